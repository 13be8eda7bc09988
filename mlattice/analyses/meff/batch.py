"""What `sweep` and `check` take from `meff`."""

import numpy as np

from mlattice.analyses.common.batch import (
    BARE_FREQUENCY,
    EDGES,
    ITS_FREQUENCY,
    MOST_ITEMS,
    WHOLE,
    Column,
    Headlines,
    Regression,
    Series,
    at_alone,
    picked,
)
from mlattice.analyses.common.running import guarded
from mlattice.analyses.meff.points import MassAt
from mlattice.analyses.meff.result import EffectiveMass
from mlattice.config.design import Design
from mlattice.numerics.arrays import Array
from mlattice.report.serial import Summary
from mlattice.solve.bloch.choice import is_limited
from mlattice.solve.effective.condensing import condense
from mlattice.solve.effective.directions import ties_outer_dofs
from mlattice.solve.effective.tensor import MOST_OUTER, has_few_outer

MATRIX_SIZE = 3
"""A record keeps the first so many rows and columns."""


def _corner(values: Array | None) -> Array | None:
    return None if values is None else values[(slice(MATRIX_SIZE),) * values.ndim]


def _recorded(point: MassAt) -> Summary:
    mass, force = _corner(point.mass), _corner(point.force)
    driven = point.force is not None and point.force.real.any()
    return {
        "frequency": point.frequency,
        "mass": None if mass is None else mass.real,
        "mass_imag": None if mass is None or not (point.damped or point.gyroscopic) else mass.imag,
        "force": force.real if force is not None and driven else None,
    }


def _quantities(result: EffectiveMass) -> Summary:
    tensor_ranges = result.mass_tensor.negative if result.tied else None
    return {
        "poles": result.poles[:MOST_ITEMS],
        "hidden_modes": None if result.hidden_modes is None else result.hidden_modes[:MOST_ITEMS],
        "static_mass": _corner(result.static_mass),
        "negative_mass": picked(result.negative_mass, "lo", "hi", "count"),
        "tensor_negative": picked(tensor_ranges, "lo", "hi", "count"),
        "at": [_recorded(point) for point in result.at],
    }


def _first(matrix: Array | None) -> complex:
    return complex(np.nan, np.nan) if matrix is None else complex(matrix[0, 0])


def _least(eigenmasses: Array | None) -> float | None:
    return None if eigenmasses is None else float(eigenmasses.real.min())


def _affordable(design: Design) -> bool:
    lattice = design.lattice
    return has_few_outer(lattice) if is_limited(lattice) else (~lattice.inner).sum() <= MOST_OUTER


def _plots(design: Design) -> list[str]:
    with guarded(design):
        lattice = design.lattice
        tied = lattice.shared_faces or is_limited(lattice) or ties_outer_dofs(condense(lattice))
    return ["at_1_tensor_eigenmass" if tied else "at_1_least_eigenmass", "pole_1_frequency"]


_AT = [
    ITS_FREQUENCY,
    Column("mass", "mass", lambda point: _first(point.mass).real),
    Column("mass_imag", "mass", lambda point: _first(point.mass).imag if point.damped else None),
    Column("least_eigenmass", "mass", lambda point: _least(point.eigenmasses)),
    Column("tensor_eigenmass", "mass", lambda point: _least(point.tensor_eigenmasses)),
]

HEADLINES = Headlines(
    [Column("static_mass", "mass", lambda result: result.static_mass[0, 0])],
    [
        Series("poles", "pole", [BARE_FREQUENCY]),
        Series(
            "negative_ranges",
            "negative_range",
            EDGES,
            [Column("count", WHOLE)],
            lambda result: result.inertial_ranges,
        ),
        Series("at", "at", _AT),
    ],
    plots=_plots,
)

REGRESSION = Regression(
    _quantities,
    curve_options=at_alone,
    affordable=_affordable,
    later=("tensor_negative",),
)
