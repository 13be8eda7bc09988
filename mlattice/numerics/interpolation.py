"""A costly function at very many points, from its values at a few."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebpts2

from mlattice.numerics.arrays import Array

NODES = 17
"""Of one interpolant. Where that is too few, halving the range gains five digits."""

LAST_TERMS = 3
"""The error is taken as the sum of so many last terms. One alone could be zero by symmetry."""


def interpolated(function: Callable[[float], float], points: Array, tolerance: float) -> Array:
    """A piecewise smooth function at ascending, distinct points, to a relative `tolerance`.

    The Chebyshev interpolant over their range gives those values beside which its last terms are
    negligible. The other points are halved and tried again, and a few are evaluated one by one.
    """
    if len(points) <= 2 * NODES:
        return np.array([function(point) for point in points.tolist()])
    nodes = np.interp(chebpts2(NODES), [-1, 1], points[[0, -1]])
    samples = np.array([function(node) for node in nodes.tolist()])
    values, unsure = np.zeros(len(points)), np.ones(len(points), dtype=bool)
    if np.isfinite(samples).all():
        series = Chebyshev.fit(chebpts2(NODES), samples, NODES - 1)
        values = series(np.interp(points, points[[0, -1]], [-1, 1]))
        unsure = np.abs(series.coef[-LAST_TERMS:]).sum() > tolerance * np.abs(values)
    for half in np.array_split(np.flatnonzero(unsure), 2):
        values[half] = interpolated(function, points[half], tolerance)
    return values
