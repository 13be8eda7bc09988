"""The quadratic triangle and tetrahedron, with their nodes in VTK's order.

The corners come first, and then the middle of each edge. Every table is by dimension.
"""

import numpy as np

from mlattice.numerics.arrays import Array

KINDS = {2: "triangle6", 3: "tetra10"}
NAMES = {2: "quadratic triangle", 3: "quadratic tetrahedron"}

EDGES = {
    2: np.array([(0, 1), (1, 2), (0, 2)]),
    3: np.array([(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]),
}

MIRRORED = {2: [0, 2, 1, 5, 4, 3], 3: [0, 2, 1, 3, 6, 5, 4, 7, 9, 8]}
"""The same element, turned the other way out."""

CHILDREN = {
    2: np.array([(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)]),
    3: np.array(
        [
            *[(0, 4, 6, 7), (4, 1, 5, 8), (6, 5, 2, 9), (7, 8, 9, 3)],
            *[(6, 8, 4, 5), (6, 8, 5, 9), (6, 8, 9, 7), (6, 8, 7, 4)],
        ]
    ),
}
"""The corners of the elements of half its size."""


def node_places(dimensions: int) -> Array:
    """The barycentric coordinates L of each node."""
    corners = np.eye(dimensions + 1)
    return np.vstack([corners, corners[EDGES[dimensions]].mean(axis=1)])


def shape_functions(places: Array) -> Array:
    """L(2L − 1) of each corner and 4LL′ of each edge, for rows of barycentric coordinates."""
    ends = places[..., EDGES[places.shape[-1] - 1]]
    return np.concatenate([places * (2 * places - 1), 4 * ends.prod(axis=-1)], axis=-1)


def shape_slopes(places: Array) -> Array:
    """Their slopes along the edges from corner 0, shape (places, nodes, edges).

    A central difference is exact for a quadratic.
    """
    steps = np.eye(places.shape[-1])[1:] - np.eye(places.shape[-1])[0]
    ahead, behind = (shape_functions(places[:, None] + sign * steps) for sign in (1, -1))
    return np.asarray((ahead - behind).transpose(0, 2, 1) / 2)
