"""A network's nodes and their directions, and the ends of what joins them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mlattice.config.cells.springs import number_or_matrix
from mlattice.config.problems import Key, brief, fault, plural, suggest
from mlattice.config.schema.network import ALL, Ends, NodeTable
from mlattice.model.network import ROTATIONS, Node
from mlattice.numerics.arrays import Array

GROUND = "ground"

SAME_POINT = 1e-12
"""Ends of a spring that are closer than this share of their coordinates differ by round-off."""


@dataclass(frozen=True)
class Directions:
    """Those of the config, and the rotations that beams add to them."""

    given: tuple[str, ...]
    added: tuple[str, ...] = ()
    has_beams: bool = False

    @property
    def every(self) -> tuple[str, ...]:
        return self.given + self.added

    def meant_by(self, *matrices: Sequence[object] | None) -> tuple[str, ...]:
        """What a table's matrices are over: the added rotations too, if one has rows for them."""
        wide = any(len(rows or ()) > len(self.given) for rows in matrices)
        return self.every if wide else self.given

    def padded(self, matrix: Array) -> Array:
        """The same matrix over every direction."""
        missing = len(self.every) - len(matrix)
        return np.pad(matrix, (0, missing)) if missing else matrix


@dataclass(frozen=True, eq=False)
class Bond:
    """Where a spring or a beam lies. The ground is no `target`."""

    source: str
    target: str | None
    offset: tuple[int, ...]
    span: Array
    """From the source to the target."""


def position(table: NodeTable, key: Key, known: Mapping[str, Array], coordinates: int) -> Array:
    at = np.zeros(coordinates) if table.at is None else np.array(table.at)
    if len(at) != coordinates:
        cause = f"has {plural(len(at), 'coordinate')}, but the lattice has {coordinates}"
        raise fault((*key, "at"), cause, f"give {coordinates}")
    if table.on is None:
        return at
    if table.on not in known:
        fix = suggest(table.on, known) if known else "list that node first"
        raise fault((*key, "on"), f"is {brief(table.on)}, which is no earlier node", fix)
    return np.asarray(known[table.on] + at)


def build_node(table: NodeTable, key: Key, at: Array, directions: Directions) -> Node:
    every, ways = directions.every, directions.meant_by(table.mass)
    turning = np.array([way in ROTATIONS and len(every) > 1 for way in every])
    mass = number_or_matrix(table.mass, np.diag(1.0 - turning[: len(ways)]), (*key, "mass"), "mass")
    plain = len(table.mass) == 1 or ways != every
    if table.inertia is not None and not (turning.any() and plain):
        fix = f"remove it, or give a plain mass and a DOF named one of {', '.join(ROTATIONS)}"
        raise fault((*key, "inertia"), "has no rotation to act on", fix)
    fixed = _fixed(table, key, every)
    can_turn = any(turns and way not in fixed for way, turns in zip(every, turning, strict=True))
    # A beam has rotary inertia of its own, so a mass on it may be a point.
    if table.inertia is None and can_turn and plain and mass.any() and not directions.has_beams:
        raise fault((*key, "inertia"), "is missing", "the node can turn, so give it an inertia")
    mass = directions.padded(mass) + np.diag(turning * (table.inertia or 0.0))
    if table.spin:
        _require_gyroscope(key, every, mass)
    return Node(table.name, tuple(at.tolist()), mass, table.inner, fixed, table.spin)


def _require_gyroscope(key: Key, every: tuple[str, ...], mass: Array) -> None:
    if not {"x", "y"} <= set(every):
        cause = f"couples x and y, but the nodes move in {', '.join(every)}"
        raise fault((*key, "spin"), cause, 'give the cell dofs = ["x", "y"], or remove it')
    if any(mass[row, row] == 0 for row in map(every.index, "xy")):
        fix = "give the node a mass; a small one is the limit of a fast spin"
        raise fault((*key, "spin"), "is on a node with no mass", fix)


def _fixed(table: NodeTable, key: Key, every: tuple[str, ...]) -> tuple[str, ...]:
    for way in table.fixed:
        if way not in (*every, ALL):
            cause = f"has {brief(way)}, which is no DOF of this cell's nodes"
            raise fault((*key, "fixed"), cause, f"name some of {', '.join(every)}, or give true")
    return tuple(way for way in every if way in table.fixed or ALL in table.fixed)


def bond_of(
    table: Ends, key: Key, places: Mapping[str, Array], inner: set[str], vectors: Array
) -> Bond:
    for end, node in (("from", table.source), ("to", table.to)):
        if node not in places and node != GROUND:
            fix = suggest(node, [*places, GROUND])
            raise fault((*key, end), f"is {brief(node)}, an unknown node", fix)
    source, target = (table.to, GROUND) if table.source == GROUND else (table.source, table.to)
    offset = tuple([0] * len(vectors) if table.offset is None else table.offset)
    if len(offset) != len(vectors):
        cause = f"has {plural(len(offset), 'number')}, but the lattice is {len(vectors)}D"
        raise fault((*key, "offset"), cause, "give one whole number for each vector")
    if target == GROUND and any(offset):
        raise fault((*key, "offset"), "has no meaning for the ground", "remove it")
    if source == target and not any(offset):
        raise fault(
            key, f'joins "{source}" to itself', "give the other cell's offset, or another node"
        )
    if target == GROUND:
        return Bond(source, None, offset, np.zeros(vectors.shape[1]))
    if {source, target} <= inner and any(offset):
        raise fault(key, "joins inner nodes of different cells", "make one of them outer")
    ends = np.array([places[source], places[target] + np.array(offset) @ vectors])
    span = ends[1] - ends[0]
    span[np.abs(span) <= SAME_POINT * max(np.abs(ends).max(), np.abs(vectors).max(initial=0))] = 0
    return Bond(source, target, offset, span)
