"""Fitting a basis to a curve over frequency, and checking it where it was not fitted."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.residuals import Residuals, grown_until_accurate

CurveJudge = Callable[[Array, Array, Basis], tuple[Residuals, Array]]
"""Takes some ω², the tolerance at each and a basis to the residuals there, and the tolerance of
each of those."""

CHECKED_AT_ONCE, MOST_SETS = 7, 12
"""Frequencies in a set, evenly spaced across the range, and how many sets there may be."""

GOLDEN = (np.sqrt(5) - 1) / 2
"""Each set is offset by this share of its spacing, and so falls in the widest spaces left."""

CURVE_ERROR, UNSEEN_ERROR, POINT_ERROR = 1e-5, 3e-5, 5e-8
"""The most energy that a residual may have, as a share of its motion's: in the first set, in a
later one, and at a frequency that is asked for."""


def fitted_to_curve(
    basis: Basis, judge: CurveJudge, span: tuple[float, float], asked: Array, also: Array, task: str
) -> tuple[Basis, float]:
    """Grow the basis at one set of frequencies after another, until a new set needs no more.

    The first set has the ω² that are `asked` for too, and those that are `also` to be seen.
    Returns the largest error that was left in any set.
    """
    (lo, hi), worst = np.sqrt(span), 0.0
    for number in range(MOST_SETS):
        shares = (np.arange(CHECKED_AT_ONCE) + (number + 1) * GOLDEN % 1) / CHECKED_AT_ONCE
        levels = (lo + shares * (hi - lo)) ** 2
        tolerances = np.full(len(levels), UNSEEN_ERROR)
        if not number:
            levels = np.r_[levels, also, asked]
            tolerances = np.repeat(
                [CURVE_ERROR, POINT_ERROR], [len(levels) - len(asked), len(asked)]
            )
        residuals = grown_until_accurate(basis, partial(judge, levels, tolerances), task)
        worst = max(worst, float(residuals.errors.max(initial=0)))
        if number and residuals.basis is basis:
            break
        basis = residuals.basis
    return basis, worst
