"""Implicit steps for any piece: the discontinuous Galerkin method in time.

In a step h, u and u̇ are polynomials of degree 7. Their error at its end is of order 15, as in
Radau IIA, which is the same method but for the load. The step follows the signal and not the
stiffest mode: a mode that it cannot resolve follows its load statically, and a massless DOF obeys
its constraint. The load enters by its exact moments, so nothing in a sampled signal is aliased.

On Legendre's basis, d/dt is a small matrix with four conjugate pairs of eigenvalues s_j. On its
eigenvectors the step falls apart into four solves with the dynamic stiffness,

    D(s_j) w_j = κ_j (s_j M u̇₀ − A u₀) + b f_j,

for the change w = u − u₀, where κ_j and f_j are the parts of the constant 1 and of the signal.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse

from mlattice.numerics.arrays import Array, chunks, unit_scaling
from mlattice.numerics.factor import Solve, pivoted_solver
from mlattice.solve.transient.signals import Signal
from mlattice.solve.transient.step import Gauss, Step, Weights, panel_edges
from mlattice.solve.transient.system import System

TERMS = 8
"""Of the polynomials. Fewer take more solves for the same error, and more take more memory."""

RADIANS, SHORTER = 3.5, 0.6
"""Of the top frequency in a first step, and the factor on the step in a finer run."""

WORTH_FACTORING = 2
"""The step changes when the signal ends, if it can then be this many times longer."""

_RULE = Gauss(TERMS)
_NORMS = np.sqrt(2 * np.arange(TERMS) + 1)
_AT_START = _NORMS * (-1) ** np.arange(TERMS)
_ODD_ABOVE = np.triu(np.add.outer(np.arange(TERMS), np.arange(TERMS)) % 2)
_SLOPE = 2 * np.outer(_NORMS, _NORMS) * _ODD_ABOVE
_DERIVATIVE = _SLOPE + np.outer(_AT_START, _AT_START)
"""∫φ_i φ_k′ + φ_i(0)φ_k(0) over a unit step. The second term is the jump at its start."""

_ROOTS, _VECTORS = np.linalg.eig(_DERIVATIVE)
_PARTS, _SUMS = np.linalg.inv(_VECTORS)[_ROOTS.imag > 0], 2 * _VECTORS[:, _ROOTS.imag > 0]
_ROOTS = _ROOTS[_ROOTS.imag > 0]


@dataclass(frozen=True, eq=False)
class Galerkin:
    """The integrator for any system. Its steps are `during` the signal, and `after` it."""

    system: System
    signal: Signal
    duration: float
    factor_bytes: float
    """An estimate for one real factorisation of the piece."""
    during: float
    after: float

    name = "Galerkin"

    @classmethod
    def first(
        cls, system: System, signal: Signal, duration: float, factor_bytes: float, top: float
    ) -> "Galerkin":
        """With steps that resolve the signal, and a free motion up to the frequency `top`."""
        after = min(RADIANS / top, duration)
        during = min(RADIANS / signal.top, after) if signal.length else after
        after = after if after > WORTH_FACTORING * during else during
        return cls(system, signal, duration, factor_bytes, during, after)._times(1.0)

    @property
    def count(self) -> int:
        """How many steps it takes."""
        return sum(count for _, _, count in self._stretches)

    @property
    def cost(self) -> float:
        """About the microseconds that they take, by a fit to measured times."""
        factoring = len(self._stretches) * (2000 + self.factor_bytes / 100)
        stepping = 500 + self.factor_bytes / 2500 + self.system.size / 3
        return factoring + self.count * stepping + len(self.signal.knots)

    @property
    def bytes(self) -> float:
        """The estimate is so generous that twice it holds four complex factorisations."""
        return 2 * self.factor_bytes + 100.0 * TERMS * self.system.size

    @property
    def complete(self) -> bool:
        """Whether it follows every mode, and damps none away."""
        return self.after * self.system.fastest <= RADIANS

    def finer(self) -> "Galerkin":
        """With shorter steps."""
        return self._times(SHORTER)

    def steps(self) -> Iterator[Step]:
        """From rest to the end of the duration, or just past it."""
        system, signal, source = self.system, self.signal, self.system.source
        u, v = np.zeros((2, system.size))
        if signal.kick:
            v = signal.kick * np.asarray(system.kicked)
        changes = np.zeros((len(_ROOTS), system.size), dtype=complex)
        for origin, step, count in self._stretches:
            roots, constant = _ROOTS / step, _PARTS[:, 0]
            solvers = [self._solver(root) for root in roots]
            for start, stop in ((origin + n * step, origin + (n + 1) * step) for n in range(count)):
                moments = self._moments(start, stop)
                loads = np.outer(constant * roots, system.terms.mass @ v)
                loads -= np.outer(constant, system.on_displacement @ u)
                if system.imposed:
                    loads[:, source] = _PARTS @ moments - constant * u[source]
                else:
                    loads[:, source] += _PARTS @ moments
                for change, solve, load in zip(changes, solvers, loads, strict=True):
                    change[:] = solve(load[:, None])[:, 0]
                displacements, velocities = (_SUMS @ changes).real, (_SUMS * roots @ changes).real
                displacements[0] += u
                sudden = 0.0
                if system.imposed:
                    # At a corner of the signal, a mass coupled to the drive takes an impulse. Its
                    # work is with the mean of the velocities before and after.
                    jump = _AT_START @ velocities - v
                    sudden = system.reaction(2, jump[None])[0] * (v[source] + jump[source] / 2)
                    states = displacements, velocities, _SLOPE @ velocities / step
                    moments = np.sum([system.reaction(*each) for each in enumerate(states)], 0)
                force = partial(_summed, moments) if start < signal.length else None
                u, v = _NORMS @ displacements, _NORMS @ velocities
                weights, edges = partial(_weights, start, stop), np.array([start, stop])
                yield Step(start, stop, displacements, velocities, weights, force, edges, sudden)
            del solvers  # before the next are made

    def _times(self, factor: float) -> "Galerkin":
        """With the steps scaled, and then shortened until the signal's corners end steps."""
        during, grain = factor * self.during, self.signal.grain
        if grain:
            whole = during >= grain
            during = grain * (during // grain) if whole else grain / math.ceil(grain / during)
        after = during if self.after == self.during else factor * self.after
        return replace(self, during=during, after=after)

    @cached_property
    def _stretches(self) -> list[tuple[float, float, int]]:
        """The start, the step and the count of steps, for each length of step."""
        first = math.ceil(self.signal.length / self.during)
        change = first * self.during
        if self.after == self.during or change >= self.duration:
            return [(0.0, self.during, math.floor(self.duration / self.during) + 1)]
        rest = math.floor((self.duration - change) / self.after) + 1
        return [(0.0, self.during, first), (change, self.after, rest)]

    def _solver(self, root: complex) -> Solve:
        """Of D(s). For an imposed displacement, the drive's row is that of the identity."""
        system = self.system
        matrix = root**2 * system.terms.mass + root * system.on_velocity + system.on_displacement
        scale = unit_scaling(np.abs(matrix.diagonal()))
        if not system.imposed:
            return pivoted_solver(matrix, scale)
        rows = np.where(system.free, 1.0, 1 / scale**2)
        held = sparse.diags_array(1.0 * system.free) @ matrix
        solve = pivoted_solver(held + sparse.diags_array(rows * ~system.free), scale)
        return lambda loads: solve(rows[:, None] * loads)

    def _moments(self, start: float, stop: float) -> Array:
        """The signal's projection on the polynomials."""
        moments = np.zeros(TERMS)
        if self.signal.acts_after(start):
            edges = panel_edges(self.signal, start, stop, stop - start)
            for batch in chunks(len(edges) - 1, TERMS**2):
                nodes, weights = map(np.ravel, _RULE.on(edges[batch.start : batch.stop + 1]))
                moments += (weights * self.signal.values(nodes)) @ _legendre(start, stop, nodes)
        return moments / (stop - start)


def _legendre(start: float, stop: float, times: Array) -> Array:
    """The polynomials that are orthonormal on the step, shape (times, terms)."""
    return np.asarray(legvander(2 * (times - start) / (stop - start) - 1, TERMS - 1) * _NORMS)


def _weights(start: float, stop: float, times: Array) -> Weights:
    """The same for u and for u̇."""
    values = _legendre(start, stop, times)
    return values, values


def _summed(moments: Array, times: Array, weights: Weights) -> Array:
    """A polynomial at the times whose weights these are."""
    return np.asarray(weights[0] @ moments)
