"""The Wittrick–Williams count of a finite piece: its modes below ω, from condensed matrices.

J(ω) = J₀(ω) + s{D(ω)}, where s counts the negative eigenvalues of the condensed dynamic stiffness
and J₀ the modes below ω of all that was condensed, with the remaining DOFs clamped.
"""

import math

import numpy as np
from scipy import sparse

from mlattice.model.assembly import Assembly
from mlattice.model.terms import hermitian
from mlattice.numerics.arrays import Array, Sparse, adjoint, chunks, equilibration
from mlattice.numerics.inertia import partial_inertia, sparse_inertia
from mlattice.numerics.pencil import SparseCounter, frequency
from mlattice.numerics.slicing import Counts
from mlattice.numerics.tolerances import EPS, MASSLESS
from mlattice.solve.finite.links import JoinPlan, Links
from mlattice.solve.inner_modes import decoupled, inner_modes

CUTS_BY_ENTRIES = ((4000, 15), (40_000, 3), (math.inf, 1))
"""With fewer entries than the first number, NumPy's overhead makes so many counts cost as one."""


class ChainCounter:
    """The Wittrick–Williams count of the condensed chain, by joining segments pairwise.

    Equal segments are joined once, so the cost follows the number of different cells, and only
    the logarithm of the length.
    """

    def __init__(self, links: Links, plan: JoinPlan | None = None) -> None:
        self._links, self._plan = links, plan or links.plan(0, links.count)
        plan = self._plan
        self._levels, self._face, self._diagonals = plan.levels, links.face, links.diagonals
        ends = 2 * links.face
        stiffness, mass = plan.links["stiffness"], plan.links["mass"]
        modes = inner_modes(
            stiffness[:, ends:, ends:], mass[:, ends:, ends:], links.piece.lattice.roundoff
        )
        modal = np.swapaxes(modes.shapes, 1, 2)
        # Links and frequencies are the last axes, so that NumPy's inner loops are long.
        self._terms = [
            [np.ascontiguousarray(np.moveaxis(part, 0, -1))[..., None] for part in parts]
            for parts in (
                (stiffness[:, :ends, :ends], modal @ stiffness[:, ends:, :ends], modes.stiffnesses),
                (mass[:, :ends, :ends], modal @ mass[:, ends:, :ends], modes.masses),
            )
        ]
        private = modes.stiffnesses.shape[1]
        self._entries = plan.distinct * ends * (2 * ends + private)
        self._spin = None
        if "gyroscopic" in plan.links:
            spin = 1j * plan.links["gyroscopic"]
            parts = spin[:, :ends, :ends], modal @ spin[:, ends:, :ends]
            self._spin = (
                *(np.moveaxis(part, 0, -1)[..., None] for part in parts),
                (modal @ spin[:, ends:, ends:] @ modes.shapes)[:, None],
            )
            self._entries += plan.distinct * private**2
        self.cuts = next(cuts for most, cuts in CUTS_BY_ENTRIES if self._entries < most)

    def __call__(self, omega2: Array) -> Counts:
        """The count at each ω²."""
        parts = [self._count(omega2[batch]) for batch in chunks(len(omega2), self._entries)]
        return Counts(*(np.concatenate(part) for part in zip(*parts, strict=True)))

    def finite_modes(self) -> int:
        """The modes below 1 of the same chain with τ·diag(M) for K, where τ is MASSLESS."""
        mass = self._plan.links["mass"]
        threshold = MASSLESS * mass * np.eye(mass.shape[-1])
        plan = JoinPlan({"stiffness": threshold, "mass": mass}, self._plan.levels)
        return int(ChainCounter(self._links, plan)(np.ones(1)).below[0])

    def _count(self, omega2: Array) -> tuple[Array, Array]:
        """Condense each distinct link onto its two faces, and join them level by level."""
        face = self._face
        segments, coupling, pivots = self._dynamic(omega2)
        pivots = np.where(pivots == 0, EPS * np.abs(omega2), pivots)
        segments -= np.einsum("pilf,pjlf->ijlf", coupling.conj(), coupling / pivots[:, None])
        k_diagonal, m_diagonal = (size[: 2 * face, None, None] for size in self._diagonals)
        scale = equilibration(k_diagonal, m_diagonal, omega2)
        segments *= scale * scale[:, None]
        counts = (pivots < 0).sum(axis=0)
        growth = _largest_diagonal(segments)
        for left, right in self._levels:
            joined = right >= 0
            first, second = segments[:, :, left[joined]], segments[:, :, right[joined]]
            merged, negatives, grown = join_segments(first, second, face)
            growth = np.maximum(growth, grown)
            added = counts[right[joined]] + negatives
            segments, counts = segments[:, :, left], counts[left]
            segments[:, :, joined] = merged
            counts[joined] += added
        return counts[0], growth

    def _dynamic(self, omega2: Array) -> tuple[Array, Array, Array]:
        """Each link's blocks on its faces, from them to its private modes, and the modes' own."""
        faces, coupling, pivots = (k - omega2 * m for k, m in zip(*self._terms, strict=True))
        if self._spin is None:
            return faces, coupling, pivots
        omega, (on_faces, inward, private) = frequency(omega2), self._spin
        sizes = self._terms[0][2] + np.abs(omega2) * self._terms[1][2]
        pivots, basis = decoupled(
            np.moveaxis(pivots, 0, -1), omega[:, None, None] * private, np.moveaxis(sizes, 0, -1)
        )
        coupling = np.einsum("lfpq,pilf->qilf", basis.conj(), coupling + omega * inward)
        return faces + omega * on_faces, coupling, np.moveaxis(pivots, -1, 0)


