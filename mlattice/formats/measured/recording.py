"""A measurement as an analyser or a solver saved it: named columns, among text and gaps."""

import re
from dataclasses import dataclass, replace

import numpy as np

from mlattice.formats.data_file import DataFile
from mlattice.formats.delimited.dialect import NUMBER, Dialect, detect_dialect
from mlattice.formats.delimited.grid import TextRows
from mlattice.formats.delimited.numerals import NOT_FINITE
from mlattice.formats.delimited.preamble import has_stray_word
from mlattice.formats.tables import table_dialect, table_of, table_rows
from mlattice.numerics.arrays import Array

MOST_PREAMBLE = 200
"""Lines above the numbers that are searched for units."""

_EVEN = 0.01
"""How well the steps of an even axis agree once its values are rounded."""

_MISSING = re.compile(r"|-+|\?|n/?a|null|none|#[A-Z/0]+[!?]?|\*{3,}", re.IGNORECASE)
_DATE = re.compile(r"\d{1,2}\.\d{1,2}\.\d{2,4}")
_SETTING = re.compile(r"[:=]$|\b(axis|units?)$", re.IGNORECASE)
_WIDE_MARKS = str.maketrans("（）［］【】／：", "()[][]/:")
"""An East Asian keyboard types these about a unit."""
_PLACEHOLDER = "0e0"
"""Stands in a gap while the numbers are read. It has no decimal mark, and is no row number."""


@dataclass(frozen=True, eq=False)
class Channel:
    number: int
    """In the file, from 1, text columns included. In a UFF file, the number of the function."""
    header: str
    values: Array
    """NaN where a value is missing. Complex if the file gives it so."""
    points: tuple[int, ...] | None = None
    """In a UFF file: the node and the direction of the response, and those of the reference."""


@dataclass(frozen=True)
class Recording:
    columns: tuple[Channel, ...]
    preamble: tuple[str, ...] = ()
    """The lines above the numbers, comments included."""
    lines: Array | None = None
    noun: str = "column"
    text_headers: tuple[str, ...] = ()
    """Of the columns that are skipped because they hold text."""


def read_text_recording(source: DataFile, data: bytes) -> Recording:
    """Read delimited text. Any fault raises InputError."""
    text = source.text(data).translate(_WIDE_MARKS)
    rows = table_rows(source, text)
    dialect, numeric, width = _numeric_columns(source, rows)
    if numeric:
        rows, missing = _filled(rows, dialect, numeric, width)
    table = table_of(source, rows, dialect)
    margin = max(0, width - table.values.shape[1])
    preamble = text.split("\n", int(table.lines[0]))[: int(table.lines[0]) - 1][-MOST_PREAMBLE:]
    preamble = [line for line in preamble if line.strip()]
    headers = table.headers or _spaced_headers(preamble, dialect, numeric, width)[margin:]
    columns, skipped = [], []
    for index, values in enumerate(table.values.T):
        header = headers[index] if index < len(headers) else ""
        if numeric and index + margin not in numeric:
            skipped.append(header)
        else:
            gaps = np.isin(table.lines, missing.get(index + margin, [])) if numeric else False
            values = np.where(gaps, np.nan, values if values.imag.any() else values.real)
            columns.append(Channel(index + margin + 1, header, values))
    if preamble and _is_line_number(columns):
        del columns[0]
    return Recording(tuple(columns), tuple(preamble), table.lines, text_headers=tuple(skipped))


def _is_line_number(columns: list[Channel]) -> bool:
    """Whether an unnamed first column only counts the lines of an evenly spaced second one."""
    if len(columns) < 3 or columns[0].header or len(columns[0].values) < 3:
        return False
    counted, steps = (np.diff(column.values.real) for column in columns[:2])
    return bool((counted == 1).all() and steps[0] > 0 and np.allclose(steps, steps[0], _EVEN, 0))


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) and not _DATE.fullmatch(cell)


