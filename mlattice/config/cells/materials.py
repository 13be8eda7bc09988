"""The materials of [material.NAME], and finding one by its name."""

import math
from collections.abc import Mapping

from mlattice.config.problems import Key, Problems, brief, fault, nearest, suggest
from mlattice.config.schema.materials import MaterialTable
from mlattice.config.validate import validate
from mlattice.model.material import EMPTY, Material

VOID = "void"

MOST_POISSON = 0.49999
"""Here λ is 50,000 times μ, and round-off in the one starts to show in the other."""


def read_materials(
    raw: object, parameters: Mapping[str, float], problems: Problems
) -> dict[str, Material]:
    """One that is at fault has NaN for its numbers, so that its name is still known."""
    if not isinstance(raw, dict) or not all(isinstance(each, dict) for each in raw.values()):
        fix = "give each material a table of its own, such as [material.steel]"
        problems.add(("material",), "is not a table of materials", fix)
        return {}
    found = {}
    for name, given in raw.items():
        key: Key = ("material", name)
        found[name] = Material(name, math.nan, math.nan, math.nan)
        if name.lower() == VOID:
            problems.add(key, "is the name of empty space", "rename it")
        elif (table := validate(MaterialTable, given, key, parameters, problems)) is None:
            continue
        elif table.nu <= -1 or table.nu > MOST_POISSON:
            problems.add((*key, "nu"), *_impossible(table.nu))
        else:
            found[name] = Material(name, table.E, table.nu, table.rho, table.loss_factor)
    return found


def material_named(name: str, materials: Mapping[str, Material], key: Key) -> Material:
    if name not in materials:
        define = f"add [material.{name}] with E, nu and rho"
        if meant := nearest(name, materials):
            fix = f'did you mean "{meant}"?'
        else:
            fix = f"{define}, or {suggest(name, materials)}" if materials else define
        raise fault(key, f"is {brief(name)}, an unknown material", fix)
    return materials[name]


def material_number(name: str, materials: Mapping[str, Material], key: Key) -> int:
    """Its place among the materials, or EMPTY for a void."""
    if name.strip().lower() == VOID:
        return EMPTY
    return list(materials).index(material_named(name, materials, key).name)


def _impossible(poisson: float) -> tuple[str, str]:
    if -1 < poisson <= 0.5:
        cause = f"is {poisson:.8g}, so the material is incompressible, or too nearly so to solve"
        return cause, f"give at most {MOST_POISSON}; 0.499 is near enough for most rubbers"
    cause = f"is {poisson:g}, which no isotropic material has: some strain would release energy"
    return cause, "give a Poisson's ratio above -1 and below 0.5"
