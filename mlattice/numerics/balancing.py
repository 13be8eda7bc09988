"""The diagonal similarity B = e^{−d} A e^{d} that brings a sparse matrix nearest to a normal one.

It keeps the eigenvalues, so the least Frobenius norm is the least departure from normality
(Osborne). LAPACK's balancing seeks the same row by row, and stops at once in a uniform chain, where
each row is as large as its column. Only the logarithms d are held, since e^d soon overflows.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mlattice.numerics.arrays import Array, Sparse, unit_scaling
from mlattice.numerics.factor import pivoted_solver
from mlattice.numerics.tolerances import EPS

BALANCED, MOST_STEPS = 1e-11, 25
"""Newton's method ends when no entry changes by more than this share. An entry with no partner
across the diagonal shrinks for ever, and only the limit on the steps ends that."""

LONGEST_STEP = 0.5
"""In the logarithm of an entry. The quadratic model holds so far, and the norm is sure to fall."""


def balancing_logs(sizes: Sparse) -> Array:
    """The d that minimises Σ b_ij², where b_ij = a_ij e^{d_j − d_i}.

    The sum is convex, and its Hessian is the Laplacian of the matrix's graph with the weights
    b_ij² + b_ji². If some d makes |B| symmetric, this is it.
    """
    entries, size = sparse.coo_array(sizes), sizes.shape[0]
    off = (entries.row != entries.col) & (entries.data != 0)
    rows, columns, squares = entries.row[off], entries.col[off], entries.data[off] ** 2
    graph = sparse.csr_array((squares, (rows, columns)), shape=sizes.shape)
    # Each connected part has a constant of its own, so one of its rows is held.
    held = np.zeros(size)
    held[np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]] = 1
    logs = np.zeros(size)
    for _ in range(MOST_STEPS):
        weights = sparse.csr_array((squares, (rows, columns)), shape=sizes.shape)
        both = weights + weights.T
        excess, degrees = (weights - weights.T).sum(axis=1), both.sum(axis=1)
        if not excess.any():
            break
        diagonal = degrees * (1 + 4 * EPS) + held * degrees.max()
        solve = pivoted_solver(sparse.diags_array(diagonal) - both, unit_scaling(diagonal))
        step = solve(excess[:, None] / 2)[:, 0]
        changes = step[columns] - step[rows]
        longest = np.abs(changes).max()
        share = LONGEST_STEP / max(longest, LONGEST_STEP)
        logs, squares = logs + share * step, squares * np.exp(2 * share * changes)
        if longest < BALANCED:
            break
    return logs


def similar(matrix: Sparse, logs: Array) -> Sparse:
    """e^{−d} A e^{d}. Its eigenvector y is A's eigenvector e^d y."""
    entries = sparse.coo_array(matrix)
    values = entries.data * np.exp(logs[entries.col] - logs[entries.row])
    return sparse.csc_array((values, (entries.row, entries.col)), shape=matrix.shape)
