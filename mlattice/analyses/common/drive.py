"""The drive and the probe that the options name."""

from dataclasses import dataclass

import numpy as np

from mlattice.analyses.common.options import DriveTable, ProbeTable
from mlattice.analyses.common.result import Place, place
from mlattice.config.cells.built import Built, Located
from mlattice.config.defects import require_inside
from mlattice.config.problems import Key, brief, fault, plural, suggest
from mlattice.model.lattice import Lattice
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array
from mlattice.report.console import shown
from mlattice.report.serial import unlisted
from mlattice.solve.finite.drive import Drive, Point


@dataclass(frozen=True)
class ProbePlace:
    """A DOF by its name, in a cell from 1."""

    cell: Place
    dof: str
    where: str = unlisted()
    """Its direction and position, in a mesh."""

    def __str__(self) -> str:
        return self.dof + self.where + (f" of cell {shown(self.cell)}" if self.cell else "")


@dataclass(frozen=True)
class DrivePlace(ProbePlace):
    kind: str = "force"
    """A unit "force" or "displacement"."""


def build_drive(
    command: str, drive: DriveTable | None, probed: ProbeTable | None, built: Built, piece: Piece
) -> Drive:
    """By default the first outer DOF is driven at one end, and probed at the other."""
    dofs = piece.lattice.dofs
    outer = [n for n, dof in enumerate(dofs) if not (dof.inner or dof.internal)] or [0]
    if piece.lattice.shared_faces and dofs[0].position:
        outer.sort(key=lambda n: dofs[n].axis != "x")  # a mesh's rows come in any order
    if piece.lattice.meshed:
        outer = [n for n in outer if not dofs[n].rotation] or outer
    source = _point(drive, (command, "drive"), built, piece, outer[0])
    probe = _point(
        probed, (command, "probe"), built, piece, source.dof if piece.cells else outer[-1]
    )
    return Drive(source, probe, drive is not None and drive.kind == "displacement")


def drive_place(piece: Piece, drive: Drive) -> DrivePlace:
    return DrivePlace(*_place(piece, drive.source), "displacement" if drive.imposed else "force")


def probe_place(piece: Piece, drive: Drive) -> ProbePlace:
    return ProbePlace(*_place(piece, drive.probe))


def _place(piece: Piece, point: Point) -> tuple[Place, str, str]:
    dof, where = piece.lattice.dofs[point.dof], ""
    if piece.lattice.assembled and dof.position:
        where = f" ({dof.axis or dof.direction} at {shown(dof.position, 4)})"
    return place([index + 1 for index in point.cell]), dof.name, where


def _point(table: ProbeTable | None, key: Key, built: Built, piece: Piece, dof: int) -> Point:
    name, table = key[-1], table or ProbeTable.model_construct()
    offset = np.zeros(len(piece.cells), dtype=int)
    if table.at is not None:
        offset[:], dof = _nearest(table, key, piece.lattice)
    elif table.dof is not None or table.node is not None:
        offset[:], dof = _dof(table, key, built)
    elif name == "probe" and table.cell is None:
        offset[:] = _last_image(piece, dof)
    cell = table.cell
    if cell is None:
        cell = [1] * len(piece.cells) if name == "drive" else list(piece.cells)
    elif not piece.cells and cell == [1]:
        cell = []
    on_face = not (offset.any() or piece.lattice.inner[dof])
    require_inside(cell, piece.slots if on_face else piece.cells, (*key, "cell"))
    slot = np.array(cell, dtype=int) - 1 + offset
    if piece.rows(slot, np.array(dof)) < 0 and table.cell is None:
        slot += 1 if name == "drive" else -1
    if piece.rows(slot, np.array(dof)) < 0:
        raise fault(key, "is on a fixed face", 'make that side "free", or pick another cell')
    return Point(tuple((slot % piece.slots).astype(int).tolist()), dof)


def _last_image(piece: Piece, dof: int) -> Array | int:
    """The offset at which a cell has the DOF on its far side, if the piece ends on a face."""
    if not piece.has_end_face:
        return 0
    offsets, has_image = piece.lattice.images
    return np.asarray(offsets[has_image[:, dof]][-1])


def _dof(table: ProbeTable, key: Key, built: Built) -> Located:
    """The cell offset and number of the DOF that a drive or probe names."""
    dofs = built.lattice.dofs
    home = (0,) * built.lattice.dimensions
    known = {dof.name: (home, index) for index, dof in enumerate(dofs)}
    aliases = {f"{dof.node}.{dof.direction}": known[dof.name] for dof in dofs}
    # A direction alone means that of the first outer node.
    for dof in sorted(dofs, key=lambda dof: dof.inner):
        aliases.setdefault(dof.direction, known[dof.name])
    aliases |= {str(index + 1): (home, index) for index in range(len(dofs))}
    name = str(table.dof)
    if table.node is not None:
        name = f"{table.node}.{dofs[0].direction if table.dof is None else table.dof}"
    found = (built.rows or aliases | known).get(name)
    if found is None:
        if name in built.fixed:
            raise fault(
                (*key, "dof"), f"is {brief(name)}, which is fixed", "pick a DOF that can move"
            )
        if name in built.followers:
            cause = f"is {brief(name)}, which rigid bars make follow other DOFs"
            raise fault((*key, "dof"), cause, "pick one that `mlattice show` lists")
        raise fault(
            (*key, "dof"), f"is {brief(name)}, an unknown DOF", suggest(name, built.rows or known)
        )
    return found


def _nearest(table: ProbeTable, key: Key, lattice: Lattice) -> Located:
    """The same of the DOF in the direction `dof` that is nearest to the point `at`."""
    coordinates = lattice.positions.shape[1]
    if table.node is not None or not coordinates:
        cause = "does not go with node" if coordinates else "needs a cell with positions"
        raise fault((*key, "at"), cause, "remove it")
    if len(table.at or ()) != coordinates:
        raise fault(
            (*key, "at"), "is no point of the cell", f"give {plural(coordinates, 'number')}"
        )
    dofs, offsets = np.arange(lattice.size), np.zeros((lattice.size, lattice.dimensions), dtype=int)
    if lattice.shared_faces:
        dofs, offsets = lattice.cut_free_dofs, lattice.elements[0].offsets
    elif lattice.form is not None:
        dofs, offsets = lattice.form.dofs, lattice.form.offsets  # a beam may end in another cell
    ways = np.array([dof.axis or dof.direction for dof in lattice.dofs])[dofs]
    known = sorted(set(ways.tolist()), key=lambda way: (len(way) != 1, way))
    way = known[0] if table.dof is None else str(table.dof)
    if way not in known:
        raise fault((*key, "dof"), f"is {brief(way)}, no direction here", suggest(way, known))
    places = lattice.positions[dofs] + (offsets @ lattice.vectors if lattice.dimensions else 0)
    distances = np.linalg.norm(places - np.array(table.at), axis=1)
    row = np.where(ways == way, distances, np.inf).argmin()
    return tuple(offsets[row].tolist()), int(dofs[row])
