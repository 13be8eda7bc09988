"""Running `fit`."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mlattice.batch.bounds import Bound, Limits, build_bounds, own_values
from mlattice.batch.fit.curves import Curve, read_curves
from mlattice.batch.fit.model import Model
from mlattice.batch.fit.noise import Floor, above_floor, seen
from mlattice.batch.fit.notes import curve_notes, few_rows_notes, value_notes
from mlattice.batch.fit.refine import Estimate, Refiner
from mlattice.batch.fit.result import Fit, FittedCurve
from mlattice.batch.fit.uncertainty import Uncertainty, uncertainty
from mlattice.batch.options import FitTable
from mlattice.batch.pool import Pool, pooled
from mlattice.batch.search import UNUSABLE, Search, Values
from mlattice.batch.sweep.worker import job_count
from mlattice.batch.varied import without_batch_tables
from mlattice.config.design import Design
from mlattice.config.problems import fault, plural
from mlattice.errors import InputError, SelfCheckError
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.choice import is_limited

EVALUATIONS_PER_KEY, LARGE_EVALUATIONS_PER_KEY = 200, 50
"""In the global search, by default. Each design of a large cell takes seconds."""

EVALUATIONS_PER_START, MOST_STARTS = 100, 6
"""Least squares starts from one design for so many that the search may try."""

APART = 0.1
"""Those designs differ by this share of the bounds, in some value."""

RIVAL_MISFIT, RIVAL_ERRORS = 6.0, 5.0
"""Another minimum is a rival if its χ² is within the first of the best, though a value is further
away than the second in standard errors."""

Data: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def fit(
    design: Design,
    *,
    data: Data | Sequence[Data] | None = None,
    vary: Mapping[str, Any] | None = None,
    floor: float | str | None = None,
    range: tuple[float, float] | None = None,
    seed: int | None = None,
    evaluations: int | None = None,
    jobs: int | None = None,
) -> Fit:
    """Search the bounds in `vary` for the design whose response best matches the curves in `data`.

    A curve is a file, or a mapping with its `file` and keys of its own. An option left as None
    comes from [fit]. The result is the same for any number of `jobs`. These synthetic data were
    made with k = 37:

    >>> found = mlattice.fit(mlattice.load("configs/fit-chain.toml"), evaluations=50)
    >>> round(found.values["cell.spring.k"]), found.errors["cell.spring.k"] < 0.1
    (37, True)
    """
    jobs = job_count(jobs)
    given = {"vary": vary, "floor": floor, "range": range, "seed": seed, "evaluations": evaluations}
    design, table = design.options("fit", FitTable, data=_absolute(data), **given)
    with design.blamed():
        curves, bounds = read_curves(design, table), build_bounds(design, table.vary, "fit")
        _require_rows(sum(len(curve.levels) for curve in curves), bounds)
        model = Model(without_batch_tables(design), bounds, curves)
        each = LARGE_EVALUATIONS_PER_KEY if is_limited(design.lattice) else EVALUATIONS_PER_KEY
        budget = table.evaluations or each * len(bounds)
        with pooled(model, jobs, budget) as pool:
            refiner = Refiner(model, pool)
            minima = [refiner.roughly(start) for start in _starts(pool, bounds, budget, table.seed)]
            first, *others = (found for _, found in sorted(minima, key=lambda pair: pair[0]))
            best = refiner.finely(first)
            found = uncertainty(refiner, best)
            best = _with_idle_kept(refiner, best, found)
            rivals = _rival_notes(refiner, best, others, found)
            parts = curves, _start_levels(model), refiner.levels(best.values)
            fitted = list(map(_fitted, *parts, best.floors, best.scatters))
        signal = sum(int(curve.signal.sum()) for curve in fitted)
        _require_rows(signal, bounds)
    names = [bound.name for bound in bounds]
    values = dict(zip(names, best.values, strict=True))
    notes = [note for curve in curves for note in curve.notes]
    notes += [note for curve in fitted for note in curve_notes(curve)]
    notes += [*value_notes(bounds, best.values, found), *rivals]
    notes += few_rows_notes(signal - len(bounds))
    if not best.converged:
        notes.append("Least squares stopped before it converged. Run fit.toml again, to go on.")
    return Fit(
        design=design.set(values),
        values=values,
        errors={name: found.errors.get(n) for n, name in enumerate(names)},
        correlations={
            name: {other: found.correlations.get((n, m)) for m, other in enumerate(names)}
            for n, name in enumerate(names)
        },
        rms_difference_db=_rms(np.concatenate([curve.residual_db for curve in fitted])),
        at_bound=[bound.name for bound in bounds if values[bound.name] in (bound.lo, bound.hi)],
        undetermined=[names[n] for n in refiner.free if n not in found.errors],
        converged=best.converged,
        start={bound.name: bound.start for bound in bounds},
        bounds={bound.name: Limits(bound.lo, bound.hi) for bound in bounds},
        curves=fitted,
        seed=table.seed,
        evaluations=pool.done,
        notes=notes,
    )


def _absolute(data: Any) -> Any:
    """A path in a call starts from the working folder, and not from the config's."""
    if isinstance(data, str | os.PathLike):
        return str(Path(data).absolute())
    if isinstance(data, Mapping):
        return {key: _absolute(value) if key == "file" else value for key, value in data.items()}
    return [_absolute(item) for item in data] if isinstance(data, list | tuple) else data


