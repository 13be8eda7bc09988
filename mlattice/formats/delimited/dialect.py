"""Find how a text file separates its cells and marks its decimals."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

from mlattice.formats.data_file import DataFile
from mlattice.formats.delimited.numerals import COMPLEX

NUMBER = re.compile(
    r"[+-]?(\d[\d.,'’ \xa0\u202f]*|[.,]\d+)([eEdD][+-]?\d+|[+-]\d{3})?"
    r"(([+-]{1,2}[\d.,]+([eEdD][+-]?\d+)?)?[ij])?"
)
"""What may be a number in some dialect. It sorts rows, and never decides a value."""

_QUOTED = re.compile(r'"[^"]*"')
_NUMERIC_LINE = re.compile(r"""[\d\s.,;|"'eEdDij+-]*""")
_TOUCHING = re.compile(r"([eEdD][+-]\d\d\d?)(?=-\d?\.\d)(?![\d.eE+-]*[ij])")
_INNER_SPACE = re.compile(r"[\d.] +[+-]?\.?\d")
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([ \xa0\u202f'’]\d{3})+([.,]\d*)?")
_THOUSANDS = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


@dataclass(frozen=True)
class Dialect:
    """How a line splits into cells."""

    separator: str | None
    """None stands for runs of white space."""
    touching: bool = False
    """Whether a minus sign may fill the gap between two Fortran fields."""

    def split(self, line: str) -> list[str]:
        """The cells of a line, without quotes, and without the empty ones at its end."""
        if self.touching:
            line = _TOUCHING.sub(r"\1 ", line)
        if '"' in line or "'" in line:
            cells = [cell.strip().removeprefix("=").strip("\"' ") for cell in self._quoted(line)]
        elif self.separator is None:
            return line.split()
        else:
            cells = list(map(str.strip, line.split(self.separator)))
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _quoted(self, line: str) -> list[str]:
        if self.separator is None:
            return re.findall(r'"[^"]*"(?!\S)|\S+', line)
        try:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            return line.split(self.separator)


def sample_of(rows: Sequence[str]) -> list[str]:
    """A few rows that are very likely data: spread through the file, numeric ones if any."""
    spread = [*rows[:: len(rows) // 24 + 1], *rows[-2:]]
    numeric = [row for row in spread if _NUMERIC_LINE.fullmatch(row) and re.search(r"\d", row)]
    return numeric or list(rows[max(len(rows) // 2, len(rows) - 12) :])


def detect_dialect(rows: Sequence[str]) -> Dialect:
    sample = [_QUOTED.sub("0", row) for row in sample_of(rows)]
    for separator in ";|\t,":
        if not any(separator in (row.strip() if separator == "\t" else row) for row in sample):
            continue
        table = [Dialect(separator).split(row) for row in sample]
        spaced = [cell for cells in table for cell in cells if _INNER_SPACE.search(cell)]
        if separator == "\t":
            # Runs of tabs that only align the columns leave every row the same count of numbers.
            aligned = len({len(row.split()) for row in sample}) == 1 and all(
                len(row.split()) > 1 and not row.endswith("\t") for row in sample
            )
            widest = max(len([*filter(None, Dialect("\t").split(row))]) for row in rows[:8])
            aligned = aligned and widest <= len(sample[0].split())
            if aligned and any("\t\t" in row.strip() for row in sample):
                break
            if any(", " in row or ",\t" in row for row in sample):
                continue
            if spaced and not all(map(_SPACED_THOUSANDS.fullmatch, spaced)):
                break
        elif separator == "," and spaced and not any(", " in row for row in sample):
            break
        return Dialect(separator)
    return Dialect(None, touching=any(map(_TOUCHING.search, sample)))


def _parts(cell: str) -> tuple[str, ...]:
    """The real and imaginary parts of a complex number, or else the cell itself."""
    return found.groups("") if (found := COMPLEX.fullmatch(cell)) else (cell,)


def _has_comma(cell: str) -> bool:
    return "," in cell and bool(NUMBER.fullmatch(cell))


class DecimalMarks:
    """Rewrites cells with a decimal point and no grouping, checking that the file is consistent.

    1,234 alone can be read two ways, so the marks are settled from all the rows.
    """

    def __init__(self, source: DataFile, dialect: Dialect, rows: Sequence[str]) -> None:
        self._source = source
        self._decimal = "."
        self._grouped = False
        self._undecided = False
        if dialect.separator == ",":
            rows = [row for row in rows if '"' in row]
        if not any("," in row for row in rows):
            return
        cells = (cell for row in rows for cell in dialect.split(row) if "," in cell)
        for cell in filter(_has_comma, chain.from_iterable(map(_parts, cells))):
            self._undecided = False
            if "." in cell:
                self._decimal = "." if cell.rfind(".") > cell.rfind(",") else ","
                self._grouped = True
                return
            if not _THOUSANDS[","].fullmatch(cell) or cell.count(",") > 1:
                self._decimal = "," if cell.count(",") == 1 else "."
                self._grouped = cell.count(",") > 1 or any(
                    re.search(r"\.\d{3}[,.]\d", row) for row in rows if "." in row
                )
                return
            # Spreadsheets turn to semicolons because the comma is their decimal mark.
            self._decimal = ","
            self._undecided = dialect.separator != ";"

    @property
    def is_point(self) -> bool:
        """Whether a number with a decimal point and no other mark stands as it is."""
        return self._decimal == "."

    def plain(self, cells: list[str], lines: Sequence[int]) -> list[str]:
        text = "\n".join(cells)
        grouping = "," if self._decimal == "." else "."
        if self._undecided or any(mark in text for mark in grouping + " \xa0\u202f'’"):
            return [self._ungroup(*pair, grouping) for pair in zip(cells, lines, strict=True)]
        return cells if self._decimal == "." else text.replace(",", ".").split("\n")

    def _ungroup(self, cell: str, line: int, grouping: str) -> str:
        if not NUMBER.fullmatch(cell):
            return cell
        fix = "write every number with the same decimal mark and no thousands separators"
        if self._undecided and "," in cell:
            raise self._source.error(
                f"the comma in {cell!r} may mark decimals or thousands", fix, line
            )
        if grouping in cell:
            if not (self._grouped and _THOUSANDS[grouping].fullmatch(cell)):
                cause = f"{cell!r} does not fit the decimal mark {self._decimal!r} of other cells"
                raise self._source.error(cause, fix, line)
            cell = cell.replace(grouping, "")
        elif _SPACED_THOUSANDS.fullmatch(cell):
            cell = re.sub(r"[^\d.,+-]", "", cell)
        return cell.replace(",", ".")
