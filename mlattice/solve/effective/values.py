"""Everything that follows from the condensed cell at given frequencies."""

from dataclasses import dataclass, replace

import numpy as np

from mlattice.model.terms import dissipative
from mlattice.numerics.arrays import Array, adjoint, diagonal, scaled, unit_scaling
from mlattice.numerics.dense_eigen import eigenmodes
from mlattice.numerics.tolerances import SPLIT_ROOT
from mlattice.solve.effective.cell import CondensedCell, PartitionedTerm, dynamic_block
from mlattice.solve.effective.negative import lowest_disc_top
from mlattice.solve.effective.routes import (
    Method,
    batches,
    effective,
    modal_solve,
)

AT_POLE = 1e-10
"""Within this relative distance of a pole, in ω², M_eff counts as infinite."""


ROUNDOFF_SHARE = 1e-14
"""A modal damping or a singular value below this share of the largest is round-off."""

DRIVEN = 1e-9
"""A modal force below this share of the largest is the error of the mode's shape."""

PAST_FEATURES, PAST_BANDS = 1.5, 2
"""The default range of ω² ends so many times above the last pole or edge, or else the cell's
highest mode, so that the figure shows M_eff settle."""


@dataclass(frozen=True)
class EffectiveValues:
    """Stacks over the Laplace variables `s`. NaN marks what is infinite or undefined there."""

    s: Array
    infinite: Array
    mass: Array
    added_mass: Array
    """M_eff less its static limit."""
    force: Array
    eigenmasses: Array
    gershgorin: Array
    """Whether a Gershgorin disc of the symmetric part of Re M_eff lies wholly below zero. With
    gyroscopes it is that of the Hermitian part."""
    kinetic_mass: Array
    """The paper's M_a."""
    effective_stiffness: Array
    """The paper's K_b. M_eff = M_a + K_b/s²."""
    rest_potential: Array
    """The paper's P_eff."""
    receptance: Array
    """(s²M_eff)⁻¹, the paper's transfer function, in length/force."""

    @property
    def odd_mass(self) -> Array:
        """The skew part of M_eff."""
        return np.asarray((self.mass - np.swapaxes(self.mass, 1, 2)) / 2)


def values_at(cell: CondensedCell, force: Array, s: Array, method: Method) -> EffectiveValues:
    """M_eff by one route, and all that follows from it, for `force` on each DOF of the cell."""
    infinite = at_pole(cell, s)
    finite = s[~infinite]
    found = effective(cell, force, finite, method)
    kinetic, potential = _energies(cell, force[cell.lattice.inner], finite)
    s2 = (finite * finite)[:, None, None]

    def over_all_s(stack: Array) -> Array:
        """The stack over all s, with NaN where M_eff is infinite."""
        whole = np.full((len(s), *stack.shape[1:]), np.nan, dtype=np.result_type(stack, float))
        whole[~infinite] = stack
        return whole

    if cell.odd or (cell.damped and np.iscomplexobj(found.mass)):
        eigenmasses = np.sort(np.linalg.eigvals(found.mass), axis=1)
    else:
        eigenmasses = np.linalg.eigvalsh(found.mass)
    even = (found.mass + adjoint(found.mass)) / 2
    return EffectiveValues(
        s,
        infinite,
        over_all_s(found.mass),
        over_all_s(found.mass - cell.static_limit.mass),
        over_all_s(found.force),
        over_all_s(eigenmasses),
        over_all_s(lowest_disc_top(even if cell.gyroscopic else even.real) < 0),
        over_all_s(kinetic),
        over_all_s(s2 * (found.mass - kinetic)),
        over_all_s(potential),
        over_all_s(_inverse(s2 * found.mass, unit_scaling(diagonal(cell.static_mass)))),
    )


def at_pole(cell: CondensedCell, s: Array) -> Array:
    """Where M_eff is infinite: at an undamped pole, or at rest on a grounded cell."""
    infinite = (s == 0) & cell.grounded
    poles = cell.poles if cell.lossless else lossless_poles(cell)
    if len(poles):
        infinite |= (np.abs((s * s)[:, None] + poles) <= AT_POLE * np.abs(poles)).any(axis=1)
    return np.asarray(infinite)


def lossless_poles(cell: CondensedCell) -> Array:
    """The ω² of the poles that no damper reaches. Odd springs can make them complex.

    In a cell that is both odd and damped, the dampers are taken to reach every pole.
    """
    parts = cell.modal_parts
    if cell.odd:
        if cell.damped or not cell.inner_size:
            return np.zeros(0)
        stiffness, masses = parts["stiffness"].inner + parts["odd"].inner, parts["mass"].inner
        # Shifted and inverted, so that massless modes come out as zeros.
        shift = cell.modes.stiffnesses.mean() or 1.0
        if cell.gyroscopic:
            return _quadratic_poles(stiffness, parts["gyroscopic"].inner, masses, np.sqrt(shift))
        inverse = np.linalg.eigvals(np.linalg.solve(stiffness + shift * masses, masses))
        kept = np.argsort(-np.abs(inverse))[: int(cell.modes.masses.sum())]
        return np.asarray(np.sort(1 / inverse[kept] - shift))
    modes, hidden = cell.clamped
    losses = sum((cell.parts[kind].inner for kind in dissipative(parts)), 0 * parts["mass"].inner)
    modal_damping = (modes.shapes.conj() * (losses @ modes.shapes)).real.sum(axis=0)
    untouched = modal_damping <= ROUNDOFF_SHARE * modal_damping.max(initial=0)
    return np.asarray(modes.stiffnesses[untouched & ~hidden & (modes.masses > 0)])


