"""How far the motions of a reduced cell are from balance in the unreduced one.

A motion x = Va leaves the force r = D(s)x unbalanced. The strain energy of its error is rᴴK⁻¹r over
the whole lattice. That is at most the sum of gᴴK⁻¹g over the cells cut free, where each takes a
share g of the force on the faces that it has with others (Prager and Synge; Ainsworth and Oden).
So one real factorisation bounds the error at any wavevector, and in any finite piece. The
deflection K⁻¹g is also what the basis lacks, and so it grows greedily.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from mlattice.errors import SelfCheckError
from mlattice.model.terms import TERMS, Kind
from mlattice.numerics.arrays import Array, adjoint, real_if_exact, real_times
from mlattice.progress import advance, listening
from mlattice.solve.synthesis.basis import Basis

Share = Callable[[Array], Array]

GAIN, INNER_GAIN = 100, 1e5
"""A round aims to cut the worst error by this factor. Its corrections are no better than that,
and more of them would only swell the basis. Where faces stay whole they are far better."""

AIM = 4
"""Each part of the cell may keep one part in so many of the error that a round aims at."""

MOST_CORRECTED = 100
"""Motions whose corrections a round looks at. The worst ones have the others' errors too."""

MOST_ROUNDS = 60
"""Ten digits take about six rounds. A cell that a defect has given hundreds of modes takes more."""


@dataclass(frozen=True)
class Motions:
    """Harmonic motions of reduced cells, each of which is in balance along every shape."""

    amplitudes: dict[Kind, Array]
    """For each term A the a, shape (columns of V, motions), with which the force is Σ AVa."""
    energies: Array
    """What each motion's error is measured against: twice its strain or kinetic energy."""
    share: Share | None = None
    """Takes the forces that cells put on their boundaries to each one's share of what is left
    unbalanced, both over the root of its energy. None if the boundary is not reduced."""

    @classmethod
    def harmonic(
        cls,
        amplitudes: Array,
        s: Array,
        energies: Array,
        kinds: Iterable[Kind],
        share: Share | None,
    ) -> "Motions":
        """Motions Va·e^{st}, with an s for each column a, under these terms and no load inside."""
        factors = {kind: real_if_exact(TERMS[kind].coefficient(s)) for kind in kinds}
        return cls({kind: amplitudes * factor for kind, factor in factors.items()}, energies, share)


class Residuals:
    """The errors of some motions, as shares of their energies."""

    def __init__(self, basis: Basis, groups: Sequence[Motions]) -> None:
        self.basis, self._groups = basis, groups

    @cached_property
    def errors(self) -> Array:
        """gᴴK⁻¹g over the energy, for every motion of every group."""
        if not self._groups:
            return np.zeros(0)
        inside = (self._inner.conj() * self._inner_deflections).real.sum(axis=0)
        return np.asarray(np.abs(inside) + (np.abs(self._boundary) ** 2).sum(axis=0))

    @property
    def energies(self) -> Array:
        """What those are shares of."""
        return np.concatenate([motions.energies for motions in self._groups])

    def worst_of_groups(self) -> list[float]:
        """The largest error in each group."""
        stops = np.cumsum([len(motions.energies) for motions in self._groups])[:-1]
        return [float(errors.max(initial=0)) for errors in np.split(self.errors, stops)]

    def worst_mix(self, chosen: Array) -> float:
        """The largest error of any mix of the chosen motions, as a multiple mode may be."""
        boundary = self._boundary[:, chosen]
        gram = adjoint(self._inner[:, chosen]) @ self._inner_deflections[:, chosen]
        return float(np.linalg.eigvalsh(gram + adjoint(boundary) @ boundary).max(initial=0))

    @cached_property
    def _inner_deflections(self) -> Array:
        """WᵀW times the amplitudes, where W are the basis's inner loads."""
        loads = self.basis.inner_loads.values()
        return real_times(
            np.block([[one.T @ other for other in loads] for one in loads]), self._inner
        )

    def corrected(self, tolerances: Array | float) -> Basis:
        """The basis with the corrections of the motions that most exceed their tolerances."""
        excess = self.errors / tolerances
        worst = np.argsort(-excess, kind="stable")[: min(MOST_CORRECTED, (excess > 1).sum())]
        gain = GAIN if self._boundary.any() else INNER_GAIN
        aims = np.broadcast_to(tolerances, excess.shape)[worst] * max(1, excess.max() / gain) / AIM
        inner, boundary = (
            _real_columns(part[:, worst] / np.sqrt(aims)) for part in (self._inner, self._boundary)
        )
        loads = self.basis.inner_loads.values()
        pairs = zip(loads, np.split(inner, len(loads)), strict=True)
        factor = self.basis.cell.boundary_factor
        return self.basis.extended(
            np.asarray(sum(matrix @ part for matrix, part in pairs)),
            solve_triangular(factor, boundary, check_finite=False),
        )

    def _amplitudes(self, kind: Kind) -> Array:
        """Those of one term in all the motions, scaled to unit energy."""
        return np.hstack(
            [
                m.amplitudes.get(kind, 0 * m.amplitudes["mass"]) / np.sqrt(m.energies)
                for m in self._groups
            ]
        )

    @cached_property
    def _inner(self) -> Array:
        """Those of the inner loads, term above term."""
        return np.vstack([self._amplitudes(kind) for kind in self.basis.inner_loads])

    @cached_property
    def _boundary(self) -> Array:
        """R⁻ᵀg of the same, whose squared length is the energy gᴴS⁻¹g."""
        loads, factor = self.basis.boundary_loads, self.basis.cell.boundary_factor
        if any(motions.share is None for motions in self._groups):
            return np.zeros((len(factor), self._inner.shape[1]))
        forces = np.asarray(sum(real_times(loads[kind], self._amplitudes(kind)) for kind in loads))
        stops = np.cumsum([len(motions.energies) for motions in self._groups])[:-1]
        shares = [
            motions.share(own)
            for motions, own in zip(self._groups, np.split(forces, stops, axis=1), strict=True)
            if motions.share
        ]
        parts = np.ascontiguousarray(np.hstack(shares), dtype=complex).view(float)
        whitened = solve_triangular(
            factor, self.basis.beyond_face_shapes(parts), trans="T", check_finite=False
        )
        return np.ascontiguousarray(whitened).view(complex)


def grown_until_accurate(
    basis: Basis, judge: Callable[[Basis], tuple[Residuals, Array | float]], task: str
) -> Residuals:
    """Correct the basis until every error is within its tolerance. `judge` gives both.

    The basis to go on with is that of the residuals which are returned.
    """
    first = None
    for _ in range(MOST_ROUNDS):
        with listening(None):
            residuals, tolerances = judge(basis)
            excess = float((residuals.errors / tolerances).max(initial=0))
            if excess <= 1:
                return residuals
            basis = residuals.corrected(tolerances)
        if basis is residuals.basis:
            break
        first = max(first or excess, excess)
        advance(task, round(np.log(first / excess)), round(np.log(first)) + 1)
    raise SelfCheckError(f"the reduced cell's error stays at {excess:.1e} times its tolerance")


def _real_columns(columns: Array) -> Array:
    """The real and the imaginary parts, less those that are zero."""
    parts = np.hstack([columns.real, columns.imag])
    return np.asarray(parts[:, parts.any(axis=0)])
