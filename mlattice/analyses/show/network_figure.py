"""A drawing of a cell's nodes and springs, in which a wrong spring is seen at once."""

import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlattice.analyses.show.labels import Labels
from mlattice.analyses.show.nodes import (
    GYROSCOPE,
    SQUARE,
    mark_gyroscope,
    marker_sizes,
    node_masses,
    node_spins,
)
from mlattice.model.lattice import Element, Lattice, Tag, spring_tag
from mlattice.numerics.arrays import Array
from mlattice.report.figures.shapes import on_paper
from mlattice.report.figures.style import COLOURS, GREY, INK, POLE, literal, set_height

MOST_LABELS = 30
MOST_CELLS = 8
"""Of a chain's pattern."""

FAINT = "#cfcfcf"

MARGINS = 0.07, 0.14
"""Shares of the drawing, across and up, that leave room for the names."""

NUMBER_PLACES = [10, 12, 8, 14, 6, 15, 5, 16]
"""Among the 21 points of a spring's curve, the best first."""

ON_LINE = 1e-3
"""A node within this share of a spring's length from its line, or from an end, lies on it."""

NO_STIFFNESS = 1e-12
"""A principal stiffness below this share of the largest is round-off."""


def draw_network(figure: Figure, lattice: Lattice, unjoined: Sequence[str]) -> None:
    """One period in full among faint neighbours, and a numbered list of its springs."""
    coordinates = lattice.coordinates
    places, step = _places(lattice)
    springs = [element for element in lattice.elements if element.joins]
    repeats = min(len(lattice.pattern), MOST_CELLS)
    labelled = max(len(springs) * repeats, len(places)) <= MOST_LABELS
    masses, spins = node_masses(lattice, places), node_spins(lattice)
    sizes = dict(
        zip(places, marker_sizes(list(masses.values()), 12 if labelled else 6), strict=True)
    )
    listed = len(springs) * repeats + len(places) if labelled else 0
    heights = (2.4 if coordinates == 1 else 5.0, 0.17 * -(-listed // 2) + 0.01)
    set_height(figure, sum(heights) + 1.1)
    axes, key = figure.subplots(2, height_ratios=heights)
    around = range(-1, repeats + 1) if lattice.dimensions < 3 else range(2)
    curves = _curves(lattice, springs, places, step)
    entries: list[str] = []
    numbered: list[Array] = []
    named: list[tuple[str, Array]] = []
    for cell in itertools.product(around if len(springs) < 500 else [0], repeat=lattice.dimensions):
        home = all(0 <= index < repeats for index in cell)
        origin = on_paper(np.array(cell) @ lattice.vectors)
        for spring, curve in zip(springs, curves, strict=True):
            _spring(axes, spring, origin + curve, home)
            if home and labelled:
                factor = lattice.pattern[cell[0]] if Tag.BOND in spring.tags else 1.0
                entries.append(f"{len(entries) + 1}  {_described(lattice, spring, factor)}")
                numbered.append(origin + curve)
        moved = {node: origin + at for node, at in places.items()}
        _nodes(axes, lattice, moved, sizes, unjoined, home)
        for node, spin in spins.items() if home else ():
            mark_gyroscope(axes, moved[node], spin, sizes[node])
        named += moved.items() if home and labelled else ()
    if labelled:
        radii = {node: (size + GYROSCOPE * (node in spins)) / 2 for node, size in sizes.items()}
        _label(axes, lattice, numbered, named, radii, heights[0])
        entries += [
            f"{node[:12]}: mass {mass:.4g}" + (f", spin {spins[node]:.4g}" if node in spins else "")
            for node, mass in masses.items()
        ]
    rows = -(-len(entries) // 2)
    for index, entry in enumerate(entries):
        place = (0.52 * (index // rows), 1 - (index % rows + 0.5) / rows)
        key.text(*place, literal(entry), size=7.5, va="center", in_layout=False)
    key.set_axis_off()
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(*MARGINS)
    if coordinates == 3:
        axes.set(xlabel="x, with y receding", ylabel="z", xticks=[], yticks=[])
    elif coordinates == 2:
        axes.set(xlabel="x (length)", ylabel="y (length)")
    else:
        axes.set(xlabel="x (length)", yticks=[])


def _places(lattice: Lattice) -> tuple[dict[str, Array], float]:
    """Each node's place on paper, coincident ones set a little apart, and a typical length."""
    nodes = {dof.node: dof for dof in sorted(lattice.dofs, key=lambda dof: dof.inner)}
    points = on_paper(np.array([dof.position for dof in nodes.values()]))
    lengths = np.linalg.norm(lattice.vectors, axis=1)
    step = float(lengths.min() if len(lengths) else np.ptp(points, axis=0).max() / 2) or 1.0
    groups: dict[tuple[float, ...], list[str]] = {}
    for name, point in zip(nodes, points, strict=True):
        groups.setdefault(tuple(point.tolist()), []).append(name)
    places = {}
    for point, (first, *others) in groups.items():
        places[first] = np.array(point)
        for index, name in enumerate(others):
            if lattice.coordinates == 1:
                angle, radius = np.pi * (1 - (index + 1) / (len(others) + 1)), 0.5
            else:
                angle, radius = -0.75 + 2.4 * index, 0.33
            places[name] = point + radius * step * np.array([np.cos(angle), np.sin(angle)])
    return places, step


def _curves(
    lattice: Lattice, springs: list[Element], places: dict[str, Array], step: float
) -> list[Array]:
    """A line for each spring, bowed where it would hide another or run through a node."""
    ends = [
        on_paper(spring.offsets[[0, -1]] @ lattice.vectors)
        + np.array([places[lattice.dofs[dof].node] for dof in spring.dofs[[0, -1]]])
        for spring in springs
    ]
    keys = [tuple(sorted(map(tuple, pair.tolist()))) for pair in ends]
    totals, seen = Counter(keys), Counter[object]()
    along = np.linspace(0, 1, 21)[:, None]
    curves = []
    for spring, pair, key in zip(springs, ends, keys, strict=True):
        bow = 0.4 * (seen[key] - (totals[key] - 1) / 2)
        seen[key] += 1
        if spring.grounded:
            pair = pair + step * np.array([[0, 0], [-0.12, -0.28]])
        span = pair[1] - pair[0]
        bow -= 0.15 * _runs_through_node(pair, places, lattice)
        across = np.array([-span[1], span[0]]) * (1 if tuple(pair[0]) <= tuple(pair[1]) else -1)
        curves.append(pair[0] + along * span + 4 * along * (1 - along) * bow * across)
    return curves


def _runs_through_node(ends: Array, places: dict[str, Array], lattice: Lattice) -> bool:
    steps = range(-lattice.reach, lattice.reach + 1)
    cells = np.array(list(itertools.product(steps, repeat=lattice.dimensions)))
    if len(cells) * len(places) > 5000:
        return False
    nodes = (on_paper(cells @ lattice.vectors)[:, None] + list(places.values())).reshape(-1, 2)
    first, second = (np.linalg.norm(nodes - end, axis=1) for end in ends)
    length = np.linalg.norm(ends[1] - ends[0])
    between = (first + second < length * (1 + ON_LINE**2)) & (
        np.minimum(first, second) > ON_LINE * length
    )
    return bool(between.any())


def _spring(axes: Axes, spring: Element, curve: Array, home: bool) -> None:
    colour = (INK if spring.macro else COLOURS[2]) if home else FAINT
    label = ("macro spring" if spring.macro else "micro spring") if home else None
    axes.plot(*curve.T, color=colour, lw=1.4 if home else 0.7, zorder=1 + home, label=label)
    if spring.grounded:
        axes.plot(*curve[-1], "^", color=GREY if home else FAINT, label="ground" if home else None)


def _nodes(
    axes: Axes,
    lattice: Lattice,
    places: dict[str, Array],
    sizes: dict[str, float],
    unjoined: Sequence[str],
    home: bool,
) -> None:
    for node, inner in {dof.node: dof.inner for dof in lattice.dofs}.items():
        kind, marker, colour = "outer node", "o", COLOURS[0]
        if node in unjoined:
            kind, marker, colour = "joined to nothing", "X", POLE
        elif inner:
            kind, marker, colour = "inner node", "s", COLOURS[2]
        size = sizes[node] * (SQUARE if marker == "s" else 1)
        if home:
            axes.plot(*places[node], marker, color=colour, ms=size, zorder=4, label=kind)
        else:
            axes.plot(*places[node], marker, color=FAINT, ms=size, zorder=1.5)


def _label(
    axes: Axes,
    lattice: Lattice,
    curves: list[Array],
    nodes: list[tuple[str, Array]],
    radii: dict[str, float],
    height: float,
) -> None:
    """Number the springs along their curves, and then name the nodes."""
    labels = Labels(axes, (1 + 2 * np.array(MARGINS)) * axes.dataLim.size, height)
    for node, place in nodes:
        labels.avoid(place, radii[node])
    for number, curve in enumerate(curves, start=1):
        labels.number(number, curve[NUMBER_PLACES])
    for curve in curves:
        labels.avoid_line(curve)
    inner = {dof.node for dof in lattice.dofs if dof.inner}
    for node, place in nodes:
        labels.name(node[:20], place, radii[node], color=COLOURS[2 if node in inner else 0])


def _described(lattice: Lattice, spring: Element, factor: float) -> str:
    """Its ends and the cell that it reaches, its stiffness, and what else it carries."""
    first, second = (lattice.dofs[dof].node[:12] for dof in spring.dofs[[0, -1]])
    second = "ground" if spring.grounded else second
    second += f" {spring.offsets[-1].tolist()}" if spring.offsets.any() else ""
    width = len(spring.dofs) // (1 if spring.grounded else 2)
    terms = [spring.matrices[kind] for kind in ("stiffness", "odd") if kind in spring.matrices]
    whole = factor * sum(terms, np.zeros((len(spring.dofs),) * 2))
    block = (whole[:width, :width] + whole[-width:, -width:]) / 2  # a bias sets its ends apart
    # A network's spring may lie askew, so its principal stiffnesses say most.
    askew = any(tag.startswith(spring_tag("")) for tag in spring.tags)
    sizes = np.sort(np.linalg.eigvals(block).real)[::-1] if askew else np.diagonal(block)
    values = dict.fromkeys(
        f"{size:.4g}" for size in sizes[abs(sizes) > NO_STIFFNESS * abs(sizes).max()]
    )
    words = {"damping": "damper", "loss": "lossy", "mass": "inerter", "odd": "odd"}
    extras = [word for kind, word in words.items() if kind in spring.matrices]
    return f"{first} – {second}: " + ", ".join([f"k = {' / '.join(values) or 0}", *extras])
