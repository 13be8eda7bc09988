"""Nastran DMIG cards, from a punch file or a bulk data deck.

A header card is `NAME 0 form type …`. A column card is `NAME grid component blank`, followed
by any number of `grid component real imaginary`.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from mlattice.errors import InputError
from mlattice.formats.data_file import EXPORT_AGAIN, DataFile
from mlattice.formats.delimited.numerals import check_ending, join, parse_numbers
from mlattice.formats.matrices.bulk_data import ALIGN, INCLUDE, Card, Line, dmig_cards
from mlattice.formats.matrices.dmig_columns import LABEL_DIGITS, Listing
from mlattice.formats.matrices.matrix import Entries, MatrixFile, from_labelled
from mlattice.numerics.arrays import Array

# The second field is an integer, which tells a card from a title that mentions DMIG.
_CARD = re.compile(r"^[ \t]*DMIG[ \t,*]+[A-Z]\w*[ \t,]*\d", re.IGNORECASE | re.MULTILINE)
_FORMS = {1: "square", 2: "rectangular", 6: "symmetric", 9: "rectangular"}
_ZERO = re.compile(r"[+-]?0*\.0*([ED]?[+-]?\d+)?")

_FORM, _TYPE, _POLAR = 2, 3, 5
"""Fields of a header card. Types 3 and 4 are complex, and may give amplitude and degrees."""

_FIELD_WIDTHS = (8, 16)

_BYTES_PER_ENTRY = 180
"""Its labels, value and line, their copies as runs are joined, and its share of the matrix."""

_LINES_PER_FILE = 2**32
"""More than any file may have."""


@dataclass(frozen=True)
class _Deck(DataFile):
    """Entries may come from several files, so here "lines" count on through all of `files`."""

    files: tuple[DataFile, ...] = ()

    def offset(self, file: DataFile) -> int:
        """What to add to the line numbers of a file."""
        return self.files.index(file) * _LINES_PER_FILE

    def error(self, cause: str, fix: str, line: int | None = None) -> InputError:
        if line is None:
            return super().error(cause, fix)
        file, number = divmod(int(line), _LINES_PER_FILE)
        return self.files[file].error(cause, fix, number)

    def line_name(self, line: int) -> str:
        file, number = divmod(line, _LINES_PER_FILE)
        path = self.files[file].path
        return f"line {number}" + ("" if path == self.path else f" of {path.name}")


def has_dmig(text: str) -> bool:
    """Whether the text is a deck with DMIG cards, or one that includes other files."""
    # One character is found many times faster than a word, and a file of numbers has few letters.
    end = max(text.rfind("G"), text.rfind("g")) + 1
    mentioned = any(text.find(word, 0, end) >= 0 for word in ("DMIG", "dmig", "Dmig"))
    included = INCLUDE.search(text, 0, 2**16)
    quoted = included is not None and text[included.end() :][:1] in ("'", '"')
    return quoted or (mentioned and bool(_CARD.search(text)))


def read_dmig(source: DataFile, text: str) -> MatrixFile:
    deck, entries, name, form, notes = _chosen_matrix(source, text)
    source.refuse_symmetric(form == "symmetric")
    matrix = from_labelled(deck, entries, f"Nastran DMIG {name}", symmetric=form == "symmetric")
    return replace(matrix, notes=(*matrix.notes, *notes))


def _chosen_matrix(source: DataFile, text: str) -> tuple[_Deck, Entries, str, str, list[str]]:
    """Its entries, name and form, and the notes. The cards are let go before it is assembled."""
    cards, notes = dmig_cards(source, text)
    headers, columns = _by_name(cards)
    forms = {name: _FORMS.get(_integer(card, _FORM), "other") for name, card in headers.items()}
    square = [name for name, form in forms.items() if form in ("square", "symmetric")]
    name = replace(source, name=source.name and source.name.upper()).choose(forms, square)
    header = headers[name]
    if name not in square:
        cause = f"DMIG {name} is not declared square"
        raise header.lines[0].error(cause, "name a matrix of form 6 (symmetric) or 1 (square)")
    if name not in columns:
        raise header.lines[0].error(f"DMIG {name} has a header but no entries", EXPORT_AGAIN)
    deck, entries = _entries(source, header, columns[name], last_line=text.count("\n") + 1)
    return deck, entries, name, forms[name], notes


def _by_name(cards: list[Card]) -> tuple[dict[str, Card], dict[str, list[Card]]]:
    """Each matrix's header card, and its column cards."""
    headers: dict[str, Card] = {}
    columns: dict[str, list[Card]] = {}
    for card in cards:
        name = card.fields[0]
        if name == "UACCEL":  # a load, with a layout of its own
            continue
        if _integer(card, 1) != 0:
            columns.setdefault(name, []).append(card)
        elif headers.setdefault(name, card) is not card:
            cause = (
                f"DMIG {name} is defined twice, here and on line {headers[name].lines[0].number}"
            )
            raise card.lines[0].error(cause, "keep one of them, or rename the other")
        elif any(card.fields[8:]):
            cause = f"this line continues the header of DMIG {name}, which takes no entries"
            raise card.lines[-1].error(cause, "restore the column card before it")
    for name, (first, *_) in columns.items():
        if name not in headers:
            cause = f"DMIG {name} has no header card"
            raise first.lines[0].error(cause, f"add `DMIG,{name},0,6,2,0` if symmetric")
    return headers, columns


