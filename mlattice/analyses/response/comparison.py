"""`response --compare`: the model beside a measurement, in the measurement's own quantity."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlattice.analyses.common.measured import Measured
from mlattice.analyses.response.result import Agreement, Measurement
from mlattice.formats.measured.quantities import QUANTITIES, TRANSMISSIBILITY
from mlattice.numerics.arrays import Array
from mlattice.solve.finite.response import Responder
from mlattice.units import Unit

FEWEST_COMPARED, COMPARING_MICROSECONDS = 50, 1e7
"""A long measurement of a slow model is thinned to fit this time, but not below so many points."""


def responder_for(quantity: str, driven: Responder) -> Responder:
    """A quantity per unit force needs a force, whatever drives the other results."""
    if quantity == TRANSMISSIBILITY or not driven.drive.imposed:
        return driven
    return Responder(driven.piece, replace(driven.drive, imposed=False))


def level_of(quantity: str, responder: Responder, omega2: Array) -> Array:
    """In dB. The quantity is (x/F)^±1·(iω)^n, where x/F is the receptance."""
    curve, dimension = responder(omega2), QUANTITIES[quantity]
    if quantity == TRANSMISSIBILITY:
        return curve.transmissibility
    if not dimension.derivatives:
        return dimension.motion * curve.level
    decibels_of_omega = 10 * np.log10(np.where(omega2 > 0, omega2, np.nan))
    return np.asarray(dimension.motion * curve.level + dimension.derivatives * decibels_of_omega)


@dataclass(frozen=True, eq=False)
class Comparison:
    measured: Measured
    driven: Responder
    """The model as the config drives it."""
    unit: Unit

    @cached_property
    def _responder(self) -> Responder:
        return responder_for(self.measured.quantity, self.driven)

    def model_level(self, omega2: Array) -> Array:
        return level_of(self.measured.quantity, self._responder, omega2)

    @cached_property
    def _differences(self) -> Array:
        rows = self.measured.curve
        most = max(FEWEST_COMPARED, int(COMPARING_MICROSECONDS / self._responder.cost))
        frequency, level = rows[:: max(1, len(rows) // most)].T
        # Below the floor, a measurement says only that the level is no higher.
        floor = -np.inf if self.measured.floor is None else self.measured.floor
        model = self.model_level(self.unit.to_omega2(frequency))
        apart = np.maximum(model, floor) - np.maximum(level, floor)
        return np.asarray(apart[np.isfinite(apart)])

    def agreement(self) -> Agreement:
        apart = self._differences
        return Agreement(len(apart), float(np.sqrt(np.mean(apart**2))) if len(apart) else None)

    def measurement(self) -> Measurement:
        measured = self.measured
        return Measurement(measured.quantity, len(measured.curve), measured.skipped, measured.floor)

    def notes(self) -> list[str]:
        measured = self.measured
        notes = measured.notes()
        if measured.floor is not None and not measured.floor_stated:
            notes.append(
                f"The measured curve levels off at {measured.floor:.1f} dB, which is taken as its "
                'noise floor: lower levels count as that. Set response.floor to another, or "none".'
            )
        if len(self._differences) < len(measured.curve):
            notes.append(
                f"{len(self._differences):,} of its {len(measured.curve):,} rows are compared: the "
                "others would take too long, or the model is zero or infinite there."
            )
        return notes
