"""The modes of the microstructure with the outer DOFs clamped: the basis for condensing it."""

from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array, clusters
from mlattice.numerics.dense_eigen import WIDE_SPREAD, eigenmodes, weighted_eigh
from mlattice.numerics.tolerances import EPS, ROUNDOFF

SOLVER_ROUNDOFF = 8 * EPS
"""The error in an ω², as a share of the highest one that shares its solve."""

SPLIT_BY_ROUNDING = 4
"""Times the relative rounding of the data: how far it sets apart the copies of a multiple mode."""


@dataclass(frozen=True)
class InnerModes:
    """Columns Φ with ΦᵀK_IIΦ = diag(stiffnesses) and ΦᵀM_IIΦ = diag(masses).

    A mode has modal mass 1 and its ω² as modal stiffness or, if it is massless, 0 and 1.
    """

    stiffnesses: Array
    masses: Array
    shapes: Array

    @property
    def omega2(self) -> Array:
        """Ascending, and inf for the massless modes."""
        return np.where(self.masses > 0, self.stiffnesses, np.inf)


def inner_modes(stiffness: Array, mass: Array, roundoff: float) -> InnerModes:
    """Diagonalise K_II and M_II together, for one pair or a stack."""
    modes = eigenmodes(stiffness, mass, roundoff=roundoff)
    finite = np.isfinite(modes.values)
    return InnerModes(np.where(finite, modes.values, 1.0), finite.astype(float), modes.vectors)


def decoupled(pivots: Array, coupling: Array, sizes: Array) -> tuple[Array, Array]:
    """New pivots, and a basis V with Vᴴ(diag(pivots) + coupling)V = diag(new pivots), for stacks.

    Gyroscopes couple the inner modes, by ωΦᵀWΦ, so that they are set apart anew at each frequency.
    `sizes` are the pivots' before stiffness and inertia cancel.
    """
    return weighted_eigh(coupling + pivots[..., None] * np.eye(pivots.shape[-1]), sizes)


def separate_hidden(
    modes: InnerModes, coupling: Array, tolerance: float, precision: float = 0.0
) -> tuple[InnerModes, Array]:
    """Rotate each multiple mode so that as few as possible couple outwards, and mask the rest.

    `coupling` has a dimensionless row for each mode. A mode is hidden where its row is shorter
    than `tolerance`. `precision` is the relative rounding of the data.
    """
    stiffnesses, shapes = modes.stiffnesses.copy(), modes.shapes.copy()
    norms = np.linalg.norm(coupling, axis=1)
    finite = stiffnesses[modes.masses > 0]
    noise = SOLVER_ROUNDOFF * np.minimum(finite.max(initial=0), WIDE_SPREAD * finite)
    for group in clusters(finite, noise + (ROUNDOFF + SPLIT_BY_ROUNDING * precision) * finite):
        if group.stop - group.start > 1:
            rotation, singular, _ = np.linalg.svd(coupling[group])
            shapes[:, group] = shapes[:, group] @ rotation
            stiffnesses[group] = stiffnesses[group].mean()
            norms[group] = np.pad(singular, (0, len(rotation) - len(singular)))
    hidden = (norms < tolerance) & (modes.masses > 0)
    return InnerModes(stiffnesses, modes.masses, shapes), hidden
