"""Phase and decay, back to back."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mlattice.analyses.attenuation.branches import Waves, refined, segments
from mlattice.analyses.attenuation.result import Attenuation
from mlattice.analyses.common.shown_range import mesh_ceiling
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import COLOURS, INK, set_height, shade

OWN_POINTS = 80, 200
"""The fewest and most frequencies that refine the curves, or sample a range narrower than the
table's. Between these they are half as many as the table has, since each may be costly."""

NEAR_ZERO = 0.03
"""Of the first step. At zero itself the long waves are a multiple root, which round-off splits."""


def draw_attenuation(figure: Figure, result: Attenuation) -> None:
    """A line along each branch. Where the two ways differ, each has a row."""
    options, ways, (lo, hi) = result.options, result.ways, result.range

    def solve(frequency: float) -> Sequence[Array]:
        return result.waves(result.frequency_unit.omega2(frequency))[: len(ways)]

    chosen = options.range or options.lowest
    top = min(hi, math.inf if chosen else mesh_ceiling(result.spectrum, result.frequency_unit))
    points = int(np.clip(len(result.sampled) // 2, *OWN_POINTS))
    own = np.linspace(lo, top, points + 1)[1:].tolist()
    waves = {f: solve(f) for f in own} if top < hi else dict(result.sampled)
    least, reach = _decays_in_view(waves)
    # The grid starts a step above zero, and a gap may be narrower than a step.
    more = [NEAR_ZERO * min(waves), *((gap.lo + gap.hi) / 2 for gap in result.gaps or ())]
    waves |= {f: solve(f) for f in [f for f in more if lo < f < top][:points]}
    waves = refined(waves, solve, reach, points)
    set_height(figure, 2.8 + 1.8 * len(ways))
    rows = figure.subplots(len(ways), 2, sharey=True, sharex="col", squeeze=False)
    figure.set_layout_engine("constrained", w_pad=0.0, wspace=0.0, rect=(0.01, 0, 0.97, 1))
    for way, (left, right) in enumerate(rows):
        _draw_way(left, right, *segments(waves, way, reach), result, top)
        if len(rows) > 1:
            left.set_title(f"{ways[way].capitalize()} waves", loc="left", fontsize="medium")
    left.set(xlim=(reach, 1.15 * least - 0.015 * reach), ylim=(lo, top))
    left.set(xlabel="Decay (Np/period)")
    right.set(xlim=(-0.045, np.pi + 0.045), xlabel="Phase (rad/period)")
    right.set_xticks(np.pi * np.arange(1, 5) / 4, ["π/4", "π/2", "3π/4", "π"])


def _decays_in_view(waves: Waves) -> tuple[float, float]:
    """The slowest decay decides what a sample lets through, so faster waves may leave the frame."""
    decays = [each[:, 1] for ways in waves.values() for each in ways]
    every, slowest = (np.concatenate([[0.0], *(d[:n] for d in decays)]) for n in (None, 1))
    reach = min(1.05 * every.max(), 1.5 * np.quantile(every, 0.98)) or 1.05 * every.max() or 1.0
    return float(every.min()), float(min(reach, 4 * slowest.max() or reach))


def _draw_way(
    left: Axes, right: Axes, steps: Array, least: Array, result: Attenuation, top: float
) -> None:
    marks = result.marks(result.gaps)
    for axes, column in ((left, 2), (right, 1)):
        shade(axes, marks, top, vertical=True)
        for chosen, colour, width, label in (
            (~least, COLOURS[4], 1.1, "waves that decay faster"),
            (least, INK, 1.3, "least decay"),
        ):
            if chosen.any():
                lines = LineCollection(list(steps[chosen][..., [column, 0]]), colors=colour)
                lines.set(linewidth=width, capstyle="round", label="" if least.all() else label)
                axes.add_collection(lines, autolim=False)
    if result.waves.growth:
        left.axvline(0, color=INK, linewidth=0.5, linestyle=":", label="no decay: growth beyond")
    left.set(ylabel=marks.unit.axis_label)
    right.tick_params(left=False)
