"""What `sweep` and `check` take from `pulse`."""

from typing import Any

from mlattice.analyses.common.batch import MOST_ITEMS, WHOLE, Column, Headlines, Regression, Series
from mlattice.analyses.pulse.result import Pulse
from mlattice.config.design import Design
from mlattice.report.serial import Summary

CLEAR = 1e-2
"""A record compares each number with its own size, so it keeps no displacement below this share of
the peak, where the error of the steps would show."""


def _quantities(result: Pulse) -> Summary:
    if result.stopped_by_growth:
        return {"stopped_by_growth": True}
    peak = None if result.history.faint else result.peak_displacement
    clear = [p for p in result.at if peak and abs(p.displacement or 0) > CLEAR * peak]
    return {
        "peak_displacement": peak,
        "peak_energy": float(result.energies["stored"].max()),
        # A record's `at` is for frequencies.
        "history": [{"time": p.time, "displacement": p.displacement} for p in clear[:MOST_ITEMS]]
        or None,
    }


def _asked_for(design: Design) -> bool:
    """A default pulse tests nothing that the modes do not, and must not slow a check or fail it."""
    return "pulse" in design.data


def _options(design: Design) -> dict[str, Any]:
    return {"animate": False}


HEADLINES = Headlines(
    [
        Column("peak_displacement", "length"),
        Column("peak_time", "s"),
        Column("arrival_time", "s", lambda r: r.arrival and r.arrival.time),
        Column("predicted_time", "s", lambda r: r.arrival and r.arrival.predicted_time),
        Column("work", "energy", lambda r: r.energy.work),
        Column("stored", "energy", lambda r: r.energy.stored),
        Column("dissipated", "energy", lambda r: r.energy.dissipated),
        Column("radiated", "energy", lambda r: r.energy.radiated),
        Column("stopped_by_growth", WHOLE),
        Column("error"),
    ],
    [Series("at", "at", [Column("time", "s"), Column("displacement", "length")])],
    plots=lambda design: ["peak_displacement"],
)

REGRESSION = Regression(_quantities, _options, affordable=_asked_for)
