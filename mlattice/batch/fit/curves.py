"""The measured curves that [fit] names, cut to the rows that are fitted."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from mlattice.analyses import registry
from mlattice.batch.options import CurveKeysTable, FitTable
from mlattice.config.design import Design
from mlattice.config.problems import Key, dotted, fault, plural
from mlattice.errors import InputError, Problem
from mlattice.numerics.arrays import Array

ANALYSIS = "response"
"""It reads the curves and gives the model's. Its table has the defaults of a curve's keys."""

FEWEST_ROWS = 5
"""Of a curve. Fewer do not tell the size of its noise."""

LEAST_COHERENCE = 0.5
"""Below it there is more noise than signal, and a level is biased as well as scattered."""

MOST_COHERENCE = 0.9999
"""Files round it, so 1 does not mean that a row is exact."""


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    keys: Mapping[str, Any]
    """For the analysis, in place of those of its table."""
    quantity: str
    frequencies: Array
    levels: Array
    """In dB. None is below a floor that is stated."""
    unclipped: Array
    coherence: Array | None
    floor: float | None
    """As stated, or else a first guess: the curve's plateau, or its lowest level."""
    floor_stated: bool
    left_out: Array
    """Rows (frequency, level) of low coherence."""
    notes: list[str]

    @property
    def incoherence(self) -> Array:
        """(1 − γ²)/γ², over its median. The random variance of a level goes as this."""
        if self.coherence is None:
            return np.ones(len(self.levels))
        ratio = 1 / np.minimum(self.coherence, MOST_COHERENCE) - 1
        return np.asarray(ratio / np.median(ratio))


def read_curves(design: Design, table: FitTable) -> list[Curve]:
    """By default, the one that [response] compares."""
    shared = design.data.get("fit", {})
    given = shared.get("data", [])
    entries: list[tuple[Key, Any]] = [(("fit", "data"), given)]
    if isinstance(given, list):
        entries = [(("fit", "data", n), entry) for n, entry in enumerate(given)]
    if not entries and "compare" in design.data.get(ANALYSIS, {}):
        entries = [((ANALYSIS, "compare"), design.data[ANALYSIS]["compare"])]
    if not entries:
        raise fault(("fit", "data"), "is missing", 'add [fit] with data = "measured.csv"')
    curves: list[Curve] = []
    for number, (place, entry) in enumerate(entries):
        own = entry if isinstance(entry, dict) else {"file": entry}
        places = {key: ("fit", key) for key in shared} | {key: (*place, key) for key in own}
        places["compare"] = place
        keys = {key: v for key, v in (shared | own).items() if key in CurveKeysTable.model_fields}
        span = (table.data[number].range if table.data else None) or table.range
        name = PurePosixPath(own["file"].replace("\\", "/")).name
        name = f"curve {number + 1} ({name})" if len(entries) > 1 else name
        try:
            curve = _curve(design, name, keys | {"compare": own["file"]}, span, place)
        except InputError as error:
            raise InputError(_moved(problem, places) for problem in error.problems) from None
        for other in curves:
            if np.array_equal(other.unclipped, curve.unclipped):
                cause = f"has the same values as {other.name}, so the errors would be too small"
                raise fault(place, cause, "give each curve once, or pick its own columns")
        curves.append(curve)
    return curves


def _curve(
    design: Design, name: str, keys: dict[str, Any], span: tuple[float, float] | None, place: Key
) -> Curve:
    measured = registry.analysis(ANALYSIS).measurable.read(design, keys)
    frequencies, levels = measured.curve.T
    lo, hi = span or (0.0, np.inf)
    # At rest a free piece has no response, and an accelerometer no signal.
    inside = (frequencies > 0) & (lo <= frequencies) & (frequencies <= hi)
    if span and inside.sum() < FEWEST_ROWS:
        cause = f"holds {plural(int(inside.sum()), 'row')} of {name}, and {FEWEST_ROWS} are needed"
        fix = (
            f"widen it; the curve runs from {frequencies[0]:g} to {frequencies[-1]:g} {design.unit}"
        )
        raise fault((ANALYSIS, "range"), cause, fix)
    kept, notes = inside, measured.notes(re.sub("^curve ", "Curve ", name))
    if measured.coherence is not None:
        kept = inside & (measured.coherence >= LEAST_COHERENCE)
    if poor := int((inside & ~kept).sum()):
        notes.append(
            f"Left out of {name}: {plural(poor, 'row')} with a coherence below {LEAST_COHERENCE}."
        )
    floor = measured.floor
    stated = floor if measured.floor_stated and floor is not None else -np.inf
    if (usable := int((kept & (levels > stated)).sum())) < FEWEST_ROWS:
        cause = f"has {plural(usable, 'row')} to fit in {name}, and {FEWEST_ROWS} are needed"
        fix = f"give more, above zero frequency, the floor and a coherence of {LEAST_COHERENCE}"
        raise fault(place, cause, fix)
    if not measured.floor_stated and floor is None:
        floor = float(levels[kept].min())
    # The range sizes a mesh, and the basis of a large cell.
    covered = [0.0, float(frequencies[kept][-1])]
    return Curve(
        name,
        keys | {"quantity": measured.quantity, "range": covered},
        measured.quantity,
        frequencies[kept],
        np.maximum(levels[kept], stated),
        levels[kept],
        None if measured.coherence is None else measured.coherence[kept],
        floor,
        measured.floor_stated,
        measured.curve[inside & ~kept],
        notes,
    )


def _moved(problem: Problem, places: Mapping[str, Key]) -> Problem:
    """A problem with a key of the analysis, at the place in [fit] that gave the key."""
    key = problem.key
    if key[:1] != (ANALYSIS,) or len(key) < 2 or key[1] not in places:
        return problem
    place = places[str(key[1])]
    cause = problem.cause.replace(dotted(key[:2]), dotted(place), 1)
    return replace(
        problem,
        cause=cause.removesuffix(" (as set for this run)"),
        key=(*place, *key[2:]),
        file=None,
        line=None,
    )
