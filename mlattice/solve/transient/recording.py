"""One run: what is kept of each step. Nothing else outlives its step."""

from dataclasses import dataclass, field

import numpy as np

from mlattice.numerics.arrays import Array, Sparse, chunks
from mlattice.progress import advance
from mlattice.solve.transient.signals import Signal
from mlattice.solve.transient.step import Gauss, Integrator, Step
from mlattice.solve.transient.system import System, Terms

RUNAWAY = 1e40
"""A run ends once odd springs have made the energy this many times the drive's work. It is far
from overflow, and leaves room for a stable one-way chain, which amplifies from cell to cell."""

GROWN = 10
"""Past this many times the drive's work, the energy is that of a growing motion."""

TICKS = 1000
"""Progress is told in so many parts of the duration."""

BATCH = 4096
"""Times whose weights are held at once."""

_RULE = Gauss(8)
"""Exact for a product of two of Galerkin's polynomials, and to 1e-8 over eight radians."""


@dataclass(frozen=True, eq=False)
class Watch:
    """The displacements of some DOFs at ascending times. A row of −1 is a DOF that is held."""

    times: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class Energies:
    """Of a piece or a part of it, at each time. The last two are sums from t = 0."""

    kinetic: Array
    strain: Array
    dissipated: Array
    odd_work: Array

    @property
    def stored(self) -> Array:
        """½u̇ᵀMu̇ + ½uᵀKu."""
        return np.asarray(self.kinetic + self.strain)

    @property
    def accounted(self) -> Array:
        """What the drive must have put in."""
        return np.asarray(self.stored + self.dissipated - self.odd_work)


@dataclass(eq=False)
class Ledger:
    """The drive's work, and the energies of the whole system and of any further parts of it."""

    system: System
    signal: Signal
    times: Array
    parts: list[Terms]
    work: Array = field(init=False)
    energies: list[Energies] = field(init=False)

    def __post_init__(self) -> None:
        self.work = np.zeros(len(self.times))
        self.energies = [Energies(*np.zeros((4, len(self.times)))) for _ in self.parts]
        self._sums = np.zeros(1 + 2 * len(self.parts))
        if kick := self.signal.kick:
            self._sums[0] = kick**2 * np.asarray(self.system.kicked)[self.system.source] / 2
        self._most_work = self._sums[0]

    @property
    def imbalance(self) -> float:
        """The most energy that is not accounted for, over the most that there is."""
        whole = self.energies[0]
        largest = max(np.abs(self.work).max(), whole.stored.max(), whole.dissipated.max())
        return float(np.abs(whole.accounted - self.work).max() / (largest or 1.0))

    @property
    def grown(self) -> bool:
        """Whether odd springs have given far more energy than the drive has."""
        stored = self.energies[0].stored.max()
        return bool(self.system.terms.odd.nnz and stored > GROWN * np.abs(self.work).max())

    def add(self, step: Step) -> None:
        """Enter the times within the step."""
        within = _within(self.times, step)
        times, source = self.times[within], self.system.source
        self._sums[0] += step.sudden_work
        sums = self._integrals(step, times)
        self.work[within] = sums[0]
        for energies, dissipated, odd in zip(self.energies, sums[1::2], sums[2::2], strict=True):
            energies.dissipated[within], energies.odd_work[within] = dissipated, -odd
        for batch in chunks(len(times), self.system.size // 4):
            u, v = step.states(times[batch])
            for terms, energies in zip(self.parts, self.energies, strict=True):
                energies.kinetic[within][batch] = _halved_form(terms.mass, v)
                energies.strain[within][batch] = _halved_form(terms.stiffness, u)
            if self.system.imposed:
                self.work[within][batch] += self.system.masses[source] * v[:, source] ** 2 / 2

    def runs_away(self, step: Step) -> bool:
        """Whether odd springs have made the motion grow past all meaning by the end of the step."""
        terms = self.system.terms
        if not terms.odd.nnz:
            return False
        u, v = step.states(np.array([step.stop]))
        stored = _halved_form(terms.mass, v * self.system.free) + _halved_form(terms.stiffness, u)
        # A spring that acts one way only takes no work to drive.
        self._most_work = self._most_work or stored[0]
        return bool(stored[0] > RUNAWAY * self._most_work)

    def _integrals(self, step: Step, times: Array) -> Array:
        """∫ f u̇_d, and each part's ∫ u̇ᵀCu̇ and ∫ u̇ᵀK_odd u, up to each time, as rows.

        Each power is a quadratic form in the step's weights.
        """
        pairs = [pair for terms in self.parts for pair in ((terms.damping, 1), (terms.odd, 0))]
        if step.force is None and not any(matrix.nnz for matrix, _ in pairs):
            return np.repeat(self._sums[:, None], len(times), axis=1)
        edges = np.union1d(step.edges, times)
        nodes, widths = _RULE.on(edges)
        weights, powers = step.weights(nodes.ravel()), np.zeros((len(self._sums), nodes.size))
        if step.force is not None:
            speeds = weights[1] @ step.velocities[:, self.system.source]
            powers[0] = step.force(nodes.ravel(), weights) * speeds
        for power, (matrix, derivative) in zip(powers[1:], pairs, strict=True):
            if matrix.nnz:
                vectors = (step.displacements, step.velocities)[derivative]
                form = step.velocities @ _each_times(matrix, vectors).T
                power[:] = np.vecdot(weights[1] @ form, weights[derivative])
        panels = (powers.reshape(-1, *nodes.shape) * widths).sum(axis=2)
        sums = np.column_stack([self._sums, panels]).cumsum(axis=1)
        self._sums, self._most_work = sums[:, -1], max(self._most_work, np.abs(sums[0]).max())
        return np.asarray(sums[:, np.searchsorted(edges, times)])


class Runaway(Exception):
    """The motion grew past all meaning. The argument is a time at which it had not yet."""


def recorded(
    integrator: Integrator, watches: list[Watch], ledger: Ledger | None, task: str
) -> list[Array]:
    """Run, and give each watch's displacements, shape (times, rows). At t = 0 all is at rest."""
    found = [np.zeros((len(watch.times), len(watch.rows))) for watch in watches]
    duration = max(watch.times.max(initial=0) for watch in watches)
    for step in integrator.steps():
        for watch, values in zip(watches, found, strict=True):
            within = _within(watch.times, step)
            if within.start < within.stop:
                vectors = step.displacements[:, watch.rows] * (watch.rows >= 0)
                for first in range(within.start, within.stop, BATCH):
                    batch = slice(first, min(first + BATCH, within.stop))
                    values[batch] = step.weights(watch.times[batch])[0] @ vectors
        if ledger is not None:
            ledger.add(step)
            if ledger.runs_away(step) and step.start > 0 and step.stop < duration:
                raise Runaway(step.start)
        advance(task, int(TICKS * min(1.0, step.stop / duration)), TICKS)
    return found


def _within(times: Array, step: Step) -> slice:
    """The times after the step's start, up to and with its end."""
    return slice(*np.searchsorted(times, (step.start, step.stop), "right").tolist())


def _each_times(matrix: Sparse, rows: Array) -> Array:
    """A x for each row x. Long rows are quicker taken one by one than transposed."""
    if rows.shape[1] < BATCH:
        return np.asarray((matrix @ rows.T).T)
    return np.array([matrix @ row for row in rows])


def _halved_form(matrix: Sparse, rows: Array) -> Array:
    """½xᵀAx for each row x."""
    return np.asarray(np.vecdot(rows, _each_times(matrix, rows)) / 2)
