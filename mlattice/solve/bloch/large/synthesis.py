"""The `reduced` band solver of a large cell: Bloch mode synthesis, with a greedy basis.

The cell is reduced once, to real shapes that serve at every wavevector. Each wavevector is then a
small dense problem, whose Ritz values are never below the true ones. Their residuals on the
unreduced cell bound how far above they are, and say which shapes to add.
"""

import math
from functools import cached_property, partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh

from mlattice.errors import SelfCheckError
from mlattice.model.mass_parts import MassParts, Part
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, real_times
from mlattice.numerics.dense_eigen import Eigenmodes, Unstable, zero_below
from mlattice.numerics.factor import Solve
from mlattice.numerics.tolerances import HUGE, MASSLESS, ROUNDOFF
from mlattice.progress import listening, tracked
from mlattice.solve.bloch.large.judge import WaveJudge
from mlattice.solve.bloch.large.lowest import SOLVER_ERROR, LowestSpectrum
from mlattice.solve.bloch.large.sparse import bands_below
from mlattice.solve.bloch.multiple import ordering
from mlattice.solve.bloch.spectrum import FINISHED_ERROR, PATH_ERROR
from mlattice.solve.bloch.zone import fold
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.residuals import Motions, grown_until_accurate
from mlattice.solve.synthesis.soft_modes import HEADROOM
from mlattice.solve.synthesis.substructure import Substructure, bloch_factors

SHIFT_SHARE = 0.05
"""The shift σ, as a share of the highest ω² wanted. K + σM is then well clear of singular, and
the lowest bands lose no digits."""


JUDGED_AT_ONCE = 50
"""Wavevectors of a path. Their residuals share large products, and still take little memory."""


