"""The distinct points of a mesh, and which of them its stiffness joins."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from mlattice.config.cells.matrices.rows import MatrixRows
from mlattice.config.schema.cells import DIRECTIONS
from mlattice.model.partners import first_of_group, linked_groups
from mlattice.numerics.arrays import Array, Sparse
from mlattice.numerics.matrices import Matrix
from mlattice.solve.translations import BALANCED

COINCIDENT = 1e-10
"""Places closer than this share of the mesh's size differ by a mesher's round-off."""

MISPLACED = 5e-3
"""A turn's force, as a share of that of moving one node to the next. A neighbour that is a tenth of
an element out of place gives about this, and rounding to six digits far less."""


class Points:
    """They count from 0, in the order of their first rows. Rows inside elements have none."""

    def __init__(self, rows: MatrixRows, stiffness: Matrix) -> None:
        self.rows, self._stiffness = rows, stiffness
        placed = np.flatnonzero(~rows.internal)
        places = rows.positions[placed]
        order = np.lexsort(places.T)
        groups = np.empty(len(placed), dtype=int)
        groups[order] = np.r_[0, np.diff(places[order], axis=0).any(axis=1).cumsum()]
        self._locate(placed, groups)
        if self.spacing.min() <= (near := COINCIDENT * np.ptp(places, axis=0).max()):
            pairs = self.tree.query_pairs(near, output_type="ndarray")
            self._locate(placed, linked_groups(pairs, len(self))[self.of_row[placed]])

    def _locate(self, placed: Array, groups: Array) -> None:
        self.first_rows, points = np.unique(placed[first_of_group(groups)], return_inverse=True)
        self.of_row = np.full(len(self.rows), -1)
        self.of_row[placed] = points
        self.places = self.rows.positions[self.first_rows]
        self.tree = KDTree(self.places, balanced_tree=False)
        self.spacing: Array = self.tree.query(self.places, [2])[0][:, 0]
        """From each point to the nearest other one."""

    def __len__(self) -> int:
        return len(self.first_rows)

    @cached_property
    def links(self) -> Sparse:
        """1 where K joins two points, and on the diagonal for each point that has a stiffness."""
        placed = np.flatnonzero(self.of_row >= 0)
        gather = csr_array(
            (np.ones(len(placed)), (placed, self.of_row[placed])), (len(self.rows), len(self))
        )
        return csr_array((gather.T.tocsr() @ abs(csr_array(self._stiffness)) @ gather).sign())

    @cached_property
    def degrees(self) -> Array:
        """How many others each point is joined to. It is −1 for one with no stiffness."""
        return np.asarray(np.diff(self.links.indptr) - 1)

    @cached_property
    def strained(self) -> Array:
        """A mask of the points at which a rigid motion takes a force.

        A turn about an axis moves a point p by axis × p, and its angle about that axis by 1.
        """
        places = self.rows.positions - self.places.mean(axis=0)
        places, axes = places @ np.eye(places.shape[1], 3), self.rows.axes()[:, None]
        turns = np.cross(places, axes == np.array(DIRECTIONS[:3])) + (
            axes == np.array(DIRECTIONS[3:6])
        )
        slides = self.rows.translations()
        gross = abs(self._stiffness) @ slides.sum(axis=1)
        sliding, turning = (np.abs(self._stiffness @ each).sum(axis=1) for each in (slides, turns))
        held = (sliding > BALANCED * gross) | (
            turning > MISPLACED * self.spacing[self.of_row] * gross
        )
        return np.bincount(self.of_row[held & slides.any(axis=1)], minlength=len(self)) > 0

    def around(self, point: int) -> Array:
        """The points that one is joined to, with itself."""
        start, end = self.links.indptr[point : point + 2]
        return np.asarray(self.links.indices[start:end])

    def named_rows(self) -> MatrixRows:
        """The rows. Where the model numbers no nodes, the points stand in, counted from 1."""
        if self.rows.has_nodes:
            return self.rows
        nodes = np.where(self.rows.internal, self.rows.nodes, self.of_row + 1)
        return replace(self.rows, nodes=nodes, has_nodes=True)

    def named(self, point: int) -> str:
        """A point, for a message."""
        row = self.first_rows[point]
        if self.rows.has_nodes:
            return f"node {self.rows.nodes[row]} at {in_brackets(self.places[point])}"
        return f"the node at {in_brackets(self.places[point])} (row {row + 1})"


def in_brackets(place: Array) -> str:
    return f"({', '.join(f'{value + 0.0:.8g}' for value in place)})"
