"""A sweep's designs: all that a worker needs to turn a design's number into its row."""

import hashlib
import itertools
import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from mlattice.analyses import registry
from mlattice.analyses.common.analysis import Analysis
from mlattice.analyses.common.batch import Headlines
from mlattice.analyses.common.running import unmet_need
from mlattice.batch.sweep.axes import Axis
from mlattice.batch.varied import reason_of, without_batch_tables
from mlattice.config.design import Design
from mlattice.config.files import named_files
from mlattice.config.schema.document import CELLS
from mlattice.errors import InputError, SelfCheckError
from mlattice.version import __version__

OK, INVALID, FAILED = "ok", "invalid", "failed"


class Row(NamedTuple):
    """One design's outcome, in JSON's types. Values are in the order of its `Headlines`."""

    design: int
    status: str
    reason: str = ""
    numbers: Sequence[float | None] = ()
    series: Sequence[Sequence[Sequence[float | None]] | None] = ()
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Plan:
    design: Design
    command: str
    axes: Sequence[Axis]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def analysis(self) -> Analysis:
        return registry.analysis(self.command)

    @property
    def headlines(self) -> Headlines:
        usual = self.analysis.headlines
        return usual.instead(self.design) or usual

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def values(self, index: int) -> dict[str, Any]:
        """The swept values of a design, counted from 0."""
        chosen = []
        for axis in reversed(self.axes):
            index, position = divmod(index, len(axis.values))
            chosen.append((axis.name, axis.values[position]))
        return dict(reversed(chosen))

    def fingerprint(self) -> str:
        """A hash of everything that a row depends on."""
        headlines = self.headlines
        groups = [headlines.numbers, *(series.columns for series in headlines.series)]
        layout = [[column.name for column in group] for group in groups]
        axes = [(axis.key, axis.values) for axis in self.axes]
        parts = [__version__, self.design.fingerprint(), self.command, layout, axes]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    def answer(self, index: int) -> Row:
        """The row, in a worker process."""
        try:
            return self.row(index)
        except Exception as error:  # one design's bug must not cost the others their rows
            return Row(index, FAILED, f"a bug in mlattice: {type(error).__name__}: {error}")

    def row(self, index: int) -> Row:
        headlines = self.headlines
        try:
            found = (headlines.measure or self.analysis.run)(self.design.set(self.values(index)))
        except InputError as error:
            return Row(index, INVALID, reason_of(error, self.design))
        except SelfCheckError as error:
            return Row(index, FAILED, f"a numerical self-check failed: {error}")
        except MemoryError:
            return Row(index, FAILED, "the design ran out of memory")
        numbers = [column.of(found) for column in headlines.numbers]
        return Row(
            index, OK, "", numbers, [each.rows(found) for each in headlines.series], found.notes
        )


def make_plan(design: Design, command: str, axes: Sequence[Axis]) -> Plan:
    """The plan, with every data file read. An analysis that can take no design is refused."""
    plan = Plan(without_batch_tables(design), command, axes)
    ends = [plan.design]
    for index in (0, plan.count - 1):
        with suppress(InputError):
            ends.append(plan.design.set(plan.values(index)))
    refusals = [unmet_need(each, command, plan.analysis.needs) for each in ends]
    if refusals[0] and all(refusals):
        raise refusals[0]
    _read_files(plan)
    return plan


def _read_files(plan: Plan) -> None:
    """Designs share one store of files. Filled here, it travels to workers and is fingerprinted."""
    naming = [axis for axis in plan.axes if _may_name_files(axis, plan.design)]
    for values in itertools.product(*(axis.values for axis in naming)):
        with suppress(InputError):
            design = plan.design.set({a.name: v for a, v in zip(naming, values, strict=True)})
            for key, written in named_files(design.data, design.tables):
                if key[0] == plan.command:
                    design.files.recording(written)


def _may_name_files(axis: Axis, design: Design) -> bool:
    shapes = {"cell": CELLS[design.compiled.kind], **design.tables}
    tables = ["defect", *(name for name, shape in shapes.items() if shape.data_files)]
    return axis.key[0] in tables and any(isinstance(value, str | dict) for value in axis.values)
