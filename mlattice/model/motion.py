"""How the points of a form move, cell by cell: in a Bloch wave, and in a finite piece."""

from dataclasses import dataclass

import numpy as np

from mlattice.model.form import Form
from mlattice.model.lattice import Lattice
from mlattice.model.network import AXES
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Motion:
    """Copies of one form."""

    origins: Array
    """Shape (cells, coordinates)."""
    displacements: Array
    """Shape (cells, points, 3). In a wave they are complex."""
    present: Array
    """A mask (cells, points). A free side cuts off what reaches beyond it."""


def wave_values(lattice: Lattice, q: Array, shape: Array, cells: Array, dofs: Array) -> Array:
    """Bloch's condition: the DOFs of any cells, from the `shape` of the period at the origin.

    `cells` has one more axis than `dofs`, for the lattice's vectors.
    """
    periods, within = np.divmod(cells, len(lattice.pattern))
    phases = np.exp(2j * np.pi * (periods @ q))
    return np.asarray(shape[within[..., 0] * lattice.size + dofs] * phases)


def wave_motion(lattice: Lattice, form: Form, q: Array, shape: Array, cells: Array) -> Motion:
    """That of the `cells` (rows) in a Bloch wave."""
    values = wave_values(lattice, q, shape, cells[:, None] + form.offsets, form.dofs)
    moved = _moved(form, values)
    return Motion(cells @ lattice.vectors, moved, np.ones(moved.shape[:2], dtype=bool))


def piece_motion(
    piece: Piece, form: Form, drawn: Lattice, slots: Array, table: Array, cells: Array
) -> Motion:
    """That of the `cells` of a piece, where `table` is (slot, DOF of `drawn`). Others are still.

    A reduced piece gives only some DOFs. The points between those are interpolated.
    """
    lattice, counts = piece.lattice, np.array(piece.cells, dtype=int)
    steps, step_of = np.unique(form.offsets, axis=0, return_inverse=True)
    wanted = cells[:, None] + steps
    wanted = np.where([side is None for side in piece.sides], wanted % counts, wanted)
    rows, columns = _rows_among(slots, wanted)[:, step_of.ravel()], form.dofs
    if drawn.size < lattice.size:
        given = {dof: number for number, dof in enumerate(drawn.dofs)}
        columns = np.array([given.get(dof, -1) for dof in lattice.dofs])[form.dofs]
    moved = _moved(form, np.pad(table, (0, 1))[rows, columns])
    reaches = abs(form.transfer)
    if (columns < 0).any():
        unknown = (reaches @ (columns < 0)).reshape(-1, len(AXES)) > 0
        moving = (reaches @ np.ones(len(columns))).reshape(-1, len(AXES)) > 0
        _interpolate(form.points, moved, moving & ~unknown, unknown)
    present = np.ones(moved.shape[:2], dtype=bool)
    if not lattice.assembled:
        present = present_points(piece, form, cells)
    origins = cells @ lattice.vectors if counts.size else np.zeros((1, form.points.shape[1]))
    return Motion(origins, moved, present)


def present_points(piece: Piece, form: Form, cells: Array) -> Array:
    """A free side takes away what it severs. A fixed one holds the far ends, which lie outside."""
    wanted, reaches = cells[:, None] + form.offsets, abs(form.transfer)

    def follow(columns: Array) -> Array:
        """Which points (cells, points) move with some of these (cells, columns)."""
        return np.asarray((reaches @ columns.T).T.reshape(len(cells), -1, len(AXES)).any(axis=2))

    held = np.array([side or (0, 0) for side in piece.sides], dtype=bool).reshape(-1, 2).T
    if piece.open:
        held &= ~np.array(piece.open).T  # what lies beyond moves, but is not known here
    clamped = (((wanted < 0) & held[0]) | ((wanted >= piece.cells) & held[1])).any(axis=2)
    live = piece.rows(wanted, form.dofs) >= 0
    inside = ((cells >= 0) & (cells < piece.cells)).all(axis=1)
    return np.asarray(~follow(~live & ~clamped) & (np.asarray(inside)[:, None] | follow(live)))


def _moved(form: Form, values: Array) -> Array:
    """The displacements (cells, points, 3), from the values (cells, columns)."""
    return np.asarray(form.transfer @ values.T).T.reshape(len(values), -1, len(AXES))


def _rows_among(slots: Array, wanted: Array) -> Array:
    """Which row of `slots` each of the `wanted` (cell, step, axis) is, or −1."""
    rows = {tuple(slot): row for row, slot in enumerate(slots.tolist())}
    return np.array([[rows.get(tuple(slot), -1) for slot in cell] for cell in wanted.tolist()])


def _interpolate(points: Array, moved: Array, known: Array, unknown: Array) -> None:
    """Fill in the `unknown` (point, axis) of each cell, by linear radial basis functions."""
    from scipy.interpolate import RBFInterpolator  # slow to load

    for axis in np.flatnonzero(known.any(axis=0) & unknown.any(axis=0)):
        sources, targets = np.flatnonzero(known[:, axis]), unknown[:, axis]
        sources = sources[np.unique(points[sources], axis=0, return_index=True)[1]]
        smooth = RBFInterpolator(points[sources], moved[:, sources, axis].T, kernel="linear")
        moved[:, targets, axis] = smooth(points[targets]).T
