"""The motion of a chain or a 2D piece, as a GIF."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlattice.analyses.pulse.figure import MOTION_COLOURS, colour_limit
from mlattice.analyses.pulse.result import Pulse
from mlattice.model.motion import piece_motion
from mlattice.model.piece import all_slots, grid
from mlattice.numerics.arrays import Array
from mlattice.report.figures.animation import Panels, film_of
from mlattice.report.figures.deformed import Deformed
from mlattice.report.figures.panels import label_form, panel_grid
from mlattice.report.figures.piece_shapes import STRETCH, PieceShapes
from mlattice.report.figures.shapes import along_chain, chain_curves, on_paper
from mlattice.report.figures.sketch import Sketch, padded
from mlattice.report.figures.style import INK, literal, set_height

Painter = Callable[[Axes, int], None]

GROUND = "#e6e6e6"
"""Behind a lattice's nodes, which are white at rest."""


def film(result: Pulse) -> bytes:
    """A frame for each time of the film, all on one scale."""
    piece, times = result.design.piece, result.history.schedule.film
    slots = all_slots(piece)
    tables = result.history.film.reshape(len(times), len(slots), -1)
    shapes = PieceShapes(piece, piece.lattice)

    def lay_out(figure: Figure) -> Panels:
        if shapes.sketch and shapes.spatial:
            set_height(figure, 1.9 + min(5.5 * shapes.aspect, 4.5))
            axes, paint = _form(figure, result, shapes.sketch, slots, tables)
        elif len(piece.cells) == 1:
            axes, paint = _chain(figure, result, slots, tables)
        else:
            axes, paint = _nodes(figure, result, slots, tables)
        axes.set_title(" ")  # leaves room for the clock

        def clock(axes: Axes, frame: int) -> None:
            axes.text(
                1,
                1.01,
                f"t = {times[frame]:.4g} s",
                transform=axes.transAxes,
                ha="right",
                va="bottom",
            )

        return [(axes, paint), (axes, clock)]

    return film_of(lay_out, result.title, range(len(times)))


def _chain(figure: Figure, result: Pulse, slots: Array, tables: Array) -> tuple[Axes, Painter]:
    """Curves along the chain, over the largest displacement of the run."""
    set_height(figure, 3.2)
    axes, lattice = figure.subplots(), result.design.lattice
    axes.set(xlabel="Cell", ylabel="Displacement (relative)")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    sizes = np.abs(tables).max(axis=(0, 1))
    # Rotations and displacements have different units, so each has its own scale.
    turning = np.array([dof.rotation for dof in lattice.dofs])
    scales = np.where(turning, *(sizes[mask].max(initial=0) or 1.0 for mask in (turning, ~turning)))
    drawn = chain_curves(lattice)
    drawn += [] if result.ends.probe.dof in drawn else [result.ends.probe.dof]
    some = replace(lattice, dofs=tuple(lattice.dofs[dof] for dof in drawn), elements=())

    def paint(axes: Axes, frame: int) -> None:
        along_chain(axes, some, slots[:, 0] + 1, (tables[frame] / scales)[:, drawn], whole=True)

    _mark_ends(axes, [(each.cell[0] + 1, -1.0) for each in (result.ends.source, result.ends.probe)])
    return axes, paint


def _nodes(figure: Figure, result: Pulse, slots: Array, tables: Array) -> tuple[Axes, Painter]:
    """A dot at each node that moves as the probe does, coloured by that displacement."""
    set_height(figure, 5.8)
    axes, lattice, drive = figure.subplots(), result.design.lattice, result.ends
    probe = lattice.dofs[drive.probe.dof]
    placed = lattice.positions.shape[1] > 0
    positions = lattice.positions if placed else np.zeros((lattice.size, lattice.vectors.shape[1]))
    dofs = [
        number
        for number, dof in enumerate(lattice.dofs)
        if (dof.direction, dof.inner) == (probe.direction, probe.inner) and (placed or dof is probe)
    ]
    points = on_paper((slots @ lattice.vectors)[:, None] + positions[dofs]).reshape(-1, 2)
    values = tables[:, :, dofs].reshape(len(tables), -1)
    limit = colour_limit(values)
    scale = ScalarMappable(Normalize(-limit, limit), MOTION_COLOURS)
    figure.colorbar(
        scale, ax=axes, label=literal(f"Displacement {probe.direction} (length)"), shrink=0.8
    )
    spacing = (abs(np.linalg.det(on_paper(lattice.vectors))) / len(dofs)) ** 0.5
    lo, hi = points.min(axis=0) - spacing, points.max(axis=0) + spacing
    axes.set(xlim=(lo[0], hi[0]), ylim=(lo[1], hi[1]), aspect="equal", facecolor=GROUND)
    axes.set(xlabel="x (length)", ylabel="y (length)")
    ends = [
        np.array(e.cell) @ lattice.vectors + positions[e.dof] for e in (drive.source, drive.probe)
    ]

    def paint(axes: Axes, frame: int) -> None:
        width = 72 * axes.bbox.width / axes.figure.dpi * spacing / (hi - lo)[0]
        # Dots of a few pixels overlap, or they would beat with the pixels.
        area = (0.8 * width) ** 2 if width > 6 else (1.5 * width) ** 2
        axes.scatter(points[:, 0], points[:, 1], area, scale.to_rgba(values[frame]), linewidths=0)
        _mark_ends(axes, on_paper(np.array(ends)).tolist())

    return axes, paint


def _form(
    figure: Figure, result: Pulse, sketch: Sketch, slots: Array, tables: Array
) -> tuple[Axes, Painter]:
    """A mesh or a frame, deformed."""
    piece = result.design.piece
    (axes,), cells = panel_grid(figure, 1, 1, sketch), grid([range(n) for n in piece.cells])
    moved = partial(piece_motion, piece, sketch.form, piece.lattice, slots, cells=cells)
    largest = max(float(np.linalg.norm(moved(t).displacements, axis=2).max()) for t in tables)
    rest = moved(tables[0])
    extent = np.ptp(padded(rest.origins), axis=0) + np.ptp(sketch.points, axis=0)
    stretch = min(STRETCH * extent.max(), np.ptp(sketch.points, axis=0).max() / 3)
    Deformed(sketch, rest, stretch).frame(axes)
    label_form(axes, sketch, x=True, y=True)

    def paint(axes: Axes, frame: int) -> None:
        Deformed(sketch, moved(tables[frame]), stretch, largest).paint(axes)

    return axes, paint


def _mark_ends(axes: Axes, points: Sequence[Sequence[float]]) -> None:
    for name, point, marker in zip(("drive", "probe"), points, "sD", strict=True):
        axes.plot(*point, marker, label=name, ms=7, mew=1.3, mfc="none", color=INK)
