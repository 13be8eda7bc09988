"""Natural frequencies above the first shapes, with each mode's damping and place."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlattice.analyses.modes.complex_fields import FEW_DIGITS
from mlattice.analyses.modes.result import Modes
from mlattice.numerics.arrays import Array
from mlattice.report.figures.mode_grid import plot_shapes, shapes_that_fit, split_figure, varied
from mlattice.report.figures.piece_shapes import PieceShapes
from mlattice.report.figures.style import COLOURS, GREY, INK

LONGEST_WHOLE, MARGIN = 300, 0.04
"""A chain of so many cells with odd springs is drawn whole, with this share more at each end."""

HEIGHT = 2.6
"""Inches, of the frequencies."""

LOCALISED = 0.25
"""A mode in fewer than this share of the cells that the median mode fills is bound to a place."""

PILED_SHAPES = 6
"""Of a piece with odd springs."""

WIDE_SPREAD = 10
"""Times the first quartile of a mesh's frequencies. Modes above say more of the mesh than of the
structure."""


def draw_modes(figure: Figure, result: Modes) -> None:
    modes, unit, numbers = result.shapes, result.frequency_unit, result.numbers
    shapes = PieceShapes(result.design.piece, result.design.lattice)
    drawn = _drawn(result, shapes_that_fit(shapes, len(modes), HEIGHT))
    above, below = split_figure(figure, shapes, len(drawn), HEIGHT)
    ratios, size = result.damping_ratios, 3 if len(modes) < 100 else 1.2
    damps = ratios is not None and bool(ratios.any())
    panels = above.subplots(1, 1 + damps + (result.centres is not None), squeeze=False)[0]
    label = "undamped" if result.damped_method and damps else None
    panels[0].plot(numbers, result.frequencies, "o", color=INK, ms=size, label=label)
    panels[0].set_ylabel(unit.axis_label)
    if len(drawn) < len(modes):
        ring: dict[str, Any] = {"color": COLOURS[3], "mfc": "none", "mew": 0.8, "ms": size + 3.5}
        panels[0].plot(numbers[drawn], result.frequencies[drawn], "o", label="shape below", **ring)
    _scale(panels[0], result)
    if result.digits is not None and (few := result.digits < FEW_DIGITS).any():
        label = f"fewer than {FEW_DIGITS} right digits"
        panels[0].plot(
            numbers[few], result.frequencies[few], "x", color=COLOURS[2], ms=size + 2, label=label
        )
    if damps and ratios is not None and result.damped_frequencies is not None:
        given = numbers[: len(ratios)]
        look = {"color": COLOURS[0], "ms": size + 2, "mfc": "none", "mew": 0.5}
        panels[0].plot(given, result.damped_frequencies, "o", label="damped", zorder=1, **look)
        _plot_ratios(panels[1], given, ratios, size)
    if result.centres is not None:
        _plot_centres(panels[-1], result, result.centres, size)
    for axes in panels:
        axes.xaxis.set_major_locator(MaxNLocator("auto" if len(panels) > 1 else 10, integer=True))
        axes.grid(color=GREY, linewidth=0.3, alpha=0.6)
        axes.set_xlabel("Mode")
    plot_shapes(below, unit, shapes, [(numbers[n], modes[n]) for n in drawn], len(modes))
    cells = result.design.piece.cells
    if result.centres is not None and not shapes.spatial and cells[0] <= LONGEST_WHOLE:
        for axes in below.axes:
            axes.set_xlim(1 - MARGIN * cells[0], (1 + MARGIN) * cells[0] + 1)


def _drawn(result: Modes, count: int) -> Array:
    """The modes whose shapes are shown: localised ones, and the lowest that strain the piece."""
    modes = result.shapes
    if result.centres is not None:
        # Neighbouring modes that pile up at one end look alike, so these are from all of them.
        return np.linspace(0, len(modes) - 1, min(count, PILED_SHAPES)).round().astype(int)
    if count == len(modes):
        return np.arange(count)
    spreads = np.array([mode.participation for mode in modes])
    low = result.frequencies[: len(modes)] <= _mesh_limit(result)
    bound = np.flatnonzero(low & (spreads < LOCALISED * np.median(spreads)))
    bound = bound[varied([modes[n] for n in bound], [0] * len(bound), count // 2)]
    rigid_last = np.argsort(result.frequencies[: len(modes)] == 0, kind="stable")
    return np.sort(np.r_[bound, rigid_last[~np.isin(rigid_last, bound)]][:count])


def _mesh_limit(result: Modes) -> float:
    """The frequency above which modes are not allowed to take over the figure."""
    lattice, positive = result.design.lattice, result.frequencies[result.frequencies > 0]
    if not ((lattice.shared_faces or lattice.meshed) and len(positive)):
        return np.inf
    return WIDE_SPREAD * float(np.quantile(positive, 0.25))


def _scale(axes: Axes, result: Modes) -> None:
    """Logarithmic, if a mesh's highest modes would flatten the rest. Rigid ones stay, at zero."""
    positive = result.frequencies[result.frequencies > 0]
    if positive.max(initial=0) > _mesh_limit(result):
        decade = 10 ** np.floor(np.log10(positive.min()))
        axes.set_yscale("symlog", linthresh=decade, linscale=0.5)
        axes.set_ylim(-0.3 * decade, 2 * positive.max())


def _plot_ratios(axes: Axes, numbers: Array, ratios: Array, size: float) -> None:
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.plot(numbers[ratios >= 0], ratios[ratios >= 0], "o", color=COLOURS[0], ms=size)
    if (grows := ratios < 0).any():
        axes.plot(numbers[grows], ratios[grows], "^", color=COLOURS[2], ms=size + 1, label="grows")
    axes.set_ylabel("Damping ratio")


def _plot_centres(axes: Axes, result: Modes, centres: Array, size: float) -> None:
    """Against the whole length of the piece, so that a pile-up at one end shows."""
    cells = result.design.piece.cells
    for axis, along in enumerate(np.atleast_2d(centres.T)):
        label = f"centre along vector {axis + 1}" if len(cells) > 1 else None
        look: dict[str, Any] = {
            "color": COLOURS[(1, 3, 6)[axis]],
            "ms": size + 2 * axis,
            "mfc": "none" if axis else None,
        }
        axes.plot(result.numbers, along, "osD"[axis], label=label, **look)
    margin = MARGIN * max(cells)
    axes.set(ylim=(1 - margin, max(cells) + margin), ylabel="Centre of the mode (cell)")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
