"""The rigid translations T of a cell's outer DOFs, along which its mass tensor is taken."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array, scaled, unit_scaling
from mlattice.numerics.dense_eigen import raw_modes, weighted_eigh
from mlattice.numerics.matrices import dense
from mlattice.solve.effective.cell import CondensedCell
from mlattice.solve.translations import (
    MOST_TRANSLATIONS,
    spring_networks,
    translations_in,
    unit_basis,
    without_internal,
)

STRAIN_FREE = 100
"""A motion strains nothing if its energy is within this many round-offs of zero. That is generous,
and safe: whether the cell is grounded is decided later, direction by direction."""

RIGID = 1e-3
"""How far the rounding of an export may turn a rigid mode away from a true translation."""

NEARLY_RIGID = 0.1
"""The same for the mode in which a cell bounces on its springs to the ground, which bend it."""


RELIEVED = 0.5
"""A uniform motion is a rotation if the translations can take away this share of its energy."""


class Origin(StrEnum):
    """Where the directions come from."""

    NAMES = "names"
    STRAIN_FREE = "motions that strain nothing"
    UNIFORM = "uniform motions"
    SUPPORTED = "softest motions"


@dataclass(frozen=True)
class Directions:
    """T, shape (outer DOFs, directions), and a name for each column."""

    motions: Array
    names: tuple[str, ...]
    origin: Origin


def ties_outer_dofs(cell: CondensedCell) -> bool:
    """Whether the microstructure holds outer DOFs to one another, as any mesh does.

    M_eff then has that stiffness in it as −K/ω², and its signs say nothing about inertia.
    Stiffness between the directions of one node can only come from the ground, and is no tie.
    """
    if cell.lattice.shared_faces or cell.lattice.meshed:
        return True
    dofs = [dof for dof in cell.lattice.dofs if not dof.inner]
    nodes, directions = np.array([(dof.node, dof.direction) for dof in dofs]).T
    apart = (nodes[:, None] != nodes) | (directions[:, None] == directions)
    np.fill_diagonal(apart, False)
    return bool(cell.static_stiffness[apart].any())


def directions_of(cell: CondensedCell) -> Directions:
    """From the DOFs' names, or else from the motions that strain nothing.

    A direction without a name goes by that of its first DOF.
    """
    dofs = [dof for dof in cell.lattice.dofs if not dof.inner]
    axes = np.array([dof.axis for dof in dofs])
    if names := axis_names(cell.lattice):
        motions = _named(cell, [axes == name for name in names])
        return Directions(_onto_rigid_modes(cell, motions), names, Origin.NAMES)
    if len(dofs) == 1 or not ties_outer_dofs(cell):
        return Directions(np.eye(len(dofs)), tuple(dof.name for dof in dofs), Origin.UNIFORM)
    motions, origin = _unnamed(cell)
    first = (motions == 1).argmax(axis=0)
    order = np.argsort(first)
    names = tuple(dofs[row].name for row in first[order])
    return Directions(_onto_rigid_modes(cell, motions[:, order]), names, origin)


def axis_names(lattice: Lattice) -> tuple[str, ...]:
    """The named directions of the outer DOFs, as they come. A mesh's rows have no order to keep."""
    names = tuple(dict.fromkeys(dof.axis for dof in lattice.dofs if dof.axis and not dof.inner))
    return tuple(sorted(names)) if lattice.assembled and lattice.dofs[0].position else names


def _named(cell: CondensedCell, masks: list[Array]) -> Array:
    """Columns T from the mask of each named direction, less any element's internal DOFs."""
    stiffness = cell.static_stiffness
    if ties_outer_dofs(cell) and (rigid := _rigid_modes(cell)).size:
        free = translations_in(rigid, _weights(cell), cell.static_mass, RIGID)
        masks = [without_internal(mask, free, stiffness) for mask in masks]
    return np.array(masks, dtype=float).T


def _unnamed(cell: CondensedCell) -> tuple[Array, Origin]:
    """Columns T, each with a 1 at some DOF."""
    rigid, weights = _rigid_modes(cell), _weights(cell)
    free = translations_in(rigid, weights, cell.static_mass, RIGID) if rigid.size else []
    if rigid.size and not free:
        # Levers, or DOFs in turned axes: no motion is uniform, but these still strain nothing.
        basis = unit_basis(rigid, weights)
        return np.where(np.isclose(basis, 1), 1.0, basis), Origin.STRAIN_FREE
    if grounded := _grounded_networks(cell, free):
        return np.array(free + grounded, dtype=float).T, Origin.UNIFORM
    supported = _supported(cell, free)
    if free or supported:
        origin = Origin.SUPPORTED if supported else Origin.STRAIN_FREE
        return np.array(free + supported, dtype=float).T, origin
    softest = raw_modes(cell.static_stiffness, cell.static_mass, vectors=True).vectors[:, :1]
    return softest / softest[np.abs(softest[:, 0] * weights).argmax()], Origin.SUPPORTED


