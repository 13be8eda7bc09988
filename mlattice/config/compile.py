"""From a config's raw tables to the model, noting every problem on the way."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mlattice.config.cells.built import Built, Sources
from mlattice.config.cells.lattice import build_force, build_lattice
from mlattice.config.cells.materials import read_materials
from mlattice.config.expressions import resolve_parameters
from mlattice.config.files import Files, kind_of
from mlattice.config.piece import build_piece, ribbon_of, side_notes
from mlattice.config.problems import Problems, brief, nearest, suggest
from mlattice.config.schema.cells import ChainTable, ForceTable
from mlattice.config.schema.document import CELLS, Heading, top_keys
from mlattice.config.schema.finite import INFINITE, DefectTable, FiniteTable
from mlattice.config.schema.values import CommandTables, Table
from mlattice.config.stable import judged
from mlattice.config.validate import keys_of, validate
from mlattice.model.piece import Piece
from mlattice.model.resolution import Demand
from mlattice.numerics.arrays import Array

if TYPE_CHECKING:
    from mlattice.model.ribbon import Ribbon

OF_THE_CELL = ("cell", "chain", "parameters", "material")


@dataclass(frozen=True)
class Compiled:
    heading: Heading
    parameters: Mapping[str, float]
    kind: str
    """Of the cell."""
    built: Built
    piece: Piece | None
    force: Array
    demand: Demand
    """What the mesh of a solid or of beams is made for."""
    ribbon: "Ribbon | None"
    """In place of the piece, where [finite] is infinite in some direction."""


def compile_config(
    data: Mapping[str, Any],
    files: Files,
    tables: CommandTables,
    problems: Problems,
    demand: Demand,
) -> Compiled | None:
    """The model, or None if anything is at fault. The commands' tables are checked too."""
    data = _with_known_keys(data, top_keys(tables), problems)
    raw = data.get("parameters", {})
    if not isinstance(raw, dict):
        problems.add(("parameters",), f"cannot be {brief(raw)}", "give a table: [parameters]")
    parameters = resolve_parameters(raw if isinstance(raw, dict) else {}, problems)

    def table(shape: type[Any], name: str) -> Any:
        return validate(shape, data[name], (name,), parameters, problems) if name in data else None

    given = {name: data[name] for name in keys_of(Heading) if name in data}
    heading = validate(Heading, given, (), parameters, problems)
    cell, chain = _cell(data.get("cell"), parameters, problems), table(ChainTable, "chain")
    finite, force = table(FiniteTable, "finite"), table(ForceTable, "force")
    defects = _defects(data, parameters, problems)
    materials = read_materials(data.get("material", {}), parameters, problems)
    for name, shape in tables.items():
        table(shape, name)
    # Each stage has its own list, so that an earlier fault does not keep it from building.
    built, piece, ribbon, stage = None, None, None, Problems()
    if cell is not None:
        split = any(d and (d.inner_mass or d.outer_mass or d.inner_stiffness) for d in defects)
        with stage.gather():
            sound = not any(p.key[:1] == (name,) for p in problems for name in OF_THE_CELL)
            sources = Sources(files, materials, demand, split and sound, sound)
            built = _lattice(cell, chain, sources, stage)
    problems += stage
    amplitudes = np.zeros(0)
    if built is not None:
        amplitudes = build_force(force or ForceTable.model_construct(), built.lattice, problems)
    if finite is not None:
        stage = Problems()
        lattice = built.lattice if built and (chain or "chain" not in data) else None
        with stage.gather():
            piece = build_piece(finite, defects, lattice, files, stage)
            if piece is not None and built is not None:
                built = replace(built, notes=(*built.notes, *side_notes(built, piece)))
            if piece is not None and INFINITE in finite.cells:
                ribbon = ribbon_of(finite, piece)
                piece = None
        problems += stage
    if problems or heading is None or built is None:
        return None
    return Compiled(heading, parameters, kind_of(data), built, piece, amplitudes, demand, ribbon)


def _lattice(
    cell: Table, chain: ChainTable | None, sources: Sources, problems: Problems
) -> Built | None:
    if sources.sound:
        built = build_lattice(cell, chain, sources, problems)
        return built and replace(built, lattice=judged(built.lattice))
    try:
        with np.errstate(all="ignore"):
            return build_lattice(cell, chain, sources, problems)
    except np.linalg.LinAlgError:
        return None


def _with_known_keys(
    data: Mapping[str, Any], known: list[str], problems: Problems
) -> dict[str, Any]:
    found = {name: value for name, value in data.items() if name in known}
    for name in (name for name in data if name not in known):
        problems.add((name,), "is not a known key", suggest(name, known))
        if (meant := nearest(name, known)) is not None:
            found.setdefault(meant, data[name])
    if isinstance(found.get("defects"), list):
        problems.add(("defects",), "is the table of the command", "write [[defect]] for a defect")
        found.setdefault("defect", found.pop("defects"))
    return found


def _cell(raw: object, parameters: Mapping[str, float], problems: Problems) -> Table | None:
    if not isinstance(raw, dict):
        cause = "is missing" if raw is None else f"cannot be {brief(raw)}"
        problems.add(("cell",), cause, "add a [cell] table; `mlattice init` writes examples")
        return None
    written = raw.get("type")
    kind = str(written).strip().lower()
    if written is None:
        if misspelt := nearest("type", raw):
            problems.add(("cell", misspelt), "is not a known key", 'did you mean "type"?')
        else:
            problems.add(("cell", "type"), "is missing", f"add one of: {', '.join(CELLS)}")
        return None
    if kind not in CELLS:
        problems.add(("cell", "type"), f"cannot be {brief(written)}", suggest(kind, CELLS))
        if (meant := nearest(kind, CELLS)) is None:
            return None
        kind = meant
    return validate(CELLS[kind], {**raw, "type": kind}, ("cell",), parameters, problems)


def _defects(
    data: Mapping[str, Any], parameters: Mapping[str, float], problems: Problems
) -> list[DefectTable | None]:
    raw = data.get("defect", [])
    if not isinstance(raw, list):
        problems.add(("defect",), "is not a list of tables", "write [[defect]] above each defect")
        return []
    if raw and "finite" not in data:
        problems.add(("defect",), "needs a finite piece to sit in", "add [finite] with cells = ...")
    return [
        validate(DefectTable, item, ("defect", n), parameters, problems)
        for n, item in enumerate(raw)
    ]
