"""Where each band comes closest to the next at one wavevector, and whether they touch there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.numerics.climb import climb
from mlattice.numerics.tolerances import HUGE
from mlattice.progress import listening
from mlattice.solve.bloch.extremes import CLOSEST_APPROACH, MOST_PEAKS
from mlattice.solve.bloch.gaps import Edge, Gap, is_spurious
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.zone import sample_zone
from mlattice.solve.topology.plane import NEIGHBOURS, Plane

SAME_DEPTH = 1e-6
"""Minima that agree this well are copies of one under the lattice's symmetry."""


@dataclass(frozen=True, eq=False)
class Approach:
    """The closest that the lowest `bands` come to the next."""

    bands: int
    q: Array
    lo: float
    hi: float
    """The two ω² there."""
    touching: bool
    scale: float
    """A typical ω² of the upper band, for `separation`."""


def separation(lo: Array, hi: Array, scale: Array | float) -> Array:
    """(hi − lo)/(hi + scale). It goes with the difference, but is finite where a band is not."""
    lo, hi = np.minimum(lo, HUGE), np.minimum(hi, HUGE)
    return np.asarray((hi - lo) / (hi + scale))


def closest_approaches(
    spectrum: Spectrum, plane: Plane, points: int, counts: Sequence[int], gaps: Sequence[Gap]
) -> list[Approach]:
    """One for each number of lowest bands in `counts`.

    The squared separation is smooth even at a cone. It is minimised from the deepest minima on a
    grid of `points` each way, and from the edges of the `gaps`.
    """
    steps = np.moveaxis(np.indices((points, points)), 0, -1) @ plane.basis.astype(int) % points
    grid, values = (part[steps[..., 0], steps[..., 1]] for part in sample_zone(spectrum, points))
    edges = {gap.hi.band: [gap.lo.q, gap.hi.q] for gap in gaps}
    found = []
    for bands in counts:
        pair = values[..., bands - 1 : bands + 1]
        scale = float(np.median(pair[..., 1])) or spectrum.low_scale
        gapped = bands in edges
        if (met := _unresolved(spectrum, pair, gapped=gapped)).any():
            q, least = grid[met][0], pair[met][0]
        else:
            starts = grid.reshape(-1, 2)[_minima(separation(pair[..., 0], pair[..., 1], scale))]
            starts = np.vstack([starts, *edges.get(bands, ())])
            q, least = _descend(spectrum, plane, bands, starts, 1 / points, scale, gapped=gapped)
        touching = touch(spectrum, least, gapped=gapped)
        if spectrum.lattice.reciprocal and "′" in (plane.name_of(q) or ""):
            q = -q  # as the band diagram has it
        lo, hi = least.tolist()
        found.append(Approach(bands, plane.folded(q), lo, hi, touching, scale))
    return found


def touch(spectrum: Spectrum, pair: Array, *, gapped: bool) -> bool:
    """Whether two ω² cannot be told apart. If a gap lies between the bands, no mesh made it."""
    lo, hi = pair.tolist()
    meshed = not gapped and is_spurious(Gap(Edge(lo), Edge(hi)), spectrum)
    return meshed or bool(_unresolved(spectrum, pair, gapped=gapped))


def _unresolved(spectrum: Spectrum, pairs: Array, *, gapped: bool) -> Array:
    """Which pairs of ω², in the last axis, are within the solver's error of each other."""
    lo, hi = np.moveaxis(np.minimum(pairs, HUGE), -1, 0)
    # A gap's edges are finished on the unreduced cell. Elsewhere the reduction's error remains.
    reduction = 0.0 if gapped else 2 * spectrum.accuracy * lo
    return np.asarray(hi - lo <= spectrum.uncertainty(lo) + reduction)


def _minima(depths: Array) -> Array:
    """The flat indices of the deepest distinct minima of a periodic grid."""
    around = np.min([np.roll(depths, shift, (0, 1)) for shift in NEIGHBOURS], axis=0)
    found = np.flatnonzero(depths <= around)
    found = found[np.argsort(depths.flat[found], kind="stable")]
    ascending = depths.flat[found]
    return np.asarray(found[np.diff(ascending, prepend=-1) > SAME_DEPTH * ascending][:MOST_PEAKS])


def _descend(
    spectrum: Spectrum,
    plane: Plane,
    bands: int,
    starts: Array,
    step: float,
    scale: float,
    *,
    gapped: bool,
) -> tuple[Array, Array]:
    """The wavevector of the least separation that is reached from the starts, and the two ω²."""
    seen: list[tuple[Array, Array]] = []

    def height(tasks: Array, points: Array) -> Array:
        """Minus the squared separation."""
        q = points.reshape(-1, 2) @ plane.basis
        pairs = spectrum.values(q)[:, bands - 1 : bands + 1]
        seen.append((q, pairs))
        return -(separation(pairs[:, 0], pairs[:, 1], scale).reshape(points.shape[:2]) ** 2)

    def settled(tasks: Array, heights: Array) -> Array:
        """Whether it is at its least, or the bands have met in any of the searches."""
        met = _unresolved(spectrum, seen[-1][1], gapped=gapped).any()
        return np.asarray(met | (np.ptp(heights, axis=1) <= CLOSEST_APPROACH**2 * -heights[:, 0]))

    with listening(None):
        climb(height, starts @ np.linalg.inv(plane.basis), step / 2, settled)
    q, pairs = (np.vstack(part) for part in zip(*seen, strict=True))
    least = separation(pairs[:, 0], pairs[:, 1], scale).argmin()
    return q[least], pairs[least]
