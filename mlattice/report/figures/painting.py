"""Facets, lines and dots on a pair of axes. In space, what is nearer is painted later."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, TriMesh
from matplotlib.colors import to_rgba
from matplotlib.tri import Triangulation

from mlattice.numerics.arrays import Array
from mlattice.report.figures.facets import MESH_LINE, OUTLINE
from mlattice.report.figures.sketch import VIEW
from mlattice.report.figures.style import COLOURS, GREY, INK

LIGHT = np.array([-0.25, 0.62, 0.74])
"""Where it comes from: across the paper, up it, and towards the eye."""

AMBIENT = 0.62

SPARE = 0.03
"""With less margin, Matplotlib never takes back the room that it adds to keep the scale."""

STROKE_LEAD = 2.5
"""In a facet's own size: a stroke is painted as if so much nearer, so after its neighbours."""

STROKES = {MESH_LINE: ("#4d4d4d", 0.25), OUTLINE: (INK, 0.6)}
"""The colour and the width in points of each kind of edge."""

POINTS_ACROSS = 300.0
"""About the width of a panel. It sets the width of the strokes that are painted as facets."""

LINKS = {
    "bar": (INK, 1.5, "rigid bar"),
    "spring": ("#5f5f5f", 0.7, "spring"),
    "pointer": (COLOURS[2], 1.0, "pointer on a node that turns"),
}
"""By role: a colour, a width and a label."""

DOTS = {"mass": ("o", 1.0), "inner mass": ("s", 0.42), "material": ("o", 1.0)}
"""By role: a marker, and its area beside that of an outer mass."""


def paint_facets(axes: Axes, corners: Array, colours: Array, edges: Array, spatial: bool) -> None:
    """`corners` are (facets, 3, 3) on paper, `colours` (facets, 3, 4), and `edges` their kinds."""
    segments = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2)[..., :2]
    if spatial:
        corners, colours = _in_depth(corners, _lit(corners, colours), segments, edges)
    x, y = corners[..., :2].reshape(-1, 2).T
    mesh = TriMesh(Triangulation(x, y, np.arange(len(x)).reshape(-1, 3)), rasterized=True)
    mesh.set_facecolor(colours.reshape(-1, 4))  # type: ignore[arg-type]
    axes.add_collection(mesh, autolim=False)
    for kind, (colour, width) in () if spatial else STROKES.items():
        paint_strokes(axes, segments[edges == kind], color=colour, linewidth=width, zorder=1.5)


def paint_strokes(axes: Axes, segments: Array, **style: Any) -> None:
    """Segments (n, 2, 2 or 3) of one colour, as a single line, which is far quicker."""
    if len(segments):
        lifted = np.pad(segments[..., :2], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        axes.plot(*lifted.reshape(-1, 2).T, solid_capstyle="round", **style)


def paint_lines(axes: Axes, segments: Array, colours: Array, width: float) -> None:
    """Segments (n, 2, 3) on paper, each with its own colour."""
    order = np.argsort(segments[..., 2].sum(axis=1), kind="stable")
    lines = LineCollection(list(segments[order, :, :2]), colors=colours[order], linewidths=width)
    lines.set(capstyle="round", zorder=2)
    axes.add_collection(lines, autolim=False)


def paint_dots(axes: Axes, places: Array, colours: Array, role: str, area: float) -> None:
    """Places (n, 3) on paper. A mass has an edge, and a mesh's node has none."""
    order, (marker, share) = np.argsort(places[:, 2], kind="stable"), DOTS[role]
    x, y = places[order, :2].T
    edge = 0 if role == "material" else min(0.5, area / 20)
    dots = axes.scatter(x, y, share * area, colours[order], marker=marker, linewidths=edge)
    dots.set(edgecolor=INK, zorder=4 - share)


def frame(axes: Axes, places: Array, margin: float, spatial: bool) -> None:
    """Limits around the places (n, 3) on paper, to one scale. In space the axes are a triad."""
    lo, hi = places[:, :2].min(axis=0) - margin, places[:, :2].max(axis=0) + margin
    axes.update_datalim([lo, hi])
    axes.margins(SPARE)
    axes.set_aspect("equal", adjustable="datalim")
    if spatial:
        axes.set(xticks=[], yticks=[], frame_on=False)
    else:
        axes.locator_params(nbins=4)


def triad(axes: Axes) -> None:
    """The directions of x, y and z, in the lower left corner."""
    style: dict[str, Any] = {
        "xycoords": "axes points",
        "textcoords": "axes points",
        "annotation_clip": False,
    }
    line = {"arrowstyle": "-", "color": GREY, "lw": 0.7, "shrinkA": 0, "shrinkB": 0}
    for name, way in zip("xyz", VIEW[:, :2], strict=True):
        tip = tuple(3 + 15 * way / np.linalg.norm(way))
        axes.annotate(name, (3, 3), tip, arrowprops=line, size=7, ha="center", va="center", **style)


def _lit(corners: Array, colours: Array) -> Array:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    sizes = np.linalg.norm(normals, axis=1)
    light = np.clip(normals @ LIGHT * np.sign(normals[:, 2]) / np.where(sizes, sizes, 1), 0, 1)
    colours = colours.copy()
    colours[..., :3] *= (AMBIENT + (1 - AMBIENT) * light)[:, None, None]
    return colours


def _in_depth(corners: Array, colours: Array, segments: Array, edges: Array) -> tuple[Array, Array]:
    """From the farthest facet to the nearest, each followed by its edges as thin triangles."""
    size, depth = np.ptp(corners[..., :2], axis=(0, 1)).max(), corners[..., 2].sum(axis=1)
    lead = STROKE_LEAD * np.ptp(corners, axis=1).max(axis=1)
    triangles, paints, depths = [corners[..., :2]], [colours], [depth]
    for kind, (colour, width) in STROKES.items():
        start, end = np.moveaxis(segments[edges == kind], 1, 0)
        length = np.linalg.norm(end - start, axis=1, keepdims=True)
        side = (end - start)[:, ::-1] * [-1, 1] / np.where(length, length, 1)
        side *= size * width / POINTS_ACROSS / 2
        for stroke in (
            [start - side, end - side, end + side],
            [end + side, start + side, start - side],
        ):
            triangles.append(np.stack(stroke, axis=1))
            paints.append(np.broadcast_to(to_rgba(colour), (len(start), 3, 4)))
            depths.append((depth + lead)[np.nonzero(edges == kind)[0]])
    order = np.argsort(np.concatenate(depths), kind="stable")
    return np.concatenate(triangles)[order], np.concatenate(paints)[order]
