"""The lowest free waves of a large damped or non-reciprocal cell, by the nonlinear Arnoldi method.

The quadratic eigenproblem D(q, s)x = 0 is projected on the undamped modes, and the space grows by
the deflections under each root's residual until those are negligible (Voss).
"""

import numpy as np

from mlattice.errors import SelfCheckError
from mlattice.model.terms import CONSERVATIVE, TERMS, Kind
from mlattice.numerics.arrays import Array, adjoint, diagonal
from mlattice.numerics.dense_eigen import Eigenmodes
from mlattice.numerics.factor import Solve
from mlattice.numerics.matrices import Matrix
from mlattice.numerics.tolerances import HUGE, TINY
from mlattice.solve.bloch.quadratic import ZERO_ROOT, band_order, companion

CONVERGED, MOST_ROUNDS = 1e-10, 20
"""The energy of a residual, as a share of its wave's. The root's relative error is about that."""


def damped_modes(
    terms: dict[Kind, Matrix], start: Eigenmodes, solve: Solve, count: int, zero: float
) -> tuple[Array, Array]:
    """One root s for each of `count` bands, in ascending |s|, and its shape with xᴴMx = 1.

    `terms` are the Bloch matrices, `start` has their undamped modes, and `solve` is that of a
    shifted stiffness. `zero` is the round-off in a rigid mode's ω².
    """
    shift = float(np.sqrt(max(start.values[count - 1], zero)))
    sizes = np.sqrt(diagonal(terms["stiffness"]) + shift**2 * diagonal(terms["mass"]))
    space = start.vectors[:, np.isfinite(start.values)].astype(complex)
    for _ in range(MOST_ROUNDS):
        space = np.linalg.qr(sizes[:, None] * space)[0] / sizes[:, None]
        forces = {kind: matrix @ space for kind, matrix in terms.items()}
        projected = {kind: adjoint(space) @ loads for kind, loads in forces.items()}
        roots, mix = _lowest_roots(projected, shift, count, zero)
        residuals = sum(f @ mix * TERMS[kind].coefficient(roots) for kind, f in forces.items())
        deflections = solve(np.asarray(residuals))
        errors = np.abs((deflections.conj() * residuals).sum(axis=0))
        wrong = (errors > CONVERGED * np.abs(roots) ** 2) & (roots != 0)
        if not wrong.any() or space.shape[1] == len(space):
            return roots, space @ mix
        space = np.hstack([space, deflections[:, wrong] / np.sqrt(errors[wrong])])
    raise SelfCheckError(f"the lowest {count} damped waves do not converge")


def _lowest_roots(
    terms: dict[Kind, Array], shift: float, count: int, zero: float
) -> tuple[Array, Array]:
    """Those of the projected problem, with their vectors. `zero` is a rigid mode's round-off."""
    size = len(terms["mass"])
    inverses, vectors = np.linalg.eig(companion({k: m[None] for k, m in terms.items()}, shift)[0])
    roots = shift * (1 + 1 / np.where(inverses == 0, 1 / HUGE, inverses))
    roots[np.abs(roots) ** 2 <= ZERO_ROOT * zero] = 0
    spare = (roots == 0) & (np.cumsum(roots == 0) > ((roots == 0).sum() + 1) // 2)
    roots, order = band_order(roots[None], spare[None], size)
    roots, vectors = roots[0], vectors[:size, order[0]]
    stiffnesses, masses = (
        (vectors.conj() * (terms[kind] @ vectors)).real.sum(axis=0) for kind in CONSERVATIVE
    )
    # The slower root of an overdamped pair is near −1/β for any high mode, with C = βK. The
    # product of the pair, xᴴKx/xᴴMx, says which band it is.
    creeping = (roots.imag == 0) & (roots != 0)
    omega2 = np.where(creeping, stiffnesses / np.maximum(masses, TINY), np.abs(roots) ** 2)
    chosen = np.sort(np.argsort(omega2, kind="stable")[:count])
    return roots[chosen], vectors[:, chosen] / np.sqrt(masses[chosen])
