"""Decide what plain rows of numbers are: a dense matrix, or a list of its entries."""

import re
from dataclasses import replace

import numpy as np

from mlattice.formats.data_file import DataFile
from mlattice.formats.delimited.grid import Grid, content_rows, read_grid
from mlattice.formats.delimited.numerals import Numbers
from mlattice.formats.matrices import dense, market, triplets
from mlattice.formats.matrices.indices import are_whole, has_repeat, numbered
from mlattice.formats.matrices.labels import beside
from mlattice.formats.matrices.matrix import MatrixFile, from_square

_ELEMENT_OUTPUT = re.compile(
    r"^\*(USER ELEMENT|MATRIX *, *TYPE)|^\*MATRIX INPUT.*SCALE", re.I | re.M
)
_ENTRY_HEADER = re.compile(r"i j \w+|(row|node).* (col|node|dof).*", re.IGNORECASE)


def read_plain(source: DataFile, text: str) -> MatrixFile:
    if found := _ELEMENT_OUTPUT.search(text, 0, 2**16):
        raise source.error(
            "this is Abaqus element, substructure or scaled input, not an assembled matrix",
            "export with *MATRIX GENERATE and *MATRIX OUTPUT, FORMAT=MATRIX INPUT",
            text.count("\n", 0, found.start()) + 1,
        )
    grid = read_grid(source, content_rows(source, text), labels=True)
    square = dense.as_square(source, grid)
    if square is not None and not _lists_entries(source, grid, square):
        dense.refuse_numbered_border(source, square, grid.lines[0])
        return from_square(source, square.complete, square.digits, "dense text")
    if (matrix := _array_without_banner(source, grid)) is not None:
        return matrix
    table = grid.rectangle(source)
    rows, columns = table.values.shape
    if columns == 3:
        return triplets.read_triplets(source, table, grid.lines)
    if columns == 4 and (listed := _complex_triplets(table)) is not None:
        return triplets.read_triplets(source, listed, grid.lines)
    if columns == 5:
        return triplets.read_node_form(source, table, grid.lines)
    raise source.error(
        f"the numbers form a {rows} × {columns} table, not a square matrix or a list of entries",
        "give n rows of n numbers, or `row column value` on each line; "
        "if the file was cut short, export it again",
        grid.lines[-1],
    )


def _array_without_banner(source: DataFile, grid: Grid) -> MatrixFile | None:
    if len(grid.lines) < 2 or grid.widths[0] != 2 or (grid.widths[1:] != 1).any():
        return None
    if not grid.numbers.integer[:2].all():
        return None
    rows, columns = map(int, grid.numbers.values[:2])
    size = source.check_dense((rows, columns), grid.lines[0])
    symmetric = len(grid.lines) - 1 == size * (size + 1) // 2
    body = grid.without_first_row()
    return market.from_columns(source, body, size, grid.lines[0], market.Storage(symmetric))


def _lists_entries(source: DataFile, grid: Grid, square: Numbers) -> bool:
    """Whether a few rows of 3 to 5 numbers, which also form a square, are listed entries."""
    width = int(grid.widths[0])
    if width not in (3, 4, 5) or (grid.widths != width).any():
        return False
    table = grid.numbers.in_rows(width)
    if width == 4:
        return _complex_triplets(table) is not None and not dense.looks_symmetric(square.values)
    if not _has_indices(table):
        return False
    if _ENTRY_HEADER.fullmatch(" ".join(grid.headers or ())) or (
        width == 3 and beside(source.path, ".dof")
    ):
        return True
    # Programs write indices as integers and values with a point, and a dense matrix all one way.
    written_as_entries = table.integer[:, :-1].all() and not table.integer[:, -1].any()
    symmetric = dense.looks_symmetric(square.values)
    if not _has_diagonals(table):
        return bool(written_as_entries and not symmetric)
    if written_as_entries or not symmetric:
        return True
    if not table.integer[:, :-1].all():
        return False
    size = len(square.values)
    raise source.error(
        f"these rows may be a dense {size} × {size} matrix or a list of {len(grid.lines)} entries",
        "if dense, write every number with a decimal point; if entries, only the last of each row",
        grid.lines[0],
    )


def _complex_triplets(table: Numbers) -> Numbers | None:
    """Rows of `row column re im`, as MATLAB's spconvert takes them, if they can be that."""
    listed, imaginary = table[:, :3], table[:, 3:]
    if table.imaginary is not None or not (_has_indices(listed) and _has_diagonals(listed)):
        return None
    in_value = np.arange(3) == 2
    return replace(
        listed,
        figures=np.maximum(listed.figures, imaginary.figures * in_value),
        imaginary=imaginary.values * in_value,
    )


def _has_indices(table: Numbers) -> bool:
    indices = table.values[:, :-1]
    if indices.shape[1] == 4:
        return bool(triplets.are_node_labels(indices).all())
    # Zeros in a small matrix are far commoner than a few entries counted from 0.
    lowest = 0 if table.integer[:, :2].all() and not table.integer[:, 2].any() else 1
    return bool((are_whole(indices) & (indices >= lowest)).all())


def _has_diagonals(table: Numbers) -> bool:
    """Whether, as entries, each is given once and each DOF has its diagonal, as in any K or M."""
    if table.values.shape[1] == 3 and triplets.has_size_line(table):
        if table.values[0, 2] != len(table.values) - 1:
            return False
        table = table[1:]
    dofs, rows, columns = numbered(*np.split(table.values[:, :-1], 2, axis=1))
    once = not has_repeat(rows, columns, len(dofs))
    return once and bool(np.count_nonzero(rows == columns) == len(dofs))
