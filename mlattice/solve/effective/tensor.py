"""The mass tensor Tᵀ M_eff(ω) T: force over acceleration when the outer DOFs move as one body.

It is M_eff of the same cell with its outer motion held to x_O = T a. So its poles, its exact
negative ranges and its three routes are those of any other condensed cell.
"""

from dataclasses import dataclass

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.solve.effective.cell import CondensedCell
from mlattice.solve.effective.condensing import restricted
from mlattice.solve.effective.directions import Directions, axis_names, directions_of

MOST_OUTER = 600
"""Outer DOFs for which M_eff is given whole. Each takes a static solve, and a row of the result."""


@dataclass(frozen=True)
class MassTensor:
    """`cell` has one outer coordinate for each direction, and the tensor is its M_eff."""

    cell: CondensedCell
    directions: Directions


@dataclass(frozen=True)
class CondensedDesign:
    """All that M_eff and F_eff follow from."""

    cell: CondensedCell
    tensor: MassTensor
    force: Array
    """On each DOF of `cell`."""
    outer_mass: Array
    """M_OO."""
    top: float = np.inf
    """Where `cell` is reduced or meshed: only what starts below this ω² is the true cell's."""


def mass_tensor(cell: CondensedCell) -> MassTensor:
    """The tensor of a condensed cell. It keeps that very cell where T is the identity."""
    directions = directions_of(cell)
    same = np.array_equal(directions.motions, cell.motions)
    return MassTensor(cell if same else restricted(cell, directions.motions), directions)


def cell_size(lattice: Lattice) -> float | None:
    """The length, area or volume of one cell, or None if it does not repeat."""
    if not lattice.dimensions:
        return None
    return float(np.linalg.svd(lattice.vectors, compute_uv=False).prod())


def has_few_outer(lattice: Lattice) -> bool:
    """Whether the outer DOFs are few enough to keep or, in a mesh, have known directions."""
    named = lattice.shared_faces and bool(axis_names(lattice))
    return named or int((~lattice.inner).sum()) <= MOST_OUTER
