"""The `network` cell from its table."""

import numpy as np

from mlattice.config.cells.built import Built, Sources, require_size
from mlattice.config.cells.springs import finish_spring, number_or_matrix, require_stable
from mlattice.config.expressions import LARGEST
from mlattice.config.problems import Key, Problems, brief, fault, plural, suggest
from mlattice.config.schema.network import NetworkCell, NetworkSpring, NodeTable
from mlattice.memory import require_memory
from mlattice.model.network import AXES, ROTATIONS, Link, Node, network
from mlattice.numerics.arrays import Array

GROUND = "ground"

PARALLEL = 1e-6
"""Vectors at a smaller angle than this are parallel but for the digits that they are typed to."""

SAME_POINT = 1e-12
"""Ends of a spring that are closer than this share of their coordinates differ by round-off."""


def build_network(cell: NetworkCell, sources: Sources, problems: Problems) -> Built | None:
    vectors = _vectors(cell)
    directions = cell.dofs or list(AXES[: vectors.shape[1]])
    if len(set(directions)) < len(directions):
        raise fault(("cell", "dofs"), "names a DOF twice", "give each name once")
    size = len(directions) * len(cell.node)
    require_size(size, ("cell", "node"))
    nodes: dict[str, Node] = {}
    for index, table in enumerate(cell.node):
        key: Key = ("cell", "node", index)
        if table.name in nodes or table.name == GROUND:
            problems.add((*key, "name"), f"is {brief(table.name)}, which is taken", "rename it")
        # A stand-in, so that springs to a faulty node are still checked.
        nodes[table.name] = Node(table.name, (np.nan,) * vectors.shape[1], np.zeros(0))
        with problems.gather():
            nodes[table.name] = _node(table, key, directions, vectors.shape[1])
    if all(node.inner for node in cell.node):
        problems.add(("cell", "node"), "has only inner nodes", "leave at least one node outer")
    links: dict[str, Link] = {}
    for index, spring in enumerate(cell.spring):
        key, name = ("cell", "spring", index), spring.name or str(index + 1)
        if name in links:
            problems.add((*key, "name"), f"is {brief(name)}, which is taken", "rename it")
        with problems.gather():
            links[name] = _link(spring, name, key, nodes, vectors, directions)
    offsets = len({link.offset for link in links.values()})
    job = f"a cell of {size:,} DOFs with {offsets} neighbours"
    require_memory(200.0 * offsets * size**2, job, "use a smaller cell", ("cell",))
    if problems:
        return None
    return Built(network(vectors, directions, list(nodes.values()), list(links.values())))


def _vectors(cell: NetworkCell) -> Array:
    """One row for each lattice vector, and one column for each coordinate."""
    key = ("cell", "vectors")
    if not cell.vectors:
        placed = [len(node.at) for node in cell.node if node.at]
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


def _node(table: NodeTable, key: Key, directions: list[str], coordinates: int) -> Node:
    at = [0.0] * coordinates if table.at is None else table.at
    if len(at) != coordinates:
        cause = f"has {plural(len(at), 'coordinate')}, but the lattice has {coordinates}"
        raise fault((*key, "at"), cause, f"give {coordinates}")
    turning = np.array([way in ROTATIONS and len(directions) > 1 for way in directions])
    mass = number_or_matrix(table.mass, np.diag(1.0 - turning), (*key, "mass"), "mass")
    plain = len(table.mass) == 1
    if table.inertia is not None and not (turning.any() and plain):
        fix = f"remove it, or give a plain mass and a DOF named one of {', '.join(ROTATIONS)}"
        raise fault((*key, "inertia"), "has no rotation to act on", fix)
    if table.inertia is None and turning.any() and plain and mass.any():
        raise fault((*key, "inertia"), "is missing", "the node can turn, so give it an inertia")
    return Node(
        table.name, tuple(at), mass + np.diag(turning * (table.inertia or 0.0)), table.inner
    )


def _link(
    table: NetworkSpring,
    name: str,
    key: Key,
    nodes: dict[str, Node],
    vectors: Array,
    directions: list[str],
) -> Link:
    for end, node in (("from", table.source), ("to", table.to)):
        if node not in nodes and node != GROUND:
            fix = suggest(node, [*nodes, GROUND])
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
    bond = np.zeros(vectors.shape[1])
    if target != GROUND:
        if nodes[source].inner and nodes[target].inner and any(offset):
            raise fault(key, "joins inner nodes of different cells", "make one of them outer")
        ends = np.array(
            [nodes[source].position, nodes[target].position + np.array(offset) @ vectors]
        )
        bond = ends[1] - ends[0]
        bond[
            np.abs(bond) <= SAME_POINT * max(np.abs(ends).max(), np.abs(vectors).max(initial=0))
        ] = 0
    along, across = _projectors(table, key, bond, directions)
    require_stable(key, k=table.k, shear=table.shear)
    given = table.k is not None or table.shear is not None
    stiffness = (table.k or 0.0) * along + (table.shear or 0.0) * across if given else None
    spring = finish_spring(table, stiffness, along, key)
    return Link(name, source, None if target == GROUND else target, offset, spring)


def _projectors(
    table: NetworkSpring, key: Key, bond: Array, directions: list[str]
) -> tuple[Array, Array]:
    """Where k acts and where shear acts, over a node's DOFs."""
    if table.direction is not None:
        bond = np.array(table.direction)
        if not (bond.any() and len(bond) <= 3):
            raise fault((*key, "direction"), "is no direction", "give 1 to 3 numbers, not all zero")
    single = len(directions) == 1
    if single or not bond.any():
        if table.shear is not None:
            why = "a node has a single DOF" if single else "the spring has no length"
            raise fault((*key, "shear"), f"has no direction: {why}", "use k, direction or a matrix")
        every = np.diag([float(single or way not in ROTATIONS) for way in directions])
        return every, 0 * every
    moving = np.array([way in AXES for way in directions], dtype=float)
    unit = np.pad(bond / np.linalg.norm(bond), (0, 3 - len(bond)))
    axis = np.array([unit[AXES.index(way)] if way in AXES else 0.0 for way in directions])
    if table.k and not axis.any():
        cause = "acts along the bond, and no DOF moves that way"
        raise fault((*key, "k"), cause, "name the DOFs x, y and z, or give shear or a matrix")
    return np.outer(axis, axis), np.diag(moving) - np.outer(axis, axis)
