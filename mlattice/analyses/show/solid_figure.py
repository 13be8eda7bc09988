"""A drawing of a solid by material, with its mesh. What lies inside a 3D one is shown by a cut."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from mlattice.model.form import Form
from mlattice.numerics.arrays import Array
from mlattice.report.figures import painting
from mlattice.report.figures.sketch import Sketch, padded, sketch_of
from mlattice.report.figures.style import GREY, INK, WIDTH, literal, set_height

FILLS = ("#a9d3ee", "#f2b861", "#7d8794", "#7fcbb0", "#dfa9c7", "#f3ec8c", "#3f8fc4", "#d9814a")
"""Okabe and Ito's colours, made light enough to show the mesh on them."""

FACETS = 60_000


def draw_solid(figure: Figure, form: Form, vectors: Array) -> None:
    whole, cut = sketch_of(form, FACETS), sketch_of(form, FACETS, cut=True)
    sketches = [whole, cut] if cut.cut else [whole]
    spans = np.ptp(whole.points @ whole.view, axis=0)
    height = min(5.0, (WIDTH - 0.6) / len(sketches) * spans[1] / spans[0])
    set_height(figure, max(height, 1.5) + 1.4)
    row = figure.subplots(1, len(sketches), squeeze=False)[0]
    for axes, sketch in zip(row, sketches, strict=True):
        _paint(axes, sketch)
        if cut.cut:
            axes.set_title("Cut away" if sketch is cut else "Whole")
    for number, patch in enumerate(form.patches):
        colour, label = FILLS[number % len(FILLS)], literal(patch.material)
        row[0].plot([], [], "s", color=colour, mec=INK, mew=0.5, ms=9, label=label)
    if whole.spatial:
        painting.triad(row[0])
        size = np.ptp(whole.points, axis=0)
        row[0].set_xlabel(f"{' × '.join(f'{s:.4g}' for s in size)} in x, y and z (length)")
    else:
        row[0].set(xlabel="x (length)", ylabel="y (length)")
        draw_vectors(row[0], _corner(whole.points, vectors), padded(vectors))


def _paint(axes: Axes, sketch: Sketch) -> None:
    surface, places = sketch.surface, sketch.points @ sketch.view
    assert surface is not None
    colours = to_rgba_array(FILLS)[surface.patch % len(FILLS), None].repeat(3, axis=1)
    painting.frame(axes, places, 0.0, sketch.spatial)
    painting.paint_facets(axes, surface.at(places[None]), colours, surface.edges, sketch.spatial)


def _corner(points: Array, vectors: Array) -> Array:
    """Where the vectors start: at the least of the cell along each, and along any other axis."""
    dual = np.linalg.pinv(padded(vectors))
    along = points @ dual
    return np.asarray(
        along.min(axis=0) @ padded(vectors) + (points - along @ padded(vectors)).min(axis=0)
    )


def draw_vectors(axes: Axes, start: Array, vectors: Sequence[Array] | Array) -> None:
    """The lattice's vectors as labelled arrows, on paper."""
    badge = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": GREY, "lw": 0.5}
    arrow = {"arrowstyle": "-|>", "color": INK, "lw": 1.0, "shrinkA": 0, "shrinkB": 0}
    for number, vector in enumerate(vectors, 1):
        tip, (x, y) = (start + vector)[:2], (start + 0.55 * vector)[:2]
        axes.update_datalim([start[:2], tip])
        axes.annotate("", tuple(tip), tuple(start[:2]), arrowprops=arrow, zorder=3)
        axes.text(x, y, f"$a_{number}$", ha="center", va="center", bbox=badge, zorder=6)
