"""Running `bands`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mlattice.analyses.bands import ANALYSIS, BandsTable
from mlattice.analyses.bands.colouring import colouring
from mlattice.analyses.bands.entries import (
    Crossing,
    FloppySpring,
    JudgedNegativeMass,
    LongWaves,
    bands_at,
)
from mlattice.analyses.bands.mesh_error import estimate_mesh_error, finer_design
from mlattice.analyses.bands.result import Bands
from mlattice.analyses.bands.ribbon import Bulk, bulk_gaps, skin_note
from mlattice.analyses.bands.shapes import wave_shapes
from mlattice.analyses.bands.views import BandViews
from mlattice.analyses.bands.wavevectors import build_path, wavevector
from mlattice.analyses.common.gaps import BandGap, gaps_of, spectrum_for
from mlattice.analyses.common.grids import path_samples
from mlattice.analyses.common.negative_mass import Microstructure, microstructure
from mlattice.analyses.common.notes import faces_note, gap_notes, size_notes, undamped_note
from mlattice.analyses.common.options import SolverName
from mlattice.analyses.common.result import place
from mlattice.analyses.common.running import analysing
from mlattice.config.design import Design
from mlattice.config.problems import fault, plural
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.solve.agreement import reduction_difference, solver_difference
from mlattice.solve.bloch import folding
from mlattice.solve.bloch.choice import choose_solver, spectrum_of
from mlattice.solve.bloch.gaps import path_gaps, stopped_part
from mlattice.solve.bloch.growth import Growth, fastest_growth
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.waves import long_wave_speeds
from mlattice.solve.bloch.zone import ZonePath, headings_from_centre
from mlattice.solve.inventory import floppy_springs
from mlattice.units import Unit

COUNTING_SOLVERS = ("reduced", "both")
"""Those that count roots, which takes real frequencies."""

CROSS_CHECKED = 1000
"""Unless both solvers are asked for, they are compared at no more points of the path."""


SPARSE_CHECKED = 12
"""The points of the path at which a large cell's are compared. Each takes seconds."""

DIRECTION_DECIMALS = 14
"""A heading is given to so many, which leaves a zero free of round-off."""


def bands(
    design: Design,
    *,
    at: Sequence[float | Sequence[float]] | Array | None = None,
    solver: SolverName | None = None,
    points: int | None = None,
    path: str | None = None,
    connect: bool | None = None,
    lowest: int | None = None,
    range: tuple[float, float] | None = None,
    contours: Sequence[float] | None = None,
    shapes: bool | None = None,
    animate: bool | None = None,
    colour: str | None = None,
    mesh_error: bool | None = None,
) -> Bands:
    """Bands along a path, and gaps over the whole zone.

    `at` lists wavevectors, in fractions of the period's reciprocal vectors. An option left as
    None comes from [bands]. Unit masses on springs of 1 and 2 in turn stop ω² from 2 to 4:

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 1}}
    >>> chain = {"spring": {"k": 1}, "pattern": [1, 2]}
    >>> result = mlattice.bands(mlattice.load({"cell": cell, "chain": chain, "unit": "omega2"}))
    >>> round(result.gaps[0].lo, 9), round(result.gaps[0].hi, 9), result.frequencies.shape
    (2.0, 4.0, (101, 2))
    """
    given = {"at": at, "solver": solver, "points": points, "path": path, "connect": connect}
    given |= {"shapes": shapes, "animate": animate, "colour": colour, "mesh_error": mesh_error}
    design, table = design.options(
        "bands", BandsTable, **given, lowest=lowest, range=range, contours=contours
    )
    design = design.along_ribbon()
    unit, counts = design.frequency_unit, table.solver in COUNTING_SOLVERS
    command = f"bands --solver {table.solver}" if counts else "bands"
    with analysing(design, command, replace(ANALYSIS.needs, no_odd=counts)) as lattice:
        _require_solver(table, lattice)
        asked, route = _asked(table, lattice), build_path(table, lattice, design.parameters)
        finer = finer_design(design) if table.mesh_error else None
        views = _views(design, table, route)
        spectrum, chosen = views.spectrum, _solver(table, lattice, views.spectrum)
        top = views.gaps.top.omega2 if views.gaps else np.inf
        # A ribbon's resonances are its bulk's, once for each cell. `meff` gives those.
        micro = Microstructure() if views.bulk else microstructure(spectrum, lattice, top)
        exact = spectrum.finished(asked)
        of_bulk, bulk_notes = (
            bulk_gaps(design, views.bulk, views.gaps) if views.bulk and views.gaps else (None, [])
        )
        growth = fastest_growth(spectrum, np.vstack([views.samples.q, asked]))
        at_points = bands_at(exact, asked, unit)
        wanted = table.shapes or table.animate
        waves, shape_notes = (
            wave_shapes(views, exact, at_points, of_bulk or ()) if wanted else (None, [])
        )
        return Bands(
            design=design,
            **(micro.fields(unit) | _of_real_bands(views, lattice, route, micro)),
            solver=chosen,
            solver_difference=_cross_check(views, lattice, exact, asked)
            if chosen == "both"
            else None,
            error_bound=views.error_bound,
            bands=spectrum.count,
            infinite_bands=spectrum.infinite_count,
            **_growth_fields(growth, unit),
            at=at_points,
            shapes=waves,
            mesh_error=estimate_mesh_error(design, finer, views, asked) if finer else None,
            bulk_gaps=of_bulk,
            views=views,
            notes=_lattice_notes(lattice, table, growth.rate)
            + _spectrum_notes(views, lattice, micro)
            + _long_wave_note(views, asked)
            + skin_note(spectrum, np.vstack([asked, *([growth.q] if growth.rate else [])]))
            + shape_notes
            + bulk_notes,
        )


