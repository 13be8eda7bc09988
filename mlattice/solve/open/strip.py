"""A stretch of a lattice with a lead on one end or both, as one sparse system.

At an open end the state is a sum of the waves that leave, z = Z c, plus any that arrives. The
amplitudes c stay unknowns: eliminating them would give the lead's dynamic stiffness, which has
poles. So the unknowns are c on the left, the stretch's DOFs, the face after them, and c there.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mlattice.model.terms import Kind, dissipative, dynamic_stiffness
from mlattice.numerics.arrays import Array, Sparse, equilibration
from mlattice.numerics.factor import pivoted_solver
from mlattice.solve.open.lead import Lead, LeadWaves, Unresolved, Waves

SURE, USABLE = 1e-4, 3e-2
"""Doubts in the waves. With the first, a perfect lattice reflects under 1e-8. The second is taken
where no nudge helps, as at so low a frequency that the inertia is lost beside the stiffness."""

NUDGES = (1e-11, 1e-9, 1e-7)
"""Relative steps in ω² off a band edge. The least that resolves the waves is taken."""

FROM_REST = (1e-14, 1e-12, 1e-10, 1e-8)
"""The same from ω = 0, as shares of a typical K_ii/M_ii."""

UNBALANCED = 1e-3
"""Lossless shares that miss 1 by more than this are round-off, and are not given."""

KEPT_ENTRIES = 2_000_000
"""Of the waves' states, 32 MB: they are kept, since the scattering needs those of the curve."""


@dataclass(frozen=True)
class EndWaves:
    """The waves of the left and the right lead, None at a closed end, and their ω²."""

    omega2: float
    ends: tuple[LeadWaves | None, ...]

    @property
    def doubt(self) -> float:
        """The larger of the two."""
        return max(waves.doubt for waves in self.ends if waves)

    @property
    def count(self) -> int:
        """How many travel."""
        return sum(len(waves.rightward.q) for waves in self.ends if waves)

    def open_ends(self) -> Iterator[tuple[int, Waves, Waves, Array]]:
        """For each: 0 or 1, the waves that arrive, those that leave, and the face's scale."""
        for end, waves in enumerate(self.ends):
            if waves is not None:
                both = waves.rightward, waves.leftward
                yield end, both[end], both[1 - end], waves.scale


