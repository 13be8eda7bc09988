"""The static moduli: polar plots by direction or, where there are no directions, the tensor."""

import re
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from mlattice.analyses.moduli.constants import Polar
from mlattice.analyses.moduli.result import NAMES, Moduli
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import COLOURS, GREY, INK, literal, set_height

DEGREES = np.linspace(0, 360, 2881)
"""Fine enough for the narrow lobes of a lattice of slender beams."""

SPOKES, LABEL_WIDTH = (247, 293, 113, 67, 203, 337), 10
"""Degrees: where the radii may be written, clear of the angles' labels, and the room they take."""

NEGATIVE = COLOURS[2]

WIDE_SPREAD = 30
"""Past this ratio of its greatest to its least value, a modulus gets a logarithmic radius."""

MOST_RATIO = 5
"""Beside a mechanism Poisson's ratio is unbounded. It is shown to this, or twice its median."""


def draw_polars(figure: Figure, result: Moduli) -> None:
    """A row for each coordinate plane, and a column for each modulus, which has one scale."""
    planes = result.polars(np.union1d(DEGREES, _stiff_directions(result)))
    names = list(planes[0].curves)
    # The panels of a scalar field go side by side.
    shape = (1, len(planes)) if len(names) == 1 else (len(planes), len(names))
    set_height(figure, 0.8 + (3.4 if shape[1] == 1 else 2.7) * shape[0])
    grid = figure.subplots(
        *shape, squeeze=False, subplot_kw={"projection": "polar"}, gridspec_kw={"wspace": 0.08}
    )
    for name, column in zip(names, grid.reshape(len(planes), -1).T, strict=True):
        everywhere = np.concatenate([plane.curves[name] for plane in planes])
        for axes, plane in zip(column, planes, strict=True):
            if name == "poisson":
                _ratio(axes, plane, everywhere, bounded=not result.mechanisms)
            else:
                _modulus(axes, plane, plane.curves[name], everywhere)
            title = NAMES.get(name, "Stiffness along the direction")
            unit = "" if name == "poisson" else f" ({result.modulus_unit})"
            # Three titles side by side have no room for their units.
            _frame(axes, plane, f"{title}\n{unit.strip()}" if shape[1] > 2 else title + unit)


def draw_matrix(figure: Figure, result: Moduli) -> None:
    """A bar for each entry."""
    names, entries = result.components, result.entries()
    set_height(figure, 1.4 + 0.3 * len(entries))
    axes = figure.subplots()
    labels = [literal(f"C[{names[i]}][{names[j]}]") for i, j in entries]
    values = [result.stiffness[entry] for entry in entries]
    axes.bar_label(axes.barh(labels, values, 0.6, color=COLOURS[0]), fmt="%.6g", padding=3)
    axes.margins(x=0.15)
    axes.invert_yaxis()
    axes.set_xlabel(f"Static stiffness ({result.modulus_unit})")


def _stiff_directions(result: Moduli) -> Array:
    """The angles of the greatest moduli in 2D, which beside a mechanism are spikes."""
    found = [b.max_direction for b in (result.extremes or {}).values() if b is not None]
    angles = [np.degrees(np.arctan2(v[1], v[0])) for v in found if v is not None and len(v) == 2]
    return np.asarray(np.add.outer(angles, [0, 90, 180, 270]).ravel() % 360)


def _modulus(axes: Any, plane: Polar, values: Array, everywhere: Array) -> None:
    least, most = np.nanmin(everywhere, initial=np.inf), np.nanmax(everywhere, initial=0)
    if not np.nan_to_num(values).any():
        _say(axes, "undefined" if np.isnan(values).any() else "zero in every\ndirection")
        return
    if 0 < WIDE_SPREAD * least < most:
        values, bottom, top = np.log10(values), np.floor(np.log10(least) - 0.2), np.log10(most)
        ticks = np.arange(bottom + 1, top + 0.1)[:: 1 + int(top - bottom) // 5]
        axes.set_yticks(ticks, [f"$10^{{{tick:.0f}}}$" for tick in ticks])
        axes.set_ylim(bottom, top + 0.1)
        axes.set_xlabel("logarithmic radius", fontsize=7, labelpad=-6)
    else:
        _linear_radius(axes, most)
    axes.plot(np.radians(plane.degrees), values, color=COLOURS[0])
    _place_radii(axes, plane, values)


def _ratio(axes: Any, plane: Polar, everywhere: Array, *, bounded: bool) -> None:
    """The radius is the size of the ratio, and the colour its sign."""
    values, angles = plane.curves["poisson"], np.radians(plane.degrees)
    if np.isnan(values).mean() > 0.5:
        _say(axes, "undefined in\nmost directions")
        return
    if not np.nan_to_num(values).any():
        _say(axes, "zero in every\ndirection")
        return
    sizes = np.abs(everywhere[np.isfinite(everywhere)])
    most = sizes.max() if bounded else min(sizes.max(), max(MOST_RATIO, 2 * np.median(sizes)))
    if (values > 0).any():
        axes.plot(angles, np.where(values >= 0, values, np.nan), color=COLOURS[0])
    if (values < 0).any():
        negative = np.where(values < 0, -values, np.nan)
        axes.plot(
            angles, negative, "--", color=NEGATIVE, label="negative Poisson's ratio, by its size"
        )
        axes.fill_between(angles, 0, np.nan_to_num(negative), color=NEGATIVE, alpha=0.15, lw=0)
    _linear_radius(axes, most)
    _place_radii(axes, plane, np.abs(values))


def _linear_radius(axes: Any, most: float) -> None:
    """A few round radii, which keep clear of the rim."""
    ticks = [tick for tick in MaxNLocator(4).tick_values(0, most) if 0 < tick < 1.01 * most]
    texts = [re.sub(r"e\+?(-?)0*", r"e\1", f"{tick:.3g}") for tick in ticks]
    axes.set_yticks(ticks, texts)
    axes.set_ylim(0, 1.15 * most)


def _place_radii(axes: Any, plane: Polar, radii: Array) -> None:
    """Write the radii along the spoke on which the curve keeps farthest from them."""
    clearances = []
    for spoke in SPOKES:
        near = np.nan_to_num(radii[np.abs(plane.degrees - spoke) < LABEL_WIDTH])
        clearances.append(np.abs(near[:, None] - axes.get_yticks()).min(axis=1).mean().round(9))
    axes.set_rlabel_position(SPOKES[int(np.argmax(clearances))])
    for label in axes.get_yticklabels():
        label.set(ha="center", va="center", path_effects=[withStroke(linewidth=2, foreground="w")])


def _say(axes: Any, text: str) -> None:
    axes.set_yticks([])
    box = {"facecolor": "white", "edgecolor": "none"}
    axes.text(
        0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=INK, bbox=box
    )


def _frame(axes: Any, plane: Polar, title: str) -> None:
    labels = [plane.first, "45°", plane.second, "135°", "", "225°", "", "315°"]
    axes.set_thetagrids(np.arange(0, 360, 45), labels)
    axes.tick_params(axis="x", pad=0)
    axes.tick_params(axis="y", labelsize=7)
    axes.set_axisbelow(False)
    axes.grid(color=GREY, alpha=0.4, linewidth=0.5)
    axes.set_title(title)
