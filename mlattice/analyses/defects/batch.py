"""What `sweep` and `check` take from `defects`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from mlattice.analyses.common.batch import (
    EDGES,
    FREQUENCY,
    ITS_FREQUENCY,
    WHOLE,
    Column,
    Headlines,
    Regression,
    Series,
    counted,
    picked,
)
from mlattice.analyses.defects import FINEST_ACCURACY
from mlattice.analyses.defects.result import Defects
from mlattice.report.serial import Summary


@dataclass(frozen=True)
class _GapWithModes:
    """A gap, and its widest stretch that holds no mode."""

    lo: float
    hi: float
    modes: int
    mode_free_lo: float
    mode_free_hi: float
    mode_free_width: float
    mode_free_share: float


def _gaps(result: Defects) -> Iterator[_GapWithModes]:
    for number, gap in enumerate(result.gaps, 1):
        inside = [mode.frequency for mode in result.modes if mode.gap == number]
        lo, hi = max(pairwise([gap.lo, *inside, gap.hi]), key=lambda ends: ends[1] - ends[0])
        yield _GapWithModes(gap.lo, gap.hi, len(inside), lo, hi, hi - lo, (hi - lo) / gap.width)


def _of_freest_gap(column: Column, result: Defects) -> float | None:
    freest = max(_gaps(result), key=lambda gap: gap.mode_free_width, default=None)
    return None if freest is None else column.of(freest)


def _quantities(result: Defects) -> Summary:
    modes = picked(result.modes, "frequency", "negative_mass")
    return {**counted("mode", result.modes), "modes": modes}


_MODE_FREE = [
    *(Column(f"mode_free_{name}", FREQUENCY) for name in ("lo", "hi", "width")),
    Column("mode_free_share"),
]
_OF_MODE = [Column("gap", WHOLE), Column("participation"), Column("negative_mass", WHOLE)]

HEADLINES = Headlines(
    [*(replace(c, value=partial(_of_freest_gap, c)) for c in _MODE_FREE), Column("top", FREQUENCY)],
    [
        Series("gaps", "gap", EDGES, [Column("modes", WHOLE), *_MODE_FREE], items=_gaps),
        Series("modes", "mode", [ITS_FREQUENCY], _OF_MODE),
    ],
    plots=lambda design: ["mode_free_width"],
)

# Another machine may reduce a large cell to other shapes, and must still pass.
REGRESSION = Regression(_quantities, lambda design: {"accuracy": 2 * FINEST_ACCURACY})
