"""One beam element in one deformation, with any number of nodes between its ends.

With none it is the textbook element. Its shapes are the beam's exact static ones: linear in stretch
and twist, and cubic in bending, where shear does not lock. Its mass is consistent with them.

Inner nodes raise its order. It then has Craig and Bampton's coordinates, the static shapes and the
modes with both ends clamped. Of all sums of modes with given values at the inner nodes, it takes
the one that leans most on the low modes. That needs a half to a tenth of the DOFs of textbook
elements for one accuracy, and each DOF is still the motion of a point.

The element has unit length here, and S = μ = 1. `BeamElement` restores the units.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre

from mlattice.model.beams.section import Deformation
from mlattice.numerics.arrays import Array

MOST_INSIDE = 7
"""Inner nodes of one element. More would save few DOFs, and fill the matrices."""

STRAIN_TERMS = 36
"""Legendre polynomials in each strain. They resolve the 14 modes that the inner nodes can tell
apart, and the next few, which the error is made of."""

LEANING = 3
"""The shapes minimise Σ (ω_j^LEANING a_j)², for modal amplitudes a of unit strain energy. With 0
they would be those of textbook elements. Measured: 3 needs the fewest nodes."""

JUDGED_SHARES = np.array([0.2311, 0.4703, 0.7417, 1.0])
"""Of the highest ω²: where an element's error is judged. It grows with ω, but not steadily."""

ON_POLE = 1e-6
"""A motion this near a clamped mode is that mode, and a nearer one would only lose digits."""

CACHED, CACHED_BEAMS = 4096, 1024
"""Elements that are remembered, and exact beams, which take 150 kB each. Most are alike."""


class UnitBeam:
    """The exact beam, as the amplitudes of its static shapes and then of its clamped modes.

    It is solved on polynomials for the strains, so its stiffness is the identity, and stays well
    conditioned however slender it is. The fields are the strains' integrals.
    """

    def __init__(self, bending: bool, shear: float, rotary: float) -> None:
        self.fields, self._shear = 1 + bending, shear
        self.ends = 2 * self.fields
        first, last = self._integrals(np.array([0.0, 1.0]))
        rigid, strains = last[:, : self.fields], last[:, self.fields :]
        # A static shape has the least strain energy that takes the far end to its place.
        least = np.linalg.pinv(strains) @ np.hstack([-rigid, np.eye(self.fields)])
        static = np.vstack([first[:, : self.fields] @ np.eye(self.fields, self.ends), least])
        clamped = np.linalg.svd(strains)[2][self.fields :].T
        clamped = np.pad(clamped, ((self.fields, 0), (0, 0)))
        points, weights = _gauss_rule(STRAIN_TERMS + 2)
        roots = np.sqrt(np.outer(weights / 2, [1.0, rotary][: self.fields]))
        momenta = np.vstack(list(roots[..., None] * self._integrals((points + 1) / 2)))
        _, self.periods, modes = np.linalg.svd(momenta @ clamped, full_matrices=False)
        """1/ω of each clamped mode."""
        self._shapes = np.hstack([static, clamped @ modes.T])
        self.strain_roots = self._shapes[self.fields :]
        """R, with the stiffness RᵀR."""
        self.mass_roots = momenta @ self._shapes
        """The same of the mass."""

    def at(self, places: Array) -> Array:
        """The fields at places from 0 to 1, shape (places, fields, amplitudes)."""
        return np.asarray(self._integrals(places) @ self._shapes)

    def _integrals(self, places: Array) -> Array:
        """The same for the fields' values at 0, and then the terms of each strain."""
        once, twice = _legendre_integrals(tuple(places.tolist()))
        one = np.ones((len(places), 1))
        if self.fields == 1:
            return np.hstack([one, once])[:, None]
        sheared = np.sqrt(self._shear) * once[:, : STRAIN_TERMS if self._shear else 0]
        deflection = np.hstack([one, places[:, None], twice, sheared])
        return np.stack([deflection, np.hstack([0 * one, one, once, 0 * sheared])], axis=1)


@lru_cache(CACHED)
def _legendre_integrals(places: tuple[float, ...]) -> list[Array]:
    """Of the orthonormal polynomials on 0..1, taken once and twice: shape (places, terms)."""
    terms = np.diag(np.sqrt(2 * np.arange(STRAIN_TERMS) + 1.0))
    return [
        legendre.legvander(2 * np.array(places) - 1, STRAIN_TERMS + times - 1)
        @ legendre.legint(terms, times, lbnd=-1, scl=0.5)
        for times in (1, 2)
    ]


