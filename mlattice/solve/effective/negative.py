"""Where M_eff has negative eigen-masses, from eigenvalues alone.

K − ω²M of the free cell has as many negative eigenvalues as its clamped inner part and its
Schur complement −ω²M_eff together. So the number of positive eigen-masses is the free cell's
modes below ω less the inner modes below ω, and it changes only at those frequencies. All this
holds for the Hermitian K + iωG − ω²M of a cell with gyroscopes too.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, clusters, diagonal, equilibration, scaled
from mlattice.numerics.dense_eigen import Eigenmodes, raw_modes, weighted_eigh
from mlattice.numerics.gyroscopic_eigen import with_spin
from mlattice.numerics.matrices import magnitude
from mlattice.numerics.polynomial_eigen import MatrixPolynomial
from mlattice.numerics.roots import bracketed_roots
from mlattice.numerics.tolerances import EPS, MASSLESS, SAME_FREQUENCY, SPLIT_ROOT
from mlattice.solve.effective.cell import CondensedCell
from mlattice.solve.effective.routes import effective
from mlattice.solve.inner_modes import SPLIT_BY_ROUNDING

ZERO_STIFFNESS = 1e3
"""Round-offs within which an eigenvalue of the scaled static stiffness is that of a rigid mode."""

COINCIDENT = 64 * EPS
"""A pole and a zero this close cancel: the range between them would be round-off."""

COINCIDENT_IN_MESH = 1e-8
"""The same in a mesh, whose highest modes lend their round-off to its lowest."""

DISC_SAMPLES, SAMPLES_PER_RANGE = 4000, (4, 200)
"""Of Gershgorin's condition: in all, and the fewest and most in one range."""

END_CLEARANCE = 0.02
"""Of a step: how far the samples keep from a range's ends, at one of which is a pole."""


@dataclass(frozen=True)
class NegativeRange:
    """A range of ω² with `count` negative eigen-masses. `hi` may be inf."""

    lo: float
    hi: float
    count: int


def negative_ranges(cell: CondensedCell) -> list[NegativeRange]:
    """The ranges of the undamped cell, ascending, split wherever the count changes."""
    cell = cell.undamped
    stiffness, mass = cell.modal_parts["stiffness"], cell.modal_parts["mass"]
    if cell.lattice.negative_springs:
        sizes = np.abs(diagonal(stiffness.outer))
        lowest = weighted_eigh(stiffness.outer, sizes, vectors=False)[0].min(initial=0)
        if lowest < -ZERO_STIFFNESS * cell.lattice.roundoff:
            return _ranges_of_unstable_cell(cell)
    # An outer direction with neither mass nor stiffness has eigen-mass 0 at every frequency.
    active = _range_basis(stiffness.outer, mass.outer)
    if not active.shape[1]:
        return []
    poles, zeros = cell.poles, _zeros(cell, active)
    if cell.gyroscopic:
        # A hidden mode is one of the free cell too, and cancels. One at rest need not be.
        hidden = cell.hidden_modes
        for omega2 in hidden[hidden > 0]:
            zeros = np.delete(zeros, np.abs(zeros - omega2).argmin())
        poles = np.r_[hidden[hidden == 0], poles]
    events = np.r_[0.0, poles, zeros]
    changes = np.r_[active.shape[1], np.ones(len(poles)), -np.ones(len(zeros))]
    order = np.argsort(events, kind="stable")
    events, counts = events[order], np.cumsum(changes[order]).astype(int)
    apart = max(COINCIDENT_IN_MESH, cell.lattice.unevenness) if cell.lattice.meshed else COINCIDENT
    groups = clusters(events, (apart + SPLIT_BY_ROUNDING * cell.lattice.precision) * events)
    ranges: list[NegativeRange] = []
    for group in groups:
        lo, count = float(events[group.start]), int(counts[group.stop - 1])
        hi = float(events[group.stop]) if group.stop < len(events) else np.inf
        if ranges and ranges[-1].hi == lo and ranges[-1].count == count:
            lo = ranges.pop().lo
        if count > 0:
            ranges.append(NegativeRange(lo, hi, count))
    return ranges


def _zeros(cell: CondensedCell, active: Array) -> Array:
    """The finite modes of the free cell, where an eigen-mass passes through zero.

    Its outer motion is held to the columns `active`. Hidden modes stay only with gyroscopes.
    """
    kept = (cell.modes.masses > 0) & (cell.gyroscopic | ~cell.hidden)
    whole = _free_cell(cell, active, kept)
    free = raw_modes(whole["stiffness"], whole["mass"], vectors=cell.gyroscopic)
    # The rigid modes are those of the static stiffness alone, and the inner ones with no spring.
    stiffness = active.T @ cell.static_stiffness @ active
    static = weighted_eigh(stiffness, diagonal(stiffness), vectors=False)[0]
    rigid = (static < ZERO_STIFFNESS * cell.lattice.roundoff).sum()
    rigid += (cell.modes.stiffnesses[kept] == 0).sum() if cell.gyroscopic else 0
    zeros = np.where(np.arange(len(free.values)) < rigid, 0.0, np.maximum(free.values, 0.0))
    if cell.gyroscopic:
        still = Eigenmodes(zeros, free.vectors)
        zeros = with_spin(still, 1j * whole["gyroscopic"], vectors=False).values
    return np.asarray(zeros[np.isfinite(zeros)])


