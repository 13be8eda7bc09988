"""The gyroscopic eigenproblem (K + ωW − ω²M) x = 0, where W = ±iG is Hermitian.

With the modes X and frequencies Ω of K and M alone, and x = Xη, it is the Hermitian problem

    [[0, Ω], [Ω, XᴴWX]] z = ωz,    z = (Ωη, ωη).

Its upper half of eigenvalues are the frequencies. The lower half are minus those of −W.
"""

import numpy as np

from mlattice.numerics.arrays import Array, adjoint
from mlattice.numerics.dense_eigen import Eigenmodes
from mlattice.numerics.tolerances import ROUNDOFF

AT_REST = 16 * ROUNDOFF
"""A frequency below this share of the highest is the round-off of zero."""


def gyroscopic_modes(still: Eigenmodes, coupling: Array, *, vectors: bool = True) -> Eigenmodes:
    """Ascending ω² and shapes, from stacks of the finite modes of K and M, and of W.

    The shapes are orthonormal in energy: xₐᴴKx_b + ωₐω_b xₐᴴMx_b = 2ωₐ² δ_ab. With W = 0 that is
    xᴴMx = 1, which also holds for a mode of zero frequency.
    """
    count, shapes = still.values.shape[-1], still.vectors
    modal = adjoint(shapes) @ coupling @ shapes
    pair = np.zeros((len(modal), 2 * count, 2 * count), dtype=complex)
    rows = np.arange(count)
    pair[:, rows + count, rows] = np.sqrt(still.values)
    pair[:, count:, count:] = modal
    omega, states = np.linalg.eigh(pair) if vectors else (np.linalg.eigvalsh(pair), pair)
    moving = omega[:, count:] > AT_REST * np.abs(omega).max(axis=1, keepdims=True)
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
