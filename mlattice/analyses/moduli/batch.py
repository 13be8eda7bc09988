"""What `sweep` and `check` take from `moduli`."""

from collections.abc import Callable

import numpy as np

from mlattice.analyses.common.batch import (
    BARE_FREQUENCY,
    EDGES,
    ITS_FREQUENCY,
    MOST_FREQUENCIES,
    MOST_ITEMS,
    WHOLE,
    Column,
    Headlines,
    Regression,
    Series,
    picked,
)
from mlattice.analyses.moduli.frequency import StiffnessAt
from mlattice.analyses.moduli.result import Moduli
from mlattice.config.design import Design
from mlattice.errors import InputError
from mlattice.report.serial import Summary
from mlattice.solve.moduli.strains import strains_of

MOST_CHECKED = 5000
"""DOFs of a period up to which the static solve adds nothing much to a check. A larger cell is
recorded only if its config has a [moduli] table."""

MODULUS = "modulus"


def _recorded(point: StiffnessAt) -> Summary:
    return {name: value for name, value in point.as_summary().items() if name != "note"}


def _quantities(result: Moduli) -> Summary:
    return {
        "stiffness": result.stiffness,
        "mechanisms": result.mechanisms,
        "poles": None if result.poles is None else result.poles[:MOST_ITEMS],
        "negative_stiffness": picked(result.negative_stiffness, "lo", "hi", "count"),
        "double_negative": picked(result.double_negative, "lo", "hi"),
        "at": [_recorded(point) for point in result.at[:MOST_FREQUENCIES]] or None,
    }


def _affordable(design: Design) -> bool:
    """A cell that is held in every direction has no moduli, and that is no fault of it."""
    if "moduli" in design.data:
        return True
    if design.lattice.period.size > MOST_CHECKED:
        return False
    try:
        strains_of(design.lattice)
    except InputError:
        return False
    return True


def _entry(row: int, column: int) -> Column:
    def value(result: Moduli) -> float | None:
        return float(result.stiffness[row, column]) if column < len(result.stiffness) else None

    return Column(f"stiffness_{row + 1}{column + 1}", MODULUS, value)


def _along(name: str, axes: str) -> Column:
    unit = "" if name == "poisson" else MODULUS
    return Column(f"{name}_{axes}", unit, lambda result: (getattr(result, name) or {}).get(axes))


def _bound(name: str, end: str) -> Column:
    def value(result: Moduli) -> float | None:
        return getattr((result.extremes or {}).get(name), end, None)

    return Column(f"{name}_{end}", "" if name == "poisson" else MODULUS, value)


def _of_tensor(value: Callable[[np.ndarray], float]) -> Callable[[StiffnessAt], float | None]:
    return lambda point: None if point.stiffness is None else value(point.stiffness)


_AT = [
    ITS_FREQUENCY,
    Column("stiffness", MODULUS, _of_tensor(lambda c: c[0, 0].real)),
    Column(
        "stiffness_imag",
        MODULUS,
        _of_tensor(lambda c: c[0, 0].imag if np.iscomplexobj(c) else np.nan),
    ),
    Column(
        "least_eigenvalue", MODULUS, _of_tensor(lambda c: np.linalg.eigvalsh((c + c.T).real / 2)[0])
    ),
]

HEADLINES = Headlines(
    [
        *(_entry(row, column) for row, column in ((0, 0), (0, 1), (1, 1), (2, 2))),
        *(_along("young", axis) for axis in "xyz"),
        *(_along("poisson", axes) for axes in ("xy", "yx")),
        _along("shear", "xy"),
        Column("bulk", MODULUS),
        *(_bound(name, end) for name in ("young", "shear", "poisson") for end in ("min", "max")),
        Column("mechanisms", WHOLE),
    ],
    [
        Series("poles", "pole", [BARE_FREQUENCY]),
        Series("negative_stiffness", "negative_stiffness", EDGES, [Column("count", WHOLE)]),
        Series("double_negative", "double_negative", EDGES),
        Series("at", "at", _AT),
    ],
    plots=lambda design: ["at_1_stiffness", "young_x", "stiffness_11"],
)

REGRESSION = Regression(_quantities, affordable=_affordable)
