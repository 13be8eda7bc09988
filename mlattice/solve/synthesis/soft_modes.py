"""The lowest modes of the cell alone, from which a basis starts.

A motion with ω² below some level has at least half of its kinetic energy in the cell's own modes
below twice that level, whatever holds its boundary. So a basis that has those has a good part of
every such motion, and residuals show it the rest.
"""

import math

import numpy as np
from scipy.linalg import qr

from mlattice.numerics.arrays import Array
from mlattice.numerics.dense_eigen import Eigenmodes, raw_modes
from mlattice.progress import advance
from mlattice.solve.synthesis.substructure import Substructure

GUARD_SHARE, GUARD_VECTORS = 0.3, 6
"""Vectors beyond the modes that are wanted. The higher they reach, the fewer the steps."""

HEADROOM = 1.1
"""Modes are counted this factor in ω² above the highest that is wanted, and are accurate as far
again."""

SEED_REACH = 2
"""A basis is given the modes up to so many times the highest ω² that it is for."""

SETTLED, MOST_STEPS = 0.05, 12
"""The steps end when no ω² falls by more than this share. A start needs no more."""

LEAST_GROWTH, MOST_GROWTH = 1.3, 3
"""Of the number of modes, when they do not reach high enough. Between these it goes with ω²."""


class SoftModes:
    """Subspace iteration X ← K⁻¹MX (Bathe), which goes on from where it was when asked for more."""

    def __init__(self, cell: Substructure, *, clamped: bool) -> None:
        """The cell's boundary is `clamped`, or else free."""
        self._cell, self._clamped = cell, clamped
        moving = cell.mass_diagonal[: cell.inner_size if clamped else cell.size]
        self._most, self._settled = int(np.count_nonzero(moving)), 0
        self._modes = Eigenmodes(np.zeros(0), np.zeros((cell.size, 0)))

    def lowest(self, count: int) -> Eigenmodes:
        """So many, or all if the cell has fewer."""
        if count > self._settled < self._most:
            self._iterate(count)
        return self._modes.only(np.arange(len(self._modes.values)) < count)

    def below(self, omega2: float) -> Eigenmodes:
        """All those below ω²."""
        modes = self.lowest(max(1, self._settled))
        while len(modes.values) == self._settled > 0 and modes.values[-1] < omega2:
            growth = np.clip(
                omega2 / (modes.values[-1] + self._cell.zero), LEAST_GROWTH, MOST_GROWTH
            )
            count = math.ceil(growth * self._settled)
            if len((modes := self.lowest(count)).values) < count:
                break
        return modes.only(modes.values < omega2)

    def _iterate(self, count: int) -> None:
        """Widen the subspace with random loads, and step until the lowest `count` have settled."""
        cell, known = self._cell, self._modes.vectors
        stiffness, mass = cell.terms["stiffness"], cell.terms["mass"]
        width = min(count + int(GUARD_SHARE * count) + GUARD_VECTORS, self._most)
        cell.require_room(0, columns=width)
        random = np.random.default_rng(count).standard_normal((cell.size, width - known.shape[1]))
        loads = np.hstack([mass @ known, np.sqrt(cell.mass_diagonal)[:, None] * random])
        values = np.full(width, np.inf)
        for step in range(MOST_STEPS):
            basis = cell.deflections(loads, clamped=self._clamped)
            basis = basis if step else _independent(basis, cell.sizes)
            momenta = mass @ basis
            modes = raw_modes(basis.T @ (stiffness @ basis), basis.T @ momenta, vectors=True)
            modes = modes.only(np.isfinite(modes.values))
            before, values, loads = (
                values[: len(modes.values)],
                modes.values,
                momenta @ modes.vectors,
            )
            advance("the cell's own modes", step + 1, MOST_STEPS)
            if (before <= (1 + SETTLED) * np.maximum(values, cell.zero))[:count].all():
                break
        self._modes = Eigenmodes(np.maximum(values, 0), basis @ modes.vectors)
        self._settled = count


def _independent(motions: Array, sizes: Array) -> Array:
    """A basis of their span. Rigid modes dwarf the rest, so it takes Householder's QR."""
    roots = np.sqrt(sizes)[:, None]
    basis = qr(
        np.asfortranarray(roots * motions), overwrite_a=True, mode="economic", check_finite=False
    )
    return np.asarray(np.ascontiguousarray(basis[0]) / roots)
