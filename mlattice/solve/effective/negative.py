"""Where M_eff has negative eigen-masses, from eigenvalues alone.

K − ω²M of the free cell has as many negative eigenvalues as its clamped inner part and its
Schur complement −ω²M_eff together. So the number of positive eigen-masses is the free cell's
modes below ω less the inner modes below ω, and it changes only at those frequencies.
"""

from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array, clusters, diagonal, equilibration, scaled
from mlattice.numerics.dense_eigen import raw_modes, weighted_eigh
from mlattice.numerics.matrices import magnitude
from mlattice.numerics.roots import bracketed_roots
from mlattice.numerics.tolerances import EPS, MASSLESS, ROUNDOFF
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
    # An outer direction with neither mass nor stiffness has eigen-mass 0 at every frequency.
    negative = bool(cell.lattice.negative_springs)
    active = _range_basis(magnitude(stiffness.outer) if negative else stiffness.outer, mass.outer)
    if not active.shape[1]:
        return []
    coupled = ~cell.hidden & (cell.modes.masses > 0)
    poles = cell.modes.stiffnesses[coupled]
    coupling = mass.inward[coupled] @ active
    zeros = _zeros(
        active.T @ stiffness.outer @ active,
        active.T @ mass.outer @ active,
        coupling,
        poles,
        ZERO_STIFFNESS * cell.lattice.roundoff,
        negative,
    )
    zeros = zeros[np.isfinite(zeros)]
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


def _zeros(
    stiffness: Array, mass: Array, coupling: Array, poles: Array, noise: float, negative: bool
) -> Array:
    """The modes of the free cell, where an eigen-mass passes through zero.

    Only with `negative` springs can its stiffness be indefinite by more than rounding.
    """
    outer, inner = len(mass), len(poles)
    whole_stiffness = np.diag(np.r_[np.zeros(outer), poles])
    whole_stiffness[:outer, :outer] = stiffness
    whole_mass = np.block([[mass, coupling.T], [coupling, np.eye(inner)]])
    # The rigid modes are those of the static stiffness alone.
    static = weighted_eigh(stiffness, np.abs(diagonal(stiffness)), vectors=False)[0]
    if negative and static[0] < -noise:
        return _zeros_of_negative_cell(whole_stiffness, whole_mass, int((static < noise).sum()))
    zeros = raw_modes(whole_stiffness, whole_mass, vectors=False).values
    zeros[: int((static < noise).sum())] = 0.0
    return np.asarray(np.maximum(zeros, 0.0))


def _zeros_of_negative_cell(stiffness: Array, mass: Array, unheld: int) -> Array:
    """The same where the cell leans on springs outside it, so that `unheld` motions have K ≤ 0.

    Each of those counts from ω = 0 on, even if it has no mass. QZ needs neither matrix definite.
    """
    from scipy.linalg import eigvals  # most cells never load SciPy

    typical = _typical_omega2(magnitude(stiffness), mass)
    scale = equilibration(np.abs(diagonal(stiffness)), diagonal(mass), typical)
    pair = scaled(stiffness, scale), scaled(typical * mass, scale)
    above, below = eigvals(*pair, homogeneous_eigvals=True)
    finite = np.abs(below) > MASSLESS * np.abs(above)
    roots = np.sort((above[finite] / below[finite]).real)
    return np.concatenate([np.zeros(unheld), typical * roots[roots > ZERO_STIFFNESS * ROUNDOFF]])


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
    """min_i (M_ii + Σ_j≠i |M_ij|) of each real M_eff: the top of its lowest Gershgorin disc."""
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
        return lowest_disc_top(mass.real).reshape(omega2.shape)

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
