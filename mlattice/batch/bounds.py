"""[tune.vary] and [fit.vary]: the bounds of each key."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mlattice.batch.varied import Varied, faults_with, varied_keys
from mlattice.config.design import Design
from mlattice.config.expressions import BadValue, number
from mlattice.config.overrides import value_at
from mlattice.config.problems import Problems, brief, fault
from mlattice.errors import InputError

LOG_RATIO = 30
"""Bounds further apart than this factor are searched in even ratios."""


@dataclass(frozen=True)
class Limits:
    lo: float
    hi: float


@dataclass(frozen=True)
class Bound:
    name: str
    lo: float
    hi: float
    whole: bool
    start: float | None
    """The config's own value, if it gives one."""

    @property
    def by_ratio(self) -> bool:
        return 0 < LOG_RATIO * self.lo < self.hi

    def at(self, share: float) -> float:
        """The value at a share, from 0 to 1, of the way between the bounds."""
        if self.whole:
            return int(min(self.lo + share * (self.hi - self.lo + 1), self.hi) // 1)
        if self.by_ratio:
            value = self.lo * math.pow(self.hi / self.lo, share)
        else:
            value = self.lo + share * (self.hi - self.lo)
        return self.rounded(value)

    def share(self, value: float) -> float:
        """How far a value is from the lower bound to the upper, as `at` counts it."""
        if self.by_ratio:
            return math.log(value / self.lo) / math.log(self.hi / self.lo)
        return (value - self.lo) / ((self.hi - self.lo) or 1)

    def rounded(self, value: float) -> float:
        """The digits that the summary prints are the design, with none hidden."""
        return round(value) if self.whole else min(max(float(f"{value:.10g}"), self.lo), self.hi)


def own_values(bounds: Sequence[Bound]) -> tuple[float, ...] | None:
    """The config's own, if it gives them all within the bounds."""
    own = tuple(b.start for b in bounds if b.start is not None and b.lo <= b.start <= b.hi)
    return own if len(own) == len(bounds) else None


def build_bounds(design: Design, vary: Mapping[str, Any], command: str) -> list[Bound]:
    bounds, problems = [], Problems()
    for entry in varied_keys(design, vary, (command, "vary")):
        with problems.gather():
            bounds.append(_bound(design, entry))
    if problems:
        raise InputError(problems)
    return bounds


def _bound(design: Design, entry: Varied) -> Bound:
    pair = "give [lowest, highest]"
    if not isinstance(entry.given, list) or len(entry.given) != 2:
        raise fault(entry.place, f"is {brief(entry.given)}, not a pair", pair)
    try:
        lo, hi = (number(end, design.parameters) for end in entry.given)
    except BadValue as error:
        raise fault(entry.place, f"has an end that {error.cause}", error.fix) from None
    if lo >= hi:
        raise fault(entry.place, f"runs from {lo:g} to {hi:g}, so it is empty", pair)
    # Trying a fraction also finds a parameter that stands for a count.
    faults = faults_with(design, entry, lo + (hi - lo) / math.pi)
    whole = any("not a whole number" in problem.cause for problem in faults)
    if whole:
        lo, hi = math.ceil(lo), math.floor(hi)
        if lo > hi:
            raise fault(entry.place, "takes whole numbers, and its bounds hold none", pair)
    try:
        start = number(value_at(design.data, entry.key), design.parameters)
    except BadValue:
        return Bound(entry.name, lo, hi, whole, None)
    return Bound(entry.name, lo, hi, whole, round(start) if whole else start)
