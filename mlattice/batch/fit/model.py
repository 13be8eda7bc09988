"""The model's curves for given values: all that a worker process needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlattice.analyses import registry
from mlattice.batch.bounds import Bound
from mlattice.batch.fit.curves import ANALYSIS, Curve
from mlattice.batch.search import Values, attempt
from mlattice.config.design import Design
from mlattice.errors import InputError, Problem
from mlattice.numerics.arrays import Array

SEARCHED_ROWS = 400
"""The global search sees at most so many of a curve's rows. Least squares sees them all."""

ROBUST_DB = 3.0
"""A larger difference counts by its size and not its square, so that a missed peak does not hide
a design whose other peaks are near."""


@dataclass(frozen=True, eq=False)
class Model:
    base: Design
    bounds: Sequence[Bound]
    curves: Sequence[Curve]

    def __call__(self, request: tuple[Values, bool]) -> list[Array] | float | str:
        """Of the values: the search's cost if the flag is set, or else the levels of each curve.

        An invalid design gives the reason.
        """
        values, searching = request
        if searching:
            return attempt(self.base, self.bounds, values, self._cost)
        return attempt(self.base, self.bounds, values, self.levels)

    def levels(self, design: Design) -> list[Array]:
        return [_levels(design, curve, slice(None)) for curve in self.curves]

    def _cost(self, design: Design) -> float:
        """log(1 + mean soft-L1 loss), with levels below the floor raised to it."""
        losses, weights = [], []
        for curve in self.curves:
            rows = slice(None, None, math.ceil(len(curve.levels) / SEARCHED_ROWS))
            floor = -np.inf if curve.floor is None else curve.floor
            model, data = _levels(design, curve, rows), curve.levels[rows]
            apart = np.maximum(model, floor) - np.maximum(data, floor)
            losses.append(np.hypot(1, apart / ROBUST_DB) - 1)
            weights.append(1 / np.sqrt(1 + curve.incoherence[rows]))
        return math.log1p(np.average(np.concatenate(losses), weights=np.concatenate(weights)))


def _levels(design: Design, curve: Curve, rows: slice) -> Array:
    frequencies = curve.frequencies[rows]
    levels = registry.analysis(ANALYSIS).measurable.levels(design, curve.keys, frequencies)
    if not np.isfinite(levels).all():
        where = design.frequency_unit.quantity(frequencies[np.isfinite(levels).argmin()])
        cause = f"the model of {curve.name} is zero or infinite at {where}"
        raise InputError(Problem(cause, "join the probe to the drive, and add some damping"))
    return levels
