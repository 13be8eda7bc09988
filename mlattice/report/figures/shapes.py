"""One shape with no form: along a chain, on a lattice of masses and springs, or by DOF."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from mlattice.model.lattice import Dof, Lattice
from mlattice.model.network import AXES
from mlattice.model.sampling import spread_dofs
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import COLOURS, GREY, INK, LINES, literal

VISIBLE = 0.004
"""The part of a shape that moves less than this fraction of its peak is cropped away."""

MOST_CURVES, MOST_STEMS = 4, 100
MOST_NODES, MOST_DOFS = 20_000, 5000

MOST_DETAILED = 1000
"""Cells up to which springs and arrows are drawn."""

OBLIQUE = np.array([[1.0, 0.0], [0.42, 0.3], [0.0, 1.0]])
"""How x, y and z are drawn on paper."""


def on_paper(points: Array) -> Array:
    """Points with one to three coordinates, as points of the plane."""
    width = points.shape[-1]
    return points @ OBLIQUE if width == 3 else points @ np.eye(width, 2)


def chain_curves(lattice: Lattice) -> list[int]:
    """The DOFs that are drawn along a chain: outer and inner ones alike."""
    outer, inner = np.flatnonzero(~lattice.inner).tolist(), np.flatnonzero(lattice.inner).tolist()
    kept = (
        MOST_CURVES + 2 if lattice.shared_faces else max(MOST_CURVES - len(inner), MOST_CURVES // 2)
    )
    return [*outer[:kept], *inner][: max(MOST_CURVES, min(len(outer), kept))]


def dof_label(lattice: Lattice, dof: int) -> str:
    name = lattice.dofs[dof].name
    return literal(f"DOF {name}" if lattice.assembled else name)


def along_chain(
    axes: Axes, lattice: Lattice, cells: Array, displacements: Array, *, whole: bool = False
) -> None:
    """A curve for each of a few DOFs. Unless the chain is drawn `whole`, its still ends are not."""
    moving = np.flatnonzero(whole | (np.abs(displacements).max(axis=1) > VISIBLE))
    # The face that closes a finite-element piece has no inner DOFs behind it.
    absent = lattice.shared_faces & lattice.inner & (cells == cells[-1])[:, None]
    absent &= (displacements == 0) & (not whole)
    window = slice(max(0, moving[0] - 4), moving[-1] + 5) if len(moving) else slice(None)
    cells, displacements = cells[window], displacements[window]
    drawn, travels = chain_curves(lattice), displacements.imag.any()
    strongest = int(np.abs(displacements).max(axis=0).argmax())
    displacements = np.where(absent[window], np.nan, displacements)
    axes.axhline(0, color=GREY, linewidth=0.5)
    for index, dof in enumerate(drawn if strongest in drawn else [*drawn, strongest]):
        colour = COLOURS[index % len(COLOURS)] if dof in drawn else GREY
        if travels:
            size = np.abs(displacements[:, dof])
            axes.fill_between(cells, -size, size, color=colour, alpha=0.15, linewidth=0)
        axes.plot(
            cells,
            displacements[:, dof].real,
            color=colour,
            linestyle=LINES[1 if lattice.dofs[dof].rotation else 0],
            linewidth=1.0,
            marker=("s" if lattice.dofs[dof].inner else "o") if len(cells) <= 60 else "",
            markersize=2,
            label=dof_label(lattice, dof) if dof in drawn else "the DOF that moves most",
        )
    if travels:
        axes.fill_between([], [], color=GREY, alpha=0.3, linewidth=0, label="amplitude")
    axes.xaxis.set_major_locator(MaxNLocator(3 if cells[-1] > 1e5 else 6, integer=True))
    axes.xaxis.set_major_formatter(lambda cell, _: f"{cell:.0f}")
    axes.set(ylim=(-1.1, 1.1), yticks=(-1, 0, 1))


def by_dof(axes: Axes, lattice: Lattice, displacements: Array) -> None:
    places, drawn = np.arange(1, lattice.size + 1), np.zeros(lattice.size, dtype=bool)
    drawn[spread_dofs(lattice, MOST_DOFS)] = True
    axes.axhline(0, color=GREY, linewidth=0.5)
    for name, mask, colour in (
        ("outer", drawn & ~lattice.inner, COLOURS[0]),
        ("inner", drawn & lattice.inner, COLOURS[2]),
    ):
        if mask.any():
            if few := mask.sum() <= MOST_STEMS:
                axes.vlines(places[mask], 0, displacements[mask], color=colour, linewidth=0.8)
            look: dict[str, Any] = {"ms": 3 if few else 1, "zorder": 2 + few, "label": name}
            axes.plot(places[mask], displacements[mask], "o", color=colour, **look)
    if lattice.size <= 10:
        names = [literal(dof.name[:12]) for dof in lattice.dofs]
        axes.set_xticks(places, names, rotation=60 if sum(map(len, names)) > 24 else 0)
    axes.set(ylim=(-1.1, 1.1), yticks=(-1, 0, 1))


def on_lattice(axes: Axes, lattice: Lattice, cells: Array, displacements: Array) -> None:
    """Each node at its place, sized by how far it moves, with an arrow for the way it moves."""
    sizes = np.abs(displacements).max(axis=1)
    moving = cells[sizes > min(0.03, sizes.max() / 2)] if sizes.any() else cells
    near = ((cells >= moving.min(axis=0) - 2) & (cells <= moving.max(axis=0) + 2)).all(axis=1)
    kept = np.flatnonzero(near & (sizes > (0.02 if lattice.dimensions == 3 else -1)))
    kept = kept[np.argsort(sizes[kept], kind="stable")][-MOST_NODES:]
    origins, displacements = cells[kept] @ lattice.vectors, displacements[kept]
    places = np.array([dof.position for dof in lattice.dofs])
    points = on_paper((origins[:, None] + places).reshape(-1, places.shape[1]))
    extent = float(np.ptp(points, axis=0).max(initial=0)) or 1.0
    step = np.linalg.norm(lattice.vectors, axis=1).min() if lattice.dimensions else extent / 3
    if len(kept) <= MOST_DETAILED:
        _springs(axes, lattice, origins, places)
    inches = max(2.0, min(axes.bbox.size) / axes.figure.dpi)
    area = float(np.clip(45 * inches * step / extent, 1.2, 4.5 * inches)) ** 2
    for node in dict.fromkeys(dof.node for dof in sorted(lattice.dofs, key=lambda dof: dof.inner)):
        dofs = [index for index, dof in enumerate(lattice.dofs) if dof.node == node]
        where, motion = on_paper(origins + places[dofs[0]]), displacements[:, dofs]
        if len(dofs) == 1:
            _signed_dots(axes, where, motion[:, 0], area, inner=lattice.dofs[dofs[0]].inner)
        else:
            _dots_with_arrows(axes, [lattice.dofs[dof] for dof in dofs], where, motion, area, step)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    if places.shape[1] == 3:
        axes.set(xticks=[], yticks=[])


def _signed_dots(axes: Axes, where: Array, motion: Array, area: float, *, inner: bool) -> None:
    """The copies of a node with one DOF, coloured by its sign."""
    sizes = area * np.abs(motion) * (0.4 if inner else 1) + 0.1
    colours, edge = np.where(motion.real >= 0, COLOURS[0], COLOURS[2]), "white" if inner else "none"
    axes.scatter(where[:, 0], where[:, 1], sizes, colours, edgecolors=edge, linewidths=0.3)
    for label, colour in (("positive", COLOURS[0]), ("negative", COLOURS[2])):
        axes.plot([], [], "o", color=colour, ms=4, label=f"{label} (area: displacement)")


def _dots_with_arrows(
    axes: Axes, dofs: list[Dof], where: Array, motion: Array, area: float, step: float
) -> None:
    """The copies of a node with several DOFs. A unit motion is drawn nearly a `step` long."""
    inner, size = dofs[0].inner, np.linalg.norm(motion, axis=1)
    colour, label = COLOURS[2 if inner else 0], f"{'inner' if inner else 'outer'} node"
    axes.scatter(
        where[:, 0], where[:, 1], area * size * 0.6 + 0.1, colour, alpha=0.55, linewidths=0
    )
    axes.plot([], [], "o", color=colour, ms=4, label=f"{label} (area: displacement)")
    strong = size > 0.03
    if len(where) <= MOST_DETAILED and strong.any():
        ways = np.array([[dof.direction == axis for axis in AXES] for dof in dofs])
        cartesian = motion.real @ ways
        arrows = on_paper(cartesian[strong, : max(2, len(dofs[0].position))]) * 0.9 * step
        style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
        # An arrow too short to see is left out: as a dot it would look like a node that moves.
        style |= {"units": "inches", "width": 0.014, "minlength": 0}
        axes.quiver(*where[strong].T, *arrows.T, color=colour if inner else INK, **style)
        axes.update_datalim(where[strong] + arrows)


def _springs(axes: Axes, lattice: Lattice, origins: Array, places: Array) -> None:
    segments = []
    for element in lattice.elements:
        ends = places[element.dofs[[0, -1]]] + element.offsets[[0, -1]] @ lattice.vectors
        if (ends[0] != ends[1]).any():
            segments += list(on_paper(origins[:, None] + ends))
    axes.add_collection(
        LineCollection(segments, colors="#cccccc", linewidths=0.4, zorder=0), autolim=False
    )
