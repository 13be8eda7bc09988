"""What `sweep` and `check` take from `modes`."""

from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from mlattice.analyses.common.batch import (
    FREQUENCY,
    ITS_FREQUENCY,
    MOST_FREQUENCIES,
    MOST_ITEMS,
    WHOLE,
    Column,
    Headlines,
    Regression,
    Series,
)
from mlattice.analyses.modes import ModesTable
from mlattice.analyses.modes.result import Modes
from mlattice.config.design import Design
from mlattice.report.serial import Summary

LONGEST_PIECE, MOST_MODAL_DOFS = 5000, 200_000
"""Beyond these, the lowest modes are slow to find, and so low that round-off shows in them."""

MOST_ODD_DOFS = 1000
"""Beyond this, the modes of a piece with odd springs may be slow to find, or out of reach."""

RECORDED_DIGITS = 8
"""Roots with fewer right digits differ from one BLAS build to the next, and are not recorded."""


class _Mode(NamedTuple):
    frequency: float
    damped_frequency: float | None
    damping_ratio: float | None


def _modes(result: Modes) -> list[_Mode]:
    damped, ratios = result.damped_frequencies, result.damping_ratios
    if result.design.lattice.lossless:
        damped, ratios = result.frequencies, np.zeros(len(result.frequencies))
    lists = (() if values is None else values for values in (damped, ratios))
    return [_Mode(*row) for row in zip_longest(result.frequencies, *lists)]


def _least_damping_ratio(result: Modes) -> float | None:
    """Of the modes that are not rigid."""
    ratios = (mode.damping_ratio for mode in _modes(result) if mode.frequency)
    return min((ratio for ratio in ratios if ratio is not None), default=None)


def _least_digits(result: Modes) -> int | None:
    return None if result.digits is None else min(result.digits, default=None)


def _quantities(result: Modes) -> Summary:
    if result.digits is not None and (result.digits < RECORDED_DIGITS).any():
        return {"dofs": result.dofs}
    ratios = [] if result.damping_ratios is None else result.damping_ratios[:MOST_ITEMS].tolist()
    return {
        "dofs": result.dofs,
        "frequencies": result.frequencies[:MOST_ITEMS],
        # Sorted apart from the frequencies, because equal frequencies come in any order.
        "damping_ratios": sorted(ratios) or None,
        "unstable": result.unstable or None,
    }


def _options(design: Design) -> dict[str, Any]:
    return {"lowest": design.options("modes", ModesTable)[1].lowest or MOST_FREQUENCIES}


def _affordable(design: Design) -> bool:
    most = MOST_ODD_DOFS if design.lattice.odd else MOST_MODAL_DOFS
    return max(design.piece.cells, default=1) <= LONGEST_PIECE and design.piece.size <= most


HEADLINES = Headlines(
    [
        *(Column(name, WHOLE) for name in ("dofs", "first_mode", "rigid_modes")),
        Column("least_damping_ratio", "", _least_damping_ratio),
        Column("growth_rate", "1/s", lambda result: result.growth_rate or 0.0),
        Column("least_digits", WHOLE, _least_digits),
    ],
    [
        Series(
            "modes",
            "mode",
            [ITS_FREQUENCY, Column("damping_ratio")],
            [Column("damped_frequency", FREQUENCY)],
            _modes,
        )
    ],
    plots=lambda design: ["mode_1_frequency"],
)

REGRESSION = Regression(
    _quantities,
    _options,
    affordable=_affordable,
    later=("damping_ratios",),
    came_later=lambda design: design.lattice.odd,
)
