"""A drawing of a network with beams, rigid bars or fixed nodes, among its faint neighbours."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlattice.analyses.show.network_figure import FAINT, MOST_LABELS
from mlattice.model.beams.beam import BeamPart
from mlattice.model.form import Form
from mlattice.model.lattice import Lattice
from mlattice.model.network import AXES
from mlattice.numerics.arrays import Array
from mlattice.report.figures import painting
from mlattice.report.figures.sketch import Sketch, padded, sketch_of
from mlattice.report.figures.style import COLOURS, INK, POLE, WIDTH, literal

BEAM_COLOURS = (COLOURS[0], COLOURS[1], COLOURS[6], COLOURS[3], COLOURS[4])

MASS_COLOURS = {"mass": INK, "inner mass": COLOURS[2]}

MOST_SURROUNDED = 5000
"""Points of a cell that is drawn with its neighbours."""

APART = 0.16
"""In cell sizes: how far an inner mass is drawn from a node that it coincides with."""

MOST_NAMED_SUPPORTS = 6
"""Kinds of support that have an entry of their own in the legend."""


def draw_frame(
    figure: Figure, lattice: Lattice, form: Form, fixed: Sequence[str], unjoined: Sequence[str]
) -> None:
    """`fixed` are the names of the DOFs that are held still."""
    sketch = sketch_of(form, 0, still=True)
    places = _set_apart(sketch) @ sketch.view
    around = (-1, 0, 1) if lattice.dimensions < 3 else (0, 1)
    cells = itertools.product(
        around if len(places) < MOST_SURROUNDED else [0], repeat=lattice.dimensions
    )
    origins = padded(np.array(list(cells)) @ lattice.vectors) @ sketch.view
    every = (origins[:, None] + places).reshape(-1, 3)
    spans = np.ptp(every, axis=0)
    figure.set_size_inches(WIDTH, 1.6 + float(np.clip(6.2 * spans[1] / (spans[0] or 1), 1.5, 5.0)))
    axes = figure.subplots()
    painting.frame(axes, every, 0.06 * (spans.max() or 1.0), sketch.spatial)
    for patch in form.patches:
        copies = (origins[:, None, None] + places[patch.nodes]).reshape(-1, patch.nodes.shape[1], 3)
        if patch.kind == "line":
            painting.paint_strokes(axes, copies, color=FAINT, linewidth=0.9, zorder=1)
        else:
            axes.plot(
                *copies[:, 0, :2].T, painting.DOTS[patch.role][0], color=FAINT, ms=5, zorder=1
            )
    _draw_cell(axes, form, places)
    _draw_mesh_nodes(axes, lattice, sketch)
    _draw_supports(axes, lattice, sketch, fixed)
    _name_nodes(axes, lattice, sketch, places, unjoined)
    if sketch.spatial:
        painting.triad(axes)
    elif form.points.shape[1] == 1:
        axes.set(xlabel="x (length)", yticks=[])
    else:
        axes.set(xlabel="x (length)", ylabel="y (length)")


def _set_apart(sketch: Sketch) -> Array:
    """The points, with inner masses moved off the nodes that they sit on."""
    points, size = sketch.points.copy(), np.ptp(sketch.points, axis=0).max() or 1.0
    inner = [n for p in sketch.form.patches if p.role == "inner mass" for n in p.nodes[:, 0]]
    for point in inner:
        sharing = np.flatnonzero((sketch.points == sketch.points[point]).all(axis=1))
        if len(sharing) > 1:
            angle = 0.9 + 2.4 * [n for n in sharing if n in inner].index(point)
            points[point] += APART * size * sketch.view @ [np.cos(angle), np.sin(angle), 0]
    return points


def _draw_cell(axes: Axes, form: Form, places: Array) -> None:
    colours = itertools.cycle(BEAM_COLOURS)
    for patch in form.patches:
        own = places[patch.nodes]
        if patch.kind == "vertex":
            colour, size = MASS_COLOURS[patch.role], 8 if len(own) <= MOST_LABELS else 4
            marker = painting.DOTS[patch.role][0]
            axes.plot(*own[:, 0, :2].T, marker, color=colour, ms=size, label=patch.role, zorder=4)
        elif patch.role == "material":
            label = literal(f"{patch.material} beam")
            painting.paint_strokes(axes, own, color=next(colours), lw=3.2, label=label, zorder=2)
        else:
            colour, width, label = painting.LINKS[patch.role]
            painting.paint_strokes(axes, own, color=colour, lw=1.6 * width, label=label, zorder=3)


def _draw_mesh_nodes(axes: Axes, lattice: Lattice, sketch: Sketch) -> None:
    """Those into which the beams are split."""
    positions = {dof.node: dof.position for dof in lattice.dofs}
    nodes = [
        positions[node] + np.array(beam.home) @ lattice.vectors
        for beam in lattice.elements
        if isinstance(beam, BeamPart) and "mass" in beam.matrices
        for node in beam.between
    ]
    if nodes:
        x, y, _ = (padded(np.array(nodes)) @ sketch.view).T
        axes.plot(x, y, "o", color="white", mec=INK, mew=0.4, ms=2.4, label="node of the mesh")


def _draw_supports(axes: Axes, lattice: Lattice, sketch: Sketch, fixed: Sequence[str]) -> None:
    """A node that has no DOF left has no position but its point's, which is known by not moving."""
    positions = {dof.node: padded(np.array(dof.position)) for dof in lattice.dofs}
    held: dict[tuple[float, ...], list[str]] = {}
    for node, _, way in (name.rpartition(".") for name in fixed):
        if node in positions:
            held.setdefault(tuple(positions[node]), []).append(way)
    still = (abs(sketch.form.transfer) @ np.ones(len(sketch.form.dofs))).reshape(-1, 3) == 0
    named = {way for name in fixed for way in name.rpartition(".")[2:]}
    still &= [axis in named for axis in AXES]
    for point in np.flatnonzero(still.any(axis=1)):
        ways = [axis for axis, is_still in zip(AXES, still[point], strict=True) if is_still]
        whole = (still[point] | ~sketch.axes).all()
        held.setdefault(tuple(sketch.points[point]), ways if not whole else [])
    kinds: dict[str, list[Array]] = {}
    for place, ways in held.items():
        label = f"fixed in {', '.join(ways)}" if ways else "fixed in place"
        kinds.setdefault(label, []).append(np.array(place) @ sketch.view)
    markers = itertools.cycle("^v<>Dp")
    for label, own in kinds.items():
        name = literal(label) if len(kinds) <= MOST_NAMED_SUPPORTS else "fixed"
        x, y, _ = np.transpose(own)
        axes.plot(x, y, next(markers), mfc="none", mec=COLOURS[1], mew=1.4, ms=15, label=name)


def _name_nodes(
    axes: Axes, lattice: Lattice, sketch: Sketch, places: Array, unjoined: Sequence[str]
) -> None:
    beams = (element for element in lattice.elements if isinstance(element, BeamPart))
    between = {node for beam in beams for node in beam.between}
    nodes = {dof.node: dof for dof in lattice.dofs if dof.node not in between}
    taken: list[int] = []
    for name, dof in nodes.items():
        # The form lists the cell's own nodes first, and in their order.
        here = np.flatnonzero((sketch.points == padded(np.array(dof.position))).all(axis=1))
        inner = [n for p in sketch.form.patches if p.role == "inner mass" for n in p.nodes[:, 0]]
        free = [n for n in here.tolist() if n not in taken and (n in inner) == dof.inner]
        taken.append((free or here.tolist())[0])
        x, y, _ = places[taken[-1]]
        if name in unjoined:
            axes.plot(x, y, "X", color=POLE, ms=10, zorder=5, label="joined to nothing")
        if len(nodes) <= MOST_LABELS:
            axes.annotate(literal(name[:20]), (x, y), (7, 6), textcoords="offset points", zorder=6)
