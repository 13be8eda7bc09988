"""The `full` band solver of a large cell: shift-invert Lanczos on the whole K(q) and M(q).

It shares no factorisation and no basis with the reduced solver, and so it checks that one.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from mlattice.errors import SelfCheckError
from mlattice.memory import require_memory, usable_bytes
from mlattice.model.lattice import Lattice
from mlattice.model.terms import CONSERVATIVE
from mlattice.numerics.arrays import Array, adjoint, equilibration
from mlattice.numerics.dense_eigen import Eigenmodes, raw_modes, zero_below
from mlattice.numerics.factor import Solve, estimated_fill, pivoted_solver
from mlattice.numerics.inertia import sparse_inertia
from mlattice.numerics.tolerances import CLEAR_OF_ZERO, HUGE, TYPICAL_ROUNDOFF
from mlattice.solve.bloch.large.lowest import SOLVER_ERROR, LowestSpectrum
from mlattice.solve.bloch.spectrum import MOST_DENSE

GUARD_MODES, MOST_ATTEMPTS = 3, 5
"""So many more modes are found, for room to count in. If the count has more, they are doubled."""

ARNOLDI_TOLERANCE = 1e-9
"""ARPACK's relative residual. The error in ω² is its square."""

CLEAR_STEP = 1e-6
"""Two ω² this far apart, relatively, have room for a count between them."""

STATIC_STEPS = 4
"""Each takes the shift's error out of a static deflection, by the ratio σ/ω² of the first mode."""

BYTES_PER_FILL = 20.0 * 5
"""L and U are complex, with an index each; two factorisations are alive, and a copy of one U."""

BYTES_PER_ENTRY = 16.0 * 6
"""Of a mode: Arnoldi's vectors and those of the Ritz step are six complex copies."""


class SparseSpectrum(LowestSpectrum):
    """A sparse factorisation for each wavevector, and another to show that no band is missed."""

    name = "full"
    sparse = True

    def __init__(self, lattice: Lattice, lowest: int) -> None:
        """Nothing is solved yet."""
        super().__init__(lattice, lattice, lowest)
        size, each = self.blocks.size, BYTES_PER_ENTRY * self.blocks.size
        pattern = sum(abs(sparse.csr_array(m)) for m in self.blocks.matrices["stiffness"])
        factors = BYTES_PER_FILL * estimated_fill(pattern) if size > MOST_DENSE else 0
        room = (usable_bytes() - factors) // each
        fix = (
            f"ask for at most {room:,.0f} bands" if room > 0 else "use a coarser mesh, or reduce it"
        )
        job = f"the full solver, for {lowest:,} bands of {size:,} DOFs,"
        require_memory(factors + each * lowest, job, fix, ("cell",))

    def modes_at(self, q: Array, count: int, *, vectors: bool = True) -> Eigenmodes:
        """ARPACK on (K + σM)⁻¹M, until the Sturm count above the last band agrees with it."""
        stiffness, mass = (sparse.csr_array(self.matrix(kind, q)) for kind in CONSERVATIVE)
        solve, size = self.shifted_solver(q), self.blocks.size
        inverse = LinearOperator(mass.shape, lambda f: solve(f.reshape(-1, 1)), dtype=mass.dtype)
        for attempt in range(MOST_ATTEMPTS):
            start = np.random.default_rng(attempt).standard_normal(size)
            try:
                found = eigsh(
                    stiffness,
                    min(count + GUARD_MODES * 2**attempt, size - 2),
                    mass,
                    sigma=-CLEAR_OF_ZERO * self.zero,
                    OPinv=inverse,
                    v0=start,
                    tol=ARNOLDI_TOLERANCE,
                )[1]
            except ArpackError:
                continue
            # Massless directions, which Lanczos cannot see, are cleared by one more step.
            roots = np.sqrt(self.blocks.stiffness_diagonal + self.zero * self.blocks.mass_diagonal)
            basis = np.linalg.qr(roots[:, None] * solve(mass @ found))[0] / roots[:, None]
            projected = (adjoint(basis) @ (matrix @ basis) for matrix in (stiffness, mass))
            modes = raw_modes(*projected, vectors=True)
            if self._none_missed(q, modes.values, count):
                values = zero_below(modes.values[:count], self.zero)
                return Eigenmodes(values, basis @ modes.vectors[:, :count])
        raise SelfCheckError(f"the full solver cannot find the lowest {count} bands at q = {q}")

    def shifted_solver(self, q: Array) -> Solve:
        """SuperLU, with σ just clear of round-off."""
        shift = CLEAR_OF_ZERO * self.zero
        matrix = self.matrix("stiffness", q) + shift * self.matrix("mass", q)
        scale = equilibration(self.blocks.stiffness_diagonal, self.blocks.mass_diagonal, shift)
        solve = pivoted_solver(sparse.csr_array(matrix), scale)
        if np.iscomplexobj(matrix):
            return solve
        return lambda f: solve(f.real) + 1j * solve(f.imag) if np.iscomplexobj(f) else solve(f)

    def static_deflections(self, q: Array, rigid: Array, loads: Array) -> Array:
        """K⁺f as the limit of x ← (K + σM)⁻¹(f + σMx), kept clear of the rigid modes."""
        solve, mass, motions = self.shifted_solver(q), self.matrix("mass", q), 0 * loads
        for _ in range(STATIC_STEPS):
            motions = solve(loads + CLEAR_OF_ZERO * self.zero * (mass @ motions))
            motions -= rigid @ (adjoint(rigid) @ (mass @ motions))
        return motions

    def resolution(self, omega2: Array | float) -> Array:
        """Round-off differs from one wavevector to the next, by a small part of its worst."""
        return np.asarray(SOLVER_ERROR * np.minimum(omega2, HUGE) + self.zero / TYPICAL_ROUNDOFF)

    def _none_missed(self, q: Array, values: Array, count: int) -> bool:
        """Whether the Sturm count agrees in the widest step above the first `count` values."""
        steps = np.diff(np.minimum(values[count - 1 :], HUGE))
        if not len(steps):
            return False
        last = count - 1 + int(steps.argmax())
        level = min(values[last] + steps.max() / 2, 2 * values[last] + CLEAR_OF_ZERO * self.zero)
        clear = steps.max() > CLEAR_STEP * level + 2 * self.zero
        return bool(clear and bands_below(self.lattice, level, q) == last + 1)


def bands_below(lattice: Lattice, omega2: float, q: Array) -> int:
    """The Sturm count at one wavevector: the negative pivots of K(q) − ω²M(q)."""
    blocks = lattice.blocks
    matrix = blocks.bloch_matrix("stiffness", q) - omega2 * blocks.bloch_matrix("mass", q)
    scale = equilibration(blocks.stiffness_diagonal, blocks.mass_diagonal, omega2)
    return sparse_inertia(sparse.csr_array(matrix), scale)[0]
