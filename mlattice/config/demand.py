"""What a config's options ask of a mesh. It depends on them alone, so a rerun has the same one."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mlattice.config.expressions import resolve_parameters
from mlattice.config.problems import Problems
from mlattice.config.schema.document import Heading
from mlattice.config.schema.finite import INFINITE, FiniteTable
from mlattice.config.schema.values import CommandTables
from mlattice.config.validate import validate
from mlattice.model.resolution import RIBBON_BANDS, Demand
from mlattice.units import UNITS

SIZES_MESH = "bands"
"""Every command's mesh is at least as fine as this one's."""

OF_RIBBON = ("bands", "attenuation")
"""The commands that solve a ribbon. The others take the lattice that it is cut from."""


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
    counts = cells.cells if cells else []
    count = math.prod(each for each in counts if each != INFINITE)

    def demand(name: str, table: Any) -> Demand | None:
        found: Demand | None = table.demand(UNITS[heading.unit], count)
        if found is None or INFINITE not in counts or name not in OF_RIBBON:
            return found
        # A ribbon has a band for each of the bulk's in each cell across it.
        lowest = table.lowest or (1 if table.range else RIBBON_BANDS * count)
        return replace(found, bands=math.ceil(lowest / count) + 1)

    usual = demand(SIZES_MESH, options[0]) or Demand()
    return usual | (demand(command, options[1]) or usual)
