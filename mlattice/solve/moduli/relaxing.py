"""Solving K w = f where K has motions that strain nothing, and f does no work on them.

Each DOF gets a very soft spring to the ground, so that K can be factored whatever its mechanisms.
Iterative refinement then takes the springs' forces out again. The part of w along a mechanism is
arbitrary, and stores no energy.
"""

from collections.abc import Callable

import numpy as np

from mlattice.memory import require_memory
from mlattice.numerics.arrays import Array, scaled, unit_scaling
from mlattice.numerics.dense_eigen import Unstable
from mlattice.numerics.matrices import Matrix, diagonal_matrix

SUPPORT = 4
"""In round-offs of a DOF's own stiffness: the softest spring that surely holds a mechanism."""

ROUNDED_SUPPORT, STIFFER = 40, 10
"""Where an export's rounding has made a mechanism's energy negative, the springs grow by the second
factor until they hold it, up to so many roundings."""

PASSES = 4
"""Each leaves support/(support + λ) of the error in a motion whose scaled stiffness is λ. With
springs that differ 1e12 times, four leave 1e-12 of its energy."""

FRONT_COPIES = 3
"""Of the widest front: so many are alive while it is assembled."""

Solve = Callable[[Array], Array]


def relaxed(
    stiffness: Matrix, loads: Array, sizes: Array, errors: tuple[float, float], *, symmetric: bool
) -> Array:
    """The motions w for the columns f. `sizes` are the DOFs' stiffnesses before any cancel.

    `errors` are the model's round-off and the rounding of its data, both relative.
    """
    motions = np.zeros_like(loads)
    if not loads.any():
        return motions
    scale, (roundoff, precision) = unit_scaling(sizes), errors
    unit = scaled(stiffness, scale)
    if symmetric and not isinstance(unit, np.ndarray):
        solve = _frontal_solver(unit, SUPPORT * roundoff, ROUNDED_SUPPORT * precision)
    else:
        solve = _lu_solver(unit + diagonal_matrix(np.full(len(sizes), SUPPORT * roundoff)))
    for _ in range(PASSES):
        motions += scale[:, None] * solve(scale[:, None] * (loads - stiffness @ motions))
    return motions


def _lu_solver(matrix: Matrix) -> Solve:
    """For a small matrix, or one that is not symmetric."""
    if isinstance(matrix, np.ndarray):
        return lambda loads: np.linalg.solve(matrix, loads)
    from mlattice.numerics.factor import pivoted_solver  # small cells never load SciPy

    return pivoted_solver(matrix, np.ones(matrix.shape[0]))


def _frontal_solver(matrix: Matrix, support: float, stiffest: float) -> Solve:
    """Cholesky's factors of a sparse matrix with a unit diagonal, by nested dissection."""
    from mlattice.numerics.dissection import dissect  # these load SciPy
    from mlattice.numerics.frontal import condensed

    matrix, ones = matrix.tocsr(), np.ones(matrix.shape[0])
    plan = dissect(abs(matrix) + abs(matrix.T), np.zeros(0, dtype=np.intp))
    needed = 8.0 * (2 * plan.factor_entries + FRONT_COPIES * plan.widest**2)
    job = f"straining a cell of {len(ones):,} DOFs"
    require_memory(needed, job, "use a coarser mesh", ("cell",))
    ordered = matrix[plan.order][:, plan.order]
    while (factors := condensed(ordered + diagonal_matrix(support * ones), plan, ones)).negatives:
        if support >= stiffest:
            raise Unstable
        support *= STIFFER

    def solve(loads: Array) -> Array:
        """Forward and back, in the order of the dissection."""
        motions = np.empty_like(loads)
        motions[plan.order] = factors.backward(factors.forward(loads[plan.order]))
        return motions

    return solve
