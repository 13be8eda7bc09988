"""Nastran DMIG cards, from a punch file or a bulk data deck.

A header card is `NAME 0 form type …`. A column card is `NAME grid component blank`, followed
by any number of `grid component real imaginary`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mlattice.config.matrix_files.matrix import Entries, MatrixFile, from_labelled
from mlattice.config.matrix_files.numerals import check_ending, parse_numbers
from mlattice.config.matrix_files.source import EXPORT_AGAIN, Source

# The second field is an integer, which tells a card from a title that mentions DMIG.
_CARD = re.compile(r"^ {0,3}DMIG[ \t]*\*?[ \t,]+[A-Z]\w*[ \t,]*\d", re.IGNORECASE | re.MULTILINE)
_FORMS = {1: "square", 2: "rectangular", 6: "symmetric", 9: "rectangular"}
_ZERO = re.compile(r"[+-]?0*\.0*([ED]?[+-]?\d+)?")
_ALIGN = "keep fields 8 characters wide (16 after DMIG*), or separate them with commas"


@dataclass
class _Card:
    """The data fields of a card and its continuations, with the line of each group of four."""

    fields: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def has_dmig(text: str) -> bool:
    return any(word in text for word in ("DMIG", "dmig", "Dmig")) and bool(_CARD.search(text))


def read_dmig(source: Source, text: str) -> MatrixFile:
    headers: dict[str, _Card] = {}
    columns: dict[str, list[_Card]] = {}
    for card in _cards(text):
        name = card.fields[0]
        if name == "UACCEL":  # a load, with a layout of its own
            continue
        if _integer(source, card, 1) != 0:
            columns.setdefault(name, []).append(card)
        elif headers.setdefault(name, card) is not card:
            raise source.error(
                f"DMIG {name} is defined twice, here and on line {headers[name].lines[0]}",
                "keep one of them, or rename the other",
                card.lines[0],
            )
    for name, cards in columns.items():
        if name not in headers:
            cause = f"DMIG {name} has no header card"
            raise source.error(cause, f"add `DMIG,{name},0,6,2,0` if symmetric", cards[0].lines[0])
    forms = {name: _FORMS.get(_integer(source, card, 2), "other") for name, card in headers.items()}
    square = [name for name, form in forms.items() if form in ("square", "symmetric")]
    name = replace(source, name=source.name and source.name.upper()).choose(forms, square)
    line = headers[name].lines[0]
    if name not in square:
        cause = f"DMIG {name} is not declared square"
        raise source.error(cause, "name a matrix of form 6 (symmetric) or 1 (square)", line)
    if _integer(source, headers[name], 3, blank=0) > 2:
        raise source.error(f"DMIG {name} is complex", "export its real part, of type 1 or 2", line)
    if name not in columns:
        raise source.error(f"DMIG {name} has a header but no entries", EXPORT_AGAIN, line)
    entries = _entries(source, columns[name], last_line=text.count("\n") + 1)
    symmetric = forms[name] == "symmetric"
    return from_labelled(source, entries, f"Nastran DMIG {name}", symmetric=symmetric)


def _cards(text: str) -> Iterator[_Card]:
    card = None
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.partition("$")[0].rstrip().upper()
        if not line:
            continue
        key, fields = _split(line)
        if key and key[0] not in "+*":
            if card is not None:
                yield card
            if key == "ENDDATA":
                return
            card = _Card() if key.startswith("DMIG") and not key[4:5].isalpha() else None
        if card is not None:
            card.fields += fields
            card.lines += [number] * (len(fields) // 4)
    if card is not None:
        yield card


def _split(line: str) -> tuple[str, list[str]]:
    """The first field of a line, and its data fields in groups of four."""
    if "," not in line:
        line = line.expandtabs(8)
        key = line[:8].strip()
        width = 16 if "*" in key else 8
        # Columns 73 to 80 hold only a continuation mark.
        return key, [line[start : start + width].strip() for start in range(8, 72, width)]
    key, *fields = map(str.strip, line.split(","))
    count = 4 if "*" in key else 8
    if re.fullmatch(r"[0-9]+", key):  # a long free-field line, carried on with no mark
        key, fields = "", [key, *fields]
    if len(fields) == count + 1 or (len(fields) > count and fields[count][:1] in ("+", "*")):
        del fields[count]
    return key, fields + [""] * (-len(fields) % 4 if fields else 4)


def _integer(source: Source, card: _Card, at: int, *, blank: int | None = None) -> int:
    written = card.fields[at]
    if written.isascii() and written.isdigit() and len(written) <= 16:
        return int(written)
    if not written and blank is not None:
        return blank
    found = repr(written[:40]) if written else "a blank field"
    cause = f"expected a whole number in this DMIG card, found {found}"
    raise source.error(cause, _ALIGN, card.lines[at // 4])


def _entries(source: Source, cards: list[_Card], last_line: int) -> Entries:
    labels: list[int] = []
    written: list[str] = []
    lines: list[int] = []
    for card in cards:
        column = (_integer(source, card, 1), _integer(source, card, 2, blank=0))
        if card.fields[3]:
            raise source.error("the field after the column is not blank", _ALIGN, card.lines[0])
        before = len(written)
        for at in range(4, len(card.fields), 4):
            grid, component, real, imaginary = card.fields[at : at + 4]
            if not (grid or component or real or imaginary):
                continue
            line = card.lines[at // 4]
            if imaginary and not _ZERO.fullmatch(imaginary):
                cause = f"{imaginary[:40]!r} stands in the imaginary field of a real matrix"
                raise source.error(cause, _ALIGN, line)
            labels += _integer(source, card, at), _integer(source, card, at + 1, blank=0), *column
            written.append(real)
            lines.append(line)
        if len(written) == before and card.lines[-1] >= last_line - 1:
            cause = "the file is truncated: its last column has no entries"
            raise source.error(cause, EXPORT_AGAIN, card.lines[0])
    numbers = parse_numbers(source, written, lines.__getitem__, short_exponents=True)
    if lines and lines[-1] == last_line:
        check_ending(source, written[-6:], last_line)
    pairs = np.array(labels, np.int64).reshape(-1, 4)
    return Entries(pairs[:, :2], pairs[:, 2:], numbers.values, numbers.digits, np.array(lines))
