"""Harwell-Boeing and Rutherford-Boeing files: compressed columns in Fortran fixed fields.

SciPy's reader takes neither symmetric matrices nor right-hand sides, and ANSYS writes both.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from mlattice.errors import InputError
from mlattice.formats.data_file import EXPORT_AGAIN, DataFile
from mlattice.formats.delimited.bulk import Scan, scan, scan_fields, stretches
from mlattice.formats.delimited.numerals import BATCH, Numbers, check_ending, join, parse_numbers
from mlattice.formats.matrices.fortran import Field, LineFormat, Records, records, specifications
from mlattice.formats.matrices.matrix import (
    BYTES_PER_ENTRY,
    HERMITIAN,
    Entries,
    MatrixFile,
    expand_pointers,
    from_entries,
)
from mlattice.numerics.arrays import Array

HEADER = re.compile(
    r"^[ \t]*(?P<type>[RCPIQ][SUHZR][AE])(?P<sizes>([ \t]+[0-9]{1,30}){3,4})[ \t]*\n"
    r"\s*(?P<formats>\(.*)",
    re.IGNORECASE | re.MULTILINE,
)
# A fifth header line describes the right-hand sides, which follow the matrix.
_FIFTH_LINE = re.compile(r"\s*[^\W\d_].*")
_REFUSED = (
    (0, "PQ", "says where the entries are, but not their values", "export the values too"),
    (1, "Z", "is skew-symmetric", "export a symmetric stiffness or mass matrix"),
    (2, "E", "holds element matrices", "export the assembled matrix"),
)


@dataclass(frozen=True)
class _Block:
    """Numbers as they are written, with the line and the format's field of each."""

    texts: list[str]
    lines: Array
    fields: list[Field]


class _Cards:
    """The lines after the header, read one section of numbers at a time."""

    def __init__(self, source: DataFile, text: str, header_end: int) -> None:
        self._source, self._text = source, text
        fifth = _FIFTH_LINE.match(text, header_end)
        self._position = (fifth.end() if fifth else header_end) + 1
        self._line = text.count("\n", 0, self._position - 1) + 2

    def integers(self, count: int, records: Records, what: str) -> tuple[Array, Array]:
        """The next `count` numbers, which must be whole, and the line of each."""

        def convert(block: _Block) -> Numbers:
            numbers = parse_numbers(self._source, block.texts, block.lines.item)
            for at in np.flatnonzero(~numbers.integer)[:1]:
                cause = f"{block.texts[at]!r} stands among the {what}, which are whole numbers"
                raise self._source.error(cause, EXPORT_AGAIN, block.lines[at])
            return numbers

        parts = list(self._section(count, records, what, convert, _are_integers))
        lines = np.concatenate([np.zeros(0, np.int32), *(lines for _, lines in parts)])
        return join([numbers for numbers, _ in parts]).values, lines

    def values(self, count: int, records: Records) -> Numbers:
        convert = partial(_values, self._source)
        parts = self._section(count, records, "values", convert, _stand_as_written)
        return join([numbers for numbers, _ in parts])

    def _section(
        self,
        count: int,
        records: Records,
        what: str,
        convert: Callable[[_Block], Numbers],
        plain: Callable[[Scan, LineFormat], bool],
    ) -> Iterator[tuple[Numbers, Array]]:
        """Numbers and their lines, in parts. A `plain` scan is one that `convert` would leave."""
        text, record, each = self._text, records.uniform, iter(records)
        if count > len(text):
            raise self._truncated(count, what)
        self._source.require_memory(BYTES_PER_ENTRY * count)
        left = count

        def in_bulk(start: int, stop: int) -> Scan | None:
            found = _scan_cards(text[start:stop], record, left) if record else None
            return found if record and found and plain(found, record) else None

        for _, stop, found in stretches(text, in_bulk, self._position):
            if found:
                lines = np.arange(self._line, self._line + len(found.widths), dtype=np.int32)
                self._position, self._line = stop, self._line + len(lines)
                left -= len(found.numbers.values)
                yield found.numbers, np.repeat(lines, found.widths)
            while left and self._position < stop:
                block = self._block(left, each, what, stop)
                left -= len(block.texts)
                if left and self._position >= len(text):
                    break
                yield convert(block), block.lines
            if not left:
                return
        raise self._truncated(count, what)

    def _block(self, count: int, records: Iterator[LineFormat], what: str, stop: int) -> _Block:
        """Up to `count` numbers before `stop`, line by line, in a batch of bounded memory."""
        texts: list[str] = []
        lines: list[int] = []
        fields: list[Field] = []
        # A batch leaves enough numbers for the next to tell a last one that is cut short.
        most = count if count < 2 * BATCH else BATCH
        while len(texts) < most and self._position < stop:
            end = self._text.find("\n", self._position)
            end = len(self._text) if end < 0 else end
            card, line = self._text[self._position : end], self._line
            self._position, self._line = end + 1, line + 1
            if not card.strip():
                continue
            record = next(records)
            wanted = record[: count - len(texts)]
            found = _split(card, wanted, record)
            if found is None:
                raise self._source.error(
                    f"expected {len(wanted)} {what} on this line, "
                    f"each {record[0].width} characters wide",
                    f"{EXPORT_AGAIN}, keeping its spaces as they are",
                    line,
                )
            texts += found
            lines += [line] * len(found)
            fields += wanted
            if len(texts) == count and end == len(self._text):
                check_ending(self._source, texts[-6:], line)
        return _Block(texts, np.array(lines, np.int32), fields)

    def _truncated(self, count: int, what: str) -> InputError:
        cause = f"the file is truncated: it ends before the last of its {count} {what}"
        return self._source.error(cause, EXPORT_AGAIN, self._text.count("\n") + 1)


