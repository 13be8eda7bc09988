"""The Bloch waves of a lattice that goes on for ever along one axis, by the way that they go.

Period k moves by x_k e^{iωt}, and D₋x_{k−1} + D₀x_k + D₊x_{k+1} = 0. The period before it acts only
on its face, of f DOFs. The state at a cut is z = (u, g): the face's motion u, and g = D₋x_{k−1}.
A wave has z_{k+1} = λz_k, and carries the power ½ω Im(gᴴu) to the right. Of the 2f waves, f go
right: those that decay that way, and those that travel and carry their power that way.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.optimize import linear_sum_assignment

from mlattice.model.terms import TERMS, Kind, dynamic_stiffness, hermitian
from mlattice.numerics.arrays import Array, Sparse, adjoint, clusters, equilibration
from mlattice.numerics.factor import pivoted_solver
from mlattice.numerics.matrices import Matrix, stored
from mlattice.numerics.schur import SchurPencil
from mlattice.numerics.tolerances import EPS, SPLIT_ROOT, TINY

NO_DECAY, CLEAR_DECAY = 10 * SPLIT_ROOT, 1e-2
"""Nepers in a period. Less than the first may be round-off at a band edge, and more than the second
never is. Between them, a wave of a lossless lattice decays only if it has a twin at 1/λ*."""

TWIN = 0.1
"""A twin lies within this share of the decay from where it should."""

SAME_WAVE = 1e-8
"""Two λ, or two speeds, this close are one. Apart, round-off would mix their shapes by as much."""

NO_WAVE = 1e-5
"""A combination of the waves with one λ that is off z′ = λz by this share is none: two waves have
merged at a band edge."""

FLUX_NOISE = 1e3 * EPS
"""A wave whose unit state carries so little is as good as still. At 1e4 times this, as on a nearly
flat band, round-off leaves its shares of the power right to about 1e-7."""


class Unresolved(ArithmeticError):
    """Round-off hides which way some wave goes, as on a band edge."""


@dataclass(frozen=True)
class Waves:
    """The f waves that go one way. Those that travel come first, from the shortest on."""

    states: Array
    """Shape (2f, f): u/scale above g·scale. The evanescent columns only span their space."""
    power: Array
    """Im(gᴴu) of each that travels, as a magnitude."""
    q: Array
    """In reciprocal vectors, for motion as e^{i(2πq·r − ωt)}."""
    speed: Array
    """The group velocity, in cells per unit time."""
    decay: Array
    """Nepers per cell, from damping."""


@dataclass(frozen=True)
class LeadWaves:
    """All waves at one frequency."""

    rightward: Waves
    leftward: Waves
    scale: Array
    """Of the face's DOFs."""
    doubt: float
    """The share by which round-off has mixed waves that go opposite ways."""


@dataclass(frozen=True)
class _Period:
    """The 2f motions that a period can have, as columns, and the eigenproblem among them."""

    motions: Array
    """Of its DOFs and then of the next face, in their own units."""
    near: Array
    far: Array
    """The states at its two cuts."""
    scale: Array
    pencil: SchurPencil


