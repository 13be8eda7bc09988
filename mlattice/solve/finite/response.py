"""A piece's response over frequency, by whichever method suits it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mlattice.memory import fits, require_memory
from mlattice.model.assembly import Assembly, assemble
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array
from mlattice.progress import tracked
from mlattice.solve.finite.drive import Drive
from mlattice.solve.finite.forced import Motion, deflection, free_row, powers
from mlattice.solve.finite.full import factor_bytes
from mlattice.solve.finite.links import is_linkable
from mlattice.solve.finite.transmission import ChainResponse

if TYPE_CHECKING:
    from mlattice.solve.open.steady import OpenPiece

DB_PER_NEPER = 20 / np.log(10)

SUSPECT_GROWTH = 1e5
"""Past this growth of round-off in the joins, a frequency is solved again with pivoting."""

MOST_DIRECT_DOFS = 2_000_000
"""Past this size a chain is never assembled, so it has no deflected shapes."""

UNDERFLOW = 1e-290
"""A direct solve has lost digits of a motion this small, which the joins keep as a logarithm."""

SKIN_NEPERS, MOST_NEPERS = 2.0, 300.0
"""Growth along a piece by less than the first costs no digit. The square of a motion past the
second overflows."""

FEW_LINKS, SHARED_LINKS = 200, 1 / 6
"""Doubling pays with fewer different links than this, or than this share of the cells."""

RECIPROCITY_SAMPLES, ONE_WAY = 16, 1e-5
"""The two directions are compared at so many frequencies. They differ if their levels in dB and
their phases do by more than round-off beside a resonance could make them."""


@dataclass(frozen=True)
class ResponseCurve:
    """Over ascending ω². NaN marks an undamped resonance, and a level of −inf no motion."""

    omega2: Array
    displacement: Array
    phase: Array
    level: Array
    """20·log₁₀|probe| for a unit drive."""
    transmissibility: Array
    """20·log₁₀|probe/source|."""


class Responder:
    """The steady motion of a piece's probe for a unit harmonic drive, at any ω²."""

    def __init__(self, piece: Piece, drive: Drive) -> None:
        self.piece, self.drive = piece, drive
        self.open = _opened(piece) if piece.open else None
        linked = is_linkable(piece) and not piece.open
        self._chain = ChainResponse(piece, drive) if linked else None
        needed = 2 * factor_bytes(piece)
        if self._chain is None:
            job = f"factoring a piece of {piece.size:,} DOFs"
            require_memory(needed, job, "use fewer cells", ("finite", "cells"))
        self.has_shapes = self._chain is None or (piece.size <= MOST_DIRECT_DOFS and fits(needed))
        # Where most cells differ there is nothing to share, and LAPACK's banded LU is quicker.
        self._joins = self._chain is not None and (
            not self.has_shapes
            or self._chain.distinct < max(FEW_LINKS, SHARED_LINKS * piece.cells[0])
        )

    @property
    def method(self) -> str:
        """How most frequencies are solved."""
        return "doubling" if self._joins else "sparse"

    @property
    def cost(self) -> float:
        """About the microseconds that one frequency takes, by a fit to measured times.

        Joining costs a dense solve for each distinct link, and for the 30 joins that span the
        longest chain. A factorisation has a fixed cost, and then goes through 2 kB a microsecond.
        """
        if self.open is not None:
            return self.open.cost
        if self._chain is not None and self._joins:
            return (self._chain.distinct + 30) * (2 + self.piece.lattice.size**3 / 4000)
        return 500 + factor_bytes(self.piece) / 2000

    @cached_property
    def assembly(self) -> Assembly:
        """Every term over the whole piece, without what lies beyond its open sides."""
        return assemble(self.piece)

    def deflection(self, omega2: float, drive: Drive | None = None) -> Array | None:
        """The motion of the assembly's DOFs, under this or another drive.

        None if it is infinite, or too large to hold.
        """
        motion, logs = self._gauged(omega2, drive or self.drive)
        if motion is None or logs is None:
            return motion
        with np.errstate(divide="ignore"):
            heights = np.log(np.abs(motion)) + logs
        return None if heights.max() > MOST_NEPERS else np.exp(heights + 1j * np.angle(motion))

    def _gauged(self, omega2: float, drive: Drive) -> tuple[Array | None, Array | None]:
        """The motion as y e^d: y, and the logarithms d if the piece needs any."""
        if self.open is not None:
            steady = self.open.steady(drive, omega2)
            return None if steady is None else steady.motion[self.open.counted_rows], None
        logs = self._skin_logs
        logs = None if logs is None else logs - logs[free_row(self.assembly, drive.source)]
        return deflection(self.assembly, drive, omega2, logs), logs

    @cached_property
    def _skin_logs(self) -> Array | None:
        """Those of the imaginary gauge, where odd springs make motions grow along the piece.

        Without it, pivoting loses the small motions upstream, and takes growth for a resonance.
        """
        if not self.piece.lattice.odd:
            return None
        from mlattice.solve.finite.complex_modes.gauge import Gauge  # few pieces are odd

        logs = Gauge(self.assembly, np.zeros(self.assembly.size)).balanced().logs
        return logs if np.ptp(logs) > SKIN_NEPERS else None

    def balance(self, omega2: float) -> tuple[Array, tuple[float, ...]] | None:
        """The same, with the mean power that is put in, dissipated and, if any can be, radiated."""
        if self.open is None:
            if (motion := self.deflection(omega2)) is None:
                return None
            return motion, powers(self.assembly, self.drive, omega2, motion)
        if (steady := self.open.steady(self.drive, omega2, power=True)) is None:
            return None
        return steady.motion[self.open.counted_rows], self.open.powers(self.drive, omega2, steady)

    def __call__(self, omega2: Array, *, pivoted: bool = False) -> ResponseCurve:
        """The curve at each ω². `pivoted` asks for the slower method, which is always safe."""
        if (
            self._chain is not None
            and self._joins
            and len(omega2)
            and not (pivoted and self.has_shapes)
        ):
            motion, growth = self._chain(omega2)
            again = (growth > SUSPECT_GROWTH) & self.has_shapes
            direct = self._direct(omega2[again])
            _replace(motion, np.flatnonzero(again), direct, ~(np.abs(direct.probe) < UNDERFLOW))
        else:
            motion = self._direct(omega2)
            vanished = np.flatnonzero(np.abs(motion.probe) < UNDERFLOW)
            if self._chain is not None and len(vanished):
                _replace(motion, vanished, self._chain(omega2[vanished])[0], slice(None))
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            level = DB_PER_NEPER * (np.log(np.abs(motion.probe)) + motion.exponent)
            relative = level - DB_PER_NEPER * np.log(np.abs(motion.source))
            displacement = motion.probe * np.exp(motion.exponent) + 0.0
        return ResponseCurve(omega2, displacement, np.angle(motion.probe + 0.0j), level, relative)

    def _direct(self, omega2: Array) -> Motion:
        """One pivoted factorisation for each ω²."""
        found, exponent = np.full((2, len(omega2)), np.nan, dtype=complex), np.zeros(len(omega2))
        for index in tracked("frequencies", range(len(omega2))):
            shape, logs = self._gauged(float(omega2[index]), self.drive)
            if shape is not None:
                ends = [free_row(self.assembly, p) for p in (self.drive.probe, self.drive.source)]
                found[:, index] = shape[ends]
                exponent[index] = 0.0 if logs is None else logs[ends[0]]
        return Motion(found[0], exponent, found[1])


