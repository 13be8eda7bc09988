"""A checked history: the run is repeated with shorter steps until two in a row agree.

Their difference holds every error of the coarser one, that of phase too, which a balance of energy
cannot see. The balance sees what both runs might damp away alike. The finer run is kept.
"""

from dataclasses import dataclass, replace

import numpy as np

from mlattice.errors import SelfCheckError
from mlattice.memory import fits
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

MOST_RUNS, STALLED = 12, 0.9
"""Refining ends after so many runs. It has stalled if two more leave this share of the error."""

UNSEEN, UNSEEN_FALL = 1e-6, 8
"""A burst's start and end also ring modes so quick that two implicit runs damp them alike. Those
have about this share of the largest motion, which counts at a probe deep in a gap. The spectrum's
tail goes as ω⁻⁴, so each finer run leaves this many times less."""

EARLIER = 0.7
"""The factor on a duration over which growth makes the runs disagree."""

SPARE_WORK = 1e7
"""Microseconds that a further run may take if the last two agree, or refining has stalled."""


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
    def accounts(self) -> Ledger:
        """The ledger of a run that has one."""
        assert self.ledger is not None
        return self.ledger

    @property
    def largest(self) -> float:
        """Of the displacements at the drive and in the map."""
        return float(max(np.abs(each).max() for each in (self.source, self.line))) or 1.0

    @property
    def faint(self) -> bool:
        """Whether the probe is."""
        return bool(np.abs(self.probe).max() <= FAINT * self.largest)

    @property
    def contrast(self) -> float:
        """That over the probe's peak, up to where it is faint."""
        return 1 / max(float(np.abs(self.probe).max()) / self.largest, FAINT)

    def apart_from(self, other: "Run") -> float:
        """The largest difference at the probe or in the map, over the peak of each."""
        ours, theirs = ((np.r_[run.probe, run.asked], run.line) for run in (self, other))
        return max(
            float(np.abs(a - b).max() / max(np.abs(a).max(), FAINT * self.largest))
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
    unseen: float
    """About the share of the probe's peak that may lie in modes which all runs have damped."""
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
    schedule = Schedule.of(duration, loading.top, loading.centre, loading.system)
    run = _run(loading, integrator, schedule, wanted, "stepping in time", full=False)
    errors, left, unseen = list[float](), MOST_WORK - integrator.cost, 0.0
    for level in range(1, MOST_RUNS):
        further = loading if loading.absorbed else deeper(loading)
        finer = further.quickest(duration, level)
        if errors and not (finer.cost <= _allowed(errors, left) and fits(finer.bytes)):
            break
        loading, integrator, coarser, left = further, finer, run, left - finer.cost
        run = _run(loading, integrator, schedule, wanted, f"checking, run {level + 1}", full=True)
        errors.append(run.apart_from(coarser))
        unseen = 0.0 if finer.complete else UNSEEN / UNSEEN_FALL ** (level - 1) * run.contrast
        # Of a faint probe it is enough to know that it is.
        seen = unseen <= (WORTHLESS if run.faint else PROMISED)
        if errors[-1] <= AGREED and run.accounts.imbalance <= PROMISED and seen:
            break
    ledger = run.accounts
    if errors[-1] > WORTHLESS and ledger.grown:
        # A growing mode that the signal does not excite has risen out of the round-off.
        raise Runaway(EARLIER * duration)
    if not (errors[-1] <= WORTHLESS and np.isfinite(ledger.imbalance)):
        raise SelfCheckError(
            f"runs with different steps differ by {errors[-1]:.1e} of their peak, after "
            f"{len(errors) + 1} runs. A smoother signal or a shorter duration may mend that"
        )
    echo = None
    if loading.absorbed:
        wider = replace(loading, depth=2 * loading.depth)
        steps = wider.quickest(duration, len(errors) - 1)
        echo = run.apart_from(_run(wider, steps, schedule, wanted, "the margin's echo", full=False))
    return History(
        schedule=schedule,
        probe=run.probe,
        line=run.line,
        asked=run.asked,
        film=run.film,
        faint=run.faint,
        work=ledger.work,
        energies=ledger.energies[-1],
        error=errors[-1],
        unseen=unseen,
        imbalance=ledger.imbalance,
        method=integrator.name,
        steps=integrator.count,
        top=loading.top,
        depth=loading.depth,
        echo=echo,
        ran_away=ran_away,
        grown=ran_away or ledger.grown,
    )


def _allowed(errors: list[float], left: float) -> float:
    """The work that one more run is worth, after runs with these errors."""
    stalled = len(errors) > 2 and errors[-1] > STALLED * errors[-3]
    return min(left, SPARE_WORK) if stalled or errors[-1] <= AGREED else left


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