class SynthesisSpectrum(LowestSpectrum):
    """The lowest bands of a reduced cell. It never changes: a larger basis makes a new one."""

    name = "reduced"

    def __init__(
        self, basis: Basis, lowest: int, level: float, accuracy: float = PATH_ERROR
    ) -> None:
        """`level` is an ω² above the highest band, up to which the basis is to be accurate."""
        super().__init__(basis.cell.lattice, basis.lattice, lowest)
        self.basis, self.level, self.accuracy = basis, level, accuracy

    def with_basis(self, basis: Basis, level: float) -> "SynthesisSpectrum":
        """The same bands from another basis, or up to another level."""
        same = basis is self.basis and level == self.level
        return self if same else SynthesisSpectrum(basis, self.lowest, level)

    def matrix(self, kind: Kind, q: Array) -> Array:
        """One term at one wavevector: dense, and real where it can be."""
        matrix = self.blocks.at(kind, q[None])[0]
        return np.asarray(matrix if ((2 * q) % 1).any() else matrix.real)

    def modes_at(self, q: Array, count: int, *, vectors: bool = True) -> Eigenmodes:
        """The largest μ of M x = μ (K + σM) x, with ω² = 1/μ − σ. A massless one has inf."""
        size = self.blocks.size
        found = self._solve(q, vectors, subset_by_index=(max(0, size - count), size - 1))
        missing = count - len(found.values)
        values = np.pad(found.values, (0, missing), constant_values=np.inf)
        return Eigenmodes(values, np.pad(found.vectors, ((0, 0), (0, missing))))

    def shifted_solver(self, q: Array) -> Solve:
        """Cholesky's, with the same σ."""
        shifted = self.matrix("stiffness", q) + SHIFT_SHARE * self.level * self.matrix("mass", q)
        return partial(cho_solve, cho_factor(shifted, check_finite=False), check_finite=False)

    def resolution(self, omega2: Array | float) -> Array:
        """The reduced cell's own round-off. The unreduced one's is the same at every q."""
        own = self.zero * ROUNDOFF / self.lattice.roundoff + ROUNDOFF * self.level
        return np.asarray(SOLVER_ERROR * np.minimum(omega2, HUGE) + own)

    def uncertainty(self, omega2: Array | float) -> Array:
        """With what finishing leaves, which may split a multiple mode."""
        return np.asarray(
            super().uncertainty(omega2) + 2 * FINISHED_ERROR * np.minimum(omega2, HUGE)
        )

    def weighted(self, q: Array, vectors: Array) -> tuple[Array, Array, Array]:
        """Rows with the inner products of the unreduced shapes times √mass, and their masks."""
        roots, inner, twist = self.basis.mass_roots
        rows = [
            real_times(roots, self.amplitudes(bloch_factors(point), shapes))
            for point, shapes in zip(q, vectors, strict=True)
        ]
        cells = len(self.basis.lattice.pattern)
        by_cell = np.array(rows).reshape(len(q), len(roots) * cells, -1)
        return by_cell, np.repeat(inner, cells), np.repeat(twist, cells)

    def expanded(self, q: Array, shapes: Array) -> Array:
        """V times their amplitudes. A shared DOF's first image stands for it, less its phase."""
        cell, factors = self.basis.cell, bloch_factors(q)
        rows = np.unique(cell.dofs, return_index=True)[1]
        motions = self.basis.expanded(self.amplitudes(factors, shapes))[rows]
        motions = motions / (factors ** cell.offsets[rows]).prod(axis=1)[:, None]
        return np.vstack(np.split(motions, len(self.given.pattern), axis=1))

    def ordered(self, q: Array, block: Array) -> Array:
        """By the unreduced DOFs where it is finished. Along a path that would take too long."""
        if self.accuracy == FINISHED_ERROR:
            return super().ordered(q, block)
        return np.asarray(block @ ordering(self.lattice, block))

    def energies(self, q: Array, vectors: Array) -> dict[Part, Array]:
        """The few waves that are finished are expanded. Those of a path take VᵀAV of each part."""
        if not self.mass_parts.matrices:
            return {}
        if self.accuracy == FINISHED_ERROR:
            return super().energies(q, np.array(list(map(self.expanded, q, vectors))))
        return self._projected_parts.energies(q, vectors)

    @cached_property
    def _projected_parts(self) -> MassParts:
        """The parts of the mass over the columns of V."""
        return self.basis.projected_parts(self.mass_parts)

    def bounded(self, q: Array) -> tuple["SynthesisSpectrum", float]:
        """The basis grows until the residuals at every q show PATH_ERROR.

        A larger basis only lowers an error, so a wavevector that has passed is not judged again.
        """
        spectrum, bound = self, 0.0
        points = np.unique(fold(q, self.lattice), axis=0)
        batches = np.array_split(points, math.ceil(len(points) / JUDGED_AT_ONCE)) if len(q) else []
        for batch in tracked("bounding the error", batches):
            judge = WaveJudge(spectrum, batch, PATH_ERROR, batch)
            with listening(None):
                grown_until_accurate(spectrum.basis, judge, "")
            spectrum, bound = judge.spectrum, max(bound, judge.bound)
        return spectrum, bound

    def finished(self, q: Array, bands: Array | None = None) -> "SynthesisSpectrum":
        """The basis grows until the residuals show FINISHED_ERROR. Then the bands are counted."""
        if not len(q):
            return self
        points, which = np.unique(fold(q, self.lattice), axis=0, return_inverse=True)
        wanted = np.full((len(points), self.count), bands is None)
        if bands is not None:
            wanted[which.ravel(), bands] = True
        judge = WaveJudge(self, points, PATH_ERROR, q if bands is None else q[:0], wanted)
        grown_until_accurate(self.basis, judge, "finishing on the unreduced cell")
        judge.spectrum.require_counts(points)
        if judge.spectrum is self and self.accuracy == FINISHED_ERROR:
            return self
        return SynthesisSpectrum(
            judge.spectrum.basis, self.lowest, judge.spectrum.level, FINISHED_ERROR
        )

    def require_counts(self, q: Array) -> None:
        """The unreduced lattice must have as many waves below the level as the reduced one."""
        for point in tracked("counting bands", q):
            values = self.modes_below(point, vectors=False).values
            count = waves_below(self.basis.cell, self.level, point)
            found = np.searchsorted(values, self.level * (1 + 2 * PATH_ERROR * np.array([-1, 1])))
            if not found[0] <= count <= found[1]:
                raise SelfCheckError(
                    f"the cell has {count} bands below ω² = {self.level:.6g} at q = {point}, "
                    f"and the reduced cell {found[0]}"
                )

    def modes_below(self, q: Array, *, vectors: bool = True) -> Eigenmodes:
        """Every mode that the basis is to be accurate for, and `count` or more if it has them."""
        least = 1 / ((HEADROOM + SHIFT_SHARE) * self.level)
        found = self._solve(q, vectors, subset_by_value=(least, np.inf))
        found = found if len(found.values) >= self.count else self.modes_at(q, self.count)
        return found.only(np.isfinite(found.values))

    def motions(self, factors: Array, s: Array, shapes: Array, kinds: tuple[Kind, ...]) -> Motions:
        """Those of the period's cells, in waves that change by `factors` along each vector.

        A wave's energy is |s|², as it is with xᴴMx = 1. Each cell answers for its share of that.
        """
        cell, cells = self.basis.cell, len(self.basis.lattice.pattern)
        share = partial(cell.shared_residual, factors) if self.lattice.shared_faces else None
        energies = np.tile(np.abs(s) ** 2 + self.zero, cells) / cells
        own = [kind for kind in kinds if kind in cell.terms]
        return Motions.harmonic(
            self.amplitudes(factors, shapes), np.tile(s, cells), energies, own, share
        )

    def amplitudes(self, factors: Array, shapes: Array) -> Array:
        """Of the columns of V, for the shapes in the period's first cell, then its second, ..."""
        basis = self.basis
        by_cell = np.hstack(np.split(shapes, len(basis.lattice.pattern)))
        phases = (factors**basis.offsets).prod(axis=1)
        return np.asarray(by_cell[basis.coordinates] * phases[:, None])

    def _solve(self, q: Array, vectors: bool, **subset: tuple[float, float]) -> Eigenmodes:
        """The modes with the μ of LAPACK's `subset`."""
        mass, shift = self.matrix("mass", q), SHIFT_SHARE * self.level
        shifted = self.matrix("stiffness", q) + shift * mass
        try:
            found = eigh(mass, shifted, eigvals_only=not vectors, check_finite=False, **subset)
        except np.linalg.LinAlgError:
            raise Unstable from None
        inverses, shapes = found if vectors else (found, np.zeros((0, len(found))))
        finite = np.flatnonzero(inverses * shift > MASSLESS)[::-1]
        values = zero_below(1 / inverses[finite] - shift, self.zero + ROUNDOFF * self.level)
        return Eigenmodes(values, shapes[:, finite] / np.sqrt(inverses[finite]))


def waves_below(cell: Substructure, omega2: float, q: Array) -> int:
    """The Sturm count of the unreduced lattice at one wavevector."""
    if cell.lattice.shared_faces:
        return cell.waves_below(omega2, q)
    return bands_below(cell.lattice, omega2, q)
