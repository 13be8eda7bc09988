"""The modes beside the bands, above their shapes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlattice.analyses.common.grids import diagram_of
from mlattice.analyses.common.shown_range import mesh_ceiling
from mlattice.analyses.defects.result import Defects
from mlattice.config.problems import plural
from mlattice.numerics.arrays import Array
from mlattice.report.figures.diagram import plot_bands
from mlattice.report.figures.mode_grid import plot_shapes, shapes_that_fit, split_figure, varied
from mlattice.report.figures.piece_shapes import PieceShapes
from mlattice.report.figures.style import COLOURS, INK, shade
from mlattice.solve.finite.shapes import Mode

HEIGHT = 3.2
"""Inches, of the bands."""

HEADROOM = 1.05

MOST_LINES = 6
"""More modes are not ruled across the bands, where their lines would fill the gap."""

FEW_MODES = 24
"""More get smaller dots."""


def draw_defects(figure: Figure, result: Defects) -> None:
    shapes = PieceShapes(result.design.piece, result.drawn)
    diagram, marks = diagram_of(result.design, result.spectrum), result.marks(result.gaps)
    top = _top(result, diagram.top)
    seen = [mode for mode in result.modes if mode.frequency <= top]
    modes, frequencies = [mode.shape for mode in seen], [mode.frequency for mode in seen]
    count = shapes_that_fit(shapes, len(modes), HEIGHT)
    chosen = varied(modes, [mode.gap or 0 for mode in seen], count)
    above, below = split_figure(figure, shapes, count, HEIGHT)
    bands, places = above.subplots(1, 2, sharey=True)
    plot_bands(bands, diagram, marks, top)
    shade(places, marks, top, vertical=True)
    bands.set_ylim(result.options.range or (0, top))
    for frequency in frequencies if len(modes) <= MOST_LINES else ():
        for axes in (bands, places):
            axes.axhline(frequency, color=COLOURS[0], linestyle="--", linewidth=0.7, label="mode")
    _places(places, np.atleast_1d(result.cells), modes, frequencies, chosen)
    if higher := len(result.modes) - len(seen):
        text = f"{plural(higher, 'more mode')} above this range"
        places.text(0.5, 0.97, text, transform=places.transAxes, size=8, ha="center", va="top")
    plot_shapes(below, marks.unit, shapes, [(n + 1, modes[n]) for n in chosen], len(result.modes))


def _top(result: Defects, of_bands: float) -> float:
    """Above the bands and the modes or, of a mesh, above its first gaps and its first mode."""
    frequencies = [HEADROOM * mode.frequency for mode in result.modes]
    top = max([of_bands, *frequencies])
    if result.options.range or result.options.lowest:
        return top
    return min(top, max([mesh_ceiling(result.spectrum, result.frequency_unit), *frequencies[:1]]))


def _places(
    axes: Axes, counts: Array, modes: Sequence[Mode], frequencies: list[float], drawn: list[int]
) -> None:
    """Where each mode sits, along the lattice vector over which the modes spread most.

    Those whose shapes are `drawn` are numbered.
    """
    peaks = np.array([mode.peak for mode in modes]).reshape(-1, len(counts)) + 1
    axis = int((peaks.std(axis=0) / counts).argmax()) if modes else 0
    cells, count, few = peaks[:, axis], counts[axis], len(modes) <= FEW_MODES
    axes.plot(
        cells,
        frequencies,
        "o",
        color=COLOURS[0],
        ms=4 if few else 1.5,
        label=None if len(modes) <= MOST_LINES else "mode",
    )
    lo, hi = axes.get_ylim()
    groups: list[list[int]] = []
    if len(drawn) < len(modes):
        ring: dict[str, Any] = {
            "color": INK,
            "mfc": "none",
            "mew": 0.7,
            "ms": 6,
            "label": "shape below",
        }
        axes.plot(cells[drawn], np.array(frequencies)[drawn], "o", **ring)
    for index in drawn:
        near = (
            group
            for group in groups
            if abs(cells[index] - cells[group[0]]) < count / 6
            and frequencies[index] - frequencies[group[0]] < (hi - lo) / 30
        )
        if (group := next(near, None)) is None:
            groups.append([index])
        else:
            group.append(index)
    for group in groups:
        shift, side = ((-4, 2), "right") if cells[group[0]] > 0.7 * count else ((4, 2), "left")
        text, at = (
            ", ".join(str(index + 1) for index in group),
            (cells[group[0]], frequencies[group[0]]),
        )
        axes.annotate(text, at, shift, textcoords="offset points", ha=side, fontsize=7)
    axes.set_xlim(1 - 0.04 * count, 1.04 * count)
    axes.set_xlabel("Cell" if len(counts) == 1 else f"Cell, along vector {axis + 1}")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if not modes:
        text = "No mode outside the bands"
        axes.text(0.5, 0.96, text, transform=axes.transAxes, ha="center", va="top")
