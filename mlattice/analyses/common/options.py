"""The options and flags that several analyses have. An option is a key of its table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal, get_args

from pydantic import Field, PlainValidator, ValidationInfo

from mlattice.analyses.common.analysis import Flag
from mlattice.config.schema.finite import Cell
from mlattice.config.schema.values import (
    BadNumber,
    Frequencies,
    Number,
    Span,
    Table,
    choice,
    one_or_many,
    read_number,
    whole,
)
from mlattice.model.resolution import DEFAULT_BANDS, Demand

if TYPE_CHECKING:
    from mlattice.units import Unit

MOST_POINTS = 1_000_000

Points = Annotated[int, whole(2, MOST_POINTS)]
Lowest = Annotated[int, whole(1, MOST_POINTS)]
SolverName = Literal["auto", "full", "reduced", "both"]
SolverChoice = Annotated[
    SolverName,
    choice(*get_args(SolverName)),
    Field(description='The route; "auto" is both on a small lattice'),
]

AT = Flag("--at", "Add exact values here to the summary. Repeatable.", list[str], "FREQUENCY")
RANGE = Flag("--range", "The frequencies to cover, in the config's unit.", tuple[str, str], "LO HI")
POINTS = Flag("--points", "How many points to compute.", int, "N")
LOWEST_BANDS = Flag(
    "--lowest", "Solve for the lowest N bands only. A large cell is then reduced.", int, "N"
)
FLOOR = Flag(
    "--floor", "The measured curve's noise floor, or none. Default: estimated.", float, "DB"
)
SOLVER = Flag(
    "--solver", "Default: auto, which is both on a small lattice.", choices=get_args(SolverName)
)


def demand_of(
    unit: "Unit", lowest: int | None, span: Span | None, at: Sequence[float] = ()
) -> Demand:
    """The bands or the range that are asked for, or else the default bands; and each of `at`."""
    highest = max([0.0, *at, *(span or ())])
    return Demand(lowest or (1 if span else DEFAULT_BANDS), unit.omega2(highest))


class CurveTable(Table):
    range: Span | None = Field(None, description="Frequencies; by default all of interest")
    points: Points | None = Field(None, description="How many points to compute")
    at: Frequencies = Field([], description="Frequencies whose exact values join the summary")

    def demand(self, unit: "Unit", cells: int) -> Demand:
        return demand_of(unit, getattr(self, "lowest", None), self.range, self.at)


class WithinBandsTable(Table):
    lowest: Lowest | None = Field(None, description="Solve for this many bands only")


class GapSearchTable(WithinBandsTable):
    """The keys of [bands] that every search for the gaps obeys."""

    solver: SolverChoice = "auto"
    grid: Annotated[int, whole(4, 100_000)] | None = Field(
        None, description="Points along each axis of the zone"
    )
    range: Span | None = Field(
        None,
        description="The frequencies that the figure shows, and that a large cell is solved for",
    )

    def demand(self, unit: "Unit", cells: int) -> Demand:
        return demand_of(unit, self.lowest, None if self.lowest else self.range)


class ProbeTable(Table):
    cell: Cell | None = None
    dof: str | int | None = Field(None, description="A DOF's name, or its number in the cell")
    node: str | None = Field(None, description="With `dof` as one of that node's directions")
    at: Annotated[list[Number], one_or_many(Number)] | None = Field(
        None, description="In place of `node`: the node nearest to this point of the cell"
    )


class DriveTable(ProbeTable):
    kind: Annotated[Literal["force", "displacement"], choice("force", "displacement")] = "force"


ColumnPick = Annotated[list[int | str], one_or_many(int | str), Field(min_length=1, max_length=2)]


class ColumnsTable(Table):
    """Columns of the measured file, by number or header. A pair is a real and an imaginary part."""

    frequency: int | str | None = None
    output: ColumnPick | None = Field(None, description="The response, or the ratio itself")
    input: ColumnPick | None = Field(None, description="The channel that the output is divided by")
    decibels: bool | None = Field(None, description="Whether they are in dB, if no header says")
    coherence: int | str | bool | None = Field(
        None, description="The column of γ², which `fit` weighs by; false for none"
    )


QuantityName = Literal[
    "transmissibility",
    "receptance",
    "mobility",
    "accelerance",
    "dynamic-stiffness",
    "impedance",
    "apparent-mass",
]


def _read_floor(value: object, info: ValidationInfo) -> float | str:
    if isinstance(value, str) and (word := value.strip().lower()) in ("auto", "none"):
        return word
    try:
        return read_number(value, info)
    except BadNumber as error:
        raise BadNumber(error.cause, 'give a bare number of dB, or "auto" or "none"') from None


Floor = Annotated[
    float | Literal["auto", "none"],
    PlainValidator(_read_floor, json_schema_input_type=float | str),
]


class MeasuringTable(Table):
    """Where a curve is measured, and how its file is read."""

    drive: DriveTable | None = Field(None, description="Default: a force on the first cell")
    probe: ProbeTable | None = Field(None, description="Default: the same DOF of the last cell")
    quantity: Annotated[QuantityName, choice(*get_args(QuantityName))] | None = Field(
        None, description="What the measured curve is, if its headers do not tell"
    )
    columns: ColumnsTable | None = Field(None, description="Of the measured file")
    floor: Floor | None = Field(
        None, description='Its noise floor in dB, or "none". By default "auto", which estimates it'
    )