class Lead:
    """One period of `cells`, read from matrices whose rows run along the axis.

    The period is `size` rows from `start` on, and the next one follows it. It may be several
    `repeats` of the lattice's own period, so that no spring jumps over it.
    """

    def __init__(
        self, matrices: Mapping[Kind, Sparse], start: int, size: int, cells: int, repeats: int
    ) -> None:
        self.size, self.cells, self._repeats = size, cells, repeats
        both = slice(start, start + 2 * size)
        pairs = {kind: sparse.csr_array(matrix[both, both]) for kind, matrix in matrices.items()}
        joined = sum(abs(m[:size, size:]) + abs(m[size:, :size]).T for m in pairs.values())
        on_face = sparse.csr_array(joined).sum(axis=0) > 0
        on_face[0] |= not on_face.any()
        self.face = np.flatnonzero(on_face)
        rows = np.r_[:size, size + self.face]
        self._diagonals = [np.abs(pairs[kind].diagonal()[rows]) for kind in ("stiffness", "mass")]
        # What acts within the next face belongs to the next period.
        beyond = sparse.diags_array((rows >= size).astype(float))
        cut = {kind: m[rows][:, rows] for kind, m in pairs.items() if m.count_nonzero()}
        self._terms: dict[Kind, Matrix] = {
            kind: stored(m - beyond @ m @ beyond) for kind, m in cut.items()
        }

    @cached_property
    def _lossless(self) -> dict[Kind, Matrix]:
        """The terms that do no work."""
        return {kind: self._terms[kind] for kind in hermitian(self._terms)}

    def waves(self, omega2: float) -> LeadWaves:
        """With damping, those travel that come nearest to the ones that do so without it."""
        try:
            period = self._period(self._lossless, omega2)
            if not omega2 and (np.abs(period.pencil.logs.real) < CLEAR_DECAY).any():
                raise Unresolved  # at rest, whatever does not decay is on a band edge
            travels = _on_unit_circle(period.pencil.logs)
            found, logs = self._sorted(period, travels, omega2, lossless=True)
            if len(self._lossless) == len(self._terms):
                return found
            period = self._period(self._terms, omega2)
            travels = _nearest(period.pencil.logs, logs, len(found.rightward.q))
            return self._sorted(period, travels, omega2, lossless=False)[0]
        except np.linalg.LinAlgError:
            raise Unresolved from None

    def _period(self, terms: Mapping[Kind, Matrix], omega2: float) -> _Period:
        """Load each DOF of the two faces in turn, with a dashpot on each.

        Clamped faces would give the period resonances, at which no transfer matrix exists. With
        dashpots it has none, unless a mode leaves both faces still and unloaded.
        """
        size, count = self.size, len(self.face)
        scale = equilibration(self._diagonals[0], self._diagonals[1], omega2)
        matrix = dynamic_stiffness(terms, 1j * np.sqrt(omega2))
        faces = np.r_[self.face, size : size + count]
        loads, dashpots = np.zeros((len(scale), 2 * count), complex), np.zeros(len(scale), complex)
        loads[faces, np.arange(2 * count)], dashpots[faces] = 1.0, 1j
        if sparse.issparse(matrix):
            solve = pivoted_solver(matrix + sparse.diags_array(dashpots / scale**2), scale)
            motions = solve(loads / scale[:, None]) / scale[:, None]
        else:
            motions = np.linalg.solve(matrix * np.outer(scale, scale) + np.diag(dashpots), loads)
        u = motions[faces]
        forces = np.eye(2 * count) - 1j * u
        near, far = np.vstack([u[:count], -forces[:count]]), np.vstack([u[count:], forces[count:]])
        return _Period(scale[:, None] * motions, near, far, scale[size:], SchurPencil(far, near))

    def _sorted(
        self, period: _Period, travels: Array, omega2: float, *, lossless: bool
    ) -> tuple[LeadWaves, Array]:
        """The waves by their way, and ln λ of those that travel, the rightward ones first."""
        pencil, count = period.pencil, len(self.face)
        columns, logs, speeds = self._travelling(period, travels, omega2)
        q = self._wavenumbers(period.motions @ columns, logs)
        right = np.where(np.abs(logs.real) > CLEAR_DECAY, logs.real < 0, speeds > 0)
        order = np.lexsort((-np.abs(speeds), -np.round(np.abs(q) / SAME_WAVE), ~right))
        columns, logs, speeds, q, right = (a[..., order] for a in (columns, logs, speeds, q, right))
        inside = pencil.logs.real < 0
        if right.sum() + (inside & ~travels).sum() != count:
            raise Unresolved
        # A wave that dies within a period has a state only at the cut where it starts.
        evanescent = [
            np.linalg.qr(states @ pencil.subspace(way & ~travels))[0]
            for states, way in ((period.near, inside), (period.far, ~inside))
        ]
        states, doubt = period.far @ columns, 0.0
        if lossless:
            states, doubt = _without_cross_power(states, right)
            flux = _flux(states, states).diagonal().real
            evanescent = [e - states @ (_flux(states, e) / flux[:, None]) for e in evanescent]
        else:
            flux = self._forms(period.motions @ columns, omega2)[0].diagonal().real
        decay = np.abs(logs.real) / self.cells * (not lossless)
        rightward, leftward = (
            Waves(
                np.hstack([states[:, way], rest]), abs(flux[way]), q[way], speeds[way], decay[way]
            )
            for way, rest in zip((right, ~right), evanescent, strict=True)
        )
        return LeadWaves(rightward, leftward, period.scale, doubt), logs

    def _travelling(
        self, period: _Period, travels: Array, omega2: float
    ) -> tuple[Array, Array, Array]:
        """The eigenvectors of a mask of waves, with unit states, their ln λ and their speeds."""
        logs, left = period.pencil.logs, travels.copy()
        found = [(np.zeros((len(logs), 0)), np.zeros(0), np.zeros(0))]
        while left.any():
            log = logs[left.argmax()]
            same = left & (_apart(logs, log) < SAME_WAVE)
            left &= ~same
            columns = period.pencil.subspace(same)
            if np.abs((period.far * np.exp(-log) - period.near) @ columns).max() > NO_WAVE:
                raise Unresolved
            mixes, speeds = _split(
                period.motions @ columns, *self._forms(period.motions @ columns, omega2)
            )
            found.append((columns @ mixes, np.full(len(speeds), log), self.cells * speeds))
        columns, logs, speeds = (np.hstack(part) for part in zip(*found, strict=True))
        return columns / np.linalg.norm(period.far @ columns, axis=0), logs, speeds

    def _forms(self, motions: Array, omega2: float) -> tuple[Array, Array]:
        """Between the motions: the flux Im(gᴴu) of the lossless terms, and −xᴴ(∂D/∂ω)x/2.

        Their ratio is the group velocity, in periods (Hellmann and Feynman).
        """
        omega, size = np.sqrt(omega2), self.size
        forces = {kind: matrix @ motions for kind, matrix in self._lossless.items()}
        work = adjoint(dynamic_stiffness(forces, 1j * omega)[size:]) @ motions[size:]
        slopes = {kind: TERMS[kind].power * force for kind, force in forces.items()}
        energy = -adjoint(motions) @ dynamic_stiffness(slopes, 1j * omega) / (2 * omega + TINY)
        return (work - adjoint(work)) / 2j, energy

    def _wavenumbers(self, motions: Array, logs: Array) -> Array:
        """q of each wave, from its phase over one period of the lattice itself."""
        step, own = self.size // self._repeats, motions[: self.size]
        ratios = np.exp(logs) if self._repeats == 1 else (own[:-step].conj() * own[step:]).sum(0)
        return np.asarray(-np.angle(ratios) / (2 * np.pi))


