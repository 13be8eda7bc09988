"""Free waves of a damped or non-reciprocal lattice: the roots s of det D(q, s) = 0.

A wave goes as e^{st}, so s = −ζω + iω√(1 − ζ²).
"""

from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array, chunks, equilibration, scaled
from mlattice.numerics.tolerances import SPLIT_ROOT
from mlattice.progress import tracked
from mlattice.solve.bloch.quadratic import ZERO_ROOT, band_order, companion
from mlattice.solve.bloch.spectrum import Spectrum

UNDAMPED = 1e-12
"""A damping ratio below this is the round-off of a simple root."""

SHIFT_FACTOR = 1.0731
"""The shift is a real s amid the bands, off round numbers, where an overdamped root might lie."""

INFINITE_ROOT = 1e-6
"""A massless direction is a double root at 1/(s − σ) = 0, which round-off moves by less than
this."""


@dataclass(frozen=True)
class ComplexBands:
    """One root for each band, in ascending |s|, over (wavevector, band)."""

    roots: Array

    @property
    def omega2(self) -> Array:
        """|s|², the square of the natural frequency."""
        return np.asarray(np.abs(self.roots) ** 2)

    @property
    def damping_ratio(self) -> Array:
        """ζ = −Re s/|s|."""
        size = np.abs(self.roots)
        ratios = -self.roots.real / np.where(size > 0, size, 1.0)
        return np.where(np.abs(ratios) > UNDAMPED, ratios, 0.0)

    @property
    def growing(self) -> Array:
        """Which waves grow, beyond round-off."""
        return np.asarray(self.damping_ratio < -SPLIT_ROOT)


def complex_bands(undamped: Spectrum, q: Array) -> ComplexBands:
    """Of each conjugate pair the root with Im s > 0; of an overdamped pair the slower one."""
    if (roots := undamped.damped_roots(q)) is not None:
        return ComplexBands(roots)
    roots = every_root(undamped, q)
    chosen = band_order(roots, _spare_zeros(undamped, q, roots), undamped.finite_count)[0]
    return ComplexBands(chosen[:, : undamped.count])


def every_root(undamped: Spectrum, q: Array) -> Array:
    """Both roots of each DOF, shape (q, 2·DOFs), from the period's dense matrices."""
    size = undamped.blocks.size
    # With e^{+iωt}, the wave that travels towards q is that of −q. A gyroscope tells them apart.
    solved = -q if undamped.lattice.gyroscopic else q
    batches = tracked("damped waves", chunks(len(q), 8 * size**2))
    return np.concatenate(
        [np.zeros((0, 2 * size)), *(_roots(undamped, solved[b]) for b in batches)]
    )


def _spare_zeros(undamped: Spectrum, q: Array, roots: Array) -> Array:
    """A mask of the zeros that are no band. A rigid mode is a double root, and is one band.

    A damper on a massless node adds a root of its own. If that is 0 it is creep.
    """
    spare = np.zeros(roots.shape, dtype=bool)
    for row in np.flatnonzero((roots == 0).any(axis=1)):
        zeros = np.flatnonzero(roots[row] == 0)
        rigid = int((undamped.values(q[row : row + 1]) == 0).sum())
        extra = np.isfinite(roots[row]).sum() - 2 * undamped.finite_count
        spare[row, zeros[max(min(rigid, len(zeros) - extra), len(zeros) // 2) :]] = True
    return spare


def _roots(undamped: Spectrum, q: Array) -> Array:
    """All 2n roots at each q. Those of massless directions are inf."""
    blocks = undamped.blocks
    shift = SHIFT_FACTOR * np.sqrt(np.sqrt(undamped.low_scale * undamped.high_scale))
    scale = equilibration(blocks.stiffness_diagonal, blocks.mass_diagonal, shift**2)
    terms = {kind: scaled(blocks.at(kind, q), scale) for kind in undamped.lattice.kinds}
    mu = np.linalg.eigvals(companion(terms, shift))
    finite = np.abs(mu) > SPLIT_ROOT * shift / np.sqrt(undamped.high_scale)
    if blocks.size > undamped.finite_count:
        finite &= np.abs(mu) > INFINITE_ROOT
    roots = np.where(finite, shift * (1 + 1 / np.where(finite, mu, 1.0)), np.inf)
    return np.where(np.abs(roots) ** 2 <= ZERO_ROOT * undamped.resolution(0.0), 0.0, roots)
