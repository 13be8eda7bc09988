"""The `full` band solver of a cell with beams: the lowest bands alone, from dense matrices.

Such a cell has some tens or hundreds of DOFs, and its high bands are the mesh's own. Leaving them
out halves the work at each wavevector, and spares the search for the top of the last band.
"""

import functools

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh

from mlattice.model.lattice import Lattice
from mlattice.model.terms import CONSERVATIVE, Kind
from mlattice.numerics.arrays import Array
from mlattice.numerics.dense_eigen import Eigenmodes, Unstable, raw_modes, zero_below
from mlattice.numerics.factor import Solve
from mlattice.numerics.matrices import dense
from mlattice.numerics.tolerances import CLEAR_OF_ZERO, HUGE, MASSLESS, ROUNDOFF, TYPICAL_ROUNDOFF
from mlattice.solve.bloch.large.lowest import SOLVER_ERROR, LowestSpectrum, finite_bands

SHIFT_SHARE = 0.05
"""The shift σ, as a share of the highest ω² wanted. K + σM is then well clear of singular, and
the lowest bands lose no digits."""


class DenseSpectrum(LowestSpectrum):
    """The largest μ of M x = μ (K + σM) x, with ω² = 1/μ − σ."""

    name = "full"

    def __init__(self, lattice: Lattice, lowest: int) -> None:
        """One wavevector is solved whole, to choose σ."""
        super().__init__(lattice, lattice, min(lowest, finite_bands(lattice)))
        pair = (self.matrix(kind, self.generic_q[0]) for kind in CONSERVATIVE)
        highest = raw_modes(*pair, vectors=False).values[self.lowest - 1]
        self._shift = max(SHIFT_SHARE * float(highest), CLEAR_OF_ZERO * self.zero)

    @property
    def partial(self) -> bool:
        """Nothing above the lowest bands is solved."""
        return True

    def matrix(self, kind: Kind, q: Array) -> Array:
        """One term at one wavevector: dense, and real where it can be."""
        return dense(self.blocks.bloch_matrix(kind, q))

    def modes_at(self, q: Array, count: int, *, vectors: bool = True) -> Eigenmodes:
        """A massless direction has ω² = inf, and no shape."""
        mass, size = self.matrix("mass", q), self.blocks.size
        shifted = self.matrix("stiffness", q) + self._shift * mass
        wanted = size - min(count, size), size - 1
        try:
            found = eigh(
                mass, shifted, eigvals_only=not vectors, subset_by_index=wanted, check_finite=False
            )
        except np.linalg.LinAlgError:
            raise Unstable from None
        inverses, shapes = found if vectors else (found, np.zeros((0, len(found))))
        finite = inverses[::-1] * self._shift > MASSLESS
        omega2 = 1 / np.where(finite, inverses[::-1], 1.0)
        values = np.where(finite, omega2 - self._shift, np.inf)
        floor = self.zero + ROUNDOFF * self._shift
        return Eigenmodes(zero_below(values, floor), shapes[:, ::-1] * np.sqrt(omega2) * finite)

    def shifted_solver(self, q: Array) -> Solve:
        """Cholesky's, with the same σ."""
        shifted = self.matrix("stiffness", q) + self._shift * self.matrix("mass", q)
        return functools.partial(
            cho_solve, cho_factor(shifted, check_finite=False), check_finite=False
        )

    def resolution(self, omega2: Array | float) -> Array:
        """Round-off differs from one wavevector to the next, by a small part of its worst."""
        own = self.zero / TYPICAL_ROUNDOFF + ROUNDOFF * self._shift
        return np.asarray(SOLVER_ERROR * np.minimum(omega2, HUGE) + own)
