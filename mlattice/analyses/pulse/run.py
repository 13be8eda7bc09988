"""Running `pulse`."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from mlattice.analyses.common.drive import build_drive, drive_place, probe_place
from mlattice.analyses.common.grids import ascending
from mlattice.analyses.common.result import place
from mlattice.analyses.common.running import analysing
from mlattice.analyses.pulse import ANALYSIS, PulseTable
from mlattice.analyses.pulse.line import Line, line_through
from mlattice.analyses.pulse.notes import pulse_notes
from mlattice.analyses.pulse.result import (
    Arrival,
    EnergyAtEnd,
    Pulse,
    PulseAt,
    SignalFacts,
    energy_curves,
)
from mlattice.analyses.pulse.setup import Setup
from mlattice.config.design import Design
from mlattice.config.problems import fault
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array
from mlattice.solve.transient.history import History, Wanted, history
from mlattice.solve.transient.processing import envelope, first_arrival, peak_of
from mlattice.solve.transient.signals import Burst, Sampled

MOST_FILMED = 250_000
"""The DOFs of a piece that is animated. Its frames then take 300 MB."""

MOST_DOUBLINGS, DOUBLING_WORK = 3, 2e7
"""A duration that was not given is doubled while a burst is still arriving: up to so many times,
and up to so many microseconds of work."""


def pulse(
    design: Design,
    *,
    at: Sequence[float] | Array | None = None,
    duration: float | None = None,
    animate: bool | None = None,
) -> Pulse:
    """The motion of the piece from rest, with the probe's displacement at each of the times `at`.

    An option left as None comes from [pulse]. After a unit impulse, a unit mass between two springs
    of stiffness 2 moves as sin(2t)/2:

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 1}}
    >>> chain = {"cell": cell, "chain": {"spring": {"k": 2}}, "finite": {"cells": 1}}
    >>> design = mlattice.load({**chain, "pulse": {"signal": {"impulse": 1}}})
    >>> round(mlattice.pulse(design, at=[0.7853982]).at[0].displacement, 6)
    0.5
    """
    design, table = design.options("pulse", PulseTable, at=at, duration=duration, animate=animate)
    with analysing(design, "pulse", ANALYSIS.needs) as lattice:
        piece = design.piece
        drive = build_drive("pulse", table.drive, table.probe, design.compiled.built, piece)
        if table.animate:
            _require_filmable(piece)
        setup, asked = Setup(design, table, drive), ascending(table.at)
        found, line = _followed(setup, asked)
        times, sizes = found.schedule.probe, _envelope(setup, found)
        arrival, (peak_time, peak) = _arrival(setup, found, sizes), peak_of(times, found.probe)
        last = {name: float(c[-1]) for name, c in energy_curves(found, odd=lattice.odd).items()}
        del last["kinetic"], last["strain"]
        return Pulse(
            design=design,
            cells=place(piece.cells),
            drive=drive_place(piece, drive),
            probe=probe_place(piece, drive),
            signal=_facts(setup),
            duration=float(times[-1]),
            stopped_by_growth=found.ran_away,
            peak_displacement=peak,
            peak_time=peak_time,
            arrival=arrival,
            energy=EnergyAtEnd(**last),
            method=found.method,
            steps=found.steps,
            error=found.error,
            energy_error=found.imbalance,
            margin_echo=found.echo,
            at=[PulseAt(*each) for each in zip_longest(asked.tolist(), found.asked.tolist())],
            history=found,
            load=setup.signal,
            line=line,
            ends=drive,
            envelope=sizes,
            notes=pulse_notes(setup, found, arrival),
        )


def _followed(setup: Setup, asked: Array) -> tuple[History, Line]:
    """The history, for as long as it takes a burst to arrive."""
    piece, probe, duration = setup.design.piece, setup.drive.probe, setup.duration
    loading = setup.loading(duration)
    loading.integrator(duration)  # refuses a piece that is too large, before its DOFs are listed
    line, numbers = line_through(piece, setup.drive), piece.free_dofs()[1]
    row = int(numbers[piece.places(np.array(probe.cell, dtype=int), np.array(probe.dof))])
    wanted = Wanted(row, line.rows, numbers[: piece.size * setup.table.animate], asked)
    found = history(loading, duration, wanted)
    for _ in range(MOST_DOUBLINGS if setup.table.duration is None else 0):
        arrival = _arrival(setup, found, _envelope(setup, found))
        if arrival is None or arrival.time is not None or found.ran_away:
            break
        loading = setup.loading(duration := 2 * duration)
        if loading.work(duration, DOUBLING_WORK) > DOUBLING_WORK:
            break
        found = history(loading, duration, wanted)
    return found, line


def _require_filmable(piece: Piece) -> None:
    if len(piece.cells) not in (1, 2):
        cause = f"takes a chain or a 2D piece, and this is {'3D' if piece.cells else 'a lone cell'}"
        raise fault(("pulse", "animate"), cause, "leave it out; the figure has a space-time map")
    if piece.size > MOST_FILMED:
        cause = f"takes at most {MOST_FILMED:,} DOFs, and the piece has {piece.size:,}"
        raise fault(("pulse", "animate"), cause, "leave it out, or use fewer cells")


def _facts(setup: Setup) -> SignalFacts:
    signal, given = setup.signal, setup.table.signal and setup.table.signal.frequency
    frequency = given or setup.design.frequency_unit.value(setup.centre**2)
    if isinstance(signal, Burst):
        return SignalFacts("burst", frequency, signal.length, signal.cycles)
    kind = "file" if isinstance(signal, Sampled) else "impulse"
    return SignalFacts(kind, frequency, signal.length)


def _envelope(setup: Setup, found: History) -> Array | None:
    """Of a burst at the probe, if the samples follow its carrier."""
    sampled = found.schedule.resolved and setup.centre <= found.top
    if not (isinstance(setup.signal, Burst) and sampled):
        return None
    return envelope(found.schedule.probe, found.probe, setup.centre)


def _arrival(setup: Setup, found: History, sizes: Array | None) -> Arrival | None:
    """Of a burst that has some way to go."""
    rays, travel = setup.rays, setup.travel_time
    if rays is None or sizes is None or not rays.path.any():
        return None
    departure = setup.signal.length / 2
    distance = float(np.linalg.norm(rays.path @ setup.design.lattice.period.vectors))
    return Arrival(
        departure,
        None if found.faint else first_arrival(found.schedule.probe, sizes, setup.centre),
        travel and departure + travel,
        travel and distance / travel,
        distance,
    )
