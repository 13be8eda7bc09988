"""The dense Hermitian eigenproblem K x = ω² M x, for one pair of matrices or a stack of pairs.

`eigenmodes` is the general route: M may be singular, and the DOFs may have any units. Where the
right-hand matrix is diagonal, as in a test of rank, `weighted_eigh` is all that is needed.
"""

from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array, adjoint, diagonal, scaled, unit_scaling
from mlattice.numerics.tolerances import EPS, MASSLESS, ROUNDOFF

WIDE_SPREAD = 1e5
"""Past this ratio of highest to lowest ω², the low modes need a solve of their own."""

LAPACK_SIZE = 200
"""Above this size LAPACK's generalised driver repays the time that SciPy takes to load."""

LEAST_PIVOT = 1e-3
"""A smaller Cholesky pivot of the unit-diagonal M would cost over six digits."""

MAYBE_ZERO = 100
"""An ω² within so many round-offs of the highest one may be zero, and has its shape looked at."""

CLEARLY_POSITIVE = 1e4 * EPS
"""An ω² above this share of the highest is no rigid mode, and can serve as a shift."""

CLEARLY_NEGATIVE = 1000
"""An ω² this many times its own round-off below zero is an instability."""

MULTIPLE = 1e-4
"""Modes this close are taken from one solve. Two solves would give them different bases."""


class Unstable(ArithmeticError):
    """K is not semi-definite. The argument, if any, is the most negative ω²."""


@dataclass(frozen=True)
class Eigenmodes:
    """Ascending ω², with inf for massless directions, and the shapes as columns.

    Finite modes have xᴴMx = 1. Infinite ones have xᴴKx = 1.
    """

    values: Array
    vectors: Array

    def only(self, chosen: Array) -> "Eigenmodes":
        """The modes of one pair that a mask picks."""
        return Eigenmodes(self.values[chosen], self.vectors[:, chosen])


def eigenmodes(
    stiffness: Array,
    mass: Array,
    *,
    roundoff: float = ROUNDOFF,
    diagonals: tuple[Array, Array] | None = None,
    shift: float | None = None,
    vectors: bool = True,
) -> Eigenmodes:
    """Solve K x = ω² M x, shape (n, n) or (pairs, n, n), and make rigid modes exactly zero.

    A mode is rigid if ω² is below `roundoff` times its gross energy Σ K_ii |x_i|².
    `diagonals` are each DOF's stiffness and mass before any cancellation, by default K_ii and
    M_ii. `shift` is a typical low ω², by default each pair's lowest.
    """
    if stiffness.ndim == 2:
        one = eigenmodes(
            stiffness[None],
            mass[None],
            roundoff=roundoff,
            diagonals=diagonals,
            shift=shift,
            vectors=vectors,
        )
        return Eigenmodes(one.values[0], one.vectors[0])
    count, size = stiffness.shape[:2]
    if not size:
        return Eigenmodes(np.zeros((count, 0)), np.zeros((count, 0, 0)))
    k_diagonal, m_diagonal = (
        np.broadcast_to(part, (count, size))
        for part in diagonals or (diagonal(stiffness), diagonal(mass))
    )
    modes, solver_error = _solve_stack(stiffness, mass, k_diagonal, m_diagonal, shift, vectors)
    values = modes.values
    highest = np.maximum(_finite(values), dof_omega2(k_diagonal, m_diagonal)).max(axis=1)
    # Telling a rigid mode from a low one takes its shape, so only doubtful pairs pay for that.
    doubtful = values[:, 0] < MAYBE_ZERO * roundoff * highest
    if doubtful.any():
        if vectors:
            shapes = modes.vectors[doubtful]
        else:
            pairs = stiffness[doubtful], mass[doubtful], k_diagonal[doubtful], m_diagonal[doubtful]
            shapes = _solve_stack(*pairs, shift, True)[0].vectors
        gross_energy = np.einsum("mi,mij->mj", k_diagonal[doubtful], np.abs(shapes) ** 2)
        floor = roundoff * gross_energy + solver_error[doubtful, None]
        values[doubtful] = zero_below(values[doubtful], floor)
    return modes


