"""Which waves `bands` gives the shapes of, and their table and VTK files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlattice.analyses.bands.entries import BandsAt
from mlattice.analyses.bands.ribbon import BulkGap
from mlattice.analyses.bands.views import BandViews
from mlattice.analyses.common.result import Place, place
from mlattice.analyses.common.shown_range import MANY_BANDS
from mlattice.config.problems import fault
from mlattice.memory import require_memory
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import SAME_FREQUENCY
from mlattice.report.console import Listing, shown
from mlattice.report.serial import unlisted
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.units import Unit

MOST_PANELS = 24
"""They fill a page."""

MOST_SHAPES = 1000

BANDS_WITHOUT_GAP = 6

BYTES_PER_ROW = 150.0
"""Of the table: the displacement, and ten columns."""


@dataclass(frozen=True, eq=False)
class WaveShape:
    """One Bloch wave. The period at offset r moves as Re(displacements · e^{i(2πq·r − ωt)})."""

    band: int
    """From 1."""
    q: Place
    frequency: float
    edge: str | None
    """Such as "lower edge of gap 1"."""
    displacements: Array = unlisted()
    """Complex, in the order of the rows of `design.matrices(q)`. The largest is +1."""


def wave_shapes(
    views: BandViews, exact: Spectrum, at: Sequence[BandsAt], bulk_gaps: Sequence[BulkGap]
) -> tuple[list[WaveShape], list[str]]:
    """Those at each of `at`, or else of a ribbon's branches or the gaps' edges; and notes.

    `exact` is finished at each of `at`.
    """
    lattice, notes = views.spectrum.given, []
    if at:
        wanted = [(np.atleast_1d(point.q), _bands_in_view(views, point)) for point in at]
        _require_room(sum(len(bands) for _, bands in wanted), lattice)
        shapes = [each for q, bands in wanted for each in _shapes(exact, q, bands, views.unit)]
        if len(shapes) < sum(len(point.frequencies) for point in at):
            which = "in the range" if views.table.range else f"up to {MANY_BANDS}"
            which = (
                "that are bound most tightly" if lattice.across and not views.table.range else which
            )
            notes.append(f"Shapes are given for the bands {which}. --range chooses others.")
    elif any(gap.branches for gap in bulk_gaps):
        shapes = _of_branches(views, bulk_gaps)
    elif views.gaps and views.gaps.gaps:
        shapes = _at_edges(views)
        if lattice.damped:
            notes.append("The shapes at the gaps' edges are undamped. --at gives damped ones.")
    else:
        q, count = _first_corner(views), min(BANDS_WITHOUT_GAP, views.spectrum.count)
        shapes = _shapes(views.spectrum.finished(q[None]), q, np.arange(count), views.unit)
        notes.append(
            f"With no gap edges to show, the shapes are those of the lowest bands at "
            f"q = {shown(q, 4)}. --at chooses other wavevectors."
        )
    if len(shapes) > MOST_PANELS:
        notes.append(
            f"The figure has the lowest {MOST_PANELS} of the {len(shapes)} shapes, and "
            "bands-shapes.csv has them all."
        )
    return shapes, notes


def _bands_in_view(views: BandViews, point: BandsAt) -> Array:
    """From 0. A mesh's highest bands are not physical."""
    if span := views.table.range:
        return np.flatnonzero((point.frequencies >= span[0]) & (point.frequencies <= span[1]))
    if point.spread is not None:
        # A wave along both sides at once is more spread than an even one.
        uneven = np.abs(point.spread - views.spectrum.given.across[0].even_spread)
        return np.sort(np.argsort(-uneven, kind="stable")[:MANY_BANDS])
    return np.arange(len(point.frequencies))[: MANY_BANDS if views.shown_bands else None]


def _first_corner(views: BandViews) -> Array:
    """The first stop of the path that is not the zone's centre, or else its middle."""
    q = views.samples.q
    stops = q[np.array(views.samples.labels, dtype=bool) & (q % 1).any(axis=1)]
    return np.asarray(stops[0] if len(stops) else q[len(q) // 2])


def _at_edges(views: BandViews) -> list[WaveShape]:
    assert views.gaps
    edges = [
        (np.array(edge.q), np.array([edge.band]), f"{side} edge of gap {number}")
        for number, gap in enumerate(views.gaps.gaps, 1)
        for side, edge in (("lower", gap.lo), ("upper", gap.hi))
        if edge.band is not None
    ]
    _require_room(len(edges), views.spectrum.given)
    places, bands, _ = zip(*edges, strict=True)
    exact = views.gaps.spectrum.finished(np.array(places), np.concatenate(bands))
    return [each for q, band, name in edges for each in _shapes(exact, q, band, views.unit, name)]


def _of_branches(views: BandViews, gaps: Sequence[BulkGap]) -> list[WaveShape]:
    """The undamped wave of each branch that is bound most tightly."""
    from mlattice.solve.bloch.shapes import shape_nearest  # loads SciPy

    branches = [(n, branch) for n, gap in enumerate(gaps, 1) for branch in gap.branches]
    _require_room(len(branches), views.spectrum.given)
    shapes = []
    for number, branch in branches:
        q = np.atleast_1d(branch.q)
        exact = views.spectrum.finished(q[None])
        apart = np.abs(views.unit.from_omega2(exact.values(q[None])[0]) - branch.frequency)
        # At a crossing the ribbon's own waves are mixtures, with the branch midway between them.
        near = np.flatnonzero(apart <= 2 * apart.min() + SAME_FREQUENCY * branch.frequency)
        mixed = _shapes(exact, q, near, views.unit, f"branch in gap {number}")
        columns = np.column_stack([each.displacements for each in mixed])
        own = shape_nearest(views.spectrum.given, columns, np.atleast_1d(branch.cell))
        nearest = mixed[int(apart[near].argmin())]
        shapes.append(replace(nearest, frequency=branch.frequency, displacements=own))
    return shapes


def _shapes(
    spectrum: Spectrum, q: Array, bands: Array, unit: Unit, edge: str | None = None
) -> list[WaveShape]:
    from mlattice.solve.bloch.shapes import bloch_shapes  # loads SciPy

    damped = edge is None and not spectrum.lattice.lossless
    found = bloch_shapes(spectrum, q, bands, damped=damped) if len(bands) else []
    return [
        WaveShape(band + 1, place(q.tolist()), unit.value(shape.omega2), edge, shape.displacements)
        for band, shape in zip(bands.tolist(), found, strict=True)
        if np.isfinite(shape.omega2)
    ]


def _require_room(count: int, lattice: Lattice) -> None:
    key, fix = ("bands", "shapes"), "give fewer wavevectors with --at, or use --lowest or --range"
    if count > MOST_SHAPES:
        raise fault(key, f"would give {count:,} shapes, and the limit is {MOST_SHAPES:,}", fix)
    size = lattice.period.size
    require_memory(BYTES_PER_ROW * count * size, f"{count:,} shapes of {size:,} DOFs", fix, key)


def shapes_listing(shapes: Sequence[WaveShape], unit: Unit) -> Listing:
    edged = any(shape.edge for shape in shapes)
    rows = [
        (n, each.band, shown(each.q, 4), each.frequency, *([each.edge] if edged else []))
        for n, each in enumerate(shapes, 1)
    ]
    headers = ("shape", "band", "q", f"frequency ({unit.symbol})", *(["at"] if edged else []))
    return Listing("Shapes", headers, rows)
