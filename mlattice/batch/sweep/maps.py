"""Gap maps and heat maps of a sweep."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import HUGE
from mlattice.report.console import shown
from mlattice.report.figures.style import (
    COLOURS,
    GAP,
    NEGATIVE_MASS,
    POLE,
    literal,
    set_height,
)
from mlattice.units import Unit

UNSOLVED = "#d9d9d9"
UNSOLVED_LABEL = "invalid or failed design"

STYLES = {
    "gaps": ("band gap", GAP),
    "negative_ranges": ("negative mass", NEGATIVE_MASS),
    "modes": ("mode", COLOURS[0]),
    "poles": ("inner resonance", POLE),
}
"""The label and colour of a series. Any other is drawn under its own name."""

MOST_COLUMNS = 2000
"""Designs across a gap map: about one to a pixel."""

MOST_LABELS = 12

EVEN = 1e-6
"""Steps that differ by less than this share are even, but for the digits that were typed."""

CLOSING_SLACK = 0.2
"""Of a step: how far the curvature of a gap's edges may set apart two estimates of where it closes.
A gap that narrows to less than about a third of one step's change is therefore drawn closed."""

Items = Mapping[str, Array]
Quantity = tuple[str, Array]
"""A label, and a value for each design."""


class Scale:
    """Where a key's values lie on an axis. Words and lists stand side by side, evenly."""

    def __init__(self, name: str, values: Sequence[Any], log: bool) -> None:
        self.name, self.values = name, values
        numbers = all(type(value) in (int, float) and abs(value) < HUGE for value in values)
        self.numeric = numbers and len(set(values)) == len(values) > 1
        self.smooth = self.numeric and any(isinstance(value, float) for value in values)
        self.log = log and self.numeric and values[0] > 0
        self.places = np.array(values if self.numeric else range(len(values)), dtype=float)
        self.order = np.argsort(self.places)

    def as_cells(self) -> "Scale":
        """For a heat map, where a cell of an uneven list would colour values that never ran."""
        ascending = self.places[self.order]
        steps = np.diff(np.log(ascending) if self.log else ascending)
        if not self.numeric or len(ascending) > MOST_LABELS or np.ptp(steps) <= EVEN * steps.max():
            return self
        even = Scale(self.name, [shown(value, 4) for value in ascending.tolist()], log=False)
        even.places, even.order = np.argsort(self.order).astype(float), self.order
        return even

    def borders(self, chosen: Array) -> Array:
        """The edges of the cells around some ascending values."""
        places = np.log(self.places[chosen]) if self.log else self.places[chosen]
        steps = np.diff(places) if len(places) > 1 else np.ones(1)
        edges = np.r_[places - np.r_[steps[0], np.diff(places)] / 2, places[-1] + steps[-1] / 2]
        return np.asarray(np.exp(edges) if self.log else edges)

    def label(self, axes: Axes, axis: Axis) -> None:
        axis.set_label_text(literal(self.name))
        if self.log:
            (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log")
        elif not self.numeric:
            step = -(-len(self.values) // MOST_LABELS)
            names = [literal(shown(value, 4)[:24]) for value in self.values[::step]]
            slanted = axis is axes.xaxis and sum(map(len, names)) > 70
            axis.set_ticks(np.sort(self.places)[::step], names, rotation=30 * slanted)
        elif not self.smooth:
            axis.set_major_locator(MaxNLocator(integer=True))


def draw_gap_map(
    figure: Figure,
    scale: Scale,
    series: Mapping[str, Items],
    solved: Array,
    unit: Unit,
    quantity: Quantity,
    ceiling: float = np.inf,
) -> None:
    """Gaps, modes and poles against one key, above one column of the table.

    The frequencies end at the `ceiling`, unless there is nothing below it.
    """
    set_height(figure, 5.6)
    chosen = scale.order[:: -(-len(scale.order) // MOST_COLUMNS)]
    borders = scale.borders(chosen)
    series = {name: items for name, items in series.items() if name != "at"}
    frequencies = [
        items[field][np.isfinite(items[field])]
        for items in series.values()
        for field in ("lo", "hi", "frequency")
        if field in items
    ]
    every = np.concatenate([[0.0], *frequencies])
    top = 1.08 * (every[every < ceiling].max() or every.max())
    column = figure.subplots(
        2 if top else 1, sharex=True, height_ratios=[2.6, 1] if top else None, squeeze=False
    )[:, 0]
    above, below = column[0], column[-1]
    scale.label(below, below.xaxis)
    ranges_first = sorted(series.items(), key=lambda pair: "lo" not in pair[1])
    for name, items in ranges_first:
        label, colour = STYLES.get(name, (name.replace("_", " "), COLOURS[2]))
        if "lo" in items and (outlines := _outlines(scale, chosen, items, top)):
            patches = PolyCollection(outlines, fc=colour, lw=0, label=label)
            patches.set_antialiased(False)  # or seams show between designs
            above.add_collection(patches)
        elif "frequency" in items and (kept := np.isin(items["design"], chosen)).any():
            x = scale.places[items["design"][kept].astype(int)]
            size = 2.5 if kept.sum() < 2000 else 0.8
            above.plot(x, items["frequency"][kept], "o", color=colour, ms=size, mew=0, label=label)
    if top:
        above.set(ylim=(0, top), ylabel=unit.axis_label)
    label, values = quantity
    # An effective mass may pass through a pole between two designs, where no line may run.
    style = "o" if "poles" in series or not scale.smooth else ".-" if len(chosen) <= 60 else "-"
    below.plot(scale.places[chosen], values[chosen], style, color=COLOURS[5], ms=3.5)
    below.set_ylabel(literal(textwrap.fill(label, 18) if top else label))
    below.set_xlim(borders[0], borders[-1])
    runs = np.flatnonzero(np.diff(np.r_[True, solved[chosen], True])).reshape(-1, 2)
    for axes in column:
        for first, end in runs:
            axes.axvspan(borders[first], borders[end], color=UNSOLVED, lw=0, label=UNSOLVED_LABEL)
    figure.align_ylabels()


def draw_heat_map(
    figure: Figure, scales: Sequence[Scale], solved: Array, quantity: Quantity
) -> None:
    """One column of the table over two keys, the first across."""
    axes, (label, values) = figure.subplots(), quantity
    scales = [scale.as_cells() for scale in scales]
    x, y = (scale.borders(scale.order) for scale in scales)
    cells = np.ix_(scales[0].order, scales[1].order)
    mesh = axes.pcolormesh(x, y, np.ma.masked_invalid(values[cells].T), cmap="viridis")
    if np.isfinite(values).any():
        figure.colorbar(mesh, ax=axes).set_label(literal(label))
    if not solved.all():
        unsolved = np.ma.masked_where(solved[cells].T, np.zeros_like(values.T))
        axes.pcolormesh(x, y, unsolved, cmap=ListedColormap([UNSOLVED]))
        axes.fill([], [], color=UNSOLVED, label=UNSOLVED_LABEL)
    if (solved & np.isnan(values)).any():
        axes.fill([], [], fc="white", ec="black", lw=0.5, label="no such value")
    scales[0].label(axes, axes.xaxis)
    scales[1].label(axes, axes.yaxis)


def _outlines(scale: Scale, chosen: Array, items: Items, top: float) -> list[Array]:
    """A polygon for each range of each design, from the design before it to the one after."""
    edges = np.column_stack([items["lo"], np.nan_to_num(items["hi"], nan=top)])
    starts, ends = (np.searchsorted(items["design"], chosen, side) for side in ("left", "right"))
    ranges = [edges[start:end] for start, end in zip(starts, ends, strict=True)]
    ranges = [own[own[:, 0] < top] for own in ranges]
    places, borders, outlines = scale.places[chosen], scale.borders(chosen), []
    if scale.log:
        places, borders = np.log(places), np.log(borders)
    for index, own in enumerate(ranges):
        left, right = (
            _side(places, ranges, index, way, border)
            if scale.smooth and 0 <= index + way < len(ranges)
            else _at(border, own)
            for way, border in ((-1, borders[index]), (1, borders[index + 1]))
        )
        for x, lows, highs in np.stack([left, _at(places[index], own), right], axis=2):
            x = np.exp(x) if scale.log else x
            outlines.append(np.column_stack([np.r_[x, x[::-1]], np.r_[lows, highs[::-1]]]))
    return outlines


def _at(place: float, edges: Array) -> Array:
    """Rows (place, lo, hi)."""
    return np.column_stack([np.full(len(edges), place), edges])


def _side(places: Array, ranges: list[Array], index: int, way: int, border: float) -> Array:
    """Rows (place, lo, hi): where each range of one design ends, towards the next that `way`.

    It meets its like halfway, unless it closes first. Two bands that cross make the width
    |a (x − x₀)|, so a gap closes between two designs if its edges, run straight on from either
    side, meet at about the same place x₀. One that the next design lacks ends where they meet.
    """
    own, other = ranges[index], ranges[index + way]
    mine, theirs = _partners(own, other)
    side = _at(border, own)
    side[mine, 1:] = (own[mine] + other[theirs]) / 2
    shares, tips = _closing(places, ranges, index, way)
    from_other = np.zeros(len(own))
    from_other[mine] = _closing(places, ranges, index + way, -way)[0][theirs]
    closes = shares + from_other <= 1 + CLOSING_SLACK
    side[closes] = tips[closes]
    return side


def _closing(places: Array, ranges: list[Array], index: int, way: int) -> tuple[Array, Array]:
    """After what share of the next step each range's edges would meet, and the rows of `_side`.

    They are extrapolated from the design before. The share is inf for a range that does not narrow.
    """
    own = ranges[index]
    shares, tips = np.full(len(own), np.inf), _at(places[index], own)
    if 0 <= index - way < len(ranges):
        before, here, after = places[[index - way, index, index + way]]
        mine, theirs = _partners(own, ranges[index - way])
        change = (own[mine] - ranges[index - way][theirs]) * (after - here) / (here - before)
        narrowing = change[:, 0] - change[:, 1]
        mine, change, narrowing = (each[narrowing > 0] for each in (mine, change, narrowing))
        shares[mine] = (own[mine, 1] - own[mine, 0]) / narrowing
        steps = np.minimum(shares[mine], 1)
        middles = own[mine].mean(axis=1) + steps * change.mean(axis=1)
        tips[mine] = np.column_stack([here + steps * (after - here), middles, middles])
    return shares, tips


def _partners(own: Array, other: Array) -> tuple[Array, Array]:
    """The ranges of two designs that are the same: in order, or else where two overlap alone."""
    if len(own) == len(other):
        return np.arange(len(own)), np.arange(len(own))
    overlaps = (own[:, :1] < other[:, 1]) & (other[:, 0] < own[:, 1:])
    alone = (overlaps.sum(axis=1, keepdims=True) == 1) & (overlaps.sum(axis=0) == 1)
    mine, theirs = np.nonzero(overlaps & alone)
    return mine, theirs
