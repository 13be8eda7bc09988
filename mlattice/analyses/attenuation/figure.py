"""Phase and decay, back to back."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlattice.analyses.attenuation.result import Attenuation
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import COLOURS, INK, shade


def draw_attenuation(figure: Figure, result: Attenuation) -> None:
    """Dots, which draw no line through a pole. Where the two ways differ, each has a row."""
    _, wave, _, decay = np.vstack(list(result.curves.values())).T
    reach = min(1.05 * decay.max(initial=0), 1.5 * np.quantile(np.r_[decay, 0], 0.98)) or 1.0
    # The slowest decay decides what a sample lets through, so faster waves may leave the frame.
    reach = min(reach, 4 * decay[wave == 1].max(initial=0) or reach)
    rows = figure.subplots(len(result.curves), 2, sharey=True, sharex="col", squeeze=False)
    figure.set_layout_engine("constrained", w_pad=0.0, wspace=0.0, rect=(0.01, 0, 0.97, 1))
    for (left, right), (way, curves) in zip(rows, result.curves.items(), strict=True):
        _draw_way(left, right, curves, result)
        if len(rows) > 1:
            left.set_title(f"{way.capitalize()} waves", loc="left", fontsize="medium")
    left.set(xlim=(reach, min(decay.min(initial=0) * 1.15, 0) - 0.015 * reach), ylim=result.range)
    left.set(xlabel="Decay (Np/period)")
    right.set(xlim=(-0.045, np.pi + 0.045), xlabel="Phase (rad/period)")
    right.set_xticks(np.pi * np.arange(1, 5) / 4, ["π/4", "π/2", "3π/4", "π"])


def _draw_way(left: Axes, right: Axes, curves: Array, result: Attenuation) -> None:
    frequency, wave, phase, decay = curves.T
    marks = result.marks(result.gaps)
    for axes, values in ((left, decay), (right, phase)):
        shade(axes, marks, result.range[1], vertical=True)
        for chosen, colour, label in (
            (wave > 1, COLOURS[4], "other waves"),
            (wave == 1, INK, "least decay"),
        ):
            if chosen.any():
                axes.plot(
                    values[chosen],
                    frequency[chosen],
                    ".",
                    color=colour,
                    ms=2,
                    label=label if (wave > 1).any() else None,
                )
    if result.waves.growth:
        left.axvline(0, color=INK, linewidth=0.5, linestyle=":", label="no decay: growth beyond")
    left.set(ylabel=marks.unit.axis_label)
    right.tick_params(left=False)
