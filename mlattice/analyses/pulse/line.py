"""The DOFs of the space-time map: those that move as the probe does, on a line through it."""

from dataclasses import dataclass

import numpy as np

from mlattice.model.network import AXES
from mlattice.model.piece import Piece, all_slots
from mlattice.numerics.arrays import Array
from mlattice.solve.finite.drive import Drive

MOST_PLACES, MOST_IN_CELL = 500, 16
"""Along the whole line, and in one cell of a mesh."""

DIGITS = 9
"""Decimals of a cell to which places are compared, so that round-off decides nothing."""


@dataclass(frozen=True, eq=False)
class Line:
    rows: Array
    """Among the piece's free DOFs."""
    places: Array
    """Ascending: cells from 1, or in a lone cell a coordinate or the DOFs' numbers."""
    label: str
    """What the places are, for an axis."""
    ends: tuple[float, float]
    """The places of the drive and of the probe."""


def line_through(piece: Piece, drive: Drive) -> Line:
    """From the drive to the probe, and on to the sides."""
    dofs, points, label = _points(piece, drive)
    slots = all_slots(piece)
    rows = piece.free_dofs()[1][piece.rows(slots[:, None], dofs)].ravel()
    shifts = slots + 1 if piece.cells else np.zeros((1, points.shape[1]))
    places = (shifts[:, None] + points[dofs]).reshape(len(rows), -1)[rows >= 0].round(DIGITS)
    start, end = (
        points[each.dof] + (np.add(each.cell, 1) if piece.cells else 0)
        for each in (drive.source, drive.probe)
    )
    # A mesh's default probe may lie anywhere on its face, so a short way says nothing.
    way, extent = end - start, np.ptp(places, axis=0)
    apart = np.abs(way).max() >= 1 if piece.cells else False
    axis = int(np.abs(way).argmax() if apart else extent.argmax())
    heading = way / way[axis] if apart else np.eye(len(way))[axis]
    along = places[:, axis]
    aside = np.linalg.norm(places - end - np.outer(along - end[axis], heading), axis=1)
    if piece.lattice.positions.shape[1] > len(way) and len(dofs) > 1:
        aside = aside + np.tile(_off_axes(piece, drive)[dofs], len(slots))[rows >= 0]
    width = extent[axis] / (MOST_PLACES - 1)
    width = max(width, 1 / MOST_IN_CELL) if piece.cells else width or 1.0
    if points.shape[1] > 1 and len(dofs) > 1:
        width = max(width, (1 if piece.cells else extent[axis]) / len(dofs) ** (1 / len(way)))
    bins = np.floor((along - along.min()) / width + 0.5)
    order = np.lexsort((aside.round(DIGITS), bins))
    chosen = order[np.unique(bins[order], return_index=True)[1]]
    name = label or ("Cell" if len(piece.cells) == 1 else f"Cell along vector {axis + 1}")
    name = name.format(axis=AXES[axis])
    return Line(rows[rows >= 0][chosen], along[chosen], name, (start[axis], end[axis]))


def _points(piece: Piece, drive: Drive) -> tuple[Array, Array, str]:
    """A cell's DOFs that may be on the line, every DOF's place in it, and a lone cell's label."""
    lattice, probe = piece.lattice, piece.lattice.dofs[drive.probe.dof]
    placed = (lattice.meshed or lattice.assembled) and np.ptp(lattice.positions, axis=0).any()
    alike = np.flatnonzero(
        [
            (dof.axis or dof.direction) == (probe.axis or probe.direction) and not dof.internal
            for dof in lattice.dofs
        ]
    )
    alike = np.union1d(alike, [drive.probe.dof])
    if not piece.cells and placed:
        return alike, lattice.positions, "{axis} (length)"
    if not piece.cells:
        return np.arange(lattice.size), np.arange(1.0, lattice.size + 1)[:, None], "DOF"
    if placed:
        return alike, lattice.positions @ np.linalg.pinv(lattice.vectors), ""
    return np.array([drive.probe.dof]), np.zeros((lattice.size, len(piece.cells))), ""


def _off_axes(piece: Piece, drive: Drive) -> Array:
    """How far each DOF lies from the probe across the vectors, as in a strip or a plate."""
    lattice = piece.lattice
    steps = lattice.positions - lattice.positions[drive.probe.dof]
    across = steps - steps @ np.linalg.pinv(lattice.vectors) @ lattice.vectors
    return np.asarray(np.linalg.norm(across, axis=1) / np.linalg.norm(lattice.vectors[0]))
