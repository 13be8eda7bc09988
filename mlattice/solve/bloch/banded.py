"""The `full` band solver of a wide ribbon with lumped masses, whose matrices are band matrices.

The dynamical matrix D(q) = M^{−1/2} K(q) M^{−1/2} is ordered by reverse Cuthill–McKee. Its
eigenvalues then cost n², where a dense solve costs n³. Along a path no shapes are formed: by
Hellmann and Feynman, a wave's mean of any weights w is ∂ω²/∂ε of D + ε diag(w).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from mlattice.model.lattice import Lattice
from mlattice.model.mass_parts import place_parts
from mlattice.numerics.arrays import Array, unit_scaling
from mlattice.numerics.banded_eigen import band_eigenvalues, band_eigenvectors
from mlattice.numerics.dense_eigen import WIDE_SPREAD, Eigenmodes, zero_below
from mlattice.numerics.matrices import count_entries, triplets
from mlattice.numerics.tolerances import ROUNDOFF
from mlattice.progress import tracked
from mlattice.solve.bloch.shares import Shares, places_of
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.waves import Waves
from mlattice.solve.bloch.zone import Q_DECIMALS, Samples, fold

NARROW = 1 / 16
"""With more diagonals than this share of its rows, a dense solve is as quick."""

STEP, NUDGE = 1e-6, 1e-9
"""Of q, and of ε over the norm of D. The step parts branches that cross by far more than the nudge
moves them, and round-off leaves each difference five digits."""


class BandedSpectrum(Spectrum):
    """Every band at once, and shapes only where they are asked for."""

    name = "full"

    def __init__(self, lattice: Lattice, lowest: int | None = None) -> None:
        """The lattice's mass must be diagonal and positive."""
        super().__init__(lattice, lowest)
        self._scale = unit_scaling(self.blocks.mass_diagonal)
        stiffness = self.blocks.matrices["stiffness"]
        pattern = sum(abs(sparse.csr_array(matrix)) for matrix in stiffness)
        self._order = reverse_cuthill_mckee(sparse.csr_matrix(pattern), symmetric_mode=True)
        self._rank = np.argsort(self._order)
        rows, columns, _ = triplets(pattern)
        self.width = int(np.abs(self._rank[rows] - self._rank[columns]).max(initial=0))
        """The diagonals on each side of the main one."""
        self.norm = float((self._scale * (pattern @ self._scale)).max()) or self.low_scale
        """A bound on every ω²."""
        self._known: dict[tuple[float, ...], Array] = {}

    @property
    def finite_count(self) -> int:
        """Every DOF has mass."""
        return self.blocks.size

    @property
    def high_scale(self) -> float:
        """The bound on ω²."""
        return self.norm

    def resolution(self, omega2: Array | float) -> Array:
        """Twice the eigensolver's error, which is the same for every band."""
        return np.full(np.shape(omega2), 2 * max(ROUNDOFF, self.lattice.roundoff) * self.norm)

    def values(self, q: Array) -> Array:
        """Ascending ω², shape (q, count). Searches come back to points, so they are remembered."""
        found = [self._values_at(point) for point in tracked("wavevectors", fold(q, self.lattice))]
        return np.array(found).reshape(len(q), self.finite_count)[:, : self.count]

    def modes(self, q: Array) -> Eigenmodes:
        """The values, and their shapes (q, DOFs, count) with xᴴMx = 1."""
        found = [self.modes_between(point, -np.inf, np.inf) for point in q]
        return Eigenmodes(np.array([m.values for m in found]), np.array([m.vectors for m in found]))

    def modes_between(self, q: Array, lo: float, hi: float) -> Eigenmodes:
        """Only their shapes are solved for."""
        values = self._values_at(fold(q, self.lattice))[: self.count]
        values = values[(values > lo) & (values < hi)]
        vectors = band_eigenvectors(self._dynamical(q), values)
        return Eigenmodes(values, vectors[self._rank] * self._scale[:, None])

    def zero_modes(self, q: Array) -> Array:
        """The shapes of all modes of zero frequency at one wavevector."""
        every = self.widened(self.finite_count)
        return every.modes_between(q, -np.inf, float(self.resolution(0.0)) / 2).vectors

    def waves_along(self, samples: Samples) -> Waves:
        """From differences of eigenvalues, right to about five digits. There are no axes' shares.

        They are taken a step along the path, where branches that cross at a sample are apart.
        """
        turning = np.array([dof.rotation for dof in self.lattice.dofs])
        weights = [self.lattice.inner, turning, *place_parts(self.lattice).values()]
        rows = [
            self._wave_at(q, toward, weights)
            for q, toward in zip(tracked("wavevectors", samples.q), samples.toward, strict=True)
        ]
        values, velocity, means = (
            np.array(each)[..., : self.count] for each in zip(*rows, strict=True)
        )
        inner, twist, *moments = np.moveaxis(means, 1, 0)
        shares = Shares({}, {}, places_of(self.lattice, moments))
        velocity = np.swapaxes(velocity, 1, 2)
        return Waves(values, velocity, inner.clip(0, 1), twist.clip(0, 1), shares, None)

    def _wave_at(self, q: Array, toward: Array, weights: list[Array]) -> tuple[Array, Array, Array]:
        """ω², the velocities (axis, band), and the mean of each of the weights (weight, band)."""
        vectors = self.lattice.vectors
        length = 2 * np.pi * STEP / np.linalg.norm(vectors @ toward)
        stepped = q + length * vectors @ toward / (2 * np.pi)
        bands, values = self._dynamical(stepped), self._values_at(fold(q, self.lattice))
        there, nudge = band_eigenvalues(bands), NUDGE * self.norm
        omega = np.sqrt(np.maximum(there, 0))
        velocity = np.outer(toward, (omega - np.sqrt(values)) / length)
        # A slab's waves also move across the path.
        span = np.linalg.svd(vectors - np.outer(vectors @ toward, toward))[2][: len(vectors) - 1]
        for aside in span:
            short = length * NUDGE / STEP
            moved = band_eigenvalues(
                self._dynamical(stepped + short * vectors @ aside / (2 * np.pi))
            )
            velocity += np.outer(aside, (np.sqrt(np.maximum(moved, 0)) - omega) / short)

        def mean(weight: Array) -> Array:
            """A constant is its own mean, and takes no solve."""
            if (weight == weight[0]).all():
                return np.full(len(there), float(weight[0]))
            nudged = bands.copy()
            nudged[0] += nudge * weight[self._order]
            return np.asarray((band_eigenvalues(nudged) - there) / nudge)

        return values, velocity, np.array([mean(weight) for weight in weights])

    def _values_at(self, q: Array) -> Array:
        """All of them at one wavevector, with those of rigid modes made exactly zero."""
        if (name := tuple(q.round(Q_DECIMALS).tolist())) not in self._known:
            floor = float(self.resolution(0.0)) / 2
            self._known[name] = zero_below(band_eigenvalues(self._dynamical(q)), floor)
        return self._known[name]

    def _dynamical(self, q: Array) -> Array:
        """D(q) in LAPACK's lower band storage."""
        rows, columns, values = triplets(self.blocks.bloch_matrix("stiffness", q))
        down, across = self._rank[rows], self._rank[columns]
        lower = down >= across
        bands = np.zeros((self.width + 1, self.blocks.size), dtype=complex)
        entries = values * self._scale[rows] * self._scale[columns]
        bands[(down - across)[lower], across[lower]] = entries[lower]
        return bands


def banded_spectrum(lattice: Lattice, lowest: int | None) -> BandedSpectrum | None:
    """None unless the masses are lumped, the band is narrow, and ω² spans under WIDE_SPREAD."""
    blocks = lattice.blocks
    if (
        not blocks.mass_diagonal.all()
        or sum(map(count_entries, blocks.matrices["mass"])) != blocks.size
    ):
        return None
    spectrum = BandedSpectrum(lattice, lowest)
    suits = (
        spectrum.width <= NARROW * blocks.size and spectrum.norm <= WIDE_SPREAD * spectrum.low_scale
    )
    return spectrum if suits else None
