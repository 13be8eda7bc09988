"""How far a lattice's lowest bands reach, from a few wavevectors: to size a mesh or a search."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.terms import CONSERVATIVE
from mlattice.numerics.arrays import Array
from mlattice.numerics.dense_eigen import raw_modes
from mlattice.numerics.matrices import DENSE_ROWS, dense
from mlattice.progress import tracked
from mlattice.solve.bloch.spectrum import GENERIC_Q
from mlattice.solve.bloch.zone import zone_corners

TOP_STEPS = 8
"""Bisections of an ω² between two a factor of four apart. They leave it ½% too high."""

LOWEST_SHARE = 1e-12
"""Bands below this share of the highest K_ii/M_ii are at zero but for round-off."""


def sampled_points(dimensions: int) -> Array:
    """The zone's centre and corners, where most bands have their extremes, and a few more."""
    if not dimensions:
        return np.zeros((1, 0))
    return np.vstack([zone_corners(dimensions), GENERIC_Q[:, :dimensions]])


def most_counted(count: Callable[[Array], int], dimensions: int) -> int:
    """The most bands that a Sturm count finds, and the next, which ends a gap at the top."""
    return 1 + max(map(count, tracked("counting bands", sampled_points(dimensions))))


def bands_reaching(lattice: Lattice, omega2: float) -> int:
    """How many bands cover the frequencies up to this ω²."""
    return most_counted(partial(_count, lattice, omega2), lattice.dimensions)


def sampled_top(lattice: Lattice, bands: int) -> float:
    """The highest ω² of the lowest so many bands, or of all if there are fewer."""
    points = sampled_points(lattice.dimensions)
    if lattice.size <= DENSE_ROWS:
        return max(0.0, *(_values(lattice, q)[:bands].max(initial=0) for q in points))
    blocks = lattice.blocks
    heavy = blocks.mass_diagonal > 0
    highest = float((blocks.stiffness_diagonal[heavy] / blocks.mass_diagonal[heavy]).max())
    bands, top = min(bands, int(heavy.sum())), LOWEST_SHARE * highest
    for q in points:
        # Most wavevectors take one count, which shows that the top so far is above their bands.
        if _count(lattice, top, q) < bands:
            below = top
            while _count(lattice, top := 4 * below, q) < bands and top < highest / LOWEST_SHARE:
                below = top
            for _ in range(TOP_STEPS):
                middle = np.sqrt(below * top)
                below, top = (
                    (middle, top) if _count(lattice, middle, q) < bands else (below, middle)
                )
    return float(top)


def _values(lattice: Lattice, q: Array) -> Array:
    """The finite ω² of a small cell."""
    pair = (dense(lattice.blocks.bloch_matrix(kind, q)) for kind in CONSERVATIVE)
    values = raw_modes(*pair, vectors=False).values
    return np.asarray(values[np.isfinite(values)])


def _count(lattice: Lattice, omega2: float, q: Array) -> int:
    """The bands below ω² at one wavevector."""
    if lattice.size <= DENSE_ROWS:
        return int((_values(lattice, q) < omega2).sum())
    from mlattice.solve.bloch.large.sparse import bands_below  # loads SciPy

    return bands_below(lattice, omega2, q)
