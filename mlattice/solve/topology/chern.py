"""The Chern number of each group of lowest bands that stands apart from the rest.

C = (1/2π) ∫ Ω d²k, with Ω = ∇×i⟨u|∇u⟩ for waves u e^{i(k·r − ωt)}. In a gap above the group, C
more waves run clockwise round a piece than anticlockwise. A reciprocal lattice has Ω(−k) = −Ω(k),
and so C = 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from mlattice.errors import SelfCheckError
from mlattice.memory import require_memory, usable_bytes
from mlattice.model.resolution import DEFAULT_BANDS
from mlattice.progress import tracked
from mlattice.solve.bloch.gaps import Gaps
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.topology.approach import Approach, closest_approaches, touch
from mlattice.solve.topology.curvature import Curvature, Grid, berry_curvature
from mlattice.solve.topology.overlaps import Overlaps
from mlattice.solve.topology.pinning import needs_pinning, pinned
from mlattice.solve.topology.plane import Plane
from mlattice.solve.topology.valleys import Valley, valleys_of

MOST_PAIRS = DEFAULT_BANDS
"""Above so many bands, only those with a gap above them are looked at."""

PINNING = 1e-4
"""The ω² of the spring to the ground, as a share of the bands' least separation."""

REFINING_WORK, FEWEST_POINTS, MOST_POINTS = 2e9, 10_000, 300_000
"""A grid may gain so many points, at DOFs³ each, within these limits. A cone takes a few thousand,
however small its gap. Bands that nearly cross along a whole line take far more."""

LESSER_EFFORT = 10
"""Where no gap's Chern number depends on it, a grid may gain so many times fewer."""

BYTES_PER_ENTRY = 16.0 * 3
"""Waves are complex, and are copied as the grid grows."""

NO_FLUX, NO_FLUX_OF_MESH = 1e-5, 0.1
"""Radians over the whole zone that round-off, and the unevenness of a solid's mesh, may leave."""

LEAST_CONTRAST, LEAST_CONTRAST_OF_MESH = 2e-3, 2e-2
"""Valley Chern numbers that differ by less are equal, within the grid's or a mesh's error."""


@dataclass(frozen=True, eq=False)
class Group:
    """The lowest bands. If they touch the next, they have nothing but that place."""

    closest: Approach
    chern: int | None = None
    """None if it is not certain."""
    curvature: Curvature | None = None
    valleys: list[Valley] | None = None
    """Where inversion is broken."""


def band_groups(found: Gaps, plane: Plane, points: int) -> list[Group]:
    """The lowest band, the lowest two, and so on. The first grids have `points` each way."""
    spectrum = found.spectrum
    gapped = {gap.hi.band for gap in found.gaps if gap.hi.band}
    counts = sorted(gapped.union(range(1, min(spectrum.count, MOST_PAIRS + 1))))
    approaches = closest_approaches(spectrum, plane, points, counts, found.gaps)
    highest = max((each.bands for each in approaches if not each.touching), default=0)
    shared = None
    groups = []
    for closest in tracked("Berry curvature", approaches):
        if closest.touching:
            groups.append(Group(closest))
            continue
        if needs_pinning(found):
            held = pinned(spectrum, min(closest.hi - closest.lo, closest.scale), PINNING)
            grid = _first_grid(held, plane, points, closest.bands)
        else:
            grid = shared = shared or _first_grid(spectrum, plane, points, highest)
        groups.append(_group(spectrum, grid, closest, gapped=closest.bands in gapped))
    return groups


def _first_grid(spectrum: Spectrum, plane: Plane, points: int, bands: int) -> Grid:
    """The even grid, if its waves fit into memory."""
    overlaps = Overlaps(spectrum)
    job = f"the waves of {bands:,} bands at {points**2:,} wavevectors"
    needed = BYTES_PER_ENTRY * overlaps.rows * bands * points**2
    require_memory(needed, job, "ask for fewer bands, with lowest in [bands]", ("cell",))
    return Grid(overlaps, plane, points, bands)


def _group(spectrum: Spectrum, grid: Grid, closest: Approach, *, gapped: bool) -> Group:
    """Refine the grid for one group. It may find bands to touch that had seemed apart."""
    lattice, plane = spectrum.lattice, grid.plane
    most = float(np.clip(REFINING_WORK / spectrum.blocks.size**3, FEWEST_POINTS, MOST_POINTS))
    most /= 1 if gapped else LESSER_EFFORT
    most = min(most, usable_bytes() / (BYTES_PER_ENTRY * grid.overlaps.rows * closest.bands))
    noise = NO_FLUX_OF_MESH if lattice.unevenness else NO_FLUX
    curvature = berry_curvature(grid, closest, int(most), noise if lattice.reciprocal else 0.0)
    if not curvature.resolved:
        q = plane.folded(curvature.narrowest)
        lo, hi = pair = spectrum.values(q[None])[0, closest.bands - 1 : closest.bands + 1]
        if touch(spectrum, pair, gapped=gapped):
            return Group(replace(closest, q=q, lo=float(lo), hi=float(hi), touching=True))
        return Group(closest, 0 if lattice.reciprocal else None)
    if lattice.reciprocal and curvature.chern:
        cause = f"a reciprocal lattice has the Chern number {curvature.chern}"
        raise SelfCheckError(f"{cause} above band {closest.bands}")
    valleys = valleys_of(curvature, plane, closest.q)
    least = LEAST_CONTRAST_OF_MESH if lattice.unevenness else LEAST_CONTRAST
    differ = valleys and abs(valleys[0].chern - valleys[1].chern) > least
    return Group(closest, curvature.chern, curvature, valleys if differ else None)
