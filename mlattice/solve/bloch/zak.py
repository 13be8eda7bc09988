"""Zak phases of a 1D lattice, by Wilson loops over the bands between gaps.

The phase of a group of bands X is −Σ_j arg det(X(q_j)ᴴ M X(q_j+1)), once around the zone. The gauge
is periodic: a period's DOFs share one phase, and the period starts at cell 1.

With gyroscopes, two waves overlap by x_aᴴ((ω_a + ω_b)M + iG)x_b / 2√(ω_a ω_b). That is the norm of
the wave action, in which bands are orthogonal and a slowly changed wave picks up this phase.
"""

import math
from dataclasses import dataclass

import numpy as np

from mlattice.errors import SelfCheckError
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, adjoint
from mlattice.numerics.dense_eigen import Eigenmodes
from mlattice.progress import tracked
from mlattice.solve.bloch.gaps import Gap
from mlattice.solve.bloch.spectrum import Spectrum

QUANTISED_OVERLAP, LEAST_OVERLAP = 0.9, 0.999
"""Steps in q are halved until the bands' spaces at their two ends overlap this well. A quantised
phase needs only the right sign."""

UNEVEN_LOOPS = np.array([[0.031, 0.212, 0.437, 0.693, 1.031], [0.113, 0.389, 0.571, 0.947, 1.113]])
"""Two coarse loops once around the zone, with no symmetry of their own."""

MIRRORED_LOOPS = np.array(
    [[-0.5, -0.289, -0.113, 0.0, 0.113, 0.289, 0.5], [-0.5, -0.371, -0.212, 0.0, 0.212, 0.371, 0.5]]
)
"""With gyroscopes, a half turn of the period holds the phase too. It makes only those loops real
that have −q with each q."""

KEPT_BYTES = 2**28
"""Of shapes that are kept for the next group of bands."""

FIRST_STEPS = 16
"""Over half the zone, before any is halved."""

Q_DECIMALS, LEAST_STEP = 13, 1e-15
"""Wavenumbers that agree to so many decimals are one point. A step this short is round-off."""

REAL_LOOP, REAL_LOOP_ROUNDINGS = 1e-7, 1e3
"""A loop is real within this angle, plus so many times the rounding of an export. Shapes beside a
narrow gap magnify both."""


@dataclass(frozen=True)
class ZakPhase:
    """The phases, within (−π, π], of all bands below a gap and of the last group of them."""

    bands: int
    phase: float
    group_phase: float
    quantised: bool


