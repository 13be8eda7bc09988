"""Transmissibility against frequency, and deflected shapes."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlattice.analyses.common.measured import LEVEL_LABELS
from mlattice.analyses.common.shown_range import mesh_ceiling
from mlattice.analyses.response.result import Response
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.report.figures.piece_shapes import PieceShapes
from mlattice.report.figures.shapes import chain_curves, dof_label, on_paper
from mlattice.report.figures.style import COLOURS, GREY, INK, LINES, WIDTH, set_height, shade
from mlattice.report.marks import Marks
from mlattice.solve.finite.drive import Drive

MOST_SHAPES, MOST_DOTS, EVEN_POINTS = 6, 200, 600

PASSING = 0.98
"""The quantile of a curve over frequency that stands for its pass bands."""

BELOW_PASSING, ABOVE_PASSING = 140, 60
"""Decibels in view. No instrument spans more, and an undamped peak's height is only the grid's."""


def draw_response(figure: Figure, result: Response) -> None:
    """The curves above, and the shapes at the first few `at` below."""
    result, shapes = _in_view(result), result.shapes[:MOST_SHAPES]
    drawing = PieceShapes(result.design.piece, result.drawn)
    strip = bool(shapes) and drawing.spatial and drawing.aspect < 0.5
    columns = min(len(shapes), 2 if strip else 3) or 1
    rows = -(-len(shapes) // columns)
    with_probe = result.drive.kind == "force" or result.reverse is not None
    each = (
        WIDTH / columns * drawing.aspect + 0.55
        if strip
        else 3.4
        if columns == 1 and drawing.spatial
        else 2.1
    )
    key = 0.6 if shapes and drawing.sketch else 0.0
    heights = (4.2 if with_probe else 3.0, rows * each + key + 0.01)
    set_height(figure, sum(heights) + 0.9)
    above, below = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
    panels = above.subplots(1 + with_probe, sharex=True, squeeze=False)[:, 0]
    _plot_quantity(panels[0], result)
    if with_probe:
        _plot_probe(panels[1], result)
    unit, frequency = result.frequency_unit, result.frequencies
    in_one_gap = any(g.lo <= frequency[0] and frequency[-1] <= g.hi for g in result.gaps or ())
    for axes in panels:
        if not in_one_gap:
            _limit_levels(axes)
        shade(axes, Marks(unit, result.gaps, damped=result.damped), frequency[-1], vertical=False)
        for at, _ in shapes:
            axes.axvline(at, color=GREY, linestyle=":", linewidth=1, label="shape below")
    panels[-1].set(xlim=(frequency[0], frequency[-1]), xlabel=unit.axis_label)
    lower = drawing.panels(below, len(shapes), columns)
    for index, (axes, (at, amplitudes)) in enumerate(zip(lower, shapes, strict=True)):
        lattice, cells = result.drawn, result.responder.assembly.cells
        axes.set_title(unit.quantity(at))
        if lattice.dimensions == 1 and not drawing.spatial:
            _levels(axes, lattice, cells, amplitudes)
            axes.set(xlabel="Cell", ylabel="" if index % columns else "Amplitude (dB)")
        else:
            # The instant at which the largest displacement peaks.
            peak = amplitudes.flat[np.abs(amplitudes).argmax()]
            # Gyroscopes make nodes orbit, and carry travelling waves, so their amplitude is drawn.
            shape = amplitudes / peak
            drawing.plot(axes, cells, shape if lattice.gyroscopic else shape.real)
            if drawing.spatial and not drawing.sketch:
                _mark_ends(axes, lattice, result.responder.drive)
            drawing.label(axes, x=True, y=index % columns == 0)


def _in_view(result: Response) -> Response:
    """With the curves that are drawn: a mesh's end above its first gaps, and are finer there."""
    if result.spectrum is None or result.comparison or result.reverse:
        return result
    unit, frequency = result.frequency_unit, result.frequencies
    top = max([mesh_ceiling(result.spectrum, unit), *(1.05 * at.frequency for at in result.at)])
    if top >= frequency[-1]:
        return result
    grid = np.union1d(frequency[frequency < top], np.linspace(0, top, EVEN_POINTS + 1)[1:])
    return replace(result, curve=result.responder(unit.to_omega2(grid)))


