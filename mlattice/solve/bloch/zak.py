"""Zak phases of a 1D lattice, by Wilson loops over the bands between gaps.

The gauge is periodic: a period's DOFs share one phase, and the period starts at cell 1.
"""

from dataclasses import dataclass

import numpy as np

from mlattice.arrays import Array, adjoint
from mlattice.errors import SelfCheckError
from mlattice.progress import tracked
from mlattice.solve.bloch.gaps import Gap
from mlattice.solve.bloch.spectrum import Spectrum

LEAST_OVERLAP = 0.9995
"""Steps in q are halved until the bands' spaces at their two ends overlap this well."""

UNEVEN_LOOPS = np.array([[0.031, 0.212, 0.437, 0.693], [0.113, 0.389, 0.571, 0.947]])


@dataclass(frozen=True)
class ZakPhase:
    """The phase of all bands below a gap, within (−π, π]."""

    bands: int
    phase: float
    quantised: bool


def zak_phases(spectrum: Spectrum, gaps: tuple[Gap, ...]) -> list[ZakPhase]:
    known: dict[float, Array] = {}

    def frames(q: Array) -> list[Array]:
        # By time reversal the modes at −q are the conjugates of those at q.
        folded = (q - np.round(q)).tolist()
        new = sorted({abs(x) for x in folded} - known.keys())
        if new:
            known.update(zip(new, spectrum.modes(np.array(new)[:, None]).vectors, strict=True))
        return [known[x] if x >= 0 else known[-x].conj() for x in folded]

    def links(q: Array, count: int) -> Array:
        """det of the overlap, in the mass norm, from each q to the next."""
        shapes = np.array([frame[:, :count] for frame in frames(q)])
        between = spectrum.blocks.at("mass", (q[1:, None] + q[:-1, None]) / 2)
        return np.asarray(np.linalg.det(adjoint(shapes[:-1]) @ between @ shapes[1:]))

    phases = []
    for gap in tracked("Wilson loops", gaps):
        if gap.lo.band is None or gap.lo.q is None or gap.hi.q is None:
            phases.append(ZakPhase(0, 0.0, True))
            continue
        count = gap.lo.band + 1
        # The shapes turn fastest where the gap is narrowest, so its edges are among the points.
        half = np.unique(np.round(np.r_[np.linspace(0, 0.5, 17), gap.lo.q, gap.hi.q], 13))
        while (coarse := np.abs(np.abs(links(half, count)) - 1) > 1 - LEAST_OVERLAP).any():
            if np.diff(half)[coarse].min() < 1e-15:
                raise SelfCheckError(f"the Wilson loop of bands 1 to {count} does not converge")
            half = np.sort(np.r_[half, (half[1:] + half[:-1])[coarse] / 2])
        # A mirror makes every loop real, however coarse. Without one, these are not.
        loops = [links(np.r_[q, q[0] + 1], count).prod() for q in UNEVEN_LOOPS]
        tolerance = 1e-9 + 1e3 * spectrum.lattice.precision
        quantised = all(abs(loop.imag) <= tolerance * abs(loop) for loop in loops)
        estimates = []
        for _ in range(1 if quantised else 3):
            estimates.append(-np.angle(links(np.r_[-half[:0:-1], half], count)).sum())
            half = np.sort(np.r_[half, (half[1:] + half[:-1]) / 2])
        phases.append(ZakPhase(count, _limit(estimates, quantised), quantised))
    return phases


def wrapped(phase: float) -> float:
    """The same angle within (−π, π]."""
    return float(np.pi - (np.pi - phase) % (2 * np.pi))


def _limit(estimates: list[float], quantised: bool) -> float:
    if quantised:
        return np.pi if np.cos(estimates[0]) < 0 else 0.0
    # The error goes as the step squared, and then its fourth power (Richardson).
    coarse, middle, fine = np.unwrap(estimates)
    return wrapped((64 * fine - 20 * middle + coarse) / 45)
