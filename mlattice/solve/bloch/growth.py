"""How fast the waves of a lattice with odd springs grow: the largest Re s over the zone."""

import itertools
from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.numerics.climb import climb
from mlattice.numerics.tolerances import SPLIT_ROOT
from mlattice.progress import listening
from mlattice.solve.bloch.complex_bands import every_root
from mlattice.solve.bloch.quadratic import ZERO_ROOT
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.zone import fold

GRID, SMALL_PERIOD = {1: 240, 2: 24, 3: 12}, 32
"""Points along each axis, by dimension. Past so many DOFs a quarter as many must do."""

LONG_WAVES = np.array([1 / 4, 1 / 16, 1 / 64])
"""Of the grid's step: shells around q = 0, where a lattice may fail with no sign on the grid."""

CLIMBS, SETTLED = 6, 1e-9
"""So many of the fastest samples are refined, until the rate changes by less than this share."""


@dataclass(frozen=True)
class Growth:
    """The wave that grows fastest, as e^{st} with s = rate + iω. With none, the rate is 0."""

    rate: float = 0.0
    q: tuple[float, ...] = ()
    omega2: float = 0.0
    """ω², which is 0 for a motion that runs away without oscillating."""


def fastest_growth(spectrum: Spectrum, q: Array) -> Growth:
    """Sought at the wavevectors, on a grid and among the longest waves, and then refined.

    Only odd springs can feed a wave.
    """
    lattice, axes = spectrum.lattice, spectrum.lattice.dimensions
    if not lattice.odd:
        return Growth()
    small = lattice.size <= SMALL_PERIOD
    points = GRID[axes] // (1 if small else 4)
    q = np.vstack([q, np.indices((points,) * axes).reshape(axes, -1).T / points])
    if small:
        shell = np.array(list(itertools.product((-1, -0.5, 0, 0.5, 1), repeat=axes)))
        shell = shell[np.abs(shell).max(axis=1) == 1]
        q = np.vstack([q, *(LONG_WAVES[:, None, None] * shell / points)])
    roots = _fastest_roots(spectrum, q)
    if not roots.any():
        return Growth()
    if not spectrum.partial:
        starts = q[np.argsort(-roots.real, kind="stable")[: CLIMBS if small else 1]]
        peaks = _peaks(spectrum, starts, 0.5 / points)
        q, roots = np.vstack([q, peaks]), np.r_[roots, _fastest_roots(spectrum, peaks)]
    # Of equal peaks the first counts, so that round-off does not choose among them.
    best = int((roots.real >= (1 - SETTLED) * roots.real.max()).argmax())
    root = roots[best]
    omega = root.imag if root.imag > SPLIT_ROOT * abs(root) else 0.0
    return Growth(float(root.real), tuple(fold(q[best], lattice).tolist()), float(omega**2))


def _peaks(spectrum: Spectrum, starts: Array, step: float) -> Array:
    """The local maxima of the rate."""

    def rates(_: Array, q: Array) -> Array:
        """At wavevectors of shape (peaks, points, axes)."""
        return _fastest_roots(spectrum, q.reshape(-1, q.shape[-1])).real.reshape(q.shape[:-1])

    with listening(None):
        return climb(rates, starts, step, lambda _, r: np.ptp(r, axis=1) <= SETTLED * r[:, 0])[0]


def _fastest_roots(spectrum: Spectrum, q: Array) -> Array:
    """At each q, the root with Im s ≥ 0 that grows fastest beyond round-off, or else 0.

    One with Im s < 0 is the mirror image of a root at −q.
    """
    roots = spectrum.damped_roots(q)
    roots = every_root(spectrum, q) if roots is None else roots
    roots = np.where(np.isfinite(roots), roots, 0)
    sizes = np.abs(roots)
    # The round-off is in s², so a slow root has more of it.
    clear = roots.real * sizes > SPLIT_ROOT * sizes**2 + ZERO_ROOT * spectrum.resolution(0.0)
    roots = np.where(clear & (roots.imag >= -SPLIT_ROOT * sizes), roots, 0)
    return np.asarray(roots[np.arange(len(q)), roots.real.argmax(axis=1)])
