"""What is asked of the mesher, and what it answers."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mlattice.model.solid.shapes import Drawing, Point
from mlattice.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Job:
    """A drawing, and how large its elements may be."""

    drawing: Drawing
    sizes: tuple[float, ...]
    """In each material."""
    per_radius: float
    """Elements along a radius's length of any curve."""
    local: Array
    """Rows of a point's coordinates and the size there."""

    def finer(self, times: float) -> "Job":
        """With every element so many times smaller."""
        local = self.local / np.r_[np.ones(self.drawing.coordinates), times]
        sizes = tuple(size / times for size in self.sizes)
        return Job(self.drawing, sizes, self.per_radius * times, local)


@dataclass(frozen=True)
class Piece:
    """A face or a solid of the drawing, of one material."""

    volume: float
    width: float
    """Twice its volume over its surface, which is the thickness of a layer."""
    place: Point
    """On its boundary. The centre of a ring would not be in it."""


@dataclass(frozen=True, eq=False)
class Meshed:
    """The arrays of a mesh, and the drawing's own pieces to check it by."""

    points: Array
    elements: Array
    materials: Array
    owners: Array
    """For each element, its place in `pieces`."""
    pieces: tuple[Piece, ...]


@dataclass
class Failure(Exception):
    """Why there is no mesh, and where, if that is known."""

    kind: Literal["empty", "sliver", "failed"]
    place: Point = ()
    width: float = 0.0

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """An exception is otherwise pickled by its `args` alone."""
        return Failure, (self.kind, self.place, self.width)
