"""The panels that shapes are drawn in: their grid, their labels and the curves of a 1D form."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure

from mlattice.model.motion import Motion
from mlattice.model.network import AXES
from mlattice.report.figures import painting
from mlattice.report.figures.deformed import SIGN_COLOURS, SIZE_COLOURS
from mlattice.report.figures.sketch import Sketch
from mlattice.report.figures.style import COLOURS, GREY, LINES

BAR_HEIGHT, LABELS_HEIGHT = 0.11, 1.2
"""Inches: of the colour bar, and about that of a figure's labels beside those of its rows."""


def panel_grid(
    figure: Figure | SubFigure, count: int, columns: int, sketch: Sketch | None
) -> list[Axes]:
    """Empty axes, row by row. Those for a `sketch` share the colour bar below them."""
    rows = -(-count // columns)
    if not count:
        return []
    each = max((figure.bbox.height / figure.dpi - LABELS_HEIGHT) / rows - 0.4, 0.3)
    heights = [each] * rows + [BAR_HEIGHT] * bool(sketch)
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    panels = [figure.add_subplot(grid[divmod(n, columns)]) for n in range(count)]
    if sketch:
        strip = figure.add_subplot(grid[-1, :], frame_on=False, xticks=[], yticks=[])
        least, colours = (-1, SIGN_COLOURS) if sketch.across else (0, SIZE_COLOURS)
        figure.colorbar(
            ScalarMappable(Normalize(least, 1), colours),
            cax=strip.inset_axes((0.32, 0, 0.36, 1)),
            orientation="horizontal",
            ticks=np.linspace(least, 1, 3),
            label="Displacement along z (relative)" if sketch.across else "Displacement (relative)",
        )
    return panels


def plot_profile(sketch: Sketch, motion: Motion, axes: Axes, phase: complex = 1.0) -> None:
    """For a form on a line: each displacement against x. Inner masses stand apart."""
    places = motion.origins + sketch.points[:, 0]
    now = (motion.displacements * phase).real / (np.abs(motion.displacements).max() or 1.0)
    inner = np.zeros(len(sketch.points), dtype=bool)
    for patch in sketch.form.patches:
        inner[patch.nodes] |= patch.role == "inner mass"
    # A spring's fixed end is an anchor beside the chain, and no part of its curve.
    on_curve = motion.present & ~inner
    if all(patch.role != "material" for patch in sketch.form.patches):
        on_curve &= abs(sketch.form.transfer).sum(axis=1).reshape(-1, len(AXES)).any(axis=1)
    axes.axhline(0, color=GREY, linewidth=0.5)
    for number in np.flatnonzero(sketch.axes):
        x, first = np.unique(places[on_curve], return_index=True)
        values = now[on_curve][first, number]
        style: dict[str, Any] = {
            "marker": "o" if len(x) <= 60 else "",
            "ms": 2,
            "lw": 1,
            "ls": LINES[number],
        }
        axes.plot(x, values, color=COLOURS[number], label=f"along {AXES[number]}", **style)
        if (own := motion.present & inner).any():
            label = f"inner mass, along {AXES[number]}"
            axes.plot(
                places[own],
                now[own][:, number],
                "s",
                color=COLOURS[2 + number],
                ms=2.5,
                label=label,
            )
    axes.set(ylim=(-1.1, 1.1), yticks=(-1, 0, 1))


def label_form(axes: Axes, sketch: Sketch, *, x: bool, y: bool) -> None:
    """`x` and `y` are whether the panel is in the last row and the first column."""
    if sketch.form.points.shape[1] == 1:
        axes.set(xlabel="x (length)" if x else "", ylabel="Displacement" if y else "")
    elif not sketch.spatial:
        axes.set(xlabel="x (length)" if x else "", ylabel="y (length)" if y else "")
    elif x and y:
        painting.triad(axes)
