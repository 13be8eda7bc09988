"""The modes beside the bands, above their shapes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlattice.analyses.common.grids import diagram_of
from mlattice.analyses.defects.result import Defects
from mlattice.numerics.arrays import Array
from mlattice.report.figures.diagram import plot_bands
from mlattice.report.figures.mode_grid import MOST_SHAPES, plot_shapes, split_figure
from mlattice.report.figures.piece_shapes import PieceShapes
from mlattice.report.figures.style import COLOURS, shade
from mlattice.solve.finite.shapes import Mode

MOST_NUMBERED = 12


def draw_defects(figure: Figure, result: Defects) -> None:
    shapes = PieceShapes(result.design.piece, result.drawn)
    modes = [mode.shape for mode in result.modes]
    diagram, marks = diagram_of(result.design, result.spectrum), result.marks(result.gaps)
    frequencies = [mode.frequency for mode in result.modes]
    above, below = split_figure(figure, shapes, min(len(modes), MOST_SHAPES), 3.6)
    top = max(diagram.top, 1.05 * max(frequencies, default=0))
    bands, places = above.subplots(1, 2, sharey=True)
    plot_bands(bands, diagram, marks, top)
    shade(places, marks, top, vertical=True)
    bands.set_ylim(result.options.range or (0, top))
    for frequency in frequencies if len(modes) <= MOST_SHAPES else ():
        for axes in (bands, places):
            axes.axhline(frequency, color=COLOURS[0], linestyle="--", linewidth=0.7, label="mode")
    _places(places, np.atleast_1d(result.cells), modes, frequencies)
    # Of many modes, an even choice from the lowest to the highest.
    chosen = np.unique(
        np.linspace(0, len(modes) - 1, min(len(modes), MOST_SHAPES)).round().astype(int)
    )
    plot_shapes(below, marks.unit, shapes, [(int(n) + 1, modes[n]) for n in chosen], len(modes))


def _places(axes: Axes, counts: Array, modes: Sequence[Mode], frequencies: list[float]) -> None:
    """Where each mode sits, along the lattice vector over which the modes spread most."""
    peaks = np.array([mode.peak for mode in modes]).reshape(-1, len(counts)) + 1
    axis = int((peaks.std(axis=0) / counts).argmax()) if modes else 0
    cells, count, few = peaks[:, axis], counts[axis], len(modes) <= MOST_SHAPES
    axes.plot(
        cells,
        frequencies,
        "o",
        color=COLOURS[0],
        ms=4 if few else 1.5,
        label=None if few else "mode",
    )
    lo, hi = axes.get_ylim()
    groups: list[list[int]] = []
    for index in range(len(modes) if len(modes) <= MOST_NUMBERED else 0):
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
