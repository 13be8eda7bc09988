"""A checked history: the run is repeated with shorter steps until two in a row agree.

Their difference holds every error of the coarser one, that of phase too, which a balance of energy
cannot see. The balance sees what both runs might damp away alike. The finer run is kept.
"""

from dataclasses import dataclass, replace

import numpy as np

from mlattice.errors import SelfCheckError
from mlattice.numerics.arrays import Array
from mlattice.solve.transient.loading import MOST_WORK, Loading
from mlattice.solve.transient.opening import deeper
from mlattice.solve.transient.recording import Energies, Ledger, Runaway, Watch, recorded
from mlattice.solve.transient.schedule import Schedule
from mlattice.solve.transient.step import Integrator

PROMISED = 1e-4
"""The error of a history, over its peak."""

AGREED = PROMISED / 2
"""Where a signal has corners, the finer run may be as far from the truth as from the coarser."""

WORTHLESS = 1e-2
"""Runs that differ by more give no result."""

FAINT = 1e-7
"""A motion below this share of the largest is judged against that share, since the promise would
ask more of it than round-off allows."""

MOST_RUNS, STALLED = 9, 0.9
"""Refining ends after so many runs, or once two more leave this share of the error."""

EARLIER = 0.7
"""The factor on a duration over which growth makes the runs disagree."""

BALANCING_WORK = 1e7
"""Microseconds that a further run may take if only the balance of energy asks for it."""


@dataclass(frozen=True, eq=False)
class Wanted:
    """Rows of the piece's free DOFs, or −1 for one that is held."""

    probe: int
    line: Array
    """Those of the space-time map."""
    film: Array
    """Those of an animation. There may be none."""
    asked: Array
    """Ascending times, at which the probe is wanted too."""


@dataclass(frozen=True, eq=False)
class Run:
    """Displacements at the schedule's times. Those of several DOFs are (time, DOF)."""

    probe: Array
    source: Array
    line: Array
    asked: Array
    film: Array
    ledger: Ledger | None

    @property
    def floor(self) -> float:
        """The displacement below which a motion is faint."""
        return FAINT * float(max(np.abs(each).max() for each in (self.source, self.line)))

    def apart_from(self, other: "Run") -> float:
        """The largest difference at the probe or in the map, over the peak of each."""
        ours, theirs = ((np.r_[run.probe, run.asked], run.line) for run in (self, other))
        return max(
            float(np.abs(a - b).max() / (max(np.abs(a).max(), self.floor) or 1.0))
            for a, b in zip(ours, theirs, strict=True)
        )


@dataclass(frozen=True, eq=False)
class History:
    """The finest run, and how far it can be trusted."""

    schedule: Schedule
    probe: Array
    line: Array
    asked: Array
    """At those of the times asked for that were reached."""
    film: Array
    faint: bool
    """Whether the probe moves too little to be right to its own peak."""
    work: Array
    energies: Energies
    """Within the piece's own cells."""
    error: float
    imbalance: float
    method: str
    steps: int
    top: float
    """About the highest frequency in it."""
    depth: int
    """The cells beyond each open side."""
    echo: float | None
    """Of an absorbing margin: what changes in a run with one twice as deep, as in `error`."""
    ran_away: bool
    """Whether growth ended it early."""
    grown: bool
    """Whether odd springs have given it far more energy than the drive has."""


def history(loading: Loading, duration: float, wanted: Wanted) -> History:
    """The motion from rest, up to the `duration` or until it runs away."""
    ran_away = False
    while True:
        try:
            return _refined(loading, duration, wanted, ran_away)
        except Runaway as stop:
            duration, ran_away = stop.args[0], True


def _refined(loading: Loading, duration: float, wanted: Wanted, ran_away: bool) -> History:
    """Runs of ever shorter steps."""
    integrator = loading.integrator(duration)
    schedule = Schedule.of(duration, loading.top, loading.centre, loading.system.size)
    run = _run(loading, integrator, schedule, wanted, "stepping in time", full=False)
    errors, spent, imbalance = list[float](), integrator.cost, 0.0
    for level in range(1, MOST_RUNS):
        further = loading if loading.absorbed else deeper(loading)
        finer = _at_level(further, duration, level)
        allowed = BALANCING_WORK if errors and errors[-1] <= AGREED else MOST_WORK - spent
        if errors and finer.cost > allowed:
            break
        loading, integrator, coarser, spent = further, finer, run, spent + finer.cost
        run = _run(loading, integrator, schedule, wanted, f"checking, run {level + 1}", full=True)
        assert run.ledger is not None
        errors.append(run.apart_from(coarser))
        imbalance = run.ledger.imbalance
        stalled = len(errors) > 2 and errors[-1] > STALLED * errors[-3]
        if stalled or (errors[-1] <= AGREED and imbalance <= PROMISED):
            break
    if errors[-1] > WORTHLESS and run.ledger and run.ledger.grown:
        # A growing mode that the signal does not excite has risen out of the round-off.
        raise Runaway(EARLIER * duration)
    if not (errors[-1] <= WORTHLESS and np.isfinite(imbalance)):
        raise SelfCheckError(
            f"runs with different steps differ by {errors[-1]:.1e} of their peak, after "
            f"{len(errors) + 1} runs. A smoother signal or a shorter duration may mend that"
        )
    echo = None
    if loading.absorbed:
        wider = replace(loading, depth=2 * loading.depth)
        steps = _at_level(wider, duration, len(errors) - 1)
        echo = run.apart_from(_run(wider, steps, schedule, wanted, "the margin's echo", full=False))
    assert run.ledger is not None
    return History(
        schedule=schedule,
        probe=run.probe,
        line=run.line,
        asked=run.asked,
        film=run.film,
        faint=bool(np.abs(run.probe).max() <= run.floor),
        work=run.ledger.work,
        energies=run.ledger.energies[-1],
        error=errors[-1],
        imbalance=imbalance,
        method=integrator.name,
        steps=integrator.count,
        top=loading.top,
        depth=loading.depth,
        echo=echo,
        ran_away=ran_away,
        grown=ran_away or run.ledger.grown,
    )


def _at_level(loading: Loading, duration: float, level: int) -> Integrator:
    """The integrator, made finer so many times."""
    integrator = loading.quickest(duration)
    for _ in range(level):
        integrator = integrator.finer()
    return integrator


def _run(
    loading: Loading,
    integrator: Integrator,
    schedule: Schedule,
    wanted: Wanted,
    task: str,
    *,
    full: bool,
) -> Run:
    """One run. Only a `full` one has the film and, unless it may run away, the energies."""
    system, rows = loading.system, np.r_[loading.rows, -1]
    asked, filmed = wanted.asked[wanted.asked <= schedule.probe[-1]], full and len(wanted.film)
    watches = [
        Watch(schedule.probe, np.array([rows[wanted.probe], system.source])),
        Watch(schedule.map, rows[wanted.line]),
        Watch(asked, rows[[wanted.probe]]),
        Watch(schedule.film[: None if filmed else 0], rows[wanted.film]),
    ]
    ledger = None
    if full or system.terms.odd.nnz:
        ledger = Ledger(system, loading.signal, schedule.energy, loading.parts)
    ends, line, at, film = recorded(integrator, watches, ledger, task)
    return Run(ends[:, 0], ends[:, 1], line, at[:, 0], film, ledger)
