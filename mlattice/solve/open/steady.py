"""The steady motion of a piece with open sides, and where its power goes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mlattice.memory import require_memory
from mlattice.model.assembly import assemble
from mlattice.model.continued import continued
from mlattice.model.piece import Piece
from mlattice.model.terms import dissipative, dynamic_stiffness
from mlattice.numerics.arrays import Array
from mlattice.solve.finite.drive import Drive, Point
from mlattice.solve.finite.forced import free_row
from mlattice.solve.finite.full import factor_bytes


@dataclass(frozen=True)
class Steady:
    """A motion under a unit drive."""

    motion: Array
    """Over the rows of the larger piece."""
    force: complex
    """At the drive."""
    outflow: float
    """Im(xᴴf) of the forces on all dampers, and on what lies beyond."""


class OpenPiece(ABC):
    """A piece, assembled with `depth` more cells beyond each open side."""

    def __init__(self, piece: Piece, depth: int, fix: str) -> None:
        self.continued = continued(piece, depth)
        larger = self.continued.piece
        self.bytes = 2 * factor_bytes(larger)
        job = f"factoring an open piece of {larger.size:,} DOFs"
        require_memory(self.bytes, job, fix, ("finite", "cells"))
        self.assembly = assemble(larger)
        self.counted_rows = self.continued.counted_rows(self.assembly)

    @property
    @abstractmethod
    def cost(self) -> float:
        """About the microseconds that one frequency takes."""

    @abstractmethod
    def steady(self, drive: Drive, omega2: float, *, power: bool = False) -> Steady | None:
        """None where the response is infinite. The outflow is 0 unless `power` is asked for."""

    def scattered(self, omega2: float) -> Array:
        """The motion of the counted piece, as a row for each wave that can be sent in."""
        return np.zeros((0, len(self.counted_rows)))

    def row(self, point: Point) -> int:
        """Of a point of the counted piece, in the larger one."""
        return free_row(self.assembly, Point(self.continued.cell(point.cell), point.dof))

    def powers(self, drive: Drive, omega2: float, steady: Steady) -> tuple[float, float, float]:
        """The mean power that is put in, that the counted cells damp, and that leaves them."""
        omega = float(np.sqrt(omega2))
        put_in = -(np.conj(steady.force) * steady.motion[self.row(drive.source)]).imag
        damped = self._damped(omega, steady.motion)
        return omega * put_in / 2 + 0.0, omega * damped / 2, omega * (steady.outflow - damped) / 2

    def _damped(self, omega: float, motion: Array) -> float:
        """xᴴ(ωC + H)x, over the elements of the counted cells."""
        piece, total = self.continued.piece, 0.0
        values = np.append(self.assembly.by_cell(motion), 0)  # the last is for a place of −1
        for element in piece.lattice.elements:
            if losses := {kind: element.matrices[kind] for kind in dissipative(element.matrices)}:
                anchors, weights = piece.anchors(element)
                own = ~self.continued.depths(anchors).any(axis=1)
                x = values[piece.places(anchors[own, None] + element.offsets, element.dofs)].T
                work = (x.conj() * (dynamic_stiffness(losses, 1j * omega) @ x)).imag.sum(axis=0)
                total += float(work @ weights[own])
        return total
