"""Running `response`."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mlattice.analyses.common.drive import build_drive, drive_place, probe_place
from mlattice.analyses.common.gaps import gap_centres
from mlattice.analyses.common.grids import PAST_TOP, ascending, frequency_grid
from mlattice.analyses.common.notes import gap_notes, undamped_note
from mlattice.analyses.common.result import place
from mlattice.analyses.common.running import analysing
from mlattice.analyses.response import ANALYSIS, ResponseTable
from mlattice.analyses.response.open_sides import AbsorbingMargin, Scatterer, open_notes
from mlattice.analyses.response.result import (
    GapWithLevel,
    Response,
    ResponseAt,
)
from mlattice.analyses.response.setup import Setup, set_up
from mlattice.config.design import Design
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array
from mlattice.report.console import shown
from mlattice.solve.bloch.gaps import Gaps
from mlattice.solve.finite.drive import Drive
from mlattice.solve.finite.resonances import resolved_curve, resonances
from mlattice.solve.finite.response import Responder, ResponseCurve, is_reciprocal
from mlattice.units import Unit

if TYPE_CHECKING:
    from mlattice.analyses.common.measured import Measured
    from mlattice.analyses.response.comparison import Comparison

GRID_MICROSECONDS, GRID_POINTS = 2e7, (100, 1000)
"""By default the grid has as many points as fit this time by the solver's estimate, within
these."""


def response(
    design: Design,
    *,
    at: Sequence[float] | Array | None = None,
    range: tuple[float, float] | None = None,
    points: int | None = None,
    compare: str | os.PathLike[str] | None = None,
    floor: float | str | None = None,
    refine: bool | None = None,
    lowest: int | None = None,
) -> Response:
    """The probe's displacement for a unit drive, over frequency, and the shape at each `at`.

    `compare` is a measured curve to overlay, and `floor` its noise floor in dB. An option left as
    None comes from [response]. One unit mass between two unit springs moves by 1/(2 − ω²):

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 1}}
    >>> chain = {"cell": cell, "chain": {"spring": {"k": 1}}}
    >>> result = mlattice.response(mlattice.load({**chain, "finite": {"cells": 1}}), at=[2])
    >>> round(result.at[0].re, 9)
    -0.5
    """
    file = None if compare is None else str(Path(compare).absolute())
    design, table = design.options(
        "response",
        ResponseTable,
        at=at,
        range=range,
        points=points,
        compare=file,
        floor=floor,
        refine=refine,
        lowest=lowest,
    )
    unit, piece = design.frequency_unit, design.piece
    with analysing(design, "response", ANALYSIS.needs) as lattice:
        drive = build_drive("response", table.drive, table.probe, design.compiled.built, piece)
        measured = _measured(design, table, drive)
        setup = set_up(
            design, table, drive, [] if measured is None else measured.curve[:, 0].tolist()
        )
        responder, gaps = setup.responder, setup.gaps
        backwards = (
            None if lattice.reciprocal else Responder(responder.piece, responder.drive.swapped)
        )
        comparison = _comparison(measured, responder, unit)
        curve, resolved = _curve(table, unit, setup)
        levels = curve.transmissibility[np.isfinite(curve.transmissibility)].tolist()
        notes = _curve_notes(piece, gaps, unit, resolved) + (
            comparison.notes() if comparison else []
        )
        asked = ascending(table.at)
        scatterer, margin, more = _open_parts(design, responder, asked, curve.omega2)
        notes += more + _level_notes(piece, responder, curve, table)
        exact = list(_points(setup, backwards, asked, unit, scatterer, margin))
        return Response(
            design=design,
            cells=place(piece.cells),
            drive=drive_place(piece, drive),
            probe=probe_place(piece, drive),
            gaps=_gaps(responder, gaps, unit) if gaps and not lattice.odd else None,
            points=len(curve.omega2),
            least_transmissibility_db=min(levels, default=None),
            greatest_transmissibility_db=max(levels, default=None),
            reciprocal=lattice.reciprocal or is_reciprocal(responder, curve.omega2),
            compare=comparison.agreement() if comparison else None,
            measured=comparison.measurement() if comparison else None,
            method=responder.method,
            error_bound=setup.error_bound,
            level_error_db=setup.level_error,
            drawn=setup.drawn,
            open_sides=piece.open_sides or None,
            margin=margin,
            at=exact,
            scatterer=scatterer,
            curve=curve,
            reverse=backwards(curve.omega2) if backwards else None,
            responder=responder,
            spectrum=gaps.spectrum if gaps and not (table.range or table.lowest) else None,
            comparison=comparison,
            notes=notes + _point_notes(exact, unit) + setup.notes,
        )


def _curve(table: ResponseTable, unit: Unit, setup: Setup) -> tuple[ResponseCurve, bool]:
    """The curve, and whether its grid resolves every resonance or was not meant to."""
    responder, top = setup.responder, setup.top
    needs_peaks = table.refine or not (table.range or top)
    peaks = resonances(responder.piece, setup.gaps) if needs_peaks else None
    listed, peaks = peaks is not None, np.zeros(0) if peaks is None else peaks
    top = top or PAST_TOP * (peaks.max(initial=0) or 1.0)
    count = table.points or int(np.clip(GRID_MICROSECONDS / responder.cost, *GRID_POINTS))
    grid = unit.to_omega2(frequency_grid(table.range, unit.value(top), count))
    if not table.refine:
        return responder(grid), True
    curve, resolved = resolved_curve(responder, grid, peaks)
    return curve, resolved and listed


def _level_notes(
    piece: Piece, responder: Responder, curve: ResponseCurve, table: ResponseTable
) -> list[str]:
    """Where there is no level, or no shape."""
    notes = []
    if piece.open and np.isneginf(curve.level).any():
        notes.append("Where the probe moves by under 1e-308, or not at all, it has no level.")
    elif not np.isfinite(curve.transmissibility).any():
        notes.append("The probe does not move at all: nothing joins it to the drive.")
    if table.at and not responder.has_shapes:
        notes.append("The piece is too long for its deflected shapes to be written.")
    return notes


def _open_parts(
    design: Design, responder: Responder, asked: Array, omega2: Array
) -> tuple[Scatterer | None, AbsorbingMargin | None, list[str]]:
    """What two open ends give, or else a margin, and the notes on any open side."""
    if responder.open is None:
        return None, None, []
    from mlattice.solve.open.ends import OpenEnds  # few pieces are open
    from mlattice.solve.open.margin import Margin

    beyond, scatterer, margin = responder.open, None, None
    if isinstance(beyond, OpenEnds) and beyond.two_ended:
        scatterer = Scatterer(beyond, design, omega2)
    if isinstance(beyond, Margin):
        span = design.frequency_unit.from_omega2(omega2)
        margin = AbsorbingMargin.of(beyond, design, asked, span)
    notes = open_notes(design, two_ended=bool(scatterer)) + (margin.notes() if margin else [])
    return scatterer, margin, notes


def _curve_notes(piece: Piece, gaps: Gaps | None, unit: Unit, resolved: bool) -> list[str]:
    lattice, notes = piece.lattice, []
    if not resolved:
        notes.append(
            "There are more resonances than the grid can resolve. Narrow the range to see them all."
        )
    if not lattice.damped and piece.open:
        notes.append(
            "There is no damping, so a peak at a band edge or a bound mode is infinite: its height "
            "is only the grid's."
        )
    elif not lattice.damped:
        notes.append(
            "There is no damping, so resonances are infinite: a peak's height is only the grid's."
        )
    if lattice.odd:
        notes.append(
            "With odd springs there is a steady response only if no wave grows: "
            "see `mlattice bands`."
        )
    elif gaps is not None:
        notes += undamped_note(lattice, "the gaps' edges") + gap_notes(gaps, unit)
    return notes


def _point_notes(points: Sequence[ResponseAt], unit: Unit) -> list[str]:
    """Each note of a point once, with the frequencies that it holds at."""
    frequencies: dict[str, list[float]] = {}
    for point in points:
        if point.note:
            frequencies.setdefault(point.note, []).append(point.frequency)
    return [f"At {shown(at)} ({unit.symbol}): {note}" for note, at in frequencies.items()]


def _gaps(responder: Responder, gaps: Gaps, unit: Unit) -> list[GapWithLevel]:
    levels = responder(gap_centres(gaps.gaps, unit)).transmissibility.tolist()
    return [GapWithLevel.of(gap, unit, level) for gap, level in zip(gaps.gaps, levels, strict=True)]


def _points(
    setup: Setup,
    backwards: Responder | None,
    asked: Array,
    unit: Unit,
    scatterer: Scatterer | None,
    margin: AbsorbingMargin | None,
) -> Iterator[ResponseAt]:
    """The exact response at each frequency, with the deflected shape and the power."""
    responder, omega2 = setup.responder, unit.to_omega2(asked)
    curve, back = (
        responder(omega2, pivoted=True),
        backwards(omega2, pivoted=True) if backwards else None,
    )
    for row, (frequency, level) in enumerate(zip(asked.tolist(), omega2.tolist(), strict=True)):
        value, more = complex(curve.displacement[row]), dict[str, Any]()
        if responder.has_shapes and (found := responder.balance(level)):
            motion, powers = found
            more |= zip(("input_power", "dissipated_power", "radiated_power"), powers, strict=False)
            more["amplitudes"] = setup.amplitudes(motion)
        more |= scatterer.fields(level) if scatterer else {}
        more |= {"margin_reflection": margin.at[row].reflection} if margin else {}
        infinite = np.isnan(curve.level[row])
        if infinite and responder.open:
            unbounded = "The response has no finite value here, as on a band edge or a bound mode."
            more["note"] = f"{more.get('note', '')} {unbounded}".lstrip()
        elif infinite:
            more["note"] = "This is an undamped natural frequency, so the response is infinite."
        elif responder.has_shapes and "amplitudes" not in more and responder.piece.lattice.odd:
            more["note"] = "The motion grows too far along the piece for its shape to be written."
        if back is not None:
            reverse = complex(back.displacement[row])
            more |= {"reverse_re": reverse.real, "reverse_im": reverse.imag}
            more["reverse_level_db"] = float(back.level[row])
        imaginary = value.imag if np.isfinite(value) else np.nan
        decibels = float(curve.level[row]), float(curve.transmissibility[row])
        yield ResponseAt(frequency, value.real, imaginary, *decibels, **more)


def _measured(design: Design, table: ResponseTable, drive: Drive) -> "Measured | None":
    if table.compare is None:
        return None
    from mlattice.analyses.response.measured import measured_in  # the readers take time to load

    return measured_in(design, table, drive)


def _comparison(
    measured: "Measured | None", responder: Responder, unit: Unit
) -> "Comparison | None":
    if measured is None:
        return None
    from mlattice.analyses.response.comparison import Comparison

    return Comparison(measured, responder, unit)
