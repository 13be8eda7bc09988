"""The dynamic stiffness at one frequency as a polynomial in the wave's factor from cell to cell."""

from dataclasses import dataclass

import numpy as np

from mlattice.arrays import Array, scaled, unit_scaling
from mlattice.model.blocks import dynamic_stiffness
from mlattice.model.lattice import Lattice

CONDENSE_ABOVE = 40
"""In a larger period, DOFs that touch no other cell are eliminated first."""


@dataclass(frozen=True)
class Polynomial:
    """Σ_p coefficients[p]·w^p is singular where a wave changes by w^cells over one period."""

    coefficients: Array
    cells: int

    def pencil(self) -> tuple[Array, Array]:
        """The companion pair (A, B) with A v = w B v."""
        degree, size = len(self.coefficients) - 1, self.coefficients.shape[1]
        left = np.eye(degree * size, k=size, dtype=self.coefficients.dtype)
        left[-size:] = -np.hstack(list(self.coefficients[:-1]))
        right = np.eye(degree * size, dtype=self.coefficients.dtype)
        right[-size:, -size:] = self.coefficients[-1]
        return left, right


def wave_polynomial(
    lattice: Lattice,
    omega2: float,
    direction: Array,
    *,
    lossless: bool,
    by_cell: bool = False,
    through: Array | None = None,
) -> Polynomial:
    """The polynomial for waves with q = through + t·direction, in reciprocal vectors.

    With `by_cell`, w is the factor over one cell of a chain's pattern. That keeps it far from 0
    even where the wave falls by many orders over the whole period.
    """
    blocks = lattice.blocks
    stacks = blocks.stacks
    if lossless:
        stacks = {kind: stacks[kind] for kind in ("stiffness", "mass")}
    scale = unit_scaling(blocks.stiffness_diagonal + omega2 * blocks.mass_diagonal)
    stack = scaled(dynamic_stiffness(stacks, 1j * np.sqrt(omega2)), scale)
    if through is not None and through.any():
        stack = stack * blocks.phases(through[None])[0][:, None, None]
    cells = len(lattice.pattern) if by_cell else 1
    cell = np.arange(blocks.size) // (blocks.size // cells)
    block, row, column = np.nonzero(stack)
    powers = cells * (blocks.offsets @ direction)[block] + cell[column] - cell[row]
    reach = max(1, int(np.abs(powers).max(initial=0)))
    coefficients = np.zeros((2 * reach + 1, blocks.size, blocks.size), dtype=stack.dtype)
    np.add.at(coefficients, (powers + reach, row, column), stack[block, row, column])
    if blocks.size > CONDENSE_ABOVE:
        coefficients = _condensed(coefficients, _faces(lattice, powers, row, column))
    return Polynomial(coefficients, cells)


def _faces(lattice: Lattice, powers: Array, row: Array, column: Array) -> Array:
    """A mask of DOFs such that the others couple to one another within a cell only."""
    inner = lattice.period.inner
    faces = np.zeros(len(inner), dtype=bool)
    forward = powers > 0
    faces[np.where(inner[column], row, column)[forward]] = True
    faces[0] |= not faces.any()
    return faces


def _condensed(coefficients: Array, faces: Array) -> Array:
    reach = len(coefficients) // 2
    own = coefficients[reach][np.ix_(~faces, ~faces)]
    inward = coefficients[:, ~faces][:, :, faces]
    outward = coefficients[:, faces][:, :, ~faces]
    loads = np.hstack(list(inward))
    try:
        solved = np.linalg.solve(own, loads)
    except np.linalg.LinAlgError:
        # Exactly at a clamped mode: a step of round-off size to one side is as good.
        solved = np.linalg.solve(own + 1e-14 * np.eye(len(own)), loads)
    total = np.zeros((4 * reach + 1, faces.sum(), faces.sum()), dtype=solved.dtype)
    total[reach : 3 * reach + 1] = coefficients[:, faces][:, :, faces]
    for power, motion in enumerate(np.split(solved, len(inward), axis=1)):
        total[power : power + len(outward)] -= outward @ motion
    while len(total) > 3 and not total[0].any() and not total[-1].any():
        total = total[1:-1]
    return total
