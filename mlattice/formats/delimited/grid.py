"""Read rows of numbers from delimited text. Matrices, triplets and tables all start here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlattice.formats.data_file import DataFile
from mlattice.formats.delimited.bulk import Scan, scan, stretches
from mlattice.formats.delimited.dialect import DecimalMarks, Dialect, detect_dialect
from mlattice.formats.delimited.numerals import BATCH, Numbers, check_ending, join, parse_numbers
from mlattice.formats.delimited.preamble import Layout, find_layout, indent
from mlattice.formats.delimited.runs import Chain, Run, chained, parts_of
from mlattice.numerics.arrays import Array
from mlattice.progress import advance

_MAX_LINE_LENGTH = 2**22
"""Room for a row of any dense matrix that fits in memory."""

_BYTES_PER_NUMBER = 44
"""Its value and digits, their copy as the parts are joined, and its share of the matrix."""

_BYTES_PER_ROW = 110
"""A row that is read on its own is held as a string and a line number, each an object."""

_FILLER = " \t,;|\"'\xa0\f\v"
# A spreadsheet's #N/A or #DIV/0! is a bad cell, and Fortran's ***** an overflow: not comments.
_HASH = r"#(?!N/A|NV\b|[A-Z/0]+[!?]|#{3,}[,;\t])"
_COMMENT = re.compile(rf"{_HASH}|[%!]|//|\*\*(?!\*)")
_INLINE_COMMENT = re.compile(rf"(?<=[\d.\"])[ \t]+({_HASH}(?= |[a-z])|[%!] |//).*")
# NumPy puts a complex number in brackets, and MATLAB puts spaces about its sign.
_LOOSE_COMPLEX = re.compile(r"\(([^\s()]+\d[ij])\)|(?<=\d) ([+-]) +(?=[\d.,eE+-]+[ij]\b)")
_SEPARATOR_HINT = re.compile(r'"?sep=([,;|\t ])', re.IGNORECASE)


@dataclass(frozen=True)
class TextRows:
    """The lines of a file that hold something, with their numbers from 1."""

    texts: Sequence[str]
    lines: Sequence[int]
    remark: str
    """The last comment before the first row, where NumPy puts the column names."""
    declared: Dialect | None
    """What a spreadsheet's `sep=` line says."""
    open_ended: bool
    """Whether the last row has no line end, as when a file is cut short."""


@dataclass(frozen=True)
class Grid:
    """Rows of numbers, not all of one length, laid end to end."""

    numbers: Numbers
    widths: Array
    indents: Array
    """The count of empty cells before each row's first number."""
    lines: Array
    headers: tuple[str, ...] | None = None

    def without_first_row(self) -> "Grid":
        numbers = self.numbers[int(self.widths[0]) :]
        return Grid(numbers, self.widths[1:], self.indents[1:], self.lines[1:], self.headers)

    def rectangle(self, source: DataFile, width: int | None = None) -> Numbers:
        """The numbers in two dimensions. Every row must be as long as `width`, or as most rows."""
        width = width or len(self.headers or ()) or _commonest(self.widths + self.indents)
        for row in np.flatnonzero((self.widths != width) | (self.indents > 0))[:1]:
            cause = (
                "a cell is empty"
                if self.indents[row]
                else f"expected {width} numbers in this row, found {self.widths[row]}"
            )
            fix = "fill in or remove the row; if the file was cut short, export it again"
            raise source.error(cause, fix, self.lines[row])
        return self.numbers.in_rows(width)


def _commonest(widths: Array) -> int:
    """The most frequent width. The first row settles a tie."""
    tally = np.bincount(widths)
    return int(widths[0] if tally[widths[0]] == tally.max() else tally.argmax())


def content_rows(source: DataFile, text: str) -> TextRows:
    """Drop blank rows and comments. In a long text, runs of plain numbers are read on the way."""

    def plain(start: int, stop: int) -> Scan | None:
        if stop - start > _MAX_LINE_LENGTH:
            return None
        found = scan(text[start:stop].encode())
        return found if found and found.widths.all() else None

    texts: list[Sequence[str]] = []
    lines: list[Sequence[int]] = []
    remark, declared = "", None
    line, held = 1, len(text)
    for start, stop, found in stretches(text, plain):
        advance("reading", stop, len(text))
        if found:
            count = len(found.widths)
            texts.append(Run(text, start, stop, found))
            lines.append(range(line, line + count))
            held += _BYTES_PER_NUMBER * len(found.numbers.values)
        else:
            count = text.count("\n", start, stop)
            rows = _rows_among(source, text[start:stop], line, opening=not texts)
            remark = remark if rows.remark is None else rows.remark
            declared = rows.declared or declared
            if rows.texts:
                texts.append(rows.texts)
                lines.append(rows.lines)
            held += _BYTES_PER_ROW * len(rows.texts) + stop - start
        line += count
        source.require_memory(held)
    if not texts:
        raise source.error("the file holds no numbers", "check that this is the file you meant")
    return TextRows(chained(texts), chained(lines), remark, declared, lines[-1][-1] == line)


class _Rows(NamedTuple):
    texts: list[str]
    lines: list[int]
    remark: str | None
    declared: Dialect | None