class _Loops:
    """Overlaps of Bloch modes. The groups of bands share their eigen-solves."""

    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum = spectrum
        self._known: dict[float, Eigenmodes] = {}

    def overlaps(self, q: Array, bands: slice) -> Array:
        """The determinant of the bands' overlap, from each q to the next."""
        modes = [self._modes(point) for point in q.tolist()]
        shapes = np.array([each.vectors[:, bands] for each in modes])
        products = self._products("mass", q, shapes)
        if self._spectrum.lattice.gyroscopic:
            omega = np.sqrt([each.values[bands] for each in modes])
            before, after = omega[:-1, :, None], omega[1:, None, :]
            action = (before + after) * products + 1j * self._products("gyroscopic", q, shapes)
            products = action / (2 * np.sqrt(before * after))
        return np.asarray(np.linalg.det(products))

    def _products(self, kind: Kind, q: Array, shapes: Array) -> Array:
        """X(q_j)ᴴ A X(q_j+1) of one term A."""
        lattice, blocks = self._spectrum.lattice, self._spectrum.blocks
        if not (lattice.shared_faces or lattice.meshed):
            phases = blocks.phases((q[1:, None] + q[:-1, None]) / 2)
            return np.asarray(adjoint(shapes[:-1]) @ blocks.times(kind, phases, shapes[1:]))
        # Over a mesh's elements with both their ends, so that a mirror maps them to themselves.
        products = np.zeros((len(q) - 1, shapes.shape[2], shapes.shape[2]))
        for element in lattice.elements:
            if kind in element.matrices:
                turns = np.exp(2j * np.pi * np.outer(q, element.offsets[:, 0]))
                whole = shapes[:, element.dofs] * turns[:, :, None]
                forces = np.array([element.matrices[kind] @ each for each in whole[1:]])
                products = products + adjoint(whole[:-1]) @ forces
        return products

    def _coarse(self, half: Array, bands: slice, slack: float) -> Array:
        """Which steps over half the zone overlap too little, there or in the other half."""
        signs = (1,) if self._spectrum.lattice.reciprocal else (1, -1)
        sizes = np.abs([self.overlaps(sign * half, bands) for sign in signs])
        return np.asarray((np.abs(sizes - 1) > slack).any(axis=0))

    def phase(self, bands: slice, edge_q: Array, *, quantised: bool) -> float:
        """The group's Zak phase. Its shapes turn fastest at `edge_q`, the edges of its gaps."""
        even = np.linspace(0, 0.5, FIRST_STEPS + 1)
        half = np.unique(np.round(np.r_[even, np.abs(edge_q)], Q_DECIMALS))
        slack = 1 - (QUANTISED_OVERLAP if quantised else LEAST_OVERLAP)
        while (coarse := self._coarse(half, bands, slack)).any():
            if np.diff(half)[coarse].min() < LEAST_STEP:
                raise SelfCheckError(f"the Wilson loop of band {bands.stop} does not converge")
            half = np.sort(np.r_[half, (half[1:] + half[:-1])[coarse] / 2])
        estimates = []
        for _ in range(1 if quantised else 3):
            estimates.append(-np.angle(self.overlaps(np.r_[-half[:0:-1], half], bands)).sum())
            half = np.sort(np.r_[half, (half[1:] + half[:-1]) / 2])
        if quantised:
            return _snapped(estimates[0])
        # The error goes as the step squared, and then its fourth power (Richardson).
        coarsest, middle, finest = np.unwrap(estimates)
        return _wrapped((64 * finest - 20 * middle + coarsest) / 45)

    def _modes(self, q: float) -> Eigenmodes:
        """The modes at q. In a reciprocal lattice those at −q are their conjugates."""
        q -= math.ceil(q - 0.5)
        if q < 0 and self._spectrum.lattice.reciprocal:
            opposite = self._modes(-q)
            return Eigenmodes(opposite.values, opposite.vectors.conj())
        if q not in self._known:
            # A repeated solve gives the same shapes, so dropping some changes no loop.
            if (
                16 * len(self._known) * self._spectrum.blocks.size * self._spectrum.count
                > KEPT_BYTES
            ):
                self._known.popitem()
            found = self._spectrum.modes(np.array([[q]]))
            self._known[q] = Eigenmodes(found.values[0], found.vectors[0])
        return self._known[q]


def zak_phases(spectrum: Spectrum, gaps: tuple[Gap, ...]) -> list[ZakPhase]:
    """For each gap, the phase of all bands below it."""
    loops, tolerance = (
        _Loops(spectrum),
        REAL_LOOP + REAL_LOOP_ROUNDINGS * spectrum.lattice.precision,
    )
    below = ZakPhase(0, 0.0, 0.0, True)
    q_below: tuple[float, ...] = ()
    trials = UNEVEN_LOOPS if spectrum.lattice.reciprocal else MIRRORED_LOOPS
    phases = []
    for gap in tracked("Wilson loops", gaps):
        if gap.lo.band is not None:
            group = slice(below.bands, gap.lo.band + 1)
            # A mirror makes every loop real, however coarse. Without one, these are not.
            uneven = [loops.overlaps(q, group).prod() for q in trials]
            quantised = all(abs(loop.imag) <= tolerance * abs(loop) for loop in uneven)
            q_above = (*(gap.lo.q or ()), *(gap.hi.q or ()))
            own = loops.phase(group, np.array([*q_below, *q_above]), quantised=quantised)
            quantised &= below.quantised
            total = (_snapped if quantised else _wrapped)(below.phase + own)
            below, q_below = ZakPhase(group.stop, total, own, quantised), q_above
        phases.append(below)
    return phases


def _wrapped(phase: float) -> float:
    """The same angle within (−π, π]."""
    return float(np.pi - (np.pi - phase) % (2 * np.pi))


def _snapped(phase: float) -> float:
    """The nearer of 0 and π."""
    return np.pi if np.cos(phase) < 0 else 0.0
