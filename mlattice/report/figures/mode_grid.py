"""Mode shapes in a grid, below another plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure, SubFigure

from mlattice.report.figures.piece_shapes import PieceShapes
from mlattice.report.figures.style import PAGE, WIDTH, set_height
from mlattice.solve.finite.shapes import Mode
from mlattice.units import Unit

MOST_SHAPES = 12

PLACE_WEIGHT = 0.4
"""Of a mode's cell, beside its order and its spread. The peak of a wide mode says little."""

MARGINS = 0.8
"""Inches, for the figure's title and legend."""


def shape_grid(shapes: PieceShapes, count: int) -> tuple[int, int, float]:
    """The rows and columns of the shapes, and the height of a row."""
    wide = not shapes.spatial or shapes.aspect < 0.5
    columns = min(count, 2 if count == 4 or (wide and (count <= 8 or shapes.spatial)) else 3) or 1
    height = (
        min(3.6, WIDTH / columns * shapes.aspect + 0.55 * (shapes.aspect < 0.8))
        if shapes.spatial
        else 1.3
    )
    return -(-count // columns), columns, height


def shapes_that_fit(shapes: PieceShapes, count: int, height: float) -> int:
    """How many of `count` shapes a page has room for, below a plot `height` inches tall."""
    counts = range(min(count, MOST_SHAPES) + 1)
    return max(n for n in counts if n <= 1 or height + _room(shapes, n) + MARGINS <= PAGE)


def _room(shapes: PieceShapes, count: int) -> float:
    """The inches that so many shapes take, with their colour bar."""
    rows, _, each = shape_grid(shapes, count)
    labels = 0.55 if 0 < rows <= 2 and not shapes.spatial else 0.25
    return rows * each + (0.85 if shapes.sketch and count else labels)


def varied(modes: Sequence[Mode], groups: Sequence[int], count: int) -> list[int]:
    """The indices of `count` of these ascending modes that are as unlike as can be.

    Farthest-point sampling, from the most localised mode. Modes differ first by their group, such
    as their gap, and then by their place in the order, their spread and their cell. So one mode
    of a point defect is not lost among a hundred along an edge.
    """
    if len(modes) <= count:
        return list(range(len(modes)))
    spreads = np.log([max(mode.participation, 1.0) for mode in modes])
    peaks = np.array([mode.peak for mode in modes]).reshape(len(modes), -1)
    traits = np.column_stack([np.arange(len(modes)), spreads, peaks])
    traits /= np.maximum(np.ptp(traits, axis=0), 1.0)
    traits[:, 2:] *= PLACE_WEIGHT
    chosen, distances = [int(spreads.argmin())], np.full(len(modes), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.linalg.norm(traits - traits[chosen[-1]], axis=1))
        # Of a group that has none yet, the most localised.
        unseen = ~np.isin(groups, [groups[n] for n in chosen])
        best = np.where(unseen, -spreads, -np.inf) if unseen.any() else distances
        chosen.append(int(best.argmax()))
    return sorted(chosen[:count])


def split_figure(
    figure: Figure, shapes: PieceShapes, count: int, height: float
) -> tuple[SubFigure, SubFigure]:
    """The part above, `height` inches tall, and one below with room for `count` shapes."""
    rest = _room(shapes, count)
    set_height(figure, height + rest + MARGINS)
    above, below = figure.subfigures(2, height_ratios=(height, rest), squeeze=False)[:, 0]
    return above, below


def plot_shapes(
    figure: SubFigure,
    unit: Unit,
    shapes: PieceShapes,
    modes: list[tuple[int, Mode]],
    total: int,
) -> None:
    """Each mode with its number, out of `total` that were found."""
    columns = shape_grid(shapes, len(modes))[1]
    panels = shapes.panels(figure, len(modes), columns)
    for index, (axes, (number, mode)) in enumerate(zip(panels, modes, strict=True)):
        shapes.plot(axes, mode.cells, mode.displacements)
        shapes.label(axes, x=index + columns >= len(modes), y=index % columns == 0)
        axes.set_title(f"Mode {number}: {unit.quantity(unit.value(mode.omega2))}")
    if modes and total > len(modes):
        figure.suptitle(f"{len(modes)} of the {total:,} shapes", fontsize=9)
