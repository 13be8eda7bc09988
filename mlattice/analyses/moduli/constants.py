"""The engineering constants of a tensor: along the axes, and around each coordinate plane."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.solve.moduli.directional import Compliance
from mlattice.solve.moduli.extremes import extremes_of
from mlattice.solve.moduli.static import ElasticTensor
from mlattice.solve.moduli.strains import VOIGT, Strains

ANGLES = np.arange(360)
"""Degrees from a plane's first axis towards its second."""

NO_SHEAR = 1e-14
"""Of the largest entry: a smaller modulus is the round-off of a sine or a cosine."""


@dataclass(frozen=True, eq=False)
class Bounds:
    """The least and greatest of a modulus over all directions, and where the load then acts.

    Shear and Poisson's ratio have a second direction, `across`. None stands for most or all.
    """

    min: float
    max: float
    min_direction: Array | None
    max_direction: Array | None
    min_across: Array | None
    max_across: Array | None


@dataclass(frozen=True, eq=False)
class Polar:
    """The moduli around one plane, by name. Both directions of a pair lie in it."""

    first: str
    second: str
    degrees: Array
    curves: dict[str, Array]


def constants(strains: Strains, tensor: ElasticTensor) -> dict[str, Any]:
    """The fields `young`, `poisson`, `shear`, `bulk` and `extremes` of the result."""
    fields: dict[str, Any] = dict.fromkeys(("young", "poisson", "shear", "bulk", "extremes"))
    compliance, names = Compliance(tensor), strains.axis_names
    if not strains.voigt:
        return fields
    if len(names) == 1:
        # A twist, if there is one, is left free.
        pull = np.eye(len(strains.components))[0]
        return fields | {"young": {names[0]: _defined(compliance.modulus(pull))}}
    unit, extremes = np.eye(len(names)), dict[str, Bounds | None]()
    for name, found in extremes_of(compliance, len(names)).items():
        extremes[name] = (
            None
            if found is None
            else Bounds(
                found.least.value,
                found.greatest.value,
                found.least.along,
                found.greatest.along,
                None if name == "young" else found.least.across,
                None if name == "young" else found.greatest.across,
            )
        )
    return {
        "young": {name: _defined(compliance.young(n)) for name, n in zip(names, unit, strict=True)},
        "poisson": {
            names[i] + names[j]: _defined(compliance.poisson(unit[i], unit[j]))
            for i, j in itertools.permutations(range(len(names)), 2)
        },
        "shear": {
            names[i] + names[j]: _defined(compliance.shear(unit[i], unit[j]))
            for i, j in VOIGT[len(names)]
            if i != j
        },
        "bulk": _defined(compliance.bulk(len(names))),
        "extremes": extremes,
    }


def polars(
    names: tuple[str, ...], tensor: ElasticTensor, degrees: Array, *, voigt: bool
) -> list[Polar]:
    """Of each coordinate plane. A scalar field has n·C·n alone, which is ρc² of a wave along n."""
    compliance, unit, found = Compliance(tensor), np.eye(len(names)), []
    cos, sin = np.cos(np.radians(degrees))[:, None], np.sin(np.radians(degrees))[:, None]
    for i, j in itertools.combinations(range(len(names)), 2):
        along, across = cos * unit[i] + sin * unit[j], cos * unit[j] - sin * unit[i]
        if voigt:
            curves = {
                "young": compliance.young(along),
                "shear": compliance.shear(along, across),
                "poisson": compliance.poisson(along, across),
            }
        else:
            moduli = (along @ tensor.stiffness * along).sum(axis=1)
            curves = {"stiffness": np.where(moduli > NO_SHEAR * moduli.max(), moduli, 0.0)}
        found.append(Polar(names[i], names[j], degrees, curves))
    return found


def _defined(value: Array | float) -> float | None:
    return float(value) if math.isfinite(value) else None
