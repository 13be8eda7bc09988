"""A piece with more cells beyond its open sides, and the absorbing margin that those can be.

Beyond an open side lies the lattice without its defects. But a defect that runs the whole length
of the piece, unchanged, and not its whole width, is a wall or a waveguide, and goes on too.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mlattice.model.assembly import Assembly
from mlattice.model.piece import Defect, Piece
from mlattice.numerics.arrays import Array, Sparse

RAMP_POWER = 3
"""The margin's damping grows as this power of the depth. A smooth start reflects little."""

ROUND_TRIP = 6.0
"""Nepers that a wave loses on its way through the margin and back. More would make the ramp so
steep that it reflects more than the far side does."""


@dataclass(frozen=True, eq=False)
class Continued:
    """The piece `counted`, as part of the larger `piece`, whose further sides are fixed."""

    counted: Piece
    piece: Piece
    shift: tuple[int, ...]
    """Which cell of `piece` the first of `counted` is."""

    def cell(self, cell: tuple[int, ...]) -> tuple[int, ...]:
        """Where a cell of the counted piece lies in the larger one."""
        return tuple(index + shift for index, shift in zip(cell, self.shift, strict=True))

    def counted_rows(self, assembly: Assembly) -> Array:
        """The row in the larger piece's `assembly` of each free DOF of the counted piece."""
        slots, dofs = np.divmod(self.counted.free_dofs()[0], self.piece.lattice.size)
        cells = np.column_stack(np.unravel_index(slots, self.counted.slots)) + self.shift
        return np.searchsorted(assembly.rows, self.piece.places(cells, dofs))

    def depths(self, cells: Array) -> Array:
        """How far slots (rows) of the larger piece lie past an open side, along each axis."""
        before = self.shift - cells
        after = cells - self.shift - np.array(self.counted.cells) + 1
        ends = np.array(self.counted.open)
        return np.asarray(np.maximum(before * ends[:, 0], after * ends[:, 1]).clip(min=0))


def continued(piece: Piece, depth: int) -> Continued:
    """With `depth` more cells beyond each open side; before a chain, whole periods of them."""
    period = len(piece.lattice.pattern)
    shift = tuple(-(-depth // period) * period * low for low, _ in piece.open)
    cells = tuple(
        before + count + depth * high
        for before, count, (_, high) in zip(shift, piece.cells, piece.open, strict=True)
    )
    sides = tuple(
        side and (1.0 if low else side[0], 1.0 if high else side[1])
        for side, (low, high) in zip(piece.sides, piece.open, strict=True)
    )
    defects = tuple(_moved(defect, piece, shift, cells) for defect in piece.defects)
    sections = tuple(replace(each, start=each.start + shift[0]) for each in piece.sections)
    return Continued(piece, Piece(piece.lattice, cells, sides, defects, sections), shift)


def goes_on(defect: Defect, piece: Piece) -> list[int]:
    """The open axes along which a defect continues beyond the piece."""
    whole = [
        (first, last) == (0, count - 1)
        for first, last, count in zip(defect.first, defect.last, piece.cells, strict=True)
    ]
    if all(whole) or len(whole) == 1:
        return []
    factors = defect.factors
    return [
        axis
        for axis in piece.open_axes
        if whole[axis] and not (factors.ndim and np.ptp(factors, axis=axis).any())
    ]


def _moved(defect: Defect, piece: Piece, shift: tuple[int, ...], cells: tuple[int, ...]) -> Defect:
    """The defect in the larger piece, which has so many `cells`."""
    first, last = np.add(defect.first, shift), np.add(defect.last, shift)
    factors = defect.factors
    for axis in goes_on(defect, piece):
        first[axis], last[axis] = 0, cells[axis] - 1
        if factors.ndim:
            factors = factors.take(np.zeros(cells[axis], dtype=int), axis)
    return Defect(defect.tag, tuple(first.tolist()), tuple(last.tolist()), factors)


def margin_damping(mass: Sparse, depths: Array, depth: int) -> Sparse:
    """The margin's dashpots for a unit rate: C = S M S, with S² = Σ (depths/depth)^RAMP_POWER.

    `depths` has a row for each DOF, and a column for each axis. Damping in proportion to the mass
    takes energy from every wave at the same rate, backward waves too, so it can feed none.
    """
    ramp = sparse.diags_array(np.sqrt(((depths / depth) ** RAMP_POWER).sum(axis=1)))
    return sparse.csc_array(ramp @ mass @ ramp)


def margin_rate(speed: float, depth: int) -> float:
    """The factor on `margin_damping` for waves of this group speed, in cells per unit time.

    With C = γM a wave decays by γ/2v in each cell, and so by ∫γ/v dx there and back.
    """
    return ROUND_TRIP * (RAMP_POWER + 1) * speed / depth