def _supported(cell: CondensedCell, free: list[Array]) -> list[Array]:
    """The translations that springs to the ground resist, among the DOFs that `free` leaves."""
    left = ~np.any([np.zeros(cell.outer_size, dtype=bool), *free], axis=0)
    weights = _weights(cell)
    found: list[Array] = []
    while left.any() and len(free + found) < MOST_TRANSLATIONS:
        uniform = _softest_uniform(cell, left, weights)
        if free and not (found or uniform):
            # A stiff support bends the cell, but what the free translations leave is the rest.
            uniform = [left.copy()]
        if not uniform:
            break
        for mask in uniform:
            left &= ~mask
            if not (free + found and _is_rotation(cell, mask, np.any(free + found, axis=0))):
                found.append(mask)
    return found


def _grounded_networks(cell: CondensedCell, free: list[Array]) -> list[Array]:
    """In a cell of plain springs, each connected part moves along one line: those not `free`."""
    lattice = cell.lattice
    outer, found = np.flatnonzero(~lattice.inner), list[Array]()
    for part in spring_networks(dense(lattice.cut_free("stiffness"))):
        moved = np.isin(outer, lattice.cut_free_dofs[part])
        if moved.any() and not any((moved & other).any() for other in free + found):
            found.append(moved)
    return found


def _softest_uniform(cell: CondensedCell, moving: Array, weights: Array) -> list[Array]:
    """The translations among the fewest lowest modes of the DOFs `moving`. Equal modes mix."""
    block = np.ix_(moving, moving)
    mass = cell.static_mass[block]
    modes = raw_modes(cell.static_stiffness[block], mass, vectors=True)
    # All the modes together span every motion, and would prove nothing.
    most = min(MOST_TRANSLATIONS, max(1, len(mass) - 1), int(np.isfinite(modes.values).sum()))
    for count in range(1, most + 1):
        if found := translations_in(modes.vectors[:, :count], weights[moving], mass, NEARLY_RIGID):
            masks = np.zeros((len(found), len(moving)), dtype=bool)
            masks[:, moving] = found
            return list(masks)
    return []


def _is_rotation(cell: CondensedCell, uniform: Array, translating: Array) -> bool:
    """Whether a uniform motion loses its strain once each `translating` DOF may find its place.

    Turning every node of a beam alike bends it only until its ends may move up and down.
    """
    lattice = cell.lattice
    whole, dofs = dense(lattice.cut_free("stiffness")), lattice.cut_free_dofs
    inner = lattice.inner[dofs]
    # The static stiffness of the cell cut free, in which each face has its own DOFs.
    held = cell.modes.stiffnesses > 0
    shapes = cell.modes.shapes[np.searchsorted(np.flatnonzero(lattice.inner), dofs[inner])]
    coupling = shapes[:, held].T @ whole[np.ix_(inner, ~inner)]
    static = whole[np.ix_(~inner, ~inner)] - coupling.T @ (
        coupling / cell.modes.stiffnesses[held, None]
    )
    places = np.searchsorted(np.flatnonzero(~lattice.inner), dofs[~inner])
    motion, loose = uniform[places], translating[places]
    scale = unit_scaling(np.diagonal(static)[loose])
    load = scale * (static @ motion)[loose]
    # A motion within RIGID of a rigid one has an energy within RIGID² of none.
    relief = load @ np.linalg.lstsq(scaled(static[np.ix_(loose, loose)], scale), load, RIGID**2)[0]
    return bool(relief > RELIEVED * (motion @ static @ motion))


def _weights(cell: CondensedCell) -> Array:
    """√stiffness of each outer DOF, in which rotations and displacements compare."""
    return np.where(cell.root_gross_stiffness > 0, cell.root_gross_stiffness, 1.0)


def _rigid_modes(cell: CondensedCell) -> Array:
    """Columns that span the null space of the static stiffness, orthonormal once weighted."""
    energies, motions = weighted_eigh(cell.static_stiffness, _weights(cell) ** 2)
    return np.asarray(motions[:, energies < STRAIN_FREE * cell.lattice.roundoff])


def _onto_rigid_modes(cell: CondensedCell, motions: Array) -> Array:
    """Each translation, or the rigid mode beside it in a rounded export, which strains nothing."""
    if not cell.lattice.precision:
        return motions
    weights = _weights(cell)[:, None]
    rigid = _rigid_modes(cell)
    nearest = rigid @ ((rigid * weights).T @ (motions * weights))
    distance = np.linalg.norm((nearest - motions) * weights, axis=0)
    distance /= np.linalg.norm(motions * weights, axis=0)
    # Closer than this, the translation's own energy is below round-off by a wide margin.
    exact = distance**2 < cell.lattice.roundoff / STRAIN_FREE
    # A turn by an angle changes the energy by its square, which is what the rounding bounds.
    within = max(RIGID, np.sqrt(cell.lattice.precision))
    return np.where(exact | (distance > within), motions, nearest)
