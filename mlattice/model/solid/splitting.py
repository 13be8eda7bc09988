"""Any usual solid element as quadratic triangles or tetrahedra.

Each face is cut through its lowest corner, and each element into cones from its own lowest one
(Dompierre and others). "Lowest" is along one fixed direction, so neighbours cut a shared face
alike, and so do opposite sides of a periodic cell.
"""

from dataclasses import dataclass

import numpy as np

from mlattice.model.solid.mesh import SolidMesh, edge_keys
from mlattice.model.solid.simplices import EDGES
from mlattice.numerics.arrays import Array

DOWNWARD = np.array([1.0, 0.3719, 0.1283])
"""At right angles to no likely edge."""


@dataclass(frozen=True)
class Family:
    """A kind of element, with its corners in VTK's order."""

    edges: str
    """The corners of each, in the order of their middle nodes."""
    facets: str
    """The corners of each edge in 2D, or around each face in 3D."""


FAMILIES = {
    "triangle": Family("01 12 20", "01 12 20"),
    "quad": Family("01 12 23 30", "01 12 23 30"),
    "tetra": Family("01 12 20 03 13 23", "012 013 123 023"),
    "pyramid": Family("01 12 23 30 04 14 24 34", "0123 014 124 234 304"),
    "wedge": Family("01 12 20 34 45 53 03 14 25", "012 345 0143 1254 2035"),
    "hexahedron": Family("01 12 23 30 45 56 67 74 04 15 26 37", "0123 4567 0154 1265 2376 3047"),
}

QUADRATIC = (
    *("triangle6", "quad8", "quad9", "tetra10", "pyramid13", "pyramid14"),
    *("wedge15", "wedge18", "hexahedron20", "hexahedron27"),
)
TYPES = (*FAMILIES, *QUADRATIC)
"""As meshio names them."""


def as_simplices(points: Array, blocks: list[tuple[str, Array, Array]]) -> SolidMesh:
    """Of blocks of a type, its elements' nodes and their materials. Curved edges stay curved."""
    heights = points @ DOWNWARD[: points.shape[1]]
    corners, materials, curves = [], [], [np.zeros((0, 2), dtype=np.int64)]
    for kind, nodes, numbers in blocks:
        family = FAMILIES[kind.rstrip("0123456789")]
        for cones, parents in _cones(family, nodes, heights):
            corners.append(cones)
            materials.append(numbers[parents])
        if kind in QUADRATIC:
            edges = np.array(_numbers(family.edges))
            middles = nodes[:, edges.max() + 1 :][:, : len(edges)]
            curves.append(np.c_[edge_keys(nodes[:, edges], len(points)).ravel(), middles.ravel()])
    simplices, known = np.vstack(corners), np.vstack(curves)
    keys = edge_keys(simplices[:, EDGES[points.shape[1]]], len(points))
    keys, which = np.unique(keys, return_inverse=True)
    middles = points[np.array(np.divmod(keys, len(points)))].mean(axis=0)
    kept = np.isin(known[:, 0], keys)
    middles[np.searchsorted(keys, known[kept, 0])] = points[known[kept, 1]]
    elements = np.c_[simplices, len(points) + which.reshape(len(simplices), -1)]
    return SolidMesh.of(np.vstack([points, middles]), elements, np.concatenate(materials))


def _cones(family: Family, nodes: Array, heights: Array) -> list[tuple[Array, Array]]:
    """For each piece of a facet: the corners of its cones, and a mask of the elements with one."""
    count = max(map(max, _numbers(family.edges))) + 1
    apexes = _lowest_first(nodes[:, :count], heights)[:, :1]
    found = []
    for facet in _numbers(family.facets):
        ring = _lowest_first(nodes[:, facet], heights)
        for base in [ring] if len(facet) < 4 else [ring[:, :3], ring[:, [0, 2, 3]]]:
            # An element with a collapsed side has a node twice.
            distinct = np.diff(np.sort(base), axis=1).all(axis=1)
            chosen = distinct & (ring != apexes).all(axis=1)
            found.append((np.c_[apexes, base][chosen], chosen))
    return found


def _lowest_first(rings: Array, heights: Array) -> Array:
    """Each row, turned round until its lowest corner leads."""
    turned = heights[rings].argmin(axis=1)[:, None] + np.arange(rings.shape[1])
    return np.take_along_axis(rings, turned % rings.shape[1], axis=1)


def _numbers(words: str) -> list[list[int]]:
    """The digits of each word."""
    return [list(map(int, word)) for word in words.split()]