def _quadratic_poles(stiffness: Array, spin: Array, masses: Array, shift: float) -> Array:
    """ω² = −s² for the roots of det(K + sG + s²M) with Im s ≥ 0, in modal coordinates.

    They come from the companion matrix in 1/(s − shift), of which a massless mode is a zero.
    """
    size, dynamic = len(masses), stiffness + shift * spin + shift**2 * masses
    rates = -np.linalg.solve(dynamic, np.hstack([masses, spin + 2 * shift * masses]))
    inverse = np.linalg.eigvals(np.vstack([np.eye(size, 2 * size, size), rates]))
    roots = shift + 1 / inverse[np.argsort(-np.abs(inverse))[: 2 * int(np.trace(masses))]]
    return np.asarray(np.sort(-(roots[roots.imag >= 0] ** 2)))


def real_poles(cell: CondensedCell) -> tuple[Array, Array]:
    """The ω² of the undamped cell's poles: the real ones, and those made complex by odd springs."""
    if not cell.odd:
        return cell.poles, np.zeros(0, dtype=complex)
    poles = lossless_poles(cell.without(*dissipative(cell.parts))).astype(complex)
    real = (np.abs(poles.imag) <= SPLIT_ROOT * np.abs(poles)) & (poles.real > 0)
    return poles[real].real, poles[~real]


def default_top(cell: CondensedCell, edges: Array) -> float:
    """An ω² beyond every feature of M_eff; for a cell with none, its own scale."""
    features = np.r_[cell.clamped[0].omega2, edges]
    features = features[np.isfinite(features) & (features > 0)]
    if len(features):
        return PAST_FEATURES * float(features.max())
    blocks = cell.lattice.blocks
    omega2 = eigenmodes(
        blocks.stacks["stiffness"][0], blocks.stacks["mass"][0], vectors=False
    ).values
    return PAST_BANDS * float(omega2[np.isfinite(omega2)].max(initial=0)) or 1.0


def _energies(cell: CondensedCell, inner_force: Array, s: Array) -> tuple[Array, Array]:
    """M_a, and the rest potential P_eff = ¼ F_Iᴴ A F_I with A = −D_II⁻¹."""
    mass, modal_force = cell.modal_parts["mass"], cell.modal(inner_force)
    kinetic, potential = [np.zeros((0, *mass.outer.shape))], [np.zeros(0)]
    # A force on a hidden mode at its own frequency leaves F_eff finite, but not the potential.
    modes, hidden = cell.clamped
    pushes = np.abs(inner_force @ modes.shapes)
    driven = hidden & (pushes > DRIVEN * pushes.max(initial=0))
    reversed_cell = _reversed(cell) if cell.gyroscopic else None
    for batch in batches(cell, s):
        s2 = (s[batch] ** 2)[:, None, None]
        motion = _inner_remainder(cell, s[batch])
        # Reversing the spin conjugates an undamped motion, so that M_a is Hermitian as M_eff is.
        left = _inner_remainder(reversed_cell, s[batch]) if reversed_cell else motion
        transposed = np.swapaxes(left, 1, 2)
        inner = transposed @ (cell.modes.masses[:, None] * motion)
        kinetic.append(mass.outer + mass.outward @ motion + transposed @ mass.inward + inner)
        loads = np.broadcast_to(modal_force[:, None], (len(s2), cell.inner_size, 1))
        work = -(modal_solve(cell, s[batch], loads)[..., 0] @ modal_force) / 4
        resonant = np.abs(s2[:, 0] + modes.stiffnesses) <= AT_POLE * modes.stiffnesses
        potential.append(np.where((resonant & driven).any(axis=1), np.nan, work))
    return np.concatenate(kinetic), np.concatenate(potential)


def _inner_remainder(cell: CondensedCell, s: Array) -> Array:
    """y = −D_II⁻¹D_IO in the inner modes, shape (s, inner, outer)."""
    loads = dynamic_block(cell.modal_parts, "inward", s)
    return np.asarray(-(s**2)[:, None, None] * modal_solve(cell, s, loads))


def _reversed(cell: CondensedCell) -> CondensedCell:
    """The cell with its gyroscopes spinning the other way."""
    spin = PartitionedTerm(*(-block for block in vars(cell.parts["gyroscopic"]).values()))
    return replace(cell, parts={**cell.parts, "gyroscopic": spin})


def _inverse(matrices: Array, scale: Array) -> Array:
    """Each matrix's inverse, or NaN where it is singular."""
    matrices = scaled(matrices, scale)
    inverse = np.full_like(matrices, np.nan)
    singular = np.linalg.svd(matrices, compute_uv=False)
    regular = singular[:, -1] > ROUNDOFF_SHARE * singular[:, 0]
    inverse[regular] = np.linalg.inv(matrices[regular])
    return scaled(inverse, scale)
