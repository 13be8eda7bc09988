"""The drawing of a solid cell: a background, and shapes that each cover those before them."""

import itertools
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mlattice.numerics.arrays import Array

Point: TypeAlias = tuple[float, ...]


FLUSH = 1e-9
"""A shape that reaches into a cell by less than this share of a vector only touches its side."""


@dataclass(frozen=True)
class Ellipse:
    """Its first radius is at `angle` radians from x."""

    centre: Point
    radii: tuple[float, float]
    angle: float = 0.0

    def box(self) -> Array:
        """The least and the greatest of each coordinate, or a little beyond."""
        return np.asarray(self.centre + np.array([[-1], [1]]) * max(self.radii))


@dataclass(frozen=True)
class Polygon:
    """Its corners run anticlockwise."""

    corners: tuple[Point, ...]

    def box(self) -> Array:
        """The least and the greatest of each coordinate."""
        return np.array([np.min(self.corners, axis=0), np.max(self.corners, axis=0)])


@dataclass(frozen=True)
class Prism:
    """An outline in x and y, between two heights."""

    outline: Ellipse | Polygon
    bottom: float
    top: float

    def box(self) -> Array:
        """The least and the greatest of each coordinate."""
        return np.asarray(np.c_[self.outline.box(), [self.bottom, self.top]])


@dataclass(frozen=True)
class Sphere:
    """A ball."""

    centre: Point
    radius: float

    def box(self) -> Array:
        """The least and the greatest of each coordinate."""
        return np.asarray(self.centre + np.array([[-1], [1]]) * self.radius)


@dataclass(frozen=True)
class Cylinder:
    """A round rod between the centres of its ends."""

    start: Point
    end: Point
    radius: float

    def box(self) -> Array:
        """The least and the greatest of each coordinate."""
        ends, axis = np.array([self.start, self.end]), np.subtract(self.end, self.start)
        reach = self.radius * np.sqrt(np.maximum(1 - axis**2 / (axis @ axis), 0))
        return np.array([ends.min(axis=0) - reach, ends.max(axis=0) + reach])


Shape: TypeAlias = Ellipse | Polygon | Prism | Sphere | Cylinder


@dataclass(frozen=True)
class Drawing:
    """The cell is the parallelogram or parallelepiped that its vectors span from the origin.

    With fewer vectors than coordinates it has no end in the other directions. If it lacks just
    one, its background lies between 0 and `thickness` in the last coordinate.
    """

    coordinates: int
    vectors: tuple[Point, ...]
    background: int
    thickness: float
    shapes: tuple[tuple[Shape, int], ...]
    """Each with the number of its material, or EMPTY."""

    @property
    def lattice_vectors(self) -> Array:
        """Shape (vectors, coordinates)."""
        return np.array(self.vectors, dtype=float).reshape(-1, self.coordinates)

    @property
    def background_sides(self) -> Array:
        """The edges of the background from the origin, if it has one."""
        across = self.thickness * np.eye(self.coordinates)[-1]
        return np.vstack([self.lattice_vectors, across])[: self.coordinates]

    @property
    def size(self) -> float:
        """The longest vector or, of a lone body, its greatest extent."""
        if self.vectors:
            return float(np.linalg.norm(self.lattice_vectors, axis=1).max())
        boxes = np.vstack([shape.box() for shape, _ in self.shapes])
        return float(np.ptp(boxes, axis=0).max())

    def spans(self, shape: Shape) -> Array:
        """The least and the greatest fraction of each vector that a shape may reach."""
        corners = np.array(list(itertools.product(*shape.box().T)))
        fractions = corners @ np.linalg.pinv(self.lattice_vectors)
        return np.array([fractions.min(axis=0), fractions.max(axis=0)])

    def wraps(self, shape: Shape) -> list[Array]:
        """The shifts by lattice vectors that may bring some of a shape into the cell."""
        lo, hi = self.spans(shape)
        steps = [
            range(int(np.ceil(FLUSH - most)), int(np.floor(1 - FLUSH - least)) + 1)
            for least, most in zip(lo, hi, strict=True)
        ]
        return [np.array(step) @ self.lattice_vectors for step in itertools.product(*steps)]
