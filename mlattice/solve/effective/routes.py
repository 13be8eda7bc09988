"""M_eff and F_eff by the paper's three routes, at Laplace variables s (s = iω when harmonic).

With D(s) the dynamic stiffness in the condensed cell's coordinates, a unit outer motion drives the
inner remainder y = −s²w, where D_II w = D_IO/s². Every route is written in w, which stays
finite as s → 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from mlattice.model.terms import TERMS, Kind
from mlattice.numerics.arrays import Array, chunks, diagonal, real_if_exact, scaled, unit_scaling
from mlattice.progress import tracked
from mlattice.solve.effective.cell import CondensedCell, PartitionedTerm, dynamic_block

Method: TypeAlias = Literal["momentum", "action", "condensation"]

DIRECT_SOLVE_SIZE = 64
"""Up to this many inner DOFs, momentum and action solve for the inner motion without its modes."""

NEAR_HIDDEN = 1e-4
"""Nearer a hidden mode than this share of the highest pole's ω², or of its own if that is higher,
a direct solve would magnify round-off too much."""


@dataclass(frozen=True)
class Effective:
    """M_eff, shape (s, outer, outer), and F_eff, shape (s, outer)."""

    mass: Array
    force: Array


def effective(
    cell: CondensedCell, force: Array, s: Array, method: Method = "condensation"
) -> Effective:
    """Evaluate one route. `force` has an amplitude for each DOF of the cell."""
    forces = split_force(cell, force)
    found = [ROUTES[method](cell, *forces, s[batch]) for batch in tracked(method, batches(cell, s))]
    empty = np.zeros((0, cell.outer_size, cell.outer_size))
    mass = np.concatenate([empty, *(part.mass for part in found)])
    if cell.gyroscopic:
        # At s = 0 the routes count the mass alone, but gyroscopes on springs have inertia too.
        mass[s == 0] = cell.static_limit.mass
    return Effective(mass, np.concatenate([empty[:, 0], *(part.force for part in found)]))


def condensation(
    cell: CondensedCell, outer_force: Array, inner_force: Array, s: Array
) -> Effective:
    """Eliminate the inner modes: M_eff = (D_OO − D_OI D_II⁻¹ D_IO)/s²."""
    parts, modal_force = cell.modal_parts, cell.modal(inner_force)
    if cell.conservative:
        # The couplings do not depend on s, so this is one product of weights and residues.
        columns = np.column_stack([parts["mass"].inward, modal_force])
        inner_part = sum_over_modes(modal_compliance(cell, s), parts["mass"].inward, columns)
    else:
        loads = _with_column(dynamic_block(parts, "inward", s), modal_force)
        inner_part = dynamic_block(parts, "outward", s) @ modal_solve(cell, s, loads)
    inner_part = _squared(s) * inner_part
    return Effective(
        dynamic_block(parts, "outer", s) - inner_part[..., :-1], outer_force - inner_part[..., -1]
    )


def momentum(cell: CondensedCell, outer_force: Array, inner_force: Array, s: Array) -> Effective:
    """Equate the total momentum of the moving cell with that of one mass.

    Springs inside the cell carry no net impulse. Those to the ground do, and count as mass.
    """
    lattice, s2 = cell.lattice, _squared(s)
    w, forced = inner_motion(cell, inner_force, s)
    inner_rows = lattice.microstructure["mass"][lattice.inner]
    outer_rows = lattice.microstructure["mass"][~lattice.inner]
    # Momentum is measured along the static shapes, the cell's rigid motions.
    momentum_rows = cell.motions.T @ outer_rows + cell.static_shape.T @ inner_rows
    moving = np.concatenate([cell.static_shape - s2 * w, s2 * forced], axis=2)
    momenta = momentum_rows[:, lattice.inner] @ moving
    springs = {**cell.parts, "mass": _zero_parts(cell.parts["mass"])}
    impulse = s2 * (dynamic_block(springs, "outward", s) @ np.concatenate([-w, forced], axis=2))
    total = momenta + impulse
    mass = (
        momentum_rows[:, ~lattice.inner] @ cell.motions
        + total[..., :-1]
        + dynamic_block(springs, "outer", s)
    )
    return Effective(mass, outer_force - total[..., -1])


def action(cell: CondensedCell, outer_force: Array, inner_force: Array, s: Array) -> Effective:
    """Equate time-averaged Lagrangians: M_eff = M_a + K_b/s², from the energies of the motion."""
    s2 = _squared(s)
    w, forced = inner_motion(cell, inner_force, s)
    w_transposed = np.swapaxes(w, 1, 2)
    mass = np.zeros((len(s), cell.outer_size, cell.outer_size))
    force = outer_force - (s2 * w_transposed) @ inner_force
    for kind, part in cell.parts.items():
        factor = real_if_exact(TERMS[kind].coefficient(s))[:, None, None]
        static = dynamic_block({"mass": _zero_parts(part), kind: part}, "outer", s)
        # Each term's energy in the motion (x_O, y) = (1, −s²w), less its static part, over s².
        crossed = part.outward @ w + w_transposed @ part.inward
        mass = mass + static + factor * (s2 * (w_transposed @ _times(part.inner, w)) - crossed)
        mixed = part.outward @ forced - s2 * (w_transposed @ _times(part.inner, forced))
        force = force - (factor * mixed)[..., 0]
    return Effective(mass, force)


ROUTES: dict[Method, Callable[[CondensedCell, Array, Array, Array], Effective]] = {
    "momentum": momentum,
    "action": action,
    "condensation": condensation,
}


def split_force(cell: CondensedCell, force: Array) -> tuple[Array, Array]:
    """The force on the coordinates x_O, which move the static shape too, and that on y."""
    inner = force[cell.lattice.inner]
    return cell.motions.T @ force[~cell.lattice.inner] + cell.static_shape.T @ inner, inner


def batches(cell: CondensedCell, s: Array) -> list[slice]:
    """Slices of s for which the inner solves fit in the cache."""
    dense = not cell.uncoupled_modes or cell.inner_size <= DIRECT_SOLVE_SIZE
    width = cell.outer_size + 1 + (cell.inner_size if dense else 0)
    return list(chunks(len(s), (cell.inner_size + cell.outer_size) * width))


def inner_motion(cell: CondensedCell, inner_force: Array, s: Array) -> tuple[Array, Array]:
    """w = D_II⁻¹D_IO/s², shape (s, inner, outer), and y = D_II⁻¹F_I, shape (s, inner, 1)."""
    loads = _with_column(dynamic_block(cell.parts, "inward", s), inner_force)
    # At a hidden mode D_II is singular although the motion is finite; the modes tell them apart.
    hidden, s2 = cell.hidden_modes, (s * s)[:, None]
    near_hidden = np.abs(hidden + s2) <= NEAR_HIDDEN * np.maximum(hidden, cell.poles.max(initial=0))
    if cell.inner_size <= DIRECT_SOLVE_SIZE and not near_hidden.any():
        motion = scaled_solve(_inner_stiffness(cell.parts, s), loads)
    else:
        shapes = cell.modes.shapes
        loads = _with_column(dynamic_block(cell.modal_parts, "inward", s), cell.modal(inner_force))
        motion = _times(shapes, modal_solve(cell, s, loads, skip_hidden=True))
    return motion[..., :-1], motion[..., -1:]


def modal_solve(cell: CondensedCell, s: Array, loads: Array, *, skip_hidden: bool = False) -> Array:
    """D_II⁻¹·loads in the basis of the inner modes. A mode at exact resonance is left still."""
    if not cell.uncoupled_modes:
        return scaled_solve(_inner_stiffness(cell.modal_parts, s), loads)
    compliance = modal_compliance(cell, s)
    if skip_hidden and cell.conservative:
        compliance[:, cell.hidden] = 0
    return np.asarray(loads * compliance[:, :, None])


def modal_compliance(cell: CondensedCell, s: Array) -> Array:
    """One over the diagonal of D_II in the basis of the inner modes, or 0 where that is 0."""
    factors = real_if_exact(
        np.column_stack([TERMS[kind].coefficient(s) for kind in cell.modal_parts])
    )
    stiffness = factors @ np.array([diagonal(part.inner) for part in cell.modal_parts.values()])
    return np.asarray(np.divide(1, stiffness, out=stiffness, where=stiffness != 0))


def sum_over_modes(weights: Array, left: Array, right: Array) -> Array:
    """Σ_j weights[s, j]·left[j]ᵀ right[j], for each s."""
    if left.shape[1] > len(weights):
        return np.asarray(left.T @ (weights[:, :, None] * right))
    return np.tensordot(weights, left[:, :, None] * right[:, None, :], axes=1)


def _inner_stiffness(parts: dict[Kind, PartitionedTerm], s: Array) -> Array:
    """D_II at each s."""
    terms = (
        real_if_exact(TERMS[k].coefficient(s))[:, None, None] * p.inner for k, p in parts.items()
    )
    return np.asarray(sum(terms))


def scaled_solve(matrices: Array, loads: Array) -> Array:
    """Solve a stack of systems, all under the one scaling that brings their diagonals within 1."""
    scale = unit_scaling(np.abs(np.diagonal(matrices, axis1=1, axis2=2)).max(axis=0))
    matrices, loads = scaled(matrices, scale), loads * scale[:, None]
    try:
        solution = np.linalg.solve(matrices, loads)
    except np.linalg.LinAlgError:
        # An undamped hidden mode at exact resonance: nothing drives it, so it stays still.
        solution = np.linalg.pinv(matrices) @ loads
    return np.asarray(solution * scale[:, None])


def _times(matrix: Array, stack: Array) -> Array:
    """matrix @ stack as one large product, in place of one small product for each s."""
    if np.iscomplexobj(stack):
        return np.asarray(_times(matrix, stack.real) + 1j * _times(matrix, stack.imag))
    return np.swapaxes(np.tensordot(stack, matrix, axes=(1, 1)), 1, 2)


def _with_column(stack: Array, column: Array) -> Array:
    """Each matrix of the stack, with one more column."""
    return np.concatenate([stack, np.broadcast_to(column[:, None], (*stack.shape[:2], 1))], axis=2)


def _squared(s: Array) -> Array:
    """s², shaped to multiply a stack of matrices."""
    return real_if_exact(s * s)[:, None, None]


def _zero_parts(part: PartitionedTerm) -> PartitionedTerm:
    """A term of the same shape that adds nothing."""
    return PartitionedTerm(0 * part.outer, 0 * part.outward, 0 * part.inward, part.inner[:0, :0])
