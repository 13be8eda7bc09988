"""What the solvers of large cells share. They find a few bands, one wavevector at a time."""

from abc import abstractmethod
from functools import cached_property, lru_cache

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array
from mlattice.numerics.dense_eigen import Eigenmodes
from mlattice.numerics.factor import Solve
from mlattice.numerics.matrices import Matrix
from mlattice.numerics.pencil import mass_rank
from mlattice.numerics.tolerances import HUGE
from mlattice.progress import tracked
from mlattice.solve.bloch.choice import is_limited
from mlattice.solve.bloch.complex_bands import complex_bands
from mlattice.solve.bloch.full import FullSpectrum
from mlattice.solve.bloch.large.damped import damped_modes
from mlattice.solve.bloch.spectrum import (
    GENERIC_Q,
    MOST_DENSE,
    ROUNDING_GROWTH,
    Spectrum,
)
from mlattice.solve.bloch.zone import Q_DECIMALS, fold
from mlattice.solve.synthesis.substructure import rigid_roundoff

SOLVER_ERROR = 1e-9
"""Of ω², relative: what the eigensolvers leave, and a tenth of what an edge may be off by."""


SPARE_SHARE, SPARE_MODES = 0.5, 4
"""The search for damped waves starts from so many more modes than bands, since damping changes
their order."""


class LowestSpectrum(Spectrum):
    """The lowest bands of the lattice `unreduced`, from its own matrices or from smaller ones."""

    lowest: int

    def __init__(self, unreduced: Lattice, lattice: Lattice, lowest: int) -> None:
        """`lattice` is the one that is solved."""
        super().__init__(lattice, lowest)
        self.unreduced, self.zero = unreduced.period, rigid_roundoff(unreduced)
        self.given = unreduced
        self._known: dict[tuple[float, ...], Array] = {}
        self._damped: dict[tuple[float, ...], tuple[Array, Array]] = {}

    @abstractmethod
    def modes_at(self, q: Array, count: int, *, vectors: bool = True) -> Eigenmodes:
        """The lowest modes at one wavevector, with rigid ones at exactly zero."""

    @abstractmethod
    def shifted_solver(self, q: Array) -> Solve:
        """That of K(q) + σM(q), for a σ that makes it definite and is below the highest band."""

    def matrix(self, kind: Kind, q: Array) -> Matrix:
        """One term at one wavevector."""
        return self.blocks.bloch_matrix(kind, q)

    @cached_property
    def finite_count(self) -> int:
        """The rank of the unreduced M."""
        return finite_bands(self.unreduced)

    @property
    def infinite_count(self) -> int:
        """The unreduced lattice's massless directions."""
        return self.unreduced.size - self.finite_count

    @property
    def count(self) -> int:
        """As many as were asked for, which the lattice is known to have."""
        return self.lowest

    def values(self, q: Array) -> Array:
        """Ascending ω², shape (q, count). Searches come back to points, so they are remembered."""
        folded = fold(q, self.lattice)
        names = [tuple(point) for point in folded.round(Q_DECIMALS).tolist()]
        new = {
            name: point
            for name, point in zip(names, folded, strict=True)
            if name not in self._known
        }
        for name, point in tracked("wavevectors", new.items()):
            self._known[name] = self.modes_at(point, self.count, vectors=False).values
        return np.array([self._known[name] for name in names]).reshape(len(q), self.count)

    def modes(self, q: Array) -> Eigenmodes:
        """The values, and their shapes (q, DOFs, count) with xᴴM(q)x = 1."""
        found = [self.modes_at(point, self.count) for point in q]
        return Eigenmodes(np.array([m.values for m in found]), np.array([m.vectors for m in found]))

    @property
    def for_damping(self) -> Spectrum:
        """Where all bands are solved by default, the complex roots are the first of them.

        Dampers may then put the slow roots of high, overdamped modes among them, which only a
        dense solve has.
        """
        if "damping" in self.unreduced.kinds and not is_limited(self.given):
            return FullSpectrum(self.given, self.count)
        return self

    def damped_roots(self, q: Array) -> Array:
        """The complex roots s, shape (q, count)."""
        if self.for_damping is not self:
            return complex_bands(self.for_damping, q).roots
        roots = [self.damped_at(point)[0] for point in tracked("damped waves", q)]
        return np.array(roots).reshape(len(q), self.count)

    def damped_at(self, q: Array) -> tuple[Array, Array]:
        """The roots s at one wavevector, and their shapes."""
        if (name := tuple(q.tolist())) not in self._damped:
            width = self.count + int(SPARE_SHARE * self.count) + SPARE_MODES
            start = self.modes_at(q, min(width, self.blocks.size))
            terms = {kind: self.matrix(kind, q) for kind in self.lattice.kinds}
            found = damped_modes(terms, start, self.shifted_solver(q), self.count, self.zero)
            if self.blocks.size > MOST_DENSE:
                return found
            self._damped[name] = found
        return self._damped[name]

    def uncertainty(self, omega2: Array | float) -> Array:
        """The resolution, plus what round-off and rounding in the unreduced matrices can do."""
        rounding = ROUNDING_GROWTH * self.lattice.precision * np.minimum(omega2, HUGE)
        return np.asarray(self.resolution(omega2) + self.zero + rounding)


@lru_cache(maxsize=1)
def finite_bands(lattice: Lattice) -> int:
    """How many bands a large lattice has: the rank of M or, past MOST_DENSE, its DOFs with mass."""
    blocks = lattice.blocks
    if blocks.size > MOST_DENSE:
        return int(np.count_nonzero(blocks.mass_diagonal))
    return mass_rank(blocks.bloch_matrix("mass", GENERIC_Q[0, : lattice.dimensions]))
