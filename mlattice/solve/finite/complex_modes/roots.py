"""The dense problem (A₀ + sA₁ + s²A₂)x = 0, and which of its roots are modes.

A mode is the root with Im s > 0 of a pair, or the slower root of an overdamped pair. A damper on a
massless node adds a root that has no partner: that is creep, and no mode.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eig, svd

from mlattice.model.assembly import Assembly
from mlattice.model.terms import TERMS, Kind
from mlattice.numerics.arrays import Array, Sparse, adjoint, diagonal, real_if_exact, real_times
from mlattice.numerics.dense_eigen import Eigenmodes
from mlattice.numerics.matrices import Matrix, dense
from mlattice.numerics.tolerances import EPS, MASSLESS, ROUNDOFF, SAME_FREQUENCY, SPLIT_ROOT, TINY
from mlattice.solve.bloch.complex_waves import INDEPENDENT
from mlattice.solve.bloch.quadratic import ZERO_ROOT, companion
from mlattice.solve.finite.shapes import Mode, normalised_modes

CRITICAL = 1e-6
"""With 2sm + c below this share of its terms, a root is one of a critically damped pair."""

NEW_SHAPE = 1e-4
"""A unit vector with less than this outside the span of others is one of them, found again."""


@dataclass(frozen=True)
class Roots:
    """Roots s, with their shapes as columns."""

    values: Array
    vectors: Array

    def only(self, chosen: Array | slice) -> "Roots":
        """Those that a mask, a slice or indices pick."""
        return Roots(self.values[chosen], self.vectors[:, chosen])

    def joined(self, more: "Roots") -> "Roots":
        """These, and then the others."""
        return Roots(np.r_[self.values, more.values], np.hstack([self.vectors, more.vectors]))


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The terms of D(s), dense or sparse. `shift` is a real s amid the roots that matter.

    The loss term has the sign of positive frequencies at every s, so that D is a polynomial.
    """

    terms: Mapping[Kind, Matrix]
    shift: float
    roundoff: float = ROUNDOFF

    @cached_property
    def by_power(self) -> list[Matrix]:
        """A₀, A₁ and A₂."""
        parts = [0 * self.terms["mass"]] * 3
        for kind, matrix in self.terms.items():
            term = TERMS[kind]
            parts[term.power] = parts[term.power] + (1j * matrix if term.hysteretic else matrix)
        return parts

    @property
    def linear(self) -> bool:
        """Whether A₁ = 0, so that the problem is linear in s²."""
        return all(TERMS[kind].power != 1 for kind in self.terms)

    def at(self, s: complex) -> Matrix:
        """D(s)."""
        constant, linear, quadratic = self.by_power
        return constant + s * linear + s**2 * quadratic

    def residuals(self, roots: Roots) -> Array:
        """D(s)x of each."""
        forces = (part @ roots.vectors for part in self.by_power)
        return np.asarray(sum(force * roots.values**power for power, force in enumerate(forces)))

    def slopes(self, roots: Roots) -> Array:
        """D′(s)x of each."""
        _, linear, quadratic = self.by_power
        return np.asarray(linear @ roots.vectors + quadratic @ roots.vectors * (2 * roots.values))

    def form(self, vectors: Array, *kinds: Kind) -> Array:
        """xᴴAx of each column, where A is the sum of those of the terms that there are."""
        forces = (real_times(self.terms[kind], vectors) for kind in kinds if kind in self.terms)
        return np.asarray((vectors.conj() * sum(forces)).sum(axis=0))

    def all_roots(self, *, left: bool = False) -> tuple[Roots, Array]:
        """Every finite root, by the QR algorithm, and if asked its left vector: yᴴD(s) = 0."""
        size, shift = self.terms["mass"].shape[0], self.shift
        shifted = dense(self.at(shift))
        if self.linear:
            matrix = np.linalg.solve(shifted, shift**2 * dense(self.terms["mass"]))
        else:
            matrix = companion({k: dense(m)[None] for k, m in self.terms.items()}, shift)[0]
        inverses, *lefts, rights = eig(real_if_exact(matrix), left=left, check_finite=False)
        finite = np.flatnonzero(np.abs(inverses) > EPS)
        if self.linear:
            values = shift * np.sqrt(1 - 1 / inverses[finite])
            values, finite = np.r_[values, -values], np.r_[finite, finite]
        else:
            values = shift * (1 + 1 / inverses[finite])
        vectors = rights[:size, finite].astype(complex)
        vectors /= np.maximum(np.linalg.norm(vectors, axis=0), TINY)
        duals = np.linalg.solve(adjoint(shifted), lefts[0][-size:, finite]) if left else vectors[:0]
        return Roots(values, vectors), duals

    def modes_among(self, roots: Roots, count: int | None) -> tuple[Roots, Array]:
        """The modes among the roots, and where in the list each was.

        Each root solves ms² + cs + k = 0 with the forms of its own shape, and is the faster of an
        overdamped pair if 2sm + c < 0. Creep is never that, so each fast root stands for one mode:
        the slow root whose shape is most like its own. `count` is the rank of M. If it is None,
        the roots are only some, and every slow one is taken.
        """
        values, vectors = roots.values, roots.vectors
        m, c = (self.form(vectors, kind).real for kind in ("mass", "damping"))
        static, size = self.form(vectors, "stiffness", "odd"), np.abs(values)
        gross_k, gross_m = (
            np.abs(diagonal(self.terms[kind])) @ np.abs(vectors) ** 2
            for kind in ("stiffness", "mass")
        )
        floor = self.roundoff * gross_k + ROUNDOFF * self.shift * (self.shift * gross_m + abs(c))
        zero = size * (size * abs(m) + abs(c)) <= floor * (1 if self.linear else ZERO_ROOT)
        heavy = self.shift**2 * abs(m) > MASSLESS * (gross_k + self.shift**2 * gross_m)
        # A loss factor moves an overdamped pair off the real axis, and that is no oscillation.
        twist = abs(static.imag) + size * abs(self.form(vectors, "gyroscopic").imag)
        overdamped = (c**2 > 4 * m * static.real) & (twist < self.form(vectors, "loss").real)
        flat = zero | overdamped | (abs(values.imag) <= SPLIT_ROOT * size)
        swinging = np.flatnonzero(heavy & ~flat & (values.imag > 0))
        # Skew terms can make creep turn. Inertia plays the least part in that.
        inertia = size**2 * abs(m) / np.maximum(size * abs(c) + abs(static), TINY)
        swinging = swinging[np.argsort(-inertia[swinging])[:count]]

        slope = (2 * values.real * m + c) / np.maximum(2 * size * abs(m) + abs(c), TINY)
        real = np.flatnonzero(heavy & flat & ~zero)
        twins = real[abs(slope[real]) <= CRITICAL]
        slope[twins[np.argsort(values.real[twins])]] = (-1.0) ** np.arange(1, len(twins) + 1)
        fast, slow = real[slope[real] < 0], real[slope[real] > 0]
        zeros = np.flatnonzero(zero & heavy)
        at_rest = independent(vectors[:, zeros])
        # Odd springs can leave two rigid modes one shape.
        room = max(at_rest.shape[1], len(zeros) // 2)
        at_rest = at_rest[:, np.arange(room) % max(at_rest.shape[1], 1)]
        if count is not None:
            fast = fast[np.argsort(slope[fast])][: count - len(swinging)]
            if len(slow) + room > count - len(swinging):
                slow = _partners(roots, fast, np.r_[slow, zeros[:room]], zero)
            room = min(room, count - len(swinging) - len(slow))
        found = Roots(np.where(flat, values.real, values), vectors).only(np.r_[slow, swinging])
        resting = Roots(np.zeros(room, dtype=complex), at_rest[:, :room])
        return resting.joined(found), np.r_[zeros[:room], slow, swinging]

    def rank_omega2(self, modes: Roots) -> Array:
        """What orders damped modes: |s|², or of an overdamped one xᴴKx/xᴴMx.

        The slower root is near −1/β for every high mode under C = βK, and says nothing of which
        mode it is.
        """
        k, m = (self.form(modes.vectors, kind).real for kind in ("stiffness", "mass"))
        overdamped = (modes.values.imag == 0) & (modes.values != 0)
        return np.where(overdamped, k / np.maximum(m, TINY), np.abs(modes.values) ** 2)


def _partners(roots: Roots, fast: Array, slow: Array, zero: Array) -> Array:
    """Those of the `slow` roots, other than zeros, that the `fast` ones pair with."""
    if not len(fast):
        return fast
    from scipy.optimize import linear_sum_assignment  # slow to load, and rarely needed

    likeness = np.abs(adjoint(roots.vectors[:, fast]) @ roots.vectors[:, slow])
    slower = roots.values.real[slow] >= roots.values.real[fast, None]
    chosen = slow[linear_sum_assignment(likeness + slower, maximize=True)[1]]
    return np.asarray(chosen[~zero[chosen]])


def independent(vectors: Array) -> Array:
    """An orthonormal basis for columns of at most unit length, less what only round-off adds."""
    if not vectors.shape[1]:
        return vectors
    basis, sizes, _ = svd(vectors, full_matrices=False, lapack_driver="gesvd")
    return np.asarray(basis[:, sizes > NEW_SHAPE])


def equal_roots(values: Array, tolerance: float = SAME_FREQUENCY) -> list[Array]:
    """The indices of the copies of each root, in the order in which the roots first come."""
    groups, free = [], np.ones(len(values), dtype=bool)
    for index, value in enumerate(values):
        if free[index]:
            groups.append(np.flatnonzero(free & (np.abs(values - value) <= tolerance * abs(value))))
            free[groups[-1]] = False
    return groups


def shapes_of(assembly: Assembly, modes: Roots) -> tuple[Mode, ...]:
    """Complex shapes with a peak of +1. Each has |s|² as its ω²."""
    shapes: dict[int, Mode] = {}
    for group in equal_roots(modes.values):
        block, omega2 = (
            modes.vectors[:, group],
            np.full(len(group), abs(modes.values[group[0]]) ** 2),
        )
        basis = mass_orthonormal(assembly.mass, block) if len(group) > 1 else block
        # At an exceptional point the copies of a root have one shape, and cannot be set apart.
        parts = (
            [slice(None)]
            if basis.shape == block.shape
            else [slice(n, n + 1) for n in range(len(group))]
        )
        block = basis if basis.shape == block.shape else block
        found = (normalised_modes(assembly, Eigenmodes(omega2[p], block[:, p])) for p in parts)
        shapes |= zip(group.tolist(), (mode for part in found for mode in part), strict=True)
    return tuple(shapes[index] for index in range(len(shapes)))


def vectors_of(assembly: Assembly, modes: tuple[Mode, ...]) -> Eigenmodes:
    """The shapes over the piece's free DOFs, with xᴴMx = 1."""
    piece, columns = assembly.piece, []
    for mode in modes:
        table = np.zeros((len(assembly.cells), piece.lattice.size), dtype=mode.displacements.dtype)
        slots = np.ravel_multi_index(tuple(mode.cells.T), piece.slots) if piece.cells else 0
        table[slots] = mode.displacements
        columns.append(table.ravel()[assembly.rows])
    vectors = np.column_stack([np.zeros((assembly.size, 0)), *columns])
    masses = (vectors.conj() * (assembly.mass @ vectors)).real.sum(axis=0)
    return Eigenmodes(np.array([mode.omega2 for mode in modes]), vectors / np.sqrt(masses))


def mass_orthonormal(mass: Sparse, vectors: Array) -> Array:
    """A basis with XᴴMX = I of what the columns span."""
    gram = adjoint(vectors) @ (mass @ vectors)
    scale = 1 / np.sqrt(np.maximum(diagonal(gram), TINY))
    masses, mixes = np.linalg.eigh(gram * scale * scale[:, None])
    kept = masses > INDEPENDENT
    return np.asarray(vectors @ (scale[:, None] * mixes[:, kept] / np.sqrt(masses[kept])))


def in_modal_coordinates(
    terms: Mapping[Kind, Matrix], undamped: Eigenmodes, shift: float
) -> tuple[Roots, Array]:
    """The modes of a passive problem in their order, and the ω² that ranks each.

    In the coordinates of all its `undamped` modes K and M are diagonal, and rigid and massless
    directions have exact zeros. Each is scaled to k + σ²m = 1.
    """
    kept = undamped.vectors.any(axis=0)  # a motion with neither mass nor stiffness has no shape
    omega2, finite = undamped.values[kept], np.isfinite(undamped.values[kept])
    masses = 1 / (omega2 + shift**2)
    basis = undamped.vectors[:, kept] * np.where(finite, np.sqrt(masses), 1.0)
    modal: dict[Kind, Array] = {
        "stiffness": np.diag(np.where(finite, omega2, 1.0) * np.where(finite, masses, 1.0)),
        "mass": np.diag(masses),
    }
    for kind in [kind for kind in terms if kind not in modal]:
        # A loss is a share of the strain energy, of which a rigid mode has none.
        part = basis * (omega2 > 0) if TERMS[kind].hysteretic else basis
        modal[kind] = part.T @ (terms[kind] @ part)
    problem = Quadratic(modal, shift)
    modes = problem.modes_among(problem.all_roots()[0], int(finite.sum()))[0]
    ranks = problem.rank_omega2(modes)
    order = np.argsort(ranks, kind="stable")
    return Roots(modes.values[order], real_times(basis, modes.vectors[:, order])), ranks[order]
