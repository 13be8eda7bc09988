"""A mesh among its copies: which points it shares with each neighbouring cell."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.config.cells.matrices.points import Points, in_brackets
from mlattice.model.matrix_cell import Pairing
from mlattice.numerics.arrays import Array


@dataclass(frozen=True)
class Tiling:
    points: Points
    vectors: Array
    fractions: Array
    """Each point's place, in vectors."""
    pairing: Pairing
    """Of the points."""
    reach: Array
    """How far each point may lie from where it should."""

    def steps(self) -> list[Array]:
        """The offsets of the neighbouring cells, those across faces first."""
        every = itertools.product((1, -1, 0), repeat=len(self.vectors))
        return [np.array(step) for step in sorted(every, key=np.count_nonzero)[1:]]

    def partners(self, step: Array) -> Array:
        """For each point, the one that lies `step` vectors on from it, or −1."""
        shared, by_offset = self._shared
        wanted = self.pairing.offsets[shared] + step
        inside = ((wanted == 0) | (wanted == 1)).all(axis=1)
        found, sources = np.full(len(self.points), -1), shared[inside]
        found[sources] = by_offset[(self.pairing.masters[sources], *wanted[inside].T)]
        return found

    @cached_property
    def _shared(self) -> tuple[Array, Array]:
        """The shared points, and a table of them by master and offset."""
        shared = np.flatnonzero(self.pairing.shared)
        by_offset = np.full((len(self.points), *[2] * len(self.vectors)), -1)
        by_offset[(self.pairing.masters[shared], *self.pairing.offsets[shared].T)] = shared
        return shared, by_offset

    def image(self, point: int | Array, step: Array) -> Array:
        """Where a point's partner should be."""
        return np.asarray(self.points.places[point] + step @ self.vectors)

    def unmatched(self, point: int, step: Array) -> str:
        """A point that has no partner, for a message."""
        image = self.image(point, step)
        distance, nearest = self.points.tree.query(image)
        return (
            f"{self.points.named(point)} has no partner at {in_brackets(image)}: "
            f"the nearest is {self.points.named(nearest)}, at a distance of {distance:.3g}"
        )
