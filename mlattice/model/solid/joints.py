"""Which elements of a repeating mesh hold together, through whole edges in 2D or faces in 3D.

A joint at a point has no stiffness in a continuum, and only the mesh would give it one.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from mlattice.model.partners import first_of_group, linked_groups, pair_places
from mlattice.model.solid.mesh import SolidMesh
from mlattice.numerics.arrays import Array

NO_STEP = 1e-9
"""Steps are simple fractions, or else the round-off of least squares."""


@dataclass(frozen=True, eq=False)
class Body:
    """Elements that hold together, within the cell or through its neighbours."""

    elements: Array
    steps: Array
    """Rows that span the cell offsets at which it joins its own copies."""

    @property
    def joined(self) -> Array:
        """A mask of the vectors along which it joins them. None, if it touches nothing."""
        return np.asarray((np.abs(self.steps) > NO_STEP).any(axis=0))


def bodies(mesh: SolidMesh, vectors: Array, reach: float) -> list[Body]:
    """The largest first. Facets on opposite sides are one if their centres are within `reach`."""
    facets, owners, twins = _facets(mesh)
    pieces = linked_groups(np.c_[owners, owners[twins]], len(mesh.elements))
    outside = np.flatnonzero(np.bincount(twins)[twins] == 1)
    pairing = pair_places(mesh.points[facets[outside]].mean(axis=1), vectors, reach)
    ends = pieces[owners[np.c_[outside, outside[pairing.masters]]]]
    joints = np.unique(np.c_[ends, pairing.offsets - pairing.offsets[pairing.masters]], axis=0)
    ends, steps = joints[:, :2], joints[:, 2:]
    # Lay the pieces out so that they meet. What no layout closes is a step to another copy.
    incidence = np.eye(pieces.max() + 1)[ends].transpose(0, 2, 1) @ [-1, 1]
    unclosed = steps - incidence @ np.linalg.lstsq(incidence, steps)[0] if steps.size else steps
    groups = linked_groups(ends, pieces.max() + 1)
    found = [
        Body(np.flatnonzero(groups[pieces] == group), unclosed[groups[ends[:, 0]] == group])
        for group in range(groups.max() + 1)
    ]
    return sorted(found, key=lambda body: -mesh.volumes[body.elements].sum())


def is_cracked(mesh: SolidMesh, vectors: Array, reach: float) -> bool:
    """Whether material lies on both sides of a parallelogram cell's side, and is not joined there.

    That is so if the centre of a facet with no partner lies, a vector on, within another such.
    """
    facets, _, twins = _facets(mesh)
    corners = mesh.points[facets[np.bincount(twins)[twins] == 1]]
    corners = corners[~pair_places(corners.mean(axis=1), vectors, reach).shared]
    for vector, normal in zip(vectors, np.linalg.pinv(vectors).T, strict=True):
        misses = np.abs((corners @ normal)[None] - [[[0]], [[1]]]).max(axis=2)
        near, far = (corners[miss < reach * np.linalg.norm(normal)] for miss in misses)
        for facet in far:
            from_corner = near.mean(axis=1) + vector - facet[0]
            shares = from_corner @ np.linalg.pinv(facet[1:] - facet[0])
            if ((shares >= 0).all(axis=1) & (shares.sum(axis=1) <= 1)).any():
                return True
    return False


def _facets(mesh: SolidMesh) -> tuple[Array, Array, Array]:
    """The corners of every element's every facet, its element, and the first with those corners."""
    count = mesh.dimensions + 1
    facets = mesh.corners[:, list(itertools.combinations(range(count), count - 1))]
    facets = np.sort(facets.reshape(-1, count - 1))
    which = np.unique(facets, axis=0, return_inverse=True)[1].ravel()
    return facets, np.arange(len(facets)) // count, first_of_group(which)