def _limit_levels(axes: Axes) -> None:
    """Keep the pass bands of each curve, and all of a measurement. Deep troughs leave the frame."""
    floors, ceilings = [], []
    for line in axes.lines:
        frequency, level = np.asarray(line.get_xydata()).T
        frequency, level = frequency[np.isfinite(level)], level[np.isfinite(level)]
        if len(level) and line.get_label() == "measured":
            floors.append(level.min())
            ceilings.append(level.max())
        elif len(level):
            # Points crowd at resonances, so the level is taken at even steps.
            even = np.interp(
                np.linspace(frequency[0], frequency[-1], EVEN_POINTS), frequency, level
            )
            passing = np.quantile(even, PASSING)
            floors.append(max(level.min(), passing - BELOW_PASSING))
            ceilings.append(min(level.max(), passing + ABOVE_PASSING))
    if floors and (margin := 0.04 * (max(ceilings) - min(floors))):
        lo, hi = axes.get_ylim()
        axes.set_ylim(max(lo, min(floors) - margin), min(hi, max(ceilings) + margin))


def _plot_quantity(axes: Axes, result: Response) -> None:
    """The transmissibility or, beside a measurement, whatever quantity that is."""
    comparison = result.comparison
    level = (
        comparison.model_level(result.curve.omega2) if comparison else result.transmissibility_db
    )
    axes.plot(
        result.frequencies,
        _finite(level),
        color=INK,
        linewidth=0.9,
        label="model" if comparison else None,
    )
    axes.set_ylabel(
        LEVEL_LABELS[comparison.measured.quantity if comparison else "transmissibility"]
    )
    if comparison is not None:
        measured = comparison.measured.curve
        style = "o" if len(measured) <= MOST_DOTS else "-"
        axes.plot(*measured.T, style, color=COLOURS[2], ms=2.5, linewidth=0.8, label="measured")
        if (floor := comparison.measured.floor) is not None:
            axes.axhline(floor, color=COLOURS[0], linestyle="-.", lw=0.8, label="noise floor")


def _plot_probe(axes: Axes, result: Response) -> None:
    """The probe's level and, if it can differ, that with drive and probe exchanged."""
    frequency, reverse = result.frequencies, result.reverse
    label = "drive to probe" if reverse else None
    axes.plot(frequency, _finite(result.curve.level), color=INK, linewidth=0.9, label=label)
    axes.set_ylabel(
        "Probe (dB re 1 length/force)" if result.drive.kind == "force" else "Probe (dB)"
    )
    if reverse is not None:
        level = _finite(reverse.level)
        axes.plot(frequency, level, "--", color=COLOURS[0], linewidth=0.9, label="probe to drive")


def _mark_ends(axes: Axes, lattice: Lattice, drive: Drive) -> None:
    """Ring the driven and the probed node."""
    for name, point, marker in (("drive", drive.source, "s"), ("probe", drive.probe, "D")):
        place = np.array(point.cell) @ lattice.vectors + lattice.positions[point.dof]
        look: dict[str, Any] = {"ms": 9, "mew": 1.3, "mfc": "none", "color": COLOURS[1]}
        axes.plot(*on_paper(place), marker, label=name, **look)


def _levels(axes: Axes, lattice: Lattice, cells: Array, amplitudes: Array) -> None:
    for index, dof in enumerate(chain_curves(lattice)):
        sizes = np.abs(amplitudes[:, dof])
        axes.plot(
            cells[:, 0] + 1,
            20 * np.log10(np.where(sizes > 0, sizes, np.nan)),
            LINES[1 if lattice.dofs[dof].rotation else 0],
            color=COLOURS[index % len(COLOURS)],
            linewidth=1.0,
            label=dof_label(lattice, dof),
        )
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _finite(levels: Array) -> Array:
    return np.where(np.isfinite(levels), levels, np.nan)
