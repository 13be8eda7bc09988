"""Sparse LU factorisations."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from mlattice.numerics.arrays import Array, Sparse
from mlattice.numerics.tolerances import EPS

Solve = Callable[[Array], Array]

WIDEST_BAND = 48
"""Up to this half-bandwidth, LAPACK's banded LU beats SuperLU (`make bench ROWS=numerics`)."""

PIVOT_THRESHOLD = 1e-3
"""A diagonal pivot is kept unless it is this much smaller than its column. That keeps the fill low,
and bounds the growth of round-off."""


SOLID_FILL = 250
"""Past so many entries of L a row, as in a solid, the minimum-degree order falls behind nested
dissection. It does so as the square root, by a fit to meshes of up to 28,000 rows."""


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


def estimated_fill(matrix: Sparse) -> float:
    """About how many entries the factor L of a symmetric matrix has, without factoring it.

    Nested dissection (George) is followed down one branch. Each part is halved across its reverse
    Cuthill–McKee order. The s rows that separate the halves end up dense, among themselves and
    towards the b rows that border the part: s²/2 + s·b entries. The other parts are taken to be
    alike. It needs no coordinates, so it serves for rods, plates and solids.
    """
    graph = sparse.csr_array(matrix != 0)
    part, parts, fill = np.arange(graph.shape[0]), 1.0, 0.0
    while len(part) > 1:
        rows = graph[part]
        within = rows[:, part]
        border = int(np.count_nonzero(np.bincount(rows.indices))) - len(part)
        first = np.zeros(len(part), dtype=bool)
        first[reverse_cuthill_mckee(within, symmetric_mode=True)[: len(part) // 2]] = True
        separator: Array = min(first & (within @ ~first), ~first & (within @ first), key=np.sum)
        size = int(separator.sum())
        fill += parts * size * (size / 2 + max(border, 0))
        kept: Array = max(first & ~separator, ~first & ~separator, key=np.sum)
        parts *= (len(part) - size) / int(kept.sum())
        part = part[kept]
    return fill * max(1.0, math.sqrt(fill / graph.shape[0] / SOLID_FILL))
