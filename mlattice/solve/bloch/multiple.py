"""One basis for the copies of a multiple Bloch mode, whichever the eigensolver returned."""

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.network import AXES
from mlattice.numerics.arrays import Array, adjoint, clusters

SAME_AXES = 1e-2
"""Copies whose energies lie along the axes alike, to this share, are not told apart by that. It is
well above the error in the shapes of a reduced cell."""


def ordering(lattice: Lattice, shapes: Array) -> Array:
    """The rotation R after which the shapes XR, with XᴴMX = I, are ordered by the DOFs that move.

    It makes Xᴴ diag(w) X diagonal, for weights that grow from DOF to DOF. A mesh's DOFs come in no
    useful order, so its copies are first ordered by axis: motion along x, then y, then z.
    """
    masses, rotation = lattice.blocks.mass_diagonal, np.eye(shapes.shape[1], dtype=complex)
    groups = [slice(0, shapes.shape[1])]
    if lattice.meshed or (lattice.assembled and lattice.dofs[0].position):
        ranks = {axis: np.sqrt(rank) for rank, axis in enumerate(AXES)}
        weights = masses * [ranks.get(dof.axis, len(AXES)) for dof in lattice.dofs]
        levels, rotation = np.linalg.eigh(adjoint(shapes) * weights @ shapes + 0j)
        groups = clusters(levels, SAME_AXES * (masses @ np.abs(shapes) ** 2).mean())
    weights = masses * np.sqrt(np.arange(1, len(shapes) + 1))
    for group in groups:
        block = shapes @ rotation[:, group]
        rotation[:, group] = (
            rotation[:, group] @ np.linalg.eigh(adjoint(block) * weights @ block)[1]
        )
    return rotation
