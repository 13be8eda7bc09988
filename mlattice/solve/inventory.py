"""Plain facts about a cell: its mass, its rigid modes, and nodes that nothing holds."""

import numpy as np

from mlattice.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.model.lattice import Lattice, Tag

PERIODIC_RIGID_MODES = {1: 1, 2: 1, 3: 2, 6: 4}
"""Of a free rod, beam, plane frame and solid: how many of its rigid modes repeat along it."""


def mass_by_direction(lattice: Lattice) -> dict[str, float]:
    """The mass that moves when every node moves by one in a direction."""
    directions = np.array([dof.direction for dof in lattice.dofs])
    real = np.array([not dof.internal for dof in lattice.dofs])
    mass = lattice.microstructure["mass"]
    masks = {way: (directions == way) & real for way in dict.fromkeys(directions.tolist())}
    return {way: float(mask @ mass @ mask) for way, mask in masks.items() if mask.any()}


def rigid_modes(lattice: Lattice) -> int:
    """How many motions that repeat from period to period strain no spring."""
    blocks = lattice.blocks
    stiffness = blocks.stacks["stiffness"].sum(axis=0)
    return _nullity(lattice, stiffness, blocks.stiffness_diagonal, blocks.mass_diagonal)


def free_rigid_modes(lattice: Lattice) -> int:
    """The same for the matrices of a `matrices` cell as they were given, joined to nothing."""
    own = [element.matrices for element in lattice.elements if not element.macro]
    stiffness, mass = (np.asarray(sum(m[k] for m in own if k in m)) for k in ("stiffness", "mass"))
    return _nullity(lattice, stiffness, diagonal(stiffness), diagonal(mass))


def faces_mismatch(lattice: Lattice) -> bool:
    """Whether a free period has lost a translation, as it does when its faces pair up wrongly."""
    if not lattice.shared_faces or lattice.size > 1500:
        return False
    return rigid_modes(lattice) < PERIODIC_RIGID_MODES.get(free_rigid_modes(lattice), 0)


def _nullity(lattice: Lattice, stiffness: Array, springs: Array, masses: Array) -> int:
    scale = unit_scaling(springs)
    strengths, ways = np.linalg.eigh(scaled(stiffness, scale))
    weights = masses * scale**2
    # An export's rounding has been undone for the motions that have mass, and only for those.
    massless = weights @ ways**2 <= 1e-6 * weights.max()
    floor = 4 * lattice.roundoff + 10 * lattice.precision * massless
    return int((strengths < floor * max(1.0, strengths[-1])).sum())


def unjoined_nodes(lattice: Lattice) -> list[str]:
    """The nodes on which no spring, damper or inerter acts."""
    held: Array = np.zeros(lattice.size, dtype=bool)
    for element in lattice.elements:
        if Tag.MASS not in element.tags:
            for matrix in element.matrices.values():
                held[element.dofs[diagonal(matrix) != 0]] = True
    joined = {dof.node for dof, is_held in zip(lattice.dofs, held, strict=True) if is_held}
    return list(dict.fromkeys(dof.node for dof in lattice.dofs if dof.node not in joined))
