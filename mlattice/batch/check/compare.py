"""What moved between a record and the present results. No tolerance depends on the units."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlattice.batch.check.record import FREQUENCIES, Record
from mlattice.report.serial import Summary
from mlattice.units import UNITS, Unit

PHASES = frozenset({"phase", "phases", "zak_phase"})
NEPERS = {"decays": 1.0, "damping_ratios": 1.0} | dict.fromkeys(
    ("level_db", "reverse_level_db"), math.log(10) / 20
)
"""Quantities that are logarithms of an amplitude, and their size in nepers."""

SHARES = frozenset({"transmission", "reflection"})
"""Of a wave's power, and so compared against 1: a perfect lattice reflects round-off."""

MATRICES = {"static_mass": "static_mass", "mass": "mass", "mass_imag": "mass"} | dict.fromkeys(
    ("stiffness", "stiffness_imag"), "stiffness"
)
"""Each matrix, and the one beside it whose diagonal sets its scale."""

ROUND_OFF = 1e-12
"""This share of the largest ω², or of a matrix's largest entry, cannot be told from zero."""


@dataclass(frozen=True)
class Tolerances:
    relative: float
    waves: float


@dataclass(frozen=True)
class Difference:
    analysis: str
    quantity: str
    kind: str
    """moved, changed, appeared or vanished."""
    recorded: Any = None
    now: Any = None
    change: float | None = None
    allowed: float | None = None


def differences(recorded: Record, now: Record, tolerances: Tolerances) -> list[Difference]:
    found: list[Difference] = []
    before = recorded.in_unit(now.unit).analyses
    for name in {**before, **now.analyses}:
        if name in before and name in now.analyses:
            top = max(_frequencies([before[name], now.analyses[name]]), default=0.0)
            comparison = _Comparison(name, tolerances, UNITS[now.unit], top)
            found += comparison.tables("", before[name], now.analyses[name])
        else:
            found.append(Difference(name, "", "vanished" if name in before else "appeared"))
    return found


@dataclass(frozen=True)
class _Comparison:
    analysis: str
    tolerances: Tolerances
    unit: Unit
    top: float

    def tables(self, path: str, old: Summary, new: Summary) -> Iterator[Difference]:
        for name in {**old, **new}:
            place = f"{path}.{name}".lstrip(".")
            if name not in old or name not in new:
                yield self._unmatched(place, old.get(name), new.get(name))
            elif name in MATRICES or name == "force":
                yield from self._arrays(place, old[name], new[name], _scales(name, new))
            else:
                yield from self._values(place, name, old[name], new[name])

    def _values(self, place: str, name: str, old: Any, new: Any) -> Iterator[Difference]:
        if isinstance(old, dict) and isinstance(new, dict):
            yield from self.tables(place, old, new)
        elif isinstance(old, list) and isinstance(new, list):
            for was, now in _paired(old, new):
                item = f"{place}.{1 + (now if now is not None else was or 0)}"
                if was is not None and now is not None:
                    yield from self._values(item, name, old[was], new[now])
                else:
                    ends = None if was is None else old[was], None if now is None else new[now]
                    yield self._unmatched(item, *ends)
        elif isinstance(new, float) and type(old) in (int, float):
            change, allowed = self._change(name, old, new)
            if change > allowed:
                yield Difference(self.analysis, place, "moved", old, new, change, allowed)
        elif old != new:
            yield Difference(self.analysis, place, "changed", _outline(old), _outline(new))

    def _change(self, name: str, old: float, new: float) -> tuple[float, float]:
        """How far a number moved, and how far it may."""
        if name in PHASES:
            return abs(math.remainder(new - old, 2 * math.pi)), self.tolerances.waves
        if name in NEPERS:
            old, new = old * NEPERS[name], new * NEPERS[name]
            return abs(new - old) / max(1.0, abs(old)), self.tolerances.waves
        if name in SHARES:
            return abs(new - old), self.tolerances.waves
        size = max(abs(old), abs(new))
        # A rigid mode may come out as round-off in place of zero.
        zero = 0 in (old, new) and self.unit.omega2(size) <= ROUND_OFF * self.unit.omega2(self.top)
        return 0.0 if zero else abs(new - old) / size, self.tolerances.relative

    def _arrays(self, place: str, old: Any, new: Any, scales: Any) -> Iterator[Difference]:
        if not _same_shape(old, new):
            yield Difference(self.analysis, place, "changed", _outline(old), _outline(new))
        elif isinstance(new, list):
            for number, parts in enumerate(zip(old, new, scales, strict=True), 1):
                yield from self._arrays(f"{place}.{number}", *parts)
        elif old != new:
            change = abs(new - old) / max(scales, abs(old), abs(new))
            if change > (allowed := self.tolerances.relative):
                yield Difference(self.analysis, place, "moved", old, new, change, allowed)

    def _unmatched(self, place: str, old: Any, new: Any) -> Difference:
        kind = "appeared" if old is None else "vanished"
        return Difference(self.analysis, place, kind, _outline(old), _outline(new))


def _scales(name: str, table: Summary) -> Any:
    """The size against which each entry of a matrix or a force is compared.

    For a matrix it is √|MᵢᵢMⱼⱼ|, which has the entry's own unit where masses and inertias mix.
    """
    values = np.abs(table[name])
    if name not in MATRICES:
        return np.full(values.shape, values.max(initial=0)).tolist()
    diagonal = np.abs(np.diagonal(table[MATRICES[name]]))
    diagonal = np.maximum(diagonal, ROUND_OFF * diagonal.max())
    return np.sqrt(np.outer(diagonal, diagonal)).tolist()


def _same_shape(old: Any, new: Any) -> bool:
    if isinstance(new, list):
        return isinstance(old, list) and len(old) == len(new)
    return type(old) in (int, float)


def _paired(old: Sequence[Any], new: Sequence[Any]) -> list[tuple[int | None, int | None]]:
    """Positions in both lists. If lengths differ, the nearest pair off and the rest stand alone."""
    if len(old) == len(new):
        return [(index, index) for index in range(len(new))]
    from scipy.optimize import linear_sum_assignment  # slow to load, and rarely needed

    was, now = (np.array([_position(item) for item in items]) for items in (old, new))
    # The root favours exact matches over a shift of every item by one.
    rows, columns = linear_sum_assignment(np.sqrt(np.abs(was[:, None] - now)))
    return [
        *((index, None) for index in range(len(old)) if index not in rows),
        *((None, index) for index in range(len(new)) if index not in columns),
        *zip(sorted(rows.tolist()), sorted(columns.tolist()), strict=True),
    ]


def _position(item: Any) -> float:
    if isinstance(item, int | float):
        return item
    found = list(_frequencies(item))
    return sum(found) / max(1, len(found))


def _frequencies(value: Any, name: str = "") -> Iterator[float]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _frequencies(item, key)
    elif isinstance(value, list):
        for item in value:
            yield from _frequencies(item, name)
    elif name in FREQUENCIES:
        yield value


def _outline(value: Any) -> Any:
    """A gap or a mode by its frequencies, and a list of them by its length."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return f"a list of {len(value)}"
    return list(_frequencies(value)) if isinstance(value, dict) else value
