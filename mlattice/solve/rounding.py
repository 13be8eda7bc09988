"""Undoing what rounding did to exported matrices.

With few digits, a rigid mode has ω² ≈ ±10⁻ᵈ·K/M and a massless direction a small mass. Both are
made exactly zero here, once, so that every later step can work to machine precision.
"""

from collections.abc import Sequence

import numpy as np

from mlattice.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.solve.pencil import raw_modes

CLEAR_JUMP = 100
"""Positive modes within the rounding are rigid only if the next is this many times higher."""

UNSURE = 0.1
"""The share of a mode's ω² that the rounding could be at worst. It is mostly ten times less."""


def relative_rounding(digits: int) -> float:
    """The largest relative error of a number with this many significant digits."""
    return 5 * 10.0**-digits


def without_false_mass(mass: Array, digits: int) -> Array:
    """M with its eigenvalues that are within the rounding set to zero."""
    if np.count_nonzero(mass) == np.count_nonzero(diagonal(mass)):
        return mass
    scale = unit_scaling(diagonal(mass))
    weights, ways = np.linalg.eigh(scaled(mass, scale))
    false = np.abs(weights) < _noise(scaled(_half_ulp(mass, digits), scale), ways)
    excess = scaled(ways[:, false] * weights[false] @ ways[:, false].T, 1 / scale)
    weighted = diagonal(mass) > 0
    return np.asarray((mass - excess) * np.outer(weighted, weighted))


def with_exact_rigid_modes(
    stiffness: Array, mass: Array, digits: int, faces: tuple[Sequence[int], Sequence[int]]
) -> tuple[Array, int, float]:
    """K with its rigid modes at exactly zero, their number, and the ω² up to which it is unsure.

    Unsure modes are near the rounding but not set apart from the rest, and are left alone.
    """
    modes = raw_modes(stiffness, mass, vectors=True)
    finite = np.isfinite(modes.values)
    values, shapes = modes.values[finite], modes.vectors[:, finite]
    noise = _noise(_half_ulp(stiffness, digits), shapes)
    suspects = int(np.flatnonzero(np.abs(values) <= noise).max(initial=-1)) + 1
    count = int((values[:suspects] <= 0).sum())
    for end in range(count + 1, suspects + 1):
        if end == len(values) or values[end] > CLEAR_JUMP * np.abs(values[:end]).max():
            count = end
    unsure = float(np.where(noise > UNSURE * values, values + noise, 0)[count:].max(initial=0))
    if not count:
        return stiffness, 0, unsure
    rigid = _with_periodic_translations(shapes[:, :count], mass, faces, digits)
    momenta = mass @ rigid
    elastic = np.eye(len(mass)) - rigid @ np.linalg.solve(rigid.T @ momenta, momenta.T)
    cleaned = elastic.T @ stiffness @ elastic
    return (cleaned + cleaned.T) / 2, count, unsure


def _with_periodic_translations(
    rigid: Array, mass: Array, faces: tuple[Sequence[int], Sequence[int]], digits: int
) -> Array:
    """Make the rigid motions that move both faces nearly alike move them exactly alike."""
    left, right = (list(face) for face in faces)
    if not left:
        return rigid
    weights = np.sqrt(diagonal(mass)[left] + diagonal(mass)[right])[:, None]
    weights = np.where(weights > 0, weights, np.sqrt(diagonal(mass).max()))
    _, sizes, ways = np.linalg.svd(weights * (rigid[left] - rigid[right]))
    rigid = rigid @ ways.T
    apart = np.pad(sizes, (0, rigid.shape[1] - len(sizes)))
    alike = apart <= np.sqrt(relative_rounding(digits)) * np.linalg.norm(
        weights * rigid[left], axis=0
    )
    mean = (rigid[left] + rigid[right]) / 2
    rigid[left], rigid[right] = (np.where(alike, mean, rigid[face]) for face in (left, right))
    return np.asarray(rigid)


def _half_ulp(matrix: Array, digits: int) -> Array:
    size = np.abs(matrix)
    exponent = np.floor(np.log10(np.where(size > 0, size, 1.0)))
    return np.where(size > 0, relative_rounding(digits) * 10**exponent, 0.0)


def _noise(errors: Array, vectors: Array) -> Array:
    """The most that entries off by `errors` can change each vector's quadratic form."""
    return np.asarray((np.abs(vectors) * (errors @ np.abs(vectors))).sum(axis=0))
