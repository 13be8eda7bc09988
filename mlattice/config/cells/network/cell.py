"""The `network` cell from its table."""

from collections.abc import Iterable

import numpy as np

from mlattice.config.cells.built import Built, Sources, require_size
from mlattice.config.cells.network.beams import beam_directions, build_beam
from mlattice.config.cells.network.compiling import compiled
from mlattice.config.cells.network.links import build_link
from mlattice.config.cells.network.nodes import GROUND, Directions, bond_of, build_node, position
from mlattice.config.cells.network.parts import Parts, parts_of
from mlattice.config.expressions import LARGEST
from mlattice.config.problems import Key, Problems, brief, fault, plural
from mlattice.config.schema.network import Ends, NetworkCell, NodeTable
from mlattice.model.network import AXES, Structure
from mlattice.numerics.arrays import Array

PARALLEL = 1e-6
"""Vectors at a smaller angle than this are parallel but for the digits that they are typed to."""


def build_network(cell: NetworkCell, sources: Sources, problems: Problems) -> Built | None:
    parts = parts_of(cell)
    vectors = _vectors(parts)
    given = tuple(cell.dofs or AXES[: vectors.shape[1]])
    if len(set(given)) < len(given):
        raise fault(("cell", "dofs"), "names a DOF twice", "give each name once")
    require_size(len(given) * len(parts.nodes), ("cell", "node"))
    _require_own_names(parts.nodes, {GROUND}, problems)
    _require_own_names(parts.springs, set(), problems)
    _require_own_names(parts.beams, set(), problems)
    places = _places(parts, vectors.shape[1], problems)
    inner = {table.name for _, table in parts.nodes if table.inner}
    if all(table.inner for _, table in parts.nodes):
        problems.add(("cell", "node"), "has only inner nodes", "leave at least one node outer")
    bonds = []
    for key, member in parts.beams:
        with problems.gather():
            bonds.append((member, key, bond_of(member, key, places, inner, vectors)))
    spans = [bond.span for *_, bond in bonds]
    directions = beam_directions(given, spans) if parts.beams else Directions(given)
    nodes, links, beams = [], [], []
    for key, node in parts.nodes:
        with problems.gather():
            nodes.append(build_node(node, key, places[node.name], directions))
    for key, spring in parts.springs:
        with problems.gather():
            bond = bond_of(spring, key, places, inner, vectors)
            links.append(build_link(spring, key, bond, directions))
    for member, key, bond in bonds:
        with problems.gather():
            beams.append(build_beam(member, key, bond, directions.every, sources.materials))
    if problems:
        return None
    structure = Structure(vectors, directions.every, tuple(nodes), tuple(links), tuple(beams))
    return compiled(structure, parts, sources)


def _require_own_names(
    tables: Iterable[tuple[Key, NodeTable | Ends]], taken: set[str | None], problems: Problems
) -> None:
    for key, table in tables:
        if table.name in taken:
            problems.add((*key, "name"), f"is {brief(table.name)}, which is taken", "rename it")
        taken.add(table.name)


def _places(parts: Parts, coordinates: int, problems: Problems) -> dict[str, Array]:
    """A faulty node's is NaN, so that what joins it is still checked."""
    places: dict[str, Array] = {}
    for key, table in parts.nodes:
        place = np.full(coordinates, np.nan)
        with problems.gather():
            place = position(table, key, places, coordinates)
        places[table.name] = place
    return places


def _vectors(cell: Parts) -> Array:
    """One row for each lattice vector, and one column for each coordinate."""
    key = ("cell", "vectors")
    if not cell.vectors:
        placed = [len(node.at) for _, node in cell.nodes if node.at]
        return np.zeros((0, min(3, placed[0]) if placed else 1))
    widths = {len(vector) for vector in cell.vectors}
    if len(widths) > 1 or not len(cell.vectors) <= min(widths) <= 3:
        cause = f"has {plural(len(cell.vectors), 'vector')} with {sorted(widths)} coordinates"
        raise fault(key, cause, "give every vector the same 1 to 3 coordinates, at least one each")
    vectors = np.array(cell.vectors)
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not np.isnan(vectors).any() and (
        lengths.min() < 1 / LARGEST
        or np.linalg.svd(vectors / lengths, compute_uv=False)[-1] < PARALLEL
    ):
        raise fault(key, "has a zero vector, or parallel ones", "give independent vectors")
    return vectors
