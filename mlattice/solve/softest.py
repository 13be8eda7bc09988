"""A few of the softest motions of a sparse matrix: to find rigid modes, or to name a fault.

Nothing is counted or converged here. A motion far below the others comes out to round-off, and the
others well enough to tell that they are far above it.
"""

from typing import TYPE_CHECKING

import numpy as np

from mlattice.numerics.arrays import Array, diagonal, unit_scaling
from mlattice.numerics.dense_eigen import Eigenmodes, raw_modes
from mlattice.numerics.inertia import is_definite
from mlattice.numerics.matrices import Matrix, count_entries, diagonal_matrix
from mlattice.numerics.tolerances import ROUNDOFF

if TYPE_CHECKING:
    from mlattice.numerics.factor import Solve

MOST_DENSE = 300
"""DOFs up to which a dense solve for every mode takes a few hundredths of a second."""

ALWAYS_FACTORED = 5000
"""DOFs up to which a sparse factorisation takes under a second, whatever the mesh."""

MOST_EFFORT = 4e7
"""Of rows × (entries in a row)², for a factorisation of a second or two. That is 120,000 DOFs of
linear elements in 2D, and 7,000 in 3D."""

STEPS = 4
"""Each takes a factor (ω² + σ)/(ω²_next + σ) off the error of a shape."""

BLOCK = 16
"""Motions that are sought at once: the six of a free body, and enough to see what follows them."""

STEPS_TO_NAME = 12
"""Within a factor of ten of its eigenvalue, these leave a motion that a message can name."""


def is_quick_to_factor(matrix: Matrix) -> bool:
    """A guess from the entries in a row, which tell a 3D mesh from a 2D one."""
    size = matrix.shape[0]
    return bool(size <= ALWAYS_FACTORED or count_entries(matrix) ** 2 / size <= MOST_EFFORT)


def softest_modes(
    stiffness: Matrix,
    mass: Matrix,
    shift: float,
    count: int = BLOCK,
    steps: int = STEPS,
    solve: "Solve | None" = None,
) -> Eigenmodes:
    """About the lowest `count` modes, by subspace iteration X ← (K + σM)⁻¹MX and Rayleigh–Ritz.

    −σ must lie below every ω². Massless motions are left out, so fewer may come back.
    `solve` is that of K + σM, if there is one already.
    """
    from mlattice.numerics.factor import pivoted_solver  # small cells never load SciPy

    shifted = stiffness + shift * mass
    # A motion with neither mass nor stiffness would make the matrix singular.
    scale = unit_scaling(np.abs(diagonal(shifted)))
    solve = solve or pivoted_solver(shifted + diagonal_matrix(ROUNDOFF / scale**2), scale)
    weights = 1 / unit_scaling(diagonal(mass))[:, None]
    basis = np.random.default_rng(0).standard_normal((len(scale), min(count, len(scale)))) / weights
    for _ in range(steps):
        basis = np.linalg.qr(weights * solve(mass @ basis))[0] / weights
    pair = [basis.conj().T @ (matrix @ basis) for matrix in (shifted, mass)]
    ritz = raw_modes(*((part + part.conj().T) / 2 for part in pair), vectors=True)
    shapes = basis @ ritz.vectors[:, np.isfinite(ritz.values)]
    return Eigenmodes((shapes.conj() * (stiffness @ shapes)).sum(axis=0).real, shapes)


def lowest_motion(matrix: Matrix) -> tuple[float, Array]:
    """The lowest eigenvalue of a Hermitian matrix with a unit diagonal, and its vector.

    For a sparse one, bisection on the power of ten finds a shift just below it.
    """
    if isinstance(matrix, np.ndarray):
        values, vectors = np.linalg.eigh(matrix)
        return float(values[0]), vectors[:, 0]
    low, high = np.log10(ROUNDOFF), np.log10(2 * abs(matrix).sum(axis=1).max() + 1)
    while high - low > 1:
        middle = (low + high) / 2
        low, high = (low, middle) if is_definite(matrix, -(10**middle)) else (middle, high)
    identity = diagonal_matrix(np.ones(matrix.shape[0]))
    modes = softest_modes(matrix, identity, 10**high, steps=STEPS_TO_NAME)
    return float(modes.values[0]), modes.vectors[:, 0]
