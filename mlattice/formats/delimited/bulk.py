"""Read the regular stretches of a long text in bulk, with no Python object for each number.

Nothing here raises an error or guesses. A stretch that holds anything but plain numbers is handed
back, for the caller to read line by line, so messages and line numbers come from one place.
"""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from mlattice.formats.delimited.numerals import LONGEST_NUMBER, Numbers
from mlattice.numerics.arrays import Array

LONG_TEXT = 2**21
"""Characters. A shorter text is read line by line in less time than SciPy takes to load."""

SHORTEST_STRETCH, LONGEST_STRETCH = 2**13, 2**20
"""Characters. An odd line slows the first many, and the work on the second stays in the cache."""

LINE_END = re.compile("\n")

_GAP, _SIGN, _POINT, _LETTER, _EXPONENT_SIGN, _OTHER = range(6)
"""The kinds of mark, or character that is no digit, in the order that they take in a number."""
_KINDS = {" \t\n,;|": _GAP, "+-": _SIGN, ".": _POINT, "eEdD": _LETTER}
_KIND_OF = bytes(
    next((kind for marks, kind in _KINDS.items() if chr(code) in marks), _OTHER)
    for code in range(256)
)
_SEPARATORS = ",;|\t"
_LARGEST_INDEX = 2**31 - 1
"""Of a sparse matrix that SciPy indexes with 32 bits."""

Found = TypeVar("Found")


@dataclass(frozen=True)
class Scan:
    """The numbers of some lines, end to end."""

    numbers: Numbers
    widths: Array
    """The count on each line."""
    separators: frozenset[str | None]
    """Those that split the lines into exactly these numbers. None stands for white space."""
    scientific: bool
    """Whether every number has an exponent."""


def stretches(
    text: str,
    read: Callable[[int, int], Found | None],
    start: int = 0,
    boundary: re.Pattern[str] = LINE_END,
) -> Iterator[tuple[int, int, Found | None]]:
    """Cut the text from `start` on, and give each (start, stop) with what `read` makes of it.

    Cuts follow a match of `boundary`. Stretches grow while `read` takes them, and start again
    from the shortest when it gives None. The end of the text, where a file may have been cut
    short, is never offered to it, and nor is a short text.
    """
    length, end = SHORTEST_STRETCH, len(text) - SHORTEST_STRETCH
    while len(text) >= LONG_TEXT:
        cut = boundary.search(text, start + length, end)
        found = read(start, cut.end()) if cut else None
        if found is None and length > SHORTEST_STRETCH:
            length = SHORTEST_STRETCH
        elif cut:
            yield start, cut.end(), found
            start = cut.end()
            length = length if found is None else min(2 * length, LONGEST_STRETCH)
        else:
            break
    yield start, len(text), None


def scan(lines: bytes, *, short_exponents: bool = False) -> Scan | None:
    """What `parse_numbers` gives for whole lines of finite decimal numbers. None for any other.

    SciPy converts the numbers, several times as fast as NumPy does. It reads 1.5x as 1.5, though,
    so their form is checked here, on the marks and the counts of digits between them.
    """
    text = np.frombuffer(b"\n" + lines, np.uint8)
    if b"   " in lines[:SHORTEST_STRETCH]:  # padding would make most of the marks
        blank = text == ord(" ")
        text = text[np.r_[True, ~(blank[1:] & blank[:-1])]]
    places = np.flatnonzero(text - np.uint8(ord("0")) > 9)
    marks = text.take(places)
    kinds = np.frombuffer(bytearray(marks.data).translate(_KIND_OF), np.uint8)
    before, after = kinds[:-1], kinds[1:]
    if short_exponents and (bare := (before == _POINT) & (after == _SIGN)).any():
        return scan(np.insert(text, places[1:][bare], ord("e"))[1:].tobytes())
    after[(before == _LETTER) & (after == _SIGN)] = _EXPONENT_SIGN
    steps = np.diff(places)
    # A number has three runs of digits, and a mark or two about each.
    if kinds.max() == _OTHER or steps.max() > LONGEST_NUMBER // 4:
        return None
    digits = steps.astype(np.uint8) - np.uint8(1)
    pointed = before == _POINT
    mantissa = digits.copy()
    mantissa[1:] += digits[:-1] * pointed[1:]
    filled = (before != _GAP) | (digits > 0)
    closes = (before <= _POINT) & ((after == _LETTER) | ((after == _GAP) & filled))
    misplaced = (after != _GAP) & (after <= before)
    late_sign = ((after == _SIGN) | (after == _EXPONENT_SIGN)) & (digits > 0)
    no_exponent = (before >= _LETTER) & (after == _GAP) & (digits == 0)
    if (misplaced | late_sign | no_exponent | (closes & (mantissa == 0))).any():
        return None

    ends = np.flatnonzero(closes)
    line_ends = np.flatnonzero(marks[1:] == ord("\n"))
    widths = _widths(ends, line_ends)
    integer = ((after == _GAP) & ~pointed).take(ends)
    values = _convert(text, marks, places, kinds, widths, integer)
    if values is None or not np.isfinite(values).all():
        return None
    figures = mantissa.take(ends).astype(np.int16)
    first = places[1:].take(ends) - (mantissa + pointed).take(ends)
    zeros = np.flatnonzero(values == 0)
    figures[zeros] = 0
    values[zeros[text[first[zeros] - 1] == ord("-")]] = -0.0  # SciPy adds each value to 0
    _drop_leading_zeros(text, first, figures)
    scientific = np.count_nonzero(kinds == _LETTER) == len(ends)
    separators = _separators(lines, marks[1:], ends, widths)
    return Scan(Numbers(values, figures, integer), widths, separators, bool(scientific))


