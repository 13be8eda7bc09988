"""Tell the titles, column names and row labels of a table from its numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from mlattice.formats.delimited.dialect import NUMBER, Dialect, sample_of
from mlattice.formats.delimited.numerals import NOT_FINITE

_MISSING = re.compile(r"#[A-Z/0]+[!?]?|n/?a|null|none|\*{3,}", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[kMGm]?Hz|dB.*|rad.*|deg|°|%|-*|1|[kmµ]?[gmsN]([/*·^²³].*)?", re.IGNORECASE
)


@dataclass(frozen=True)
class Layout:
    """Where the numbers of a table are."""

    start: int
    """The first row of numbers."""
    margin: int
    """Columns to pass over at the left: empty ones, then row labels."""
    headers: tuple[str, ...] | None
    labelled: bool = False


@dataclass(frozen=True)
class _Lines:
    """A table's rows, which are split on demand, past its empty columns."""

    rows: Sequence[str]
    dialect: Dialect
    margin: int

    def cells_at(self, row: int) -> list[str]:
        return self.dialect.split(self.rows[row])[self.margin :]

    def first_column(self, start: int) -> Iterable[str]:
        return ("".join(self.cells_at(row)[:1]) for row in range(start, len(self.rows)))


def find_layout(rows: Sequence[str], dialect: Dialect, remark: str, *, labels: bool) -> Layout:
    """Find the numbers. `labels` admits a column of text, and `remark` is the opening comment."""
    sample = [dialect.split(row) for row in sample_of(rows)]
    margin = min(map(indent, sample))
    labelled = labels and all(
        len(cells) > margin + 1 and not _is_value(cells[margin]) for cells in sample
    )
    lines, numbers = _Lines(rows, dialect, margin), range(len(rows))
    sound = next((i for i in numbers if _all_values(lines.cells_at(i)[labelled:])), None)
    if sound is None:
        # Point at the first row that has a number, for the error to name its fault.
        found = (i for i in numbers if any(map(NUMBER.fullmatch, lines.cells_at(i))))
        return Layout(next(found, len(rows)), margin, None)
    start, width, above = _start_of_data(lines, sound, labelled=labelled)
    earlier = [lines.cells_at(row) for row in range(max(0, start - 3), start)]
    # Above a matrix, such a row may give its size.
    if start > 1 and not labels and has_stray_word(earlier[-1], earlier[:-1], width):
        return Layout(start - 1, margin, None)
    headers = _column_names(lines, start, width, above, remark)
    if headers and not labelled and _is_unnamed(headers[0]) and len(headers) > 1:
        column = list(lines.first_column(start))
        labelled = counts(column) or list(headers[1:]) == column
    return Layout(start, margin + labelled, headers[labelled:] if headers else None, labelled)


def _start_of_data(
    lines: _Lines, start: int, *, labelled: bool
) -> tuple[int, int, list[list[str]]]:
    """From the first sound row: the first row of data, its width, and up to two rows above it.

    A sound row may be a header of numbers, and a faulty one above it may be data.
    """
    if start + 1 < len(lines.rows):
        corner, *names = lines.cells_at(start)
        if (labelled and not corner and _all_values(names)) or (
            (labelled or not corner) and _number_columns(names, lines.first_column(start + 1))
        ):
            # Under a named corner, only the count of rows tells a header from a row of data.
            start += not corner or len(lines.rows) - start - 1 == len(names)
    width = len(lines.cells_at(start))
    while start and _is_damaged(
        lines.cells_at(start - 1), width, lines.dialect, lines.first_column(start)
    ):
        start -= 1
    above = [lines.cells_at(row) for row in range(max(0, start - 2), start)]
    if len(above) == 2 and _names_all(above[0], width) and _has_gap(above[1], width):
        start, above = start - 1, above[:1]
    return start, width, above


def _column_names(
    lines: _Lines, start: int, width: int, above: list[list[str]], remark: str
) -> tuple[str, ...] | None:
    """From the rows above the data or, with none, from the opening comment."""
    rows, dialect = lines.rows, lines.dialect
    if above and dialect.separator:
        # A named column that is empty in the first row still counts, so that the gap is reported.
        fields = rows[start].count(dialect.separator) + 1 - lines.margin
        width = len(above[-1]) if width < len(above[-1]) <= fields else width
    headers = _headers(above, width, dialect) or _headers(
        [dialect.split(remark)] if remark and not start else [], width, dialect
    )
    if not headers and start and len(above[-1]) == width - 1 > 0:
        # R quotes its row numbers and a printed data frame indents its header. Both omit
        # the cell in the corner.
        quoted = rows[start].startswith('"') and rows[start].count('"') == 2
        printed = rows[start - 1].startswith("  ") and rows[start].startswith("0 ")
        if (quoted or printed) and counts(lines.first_column(start)):
            return ("", *above[-1])
    return headers


