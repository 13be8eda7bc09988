"""What `sweep` and `check` take from `response`."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from mlattice.analyses.common.batch import (
    EDGES,
    ITS_FREQUENCY,
    Column,
    Headlines,
    Regression,
    Series,
    at_alone,
)
from mlattice.analyses.response.result import ResponseAt
from mlattice.config.design import Design
from mlattice.report.serial import Summary

LEAST_WITH_PHASE = 1e-280
"""Deep in a gap the displacement underflows, and only its level is left."""


def _recorded(point: ResponseAt) -> Summary:
    moves = math.hypot(point.re, point.im) > LEAST_WITH_PHASE
    return {
        "frequency": point.frequency,
        "level_db": point.level_db,
        "reverse_level_db": point.reverse_level_db,
        "phase": math.atan2(point.im + 0.0, point.re) if moves else None,
        "transmission": point.transmission,
        "reflection": point.reflection,
    }


def _options(at: Sequence[float]) -> dict[str, Any]:
    """With a range of its own, the run need not look for one."""
    return at_alone(at) | {"refine": False, "range": (max(at) / 2, max(at)) if max(at) else None}


def _plots(design: Design) -> list[str]:
    levels, piece = ["at_1_transmissibility", "least_transmissibility"], design.piece
    two_ended = len(piece.open_axes) == 1 and len(piece.open_sides) == 2
    return ["at_1_transmission", *levels] if two_ended else levels


def _decibels(name: str) -> Column:
    return Column(name, "dB", attrgetter(f"{name}_db"))


_PARTS = [Column("re", "per unit drive"), Column("im", "per unit drive")]
_SHARES = [Column(name, "share") for name in ("transmission", "reflection")]
_LEVELS = "level", "transmissibility", "reverse_level"

HEADLINES = Headlines(
    [
        _decibels("least_transmissibility"),
        _decibels("greatest_transmissibility"),
        Column("rms_difference", "dB", lambda r: r.compare and r.compare.rms_difference_db),
    ],
    [
        Series("gaps", "gap", [*EDGES, _decibels("centre_transmissibility")]),
        Series(
            "at",
            "at",
            [ITS_FREQUENCY, *_PARTS, *map(_decibels, _LEVELS), *_SHARES],
            [Column("margin_reflection", "share")],
        ),
    ],
    plots=_plots,
)

REGRESSION = Regression(
    lambda result: {"at": list(map(_recorded, result.at))}, curve_options=_options
)
