"""What a config's options ask of a mesh. It depends on them alone, so a rerun has the same one."""

import math
from collections.abc import Mapping
from typing import Any

from mlattice.config.expressions import resolve_parameters
from mlattice.config.problems import Problems
from mlattice.config.schema.document import Heading
from mlattice.config.schema.finite import FiniteTable
from mlattice.config.schema.values import CommandTables
from mlattice.config.validate import validate
from mlattice.model.resolution import Demand
from mlattice.units import UNITS

SIZES_MESH = "bands"
"""Every command's mesh is at least as fine as this one's."""


def demand_in(data: Mapping[str, Any], tables: CommandTables, command: str = SIZES_MESH) -> Demand:
    """That of a command. A config that is at fault gets the default, and its messages later."""
    if "material" not in data or not isinstance(given := data.get("parameters", {}), dict):
        return Demand()
    problems = Problems()
    parameters = resolve_parameters(given, problems)

    def table(shape: type[Any], raw: object) -> Any:
        return validate(shape, raw, (), parameters, problems)

    heading = table(Heading, {name: data[name] for name in ("unit",) if name in data})
    cells = table(FiniteTable, data["finite"]) if "finite" in data else None
    options = [table(tables[name], data.get(name, {})) for name in (SIZES_MESH, command)]
    if problems:
        return Demand()
    count = math.prod(cells.cells) if cells else 1
    usual: Demand = options[0].demand(UNITS[heading.unit], count)
    return usual | (options[1].demand(UNITS[heading.unit], count) or usual)
