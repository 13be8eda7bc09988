"""What an analysis offers to `sweep` and to `check`, in its `batch.py`."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from mlattice.config.design import Design
from mlattice.report.serial import Summary

FREQUENCY = "frequency"
"""As a column's unit: the design's own."""

WHOLE = "whole"
"""As a column's unit: a count or a flag."""

MOST_ITEMS, MOST_FREQUENCIES = 60, 12
"""A record keeps so many gaps or modes of a list, and so many frequencies of a spectrum."""


@dataclass(frozen=True)
class Column:
    """One number of a result, or of an item of a series."""

    name: str
    unit: str = ""
    value: Callable[[Any], Any] | None = None
    """By default, the attribute of the same name."""

    def of(self, source: Any) -> float | None:
        """None where the value is missing or not finite."""
        value = self.value(source) if self.value else getattr(source, self.name)
        return float(value) if value is not None and math.isfinite(value) else None


@dataclass(frozen=True)
class Series:
    """A list whose length may differ from design to design. It gets a CSV file of its own.

    The gap map draws each that has the columns `EDGES`, or a frequency. But the one named at is
    not drawn, and is as long as the analysis's option of that name.
    """

    name: str
    item: str
    """What one is called, as in the header gap_1_lo."""
    shown: Sequence[Column]
    """These are in sweep.csv too, for the first few items."""
    more: Sequence[Column] = ()
    items: Callable[[Any], Iterable[Any] | None] | None = None
    """By default, the result's attribute of the same name."""

    @property
    def columns(self) -> list[Column]:
        return [*self.shown, *self.more]

    def rows(self, result: Any) -> list[list[float | None]] | None:
        items = self.items(result) if self.items else getattr(result, self.name)
        return None if items is None else [[c.of(item) for c in self.columns] for item in items]


@dataclass(frozen=True)
class Headlines:
    """What a sweep keeps of each design. All designs have the same columns, whatever they find."""

    numbers: Sequence[Column] = ()
    series: Sequence[Series] = ()
    plots: Callable[[Design], Sequence[str]] = lambda design: ()
    """Columns to draw by default. The first that the table has is taken, or else its first."""
    measure: Callable[[Design], Any] | None = None
    """Gives what the columns are read from, with `notes`. By default, the analysis itself."""
    instead: Callable[[Design], "Headlines | None"] = lambda design: None
    """Those of a kind of design that has other results."""


@dataclass(frozen=True)
class Regression:
    """What a record holds of an analysis: only what no BLAS build or eigenvector basis changes.

    That rules out mode shapes and peaks (twin modes mix freely), the wavevector of an edge (a flat
    band has none), and whatever comes from an adaptive grid.
    """

    quantities: Callable[[Any], Summary]
    """Numbers, flags, and lists and tables of them, from the result. None is left out."""
    options: Callable[[Design], dict[str, Any]] = lambda design: {}
    """For the run that is recorded."""
    curve_options: Callable[[Sequence[float]], dict[str, Any]] | None = None
    """For a curve over frequency, in their place: the options that sample it at these."""
    affordable: Callable[[Design], bool] = lambda design: True
    later: tuple[str, ...] = ()
    """Quantities that an older record may lack, and still pass."""
    measure: Callable[..., Any] | None = None
    """Gives the result. By default, the analysis itself."""
    came_later: Callable[[Design], bool] = lambda design: False
    """Whether the analysis once refused such a design, so that its record may lack it all."""


EDGES = (Column("lo", FREQUENCY), Column("hi", FREQUENCY))
ITS_FREQUENCY = Column("frequency", FREQUENCY)
BARE_FREQUENCY = Column("frequency", FREQUENCY, float)
"""Of an item that is just a number."""


def picked(items: Sequence[Any] | None, *names: str) -> list[Summary] | None:
    """For a record: some attributes of the first items."""
    if items is None:
        return None
    return [{name: getattr(item, name) for name in names} for item in items[:MOST_ITEMS]]


def counted(noun: str, items: Sequence[Any] | None) -> Summary:
    """The length of a list that is cut short, so that an item past the cut cannot come or go."""
    return {f"{noun}_count": len(items)} if items and len(items) > MOST_ITEMS else {}


def at_alone(at: Sequence[float]) -> dict[str, Any]:
    """The options of a curve that is wanted at these frequencies alone."""
    return {"at": at, "points": 2}
