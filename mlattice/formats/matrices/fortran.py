"""Fortran format specifications, such as (1P,4(1X,E19.12)): where each number lies on its line.

This follows the standard's rules for input: repeat counts, groups, positioning, scale factors,
blank control, record ends, and reversion to the last group when the format runs out.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, cycle

MOST_FIELDS = 100_000
"""In one pass through a format. A line of a real file has a few dozen."""

_TOKEN = re.compile(
    r"""(?P<scale>[+-]?\d{1,3})P
    |(?P<count>\d{1,6}|\*)?(?:
        (?P<open>\()
        |(?:ES|EN|[IEDFG])(?P<width>\d{1,3})(?:\.(?P<decimals>\d{1,3}))?(?:E\d{1,2})?
        |(?P<skip>X)
        |(?P<end>/))
    |(?P<tab>TL|TR|T)(?P<columns>\d{1,4})
    |(?P<blanks>B[NZ])
    |(?P<mark>D[CP])
    |(?P<literal>'(?:[^']|'')*'|"[^"]*")
    |(?P<close>\))
    |SP|SS|S|R[UDZNCP]|[:,$]""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Field:
    """Where one number is. A width of 0 means that blanks set it apart, as with I0 and G0."""

    start: int
    width: int
    decimals: int
    """Digits after the point, where the number is written without one."""
    scale: int
    """A number without an exponent is written 10^scale times its value."""
    blank_is_zero: bool
    decimal_comma: bool


LineFormat = tuple[Field, ...]
_Item = re.Match[str] | tuple[int, list["_Item"]]
"""A descriptor, or a repeat count with its group."""


@dataclass(frozen=True)
class Records:
    """The fields of each line that has any: those of `first`, then of `again` without end."""

    first: tuple[LineFormat, ...]
    again: tuple[LineFormat, ...]

    def __iter__(self) -> Iterator[LineFormat]:
        return chain(self.first, cycle(self.again))

    @property
    def uniform(self) -> LineFormat | None:
        """The fields of every line, if all lines are alike."""
        return self.again[0] if len({*self.first, *self.again}) == 1 else None


def specifications(line: str) -> list[str]:
    """The outermost bracketed parts of a line, in capitals and without blanks outside quotes."""
    found, depth = [], 0
    # Hollerith's nH is a literal of the n characters that follow it.
    while hollerith := re.search(r"(?<=[(,/])\s*(\d{1,2})[Hh]", line):
        count = int(hollerith[1])
        line = f"{line[: hollerith.start()]}'{' ' * count}'{line[hollerith.end() + count :]}"
    for part in re.findall(r"""'[^']*'|"[^"]*"|\S""", line.upper()):
        if part == "(" and not depth:
            found.append("")
        depth += part == "("
        if depth:
            found[-1] += part
        depth -= part == ")" and depth > 0
    return found


def records(specification: str) -> Records:
    """The lines that a format reads. ValueError if it is not legal."""
    items = _parse(specification)
    groups = [index for index, item in enumerate(items) if isinstance(item, tuple)]
    cursor = _Cursor()
    first, again = cursor.run(items), cursor.run(items[groups[-1] if groups else 0 :])
    if not any(again):
        raise ValueError("the format reads no number")
    return Records(tuple(filter(None, first)), tuple(filter(None, again)))


def _parse(specification: str) -> list[_Item]:
    stack: list[list[_Item]] = [[]]
    position = 0
    while position < len(specification):
        token = _TOKEN.match(specification, position)
        if token is None or (token["close"] and len(stack) == 1) or len(stack) > 20:
            raise ValueError("not a format")
        position = token.end()
        if token["open"]:
            group: list[_Item] = []
            # An unlimited repeat fills one line with all the numbers.
            stack[-1].append((MOST_FIELDS // 10 if token["count"] == "*" else _count(token), group))
            stack.append(group)
        elif token["close"]:
            stack.pop()
        else:
            stack[-1].append(token)
    if len(stack) != 1 or len(stack[0]) != 1 or not isinstance(whole := stack[0][0], tuple):
        raise ValueError("unbalanced brackets")
    return whole[1]


def _count(token: re.Match[str]) -> int:
    return int(token["count"] or 1)


class _Cursor:
    """Walks a format. The scale factor and the meaning of blanks last from line to line."""

    def __init__(self) -> None:
        self._scale, self._blank_is_zero, self._decimal_comma = 0, False, False

    def run(self, items: list[_Item]) -> list[LineFormat]:
        self._lines: list[list[Field]] = [[]]
        self._column = self._steps = 0
        self._walk(items)
        return [tuple(line) for line in self._lines]

    def _walk(self, items: list[_Item]) -> None:
        for item in items:
            for _ in range(item[0] if isinstance(item, tuple) else _count(item)):
                self._steps += 1
                if self._steps > MOST_FIELDS:
                    raise ValueError("too many fields")
                if isinstance(item, tuple):
                    self._walk(item[1])
                else:
                    self._apply(item)

    def _apply(self, token: re.Match[str]) -> None:
        if token["width"]:
            # In Iw.m the second number only pads on output.
            decimals = 0 if "I" in token[0] else int(token["decimals"] or 0)
            width = int(token["width"])
            # G writes a number without an exponent unscaled, though READ would scale it.
            scale = 0 if "G" in token[0] else self._scale
            self._lines[-1].append(
                Field(
                    self._column, width, decimals, scale, self._blank_is_zero, self._decimal_comma
                )
            )
            self._column += width
        elif token["scale"]:
            self._scale = int(token["scale"])
        elif token["blanks"]:
            self._blank_is_zero = token["blanks"] == "BZ"
        elif token["mark"]:
            self._decimal_comma = token["mark"] == "DC"
        elif token["end"]:
            self._lines.append([])
            self._column = 0
        elif token["tab"]:
            columns = int(token["columns"])
            moves = {"T": columns - 1, "TR": self._column + columns, "TL": self._column - columns}
            self._column = max(0, moves[token["tab"]])
        elif token["skip"] or token["literal"]:
            self._column += len(token["literal"]) - 2 if token["literal"] else 1
