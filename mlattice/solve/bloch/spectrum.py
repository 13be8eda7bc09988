"""What the band solvers share: their interface, and the scales of the problem."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.mass_parts import MassParts, Part, mass_parts
from mlattice.numerics.arrays import Array, adjoint, equilibration, scaled
from mlattice.numerics.dense_eigen import WIDE_SPREAD, Eigenmodes, dof_omega2, lowest_dof_omega2
from mlattice.numerics.tolerances import HUGE, ROUNDOFF
from mlattice.solve.bloch.multiple import ordering

if TYPE_CHECKING:
    from mlattice.solve.bloch.waves import Waves
    from mlattice.solve.bloch.zone import Samples

GENERIC_Q = np.array([[0.2871, 0.1379, 0.3943], [0.4129, 0.3313, 0.0937], [0.1153, 0.4513, 0.2339]])
"""Wavevectors on no line of symmetry."""

MIXING_RANGE = 10
"""A mode within this factor in ω² can lend its round-off to another, as bands cross."""

ROUNDING_GROWTH = 8
"""How many times the relative rounding of K and M can move an ω²: each cancels a few times."""

ON_FLAT_BAND = 4
"""An ω² within so many uncertainties of a flat band lies on it."""

SURELY_INVERTED = 4 * WIDE_SPREAD
"""Past this spread the eigensolver inverts at every wavevector, not only at the sampled ones."""

MECHANISM = 1e-15
"""A singular value of the pinned stiffness below this is a motion with no mass, and stays still."""

PATH_ERROR, FINISHED_ERROR = 5e-5, 5e-9
"""Bounds on the relative error of a reduced cell's frequency: anywhere, and where it is
finished. Each is half of what is promised."""


FLAT_SHARE, FLATTEST = 0.01, 1e-7
"""A reduced cell's narrow band is right to this share of its width, so that its extremes are
where they seem, but to no less than the second number."""

WIDE_RIBBON = 200
"""DOFs past which a ribbon is solved as a band matrix, and the edges of its gaps are not proved."""

LARGE_PERIOD, MOST_DENSE = 300, 5000
"""Past the first number of DOFs, all bands at a wavevector take a good part of a second. Past the
second, no dense matrix of the period is formed."""


class Spectrum(ABC):
    """The bands of K(q) x = ω² M(q) x, with no damping, at any wavevectors (rows of q)."""

    name: str
    accuracy = 0.0
    """The relative error that a reduction may leave in a frequency, beyond round-off."""
    sparse = False
    """Whether each wavevector takes a sparse factorisation, and no dense matrix may be formed."""

    def __init__(self, lattice: Lattice, lowest: int | None = None) -> None:
        """With `lowest`, only so many bands are solved for."""
        self.lattice = lattice.period
        self.given = lattice
        """As the config gave it: one cell of the period, and never reduced."""
        self.blocks = lattice.blocks
        self.lowest = lowest
        self.generic_q = GENERIC_Q[:, : lattice.dimensions]
        low = float(lowest_dof_omega2(self.blocks.stiffness_diagonal, self.blocks.mass_diagonal))
        self.low_scale = low if np.isfinite(low) else 1.0
        """The least K_ii/M_ii: a typical low ω²."""
        highest = dof_omega2(self.blocks.stiffness_diagonal, self.blocks.mass_diagonal).max()
        self.highest_dof_omega2 = max(float(highest), self.low_scale)

    @property
    @abstractmethod
    def finite_count(self) -> int:
        """The number of bands, less the infinite ones of massless directions."""

    @abstractmethod
    def values(self, q: Array) -> Array:
        """Ascending ω², shape (q, count). A band is inf where the mass that it moves vanishes."""

    @abstractmethod
    def modes(self, q: Array) -> Eigenmodes:
        """The values, and their shapes (q, DOFs, count) with xᴴM(q)x = 1."""

    @property
    def count(self) -> int:
        """The number of bands that are solved for."""
        return min(self.finite_count, self.lowest or self.finite_count)

    @property
    def approximate(self) -> bool:
        """Whether it is that of a large cell that is reduced to a few shapes."""
        return self.accuracy > 0

    @property
    def partial(self) -> bool:
        """Whether it is a large cell's, of which nothing above the lowest bands is solved."""
        return self.sparse or self.approximate

    @property
    def infinite_count(self) -> int:
        """The number of massless directions."""
        return self.blocks.size - self.finite_count

    def bounded(self, q: Array) -> tuple["Spectrum", float | None]:
        """A spectrum that is accurate at these wavevectors, and the bound on its error there.

        The bound is relative, in frequency. It is None where nothing is approximated.
        """
        return self, None

    def finished(self, q: Array, bands: Array | None = None) -> "Spectrum":
        """A spectrum that is the unreduced lattice's at each q: in one band for each, or in all."""
        return self

    def zero_modes(self, q: Array) -> Array:
        """The shapes of all modes of zero frequency at one wavevector, even beyond `count`."""
        modes = self.modes(q[None])
        if modes.values[0, -1] > 0 or self.complete:
            return np.asarray(modes.vectors[0][:, modes.values[0] == 0].astype(complex))
        return self.widened(2 * self.count).zero_modes(q)

    def waves_along(self, samples: "Samples") -> "Waves | None":
        """The waves of a path, if the solver has a way to them that forms no shapes."""
        return None

    def modes_between(self, q: Array, lo: float, hi: float) -> Eigenmodes:
        """The modes at one wavevector whose ω² lie strictly between two values."""
        modes = self.modes(q[None])
        values = modes.values[0]
        return Eigenmodes(values, modes.vectors[0]).only((values > lo) & (values < hi))

    def widened(self, count: int) -> "Spectrum":
        """The same solver for more bands. Only its `modes` may be asked for."""
        wider = copy.copy(self)
        wider.lowest = min(count, self.finite_count)
        return wider

    @property
    def for_damping(self) -> "Spectrum":
        """The solver that finds the complex roots."""
        return self

    def damped_at(self, q: Array) -> tuple[Array, Array]:
        """Of a `partial` spectrum: the roots s at one wavevector, and their shapes."""
        raise NotImplementedError

    def damped_roots(self, q: Array) -> Array | None:
        """The complex roots s, shape (q, count), if the solver has a way of its own to them."""
        return None

    def weighted(self, q: Array, vectors: Array) -> tuple[Array, Array, Array]:
        """The shapes (q, rows, bands) times √mass, and masks of the inner and the turning rows."""
        twist = np.array([dof.rotation for dof in self.lattice.dofs])
        return vectors * np.sqrt(self.blocks.mass_diagonal)[:, None], self.lattice.inner, twist

    def expanded(self, q: Array, shapes: Array) -> Array:
        """Shapes (rows, bands) at one wavevector, over the DOFs of the unreduced period."""
        return shapes

    def ordered(self, q: Array, block: Array) -> Array:
        """A multiple mode's shapes, in a basis that does not depend on the one given."""
        return np.asarray(block @ ordering(self.given.period, self.expanded(q, block)))

    def energies(self, q: Array, vectors: Array) -> dict[Part, Array]:
        """Of the shapes (q, rows, bands) in each part of the mass, over (q, band)."""
        parts = self.mass_parts
        return parts.energies(q, vectors) if parts.matrices else {}

    @cached_property
    def mass_parts(self) -> MassParts:
        """Over the rows of the shapes."""
        return mass_parts(self.given)

    def static_deflections(self, q: Array, rigid: Array, loads: Array) -> Array:
        """K(q)⁺ times loads that are in balance. `rigid` are the modes of zero frequency there."""
        blocks = self.blocks
        momenta = blocks.at("mass", q[None])[0] @ rigid
        pinned = blocks.at("stiffness", q[None])[0] + self.low_scale * momenta @ adjoint(momenta)
        scale = equilibration(blocks.stiffness_diagonal, blocks.mass_diagonal, self.low_scale)
        solved = np.linalg.lstsq(scaled(pinned, scale), scale[:, None] * loads, rcond=MECHANISM)[0]
        return np.asarray(scale[:, None] * solved)

    @property
    def complete(self) -> bool:
        """Whether all bands are solved for."""
        return self.count == self.finite_count

    @cached_property
    def _sample_modes(self) -> tuple[Array, Array]:
        """Sample modes: their ascending ω², and the largest Σ K_ii |x_i|² up to each.

        That sum is the strain energy before the springs' forces cancel, so the round-off in ω² is
        proportional to it. The samples are at a generic q and at q = 0.
        """
        modes = self.modes(self.generic_q[:1] * [[1], [0]])
        energies = self.blocks.stiffness_diagonal @ np.abs(modes.vectors) ** 2
        finite = np.isfinite(modes.values)
        order = np.argsort(modes.values[finite])
        return modes.values[finite][order], np.maximum.accumulate(energies[finite][order])

    @cached_property
    def high_scale(self) -> float:
        """About the highest ω² of the whole problem. A chain's is twice its K_ii/M_ii."""
        return float(max(2 * self.highest_dof_omega2, self._sample_modes[0].max()))

    def resolution(self, omega2: Array | float) -> Array:
        """The round-off in a computed ω²: two values closer than this cannot be told apart.

        It is twice the error of one: that of the gross energy, plus the eigensolver's. That is
        ε·ω²_max, or ε(ω² + σ)²/σ where the low modes come from the inverted problem with shift σ.
        """
        values, energies = self._sample_modes
        omega2 = np.minimum(omega2, HUGE)
        gross_energy = energies[
            np.minimum(np.searchsorted(values, MIXING_RANGE * omega2, "right"), len(energies) - 1)
        ]
        solver = np.full_like(gross_energy, self.high_scale)
        if self.high_scale > SURELY_INVERTED * self.low_scale:
            solver = np.minimum(solver, (omega2 + self.low_scale) ** 2 / self.low_scale)
        solver = np.maximum(solver, omega2)
        return np.asarray(2 * (self.lattice.roundoff * gross_energy + ROUNDOFF * solver))

    def uncertainty(self, omega2: Array | float) -> Array:
        """The resolution, plus what the rounding of exported data can move a band by."""
        rounding = ROUNDING_GROWTH * self.lattice.precision * np.minimum(omega2, HUGE)
        return np.asarray(self.resolution(omega2) + rounding)

    @cached_property
    def flat_bands(self) -> Array:
        """The ω² that are roots at every wavevector, with their multiplicity."""
        first, *others = self.values(self.generic_q)
        noise = self.uncertainty(first)
        rank = np.arange(len(first)) - np.searchsorted(first, first - noise)
        flat = np.isfinite(first)
        for other in others:
            matches = np.searchsorted(other, first + noise) - np.searchsorted(other, first - noise)
            flat &= matches > rank
        return np.asarray(first[flat])

    def on_flat_band(self, omega2: Array) -> Array:
        """Whether each ω² is that of a flat band."""
        flat = np.unique(self.flat_bands)
        near = np.abs(omega2[..., None] - flat) <= ON_FLAT_BAND * self.uncertainty(flat)
        return np.asarray(near.any(axis=-1))
