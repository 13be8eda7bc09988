"""A drawing of the model, in which a wrong spring is seen at once."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlattice.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.model.lattice import Element, Lattice, Tag
from mlattice.report.figures.shapes import on_paper
from mlattice.report.figures.style import COLOURS, GREY, INK, POLE, WIDTH, literal

MOST_LABELS = 40
FAINT = "#cfcfcf"


def draw_matrices(figure: Figure, lattice: Lattice) -> None:
    """Where the cell's matrices have entries, and how large they are beside their diagonals."""
    figure.set_size_inches(WIDTH, 3.9)
    row = figure.subplots(1, 2, sharey=True)
    blocks, outer = lattice.blocks, int((~lattice.inner).sum())
    size = lattice.size
    for axes, name in zip(row, ("stiffness", "mass"), strict=True):
        stack = blocks.stacks["mass" if name == "mass" else "stiffness"]
        entries = scaled(np.abs(stack).sum(axis=0), unit_scaling(diagonal(stack[0])))[:size, :size]
        levels = np.log10(np.where(entries > 1e-9, np.minimum(entries, 1), np.nan))
        image = axes.imshow(
            levels,
            cmap="viridis_r",
            vmin=-4,
            vmax=0,
            extent=(0.5, size + 0.5, size + 0.5, 0.5),
            interpolation="nearest",
        )
        axes.set(title=name.capitalize(), xlabel="DOF")
        if outer < size:
            for line in (axes.axhline, axes.axvline):
                line(outer + 0.5, color=COLOURS[2], linewidth=1, label="outer DOFs, then inner")
        if size <= 20:
            names = [literal(dof.name) for dof in lattice.dofs]
            axes.set_xticks(range(1, size + 1), names, rotation=90 if size > 8 else 0)
            axes.set_yticks(range(1, size + 1), names)
    row[0].set_ylabel("DOF")
    figure.colorbar(image, ax=list(row), shrink=0.7, label="log₁₀ of entry over diagonal")


def draw_network(figure: Figure, lattice: Lattice, unjoined: Sequence[str]) -> None:
    """One cell in full, among faint neighbours."""
    flat = len(lattice.dofs[0].position) == 1
    figure.set_size_inches(WIDTH, 3.6 if flat else 6.2)
    axes = figure.subplots()
    places, step = _places(lattice)
    repeats = len(lattice.pattern)
    around = range(-1, min(repeats, 8) + 1) if lattice.dimensions < 3 else range(2)
    cells = list(itertools.product(around, repeat=lattice.dimensions))
    springs = [element for element in lattice.elements if Tag.MASS not in element.tags]
    labelled = len(springs) + len(places) <= MOST_LABELS
    for cell in cells:
        home = all(0 <= index < repeats for index in cell)
        seen: dict[frozenset[tuple[float, ...]], int] = {}
        for spring in springs:
            ends = on_paper((spring.offsets[[0, -1]] + np.array(cell)) @ lattice.vectors)
            ends = ends + [places[lattice.dofs[dof].node] for dof in spring.dofs[[0, -1]]]
            twins = frozenset(map(tuple, ends.tolist()))
            seen[twins] = seen.get(twins, -1) + 1
            factor = lattice.pattern[cell[0] % repeats] if Tag.BOND in spring.tags else 1.0
            # In a line, a spring that passes over a node is lifted clear of it.
            bow = 0.25 * (flat and _passes_node(ends, places, lattice)) + 0.3 * (-1) ** seen[
                twins
            ] * -(-seen[twins] // 2)
            _spring(
                axes,
                spring,
                ends,
                bow,
                step,
                home,
                _value(spring, factor) if home and labelled else "",
            )
        origin = on_paper(np.array(cell) @ lattice.vectors)
        for dof in {dof.node: dof for dof in lattice.dofs}.values():
            colour = POLE if dof.node in unjoined else COLOURS[2 if dof.inner else 0]
            kind = (
                "joined to nothing"
                if dof.node in unjoined
                else "inner node"
                if dof.inner
                else "outer node"
            )
            size = (7 if dof.inner else 11) * (1 if labelled else 0.5)
            marker = "X" if dof.node in unjoined else "s" if dof.inner else "o"
            axes.plot(
                *origin + places[dof.node],
                marker,
                color=colour if home else FAINT,
                ms=size,
                zorder=3 + home,
                label=kind if home else None,
            )
            if home and labelled:
                axes.annotate(
                    literal(dof.node),
                    tuple(origin + places[dof.node]),
                    (-7, 7),
                    textcoords="offset points",
                    ha="right",
                    color=colour,
                    zorder=6,
                )
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)
    if len(lattice.dofs[0].position) == 2:
        axes.set(xlabel="x (length)", ylabel="y (length)")
    elif flat:
        axes.set(xlabel="x (length)", yticks=[])
    else:
        axes.set(xlabel="x, with y receding", ylabel="z", xticks=[], yticks=[])


