"""Band gaps as every analysis finds and reports them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mlattice.analyses.common.analysis import Needs
from mlattice.analyses.common.notes import (
    faces_note,
    gap_notes,
    model_notes,
    slow_hint,
    undamped_note,
)
from mlattice.analyses.common.options import GapSearchTable
from mlattice.analyses.common.result import Place, place
from mlattice.analyses.common.running import analysing
from mlattice.config.design import Design
from mlattice.config.problems import fault
from mlattice.memory import require_memory
from mlattice.model.lattice import Tag
from mlattice.numerics.arrays import Array
from mlattice.progress import hint
from mlattice.report.console import Listing, brief_error, facts, shown
from mlattice.report.marks import ends
from mlattice.solve.bloch.choice import (
    MOST_KEPT,
    default_bands,
    has_beams,
    has_default_bands,
    spectrum_of,
)
from mlattice.solve.bloch.gaps import Gap, Gaps, common_gaps, default_grid, find_gaps
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.units import Unit

GAPS_NEED = Needs(periodic=True, no_odd=True)


@dataclass(frozen=True)
class BandGap:
    """A gap in the design's unit, and the band (from 1) and wavevector at each edge."""

    lo: float
    hi: float
    width: float
    relative_width: float
    """Over the gap's centre."""
    lo_band: int | None
    """None for a gap that starts at 0."""
    lo_q: Place
    hi_band: int | None
    hi_q: Place

    @classmethod
    def of(cls, gap: Gap, unit: Unit, *more: Any) -> Self:
        """`more` are the fields that a subclass adds."""
        lo, hi = unit.value(gap.lo.omega2), unit.value(gap.hi.omega2)
        lower, upper = (None if edge.band is None else edge.band + 1 for edge in (gap.lo, gap.hi))
        relative = 2 * (hi - lo) / (hi + lo)
        return cls(lo, hi, hi - lo, relative, lower, place(gap.lo.q), upper, place(gap.hi.q), *more)


@dataclass(frozen=True)
class GapSurvey:
    """The gaps and the top as `bands` gives them, but from one solver and with nothing else."""

    gaps: list[BandGap]
    top: float | None
    notes: list[str]


def survey_gaps(design: Design, command: str) -> GapSurvey:
    """For work that tries thousands of designs."""
    search, unit, design = gap_search(design), design.frequency_unit, design.along_ribbon()
    with analysing(design, command, GAPS_NEED) as lattice:
        spectrum = spectrum_for(
            design, search.solver, search.lowest, None if search.lowest else search.range
        )
        found = find_gaps(spectrum, zone_grid(search, spectrum))
    notes = model_notes(design) + faces_note(lattice) + gap_notes(found, unit)
    notes += undamped_note(lattice, "the gaps and the top")
    if not spectrum.complete:
        notes.append(f"Only the lowest {spectrum.count} bands are solved, so there is no top.")
    top = unit.value(found.top.omega2) if spectrum.complete else None
    return GapSurvey([BandGap.of(gap, unit) for gap in found.gaps], top, notes)


def gap_search(design: Design) -> GapSearchTable:
    """How [bands] says that gaps are to be searched for."""
    return design.options("bands", GapSearchTable)[1]


def spectrum_for(
    design: Design,
    solver: str,
    lowest: int | None,
    span: tuple[float, float] | None,
    at: Sequence[float] = (),
    kept: Collection[int] = (),
) -> Spectrum:
    """The band solver for these options. A large cell's covers the `span`, and each of `at`."""
    lattice, highest = design.lattice, max([*at, *(span or ())], default=None)
    if lowest is None and span is None and has_default_bands(lattice):
        lowest = default_bands(lattice)
    for note in slow_hint(lattice, lowest):
        hint(note)
    up_to = None if highest is None else design.frequency_unit.omega2(highest)
    return spectrum_of(lattice, solver, lowest, up_to=up_to, kept=kept)


def require_reduced(design: Design, spectrum: Spectrum, command: str) -> None:
    """Refuse a large cell that cannot be reduced, or not with the piece's patterns and defects."""
    if spectrum.sparse and not has_beams(design.lattice):
        cause = f"is too large for `{command}`: its outer DOFs are too many to reduce it"
        raise fault(("cell",), cause, f"name at most {MOST_KEPT} in a period, with outer = [...]")
    if not spectrum.approximate or command == "attenuation":
        return
    if design.piece.sections:
        cause = "does not go with a large cell, which is reduced for one pattern"
        raise fault(("finite", "section"), cause, "scale ranges of bonds with [[defect]]")
    for defect in design.piece.defects:
        if defect.tag in (Tag.INNER_MASS, Tag.OUTER_MASS, Tag.INNER_STIFFNESS):
            cause = f"has {defect.tag}, which a reduced cell cannot scale apart from the rest"
            raise fault(("defect",), cause, "scale the cell's whole mass or stiffness")


def gaps_of(design: Design, spectrum: Spectrum) -> Gaps:
    """The complete gaps, searched from the grid of [bands]."""
    return find_gaps(spectrum, zone_grid(gap_search(design), spectrum))


def piece_gaps(design: Design, spectrum: Spectrum) -> Gaps:
    """The gaps that all patterns of the piece share. `spectrum` is the first one's."""
    others = [spectrum_of(each, lowest=spectrum.lowest) for each in design.piece.lattices[1:]]
    spectra = [spectrum, *others]
    return common_gaps([gaps_of(design, each) for each in spectra])


def zone_grid(table: GapSearchTable, spectrum: Spectrum) -> int:
    """Points along each axis of the zone. A setting can only make the gap search finer."""
    points = max(table.grid or 0, default_grid(spectrum))
    total = points**spectrum.lattice.dimensions
    job = f"the bands on a grid of {total:,} wavevectors"
    require_memory(
        100.0 * total * (spectrum.count + 3), job, "use a smaller grid", ("bands", "grid")
    )
    return points


def gap_centres(gaps: Sequence[Gap], unit: Unit) -> Array:
    """The ω² midway between each gap's edges, in the user's unit."""
    edges = np.array([[gap.lo.omega2, gap.hi.omega2] for gap in gaps]).reshape(-1, 2)
    return unit.to_omega2(unit.from_omega2(edges).mean(axis=1))


def gap_listing(
    gaps: Sequence[BandGap] | None, unit: Unit, *more: tuple[str, Sequence[Any]]
) -> Listing:
    """The gaps' edges. `more` are further columns, each a header and its values."""
    if gaps is None:
        return facts()
    rows = [(n + 1, *ends(gap), *(shown(c[n], 6) for _, c in more)) for n, gap in enumerate(gaps)]
    return Listing(f"Band gaps ({unit.symbol})", ("gap", "from", "to", *dict(more)), rows)


def solver_facts(solver: str, difference: float | None, method: str = "") -> list[tuple[str, Any]]:
    """Which solvers ran, and how far apart they are."""
    name = solver.replace("both", "both, full and reduced") + (f" ({method})" if method else "")
    return [("Solver", name), ("Solver difference", brief_error(difference))]
