"""Damped modes of a large piece from its undamped ones, by the nonlinear Arnoldi method (Voss).

D(s)x = 0 is projected on a few neighbouring undamped modes, and the space grows by D(τ)⁻¹ times
each root's residual, with τ among the roots. The basis is real, so the projected terms keep their
symmetry, and a root's error is the square of its shape's. Modes are taken a slice at a time, so
the cost goes with their number.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from mlattice.model.assembly import Assembly
from mlattice.numerics.arrays import Array, adjoint, real_times, unit_scaling
from mlattice.numerics.dense_eigen import Eigenmodes, zero_below
from mlattice.numerics.factor import Solve, pivoted_solver
from mlattice.numerics.tolerances import CLEAR_OF_ZERO, EPS, MASSLESS, ROUNDOFF, SPLIT_ROOT
from mlattice.progress import advance
from mlattice.solve.finite.complex_modes.roots import (
    Quadratic,
    Roots,
    equal_roots,
    in_modal_coordinates,
    independent,
    mass_orthonormal,
)

SLICE, NEIGHBOURS = 16, 4
"""About so many modes are solved together, in a space with so many more on either side."""

OWN_SHARE = 0.3
"""A damped mode with this share of its kinetic energy in a slice's modes is solved with them."""

CONVERGED, CONVERGED_SKEW, MOST_ROUNDS = 1e-12, 1e-15, 14
"""The energy of a shape's correction, as a share of its own. It is about the root's relative error,
but for gyroscopes, whose left and right shapes differ."""

SLOW = 0.1
"""If a round leaves this share of the worst error, τ is moved to the root that has it."""

ASIDE, LEAST_SPREAD = 0.1, 1e-5
"""τ lies this share of the roots' spread from them, since on a root the correction is the shape
itself. The spread counts as at least the second share of |s|."""

NEW_DIRECTION = 1e-6
"""Of unit corrections, a combination with less energy than this is not worth a column."""

BYTES_PER_DOF = 8 * 600.0
"""A slice's space and its work arrays have up to about 600 real columns."""


class _Space:
    """A real basis V with Vᵀ(K + σ²M)V = I, and every term projected on it."""

    def __init__(self, assembly: Assembly, shift: float) -> None:
        self.assembly, self.shift = assembly, shift
        self.energy = sparse.csr_array(assembly.stiffness + shift**2 * assembly.mass)
        self.basis = np.zeros((assembly.size, 0))
        self.terms = {kind: np.zeros((0, 0)) for kind in assembly.matrices}
        self._gross = np.zeros((0, 0))

    def energies(self, vectors: Array) -> Array:
        """xᴴ(K + σ²M)x of each column."""
        return np.asarray(np.abs((vectors.conj() * real_times(self.energy, vectors)).sum(axis=0)))

    def outside(self, vectors: Array) -> Array:
        """The part of each column that the space lacks."""
        parts = real_times(self.basis.T, real_times(self.energy, vectors))
        return np.asarray(vectors - real_times(self.basis, parts))

    def add(self, vectors: Array) -> None:
        """Take in the real and imaginary parts of the columns."""
        matrices = self.assembly.matrices
        vectors = vectors * unit_scaling(self.energies(vectors))
        new = np.hstack([vectors.real, vectors.imag]) if np.iscomplexobj(vectors) else vectors
        if (creeping := creeping_dofs(self.assembly)[:, None]).any():
            # Columns of their own keep those DOFs exactly massless, so creep passes for no mode.
            new = np.hstack([new * creeping, new * ~creeping])
        for _ in range(2):
            new = self.outside(new)
            energies, mixes = np.linalg.eigh(new.T @ (self.energy @ new))
            kept = energies > NEW_DIRECTION
            new = new @ (mixes[:, kept] / np.sqrt(energies[kept]))
        self.basis = np.hstack([self.basis, new])
        for kind, matrix in matrices.items():
            sign = -1 if kind == "gyroscopic" else 1
            self.terms[kind] = self._bordered(self.terms[kind], matrix @ new, sign)
        self._gross = self._bordered(self._gross, self.assembly.stiffness.diagonal()[:, None] * new)

    def _bordered(self, known: Array, forces: Array, sign: int = 1) -> Array:
        """VᵀAV, from its old part and A times the new columns."""
        border = self.basis.T @ forces
        whole = np.block(
            [[known, border[: len(known)]], [sign * border[: len(known)].T, border[len(known) :]]]
        )
        return np.asarray((whole + sign * whole.T) / 2)

    def modes(self) -> tuple[Roots, Array]:
        """Those of the projected problem, in their order, with the ω² that ranks each."""
        inertia = self.shift**2 * self.terms["mass"]
        shares, mixes = eigh(inertia, self.terms["stiffness"] + inertia, check_finite=False)
        shares, mixes = shares[::-1], mixes[:, ::-1]
        floor = self.assembly.piece.roundoff * (mixes * (self._gross @ mixes)).sum(0) + ROUNDOFF
        heavy = shares > MASSLESS
        shares = np.where(heavy, shares, 1.0)
        strain = zero_below(np.where(heavy, np.maximum(1 - shares, 0), np.inf), floor)
        undamped = Eigenmodes(
            self.shift**2 * strain / shares, mixes * np.where(heavy, self.shift / shares**0.5, 1.0)
        )
        return in_modal_coordinates(self.terms, undamped, self.shift)


