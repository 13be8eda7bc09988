"""The translations T of a lattice that strain nothing. Only these can have a gradient.

If every cell moves by T·(H R), with R the cell's place, then the energy is the same in every cell
only where K T = 0. Otherwise it grows as R², and there is no modulus.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from mlattice.model.lattice import Element, Lattice, Tag
from mlattice.model.terms import TERMS, Kind
from mlattice.numerics.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.numerics.matrices import Matrix, dense, diagonal_matrix, submatrix
from mlattice.numerics.tolerances import MASSLESS
from mlattice.solve.effective.directions import RIGID, STRAIN_FREE, axis_names
from mlattice.solve.moduli.patch import Patch
from mlattice.solve.moduli.relaxing import relaxed
from mlattice.solve.rigid_motions import periodic_motions
from mlattice.solve.translations import translations_in, unit_basis

ELASTIC: tuple[Kind, ...] = ("stiffness", "odd")
"""The terms that carry a static load."""

MOVES_OUTER = 1e-6
"""A strain-free motion of unit size that moves the outer DOFs by less is the inner DOFs' alone."""


@dataclass(frozen=True, eq=False)
class Translations:
    """T, shape (DOFs of a period, directions), and a name for each column."""

    motions: Array
    names: tuple[str, ...]


def free_translations(period: Lattice, patch: Patch) -> Translations:
    """Those of the named directions, or else of the motions that repeat, which strain nothing.

    `patch` has the elastic terms of all elements.
    """
    if names := axis_names(period):
        axes = np.array([dof.axis for dof in period.dofs])
        motions = 1.0 * (axes[:, None] == np.array(names))
    else:
        motions, names = _unnamed(period)
    if not _strain_free(period, patch, motions).all():
        motions = _with_inner_relaxed(period, patch, motions)
    free = _strain_free(period, patch, motions)
    return Translations(motions[:, free], tuple(np.array(names, dtype=object)[free]))


def with_sliding_ground(period: Lattice, names: Collection[str]) -> Lattice:
    """The lattice whose springs to the ground have anchors that slide along these directions.

    It is the same object if none of them resists such a motion.
    """
    elements = tuple(
        _sliding(period, e, names) if _is_grounded(period, e) else e for e in period.elements
    )
    return period if elements == period.elements else replace(period, elements=elements)


def floating(matrix: Array, motions: Array, roundoff: float) -> Array:
    """A − A T (TᵀA T)⁺ TᵀA: what a symmetric term keeps when it is free to move along T."""
    forces = matrix @ motions
    scale = unit_scaling(diagonal(matrix) @ motions**2)
    inverse = scaled(np.linalg.pinv(scaled(motions.T @ forces, scale), MASSLESS), scale)
    rest, roots = matrix - forces @ inverse @ forces.T, np.sqrt(np.abs(diagonal(matrix)))
    return np.where(np.abs(rest) > roundoff * np.outer(roots, roots), rest, 0.0)


def _is_grounded(period: Lattice, element: Element) -> bool:
    """Whether it acts on one node alone, as a spring to the ground or to a fixed node does."""
    if period.assembled or element.grounded:
        return element.grounded
    nodes = {period.dofs[dof].node for dof in element.dofs.tolist()}
    once = len(np.unique(element.dofs)) == len(element.dofs)
    return len(nodes) == 1 and once and Tag.BOND not in element.tags


def _sliding(period: Lattice, element: Element, names: Collection[str]) -> Element:
    """One spring to the ground. A damper or an inerter beside it takes no static load and stays."""
    axes = np.array([period.dofs[dof].axis for dof in element.dofs.tolist()])
    motions = 1.0 * (axes[:, None] == np.array(list(names), dtype=str))
    across, changed = ~motions.any(axis=1), {}
    for kind, matrix in element.matrices.items():
        if not TERMS[kind].power and (matrix @ motions).any():
            changed[kind] = (
                floating(dense(matrix), motions, period.roundoff)
                if TERMS[kind].symmetric
                else dense(matrix) * np.outer(across, across)
            )
    return replace(element, matrices=element.matrices | changed) if changed else element


def _unnamed(period: Lattice) -> tuple[Array, tuple[str, ...]]:
    """Each goes by the first outer DOF that it moves by 1, as in the mass tensor."""
    outer, motions = np.flatnonzero(~period.inner), np.zeros((period.size, 0))
    roots = 1 / unit_scaling(period.blocks.stiffness_diagonal)[outer]
    weighted = roots[:, None] * periodic_motions(period).shapes[outer]
    if weighted.size:
        span, sizes, _ = np.linalg.svd(weighted, full_matrices=False)
        weighted = span[:, sizes > MOVES_OUTER]
    if not weighted.size:
        return motions, ()
    rigid = weighted / roots[:, None]
    masses = diagonal_matrix(period.blocks.mass_diagonal[outer])
    masks = translations_in(rigid, roots, masses, RIGID)
    # With levers, or DOFs in turned axes, no motion is uniform, but these still strain nothing.
    columns = np.array(masks, dtype=float).T if masks else unit_basis(rigid, roots)
    first = np.isclose(columns, 1).argmax(axis=0)
    motions = np.zeros((period.size, len(first)))
    motions[outer] = columns[:, np.argsort(first)]
    return motions, tuple(period.dofs[outer[row]].name for row in np.sort(first))


def elastic_matrix(patch: Patch) -> Matrix:
    """The stiffness with its odd part."""
    first, *others = (patch.terms[kind] for kind in ELASTIC if kind in patch.terms)
    return sum(others, first)


def _with_inner_relaxed(period: Lattice, patch: Patch, motions: Array) -> Array:
    """The same outer motions, with the inner DOFs in balance. Those may have no names."""
    inner, stiffness = np.flatnonzero(period.inner), patch.periodic(patch.terms["stiffness"])
    sizes, motions = patch.gathered(patch.stiffness_diagonal), motions.copy()
    motions[inner] -= relaxed(
        submatrix(stiffness, inner),
        (stiffness @ motions)[inner],
        sizes[inner],
        (period.roundoff, period.precision),
        symmetric=True,
    )
    return motions


def _strain_free(period: Lattice, patch: Patch, motions: Array) -> Array:
    """A mask of the columns whose energy is round-off, and on which no odd force acts."""
    on_rows, sizes = motions[patch.dofs], patch.stiffness_diagonal
    energies = np.abs((on_rows * (patch.terms["stiffness"] @ on_rows)).sum(axis=0))
    if "odd" in patch.terms:
        energies += unit_scaling(sizes) ** 2 @ (patch.terms["odd"] @ on_rows) ** 2
    return np.asarray(energies <= STRAIN_FREE * period.roundoff * (sizes @ on_rows**2))
