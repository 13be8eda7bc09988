"""[sweep], [tune], [fit] and [check], and the list of all commands' tables."""

from typing import Annotated, Any, Literal

from pydantic import Field, WithJsonSchema

from mlattice.analyses import registry
from mlattice.analyses.common.options import MeasuringTable
from mlattice.config.schema.values import (
    Number,
    Positive,
    Shorthand,
    Span,
    Table,
    as_list,
    choice,
    one_or_many,
    whole,
)

MOST_DESIGNS, MOST_CURVES = 1_000_000, 24

_NAMES = registry.batched_names()
AnalysisName = Annotated[
    str, choice(*_NAMES), WithJsonSchema({"enum": list(_NAMES), "type": "string"})
]


class RangeTable(Table):
    """Values in even steps, or even ratios, with both ends."""

    first: Number = Field(alias="from")
    to: Number
    steps: Annotated[int, whole(2, MOST_DESIGNS)] = Field(description="How many values")
    log: bool = False
    scale: Annotated[Literal["linear", "log"], choice("linear", "log")] | None = None


def _by_key(leaf: Any) -> Shorthand:
    """Tells editors the shape of an entry. Entries are read later, because dotted keys nest."""
    return Shorthand(lambda value: value, leaf | dict[str, Any])


class SweepTable(Table):
    """One analysis of every combination of some values."""

    command: AnalysisName = Field("bands", description="The analysis to run")
    over: dict[str, Annotated[Any, _by_key(list[Any] | RangeTable)]] = Field(
        {}, description="For each parameter or dotted key: a list, or { from, to, steps }"
    )
    listed: Annotated[int, whole(1, 100)] = Field(
        4, description="How many gaps or modes have columns of their own in sweep.csv"
    )
    plot: str | None = Field(None, description="The column of sweep.csv to draw")


class SearchTable(Table):
    vary: dict[str, Annotated[Any, _by_key(list[Number])]] = Field(
        {}, description="For each parameter or dotted key: [lowest, highest]"
    )
    seed: Annotated[int, whole(0, 2**53)] = Field(0, description="Of the search's random numbers")
    evaluations: Annotated[int, whole(50, MOST_DESIGNS)] | None = Field(
        None, description="The most designs that the search tries; by default more for more keys"
    )


class TuneTable(SearchTable):
    """A search for values that put a range of frequencies inside one band gap."""

    gap: Span | None = Field(None, description="The frequencies to stop: [lowest, highest]")


class CurveKeysTable(MeasuringTable):
    range: Span | None = Field(None, description="The frequencies to fit; by default all")


class DataTable(CurveKeysTable):
    """One measured curve. Its keys default to those of [fit], and then of [response]."""

    file: str = Field(description="A table or a UFF file")


def _as_curves(value: object) -> object:
    items = as_list(value)
    assert isinstance(items, list)
    return [{"file": item} if isinstance(item, str) else item for item in items]


class FitTable(CurveKeysTable, SearchTable):
    """A search for the values that best match measured curves."""

    data_files = ("data",)

    data: Annotated[
        list[DataTable], Shorthand(_as_curves, str | DataTable | list[str | DataTable])
    ] = Field([], max_length=MOST_CURVES, description="By default, response.compare")


class CheckTable(Table):
    """How closely results must match their record."""

    tolerance: Positive = Field(1e-7, description="Relative, on frequencies and masses")
    wave_tolerance: Positive | None = Field(
        None, description="In radians and nepers; by default 100 times the tolerance"
    )
    skip: Annotated[list[AnalysisName], one_or_many(AnalysisName)] = Field(
        [], description="Analyses to leave out"
    )


BATCH_TABLES: dict[str, type[Table]] = {
    "sweep": SweepTable,
    "tune": TuneTable,
    "fit": FitTable,
    "check": CheckTable,
}

COMMAND_TABLES = {name: registry.analysis(name).options for name in registry.NAMES} | BATCH_TABLES
"""Every command's table, which a config is checked against."""
