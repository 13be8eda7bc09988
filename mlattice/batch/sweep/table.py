"""A sweep's rows, gathered in any order into arrays, and laid out as CSV tables."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mlattice.analyses.common.batch import FREQUENCY, WHOLE, Headlines, Series
from mlattice.batch.sweep.plan import FAILED, INVALID, OK, Plan, Row
from mlattice.config.problems import dotted, plural
from mlattice.numerics.arrays import Array
from mlattice.report.serial import Columns

STATUSES = (OK, INVALID, FAILED)
PENDING = -1

_NUMBER = re.compile(r"(?<![\w.])-?\d+(?:[.,]\d+)*(?:e[+-]?\d+)?")

NamedValues = tuple[str, str, Array]
"""A name, a unit and the values."""


class GatheredRows:
    """`listed` is how many items of each series get columns in the main table."""

    def __init__(self, plan: Plan, listed: int) -> None:
        self.plan, self.listed = plan, listed
        self.status = np.full(plan.count, PENDING, dtype=np.int8)
        self.reasons: dict[int, str] = {}
        self._numbers = np.full((plan.count, len(self.headlines.numbers)), np.nan)
        self._lengths = {name: np.full(plan.count, np.nan) for name in self.series}
        self._items = {name: array("d") for name in self.series}
        # Designs mostly share their notes, so each distinct set is kept once, by number.
        self._notes: dict[tuple[str, ...], int] = {(): 0}
        self._note_sets = np.zeros(plan.count, dtype=np.int32)

    @property
    def headlines(self) -> Headlines:
        return self.plan.headlines

    @property
    def series(self) -> dict[str, Series]:
        return {series.name: series for series in self.headlines.series}

    def add(self, row: Row) -> None:
        if self.status[row.design] != PENDING:
            return
        self.status[row.design] = STATUSES.index(row.status)
        if row.status != OK:
            self.reasons[row.design] = row.reason
            return
        self._numbers[row.design] = _floats(row.numbers)
        for name, items in zip(self._items, row.series, strict=True):
            self._lengths[name][row.design] = np.nan if items is None else len(items)
            for number, item in enumerate(items or (), 1):
                self._items[name].extend([row.design, number, *_floats(item)])
        if row.notes:
            self._note_sets[row.design] = self._notes.setdefault(tuple(row.notes), len(self._notes))

    def count(self, status: str) -> int:
        return int((self.status == STATUSES.index(status)).sum())

    @property
    def notes(self) -> list[str]:
        """Every note, in the order of the designs. One that holds for some only says for which.

        Notes that differ only in their numbers, as a mesh's size does, are given for one design.
        """
        sets, first, counts = np.unique(self._note_sets, return_index=True, return_counts=True)
        texts, holders = list(self._notes), dict[tuple[str, int], list[tuple[int, int, str]]]()
        for design, index, count in sorted(zip(first.tolist(), sets, counts.tolist(), strict=True)):
            # One design's own notes stay apart, however alike they are.
            seen = Counter[str]()
            for note in texts[index]:
                wording = _NUMBER.sub("", note)
                seen[wording] += 1
                holders.setdefault((wording, seen[wording]), []).append((design, count, note))
        return [self._as_one(alike) for alike in holders.values()]

    def _as_one(self, alike: Sequence[tuple[int, int, str]]) -> str:
        """Each item is a first design, how many share its notes, and the note."""
        (design, _, note), total = alike[0], sum(count for _, count, _ in alike)
        if any(text != note for _, _, text in alike):
            others = plural(total - 1, "more design")
            return f"Design {design + 1}: {note} sweep.csv has the numbers for {others}."
        return note if total == self.count(OK) else f"{_designs(design, total)}: {note}"

    def items(self, name: str) -> dict[str, Array]:
        """A series in long form: `design` from 0, `number` from 1, and each of its fields."""
        names = ["design", "number", *(column.name for column in self.series[name].columns)]
        flat = np.frombuffer(self._items[name]).reshape(-1, len(names))
        return dict(zip(names, flat[np.argsort(flat[:, 0], kind="stable")].T, strict=True))

    def headline_columns(self) -> Iterator[NamedValues]:
        """The columns of results, which depend on the config alone."""
        for column, values in zip(self.headlines.numbers, self._numbers.T, strict=True):
            yield column.name, column.unit, values
        for name, series in self.series.items():
            if name != "at":
                yield name, WHOLE, self._lengths[name]
            items = self.items(name)
            for number in range(1, 1 + (self._at_count() if name == "at" else self.listed)):
                chosen = items["number"] == number
                for column in series.shown:
                    values = np.full(self.plan.count, np.nan)
                    values[items["design"][chosen].astype(int)] = items[column.name][chosen]
                    yield f"{series.item}_{number}_{column.name}", column.unit, values

    def column(self, name: str) -> tuple[str, Array]:
        """The unit and values of one column of results."""
        return next(column[1:] for column in self.headline_columns() if column[0] == name)

    def unit_name(self, unit: str) -> str:
        return {FREQUENCY: self.plan.design.unit, WHOLE: ""}.get(unit, unit)

    def tables(self) -> dict[str, Columns]:
        everyone = np.arange(self.plan.count)
        results = {
            "status": [STATUSES[code] for code in self.status],
            **dict(map(self._written, self.headline_columns())),
            "reason": [self.reasons.get(index, "") for index in range(self.plan.count)],
            "notes": np.array([" ".join(each) for each in self._notes], object)[self._note_sets],
        }
        tables = {"sweep": self._beside_values(everyone, results)}
        for name, series in self.series.items():
            if name == "at" and not self._at_count():
                continue
            items = self.items(name)
            designs = items["design"].astype(int)
            results = {"design": designs + 1}
            if series.shown:
                results[series.item] = items["number"].astype(int)
            results |= (self._written((c.name, c.unit, items[c.name])) for c in series.columns)
            tables[f"sweep-{name.replace('_', '-')}"] = self._beside_values(designs, results)
        return tables

    def _beside_values(self, designs: Array, results: dict[str, Any]) -> Columns:
        """The swept values, and then the results. A parameter named like a result gives way."""
        columns: dict[str, Any] = {}
        places = np.unravel_index(designs, self.plan.shape)
        for axis, positions in zip(self.plan.axes, places, strict=True):
            header = dotted(axis.key) if axis.name in results else axis.name
            columns[header] = [axis.values[position] for position in positions]
        return columns | results

    def _written(self, column: NamedValues) -> tuple[str, Any]:
        name, unit, values = column
        if unit == WHOLE:
            return name, [None if math.isnan(value) else int(value) for value in values.tolist()]
        return f"{name} ({self.unit_name(unit)})" if unit else name, values

    def _at_count(self) -> int:
        """The most `at` values that a design can have."""
        command = self.plan.command
        given = [self.plan.design.data.get(command, {}).get("at", [])]
        for axis in self.plan.axes:
            if axis.key == (command, "at"):
                given = list(axis.values)
            elif axis.key == (command,):
                given = [each.get("at", []) for each in axis.values if isinstance(each, dict)]
        return max((len(each) if isinstance(each, list) else 1 for each in given), default=0)


def _designs(first: int, count: int) -> str:
    return f"Design {first + 1}" + (f" and {count - 1:,} more" if count > 1 else "")


def _floats(values: Sequence[float | None]) -> list[float]:
    return [math.nan if value is None else value for value in values]
