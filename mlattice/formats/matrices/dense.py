"""Matrices written out in full, or as one triangle with ragged rows."""

import numpy as np

from mlattice.formats.data_file import DataFile
from mlattice.formats.delimited.grid import Grid
from mlattice.formats.delimited.numerals import Numbers
from mlattice.formats.delimited.preamble import are_labels
from mlattice.numerics.arrays import Array

ROUNDED_ENTRY, ROUNDED_ZERO = 1e-3, 1e-9
"""Two triangles look alike within the first share of an entry, plus the second of the largest:
as much as few digits or fixed decimals can set them apart."""


def as_square(source: DataFile, grid: Grid) -> Numbers | None:
    """The square that a grid holds, after any size line, column numbers and row numbers."""
    if grid.widths.max() < len(grid.lines) - 1:
        return None
    square = _square_or_triangle(source, grid)
    if square is not None or len(grid.lines) < 2:
        return square
    first, rest = grid.numbers[: int(grid.widths[0])], grid.without_first_row()
    size = len(rest.lines)
    states_size = len(first.values) <= 2 and (first.values == size).all()
    numbers_columns = len(first.values) == size and _counts(first)
    if first.integer.all() and (states_size or numbers_columns):
        square = _square_or_triangle(source, rest)
        # A row too many is not a header, unless what remains looks like a matrix.
        if square is not None and (grid.widths[0] != size or _is_headed(first, square)):
            return square
        if numbers_columns and (square := _without_row_numbers(source, rest)) is not None:
            return square
    square = _without_row_numbers(source, grid)
    if square is None:
        return None
    # A matrix that has lost its last row has the same shape.
    return square if len(square.values) > 2 or looks_symmetric(square.values) else None


def looks_symmetric(values: Array) -> bool:
    """Whether a matrix is symmetric to rounding, or a triangle. It only tells layouts apart."""
    if not np.tril(values, -1).any() or not np.triu(values, 1).any():
        return True
    unit = values / abs(values).max()
    return bool(
        (abs(unit - unit.T) <= ROUNDED_ENTRY * (abs(unit) + abs(unit.T)) + ROUNDED_ZERO).all()
    )


def refuse_numbered_border(source: DataFile, square: Numbers, line: int) -> None:
    """0, 1, 2, … along both the top and the side may be numbering, or part of the matrix."""
    top, side = square[0, :], square[:, 0]
    if len(top.values) > 2 and top.values[0] == 0 and _counts(top) and _counts(side):
        raise source.error(
            "the first row and column count 0, 1, 2, …, so they may be numbering and not entries",
            "leave the corner cell empty if they are numbering, or write it as 0.0 if not",
            line,
        )


def _is_headed(first: Numbers, square: Numbers) -> bool:
    return first.values[0] == 0 or looks_symmetric(square.values)


def _counts(numbers: Numbers) -> bool:
    values = numbers.values
    counting = values[0] in (0, 1) and (values == values[0] + np.arange(len(values))).all()
    return bool(counting and numbers.integer.all())


def _without_row_numbers(source: DataFile, grid: Grid) -> Numbers | None:
    starts = np.cumsum(grid.widths) - grid.widths
    corner, *names = grid.headers or ("no header",)
    unnamed = not corner
    named = are_labels(names) and list(map(int, names)) == grid.numbers.values[starts].tolist()
    if grid.indents.any() or not (unnamed or named or _counts(grid.numbers[starts])):
        return None
    kept = np.ones(len(grid.numbers.values), bool)
    kept[starts] = False
    rest = Grid(grid.numbers[kept], grid.widths - 1, grid.indents, grid.lines)
    return _square_or_triangle(source, rest) if len(starts) > 1 else None


def _square_or_triangle(source: DataFile, grid: Grid) -> Numbers | None:
    """Rows that shorten or lengthen one by one declare a symmetric matrix, and are mirrored.

    A skew one stays a triangle here, and gets its image like any other.
    """
    size = len(grid.lines)
    order = np.arange(size)
    flush = not grid.indents.any()
    full = flush and (grid.widths == size).all()
    lower = flush and (grid.widths == order + 1).all()
    upper = (grid.widths == size - order).all() and (flush or (grid.indents == order).all())
    if not (full or lower or upper):
        return None
    source.check_dense((size, size))
    if full:
        return grid.numbers.in_rows(size)
    filled = np.tri(size, dtype=bool) if lower else np.tri(size, dtype=bool).T

    def placed(listed: Array) -> Array:
        square = np.zeros(filled.shape, listed.dtype)
        square[filled] = listed
        return square if source.skew else np.where(filled, square, square.T)

    return grid.numbers.map(placed)
