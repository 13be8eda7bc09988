"""Read a stretch of plain DMIG column cards in bulk, as a punch file holds millions of them.

The cards must be of one matrix, with no comments, named marks or replication. Nothing here raises
an error: any other stretch is left to `bulk_data`, which reads it line by line.
"""

import re
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlattice.formats.delimited.bulk import scan_fields
from mlattice.formats.delimited.numerals import Numbers
from mlattice.numerics.arrays import Array

BEFORE_CARD = re.compile(
    r"""\n(?=DMIG(?:
        \*?[ ,][^=*\n]*
        |\*(?:,[^=*,\n]*){4},\*[ ]*  # a lone star is a mark after the four free fields,
        |\*[ ][^=*,\n]{66}\*[ ]*     # or in column 73
    )\n)""",
    re.IGNORECASE | re.VERBOSE,
)
"""The line end before a DMIG card that replicates nothing, and so needs no line before it."""

LABEL_DIGITS = 16
"""A grid number fills a large field at most."""

_KEY, _MARK = 0, 9
"""The fields of a line that stand about its eight data fields."""
_SMALL = np.array([0, 8, 16, 24, 32, 40, 48, 56, 64, 72, 80])
_LARGE = np.array([0, 8, 24, 40, 56, 72, 72, 72, 72, 72, 80])
"""The column where each field starts, and the last one ends."""

_WIDEST_FIELD = 32
"""Room for any double in a free field. Every field of a stretch is padded to its widest."""
_SPACE = np.uint8(ord(" "))


@dataclass(frozen=True)
class Listing:
    """Entries of a DMIG matrix, as they are written."""

    labels: Array
    """Grid and component of the row, then of the column: (entries, 4)."""
    real: Numbers
    lengths: Array
    """The characters that each real part takes."""
    imaginary: Array | None
    """None if all are blank or written as a real zero, as a real matrix needs."""
    lines: Array


class _IrregularError(Exception):
    """The stretch is not of plain column cards."""


@dataclass(frozen=True)
class _Fields:
    """An array of fields, by where each starts and ends in the text."""

    text: Array
    starts: Array
    ends: Array

    def __getitem__(self, index: Array | tuple[slice | Array, int | slice]) -> "_Fields":
        return _Fields(self.text, self.starts[index], self.ends[index])

    def letters(self) -> Array:
        """One row of characters for each of a list of fields, padded with spaces."""
        lengths = self.ends - self.starts
        width = max(1, int(lengths.max(initial=0)))
        _require(width <= _WIDEST_FIELD)
        letters: Array = sliding_window_view(self.text, width)[self.starts]
        if (lengths < width).any():
            letters[np.arange(width) >= lengths[:, None]] = _SPACE
        return letters

    def words(self) -> Array:
        letters = self.letters()
        return np.strings.strip(letters.view(f"S{letters.shape[1]}").ravel())


def read_columns(cards: str, first_line: int) -> Listing | None:
    """The entries of whole column cards, or None if they are not all plain."""
    try:
        return _listing(cards, first_line)
    except _IrregularError:
        return None


def _require(condition: object) -> None:
    if not condition:
        raise _IrregularError


