"""A chain or a ribbon that goes on for ever beyond one end or both, exactly.

The piece is assembled with a few more periods, and each lead is read from those rows. So whatever
a piece can hold, a lead can: patterns, beams, meshes, sides across it and waveguides along it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mlattice.errors import InputError, Problem
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array
from mlattice.solve.finite.drive import Drive
from mlattice.solve.finite.forced import driven
from mlattice.solve.open.lead import Lead, Waves
from mlattice.solve.open.steady import OpenPiece, Steady
from mlattice.solve.open.strip import EndWaves, Strip

MOST_FACE_DOFS = 1000
"""With so many across a cut, the waves at one frequency take about a minute."""

FURTHER, SAME_LIMIT = 16, 0.1
"""On a band edge the response is solved again so many times further from it, and extrapolated in
the root of the distance. If it changes by more than this share, it has no limit there."""


@dataclass(frozen=True)
class Scattering:
    """What becomes of the waves that arrive at one frequency. Pairs are (left, right)."""

    q: tuple[Array, ...]
    speeds: tuple[Array, ...]
    """Of the waves that arrive at each end: their wavenumbers, and group velocities in cells."""
    leaving_q: tuple[Array, ...]
    transmitted: tuple[Array, ...]
    reflected: tuple[Array, ...]
    """Shares of the power that arrives at each end, over (arriving wave, leaving wave)."""
    on_edge: bool
    """Whether these are limits from inside a band."""

    def totals(self, end: int) -> tuple[float, float]:
        """The shares that pass and that return, of equal power in each wave. NaN with no wave."""
        count = len(self.q[end]) or np.nan
        return float(self.transmitted[end].sum() / count), float(self.reflected[end].sum() / count)


class OpenEnds(OpenPiece):
    """A piece that is open along one axis."""

    def __init__(self, piece: Piece) -> None:
        [axis], lattice = piece.open_axes, piece.lattice
        patterns = (
            lattice.pattern,
            piece.sections[-1].pattern if piece.sections else lattice.pattern,
        )
        repeats = [-(-lattice.reach // len(pattern)) for pattern in patterns]
        periods = [count * len(pattern) for count, pattern in zip(repeats, patterns, strict=True)]
        # No element of a counted cell reaches a face so far outside.
        clear = lattice.reach + max(int(np.abs(e.offsets).max(initial=0)) for e in lattice.elements)
        fix = "use fewer cells: those beyond an open end are there in any case"
        super().__init__(piece, 2 * clear + 3 * max(periods), fix)
        self._beyond = clear, clear + -(piece.cells[axis] + 2 * clear) % periods[1]
        along = self.assembly.row_cells[:, axis]
        order = np.argsort(along, kind="stable")
        along = along[order] - self.continued.shift[axis]
        matrices = {
            kind: sparse.csr_array(matrix)[order][:, order]
            for kind, matrix in self.assembly.matrices.items()
        }

        def lead(end: int, cell: int) -> Lead:
            """Whose period starts at this cell."""
            first, last = np.searchsorted(along, [cell, cell + periods[end]]).tolist()
            return _checked(Lead(matrices, first, last - first, periods[end], repeats[end]))

        low, high = piece.open[axis]
        cuts = -self._beyond[0], piece.cells[axis] + self._beyond[1]
        if (low and not np.any(along == cuts[0])) or (high and not np.any(along == cuts[1])):
            cause = "leaves no DOF between the fixed sides"
            raise InputError(Problem(cause, "use more cells", ("finite", "cells")))
        left = lead(0, cuts[0] - 2 * periods[0]) if low else None
        right = (left if left and not piece.sections else lead(1, cuts[1])) if high else None
        start, stop = np.where((low, high), np.searchsorted(along, cuts), (0, len(along))).tolist()
        self._strip, self._rows = Strip(matrices, start, stop, (left, right)), order[start:stop]
        self._unknown = np.zeros(len(order), dtype=int)
        self._unknown[self._rows] = np.arange(self._strip.size)[self._strip.own]

    @property
    def two_ended(self) -> bool:
        """Whether waves can pass through."""
        return all(self._strip.leads)

    @property
    def cost(self) -> float:
        """A fit to measured times: a Schur form for each lead, and one factorisation."""
        solves = 1 + self.assembly.piece.lattice.damped
        sizes = [(len(lead.face), lead.size) for lead in set(self._strip.leads) if lead]
        leads = sum(1200 + 150 * face + face**3 / 10 + size * face / 2 for face, size in sizes)
        return 800 + solves * leads + self.bytes / 4000

    def steady(self, drive: Drive, omega2: float, *, power: bool = False) -> Steady | None:
        """On a band edge it is the limit from inside the band, if there is one."""
        waves = self._strip.waves(omega2)
        found = self._steady(drive, waves, power=power) if waves else None
        if waves is None or found is None or waves.omega2 == omega2:
            return found
        further = self._strip.waves_at(omega2 + FURTHER * (waves.omega2 - omega2))
        other = self._steady(drive, further, power=power) if further else None
        if other is None:
            return None
        if np.abs(other.motion - found.motion).max() > SAME_LIMIT * np.abs(found.motion).max():
            return None
        pairs = zip(vars(found).values(), vars(other).values(), strict=True)
        return Steady(*(near + (near - far) / (FURTHER**0.5 - 1) for near, far in pairs))

    def _steady(self, drive: Drive, waves: EndWaves, *, power: bool) -> Steady | None:
        """At the frequency of these waves."""
        matrix, scale = self._strip.system(waves)
        source = int(self._unknown[self.row(drive.source)])
        unknowns = driven(
            matrix, scale, source, drive.imposed, self.assembly.piece.lattice.roundoff
        )
        if unknowns is None:
            return None
        force = (matrix @ unknowns)[source] if drive.imposed else 1.0
        outflow = self._strip.outflow(waves, matrix, unknowns) if power else 0.0
        return Steady(self._motion(unknowns), force, outflow)

    def _motion(self, unknowns: Array) -> Array:
        """Over the rows of the larger piece. Those in the leads are left at 0."""
        motion = np.zeros((self.assembly.size, *unknowns.shape[1:]), dtype=complex)
        motion[self._rows] = unknowns[self._strip.own]
        return motion

    def scattered(self, omega2: float) -> Array:
        """The motion of the counted piece, as a row for each wave that arrives."""
        waves = self._strip.waves(omega2)
        unknowns = self._strip.scattered(waves) if waves else np.zeros((self._strip.size, 0))
        return np.asarray(self._motion(unknowns)[self.counted_rows].T)

    def scattering(self, omega2: float) -> Scattering | None:
        """Of a piece with two open ends. None if round-off hides the waves.

        Damped waves have their power taken where the counted cells begin and end.
        """
        if (found := self._strip.scattering(omega2)) is None:
            return None
        waves, shares = found
        _, arriving, leaving, _ = zip(*waves.open_ends(), strict=True)
        shares = (shares * np.outer(self._regained(leaving), self._regained(arriving))).T
        (from_left, from_right), back = np.split(shares, [len(arriving[0].q)]), len(leaving[0].q)
        return Scattering(
            tuple(each.q for each in arriving),
            tuple(each.speed for each in arriving),
            tuple(each.q for each in leaving),
            (from_left[:, back:], from_right[:, :back]),
            (from_left[:, :back], from_right[:, back:]),
            bool(waves.omega2 != omega2),
        )

    def _regained(self, ends: tuple[Waves, ...]) -> Array:
        """1 over the share of each wave's power that is left between the piece and the cut."""
        nepers = [each.decay * cells for each, cells in zip(ends, self._beyond, strict=True)]
        return np.asarray(np.exp(2 * np.concatenate(nepers)))


def _checked(lead: Lead) -> Lead:
    """Refuse a lead whose waves would take too long."""
    if len(lead.face) > MOST_FACE_DOFS:
        cause = f"gives {len(lead.face):,} DOFs across an open end, and the limit is "
        fix = "use fewer cells across, or a coarser mesh"
        raise InputError(Problem(f"{cause}{MOST_FACE_DOFS:,}", fix, ("finite", "cells")))
    return lead