def _is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell) or NOT_FINITE.fullmatch(cell))


def _numeric_columns(source: DataFile, rows: TextRows) -> tuple[Dialect, list[int], int]:
    """The dialect, the columns that hold numbers, and the count of all columns.

    A text column can mislead the usual choice of separator, so others are tried after it.
    """
    usual = table_dialect(source, rows) or detect_dialect(rows.texts)
    later = rows.texts[len(rows.texts) // 2 :]
    for dialect in (usual, *map(Dialect, ";\t,")):
        sample = [dialect.split(text) for text in [*later[:: len(later) // 200 + 1], later[-1]]]
        sample = [cells for cells in sample if sum(map(_is_number, cells)) > 1]
        width = max(map(len, sample), default=0)
        if dialect.separator:
            # A last column may have a name and nothing in it.
            named = max(len(dialect.split(text)) for text in rows.texts[:MOST_PREAMBLE])
            width = max(width, min(named, later[-1].count(dialect.separator) + 1))
        given = [
            [c[at] for c in sample if c[at:] and not _is_missing(c[at])] for at in range(width)
        ]
        numeric = [at for at, own in enumerate(given) if 2 * sum(map(_is_number, own)) > len(own)]
        if len(numeric) > 1:
            return dialect, numeric, width
    return usual, [], 0


def _filled(
    rows: TextRows, dialect: Dialect, numeric: list[int], width: int
) -> tuple[TextRows, dict[int, list[int]]]:
    """The rows less an analyser's settings, with a number in every gap and text column.

    The lines of each column's gaps come too.
    """
    texts: list[str] = []
    lines: list[int] = []
    missing: dict[int, list[int]] = {}
    started = False
    for text, line in zip(rows.texts, rows.lines, strict=True):
        cells = dialect.split(text)
        own = [cells[at] if at < len(cells) else "" for at in numeric]
        gaps = [at for at, cell in zip(numeric, own, strict=True) if _is_missing(cell)]
        if not started:
            numbers = sum(map(_is_number, own))
            started = numbers + len(gaps) == len(own) and numbers > (len(cells) < numeric[-1])
            if not started and _is_setting(cells):
                above = [dialect.split(each) for each in texts[-2:]]
                if not has_stray_word(cells, above, width):
                    continue
        if started and (gaps or len(numeric) < width):
            # Between blanks, a short row does not show which of its values is gone.
            gaps = numeric if dialect.separator is None and len(cells) <= numeric[-1] else gaps
            for at in gaps:
                missing.setdefault(at, []).append(line)
            kept = set(numeric) - set(gaps)
            cells = [cells[at] if at in kept else _PLACEHOLDER for at in range(width)] + [
                cell for cell in cells[width:] if _is_number(cell)
            ]
            separator = dialect.separator or " "
            text = separator.join(f'"{cell}"' if separator in cell else cell for cell in cells)
        texts.append(text)
        lines.append(line)
    return replace(rows, texts=texts, lines=lines), missing


def _is_setting(cells: list[str]) -> bool:
    """Whether a row is a key and its value, such as `X axis unit; Hz` or `Lines; 400`."""
    worded = len(cells) > 1 and re.match(r"[^\W\d]{3}", cells[0]) and _is_number(cells[-1])
    return bool(worded or any(map(_SETTING.search, cells[:-1])))


def _spaced_headers(
    preamble: list[str], dialect: Dialect, numeric: list[int], width: int
) -> list[str]:
    """Names with blanks in them, which end at a unit's bracket or a wider blank. Else none."""
    line = preamble[-1].strip("#%! \t") if preamble and numeric else ""
    for names in (
        dialect.split(line) if dialect.separator else [],
        re.split(r"\s{2,}|\t", line),
        re.split(r"(?<=[)\]])\s+(?![(\[])", line),
    ):
        if numeric and numeric[-1] < len(names) <= width and not _is_setting(names):
            return names
    return []
