"""When each output is sampled, within limits on its size."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.solve.transient.system import System

PER_PERIOD, SAMPLES = 32, (2000, 200_000)
"""The probe's samples in a period of the top frequency, and the least and most in all. A parabola
through three of them then has the peak to 4e-5."""

MAP_PER_PERIOD, MAP_TIMES = 8, (200, 1000)
FILM_PER_PERIOD, FILM_TIMES = 5, (40, 150)

ENERGY_TIMES, FEWER_ENERGY_TIMES, MANY_DOFS = 500, 100, 10_000
"""Each takes the whole state, which for many lumped masses costs more than the steps do."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """Evenly spaced times, from 0 to the duration."""

    probe: Array
    map: Array
    energy: Array
    film: Array
    resolved: bool
    """Whether the probe has at least four samples in a period."""

    @classmethod
    def of(cls, duration: float, top: float, centre: float, system: System) -> Self:
        """For a motion with frequencies about `centre`, and up to `top`."""

        def times(wanted: float, limits: tuple[int, int]) -> Array:
            """In a round number of intervals."""
            count = float(np.clip(wanted, *limits))
            grain = 10 ** (math.floor(math.log10(count)) - 1)
            return np.linspace(0, duration, grain * math.ceil(count / grain) + 1)

        periods = duration * top / (2 * np.pi)
        energies = FEWER_ENERGY_TIMES if system.lumped and system.size > MANY_DOFS else ENERGY_TIMES
        return cls(
            times(PER_PERIOD * periods, SAMPLES),
            times(MAP_PER_PERIOD * periods, MAP_TIMES),
            np.linspace(0, duration, energies + 1),
            times(FILM_PER_PERIOD * periods * min(1.0, centre / top), FILM_TIMES),
            4 * periods <= SAMPLES[1],
        )