def _require_rows(rows: int, bounds: Sequence[Bound]) -> None:
    if rows <= len(bounds):
        cause = f"has {plural(len(bounds), 'key')}, and the data only {plural(rows, 'row')}"
        fix = "vary fewer keys, give more rows, or move the bounds to where the model is measurable"
        raise fault(("fit", "vary"), f"{cause} where the model is above the noise floor", fix)


def _starts(pool: Pool, bounds: Sequence[Bound], evaluations: int, seed: int) -> list[Values]:
    """The config's own values, and the best designs of the global search that lie well apart."""
    search = Search(lambda designs: pool.map([(values, True) for values in designs]), bounds)
    search.explore(evaluations, seed)
    own = own_values(bounds)
    starts = [own] if own and search.costs([own])[0] < UNUSABLE else []
    search.require_valid(("fit", "vary"))
    chosen: dict[Values, Array] = {}
    for values in sorted(search.tried, key=search.tried.__getitem__):
        point = np.array([bound.share(v) for bound, v in zip(bounds, values, strict=True)])
        is_new = all(np.abs(point - other).max() > APART for other in chosen.values())
        if is_new and search.tried[values] < UNUSABLE:
            chosen[values] = point
        if len(chosen) == np.clip(evaluations // EVALUATIONS_PER_START, 1, MOST_STARTS):
            break
    return list(dict.fromkeys([*starts, *chosen]))


def _with_idle_kept(refiner: Refiner, best: Estimate, found: Uncertainty) -> Estimate:
    """A value with no effect stays as the config has it, if it has none there either."""
    for number in found.idle:
        if own := own_values([refiner.bounds[number]]):
            kept = replace(best, values=(*best.values[:number], *own, *best.values[number + 1 :]))
            if refiner.is_valid(kept.values) and np.allclose(
                refiner.residuals(kept), refiner.residuals(best)
            ):
                best = kept
    return best


def _rival_notes(
    refiner: Refiner, best: Estimate, others: Sequence[Estimate], found: Uncertainty
) -> list[str]:
    """Standard errors describe one minimum. A symmetry, such as a sign, can make another."""
    least = np.sum(refiner.residuals(best) ** 2)
    for other in others:
        far = [
            f"{refiner.bounds[n].name} = {other.values[n]:.4g}"
            for n, error in found.errors.items()
            if abs(other.values[n] - best.values[n]) > RIVAL_ERRORS * error
        ]
        misfit = np.sum(refiner.residuals(replace(best, values=other.values)) ** 2)
        if far and misfit < least + RIVAL_MISFIT:
            return [
                f"The data cannot tell this fit from another, with {', '.join(far)}. The errors "
                "leave that out: narrow the bounds to the one that you mean."
            ]
    return []


def _start_levels(model: Model) -> Sequence[Array | None]:
    with suppress(InputError, SelfCheckError):
        return model.levels(model.base)
    return [None] * len(model.curves)


def _fitted(
    curve: Curve, start: Array | None, model: Array, floor: Floor | None, scatter: Array
) -> FittedCurve:
    residual, signal = curve.levels - seen(model, floor), above_floor(model, floor)
    weighted = (residual / scatter)[signal]
    return FittedCurve(
        name=curve.name,
        quantity=curve.quantity,
        rows=len(model),
        floor_db=None if floor is None else floor.level,
        floor_stated=curve.floor_stated,
        rms_difference_db=_rms(residual),
        serial_correlation=float(weighted[1:] @ weighted[:-1] / (weighted @ weighted or 1)),
        frequencies=curve.frequencies,
        measured_db=curve.unclipped,
        start_db=start,
        model_db=model,
        fit_db=seen(model, floor),
        residual_db=residual,
        scatter_db=scatter,
        signal=signal,
        left_out=curve.left_out,
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
