"""The lowest natural modes of a large finite-element mesh, against SciPy."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

import mlattice

from harness import SCRATCH, peak_mb, relative_difference, timed
from meshes import coated

LOWEST, RIGID = 10, 3

SHIFT = -((2 * np.pi * 100) ** 2)
"""The peer's: below 0, since the body is free, and of the size of the lowest elastic ω²."""


def against_eigsh(divisions=316):
    """A free square of lead in rubber in epoxy."""
    mesh, cell = coated(divisions), {"type": "matrices"}
    for kind, matrix in (("stiffness", mesh.stiffness), ("mass", mesh.mass)):
        cell[kind] = str(SCRATCH / f"square-{kind}.npz")
        sparse.save_npz(cell[kind], matrix, compressed=False)
    design = mlattice.load({"unit": "omega2", "cell": cell})

    def peer():
        shifted = sparse.csc_array(mesh.stiffness - SHIFT * mesh.mass)
        factors = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        inverse = LinearOperator(shifted.shape, factors.solve, dtype=float)
        return np.sort(eigsh(mesh.stiffness, LOWEST, mesh.mass, sigma=SHIFT, OPinv=inverse)[0])

    seconds, ours = timed(lambda: mlattice.modes(design, lowest=LOWEST), repeats=1)
    peer_seconds, theirs = timed(peer, repeats=1)
    return {
        "work": f"the lowest {LOWEST} modes of a free mesh, {ours.dofs:,} rows, after reading",
        "peer": "eigsh on a symmetric-mode splu",
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "peak_mb": peak_mb(lambda: mlattice.modes(design, lowest=LOWEST)),
        "difference": relative_difference(ours.frequencies[RIGID:], theirs[RIGID:]),
    }
