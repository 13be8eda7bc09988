"""Plain facts about a cell: its mass, its rigid modes, and nodes that nothing holds."""

import numpy as np

from mlattice.model.beams.beam import BeamPart
from mlattice.model.lattice import Lattice, Tag
from mlattice.model.network import AXES, BAR
from mlattice.numerics.arrays import Array, diagonal, unit_scaling
from mlattice.numerics.matrices import Matrix
from mlattice.solve.rigid_motions import (
    RIGID_ROUNDOFFS,
    RigidMotions,
    free_motions,
    null_space,
    periodic_motions,
)
from mlattice.solve.translations import (
    MOST_TRANSLATIONS,
    spring_networks,
    translations_in,
    without_internal,
)

PERIODIC_RIGID_MODES = {1: 1, 2: 1, 3: 2, 6: 4}
"""Of a free rod, beam, plane frame and solid: how many of its rigid modes repeat along it."""

HELD = 1e-7
"""A DOF that moves less than this in every rigid mode of unit length moves by round-off."""

SAME_MASS = 1e-3
"""The relative error that an export with few digits leaves in a rigid mode, and in its mass."""

MOST_CHECKED = 1500
"""DOFs of a period up to which the pairing of its faces is checked, at two factorisations."""


def mass_by_direction(lattice: Lattice) -> dict[str, float]:
    """The mass that moves when every node moves by one in a direction."""
    directions = np.array([dof.direction for dof in lattice.dofs])
    real = np.array([not dof.internal for dof in lattice.dofs])
    # An inerter resists acceleration, but weighs nothing.
    mass = lattice.summed("mass", (e for e in lattice.elements if Tag.MASS in e.tags))
    masks = {way: (directions == way) & real for way in dict.fromkeys(directions.tolist())}
    # Positions tell the rows inside elements from the nodes. Without them the motions must.
    if lattice.assembled and not lattice.positions.size and any(dof.axis for dof in lattice.dofs):
        own = (e for e in lattice.own_elements if "stiffness" in e.matrices)
        stiffness = lattice.summed("stiffness", own)
        dofs = np.arange(lattice.size)
        rigid = null_space(lattice, stiffness, diagonal(stiffness), diagonal(mass), dofs)
        free = _translations(rigid, stiffness, mass)[1]
        masks = {way: without_internal(mask, free, stiffness) for way, mask in masks.items()}
    if beams := [e for e in lattice.elements if isinstance(e, BeamPart) and Tag.MASS in e.tags]:
        # A beam counts whole, even if an end is held. Turning its nodes alike is no rigid motion.
        points = (e for e in lattice.elements if Tag.MASS in e.tags and e not in beams)
        mass, whole = lattice.summed("mass", points), sum(part.whole_mass for part in beams)
        return {way: float(m @ mass @ m) + whole for way, m in masks.items() if way in AXES}
    return {way: float(mask @ mass @ mask) for way, mask in masks.items() if mask.any()}


def total_mass(lattice: Lattice, by_direction: dict[str, float]) -> float | None:
    """The mass that moves in a rigid translation, or None if no motion is known to be one.

    Without names, a sum over all DOFs could add rotary inertia, or one mass for each direction.
    """
    if any(dof.axis for dof in lattice.dofs):
        moving = {dof.direction for dof in lattice.dofs if dof.axis and not dof.rotation}
        return max((by_direction[way] for way in moving), default=None)
    stiffness, mass = lattice.cut_free("stiffness"), lattice.cut_free("mass")
    if len(spring_networks(stiffness)) == 1:
        return float(mass.sum())
    rigid, found = _translations(free_motions(lattice), stiffness, mass)
    if not rigid.size:
        return None
    if np.linalg.norm(rigid, axis=1).min() < HELD:
        # In a partly held cell the motion that is left may be a twist. It counts only if it is
        # the motion of all outer DOFs, whose mass the user asks for.
        outer = ~lattice.inner[lattice.cut_free_dofs]
        found = [mask for mask in found if mask[outer].all()]
    masses = [float(mask @ mass @ mask) for mask in found]
    # A body has one mass in every direction, so a value that stands apart is a rotary inertia.
    shared = [one for one in masses if np.isclose(masses, one, SAME_MASS, 0).sum() > 1]
    if len(shared) > MOST_TRANSLATIONS:
        return None  # several bodies, and nothing tells which translations share a direction
    return masses[0] if len(masses) == 1 else next(iter(shared), None)


def _translations(
    rigid: RigidMotions, stiffness: Matrix, mass: Matrix
) -> tuple[Array, list[Array]]:
    """The rigid motions, with each DOF times √K_ii, and the translations among them as masks."""
    weights = 1 / unit_scaling(diagonal(stiffness))
    found = translations_in(rigid.shapes, weights, mass, SAME_MASS) if rigid.count else []
    return rigid.shapes * weights[:, None], found


def rigid_modes(lattice: Lattice) -> int:
    """How many motions that repeat from period to period strain no spring."""
    return periodic_motions(lattice).count


def faces_mismatch(lattice: Lattice) -> bool:
    """Whether a free period has lost a translation, as it does when its faces pair up wrongly.

    Faces that were paired by position have been checked already.
    """
    if not lattice.shared_faces or lattice.dofs[0].position or lattice.size > MOST_CHECKED:
        return False
    return rigid_modes(lattice) < PERIODIC_RIGID_MODES.get(free_motions(lattice).count, 0)


def unjoined_nodes(lattice: Lattice) -> list[str]:
    """The nodes on which no spring, damper, inerter, bar or beam acts."""
    held: Array = np.zeros(lattice.size, dtype=bool)
    for element in lattice.elements:
        held[element.dofs] |= BAR in element.tags
        if element.joins:
            for matrix in element.matrices.values():
                held[element.dofs[diagonal(matrix) != 0]] = True
    if held.all():
        return []
    joined = {dof.node for dof, is_held in zip(lattice.dofs, held, strict=True) if is_held}
    return list(dict.fromkeys(dof.node for dof in lattice.dofs if dof.node not in joined))


def floppy_springs(lattice: Lattice) -> list[tuple[bool, float]]:
    """The chiral springs with kc² = k·kt: whether each is a bond, and its stretch per twist."""
    found: dict[tuple[bool, float], None] = {}
    if [dof.name for dof in lattice.dofs[:2]] == ["x", "theta"]:
        for element in lattice.elements:
            (k, kc), (_, kt) = element.matrices.get("stiffness", np.zeros((2, 2)))[:2, :2]
            if k > 0 and kc * kc >= k * kt * (1 - RIGID_ROUNDOFFS * lattice.roundoff):
                found[Tag.BOND in element.tags, float(-kc / k)] = None
    return list(found)
