"""The result of `fit`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mlattice.analyses.common.result import DesignResult
from mlattice.batch.bounds import Limits
from mlattice.numerics.arrays import Array
from mlattice.report.console import Listing, facts, shown
from mlattice.report.serial import Columns, unlisted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """One measured curve beside the model. The arrays have an entry for each row that is fitted."""

    name: str
    quantity: str
    rows: int
    floor_db: float | None
    floor_stated: bool
    rms_difference_db: float
    serial_correlation: float
    """Of neighbouring weighted residuals above the floor: near 0 if they are noise."""
    frequencies: Array = unlisted()
    measured_db: Array = unlisted()
    start_db: Array | None = unlisted()
    """None if the config's own values give no curve."""
    model_db: Array = unlisted()
    fit_db: Array = unlisted()
    """The model as it reads over the floor."""
    residual_db: Array = unlisted()
    """The data, raised to a floor that is stated, less the fit."""
    scatter_db: Array = unlisted()
    """The estimated standard deviation."""
    signal: Array = unlisted()
    """Whether the model is above the floor."""
    left_out: Array = unlisted()
    """Rows (frequency, level) of low coherence."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(DesignResult):
    """The design that best matches the measurements, which is its `design`."""

    command = "fit"

    values: dict[str, float]
    """For `Design.set`."""
    errors: dict[str, float | None]
    """Standard errors. None where the data do not fix the value, and for a count."""
    correlations: dict[str, dict[str, float | None]]
    rms_difference_db: float
    at_bound: list[str]
    undetermined: list[str]
    converged: bool
    start: dict[str, float | None]
    bounds: dict[str, Limits]
    curves: list[FittedCurve]
    seed: int
    evaluations: int

    def listings(self) -> list[Listing]:
        def floor(curve: FittedCurve) -> str:
            how = "stated" if curve.floor_stated else "estimated"
            return "none" if curve.floor_db is None else f"{shown(curve.floor_db, 4)}, {how}"

        values = [
            (
                key,
                b.lo,
                b.hi,
                self.start[key],
                shown(self.values[key], 7),
                shown(self.errors[key], 2),
            )
            for key, b in self.bounds.items()
        ]
        curves = [
            (c.name, c.quantity, c.rows, floor(c), shown(c.rms_difference_db, 4))
            for c in self.curves
        ]
        known = [key for key, error in self.errors.items() if error is not None]
        numbers = [str(number) for number in range(1, len(known) + 1)]
        correlations = [
            (f"{number} {key}", *(f"{self.correlations[key][other]: .2f}" for other in known))
            for number, key in zip(numbers, known, strict=True)
        ]
        listings = [
            facts(
                ("From the data (dB, rms)", shown(self.rms_difference_db, 4)),
                ("Designs tried", f"{self.evaluations:,}"),
            ),
            Listing(
                "Values", ("key", "lowest", "highest", "start", "fit", "standard error"), values
            ),
            Listing("Curves", ("data", "quantity", "rows", "floor (dB)", "rms (dB)"), curves),
        ]
        if len(known) > 1:
            listings.insert(
                2, Listing("Correlations", ("key", *(f" {n}" for n in numbers)), correlations)
            )
        return listings

    def tabulate(self) -> dict[str, Columns]:
        parts = [
            {
                "curve": np.full(curve.rows, number),
                self.frequency_unit.header(): curve.frequencies,
                "measured (dB)": curve.measured_db,
                "start (dB)": np.full(curve.rows, np.nan)
                if curve.start_db is None
                else curve.start_db,
                "model (dB)": curve.model_db,
                "fit (dB)": curve.fit_db,
                "residual (dB)": curve.residual_db,
                "scatter (dB)": curve.scatter_db,
            }
            for number, curve in enumerate(self.curves, 1)
        ]
        keys = list(self.values)
        values: Columns = {
            "key": keys,
            "lowest": [self.bounds[key].lo for key in keys],
            "highest": [self.bounds[key].hi for key in keys],
            "start": list(self.start.values()),
            "value": list(self.values.values()),
            "error": list(self.errors.values()),
            **{f"correlation with {key}": list(self.correlations[key].values()) for key in keys},
        }
        rows = {header: np.concatenate([part[header] for part in parts]) for header in parts[0]}
        return {"fit": rows, "fit-values": values}

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.batch.fit.figure import draw_fit

        draw_fit(figure, self)
