"""The triangles that show a form's solid parts: a plane mesh, or the skin and cuts of a 3D one.

A corner of a facet is held by its barycentric coordinates in one element. The element's own shape
functions then give its place and its displacement, so curved edges stay curved.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mlattice.model.form import Form
from mlattice.numerics.arrays import Array

CORNERS = {"triangle": 3, "triangle6": 3, "tetra10": 4}

SIDES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
"""The corners between which the further nodes of a quadratic element lie, in VTK's order."""

SAME_PLACE = 1e-8
"""Corners within this share of the cell's size are one."""

CREASE = 0.55
"""The cosine of the angle between two facets, below which their edge is a sharp one."""

INSIDE, MESH_LINE, OUTLINE = 0, 1, 2
"""What an edge lies between: facets of one element, elements, or materials and sharp sides."""


@dataclass(frozen=True, eq=False)
class Elements:
    """A form's triangles or tetrahedra."""

    nodes: Array
    patch: Array
    """The number of each one's patch in the form."""
    corners: Array
    """Shape (elements, corners, coordinates)."""

    @classmethod
    def of(cls, form: Form) -> "Elements | None":
        solid = [(n, patch) for n, patch in enumerate(form.patches) if patch.kind in CORNERS]
        if not solid:
            return None
        nodes = np.vstack([patch.nodes for _, patch in solid])
        patch = np.concatenate([np.full(len(patch.nodes), n) for n, patch in solid])
        return cls(nodes, patch, form.points[nodes[:, : CORNERS[solid[0][1].kind]]])

    @property
    def spatial(self) -> bool:
        return bool(self.corners.shape[1] == CORNERS["tetra10"])


@dataclass(frozen=True, eq=False)
class Facets:
    element: Array
    barycentric: Array
    """Shape (facets, 3, corners of an element)."""
    normals: Array
    """Outward, of unit length. In a plane mesh they are zero."""

    def __getitem__(self, chosen: Array) -> "Facets":
        return Facets(self.element[chosen], self.barycentric[chosen], self.normals[chosen])

    def __add__(self, other: "Facets") -> "Facets":
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return Facets(*map(np.concatenate, parts))


def skin(elements: Elements) -> Facets:
    """The triangles themselves, or the faces that belong to one tetrahedron only."""
    count = len(elements.nodes)
    if not elements.spatial:
        return Facets(np.arange(count), np.tile(np.eye(3), (count, 1, 1)), np.zeros((count, 3)))
    faces = np.array(list(combinations(range(4), 3)))
    named = np.sort(elements.nodes[:, faces], axis=2).reshape(-1, 3)
    _, first, counts = np.unique(named, axis=0, return_index=True, return_counts=True)
    element, face = np.divmod(first[counts == 1], len(faces))
    barycentric = np.eye(4)[faces[face]]
    a, b, c = np.moveaxis(barycentric @ elements.corners[element], 1, 0)
    normals = np.cross(b - a, c - a)
    outward = (normals * (a - elements.corners[element].mean(axis=1))).sum(axis=1)
    normals *= (np.sign(outward) / np.linalg.norm(normals, axis=1))[:, None]
    return Facets(element, barycentric, normals)


def cut_away(elements: Elements, facets: Facets, point: Array, normals: Array) -> Facets:
    """Without the corner that lies beyond every plane through the point, and with its cuts."""
    heights = [(elements.corners - point) @ normal for normal in normals]
    kept = facets[:0]  # type: ignore[index]
    for index, (height, normal) in enumerate(zip(heights, normals, strict=True)):
        cut = _section(height, normal)
        for other in heights[:index] + heights[index + 1 :]:
            cut = _below(cut, -other)
        kept, facets = kept + _below(facets, height) + cut, _below(facets, -height)
    return kept


def _section(heights: Array, normal: Array) -> Facets:
    """Where the tetrahedra meet the plane of zero height (marching tetrahedra)."""
    order, below = np.argsort(heights, axis=1), (heights < 0).sum(axis=1)
    crossed_sides = [
        (1, ((0, 1), (0, 2), (0, 3))),
        (3, ((0, 3), (1, 3), (2, 3))),
        (2, ((0, 2), (0, 3), (1, 3))),
        (2, ((0, 2), (1, 3), (1, 2))),
    ]
    elements, triangles = [], []
    for count, sides in crossed_sides:
        element = np.flatnonzero(below == count)
        corners, levels = np.eye(4)[order[element]], np.sort(heights[element], axis=1)
        elements.append(element)
        triangles.append(np.stack([_crossing(corners, levels, *side) for side in sides], axis=1))
    element = np.concatenate(elements)
    return Facets(element, np.concatenate(triangles), np.tile(normal, (len(element), 1)))


