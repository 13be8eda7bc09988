"""The stiffness against frequency."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from mlattice.analyses.moduli.result import Moduli
from mlattice.analyses.moduli.static_figure import WIDE_SPREAD
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import (
    COLOURS,
    GREY,
    INK,
    LINES,
    MOST_MARKS,
    literal,
    set_height,
    shade,
)
from mlattice.report.marks import Marks
from mlattice.solve.moduli.dynamic import DynamicStiffness

NEGATIVE_STIFFNESS, BOTH_NEGATIVE = "#b5dcf2", "#5f7f73"

BESIDE_POLE = np.outer([-1, 1], np.geomspace(1e-8, 0.02, 14)).ravel()
"""Relative distances of the points that are drawn beside a pole, so that a narrow range shows."""

REACH = 4
"""A curve that runs off to a pole is shown up to so many times its typical size."""

MOST_ENTRIES = 3
"""Components up to which every entry is drawn. With more, the diagonal is."""


def draw_frequency(figure: Figure, result: Moduli, dynamic: DynamicStiffness) -> None:
    """The entries that are not zero and, where those hide its sign, the tensor's eigenvalues."""
    unit, names = result.frequency_unit, result.components
    frequency = _frequencies(result)
    values = dynamic.values(unit.to_omega2(frequency))
    drawn = [
        (i, j)
        for i, j in result.entries()
        if i == j or (len(names) <= MOST_ENTRIES and np.nan_to_num(values[:, i, j]).any())
    ]
    labels = [literal(f"C[{names[i]}][{names[j]}]") if len(names) > 1 else None for i, j in drawn]
    entries, damped = np.array([values[:, i, j] for i, j in drawn]), dynamic.cell.damped
    panels = [("Re stiffness" if damped else "Stiffness", entries.real, labels)]
    if damped:
        panels.append(("Im stiffness", entries.imag, labels))
    if len(names) > 1 and result.negative_stiffness:
        panels.append(("Eigenvalues", _eigenvalues(values.real).T, [None] * len(names)))
    set_height(figure, 1.9 + 2.1 * len(panels))
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (title, curves, legend) in zip(column, panels, strict=True):
        _shade(axes, result, frequency[-1])
        axes.axhline(0, color=GREY, linewidth=0.6)
        for index, (label, curve) in enumerate(zip(legend, curves, strict=True)):
            colour = INK if label is None else COLOURS[index % len(COLOURS)]
            style = "-" if label is None else LINES[index % len(LINES)]
            axes.plot(frequency, curve, style, color=colour, label=label)
        axes.margins(y=0.1)
        _limit(axes, curves, np.abs(result.stiffness).max())
        axes.set_ylabel(f"{title} ({result.modulus_unit})")
    if len(names) > 1 and result.negative_stiffness:
        _show_softest(column[-1], result)
    column[-1].set(xlim=(frequency[0], frequency[-1]), xlabel=unit.axis_label)


def _frequencies(result: Moduli) -> Array:
    """Those of the table, more beside each pole, and one on it, which lifts the pen."""
    grid, poles = result.grid, np.zeros(0) if result.poles is None else result.poles
    # The default grid starts one step above zero.
    lo = 0.0 if math.isclose(2 * grid[0], grid[1]) else grid[0]
    near = np.outer(
        poles[(poles > lo) & (poles < grid[-1])][:MOST_MARKS], 1 + np.r_[0, BESIDE_POLE]
    )
    return np.unique(np.r_[lo, grid, near[(near > lo) & (near < grid[-1])]])


def _eigenvalues(stack: Array) -> Array:
    finite = np.isfinite(stack).all(axis=(1, 2))
    values = np.full(stack.shape[:2], np.nan)
    values[finite] = np.linalg.eigvalsh(stack[finite])
    return values


def _show_softest(axes: Axes, result: Moduli) -> None:
    """A logarithmic scale of both signs, if the softest eigenvalue's would be lost beside zero."""
    sizes = np.linalg.eigvalsh(result.stiffness)[result.mechanisms :]
    if len(sizes) and 0 < WIDE_SPREAD * sizes[0] < sizes[-1]:
        lo, hi = axes.get_ylim()
        width = 10 ** np.floor(np.log10(sizes[0]))
        axes.set_yscale("asinh", linear_width=width / 2)
        axes.yaxis.set_major_locator(SymmetricalLogLocator(linthresh=width, base=10))
        axes.minorticks_off()
        axes.set_ylim(2 * lo, 2 * hi)


def _shade(axes: Axes, result: Moduli, top: float) -> None:
    """Negative stiffness lies under negative mass, and hatching marks where it goes on there."""
    marks = Marks(
        result.frequency_unit, None, result.negative_mass, result.poles, damped=result.damped
    )
    shade(axes, marks, top, vertical=False)
    undamped = " (undamped)" if result.damped else ""
    for part in [part for part in result.negative_stiffness or () if part.lo < top][:MOST_MARKS]:
        hidden = any(
            b.lo <= part.lo and min(part.hi, top) <= b.hi for b in result.double_negative or ()
        )
        label = None if hidden else f"negative stiffness{undamped}"
        axes.axvspan(
            part.lo, min(part.hi, top), color=NEGATIVE_STIFFNESS, lw=0.3, label=label, zorder=0.4
        )
    for both in [both for both in result.double_negative or () if both.lo < top][:MOST_MARKS]:
        style: dict[str, Any] = {
            "fill": False,
            "color": BOTH_NEGATIVE,
            "hatch": "////",
            "lw": 0,
            "zorder": 0.6,
        }
        axes.axvspan(both.lo, min(both.hi, top), label=f"both negative{undamped}", **style)


def _limit(axes: Axes, curves: Array, static: float) -> None:
    """Show all of a bounded curve, and a few static stiffnesses of one that runs off."""
    finite = curves[np.isfinite(curves)]
    reach = REACH * max(static, np.median(np.abs(finite))) if len(finite) else 0.0
    if reach and np.abs(finite).max() > REACH * reach:
        least, most = min(finite.min(), -0.02 * reach), max(finite.max(), 0.02 * reach)
        axes.set_ylim(max(-reach, 1.1 * least), min(reach, 1.1 * most))
