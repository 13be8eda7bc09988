"""How wrong a mesh's lowest frequencies are, and where: a two-level estimate (Bank and Smith).

A mode x of the mesh leaves a force r unbalanced on the same body in elements of half the size.
Its ω² is too high by about rᵀK⁻¹r on that finer mesh, which a few steps of conjugate gradients
find with no factorisation there. The waves are those at the zone's centre and at its far corner,
which are real.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mlattice.model.matrix_cell import Pairing
from mlattice.model.partners import pair_places
from mlattice.model.resolution import Demand
from mlattice.model.solid.elasticity import Solid
from mlattice.model.solid.meshing import PARTNERS_MISS
from mlattice.numerics.arrays import Array, Sparse, unit_scaling
from mlattice.numerics.dissection import Dissection, dissect
from mlattice.numerics.factor import Solve
from mlattice.numerics.frontal import condensed
from mlattice.numerics.tolerances import CLEAR_OF_ZERO, ROUNDOFF, TINY
from mlattice.solve.softest import softest_modes

SPARE_MODES = 1
"""Judged above the bands that are wanted, since between these wavevectors those rise higher."""

SUBSPACE, STEPS = 2, 4
"""Vectors for each mode, and steps of subspace iteration. A mode need only be roughly right."""

GRADIENT_STEPS = 10
"""These find about nine tenths of the energy, in rubber too."""

CLEAR_OF_RIGID = 100
"""The shift is so many times the least at which K + σM can be factored."""


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """`shares[e, m]` is element e's part in the relative error of mode m's frequency."""

    shares: Array

    @property
    def worst(self) -> float:
        """Of any mode."""
        return float(self.shares.sum(axis=0).max(initial=0))


def estimate_errors(solid: Solid, vectors: Array, demand: Demand) -> ErrorMap:
    """Of the lowest bands, and of all the waves below the demand's ω²."""
    halved, onto = solid.mesh.halved()
    coarse, fine = _Level(solid, vectors), _Level(replace(solid, mesh=halved), vectors)
    count, shares = len(solid.directions), []
    onto = sparse.kron(onto, sparse.eye_array(count), "csr")[fine.pairing.own]
    shift = CLEAR_OF_RIGID * CLEAR_OF_ZERO * ROUNDOFF * coarse.gross_omega2
    for sign in (1, -1) if len(vectors) else (1,):
        stiffness, mass = coarse.tied(sign)
        plan = dissect(abs(stiffness), np.zeros(0, dtype=int))
        wanted = demand.bands
        if demand.omega2:
            wanted = max(wanted, _factors(stiffness - demand.omega2 * mass, stiffness, plan)[1] + 1)
        solve, wanted = _factors(stiffness + shift * mass, stiffness, plan)[0], wanted + SPARE_MODES
        modes = softest_modes(stiffness, mass, shift, SUBSPACE * wanted + 4, STEPS, solve)
        modes = modes.only((np.arange(len(modes.values)) < wanted) & (modes.values > shift))
        lift = (fine.own_signs(sign) @ onto @ coarse.tie(sign)).tocsr()
        fine_stiffness, fine_mass = fine.tied(sign)
        fine_shifted, loads = (
            fine_stiffness + shift * fine_mass,
            modes.vectors * (modes.values + shift),
        )
        residuals = fine_mass @ (lift @ loads) - fine_shifted @ (lift @ solve(mass @ loads))
        work = residuals * _deflections(fine_shifted, residuals, lift, solve)
        errors = np.abs(work.sum(axis=0)) / (2 * modes.values)
        local = fine.by_element(np.abs(work)).reshape(len(solid.mesh.elements), -1, len(errors))
        local = local.sum(axis=1)
        shares.append(errors * local / (local.sum(axis=0) + TINY))
    return ErrorMap(np.hstack(shares))


class _Level:
    """One mesh, as the lattice of a wave that repeats or alternates from cell to cell."""

    def __init__(self, solid: Solid, vectors: Array) -> None:
        points, self._solid = solid.mesh.points, solid
        partners = pair_places(points, vectors, PARTNERS_MISS * np.ptp(points, axis=0).max())
        self.pairing: Pairing = partners.repeated(len(solid.directions))
        self._columns = np.cumsum(self.pairing.own)[self.pairing.masters] - 1
        stiffnesses, masses = zip(*solid.matrices().values(), strict=True)
        self._terms: tuple[Sparse, Sparse] = sum(stiffnesses), sum(masses)
        self.gross_omega2 = float(self._terms[0].trace() / self._terms[1].trace())

    def tie(self, sign: int) -> Sparse:
        """P, which gives every row from the DOFs. The wave changes by `sign` along each vector."""
        signs = float(sign) ** self.pairing.offsets.sum(axis=1)
        return sparse.csr_array((signs, (np.arange(len(signs)), self._columns)))

    def own_signs(self, sign: int) -> Sparse:
        """The rows of P that are the masters', which give the DOFs back."""
        return self.tie(sign)[self.pairing.own]

    def tied(self, sign: int) -> tuple[Sparse, Sparse]:
        """PᵀKP and PᵀMP."""
        tie = self.tie(sign)
        stiffness, mass = ((tie.T @ matrix @ tie).tocsr() for matrix in self._terms)
        return stiffness, mass

    def by_element(self, values: Array) -> Array:
        """Values at the DOFs, each shared among the elements that meet there."""
        count, elements = len(self._solid.directions), self._solid.mesh.elements
        nodes = self._columns[::count][elements] // count
        at_nodes = values.reshape(-1, count, values.shape[1]).sum(axis=1)
        at_nodes /= np.bincount(nodes.ravel())[:, None]
        return np.asarray(sum(at_nodes[column] for column in nodes.T))


def _factors(matrix: Sparse, stiffness: Sparse, plan: Dissection) -> tuple[Solve, int]:
    """The solver of a definite matrix, or the negative eigenvalues of any other."""
    order, back = plan.order, np.argsort(plan.order)
    factors = condensed(matrix[order][:, order], plan, stiffness.diagonal()[order])
    return lambda loads: factors.backward(factors.forward(loads[order]))[back], factors.negatives


def _deflections(matrix: Sparse, loads: Array, lift: Sparse, coarse: Solve) -> Array:
    """Nearly A⁻¹f for each column, preconditioned by A's diagonal plus the coarse mesh's solve."""
    weights = unit_scaling(matrix.diagonal())[:, None] ** 2
    motions, left, heading, before = 0 * loads, loads.copy(), 0 * loads, np.inf
    for _ in range(GRADIENT_STEPS):
        step = weights * left + lift @ coarse(lift.T @ left)
        energy = (left * step).sum(axis=0) + TINY
        heading, before = step + energy / before * heading, energy
        forces = matrix @ heading
        length = energy / ((heading * forces).sum(axis=0) + TINY)
        motions += length * heading
        left -= length * forces
    return np.asarray(motions)