def _rows_among(source: DataFile, text: str, first_line: int, *, opening: bool) -> _Rows:
    """Sort a stretch line by line. It is `opening` if no row comes before it."""
    texts: list[str] = []
    lines: list[int] = []
    remark, declared = None, None
    all_lines = text.split("\n")
    if max(map(len, all_lines)) > _MAX_LINE_LENGTH:
        raise source.error("a line is too long to be a row", "put each row on a line of its own")
    for number, line in enumerate(all_lines, first_line):
        content = line.lstrip(_FILLER)
        # A lone pair of quotes is how pandas writes a missing value in a single column.
        if not content and line != '""':
            continue
        if content[:1] in "#%!/*" and _COMMENT.match(content):
            remark = content.lstrip("#%!/* ") if opening else remark
        elif opening and (hint := _SEPARATOR_HINT.match(line)):
            declared = Dialect(None if hint[1] == " " else hint[1])
        else:
            annotated = "#" in line or "%" in line or "!" in line or "/" in line
            if "j" in line or "i" in line:
                line = _LOOSE_COMPLEX.sub(lambda found: found[1] or found[2], line)
            texts.append(_INLINE_COMMENT.sub("", line) if annotated else line)
            lines.append(number)
            opening = False
    return _Rows(texts, lines, remark, declared)


def read_grid(
    source: DataFile, rows: TextRows, dialect: Dialect | None = None, *, labels: bool = False
) -> Grid:
    """Read the numbers below any titles and headers. `labels` admits a first column of text."""
    dialect = dialect or rows.declared or detect_dialect(rows.texts)
    layout = find_layout(rows.texts, dialect, rows.remark, labels=labels)
    if layout.start == len(rows.texts):
        raise source.error(
            f"no row of numbers was found; the last line is {rows.texts[-1].strip()[:40]!r}",
            "separate the numbers with spaces, tabs, commas or semicolons, and nothing else",
            rows.lines[-1],
        )
    return read_cells(source, rows, dialect, layout)


def read_cells(source: DataFile, rows: TextRows, dialect: Dialect, layout: Layout) -> Grid:
    """Read the rows that `layout` points at. A run that fits the dialect is read already."""
    texts, lines = rows.texts[layout.start :], rows.lines[layout.start :]

    def scan_of(part: Sequence[str]) -> Scan | None:
        if not isinstance(part, Run) or layout.margin:
            return None
        return part.scan if dialect.separator in part.scan.separators else None

    parts = parts_of(texts)
    # A run that fits has no comma within a cell, so it says nothing of the marks.
    marks = DecimalMarks(source, dialect, Chain([part for part in parts if not scan_of(part)]))
    grids, held = [], 0
    for part, numbered in zip(parts, parts_of(lines), strict=True):
        if (found := scan_of(part)) and marks.is_point:
            places = np.arange(numbered[0], numbered[-1] + 1, dtype=np.int32)
            grids.append(Grid(found.numbers, found.widths, np.zeros_like(places), places))
        else:
            grids.append(_read_rows(source, part, numbered, dialect, layout, marks))
        held += _BYTES_PER_NUMBER * len(grids[-1].numbers.values)
        source.require_memory(held)
    if rows.open_ended:
        check_ending(source, [dialect.split(text)[-1] for text in texts[-6:]], lines[-1])
    none = np.zeros(0, np.int32)
    return Grid(
        join([grid.numbers for grid in grids]),
        np.concatenate([none, *(grid.widths for grid in grids)]),
        np.concatenate([none, *(grid.indents for grid in grids)]),
        np.concatenate([none, *(grid.lines for grid in grids)]),
        layout.headers,
    )


def _read_rows(
    source: DataFile,
    texts: Sequence[str],
    lines: Sequence[int],
    dialect: Dialect,
    layout: Layout,
    marks: DecimalMarks,
) -> Grid:
    """Split row by row, and convert in batches to bound the memory that strings take."""
    parts: list[Numbers] = []
    widths: list[int] = []
    indents = np.zeros(len(texts), np.int32)
    batch: list[str] = []
    first = 0
    for row, text in enumerate(texts):
        cells = dialect.split(text)
        if dialect.separator is None and not text.isascii():
            _refuse_spaced_thousands(source, text, lines[row])
        if layout.margin:
            if any(cells[: layout.margin - layout.labelled]):
                raise source.error(
                    "this row starts further left than the others", "align its cells", lines[row]
                )
            cells = cells[layout.margin :]
        if not cells or not cells[0]:
            indents[row] = indent(cells)
            cells = cells[indents[row] :] or [""]
        widths.append(len(cells))
        batch += cells
        if len(batch) >= BATCH or row == len(texts) - 1:
            places = np.repeat(lines[first : row + 1], widths[first:]).tolist()
            parts.append(parse_numbers(source, marks.plain(batch, places), places.__getitem__))
            first, batch = row + 1, []
    return Grid(join(parts), np.array(widths, np.int32), indents, np.array(lines, np.int32))


def _refuse_spaced_thousands(source: DataFile, text: str, line: int) -> None:
    if found := re.search(r"(?<![\d.,])\d{1,3}[\xa0\u202f]\d{3}(?!\d)", text):
        raise source.error(
            f"{found[0]!r} may be one number or two",
            "write numbers without thousands separators, and plain spaces between them",
            line,
        )
