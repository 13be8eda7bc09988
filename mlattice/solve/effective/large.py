"""A large cell's microstructure as a small one, that has the same M_eff up to some frequency.

The inner DOFs give way to the clamped modes below that frequency, and to the shapes that the
residuals of forced motions call for. A meshed cell's faces move as one body, so that its M_eff is
the mass tensor. Any other cell keeps its outer DOFs.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mlattice.errors import InputError, Problem, SelfCheckError
from mlattice.model.lattice import Dof, Lattice
from mlattice.model.terms import CONSERVATIVE, Kind, dynamic_stiffness
from mlattice.numerics.arrays import Array, diagonal
from mlattice.numerics.dense_eigen import raw_modes
from mlattice.numerics.tolerances import CLEAR_OF_ZERO, ROUNDOFF, TINY, TYPICAL_ROUNDOFF
from mlattice.solve.effective.cell import CondensedCell
from mlattice.solve.effective.condensing import condense
from mlattice.solve.effective.directions import Directions, Origin, axis_names, directions_of
from mlattice.solve.effective.negative import negative_ranges
from mlattice.solve.effective.routes import scaled_solve
from mlattice.solve.effective.tensor import CondensedDesign, MassTensor, mass_tensor
from mlattice.solve.inner_modes import SPLIT_BY_ROUNDING
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.residuals import Motions, Residuals, grown_until_accurate
from mlattice.solve.synthesis.soft_modes import GUARD_SHARE, GUARD_VECTORS, HEADROOM, SoftModes
from mlattice.solve.synthesis.substructure import Substructure

ERROR = 1e-10
"""The energy of a residual, as a share of the motion's. Poles and masses are off by about that."""

FORCED_SHARES = np.array([0.0013, 0.0831, 0.2417, 0.4523, 0.6719, 0.8641, 0.9973])
"""Of the highest ω²: where forced motions are judged. What the clamped modes leave of them is
smooth in ω², so these few stand for all."""


DEFAULT_MODES, MOST_MODES = 12, 400
"""Clamped modes: those that the default range takes in, and the most that any may."""


MOST_EXTENSIONS = 3
"""Times that the frequency is raised to take in the end of a negative-mass range."""


BLUR, MOST_BLUR = 10, 1e-6
"""Modes within so many errors of each other are one, and so are those within round-off, up to the
second number."""


def reduced_cell(
    cell: Substructure, top: float | None, least: float = 0.0, force: Array | None = None
) -> CondensedDesign:
    """Up to the ω² `top`, or else past the lowest clamped modes; and at `least` that far.

    `force` has an amplitude for each DOF of the large cell.
    """
    basis, directions = _outer_motions(cell)
    outer_mass, loads = _outer_mass(basis), cell.on_rows(force)
    own = SoftModes(cell, clamped=True)
    level = top = _top(cell, own, top, least)
    basis = basis.loaded(loads)
    for _ in range(MOST_EXTENSIONS):
        count = _counted_modes(cell, level)
        basis = _trained(basis, own, count, level, loads)
        condensed = condense(_with_merged_modes(basis))
        _require_count(condensed, level, count)
        tensor = mass_tensor(condensed) if directions is None else MassTensor(condensed, directions)
        ranges = [] if condensed.odd else negative_ranges(tensor.cell) + negative_ranges(condensed)
        end = max((part.hi for part in ranges if part.lo < top and part.hi < np.inf), default=0.0)
        if end <= HEADROOM * level:
            break
        level = end
    return CondensedDesign(condensed, tensor, basis.generalised(loads), outer_mass, top)


def clamped_basis(cell: Substructure, top: float | None, least: float) -> tuple[Basis, float]:
    """The same basis for a cell that keeps its outer DOFs, and the ω² up to which it holds."""
    own = SoftModes(cell, clamped=True)
    top = _top(cell, own, top, least)
    count = _counted_modes(cell, top)
    basis = _trained(Basis.start(cell), own, count, top, cell.on_rows(None))
    _require_count(condense(_with_merged_modes(basis)), top, count)
    return basis, top


def _top(cell: Substructure, own: SoftModes, top: float | None, least: float) -> float:
    """The ω² to reduce up to. A cell with no inner mass is exact at any."""
    if top is None:
        top = HEADROOM * float(own.lowest(DEFAULT_MODES).values.max(initial=0))
    return max(least, top or cell.zero / ROUNDOFF, CLEAR_OF_ZERO * cell.zero)


def _trained(basis: Basis, own: SoftModes, count: int, top: float, loads: Array) -> Basis:
    """With the `count` clamped modes below the ω² `top`, and all that forced motions add."""
    basis = basis.seeded(own.lowest(count + int(GUARD_SHARE * count) + GUARD_VECTORS))
    return grown_until_accurate(
        basis, partial(_judged, top=HEADROOM * top, loads=loads), "reducing the cell"
    ).basis


def _outer_mass(static: Basis) -> Array:
    """M_OO in the outer coordinates: the mass of their static shapes, with the interior still."""
    cell = static.cell
    motions = static.expanded(np.eye(len(static.dofs)))
    motions[: cell.inner_size] = 0
    return np.asarray(motions.T @ (cell.terms["mass"] @ motions))


