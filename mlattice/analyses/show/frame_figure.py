"""A drawing of a network with beams, rigid bars or fixed nodes, among its faint neighbours."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlattice.analyses.show.labels import Labels
from mlattice.analyses.show.network_figure import FAINT, MOST_LABELS
from mlattice.analyses.show.nodes import GYROSCOPE, SQUARE, mark_gyroscope, marker_sizes, node_spins
from mlattice.model.beams.beam import BeamPart
from mlattice.model.form import Form
from mlattice.model.lattice import Lattice
from mlattice.model.network import AXES
from mlattice.model.piece import grid
from mlattice.numerics.arrays import Array
from mlattice.report.figures import painting
from mlattice.report.figures.sketch import Sketch, padded, sketch_of
from mlattice.report.figures.style import COLOURS, INK, POLE, literal, set_height

BEAM_COLOURS = (COLOURS[0], COLOURS[1], COLOURS[6], COLOURS[3], COLOURS[4])

MASS_COLOURS = {"mass": INK, "inner mass": COLOURS[2]}

LARGEST_MASS = 9.0
"""Points across."""

MOST_SURROUNDED = 5000
"""Points of a cell that is drawn with its neighbours."""

APART = 0.22
"""In cell sizes: how far an inner mass is drawn from a node that it coincides with."""

SUPPORT_MARKERS = "^v<>Dp"


def draw_frame(
    figure: Figure, lattice: Lattice, form: Form, fixed: Sequence[str], unjoined: Sequence[str]
) -> None:
    """`fixed` are the names of the DOFs that are held still."""
    sketch = sketch_of(form, 0, still=True)
    places = _set_apart(sketch) @ sketch.view
    origins = padded(_neighbours(lattice, form) @ lattice.vectors) @ sketch.view
    every = (origins[:, None] + places).reshape(-1, 3)
    spans = np.ptp(every, axis=0)
    set_height(figure, 1.6 + float(np.clip(6.2 * spans[1] / (spans[0] or 1), 1.5, 5.0)))
    axes = figure.subplots()
    painting.frame(axes, every, 0.03 * (spans.max() or 1.0), sketch.spatial)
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
    nodes = _node_points(lattice, sketch)
    _draw_supports(axes, places, _held(lattice, sketch, nodes, fixed))
    spins = {name: spin for name, spin in node_spins(lattice).items() if name in nodes}
    for name, point in nodes.items():
        if name in spins:
            mark_gyroscope(axes, places[point, :2], spins[name], LARGEST_MASS)
        if name in unjoined:
            axes.plot(
                *places[point, :2], "X", color=POLE, ms=10, zorder=5, label="joined to nothing"
            )
    if len(nodes) <= MOST_LABELS:
        labels = Labels(axes, 1.06 * spans, figure.get_figheight() - 1.6)
        labels.avoid(places[list(nodes.values()), :2], LARGEST_MASS / 2)
        for line in (
            line for patch in form.patches if patch.kind == "line" for line in patch.nodes
        ):
            labels.avoid_line(places[line, :2])
        for name, point in nodes.items():
            labels.name(
                name[:20], places[point, :2], (LARGEST_MASS + GYROSCOPE * (name in spins)) / 2
            )
    if sketch.spatial:
        painting.triad(axes)
    elif form.points.shape[1] == 1:
        axes.set(xlabel="x (length)", yticks=[])
    else:
        axes.set(xlabel="x (length)", ylabel="y (length)")
        # Equal scales may change the ticks after the layout, and longer ones push the label out.
        figure.set_layout_engine("constrained", rect=(0.03, 0, 0.97, 1))


def _neighbours(lattice: Lattice, form: Form) -> Array:
    """The cells that are drawn, as rows. In 3D, more than those it joins would be a thicket."""
    if len(form.points) > MOST_SURROUNDED:
        return np.zeros((1, lattice.dimensions))
    if lattice.dimensions < 3:
        return grid([range(-1, 2)] * lattice.dimensions)
    return np.unique(np.vstack([form.offsets, -form.offsets]), axis=0)


def _inner_points(form: Form) -> list[int]:
    return [n for p in form.patches if p.role == "inner mass" for n in p.nodes[:, 0].tolist()]


def _set_apart(sketch: Sketch) -> Array:
    """The points, with inner masses moved off the nodes that they sit on."""
    points, size = sketch.points.copy(), np.ptp(sketch.points, axis=0).max() or 1.0
    inner = _inner_points(sketch.form)
    for point in inner:
        sharing = np.flatnonzero((sketch.points == sketch.points[point]).all(axis=1))
        if len(sharing) > 1:
            angle = 0.9 + 2.4 * [n for n in sharing.tolist() if n in inner].index(point)
            points[point] += APART * size * sketch.view @ [np.cos(angle), np.sin(angle), 0]
    return points


def _draw_cell(axes: Axes, form: Form, places: Array) -> None:
    colours = itertools.cycle(BEAM_COLOURS)
    masses = [mass for patch in form.patches for mass in patch.masses]
    sizes = iter(marker_sizes(masses, LARGEST_MASS if len(masses) <= MOST_LABELS else 5))
    for patch in form.patches:
        own = places[patch.nodes]
        if patch.kind == "vertex":
            colour, marker = MASS_COLOURS[patch.role], painting.DOTS[patch.role][0]
            for point in own[:, 0, :2]:
                size = next(sizes, LARGEST_MASS) * (SQUARE if marker == "s" else 1)
                axes.plot(*point, marker, color=colour, ms=size, label=patch.role, zorder=4)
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


def _node_points(lattice: Lattice, sketch: Sketch) -> dict[str, int]:
    """The point of each named node that has a DOF. The form lists the nodes in their order."""
    beams = (element for element in lattice.elements if isinstance(element, BeamPart))
    between = {node for beam in beams for node in beam.between}
    inner, points = set(_inner_points(sketch.form)), dict[str, int]()
    for name, dof in {dof.node: dof for dof in lattice.dofs if dof.node not in between}.items():
        distances = np.linalg.norm(sketch.points - padded(np.array(dof.position)), axis=1)
        here = np.flatnonzero(distances == distances.min()).tolist()
        free = [n for n in here if n not in points.values() and (n in inner) == dof.inner]
        points[name] = (free or here)[0]
    return points


def _held(
    lattice: Lattice, sketch: Sketch, nodes: dict[str, int], fixed: Sequence[str]
) -> dict[int, str]:
    """A label for each point with a support. That of a node with no DOF is known by not moving."""
    ways: dict[str, list[str]] = {}
    for node, _, way in (name.rpartition(".") for name in fixed):
        ways.setdefault(node, []).append(way)
    held = {
        nodes[node]: f"fixed in {', '.join(own)}" for node, own in ways.items() if node in nodes
    }
    others = [own for node, own in ways.items() if node not in nodes]
    still = (abs(sketch.form.transfer) @ np.ones(len(sketch.form.dofs))).reshape(-1, 3) == 0
    still &= [any(axis in own for own in others) for axis in AXES]
    steps = padded(np.unique(sketch.form.offsets, axis=0) @ lattice.vectors)
    images = (steps[:, None] + sketch.points[list(nodes.values())]).reshape(-1, 3)
    for point in np.flatnonzero(still.any(axis=1)).tolist():
        along = [axis for axis, is_still in zip(AXES, still[point], strict=True) if is_still]
        alike = [own for own in others if [axis for axis in AXES if axis in own] == along]
        if not np.isclose(images, sketch.points[point], atol=0).all(axis=1).any():
            known = len(set(map(tuple, alike))) == 1
            held[point] = f"fixed in {', '.join(alike[0] if known else along)}"
    return held


def _draw_supports(axes: Axes, places: Array, held: dict[int, str]) -> None:
    kinds = list(dict.fromkeys(held.values()))
    for kind, marker in zip(kinds, itertools.cycle(SUPPORT_MARKERS), strict=False):
        x, y, _ = places[[point for point, label in held.items() if label == kind]].T
        name = literal(kind) if len(kinds) <= len(SUPPORT_MARKERS) else "fixed"
        axes.plot(x, y, marker, mfc="none", mec=COLOURS[2], mew=1.2, ms=14, label=name, zorder=5)
