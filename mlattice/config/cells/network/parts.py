"""The tables of a network's parts, with those that a named lattice stands for."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

from mlattice.config.problems import Key, fault
from mlattice.config.schema.network import (
    LatticeTable,
    NetworkBeam,
    NetworkCell,
    NetworkSpring,
    NodeTable,
)
from mlattice.model.named_lattices import HONEYCOMBS, REGULAR, Layout, honeycomb

KEY: Key = ("cell", "lattice")

TOUCHING = 1e-9
"""Nodes closer than this share of a wall's length meet but for round-off."""

Bond = TypeVar("Bond", NetworkSpring, NetworkBeam)


@dataclass(frozen=True)
class Parts:
    """Each with the key at which its faults are reported. Every spring and beam has a name."""

    vectors: list[list[float]]
    nodes: list[tuple[Key, NodeTable]]
    springs: list[tuple[Key, NetworkSpring]]
    beams: list[tuple[Key, NetworkBeam]]


def parts_of(cell: NetworkCell) -> Parts:
    """A node that has the name of one of the named lattice's changes that node."""
    nodes: list[tuple[Key, NodeTable]] = [(("cell", "node", n), t) for n, t in enumerate(cell.node)]
    springs, beams = _numbered(cell.spring, "spring"), _numbered(cell.beam, "beam")
    if (table := cell.lattice) is None:
        if not nodes:
            raise fault(("cell", "node"), "is missing", "add [[cell.node]], or a [cell.lattice]")
        return Parts(cell.vectors, nodes, springs, beams)
    if cell.vectors:
        raise fault(("cell", "vectors"), "does not go with a named lattice", "remove it")
    if (table.spring is None) == (table.beam is None):
        fix = "give spring = { k = ... }, or beam = { material = ..., section = { ... } }"
        raise fault(KEY, "needs exactly one of spring and beam", fix)
    _require_open_cells(table)
    layout, own = _layout(table), []
    for name, place in layout.nodes.items():
        at = [table.length * part for part in place]
        node = NodeTable.model_construct(
            name=name, at=at, mass=table.mass, inertia=table.inertia, spin=table.spin
        )
        key, change = next(((k, t) for k, t in nodes if t.name == name), (KEY, node))
        nodes = [each for each in nodes if each[0] != key]
        own.append((key, node.model_copy(update=_given(change))))
    for name, (source, target, offset) in reversed(layout.bonds.items()):
        ends: dict[str, Any] = {
            "name": name,
            "source": source,
            "to": target,
            "offset": list(offset),
        }
        if table.spring is not None:
            spring = NetworkSpring.model_construct(**dict(table.spring), **ends)
            springs.insert(0, ((*KEY, "spring"), spring))
        elif table.beam is not None:
            beams.insert(
                0, ((*KEY, "beam"), NetworkBeam.model_construct(**dict(table.beam), **ends))
            )
    return Parts((table.length * layout.vectors).tolist(), own + nodes, springs, beams)


def _require_open_cells(table: LatticeTable) -> None:
    """Bonds that are thicker than long would fill the cell. Most often the section is in mm."""
    if table.beam is None:
        return
    section = table.beam.section
    thickness = 2 * (section.radius or 0.0) or min(section.width or 0.0, section.height or 0.0)
    if thickness > table.length:
        cause = f"is {thickness:g} thick, and the bonds are only {table.length:g} long"
        fix = "give the section and cell.lattice.length in the same unit"
        raise fault((*KEY, "beam", "section"), cause, fix)


def _given(table: NodeTable) -> dict[str, Any]:
    return {name: getattr(table, name) for name in table.model_fields_set}


def _numbered(tables: list[Bond], noun: str) -> list[tuple[Key, Bond]]:
    return [
        (("cell", noun, index), table.model_copy(update={"name": table.name or str(index + 1)}))
        for index, table in enumerate(tables)
    ]


def _layout(table: LatticeTable) -> Layout:
    if table.name in REGULAR:
        for name in ("angle", "ratio"):
            if getattr(table, name) is not None:
                cause = f'has no meaning in the "{table.name}" lattice: only honeycombs have one'
                raise fault((*KEY, name), cause, "remove it")
        return REGULAR[table.name]()
    angle, ratio = HONEYCOMBS[table.name]
    angle, ratio = angle if table.angle is None else table.angle, table.ratio or ratio
    if abs(angle) >= 90:
        fix = "give degrees between -90 and 90: 30 is regular, and below 0 is re-entrant"
        raise fault((*KEY, "angle"), f"is {angle:g}, so the cell has no width", fix)
    if table.name == "re-entrant" and angle > 0:
        fix = f'give {-angle:g}, or name = "honeycomb"'
        raise fault((*KEY, "angle"), f"is {angle:g}, so the cell is not re-entrant", fix)
    least = -2 * math.sin(math.radians(angle))
    if ratio <= least + TOUCHING:
        cause = f"has walls that meet or cross, with an angle of {angle:g} and a ratio of {ratio:g}"
        raise fault(KEY, cause, f"give a ratio above {least:.4g}, or an angle nearer 0")
    return honeycomb(angle, ratio)