def raw_modes(stiffness: Array, mass: Array, *, vectors: bool) -> Eigenmodes:
    """As `eigenmodes` for one pair, but with the round-off of rigid modes left in."""
    pair = stiffness[None], mass[None]
    modes = _solve_stack(*pair, diagonal(pair[0]), diagonal(pair[1]), None, vectors)[0]
    return Eigenmodes(modes.values[0], modes.vectors[0])


def weighted_eigh(matrix: Array, weights: Array, *, vectors: bool = True) -> tuple[Array, Array]:
    """Solve A x = λ diag(w) x, with xᴴ diag(w) x = 1. A weight of 0 counts as 1.

    With A's own diagonal as weights, λ is of order 1 whatever the DOFs' units. Without `vectors`,
    an empty array stands for them.
    """
    scale = unit_scaling(weights)
    if not vectors:
        return np.linalg.eigvalsh(scaled(matrix, scale)), matrix[..., :0]
    eigenvalues, eigenvectors = np.linalg.eigh(scaled(matrix, scale))
    return eigenvalues, eigenvectors * scale[..., :, None]


def canonical_basis(shapes: Array, weights: Array) -> Array:
    """A multiple mode's shapes X, rotated to make Xᴴ diag(w) X diagonal and ascending.

    With weights that differ from DOF to DOF, the result does not depend on the basis given.
    """
    return np.asarray(shapes @ np.linalg.eigh(adjoint(shapes) * weights @ shapes)[1])


def zero_below(omega2: Array, floor: Array | float) -> Array:
    """Ascending ω², with those within the round-off `floor` set to zero. Unstable is raised."""
    if (omega2 < -CLEARLY_NEGATIVE * floor).any():
        raise Unstable(float(omega2.min()))
    # A rigid mode above a low one can only be told from it by round-off, so both are zero.
    zero = np.flip(np.logical_or.accumulate(np.flip(omega2 <= floor, -1), axis=-1), -1)
    return np.where(zero, 0.0, omega2)


def dof_omega2(stiffness_diagonal: Array, mass_diagonal: Array) -> Array:
    """K_ii/M_ii: each DOF's ω² with all others clamped. It is 0 for a massless one."""
    return np.asarray(stiffness_diagonal / np.where(mass_diagonal > 0, mass_diagonal, np.inf))


def lowest_dof_omega2(stiffness_diagonal: Array, mass_diagonal: Array) -> Array:
    """The least K_ii/M_ii over the DOFs that have both; inf if there are none."""
    omega2 = dof_omega2(stiffness_diagonal, mass_diagonal)
    return np.asarray(np.where(omega2 > 0, omega2, np.inf).min(axis=-1))


def _solve_stack(
    stiffness: Array,
    mass: Array,
    k_diagonal: Array,
    m_diagonal: Array,
    shift: float | None,
    vectors: bool,
) -> tuple[Eigenmodes, Array]:
    """The modes of each pair, and its absolute error near ω² = 0.

    A dense solver's error is ε·ω²_max. Where that would spoil the low modes, they are taken from
    the inverted problem M x = μ (K + σM) x, in which they are the largest: ω² = 1/μ − σ.
    """
    scale = unit_scaling(np.where(m_diagonal > 0, m_diagonal, k_diagonal))
    stiffness, mass = scaled(stiffness, scale), scaled(mass, scale)
    values, shapes = _solve_direct(stiffness, mass, vectors)
    top = np.abs(_finite(values)).max(axis=1)
    if shift is None:
        elastic = np.where(values > CLEARLY_POSITIVE * top[:, None], values, np.inf).min(axis=1)
        shifts = np.minimum(elastic, lowest_dof_omega2(k_diagonal, m_diagonal))
    else:
        shifts = np.full(len(values), shift)
    error = ROUNDOFF * top
    for pair in np.flatnonzero(top > WIDE_SPREAD * shifts):
        sigma = shifts[pair]
        try:
            mu, inverted = _solve_definite(
                mass[pair], stiffness[pair] + sigma * mass[pair], vectors
            )
        except np.linalg.LinAlgError:
            continue
        count = _count_below(values[pair], float(np.sqrt(sigma * top[pair])))
        mu = mu[::-1][:count]
        values[pair, :count] = 1 / mu - sigma
        if vectors:
            shapes[pair, :, :count] = inverted[:, ::-1][:, :count] / np.sqrt(mu)
        error[pair] = ROUNDOFF * sigma
    return Eigenmodes(values, shapes * scale[:, :, None] if vectors else shapes), error


