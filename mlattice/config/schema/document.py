"""The whole config."""

from functools import reduce
from operator import or_
from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from mlattice.config.schema.cells import ChainTable, ForceTable, MassInMassCell, MatricesCell
from mlattice.config.schema.finite import DefectTable, FiniteTable
from mlattice.config.schema.materials import MaterialTable
from mlattice.config.schema.network import NetworkCell
from mlattice.config.schema.solid import SolidCell
from mlattice.config.schema.values import CommandTables, Number, Table, choice

CELLS: dict[str, type[Table]] = {
    "mass-in-mass": MassInMassCell,
    "matrices": MatricesCell,
    "network": NetworkCell,
    "solid": SolidCell,
}


class Heading(Table):
    title: str = ""
    unit: Annotated[Literal["rad/s", "Hz", "omega2"], choice("rad/s", "Hz", "omega2")] = Field(
        "rad/s", description="Of every frequency, in and out"
    )


class Document(Heading):
    """An mlattice config. Any number may be a quoted expression over [parameters]."""

    parameters: dict[str, Number] = {}
    material: dict[str, MaterialTable] = {}
    cell: Table
    chain: ChainTable | None = None
    finite: FiniteTable | None = None
    defect: list[DefectTable] = []
    force: ForceTable | None = None


def top_keys(tables: CommandTables) -> list[str]:
    """Every key that a config may have at its top."""
    return [*Document.model_fields, *tables]


def json_schema(tables: CommandTables) -> dict[str, Any]:
    """The JSON Schema of a config, for completion in editors."""
    more: dict[str, Any] = {name: (table | None, None) for name, table in tables.items()}
    more["cell"] = (reduce(or_, CELLS.values()), ...)
    whole = create_model("Document", __base__=Document, __doc__=Document.__doc__, **more)
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {
        "$schema": dialect,
        **_without_null(whole.model_json_schema()),
        "title": "mlattice config",
    }


def _without_null(schema: Any) -> Any:
    """TOML has no null: an optional key is simply left out."""
    if isinstance(schema, list):
        return [_without_null(item) for item in schema if item != {"type": "null"}]
    if isinstance(schema, dict):
        return {key: _without_null(value) for key, value in schema.items() if value is not None}
    return schema
