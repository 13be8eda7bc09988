"""Harwell-Boeing and Rutherford-Boeing files: compressed columns in Fortran fixed fields.

SciPy's reader takes neither symmetric matrices nor right-hand sides, and ANSYS writes both.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from mlattice.arrays import Array
from mlattice.config.matrix_files.matrix import Entries, MatrixFile, expand_pointers, from_entries
from mlattice.config.matrix_files.numerals import Numbers, check_ending, parse_numbers
from mlattice.config.matrix_files.source import EXPORT_AGAIN, Source

HEADER = re.compile(
    r"^[ \t]*(?P<type>[RCPIQ][SUHZR][AE])(?P<sizes>([ \t]+[0-9]{1,30}){3,4})[ \t]*\n"
    r"\s*(?P<formats>\(.*)",
    re.IGNORECASE | re.MULTILINE,
)
_DESCRIPTOR = re.compile(
    r"\((?:(?P<scale>[+-]?\d{1,2})P,?)?(?P<repeat>[1-9]\d{0,3})?"
    r"(?:\((?:(?P<inner>[+-]?\d{1,2})P,?)?(?:(?P<gap>\d{1,2})X,?)?)?"
    r"(?:ES|EN|[IEDFG])(?P<width>[1-9]\d{0,2})(?:\.(?P<decimals>\d{1,3}))?(?:E\d)?\)?\)"
)
_REFUSED = (
    (0, "PQ", "says where the entries are, but not their values", "export the values too"),
    (0, "C", "is complex", "export its real part, without damping"),
    (1, "Z", "is skew-symmetric", "export a symmetric stiffness or mass matrix"),
    (2, "E", "holds element matrices", "export the assembled matrix"),
)


@dataclass(frozen=True)
class _Format:
    """A Fortran format such as (1P,4E20.12)."""

    repeat: int
    width: int
    decimals: int
    scale: int


class _Cards:
    """The lines after the header, read one block at a time."""

    def __init__(self, source: Source, lines: list[str], first_line: int) -> None:
        self._source = source
        self._cards = [pair for pair in enumerate(lines, first_line) if pair[1].strip()]
        self._open_line = first_line + len(lines) - 1
        # A fifth header line describes the right-hand sides, which follow the matrix.
        self._next = int(bool(self._cards) and self._cards[0][1].lstrip()[0].isalpha())

    def block(self, count: int, form: _Format, what: str) -> tuple[list[str], Array]:
        """The next `count` fields, and the line of each."""
        needed = -(-count // form.repeat)
        cards = self._cards[self._next : self._next + needed]
        self._next += needed
        if len(cards) < needed:
            raise self._source.error(
                f"the file is truncated: it ends before the last of its {count} {what}",
                EXPORT_AGAIN,
                self._open_line,
            )
        fields: list[str] = []
        for line, card in cards:
            expected = min(form.repeat, count - len(fields))
            found = _fields(card, expected, form)
            if found is None:
                raise self._source.error(
                    f"expected {expected} {what} on this line, each {form.width} characters wide",
                    f"{EXPORT_AGAIN}, keeping its spaces as they are",
                    line,
                )
            fields += found
        if cards and cards[-1][0] == self._open_line:
            check_ending(self._source, fields[-6:], self._open_line)
        return fields, np.repeat([line for line, _ in cards], form.repeat)[:count]

    def integers(self, count: int, form: _Format, what: str) -> tuple[Array, Array]:
        fields, lines = self.block(count, form, what)
        numbers = parse_numbers(self._source, fields, lines.item)
        for at in np.flatnonzero(~numbers.integer)[:1]:
            cause = f"{fields[at]!r} stands among the {what}, which are whole numbers"
            raise self._source.error(cause, EXPORT_AGAIN, lines[at])
        return numbers.values, lines


def read_harwell_boeing(source: Source, text: str, header: re.Match[str]) -> MatrixFile:
    line = text.count("\n", 0, header.start("type")) + 1
    kind = header["type"].upper()
    for position, letters, cause, fix in _REFUSED:
        if kind[position] in letters:
            raise source.error(f"this Harwell-Boeing file of type {kind} {cause}", fix, line)
    rows, columns, count = map(int, header["sizes"].split()[:3])
    size = source.check_shape((rows, columns), line)
    format_line = text.count("\n", 0, header.start("formats")) + 1
    pointer_form, index_form, value_form = _formats(source, header["formats"], format_line)
    cards = _Cards(source, text[header.start("formats") :].split("\n")[1:], format_line + 1)
    pointers, pointer_lines = cards.integers(size + 1, pointer_form, "column pointers")
    indices, lines = cards.integers(count, index_form, "row indices")
    numbers = _values(source, *cards.block(count, value_form, "values"), value_form)
    column_of = expand_pointers(source, pointers - 1, count, pointer_lines[0])
    entries = Entries(indices - 1, column_of, numbers.values, numbers.digits, lines)
    return from_entries(source, entries, size, "Harwell-Boeing", symmetric=kind[1] in "SH")


def _formats(source: Source, text: str, line: int) -> list[_Format]:
    written = re.findall(r"\((?:[^()]|\([^()]*\))*\)", "".join(text.upper().split()))[:3]
    matches = [match for form in written if (match := _DESCRIPTOR.fullmatch(form))]
    if len(matches) < 3:
        raise source.error(
            f"the Fortran formats {' '.join(text.split())[:80]!r} are not understood",
            "give three simple formats, such as (16I5) (16I5) (4E20.12)",
            line,
        )
    return [
        _Format(
            repeat=int(match["repeat"] or 1),
            width=int(match["width"]) + int(match["gap"] or 0),
            decimals=int(match["decimals"] or 0),
            scale=int(match["scale"] or match["inner"] or 0),
        )
        for match in matches
    ]


def _fields(card: str, count: int, form: _Format) -> list[str] | None:
    """Split at spaces where that works, since some writers miss the width that they declare."""
    words = card.split()
    if len(words) < count:
        words = re.sub(r"(?<=\d)-(?=\d?\.)", " -", card).split()
    if len(words) == count and (form.decimals == 0 or "E " not in card.upper().replace("D", "E")):
        return words
    end = count * form.width
    fields = [card[start : start + form.width].strip() for start in range(0, end, form.width)]
    if len(card.rstrip()) < end or card[end : form.repeat * form.width].strip() or not all(fields):
        return None
    # Old compilers wrote a blank for the plus sign of an exponent.
    return [re.sub(r"(?<=[EeDd]) ", "+", field) if " " in field else field for field in fields]


def _values(source: Source, fields: list[str], lines: Array, form: _Format) -> Numbers:
    numbers = parse_numbers(source, fields, lines.item, short_exponents=True)
    if form.decimals:
        for at in np.flatnonzero(numbers.integer & (numbers.values != 0))[:1]:
            raise source.error(
                f"{fields[at]!r} has no decimal point, so Fortran would read its last "
                f"{form.decimals} digits as decimals and other programs would not",
                f"{EXPORT_AGAIN}, or write the decimal point",
                lines[at],
            )
    if not form.scale:
        return numbers
    # On input, a scale factor such as 1P divides only the fields that have no exponent.
    bare = np.array([not field.lstrip("+-").strip("0123456789.") for field in fields], bool)
    with np.errstate(over="ignore"):
        return replace(numbers, values=numbers.values / np.where(bare, 10.0**form.scale, 1.0))
