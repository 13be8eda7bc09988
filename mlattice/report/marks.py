"""The ranges and frequencies that every figure marks in the same way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from mlattice.numerics.arrays import Array
from mlattice.units import Unit


class Interval(Protocol):
    """A range of frequencies. `hi` may be inf."""

    @property
    def lo(self) -> float: ...

    @property
    def hi(self) -> float: ...


@dataclass(frozen=True)
class Marks:
    """All in `unit`. None stands for what a lattice does not have."""

    unit: Unit
    gaps: Sequence[Interval] | None = None
    negative_mass: Sequence[Interval] | None = None
    poles: Array | None = None
    directional_gaps: Sequence[Interval] | None = None
    weak_mass: Sequence[Interval] = ()
    """Where a mass tensor is negative in only some directions. They are not in `negative_mass`."""
    damped: bool = False
    """Whether the lattice has damping, which these leave out."""


def ends(interval: Interval) -> tuple[float, float | str]:
    """For a row of a listing."""
    return interval.lo, "∞" if interval.hi == math.inf else interval.hi
