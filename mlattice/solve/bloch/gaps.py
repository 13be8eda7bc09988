"""Band gaps with exact edges, over the whole zone or along a path."""

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from mlattice.model.beams.beam import splitting_error
from mlattice.model.resolution import MESH_ERROR
from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import HUGE
from mlattice.solve.bloch.extremes import HIGH, LOW, SIGNS, Extremes
from mlattice.solve.bloch.polynomial import wave_polynomial
from mlattice.solve.bloch.spectrum import MOST_DENSE, WIDE_RIBBON, Spectrum
from mlattice.solve.bloch.zone import ZonePath, fold, sample_zone

MOST_PROOF_ROUNDS = 40
"""Each round moves an edge to a higher peak of its band, and a band has only a few."""


MOST_FINISHING_ROUNDS = 8
"""An edge's place converges faster than linearly, so three are the rule."""

NEAR_CIRCLE = 2.0
"""A wave's factor counts if its size is within this ratio of 1. That is far more than round-off
can move a true wave, and a false one costs only a sample."""

ROUNDED = 1e-9
"""Data less precise than this can hide a gap that a user would care to know of."""

PATH_STEPS = 24
"""Samples on each segment of a path, for each cell that the springs reach."""

COARSE_GRID, MEDIUM_GRID, FINE_GRID = 12, 24, 48
"""Multiples of 12 hit the halves, thirds and quarters of the zone, where most edges lie."""

MESH_GRID = 8
"""For a large cell in 3D, where each of its 260 points takes a twentieth of a second or more."""

MOST_GRID_FACTOR = 4
"""The most that long springs refine a 2D grid, whose cost goes with the square."""

SMALL_PERIOD, COARSE_PERIOD = 12, 200
"""DOFs up to which a finer grid costs little, and past which even a chain's grid is coarse."""

ON_EDGE = 1e-10
"""A mode within this relative distance of a band edge belongs to the band."""

SIDES_TOUCH = 1e-6
"""Where the waves along two sides of a ribbon cross, their tails open a gap that falls
exponentially with the width. One narrower than this share is a crossing."""

BY_FREQUENCY = attrgetter("omega2")

EDGE_UNCERTAINTIES = 8
"""For each gap: how far a range may stick out of it by the error of two edges and its own ends."""


@dataclass(frozen=True)
class Edge:
    """An extreme of a band (from 0). The floor of a gap that starts at 0 has no band or q."""

    omega2: float
    band: int | None = None
    q: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Gap:
    """From the highest point of one band to the lowest of the next."""

    lo: Edge
    hi: Edge


@dataclass(frozen=True)
class Gaps:
    """The gaps below the top, ascending, and how sure their edges are."""

    gaps: tuple[Gap, ...]
    top: Edge
    """The highest point of the last band solved for. It may be inf."""
    spectrum: Spectrum
    """The one that has these edges. A reduced cell's is more accurate there than it was."""
    proved: bool = False
    """Whether no band passes any of the edges, by proof. Else they are the best that was found."""
    settled: bool = True
    """Whether the search for every edge converged."""
    closed: tuple[float, ...] = ()
    """The ω² of gaps that are left out, being narrower than the data's or a mesh's error."""

    @property
    def stop_bands(self) -> list[Gap]:
        """Where no wave passes: the gaps and, if the spectrum has a top, all above it."""
        return (
            [*self.gaps, Gap(self.top, Edge(np.inf))] if self.top.omega2 < np.inf else [*self.gaps]
        )


def find_gaps(spectrum: Spectrum, points: int | None = None) -> Gaps:
    """The complete gaps: where max ω²_n(q) < min ω²_n+1(q) over the whole zone.

    The extremes are sampled on a grid of `points` along each axis, and then refined.
    """
    lattice = spectrum.lattice
    grid, values = sample_zone(spectrum, points or default_grid(spectrum))
    extremes = Extremes(spectrum, lambda q: q, grid, values)
    # The proof takes dense matrices.
    most = WIDE_RIBBON if lattice.across else MOST_DENSE
    provable = lattice.dimensions == 1 and lattice.size <= most
    # Where ω(−q) = ω(q), every band is level at the zone's centre and edge.
    level = provable and lattice.reciprocal
    extremes.refine(skip=(2 * grid.ravel()) % 1 == 0 if level else None)
    proved = provable and _prove_edges(extremes)
    finished = _finish_edges(extremes)
    gaps = _collect(extremes, fold(extremes.places, lattice))
    return replace(gaps, proved=proved, settled=finished and (proved if provable else gaps.settled))