def _opened(piece: Piece) -> "OpenPiece":
    """With exact ends if it is open along one axis, and else with a margin."""
    from mlattice.solve.open.ends import OpenEnds  # few pieces are open
    from mlattice.solve.open.margin import Margin

    return OpenEnds(piece) if len(piece.open_axes) == 1 else Margin(piece)


def _replace(motion: Motion, rows: Array, other: Motion, where: Array | slice) -> None:
    """Overwrite some `rows` of the motion with the other one, as far as `where` picks them."""
    motion.probe[rows[where]] = other.probe[where]
    motion.exponent[rows[where]] = other.exponent[where]
    motion.source[rows[where]] = other.source[where]


def is_reciprocal(responder: Responder, omega2: Array) -> bool:
    """Whether a force at either point moves the other alike (Maxwell and Betti)."""
    drive, sample = (
        replace(responder.drive, imposed=False),
        omega2[:: max(1, len(omega2) // RECIPROCITY_SAMPLES)],
    )
    there = Responder(responder.piece, drive)(sample)
    back = Responder(responder.piece, drive.swapped)(sample)
    both = np.isfinite(there.level) & np.isfinite(back.level)
    apart = np.abs(there.level[both] - back.level[both]) + np.abs(
        np.exp(1j * there.phase[both]) - np.exp(1j * back.phase[both])
    )
    one_way = np.isfinite(there.level) != np.isfinite(back.level)
    return not one_way.any() and not (apart > ONE_WAY).any()
