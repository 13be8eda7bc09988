"""Complex wavenumbers at a real frequency.

A wave u_n = v wⁿ solves Σ_r D_r(iω) w^r v = 0, a polynomial eigenproblem in its factor w from cell
to cell. Its phase is arg w, and its decay −ln|w|.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.numerics.dense_eigen import lowest_dof_omega2
from mlattice.numerics.polynomial_eigen import MatrixPolynomial
from mlattice.numerics.tolerances import SPLIT_ROOT
from mlattice.solve.bloch.causality import forwardness
from mlattice.solve.bloch.polynomial import wave_polynomial

BESIDE_FLAT_BAND = 1e-10
"""On a flat band every w is a root. The other waves are the same this far from it, in ω²."""

REAL_PHASE = 1e-13
"""Round-off leaves the phase of a real root this far from 0 or π."""

DECAY_DECIMALS = 11
"""Waves whose decays agree to so many decimals are ordered by phase, and not by round-off."""


def waves_each_way(
    lattice: Lattice,
    omega2: float,
    direction: Array,
    *,
    lossless: bool = False,
    through: Array | None = None,
    growth: float = 0.0,
) -> tuple[Array, Array]:
    """The waves that go along the direction, and those that go against it.

    Each has rows (phase, decay) per period, in radians within [0, π] and nepers, least decay first.
    One that grows as it goes has a negative decay. The wavevector is q = through + t·direction, in
    reciprocal vectors, with t complex. `growth` is the fastest rate of the lattice's free waves.
    """
    cells, blocks = len(lattice.pattern), lattice.blocks
    polynomial_at = partial(
        wave_polynomial,
        lattice,
        direction=direction,
        lossless=lossless,
        cells=cells,
        through=through,
    )
    scale = omega2 or float(lowest_dof_omega2(blocks.stiffness_diagonal, blocks.mass_diagonal))
    scale = scale if scale < np.inf else 1.0
    polynomial = polynomial_at(omega2=omega2)
    if polynomial.is_singular():
        omega2 += BESIDE_FLAT_BAND * scale
        polynomial = polynomial_at(omega2=omega2)
    roots, zero_roots = polynomial.roots()
    terms, size = polynomial.coefficients.shape[:2]
    # Half of all roots go forward. Those at w = 0 are among them, and reach no other cell.
    count = max(0, ((terms - 1) // 2 * size - zero_roots) // cells)
    once, exact = _without_folded_copies(roots, cells), lossless or not lattice.damped
    if lattice.reciprocal:
        waves = _phases_and_decays(polynomial, roots[once], cells, exact)
        forward = _least_decay_first(waves[_forward_first(*waves.T)[:count]])
        return forward, forward

    def roots_at(rate: float) -> Array:
        """Those of a source that swells."""
        return polynomial_at(omega2=omega2, rate=rate).roots()[0]

    scores = forwardness(roots_at, roots, np.sqrt(scale), growth)
    roots = roots[once][np.argsort(-scores[once], kind="stable")]
    mirrored = replace(polynomial, coefficients=polynomial.coefficients[::-1])
    return (
        _least_decay_first(_phases_and_decays(polynomial, roots[:count], cells, exact)),
        _least_decay_first(_phases_and_decays(mirrored, 1 / roots[count:], cells, exact)),
    )


def _phases_and_decays(
    polynomial: MatrixPolynomial, roots: Array, cells: int, undamped: bool
) -> Array:
    """A row for each root, over a period of so many cells."""
    roots = np.array([polynomial.polished(w) for w in roots], complex)
    decay = -np.log(np.abs(roots))
    if undamped:
        decay[np.abs(decay) < SPLIT_ROOT] = 0.0
    phase = np.abs(np.angle((roots / np.abs(roots)) ** cells))
    phase = np.where(phase < REAL_PHASE, 0.0, np.where(phase > np.pi - REAL_PHASE, np.pi, phase))
    return np.column_stack([phase, cells * decay])


def _least_decay_first(waves: Array) -> Array:
    """The rows in order."""
    return np.asarray(waves[np.lexsort((waves[:, 0], np.round(waves[:, 1], DECAY_DECIMALS)))])


def least_decay(lattice: Lattice, omega2: float, edges: Sequence[tuple[float, ...]] = ()) -> float:
    """The slowest decay of the undamped lattice either way along its axes, in nepers per cell.

    In 2D and 3D the lines go through the wavevectors `edges` of the nearest band edges, where
    decay is slowest. It is inf where no wave passes from one cell to the next.
    """
    decays = [np.inf]
    for axis in np.eye(lattice.dimensions, dtype=int):
        for through in {tuple(q * (1 - axis)) for q in edges} or {(0.0,) * len(axis)}:
            ways = waves_each_way(
                lattice, omega2, axis, lossless=True, through=lattice.band_sign * np.array(through)
            )
            decays += [decay for waves in ways for decay in waves[:1, 1].tolist()]
    return float(min(decays)) / len(lattice.pattern)


def _forward_first(phase: Array, decay: Array) -> Array:
    """An order of the waves: decaying ones, one of each propagating pair ±k, the other, growing."""
    propagating = np.flatnonzero(decay == 0)
    propagating = propagating[np.argsort(phase[propagating], kind="stable")]
    rank = np.where(decay > 0, 0, np.where(decay == 0, 2, 3))
    rank[propagating[::2]] = 1
    return np.lexsort((-decay, rank))


def _without_folded_copies(roots: Array, cells: int) -> Array:
    """Each wave appears once for every `cells`-th root of unity. A mask of those in one sector."""
    if cells == 1 or not len(roots):
        return np.ones(len(roots), dtype=bool)
    width = 2 * np.pi / cells
    within = np.sort(np.angle(roots) % width)
    spaces = np.diff(np.r_[within, within[0] + width])
    start = within[spaces.argmax()] + spaces.max() / 2
    return np.asarray((np.angle(roots) - start) % (2 * np.pi) < width)
