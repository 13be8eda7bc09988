"""One cell in the coordinates that keep M_eff free of cancellation at low frequency.

The inner motion is written as the static shape plus a remainder, x_I = Ψ x_O + y. In these
coordinates a stiffness that carries no static load is exactly zero, where the paper's formula
would leave round-off to be divided by ω².
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.terms import CONSERVATIVE, TERMS, Kind, dissipative, hermitian
from mlattice.numerics.arrays import Array, diagonal, real_if_exact, scaled, unit_scaling
from mlattice.numerics.matrices import dense
from mlattice.solve.effective.whirls import Whirls, whirls_of
from mlattice.solve.inner_modes import InnerModes, separate_hidden

HIDDEN = 1e-8
"""A mode that couples less than this would open a negative-mass range narrower than round-off."""

HIDDEN_ROUNDINGS = 10
"""Times the rounding of an export: a coupling below that may be rounding alone."""

DIAGONAL = 1e-13
"""Modal damping is diagonal if its other entries are below this share, which is round-off."""


STATIC_COUPLING = 1e-11
"""A static shape's force on the inner DOFs is zero below this share of the forces that cancel.
It allows for the shape's own error."""


@dataclass(frozen=True)
class PartitionedTerm:
    """One term of the dynamic stiffness in the coordinates (x_O, y): blocks OO, OI, IO, II."""

    outer: Array
    outward: Array
    """OI: the force on the outer coordinates from an inner motion."""
    inward: Array
    """IO: the reverse."""
    inner: Array

    def __add__(self, other: "PartitionedTerm") -> "PartitionedTerm":
        """Block by block."""
        return PartitionedTerm(*map(np.add, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class StaticLimit:
    """M_eff → mass − stiffness/ω² as ω → 0, plus G/(iω) with gyroscopes. Each is (outer, outer)."""

    mass: Array
    stiffness: Array


@dataclass(frozen=True, eq=False)
class CondensedCell:
    """A cell with its static shapes and clamped inner modes: Craig and Bampton's coordinates.

    `hidden` masks the modes that no outer motion excites, and which are therefore no poles. Both
    it and `modes` leave out the gyroscopes, which `clamped` takes in.
    """

    lattice: Lattice
    motions: Array
    """How the outer DOFs move with each outer coordinate: the identity, or the translations T."""
    static_shape: Array
    """Ψ: how the inner DOFs follow a slow unit motion of each outer coordinate."""
    parts: dict[Kind, PartitionedTerm]
    modes: InnerModes
    hidden: Array

    @property
    def outer_size(self) -> int:
        """The outer coordinates."""
        return int(self.static_shape.shape[1])

    @property
    def inner_size(self) -> int:
        """The inner DOFs."""
        return int(self.static_shape.shape[0])

    @property
    def static_mass(self) -> Array:
        """The mass of the static shapes (Guyan). Odd springs and gyroscopes add to it at rest."""
        return self.parts["mass"].outer

    @property
    def static_stiffness(self) -> Array:
        """The stiffness of the static shapes. It is `static_limit`'s, but for odd springs."""
        return self.parts["stiffness"].outer

    @cached_property
    def static_limit(self) -> StaticLimit:
        """The undamped M_eff as ω → 0.

        Ψ balances the symmetric springs alone. With K the stiffness and its odd part together, the
        inner DOFs move on by X = −K_II⁻¹K_IO, and pass their forces on by Y = −K_OI K_II⁻¹. Then
        K_static = K_OO + K_OI X, and M_static = M_OO + M_OI X + Y M_IO + Y M_II X.
        Gyroscopes add −(G_OI + Y G_II) K_II⁻¹ (G_IO + G_II X) to that mass.
        """
        if self.gyroscopic and not self.odd:
            # Their own modes give the same, and allow for inner DOFs that no spring holds.
            whirls = self._whirls
            return StaticLimit(
                self.static_mass + whirls.added_mass, self.static_stiffness + whirls.held
            )
        static = [p for k, p in self.parts.items() if not (TERMS[k].power or TERMS[k].hysteretic)]
        k = sum(static[1:], start=static[0])
        if not (k.inward.any() or k.outward.any() or self.gyroscopic):
            return StaticLimit(self.static_mass, k.outer)
        scale = unit_scaling(np.abs(diagonal(k.inner)))
        compliance = scaled(np.linalg.pinv(scaled(k.inner, scale), self.lattice.roundoff), scale)
        x, y, m = -compliance @ k.inward, -k.outward @ compliance, self.parts["mass"]
        stiffness = k.outer + k.outward @ x
        noise = STATIC_COUPLING * (np.abs(k.outer) + np.abs(k.outward) @ np.abs(x)).max()
        mass = m.outer + m.outward @ x + y @ (m.inward + m.inner @ x)
        if g := self.parts.get("gyroscopic"):
            mass = mass - (g.outward + y @ g.inner) @ compliance @ (g.inward + g.inner @ x)
        return StaticLimit(mass, np.where(np.abs(stiffness) > noise, stiffness, 0.0))

    @cached_property
    def root_gross_stiffness(self) -> Array:
        """√(Σ K_ii x_i²) of each static shape x: its stiffness before the springs cancel."""
        static_motions = whole_motions(self.lattice, self.motions, self.static_shape)
        return np.asarray(np.sqrt(element_diagonal(self.lattice, "stiffness") @ static_motions**2))

    @property
    def odd(self) -> bool:
        """Whether the microstructure has odd springs."""
        return "odd" in self.parts

    @property
    def gyroscopic(self) -> bool:
        """Whether it has gyroscopes. They make M_eff complex, but leave it Hermitian."""
        return "gyroscopic" in self.parts

    @property
    def lossless(self) -> bool:
        """Whether no term takes or gives energy, so that the eigen-masses are real."""
        return not (self.odd or self.damped)

    @property
    def damped(self) -> bool:
        """Whether some term of the microstructure takes energy out."""
        return bool(dissipative(self.parts))

    @property
    def conservative(self) -> bool:
        """Whether K and M are all that there is."""
        return self.lossless and not self.gyroscopic

    @property
    def grounded(self) -> bool:
        """Whether a slow motion of the outer DOFs takes force, so that M_eff(0) is infinite."""
        forces = {kind: part.outer for kind, part in self.parts.items() if kind != "mass"}
        if self.gyroscopic:
            forces["stiffness"] = self.static_stiffness + self._whirls.held
            forces["gyroscopic"] = self._whirls.static_spin(forces["gyroscopic"])
        return any(force.any() for force in forces.values())

    @cached_property
    def clamped(self) -> tuple[InnerModes, Array]:
        """The inner modes of K, M and G with the outer DOFs held, and a mask of the hidden ones."""
        if not self.gyroscopic:
            return self.modes, self.hidden
        whirls = self._whirls
        return hidden_apart(self.lattice, whirls.modes, whirls.couplings, self.static_mass)

    @cached_property
    def _whirls(self) -> Whirls:
        """Of a cell with gyroscopes."""
        spin, mass = self.modal_parts["gyroscopic"], self.modal_parts["mass"]
        return whirls_of(self.modes, spin.inner, spin.inward, mass.inward)

    @property
    def poles(self) -> Array:
        """The ω² of the inner modes at which the undamped M_eff is infinite."""
        modes, hidden = self.clamped
        return np.asarray(modes.stiffnesses[~hidden & (modes.masses > 0)])

    @property
    def hidden_modes(self) -> Array:
        """The ω² of the others."""
        modes, hidden = self.clamped
        return np.asarray(modes.stiffnesses[hidden])

    @cached_property
    def modal_parts(self) -> dict[Kind, PartitionedTerm]:
        """The parts with y in the basis of the inner modes."""
        shapes = self.modes.shapes
        known = {"stiffness": self.modes.stiffnesses, "mass": self.modes.masses}
        coupled = ~self.hidden if self.conservative else np.ones_like(self.hidden)
        return {
            kind: PartitionedTerm(
                part.outer,
                part.outward @ shapes * coupled,
                shapes.T @ part.inward * coupled[:, None],
                np.diag(known[kind]) if kind in known else shapes.T @ part.inner @ shapes,
            )
            for kind, part in self.parts.items()
        }

    @cached_property
    def uncoupled_modes(self) -> bool:
        """Whether the terms beyond K and M leave each inner mode to itself."""
        scale = unit_scaling(self.modes.stiffnesses)
        for kind, part in self.modal_parts.items():
            if kind not in CONSERVATIVE:
                modal = np.abs(part.inner) * scale * scale[:, None]
                if (modal - np.diag(diagonal(modal))).max(initial=0) > DIAGONAL * modal.max(
                    initial=0
                ):
                    return False
        return True

    @cached_property
    def undamped(self) -> "CondensedCell":
        """The cell with K, M and G alone."""
        return self if self.lossless else self.without(*self.parts.keys() - hermitian(self.parts))

    def modal(self, inner_force: Array) -> Array:
        """The force on each inner mode. Most configs have none, and skip a large product."""
        return self.modes.shapes.T @ inner_force if inner_force.any() else inner_force

    def without(self, *kinds: Kind) -> "CondensedCell":
        """The cell less some terms."""
        return replace(self, parts={k: part for k, part in self.parts.items() if k not in kinds})


def hidden_apart(
    lattice: Lattice, modes: InnerModes, couplings: Array, static_mass: Array
) -> tuple[InnerModes, Array]:
    """The modes and a mask of the hidden ones, from a row of `couplings` to the outer DOFs each."""
    tolerance = HIDDEN + HIDDEN_ROUNDINGS * lattice.precision
    couplings = couplings * unit_scaling(diagonal(static_mass))
    return separate_hidden(modes, couplings, tolerance, lattice.precision)


def whole_motions(lattice: Lattice, motions: Array, shape: Array) -> Array:
    """How all DOFs move with each outer coordinate, shape (DOFs, coordinates)."""
    static_motions = np.zeros((lattice.size, motions.shape[1]))
    static_motions[~lattice.inner], static_motions[lattice.inner] = motions, shape
    return static_motions


def element_diagonal(lattice: Lattice, kind: Kind) -> Array:
    """A term's diagonal from each element alone, before those of neighbouring cells cancel."""
    sizes = np.zeros(lattice.size)
    for element in lattice.elements:
        if kind in element.matrices and (kind == "mass" or not element.macro):
            term = abs(element.matrices[kind])
            largest = diagonal(term) if TERMS[kind].symmetric else dense(term).max(axis=1)
            np.add.at(sizes, element.dofs, largest)
    return sizes


def dynamic_block(parts: dict[Kind, PartitionedTerm], block: str, s: Array) -> Array:
    """One block of the dynamic stiffness over s², for each s. At s = 0 only mass counts."""
    total = np.broadcast_to(
        getattr(parts["mass"], block), (len(s), *getattr(parts["mass"], block).shape)
    )
    s_squared = np.where(s == 0, np.inf, s * s)
    for kind, part in parts.items():
        matrix = getattr(part, block)
        if kind != "mass" and matrix.any():
            total = (
                total
                + real_if_exact(TERMS[kind].coefficient(s) / s_squared)[:, None, None] * matrix
            )
    return total