def scan_fields(fields: Array, *, short_exponents: bool = False) -> Scan | None:
    """Like `scan`, for a table of characters with one number in each row."""
    lines = np.full((len(fields), fields.shape[1] + 1), ord("\n"), np.uint8)
    lines[:, :-1] = fields
    found = scan(lines.tobytes(), short_exponents=short_exponents)
    return found if found and None in found.separators and (found.widths == 1).all() else None


def _widths(ends: Array, line_ends: Array) -> Array:
    """How many numbers end on each line. Both are given as places among the marks."""
    width, spare = divmod(len(ends), len(line_ends))
    if width and not spare:
        firsts, lasts = ends[::width], ends[width - 1 :: width]
        if (lasts <= line_ends).all() and (line_ends[:-1] < firsts[1:]).all():
            return np.broadcast_to(np.int32(width), len(line_ends))
    return np.diff(np.searchsorted(ends, line_ends, "right"), prepend=0).astype(np.int32)


def _convert(
    text: Array, marks: Array, places: Array, kinds: Array, widths: Array, integer: Array
) -> Array | None:
    """The values, by presenting the numbers to SciPy as a Matrix Market file."""
    from scipy.io import mmread

    def read(form: str, sizes: str, body: Array) -> Any:
        header = f"%%MatrixMarket matrix {form} real general\n{sizes}".encode()
        return mmread(io.BytesIO(header + body.data), spmatrix=False)

    if not len(integer):
        return None
    written, text = marks.tobytes(), text.copy()
    for old, new in ("de", "De", ", ", "; ", "| ", "\t "):
        if ord(old) in written:
            text[places[marks == ord(old)]] = ord(new)
    if b"+" in written:
        text[places[(kinds == _SIGN) & (marks == ord("+"))]] = ord(" ")
    if (widths == 3).all() and integer[::3].all() and integer[1::3].all():
        try:  # whole numbers are quicker to read as indices, where they can be that
            listed = read("coordinate", f"{_LARGEST_INDEX} {_LARGEST_INDEX} {len(widths)}", text)
        except (ValueError, OverflowError):
            pass
        else:
            return np.stack([listed.row + 1, listed.col + 1, listed.data], axis=1).ravel()
    text -= (text == ord(" ")) * np.uint8(ord(" ") - ord("\n"))
    try:
        return np.ravel(read("array", f"{len(integer)} 1", text))
    except (ValueError, OverflowError):
        return None


def _drop_leading_zeros(text: Array, first: Array, figures: Array) -> None:
    """Count in `figures` from the first digit that is not zero, at or after `first`."""
    which = np.flatnonzero((text.take(first) <= ord("0")) & (figures > 0))
    at = first[which]
    while len(which):
        figures[which] -= text[at] == ord("0")
        more = text[at + 1] <= ord("0")
        which, at = which[more], at[more] + 1


def _separators(lines: bytes, marks: Array, ends: Array, widths: Array) -> frozenset[str | None]:
    """A separator must stand once between each two numbers of a line, and nowhere else."""
    present = [separator for separator in _SEPARATORS if ord(separator) in lines]
    visible = set(present) - {"\t"}
    found: set[str | None] = set() if visible else {None}
    for separator in present:
        followed = np.ones(len(ends), bool)
        followed[np.cumsum(widths[widths > 0]) - 1] = False
        left, at = np.flatnonzero(followed), np.flatnonzero(marks == ord(separator))
        once = len(at) == len(left) and ((ends[left] <= at) & (at < ends[left + 1])).all()
        if once and visible <= {separator}:
            found.add(separator)
    return frozenset(found)