def _outer_motions(cell: Substructure) -> tuple[Basis, Directions | None]:
    """The static shapes: of each outer DOF, or of a mesh's translations, which come too."""
    lattice = cell.lattice
    if not lattice.shared_faces:
        return Basis.start(cell), None
    outer = np.flatnonzero(~lattice.inner)
    if names := axis_names(lattice):
        axes = np.array([lattice.dofs[dof].axis for dof in outer])
        found = Directions(1.0 * (axes[:, None] == np.array(names)), names, Origin.NAMES)
    else:
        each = [lattice.dofs[dof] for dof in outer]
        found = directions_of(condense(_moving_alike(cell, np.eye(len(outer)), each).lattice))
    dofs = [Dof(name, name, name, axis=name) for name in found.names]
    basis = _moving_alike(cell, found.motions, dofs)
    return basis, replace(found, motions=np.eye(len(dofs)))


def _moving_alike(cell: Substructure, motions: Array, dofs: list[Dof]) -> Basis:
    """The static shapes of these motions of the outer DOFs, which all their images follow."""
    outer, count = np.flatnonzero(~cell.lattice.inner), len(dofs)
    columns = np.zeros((cell.size, count))
    columns[cell.inner_size :] = motions[np.searchsorted(outer, cell.dofs[cell.inner_size :])]
    offsets = np.zeros((count, cell.lattice.dimensions), dtype=int)
    return Basis.empty(cell).with_columns(columns, dofs, np.arange(count), offsets)


def _judged(basis: Basis, top: float, loads: Array) -> tuple[Residuals, float]:
    """The clamped modes below the ω² `top`, and the motions that are forced there."""
    terms, inner = basis.projected, np.array([dof.inner for dof in basis.dofs])
    if not basis.cell.inner_size:
        return Residuals(basis, []), ERROR
    modes = raw_modes(*(terms[kind][np.ix_(inner, inner)] for kind in CONSERVATIVE), vectors=True)
    modes = modes.only(modes.values < top)
    clamped = np.zeros((len(inner), len(modes.values)))
    clamped[inner] = modes.vectors
    omega2 = np.maximum(modes.values, CLEAR_OF_ZERO * basis.cell.zero)
    groups = [Motions.harmonic(clamped, 1j * np.sqrt(omega2), omega2, CONSERVATIVE, None)]
    force = basis.generalised(loads)[inner]
    for kinds in dict.fromkeys((CONSERVATIVE, tuple(terms))):
        own: dict[Kind, Array] = {kind: terms[kind] for kind in kinds}
        groups += [_forced(own, inner, level, force) for level in top * FORCED_SHARES]
    return Residuals(basis, groups), ERROR


def _forced(terms: dict[Kind, Array], inner: Array, omega2: float, force: Array) -> Motions:
    """The motions at one ω² as each outer coordinate moves by 1, and under the inner `force`."""
    s = 1j * np.sqrt(omega2)
    dynamic = dynamic_stiffness(terms, s)
    motions = np.eye(len(inner), dtype=dynamic.dtype)[:, ~inner]
    loads = -dynamic[np.ix_(inner, ~inner)]
    if force.any():
        motions, loads = np.pad(motions, ((0, 0), (0, 1))), np.column_stack([loads, force])
    if inner.any():
        motions[inner] = scaled_solve(dynamic[np.ix_(inner, inner)][None], loads[None])[0]
    kinetic = omega2 * (motions.conj() * (terms["mass"] @ motions)).real.sum(axis=0)
    energies = kinetic + ROUNDOFF * diagonal(terms["stiffness"]) @ np.abs(motions) ** 2 + TINY
    return Motions.harmonic(motions, np.full(len(energies), s), energies, terms, None)


def _with_merged_modes(basis: Basis) -> Lattice:
    """The reduced cell, with a precision within which its equal modes are taken as equal."""
    lattice, inner = basis.lattice, basis.lattice.inner
    masses = diagonal(basis.projected["mass"])[inner]
    # An inner shape has unit energy, so its mass is about one over its ω².
    roundoff = basis.cell.zero / TYPICAL_ROUNDOFF * masses.max(initial=0)
    return replace(
        lattice, precision=max(lattice.precision, BLUR * ERROR, min(roundoff, MOST_BLUR))
    )


def _counted_modes(cell: Substructure, omega2: float) -> int:
    """The clamped modes below ω², if there is room for so many."""
    count = cell.clamped_modes_below(omega2)
    if count > MOST_MODES:
        cause = (
            f"the cell has {count:,} inner modes up to the frequencies asked for, and at most "
            f"{MOST_MODES} are solved for a cell of {cell.lattice.size:,} DOFs"
        )
        raise InputError(Problem(cause, "ask for lower frequencies", ("cell",)))
    cell.require_room(count)
    return count


def _require_count(cell: CondensedCell, omega2: float, count: int) -> None:
    """The reduced cell must have as many clamped modes below ω² as the Sturm count says."""
    slack = SPLIT_BY_ROUNDING * cell.lattice.precision * np.array([-1, 1])
    fewest, most = np.searchsorted(cell.modes.omega2, omega2 * (1 + slack))
    if not fewest <= count <= most:
        raise SelfCheckError(
            f"the cell has {count} inner modes below ω² = {omega2:.6g}, and the reduced cell {most}"
        )
