"""A form as it goes on paper: where it is seen from, where it is cut, and which facets show."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mlattice.model.form import Form
from mlattice.numerics.arrays import Array
from mlattice.report.figures import facets as faceting
from mlattice.report.figures.facets import Elements, Facets

AZIMUTH, ELEVATION = np.radians([-62.0, 26.0])

EYE = np.r_[np.cos(ELEVATION) * np.array([np.cos(AZIMUTH), np.sin(AZIMUTH)]), np.sin(ELEVATION)]
RIGHT = np.array([-np.sin(AZIMUTH), np.cos(AZIMUTH), 0.0])
VIEW = np.column_stack([RIGHT, np.cross(EYE, RIGHT), EYE])
"""From x, y and z to across the paper, up it, and towards the eye: an orthographic view."""

CUT_NORMALS = np.array([[1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
"""The quarter that faces the eye is cut away."""

OFF_NODES = np.array([0.00137, 0.00171, 0.0])
"""In cell sizes: a cut keeps off the planes of symmetry, on which nodes lie."""

TURNED_AWAY = -0.3
"""The cosine between a facet's normal and the eye below which no deformation brings it round."""

FINEST = 4
"""Pieces into which an element's edge is split, which makes a circle of six elements round."""


@dataclass(frozen=True, eq=False)
class Surface:
    """Facets, ready for any values at the form's points."""

    weights: sparse.csr_array
    """From the points to the corners of each facet in turn."""
    patch: Array
    edges: Array
    """The kind of the edge from each corner to the next."""
    normals: Array

    def at(self, values: Array) -> Array:
        """Values (cells, points, k) at the corners, shape (cells × facets, 3, k)."""
        return np.concatenate([self.weights @ cell for cell in values]).reshape(
            -1, 3, values.shape[2]
        )


@dataclass(frozen=True, eq=False)
class Sketch:
    form: Form
    points: Array
    """With three coordinates."""
    view: Array
    axes: Array
    """A mask of those along which some point moves."""
    surface: Surface | None
    cut: bool
    """Whether a quarter is taken out."""

    @property
    def spatial(self) -> bool:
        return self.view is VIEW

    @property
    def solid(self) -> bool:
        """Whether it fills its cell, as a mesh does, and is no frame of lines."""
        return self.surface is not None or all(p.kind == "vertex" for p in self.form.patches)

    @property
    def member(self) -> float:
        """The usual length of a spring or a bar. It is inf where there is none."""
        links = [p.nodes for p in self.form.patches if p.role in ("spring", "bar")]
        ends = self.points[np.vstack([np.zeros((0, 2), dtype=int), *links])]
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        return float(np.median(lengths[lengths > 0])) if lengths.any() else np.inf

    @property
    def across(self) -> bool:
        """Whether a flat form moves only across the paper, which colour alone can show."""
        return not self.spatial and not self.axes[:2].any()


def sketch_of(form: Form, most_facets: int, *, cut: bool = False, still: bool = False) -> Sketch:
    """Curved elements are split as finely as `most_facets` allows.

    It is `cut` only if that shows more. A flat form that is not `still` may move out of its plane.
    """
    points = padded(form.points)
    axes = (abs(form.transfer) @ np.ones(len(form.dofs))).reshape(-1, 3).any(axis=0)
    spatial = bool(np.ptp(points[:, 2]) or (axes[2] and axes[:2].any() and not still))
    elements, surface, inside = Elements.of(form), None, None
    if elements is not None:
        facets = faceting.skin(elements)
        if cut and (inside := hidden_place(elements, facets)) is not None:
            inside = inside + OFF_NODES * np.ptp(points, axis=0).max()
            facets = faceting.cut_away(elements, facets, inside, CUT_NORMALS)
        surface = _surface(elements, facets, len(points), most_facets)
    return Sketch(form, points, VIEW if spatial else np.eye(3), axes, surface, inside is not None)


def padded(points: Array) -> Array:
    """With zeros for the coordinates that they lack."""
    return np.asarray(points @ np.eye(points.shape[-1], 3))


def hidden_place(elements: Elements, skin: Facets) -> Array | None:
    """A point in a material or a hollow that the outside does not show, if there is one."""
    if not elements.spatial:
        return None
    nodes = (skin.barycentric @ elements.nodes[skin.element, :4, None])[..., 0].astype(int)
    links = sparse.coo_array((np.ones(nodes.size), (nodes.ravel(), np.roll(nodes, 1, 1).ravel())))
    shell = connected_components(links, directed=False)[1][nodes[:, 0]]
    places = (skin.barycentric @ elements.corners[skin.element]).mean(axis=1)
    outside = shell == shell[(places @ EYE).argmax()]
    seen = elements.patch[skin.element[outside & (skin.normals @ EYE > 0)]]
    hidden = ~np.isin(elements.patch, seen)
    if not hidden.any():
        return None if outside.all() else places[shell == shell[~outside][0]].mean(axis=0)
    # Of several inclusions the middle may lie in none, so the cut goes through the nearest.
    corners = elements.corners[hidden]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    centres = corners.mean(axis=1)
    middle = np.average(centres, axis=0, weights=volumes)
    distances = np.linalg.norm(elements.corners.mean(axis=1) - middle, axis=1)
    enclosed = hidden[distances.argmin()] or not outside.all()
    return np.asarray(middle if enclosed else centres[distances[hidden].argmin()])


def _surface(elements: Elements, facets: Facets, points: int, most: int) -> Surface:
    kinds = faceting.edge_kinds(elements, facets)
    facing = facets.normals @ EYE > TURNED_AWAY
    curved = elements.nodes.shape[1] > elements.corners.shape[1]
    level = int(np.clip(np.sqrt(most / facing.sum()), 1, FINEST)) if curved else 1
    facets, kinds = faceting.subdivided(facets[facing], kinds[facing], level)
    weights = faceting.shape_functions(elements, facets)
    nodes = np.broadcast_to(elements.nodes[facets.element, None], weights.shape)
    rows = np.repeat(np.arange(kinds.size), weights.shape[2])
    matrix = sparse.csr_array((weights.ravel(), (rows, nodes.ravel())), (kinds.size, points))
    return Surface(matrix, elements.patch[facets.element], kinds, facets.normals)