def _below(facets: Facets, heights: Array) -> Facets:
    """The parts of the facets at a negative height, which is given at the elements' corners."""
    levels = np.einsum("fvc,fc->fv", facets.barycentric, heights[facets.element])
    corners = np.take_along_axis(facets.barycentric, np.argsort(levels, axis=1)[..., None], axis=1)
    levels, below = np.sort(levels, axis=1), (levels < 0).sum(axis=1)
    kept = facets[below == 3]
    for count, vertices in (
        (1, (0, (0, 1), (0, 2))),
        (2, (0, 1, (1, 2))),
        (2, (0, (1, 2), (0, 2))),
    ):
        own, at = corners[below == count], levels[below == count]
        triangle = [own[:, v] if isinstance(v, int) else _crossing(own, at, *v) for v in vertices]
        part = facets[below == count]
        kept += Facets(part.element, np.stack(triangle, axis=1), part.normals)
    return kept


def _crossing(corners: Array, levels: Array, low: int, high: int) -> Array:
    share = (levels[:, low] / (levels[:, low] - levels[:, high]))[:, None]
    return np.asarray((1 - share) * corners[:, low] + share * corners[:, high])


def edge_kinds(elements: Elements, facets: Facets) -> Array:
    """INSIDE, MESH_LINE or OUTLINE for the edge from each corner of a facet to the next."""
    places = facets.barycentric @ elements.corners[facets.element]
    steps = np.round((places - places.min()) / (SAME_PLACE * np.ptp(places)))
    corners = np.unique(steps.reshape(-1, steps.shape[2]), axis=0, return_inverse=True)[1]
    ends = corners.reshape(-1, 3), np.roll(corners.reshape(-1, 3), -1, axis=1)
    names = (np.minimum(*ends) * corners.size + np.maximum(*ends)).ravel()
    order = np.argsort(names, kind="stable")
    twins = np.flatnonzero(np.diff(names[order]) == 0)
    pairs = np.array([order[twins], order[twins + 1]])
    element, normals = facets.element[pairs // 3], facets.normals[pairs // 3]
    sharp = elements.spatial & (normals.prod(axis=0).sum(axis=1) < CREASE)
    sharp |= np.not_equal(*elements.patch[element])
    kinds = np.full(len(names), OUTLINE)
    kinds[pairs] = np.where(sharp, OUTLINE, np.where(np.equal(*element), INSIDE, MESH_LINE))
    return kinds.reshape(-1, 3)


def subdivided(facets: Facets, kinds: Array, level: int) -> tuple[Facets, Array]:
    """Each facet as level² smaller ones, with the kinds of their edges."""
    starts = [(i, j) for i in range(level) for j in range(level - i)]
    triangles = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in starts]
    triangles += [[(i + 1, j + 1), (i, j + 1), (i + 1, j)] for i, j in starts if i + j < level - 1]
    steps = np.array(triangles)
    local = np.concatenate([level - steps.sum(axis=2, keepdims=True), steps], axis=2)
    # Edge k of a small facet is on edge k of the large one if it keeps off the opposite corner.
    on_edge = np.stack(
        [(local[:, [k, (k + 1) % 3], (k + 2) % 3] == 0).all(axis=1) for k in range(3)], axis=1
    )
    small = facets[np.repeat(np.arange(len(kinds)), len(local))]
    barycentric = (local / level @ facets.barycentric[:, None]).reshape(small.barycentric.shape)
    return Facets(small.element, barycentric, small.normals), (kinds[:, None] * on_edge).reshape(
        -1, 3
    )


def shape_functions(elements: Elements, facets: Facets) -> Array:
    """The weight of each node of its element at a facet's corners, shape (facets, 3, nodes)."""
    linear = facets.barycentric
    first, second = np.array(SIDES).T[:, : elements.nodes.shape[1] - linear.shape[2]]
    if not len(first):
        return linear
    return np.concatenate(
        [linear * (2 * linear - 1), 4 * linear[..., first] * linear[..., second]], 2
    )
