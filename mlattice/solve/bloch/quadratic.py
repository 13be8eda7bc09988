"""The quadratic eigenproblem (A₀ + sA₁ + s²A₂) v = 0 of free waves, and which roots are bands."""

from collections.abc import Mapping

import numpy as np

from mlattice.model.terms import TERMS, Kind
from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import SPLIT_ROOT

ZERO_ROOT = 16
"""|s|² below this many times the bands' resolution at 0 is a rigid mode, whose double root
round-off has split."""


def by_power(terms: Mapping[Kind, Array], shift: float) -> Array:
    """A₀, σA₁ and σ²A₂, from stacks of each term."""
    parts = np.zeros((3, *terms["mass"].shape), dtype=complex)
    for kind, stack in terms.items():
        parts[TERMS[kind].power] += TERMS[kind].coefficient(shift) * stack
    return parts


def companion(terms: Mapping[Kind, Array], shift: float) -> Array:
    """For stacks of each term: matrices with the eigenvalues μ, where s = σ(1 + 1/μ).

    The problem is then μ²D(σ) + μ(σA₁ + 2σ²A₂) + σ²A₂ = 0, which a singular mass does not harm.
    An eigenvector is (v, μv).
    """
    parts = by_power(terms, shift)
    (_, linear, quadratic), size = parts, parts.shape[-1]
    loads = np.concatenate([quadratic, linear + 2 * quadratic], axis=2)
    lower = -np.linalg.solve(parts.sum(axis=0), loads)
    upper = np.broadcast_to(np.eye(size, 2 * size, size), lower.shape)
    return np.concatenate([upper, lower], axis=1)


def band_order(roots: Array, spare: Array, bands: int) -> tuple[Array, Array]:
    """Of each row, one root for each band in ascending |s|, and where in the row it is.

    That is the root with Im s > 0 of a conjugate pair, and the slower one of an overdamped pair.
    `spare` masks the zeros that are the second of a rigid mode's double root.
    """
    magnitude = np.abs(roots)
    real = np.abs(roots.imag) <= SPLIT_ROOT * magnitude
    # Oscillating roots first, then real ones from the right, and last the mirror images.
    rank = np.where(real, 1, np.where(roots.imag > 0, 0, 2))
    rank[~np.isfinite(roots)] = 3
    slowness = np.where(real, -roots.real, np.where(rank == 0, magnitude, -roots.imag))
    order = np.lexsort((slowness, np.where(spare, 2, rank)), axis=1)[:, :bands]
    roots = np.where(real, roots.real, roots)
    sizes = np.abs(np.take_along_axis(roots, order, axis=1))
    order = np.take_along_axis(order, np.argsort(sizes, axis=1, kind="stable"), axis=1)
    return np.take_along_axis(roots, order, axis=1), order
