"""The whole config."""

from typing import Annotated, Any, Literal

from pydantic import Field

from mlattice.config.schema.batch import CheckTable, SweepTable, TuneTable
from mlattice.config.schema.cells import (
    ChainTable,
    ForceTable,
    MassInMassCell,
    MatricesCell,
    NetworkCell,
)
from mlattice.config.schema.commands import (
    AttenuationTable,
    BandsTable,
    DefectsTable,
    MeffTable,
    ModesTable,
    ResponseTable,
    TopologyTable,
)
from mlattice.config.schema.finite import DefectTable, FiniteTable
from mlattice.config.schema.values import Number, Table, choice


class Heading(Table):
    title: str = ""
    unit: Annotated[Literal["rad/s", "Hz", "omega2"], choice("rad/s", "Hz", "omega2")] = Field(
        "rad/s", description="Of every frequency, in and out"
    )


class Document(Heading):
    """An mlattice config. Any number may be a quoted expression over [parameters]."""

    parameters: dict[str, Number] = {}
    cell: MassInMassCell | MatricesCell | NetworkCell
    chain: ChainTable | None = None
    finite: FiniteTable | None = None
    defect: list[DefectTable] = []
    force: ForceTable | None = None
    meff: MeffTable | None = None
    bands: BandsTable | None = None
    defects: DefectsTable | None = None
    modes: ModesTable | None = None
    attenuation: AttenuationTable | None = None
    response: ResponseTable | None = None
    topology: TopologyTable | None = None
    sweep: SweepTable | None = None
    tune: TuneTable | None = None
    check: CheckTable | None = None


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a config, for completion in editors."""
    schema = _without_null(Document.model_json_schema())
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **schema, "title": "mlattice config"}


def _without_null(schema: Any) -> Any:
    """TOML has no null: an optional key is simply left out."""
    if isinstance(schema, list):
        return [_without_null(item) for item in schema if item != {"type": "null"}]
    if isinstance(schema, dict):
        return {key: _without_null(value) for key, value in schema.items() if value is not None}
    return schema
