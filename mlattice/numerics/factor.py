"""Sparse LU factorisations."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.linalg import splu

from mlattice.numerics.arrays import Array, Sparse
from mlattice.numerics.tolerances import EPS

Solve = Callable[[Array], Array]

WIDEST_BAND = 48
"""Up to this half-bandwidth, LAPACK's banded LU beats SuperLU (`make bench ROWS=numerics`)."""

PIVOT_THRESHOLD = 1e-3
"""A diagonal pivot is kept unless it is this much smaller than its column. That keeps the fill low,
and bounds the growth of round-off."""


def pivoted_solver(matrix: Sparse, scale: Array) -> Solve:
    """Factor diag(s)·A·diag(s) once, to solve A X = B for columns B.

    Raises LinAlgError if the matrix is exactly singular.
    """
    entries = sparse.coo_array(matrix)
    values = entries.data * scale[entries.row] * scale[entries.col]
    width = int(np.abs(entries.row - entries.col).max(initial=0))
    if width <= WIDEST_BAND:
        band = np.zeros((3 * width + 1, len(scale)), dtype=values.dtype, order="F")
        band[2 * width + entries.row - entries.col, entries.col] = values
        factor, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        band, pivots, singular = factor(band, width, width, overwrite_ab=True)
        if singular:
            raise np.linalg.LinAlgError
        return lambda loads: (
            scale[:, None] * substitute(band, width, width, scale[:, None] * loads, pivots)[0]
        )
    factors = sparse_lu(
        sparse.coo_array((values, (entries.row, entries.col)), matrix.shape), PIVOT_THRESHOLD
    )
    return lambda loads: scale[:, None] * factors.solve(scale[:, None] * loads.astype(values.dtype))


def block_tridiagonal_solve(diagonal: Array, above: Array, loads: Array) -> Array:
    """Solve many real symmetric block-tridiagonal systems, as one band with partial pivoting.

    `diagonal` has shape (blocks, systems, n, n), `above` one block fewer, and `loads` and the
    result (blocks, systems, n). Entries are of order 1. A pivot of zero is taken as round-off,
    which is what inverse iteration needs on an eigenvalue.
    """
    blocks, systems, size = loads.shape
    width = 2 * size - 1
    # LAPACK keeps entry (i, j) in column j at row 2·width + i − j.
    band = np.zeros((systems, blocks, size, 3 * width + 1))
    columns = band.swapaxes(0, 1)
    for j in range(size):
        top = 2 * width - j
        columns[1:, :, j, top - size : top] = above[..., j]
        columns[:, :, j, top : top + size] = diagonal[..., j]
        columns[:-1, :, j, top + size : top + 2 * size] = above[..., j, :]
    factors, pivots, _ = dgbtrf(band.reshape(-1, 3 * width + 1).T, width, width, overwrite_ab=True)
    factors[2 * width, factors[2 * width] == 0] = EPS
    solution = dgbtrs(factors, width, width, loads.swapaxes(0, 1).ravel(), pivots)[0]
    return np.asarray(solution.reshape(systems, blocks, size).swapaxes(0, 1))


def sparse_lu(matrix: Sparse, pivot_threshold: float) -> Sparse:
    """SuperLU in a symmetric minimum-degree order. Raises LinAlgError if A is exactly singular."""
    try:
        return splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=pivot_threshold,
            options={"SymmetricMode": True, "Equil": False},
        )
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
