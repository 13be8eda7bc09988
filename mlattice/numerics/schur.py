"""The generalised Schur form of a pencil, and the subspaces that its eigenvalues span."""

import numpy as np
from scipy.linalg import qz, schur
from scipy.linalg.lapack import ztgsen

from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import TINY

LARGEST_QZ = 100
"""A larger pencil is inverted at a shift, since a standard Schur form is several times quicker."""

SHIFT = 0.31 + 0.43j
"""Off the unit circle and off the real axis, where the eigenvalues of a lattice gather."""


class SchurPencil:
    """A x = λ B x, with A and B made triangular. Either may be singular."""

    def __init__(self, a: Array, b: Array) -> None:
        if len(a) <= LARGEST_QZ:
            self._a, self._b, _, self._vectors = qz(a, b, output="complex", check_finite=False)
        else:
            # (A − σB)⁻¹B has the eigenvalues 1/(λ − σ).
            self._b, self._vectors = schur(np.linalg.solve(a - SHIFT * b, b), output="complex")
            self._a = np.eye(len(a)) + SHIFT * self._b
        above, below = (np.where(m.diagonal() == 0, TINY, m.diagonal()) for m in (self._a, self._b))
        self.logs = np.log(above) - np.log(below)
        """ln λ, which is finite for λ = 0 and ∞ too. Its imaginary part is within ±2π."""

    def subspace(self, chosen: Array) -> Array:
        """Orthonormal columns that span the (generalised) eigenvectors of a mask of eigenvalues.

        They are Schur vectors, and so are accurate even where the eigenvectors are nearly parallel.
        """
        vectors = self._vectors
        *_, ordered, count, _, _, _, failed = ztgsen(
            chosen, self._a, self._b, vectors, vectors, ijob=0, wantq=0, lwork=1, liwork=1
        )
        if failed:
            raise np.linalg.LinAlgError("eigenvalues are too close to be reordered")
        return np.asarray(ordered[:, :count])
