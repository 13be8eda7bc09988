"""Free waves of a damped or non-reciprocal lattice: the roots s of det D(q, s) = 0.

A wave goes as e^{st}, so s = −ζω + iω√(1 − ζ²).
"""

from dataclasses import dataclass

import numpy as np

from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, chunks, equilibration, scaled
from mlattice.numerics.tolerances import SPLIT_ROOT
from mlattice.progress import tracked
from mlattice.solve.bloch.null_vectors import null_vectors
from mlattice.solve.bloch.quadratic import ZERO_ROOT, band_order, by_power, companion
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
    exact: Array | None = None
    """The same, before a loss factor's Im s is dropped from the overdamped ones."""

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
    spare, count = _spare_zeros(undamped, q, roots), undamped.count
    if not {"damping", "loss"} <= set(undamped.lattice.kinds):
        return ComplexBands(band_order(roots, spare, undamped.finite_count)[0][:, :count])
    flattened = np.where(_overdamped(undamped, q, roots), roots.real, roots)
    chosen, order = band_order(flattened, spare, undamped.finite_count)
    return ComplexBands(chosen[:, :count], np.take_along_axis(roots, order[:, :count], axis=1))


def every_root(undamped: Spectrum, q: Array, factor: float = SHIFT_FACTOR) -> Array:
    """Both roots of each DOF, shape (q, 2·DOFs), from the period's dense matrices.

    The `factor` on the shift changes nothing but their round-off.
    """
    size = undamped.blocks.size
    solved = undamped.lattice.band_sign * q
    batches = tracked("damped waves", chunks(len(q), 8 * size**2))
    return np.concatenate(
        [np.zeros((0, 2 * size)), *(_roots(undamped, solved[b], factor) for b in batches)]
    )


def root_error(undamped: Spectrum, q: Array) -> float:
    """The round-off in the roots as a share of the largest, by solving again with another shift."""
    first, second = (every_root(undamped, q, each) for each in (SHIFT_FACTOR, 2 * SHIFT_FACTOR))
    error = 0.0
    for rows in zip(first, second, strict=True):
        ours, theirs = (row[np.isfinite(row)] for row in rows)
        apart = np.abs(ours[:, None] - theirs).min(axis=1).max()
        error = max(error, float(apart / (np.abs(ours).max() or 1.0)))
    return error


def _overdamped(undamped: Spectrum, q: Array, roots: Array) -> Array:
    """A mask of the roots that only a loss factor moves off the real axis, as `modes` has it.

    Each root solves ms² + cs + k = 0 with the forms of its own shape. If c² > 4mk, a loss factor
    gives the faster root Im s > 0, and that is no oscillation. Skew terms give a true one.
    """
    blocks, kinds = undamped.blocks, undamped.lattice.kinds
    solved = undamped.lattice.band_sign * q
    mask = np.zeros(roots.shape, dtype=bool)
    for batch in chunks(len(q), 8 * blocks.size**2):
        shapes, phases = (
            null_vectors(undamped, solved[batch], roots[batch]),
            blocks.phases(solved[batch]),
        )
        forms = {
            kind: (shapes.conj() * blocks.times(kind, phases, shapes)).sum(axis=1) for kind in kinds
        }
        static, size = forms["stiffness"] + forms.get("odd", 0), np.abs(roots[batch])
        whirl = np.where(np.isfinite(size), size, 0) * np.abs(forms.get("gyroscopic", 0))
        mask[batch] = (forms["damping"].real ** 2 > 4 * forms["mass"].real * static.real) & (
            np.abs(static.imag) + whirl < forms["loss"].real
        )
    return mask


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


def _roots(undamped: Spectrum, q: Array, factor: float) -> Array:
    """All 2n roots at each q. Those of massless directions are inf."""
    blocks = undamped.blocks
    shift = factor * np.sqrt(np.sqrt(undamped.low_scale * undamped.high_scale))
    scale = equilibration(blocks.stiffness_diagonal, blocks.mass_diagonal, shift**2)
    terms = {kind: scaled(blocks.at(kind, q), scale) for kind in undamped.lattice.kinds}
    if undamped.lattice.odd and undamped.lattice.across:
        _balance(terms, shift)
    mu = np.linalg.eigvals(companion(terms, shift))
    finite = np.abs(mu) > SPLIT_ROOT * shift / np.sqrt(undamped.high_scale)
    if blocks.size > undamped.finite_count:
        finite &= np.abs(mu) > INFINITE_ROOT
    roots = np.where(finite, shift * (1 + 1 / np.where(finite, mu, 1.0)), np.inf)
    return np.where(np.abs(roots) ** 2 <= ZERO_ROOT * undamped.resolution(0.0), 0.0, roots)


def _balance(terms: dict[Kind, Array], shift: float) -> None:
    """Change the stacks to the imaginary gauge x = e^d y, which keeps their roots.

    Bonds that are stiffer one way pile every wave up at one side of a ribbon. Its roots' condition
    numbers then grow exponentially with its width, unless the gauge takes that growth out.
    """
    from scipy import sparse  # slow to load

    from mlattice.numerics.balancing import balancing_logs

    sizes = np.abs(by_power(terms, shift)).sum(axis=0)
    for point, size in enumerate(sizes):
        if np.allclose(size, size.T, rtol=SPLIT_ROOT, atol=0):
            continue
        logs, (rows, columns) = balancing_logs(sparse.csr_array(size)), np.nonzero(size)
        for stack in terms.values():
            stack[point, rows, columns] *= np.exp(logs[columns] - logs[rows])
