"""What `fit` takes from `response`: a measured curve, and the model's level at its frequencies."""

from collections.abc import Mapping
from typing import Any

from mlattice.analyses.common.drive import build_drive
from mlattice.analyses.common.measured import Measurable, Measured
from mlattice.analyses.common.running import analysing
from mlattice.analyses.response import ANALYSIS, ResponseTable
from mlattice.analyses.response.comparison import level_of, responder_for
from mlattice.analyses.response.measured import measured_in
from mlattice.analyses.response.setup import set_up
from mlattice.config.design import Design
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.choice import is_limited
from mlattice.solve.finite.drive import Drive
from mlattice.solve.finite.response import Responder


def _read(design: Design, keys: Mapping[str, Any]) -> Measured:
    design, table = design.options("response", ResponseTable, **keys)
    with analysing(design, "fit", ANALYSIS.needs):
        return measured_in(design, table, _drive(design, table), weighed=True)


def _levels(design: Design, keys: Mapping[str, Any], frequencies: Array) -> Array:
    design, table = design.options("response", ResponseTable, **keys)
    assert table.quantity is not None
    with analysing(design, "fit", ANALYSIS.needs) as lattice:
        drive = _drive(design, table)
        # Setting up searches for the gaps, which only a cell that is reduced has use for.
        driven = (
            set_up(design, table, drive, frequencies.tolist()).responder
            if is_limited(lattice) or table.lowest
            else Responder(design.piece, drive)
        )
        omega2 = design.frequency_unit.to_omega2(frequencies)
        return level_of(table.quantity, responder_for(table.quantity, driven), omega2)


def _drive(design: Design, table: ResponseTable) -> Drive:
    return build_drive("response", table.drive, table.probe, design.compiled.built, design.piece)


MEASURABLE = Measurable(_read, _levels)