def creeping_dofs(assembly: Assembly) -> Array:
    """A mask of the DOFs that have a damper and no mass."""
    damping = assembly.matrices["damping" if "damping" in assembly.matrices else "mass"]
    return np.asarray((assembly.mass.diagonal() == 0) & (damping.diagonal() != 0))


def continued(assembly: Assembly, undamped: Eigenmodes, *, lowest: bool) -> tuple[Roots, int]:
    """The damped modes that consecutive `undamped` ones turn into, in no order.

    With them comes how many of the undamped ones were done before a slice failed to converge.
    `lowest` says that no mode lies below these.
    """
    found, count = Roots(np.zeros(0, dtype=complex), np.zeros((assembly.size, 0))), 0
    for core in _slices(undamped.values):
        own = _slice_modes(assembly, undamped, core, lowest=lowest and not core.start)
        if own is None:
            break
        found, count = _merged(found, own), core.stop
        advance("damped modes", count, len(undamped.values))
    return found, count


def _slices(omega2: Array) -> Iterator[slice]:
    """Runs of about SLICE modes, cut where the modes are furthest apart."""
    start = 0
    while len(omega2) - start > SLICE + NEIGHBOURS:
        first = start + SLICE - NEIGHBOURS
        stop = first + 1 + int(np.diff(omega2[first : start + SLICE + NEIGHBOURS]).argmax())
        yield slice(start, stop)
        start = stop
    yield slice(start, len(omega2))


def _slice_modes(
    assembly: Assembly, undamped: Eigenmodes, core: slice, *, lowest: bool
) -> Roots | None:
    """The damped modes that are most like those of the `core`; None if they do not converge."""
    near = slice(max(core.start - NEIGHBOURS, 0), core.stop + NEIGHBOURS)
    space = _Space(assembly, _typical_frequency(assembly, undamped, near))
    space.add(undamped.vectors[:, near])
    momenta = assembly.mass @ mass_orthonormal(assembly.mass, undamped.vectors[:, core])
    problem, count = Quadratic(assembly.matrices, space.shift), core.stop - core.start
    tolerance = CONVERGED_SKEW if "gyroscopic" in assembly.matrices else CONVERGED
    solve, hardest, worst, before = None, 0j, np.inf, np.inf
    for _ in range(MOST_ROUNDS):
        ritz = space.modes()[0]
        masses = (ritz.vectors.conj() * (space.terms["mass"] @ ritz.vectors)).real.sum(axis=0)
        parts = adjoint(real_times(space.basis.T, momenta)) @ ritz.vectors
        shares = (np.abs(parts) ** 2).sum(axis=0) / masses
        wanted = shares > OWN_SHARE
        wanted[np.argsort(-shares)[:count]] = True
        wanted[: count if lowest else 0] = True
        modes = Roots(ritz.values[wanted], real_times(space.basis, ritz.vectors[:, wanted]))
        moving = modes.only(modes.values != 0)
        if not len(moving.values):
            return modes
        if solve is None or worst > SLOW * before:
            middle = moving.values.mean() if solve is None else hardest
            spread = max(np.abs(moving.values - middle).mean(), LEAST_SPREAD * abs(middle))
            solve = _solver(assembly, problem, middle + ASIDE * spread)
        steps = solve(problem.residuals(moving))
        corrections, energies = space.outside(steps), space.energies(moving.vectors)
        noise = EPS * (assembly.stiffness.diagonal() @ np.abs(moving.vectors) ** 2) / energies
        errors = space.energies(corrections) / energies / (tolerance + noise**2 * CLEAR_OF_ZERO)
        # A root that is further from the truth than from τ has a long step, and a short correction.
        astray = np.sqrt(space.energies(steps) / energies) > ASIDE + noise / LEAST_SPREAD
        wrong = (errors > 1) | astray
        if not wrong.any():
            return modes
        worst, before, hardest = errors.max(), worst, moving.values[errors.argmax()]
        space.add(corrections[:, wrong])
    return None


def _typical_frequency(assembly: Assembly, undamped: Eigenmodes, near: slice) -> float:
    """The geometric middle of the elastic modes, and well clear of a rigid mode's round-off."""
    elastic = undamped.values[near][undamped.values[near] > 0]
    gross = (assembly.stiffness.diagonal() @ np.abs(undamped.vectors[:, near]) ** 2).max() or 1.0
    middle = np.sqrt(elastic[0] * elastic[-1]) if len(elastic) else SPLIT_ROOT * gross
    return float(np.sqrt(max(middle, CLEAR_OF_ZERO * EPS * gross)))


def _solver(assembly: Assembly, problem: Quadratic, s: complex) -> Solve:
    """Of D(s). A lone export may have a motion with no mass or stiffness, which round-off holds."""
    matrix, scale = problem.at(s), assembly.pencil.equilibration(abs(s) ** 2)
    if not (assembly.piece.cells or assembly.mass.diagonal().all()):
        matrix = matrix + sparse.diags_array(ROUNDOFF / scale**2)
    return pivoted_solver(matrix.astype(complex), scale)


def _merged(known: Roots, more: Roots) -> Roots:
    """Both lists, with a mode that two slices have found only once."""
    both, kept = known.joined(more), []
    for group in equal_roots(both.values, SPLIT_ROOT):
        span = both.vectors[:, :0]
        for index in group:
            shape = both.vectors[:, [index]] / np.linalg.norm(both.vectors[:, index])
            new = independent(shape - span @ (adjoint(span) @ shape)) if len(group) > 1 else shape
            if new.shape[1]:
                span = np.hstack([span, new])
                kept.append(index)
    return both.only(np.array(kept, dtype=int))
