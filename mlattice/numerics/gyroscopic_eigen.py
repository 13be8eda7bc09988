"""The gyroscopic eigenproblem (K + ωW − ω²M) x = 0, where W = ±iG is Hermitian.

With the modes X and frequencies Ω of K and M alone, and x = Xη, it is the Hermitian problem

    [[0, Ω], [Ω, XᴴWX]] z = ωz,    z = (Ωη, ωη).

Its upper half of eigenvalues are the frequencies. The lower half are minus those of −W.
"""

import numpy as np

from mlattice.numerics.arrays import adjoint
from mlattice.numerics.dense_eigen import Eigenmodes
from mlattice.numerics.matrices import Matrix
from mlattice.numerics.tolerances import ROUNDOFF

AT_REST = 16 * ROUNDOFF
"""A frequency below this share of the highest is the round-off of zero."""

NOT_LIFTED = 1e-7
"""W is zero on a rigid motion below this share of its largest entry. That allows for the error of
the motion's shape, which is far more than round-off."""


def gyroscopic_modes(still: Eigenmodes, coupling: Matrix, *, vectors: bool = True) -> Eigenmodes:
    """Ascending ω² and shapes, from stacks of the finite modes of K and M, and of W.

    The shapes are orthonormal in energy: xₐᴴKx_b + ωₐω_b xₐᴴMx_b = 2ωₐ² δ_ab. With W = 0 that is
    xᴴMx = 1, which also holds for a mode of zero frequency. A sparse W goes with a stack of one.
    """
    count, shapes = still.values.shape[-1], still.vectors
    forces = coupling @ shapes if isinstance(coupling, np.ndarray) else coupling @ shapes[0]
    modal = adjoint(shapes) @ forces
    pair = np.zeros((len(modal), 2 * count, 2 * count), dtype=complex)
    rows = np.arange(count)
    pair[:, rows + count, rows] = np.sqrt(still.values)
    pair[:, count:, count:] = modal
    omega, states = np.linalg.eigh(pair) if vectors else (np.linalg.eigvalsh(pair), pair)
    moving = omega[:, count:] > AT_REST * np.abs(omega).max(axis=1, keepdims=True)
    for row in np.flatnonzero(still.values[:, 0] == 0):
        rigid = int((still.values[row] == 0).sum())
        lifts = np.linalg.eigvalsh(modal[row, :rigid, :rigid])
        moving[row, : int((lifts <= NOT_LIFTED * np.abs(modal[row]).max()).sum())] = False
    values = np.where(moving, omega[:, count:] ** 2, 0.0)
    if not vectors:
        return Eigenmodes(values, shapes[..., :0])
    amplitudes = np.sqrt(2) * states[:, count:, count:]
    for row in np.flatnonzero(~moving[:, 0]):
        resting = int((~moving[row]).sum())
        rigid = max(resting, int((still.values[row] == 0).sum()))
        # Of the rigid motions, W lifts those on which it is positive. The others stay at rest.
        mixes = np.linalg.eigh(modal[row, :rigid, :rigid])[1]
        amplitudes[row, :, :resting] = np.pad(mixes[:, :resting], ((0, count - rigid), (0, 0)))
    return Eigenmodes(values, shapes @ amplitudes)


def with_spin(still: Eigenmodes, coupling: Matrix | None, *, vectors: bool = True) -> Eigenmodes:
    """The same for one pair K and M, whose massless modes stay as they are: W acts on none."""
    finite = np.isfinite(still.values)
    if coupling is None or not finite.any():
        return still
    stack = Eigenmodes(still.values[None, finite], still.vectors[None, :, finite])
    found = gyroscopic_modes(stack, coupling, vectors=vectors)
    shapes = np.hstack([found.vectors[0], still.vectors[:, ~finite & vectors]])
    return Eigenmodes(np.r_[found.values[0], still.values[~finite]], shapes)
