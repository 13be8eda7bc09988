"""`sweep`: from a design to the result."""

import os
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from mlattice.batch.options import SweepTable
from mlattice.batch.sweep.axes import build_axes
from mlattice.batch.sweep.cluster import cluster_rows
from mlattice.batch.sweep.journal import open_journal
from mlattice.batch.sweep.local import local_rows
from mlattice.batch.sweep.plan import FAILED, INVALID, OK, make_plan
from mlattice.batch.sweep.result import ColumnExtremes, Extreme, Sweep, SweptKey, Unsolved
from mlattice.batch.sweep.table import PENDING, STATUSES, GatheredRows
from mlattice.batch.sweep.worker import job_count
from mlattice.config.design import Design
from mlattice.config.problems import brief, fault, suggest
from mlattice.errors import InputError, Problem
from mlattice.progress import advance

MOST_REASONS, MOST_NOTES = 5, 20
"""In the summary. The table has them all."""


def sweep(
    design: Design,
    *,
    command: str | None = None,
    over: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    journal: str | os.PathLike[str] | None = None,
) -> Sweep:
    """Run one analysis on every combination of values, in `jobs` processes or on a Dask cluster.

    `command` and `over` come from [sweep] if left as None. With a folder as `journal`, finished
    designs are kept there, and a later call goes on from them. A chain's top is 2√k:

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 1}}
    >>> design = mlattice.load({"cell": cell, "chain": {"spring": {"k": 1}}})
    >>> swept = mlattice.sweep(design, over={"chain.spring.k": [1, 4]}, jobs=1)
    >>> swept.tables["sweep"]["top (rad/s)"].round(9)
    array([2., 4.])
    """
    processes = job_count(jobs)
    _check_workers(jobs, scheduler)
    design, table = design.options("sweep", SweepTable, command=command, over=over)
    with design.blamed():
        plan = make_plan(design, table.command, build_axes(design, table))
        gathered = GatheredRows(plan, table.listed)
        plotted = _plotted(gathered, table.plot)
    reused = _fill(gathered, processes, scheduler, journal)
    worst_first = sorted(gathered.reasons, key=lambda index: (-gathered.status[index], index))
    return Sweep(
        design=design,
        analysis=plan.command,
        over=[SweptKey(a.name, len(a.values), a.values[0], a.values[-1]) for a in plan.axes],
        designs=plan.count,
        ok=gathered.count(OK),
        invalid=gathered.count(INVALID),
        failed=gathered.count(FAILED),
        reasons=[
            Unsolved(n + 1, plan.values(n), STATUSES[gathered.status[n]], gathered.reasons[n])
            for n in worst_first[:MOST_REASONS]
        ],
        extremes=_extremes(gathered, plotted),
        reused=reused,
        rows=gathered,
        notes=_notes(design, gathered),
    )


def _check_workers(jobs: int | None, scheduler: str | None) -> None:
    if scheduler is not None and jobs is not None:
        cause = "--jobs counts this machine's processes, and --scheduler uses a cluster's"
        raise InputError(Problem(cause, "give one of the two"))
    if scheduler is not None and not scheduler.rpartition("://")[2].rpartition(":")[0]:
        fix = "give the scheduler's address as tcp://HOST:PORT"
        raise InputError(Problem(f"--scheduler cannot be {brief(scheduler)}", fix))


def _plotted(gathered: GatheredRows, wanted: str | None) -> str:
    names = [name for name, _, _ in gathered.headline_columns()]
    if wanted is None:
        usual = gathered.headlines.plots(gathered.plan.design)
        return next((name for name in usual if name in names), names[0])
    name = wanted.partition(" (")[0]
    if name not in names:
        raise fault(("sweep", "plot"), f"cannot be {brief(wanted)}", suggest(name, names))
    return name


def _fill(
    gathered: GatheredRows, jobs: int, scheduler: str | None, folder: str | os.PathLike[str] | None
) -> int:
    """Give every design its row, and return how many came from the journal."""
    plan, journal = gathered.plan, None
    with ExitStack() as stack:
        if folder is not None:
            journal = stack.enter_context(open_journal(Path(folder), plan.fingerprint()))
            for row in journal.earlier_rows():
                gathered.add(row)
        pending: Any = np.flatnonzero(gathered.status == PENDING)
        reused = plan.count - len(pending)
        if not len(pending):
            return reused
        rows = (
            local_rows(plan, pending, jobs)
            if scheduler is None
            else cluster_rows(plan, pending, scheduler)
        )
        for done, row in enumerate(stack.enter_context(closing(rows)), reused + 1):
            # A failure may be the machine's, so the next run tries that design again.
            if journal is not None and row.status != FAILED:
                journal.add(row)
            gathered.add(row)
            advance("designs", done, plan.count)
    return reused


def _extremes(gathered: GatheredRows, plotted: str) -> ColumnExtremes:
    unit, values = gathered.column(plotted)
    places = (
        [] if np.isnan(values).all() else [int(np.nanargmin(values)), int(np.nanargmax(values))]
    )
    found = [Extreme(n + 1, gathered.plan.values(n), float(values[n])) for n in places]
    least, greatest = found or (None, None)
    return ColumnExtremes(plotted, gathered.unit_name(unit), least, greatest)


def _notes(design: Design, gathered: GatheredRows) -> list[str]:
    notes = gathered.notes
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"{len(notes) - MOST_NOTES:,} more notes are in sweep.csv."]
    return notes + [
        f"{axis.name} is swept, so the value that was set for it is not used."
        for axis in gathered.plan.axes
        if axis.key in design.overridden
    ]
