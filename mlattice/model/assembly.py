"""The sparse matrices of a finite piece."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mlattice.model.piece import Piece, all_slots
from mlattice.model.terms import CONSERVATIVE, TERMS, Kind
from mlattice.numerics.arrays import Array, Sparse, adjoint, diagonal, scaled, unit_scaling
from mlattice.numerics.dense_eigen import MAYBE_ZERO, weighted_eigh
from mlattice.numerics.matrices import triplets
from mlattice.numerics.pencil import SparsePencil
from mlattice.numerics.tolerances import SPLIT_ROOT


@dataclass(frozen=True, eq=False)
class Assembly:
    """Matrices over the piece's free DOFs. `rows` gives each one's place among all its DOFs."""

    piece: Piece
    rows: Array
    matrices: dict[Kind, Sparse]

    @property
    def stiffness(self) -> Sparse:
        """K."""
        return self.matrices["stiffness"]

    @property
    def mass(self) -> Sparse:
        """M."""
        return self.matrices["mass"]

    @property
    def size(self) -> int:
        """The DOFs that are free to move."""
        return len(self.rows)

    @cached_property
    def pencil(self) -> SparsePencil:
        """K, M and the gyroscopes' iG, for the eigensolvers. Motion is e^{+iωt}."""
        spin = self.matrices.get("gyroscopic")
        coupling = None if spin is None else 1j * spin
        return SparsePencil(self.stiffness, self.mass, self.piece.roundoff, coupling)

    @cached_property
    def cells(self) -> Array:
        """Each slot's indices in the whole piece, as rows."""
        return self.piece.origin(all_slots(self.piece))

    @property
    def row_cells(self) -> Array:
        """The cell of each free DOF, as rows."""
        return np.asarray(self.cells[self.rows // self.piece.lattice.size])

    def by_cell(self, vector: Array) -> Array:
        """A vector over the free DOFs as a (slots, DOFs of a cell) table, 0 where clamped."""
        table = np.zeros(self.piece.size, dtype=vector.dtype)
        table[self.rows] = vector
        return table.reshape(-1, self.piece.lattice.size)


def assemble(piece: Piece, kinds: Collection[Kind] = TERMS) -> Assembly:
    """Add up every element of every cell."""
    lattice = piece.lattice
    free, renumbered = piece.free_dofs()
    nothing = (np.zeros(0), np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32))
    entries: dict[Kind, list[tuple[Array, Array, Array]]] = {k: [nothing] for k in CONSERVATIVE}
    for element in lattice.elements:
        anchors, weights = piece.anchors(element)
        rows = renumbered[piece.places(anchors[:, None] + element.offsets, element.dofs)]
        for kind, matrix in element.matrices.items():
            if kind in kinds:
                i, j, values = triplets(matrix)
                down, across = rows[:, i], rows[:, j]
                kept = (down >= 0) & (across >= 0)
                values = (weights[:, None] * values)[kept]
                entries.setdefault(kind, []).append((values, down[kept], across[kept]))
    matrices = {}
    for kind, parts in entries.items():
        values, down, across = (np.concatenate(column) for column in zip(*parts, strict=True))
        matrices[kind] = sparse.csc_array((values, (down, across)), shape=(len(free),) * 2)
    if not matrices["mass"].diagonal().all():
        matrices["stiffness"] = matrices["stiffness"] + pins(
            piece, free, matrices["stiffness"], matrices["mass"]
        )
    return Assembly(piece, free, matrices)


def pins(piece: Piece, free: Array, stiffness: Sparse, mass: Sparse) -> Sparse:
    """Springs on the directions in which a cut leaves a massless node with no stiffness.

    Such a direction couples to nothing, so pinning it changes no result, and it would
    otherwise make every matrix singular.
    """
    lattice = piece.lattice
    stiffness = stiffness.tocsr()
    typical = lattice.blocks.stiffness_diagonal
    massless = np.full(piece.size, -1)
    has_no_mass = mass.diagonal() == 0
    massless[free[has_no_mass]] = np.flatnonzero(has_no_mass)
    by_slot = massless.reshape(-1, lattice.size)
    candidates = np.flatnonzero((by_slot >= 0).any(axis=0))
    _, nodes, widths = np.unique(
        [lattice.dofs[dof].node for dof in candidates], return_inverse=True, return_counts=True
    )
    order = np.argsort(nodes, kind="stable")
    springs = sparse.csc_array(stiffness.shape)
    # Nodes with as many massless DOFs are taken together, since a mesh has very many.
    for width in np.unique(widths):
        dofs = candidates[order][widths[nodes[order]] == width].reshape(-1, width)
        slots, chosen = np.nonzero((by_slot[:, dofs] >= 0).all(axis=2))
        if not len(slots):
            continue
        dofs = dofs[chosen]
        rows = by_slot[slots[:, None], dofs]
        down, across = np.broadcast_arrays(rows[:, :, None], rows[:, None, :])
        blocks = np.asarray(stiffness[down.ravel(), across.ravel()]).reshape(down.shape)
        sizes = np.maximum(diagonal(blocks), typical[dofs])
        energies, motions = weighted_eigh(blocks, sizes)
        loose = motions * (energies < MAYBE_ZERO * lattice.roundoff)[:, None, :]
        added = scaled(loose @ adjoint(loose), np.where(sizes > 0, sizes, 1.0))
        springs += sparse.csc_array((added.ravel(), (down.ravel(), across.ravel())), springs.shape)
    if lattice.negative_springs and springs.nnz:
        # A direction with no stiffness, or less, that takes a force is unstable, and must stay so.
        scale = unit_scaling(typical[free % lattice.size])
        forces = abs(scaled(stiffness, scale) @ scaled(springs, scale)).sum(axis=0)
        springs = sparse.csc_array(scaled(springs, 1.0 * (forces < SPLIT_ROOT)))
    return springs
