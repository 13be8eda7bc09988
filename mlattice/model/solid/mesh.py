"""A mesh of quadratic triangles or tetrahedra, each of one material."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mlattice.model.matrix_cell import Pairing
from mlattice.model.partners import pair_places
from mlattice.model.solid.simplices import (
    CHILDREN,
    EDGES,
    MIRRORED,
    node_places,
    shape_functions,
    shape_slopes,
)
from mlattice.numerics.arrays import Array, Sparse

INWARD = 0.1
"""An element is tested this share of the way from each node to its centre. At a cusp, where two
curves touch, it rightly has no width at the node itself."""

PARTNERS_MISS = 1e-7
"""Of the cell's size: the mesher's partners are this near."""


@dataclass(frozen=True, eq=False)
class SolidMesh:
    """`elements` has rows of `points`, and `materials` a number for each element."""

    points: Array
    elements: Array
    materials: Array

    @classmethod
    def of(cls, points: Array, elements: Array, materials: Array) -> "SolidMesh":
        """Without the points that no element has, and with every element the right way out."""
        used, elements = np.unique(elements, return_inverse=True)
        elements = elements.reshape(len(materials), -1)
        inside_out = cls(points[used], elements, materials).volumes < 0
        elements[inside_out] = elements[inside_out][:, MIRRORED[points.shape[1]]]
        return cls(points[used], elements, materials)

    @property
    def dimensions(self) -> int:
        """2 or 3."""
        return int(self.points.shape[1])

    @property
    def corners(self) -> Array:
        """Each element's."""
        return self.elements[:, : self.dimensions + 1]

    @cached_property
    def centres(self) -> Array:
        """The mean of each element's nodes."""
        return np.asarray(self.points[self.elements].mean(axis=1))

    @cached_property
    def longest_edges(self) -> Array:
        """Each element's, from corner to corner."""
        ends = self.points[self.corners[:, EDGES[self.dimensions]]]
        return np.asarray(np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2).max(axis=1))

    @cached_property
    def volumes(self) -> Array:
        """Each element's area or volume, by Hammer's rule. Negative if it is inside out."""
        count = self.dimensions + 1
        inward = 1 - 1 / np.sqrt(count + 1)
        scales = np.linalg.det(self.jacobians((1 - inward) * np.eye(count) + inward / count))
        return np.asarray(scales.mean(axis=1) / math.factorial(self.dimensions))

    @property
    def folded(self) -> Array:
        """A mask of the elements that are flat, or that a curved edge turns partly inside out."""
        places = (1 - INWARD) * node_places(self.dimensions) + INWARD / (self.dimensions + 1)
        return np.asarray((np.linalg.det(self.jacobians(places)) <= 0).any(axis=1))

    def halved(self) -> tuple["SolidMesh", Sparse]:
        """The same body in elements of half the size, and the matrix that interpolates onto them.

        Its first points are this mesh's, and each element's children follow one another.
        """
        children, count = CHILDREN[self.dimensions], len(self.points)
        corners = self.elements[:, children].reshape(-1, self.dimensions + 1)
        _, first, middles = np.unique(
            edge_keys(corners[:, EDGES[self.dimensions]], count),
            return_index=True,
            return_inverse=True,
        )
        places = node_places(self.dimensions)[children[:, EDGES[self.dimensions]]].mean(axis=2)
        weights = shape_functions(places.reshape(-1, self.dimensions + 1))
        parents, which = np.divmod(first, len(weights))
        rows = np.repeat(np.arange(len(first)), weights.shape[1])
        between = sparse.csr_array((weights[which].ravel(), (rows, self.elements[parents].ravel())))
        between.resize(len(first), count)
        onto = sparse.vstack([sparse.eye_array(count), between], format="csr")
        elements = np.c_[corners, count + middles.reshape(len(corners), -1)]
        materials = np.repeat(self.materials, len(children))
        return SolidMesh.of(onto @ self.points, elements, materials), onto

    def jacobians(self, places: Array) -> Array:
        """∂x/∂ξ at barycentric places, shape (elements, places, x, ξ)."""
        nodes = self.points[self.elements] - self.points[self.elements[:, :1]]
        return np.asarray(nodes.transpose(0, 2, 1)[:, None] @ shape_slopes(places))

    def partners(self, vectors: Array) -> Pairing:
        """Those of its points, if it was made periodic to round-off."""
        return pair_places(self.points, vectors, PARTNERS_MISS * np.ptp(self.points, axis=0).max())


def edge_keys(ends: Array, points: int) -> Array:
    """One number for each pair in the last axis, whichever end comes first."""
    return np.asarray(ends.min(axis=-1).astype(np.int64) * points + ends.max(axis=-1))
