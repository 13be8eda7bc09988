"""The stiffness against frequency: the stress that a uniform harmonic strain takes.

The cell moves by u = A ε + w, as in `static`, and its dynamic stiffness is D = K + sC + s²M′, with
the relative inertia M′ of `carriers`. Every DOF of the periodic field w is free:

    C(s) = (D_εε − D_εw D_ww⁻¹ D_wε) / V.

That is s²M_eff/V of a lone cell whose outer DOFs are the strains and whose inner ones are w. So its
poles, hidden modes and exact sign counts are those of `solve.effective`. Undamped, C falls with ω
between its poles, and is negative just below each.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mlattice.errors import SelfCheckError
from mlattice.model.lattice import Dof, Element, Lattice
from mlattice.model.terms import CONSERVATIVE, Kind
from mlattice.numerics.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.numerics.dense_eigen import weighted_eigh
from mlattice.numerics.tolerances import MASSLESS, ROUNDOFF, SAME_FREQUENCY
from mlattice.solve.effective.cell import CondensedCell, PartitionedTerm
from mlattice.solve.effective.condensing import SHAPE_ERROR, condense, restricted
from mlattice.solve.effective.negative import NegativeRange, negative_ranges
from mlattice.solve.effective.routes import effective
from mlattice.solve.effective.values import at_pole
from mlattice.solve.moduli.carriers import relative_elements
from mlattice.solve.moduli.patch import patch_of, transformed
from mlattice.solve.moduli.static import ElasticTensor
from mlattice.solve.moduli.strains import Strains
from mlattice.solve.moduli.translations import floating

AGREEMENT, GROSS_ROUNDOFFS = 1e-4, 100
"""The two routes to C(0) may differ by this share of it, which a rounded export needs, and by so
many round-offs of the energies that cancel in it."""

CANCELLED = 1e-11
"""An entry of C(ω) below this share of its two diagonal entries is round-off."""


@dataclass(frozen=True, eq=False)
class DynamicStiffness:
    """`cell` has the columns of `basis` as its outer coordinates, with the mechanisms first."""

    cell: CondensedCell
    basis: Array
    static: ElasticTensor
    cell_size: float

    def values(self, omega2: Array) -> Array:
        """C at each ω², complex if damped, and NaN at a pole. Shape (ω², rows, columns)."""
        cell, s = self.cell, 1j * np.sqrt(omega2)
        values = np.tile(self.static.stiffness + 0j, (len(s), 1, 1))
        if self.varies:
            infinite = at_pole(cell, s) & (omega2 > 0)
            moving = (omega2 > 0) & ~infinite
            mass = effective(cell, np.zeros(cell.lattice.size), s[moving]).mass
            found = (
                self.basis @ mass @ self.basis.T * (-omega2[moving, None, None] / self.cell_size)
            )
            values[moving], values[infinite] = (
                self._cleaned(found),
                np.nan,
            )
        return values if cell.damped else values.real

    def _cleaned(self, stack: Array) -> Array:
        """With zeros for the entries that symmetry or a mechanism makes zero."""
        sizes = np.abs(stack) + np.abs(self.static.stiffness)
        roots = np.sqrt(diagonal(sizes))
        noise = CANCELLED * roots[:, :, None] * roots[:, None, :]
        if self.static.mechanisms.size:
            noise += ROUNDOFF * sizes.max(axis=(1, 2), keepdims=True)
        real, imag = (np.where(np.abs(p) > noise, p, 0.0) for p in (stack.real, stack.imag))
        return np.asarray(real + 1j * imag)

    @cached_property
    def varies(self) -> bool:
        """Whether a strain moves any mass or damper at all."""
        return any(
            part.outer.any() or part.inward.any()
            for kind, part in self.cell.parts.items()
            if kind not in ("stiffness", "odd")
        ) or (self.cell.odd and self._odd_springs_move_mass)

    @property
    def _odd_springs_move_mass(self) -> bool:
        """The static shapes balance the symmetric springs alone, so odd ones may load the rest."""
        return bool(self.cell.parts["odd"].inward.any() and self.cell.parts["mass"].inner.any())

    @cached_property
    def negative(self) -> list[NegativeRange]:
        """Where the undamped C has `count` negative eigenvalues, in ω².

        C = −ω²M_eff/V, so each is a positive eigen-mass: any that is not negative or always zero.
        """
        ranges, rank = negative_ranges(self.cell), self._rank()
        edges = sorted({0.0, np.inf, *(end for part in ranges for end in (part.lo, part.hi))})
        positive = {part.lo: part.count for part in ranges}
        pieces = (NegativeRange(lo, hi, rank - positive.get(lo, 0)) for lo, hi in pairwise(edges))
        return [part for part in pieces if part.count > 0]

    def _rank(self) -> int:
        """Of C(ω): the strains that are stiff, and the mechanisms that move mass."""
        count = self.static.mechanisms.shape[1]
        mass = self.cell.static_mass[:count, :count]
        moving = weighted_eigh(mass, diagonal(mass), vectors=False)[0] > MASSLESS
        return int(len(self.basis) - count + moving.sum())


def dynamic_stiffness_of(
    strains: Strains, static: ElasticTensor, cell_dofs: int
) -> DynamicStiffness:
    """Condense the period onto its strains, densely. Each of its cells has `cell_dofs` DOFs."""
    period = strains.period
    patch = patch_of(period, relative_elements(strains, cell_dofs), period.kinds)
    basis = np.linalg.qr(static.mechanisms, mode="complete")[0]
    free = np.setdiff1d(np.arange(period.size), _pins(strains))
    imposed = strains.imposed(patch) @ strains.gradients @ basis
    spread = np.hstack([imposed, patch.dofs[:, None] == free])
    terms = {k: transformed(k, m, spread, period.roundoff) for k, m in patch.terms.items()}
    if "damping" in terms:
        terms["damping"] = _with_loose_motions_free(terms, len(basis), period.roundoff)
    least_mass = SHAPE_ERROR**2 * diagonal(patch.terms["mass"]).sum() * (period.vectors**2).sum()
    cell = condense(_lone_cell(period, terms, len(basis)))
    _require_static_limit(cell, basis.T @ static.stiffness @ basis * strains.cell_size, strains)
    cell = _with_exact_zeros(cell, static.mechanisms.shape[1], float(least_mass))
    return DynamicStiffness(cell, basis, static, strains.cell_size)


def _with_loose_motions_free(terms: dict[Kind, Array], strains: int, roundoff: float) -> Array:
    """The damping that is left where mechanisms of w have no mass: C − C N (NᵀC N)⁺NᵀC.

    Dampers alone act on those motions N, so they move until the dampers' forces balance, at every
    frequency alike. Condensing would pin them, at a place that depends on the cut.
    """
    damping = terms["damping"]
    if not damping[strains:].any():
        return damping
    springs, masses = (terms[kind][strains:, strains:] for kind in CONSERVATIVE)
    held = springs / (np.trace(springs) or 1.0) + masses / (np.trace(masses) or 1.0)
    scale = unit_scaling(diagonal(held))
    sizes, shapes = np.linalg.eigh(scaled(held, scale))
    loose = scale[:, None] * shapes[:, sizes <= roundoff * sizes[-1]]
    # A motion that meets no damper still has round-off on the DOFs that do.
    rates, axes = np.linalg.eigh(loose.T @ damping[strains:, strains:] @ loose)
    damped = rates > MASSLESS * (scale**2 * diagonal(damping)[strains:]).max()
    loose = np.pad(loose @ axes[:, damped], ((strains, 0), (0, 0)))
    return floating(damping, loose, roundoff) if loose.size else damping


def _lone_cell(period: Lattice, terms: dict[Kind, Array], strains: int) -> Lattice:
    """The first so many rows are outer.

    It gets one oscillator more, joined to nothing. Where every true mode is a mechanism, that gives
    the eigensolver a scale beside which their ω² are zero.
    """
    terms = {kind: np.pad(matrix, (0, 1)) for kind, matrix in terms.items()}
    springs, masses = (diagonal(terms[kind])[strains:] for kind in CONSERVATIVE)
    if springs.any() and masses.any():
        terms["stiffness"][-1, -1], terms["mass"][-1, -1] = springs[springs > 0].min(), masses.max()
    rows = np.arange(len(terms["mass"]))
    return Lattice(
        tuple(Dof(str(row), str(row), "", inner=row >= strains) for row in rows.tolist()),
        (Element(frozenset(), rows, np.zeros((len(rows), 0), dtype=int), terms),),
        precision=period.precision,
        roundoff=period.roundoff,
        meshed=period.meshed,
    )


def _require_static_limit(cell: CondensedCell, expected: Array, strains: Strains) -> None:
    """The inner modes must give at ω = 0 what the static solve did, which took another route."""
    gross = strains.gross_energy + cell.root_gross_stiffness.max() ** 2
    allowed = AGREEMENT * np.abs(expected).max() + GROSS_ROUNDOFFS * cell.lattice.roundoff * gross
    if not cell.odd and np.abs(cell.static_stiffness - expected).max() > allowed:
        raise SelfCheckError("the stiffness at zero frequency is not the static one")


def _with_exact_zeros(cell: CondensedCell, mechanisms: int, least_mass: float) -> CondensedCell:
    """With no stiffness in the first so many strains, and no mass in those that move next to none.

    Condensing judges each coordinate by its own size, and would find poles in round-off alone.
    """
    stiffness, mass = cell.parts["stiffness"], cell.parts["mass"]
    stiff = np.arange(cell.outer_size) >= mechanisms
    moving = diagonal(mass.outer) > least_mass
    if moving.any() and not moving.all():
        heavy = restricted(cell, np.eye(len(moving))[:, moving])
        cell = replace(cell, modes=heavy.modes, hidden=heavy.hidden)
    inward = mass.inward * moving
    exact: dict[Kind, PartitionedTerm] = {
        "stiffness": replace(stiffness, outer=stiffness.outer * np.outer(stiff, stiff)),
        "mass": PartitionedTerm(
            mass.outer * np.outer(moving, moving), inward.T, inward, mass.inner
        ),
    }
    hidden = cell.hidden if moving.any() else cell.modes.masses > 0
    return replace(cell, parts=cell.parts | exact, hidden=hidden)


def _pins(strains: Strains) -> Array:
    """One outer DOF for each translation, which has neither stiffness nor relative mass."""
    motions = strains.translations.motions
    alone = np.isclose(motions, 1) & np.isclose(np.abs(motions).sum(axis=1, keepdims=True), 1)
    return np.asarray((alone & ~strains.period.inner[:, None]).argmax(axis=0))


def overlaps(first: list[NegativeRange], second: list[NegativeRange]) -> list[tuple[float, float]]:
    """Where two ascending lists of ranges both hold, joined. Ranges that only touch do not."""
    found: list[tuple[float, float]] = []
    for one in first:
        for other in second:
            lo, hi = max(one.lo, other.lo), min(one.hi, other.hi)
            if lo < hi:
                found.append((found.pop()[0] if found and found[-1][1] == lo else lo, hi))
    return [(lo, hi) for lo, hi in found if hi > lo * (1 + SAME_FREQUENCY)]
