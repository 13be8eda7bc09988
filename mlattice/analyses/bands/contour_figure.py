"""The contours of the lowest bands over a 2D zone."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.contour import QuadContourSet
from matplotlib.figure import Figure

from mlattice.analyses.bands.result import Bands
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import GREY, INK, WIDTH, set_height
from mlattice.report.figures.zone import zone_axes, zone_reach
from mlattice.solve.topology.plane import Plane

MOST_CONTOUR_BANDS, CONTOUR_STEPS, FEWEST_STEPS = 6, 12, 5

MOSTLY_FLAT = 0.6
"""The share of the zone in one even step of colour, past which the steps are made uneven."""

AREA_SHARES = (0.02, 0.06, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9)
"""Of the zone, below each of the uneven steps."""


FLAT_BAND = 1e-7
"""A band that varies by less than this share has contours of round-off alone."""


def draw_contours(figure: Figure, result: Bands) -> None:
    """Iso-frequency lines of the lowest bands over the 2D zone."""
    views, levels = result.views, result.views.table.contours
    frequencies = views.unit.from_omega2(views.zone[1])
    plane = Plane(views.spectrum.lattice.vectors)
    count = min(frequencies.shape[-1], MOST_CONTOUR_BANDS)
    columns = 3 if count == 3 else min(count, 2)
    rows = -(-count // columns)
    set_height(figure, 0.8 + rows * min(4.0, WIDTH / columns * 0.82))
    # The grid is tiled as far as the corners of the view, however askew the vectors are.
    points, corners = len(frequencies), zone_reach(plane) * np.array([[1, 1], [1, -1]])
    ends = np.ceil(points * np.abs(corners @ np.linalg.inv(plane.reciprocal)).max(axis=0))
    first, second = (np.arange(-end, end + 1) for end in ends.astype(int))
    steps = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1)
    wavevectors = steps / points @ plane.reciprocal
    for band in range(count):
        axes = figure.add_subplot(rows, columns, band + 1, aspect="equal", title=f"Band {band + 1}")
        tiled = np.ma.masked_invalid(
            frequencies[np.ix_(first % points, second % points)][..., band]
        )
        own = frequencies[..., band]
        if filled := _fill(
            axes, wavevectors, tiled, own[np.isfinite(own)], views.spectrum.accuracy
        ):
            bar = figure.colorbar(filled, ax=axes, shrink=0.8)
            if isinstance(filled.norm, BoundaryNorm):
                bar.set_ticks(list(filled.levels), labels=_told_apart(np.array(filled.levels)))
            if band % columns == columns - 1 or band == count - 1:
                bar.set_label(views.unit.axis_label)
        crossed = sorted({level for level in levels if tiled.min() < level < tiled.max()})
        if crossed and np.ptp(tiled) > FLAT_BAND * tiled.max():
            axes.contour(*wavevectors.T, tiled.T, crossed, colors=INK, linewidths=1.3)
            axes.plot([], [], color=INK, label="requested contour")
        zone_axes(axes, plane, labelled=band % columns == 0)


def _told_apart(levels: Array) -> list[str]:
    """With the decimals that give the smallest step one digit."""
    decimals = max(0, int(np.ceil(np.log10(0.99 / np.diff(levels).min()))))
    return [f"{level:.{decimals}f}" for level in levels]


def _fill(
    axes: Axes, wavevectors: Array, tiled: Array, values: Array, accuracy: float
) -> QuadContourSet | None:
    """Colour one band, which has the `values` over the zone, or else say that it is flat.

    The steps are even, unless one would cover most of the zone, as in a resonance's band. Then each
    covers about as much of it as the next, but is no finer than the band is accurate.
    """
    if np.ptp(values) <= FLAT_BAND * values.max():
        axes.text(0, 0, f"flat at {values.max():.6g}", ha="center", va="center")
        return None
    steps: dict[str, Any] = {"levels": CONTOUR_STEPS}
    if np.histogram(values, CONTOUR_STEPS)[0].max() > MOSTLY_FLAT * values.size:
        step = 10 ** np.floor(np.log10(max(accuracy, FLAT_BAND) * values.max()))
        inner = np.round(np.quantile(values, AREA_SHARES) / step)
        levels = step * np.unique([values.min() // step, *inner, values.max() // step + 1])
        if len(levels) < FEWEST_STEPS:
            usual = np.median(values)
            share = (np.abs(values - usual) <= 2 * step).mean()
            text = f"flat at {usual:.6g}\nover {np.floor(100 * share):.0f}%\nof the zone"
            axes.text(0.5, 0.85, text, transform=axes.transAxes, size=8, ha="center", va="top")
            axes.contour(*wavevectors.T, tiled.T, FEWEST_STEPS, colors=GREY, linewidths=0.4)
            return None
        steps = {"levels": levels, "norm": BoundaryNorm(levels, 256)}
    filled = axes.contourf(*wavevectors.T, tiled.T, **steps, cmap="viridis")
    axes.contour(filled, colors="white", linewidths=0.3)
    return filled
