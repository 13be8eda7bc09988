"""Some modes of a large piece with odd springs: the lowest in |s|, or those in a range of it."""

from functools import partial

import numpy as np

from mlattice.memory import require_memory
from mlattice.numerics.arrays import Array
from mlattice.numerics.factor import pivoted_solver
from mlattice.numerics.ring_search import FIRST_BLOCK, STEPS, Disc, cleared_disc, covering
from mlattice.numerics.tolerances import ROUNDOFF, SPLIT_ROOT
from mlattice.progress import advance
from mlattice.solve.finite.complex_modes.roots import Quadratic, Roots, equal_roots

FIRST_CENTRE = 1e-3 * np.exp(0.9273j)
"""Times the shift: near s = 0, and off both axes, where the roots lie."""

BEYOND_ROOTS = 30
"""No mode lies so many times above the frequency of a DOF whose neighbours are clamped."""

BYTES_PER_ENTRY = 80.0
"""Of a complex shape or a column of Arnoldi's basis, with their copies."""


def searched_modes(
    problem: Quadratic, ring: tuple[float, float], lowest: int | None, *, creeps: bool
) -> Roots:
    """At least the `lowest` of the modes with |s| in the `ring`, in no order.

    If the piece `creeps`, real decaying roots are left out: without its fast partner, an
    overdamped mode cannot be told from creep.
    """
    size, (lo, hi) = problem.terms["mass"].shape[0], ring
    roots = modes = Roots(np.zeros(0, dtype=complex), np.zeros((size, 0), dtype=complex))

    def reach(disc: Disc) -> float:
        """Keep the disc's roots, and say up to which |s| more are wanted."""
        nonlocal roots, modes
        if len(disc.values):
            shapes = disc.vectors[:size] / np.linalg.norm(disc.vectors[:size], axis=0)
            roots = roots.joined(Roots(disc.values, shapes))
            columns = len(roots.values) + FIRST_BLOCK * STEPS
            job = f"keeping {len(roots.values):,} complex shapes"
            require_memory(BYTES_PER_ENTRY * size * columns, job, "ask for fewer modes", ("modes",))
            modes = problem.modes_among(roots, None)[0]
            creep = creeps & (modes.values.imag == 0) & (modes.values.real < 0)
            modes = modes.only((abs(modes.values) >= lo) & (abs(modes.values) <= hi) & ~creep)
            advance("modes", len(modes.values), max(lowest or 0, len(modes.values) + 1))
        if lowest is None or len(modes.values) < lowest:
            return hi
        return float(np.sort(np.abs(modes.values))[lowest - 1] * (1 + SPLIT_ROOT))

    constant, linear, masses = (abs(part).sum(axis=1) for part in problem.by_power)
    heavy = masses > 0
    top = (np.sqrt(constant[heavy] / masses[heavy]) + linear[heavy] / masses[heavy]).max()
    if lo < (outer := min(hi, BEYOND_ROOTS * top)):
        first = 1j * lo + FIRST_CENTRE * (lo or problem.shift)
        covering(partial(_disc, problem), first, (lo, outer), reach)
    return modes


def _disc(problem: Quadratic, centre: complex) -> Disc:
    """The roots nearest σ, from the state (x, sx/w), which needs the factors of D(σ) alone."""
    _, linear, mass = problem.by_power
    size, slope = mass.shape[0], linear + centre * mass
    solve = pivoted_solver(problem.at(centre).astype(complex), np.ones(size))
    # With w about the nearest root's |s|, the two halves of its state are of one size.
    motion = solve(mass @ np.random.default_rng(0).standard_normal((size, 1)).astype(complex))
    nearest = np.sqrt(np.linalg.norm(motion) / np.linalg.norm(solve(mass @ motion)))
    weight = max(abs(centre), float(nearest))

    def inverse(states: Array) -> Array:
        """The operator whose eigenvalues are 1/(s − σ)."""
        moved = -solve(slope @ states[:size] + weight * (mass @ states[size:]))
        return np.vstack([moved, (states[:size] + centre * moved) / weight])

    return cleared_disc(inverse, 2 * size, centre)


def left_vectors(problem: Quadratic, modes: Roots) -> Array:
    """The y with yᴴD(s) = 0 of each, by two steps of inverse iteration."""
    duals = modes.vectors.copy()
    for group in equal_roots(modes.values):
        if s := modes.values[group[0]] * (1 + ROUNDOFF):
            solve = pivoted_solver(problem.at(s).T.conj(), np.ones(len(duals)))
            slope = (problem.by_power[1] + 2 * s * problem.by_power[2]).T.conj()
            first = np.linalg.qr(solve(duals[:, group]))[0]
            duals[:, group] = np.linalg.qr(solve(slope @ first))[0]
    return duals
