"""Putting the rows of a rounded stiffness back in balance, so that translations take no force.

Only entries that are there already change, so the matrix stays as sparse as it was. The
translations T are columns of 0 and 1 that share no row. E holds the errors of the entries.
"""

import itertools

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree
from scipy.sparse.linalg import minres, spsolve_triangular

from mlattice.numerics.arrays import Array, Sparse, unit_scaling
from mlattice.numerics.matrices import Matrix, from_triplets, stored

REBALANCING_STEPS = 200
"""They need not converge: `exactly_balanced`, or a projection, removes what is left."""

MOST_WORK, FEWEST_STEPS = 1e8, 20
"""Entries times steps, which is a fraction of a second. A large matrix gets fewer steps, and these
few still take out what varies from node to node."""


def rebalanced(stiffness: Matrix, translations: Array, errors: Matrix) -> Matrix:
    """K + Δ with (K + Δ)T ≈ 0, for the symmetric Δ of least Σ(Δ_ij/E_ij)².

    That puts the fault on the entries with the fewest digits. By Lagrange's method
    Δ = E²∘(ΛTᵀ + TΛᵀ), and the multipliers Λ come from MINRES.
    """
    size, count = translations.shape
    variances = csr_array(errors) ** 2
    sums = variances @ translations
    scale = unit_scaling(sums).ravel()
    # Entry (i, j) takes the multiplier of row i for the translation that moves j, and the reverse.
    entries, moves, which = variances.tocoo(), translations.sum(axis=1), translations.argmax(axis=1)
    rows, columns = entries.row.astype(np.intp), entries.col.astype(np.intp)
    first, second = rows * count + which[columns], columns * count + which[rows]
    weights = entries.data * moves[rows] * moves[columns] * scale[first] * scale[second]
    system = csr_array((weights, (first, second)), shape=(size * count,) * 2)
    system += diags_array(sums.ravel() * scale**2)
    steps = int(np.clip(MOST_WORK / max(1, system.nnz), FEWEST_STEPS, REBALANCING_STEPS))
    residual = scale * (stiffness @ translations).ravel()
    multipliers = scale * minres(system, -residual, maxiter=steps)[0]
    entries.data = entries.data * (
        multipliers[first] * moves[columns] + multipliers[second] * moves[rows]
    )
    return stiffness + entries.tocsr()


def exactly_balanced(stiffness: Matrix, translations: Array, errors: Matrix) -> Matrix:
    """K + Δ with (K + Δ)T = 0 to round-off, by a symmetric Δ that is found with no iteration.

    A row's force in its own translation comes off its diagonal. A row that no translation moves,
    such as a rotation's, has its force taken off its least certain entry. What is left are the
    blocks between two directions, whose row sums and column sums must both vanish.
    """
    forces, errors = stiffness @ translations, csr_array(errors)
    groups = [np.flatnonzero(moved) for moved in translations.T]
    still = np.flatnonzero(~translations.any(axis=1))
    halves = [(rows, rows, forces[rows, way] / 2) for way, rows in enumerate(groups)]
    for way, rows in enumerate(groups if len(still) else []):
        halves.append((still, rows[errors[still][:, rows].argmax(axis=1)], forces[still, way]))
    for (one, rows), (other, columns) in itertools.combinations(enumerate(groups), 2):
        sums = forces[rows, other], forces[columns, one]
        at_rows, at_columns, values = _with_sums(errors[rows][:, columns], *sums)
        halves.append((rows[at_rows], columns[at_columns], values))
    rows, columns, values = map(np.concatenate, zip(*halves, strict=True))
    half = csr_array(from_triplets(rows, columns, values, len(forces)))
    return stored(stiffness - (half + half.T))


def _with_sums(errors: Sparse, row_sums: Array, column_sums: Array) -> tuple[Array, Array, Array]:
    """The rows, columns and values of a block with these sums, on its least certain entries.

    Rows and columns are the vertices of a graph, and entries its edges. With the columns' sums
    negated this is a flow, and on a spanning tree each edge carries the total of what lies
    beyond it. The totals of rows and of columns agree, so nothing is left at a tree's root.
    """
    height, size = len(row_sums), len(row_sums) + len(column_sums)
    edges = errors.tocoo()
    shape = (size + 1, size + 1)
    forest = minimum_spanning_tree(
        csr_array((1 / edges.data, (edges.row, height + edges.col)), shape)
    )
    # One more vertex joins the trees, each where its entries are largest and round-off least felt.
    trees = connected_components(forest, directed=False)[1]
    largest_first = np.argsort(-np.r_[errors.sum(axis=1), errors.sum(axis=0)])
    roots = largest_first[np.unique(trees[largest_first], return_index=True)[1]]
    joints = csr_array((np.ones(len(roots)), (roots, np.full(len(roots), size))), shape)
    order, parents = breadth_first_order(forest + joints, size, directed=False)
    places, children = np.argsort(order), order[1:]
    below = csr_array((np.ones(size), (places[parents[children]], places[children])), shape)
    sources = np.r_[row_sums, -column_sums, 0.0][order]
    flows = spsolve_triangular(eye_array(size + 1, format="csr") - below, sources, lower=False)[1:]
    real = parents[children] < size
    ends = np.sort([children[real], parents[children[real]]], axis=0)
    return ends[0], ends[1] - height, np.where(children < height, flows, -flows)[real]
