"""Undoing what rounding did to exported matrices.

With few digits, a rigid mode has ω² ≈ ±10⁻ᵈ·K/M and a massless direction a small mass. Both are
made exactly zero here, once, so that every later step can work to machine precision.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlattice.numerics.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.numerics.dense_eigen import Eigenmodes, raw_modes, weighted_eigh
from mlattice.numerics.inertia import is_definite
from mlattice.numerics.matrices import Matrix, dense, diagonal_matrix, filled_rows, triplets
from mlattice.numerics.tolerances import ROUNDOFF, TINY
from mlattice.solve.softest import ALWAYS_FACTORED, MOST_DENSE, softest_modes
from mlattice.solve.translations import MOST_SEARCHED, NEAR_ONE, translations_in

CLEAR_JUMP = 100
"""Positive modes within the rounding are rigid only if the next is this many times higher."""

UNSURE = 0.02
"""A mode is flagged if the worst rounding could move its ω² by more than this share.
The true error is mostly ten times less."""


SHORT_SHARE = 1e-3
"""An entry printed with few digits is likely exact, so it gets this share of its worst error
when rows are balanced."""

LEFTOVER_MARGIN = 2
"""Room for a solver to find a rigid mode's energy somewhat other than it was found here."""

SHIFT_NOISES = 10
"""Inverse iteration is shifted by so many times the ω² that rounding could give a translation."""


def relative_rounding(digits: int) -> float:
    """The largest relative error of a number with this many significant digits."""
    return 5 * 10.0**-digits


def without_false_mass(mass: Matrix, errors: Matrix) -> Matrix:
    """M with its eigenvalues that entries off by `errors` could explain set to zero.

    That fills it. So it stays as it is if it is large, or if Gershgorin's bound on the errors
    shows that it has no such eigenvalue.
    """
    if mass.shape[0] > MOST_DENSE:
        scale = unit_scaling(diagonal(mass))
        bound = float((scale * (errors @ scale)).max())
        unit = scaled(mass, scale) + diagonal_matrix(1.0 * ~filled_rows(mass))
        if mass.shape[0] > ALWAYS_FACTORED or is_definite(unit, bound):
            return mass
    mass, errors = dense(mass), dense(errors)
    masses = np.where(diagonal(mass) > 0, diagonal(mass), 1.0)
    eigenvalues, motions = weighted_eigh(mass, masses)
    within = np.abs(eigenvalues) < _noise(errors, motions)
    # A positive eigenvalue may be real, unless it stands clearly apart from those that are.
    apart = CLEAR_JUMP * eigenvalues < eigenvalues[~within].min(initial=np.inf)
    false = within & apart
    excess = scaled(motions[:, false] * eigenvalues[false] @ motions[:, false].T, masses)
    weighted = diagonal(mass) > 0
    return np.asarray((mass - excess) * np.outer(weighted, weighted))


@dataclass(frozen=True)
class LowModes:
    """The modes of the free cell that the rounding of K could have made of rigid ones."""

    stiffness: Matrix
    """K with its translations in balance."""
    translations: Array
    """Those, as columns of 0 and 1."""
    rigid: Array
    """The rigid modes' shapes, (DOFs, modes), where they are set apart from the rest."""
    exact: int
    """How many of those are zero as they stand."""
    unsure: float = 0.0
    """The ω² up to which further modes are near the rounding, but not set apart. Else 0."""
    leftover: float = 0.0
    """The most strain energy that is left in a rigid mode, as a share of its gross energy."""
    complete: bool = True
    """Whether the modes that were looked at reach well past the rounding."""


def low_modes(stiffness: Array, mass: Array, worst: Array, likely: Array) -> LowModes:
    """A mode x is within the rounding if |xᵀKx| ≤ |x|ᵀE|x|, for the errors E of the entries.

    A negative mode can only be rounding, so it is allowed the `worst` errors. A positive one may
    be real, and is allowed the `likely` ones. A translation t is put to the sharper test of
    balance in every row, |Kt| ≤ Et, which holds however close the next mode is.
    """
    from mlattice.solve.balancing import rebalanced  # only rounded exports load SciPy here

    low = _ModesAndNoise(raw_modes(stiffness, mass, vectors=True), stiffness, worst, likely)
    exact, translations = low.exact, low.translations(mass)
    if translations.shape[1] and exact < low.maybe_rigid:
        stiffness = rebalanced(stiffness, translations, likely + SHORT_SHARE * worst)
        stiffness = projected(stiffness, elastic_projector(translations, mass))
        low = _ModesAndNoise(raw_modes(stiffness, mass, vectors=True), stiffness, worst, likely)
    return low.sorted_out(translations, exact)


