"""`response`: the harmonic response and transmissibility of a finite piece."""

from pathlib import Path

from pydantic import Field

from mlattice.analyses.common.analysis import Analysis, Flag, Needs
from mlattice.analyses.common.options import (
    AT,
    FLOOR,
    LOWEST_BANDS,
    POINTS,
    RANGE,
    CurveTable,
    MeasuringTable,
    WithinBandsTable,
)


class ResponseTable(MeasuringTable, CurveTable, WithinBandsTable):
    data_files = ("compare",)

    refine: bool = Field(True, description="Add points until every resonance is resolved")
    compare: str | None = Field(None, description="A measured curve: a table or a UFF file")


_FLAGS = (
    AT,
    RANGE,
    POINTS,
    LOWEST_BANDS,
    Flag("--compare", "Overlay a measured curve: a table or a UFF file.", Path, "FILE"),
    FLOOR,
    Flag("--no-refine", "Keep the even grid, and add no points at resonances."),
)

ANALYSIS = Analysis(
    "response",
    "Harmonic response and transmissibility of a finite piece.",
    ResponseTable,
    _FLAGS,
    Needs(piece=True, outgoing_waves=True),
    one_thread=True,
)
