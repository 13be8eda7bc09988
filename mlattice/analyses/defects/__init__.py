"""`defects`: the modes of a finite piece that lie outside the bands."""

from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, Field

from mlattice.analyses.common.analysis import Analysis, Flag, Needs
from mlattice.analyses.common.options import (
    LOWEST_BANDS,
    RANGE,
    SOLVER,
    SolverChoice,
    WithinBandsTable,
    demand_of,
)
from mlattice.config.expressions import BadValue
from mlattice.config.schema.values import Positive, Span
from mlattice.model.resolution import Demand

if TYPE_CHECKING:
    from mlattice.units import Unit

FINEST_ACCURACY = 2e-8
"""Residuals much below this are the round-off of a mesh with stiff and soft materials."""

COARSEST_ACCURACY = 1e-4


def _attainable(accuracy: float) -> float:
    if accuracy < FINEST_ACCURACY or accuracy > COARSEST_ACCURACY:
        raise BadValue(
            f"is {accuracy:g}, outside the limits of {FINEST_ACCURACY:g} and {COARSEST_ACCURACY:g}",
            f"give a number from {FINEST_ACCURACY:g} to {COARSEST_ACCURACY:g}",
        )
    return accuracy


class DefectsTable(WithinBandsTable):
    range: Span | None = Field(None, description="Look for modes at these frequencies only")
    solver: SolverChoice = "auto"
    accuracy: Annotated[Positive, AfterValidator(_attainable)] = Field(
        4e-6,
        description="The relative error that reducing a large cell may leave in a frequency",
    )

    def demand(self, unit: "Unit", cells: int) -> Demand:
        return demand_of(unit, self.lowest, self.range)


_ACCURACY = Flag("--accuracy", "Of a reduced cell's frequencies. Default: 4e-6.", float, "SHARE")

ANALYSIS = Analysis(
    "defects",
    "Modes of a finite piece in the gaps and above the spectrum.",
    DefectsTable,
    flags=(SOLVER, RANGE, LOWEST_BANDS, _ACCURACY),
    needs=Needs(periodic=True, no_odd=True, piece=True, closed=True),
    one_thread=True,
)