_gauss_rule = lru_cache(legendre.leggauss)
_unit_beam = lru_cache(CACHED_BEAMS)(UnitBeam)


@dataclass(frozen=True)
class BeamElement:
    """Its DOFs are the fields at each of its evenly spaced nodes in turn."""

    deformation: Deformation
    length: float
    inside: int

    @property
    def stiffness(self) -> Array:
        """K."""
        roots = self._beam.strain_roots @ self._shapes
        return np.asarray(self.deformation.stiffness / self.length * roots.T @ roots)

    @property
    def mass(self) -> Array:
        """M, consistent with the same shapes."""
        roots = self._beam.mass_roots @ self._shapes
        return np.asarray(self._unit_mass * roots.T @ roots)

    def displacements(self, places: Array) -> Array:
        """u or w at places from 0 to 1, shape (places, DOFs)."""
        return np.asarray(self._units[0] * self._beam.at(places)[:, 0] @ self._shapes)

    def error(self, omega2: float) -> float:
        """The relative error that such elements can leave in a frequency of up to this ω².

        To first order, a Ritz frequency is too high by the strain energy of what the shapes miss
        of the true mode, over the sum of its strain and kinetic energies. Within an element a true
        mode is a harmonic motion of the exact beam, so the worst of those is taken, and the bound
        holds whatever the element is joined to.
        """
        if not (omega2 and self.deformation.inertia):
            return 0.0  # with no inertia the static shapes are exact
        beam, ends = self._beam, self._beam.ends
        coupling = beam.mass_roots[:, ends:].T @ beam.mass_roots[:, :ends]
        held = np.linalg.qr(self._inner_shapes)[0]
        top = omega2 * self._unit_mass * self.length / self.deformation.stiffness
        worst = 0.0
        for level in top * JUDGED_SHARES:
            detuning = 1 - level * beam.periods[:, None] ** 2
            amplitudes = level * coupling / np.where(abs(detuning) > ON_POLE, detuning, ON_POLE)
            motions = np.vstack([np.eye(ends), amplitudes])
            both = np.vstack([beam.strain_roots, np.sqrt(level) * beam.mass_roots]) @ motions
            missed = amplitudes - held @ (held.T @ amplitudes)
            shares = missed @ np.linalg.inv(np.linalg.qr(both, mode="r"))
            worst = max(worst, float(np.linalg.norm(shares, 2) ** 2))
        # A motion with more waves than the nodes can hold is wrong whatever the first order says.
        return worst if top * beam.periods[held.shape[1]] ** 2 < 1 else max(worst, 1.0)

    @property
    def _beam(self) -> UnitBeam:
        """The exact beam of these proportions."""
        own, square = self.deformation, self.length**2
        return _unit_beam(own.bending, own.shear / square, own.rotary / square)

    @property
    def _units(self) -> Array:
        """Of the fields. A deflection is measured in lengths of the element."""
        return np.array([self.length, 1.0] if self.deformation.bending else [1.0])

    @property
    def _unit_mass(self) -> float:
        """What the unit beam's mass is multiplied by."""
        return float(self.deformation.inertia * self.length * self._units[0] ** 2)

    @cached_property
    def _at_nodes(self) -> Array:
        """The fields at the inner nodes, shape (their DOFs, amplitudes)."""
        fields = self._beam.at(np.linspace(0, 1, self.inside + 2)[1:-1])
        return fields.reshape(-1, fields.shape[-1])

    @cached_property
    def _inner_shapes(self) -> Array:
        """The modal amplitudes that move each inner DOF by 1, and the others not at all."""
        weights = self._beam.periods**LEANING
        modal = self._at_nodes[:, self._beam.ends :]
        span = weights[:, None] * np.linalg.qr((modal * weights).T)[0]
        span = np.linalg.qr(span)[0]
        return np.asarray(span @ np.linalg.inv(modal @ span))

    @cached_property
    def _shapes(self) -> Array:
        """The unit beam's amplitudes for a unit motion of each DOF."""
        fields, ends, inner = self._beam.fields, self._beam.ends, self._inner_shapes
        outer = np.vstack([np.eye(ends), -inner @ self._at_nodes[:, :ends]])
        columns = [outer[:, :fields], np.pad(inner, ((ends, 0), (0, 0))), outer[:, fields:]]
        return np.asarray(np.hstack(columns) / np.tile(self._units, self.inside + 2))
