"""The power that passes a piece with two open ends, and the waves that it leaves in."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlattice.analyses.response.open_sides import Scatterer
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import COLOURS, GREY, INK, set_height, shade
from mlattice.report.marks import Marks

if TYPE_CHECKING:
    from mlattice.analyses.response.result import Response

MOST_WAVES = 3
"""Incoming waves with panels of their own, and outgoing ones with colours of their own."""

VISIBLE = 5e-3
"""A share of the power that is about a line's width."""


def draw_scattering(figure: Figure, result: "Response", scatterer: Scatterer) -> None:
    """The totals above. Below, if several waves arrive, a row for each. A column for each end."""
    counts = np.nan_to_num(scatterer.totals[..., 0]).astype(int)
    waves = min(counts.max(), MOST_WAVES) if counts.max() > 1 else 0
    shares = [_by_wave(scatterer, end) for end in (0, 1)]
    alike = all(
        np.allclose(left, right, atol=VISIBLE, equal_nan=True)
        for left, right in (shares, (scatterer.totals[:, 0], scatterer.totals[:, 1]))
    )
    set_height(figure, 3.6 + 1.5 * waves - 0.6 * bool(waves))
    grid = figure.subplots(1 + waves, 2 - alike, sharex=True, sharey=True, squeeze=False)
    unit, frequency = result.frequency_unit, result.frequencies
    for end, column in enumerate(grid.T):
        side = "either end" if alike else f"the {scatterer.sides[end]}"
        _totals(column[0], frequency, scatterer.totals[:, end], damped=result.damped)
        column[0].set_title(f"Equal power in all waves from {side}" if waves else f"From {side}")
        for wave, axes in enumerate(column[1:]):
            _conversion(axes, frequency, shares[end][:, wave], counts)
            axes.set_title(f"Wave {wave + 1} from {side}")
        column[-1].set(xlim=(frequency[0], frequency[-1]), xlabel=unit.axis_label)
    for axes in grid.flat:
        shade(axes, Marks(unit, result.gaps, damped=result.damped), frequency[-1], vertical=False)
    for axes in grid[:, 0]:
        axes.set(ylim=(-0.03, 1.05), ylabel="Share of the power")


def _totals(axes: Axes, frequency: Array, totals: Array, *, damped: bool) -> None:
    _, passed, returned = totals.T
    axes.plot(frequency, passed, color=INK, linewidth=1.1, label="transmitted")
    axes.plot(frequency, returned, "--", color=INK, linewidth=0.9, label="reflected")
    if damped:
        axes.plot(frequency, 1 - passed - returned, ":", color=GREY, label="absorbed")


def _by_wave(scatterer: Scatterer, end: int) -> Array:
    """Over (frequency, arriving wave, transmitted or reflected, leaving wave or all others)."""
    table = np.full((len(scatterer.omega2), MOST_WAVES, 2, MOST_WAVES + 1), np.nan)
    for row, found in zip(table, scatterer.curve, strict=True):
        for way, shares in enumerate((found.transmitted, found.reflected) if found else ()):
            first, others = np.split(shares[end][:MOST_WAVES], [MOST_WAVES], axis=1)
            row[: len(first), way, : first.shape[1]] = first
            row[: len(first), way, -1] = others.sum(axis=1) if others.size else np.nan
    return table


def _conversion(axes: Axes, frequency: Array, shares: Array, counts: Array) -> None:
    """The pen is lifted where a wave comes or goes, since the others may then change numbers."""
    breaks = 1 + np.flatnonzero(np.diff(counts, axis=0).any(axis=1))
    frequency, shares = (np.insert(each, breaks, np.nan, axis=0) for each in (frequency, shares))
    for wave, (passed, returned) in enumerate(shares.T):
        label = f"as wave {wave + 1}" if wave < MOST_WAVES else "as other waves"
        if not (np.isnan(passed).all() and np.isnan(returned).all()):
            axes.plot(frequency, passed, color=COLOURS[wave], linewidth=1.1, label=label)
            axes.plot(frequency, returned, "--", color=COLOURS[wave], linewidth=0.9)
