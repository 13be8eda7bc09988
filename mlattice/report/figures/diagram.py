"""The bands along a path, which several figures have as their background."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import COLOURS, GREY, INK, literal, shade
from mlattice.report.marks import Marks
from mlattice.solve.bloch.zone import Samples

SHARE_COLOURS = "viridis"

TOUCHING = 2e-3
"""Bands this close, relatively, may be one multiple mode that a mesh has split."""


@dataclass(frozen=True)
class Diagram:
    """Curves over the samples of a path, as (sample, curve), in the user's unit."""

    samples: Samples
    frequencies: Array
    antisymmetric: Array | None = None
    """Where given, `frequencies` are the symmetric branches."""
    coloured: bool = False
    shares: Array | None = None
    """Where given, each curve is coloured along its length by these numbers from 0 to 1."""

    @property
    def top(self) -> float:
        curves = np.ravel(
            [self.frequencies, *([] if self.antisymmetric is None else [self.antisymmetric])]
        )
        finite = curves[np.isfinite(curves)]
        # A band that runs off to infinity would flatten the others.
        highest = finite.max(initial=0) if len(finite) == len(curves) else np.quantile(finite, 0.9)
        return 1.06 * float(highest) or 1.0


def plot_bands(axes: Axes, diagram: Diagram, marks: Marks, top: float) -> None:
    """The bands on one pair of axes, with gaps, negative mass and poles."""
    shade(axes, marks, top, vertical=True)
    even = diagram.antisymmetric is not None
    x = path_axis(axes, diagram.samples)
    if diagram.shares is None:
        plot_curves(axes, diagram, diagram.frequencies, "symmetric" if even else None)
    else:
        _plot_shares(axes, diagram, diagram.shares)
    if diagram.antisymmetric is not None:
        axes.plot(
            x,
            diagram.antisymmetric,
            "--",
            color=COLOURS[0],
            label=["antisymmetric"] * diagram.antisymmetric.shape[1],
        )
    axes.set(ylim=(0, top), ylabel=marks.unit.axis_label)


def plot_curves(
    axes: Axes,
    diagram: Diagram,
    values: Array,
    label: str | None = None,
    style: str = "-",
    width: float | None = None,
    colour: str = INK,
) -> None:
    """One line for each column, lifted at the path's breaks."""
    breaks = np.flatnonzero(diagram.samples.last[:-1]) + 1
    x = np.insert(_coordinate(diagram.samples), breaks, np.nan)
    values = np.insert(np.where(np.isfinite(values), values, np.nan), breaks, np.nan, axis=0)
    for index, curve in enumerate(values.T):
        own = COLOURS[index % len(COLOURS)] if diagram.coloured else colour
        axes.plot(x, curve, style, color=own, ms=2, lw=width, label=label)


def fill_bands(axes: Axes, samples: Samples, lo: Array, hi: Array, **style: Any) -> None:
    """The ranges between two arrays over (sample, band), behind the curves."""
    x, ceiling = _coordinate(samples), 2 * hi[np.isfinite(hi)].max(initial=0)
    for run in np.split(np.arange(len(x)), np.flatnonzero(samples.last[:-1]) + 1):
        for low, high in zip(lo[run].T, np.minimum(hi[run], ceiling).T, strict=True):
            axes.fill_between(x[run], low, high, linewidth=0.5, zorder=0.8, **style)


def plot_painted(axes: Axes, diagram: Diagram, colours: Array, widths: Array) -> None:
    """Each sample gives its colour and width to half of the step to either side of it.

    `colours` is (sample, curve, 4) and `widths` (sample, curve). Wider lines lie on top, and
    those of no width are left out.
    """
    steps = np.flatnonzero(~diagram.samples.last[:-1])
    values = np.where(np.isfinite(diagram.frequencies), diagram.frequencies, np.nan)
    x = np.broadcast_to(_coordinate(diagram.samples)[:, None], values.shape)
    points = np.stack([x, values], axis=-1)
    # Where bands touch, any mix of their shapes is a wave, so the next sample knows better.
    touching = np.abs(np.diff(values, axis=1)) <= TOUCHING * values[:, 1:]
    mixed = np.pad(touching, ((0, 0), (1, 0))) | np.pad(touching, ((0, 0), (0, 1)))
    looks = np.dstack([colours, widths])
    middles, segments, chosen = (points[steps] + points[steps + 1]) / 2, [], []
    for own, other in ((steps, steps + 1), (steps + 1, steps)):
        segments.append(np.stack([points[own], middles], axis=2))
        chosen.append(np.where((mixed[own] & ~mixed[other])[..., None], looks[other], looks[own]))
    halves, looks = np.stack(segments, axis=1).reshape(-1, 2, 2), np.stack(chosen, 1).reshape(-1, 5)
    order = np.argsort(looks[:, 4], kind="stable")[np.count_nonzero(looks[:, 4] == 0) :]
    lines = LineCollection(list(halves[order]), colors=looks[order, :4], linewidths=looks[order, 4])
    lines.set(capstyle="round", zorder=2.1)
    axes.add_collection(lines, autolim=False)


def _plot_shares(axes: Axes, diagram: Diagram, shares: Array) -> None:
    """A dark edge sets each line off from the fills."""
    plot_curves(axes, diagram, diagram.frequencies, width=2.5)
    plot_painted(axes, diagram, colormaps[SHARE_COLOURS](shares), np.full(shares.shape, 1.9))


def path_axis(axes: Axes, samples: Samples) -> Array:
    """Label the horizontal axis, and return each sample's place on it."""
    x = _coordinate(samples)
    axes.set_xlim(x.min(), x.max())
    if _is_plain(samples):
        axes.set_xlabel("Wavenumber q (2π/period)")
        return x
    ticks: dict[float, list[str]] = {}
    for place, label in zip(x.tolist(), samples.labels, strict=True):
        if label:
            ticks.setdefault(place, []).append(label)
    axes.set_xticks(list(ticks), [literal("|".join(names)) for names in ticks.values()])
    axes.grid(axis="x", color=GREY, linewidth=0.4)
    axes.set_xlabel("Wavevector")
    return x


def _is_plain(samples: Samples) -> bool:
    """Whether the path is one stretch of a 1D zone, so that q itself is the axis."""
    steps = np.diff(samples.q[:, 0])
    one_way = (steps > 0).all() or (steps < 0).all()
    labels = [label for label in samples.labels if label]
    whole_zone = labels == ["X′", "Γ", "X"]
    return samples.q.shape[1] == 1 and bool(one_way) and (len(labels) == 2 or whole_zone)


def _coordinate(samples: Samples) -> Array:
    return samples.q[:, 0] if _is_plain(samples) else samples.distance