def sparse_low_modes(stiffness: Matrix, mass: Matrix, worst: Matrix, likely: Matrix) -> LowModes:
    """As `low_modes`, from the lowest few modes alone, and with K kept sparse."""
    weighted = 1.0 * (diagonal(mass) > 0)
    noise = weighted @ (worst @ weighted) + ROUNDOFF * (diagonal(stiffness) @ weighted)
    shift = SHIFT_NOISES * float(noise / diagonal(mass).sum())
    low = _ModesAndNoise(softest_modes(stiffness, mass, shift), stiffness, worst, likely)
    exact, translations = low.exact, low.translations(mass)
    if translations.shape[1] and exact < low.maybe_rigid:
        stiffness = _in_balance(stiffness, translations, worst, likely)
        low = _ModesAndNoise(softest_modes(stiffness, mass, shift), stiffness, worst, likely)
    found, reach = low.sorted_out(translations, exact), float(low.noise.max() / UNSURE)
    if low.values[-1] > CLEAR_JUMP * reach:
        return found
    if low.values[-1] > reach:
        return replace(found, complete=False)
    return LowModes(stiffness, translations, translations, exact, reach, complete=False)


def named_low_modes(stiffness: Matrix, named: Array, worst: Matrix, likely: Matrix) -> LowModes:
    """With no solve: the rigid modes are those of the `named` translations that take no force.

    Every entry is allowed its `worst` error, since in a mesh some look short and exact by chance.
    """
    translations = _taking_no_force(stiffness, named, worst, worst)
    forces, gross = np.abs(stiffness @ translations), abs(stiffness) @ translations
    exact = int((forces <= ROUNDOFF * gross).all(axis=0).sum())
    if exact < translations.shape[1]:
        stiffness = _in_balance(stiffness, translations, worst, likely)
    return LowModes(stiffness, translations, translations, exact)


def with_turning_noise(
    low: LowModes, mass: Matrix, errors: Matrix, positions: Array, rotations: Array
) -> LowModes:
    """With an estimate of what rounding does once the translations are in balance.

    Only the differences between joined nodes then meet the errors. In a turn by 1 those are
    d_ij = |p_i − p_j|, or 1 for an angle, so the energy is off by up to Σ E_ij d_ij d_ji. Over the
    cell's moment of inertia, that is the false ω² of a stiff part that turns in a soft one.
    """
    rows, columns, sizes = triplets(errors)
    lengths = np.sqrt(sum((along[rows] - along[columns]) ** 2 for along in positions.T))
    first, second = (np.where(rotations[ends], 1.0, lengths) for ends in (rows, columns))
    energy = float(sizes @ (first * second))
    moved = low.translations.any(axis=1)
    masses = (mass @ moved.astype(float)) * moved
    squares = ((positions - masses @ positions / masses.sum()) ** 2).sum(axis=1) * moved
    inertia, gross = float(masses @ squares), float(diagonal(low.stiffness) @ squares)
    if not (inertia > 0 and gross > 0):
        return low
    return replace(low, unsure=energy / inertia / UNSURE, leftover=energy / gross)


def with_gross_noise(low: LowModes, mass: Matrix, errors: Matrix) -> LowModes:
    """The same where nothing is known of the modes: `low_modes`' bound, for x = 1 in every row."""
    energy, gross = float(errors.sum()), float(diagonal(low.stiffness).sum())
    unsure = energy / float(diagonal(mass).sum()) / UNSURE
    return replace(low, unsure=unsure, leftover=energy / gross)


