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


class DefectsTable(WithinBandsTable):
    range: Span | None = Field(None, description="Look for modes at these frequencies only")
    solver: SolverChoice = "auto"


ANALYSIS = Analysis(
    "defects",
    "Modes of a finite piece in the gaps and above the spectrum.",
    DefectsTable,
    flags=(SOLVER, RANGE, LOWEST_BANDS),
    needs=Needs(periodic=True, reciprocal=True, piece=True),
    one_thread=True,
)
