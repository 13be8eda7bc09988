"""The result of `tune`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mlattice.analyses.common.gaps import BandGap
from mlattice.analyses.common.result import DesignResult
from mlattice.batch.bounds import Limits
from mlattice.config.design import Design
from mlattice.report.console import Listing, facts, shown
from mlattice.report.serial import Columns, unlisted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Standing:
    """How one design's gaps lie beside the target."""

    values: dict[str, Any]
    """For `Design.set`."""
    gap: BandGap | None
    """The one that holds the target best."""
    margin: float | None
    """From the target to that gap's nearer edge; negative if it sticks out."""
    gaps: list[BandGap]


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuning(Standing, DesignResult):
    """The best design that was found, which is its `design`."""

    command = "tune"

    target: Limits
    met: bool
    solver_difference: float | None
    before: Standing
    bounds: dict[str, Limits]
    seed: int
    evaluations: int
    invalid: int
    start: Design = unlisted()

    def listings(self) -> list[Listing]:
        unit, target = self.frequency_unit.symbol, self.target
        verdict = "met" if self.met else "not met; this is the nearest design found"
        keys = [
            (k, b.lo, b.hi, self.before.values[k], self.values[k]) for k, b in self.bounds.items()
        ]
        return [
            facts(
                (f"Target ({unit})", f"{shown(target.lo)} to {shown(target.hi)}: {verdict}"),
                ("Designs tried", f"{self.evaluations:,}, of which {self.invalid:,} invalid"),
            ),
            Listing("Values", ("key", "lowest", "highest", "before", "after"), keys),
            Listing(
                f"Nearest gap ({unit})", ("design", "from", "to", "margin"), self._nearest_gaps()
            ),
        ]

    def tabulate(self) -> dict[str, Columns]:
        names, *numbers = map(list, zip(*self._nearest_gaps(), strict=True))
        values = {
            "parameters.design" if key == "design" else key: [self.before.values[key], value]
            for key, value in self.values.items()
        }
        headers = map(self.frequency_unit.header, ("gap_lo", "gap_hi", "margin"))
        return {"tune": {"design": names, **values, **dict(zip(headers, numbers, strict=True))}}

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.batch.tune.figure import draw_tuning

        draw_tuning(figure, self)

    def _nearest_gaps(self) -> list[tuple[Any, ...]]:
        parts = {"before": self.before, "after": self}
        return [
            (name, p.gap and p.gap.lo, p.gap and p.gap.hi, p.margin) for name, p in parts.items()
        ]
