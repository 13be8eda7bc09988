"""Running `tune`."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mlattice.analyses import registry
from mlattice.analyses.common.gaps import BandGap, gap_search, survey_gaps
from mlattice.analyses.common.running import guarded
from mlattice.batch.bounds import Bound, Limits, build_bounds, own_values
from mlattice.batch.options import TuneTable
from mlattice.batch.pool import pooled
from mlattice.batch.search import UNUSABLE, Search, attempt
from mlattice.batch.sweep.worker import job_count
from mlattice.batch.tune.result import Standing, Tuning
from mlattice.batch.varied import without_batch_tables
from mlattice.config.design import Design
from mlattice.config.problems import fault
from mlattice.solve.bloch.choice import is_limited, spectrum_of
from mlattice.solve.bloch.zone import sample_zone

EVALUATIONS_PER_KEY, LARGE_EVALUATIONS_PER_KEY = 500, 50
"""By default. Each design of a large cell takes seconds, and not milliseconds."""


GAPLESS = 100.0
"""Costs come in tiers that do not overlap: any gap beats none, and any valid design an invalid
one."""

SAME_COST = 1e-12
"""The config's own values stay unless others do better by more than round-off."""

OVERLAP_GRID = 12
"""Points along each axis of the zone, for a design with no gap. They hit halves and thirds."""

Target = tuple[float, float]


def tune(
    design: Design,
    *,
    gap: tuple[float, float] | None = None,
    vary: Mapping[str, Any] | None = None,
    seed: int | None = None,
    evaluations: int | None = None,
    jobs: int | None = None,
) -> Tuning:
    """Search the bounds in `vary` for the design that holds `gap` deepest inside one band gap.

    The result's `values` are for `Design.set`, and `met` says whether they reach the target.
    An option left as None comes from [tune]. The result is the same for any number of `jobs`.

    >>> design = mlattice.load("configs/mass-in-mass.toml")
    >>> tuned = mlattice.tune(design, gap=(0.5, 0.6), vary={"m": [0.1, 5]}, evaluations=50)
    >>> tuned.met, tuned.gap.lo < 0.5 < 0.6 < tuned.gap.hi
    (True, True)
    """
    jobs = job_count(jobs)
    design, table = design.options(
        "tune", TuneTable, gap=gap, vary=vary, seed=seed, evaluations=evaluations
    )
    start = survey_gaps(design, "tune")
    with design.blamed():
        if table.gap is None:
            raise fault(("tune", "gap"), "is missing", "add [tune] with gap = [lowest, highest]")
        bounds = build_bounds(design, table.vary, "tune")
        values, costs = _best(design, table, table.gap, bounds, jobs)
    tuned = design.set(values)
    confirmed = registry.analysis("bands").run(tuned)
    after = _standing(values, confirmed.gaps, table.gap)
    notes = [*confirmed.notes] + [
        f"{bound.name} ended at a bound, so wider bounds may do better."
        for bound in bounds
        if values[bound.name] in (bound.lo, bound.hi)
    ]
    if confirmed.top is not None and confirmed.top < table.gap[0]:
        notes.append(
            "The target is above the top of the spectrum. That is no gap, but no wave passes."
        )
    return Tuning(
        design=tuned,
        target=Limits(*table.gap),
        met=after.margin is not None and after.margin >= 0,
        **vars(after),
        solver_difference=confirmed.solver_difference,
        before=_standing({bound.name: bound.start for bound in bounds}, start.gaps, table.gap),
        bounds={bound.name: Limits(bound.lo, bound.hi) for bound in bounds},
        seed=table.seed,
        evaluations=len(costs),
        invalid=costs.count(UNUSABLE),
        start=design,
        notes=notes,
    )


def margin_in(gap: BandGap, target: Target) -> float:
    """The distance from the target to the gap's nearer edge; negative if it sticks out.

    A gap that starts at zero has no band below it, so only its upper edge counts.
    """
    return float(min(target[0] - gap.lo if gap.lo else math.inf, gap.hi - target[1]))


def _standing(values: dict[str, Any], gaps: list[BandGap], target: Target) -> Standing:
    nearest = max(gaps, key=lambda gap: margin_in(gap, target), default=None)
    margin = None if nearest is None else margin_in(nearest, target)
    return Standing(values=values, gap=nearest, margin=margin, gaps=gaps)


def _best(
    design: Design, table: TuneTable, target: Target, bounds: Sequence[Bound], jobs: int
) -> tuple[dict[str, float], list[float]]:
    """The best values, and the cost of every design that the search tried.

    Gaps open and close, so the cost has many minima. The margin is the lesser of two distances, so
    the best point is a kink.
    """
    each = LARGE_EVALUATIONS_PER_KEY if is_limited(design.lattice) else EVALUATIONS_PER_KEY
    evaluations, own = table.evaluations or each * len(bounds), own_values(bounds)
    measure = partial(_cost, target=target)
    cost = partial(attempt, without_batch_tables(design), bounds, measure=measure)
    with pooled(cost, jobs, evaluations) as pool:
        search = Search(pool.map, bounds)
        search.polish(search.explore(evaluations, table.seed), evaluations)
        costs, best = list(search.tried.values()), min(search.tried, key=search.tried.__getitem__)
        if own and search.costs([own])[0] <= search.tried[best] + SAME_COST:
            best = own
    search.require_valid(("tune", "vary"))
    return {bound.name: value for bound, value in zip(bounds, best, strict=True)}, costs


def _cost(design: Design, target: Target) -> float:
    margins = [margin_in(gap, target) for gap in survey_gaps(design, "tune").gaps]
    if margins:
        return min(-math.asinh(max(margins) / target[1]), GAPLESS / 2)
    # With no gap yet, the overlap of neighbouring bands shows the way to one.
    with guarded(design):
        omega2 = sample_zone(
            spectrum_of(design.along_ribbon().lattice, lowest=gap_search(design).lowest),
            OVERLAP_GRID,
        )[1]
    levels = design.frequency_unit.from_omega2(omega2.reshape(-1, omega2.shape[-1]))
    floors, ceilings = levels.min(axis=0), np.r_[0.0, levels.max(axis=0)[:-1]]
    nearest = np.minimum(target[0] - ceilings, floors - target[1]).max()
    return GAPLESS - math.atan(nearest / target[1])
