"""Band gaps with exact edges, over the whole zone or along a path."""

from dataclasses import dataclass

import numpy as np

from mlattice.arrays import Array
from mlattice.solve.bloch.extremes import HIGH, LOW, SIGNS, Extremes
from mlattice.solve.bloch.polynomial import wave_polynomial
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.zone import Path, fold, sample_zone


@dataclass(frozen=True)
class Edge:
    """An extreme of a band (from 0). The floor of a gap that starts at 0 has no band or q."""

    omega2: float
    band: int | None = None
    q: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Gap:
    lo: Edge
    hi: Edge


@dataclass(frozen=True)
class Gaps:
    gaps: tuple[Gap, ...]
    top: Edge
    """The highest point of the last band solved for. It may be inf."""


def find_gaps(spectrum: Spectrum, points: int | None = None) -> Gaps:
    """The complete gaps. `points` sets the starting grid along each axis."""
    lattice = spectrum.lattice
    grid, values = sample_zone(spectrum, points or default_grid(spectrum))
    extremes = Extremes(spectrum, lambda q: q, grid, values)
    if lattice.dimensions == 1:
        extremes.refine(skip=(2 * grid.ravel()) % 1 == 0)
        _certify(extremes)
    else:
        extremes.refine()
    return _collect(extremes, fold(extremes.places))


def path_gaps(spectrum: Spectrum, path: Path) -> Gaps:
    """The gaps of the waves along the path alone."""
    starts, ends = (np.array(part) for part in zip(*path.segments(), strict=True))

    def locate(places: Array) -> Array:
        # Segment i takes the coordinates 2i to 2i + 1, so that no step crosses a break.
        which = np.clip(np.floor((places[..., 0] + 0.5) / 2), 0, len(starts) - 1).astype(int)
        along = np.clip(places[..., 0] - 2 * which, 0, 1)[..., None]
        return np.asarray(starts[which] + along * (ends[which] - starts[which]))

    steps = np.linspace(0, 1, 24 * spectrum.lattice.reach + 1)
    grid = (2 * np.arange(len(starts))[:, None] + steps).reshape(-1, 1)
    extremes = Extremes(spectrum, locate, grid, spectrum.values(locate(grid)))
    extremes.refine()
    return _collect(extremes, locate(extremes.places))


def default_grid(spectrum: Spectrum) -> int:
    """Points along each axis: a multiple of 12 in 2D and 3D, to hit halves, thirds and quarters."""
    lattice, small = spectrum.lattice, spectrum.blocks.size <= 12
    if lattice.dimensions == 1:
        return (48 if spectrum.blocks.size <= 200 else 12) * lattice.reach
    if lattice.dimensions == 2:
        return (48 if small else 24) * min(lattice.reach, 4)
    return 24 if small or lattice.reach > 1 else 12


def _certify(extremes: Extremes) -> None:
    """In 1D, prove each edge or improve it.

    Just beyond a true edge no real wavenumber solves the dispersion relation. Any that does
    bounds a stretch where a band goes further, and the search starts again from its middle.
    """
    spectrum = extremes.spectrum
    proved = np.full_like(extremes.heights, -np.inf)
    for _ in range(40):
        sides, bands = np.nonzero(extremes.edges() & (extremes.heights > proved))
        before = extremes.heights[sides, bands]
        noise = spectrum.resolution(np.abs(before))
        proved[sides, bands] = before + noise
        levels = SIGNS[sides] * (before + 2 * noise)
        crossings = [_real_wavenumbers(spectrum, level) for level in levels[levels > 0]]
        # A pair of roots at the zone's centre or edge, or on top of each other, is the edge itself.
        bounds = [np.r_[0.0, found, 0.5] for found in crossings if len(found)]
        if not bounds:
            return
        middles = np.concatenate([np.r_[(q[1:] + q[:-1]) / 2, q[1:-1]] for q in bounds])
        extremes.sample(np.unique(middles)[:, None])
        moved = extremes.heights[sides, bands] > before + noise
        extremes.refine_from(sides[moved], bands[moved])


def _real_wavenumbers(spectrum: Spectrum, omega2: float) -> Array:
    """The q in (0, ½) at which some band has, or nearly has, this ω²."""
    axis = np.ones(1, dtype=int)
    left, right = wave_polynomial(spectrum.lattice, omega2, axis, lossless=True).pencil()
    # Shifted and inverted, because B is singular and NumPy has no QZ. SciPy loads too slowly.
    shift = 0.4371
    try:
        inverse = np.linalg.eigvals(np.linalg.solve(left - shift * right, right))
    except np.linalg.LinAlgError:
        return np.zeros(0)
    factors = shift + 1 / inverse[np.abs(inverse) > 0.1]
    q = np.angle(factors[np.abs(np.abs(factors) - 1) < 1e-3]) / (2 * np.pi)
    return np.sort(q[(q > 0) & (q < 0.5)])


def _collect(extremes: Extremes, wavevectors: Array) -> Gaps:
    def edge(side: int, band: int) -> Edge:
        omega2 = abs(float(extremes.heights[side, band]))
        return Edge(omega2, band, tuple(wavevectors[side, band].tolist()))

    below = np.flatnonzero(extremes.open_above()).tolist()
    gaps = [Gap(edge(HIGH, band), edge(LOW, band + 1)) for band in below]
    if extremes.lows[0] > extremes.spectrum.resolution(0.0):
        gaps.insert(0, Gap(Edge(0.0), edge(LOW, 0)))
    return Gaps(tuple(gaps), edge(HIGH, extremes.spectrum.count - 1))