def path_gaps(spectrum: Spectrum, path: ZonePath) -> Gaps:
    """The gaps of the waves along the path alone."""
    starts, ends = (np.array(part) for part in zip(*path.segments(), strict=True))

    def locate(places: Array) -> Array:
        """The wavevectors at coordinates along the path."""
        # Segment i takes the coordinates 2i to 2i + 1, so that no step crosses a break.
        which = np.clip(np.floor((places[..., 0] + 0.5) / 2), 0, len(starts) - 1).astype(int)
        along = np.clip(places[..., 0] - 2 * which, 0, 1)[..., None]
        return np.asarray(starts[which] + along * (ends[which] - starts[which]))

    steps = np.linspace(0, 1, PATH_STEPS * spectrum.lattice.reach + 1)
    grid = (2 * np.arange(len(starts))[:, None] + steps).reshape(-1, 1)
    extremes = Extremes(spectrum, locate, grid, spectrum.values(locate(grid)))
    extremes.refine()
    finished = _finish_edges(extremes)
    gaps = _collect(extremes, locate(extremes.places))
    return replace(gaps, settled=finished and gaps.settled)


def default_grid(spectrum: Spectrum) -> int:
    """Points along each axis. Springs that reach further make the bands wave faster."""
    lattice, small = spectrum.lattice, spectrum.blocks.size <= SMALL_PERIOD
    if lattice.dimensions == 1:
        return (
            COARSE_GRID
            if spectrum.approximate or spectrum.blocks.size > COARSE_PERIOD
            else FINE_GRID
        ) * lattice.reach
    if lattice.dimensions == 2 and spectrum.sparse:
        return COARSE_GRID
    if lattice.dimensions == 2:
        return (FINE_GRID if small else MEDIUM_GRID) * min(lattice.reach, MOST_GRID_FACTOR)
    if spectrum.sparse or spectrum.approximate:
        return MESH_GRID
    return MEDIUM_GRID if small or lattice.reach > 1 else COARSE_GRID


def _finish_edges(extremes: Extremes) -> bool:
    """Make a reduced cell's gap edges those of the unreduced one, and say whether they all are.

    The basis is made exact at each edge and its rivals. That makes the band's slope exact there
    too, so another climb moves the edge to where it truly is, in a round or two. At the zone's
    centre and corners a band has no slope, and needs no climb.
    """
    if not extremes.spectrum.approximate:
        return True
    for done in range(MOST_FINISHING_ROUNDS):
        sides, bands = np.nonzero(extremes.edges())
        rivals = [
            extremes.places[side, band, None] if done else extremes.contenders(side, band)
            for side, band in zip(sides.tolist(), bands.tolist(), strict=True)
        ]
        points = np.vstack([extremes.places[LOW, :0], *rivals])
        sides, bands = (np.repeat(each, list(map(len, rivals))) for each in (sides, bands))
        spectrum = extremes.spectrum.finished(extremes.locate(points), bands)
        if spectrum is extremes.spectrum:
            return True
        extremes.change_to(spectrum, points)
        sloped = ((2 * extremes.locate(points)) % 1).any(axis=1)
        extremes.refine_from(points[sloped], sides[sloped], bands[sloped])
    return False


def _prove_edges(extremes: Extremes) -> bool:
    """In 1D, prove each edge or improve it, and say whether all were proved.

    Just beyond a true edge no real wavenumber solves the dispersion relation. Any that does
    bounds a stretch where a band goes further, and the search starts again from its middle.
    """
    spectrum = extremes.spectrum
    proved = np.full_like(extremes.heights, -np.inf)
    complete, start = True, 0.0 if spectrum.lattice.reciprocal else -0.5
    for _ in range(MOST_PROOF_ROUNDS):
        sides, bands = np.nonzero(extremes.edges() & (extremes.heights > proved))
        before = extremes.heights[sides, bands]
        noise = spectrum.resolution(np.abs(before))
        proved[sides, bands] = before + noise
        levels = SIGNS[sides] * (before + 2 * noise)
        crossings = [_real_wavenumbers(spectrum, level) for level in levels[levels > 0]]
        complete &= all(found is not None for found in crossings)
        # A pair of roots at the zone's centre or edge, or on top of each other, is the edge itself.
        inside = [
            found[(found > start) & (found < 0.5)] for found in crossings if found is not None
        ]
        bounds = [np.r_[start, found, 0.5] for found in inside if len(found)]
        if not bounds:
            return complete
        middles = np.concatenate([np.r_[(q[1:] + q[:-1]) / 2, q[1:-1]] for q in bounds])
        extremes.sample(np.unique(middles)[:, None])
        moved = extremes.heights[sides, bands] > before + noise
        extremes.refine_from(extremes.places[sides, bands][moved], sides[moved], bands[moved])
    return False


