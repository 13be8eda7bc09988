"""The plane in which a 2D lattice repeats, and its first Brillouin zone."""

import itertools
from functools import cached_property

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.paths import named_points, shortest_basis
from mlattice.solve.bloch.zone import reciprocal_vectors

IN_PLANE = 1e-6
"""An axis with less of its length in the plane is normal to it, but for the digits typed."""

TIE_BREAK = 1e-7 * np.array([1.0, 0.37])
"""Of two equivalent points on the zone's outline, the one further this way is taken."""

AT_POINT = 1e-4
"""A wavevector this close to a named point, in reciprocal vectors, is called by its name."""

NEIGHBOURS = np.array(list(itertools.product((0, -1, 1), repeat=2)))


class Plane:
    """Cartesian axes in the plane. They, and not the order of the vectors, say what is clockwise.

    They are x and y. For a lattice askew in space they are the first two of x, y and z that can be
    projected into its plane and made orthogonal.
    """

    def __init__(self, vectors: Array) -> None:
        """`vectors` are the lattice's, as rows with two or three coordinates."""
        self.vectors = vectors
        left = np.linalg.pinv(vectors) @ vectors
        self.names: list[str] = []
        axes = []
        for index, name in enumerate("xyz"[: len(left)]):
            if (length := np.linalg.norm(left[index])) > IN_PLANE:
                axes.append(left[index] / length)
                self.names.append(name)
                left = left - np.outer(left @ axes[-1], axes[-1])
        self.reciprocal: Array = reciprocal_vectors(vectors) @ np.array(axes).T
        """Rows b_i, so that k = q @ b."""
        basis = shortest_basis(self.reciprocal)
        self.basis: Array = basis if np.linalg.det(basis @ self.reciprocal) > 0 else basis[::-1]
        """The q of the two shortest reciprocal vectors, the second anticlockwise from the first."""
        self.area = float(abs(np.linalg.det(self.reciprocal)))
        """Of the zone."""

    def folded(self, q: Array) -> Array:
        """The equivalent wavevectors in the first Brillouin zone, which are nearest to Γ."""
        q = q - np.round(q @ np.linalg.inv(self.basis)) @ self.basis
        shifts = NEIGHBOURS @ self.basis
        centres = shifts @ self.reciprocal
        k = q @ self.reciprocal - TIE_BREAK * np.sqrt(self.area)
        nearest = ((centres**2).sum(axis=1) - 2 * k @ centres.T).argmin(axis=-1)
        return np.asarray(q - shifts[nearest] + 0.0)

    def distance(self, q: Array, other: Array) -> Array:
        """In k, from each q to the nearest copy of `other`."""
        return np.asarray(np.linalg.norm(self.folded(q - other) @ self.reciprocal, axis=-1))

    @cached_property
    def points(self) -> dict[str, Array]:
        """The points that a band diagram names, and their opposites, which have a prime."""
        named = {name: np.array(q) for name, q in named_points(self.vectors)[0].items()}
        return named | {f"{name}′": -q for name, q in named.items() if ((2 * q) % 1).any()}

    def name_of(self, q: Array) -> str | None:
        """That of the point at this wavevector, if it has one."""
        near = AT_POINT * np.sqrt(self.area)
        return next((name for name, at in self.points.items() if self.distance(q, at) < near), None)

    @cached_property
    def outline(self) -> Array:
        """The corners of the first zone in k, anticlockwise. A rectangle has two of them twice."""
        first, second = self.basis @ self.reciprocal
        third = second - first if first @ second > 0 else second + first
        around = np.array([first, second, third, -first, -second, -third])
        around = around[np.argsort(np.arctan2(around[:, 1], around[:, 0]))]
        pairs = np.stack([around, np.roll(around, -1, axis=0)], axis=1)
        return np.asarray(np.linalg.solve(pairs, (pairs**2).sum(axis=2)[..., None] / 2)[..., 0])
