"""A ribbon's bands over its bulk's, coloured by where each wave sits across it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlattice.analyses.bands.ribbon import Bulk
from mlattice.model.across import Across
from mlattice.numerics.arrays import Array
from mlattice.report.figures.diagram import Diagram, fill_bands, plot_curves, plot_painted
from mlattice.report.figures.style import COLOURS, GREY, INK
from mlattice.units import Unit

BULK = "#e2e2e2"

SIDE_TO_SIDE = LinearSegmentedColormap.from_list("across", [COLOURS[n] for n in (0, 1, 2)])
ROUND_RING = LinearSegmentedColormap.from_list("round", [COLOURS[n] for n in (0, 1, 2, 3, 0)])

BOUND, SPREAD_OUT = 0.35, 0.65
"""Spreads, as shares of an even one's: a wave has its full colour below the first, and is grey
above the second. The lowest standing wave across a ribbon has 0.63."""

BOTH_SIDES = 1.3, 1.45
"""The same for a wave that is more spread than an even one. It runs along both sides at once, as
it does where they are alike."""

SAME_LINE = 1e-4
"""Frequencies this close, relatively, are one line in the figure."""

FEW_SAMPLES = 8
"""Branches that only cross are at both sides at no more samples. They need no legend."""

MANY_CURVES = 150
"""More are drawn thinner, so that they do not fill the bulk's bands."""


def plot_bulk(axes: Axes, diagram: Diagram, bulk: Bulk, unit: Unit) -> None:
    for projected in bulk.projected:
        lo, hi = unit.from_omega2(projected)
        fill_bands(axes, diagram.samples, lo, hi, color=BULK, label="bands of the bulk")


def plot_places(
    figure: Figure, axes: Axes, diagram: Diagram, across: Across, cells: Array, spreads: Array
) -> None:
    """`cells` and `spreads` are over (sample, band)."""
    scale = ScalarMappable(
        Normalize(0.5, across.count + 0.5), SIDE_TO_SIDE if across.sides else ROUND_RING
    )
    bound = np.interp(spreads / across.even_spread, (BOUND, SPREAD_OUT), (1, 0))
    twin = np.interp(spreads / across.even_spread, BOTH_SIDES, (0, 1))
    # Two waves at like sides may also come apart, and then one line would hide the other.
    level = np.isclose(diagram.frequencies[:, 1:], diagram.frequencies[:, :-1], SAME_LINE, 0)
    pair = level & (bound[:, 1:] * bound[:, :-1] == 1) & (abs(np.diff(cells)) > across.count / 2)
    paired = np.pad(pair, ((0, 0), (1, 0))) | np.pad(pair, ((0, 0), (0, 1)))
    if across.sides:
        bound[paired], twin[paired] = 0, 1
    colours = bound[..., None] * scale.to_rgba(cells) + np.multiply.outer(twin, to_rgba(INK))
    colours += np.multiply.outer(1 - bound - twin, to_rgba(GREY))
    thin = 0.6 * min(1.0, MANY_CURVES / cells.shape[1])
    plot_curves(axes, diagram, diagram.frequencies, width=thin, colour=GREY)
    widths = np.where(bound + twin > 0, thin + (1.8 - thin) * (bound + twin), 0.0)
    plot_painted(axes, diagram, colours.clip(0, 1), widths)
    axes.plot([], [], color=GREY, lw=0.6, label="wave that fills the width")
    if (twin > 0.5).any(axis=1).sum() > FEW_SAMPLES:
        axes.plot([], [], color=INK, lw=1.8, label="at both sides")
    bar = figure.colorbar(scale, ax=axes, fraction=0.05, aspect=30)
    bar.locator = MaxNLocator(6, integer=True)
    ends = f", from the {across.sides[0]}" if across.sides else ""
    bar.set_label(f"Cell that the wave is bound to{ends}")
