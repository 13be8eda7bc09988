"""`response`: the harmonic response and transmissibility of a finite piece."""

from pathlib import Path
from typing import Annotated, Literal, get_args

from pydantic import Field

from mlattice.analyses.common.analysis import Analysis, Flag, Needs
from mlattice.analyses.common.options import (
    AT,
    LOWEST_BANDS,
    POINTS,
    RANGE,
    CurveTable,
    DriveTable,
    ProbeTable,
    WithinBandsTable,
)
from mlattice.config.schema.values import Table, choice, one_or_many

ColumnPick = Annotated[list[int | str], one_or_many(int | str), Field(min_length=1, max_length=2)]


class ColumnsTable(Table):
    """Columns of the measured file, by number or header. A pair is a real and an imaginary part."""

    frequency: int | str | None = None
    output: ColumnPick | None = Field(None, description="The response, or the ratio itself")
    input: ColumnPick | None = Field(None, description="The channel that the output is divided by")
    decibels: bool | None = Field(None, description="Whether they are in dB, if no header says")


QuantityName = Literal[
    "transmissibility",
    "receptance",
    "mobility",
    "accelerance",
    "dynamic-stiffness",
    "impedance",
    "apparent-mass",
]


class ResponseTable(CurveTable, WithinBandsTable):
    data_files = ("compare",)

    drive: DriveTable | None = Field(None, description="Default: a force on the first cell")
    probe: ProbeTable | None = Field(None, description="Default: the same DOF of the last cell")
    refine: bool = Field(True, description="Add points until every resonance is resolved")
    compare: str | None = Field(None, description="A measured curve: a table or a UFF file")
    quantity: Annotated[QuantityName, choice(*get_args(QuantityName))] | None = Field(
        None, description="What the measured curve is, if its headers do not tell"
    )
    columns: ColumnsTable | None = None


_FLAGS = (
    AT,
    RANGE,
    POINTS,
    LOWEST_BANDS,
    Flag("--compare", "Overlay a measured curve: a table or a UFF file.", Path, "FILE"),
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
