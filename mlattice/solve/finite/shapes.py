"""Mode shapes in a form that does not depend on the solver or the BLAS build."""

from dataclasses import dataclass

import numpy as np

from mlattice.model.assembly import Assembly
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
    """(slot, DOF of a cell)."""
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
    long = assembly.piece.whole_cells > WHOLE_SHAPE_CELLS
    last = np.array(assembly.piece.origin(np.array([assembly.piece.cells], dtype=int) - 1)[0])
    modes = []
    for value, vector in zip(values.tolist(), vectors.T, strict=True):
        sizes = np.abs(vector)
        vector = vector / sizes.max() * np.sign(vector[first_peak(sizes)])
        table, energy = assembly.by_cell(vector), assembly.by_cell(masses * vector**2).sum(axis=1)
        kept = np.abs(table).max(axis=1) >= (STILL if long else 0)
        peak = np.minimum(assembly.cells[first_peak(energy)], last)
        participation = float(energy.sum() ** 2 / (energy**2).sum())
        modes.append(
            Mode(value, assembly.cells[kept], table[kept], tuple(peak.tolist()), participation)
        )
    return modes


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