def _require_solver(table: BandsTable, lattice: Lattice) -> None:
    if table.solver in COUNTING_SOLVERS and lattice.gyroscopic:
        cause = f"is {table.solver}, but the reduced solver takes no gyroscopes"
        raise fault(("bands", "solver"), cause, "use auto or full")


def _growth_fields(growth: Growth, unit: Unit) -> dict[str, Any]:
    return {
        "unstable": growth.rate > 0,
        "growth_rate": growth.rate,
        "growth_q": place(growth.q),
        "growth_frequency": unit.value(growth.omega2) if growth.rate else None,
    }


def _asked(table: BandsTable, lattice: Lattice) -> Array:
    """The wavevectors of `at`, as rows."""
    rows = [wavevector(q, lattice, ("bands", "at")) for q in table.at]
    return np.array(rows).reshape(-1, lattice.dimensions)


def _solver(table: BandsTable, lattice: Lattice, spectrum: Spectrum) -> str:
    """Which ran. A small period gets both by default."""
    wanted = choose_solver(lattice, table.lowest) if table.solver == "auto" else table.solver
    has_twin = not spectrum.sparse
    return "both" if wanted == "both" and has_twin else spectrum.name


def _views(design: Design, table: BandsTable, route: ZonePath) -> BandViews:
    """The band solver and the gaps, from which all else follows."""
    lattice, unit = design.lattice, design.frequency_unit
    if table.contours and (lattice.dimensions != 2 or lattice.odd):
        raise fault(("bands", "contours"), "needs a 2D lattice with no odd springs", "remove it")
    colours = colouring(table.colour, lattice)
    span, reached = (None, []) if table.lowest else (table.range, table.contours)
    spectrum = spectrum_for(design, table.solver, table.lowest, span, reached)
    samples = path_samples(spectrum, route, table.points)
    spectrum, error_bound = spectrum.bounded(samples.q)
    folds = lattice.reciprocal and not spectrum.partial
    one_cell = folding.unfolded(lattice) if folds else None
    single = None if one_cell is None else spectrum_of(one_cell, spectrum.name)
    gaps = None if lattice.odd else gaps_of(design, spectrum)
    bulk = Bulk.of(design, spectrum, samples.q)
    return BandViews(spectrum, single, samples, table, unit, gaps, error_bound, colours, bulk)


def _of_real_bands(
    views: BandViews, lattice: Lattice, route: ZonePath, micro: Microstructure
) -> dict[str, Any]:
    """The fields that a lattice with odd springs lacks."""
    spectrum, gaps, unit = views.spectrum, views.gaps, views.unit
    if gaps is None:
        return {"negative_mass": None}
    complete = {gap.hi.band for gap in gaps.gaps}
    along = path_gaps(gaps.spectrum, route).gaps if lattice.dimensions > 1 else ()
    floppy = int((spectrum.flat_bands == 0).sum())
    dirac = [] if views.single is None else folding.dirac_points(views.single)
    headings = headings_from_centre(views.samples)
    speeds = long_wave_speeds(spectrum, headings)
    negative = [
        JudgedNegativeMass.of(part, unit, stopped_part(part.lo, part.hi, gaps, spectrum))
        for part in micro.ranges or ()
    ]
    return {
        "gaps": [BandGap.of(gap, unit) for gap in gaps.gaps],
        "top": unit.value(gaps.top.omega2) if spectrum.complete else None,
        "edges_proved": gaps.proved,
        "directional_gaps": [BandGap.of(gap, unit) for gap in along if gap.hi.band not in complete],
        "flat_bands": unit.from_omega2(spectrum.flat_bands),
        "floppy_bands": floppy,
        "floppy_modes": [
            FloppySpring("chain" if bond else "micro", stretch)
            for bond, stretch in (floppy_springs(lattice) if floppy else ())
        ],
        "long_wave_speeds": list(map(LongWaves, headings.round(DIRECTION_DECIMALS), speeds)),
        "dirac_points": [Crossing(point.q, unit.value(point.omega2)) for point in dirac],
        "negative_mass": None if views.bulk else negative,
    }


