"""The rows of a long text, which become strings only when they are asked for."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, chain
from typing import TypeVar, overload

import numpy as np

from mlattice.formats.delimited.bulk import Scan
from mlattice.numerics.arrays import Array

Item = TypeVar("Item")


class Run(Sequence[str]):
    """Consecutive lines of `text` that hold plain numbers, which have been read already."""

    def __init__(self, text: str, start: int, stop: int, scan: Scan) -> None:
        self._text, self._start, self._stop, self.scan = text, start, stop, scan

    def __len__(self) -> int:
        return len(self.scan.widths)

    def __iter__(self) -> Iterator[str]:
        return iter(self._text[self._start : self._stop - 1].split("\n"))

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[str]: ...
    def __getitem__(self, index: int | slice) -> str | Sequence[str]:
        if isinstance(index, slice):
            return list(self)[index]
        end = self._ends[index]
        return self._text[self._text.rfind("\n", 0, end) + 1 : end]

    @cached_property
    def _ends(self) -> Array:
        letters = np.frombuffer(self._text[self._start : self._stop].encode(), np.uint8)
        return self._start + np.flatnonzero(letters == ord("\n"))


class Chain(Sequence[Item]):
    """Sequences end to end. A slice keeps the parts that it covers whole as they are."""

    def __init__(self, parts: Sequence[Sequence[Item]]) -> None:
        self.parts = [part for part in parts if part]
        self._starts = list(accumulate(map(len, self.parts), initial=0))

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Item]:
        return chain.from_iterable(self.parts)

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | Sequence[Item]:
        chosen = range(len(self))[index]
        if isinstance(chosen, int):
            at = bisect_right(self._starts, chosen) - 1
            return self.parts[at][chosen - self._starts[at]]
        if chosen.step != 1:
            return [self[at] for at in chosen]
        parts = []
        for part, start in zip(self.parts, self._starts, strict=False):
            low, high = max(chosen.start - start, 0), min(chosen.stop - start, len(part))
            if low < high:
                parts.append(part if high - low == len(part) else part[low:high])
        return Chain(parts)


def chained(parts: Sequence[Sequence[Item]]) -> Sequence[Item]:
    return parts[0] if len(parts) == 1 else Chain(parts)


def parts_of(items: Sequence[Item]) -> Sequence[Sequence[Item]]:
    return items.parts if isinstance(items, Chain) else [items]