def _split(motions: Array, flux: Array, energy: Array) -> tuple[Array, Array]:
    """Waves with one λ as they would part at the next frequency, and their speeds.

    Those that would not part, as a round beam's two planes, are told apart by their DOFs.
    """
    if len(flux) == 1:
        return np.ones((1, 1)), flux[0].real / (np.abs(energy[0].real) + TINY)
    speeds, mixes = eigh(flux, (energy + adjoint(energy)) / 2)
    for same in clusters(speeds, NO_WAVE * np.abs(speeds).max()):
        shapes = motions @ mixes[:, same]
        mixes[:, same] @= np.linalg.eigh(adjoint(shapes) * np.arange(len(shapes)) @ shapes)[1]
        speeds[same] = speeds[same].mean()
    return mixes, speeds


def _flux(one: Array, other: Array) -> Array:
    """The Hermitian form Im(gᴴu) between two sets of states."""
    (u, g), (other_u, other_g) = np.split(one, 2), np.split(other, 2)
    return np.asarray((adjoint(g) @ other_u - adjoint(u) @ other_g) / 2j)


def _without_cross_power(states: Array, right: Array) -> tuple[Array, float]:
    """Take out the flux between different waves, which is round-off, by Gram and Schmidt.

    Beside a band edge it is no small share of their own. That share comes too.
    """
    gram, signs = _flux(states, states), np.where(right, 1.0, -1.0)
    own = gram.diagonal().real * signs
    if (own <= 0).any():
        raise Unresolved
    doubt = (np.abs(gram) / np.sqrt(np.outer(own, own)))[right][:, ~right].max(initial=0)
    states, doubt = states.copy(), max(doubt, FLUX_NOISE / own.min(initial=1.0))
    for n in range(len(own) - 1):
        cross = _flux(states[:, n, None], states[:, n:])[0]
        if cross[0].real * signs[n] <= 0:
            raise Unresolved
        states[:, n + 1 :] -= np.outer(states[:, n], cross[1:] / cross[0].real)
    return states, float(doubt)


def _apart(logs: Array, others: Array) -> Array:
    """The distance between values of ln λ, whose phases count round the circle."""
    step = logs - others
    return np.asarray(np.hypot(step.real, (step.imag + np.pi) % (2 * np.pi) - np.pi))


def _on_unit_circle(logs: Array) -> Array:
    """A mask of the waves of a lossless lattice that travel."""
    decay = np.abs(logs.real)
    has_twin = _apart(logs[:, None], -logs.conj()).min(axis=1) < TWIN * decay
    return np.asarray((decay < NO_DECAY) | ((decay < CLEAR_DECAY) & ~has_twin))


def _nearest(logs: Array, undamped: Array, rightward: int) -> Array:
    """A mask of the damped waves that the `undamped` ones turn into. None grows on its way."""
    ways = np.where(np.arange(len(undamped)) < rightward, 1.0, -1.0)
    grows = np.outer(ways, logs.real) > CLEAR_DECAY
    distances = _apart(undamped[:, None], logs)
    chosen = linear_sum_assignment(distances + grows * distances.sum())[1]
    return np.isin(np.arange(len(logs)), chosen)
