"""A piece under a signal: its system, with cells beyond any open side, and its integrator."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlattice.errors import InputError, Problem
from mlattice.memory import fits, require_memory
from mlattice.model.assembly import assemble
from mlattice.model.continued import Continued, continued, margin_damping, margin_rate
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import count_entries
from mlattice.solve.finite.drive import Drive, Point
from mlattice.solve.finite.forced import free_row
from mlattice.solve.finite.full import factor_bytes
from mlattice.solve.transient.chebyshev import Chebyshev
from mlattice.solve.transient.galerkin import Galerkin
from mlattice.solve.transient.signals import Signal
from mlattice.solve.transient.step import Integrator
from mlattice.solve.transient.system import System, Terms

MOST_WORK = 1.2e9
"""Microseconds by the integrators' estimates, for all runs together: twenty minutes."""

FIRST_RUNS = 3
"""A run and the finer one that checks it cost up to this many times the first."""

BYTES_PER_ENTRY, BYTES_PER_DOF = 100, 1500
"""To assemble a piece, and to step it explicitly."""


@dataclass(frozen=True, eq=False)
class Loading:
    """Rows of the piece are those of its free DOFs. The system may have more."""

    piece: Piece
    drive: Drive
    signal: Signal
    centre: float
    """The frequency at which loss factors become dampers."""
    depth: int = 0
    """The cells beyond each open side."""
    absorbed: float = 0.0
    """If they are an absorbing margin: the speed of the waves that it is made for, in cells."""

    @property
    def system(self) -> System:
        """With the cells beyond."""
        return self._assembled[0]

    @property
    def rows(self) -> Array:
        """The system's row of each of the piece's."""
        return self._assembled[1]

    @cached_property
    def parts(self) -> list[Terms]:
        """The whole system and, if that is more, the piece as if cut free at its open sides."""
        if self._continued is None:
            return [self.system.terms]
        piece = self.piece
        sides = tuple(
            side and (0.0 if low else side[0], 0.0 if high else side[1])
            for side, (low, high) in zip(piece.sides, piece.open, strict=True)
        )
        cut = assemble(replace(piece, sides=sides, open=()))
        slots, dofs = np.divmod(cut.rows, piece.lattice.size)
        rows = self.rows[piece.free_dofs()[1][piece.places(cut.cells[slots], dofs)]]
        return [self.system.terms, Terms.of(cut, self.centre).among(rows, self.system.size)]

    @property
    def top(self) -> float:
        """About the highest frequency in the motion. Masses do not follow a far quicker force."""
        system, signal = self.system, self.signal
        if signal.kick:
            return max(system.fastest, self.centre)
        follows = system.imposed or not (system.lumped and system.fastest)
        return signal.top if follows else min(signal.top, 4 * system.fastest)

    def takes_kick(self) -> bool:
        """Whether an ideal impulse on the drive gives every DOF a finite velocity."""
        self._require_room(self._least_bytes)
        return self.system.kicked is not None

    def integrator(self, duration: float) -> Integrator:
        """The quicker method. An InputError if the work or the memory is past the limit."""
        self._require_room(self._least_bytes)
        self._require_within_limit(self._least_work(duration))
        chosen = self.quickest(duration)
        self._require_room(chosen.bytes)
        self._require_within_limit(FIRST_RUNS * chosen.cost)
        return chosen

    def quickest(self, duration: float, level: int = 0) -> Integrator:
        """The same with no limit, once each is made finer so many times."""
        return min(
            self._integrators(duration, level), key=lambda each: (not fits(each.bytes), each.cost)
        )

    def work(self, duration: float, most: float) -> float:
        """The microseconds of a run and its check. Infinite if surely past `most`, or too large."""
        if self._least_work(duration) > most or not fits(self._least_bytes):
            return math.inf
        costs = [each.cost for each in self._integrators(duration) if fits(each.bytes)]
        return FIRST_RUNS * min(costs, default=math.inf)

    def _least_work(self, duration: float) -> float:
        """A bound from below that takes no assembly: a product for each radian of a slow wave."""
        blocks = self.piece.lattice.blocks
        heavy = blocks.mass_diagonal > 0
        own = math.sqrt((blocks.stiffness_diagonal[heavy] / blocks.mass_diagonal[heavy]).max())
        return duration * min(self.centre, own) * (6 + self._entries / 1500) + self._entries / 10

    def _integrators(self, duration: float, level: int = 0) -> list[Integrator]:
        """Those that can take the system."""
        system, signal = self.system, self.signal
        free = self.top if signal.kick else min(signal.top, 2 * system.fastest or signal.top)
        # An implicit step damps what it does not resolve, and so would hide a quick growth.
        free = max(free, system.growth)
        implicit = Galerkin.first(system, signal, duration, factor_bytes(self._whole), free)
        methods: list[Integrator] = [implicit]
        if system.lumped:
            methods.append(Chebyshev(system, signal, duration))
        for _ in range(level):
            methods = [each.finer() for each in methods]
        return methods

    def _require_room(self, needed: float) -> None:
        """Refuse a piece that would exhaust memory."""
        job = f"following a piece of {self._whole.size:,} DOFs in time"
        require_memory(needed, job, "use fewer cells", ("finite", "cells"))

    def _require_within_limit(self, work: float) -> None:
        """Refuse a run that would not end in reasonable time."""
        if work > MOST_WORK:
            cause = (
                f"following {self._whole.size:,} DOFs for this duration would take "
                f"{work / 6e7:,.0f} minutes or more, past the limit of {MOST_WORK / 6e7:.0f}"
            )
            fix = "give a shorter pulse.duration with no `at` past it, or use fewer cells"
            fix += ", or give the impulse a width" if self.signal.kick else ", or a slower signal"
            raise InputError(Problem(cause, fix, ("pulse", "duration")))

    @cached_property
    def _continued(self) -> Continued | None:
        """If it has open sides."""
        return continued(self.piece, self.depth) if self.depth else None

    @property
    def _whole(self) -> Piece:
        """With the cells beyond."""
        return self._continued.piece if self._continued else self.piece

    @property
    def _entries(self) -> float:
        """About how many the matrices have."""
        lattice = self.piece.lattice
        period = sum(map(count_entries, lattice.blocks.matrices["stiffness"])) + lattice.period.size
        return math.prod(map(float, self._whole.slots)) * period / len(lattice.pattern)

    @property
    def _least_bytes(self) -> float:
        """Whichever method is taken."""
        return BYTES_PER_ENTRY * self._entries + BYTES_PER_DOF * self._whole.size

    @cached_property
    def _assembled(self) -> tuple[System, Array]:
        """The system, and the piece's rows in it."""
        assembly, source, beyond = assemble(self._whole), self.drive.source, self._continued
        terms, rows = Terms.of(assembly, self.centre), np.arange(assembly.size)
        if beyond is not None:
            source, rows = (
                Point(beyond.cell(source.cell), source.dof),
                beyond.counted_rows(assembly),
            )
        if beyond is not None and self.absorbed:
            depths = beyond.depths(assembly.row_cells)
            dampers = margin_damping(terms.mass, depths, self.depth)
            dampers *= margin_rate(self.absorbed, self.depth)
            terms = replace(terms, damping=terms.damping + dampers)
        return System(terms, free_row(assembly, source), self.drive.imposed), rows
