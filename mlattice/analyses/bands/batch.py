"""What `sweep` and `check` take from `bands`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from mlattice.analyses.bands import BandsTable
from mlattice.analyses.bands.entries import BandsAt
from mlattice.analyses.bands.result import Bands
from mlattice.analyses.bands.run import bands
from mlattice.analyses.common.batch import (
    EDGES,
    FREQUENCY,
    ITS_FREQUENCY,
    MOST_FREQUENCIES,
    MOST_ITEMS,
    WHOLE,
    Column,
    Headlines,
    Regression,
    Series,
    counted,
    picked,
)
from mlattice.analyses.common.gaps import BandGap, survey_gaps
from mlattice.config.design import Design
from mlattice.report.serial import Summary

WAVEVECTOR = (0.21, 0.13, 0.37)
"""On no line of symmetry. Part of the record's format."""


@dataclass(frozen=True)
class _Outcome:
    """As much of a result as a sweep keeps."""

    gaps: list[BandGap] | None
    top: float | None
    notes: Sequence[str]
    growth_rate: float = 0.0
    at: Sequence[BandsAt] = ()


class _BandAt(NamedTuple):
    point: int
    band: int
    frequency: float
    damping_ratio: float


def _measure(design: Design) -> _Outcome:
    """The gaps alone take a fraction of the time, and are mostly all that is wanted."""
    table = design.options("bands", BandsTable)[1]
    if table.solver == "auto" and not table.at and not design.lattice.odd:
        survey = survey_gaps(design, "bands")
        return _Outcome(survey.gaps, survey.top, survey.notes)
    result = bands(design, shapes=False, animate=False, mesh_error=False)
    return _Outcome(result.gaps, result.top, result.notes, result.growth_rate, result.at)


def _of_widest(name: str, outcome: _Outcome) -> float | None:
    if not outcome.gaps:
        return 0.0 if outcome.gaps is not None and name == "width" else None
    return float(getattr(max(outcome.gaps, key=lambda gap: gap.width), name))


def _greatest_share(outcome: _Outcome) -> float | None:
    return (
        None if outcome.gaps is None else max((g.relative_width for g in outcome.gaps), default=0.0)
    )


def _points(outcome: _Outcome) -> Iterator[_BandAt]:
    for number, point in enumerate(outcome.at, 1):
        for band, frequency in enumerate(point.frequencies):
            ratio = 0.0 if point.damping_ratios is None else point.damping_ratios[band]
            yield _BandAt(number, band + 1, frequency, ratio)


def _quantities(result: Bands) -> Summary:
    point, long_waves = result.at[0], result.long_wave_speeds
    # Sorted apart from the frequencies, because equal frequencies come in any order.
    ratios = [] if point.damping_ratios is None else sorted(point.damping_ratios)
    return {
        "bands": result.bands,
        "top": result.top,
        "unstable": result.unstable or None,
        "speeds": long_waves and long_waves[0].speeds[:MOST_FREQUENCIES],
        "frequencies": point.frequencies[:MOST_FREQUENCIES],
        "damping_ratios": ratios[:MOST_FREQUENCIES] or None,
        **counted("gap", result.gaps),
        "gaps": picked(result.gaps, "lo", "hi"),
        "bulk_gaps": result.bulk_gaps
        and [
            {"lo": gap.lo, "hi": gap.hi, "net": list((gap.net or {}).values())}
            for gap in result.bulk_gaps[:MOST_ITEMS]
        ],
    }


_OF_POINT = [Column("point", WHOLE), Column("band", WHOLE), ITS_FREQUENCY, Column("damping_ratio")]

HEADLINES = Headlines(
    [
        *(
            Column(f"widest_gap_{n}", FREQUENCY, partial(_of_widest, n))
            for n in ("lo", "hi", "width")
        ),
        Column("greatest_relative_width", "", _greatest_share),
        Column("top", FREQUENCY),
        Column("growth_rate", "1/s"),
    ],
    [
        Series("gaps", "gap", EDGES, [Column("width", FREQUENCY), Column("relative_width")]),
        Series("at", "at", [], _OF_POINT, _points),
    ],
    plots=lambda design: ["growth_rate" if design.lattice.odd else "widest_gap_width"],
    measure=_measure,
)

REGRESSION = Regression(
    _quantities, lambda design: {"at": [WAVEVECTOR[: design.along_ribbon().lattice.dimensions]]}
)