def _cross_check(views: BandViews, lattice: Lattice, exact: Spectrum, asked: Array) -> float:
    """The difference between the solvers: along the path, where asked, and at every edge."""
    spectrum, path, gaps = views.spectrum, views.samples.q, views.gaps
    assert gaps is not None
    if spectrum.approximate:
        full = spectrum_of(lattice, "full", spectrum.count)
        some = path[:: math.ceil(len(path) / SPARSE_CHECKED)]
        return reduction_difference(full, gaps, [(spectrum, some), (exact, asked)])
    edges = [edge.q for gap in gaps.gaps for edge in (gap.lo, gap.hi) if edge.q]
    step = math.ceil(len(path) / CROSS_CHECKED) if views.table.solver == "auto" else 1
    q = np.unique(np.vstack([path[::step], asked, *edges, gaps.top.q or ()]), axis=0)
    reduced = spectrum_of(spectrum.lattice, "reduced", spectrum.lowest).values(q)
    return solver_difference(spectrum.values(q), reduced, spectrum)


def _lattice_notes(lattice: Lattice, table: BandsTable, growth: float) -> list[str]:
    """What its faces, its damping and its odd springs mean for the result."""
    notes = faces_note(lattice)
    if not lattice.odd:
        notes += undamped_note(
            lattice, "the gaps, the top, the speeds and the solvers' root counts"
        )
    else:
        notes.append(
            "Gaps and root counts need a symmetric stiffness, so none are given for odd springs."
        )
    if growth:
        notes.append("The lattice is unstable: waves with a negative damping ratio grow.")
    elif lattice.odd:
        notes.append(
            "No wave grows on the path or on a grid over the zone. That is no proof: growth in a "
            "very narrow range of wavevectors could escape both."
        )
    if table.connect and not lattice.lossless:
        notes.append("Branches are followed in the undamped lattice only.")
    return notes


def _spectrum_notes(views: BandViews, lattice: Lattice, micro: Microstructure) -> list[str]:
    """Which bands are special, left out or unproved."""
    spectrum, gaps, notes = views.spectrum, views.gaps, []
    if gaps and (floppy := int((spectrum.flat_bands == 0).sum())):
        notes.append(
            f"Floppy (zero-energy) modes make {plural(floppy, 'flat band')} "
            "at zero: mechanisms that strain no spring."
        )
    if infinite := spectrum.infinite_count:
        notes.append(f"Dropped: {plural(infinite, 'infinite band')} of massless directions.")
    if views.shown_bands:
        notes.append(
            f"The figure shows the lowest {views.shown_bands} bands. --range chooses others."
        )
    if not spectrum.complete:
        notes.append(
            f"Only the lowest {spectrum.count} of {spectrum.finite_count} bands are solved, "
            "so there is no top, and the density of states counts those alone."
        )
    elif gaps and gaps.top.omega2 == np.inf:
        notes.append("The highest band has no top: at some wavevector it moves no mass.")
    if gaps and not spectrum.complete:
        notes += [
            f"The contour at {level:g} may lack lines of the bands that are not solved."
            for level in views.table.contours
            if views.unit.omega2(level) > views.zone[1][..., -1].min()
        ]
    notes += size_notes(lattice, spectrum, chosen=bool(views.table.lowest or views.table.range))
    return notes + micro.notes + (gap_notes(gaps, views.unit) if gaps else [])


def _long_wave_note(views: BandViews, asked: Array) -> list[str]:
    """That a large cell's longest wave is lost in round-off, as a plate's bending one may be."""
    spectrum, q = views.spectrum, np.vstack([views.samples.q, asked])
    distances = np.abs(q - np.round(q)).max(axis=1)
    if not (spectrum.partial and distances.any()):
        return []
    longest = q[np.where(distances > 0, distances, np.inf).argmin()]
    if (spectrum.values(longest[None]) == 0).sum() <= (spectrum.flat_bands == 0).sum():
        return []
    limit = views.unit.about(float(spectrum.uncertainty(0.0)))
    return [f"Frequencies below about {limit} are within the mesh's round-off, and are given as 0."]