def _listing(cards: str, first_line: int) -> Listing:
    _require(cards.isascii() and not any(mark in cards for mark in "\t$="))
    fields = _fields(cards.encode().upper())
    keys = fields[:, _KEY].words()
    opens = (keys == b"DMIG") | (keys == b"DMIG*")
    _require(opens[0] and (opens | _is_unnamed(keys)).all())
    _require(_is_unnamed(fields[:, _MARK].words()).all())

    # Data fields come in groups of four. The first of a card is its column, and the rest entries.
    data = fields[:, _KEY + 1 : _MARK]
    groups = _Fields(data.text, data.starts.reshape(-1, 4), data.ends.reshape(-1, 4))
    heads = 2 * np.flatnonzero(opens)
    names = groups[heads, 0].words()
    _require(re.fullmatch(rb"[A-Z]\w*", names[0]) and (names == names[0]).all())
    columns = _labels(groups[heads, 1:3])
    _require(columns[:, 0].all() and (groups[heads, 3].words() == b"").all())

    is_entry = groups.starts[:, 0] < groups.ends[:, 3]
    is_entry[heads] = False
    at = np.flatnonzero(is_entry)
    real, imaginary = groups[at, 2].words(), groups[at, 3].words()
    if (blank := real == b"").any():
        _require(all((groups[at[blank], field].words() == b"").all() for field in (0, 1, 3)))
        at, real, imaginary = at[~blank], real[~blank], imaginary[~blank]
    _require(len(at))
    labels = np.c_[_labels(groups[at, :2]), columns[np.cumsum(opens)[at // 2] - 1]]
    lengths = np.strings.str_len(real).astype(np.int16)
    return Listing(labels, _numbers(real), lengths, _imaginary(imaginary), first_line + at // 2)


def _is_unnamed(marks: Array) -> Array:
    return np.asarray((marks == b"") | (marks == b"+") | (marks == b"*"))


def _fields(cards: bytes) -> _Fields:
    """Ten for each line: its key, eight of data, and its mark. Those that it lacks are empty."""
    text = np.frombuffer(cards + b" " * _WIDEST_FIELD, np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    starts = np.r_[0, ends[:-1] + 1]
    if b"," in cards:
        return _free_fields(text, starts, ends)
    _require((ends - starts).max() <= _SMALL[-1])
    keys = _Fields(text, starts, np.minimum(starts + _SMALL[_KEY + 1], ends))
    columns = np.where(_is_large(keys)[:, None], _LARGE, _SMALL)
    bounds = np.minimum(starts[:, None] + columns, ends[:, None])
    return _Fields(text, bounds[:, :-1], bounds[:, 1:])


def _free_fields(text: Array, starts: Array, ends: Array) -> _Fields:
    cuts = np.flatnonzero((text == ord(",")) | (text == ord("\n")))
    first, last = np.searchsorted(cuts, starts), np.searchsorted(cuts, ends)
    large = _is_large(_Fields(text, starts, cuts[first]))
    _require(((last > first) & (last - first <= np.where(large, 5, 9))).all())
    stops = cuts[np.minimum(first[:, None] + np.arange(_MARK + 1), last[:, None])]
    begins = np.minimum(np.c_[starts, stops[:, :-1] + 1], stops)
    # The mark of a large-field line follows its fourth data field.
    begins[large, _MARK], begins[large, 5] = begins[large, 5], stops[large, 5]
    return _Fields(text, begins, stops)


def _is_large(keys: _Fields) -> Array:
    return np.asarray(np.strings.endswith(keys.words(), b"*"))


def _labels(pairs: _Fields) -> Array:
    """Rows of (grid, component). A blank component is 0."""
    grids, components = pairs[:, 0].words(), pairs[:, 1].words()
    return np.column_stack([_whole(grids), _whole(np.where(components == b"", b"0", components))])


def _whole(words: Array) -> Array:
    """Digit by digit, which for short words is quicker than a parser."""
    lengths = np.strings.str_len(words)
    _require(np.strings.isdigit(words).all() and lengths.max() <= LABEL_DIGITS)
    values: Array = np.zeros(len(words), np.int64)
    for letter in words.view(np.uint8).reshape(len(words), -1).T[: lengths.max()]:
        values = np.where(letter, 10 * values + letter - ord("0"), values)
    return values


def _numbers(words: Array) -> Numbers:
    letters = words.view(np.uint8).reshape(len(words), -1)
    found = scan_fields(np.maximum(letters, _SPACE), short_exponents=True)
    if found is None:
        raise _IrregularError
    return found.numbers


def _imaginary(words: Array) -> Array | None:
    blank = words == b""
    if blank.all():
        return None
    words = np.where(blank, b"0.", words)
    values = _numbers(words).values
    pointed = (np.strings.find(words, b".") >= 0).all()
    return None if pointed and not words.tobytes().strip(b"\x000.+-ED") else values
