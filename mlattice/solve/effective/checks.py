"""The self-checks of M_eff: its three routes against one another, and against the plain formula."""

import numpy as np

from mlattice.errors import SelfCheckError
from mlattice.model.terms import TERMS, dynamic_stiffness
from mlattice.numerics.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.numerics.tolerances import EPS
from mlattice.solve.effective.cell import CondensedCell, element_diagonal
from mlattice.solve.effective.routes import DIRECT_SOLVE_SIZE, ROUTES, effective, scaled_solve
from mlattice.solve.effective.values import at_pole, lossless_poles

NEAR_MODE = 1e-4
"""Closer than this to an inner mode, in relative ω², round-off has grown too much to compare."""


POLE_ROUNDOFFS = 1e6
"""Beside a stiff spring a pole is itself uncertain. So many times that away, six digits hold."""


CLEAR_OF_MODES = 0.05
"""The relative distance at which a mode no longer magnifies round-off to speak of."""


PLAIN_DIFFERENCE, PLAIN_ROUNDOFFS = 1e-5, 100
"""What the plain Schur complement may differ by: a share of the result, and so many round-offs of
the terms that cancel in it."""


CROSS_CHECKED = 64
"""On a large cell the routes are compared at no more than this many frequencies."""


ALLOWED_DIFFERENCE = 1e-5
"""Between the routes. They are compared down to 1e-4 from a pole, where round-off has grown."""


def checked_difference(cell: CondensedCell, force: Array, s: Array) -> float:
    """The largest difference between the routes. A SelfCheckError if either check fails."""
    difference = _method_difference(cell, force, s)
    if not difference <= ALLOWED_DIFFERENCE:
        raise SelfCheckError(f"the three routes to M_eff differ by {difference:.1e}")
    _require_plain_agreement(cell, s)
    return difference


def _method_difference(cell: CondensedCell, force: Array, s: Array) -> float:
    """The largest difference between the three routes, relative to the size of the result.

    Round-off grows as 1/distance near a pole, so points close to one are left out.
    """
    poles = cell.poles if not cell.odd else lossless_poles(cell)
    margins = NEAR_MODE * np.abs(poles)
    if not cell.odd:
        modes, hidden = cell.clamped
        shapes = np.abs(modes.shapes[:, ~hidden & (modes.masses > 0)])
        gross_energy = element_diagonal(cell.lattice, "stiffness")[cell.lattice.inner] @ shapes**2
        margins = np.maximum(margins, POLE_ROUNDOFFS * EPS * gross_energy)
    near = np.abs((s * s)[:, None] + poles) < margins
    s = s[~at_pole(cell, s) & ~near.any(axis=1)]
    if cell.inner_size > DIRECT_SOLVE_SIZE:
        s = s[:: max(1, -(-len(s) // CROSS_CHECKED))]
    if not len(s):
        return 0.0
    routes = [effective(cell, force, s, method) for method in ROUTES]
    scale = unit_scaling(diagonal(cell.static_mass))
    masses = np.array([scaled(route.mass, scale) for route in routes])
    forces = np.array([route.force * scale for route in routes])
    applied = np.abs(force * unit_scaling(diagonal(cell.lattice.microstructure["mass"]))).max()
    differences = []
    for stack, least in ((masses, 1.0), (forces[..., None], applied or 1.0)):
        apart = np.abs(stack - np.roll(stack, 1, axis=0)).max(axis=(0, 2, 3))
        differences.append((apart / np.maximum(np.abs(stack).max(axis=(0, 2, 3)), least)).max())
    return float(max(differences))


def _require_plain_agreement(cell: CondensedCell, s: Array) -> None:
    """Check M_eff against the plain Schur complement of the matrices as they were given.

    The three routes share the static shapes, the clearing of round-off and, on a large cell, the
    inner modes. This shares none of them. It is taken at the highest s that is clear of every
    inner mode, and is allowed the round-off that the paper's formula has there.
    """
    lattice, clamped = cell.lattice, cell.clamped[0]
    modes = np.r_[0.0, clamped.omega2[clamped.masses > 0]]
    omega2 = np.abs(s[s != 0]) ** 2
    if cell.odd or not len(omega2):
        return
    above = np.clip(np.searchsorted(modes, omega2), 0, len(modes) - 1)
    distance = np.abs(modes[[np.maximum(above - 1, 0), above]] - omega2).min(axis=0) / omega2
    clear = distance >= min(distance.max(), CLEAR_OF_MODES)
    chosen = s[s != 0][[np.where(clear, omega2, 0).argmax()]]
    dynamic, inner = dynamic_stiffness(lattice.microstructure, chosen[0]), lattice.inner
    motion = np.zeros((lattice.size, cell.outer_size), dtype=dynamic.dtype)
    motion[~inner] = cell.motions
    motion[inner] = -scaled_solve(
        dynamic[np.ix_(inner, inner)][None], (dynamic @ motion)[None, inner]
    )[0]
    plain = motion.T @ dynamic @ motion / chosen[0] ** 2
    found = effective(cell, np.zeros(lattice.size), chosen).mass[0]
    sizes = sum(
        element_diagonal(lattice, kind) * abs(TERMS[kind].coefficient(chosen[0]) / chosen[0] ** 2)
        for kind in lattice.microstructure
    )
    terms = np.sqrt(sizes @ np.abs(motion) ** 2)
    size = np.sqrt(np.abs(np.diagonal(found)) + np.abs(diagonal(cell.static_mass)))
    allowed = PLAIN_ROUNDOFFS * lattice.roundoff * np.outer(terms, terms)
    allowed += (PLAIN_DIFFERENCE + PLAIN_ROUNDOFFS * lattice.precision) * np.outer(size, size)
    if distance.max() > NEAR_MODE and (np.abs(plain - found) > allowed).any():
        raise SelfCheckError("M_eff differs from the Schur complement of the cell's own matrices")
