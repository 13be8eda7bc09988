"""Natural frequencies above the first shapes."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlattice.analyses.modes.result import Modes
from mlattice.report.figures.mode_grid import MOST_SHAPES, plot_shapes, split_figure
from mlattice.report.figures.piece_shapes import PieceShapes
from mlattice.report.figures.style import GREY, INK


def draw_modes(figure: Figure, result: Modes) -> None:
    modes, unit = result.shapes, result.frequency_unit
    shapes = PieceShapes(result.design.piece, result.design.lattice)
    drawn = modes[: MOST_SHAPES // 2]
    above, below = split_figure(figure, shapes, len(drawn), 2.6)
    axes = above.subplots()
    numbers = np.arange(len(modes)) + result.first_mode
    axes.plot(numbers, result.frequencies, "o", color=INK, ms=3 if len(modes) < 100 else 1.2)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color=GREY, linewidth=0.3, alpha=0.6)
    axes.set(xlabel="Mode", ylabel=unit.axis_label)
    plot_shapes(below, unit, shapes, list(enumerate(drawn, result.first_mode)), len(modes))
