"""Sparse LU factorisations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from mlattice.numerics.arrays import Array, Sparse
from mlattice.numerics.dissection import separators_last
from mlattice.numerics.tolerances import EPS

Solve = Callable[[Array], Array]

WIDEST_BAND = 48
"""Up to this half-bandwidth, LAPACK's banded LU beats SuperLU (`make bench ROWS=numerics`)."""

PIVOT_THRESHOLD = 1e-3
"""A diagonal pivot is kept unless it is this much smaller than its column. That keeps the fill low,
and bounds the growth of round-off."""


MESH_ROWS, MESH_ENTRIES, NODE_ROWS = 3000, 12, 8
"""A matrix is a mesh's if it has so many rows, so many entries in each, and no more rows to a node.
Nested dissection then factors two or more times quicker than the minimum-degree order does."""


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


@dataclass(frozen=True, eq=False)
class SparseFactors:
    """SuperLU's factors of a matrix whose rows and columns were put in this order."""

    lu: Sparse
    order: Array

    def solve(self, loads: Array) -> Array:
        """A⁻¹ times the columns."""
        solution = np.empty_like(loads)
        solution[self.order] = self.lu.solve(loads[self.order])
        return solution


def sparse_lu(matrix: Sparse, pivot_threshold: float) -> SparseFactors:
    """SuperLU in a symmetric order. Raises LinAlgError if A is exactly singular."""
    matrix = sparse.csc_array(matrix)
    order, ordering = np.arange(matrix.shape[0]), "MMD_AT_PLUS_A"
    if _is_mesh(matrix):
        order, ordering = separators_last(abs(matrix) + abs(matrix.T)), "NATURAL"
        matrix = matrix[order][:, order]
    try:
        options = {"SymmetricMode": True, "Equil": False}
        return SparseFactors(splu(matrix, ordering, pivot_threshold, options=options), order)
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error


def _is_mesh(matrix: Sparse) -> bool:
    """Columns in a run that start in one row, and are as long, are taken for those of one node."""
    size = matrix.shape[0]
    if size < MESH_ROWS or matrix.nnz < MESH_ENTRIES * size:
        return False
    starts = matrix.indices[np.minimum(matrix.indptr[:-1], matrix.nnz - 1)]
    nodes = np.count_nonzero(np.diff(starts) | np.diff(matrix.indptr, 2))
    return bool(size <= NODE_ROWS * nodes)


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
    return fill
