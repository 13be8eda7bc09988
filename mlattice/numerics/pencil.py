"""A sparse Hermitian pencil K + ωW − ω²M: its Sturm count, and solves at a shift.

W = iG is the gyroscopes' term, if there are any. For each x, xᴴ(K + ωW − ω²M)x turns negative at
one ω ≥ 0 and stays so. The negative eigenvalues therefore still count the frequencies below ω.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mlattice.errors import SelfCheckError
from mlattice.numerics.arrays import Array, Sparse, diagonal, equilibration, unit_scaling
from mlattice.numerics.factor import Solve, pivoted_solver
from mlattice.numerics.inertia import sparse_inertia
from mlattice.numerics.matrices import Matrix
from mlattice.numerics.slicing import Counts, Window
from mlattice.numerics.tolerances import MASSLESS

NUDGES = (0.0, 1e-14, 1e-12, 1e-10)
"""An exactly zero pivot is a coincidence of round numbers, which a tiny step in ω² ends."""

SHIFT_FRACTIONS = (0.5003, 0.4871, 0.5417)
"""Near the middle of a window but off it, where a symmetric model may have a mode exactly."""


@dataclass(frozen=True, eq=False)
class SparsePencil:
    """Real, semi-definite K and M, and a Hermitian W that acts on no massless motion."""

    stiffness: Sparse
    mass: Sparse
    roundoff: float
    """The share of Σ K_ii x_i² below which a strain energy is zero."""
    coupling: Sparse | None = None
    """W."""

    @property
    def size(self) -> int:
        """The number of DOFs."""
        return int(self.mass.shape[0])

    def at(self, omega2: float) -> Sparse:
        """The dynamic stiffness. Below ω² = 0, where no mode lies, W is left out."""
        still = self.stiffness - omega2 * self.mass
        return still if self.coupling is None else still + frequency(omega2) * self.coupling

    def equilibration(self, omega2: float) -> Array:
        """Factors that bring the diagonal of K − ω²M to order 1, whatever the DOFs' units."""
        return equilibration(self.stiffness.diagonal(), self.mass.diagonal(), omega2)

    def shifted_solver(self, window: Window) -> tuple[float, Solve]:
        """An ω² in the middle of the window, and the solver of the dynamic stiffness there.

        With gyroscopes the eigenvalue is ω, so the middle is that in ω.
        """
        for fraction in SHIFT_FRACTIONS:
            shift = window.lo + fraction * (window.hi - window.lo)
            if self.coupling is not None:
                lo, hi = frequency(window.lo), frequency(window.hi)
                shift = float(lo + fraction * (hi - lo)) ** 2
            with suppress(np.linalg.LinAlgError):
                return shift, pivoted_solver(self.at(shift), self.equilibration(shift))
        raise SelfCheckError("K − ω²M is singular at every ω: there is a massless mechanism")


class SparseCounter:
    """The Sturm count of a pencil: the negative pivots of K + ωW − ω²M = LDLᴴ."""

    cuts = 1

    def __init__(self, pencil: SparsePencil) -> None:
        self.pencil = pencil

    def __call__(self, omega2: Array) -> Counts:
        """One factorisation for each ω².

        A pivot stays zero under every nudge only where ω²M is lost in the round-off of a singular
        K. The count there is 0, with infinite growth.
        """
        below, growth = np.zeros(len(omega2), dtype=int), np.zeros(len(omega2))
        for index, level in enumerate(omega2.tolist()):
            for nudge in NUDGES:
                below[index], growth[index] = self.inertia(level * (1 + nudge))
                if growth[index] < np.inf:
                    break
        return Counts(below, growth)

    def finite_modes(self) -> int:
        """The rank of M."""
        return mass_rank(self.pencil.mass)

    def inertia(self, omega2: float) -> tuple[int, float]:
        """The count and the growth at one ω². The growth is inf if a pivot was zero."""
        return sparse_inertia(self.pencil.at(omega2), self.pencil.equilibration(omega2))


def frequency(omega2: Array | float) -> Any:
    """The factor ω on W. It is 0 for the negative ω² at which a window about rigid modes starts."""
    return np.sqrt(np.maximum(omega2, 0.0))


def mass_rank(mass: Matrix) -> int:
    """The number of negative eigenvalues of MASSLESS·diag(M) − M."""
    masses = diagonal(mass)
    moving = sparse.csr_array(mass)[masses > 0][:, masses > 0]
    threshold = sparse.diags_array(MASSLESS * masses[masses > 0])
    return sparse_inertia(threshold - moving, unit_scaling(masses[masses > 0]))[0]
