"""The form of any cell that has positions: its own, or one that is derived from its DOFs."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mlattice.model.form import Form, Patch
from mlattice.model.lattice import Dof, Lattice
from mlattice.model.network import AXES
from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import triplets

POINTER = np.array([0.1, 0.15, 0.12])
"""From a node that turns to the tip of a pointer on it, in lattice vectors' lengths. It lies along
no axis, so that every rotation moves it."""

TURNS_ABOUT = {"rx": 0, "phi": 0, "ry": 1, "psi": 1, "rz": 2, "theta": 2}

MOST_TRIANGULATED = 200_000
"""Nodes of a plane mesh. More take seconds, and as dots they fill every pixel."""

FRAME_NEIGHBOURS = 3.0
"""A mesh whose nodes are coupled to fewer others, on average, is a frame of beams or bars."""


def form_of(lattice: Lattice) -> Form | None:
    """None for matrices that came without positions."""
    if lattice.form is not None or not lattice.positions.size:
        return lattice.form
    return _of_matrices(lattice) if lattice.assembled else _of_network(lattice)


def is_mesh(lattice: Lattice) -> bool:
    """Whether it is finite elements at known places."""
    return lattice.meshed or (lattice.assembled and bool(lattice.positions.size))


def _of_network(lattice: Lattice) -> Form:
    """A point for each node and for each far end of a spring, and a pointer where nodes turn."""
    home = (0,) * lattice.dimensions
    nodes: dict[str, list[int]] = {}
    for number, dof in enumerate(lattice.dofs):
        nodes.setdefault(dof.node, []).append(number)
    ends = {(node, home): number for number, node in enumerate(nodes)}
    springs = [
        [
            ends.setdefault((lattice.dofs[e.dofs[end]].node, tuple(e.offsets[end])), len(ends))
            for end in (0, -1)
        ]
        for e in lattice.elements
        if e.joins and not e.grounded
    ]
    listed = [(n, dof, *at) for n, (node, at) in enumerate(ends) for dof in nodes[node]]
    columns = np.array(listed)
    point, dofs, offsets = columns[:, 0], columns[:, 1], columns[:, 2:]
    points, transfer = _placed(lattice, point, dofs, offsets)
    inner = lattice.inner[[own[0] for own in nodes.values()]]
    patches = [
        Patch("line", np.array(springs, dtype=int).reshape(-1, 2), role="spring"),
        Patch("vertex", np.flatnonzero(~inner)[:, None], role="mass"),
        Patch("vertex", np.flatnonzero(inner)[:, None], role="inner mass"),
    ]
    turning = [j for j, dof in enumerate(dofs[: lattice.size]) if lattice.dofs[dof].rotation]
    if turning and points.shape[1] > 1:
        size = np.linalg.norm(lattice.vectors, axis=1).min() if home else np.ptp(points) or 1.0
        arm = size * POINTER * (np.arange(len(AXES)) < points.shape[1])
        tips = sparse.lil_array(transfer[: len(AXES) * len(nodes)])
        for j in turning:
            about = np.eye(len(AXES))[TURNS_ABOUT[lattice.dofs[dofs[j]].direction]]
            tips[len(AXES) * point[j] + np.arange(len(AXES)), j] = np.cross(about, arm)
        hubs = np.arange(len(nodes))
        patches.append(Patch("line", np.c_[hubs, len(points) + hubs], role="pointer"))
        points = np.vstack([points, points[hubs] + arm[: points.shape[1]]])
        transfer = sparse.vstack([transfer, tips], format="csr")
    return Form(points, tuple(p for p in patches if len(p.nodes)), dofs, offsets, transfer)


def _of_matrices(lattice: Lattice) -> Form:
    """The nodes with all their images. The pieces are a guess from what the stiffness couples."""
    given = lattice.elements[0]
    real = np.array([not dof.internal for dof in lattice.dofs])[given.dofs]
    dofs, offsets = given.dofs[real], given.offsets[real]
    names = np.unique([dof.node for dof in lattice.dofs], return_inverse=True)[1]
    point = np.unique(np.c_[names[dofs], offsets], axis=0, return_inverse=True)[1].ravel()
    points, transfer = _placed(lattice, point, dofs, offsets)
    rows, columns, _ = triplets(lattice.cut_free("stiffness"))
    kept, of_row = real[rows] & real[columns], point[np.cumsum(real) - 1]
    pairs = of_row[rows[kept]], of_row[columns[kept]]
    coupled = sparse.csr_array((np.ones(kept.sum(), dtype=bool), pairs), (len(points),) * 2)
    return Form(points, _guessed_patches(points, coupled), dofs, offsets, transfer)


def _guessed_patches(points: Array, coupled: sparse.csr_array) -> tuple[Patch, ...]:
    """A frame's members, or Delaunay's triangles whose corners are coupled. The rest are dots."""
    pairs = np.column_stack(sparse.triu(coupled, 1).nonzero())
    if 2 * len(pairs) < FRAME_NEIGHBOURS * len(points):
        joined = Patch("line", pairs)
    else:
        joined = Patch("triangle", _triangles(points, coupled))
    alone = np.setdiff1d(np.arange(len(points)), joined.nodes)
    return tuple(patch for patch in (joined, Patch("vertex", alone[:, None])) if len(patch.nodes))


def _triangles(points: Array, coupled: sparse.csr_array) -> Array:
    """Those of a mesh that lies in a plane of two axes. A hole's corners are not coupled."""
    from scipy.spatial import Delaunay, QhullError  # slow to load

    flat, none = points[:, np.ptp(points, axis=0) > 0], np.zeros((0, 3), dtype=int)
    if flat.shape[1] != 2 or len(flat) > MOST_TRIANGULATED:
        return none
    try:
        corners = Delaunay(flat - flat.mean(axis=0)).simplices
    except QhullError:
        return none
    sides = coupled[corners.ravel(), np.roll(corners, 1, axis=1).ravel()]
    return np.asarray(corners[sides.reshape(corners.shape).all(axis=1)])


def _placed(
    lattice: Lattice, point: Array, dofs: Array, offsets: Array
) -> tuple[Array, sparse.csr_array]:
    """The points and the transfer, where column j moves `point[j]` along its DOF's axis."""
    points = np.zeros((point.max() + 1, lattice.positions.shape[1]))
    points[point] = lattice.positions[dofs] + (offsets @ lattice.vectors if offsets.size else 0)
    along = _axes(lattice.dofs)[dofs]
    moving = np.flatnonzero(along >= 0)
    places = len(AXES) * point[moving] + along[moving], moving
    shape = len(AXES) * len(points), len(dofs)
    return points, sparse.csr_array((np.ones(len(moving)), places), shape)


def _axes(dofs: Sequence[Dof]) -> Array:
    """The axis along which each DOF is drawn, or −1.

    Directions with other names, such as a pressure, stand in where there is no displacement: a
    single one as z, and several as x, y and z.
    """
    numbers = {axis: number for number, axis in enumerate(AXES)}
    if not any(dof.axis in numbers for dof in dofs):
        others = [d.axis for d in dofs if not d.rotation] or [dofs[0].axis]
        names = list(dict.fromkeys(others))[: len(AXES)]
        numbers = {name: n if len(names) > 1 else AXES.index("z") for n, name in enumerate(names)}
    return np.array([numbers.get(dof.axis, -1) for dof in dofs])
