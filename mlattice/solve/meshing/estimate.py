"""How wrong a mesh's lowest frequencies are, and where: a two-level estimate (Bank and Smith).

A mode x of the mesh leaves a force r unbalanced on the same body in elements of half the size.
Its ω² is too high by about rᵀK⁻¹r on that finer mesh, which a few steps of conjugate gradients
find with no factorisation there. The waves are those at the zone's centre and at its far corner,
which are real.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mlattice.model.resolution import Demand
from mlattice.model.solid.elasticity import Part, Solid
from mlattice.numerics.arrays import Array, Sparse, unit_scaling
from mlattice.numerics.dissection import Dissection, dissect
from mlattice.numerics.factor import Solve
from mlattice.numerics.frontal import condensed
from mlattice.numerics.tolerances import ROUNDOFF, TINY
from mlattice.solve.softest import softest_modes

SEEN_SHARE = 0.65
"""Of the true error: the least that the estimate was measured to find, beside sharp corners."""


SPARE = 3
"""So many modes above those wanted are judged too. One that is far too high may belong below."""

SUBSPACE, STEPS = 2, 4
"""Vectors for each mode, and steps of subspace iteration. A mode need only be roughly right."""

GRADIENT_STEPS = 10
"""These find about nine tenths of the energy, in rubber too."""

CLEAR_OF_RIGID = 1e4
"""The shift is so many round-offs of a rigid mode's ω², so that K + σM can be factored."""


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
    onto = sparse.kron(onto, sparse.eye_array(len(solid.directions)), "csr")
    gross_omega2 = coarse.whole.pointwise.trace() / coarse.whole.mass.trace()
    shift, children = CLEAR_OF_RIGID * ROUNDOFF * gross_omega2, 2**solid.mesh.dimensions
    tie = coarse.tie(1)
    pattern = (tie.T @ abs(coarse.whole.stiffness) @ tie).tocsr()
    plan, shares = (
        dissect(pattern + coarse.tied(abs(coarse.whole.mass), 1), np.zeros(0, dtype=int)),
        [],
    )
    for sign in (1, -1) if len(vectors) else (1,):
        stiffness, mass = (
            coarse.tied(m, sign) for m in (coarse.whole.stiffness, coarse.whole.mass)
        )
        solve = _factors(stiffness + shift * mass, stiffness, plan)[0]
        wanted = demand.bands
        if demand.omega2:
            wanted = max(wanted, _factors(stiffness - demand.omega2 * mass, stiffness, plan)[1] + 1)
        modes = softest_modes(stiffness, mass, shift, SUBSPACE * (wanted + SPARE), STEPS, solve)
        last = modes.values[:wanted][-1]
        modes = modes.only((np.arange(len(modes.values)) < wanted + SPARE) & (modes.values > shift))
        # One more step gives motions that balance their loads exactly on the coarse mesh.
        loads = modes.vectors * (modes.values + shift)
        loads, motions = (coarse.tie(sign) @ each for each in (loads, solve(mass @ loads)))
        shifted, tie = fine.whole.pointwise + shift * fine.whole.mass, fine.tie(sign)
        pressures = np.repeat(coarse.whole.pressures @ motions, children, axis=0)
        forces = shifted @ (onto @ motions) + fine.whole.swelling.T @ pressures
        residuals = tie.T @ (fine.whole.mass @ (onto @ loads) - forces)
        lift = (tie[fine.pairing.own] @ onto[fine.pairing.own] @ coarse.tie(sign)).tocsr()
        work = residuals * _deflections(fine.tied(shifted, sign), residuals, lift, solve)
        local = fine.by_element(np.abs(work)).reshape(-1, children, work.shape[1]).sum(axis=1)
        errors = np.abs(work.sum(axis=0)) / (2 * modes.values)
        matters = modes.values * (1 - 2 * errors / SEEN_SHARE) <= last
        shares.append((errors * local / (local.sum(axis=0) + TINY))[:, matters] / SEEN_SHARE)
    return ErrorMap(np.hstack(shares))


class _Level:
    """One mesh, as the lattice of a wave that repeats or alternates from cell to cell."""

    def __init__(self, solid: Solid, vectors: Array) -> None:
        partners, self._solid = solid.mesh.partners(vectors), solid
        self.pairing = partners.repeated(len(solid.directions))
        self._columns = np.cumsum(self.pairing.own)[self.pairing.masters] - 1
        self.whole = Part.of_all(solid.parts().values())

    def tie(self, sign: int) -> Sparse:
        """P, which gives every row from the DOFs. The wave changes by `sign` along each vector."""
        signs = float(sign) ** self.pairing.offsets.sum(axis=1)
        return sparse.csr_array((signs, (np.arange(len(signs)), self._columns)))

    def tied(self, matrix: Sparse, sign: int) -> Sparse:
        """PᵀAP."""
        tie = self.tie(sign)
        return (tie.T.tocsr() @ matrix @ tie).tocsr()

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
