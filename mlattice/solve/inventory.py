"""Plain facts about a cell: its mass, its rigid modes, and nodes that nothing holds."""

import numpy as np

from mlattice.arrays import Array, diagonal
from mlattice.model.lattice import Lattice, Tag
from mlattice.solve.pencil import eigenmodes


def mass_by_direction(lattice: Lattice) -> dict[str, float]:
    """The mass that moves when every node moves by one in a direction.

    Nodes with negative labels are internal to an element, and stand for no motion of the whole.
    """
    directions = np.array([dof.direction for dof in lattice.dofs])
    real = np.array([not (dof.node.startswith("-") and not dof.position) for dof in lattice.dofs])
    mass = lattice.microstructure["mass"]
    masks = {way: (directions == way) & real for way in dict.fromkeys(directions.tolist())}
    return {way: float(mask @ mass @ mask) for way, mask in masks.items() if mask.any()}


def rigid_modes(lattice: Lattice) -> int:
    """How many motions that repeat from period to period strain no spring."""
    blocks = lattice.blocks
    springs = blocks.stiffness_diagonal
    # Where there is mass, the rounding of an export has already been undone.
    rounding = 0.0 if blocks.mass_diagonal.any() else 4 * lattice.precision
    values = eigenmodes(
        blocks.stacks["stiffness"].sum(axis=0),
        np.diag(np.where(springs > 0, springs, 1.0)),
        roundoff=max(lattice.roundoff, rounding),
        stiffness_scale=springs,
        vectors=False,
    ).values
    return int((values == 0).sum())


def unjoined_nodes(lattice: Lattice) -> list[str]:
    """The nodes on which no spring, damper or inerter acts."""
    held: Array = np.zeros(lattice.size, dtype=bool)
    for element in lattice.elements:
        if Tag.MASS not in element.tags:
            for matrix in element.matrices.values():
                held[element.dofs[diagonal(matrix) != 0]] = True
    joined = {dof.node for dof, is_held in zip(lattice.dofs, held, strict=True) if is_held}
    return list(dict.fromkeys(dof.node for dof in lattice.dofs if dof.node not in joined))