def join_segments(first: Array, second: Array, face: int) -> tuple[Array, Array, Array]:
    """Eliminate the face between two segments: the joint segment, negative pivots and growth."""
    rows = np.concatenate(
        [first[face:, face:] + second[:face, :face], first[face:, :face], second[:face, face:]],
        axis=1,
    )
    merged = np.zeros_like(first)
    merged[:face, :face], merged[face:, face:] = first[:face, :face], second[face:, face:]
    negatives, growth = partial_inertia(rows, merged)
    return merged, negatives, growth.max(axis=0, initial=1.0)


def _largest_diagonal(segments: Array) -> Array:
    """Over all segments, at each ω²: how much the condensation magnified round-off."""
    return np.asarray(np.abs(np.diagonal(segments)).max(axis=(0, 2), initial=1.0))


class CondensedCounter(SparseCounter):
    """The inertia of K − ω²M_eff(ω) over the outer DOFs, plus the inner modes below ω."""

    def __init__(self, assembly: Assembly) -> None:
        """Find the clamped inner modes of each cell."""
        super().__init__(assembly.pencil)
        lattice = assembly.piece.lattice
        inner = lattice.inner[assembly.rows % lattice.size]
        self._outer, width = ~inner, max(1, int(lattice.inner.sum()))
        # A slot may lack some inner DOFs: those of a beam that a side has severed.
        slots, dofs = np.divmod(assembly.rows[inner], lattice.size)
        held, slots = np.unique(slots, return_inverse=True)
        cells, dofs = len(held), (np.cumsum(lattice.inner) - 1)[dofs]
        kinds = hermitian(assembly.matrices)
        matrices = [assembly.matrices[kind].tocsr() for kind in kinds]
        blocks = np.zeros((len(kinds), cells, width, width))
        for block, matrix in zip(blocks, matrices, strict=True):
            entries = matrix[inner][:, inner].tocoo()
            block[slots[entries.row], dofs[entries.row], dofs[entries.col]] = entries.data
        # One that is lacking stays as a lone spring with no mass, which has no mode.
        lacking = np.ones((cells, width))
        lacking[slots, dofs] = 0
        blocks[0, :, np.arange(width), np.arange(width)] += lacking.T
        modes = inner_modes(blocks[0], blocks[1], lattice.roundoff)
        to_modal = _block_diagonal(adjoint(modes.shapes)).tocsr()[:, slots * width + dofs]
        modal = (
            modes.stiffnesses,
            modes.masses,
            *(adjoint(modes.shapes) @ blocks[2:] @ modes.shapes),
        )
        self._terms = [
            (matrix[~inner][:, ~inner], to_modal @ matrix[inner][:, ~inner], own)
            for matrix, own in zip(matrices, modal, strict=True)
        ]
        """The outer, coupling and modal blocks of K, of M and, if there is one, of G."""

    def inertia(self, omega2: float) -> tuple[int, float]:
        """The count and the growth at one ω². The growth is inf on an inner mode."""
        stiffness, mass, *gyroscopic = self._terms
        outer, coupling, pivots = (k - omega2 * m for k, m in zip(stiffness, mass, strict=True))
        for spin in gyroscopic:
            on_outer, inward, modal = (1j * frequency(omega2) * part for part in spin)
            pivots, basis = decoupled(pivots, modal, stiffness[2] + abs(omega2) * mass[2])
            outer, coupling = (
                outer + on_outer,
                _block_diagonal(adjoint(basis)) @ (coupling + inward),
            )
        if not pivots.all():
            return 0, np.inf
        compliance = sparse.diags_array(1 / pivots.ravel())
        condensed = outer - coupling.T.conj(copy=False) @ compliance @ coupling
        count, growth = sparse_inertia(condensed, self.pencil.equilibration(omega2)[self._outer])
        return count + int((pivots < 0).sum()), growth


def _block_diagonal(blocks: Array) -> Sparse:
    """The sparse matrix with a stack of blocks along its diagonal."""
    count, width = blocks.shape[:2]
    return sparse.bsr_array(
        (blocks, np.arange(count), np.arange(count + 1)), shape=(count * width,) * 2
    )
