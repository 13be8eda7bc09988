"""The dynamic stiffness at one frequency as a polynomial in the wave's factor from cell to cell."""

from contextlib import suppress

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.terms import dynamic_stiffness, hermitian
from mlattice.numerics.arrays import Array, adjoint, equilibration, scaled, unit_scaling
from mlattice.numerics.polynomial_eigen import ENTRY_ROUNDOFF, MatrixPolynomial

CONDENSE_ABOVE = 40
"""In a larger period, DOFs that touch no other cell are eliminated first."""

MOST_GROWTH = 1e3
"""An inner motion that would magnify round-off more than this is not eliminated."""

RESONANT_GROWTH = MOST_GROWTH / 10
"""The same for each inner resonance alone, so that several together stay within the limit."""

SOFTEST_FACE = 1e-12
"""A condensed stiffness below this share of an element's is round-off, and is scaled no further."""

AT_RESONANCE = 1e-20
"""Stands in for a singular value of zero: far below round-off, so that it changes no other."""


def wave_polynomial(
    lattice: Lattice,
    omega2: float,
    direction: Array,
    *,
    lossless: bool,
    cells: int = 1,
    through: Array | None = None,
    rate: float = 0.0,
) -> MatrixPolynomial:
    """w^R Σ_r D_r(iω) w^r over the offsets r = −R..R, for waves with q = through + t·direction.

    A wave changes by w^cells over one period. With the `cells` of a chain's pattern, w stays far
    from 0 even where the wave falls by many orders over the whole period. A wave that
    swells in time at some `rate` has s = rate + iω in place of iω.
    """
    blocks = lattice.blocks
    kinds = hermitian(lattice.kinds) if lossless else lattice.kinds
    stacks = {kind: blocks.stacks[kind] for kind in kinds}
    scale = equilibration(blocks.stiffness_diagonal, blocks.mass_diagonal, omega2)
    stack = scaled(dynamic_stiffness(stacks, rate + 1j * np.sqrt(omega2)), scale)
    if through is not None and through.any():
        stack = stack * blocks.phases(through[None])[0][:, None, None]
    cell = np.arange(blocks.size) // (blocks.size // cells)
    block, row, column = np.nonzero(stack)
    powers = cells * (blocks.offsets @ direction)[block] + cell[column] - cell[row]
    reach = max(1, int(np.abs(powers).max(initial=0)))
    coefficients = np.zeros((2 * reach + 1, blocks.size, blocks.size), dtype=stack.dtype)
    np.add.at(coefficients, (powers + reach, row, column), stack[block, row, column])
    if blocks.size <= CONDENSE_ABOVE:
        return MatrixPolynomial(coefficients)
    coefficients = _condensed(coefficients, _faces(lattice, powers, row, column))
    # A fine mesh is far softer from face to face than its elements are, and noisier by as much.
    sizes = np.clip(np.abs(np.diagonal(coefficients[len(coefficients) // 2])), SOFTEST_FACE, 1.0)
    # Scaling divides a row by √size, which must not lift its largest entry above 1.
    sizes = np.maximum(sizes, np.abs(coefficients).max(axis=(0, 2)) ** 2).clip(max=1.0)
    return MatrixPolynomial(scaled(coefficients, unit_scaling(sizes)), ENTRY_ROUNDOFF / sizes.min())


def _faces(lattice: Lattice, powers: Array, row: Array, column: Array) -> Array:
    """A mask of DOFs such that the others couple to one another within a cell only."""
    inner = lattice.period.inner
    faces = np.zeros(len(inner), dtype=bool)
    forward = powers > 0
    faces[np.where(inner[column], row, column)[forward]] = True
    faces[0] |= not faces.any()
    return faces


def _condensed(coefficients: Array, faces: Array) -> Array:
    """Dynamic condensation onto the faces: D_FF(w) − D_FI(w) D_II⁻¹ D_IF(w).

    Where D_II is nearly singular, its singular vectors that are close to resonance stay as DOFs.
    """
    reach = len(coefficients) // 2
    interior = coefficients[reach][np.ix_(~faces, ~faces)]
    inward = coefficients[:, ~faces][:, :, faces]
    outward = coefficients[:, faces][:, :, ~faces]
    kept = coefficients[:, faces][:, :, faces]
    with suppress(np.linalg.LinAlgError):
        motions = np.split(np.linalg.solve(interior, np.hstack(list(inward))), len(inward), axis=1)
        total = _schur_complement(kept, outward, motions)
        if np.abs(total).max() < MOST_GROWTH:
            return total
    left, singular, right = np.linalg.svd(interior)
    inward, outward = adjoint(left) @ inward, outward @ adjoint(right)
    coupling = np.abs(inward).max(axis=(0, 2)) * np.abs(outward).max(axis=(0, 1))
    near = coupling > RESONANT_GROWTH * np.maximum(singular, AT_RESONANCE)
    corner = np.zeros((len(inward), near.sum(), near.sum()))
    corner[reach] = np.diag(singular[near])
    kept = np.block([[kept, outward[:, :, near]], [inward[:, near], corner]])
    motions = list(inward[:, ~near] / np.maximum(singular[~near, None], AT_RESONANCE))
    return _schur_complement(kept, outward[:, :, ~near], motions)


def _schur_complement(kept: Array, outward: Array, motions: list[Array]) -> Array:
    """D_FF(w) − D_FI(w) X(w) with X = D_II⁻¹D_IF, by convolving the coefficients in w.

    The product fills the leading block. Outer coefficients that come out as zero are dropped.
    """
    reach, size = len(kept) // 2, outward.shape[1]
    total = np.pad(kept, ((reach, reach), (0, 0), (0, 0)))
    for power, motion in enumerate(motions):
        total[power : power + len(outward), :size, :size] -= outward @ motion
    while len(total) > 3 and not total[0].any() and not total[-1].any():
        total = total[1:-1]
    return total