class _ModesAndNoise:
    """The finite modes, what rounding can do to each, and how many of the lowest it can explain."""

    def __init__(self, modes: Eigenmodes, stiffness: Matrix, worst: Matrix, likely: Matrix) -> None:
        finite = np.isfinite(modes.values)
        self.stiffness, self.worst, self.likely = stiffness, worst, likely
        self.values, self.shapes = modes.values[finite], modes.vectors[:, finite]
        self.roundoff = ROUNDOFF * (diagonal(stiffness) @ self.shapes**2)
        self.noise = _noise(worst, self.shapes) + self.roundoff
        allowed = np.where(self.values < 0, self.noise, _noise(likely, self.shapes) + self.roundoff)
        self.maybe_rigid = int(np.flatnonzero(np.abs(self.values) <= allowed).max(initial=-1)) + 1
        self.exact = int((np.abs(self.values) <= self.roundoff).sum())

    def translations(self, mass: Matrix) -> Array:
        """Those near the span of the modes within the rounding that take no force, as columns."""
        weights = 1 / unit_scaling(diagonal(self.stiffness))
        low = self.shapes[:, : min(self.maybe_rigid, MOST_SEARCHED)]
        near = translations_in(low, weights, mass, NEAR_ONE) if low.size else []
        motions = np.array(near, dtype=float).reshape(-1, len(weights)).T
        return _taking_no_force(self.stiffness, motions, self.worst, self.likely)

    def sorted_out(self, translations: Array, exact: int) -> LowModes:
        """The modes up to a clear jump are rigid, and those near the rounding past it unsure."""
        values, noise, most = self.values, self.noise, self.maybe_rigid
        count = int((values[:most] <= self.roundoff[:most]).sum())
        for end in range(count + 1, most + 1):
            if end == len(values) or values[end] > CLEAR_JUMP * np.abs(values[:end]).max():
                count = end
        unsure = float(np.where(noise > UNSURE * values, values + noise, 0)[count:].max(initial=0))
        shares = ROUNDOFF * np.abs(values[:count]) / np.maximum(self.roundoff[:count], TINY)
        leftover = LEFTOVER_MARGIN * float(shares.max(initial=0))
        return LowModes(
            self.stiffness, translations, self.shapes[:, :count], exact, unsure, leftover
        )


def _taking_no_force(stiffness: Matrix, motions: Array, worst: Matrix, likely: Matrix) -> Array:
    """The translations among the columns for which every row balances to within its rounding."""
    forces = stiffness @ motions
    errors = np.where((forces * motions).sum(axis=0) > 0, likely @ motions, worst @ motions)
    errors += ROUNDOFF * (abs(stiffness) @ motions)
    return np.asarray(motions[:, (np.abs(forces) <= errors).all(axis=0) & motions.any(axis=0)])


def _in_balance(stiffness: Matrix, translations: Array, worst: Matrix, likely: Matrix) -> Matrix:
    """K with KT = 0 to round-off, and no new entries."""
    from mlattice.solve.balancing import exactly_balanced, rebalanced

    errors = likely + SHORT_SHARE * worst
    return exactly_balanced(rebalanced(stiffness, translations, errors), translations, errors)


def elastic_projector(rigid: Array, mass: Array) -> Array:
    """P = I − R (RᵀMR)⁻¹ RᵀM, so that in PᵀKP the motions R strain exactly nothing."""
    momenta = mass @ rigid
    return np.asarray(np.eye(len(mass)) - rigid @ np.linalg.solve(rigid.T @ momenta, momenta.T))


def projected(matrix: Array, projector: Array) -> Array:
    """PᵀAP, exactly symmetric."""
    product = projector.T @ matrix @ projector
    return np.asarray((product + product.T) / 2)


def strains_nothing(matrix: Array, errors: Array, motions: Array) -> bool:
    """Whether the energy of every motion is within the rounding of the matrix."""
    energies = np.abs(((matrix @ motions) * motions).sum(axis=0))
    return bool((energies <= _noise(errors + ROUNDOFF * np.abs(matrix), motions)).all())


def with_periodic_translations(
    rigid: Array, mass: Array, faces: tuple[Sequence[int], Sequence[int]], digits: int
) -> Array:
    """Make the rigid motions that move both faces nearly alike move them exactly alike."""
    left, right = (list(face) for face in faces)
    if not left:
        return rigid
    weights = np.sqrt(diagonal(mass)[left] + diagonal(mass)[right])[:, None]
    weights = np.where(weights > 0, weights, np.sqrt(diagonal(mass).max()))
    _, sizes, rotation = np.linalg.svd(weights * (rigid[left] - rigid[right]))
    rigid = rigid @ rotation.T
    apart = np.pad(sizes, (0, rigid.shape[1] - len(sizes)))
    alike = apart <= np.sqrt(relative_rounding(digits)) * np.linalg.norm(
        weights * rigid[left], axis=0
    )
    mean = (rigid[left] + rigid[right]) / 2
    rigid[left], rigid[right] = (np.where(alike, mean, rigid[face]) for face in (left, right))
    return np.asarray(rigid)


def _noise(errors: Matrix, vectors: Array) -> Array:
    """The most that entries off by `errors` can change each vector's quadratic form."""
    return np.asarray((np.abs(vectors) * (errors @ np.abs(vectors))).sum(axis=0))
