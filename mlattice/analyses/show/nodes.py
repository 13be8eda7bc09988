"""How a drawing of a cell shows a node's mass and its gyroscope."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes

from mlattice.model.lattice import Lattice, Tag
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import COLOURS

LIGHTEST = 0.08
"""A node with less than this share of the greatest mass is drawn as if it had, to be seen."""

SQUARE = np.sqrt(np.pi) / 2
"""The side of a square with the area of a circle of unit diameter."""

GYROSCOPE = 6.0
"""Points by which a gyroscope's ring is wider than its node."""


def node_masses(lattice: Lattice, nodes: Iterable[str]) -> dict[str, float]:
    """The point mass of each node of a network: its greatest along an axis, or else its inertia."""
    masses = dict.fromkeys(nodes, 0.0)
    for element in (element for element in lattice.elements if Tag.MASS in element.tags):
        dofs, diagonal = (
            [lattice.dofs[dof] for dof in element.dofs],
            element.matrices["mass"].diagonal(),
        )
        moves = [not dof.rotation for dof in dofs]
        masses[dofs[0].node] += float((diagonal[moves] if any(moves) else diagonal).max())
    return masses


def node_spins(lattice: Lattice) -> dict[str, float]:
    """The g of each node that has a gyroscope on its own x and y."""
    return {
        lattice.dofs[element.dofs[0]].node: float(element.matrices["gyroscopic"][0, 1])
        for element in lattice.elements
        if Tag.SPIN in element.tags
        and len(element.dofs) == 2
        and len({lattice.dofs[dof].node for dof in element.dofs}) == 1
    }


def marker_sizes(masses: Sequence[float], largest: float) -> list[float]:
    """Diameters whose areas go as the masses."""
    most = max(masses, default=0.0) or 1.0
    return [largest * max(mass / most, LIGHTEST) ** 0.5 for mass in masses]


def mark_gyroscope(axes: Axes, place: Array, spin: float, size: float) -> None:
    """A ring round a node that is `size` points wide. Each sign of spin has its own."""
    marker, colour, label = (
        ("o", 1, "gyroscope, spin > 0") if spin > 0 else ("D", 3, "gyroscope, spin < 0")
    )
    axes.plot(
        *place,
        marker,
        mfc="none",
        mec=COLOURS[colour],
        mew=1.3,
        ms=size + GYROSCOPE,
        zorder=4,
        label=label,
    )