def _real_wavenumbers(spectrum: Spectrum, omega2: float) -> Array | None:
    """The q in [−½, ½] at which some band has, or nearly has, this ω². None if that is unknown."""
    axis = np.ones(1, dtype=int)
    polynomial = wave_polynomial(spectrum.lattice, omega2, axis, lossless=True)
    if (factors := polynomial.roots_within(NEAR_CIRCLE)) is None:
        return None
    q = np.angle(factors) / (2 * np.pi)
    return np.sort(spectrum.lattice.band_sign * q)


def _collect(extremes: Extremes, wavevectors: Array) -> Gaps:
    """The gaps that are open. `wavevectors` are the extremes', shape (side, band, axes)."""

    def edge(side: int, band: int) -> Edge:
        """One extreme of one band."""
        omega2 = abs(float(extremes.heights[side, band]))
        return Edge(omega2, band, tuple(wavevectors[side, band].tolist()))

    # A climb that gave up along a ridge leaves a sliver between bands that touch.
    below = [
        band
        for band in np.flatnonzero(extremes.open_above()).tolist()
        if extremes.settled_above(band)
        or extremes.lows[band + 1] > extremes.highs[band] * (1 + ON_EDGE)
    ]
    gaps = [Gap(edge(HIGH, band), edge(LOW, band + 1)) for band in below]
    unresolved = [gap for gap in gaps if is_spurious(gap, extremes.spectrum)]
    gaps = [gap for gap in gaps if gap not in unresolved]
    if extremes.lows[0] > extremes.spectrum.resolution(0.0):
        gaps.insert(0, Gap(Edge(0.0), edge(LOW, 0)))
    highs, spectrum = extremes.highs[:-1], extremes.spectrum
    apart = extremes.lows[1:] > highs + spectrum.resolution(highs)
    closed = (
        highs[apart & ~extremes.open_above()] if spectrum.lattice.precision > ROUNDED else highs[:0]
    )
    top = edge(HIGH, spectrum.count - 1)
    left_out = sorted([*closed.tolist(), *(gap.lo.omega2 for gap in unresolved)])
    return Gaps(tuple(gaps), top, spectrum, settled=extremes.settled, closed=tuple(left_out))


def is_spurious(gap: Gap, spectrum: Spectrum) -> bool:
    """Whether a ribbon's width or a mesh could have opened the gap, as in a uniform beam or strip.

    In a mesh, two bands that truly touch are each too high by an error of their own.
    """
    if spectrum.given.across and gap.hi.omega2 <= gap.lo.omega2 * (1 + SIDES_TOUCH) ** 2:
        return True
    if not spectrum.lattice.meshed or gap.hi.omega2 == np.inf:
        return False
    error = min(splitting_error(spectrum.lattice, gap.hi.omega2), MESH_ERROR)
    return gap.hi.omega2 <= gap.lo.omega2 * ((1 + error) ** 2 + spectrum.lattice.unevenness)


def common_gaps(each: list[Gaps]) -> Gaps:
    """Where none of the lattices has a band."""
    stops = [gaps.stop_bands for gaps in each]
    common = stops[0]
    for others in stops[1:]:
        pairs = (
            Gap(max(a.lo, b.lo, key=BY_FREQUENCY), min(a.hi, b.hi, key=BY_FREQUENCY))
            for a in common
            for b in others
        )
        common = [gap for gap in pairs if gap.lo.omega2 * (1 + ON_EDGE) < gap.hi.omega2]
    top = max((gaps.top for gaps in each), key=BY_FREQUENCY)
    return Gaps(
        tuple(gap for gap in common if gap.hi.omega2 < np.inf),
        top,
        each[0].spectrum,
        all(gaps.proved for gaps in each),
        all(gaps.settled for gaps in each),
        tuple(sorted(level for gaps in each for level in gaps.closed)),
    )


def stopped_part(lo: float, hi: float, gaps: Gaps, spectrum: Spectrum) -> str | None:
    """Whether a range of ω² lies in a "gap", in a "pass" band, "partly" in each or "above" all.

    None if it reaches beyond the bands that were solved for.
    """
    hi = min(hi, max(2 * gaps.top.omega2, 2 * lo), HUGE)
    if not spectrum.complete and hi > gaps.top.omega2:
        return None
    if spectrum.complete and lo >= gaps.top.omega2 - spectrum.uncertainty(lo):
        return "above"
    stops = gaps.stop_bands
    stopped = sum(max(0.0, min(hi, gap.hi.omega2) - max(lo, gap.lo.omega2)) for gap in stops)
    slack = ON_EDGE * hi + EDGE_UNCERTAINTIES * len(stops) * float(spectrum.uncertainty(hi))
    slack = min(slack + spectrum.lattice.unevenness * hi, (hi - lo) / 2)
    return "gap" if stopped >= hi - lo - slack else "pass" if stopped <= slack else "partly"
