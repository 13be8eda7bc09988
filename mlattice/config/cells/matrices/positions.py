"""Each row's place and direction, from the table or the mesh that `positions` names."""

from dataclasses import replace

import numpy as np

from mlattice.config.cells.matrices.rows import MatrixRows
from mlattice.config.problems import fault
from mlattice.config.schema.cells import DIRECTIONS
from mlattice.formats.positions.places import Places
from mlattice.numerics.arrays import Array

KEY = ("cell", "positions")


def placed_rows(rows: MatrixRows, places: Places) -> MatrixRows:
    if len(places.coordinates) != len(rows) or places.directions is None:
        raise fault(KEY, "does not fit the matrices", "give a row for each")
    nodes = np.unique(places.coordinates, axis=0, return_inverse=True)[1].ravel() + 1
    ways = np.array(DIRECTIONS)[places.directions - 1]
    return replace(rows, positions=places.coordinates, nodes=nodes, directions=ways, has_nodes=True)


def in_one_space(rows: MatrixRows, axes: str, given: list[list[float]]) -> tuple[MatrixRows, Array]:
    return rows, np.array(given)
