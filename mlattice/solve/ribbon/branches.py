"""The branches of a ribbon inside a gap of its bulk: where each sits, and which way it runs.

The zone is sampled until no band steps over much of the gap. Waves are then joined from one
wavevector to the next by the overlap of their shapes, round the whole zone.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from mlattice.model.lattice import Lattice
from mlattice.model.piece import grid
from mlattice.numerics.arrays import Array, adjoint
from mlattice.progress import listening, tracked
from mlattice.solve.bloch.gaps import Gap, default_grid
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.ribbon.bound_waves import BoundWaves, bound_waves, side_of

FIRST_POINTS = 48
"""Over a ribbon's zone, for each cell that its springs reach."""

LONGEST_STEP, MOST_HALVINGS = 1 / 8, 24
"""No band moves by more than this share of the gap from one sample to the next."""

SAME_BRANCH = 0.1
"""The least squared overlap of a wave with the one that it becomes at the next sample."""

CLEAR_OF_EDGE = 1e-6
"""A wave within this share of the gap from its edge is one of the bulk's."""

LEVEL = 1e-3
"""A branch that moves by less than this share of the gap does not turn, or does not run at all."""

SAME_SPREAD = 1e-6
"""In cells. A variance is right to round-off, and so its root to about this."""

Wave = tuple[int, int]
"""A sample, and one of the waves there."""


@dataclass(frozen=True)
class Seat:
    """The wave of a branch that is bound most tightly."""

    q: tuple[float, ...]
    omega2: float
    side: str
    cells: tuple[float, ...]
    """Its mean cell along each direction across."""


@dataclass(frozen=True)
class Branch:
    """One connected curve ω(q) in the gap. In a slab, all the waves at one side."""

    lo: float
    hi: float
    """In ω². A branch that leaves the gap ends at its edge."""
    tightest: Seat
    direction: str | None
    """Of its energy, along the ribbon's vector: "forward", "backward", "both" or "none"."""
    net: int | None
    """How often it crosses the middle of the gap forward, less how often backward."""


def branches_in(spectrum: Spectrum, gap: Gap) -> list[Branch]:
    """By place, and then by frequency."""
    lattice = spectrum.given
    lo, hi = np.sqrt([gap.lo.omega2, gap.hi.omega2]).tolist()
    margin = CLEAR_OF_EDGE * (hi - lo) + (spectrum.accuracy + lattice.unevenness / 2) * hi
    inside = lo + margin, hi - margin
    if inside[0] >= inside[1]:
        return []
    q = _resolving_grid(spectrum, lo, hi) if lattice.dimensions == 1 else _slab_grid(spectrum)
    waves = []
    for point in tracked("waves in a gap", q):
        with listening(None):
            waves.append(bound_waves(spectrum, point, *inside))
    if lattice.dimensions > 1:
        found = _by_side(lattice, waves)
    else:
        chains = _chains(waves, 3 * LONGEST_STEP * (hi - lo))
        found = [_branch(lattice, waves, *chain, (lo, hi)) for chain in chains]
    return sorted(
        found, key=lambda each: (*np.round(each.tightest.cells), each.lo, each.direction or "")
    )


def _slab_grid(spectrum: Spectrum) -> Array:
    """Wavevectors over a 2D zone, as rows."""
    points = default_grid(spectrum)
    return grid([range(points)] * spectrum.lattice.dimensions) / points


def _resolving_grid(spectrum: Spectrum, lo: float, hi: float) -> Array:
    """Ascending wavevectors in [−½, ½), as rows. Steps are halved where a band is steep."""

    def within_gap(q: Array) -> Array:
        """Each band's ω, held to the gap."""
        return np.asarray(np.sqrt(spectrum.values(q[:, None])).clip(lo, hi))

    q = np.linspace(-0.5, 0.5, FIRST_POINTS * spectrum.lattice.reach + 1)
    omega = within_gap(q)
    for _ in range(MOST_HALVINGS):
        steep = np.flatnonzero(
            np.abs(np.diff(omega, axis=0)).max(axis=1) > LONGEST_STEP * (hi - lo)
        )
        if not len(steep):
            break
        middles = (q[steep] + q[steep + 1]) / 2
        q, omega = (
            np.insert(q, steep + 1, middles),
            np.insert(omega, steep + 1, within_gap(middles), 0),
        )
    return q[:-1, None]