def _integer(card: Card, at: int, *, blank: int | None = None) -> int:
    written = card.fields[at] if at < len(card.fields) else ""
    if written.isascii() and written.isdigit() and len(written) <= LABEL_DIGITS:
        return int(written)
    if not written and blank is not None:
        return blank
    found = repr(written[:40]) if written else "a blank field"
    cause = f"expected a whole number in this DMIG card, found {found}"
    raise card.lines[at // 4].error(cause, ALIGN)


def _entries(
    source: DataFile, header: Card, cards: list[Card], last_line: int
) -> tuple[_Deck, Entries]:
    is_complex = _integer(header, _TYPE, blank=0) > 2
    files = tuple(dict.fromkeys(line.source for card in cards for line in card.lines))
    deck = _Deck(source.path, source.max_size, source.name, source.mirror, source.skew, files)

    def in_bulk(card: Card) -> Listing | None:
        """Imaginary parts in a real matrix are a fault, which has to be found card by card."""
        first = card.lines[0]
        if first.run is None or not (is_complex or first.run.listing.imaginary is None):
            return None
        return replace(first.run.listing, lines=first.run.listing.lines + deck.offset(first.source))

    parts: list[Listing] = []
    last: list[str] = []
    unread: list[Card] = []
    for card in cards:
        if (listing := in_bulk(card)) is None:
            unread += card.written_out()
        if unread and (listing or card is cards[-1]):
            before, last = _listing(deck, unread, last_line, is_complex=is_complex)
            parts.append(before)
            unread = []
        if listing:
            parts.append(listing)
    source.require_memory(_BYTES_PER_ENTRY * sum(len(part.lines) for part in parts))
    lines = np.concatenate([part.lines for part in parts])
    if source in files and len(lines) and lines[-1] == deck.offset(source) + last_line:
        check_ending(source, last, last_line)
    numbers = join([part.real for part in parts])
    values = numbers.values
    if is_complex:
        second = np.concatenate(
            [np.zeros(len(p.lines)) if p.imaginary is None else p.imaginary for p in parts]
        )
        polar = _integer(header, _POLAR, blank=0) > 0
        values = values * _turned(second) if polar else values + 1j * second
    pairs = np.concatenate([part.labels for part in parts])
    held = _field_digits(np.concatenate([part.lengths for part in parts]), numbers.figures)
    return deck, Entries(pairs[:, :2], pairs[:, 2:], values, numbers.digits, lines, held)


def _listing(
    deck: _Deck, cards: list[Card], last_line: int, *, is_complex: bool
) -> tuple[Listing, list[str]]:
    """The entries of column cards, one by one, and the last few values as they are written."""
    labels: list[int] = []
    parts: tuple[list[str], list[str]] = [], []
    places: list[Line] = []
    for card in cards:
        column, before = (_integer(card, 1), _integer(card, 2, blank=0)), len(places)
        if card.fields[3]:
            raise card.lines[0].error("the field after the column is not blank", ALIGN)
        for at in range(4, len(card.fields), 4):
            grid, component, real, imaginary = card.fields[at : at + 4]
            if not (grid or component or real or imaginary):
                continue
            places.append(card.lines[at // 4])
            if imaginary and not (is_complex or _ZERO.fullmatch(imaginary)):
                cause = f"{imaginary[:40]!r} stands in the imaginary field of a real matrix"
                raise places[-1].error(cause, ALIGN)
            labels += _integer(card, at), _integer(card, at + 1, blank=0), *column
            parts[0].append(real)
            parts[1].append(imaginary or "0.")
        if len(places) == before and card.lines[-1].number >= last_line - 1:
            cause = "the file is truncated: its last column has no entries"
            raise card.lines[0].error(cause, EXPORT_AGAIN)
    lines = np.array([deck.offset(line.source) + line.number for line in places], np.int64)
    first = parse_numbers(deck, parts[0], lines.item, short_exponents=True)
    second = None
    if is_complex:
        second = parse_numbers(deck, parts[1], lines.item, short_exponents=True).values
    lengths = np.array([len(text) for text in parts[0]], np.int16)
    pairs = np.array(labels, np.int64).reshape(-1, 4)
    return Listing(pairs, first, lengths, second, lines), parts[0][-6:]


def _turned(degrees: Array) -> Array:
    """e^{iφ}, exactly real at whole half turns."""
    return np.where(
        degrees % 180 == 0, np.cos(np.radians(degrees)), np.exp(1j * np.radians(degrees))
    )


def _field_digits(lengths: Array, figures: Array) -> Array | None:
    """The digits of each value that fills its field. A sign or an exponent takes their room."""
    width = lengths.max(initial=0)
    return np.where(lengths == width, figures, 0) if width in _FIELD_WIDTHS else None
