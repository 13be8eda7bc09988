"""Modes of a finite piece: their frequencies beside their shapes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from mlattice.model.lattice import Lattice
from mlattice.report.figures.bands import Diagram, plot_bands
from mlattice.report.figures.shapes import is_spatial, label_shape, plot_shape
from mlattice.report.figures.style import COLOURS, GREY, INK, WIDTH, shade
from mlattice.solve.finite.shapes import Mode
from mlattice.units import UNITS

MOST_SHAPES = 24


def draw_defects(
    figure: Figure,
    summary: Mapping[str, Any],
    diagram: Diagram,
    lattice: Lattice,
    modes: Sequence[Mode],
) -> None:
    frequencies = [mode["frequency"] for mode in summary["modes"]]
    above, below = _split(figure, lattice, min(len(modes), MOST_SHAPES), 3.6)
    top = max(diagram.top, 1.05 * max(frequencies, default=0))
    bands, places = above.subplots(1, 2, sharey=True)
    plot_bands(bands, diagram, summary, top)
    shade(places, summary, top, vertical=True)
    cells = [np.ravel(mode["cell"])[0] for mode in summary["modes"]]
    few = len(modes) <= MOST_SHAPES
    for frequency in frequencies if few else ():
        for axes in (bands, places):
            axes.axhline(frequency, color=COLOURS[0], linestyle="--", linewidth=0.7, label="mode")
    places.plot(
        cells,
        frequencies,
        "o",
        color=COLOURS[0],
        ms=4 if few else 1.5,
        label=None if few else "mode",
    )
    count = np.ravel(summary["cells"])[0]
    beside: dict[tuple[int, int], list[int]] = {}
    for index in range(len(modes) if few else 0):
        beside.setdefault(
            (round(8 * cells[index] / count), round(40 * frequencies[index] / top)), []
        ).append(index)
    for group in beside.values():
        left = cells[group[0]] > 0.8 * count
        text = ", ".join(str(index + 1) for index in group)
        places.annotate(
            text,
            (cells[group[0]], frequencies[group[0]]),
            (-4 if left else 4, 2),
            textcoords="offset points",
            ha="right" if left else "left",
            fontsize=7,
        )
    places.set(
        xlim=(1 - 0.04 * count, 1.04 * count),
        xlabel="Cell" if lattice.dimensions == 1 else "Cell, along the first vector",
    )
    places.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if not modes:
        places.text(
            0.5,
            0.96,
            "No mode outside the bands",
            transform=places.transAxes,
            ha="center",
            va="top",
        )
    # Of many modes, an even choice from the lowest to the highest.
    chosen = np.unique(
        np.linspace(0, len(modes) - 1, min(len(modes), MOST_SHAPES)).round().astype(int)
    )
    _shapes(below, summary, lattice, [(int(n) + 1, modes[n]) for n in chosen], len(modes))


def draw_modes(
    figure: Figure, summary: Mapping[str, Any], lattice: Lattice, modes: Sequence[Mode]
) -> None:
    drawn = modes[: MOST_SHAPES // 2]
    above, below = _split(figure, lattice, len(drawn), 2.6)
    axes = above.subplots()
    numbers = np.arange(len(modes)) + summary["first_mode"]
    axes.plot(numbers, summary["frequencies"], "o", color=INK, ms=3 if len(modes) < 100 else 1.2)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color=GREY, linewidth=0.3, alpha=0.6)
    axes.set(xlabel="Mode", ylabel=UNITS[summary["unit"]].axis_label)
    _shapes(below, summary, lattice, list(enumerate(drawn, summary["first_mode"])), len(modes))


def _grid(lattice: Lattice, count: int) -> tuple[int, int, float]:
    """The rows and columns of the shapes, and the height of a row."""
    columns = min(count, 2 if count == 4 or (count <= 8 and not is_spatial(lattice)) else 3) or 1
    return -(-count // columns), columns, min(3.6, WIDTH / columns) if is_spatial(lattice) else 1.45


def _split(
    figure: Figure, lattice: Lattice, count: int, height: float
) -> tuple[SubFigure, SubFigure]:
    rows, _, each = _grid(lattice, count)
    rest = rows * each + 0.25
    figure.set_size_inches(WIDTH, height + rest + 0.8)
    above, below = figure.subfigures(2, height_ratios=(height, rest), squeeze=False)[:, 0]
    return above, below


def _shapes(
    figure: SubFigure,
    summary: Mapping[str, Any],
    lattice: Lattice,
    modes: list[tuple[int, Mode]],
    total: int,
) -> None:
    rows, columns, _ = _grid(lattice, len(modes))
    unit = UNITS[summary["unit"]]
    for index, (number, mode) in enumerate(modes):
        axes = figure.add_subplot(rows, columns, index + 1)
        plot_shape(axes, lattice, mode.cells, mode.displacements)
        label_shape(axes, lattice, x=index + columns >= len(modes), y=index % columns == 0)
        axes.set_title(f"Mode {number}: {unit.quantity(unit.value(mode.omega2))}")
    if total > len(modes):
        figure.suptitle(f"{len(modes)} of the {total:,} shapes", fontsize=9)