def _solve_direct(stiffness: Array, mass: Array, vectors: bool) -> tuple[Array, Array]:
    """Solve a stack at once, halving it to set apart the pairs whose mass is singular."""
    try:
        return _solve_definite(stiffness, mass, vectors, LEAST_PIVOT)
    except np.linalg.LinAlgError:
        if len(mass) == 1:
            values, shapes = _solve_singular(stiffness[0], mass[0])
            return values[None], shapes[None] if vectors else shapes[None, :, :0]
    halves = slice(len(mass) // 2), slice(len(mass) // 2, None)
    first, second = (_solve_direct(stiffness[half], mass[half], vectors) for half in halves)
    return np.concatenate([first[0], second[0]]), np.concatenate([first[1], second[1]])


def _solve_definite(
    left: Array, right: Array, vectors: bool, least_pivot: float = 0.0
) -> tuple[Array, Array]:
    """Solve A x = λ B x through B = LLᴴ (Cholesky). LinAlgError if B is not safely definite."""
    if np.count_nonzero(right) == diagonal(right).size and (diagonal(right) > least_pivot).all():
        return weighted_eigh(left, diagonal(right), vectors=vectors)
    factor = np.linalg.cholesky(right)
    if diagonal(factor).min() < least_pivot:
        raise np.linalg.LinAlgError
    if left.shape[-1] > LAPACK_SIZE:
        from scipy.linalg import eigh

        found = eigh(left, right, eigvals_only=not vectors, check_finite=False)
        return tuple(found) if vectors else (found, left[..., :0])
    inverse = np.linalg.inv(factor)
    standard = inverse @ left @ adjoint(inverse)
    if not vectors:
        return np.linalg.eigvalsh(standard), left[..., :0]
    eigenvalues, eigenvectors = np.linalg.eigh(standard)
    return eigenvalues, adjoint(inverse) @ eigenvectors


def _solve_singular(stiffness: Array, mass: Array) -> tuple[Array, Array]:
    """Solve one pair by static (Guyan) condensation of its massless directions, which is exact."""
    # Exactly massless DOFs stay apart: they are scaled by stiffness, and must not mix with others.
    has_mass = np.flatnonzero(diagonal(mass) > 0)
    masses, basis = np.zeros(len(mass)), np.eye(len(mass), dtype=np.result_type(stiffness, mass))
    block = np.ix_(has_mass, has_mass)
    masses[has_mass], basis[block] = np.linalg.eigh(mass[block])
    heavy = masses > MASSLESS * max(1.0, masses.max())
    masters, massless = basis[:, heavy] / np.sqrt(masses[heavy]), basis[:, ~heavy]
    massless = massless * unit_scaling(np.abs(massless.T) ** 2 @ diagonal(stiffness))
    energies, rotation = np.linalg.eigh(adjoint(massless) @ stiffness @ massless)
    # A direction with neither mass nor stiffness couples to nothing, and gets a zero shape.
    slaves = massless @ rotation * unit_scaling(energies) * (energies > MASSLESS)
    masters = masters - slaves @ (adjoint(slaves) @ stiffness @ masters)
    values, shapes = np.linalg.eigh(adjoint(masters) @ stiffness @ masters)
    return np.r_[values, np.full(slaves.shape[1], np.inf)], np.hstack([masters @ shapes, slaves])


def _count_below(ascending: Array, level: float) -> int:
    """How many values lie below the level, rounded up so as to split no multiple one."""
    count = int(np.searchsorted(ascending, level))
    while 0 < count < len(ascending) and ascending[count] < ascending[count - 1] * (1 + MULTIPLE):
        count += 1
    return count


def _finite(values: Array) -> Array:
    """With zero in place of what is infinite."""
    return np.where(np.isfinite(values), values, 0.0)
