"""The `full` band solver: K(q) x = ω² M(q) x over all DOFs of the period, as dense matrices.

With lumped masses it is the standard eigenproblem of the dynamical matrix M^{−1/2} K(q) M^{−1/2}.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from mlattice.model.blocks import bloch_sum
from mlattice.numerics.arrays import Array, chunks, scaled, unit_scaling
from mlattice.numerics.dense_eigen import WIDE_SPREAD, Eigenmodes, eigenmodes, zero_below
from mlattice.numerics.matrices import count_entries
from mlattice.numerics.tolerances import ROUNDOFF
from mlattice.numerics.tridiagonal import hermitian_eigenvalues
from mlattice.progress import advance
from mlattice.solve.bloch.inversion import RealForm, real_form
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.threads import usable_cores

MANY_WAVEVECTORS = 2000
"""From this many on, it pays to look for a centre of symmetry and to start threads."""

THREADED_SIZE = 64
"""Above this size, BLAS uses the cores itself."""


class FullSpectrum(Spectrum):
    """Every band at once, from the period's whole Bloch matrices."""

    name = "full"

    @cached_property
    def finite_count(self) -> int:
        """The rank of M(q)."""
        if self._dynamical_blocks is not None:
            return self.blocks.size
        return int(np.isfinite(self._generalised(self.generic_q[:1], vectors=False).values).sum())

    def values(self, q: Array) -> Array:
        """Ascending ω², shape (q, count). Many wavevectors are spread over the cores."""
        many = len(q) >= MANY_WAVEVECTORS
        real = self._real if many else None
        values = np.empty((len(q), self.count))

        def solve(batch: slice) -> None:
            """Fill in some rows, by the quickest route that the matrices allow."""
            if self._dynamical_blocks is None:
                found = self._generalised(q[batch], vectors=False).values
            elif not many:
                found = self._with_exact_zeros(
                    np.linalg.eigvalsh(self._dynamical_matrices(q[batch]))
                )
            elif real is None:
                found = self._with_exact_zeros(
                    hermitian_eigenvalues(self._dynamical_matrices(q[batch]))
                )
            else:
                found = self._with_exact_zeros(np.linalg.eigvalsh(real.at(q[batch])))
            values[batch] = found[:, : self.count]

        self._run(solve, len(q), threads=many and self.blocks.size <= THREADED_SIZE)
        return values

    def modes(self, q: Array) -> Eigenmodes:
        """The values, and their shapes (q, DOFs, count) with xᴴM(q)x = 1."""
        if self._dynamical_blocks is None:
            found = self._generalised(q, vectors=True)
            values, vectors = found.values, found.vectors
        else:
            values, vectors = np.linalg.eigh(self._dynamical_matrices(q))
            values = self._with_exact_zeros(values)
            vectors = vectors * unit_scaling(self.blocks.mass_diagonal)[:, None]
        return Eigenmodes(values[:, : self.count], vectors[:, :, : self.count])

    def _run(self, solve: Callable[[slice], None], count: int, *, threads: bool) -> None:
        """Solve `count` wavevectors in batches, and report the progress."""
        # Small chunks stay in the cache.
        batches = list(chunks(count, (8 if threads else 1) * self.blocks.size**2))
        if not threads or usable_cores() == 1:
            for batch in batches:
                solve(batch)
                advance("wavevectors", batch.stop, count)
            return
        pool = ThreadPoolExecutor(usable_cores())
        try:
            for batch, _ in zip(batches, pool.map(solve, batches), strict=True):
                advance("wavevectors", batch.stop, count)
        finally:
            pool.shutdown(cancel_futures=True)

    @cached_property
    def _dynamical_blocks(self) -> Array | None:
        """M^{−1/2} K_r M^{−1/2}, if M is diagonal and positive, and ω² spans under WIDE_SPREAD."""
        masses = self.blocks.mass_diagonal
        if sum(map(count_entries, self.blocks.matrices["mass"])) != len(masses) or not masses.all():
            return None
        stack = scaled(self.blocks.stacks["stiffness"], unit_scaling(masses))
        return stack if _norm(stack) <= WIDE_SPREAD * self.low_scale else None

    @cached_property
    def _zero(self) -> float:
        """The round-off in an eigenvalue of the dynamical matrix."""
        assert self._dynamical_blocks is not None
        gross = _norm(self._dynamical_blocks)
        if self.lattice.negative_springs:
            gross = max(gross, 2 * self.highest_dof_omega2)
        return max(ROUNDOFF, self.lattice.roundoff) * gross

    @cached_property
    def _real(self) -> RealForm | None:
        """The dynamical matrix in real form, where the lattice has a centre of symmetry."""
        return (
            None
            if self._dynamical_blocks is None
            else real_form(self.lattice, self._dynamical_blocks)
        )

    def _dynamical_matrices(self, q: Array) -> Array:
        """The dynamical matrix at each q."""
        assert self._dynamical_blocks is not None
        return bloch_sum(self.blocks.phases(q), self._dynamical_blocks)

    def _with_exact_zeros(self, values: Array) -> Array:
        """Its eigenvalues, with those of rigid modes made exactly zero."""
        low = values[:, 0] <= self._zero
        if low.any():
            values[low] = zero_below(values[low], self._zero)
        return values

    def _generalised(self, q: Array, *, vectors: bool) -> Eigenmodes:
        """The generalised eigenproblem, for any mass."""
        return eigenmodes(
            self.blocks.at("stiffness", q),
            self.blocks.at("mass", q),
            roundoff=self.lattice.roundoff,
            diagonals=(self.blocks.stiffness_diagonal, self.blocks.mass_diagonal),
            shift=self.low_scale,
            vectors=vectors,
        )


def _norm(stack: Array) -> float:
    """A bound on every Bloch sum's eigenvalues."""
    return float(np.abs(stack).sum(axis=(0, 2)).max())
