"""A ribbon's waves in a gap of its bulk, each at the side or the wall that binds it.

Two waves at opposite sides mix where their frequencies meet, since their tails touch. The mixtures
are parted again, so that a branch can be followed through a crossing as it runs in a wide ribbon.
"""

from dataclasses import dataclass

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array, adjoint, clusters
from mlattice.solve.bloch.spectrum import Spectrum

MEETING = 0.1
"""Waves within this share of the gap's width of one another may be mixtures."""

APART = 0.25
"""Parts of a mixture are at two places if they are this share of the width from one another."""

RING_BEARING = 1.0
"""Radians. Places round a ring are told apart by their height along this bearing, which is no
simple share of a turn, so that two walls are not level."""

EDGE_SHARE, EDGE_SPREADS = 0.4, 1.5
"""A wave belongs to a side if it is within this share of the width, and so many of its own spreads
and a cell. One that falls exponentially from the side is one spread away."""

INSIDE = "inside"


@dataclass(frozen=True, eq=False)
class BoundWaves:
    """Those at one wavevector."""

    q: Array
    omega: Array
    shapes: Array
    """Columns of unit length, weighted by √mass."""
    cells: Array
    """The mean cell, over (wave, direction across)."""
    spreads: Array


def bound_waves(spectrum: Spectrum, q: Array, lo: float, hi: float) -> BoundWaves:
    """Those with an ω between the two."""
    lattice, modes = spectrum.given, spectrum.modes_between(q, lo**2, hi**2)
    omega = np.sqrt(modes.values)
    shapes = np.zeros((lattice.size, len(omega)), dtype=complex)
    if len(omega):
        shapes += (
            spectrum.expanded(q, modes.vectors) * np.sqrt(lattice.blocks.mass_diagonal)[:, None]
        )
    for group in clusters(omega, MEETING * (hi - lo)):
        omega[group], shapes[:, group] = _parted(lattice, omega[group], shapes[:, group])
    energy = np.abs(shapes) ** 2
    places = np.array([each.place(*(each.weights @ energy)) for each in lattice.across])
    return BoundWaves(q, omega, shapes, places[:, 0].T, places[:, 1].T)


def side_of(lattice: Lattice, cells: Array, spreads: Array) -> str:
    """The name of the side that a wave runs along, or of both at a corner; else INSIDE."""
    names = []
    for across, cell, spread in zip(lattice.across, cells, spreads, strict=True):
        if across.count == 1:
            continue  # one cell is at both sides
        reach = min(EDGE_SHARE * (across.count - 1), 1 + EDGE_SPREADS * spread)
        for name, distance in zip(
            across.sides or (), (cell - 1, across.count - cell), strict=False
        ):
            names += [name] if distance < reach else []
    return " ".join(names) or INSIDE


def _parted(lattice: Lattice, omega: Array, shapes: Array) -> tuple[Array, Array]:
    """Their space is split by place, and each part again by frequency (Rayleigh–Ritz)."""
    left, _, right = np.linalg.svd(shapes, full_matrices=False)
    shapes, blocks = left @ right, [np.eye(len(omega), dtype=complex)]
    for across in lattice.across:
        first, second = across.weights
        round_ring = (first * np.cos(RING_BEARING) + second * np.sin(RING_BEARING)) / 2
        place = adjoint(shapes) * (first if across.sides else round_ring) @ shapes
        split = []
        for block in blocks:
            levels, mixes = np.linalg.eigh(adjoint(block) @ place @ block)
            split += [block @ mixes[:, group] for group in clusters(levels, APART)]
        blocks = split
    solved = [np.linalg.eigh(adjoint(block) * omega @ block) for block in blocks]
    mixes = np.hstack([block @ each[1] for block, each in zip(blocks, solved, strict=True)])
    return np.concatenate([each[0] for each in solved]), shapes @ mixes
