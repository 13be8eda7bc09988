"""Choosing a few of a mesh's DOFs that stand for all, in a figure or a table."""

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array

COARSER = 1.1
"""The factor by which the boxes grow until they are few enough."""


def spread_dofs(lattice: Lattice, most: int) -> Array:
    """At most so many DOFs: those of one point in each box of a grid, or else every n-th."""
    if lattice.size <= most or not lattice.dofs[0].position:
        return np.arange(0, lattice.size, -(-lattice.size // most))
    places = np.array([dof.position for dof in lattice.dofs])
    places -= places.min(axis=0)
    step = places.max() / most ** (1 / places.shape[1]) / 2 or 1.0
    while step < 2 * places.max():
        boxes = (places // step) @ float(2 * most) ** np.arange(places.shape[1])
        _, first, which = np.unique(boxes, return_index=True, return_inverse=True)
        chosen = np.flatnonzero((places == places[first[which]]).all(axis=1))
        if len(chosen) <= most:
            return chosen
        step *= COARSER
    return np.arange(most)
