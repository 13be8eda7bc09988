"""Condensing a sparse symmetric matrix onto some of its rows, by the multifrontal method.

With I the rows that go and B those that are kept,

    [A_II A_IB]   [L  0] [J 0] [Lᵀ W]
    [A_BI A_BB] = [WᵀJ I] [0 S] [0  I],    S = A_BB − A_BI A_II⁻¹ A_IB,

where J is a diagonal of signs. SuperLU gives no Schur complement S but by a solve for each of its
columns. Here it is the last front, and all the work is in dense products (Duff and Reid;
`make bench ROWS=numerics`).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from mlattice.numerics.arrays import Array, Sparse, unit_scaling
from mlattice.numerics.dense_eigen import weighted_eigh
from mlattice.numerics.dissection import Dissection, Front
from mlattice.progress import advance

LONG_RUN = 24
"""Rows that follow one another in runs this long, on average, are added block by block. That is
several times quicker than entry by entry."""


@dataclass(frozen=True, eq=False)
class Condensation:
    """The factors, over rows in the order of the dissection. The solves need a definite A_II."""

    steps: list[tuple[Front, Array, Array]]
    """Each front with its blocks of L⁻¹ and of W."""
    schur: Array
    """S, dense."""
    negatives: int
    """How many eigenvalues of A_II are negative."""

    def forward(self, loads: Array) -> Array:
        """Overwrite the columns f with L⁻¹f_I, above the condensed load f_B − A_BI A_II⁻¹f_I."""
        for front, inverse, coupling in self.steps:
            loads[front.pivots] = whitened = inverse @ loads[front.pivots]
            loads[front.border] -= coupling.T @ whitened
        return loads

    def backward(self, motions: Array) -> Array:
        """Overwrite the columns (y, x_B) with (L⁻ᵀy − A_II⁻¹A_IB x_B, x_B)."""
        for front, inverse, coupling in reversed(self.steps):
            rest = motions[front.pivots] - coupling @ motions[front.border]
            motions[front.pivots] = inverse.T @ rest
        return motions


def condensed(matrix: Sparse, plan: Dissection, sizes: Array) -> Condensation:
    """Eliminate front by front. `matrix` is in the plan's order; `sizes` scale its diagonal."""
    size, places = matrix.shape[0], np.zeros(matrix.shape[0], dtype=np.intp)
    updates: list[list[tuple[Array, Array]]] = [[] for _ in range(len(plan.fronts) + 1)]
    steps, negatives = [], 0
    for number, front in enumerate(plan.fronts):
        count = front.pivots.stop - front.pivots.start
        block = _assembled(matrix, front, updates[number], places)
        inverse, below = _inverse_factor(block[:count, :count], sizes[front.pivots])
        coupling = inverse @ block[:count, count:]
        update = block[count:, count:]
        update -= coupling[below:].T @ coupling[below:]
        if below:
            update += coupling[:below].T @ coupling[:below]
        updates[front.parent].append((front.border, update))
        steps.append((front, inverse, coupling))
        negatives += below
        advance("condensing", number + 1, len(plan.fronts))
    last = Front(slice(size - plan.kept, size), np.zeros(0, dtype=np.intp), -1)
    return Condensation(steps, _assembled(matrix, last, updates[-1], places), negatives)


def _assembled(
    matrix: Sparse, front: Front, updates: list[tuple[Array, Array]], places: Array
) -> Array:
    """The front's own rows of the matrix, plus its children's Schur complements, which are used up.

    `places` is room for each row's place in the front. Below the pivots' rows only the border's
    own block is filled.
    """
    start, stop = front.pivots.start, front.pivots.stop
    rows = np.r_[start:stop, front.border]
    places[rows] = np.arange(len(rows))
    block, entries = np.zeros((len(rows),) * 2), slice(matrix.indptr[start], matrix.indptr[stop])
    own = np.repeat(np.arange(stop - start), np.diff(matrix.indptr[start : stop + 1]))
    later = matrix.indices[entries] >= start
    block[own[later], places[matrix.indices[entries][later]]] = matrix.data[entries][later]
    while updates:
        border, update = updates.pop()
        _add_at(block, places[border], update)
    return block


def _add_at(block: Array, places: Array, update: Array) -> None:
    """Add the update to the rows and columns `places`, which ascend."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) > 1).tolist()
    if len(places) < LONG_RUN * len(starts):
        block.reshape(-1)[(len(block) * places[:, None] + places).ravel()] += update.ravel()
        return
    runs = [
        (slice(start, stop), slice(places[start], places[start] + stop - start))
        for start, stop in zip(starts, [*starts[1:], len(places)], strict=False)
    ]
    for own_rows, rows in runs:
        for own_columns, columns in runs:
            block[rows, columns] += update[own_rows, own_columns]


def _inverse_factor(pivots: Array, sizes: Array) -> tuple[Array, int]:
    """G with G A Gᵀ = J, and how many of the signs J are negative. Those come first.

    It is the inverse of Cholesky's factor if A is definite, and else comes from A's eigenvectors.
    """
    factor, failed = lapack.dpotrf(pivots, lower=True)
    if not failed:
        return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0], 0
    eigenvalues, eigenvectors = weighted_eigh(pivots, sizes)
    return (eigenvectors * unit_scaling(np.abs(eigenvalues))).T, int((eigenvalues < 0).sum())
