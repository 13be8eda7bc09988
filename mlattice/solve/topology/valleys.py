"""Valley Chern numbers: the Berry flux over 2π through each half of the zone."""

from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.solve.topology.curvature import Curvature
from mlattice.solve.topology.plane import AT_POINT, Plane

QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4
"""A plaquette is shared out by the centres of its quarters."""

EQUALLY_NEAR = 1e-3
"""Distances that differ by less than this share of a plaquette tie, since users type 0.866."""


@dataclass(frozen=True, eq=False)
class Valley:
    """The part of the zone that is nearer to `q` than to −q."""

    name: str
    q: Array
    chern: float


def valleys_of(curvature: Curvature, plane: Plane, closest: Array) -> list[Valley]:
    """K and K′ of a hexagonal zone. In any other, V and V′: where the bands come `closest`.

    There are none if that wavevector is its own opposite.
    """
    size = np.sqrt(plane.area)
    if "K" in plane.points:
        name, centre = "K", plane.points["K"]
    elif plane.distance(closest, -closest) > AT_POINT * size:
        across, up = closest @ plane.reciprocal
        name, centre = "V", closest * np.sign(across if abs(across) > AT_POINT * size else up)
    else:
        return []
    share = np.zeros(len(curvature.flux))
    for quarter in QUARTERS @ plane.basis:
        q = curvature.q + curvature.widths[:, None] * quarter
        nearer = plane.distance(q, -centre) - plane.distance(q, centre)
        nearer[np.abs(nearer) < EQUALLY_NEAR * size * curvature.widths] = 0
        share += (1 + np.sign(nearer)) / 2 / len(QUARTERS)
    turns = curvature.flux / (2 * np.pi)
    return [
        Valley(name, centre, float(share @ turns)),
        Valley(f"{name}′", 0.0 - centre, float((1 - share) @ turns)),
    ]
