"""A drawing of a meshed cell's nodes, in which a face that did not pair is seen at once."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mlattice.analyses.show.sharing import SharedPart
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import COLOURS, GREY, INK, set_height

MOST_DRAWN = {2: 150_000, 3: 4000}
"""Inner nodes, in a plane and in space. More would fill every pixel, or hide the faces."""

FACES = tuple(zip((*COLOURS[:5], COLOURS[6], GREY), "osDvP^X", strict=True))
"""A colour and a marker for each pair of faces. A cell in space has at most seven."""

FAINT = "#c4c4c4"

EYE = (-0.45, -0.82, 0.37)
"""Where a cell in space is seen from, along its sides."""

FLATTEST = 0.15
"""The least height of a 3D box beside its width, so that a thin plate's axis can be read."""


def draw_mesh(figure: Figure, lattice: Lattice, parts: Sequence[SharedPart]) -> None:
    """Partners have one colour. The vectors start from a shared node, and end on its partners."""
    dimensions = max(2, lattice.positions.shape[1])

    def padded(places: Array) -> Array:
        return np.asarray(
            places.reshape(-1, places.shape[-1]) @ np.eye(places.shape[-1], dimensions)
        )

    unshared = np.flatnonzero(lattice.inner | (not parts)).tolist()
    inner = padded(lattice.positions[list({lattice.dofs[n].node: n for n in unshared}.values())])
    every = np.vstack([inner, *(padded(part.places) for part in parts)])
    axes: Any = figure.add_subplot(projection="3d" if dimensions == 3 else None)
    size = float(np.clip((130 if dimensions == 2 else 30) / len(every) ** (1 / dimensions), 0.5, 6))
    label = "inner node" if parts else "node"
    if len(inner) > MOST_DRAWN[dimensions]:
        label += f" ({MOST_DRAWN[dimensions]:,} of {len(inner):,})"
        inner = np.random.default_rng(0).choice(inner, MOST_DRAWN[dimensions], replace=False)
    marks = [(inner, FAINT if parts else COLOURS[0], "o", 0.8 * size, label)] if len(inner) else []
    faces = itertools.cycle(FACES)
    for part in parts:
        if part.kind == "face":
            style = *next(faces), max(1.2 * size, 1.5), f"faces paired by {_step(part.offsets)}"
        elif part.kind == "edge":
            style = INK, "o", max(1.2 * size, 2.0), "shared edge"
        else:
            style = INK, "*", max(2.4 * size, 9.0), "shared corner"
        marks.append((padded(part.places), *style))
    for places, colour, marker, width, name in marks:
        look = {"marker": marker, "color": colour, "linestyle": "", "markeredgewidth": 0}
        axes.plot(*places.T, markersize=width, **look)
        axes.plot(*places[:0].T, markersize=9 if marker == "*" else 5, label=name, **look)
    if parts:
        vectors = padded(lattice.vectors)
        starts = padded(parts[-1].places[0])
        start = starts[starts.sum(axis=1).argmin()]
        _draw_vectors(axes, start, vectors)
        every = np.vstack([every, start + vectors])
    if dimensions == 3:
        axes.view_init(*_view(lattice.vectors))
    _frame(figure, axes, every, line=lattice.positions.shape[1] == 1)


def _view(vectors: Array) -> tuple[float, float]:
    """An elevation and an azimuth from which no face of a skewed cell is seen edge on."""
    sides = vectors / np.linalg.norm(vectors, axis=1)[:, None] if len(vectors) == 3 else np.eye(3)
    x, y, z = np.array(EYE) @ sides
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


def _step(offsets: Array) -> str:
    """From one face to its partner, such as a₁ − a₂."""
    signs = offsets[1] - offsets[0]
    terms = [f"{'−' if sign < 0 else '+'} $a_{n}$" for n, sign in enumerate(signs, 1) if sign]
    return " ".join(terms).removeprefix("+ ")


def _draw_vectors(axes: Any, start: Array, vectors: Array) -> None:
    badge = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": GREY, "lw": 0.5}
    for number, vector in enumerate(vectors, 1):
        if len(start) == 3:
            axes.computed_zorder = False
            axes.quiver(*start, *vector, color=INK, lw=1.2, arrow_length_ratio=0.08, zorder=5)
        else:
            arrow = {"arrowstyle": "-|>", "color": INK, "lw": 0.8, "shrinkA": 0, "shrinkB": 4}
            axes.annotate("", start + vector, start, arrowprops=arrow, zorder=1.5)
        middle = start + 0.55 * vector
        axes.text(*middle, f"$a_{number}$", ha="center", va="center", bbox=badge, zorder=6)


def _frame(figure: Figure, axes: Any, places: Array, *, line: bool) -> None:
    """Axes to one scale, in a figure of the cell's own proportions."""
    spans = np.ptp(places, axis=0)
    spans = spans / spans.max() if spans.any() else np.ones(len(spans))
    axes.set(xlabel="x (length)", ylabel="" if line else "y (length)")
    if len(spans) == 3:
        set_height(figure, 6.2)
        reach = np.maximum(spans, FLATTEST) * (np.ptp(places, axis=0).max() or 1.0) * 0.53
        centre = (places.min(axis=0) + places.max(axis=0)) / 2
        limits = dict(
            zip(("xlim", "ylim", "zlim"), np.c_[centre - reach, centre + reach], strict=True)
        )
        axes.set(zlabel="z (length)", **limits)
        axes.set_box_aspect(reach, zoom=0.88)
        axes.grid(False)
        axes.xaxis.labelpad = axes.yaxis.labelpad = 12
        for axis, span in zip("xyz", spans, strict=True):
            axes.locator_params(axis, nbins=5 if span > 0.5 else 2)
        return
    set_height(figure, 1.8 + 4.6 * min(1.0, spans[1] / max(spans[0], FLATTEST)))
    axes.update_datalim(places)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.05)
    if line:
        axes.set_yticks([])