def indent(cells: Sequence[str]) -> int:
    """The number of empty cells that open a row."""
    return next((i for i, cell in enumerate(cells) if cell), 0)


def counts(cells: Iterable[str]) -> bool:
    """Whether the cells read 0, 1, 2, … or 1, 2, 3, …"""
    remaining = iter(cells)
    first = next(remaining, "")
    return first in ("0", "1") and all(
        cell == str(number) for number, cell in enumerate(remaining, int(first) + 1)
    )


def are_labels(cells: Sequence[str]) -> bool:
    """Whether the cells are rising whole numbers, like node numbers.

    The first row of any symmetric matrix repeats its first column, so that alone is no proof.
    """
    if len(cells) < 2 or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells):
        return False
    return all(int(low) < int(high) for low, high in pairwise(cells))


def _is_unnamed(header: str) -> bool:
    return header in ("", "Unnamed: 0")


def _are_units(cells: Sequence[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells))


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or NOT_FINITE.fullmatch(cell) or _MISSING.fullmatch(cell))


def _all_values(cells: Sequence[str]) -> bool:
    return any(map(NUMBER.fullmatch, cells)) and all(not cell or _is_value(cell) for cell in cells)


def _number_columns(names: list[str], first_column: Iterable[str]) -> bool:
    """Whether a row of numbers names the columns: it repeats the row labels, or counts."""
    if not (counts(names) or are_labels(names)):
        return False
    column = list(first_column)
    if counts(names) and len(column) > 1 and (counts(column) or not _all_values(column)):
        return True
    return names == column and are_labels(names)


def _is_damaged(cells: list[str], width: int, dialect: Dialect, column: Iterable[str]) -> bool:
    """Whether the row above the numbers is a faulty row of data. To skip it would lose a row."""
    if not cells:
        return width == 1
    if len(cells) != width or _number_columns(cells[1:], column):
        return False
    words = [cell for cell in cells if cell and not _is_value(cell)]
    if all(re.fullmatch(r"[+-]?[\d.,]*\d[.,]\d\S*|[+-]\d\S*", word) for word in words):
        return True
    if len(words) > 1 or width == 1:
        return False
    if words[0] != cells[0]:
        return bool(cells[0]) and not _are_units(cells)
    # "Sample 3" and "Points:,401" are titles.
    numbered = dialect.separator is None and all(cell.isdigit() for cell in cells[1:])
    titled = numbered or words[0].endswith((":", "="))
    return not titled and not _are_units(cells)


def has_stray_word(cells: list[str], above: list[list[str]], width: int) -> bool:
    """Whether a row is a full row of numbers and one word, as `about 0.1, 2`, under column names.

    It is then faulty data. Taken for a title, it would be lost, and the units above it too.
    `above` holds the two rows before it, or as many as there are.
    """
    parts = " ".join(cells).split()
    words = [part for part in parts if not NUMBER.fullmatch(part)]
    if len(words) != 1 or len(parts) != width + 1 or words[0].endswith((":", "=")):
        return False
    return _names_all(list(_headers(above, width, Dialect(None)) or ()), width)


def _names_all(cells: list[str], width: int) -> bool:
    return len(cells) == width > 1 and not any(map(_is_value, cells))


def _has_gap(cells: list[str], width: int) -> bool:
    """Whether a row between the header and the numbers is itself partly numbers."""
    numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
    return len(cells) == width == numbers + 1 and not counts(cells[1:]) and not _are_units(cells)


def _headers(above: list[list[str]], width: int, dialect: Dialect) -> tuple[str, ...] | None:
    """The column names in the last rows of text. A row of units is added to them in brackets."""
    if dialect.separator is None:
        above = [_rejoin(cells, width) for cells in above]
    if not above:
        return None
    names = above[-1]
    if len(above) == 2 and len(above[0]) == width >= len(names) and _are_units(names):
        units = [unit.strip("()[]") for unit in names] + [""] * width
        names = [
            name if unit.strip("-") in ("", "1") else f"{name} ({unit})"
            for name, unit in zip(above[0], units, strict=False)
        ]
    is_title = dialect.separator is None and names[-1:] and names[-1].isdigit() and width == 2
    return tuple(names) if len(names) == width and not is_title else None


def _rejoin(words: list[str], width: int) -> list[str]:
    """Undo the splitting of names at spaces, as in "Frequency (Hz)"."""
    if width == 1:
        return [" ".join(words)]
    names: list[str] = []
    for word in words:
        if names and len(words) > width and word.startswith(("(", "[")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names
