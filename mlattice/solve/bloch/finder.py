"""The waves along one direction at any frequency, from the lattice or from a reduced one."""

from dataclasses import dataclass

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.attenuation import waves_each_way
from mlattice.solve.bloch.growth import fastest_growth
from mlattice.solve.bloch.spectrum import Spectrum

MOST_REDUCED_DECAY = 7.0
"""Nepers in a period, or 60 dB. A mesh has hundreds of faster waves, which only smooth out the
detail of its faces, and which a reduced cell does not hold."""


@dataclass(frozen=True, eq=False)
class WaveFinder:
    """`waves_each_way` of one lattice along one direction."""

    lattice: Lattice
    direction: Array
    growth: float
    """The fastest rate of the lattice's free waves."""
    error_bound: float | None = None
    """Of a reduced lattice: the relative shift in frequency that its residuals amount to."""

    def __call__(self, omega2: float) -> tuple[Array, Array]:
        """Forward and backward: rows (phase, decay) per period, least decay first."""
        forward, backward = waves_each_way(self.lattice, omega2, self.direction, growth=self.growth)
        return self._held(forward), self._held(backward)

    def _held(self, waves: Array) -> Array:
        """Those that a reduced lattice can be trusted with."""
        if self.error_bound is None:
            return waves
        return np.asarray(waves[: max(1, int((waves[:, 1] <= MOST_REDUCED_DECAY).sum()))])


def wave_finder(
    lattice: Lattice,
    spectrum: Spectrum,
    direction: Array,
    span: tuple[float, float] | None,
    asked: Array,
) -> WaveFinder:
    """Where the spectrum is a reduced cell's, that is fitted to the `span` of ω² and to `asked`."""
    growth = fastest_growth(spectrum, np.zeros((0, len(direction)))).rate
    if not spectrum.approximate:
        return WaveFinder(lattice, direction, growth)
    from mlattice.solve.bloch.large.attenuation import fitted_lattice  # loads SciPy

    assert span is not None
    reduced, bound = fitted_lattice(spectrum, direction, span, asked, MOST_REDUCED_DECAY)
    return WaveFinder(reduced, direction, growth, bound)
