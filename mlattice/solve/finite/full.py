"""A finite piece as assembled matrices: whether they fit in memory, and their dense solve."""

import math

from scipy import sparse

from mlattice.memory import require_memory
from mlattice.model.assembly import Assembly, assemble
from mlattice.model.lattice import Lattice
from mlattice.model.piece import Piece
from mlattice.model.terms import CONSERVATIVE, hermitian
from mlattice.numerics.dense_eigen import Eigenmodes, eigenmodes
from mlattice.numerics.factor import estimated_fill
from mlattice.numerics.gyroscopic_eigen import with_spin
from mlattice.numerics.matrices import count_entries, dense
from mlattice.numerics.slicing import Window
from mlattice.numerics.sparse_eigen import sparse_modes
from mlattice.progress import advance
from mlattice.solve.finite.shapes import Mode, normalised_modes

DENSE_SIZE = 1200
"""Up to this many DOFs a piece is solved as dense matrices, which takes under a second."""

SPIN_COST = 3
"""A dense solve with gyroscopes is complex and of twice the size. It takes as long as one without
them, of so many times the DOFs."""


def dense_size(piece: Piece) -> int:
    """The piece's DOFs, as they count towards the limits on a dense solve."""
    return piece.size * (SPIN_COST if piece.lattice.gyroscopic else 1)


def assembled(
    piece: Piece, fix: str = "use fewer cells", key: tuple[str, ...] = ("finite", "cells")
) -> Assembly:
    """The piece's K, M and G, if there is memory to factor them."""
    job = f"factoring a piece of {piece.size:,} DOFs"
    words = 2 if piece.lattice.gyroscopic else 1  # its factors are complex
    require_memory(words * factor_bytes(piece), job, fix, key)
    return assemble(piece, hermitian(piece.lattice.kinds))


def dense_modes(assembly: Assembly, *, vectors: bool = True) -> Eigenmodes:
    """Every mode of (K + iωG − ω²M) x = 0. Without `vectors`, the shapes may be left out."""
    roundoff = assembly.piece.roundoff
    still = eigenmodes(dense(assembly.stiffness), dense(assembly.mass), roundoff=roundoff)
    return with_spin(still, assembly.pencil.coupling, vectors=vectors)


def modes_in(assembly: Assembly, windows: list[Window]) -> list[Mode]:
    """The modes in the windows, by sparse solves."""
    modes: list[Mode] = []
    for pairs in sparse_modes(assembly.pencil, windows):
        modes += normalised_modes(assembly, pairs)
        advance("modes", len(modes), sum(window.count for window in windows))
    return modes


def factor_bytes(piece: Piece) -> float:
    """A generous estimate of the memory to assemble and factor the piece.

    It allows 40 bytes for each entry and each one of fill, and 200 for each DOF. The fill
    is that between the cells, plus that within each cell if it is sparse.
    """
    lattice = piece.lattice
    cells = math.prod(piece.slots)
    entries = cells * sum(count_entries(m) for e in lattice.elements for m in e.matrices.values())
    linked = _linked_dofs(lattice)
    fill = 2.0 * cells * linked**2 if lattice.dimensions else 0.0
    if lattice.dimensions >= 2:
        # The largest separator of nested dissection ends up dense, and the levels below add to it.
        separator = cells / max(piece.slots) * linked
        across = sorted(piece.slots)[-2]
        levels = 4 * math.log2(across + 1) if lattice.dimensions == 2 else 16
        fill = levels * separator**2 * max(piece.slots) / across
    within = sum(abs(lattice.blocks.matrices[kind][0]) for kind in CONSERVATIVE)
    if sparse.issparse(within):
        fill += math.prod(piece.cells) * estimated_fill(within) / len(lattice.pattern)
    return float(40 * entries + 200 * piece.size + 40 * fill)


def _linked_dofs(lattice: Lattice) -> int:
    """How many DOFs of a cell a cut between two cells passes through."""
    if not lattice.shared_faces:
        return int((~lattice.inner).sum()) * lattice.reach
    # A mesh's outer DOFs are those of all its faces, and a cut takes one face.
    return max(int((e.offsets > 0).sum(axis=0).max()) for e in lattice.elements)