def _chains(waves: Sequence[BoundWaves], longest: float) -> list[tuple[list[Wave], bool]]:
    """Each run of waves that become one another as q grows, and whether it closes on itself."""
    after: dict[Wave, Wave] = {}
    for here, own in enumerate(waves):
        there = (here + 1) % len(waves)
        overlap = np.abs(adjoint(own.shapes) @ waves[there].shapes) ** 2
        overlap[np.abs(own.omega[:, None] - waves[there].omega) > longest] = 0
        for one, other in zip(*linear_sum_assignment(overlap, maximize=True), strict=True):
            if overlap[one, other] > SAME_BRANCH:
                after[here, int(one)] = there, int(other)
    every = [(sample, n) for sample, own in enumerate(waves) for n in range(len(own.omega))]
    reached, seen, chains = set(after.values()), set[Wave](), []
    for start in sorted(every, key=reached.__contains__):
        chain: list[Wave] = []
        wave: Wave | None = start
        while wave is not None and wave not in seen:
            seen.add(wave)
            chain.append(wave)
            wave = after.get(wave)
        chains += [(chain, wave is not None)] if chain else []
    return chains


def _branch(
    lattice: Lattice,
    waves: Sequence[BoundWaves],
    chain: list[Wave],
    closed: bool,
    gap: tuple[float, float],
) -> Branch:
    """An open chain comes from the gap's nearer edge, and goes back into one."""
    chain = [chain[-1], *chain, chain[0]] if closed else chain
    omega = np.array([waves[sample].omega[n] for sample, n in chain])
    distance = np.r_[0, np.cumsum(np.diff([waves[sample].q[0] for sample, _ in chain]) % 1)]
    lo, hi = _extreme(distance, omega, -1), _extreme(distance, omega, 1)
    middle = sum(gap) / 2
    if not closed:
        start, end = (gap[int(value > middle)] for value in omega[[0, -1]])
        omega, lo, hi = np.r_[start, omega, end], min(lo, start, end), max(hi, start, end)
    rise = (omega - np.minimum.accumulate(omega)).max() > LEVEL * (gap[1] - gap[0])
    fall = (np.maximum.accumulate(omega) - omega).max() > LEVEL * (gap[1] - gap[0])
    direction = "both" if rise and fall else "forward" if rise else "backward" if fall else "none"
    net = 0 if closed else int(omega[-1] > middle) - int(omega[0] > middle)
    lo, hi = np.clip([lo, hi], *gap).tolist()
    return Branch(lo**2, hi**2, _seat(lattice, waves, chain), direction, net)


def _extreme(q: Array, omega: Array, sign: int) -> float:
    """The highest ω, or with a `sign` of −1 the lowest, from a parabola through three samples."""
    heights = sign * omega
    best = int(heights[1:-1].argmax()) + 1 if len(q) > 2 else 0
    if not best or heights[best] < heights.max():
        return sign * float(heights.max())
    near = slice(best - 1, best + 2)
    bend, slope, height = np.polyfit(q[near] - q[best], heights[near], 2)
    return sign * float(height - slope**2 / (4 * bend) if bend < 0 else height)


def _seat(lattice: Lattice, waves: Sequence[BoundWaves], some: Sequence[Wave]) -> Seat:
    """Of the first wave with the least spread. Symmetry often gives several the same."""
    spreads = np.array([waves[sample].spreads[n].sum() for sample, n in some])
    sample, n = some[int((spreads <= spreads.min() + SAME_SPREAD).argmax())]
    own = waves[sample]
    side = side_of(lattice, own.cells[n], own.spreads[n])
    return Seat(tuple(own.q.tolist()), float(own.omega[n]) ** 2, side, tuple(own.cells[n].tolist()))


def _by_side(lattice: Lattice, waves: Sequence[BoundWaves]) -> list[Branch]:
    """A slab's branches are surfaces, with no one direction."""
    sides: dict[str, list[Wave]] = defaultdict(list)
    for sample, own in enumerate(waves):
        for n in range(len(own.omega)):
            sides[side_of(lattice, own.cells[n], own.spreads[n])].append((sample, n))
    found = []
    for some in sides.values():
        omega2 = [float(waves[sample].omega[n]) ** 2 for sample, n in some]
        found.append(Branch(min(omega2), max(omega2), _seat(lattice, waves, some), None, None))
    return found