def read_harwell_boeing(source: DataFile, text: str, header: re.Match[str]) -> MatrixFile:
    line = text.count("\n", 0, header.start("type")) + 1
    kind = header["type"].upper()
    for position, letters, cause, fix in _REFUSED:
        if kind[position] in letters and not (source.skew and letters == "Z"):
            raise source.error(f"this Harwell-Boeing file of type {kind} {cause}", fix, line)
    source.refuse_symmetric(kind[1] in "SH", line)
    rows, columns, count = map(int, header["sizes"].split()[:3])
    size = source.check_shape((rows, columns), line)
    format_line = text.count("\n", 0, header.start("formats")) + 1
    pointer_form, index_form, value_form = _formats(source, header["formats"], format_line)
    cards = _Cards(source, text, header.end())
    pointers, pointer_lines = cards.integers(size + 1, pointer_form, "column pointers")
    indices, lines = cards.integers(count, index_form, "row indices")
    paired = kind[0] == "C"
    numbers = cards.values(count * (1 + paired), value_form)
    if paired:
        numbers = numbers[::2].with_imaginary(numbers[1::2])
    if kind[1] == "H" and numbers.complete.imag.any():
        raise source.error(*HERMITIAN, line)
    column_of = expand_pointers(source, pointers - 1, count, pointer_lines[0])
    entries = Entries(indices, column_of + 1, numbers.complete, numbers.digits, lines, base=1)
    return from_entries(source, entries, size, "Harwell-Boeing", symmetric=kind[1] in "SHZ")


def _formats(source: DataFile, text: str, line: int) -> list[Records]:
    try:
        pointers, indices, values = map(records, specifications(text[:400])[:3])
    except ValueError:
        raise source.error(
            f"{' '.join(text.split())[:80]!r} is not three Fortran formats that read numbers",
            "give one each for pointers, indices and values, such as (16I5) (16I5) (4E20.12)",
            line,
        ) from None
    return [pointers, indices, values]


def _split(card: str, wanted: LineFormat, record: LineFormat) -> list[str] | None:
    """The line's numbers. `wanted` is the start of `record`, or all of it but on a last line."""
    card = card.replace(",", ".") if any(field.decimal_comma for field in wanted) else card
    texts = [card[field.start : field.start + field.width] for field in wanted]
    if any(field.blank_is_zero for field in wanted):
        return [text.lstrip().ljust(1).replace(" ", "0") for text in texts]
    # Split at spaces where that works, since some writers miss the width that they declare.
    words = card.replace(",", " ").split()
    if len(words) < len(wanted):
        words = re.sub(r"(?<=\d)-(?=\d?\.)", " -", card).split()
    in_order = all(one.start <= other.start for one, other in pairwise(wanted))
    if len(words) == len(wanted) and in_order and not re.search("[EeDd] ", card):
        return words
    unused = (card[field.start : field.start + field.width] for field in record[len(wanted) :])
    end = max(field.start + field.width for field in wanted)
    if len(card) < end or any(map(str.strip, unused)) or not all(map(str.strip, texts)):
        return None
    # Old compilers wrote a blank for the plus sign of an exponent.
    return [re.sub(r"(?<=[EeDd]) ", "+", text.strip()) for text in texts]


def _scan_cards(cards: str, record: LineFormat, most: int) -> Scan | None:
    """What `_split` and `parse_numbers` make of full lines, if they hold at most `most` numbers."""
    count = cards.count("\n")
    in_order = all(one.start + one.width <= other.start for one, other in pairwise(record))
    usual = in_order and not any(field.blank_is_zero or field.decimal_comma for field in record)
    if count * len(record) > most or not usual:
        return None
    data = cards.encode()
    found = scan(data)
    if found and None in found.separators and (found.widths == len(record)).all():
        return found
    # Fields that touch are told apart by their columns, which needs lines of one length.
    length, width = len(data) // count, record[0].width
    if count * length != len(data) or any(field.width != width for field in record):
        return None
    table = np.frombuffer(data, np.uint8).reshape(count, length)
    columns = np.add.outer([field.start for field in record], np.arange(width)).ravel()
    if not width or columns[-1] >= length - 1 or (table[:, -1] != ord("\n")).any():
        return None
    if (np.delete(table[:, :-1], columns, axis=1) != ord(" ")).any():
        return None
    found = scan_fields(table.take(columns, axis=1).reshape(-1, width))
    return found and replace(found, widths=np.full(count, len(record)))


def _are_integers(found: Scan, record: LineFormat) -> bool:
    return bool(found.numbers.integer.all())


def _stand_as_written(found: Scan, record: LineFormat) -> bool:
    """Whether the format's implied decimals and scale factor bear on none of the numbers."""
    numbers = found.numbers
    implied = any(field.decimals for field in record) and numbers.values[numbers.integer].any()
    return found.scientific or not (implied or any(field.scale for field in record))


def _values(source: DataFile, block: _Block) -> Numbers:
    numbers = parse_numbers(source, block.texts, block.lines.item, short_exponents=True)
    for at in np.flatnonzero(numbers.integer & (numbers.values != 0)):
        if decimals := block.fields[at].decimals:
            raise source.error(
                f"{block.texts[at]!r} has no decimal point, so Fortran would read its last "
                f"{decimals} digits as decimals and other programs would not",
                f"{EXPORT_AGAIN}, or write the decimal point",
                block.lines[at],
            )
    scales = np.array([field.scale for field in block.fields], dtype=float)
    if not scales.any():
        return numbers
    # On input, a scale factor such as 1P divides only the fields that have no exponent.
    bare = np.array([not text.lstrip("+-").strip("0123456789.") for text in block.texts], bool)
    with np.errstate(all="ignore"):
        return replace(numbers, values=numbers.values / 10.0 ** (scales * bare))
