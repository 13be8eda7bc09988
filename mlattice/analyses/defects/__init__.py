"""`defects`: the modes of a finite piece that lie outside the bands."""

from pydantic import Field

from mlattice.analyses.common.analysis import Analysis, Needs
from mlattice.analyses.common.options import (
    LOWEST_BANDS,
    RANGE,
    SOLVER,
    SolverChoice,
    WithinBandsTable,
)
from mlattice.config.schema.values import Span

FINEST_ACCURACY = 2e-8
"""Residuals much below this are the round-off of a mesh with stiff and soft materials."""


class DefectsTable(WithinBandsTable):
    range: Span | None = Field(None, description="Look for modes at these frequencies only")
    solver: SolverChoice = "auto"
    accuracy: float = Field(
        4e-6,
        ge=FINEST_ACCURACY,
        le=1e-4,
        description="The relative error that reducing a large cell may leave in a frequency",
    )


ANALYSIS = Analysis(
    "defects",
    "Modes of a finite piece in the gaps and above the spectrum.",
    DefectsTable,
    flags=(SOLVER, RANGE, LOWEST_BANDS),
    needs=Needs(periodic=True, reciprocal=True, piece=True),
    one_thread=True,
)
