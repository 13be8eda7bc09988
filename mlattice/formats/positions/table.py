"""A table of positions, with the headers x, y, z, direction and node. Other columns are ignored."""

import re
from dataclasses import dataclass

import numpy as np

from mlattice.formats.data_file import DataFile
from mlattice.formats.delimited.dialect import NUMBER, DecimalMarks, Dialect
from mlattice.formats.delimited.grid import TextRows
from mlattice.formats.delimited.numerals import NOT_FINITE, check_ending
from mlattice.formats.positions.places import AXES, Places, parse_node_numbers, parse_reals
from mlattice.formats.tables import table_rows
from mlattice.numerics.arrays import Array

MOST_TITLE_ROWS = 100

_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])")
_HEADERS = {
    **{
        axis: re.compile(rf"(coord\w*)?{axis}(coord\w*|location|position|[cmnuµμ]?m)?")
        for axis in AXES
    },
    "direction": re.compile(r"dir(ection)?"),
    "node": re.compile(r"(node|grid)(id|no|number|label)?|nid"),
}
"""In lower case, with no unit in brackets, and with letters only."""

_SPELLINGS = (
    "none",
    *(f"{axis} u{axis} d{axis} t{axis} u{n} t{n}" for n, axis in enumerate(AXES, 1)),
    *(f"r{axis} rot{axis} dr{axis} ur{n} r{n}" for n, axis in enumerate(AXES, 1)),
)
_DIRECTIONS = {word: number for number, words in enumerate(_SPELLINGS) for word in words.split()}


@dataclass(frozen=True)
class _Header:
    dialect: Dialect
    columns: dict[str, int]
    width: int
    start: int
    """The first row below it."""


def read_places_table(source: DataFile, text: str) -> Places:
    rows = table_rows(source, text)
    header = _find_header(source, rows)
    start, split = header.start, header.dialect.split
    if start < len(rows.texts) and not any(map(_is_number, split(rows.texts[start]))):
        start += 1  # a row of units
    texts, lines = list(rows.texts[start:]), list(rows.lines[start:])
    cells = _columns(source, header, texts, lines)
    if rows.open_ended and texts:
        check_ending(source, [(split(row) or [""])[-1] for row in texts[-6:]], lines[-1])
    marks = DecimalMarks(source, header.dialect, texts)
    axes = "".join(axis for axis in AXES if axis in cells)
    coordinates = [parse_reals(source, marks.plain(cells[axis], lines), lines) for axis in axes]
    nodes = directions = None
    if "node" in cells:
        nodes = parse_node_numbers(source, marks.plain(cells["node"], lines), lines)
    if "direction" in cells:
        directions = _directions(source, cells["direction"], lines)
    return Places(np.column_stack(coordinates), axes, nodes, directions, is_table=True)


def _find_header(source: DataFile, rows: TextRows) -> _Header:
    """The row that names the most columns, in the dialect in which it does. NumPy's is a remark."""
    dialects = [rows.declared] if rows.declared else [*map(Dialect, ";|,\t"), Dialect(None)]
    found: list[tuple[list[str], Dialect, int]] = []
    for start, text in enumerate([rows.remark, *rows.texts[:MOST_TITLE_ROWS]]):
        for dialect in dialects:
            cells = dialect.split(_UNIT.sub("", text))
            names = [_meaning(cell) for cell in cells]
            # In a row of data, a direction x looks like the name of a column.
            if set(names) & set(AXES) and not any(map(_is_number, cells)):
                found.append((names, dialect, start))
    if not found:
        raise source.error(
            "no row names the columns x, y or z",
            "put the headers x, y, z (as many as there are) and direction above the numbers",
            rows.lines[0],
        )
    names, dialect, start = max(found, key=lambda each: (len(set(each[0]) - {""}), each[2]))
    for name in filter(None, names):
        if names.count(name) > 1:
            line = rows.lines[start - 1] if start else None
            raise source.error(f"two columns are named {name}", "rename or remove one", line)
    if dialect.separator == "\t" and "\t\t" in [rows.remark, *rows.texts][start].strip():
        dialect, names = Dialect(None), list(filter(None, names))  # tabs that only align
    return _Header(dialect, {name: n for n, name in enumerate(names) if name}, len(names), start)


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or NOT_FINITE.fullmatch(cell))


def _meaning(header: str) -> str:
    word = re.sub(r"[\W_]", "", header.lower())
    return next((name for name, form in _HEADERS.items() if form.fullmatch(word)), "")


def _columns(
    source: DataFile, header: _Header, texts: list[str], lines: list[int]
) -> dict[str, list[str]]:
    """The cells of each named column. Without separators, a short row could lack any of them."""
    split, width = header.dialect.split, header.width
    least = max(header.columns.values()) + 1 if header.dialect.separator else width
    flat: list[str] = []
    for text, line in zip(texts, lines, strict=True):
        cells = split(text)
        if len(cells) != width:
            if not least <= len(cells) < width:
                raise source.error(
                    f"this row has {len(cells)} cells, but the header has {width}",
                    "fill in every column; with decimal commas, separate cells by semicolons",
                    line,
                )
            cells += [""] * (width - len(cells))
        flat += cells
    return {name: flat[column::width] for name, column in header.columns.items()}


def _directions(source: DataFile, cells: list[str], lines: list[int]) -> Array:
    numbers = {}
    for cell in dict.fromkeys(cells):
        whole = re.fullmatch(r"\+?0*([1-6])([.,]0*)?([ed][+-]?0+)?", cell.lower())
        if not whole and cell.lower() not in _DIRECTIONS:
            raise source.error(
                f"{cell[:40]!r} is not a direction",
                "give x, y, z, rx, ry or rz, or 1 to 6 for them, or none for any other DOF",
                lines[cells.index(cell)],
            )
        numbers[cell] = int(whole[1]) if whole else _DIRECTIONS[cell.lower()]
    return np.fromiter(map(numbers.__getitem__, cells), int, len(cells))
