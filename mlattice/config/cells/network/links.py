"""A network's springs and rigid bars from their tables."""

from dataclasses import replace

import numpy as np

from mlattice.config.cells.network.nodes import Bond, Directions
from mlattice.config.cells.springs import finish_spring, negative_entry
from mlattice.config.problems import Key, fault
from mlattice.config.schema.network import NetworkSpring
from mlattice.model.network import AXES, ROTATIONS, Link
from mlattice.numerics.arrays import Array


def build_link(table: NetworkSpring, key: Key, bond: Bond, directions: Directions) -> Link:
    ways = directions.meant_by(table.matrix, table.damping, table.inertance)
    along, across = _projectors(table, key, bond.span, ways)
    if table.bias and bond.target is None:
        raise fault((*key, "bias"), "needs two ends that move", "remove it, or join two nodes")
    given = table.k is not None or table.shear is not None or table.rigid
    stiffness = (table.k or 0.0) * along + (table.shear or 0.0) * across if given else None
    rigid = _held_directions(table, key, directions.padded(along)) if table.rigid else None
    spring = finish_spring(table, stiffness, along, key)
    damping, inertance = (
        None if term is None else directions.padded(term)
        for term in (spring.damping, spring.inertance)
    )
    spring = replace(
        spring,
        stiffness=directions.padded(spring.stiffness),
        damping=damping,
        inertance=inertance,
        sideways=directions.padded(_sideways(table, key, bond.span, ways))
        if table.sideways
        else None,
        negative=spring.negative or negative_entry(key, k=table.k, shear=table.shear),
    )
    return Link(str(table.name), bond.source, bond.target, bond.offset, spring, rigid)


def _sideways(table: NetworkSpring, key: Key, bond: Array, directions: tuple[str, ...]) -> Array:
    """k° t nᵀ, for the bond's axis n and t = z × n, which is n turned anticlockwise."""
    bond = bond if table.direction is None else np.array(table.direction)
    x, y, z = np.pad(bond, (0, 3 - len(bond))).tolist()
    if not {"x", "y"} <= set(directions) or abs(z) > 0 or x == y == 0:
        cause = "needs a bond with a direction in the x-y plane, between nodes that move in x and y"
        raise fault((*key, "sideways"), cause, "give such a direction, or a matrix with odd = true")
    along, across = (
        np.array([parts.get(way, 0.0) for way in directions])
        for parts in ({"x": x, "y": y}, {"x": -y, "y": x})
    )
    return np.asarray(table.sideways * np.outer(across, along) / (x * x + y * y))


def _held_directions(table: NetworkSpring, key: Key, along: Array) -> Array:
    """Rows that span the directions in which k would act: one axis, or each of several DOFs."""
    for name in ("k", "matrix", "damping", "inertance"):
        if getattr(table, name) is not None:
            cause = "has nothing to act on: a rigid bar cannot stretch"
            raise fault((*key, name), cause, "remove it, or remove rigid")
    sizes = np.diagonal(along)
    if not sizes.any():
        cause = "holds the ends along the bond, and no DOF moves that way"
        raise fault((*key, "rigid"), cause, "name the DOFs x, y and z, or give a direction")
    each_alone = np.count_nonzero(along) == np.count_nonzero(sizes)
    return np.asarray(along[sizes > 0] if each_alone else along[[sizes.argmax()]])


def _projectors(
    table: NetworkSpring, key: Key, bond: Array, directions: tuple[str, ...]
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
