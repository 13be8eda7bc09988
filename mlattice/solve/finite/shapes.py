"""Mode shapes in a form that does not depend on the solver or the BLAS build."""

from dataclasses import dataclass

import numpy as np

from mlattice.model.assembly import Assembly
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array, clusters
from mlattice.numerics.dense_eigen import Eigenmodes, canonical_basis
from mlattice.numerics.tolerances import SAME_FREQUENCY

TIE = 1e-4
"""Peaks this close in height are equal, and the first one counts."""

STILL = 1e-8
"""In a long piece, cells that move less than this fraction of the peak are dropped."""

WHOLE_SHAPE_CELLS = 1000
"""Up to so many cells, a shape is given for all of them."""

GOLDEN = 0.6180339887
"""Weighs the axes by powers of an irrational number, so that cells seldom share a position.
Where two do, their modes may stay mixed, which is as true a basis."""

WITHIN_CELL = 0.3
"""The DOFs of a cell spread over this share of the step to the next cell."""


@dataclass(frozen=True)
class Mode:
    """A mode of a finite piece. Its largest displacement is +1."""

    omega2: float
    cells: Array
    """Rows of indices, from 0, of the slots that the shape is given for."""
    displacements: Array
    """(slot, DOF of a cell). If complex, the motion is Re(x e^{iωt})."""
    peak: tuple[int, ...]
    """The cell with the most kinetic energy."""
    participation: float
    """(Σe)²/Σe² over the cells' kinetic energies e: about how many cells take part."""


def normalised_modes(assembly: Assembly, pairs: Eigenmodes) -> list[Mode]:
    """Modes from ascending eigenpairs, each with a peak of +1.

    The copies of a multiple mode are rotated to sit as far apart as they can.
    """
    masses, values, vectors = assembly.mass.diagonal(), pairs.values, pairs.vectors.copy()
    for group in clusters(values, SAME_FREQUENCY * values):
        if group.stop - group.start > 1:
            vectors[:, group] = canonical_basis(vectors[:, group], masses * _positions(assembly))
    piece, masses = assembly.piece, assembly.by_cell(masses)
    return [
        normalised_mode(piece, assembly.cells, masses, value, assembly.by_cell(vector))
        for value, vector in zip(values.tolist(), vectors.T, strict=True)
    ]


def normalised_mode(piece: Piece, cells: Array, masses: Array, omega2: float, table: Array) -> Mode:
    """The mode with these displacements, scaled to a peak of +1.

    `table` and the diagonal `masses` have a row for each of `cells`, and a column for each DOF.
    """
    sizes = np.abs(table)
    largest = sizes.max()
    sign = np.sign(table.flat[first_peak(sizes.ravel())]).conjugate()
    if piece.whole_cells > WHOLE_SHAPE_CELLS:
        # A product of booleans is `any` along rows, and far quicker on short ones.
        kept = np.flatnonzero((sizes >= STILL * largest) @ np.ones(table.shape[1], dtype=bool))
        cells, masses, table = (np.take(part, kept, axis=0) for part in (cells, masses, table))
    table = table / largest * sign
    energy = np.einsum("ij,ij->i", masses, np.abs(table) ** 2)
    last = piece.origin(np.array([piece.cells], dtype=int) - 1)[0]
    peak = np.minimum(cells[first_peak(energy)], last)
    participation = float(energy.sum() ** 2 / (energy @ energy))
    return Mode(omega2, cells, table, tuple(peak.tolist()), participation)


def first_peak(sizes: Array) -> int:
    """The first of the places that tie for the largest."""
    return int((sizes >= (1 - TIE) * sizes.max()).argmax())


def _positions(assembly: Assembly) -> Array:
    """A number for each DOF that orders it by cell, and within a cell by DOF."""
    piece = assembly.piece
    slot, dof = np.divmod(assembly.rows, piece.lattice.size)
    along = np.unravel_index(slot, piece.slots) if piece.slots else ()
    place = sum(index * GOLDEN**axis for axis, index in enumerate(along))
    return np.asarray(place + WITHIN_CELL * np.sqrt(dof / piece.lattice.size))
