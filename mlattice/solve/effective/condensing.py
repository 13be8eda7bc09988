"""Condensing a cell: its static shapes, and each term in their coordinates, free of round-off."""

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.terms import TERMS, Kind
from mlattice.numerics.arrays import Array, diagonal, unit_scaling
from mlattice.numerics.tolerances import EPS
from mlattice.solve.effective.cell import (
    HIDDEN_ROUNDINGS,
    STATIC_COUPLING,
    CondensedCell,
    PartitionedTerm,
    element_diagonal,
    hidden_apart,
    whole_motions,
)
from mlattice.solve.inner_modes import InnerModes, inner_modes

SHAPE_ERROR = 1e-10
"""The relative error of Ψ in the energy norm, which is about ε·√(k_max/k_min)."""


STATIC_ROUNDOFFS = 4
"""A static mass or stiffness within so many round-offs of the terms that cancel in it is zero."""


REFINEMENTS = 2
"""Passes for Ψ: one solve, and one step of iterative refinement."""


def condense(lattice: Lattice) -> CondensedCell:
    """Find the clamped inner modes, and from them the static shape Ψ = −K_II⁻¹K_IO."""
    inner, outer = lattice.inner, ~lattice.inner
    matrices = lattice.microstructure
    stiffness, mass = matrices["stiffness"], matrices["mass"]
    within, inward = np.ix_(inner, inner), np.ix_(inner, outer)
    modes = inner_modes(stiffness[within], mass[within], lattice.roundoff)
    elastic, floppy = (
        modes.shapes[:, modes.stiffnesses > 0],
        modes.shapes[:, modes.stiffnesses == 0],
    )
    compliance = 1 / modes.stiffnesses[modes.stiffnesses > 0, None]
    # A floppy inner mode feels no spring, so it moves as its momentum requires.
    shape = -floppy @ (floppy.T @ mass[inward])
    for _ in range(REFINEMENTS):
        shape -= elastic @ (
            compliance * (elastic.T @ (stiffness[inward] + stiffness[within] @ shape))
        )
    return _condensed(lattice, np.eye(outer.sum()), shape, modes)


def restricted(cell: CondensedCell, motions: Array) -> CondensedCell:
    """The cell with its outer DOFs held to the columns `motions`, which become its coordinates."""
    return _condensed(cell.lattice, motions, cell.static_shape @ motions, cell.modes)


def _condensed(lattice: Lattice, motions: Array, shape: Array, modes: InnerModes) -> CondensedCell:
    """The cell in the coordinates of these static shapes, with its hidden modes set apart."""
    static_motions = whole_motions(lattice, motions, shape)
    parts = {kind: _transform(lattice, kind, static_motions) for kind in lattice.microstructure}
    mass = parts["mass"]
    modes, hidden = hidden_apart(lattice, modes, modes.shapes.T @ mass.inward, mass.outer)
    return CondensedCell(lattice, motions, shape, parts, modes, hidden)


def _transform(lattice: Lattice, kind: Kind, static_motions: Array) -> PartitionedTerm:
    """The blocks of one term in the coordinates (x_O, y), with round-off set to zero."""
    matrix, inner = lattice.microstructure[kind], lattice.inner
    inward, outward = matrix @ static_motions, static_motions.T @ matrix
    outer = static_motions.T @ inward
    if TERMS[kind].symmetric:
        outer = (outer + outer.T) / 2
    if kind == "mass":
        sizes = np.sqrt(np.abs(diagonal(outer)))
        moving = diagonal(outer) > _mass_roundoff(lattice, static_motions)
        outer = np.where(
            np.abs(outer) > STATIC_ROUNDOFFS * EPS * np.outer(sizes, sizes), outer, 0.0
        )
        outer, inward = outer * np.outer(moving, moving), inward * moving
        outward = inward.T
    else:
        sizes = element_diagonal(lattice, kind)
        roots = np.sqrt(sizes @ static_motions**2)
        noise = STATIC_ROUNDOFFS * lattice.roundoff * np.outer(roots, roots)
        outer = np.where(np.abs(outer) > noise, outer, 0.0)
        noise = (STATIC_COUPLING + HIDDEN_ROUNDINGS * lattice.precision) * np.outer(
            np.sqrt(sizes), roots
        )
        if kind == "stiffness":
            noise[:] = np.inf  # K_IO + K_II Ψ = 0 is what defines Ψ
        inward = np.where(np.abs(inward) > noise, inward, 0.0)
        outward = np.where(np.abs(outward) > noise.T, outward, 0.0)
    return PartitionedTerm(outer, outward[:, inner], inward[inner], matrix[np.ix_(inner, inner)])


def _mass_roundoff(lattice: Lattice, static_motions: Array) -> Array:
    """The static mass of each outer coordinate below which it moves no mass at all.

    Inerters cancel in it. And a massless outer DOF gets some from the error of its static shape.
    """
    masses = lattice.blocks.mass_diagonal[: lattice.size]
    k_diagonal, inner = element_diagonal(lattice, "stiffness"), lattice.inner
    sum_inverse_omega2 = (masses * unit_scaling(k_diagonal) ** 2)[inner & (k_diagonal > 0)].sum()
    massless = masses[~inner] @ static_motions[~inner] ** 2 == 0
    from_shape = SHAPE_ERROR**2 * sum_inverse_omega2 * (k_diagonal @ static_motions**2) * massless
    return np.asarray(STATIC_ROUNDOFFS * EPS * (masses @ static_motions**2) + from_shape)
