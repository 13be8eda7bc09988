"""A period's matrices by cell offset, and their Bloch sums."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, diagonal, real_if_exact, real_times
from mlattice.numerics.matrices import DENSE_ROWS, Matrix, dense

UNTHREADED_PRODUCT = 2**18
"""The multiply-adds of the largest matrix product for which BLAS starts no threads."""

MOST_CANCELLATION = 1e6
"""A DOF whose springs cancel further has no stiffness to speak of, and sets no scale."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """`matrices[kind][r]` is A_r: the forces on a period when the one at `offsets[r]` moves.

    The first offset is zero. A large period's matrices are sparse.
    """

    offsets: Array
    matrices: dict[Kind, list[Matrix]]
    cancelled: Array | float = 0.0
    """What each K_ii would gain if its negative springs were positive."""

    @property
    def size(self) -> int:
        """The DOFs of a period."""
        return len(self.mass_diagonal)

    @cached_property
    def stiffness_diagonal(self) -> Array:
        """K_ii: each DOF's stiffness with all others clamped, and so the scale of its round-off.

        A negative spring counts by its magnitude.
        """
        return np.asarray(diagonal(self.matrices["stiffness"][0]) + self.cancelled)

    @cached_property
    def cancellation(self) -> float:
        """By how much negative springs magnify the round-off of a net K_ii: 1 with none."""
        gross = self.stiffness_diagonal
        net = np.maximum(gross - self.cancelled, gross / MOST_CANCELLATION)
        return float((gross[gross > 0] / net[gross > 0]).max(initial=1.0))

    @cached_property
    def mass_diagonal(self) -> Array:
        """M_ii."""
        return diagonal(self.matrices["mass"][0])

    @cached_property
    def stacks(self) -> dict[Kind, Array]:
        """Dense copies, shape (offsets, DOFs, DOFs), made when a dense solver first asks."""
        stacks = {kind: np.array([dense(m) for m in each]) for kind, each in self.matrices.items()}
        for stack in stacks.values():
            stack.setflags(write=False)
        return stacks

    def phases(self, q: Array) -> Array:
        """e^{2πi q·r} for each wavevector (row of q) and each offset r."""
        return np.asarray(np.exp(2j * np.pi * (q @ self.offsets.T)))

    def at(self, kind: Kind, q: Array) -> Array:
        """The Bloch matrices Σ_r A_r e^{2πi q·r} as a dense stack, one for each row of q."""
        return bloch_sum(self.phases(q), self.stacks[kind])

    def bloch_matrix(self, kind: Kind, q: Array) -> Matrix:
        """The same at one wavevector, sparse for a large period. It is real where it can be."""
        return weighted_sum(real_if_exact(self.phases(q)), self.matrices[kind])

    def times(self, kind: Kind, weights: Array, vectors: Array) -> Array:
        """Σ_r weights[..., m, r]·A_r times vectors[m], for each m. A large sum is not formed."""
        if self.size <= DENSE_ROWS:
            sums = bloch_sum(weights.reshape(-1, weights.shape[-1]), self.stacks[kind])
            return np.asarray(sums.reshape(*weights.shape[:-1], self.size, self.size) @ vectors)
        forces = [[real_times(matrix, each) for matrix in self.matrices[kind]] for each in vectors]
        return np.asarray(np.einsum("...mr,mrij->...mij", weights, np.array(forces), optimize=True))


def weighted_sum(weights: Array, matrices: list[Matrix]) -> Matrix:
    """Σ_r weights[r]·matrices[r]."""
    first, *others = (weight * matrix for weight, matrix in zip(weights, matrices, strict=True))
    return sum(others, first)


def bloch_sum(weights: Array, stack: Array) -> Array:
    """Σ_r weights[m, r]·stack[r] for each m, where the stack is real."""
    flat = stack.reshape(len(stack), -1)
    total = np.empty((len(weights), flat.shape[1]), dtype=weights.dtype)
    # BLAS starts threads for a larger product, and they would fight those of the band solver.
    step = UNTHREADED_PRODUCT // max(1, flat.size) or max(1, len(weights))
    for rows in (slice(start, start + step) for start in range(0, len(weights), step)):
        total.real[rows] = np.ascontiguousarray(weights[rows].real) @ flat
        if np.iscomplexobj(weights):
            total.imag[rows] = np.ascontiguousarray(weights[rows].imag) @ flat
    return total.reshape(len(weights), *stack.shape[1:])