class Strip:
    """The rows from `start` to `stop` of matrices whose rows run along the axis."""

    def __init__(
        self, matrices: Mapping[Kind, Sparse], start: int, stop: int, leads: tuple[Lead | None, ...]
    ) -> None:
        self.leads, self._known = leads, dict[float, EndWaves | None]()
        left, right = (np.zeros(0, dtype=int) if lead is None else lead.face for lead in leads)
        rows, self.first = np.r_[start:stop, stop + right], len(left)
        self.own = slice(self.first, self.first + stop - start)
        """The unknowns that are the stretch's DOFs."""
        self.size = len(left) + len(rows) + len(right)
        self._faces = self.first + left, np.arange(len(right)) + self.own.stop
        self._amplitudes = np.arange(len(left)), self._faces[1] + len(right)
        kept = {kind: sparse.csr_array(m)[rows][:, rows] for kind, m in matrices.items()}
        self._diagonals = [np.abs(kept[kind].diagonal()) for kind in ("stiffness", "mass")]
        # All terms share one list of entries, so that a frequency costs no sparse algebra.
        pattern = sparse.coo_array(sum(abs(matrix) for matrix in kept.values()))
        acts = np.minimum(pattern.row, pattern.col) < stop - start
        down, across = pattern.row[acts], pattern.col[acts]
        self._entries = down + self.first, across + self.first
        self._values = {kind: np.asarray(m[down, across]) for kind, m in kept.items()}

    def waves(self, omega2: float) -> EndWaves | None:
        """At ω² or, on a band edge, just inside the band. None if round-off hides them."""
        if omega2 in self._known:
            return self._known[omega2]
        found = self._resolved(omega2)
        if len(self._known) * (2 * max(map(len, self._faces))) ** 2 < KEPT_ENTRIES:
            self._known[omega2] = found
        return found

    def _resolved(self, omega2: float) -> EndWaves | None:
        """Nudge the frequency until the waves are sure, to the side where more of them travel."""
        exact = self.waves_at(omega2)
        if exact is not None and exact.doubt < SURE:
            return exact
        for step in (
            np.multiply(NUDGES, omega2) if omega2 else np.multiply(FROM_REST, self._typical)
        ):
            sides = (self.waves_at(omega2 + way) for way in (step, -step) if omega2 + way > 0)
            found = list(sides)
            if all(each and each.doubt < SURE for each in found):
                return max(filter(None, found), key=lambda each: each.count)
        return exact if exact is not None and exact.doubt < USABLE else None

    def waves_at(self, omega2: float) -> EndWaves | None:
        """At exactly this ω², if they can be told apart. A lead on both ends is solved once."""
        with suppress(Unresolved):
            found = {lead: lead.waves(omega2) for lead in set(self.leads) if lead}
            return EndWaves(omega2, tuple(found[lead] if lead else None for lead in self.leads))
        return None

    @property
    def _typical(self) -> float:
        """The median K_ii/M_ii."""
        stiffness, mass = self._diagonals
        return float(np.median(stiffness[mass > 0] / mass[mass > 0])) or 1.0

    def system(self, waves: EndWaves) -> tuple[Sparse, Array]:
        """The matrix and its scaling. A face's rows get ±g, and those of c say that u is met."""
        scale = np.ones(self.size)
        scale[self.first : self.first + len(self._diagonals[0])] = equilibration(
            self._diagonals[0], self._diagonals[1], waves.omega2
        )
        parts = [(dynamic_stiffness(self._values, 1j * np.sqrt(waves.omega2)), *self._entries)]
        for end, _, leaving, face_scale in waves.open_ends():
            face, amplitudes = self._faces[end], self._amplitudes[end]
            block = -self._loads(end, leaving.states, face_scale)
            rows = np.r_[amplitudes, face]
            parts.append((block.ravel(), rows.repeat(len(face)), np.tile(amplitudes, len(rows))))
            parts.append((1 / face_scale, amplitudes, face))
        values, down, across = map(np.concatenate, zip(*parts, strict=True))
        return sparse.coo_array((values, (down, across)), shape=(self.size,) * 2), scale

    def _loads(self, end: int, states: Array, scale: Array) -> Array:
        """What waves put on the right-hand side: in the rows of c, and then in the face's."""
        u, g = np.split(states, 2)
        return np.vstack([u, (1 if end else -1) * g / scale[:, None]])

    def scattered(self, waves: EndWaves) -> Array:
        """The unknowns, as a column for each wave that arrives. Those from the left come first."""
        columns = []
        for end, arriving, _, scale in waves.open_ends():
            loads = np.zeros((self.size, len(arriving.q)), dtype=complex)
            rows = np.r_[self._amplitudes[end], self._faces[end]]
            loads[rows] = self._loads(end, arriving.states[:, : len(arriving.q)], scale)
            columns.append(loads)
        loads = np.hstack(columns)
        if not loads.size:
            return loads
        matrix, scale = self.system(waves)
        solve = pivoted_solver(matrix, scale)
        # A sparse LU keeps small pivots to save fill, and one step of refinement makes up for it.
        unknowns = solve(loads)
        return unknowns + solve(loads - matrix @ unknowns)

    def scattering(self, omega2: float) -> tuple[EndWaves, Array] | None:
        """The waves, and the power in each that leaves (row) for 1 in each that arrives (column).

        A trapped mode at this very ω² makes the system singular. No wave feels it, so the next
        frequency gives the same shares.
        """
        for nudge in (0, *NUDGES):
            if (waves := self.waves(omega2 * (1 + nudge))) is None:
                break
            with suppress(np.linalg.LinAlgError):
                shares = self._shares(waves)
                lost = 0 if dissipative(self._values) else np.abs(shares.sum(axis=0) - 1)
                return (waves, shares) if np.all(lost < UNBALANCED) else None
        return None

    def _shares(self, waves: EndWaves) -> Array:
        """|c|² times the power of each wave that leaves, over that of the one that arrives."""
        unknowns, ends = self.scattered(waves), list(waves.open_ends())
        leaving = [
            np.abs(unknowns[self._amplitudes[end][: len(out.q)]]) ** 2 * out.power[:, None]
            for end, _, out, _ in ends
        ]
        return np.asarray(np.vstack(leaving) / np.concatenate([each[1].power for each in ends]))

    def outflow(self, waves: EndWaves, matrix: Sparse, unknowns: Array) -> float:
        """Im(xᴴf) of the forces f with which the stretch's DOFs act on dampers and on the leads."""
        down, across = self._entries
        losses = {kind: self._values[kind] for kind in dissipative(self._values)}
        values = dynamic_stiffness(losses, 1j * np.sqrt(waves.omega2))
        within = np.maximum(down, across) < self.own.stop
        lost = (unknowns[down].conj() * values * unknowns[across] * within).sum()
        outside = unknowns.copy()
        outside[self.own] = 0
        passed = np.vdot(unknowns[self.own], (matrix @ outside)[self.own])
        return float((lost + passed).imag)
