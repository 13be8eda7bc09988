"""Whether a lattice with negative springs is stable: whether K(q) is semi-definite at every q.

Masses play no part, so a massless node is judged like any other. A grid would miss a narrow range
of q, or the longest waves. So the zone is cut into boxes, and each is halved until it is decided.
Within h of a box's centre along each axis, by Taylor's theorem and Gershgorin's,

    K(q + δ) ≥ K(q) + δ·∇K(q) − ½ Σ_r (2πh |r|₁)² diag(Σ_j |K_r|_ij).

The right side is linear in δ. If it is definite at the corners, K is so in the whole box.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.model.blocks import bloch_sum, weighted_sum
from mlattice.model.lattice import Lattice
from mlattice.model.negative import with_magnitudes
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, adjoint, chunks, diagonal, scaled, unit_scaling
from mlattice.numerics.climb import climb
from mlattice.numerics.inertia import is_definite
from mlattice.numerics.matrices import DENSE_ROWS, dense, diagonal_matrix
from mlattice.numerics.tolerances import EPS
from mlattice.solve.bloch.zone import fold
from mlattice.solve.softest import softest_modes

SLACK = 8
"""Round-offs of the gross energy by which a strain energy must be negative to count."""

FINE_START, COARSE_START, SMALL_PERIOD = 12, 2, 24
"""Boxes along each axis at first: the fewer past so many DOFs. Their centres include 0 and ½."""

MOST_ENTRIES, OPEN_BOXES = 2**17, (8, 4096)
"""Of the boxes that are halved at once: their matrices' entries, and the least and most boxes.
A mechanism at every q, or along a line, would need ever more, since its energy has no margin."""

FOLLOWED = 1 / 32
"""Once the proof is given up, this share of the boxes is followed: those nearest to failing."""

DIRECTION_STEPS, DIRECTION_CLIMBS = 12, 8
"""Long waves are tried towards a cube's faces, on a grid of so many steps from each centre to an
edge. So many of the softest are refined."""


@dataclass(frozen=True)
class Stability:
    """`fails_at` is a wavevector with a negative energy, or None if the search found none."""

    fails_at: Array | None
    proved: bool = True
    direction: Array | None = None
    """Where only the longest waves fail: that in which q leaves 0."""


def stability(lattice: Lattice, kind: Kind = "stiffness") -> Stability:
    """Of one term, by branch and bound. It is proved to round-off unless the boxes run out."""
    term, axes = _Term(lattice, kind), lattice.dimensions
    points = FINE_START if term.size <= SMALL_PERIOD else COARSE_START
    centres = np.array(list(itertools.product(range(points), repeat=axes))) / points
    centres = centres[(centres[:, :1] <= 0.5).all(axis=1)]  # K(−q) is the conjugate of K(q)
    corners = np.array(list(itertools.product((-1.0, 1.0), repeat=axes)))
    half, proved = 0.5 / points, True
    most = int(np.clip(MOST_ENTRIES // term.size**2, *OPEN_BOXES))
    while len(centres):
        if not (holds := term.holds_at(centres)).all():
            failing = centres[~holds]
            return Stability(fold(failing[term.worst(failing)], lattice) if axes else failing[0])
        if term.remainder(half).max() <= term.slack:
            break
        if proved:
            centres = centres[~term.holds_around(centres, half, corners)]
            proved = len(centres) <= most
        if not proved:
            centres = centres[np.argsort(-term.loads(centres))[: max(2, int(FOLLOWED * most))]]
        half /= 2
        centres = (centres[:, None] + half * corners).reshape(-1, axes)
    if term.size <= DENSE_ROWS and (direction := term.failing_direction()) is not None:
        return Stability(np.zeros(axes), direction=direction)
    return Stability(None, proved)


class _Term:
    """The blocks K_r of one term, scaled so that the springs' magnitudes give a unit diagonal."""

    def __init__(self, lattice: Lattice, kind: Kind) -> None:
        """`slack` is the round-off in an eigenvalue of their Bloch sums."""
        self._blocks, self.size = lattice.blocks, lattice.blocks.size
        gross = with_magnitudes(lattice, kind).blocks.matrices[kind]
        scale = unit_scaling(diagonal(gross[0]))
        self._net = [scaled(matrix, scale) for matrix in self._blocks.matrices[kind]]
        self._gross = [scaled(matrix, scale) for matrix in gross]
        self._row_sums = np.array([abs(matrix).sum(axis=1) for matrix in self._net])
        largest = sum(abs(matrix).sum(axis=1) for matrix in self._gross)
        self.slack = SLACK * lattice.roundoff * max(1.0, float(np.max(largest)))

    def remainder(self, half: float) -> Array:
        """The diagonal that bounds what K has beyond its tangent, in a box of this half-width."""
        angles = 2 * np.pi * half * np.abs(self._blocks.offsets).sum(axis=1)
        return np.asarray(angles**2 @ self._row_sums / 2)

    def holds_at(self, q: Array) -> Array:
        """Whether K is semi-definite at each wavevector."""
        return self._definite(self._blocks.phases(q), np.full(self.size, self.slack))

    def holds_around(self, q: Array, half: float, corners: Array) -> Array:
        """Whether the bound shows that it is so in each box."""
        holds, phases = np.ones(len(q), dtype=bool), self._blocks.phases(q)
        for tangent in 1 + 2j * np.pi * half * corners @ self._blocks.offsets.T:
            holds[holds] = self._definite(
                phases[holds] * tangent, self.slack - self.remainder(half)
            )
        return holds

    def worst(self, q: Array) -> int:
        """Which of the wavevectors has the most negative energy. Of a large period, the first."""
        if self.size > DENSE_ROWS:
            return 0
        return int(self._lowest(self._blocks.phases(q), np.zeros(self.size)).argmin())

    def loads(self, q: Array) -> Array:
        """The largest μ of K₋x = μK₊x, where K = K₊ − K₋. The lattice fails where it passes 1.

        Unlike K's lowest eigenvalue, it does not vanish with a long wave or a mechanism.
        """
        if self.size > DENSE_ROWS:
            return np.array(list(map(self._softness, q)))
        phases = self._blocks.phases(q)
        net, gross, loads = self._stack, np.array(list(map(dense, self._gross))), np.empty(len(q))
        for batch in chunks(len(q), self.size**2):
            positive = bloch_sum(phases[batch], gross + net) + self.slack * np.eye(self.size)
            inverse = np.linalg.inv(np.linalg.cholesky(positive))
            negative = inverse @ bloch_sum(phases[batch], gross - net) @ adjoint(inverse)
            loads[batch] = np.linalg.eigvalsh(negative)[:, -1]
        return loads

    def _softness(self, q: Array) -> float:
        """In place of the load of a large period: −λ/Σ sin²(πq), for K's lowest eigenvalue λ."""
        matrix = weighted_sum(self._blocks.phases(q[None])[0], self._net)
        lowest = softest_modes(matrix, diagonal_matrix(np.ones(self.size)), self.slack, 1).values
        return float(-lowest[0] / ((np.sin(np.pi * q) ** 2).sum() + EPS))

    def failing_direction(self) -> Array | None:
        """One in which the longest waves have a negative c², though ω² is lost in round-off.

        By second-order perturbation of the null vectors X of K(0), c² has the sign of the acoustic
        tensor Xᴴ(½K″ − K′K⁺K′)X, with the derivatives taken along the direction.
        """
        stack, offsets = self._stack, self._blocks.offsets
        energies, motions = np.linalg.eigh(stack.sum(axis=0))
        rigid, elastic = motions[:, energies <= self.slack], motions[:, energies > self.slack]
        energies, forces = energies[energies > self.slack], stack @ rigid
        if not (rigid.size and offsets.any()):
            return None
        slopes = elastic.T @ np.tensordot(offsets.T, forces, axes=1)
        relaxed = slopes / energies[:, None]
        tensor = -np.einsum("ra,rb,rij->abij", offsets, offsets, rigid.T @ forces) / 2
        tensor -= np.einsum("aki,bkj->abij", slopes, relaxed)
        # The round-off in X grows as the next motion softens, and that in the energy as it relaxes.
        gross = self.remainder(1 / (2 * np.pi)).max() / energies.min(initial=1.0)
        noise = self.slack * (1 + gross + (relaxed**2).sum())

        def deficit(_: Array | None, ways: Array) -> Array:
            """Minus the tensor's lowest eigenvalue, along each direction (last axis)."""
            along = np.einsum("...a,...b,abij->...ij", ways, ways, tensor)
            return np.asarray(-np.linalg.eigvalsh(along)[..., 0] / (ways**2).sum(axis=-1))

        steps = range(-DIRECTION_STEPS, DIRECTION_STEPS + 1)
        ways = np.array(list(itertools.product(steps, repeat=offsets.shape[1]))) / DIRECTION_STEPS
        ways = ways[ways.max(axis=1) == 1]
        starts = ways[np.argsort(-deficit(None, ways))[:DIRECTION_CLIMBS]]
        ways = climb(
            deficit, starts, 0.5 / DIRECTION_STEPS, lambda _, d: np.ptp(d, axis=1) < noise
        )[0]
        worst = ways[deficit(None, ways).argmax()]
        return np.asarray(worst / np.abs(worst).max()) if deficit(None, worst) > noise else None

    @cached_property
    def _stack(self) -> Array:
        """The blocks of a small period."""
        return np.array(list(map(dense, self._net)))

    def _definite(self, weights: Array, added: Array) -> Array:
        """Whether Σ_r weights[m, r]·K_r + diag(added) is definite, for each m."""
        if self.size <= SMALL_PERIOD:
            return np.asarray(self._lowest(weights, added) > 0)
        shift = diagonal_matrix(added)
        return np.array(
            [is_definite(weighted_sum(row, self._net) + shift, 0.0) for row in weights], bool
        )

    def _lowest(self, weights: Array, added: Array) -> Array:
        """The lowest eigenvalue of each such sum."""
        lowest = np.empty(len(weights))
        for batch in chunks(len(weights), self.size**2):
            sums = bloch_sum(weights[batch], self._stack) + np.diag(added)
            lowest[batch] = np.linalg.eigvalsh(sums)[:, 0]
        return lowest