def _free_cell(cell: CondensedCell, active: Array, kept: Array) -> dict[Kind, Array]:
    """Each term, over the outer motions `active` and the inner modes that the mask keeps."""
    return {
        kind: np.block(
            [
                [active.T @ part.outer @ active, active.T @ part.outward[:, kept]],
                [part.inward[kept] @ active, part.inner[np.ix_(kept, kept)]],
            ]
        )
        for kind, part in cell.modal_parts.items()
    }


def _ranges_of_unstable_cell(cell: CondensedCell) -> list[NegativeRange]:
    """The same for a cell with negative springs that only those outside it hold.

    Its modes do not give the count: some have ω² < 0, and a gyroscope may make an eigen-mass fall
    through zero. So its real roots and the poles give the edges, and M_eff is counted between them.
    """
    stiffness, mass = magnitude(cell.static_stiffness), cell.static_mass
    active, typical = _range_basis(stiffness, mass), _typical_omega2(stiffness, mass)
    whole = _free_cell(cell, active, cell.modes.masses > 0)
    spin = 1j * np.sqrt(typical) * whole.get("gyroscopic", 0 * whole["mass"])
    scale = equilibration(diagonal(magnitude(whole["stiffness"])), diagonal(whole["mass"]), typical)
    terms = np.array([whole["stiffness"], spin, -typical * whole["mass"]])
    roots = MatrixPolynomial(scaled(terms, scale)).roots()[0]
    real = (roots.real > SPLIT_ROOT) & (np.abs(roots.imag) < SPLIT_ROOT * roots.real)
    events = np.sort(np.r_[0.0, cell.poles, typical * roots.real[real] ** 2])
    edges = [events[group.start] for group in clusters(events, SAME_FREQUENCY * events)]
    ranges: list[NegativeRange] = []
    for lo, hi in pairwise([*map(float, edges), np.inf]):
        within = np.array([(lo + hi) / 2 if hi < np.inf else 2 * lo + typical])
        masses = effective(cell, np.zeros(cell.lattice.size), 1j * np.sqrt(within)).mass[0]
        sizes = diagonal(active.T @ (stiffness / within + mass) @ active)
        count = int((weighted_eigh(active.T @ masses @ active, sizes, vectors=False)[0] < 0).sum())
        if ranges and (ranges[-1].hi, ranges[-1].count) == (lo, count):
            lo = ranges.pop().lo
        if count:
            ranges.append(NegativeRange(lo, hi, count))
    return ranges


def _range_basis(stiffness: Array, mass: Array) -> Array:
    """Columns that span the directions with mass or stiffness."""
    total = stiffness + _typical_omega2(stiffness, mass) * mass
    energies, motions = weighted_eigh(total, diagonal(total))
    return np.eye(len(mass)) if (energies > MASSLESS).all() else motions[:, energies > MASSLESS]


def _typical_omega2(stiffness: Array, mass: Array) -> float:
    """The median K_ii/M_ii, over the DOFs that have both. With none, any value will do."""
    both = (diagonal(mass) > 0) & (diagonal(stiffness) > 0)
    return float(np.median(diagonal(stiffness)[both] / diagonal(mass)[both])) if both.any() else 1.0


def lowest_disc_top(mass: Array) -> Array:
    """min_i (M_ii + Σ_j≠i |M_ij|) of each Hermitian M_eff: its lowest Gershgorin disc's top."""
    centres = diagonal(mass)
    return np.asarray((centres + (np.abs(mass).sum(axis=-1) - np.abs(centres))).min(axis=-1))


def gershgorin_ranges(
    cell: CondensedCell, ranges: list[NegativeRange]
) -> list[tuple[float, float]]:
    """The parts of the negative-mass ranges where a disc proves a negative eigen-mass.

    The condition is sampled, most densely near the ends, and each change is solved for.
    """
    if cell.outer_size == 1 or not ranges:
        return [(part.lo, part.hi) for part in ranges]
    cell = cell.undamped

    def disc_top(omega2: Array) -> Array:
        """At each ω², in any shape."""
        mass = effective(cell, np.zeros(cell.lattice.size), 1j * np.sqrt(omega2.ravel())).mass
        return lowest_disc_top(mass).reshape(omega2.shape)

    samples = int(np.clip(DISC_SAMPLES // len(ranges), *SAMPLES_PER_RANGE))
    shares = (np.arange(samples) + END_CLEARANCE) / (samples - 1 + 2 * END_CLEARANCE)
    angles, terms = np.pi / 2 * shares, cell.lattice.microstructure
    typical = _typical_omega2(terms["stiffness"], terms["mass"])
    points = np.array(
        [
            part.lo + (part.hi - part.lo) * np.sin(angles) ** 2
            if part.hi < np.inf
            else part.lo + (part.lo or typical) * np.tan(angles) ** 2
            for part in ranges
        ]
    )
    state = disc_top(points) < 0
    rows, columns = np.nonzero(state[:, 1:] != state[:, :-1])
    brackets = points[rows, columns], points[rows, columns + 1]
    changes = bracketed_roots(lambda omega2, _: disc_top(omega2), *brackets)
    found: list[tuple[float, float]] = []
    for row, part in enumerate(ranges):
        edges = [part.lo, *changes[rows == row].tolist(), part.hi]
        first = 0 if state[row, 0] else 1
        found += [(edges[i], edges[i + 1]) for i in range(first, len(edges) - 1, 2)]
    return found


def starting_below(ranges: list[NegativeRange], omega2: float) -> list[NegativeRange]:
    """Those of the ranges that start below ω²."""
    return [part for part in ranges if part.lo < omega2]
