"""Each measured curve with the model before and after, above its residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlattice.analyses.common.measured import LEVEL_LABELS
from mlattice.batch.fit.result import Fit, FittedCurve
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import COLOURS, GREY, INK, literal, set_height

MOST_STACKED, MOST_DOTS = 2, 500
"""More curves go in two columns, and more rows get smaller dots."""

BELOW_DATA = 15.0
"""The axis ends so many dB below the data, since a model's gap may be far deeper than any floor."""


def draw_fit(figure: Figure, result: Fit) -> None:
    count = len(result.curves)
    columns = 1 if count <= MOST_STACKED else 2
    rows = -(-count // columns)
    set_height(figure, 4.8 if count == 1 else 3.2 * rows + 0.8)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[2.6, 1] * rows)
    for index, curve in enumerate(result.curves):
        row, column = divmod(index, columns)
        above = figure.add_subplot(grid[2 * row, column])
        below = figure.add_subplot(grid[2 * row + 1, column], sharex=above)
        dot = 2.5 if curve.rows * columns <= MOST_DOTS else 1.0
        _plot_levels(above, curve, dot)
        _plot_residuals(below, curve, dot)
        below.set_xlabel(result.frequency_unit.axis_label)
    figure.align_ylabels()


def _broken(curve: FittedCurve, values: Array) -> Array:
    """With a NaN wherever rows are left out, so that no line is drawn across them."""
    breaks = np.unique(np.searchsorted(curve.frequencies, curve.left_out[:, 0]))
    return np.insert(values, breaks, np.nan)


def _plot_levels(axes: Axes, curve: FittedCurve, dot: float) -> None:
    frequency = curve.frequencies
    axes.plot(frequency, curve.measured_db, "o", color=COLOURS[2], ms=dot, mew=0, label="measured")
    if len(curve.left_out):
        axes.plot(*curve.left_out.T, "x", color=GREY, ms=dot, mew=0.6, label="low coherence")

    def line(levels: Array, style: str, color: str, label: str, order: float) -> None:
        broken = _broken(curve, frequency), _broken(curve, levels)
        axes.plot(*broken, style, color=color, linewidth=0.9, label=label, zorder=order)

    if curve.start_db is not None:
        line(curve.start_db, "--", GREY, "start", 1.5)
    line(curve.fit_db, "-", INK, "fit", 1.8)
    if curve.floor_db is not None:
        line(curve.model_db, ":", INK, "model under the floor", 1.7)
        axes.axhline(
            curve.floor_db, color=COLOURS[0], ls="-.", lw=0.8, label="noise floor", zorder=1
        )
    data = np.r_[curve.measured_db, curve.left_out[:, 1]]
    lo, hi = axes.get_ylim()
    top = max(data.max(), curve.fit_db.max())
    axes.set_ylim(max(lo, data.min() - BELOW_DATA), min(hi, top + BELOW_DATA))
    axes.set(ylabel=LEVEL_LABELS[curve.quantity], title=literal(curve.name), xmargin=0.01)
    axes.tick_params(labelbottom=False)


def _plot_residuals(axes: Axes, curve: FittedCurve, dot: float) -> None:
    frequency, band = _broken(curve, curve.frequencies), _broken(curve, 2 * curve.scatter_db)
    axes.fill_between(
        frequency, -band, band, color=GREY, alpha=0.25, lw=0, label="±2σ of the noise"
    )
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.plot(curve.frequencies, curve.residual_db, "o", color=COLOURS[2], ms=dot, mew=0)
    axes.set(ylabel="Residual (dB)", xmargin=0.01)
