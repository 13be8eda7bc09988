"""Explicit steps for lumped masses: the Chebyshev series of the propagator (Tal-Ezer).

With y = (u, u̇) the motion is ẏ = Ly + l f(t), so that

    y(t) = e^{tL} y(0) + ∫ e^{(t − τ)L} l f(τ) dτ.

The eigenvalues of L lie near the segment ±iρ. On it, any function of L is a short series in the
real polynomials Q_0 = 1, Q_1 = X, Q_{k+1} = 2X Q_k + Q_{k−1} of X = L/ρ. The weights of e^{tL}
are the Bessel functions J_k(ρt), which vanish quickly once k > ρt. So a step of many periods takes
little more than one sparse product for each radian of ρt, and has no error of phase.

Only the displacements U_k of the terms Q_k y are kept. Their velocities are ρ(U_{k+1} − U_{k−1})/2,
and with U_{−1} = −U_1 they follow from

    U_{k+2} = (2 − 4M⁻¹A/ρ²) U_k − U_{k−2} − 2M⁻¹B (U_{k+1} − U_{k−1})/ρ.

The terms of l are the same in every step. Only their weights depend on the signal.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.special import jv

from mlattice.numerics.arrays import Array, Sparse, chunks
from mlattice.numerics.tolerances import EPS
from mlattice.solve.transient.signals import Signal
from mlattice.solve.transient.step import Gauss, Step, Weights, panel_edges
from mlattice.solve.transient.system import System

LONGEST, SHORTER = 60.0, 0.8
"""Radians of ρt in a step, and the factor on them in a finer run. Longer steps save few terms."""

TRUNCATION, TIGHTER = 1e-6, 1e-3
"""What the terms left out may add up to over a whole run, and the factor on that in a finer one."""

MOST_GROWTH = 1e6
"""Off the segment, Q_k grows with k and magnifies the round-off of the weights. This leaves them
ten digits."""

SEGMENT_OVER_DECAY = 4
"""ρ is at least this many times any rate of decay, which keeps that growth slow."""

MOST_KNOTS = 500
"""Of the signal in one step, which bounds the memory of its quadrature."""

MANY_DOFS = 200_000
"""Past this, steps are shorter, so that their terms take less memory."""

DIAGONAL_FILL = 2.5
"""A matrix is multiplied quicker by diagonals, unless they hold this many times its entries."""

_RULE = Gauss(5)
"""Over one radian of ρt it leaves an error of 1e-10."""


@dataclass(frozen=True, eq=False)
class Chebyshev:
    """The integrator for a `lumped` system."""

    system: System
    signal: Signal
    duration: float
    level: int = 0

    name, complete = "Chebyshev", True

    @property
    def count(self) -> int:
        """About how many steps it takes."""
        return math.ceil(self.duration / self._shape[0]) + self._knots // MOST_KNOTS

    @property
    def cost(self) -> float:
        """About the microseconds that they take, by a fit to measured times."""
        system = self.system
        entries: int = system.on_displacement.nnz + 3 * system.on_velocity.nnz + 2 * system.size
        return self.count * (1000 + self._shape[1] * (10 + entries / 700)) + 40 * self._knots

    @property
    def bytes(self) -> float:
        """Two series, and as much again while energies are summed."""
        return 32.0 * self._shape[1] * self.system.size

    def finer(self) -> "Chebyshev":
        """With a shorter step, and more terms for its length."""
        return replace(self, level=self.level + 1)

    def steps(self) -> Iterator[Step]:
        """From rest to the end of the duration."""
        system, signal = self.system, self.signal
        step, count = self._shape[0], self._shape[1] + 1
        load, imposed = self._load()
        terms = np.zeros((2 * count + len(imposed), system.size))
        terms[2 * count :] = imposed
        if signal.acts_after(0.0):
            self._expand(load, terms[count : 2 * count])
        state, start = np.zeros((2, system.size)), 0.0
        if signal.kick:
            state[1] = signal.kick * np.asarray(system.kicked)
        while start < self.duration:
            knots = signal.knots_in(start, start + step)
            stop = knots[MOST_KNOTS] if len(knots) > MOST_KNOTS else start + step
            stop, driven = min(stop, self.duration), signal.acts_after(start)
            used = terms if driven else terms[:count]
            self._expand(state, terms[:count])
            weights = partial(self._weights, start, driven=driven)
            state = np.vstack(weights(np.array([stop])))[:, : 2 * count] @ used[: 2 * count]
            force = partial(self._force, used) if start < signal.length else None
            edges = panel_edges(signal, start, stop, 4 / self._rate)
            yield Step(start, stop, used, used, weights, force, edges)
            start = stop

    @cached_property
    def _rate(self) -> float:
        """ρ. A lone free mass has no rate of its own."""
        system = self.system
        return max(system.fastest, SEGMENT_OVER_DECAY * system.steepest, 1 / self.duration)

    @property
    def _knots(self) -> int:
        """How many of the signal's are reached."""
        return len(self.signal.knots_in(0.0, self.duration))

    @cached_property
    def _shape(self) -> tuple[float, int]:
        """The length of a step, and its even number of terms.

        Term k is at most J_k(ρh)·wᵏ, where w is the growth of Q_k at the corner of the spectrum.
        """
        corner = self.system.steepest / self._rate + 1j
        growth = abs(corner + np.sqrt(corner**2 + 1))
        whole = self._rate * self.duration
        radians = min(LONGEST / (1 if self.system.size <= MANY_DOFS else 3), whole)
        for _ in range(self.level + 1):
            while True:
                small = max(TRUNCATION * TIGHTER**self.level * radians / whole, EPS)
                orders = np.arange(math.ceil(radians), 4 * LONGEST)
                count = int(orders[np.argmax(jv(orders, radians) * growth**orders < small)]) + 2
                if growth**count <= MOST_GROWTH:
                    break
                radians *= SHORTER
            shape, radians = (radians / self._rate, count + count % 2), radians * SHORTER
        return shape

    @cached_property
    def _over_mass(self) -> Array:
        """1/M_ii, and 0 for a DOF whose motion is imposed."""
        system = self.system
        return np.asarray(system.free / np.where(system.free, system.masses, 1.0))

    @cached_property
    def _operators(self) -> tuple[Sparse, Sparse | None]:
        """2 − 4M⁻¹A/ρ², and 2M⁻¹B/ρ if there is any."""
        system, over_mass = self.system, sparse.diags_array(self._over_mass)
        springs = over_mass @ system.on_displacement * (4 / self._rate**2)
        dampers = over_mass @ system.on_velocity * (2 / self._rate)
        stepping = _quickest(2 * sparse.eye_array(system.size) - springs)
        return stepping, _quickest(dampers) if dampers.nnz else None

    def _expand(self, state: Array, terms: Array) -> None:
        """Fill the rows with the U_k of a state (u, u̇)."""
        stepping, dampers = self._operators
        terms[0], terms[1] = state[0], state[1] / self._rate
        terms[2] = stepping @ terms[0] / 2 - (0 if dampers is None else dampers @ terms[1])
        for k in range(1, len(terms) - 2):
            np.subtract(stepping @ terms[k], terms[k - 2] if k > 1 else -terms[1], out=terms[k + 2])
            if dampers is not None:
                terms[k + 2] -= dampers @ (terms[k + 1] - terms[k - 1])

    def _load(self) -> tuple[Array, Array]:
        """l, and the vectors b and β that an imposed g(t) adds to the motion.

        A damper on the driven DOF pulls with ġ. The state holds u̇ + βg for the velocity, with
        β = M⁻¹Bb, so that g alone is the load: l = (−β, M⁻¹Bβ − M⁻¹Ab).
        """
        system, over_mass = self.system, self._over_mass
        pick = 1.0 * (np.arange(system.size) == system.source)
        if not system.imposed:
            return np.array([0 * pick, over_mass * pick]), np.zeros((0, system.size))
        drag = over_mass * (system.on_velocity @ pick)
        pull = over_mass * (system.on_velocity @ drag - system.on_displacement @ pick)
        return np.array([-drag, pull]), np.array([pick, drag])

    @cached_property
    def _interpolation(self) -> tuple[Array, Array]:
        """Chebyshev's nodes ω > 0, and the matrices from a function at iω to weights on the U_k.

        Q_k(ix) = iᵏT_k(x), and the nodes below zero give the conjugates. The first matrix is for
        the displacement, and the second for the velocity.
        """
        count = self._shape[1]
        angles, orders = np.pi * (np.arange(count // 2) + 0.5) / count, np.arange(count)
        factors = np.array([1, -1j, -1, 1j])[orders % 4] * np.where(orders, 4, 2) / count
        velocities = np.eye(count, count + 1, 1) - np.eye(count, count + 1, -1)
        velocities[0, 1] = 2
        parts = np.array([np.eye(count, count + 1), velocities * self._rate / 2])
        return self._rate * np.cos(angles), np.cos(np.outer(angles, orders)) * factors @ parts

    def _weights(self, start: float, times: Array, *, driven: bool) -> Weights:
        """Those of e^{iωt} and, while the drive acts, of ∫ e^{iω(t − τ)} f dτ and of g."""
        omega, to_series = self._interpolation
        turns = np.exp(1j * np.outer(times - start, omega))
        parts = [(turns @ to_series).real]
        if driven:
            parts.append(((turns * self._transform(start, times)) @ to_series).real)
        if driven and self.system.imposed:
            value, slope = self.signal.values(times), self.signal.slopes(times)
            parts.append(np.array([[value, 0 * value], [slope, -value]]).swapaxes(1, 2))
        displacing, moving = np.concatenate(parts, axis=2)
        return displacing, moving

    def _transform(self, start: float, times: Array) -> Array:
        """∫ e^{−iωτ} f dτ from the start of the step to each time, shape (times, nodes)."""
        omega = self._interpolation[0]
        edges = np.union1d(panel_edges(self.signal, start, times.max(), 1 / self._rate), times)
        nodes, weights = _RULE.on(edges)
        loads = weights * self.signal.values(nodes)
        sums = np.zeros((len(edges), len(omega)), dtype=complex)
        for batch in chunks(len(nodes), nodes.shape[1] * len(omega)):
            turns = np.exp(-1j * (nodes[batch, :, None] - start) * omega)
            sums[1:][batch] = np.einsum("pn,pnw->pw", loads[batch], turns)
        return np.asarray(sums.cumsum(axis=0)[np.searchsorted(edges, times)])

    def _force(self, terms: Array, times: Array, weights: Weights) -> Array:
        """The signal itself, or what it takes to impose it."""
        system = self.system
        if not system.imposed:
            return self.signal.values(times)
        return np.asarray(sum(each @ system.reaction(n, terms) for n, each in enumerate(weights)))


def _quickest(matrix: Sparse) -> Sparse:
    """The matrix by diagonals if it has few, as a simple lattice does, and else by rows."""
    matrix = sparse.coo_array(matrix)
    offsets = np.flatnonzero(np.bincount(matrix.col - matrix.row + matrix.shape[0]))
    stored = (matrix.shape[0] - np.abs(offsets - matrix.shape[0])).sum()
    banded = len(offsets) < 100 and stored < DIAGONAL_FILL * matrix.nnz  # SciPy warns of more
    return matrix.todia() if banded else matrix.tocsr()
