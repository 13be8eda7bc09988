"""The motions of a cell that strain nothing."""

from dataclasses import dataclass

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array, diagonal, unit_scaling
from mlattice.numerics.dense_eigen import weighted_eigh
from mlattice.numerics.matrices import Matrix, dense, diagonal_matrix
from mlattice.solve.softest import (
    ALWAYS_FACTORED,
    BLOCK,
    MOST_DENSE,
    is_quick_to_factor,
    softest_modes,
)

NO_MASS = 1e-6
"""A motion moves no mass if it has less than this share of the most that one DOF has."""

RIGID_ROUNDOFFS, RIGID_ROUNDINGS = 4, 10
"""A motion strains nothing within so many round-offs or, if it is massless, roundings."""

MOST_SOUGHT = 64
"""Motions of a sparse matrix. More that strain nothing are mechanisms, which a note can say."""

INDEPENDENT = 1e-10
"""Of trial motions of unit size, a combination with a smaller square is round-off."""


@dataclass(frozen=True)
class RigidMotions:
    """The columns x with Kx = 0, scaled to Σ K_ii x_i² = 1."""

    shapes: Array
    complete: bool = True
    """False if the cell is so large that mechanisms were not looked for, or not all of them."""

    @property
    def count(self) -> int:
        """How many were found."""
        return int(self.shapes.shape[1])


def periodic_motions(lattice: Lattice) -> RigidMotions:
    """Those that repeat from period to period."""
    blocks = lattice.blocks
    first, *others = blocks.matrices["stiffness"]
    stiffness, dofs = sum(others, first), np.arange(blocks.size) % lattice.size
    return null_space(lattice, stiffness, blocks.stiffness_diagonal, blocks.mass_diagonal, dofs)


def free_motions(lattice: Lattice) -> RigidMotions:
    """Those of the matrices of a `matrices` cell as they were given, joined to nothing."""
    stiffness, mass = lattice.cut_free("stiffness"), lattice.cut_free("mass")
    return null_space(
        lattice, stiffness, diagonal(stiffness), diagonal(mass), lattice.cut_free_dofs
    )


def null_space(
    lattice: Lattice, stiffness: Matrix, k_diagonal: Array, m_diagonal: Array, dofs: Array
) -> RigidMotions:
    """From the lowest eigenvalues of K x = λ diag(K) x. `dofs` gives the DOF of each row.

    A small K gets a dense solve, and a larger one inverse iteration. Where the factorisation for
    that would be slow, only the motions of a rigid body are tried.
    """
    weights = 1 / unit_scaling(k_diagonal) ** 2

    def strain_free(energies: Array, motions: Array, largest: float) -> Array:
        """The motions whose energies are round-off, beside the largest eigenvalue."""
        # An export's rounding has been undone for the motions that have mass, and only for those.
        massless = m_diagonal @ motions**2 <= NO_MASS * (m_diagonal / weights).max()
        floor = RIGID_ROUNDOFFS * lattice.roundoff + RIGID_ROUNDINGS * lattice.precision * massless
        return np.asarray(motions[:, energies < floor * max(1.0, largest)])

    if len(weights) > MOST_DENSE and not isinstance(stiffness, np.ndarray):
        scale = unit_scaling(k_diagonal)
        largest = float((scale * (abs(stiffness) @ scale)).max())  # Gershgorin's bound
        if not is_quick_to_factor(stiffness):
            energies, motions = _as_one_body(lattice, stiffness, weights, dofs)
            return RigidMotions(strain_free(energies, motions, largest), complete=False)
        shift = RIGID_ROUNDOFFS * lattice.roundoff * max(1.0, largest)
        for count in (BLOCK, MOST_SOUGHT):
            modes = softest_modes(stiffness, diagonal_matrix(weights), shift, count)
            found = strain_free(modes.values, modes.vectors, largest)
            if found.shape[1] < count:
                return RigidMotions(found)
        if len(weights) > ALWAYS_FACTORED:
            return RigidMotions(found, complete=False)
    energies, motions = weighted_eigh(dense(stiffness), k_diagonal)
    return RigidMotions(strain_free(energies, motions, energies[-1]))


def _as_one_body(
    lattice: Lattice, stiffness: Matrix, weights: Array, dofs: Array
) -> tuple[Array, Array]:
    """Rayleigh–Ritz on the translations that the DOFs name, and the turns that positions give.

    A turn about axis a moves a point p by a × p, and its angle about a by 1.
    """
    ways = np.array([dof.direction if dof.rotation else dof.axis for dof in lattice.dofs])[dofs]
    trials = [1.0 * (ways == axis) for axis in "xyz"]
    if coordinates := lattice.positions.shape[1]:
        places = (lattice.positions - lattice.positions.mean(axis=0))[dofs] @ np.eye(coordinates, 3)
        moved = np.column_stack(trials)
        for number, (axis, along) in enumerate(zip("xyz", np.eye(3), strict=True), start=4):
            angles = np.isin(ways, [f"r{axis}", str(number)])
            trials.append((np.cross(along, places) * moved).sum(axis=1) + angles)
    basis = np.column_stack(trials)
    gram = basis.T @ (weights[:, None] * basis)
    sizes, mixes = weighted_eigh(gram, diagonal(gram))
    basis = basis @ (mixes[:, sizes > INDEPENDENT] / np.sqrt(sizes[sizes > INDEPENDENT]))
    energies, rotation = np.linalg.eigh(basis.T @ (stiffness @ basis))
    return energies, basis @ rotation
