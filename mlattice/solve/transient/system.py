"""The equation of motion in time: M ü + B u̇ + A u = b f(t), where b picks the driven DOF.

A = K + K_odd, and B = C + H/ω_c + G. A loss factor's H has no causal form, so it enters as the
dampers that take as much energy at one frequency ω_c.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mlattice.model.assembly import Assembly
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, Sparse, scaled, unit_scaling
from mlattice.numerics.factor import pivoted_solver
from mlattice.numerics.inertia import is_definite
from mlattice.numerics.matrices import is_diagonal
from mlattice.numerics.tolerances import MASSLESS

POWER_STEPS = 6
"""Of the power method. They bring Gershgorin's bound to within a few percent of its best."""


@dataclass(frozen=True, eq=False)
class Terms:
    """Real CSR matrices over the same DOFs. A term that is absent has no entries."""

    mass: Sparse
    stiffness: Sparse
    damping: Sparse
    odd: Sparse
    gyroscopic: Sparse

    @classmethod
    def of(cls, assembly: Assembly, centre: float) -> "Terms":
        """A piece's, with its loss factors as dampers at the frequency `centre`."""

        def term(kind: Kind) -> Sparse:
            """As rows."""
            return sparse.csr_array(assembly.matrices.get(kind, (assembly.size, assembly.size)))

        damping = term("damping") + term("loss") / centre
        return cls(term("mass"), term("stiffness"), damping, term("odd"), term("gyroscopic"))

    def among(self, rows: Array, size: int) -> "Terms":
        """The same as part of a larger piece, in which its DOFs are these rows."""
        entries = np.ones(len(rows)), (rows, np.arange(len(rows)))
        spread = sparse.csr_array(entries, shape=(size, len(rows)))
        return Terms(*(sparse.csr_array(spread @ each @ spread.T) for each in vars(self).values()))


@dataclass(frozen=True, eq=False)
class System:
    """The terms, and the row that is driven: by a force, or by an `imposed` displacement."""

    terms: Terms
    source: int
    imposed: bool

    @property
    def size(self) -> int:
        """The DOFs, with the driven one."""
        return int(self.terms.mass.shape[0])

    @cached_property
    def on_displacement(self) -> Sparse:
        """A."""
        return self.terms.stiffness + self.terms.odd

    @cached_property
    def on_velocity(self) -> Sparse:
        """B."""
        return self.terms.damping + self.terms.gyroscopic

    @cached_property
    def masses(self) -> Array:
        """M_ii."""
        return np.asarray(self.terms.mass.diagonal())

    @cached_property
    def free(self) -> Array:
        """A mask of the DOFs whose motion is not imposed."""
        return np.asarray((np.arange(self.size) != self.source) | (not self.imposed))

    @cached_property
    def lumped(self) -> bool:
        """Whether M is diagonal, with a mass on every free DOF, so that ü takes no solve."""
        return is_diagonal(self.terms.mass) and bool(self.masses[self.free].all())

    @cached_property
    def fastest(self) -> float:
        """A bound on the natural frequencies if the system is lumped, and else an estimate."""
        spin = self._bound(self.terms.gyroscopic)
        return float(np.sqrt(self._bound(self.on_displacement))) + spin

    @cached_property
    def steepest(self) -> float:
        """The same for the rates at which a free motion decays or grows."""
        return self._bound(self.terms.damping) + self.growth

    @cached_property
    def growth(self) -> float:
        """The same for those at which odd springs make it grow."""
        return float(np.sqrt(self._bound(self.terms.odd)))

    @cached_property
    def kicked(self) -> Array | None:
        """M⁻¹b: the velocities after a unit impulse. None if it may meet a motion with no mass."""
        velocities, mass = np.zeros(self.size), self.terms.mass
        if not self.masses[self.source]:
            return None
        if np.count_nonzero(mass[[self.source]].data) == 1:
            velocities[self.source] = 1 / self.masses[self.source]
            return velocities
        heavy = np.flatnonzero(self.masses)
        mass, scale = mass[heavy][:, heavy], unit_scaling(self.masses[heavy])
        if not is_definite(sparse.csr_array(scaled(mass, scale)), MASSLESS):
            return None
        velocities[heavy] = pivoted_solver(mass, scale)(1.0 * (heavy == self.source)[:, None])[:, 0]
        return velocities

    def reaction(self, derivative: int, states: Array) -> Array:
        """The force on the driven DOF from each row of u, u̇ or ü, less its own inertia M_dd ü_d."""
        row = self._driven_rows[derivative]
        return np.asarray(states[:, row.indices] @ row.data)

    @cached_property
    def _driven_rows(self) -> list[Sparse]:
        """Of A, of B, and of M off its diagonal."""
        coupling = self.terms.mass - sparse.diags_array(self.masses)
        return [each[[self.source]] for each in (self.on_displacement, self.on_velocity, coupling)]

    def _bound(self, matrix: Sparse) -> float:
        """On |xᴴAx|/xᴴ diag(M) x, over the free DOFs with mass.

        By Collatz and Wielandt, no eigenvalue of S ≥ 0 exceeds max (Sx)_i/x_i for any x > 0.
        """
        if not matrix.nnz:
            return 0.0
        scale = unit_scaling(self.masses) * (self.free & (self.masses > 0))
        sizes, trial, bound = abs(matrix), np.ones(self.size), 0.0
        for _ in range(POWER_STEPS):
            product = scale * (sizes @ (scale * trial) + sizes.T @ (scale * trial)) / 2
            if not (bound := float((product / trial).max())):
                break
            trial = trial / 10 + product / bound  # the first term keeps it positive
        return bound
