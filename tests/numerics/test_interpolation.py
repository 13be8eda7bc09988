import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mlattice.numerics.interpolation import interpolated


@pytest.mark.parametrize(
    "function",
    [math.exp, math.sqrt, lambda x: min(x, 0.4 + x**2 / 9), lambda x: x if x < 0.9 else math.inf],
    ids=["smooth", "branch point", "kink", "infinite"],
)
def test_many_values_come_from_few_and_keep_their_digits(function):
    points, calls = np.linspace(1e-9, 1, 20_000), []
    found = interpolated(lambda x: calls.append(x) or function(x), points, 1e-10)
    assert_allclose(found, [function(x) for x in points], rtol=1e-10)
    assert len(calls) < len(points) / 4
