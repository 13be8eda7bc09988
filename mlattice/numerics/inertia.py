"""Counting the negative eigenvalues of a Hermitian matrix, without finding them.

By Sylvester's law of inertia, A = LDLᴴ has as many as D has. For A = K − ω²M that is the number of
natural frequencies below ω (the Sturm count). There is one count for each form that a matrix comes
in: a stack of small ones, one that is only partly eliminated, and a sparse one.
"""

import numpy as np

from mlattice.numerics.arrays import Array, Sparse, scaled
from mlattice.numerics.matrices import Matrix, diagonal_matrix
from mlattice.numerics.tolerances import EPS, TINY

ZERO_PIVOT = EPS**2
"""Stands in for a pivot that is exactly zero. The growth that follows shows it to the caller."""


def dense_inertia(matrices: Array) -> tuple[Array, Array]:
    """How many eigenvalues are negative, and log|det|, for each matrix of a stack (count, n, n).

    They come from the eigenvalues themselves, since NumPy has no LDLᴴ for stacks.
    """
    return diagonal_inertia(np.linalg.eigvalsh(matrices))


def diagonal_inertia(pivots: Array) -> tuple[Array, Array]:
    """The same for diagonal matrices, shape (count, n)."""
    return (pivots < 0).sum(axis=1), np.log(np.maximum(np.abs(pivots), TINY)).sum(axis=1)


def hermitian_inertia(matrix: Array) -> int:
    """How many eigenvalues of one large matrix are negative, by Bunch and Kaufman's LDLᴴ.

    D has blocks of size 1 and 2, and each of the latter has one eigenvalue of either sign.
    """
    from scipy.linalg import get_lapack_funcs  # dense counts of small cells need no SciPy

    name = "hetrf" if np.iscomplexobj(matrix) else "sytrf"
    factor, workspace = get_lapack_funcs((name, f"{name}_lwork"), (matrix,))
    blocks, pivots, _ = factor(matrix, lwork=int(workspace(len(matrix))[0].real))
    return int((blocks.diagonal().real[pivots > 0] < 0).sum() + (pivots < 0).sum() // 2)


def partial_inertia(rows: Array, rest: Array) -> tuple[Array, Array]:
    """Eliminate the first m DOFs of Hermitian matrices [[A, B], [Bᴴ, C]], with no pivoting.

    `rows` is [A B], shape (m, m + n, ...), and is overwritten. `rest` is C, shape (n, n, ...), and
    becomes the Schur complement C − BᴴA⁻¹B. The stack is on the last axes, so that NumPy's inner
    loops are long. Returns how many eigenvalues of A are negative, and the largest term that was
    subtracted.
    """
    negatives = np.zeros(rows.shape[2:], dtype=np.int64)
    growth = np.ones(rows.shape[2:])
    for step in range(len(rows)):
        pivot, row = rows[step, step].real, rows[step, step + 1 :]
        negatives += pivot < 0
        multipliers = row.conj() / np.where(pivot == 0, ZERO_PIVOT, pivot)
        growth = np.maximum(growth, np.abs(multipliers * row).max(axis=0, initial=0))
        left = len(rows) - step - 1
        rows[step + 1 :, step + 1 :] -= multipliers[:left, None] * row
        rest -= multipliers[left:, None] * row[left:]
    return negatives, growth


def sparse_inertia(matrix: Sparse, scale: Array) -> tuple[int, float]:
    """How many eigenvalues of diag(s)·A·diag(s) are negative, and how much round-off grew.

    With every pivot on the diagonal, SuperLU's LU is LDLᴴ. The growth is inf if a pivot was zero.
    """
    from mlattice.numerics.factor import sparse_lu  # dense counts need no SciPy

    if not len(scale):
        return 0, 1.0
    try:
        factors = sparse_lu(scaled(matrix, scale), pivot_threshold=0.0).lu
    except np.linalg.LinAlgError:
        return 0, np.inf
    pivots = factors.U.diagonal().real
    symmetric = np.array_equal(factors.perm_r, factors.perm_c)
    return int((pivots < 0).sum()), float(np.abs(pivots).max()) if symmetric else np.inf


def is_definite(matrix: Matrix, above: float) -> bool:
    """Whether every eigenvalue exceeds `above`: whether A − above·I has only positive pivots."""
    ones = np.ones(matrix.shape[0])
    shifted = matrix - diagonal_matrix(above * ones)
    if not isinstance(shifted, np.ndarray):
        negatives, growth = sparse_inertia(shifted, ones)
        return not negatives and growth < np.inf
    try:
        np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return False
    return True
