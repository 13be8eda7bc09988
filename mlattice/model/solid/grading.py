"""Grading a mesh toward its sharp corners, where the strain is infinite.

Every edge that leaves such a corner is cut near it, again and again (Babuška and Guo). In 3D the
corner is a line, and the new elements are long along it, where the motion is smooth. That takes
far fewer of them than a mesher's, which are as short as they are narrow.
"""

import numpy as np

from mlattice.model.matrix_cell import Pairing
from mlattice.model.solid.mesh import SolidMesh, edge_keys
from mlattice.model.solid.simplices import EDGES, node_places, shape_functions
from mlattice.model.solid.splitting import DOWNWARD
from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import TINY

CUT, LAYERS = 0.2, {2: 2, 3: 1}
"""An edge is cut at this share of its length, so many times by dimension. A layer in 3D adds over
half to the DOFs of a coarse mesh, and takes four fifths off the corner's error."""

KINK, FULL = np.radians([25, 345])
"""A corner is sharp where a material fills over half a turn by the first angle, but less than the
second; and where it fills so much under half a turn beside another material."""


def graded(mesh: SolidMesh, vectors: Array) -> tuple[SolidMesh, Array]:
    """The graded mesh, and the element that each of its own is part of."""
    sharp, parents = _sharp_points(mesh, mesh.partners(vectors)), np.arange(len(mesh.elements))
    for _ in range(LAYERS[mesh.dimensions] if sharp.any() else 0):
        finer, finer_sharp, within = _with_layer(mesh, sharp)
        if finer.folded.any():
            break
        mesh, sharp, parents = finer, finer_sharp, parents[within]
    return mesh, parents


def _sharp_points(mesh: SolidMesh, partners: Pairing) -> Array:
    """A mask of the points at a sharp corner, or in 3D along one.

    Two facets of an element meet at π less the angle between the gradients ∇L of their
    barycentric coordinates. In 2D they meet at a corner, and in 3D along an edge.
    """
    count = mesh.dimensions + 1
    ends = np.arange(3)[:, None] if count == 3 else EDGES[3]
    nodes = np.arange(len(ends)) + (0 if count == 3 else count)
    places = node_places(mesh.dimensions)[nodes]
    slopes = np.linalg.pinv(mesh.jacobians(places))
    slopes = np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)
    slopes /= np.linalg.norm(slopes, axis=3, keepdims=True) + TINY
    facets = np.array([np.setdiff1d(range(count), own) for own in ends])
    first, second = (slopes[:, np.arange(len(ends)), facet] for facet in facets.T)
    angles = np.arccos(np.clip(-(first * second).sum(axis=2), -1, 1))
    masters = partners.masters[mesh.elements[:, nodes]]
    filled = np.zeros((len(mesh.points), mesh.materials.max() + 1))
    np.add.at(filled, (masters, mesh.materials[:, None]), angles)
    reflex, wedge = (
        (np.pi + KINK < filled) & (filled < FULL),
        (filled > 0) & (filled < np.pi - KINK),
    )
    at_corner = (reflex.any(axis=1) | (wedge.any(axis=1) & (np.count_nonzero(filled, axis=1) > 1)))[
        masters
    ]
    sharp = np.zeros(len(mesh.points), dtype=bool)
    sharp[mesh.corners[:, ends][at_corner]] = True
    return partners.on_any_image(sharp)


def _with_layer(mesh: SolidMesh, sharp: Array) -> tuple[SolidMesh, Array, Array]:
    """With one more layer around the `sharp` points; the same mask for it; and each parent."""
    edges, count = EDGES[mesh.dimensions], len(mesh.points)
    corners, parents = mesh.corners.astype(np.int64), np.arange(len(mesh.elements))
    places = np.tile(np.eye(corners.shape[1]), (len(corners), 1, 1))
    ends = corners[:, edges]
    keys = np.unique(edge_keys(ends, count)[sharp[ends].sum(axis=2) == 1])
    # Neighbours must cut a shared face alike, and so must opposite sides of the cell.
    heights = np.r_[mesh.points @ DOWNWARD[: mesh.dimensions], np.zeros(len(keys))]
    sides = np.r_[np.where(sharp, 1, -1), np.zeros(len(keys), dtype=int)]
    while (uncut := sides[ends := corners[:, edges]].prod(axis=2) < 0).any():
        rows = np.flatnonzero(uncut.any(axis=1))
        chosen = edges[np.where(uncut, heights[ends].sum(axis=2), np.inf)[rows].argmin(axis=1)]
        pairs = corners[rows[:, None], chosen]
        weights = np.where(sharp[pairs], 1 - CUT, CUT)
        place = np.einsum("ek,ekb->eb", weights, places[rows[:, None], chosen])
        twins = len(corners) + np.arange(len(rows))
        whole = np.r_[: len(corners), rows]
        corners, places, parents = corners[whole], places[whole], parents[whole]
        for halves, end in ((rows, chosen[:, 0]), (twins, chosen[:, 1])):
            corners[halves, end] = count + np.searchsorted(keys, edge_keys(pairs, count))
            places[halves, end] = place
    middles = np.unique(edge_keys(corners[:, edges], len(sides)), return_inverse=True)[1]
    elements = np.c_[corners, len(sides) + middles.reshape(len(corners), -1)]
    places = np.concatenate([places, places[:, edges].mean(axis=2)], axis=1)
    points = np.zeros((elements.max() + 1, mesh.dimensions))
    points[elements] = shape_functions(places) @ mesh.points[mesh.elements[parents]]
    still_sharp = np.pad(sharp, (0, len(points) - count))[np.unique(elements)]
    return SolidMesh.of(points, elements, mesh.materials[parents]), still_sharp, parents
