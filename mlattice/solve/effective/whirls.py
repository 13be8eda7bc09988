"""The clamped inner modes of a cell with gyroscopes, which are the poles of its M_eff.

In the inner modes without spin, D_II = Ω² + ωW − ω² with W = iG. Its inverse is a sum over the
roots λ of both signs, Σ uuᴴ/(ω(λ − ω)), where u is the lower half of an eigenvector in
`numerics/gyroscopic_eigen.py`. So, with a = uᴴW_IO and b = uᴴM_IO,

    M_eff = M_OO − W_OO/ω − K_OO/ω² + Σ (a − ωb)ᴴ(a − ωb)/(ω(λ − ω)).

The root −λ has the conjugate u. A mode is hidden where a − λb is zero.
"""

from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array, adjoint
from mlattice.numerics.dense_eigen import Eigenmodes
from mlattice.numerics.gyroscopic_eigen import with_spin
from mlattice.solve.inner_modes import InnerModes

CANCELLED = 1e-11
"""A sum over the modes is zero below this share of its terms. It allows for their own error."""


@dataclass(frozen=True)
class Whirls:
    """The modes with λ ≥ 0, whose shapes are √2·u on the inner DOFs, and their rows a and b."""

    modes: InnerModes
    by_spin: Array
    by_inertia: Array
    held: Array
    """Σ aᴴa over λ = 0: the stiffness of a gyroscope that no spring keeps from swerving."""

    @property
    def couplings(self) -> Array:
        """a/λ − b, a mass for each mode and outer coordinate. A mode at rest has none."""
        return np.asarray(self._over_frequency(self.by_spin) - self.by_inertia * self._moving)

    @property
    def added_mass(self) -> Array:
        """The sum's constant term as ω → 0. Gyroscopes on springs have the inertia GᵀK⁻¹G."""
        a = self._over_frequency(self.by_spin)
        crossed = adjoint(a) @ self.by_inertia
        return np.asarray((adjoint(a) @ a - crossed - adjoint(crossed)).real)

    def static_spin(self, outer: Array) -> Array:
        """The G of the term G/s as s → 0, from G_OO. It is G_OO if springs hold every inner DOF."""
        terms = adjoint(self._over_frequency(self.by_spin)), self.by_spin
        total = outer - (terms[0] @ terms[1]).imag
        noise = CANCELLED * (np.abs(outer) + np.abs(terms[0]) @ np.abs(terms[1])).max(initial=0)
        return np.where(np.abs(total) > noise, total, 0.0)

    @property
    def _moving(self) -> Array:
        """A column that masks the modes with 0 < λ < ∞."""
        return np.asarray(self.modes.stiffnesses * self.modes.masses > 0)[:, None]

    def _over_frequency(self, rows: Array) -> Array:
        """Each mode's row over λ, or zero if the mode is at rest."""
        return np.asarray(
            rows / np.sqrt(np.where(self._moving, self.modes.omega2[:, None], np.inf))
        )


def whirls_of(still: InnerModes, spin: Array, spin_inward: Array, mass_inward: Array) -> Whirls:
    """From the modes without spin, and G_II, G_IO and M_IO in their basis."""
    found = with_spin(Eigenmodes(still.omega2, np.eye(len(spin))), 1j * spin)
    stiffnesses = np.where(still.masses > 0, found.values, 1.0)
    modes = InnerModes(stiffnesses, still.masses, still.shapes @ found.vectors)
    # All roots together have Σ uuᴴ = I. Those at λ = 0 move only the modes that no spring holds.
    floppy = still.stiffnesses == 0
    moving = found.vectors[np.ix_(floppy, found.values > 0)]
    resting = np.eye(floppy.sum()) - (moving @ adjoint(moving)).real
    resting[np.abs(resting) < CANCELLED] = 0.0
    return Whirls(
        modes,
        adjoint(found.vectors) @ (1j * spin_inward),
        adjoint(found.vectors) @ mass_inward,
        spin_inward[floppy].T @ resting @ spin_inward[floppy],
    )
