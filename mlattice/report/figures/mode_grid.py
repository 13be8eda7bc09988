"""Mode shapes in a grid, below another plot."""

from matplotlib.figure import Figure, SubFigure

from mlattice.report.figures.piece_shapes import PieceShapes
from mlattice.report.figures.style import WIDTH
from mlattice.solve.finite.shapes import Mode
from mlattice.units import Unit

MOST_SHAPES = 24


def shape_grid(shapes: PieceShapes, count: int) -> tuple[int, int, float]:
    """The rows and columns of the shapes, and the height of a row."""
    wide = not shapes.spatial or shapes.aspect < 0.5
    columns = min(count, 2 if count == 4 or (wide and (count <= 8 or shapes.spatial)) else 3) or 1
    height = (
        min(3.6, WIDTH / columns * shapes.aspect + 0.55 * (shapes.aspect < 0.8))
        if shapes.spatial
        else 1.45
    )
    return -(-count // columns), columns, height


def split_figure(
    figure: Figure, shapes: PieceShapes, count: int, height: float
) -> tuple[SubFigure, SubFigure]:
    """The part above, `height` inches tall, and one below with room for `count` shapes."""
    rows, _, each = shape_grid(shapes, count)
    rest = rows * each + (0.85 if shapes.sketch and count else 0.25)
    figure.set_size_inches(WIDTH, height + rest + 0.8)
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
    if total > len(modes):
        figure.suptitle(f"{len(modes)} of the {total:,} shapes", fontsize=9)
