"""One step in time, as both integrators give it, and the quadrature that they share."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.solve.transient.signals import Signal

Weights = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Step:
    """The motion from `start` to `stop`, as a sum of fixed vectors with weights that vary.

    With (a, b) = weights(t), u(t) = a @ displacements and u̇(t) = b @ velocities. Those arrays, of
    shape (terms, DOFs), may be one and the same, and are overwritten by the next step.
    """

    start: float
    stop: float
    displacements: Array
    velocities: Array
    weights: Callable[[Array], Weights]
    """From times to rows of weights."""
    force: Callable[[Array, Weights], Array] | None
    """From times and their weights to the drive's force. None once it does no more work."""
    edges: Array
    """Times from `start` to `stop`, between which Gauss's rule integrates a power."""
    sudden_work: float = 0.0
    """The drive's work at `start` itself, where an imposed velocity jumps."""

    def states(self, times: Array) -> tuple[Array, Array]:
        """u and u̇, each of shape (times, DOFs)."""
        a, b = self.weights(times)
        if self.velocities is not self.displacements:
            return a @ self.displacements, b @ self.velocities
        both = np.vstack([a, b]) @ self.displacements  # one pass through memory
        return both[: len(times)], both[len(times) :]


class Integrator(Protocol):
    """A method, with its step chosen for one system, signal and duration."""

    @property
    def name(self) -> str:
        """As a result states it."""

    @property
    def count(self) -> int:
        """About how many steps it takes."""

    @property
    def cost(self) -> float:
        """About the microseconds that they take, by a fit to measured times."""

    @property
    def bytes(self) -> float:
        """About the memory that it needs, however many the steps are."""

    @property
    def complete(self) -> bool:
        """Whether it follows every mode, and damps none away."""

    def finer(self) -> "Integrator":
        """The same method with a shorter step, whose error is several times smaller."""

    def steps(self) -> Iterator[Step]:
        """From rest to the end of the duration."""


class Gauss:
    """The Gauss–Legendre rule of so many points."""

    def __init__(self, points: int) -> None:
        nodes, weights = np.polynomial.legendre.leggauss(points)
        self._nodes, self._weights = (nodes + 1) / 2, weights / 2

    def on(self, edges: Array) -> tuple[Array, Array]:
        """The nodes and weights between each two edges, shape (panels, points)."""
        widths = np.diff(edges)[:, None]
        return edges[:-1, None] + widths * self._nodes, widths * self._weights


def panel_edges(signal: Signal, start: float, stop: float, widest: float) -> Array:
    """Times from `start` to `stop` that take in the signal's knots, and are close enough."""
    even = np.linspace(start, stop, math.ceil((stop - start) / widest) + 1)
    return np.union1d(even, signal.knots_in(start, stop))
