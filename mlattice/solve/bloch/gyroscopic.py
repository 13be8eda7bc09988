"""The bands of a lattice with gyroscopes: (K(q) − iωG(q) − ω²M(q)) x = 0.

The wave is Re(x e^{i(2πq·r − ωt)}). It travels towards q, and ∂ω/∂k is the velocity of its energy.
G does no work, so ω is real, but ω(−q) may differ from ω(q).
"""

from functools import cached_property

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.mass_parts import Part
from mlattice.numerics.arrays import Array, chunks
from mlattice.numerics.dense_eigen import Eigenmodes
from mlattice.numerics.gyroscopic_eigen import gyroscopic_modes
from mlattice.progress import tracked
from mlattice.solve.bloch.full import FullSpectrum
from mlattice.solve.bloch.spectrum import Spectrum


class GyroscopicSpectrum(Spectrum):
    """Every band at once. Shapes are orthonormal in energy, as `gyroscopic_modes` has them."""

    name = "full"

    def __init__(self, lattice: Lattice, lowest: int | None = None) -> None:
        """With `lowest`, only so many bands are kept."""
        super().__init__(lattice, lowest)
        self.still = FullSpectrum(lattice)
        """The same lattice with no spin."""

    @cached_property
    def finite_count(self) -> int:
        """The rank of M(q)."""
        return self.still.finite_count

    def values(self, q: Array) -> Array:
        """Ascending ω², shape (q, count)."""
        batches = tracked("wavevectors", chunks(len(q), 8 * self.blocks.size**2))
        found = [self._solve(q[batch], vectors=False).values for batch in batches]
        return np.vstack([np.zeros((0, self.count)), *found])

    def modes(self, q: Array) -> Eigenmodes:
        """The values, and their shapes (q, DOFs, count)."""
        return self._solve(q, vectors=True)

    def energies(self, q: Array, vectors: Array) -> dict[Part, Array]:
        """As shares of the kinetic energy, which a gyroscope makes other than half of all."""
        momenta = self.blocks.times("mass", self.blocks.phases(q), vectors)
        kinetic = (vectors.conj() * momenta).real.sum(axis=1)
        kinetic[kinetic <= 0] = np.inf
        return {part: own / kinetic for part, own in super().energies(q, vectors).items()}

    def resolution(self, omega2: Array | float) -> Array:
        """That of K and M, plus 2ω times the round-off in ω."""
        omega = np.sqrt(np.minimum(omega2, self.high_scale))
        own = 4 * self.lattice.roundoff * omega * np.sqrt(self.high_scale)
        return np.asarray(self.still.resolution(omega2) + own)

    def _solve(self, q: Array, *, vectors: bool) -> Eigenmodes:
        """A motion that loses its mass at some q has no shape there, and its band is inf."""
        still = self.still.modes(q)
        values = np.full(still.values.shape, np.inf)
        shapes = np.zeros(still.vectors.shape if vectors else (len(q), 0, 0), dtype=complex)
        coupling = -1j * self.blocks.at("gyroscopic", q)
        counts = np.isfinite(still.values).sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            rows = counts == count
            finite = Eigenmodes(still.values[rows, :count], still.vectors[rows, :, :count])
            found = gyroscopic_modes(finite, coupling[rows], vectors=vectors)
            values[rows, :count] = found.values
            if vectors:
                shapes[rows, :, :count] = found.vectors
        return Eigenmodes(values[:, : self.count], shapes[..., : self.count])
