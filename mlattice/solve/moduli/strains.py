"""The uniform strains that a lattice can take, and what each is called.

A gradient H moves the cell at R = offset·vectors by T·(H R), on top of a field that is the same in
every cell. Only offsets enter, so the DOFs need no positions, and nothing depends on the origin or
on the cell that a node is counted in.

    the free translations T                    the components
    span the lattice's vectors                 Voigt's, with engineering shear strains; in a chain,
                                               then the gradient of each other DOF, such as a twist
    do not: z alone, a scalar, unnamed DOFs    the gradient of each along each axis
"""

from dataclasses import dataclass

import numpy as np

from mlattice.errors import InputError, Problem
from mlattice.model.lattice import Lattice
from mlattice.model.network import AXES
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.stability import stability
from mlattice.solve.effective.directions import axis_names
from mlattice.solve.effective.tensor import cell_size
from mlattice.solve.moduli.patch import Patch, patch_of
from mlattice.solve.moduli.translations import (
    ELASTIC,
    Translations,
    elastic_matrix,
    free_translations,
    with_sliding_ground,
)

VOIGT = {
    1: ((0, 0),),
    2: ((0, 0), (1, 1), (0, 1)),
    3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)),
}
"""The pair of axes of each component, by dimension."""

OFF_AXIS = 1e-9
"""A lattice vector with a smaller share along a coordinate has none but for round-off."""

UNBALANCED = 1e-8
"""A net force below this share of the forces that cancel in it is round-off."""


@dataclass(frozen=True, eq=False)
class Strains:
    """A period, and the gradients that can be imposed on it: direction by direction, then axis."""

    period: Lattice
    patch: Patch
    """The elastic terms of all its elements."""
    translations: Translations
    axes: Array
    """Orthonormal rows that span the lattice's vectors."""
    axis_names: tuple[str, ...]
    components: tuple[str, ...]
    gradients: Array
    """The gradients of a unit strain in each component, as columns."""
    voigt: bool
    """Whether the components begin with Voigt's."""
    sliding: bool
    """Whether springs to the ground were let slide."""

    @property
    def cell_size(self) -> float:
        """The period's length, area or volume."""
        return cell_size(self.period) or 1.0

    @property
    def gross_energy(self) -> float:
        """Σ K_ii u_i² if every row moved by the size of the cell: the scale of round-off."""
        return float(self.patch.stiffness_diagonal.sum() * (self.period.vectors**2).sum())

    @property
    def gradient_names(self) -> tuple[str, ...]:
        """Such as "y,x" for ∂u_y/∂x."""
        return tuple(f"{way},{x}" for way in self.translations.names for x in self.axis_names)

    def imposed(self, patch: Patch) -> Array:
        """The motion of each row under each unit gradient, shape (rows, gradients)."""
        places = patch.offsets @ self.period.vectors @ self.axes.T
        motions = self.translations.motions[patch.dofs, :, None] * places[:, None, :]
        return np.asarray(motions.reshape(len(places), len(self.gradients)))


def strains_of(lattice: Lattice) -> Strains:
    """InputError if nothing can translate, so that no strain is defined."""
    axes, labels = _axes(lattice.vectors)
    spanned = [AXES[column] for column in np.flatnonzero(axes.any(axis=0))]
    named = axis_names(lattice)
    period = with_sliding_ground(lattice.period, spanned if set(spanned) <= set(named) else named)
    patch = patch_of(period, period.elements, [kind for kind in ELASTIC if kind in period.kinds])
    free = free_translations(period, patch)
    if not free.names:
        cause = (
            "cell is held by fixed DOFs, or by stiffness to the ground inside its matrices. "
            "No translation leaves it unstrained, so it has no elastic moduli"
        )
        fix = "free one direction of motion; `mlattice bands` takes the cell as it is"
        if lattice.assembled and not named:
            fix = f"if it is not held, name its rows with cell.directions. Else {fix}"
        raise InputError(Problem(cause, fix, ("cell",)))
    sliding = period is not lattice.period
    _require_stress(period, patch, free, sliding)
    voigt = set(spanned) <= set(free.names)
    columns = _components(free.names, axes, labels, voigt=voigt)
    gradients = np.array([each.ravel() for each in columns.values()]).T
    return Strains(period, patch, free, axes, labels, tuple(columns), gradients, voigt, sliding)


def _require_stress(period: Lattice, patch: Patch, free: Translations, sliding: bool) -> None:
    """Refuse a lattice that leans on the ground: to stay stable, or to balance its bonds."""
    fix = "`mlattice bands` takes the cell as it is"
    if sliding and period.negative_springs and stability(period).fails_at is not None:
        cause = "cell is stable only by its springs to the ground, so it has no elastic moduli"
        raise InputError(Problem(cause, f"weaken the negative springs; {fix}", ("cell",)))
    if period.odd:
        motions, elastic = free.motions[patch.dofs].T, elastic_matrix(patch)
        net, gross = np.abs(motions @ elastic), np.abs(motions) @ abs(elastic)
        if (net > (UNBALANCED + period.precision) * gross.max(axis=1, keepdims=True)).any():
            cause = (
                "cell has bonds whose two ends feel different forces, so no one force passes "
                "through it, and it has no stress and no elastic moduli"
            )
            raise InputError(Problem(cause, f"remove the bias; {fix}", ("cell",)))


def _axes(vectors: Array) -> tuple[Array, tuple[str, ...]]:
    """The coordinate axes that the vectors span, or else axes 1 and 2, with 1 along the first."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    used = np.flatnonzero(np.abs(units).max(axis=0) > OFF_AXIS)
    if len(used) == len(vectors):
        return np.eye(vectors.shape[1])[used], tuple(AXES[column] for column in used)
    basis, triangle = np.linalg.qr(units.T)
    axes = (basis * np.sign(np.diagonal(triangle))).T
    return np.where(np.abs(axes) > OFF_AXIS, axes, 0.0), tuple("12"[: len(vectors)])


def _components(
    names: tuple[str, ...], axes: Array, labels: tuple[str, ...], *, voigt: bool
) -> dict[str, Array]:
    """Each component's gradient H, shape (directions, axes), by its name."""
    along, each = np.eye(len(axes)), np.eye(len(names))
    # A unit translation along each axis, in terms of the named ones.
    moves = axes @ (np.array(AXES[: axes.shape[1]])[:, None] == np.array(names))
    components = {}
    for i, j in VOIGT[len(axes)] if voigt else ():
        both = np.outer(moves[i], along[j]) + np.outer(moves[j], along[i])
        components[labels[i] + labels[j]] = both / 2
    for row, name in enumerate(names):
        if voigt and (name in AXES or len(axes) > 1):
            continue
        for column, label in enumerate(labels):
            shear = name in AXES and label in AXES and name not in labels
            component = "".join(sorted(label + name)) if shear else f"{name},{label}"
            components[component] = np.outer(each[row], along[column])
    return components