def _places(lattice: Lattice) -> tuple[dict[str, Array], float]:
    """Each node's place on paper, coincident ones set a little apart, and a typical length."""
    nodes = {dof.node: dof for dof in sorted(lattice.dofs, key=lambda dof: dof.inner)}
    points = on_paper(np.array([dof.position for dof in nodes.values()]))
    lengths = np.linalg.norm(lattice.vectors, axis=1)
    step = float(lengths.min() if len(lengths) else np.ptp(points, axis=0).max() / 2) or 1.0
    groups: dict[tuple[float, ...], list[str]] = {}
    for name, point in zip(nodes, points, strict=True):
        groups.setdefault(tuple(point.tolist()), []).append(name)
    flat = len(lattice.dofs[0].position) == 1
    places = {}
    for point, (first, *others) in groups.items():
        places[first] = np.array(point)
        angles = (
            np.pi * (np.arange(len(others), 0, -1)) / (len(others) + 1)
            if flat
            else 0.45 + 2.4 * np.arange(len(others))
        )
        for name, angle in zip(others, angles, strict=True):
            places[name] = point + (0.42 if flat else 0.3) * step * np.array(
                [np.cos(angle), np.sin(angle)]
            )
    return places, step


def _passes_node(ends: Array, places: dict[str, Array], lattice: Lattice) -> bool:
    lo, hi = np.sort(ends[:, 0])
    line = np.array([place[0] for place in places.values() if not place[1]])
    if lattice.dimensions:
        line = (line + np.arange(-20, 21)[:, None] * lattice.vectors[0, 0]).ravel()
    slack = 1e-9 * (hi - lo)
    return not ends[:, 1].any() and bool(((line > lo + slack) & (line < hi - slack)).any())


def _value(spring: Element, factor: float) -> str:
    """The spring's name in a network, and its largest stiffness."""
    name = next((tag.partition(":")[2] for tag in spring.tags if tag.startswith("spring:")), "")
    width = len(spring.dofs) // (1 if spring.grounded else 2)
    block = spring.matrices.get("stiffness", np.zeros((width, width)))[:width, :width]
    size = factor * (np.linalg.eigvalsh(block)[-1] if name else block[0, 0])
    extras = [
        word
        for kind, word in (("damping", "damper"), ("mass", "inerter"), ("odd", "odd"))
        if kind in spring.matrices
    ]
    return literal(
        f"{name}: " * bool(name)
        + ", ".join([f"k = {size:.4g}"] * bool(size or not extras) + extras)
    )


def _spring(
    axes: Axes, spring: Element, ends: Array, bow: float, step: float, home: bool, text: str
) -> None:
    colour = (INK if spring.macro else COLOURS[2]) if home else FAINT
    label = ("macro spring" if spring.macro else "micro spring") if home else None
    if spring.grounded:
        ends = np.array([ends[0], ends[0] + step * np.array([-0.1, -0.25]) * (1 + 2 * abs(bow))])
        axes.plot(
            *ends[1],
            marker="^",
            color=GREY if home else FAINT,
            ms=8,
            linestyle="",
            label="ground" if home else None,
        )
    along = np.linspace(0, 1, 21)[:, None]
    span = ends[1] - ends[0]
    curve = (
        ends[0] + along * span + 4 * along * (1 - along) * bow * 0.6 * np.array([-span[1], span[0]])
    )
    axes.plot(*curve.T, color=colour, linewidth=1.4 if home else 0.7, zorder=1 + home, label=label)
    if text:
        x, y = curve[12 if spring.offsets.any() or bow else 10]
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.85}
        axes.text(
            x,
            y,
            text,
            fontsize=7,
            color=colour,
            ha="center",
            va="center",
            bbox=box,
            zorder=5,
        )
