"""The places that a table or a mesh gives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlattice.formats.data_file import DataFile
from mlattice.formats.delimited.numerals import parse_numbers
from mlattice.numerics.arrays import Array, Sparse

AXES = "xyz"

AS_TABLE = "give a table with the headers node, x, y and z"

LARGEST_NODE = 1e15
"""Up to here a float holds every whole number."""


@dataclass(frozen=True)
class Places:
    """Points, each of which is a matrix row's or a node's."""

    coordinates: Array
    """Shape (points, len(axes))."""
    axes: str
    """The name of each column, such as "xy"."""
    nodes: Array | None = None
    """The model's own number of each point."""
    directions: Array | None = None
    """1 to 6 for x to rz. 0 is "none"."""
    is_table: bool = False
    """Only a table can have a place for each matrix row."""
    elements: Sparse | None = None
    """Where a mesh keeps no node numbers, and `nodes` only counts its points from 1: a row for
    each element, with 1 at its points, by which that count can be checked."""


def parse_node_numbers(source: DataFile, cells: Sequence[str], lines: Sequence[int]) -> Array:
    """Whole numbers, which a spreadsheet may have written as 12.0."""
    numbers = parse_reals(source, cells, lines)
    for at in np.flatnonzero((numbers % 1 != 0) | (np.abs(numbers) > LARGEST_NODE))[:1]:
        cause = f"{cells[at].strip()[:40]!r} is not a node number"
        raise source.error(cause, "give whole numbers", lines[at])
    return numbers.astype(np.int64)


def parse_reals(
    source: DataFile, cells: Sequence[str], lines: Sequence[int], *, short_exponents: bool = False
) -> Array:
    """`lines` holds the line of each cell."""
    numbers = parse_numbers(source, cells, lines.__getitem__, short_exponents=short_exponents)
    for at in np.flatnonzero(numbers.complete.imag)[:1]:
        raise source.error("a number in this row is complex", "give real numbers", lines[at])
    return numbers.values
