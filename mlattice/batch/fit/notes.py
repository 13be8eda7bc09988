"""What a fit must say of its values, its floors and its residuals."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.special import stdtrit

from mlattice.batch.bounds import Bound
from mlattice.batch.fit.noise import LEAST_SCATTER
from mlattice.batch.fit.result import FittedCurve
from mlattice.batch.fit.uncertainty import Uncertainty
from mlattice.batch.search import Values
from mlattice.config.problems import plural

TWINS = 0.99
"""Two values that are correlated more closely are hardly told apart."""

CHANCE, LEAST_CORRELATION = 3.3, 0.1
"""White noise has a serial correlation above CHANCE/√n once in 2,000 curves. One below
LEAST_CORRELATION changes the errors by less than a tenth."""

OUTLIER = 6.0
"""Robust standard deviations. Gaussian noise never goes so far, and that on a floor seldom."""

MEDIAN_DEVIATION = 0.6745
"""Of a normal variable, in standard deviations."""

FLOOR_MISSED = 3.0
"""dB by which the data may lie above a stated floor, as where powers add."""

FEW_SPARE_ROWS = 20
"""With fewer rows than this beyond the unknowns, Student's t is well above 2."""


def value_notes(bounds: Sequence[Bound], values: Values, found: Uncertainty) -> Iterator[str]:
    def names(numbers: Iterable[int]) -> str:
        *others, last = (bounds[number].name for number in numbers)
        return f"{', '.join(others)} and {last}" if others else last

    for number, (bound, value) in enumerate(zip(bounds, values, strict=True)):
        if number in found.idle:
            yield (
                f"{bound.name} has no effect on the fitted curves, or none that is smooth: the "
                "data do not fix it, and it has no standard error."
            )
        elif value in (bound.lo, bound.hi):
            yield (
                f"{bound.name} sits on its {'lower' if value == bound.lo else 'upper'} bound, so "
                "the best fit may lie beyond it, and the errors are only a guide."
            )
        if bound.whole:
            yield f"{bound.name} is a count: it has no error, and the others take it as exact."
        if found.errors.get(number, 0) > (bound.hi - bound.lo) / 2:
            yield f"The data say less of {bound.name} than its bounds do."
    for group, scalable in zip(found.tied, found.scalable, strict=True):
        if len(group) == 1:
            yield f"The data cannot tell {names(group)} from the noise floor: it has no error."
            continue
        change = "scaling them all alike" if scalable else "some change of them together"
        yield (
            f"The data cannot tell {names(group)} apart: {change} leaves the curves as they are. "
            "Their values are one choice of many, and have no standard errors. Take one that you "
            "know out of [fit.vary], or add a curve of another kind."
        )
    for (first, second), correlation in found.correlations.items():
        if first < second and abs(correlation) > TWINS:
            yield (
                f"The data can hardly tell {names([first, second])} apart: their correlation is "
                f"{correlation:.4f}."
            )
    if found.widened:
        yield (
            f"The residuals are largest in the rows that fix {names(found.widened)}, so the "
            "errors of those are widened to match."
        )


def curve_notes(curve: FittedCurve) -> Iterator[str]:
    floor = curve.floor_db
    if floor is not None and not curve.floor_stated:
        yield (
            f"The noise floor of {curve.name} is estimated at {floor:.1f} dB. To state it, set "
            'floor to a number or "none".'
        )
    buried = curve.measured_db[~curve.signal]
    if floor is not None and len(buried) and buried.mean() > floor + FLOOR_MISSED:
        yield (
            f"Where the model is below the floor of {floor:.4g} dB, {curve.name} lies at about "
            f"{buried.mean():.1f} dB. Its floor may be higher."
        )
    if np.median(curve.scatter_db) < 2 * LEAST_SCATTER or not curve.signal.any():
        return
    correlation, rows = curve.serial_correlation, int(curve.signal.sum())
    if correlation > max(CHANCE / math.sqrt(rows), LEAST_CORRELATION):
        # A first-order autoregression has n(1 − ρ)/(1 + ρ) independent rows, and at least one.
        factor = math.sqrt((1 + correlation) / max(1 - correlation, 2 / rows))
        yield (
            f"The residuals of {curve.name} are not noise: neighbours have a correlation of "
            f"{correlation:.2f}. The errors are too small, by a factor of {factor:.1f} or more. "
            "The model may lack something, or the search may have missed the best fit."
        )
    sizes = np.abs(curve.residual_db / curve.scatter_db)[curve.signal]
    if wild := int((sizes > OUTLIER * np.median(sizes) / MEDIAN_DEVIATION).sum()):
        yield (
            f"The residuals of {curve.name} are not plain noise: they stand far out in "
            f"{plural(wild, 'row')}, most at the frequency "
            f"{curve.frequencies[curve.signal][sizes.argmax()]:.6g}. The errors may be too small."
        )


def few_rows_notes(spare: int) -> list[str]:
    """`spare` is the count of rows above the floors, less that of the values."""
    if spare >= FEW_SPARE_ROWS:
        return []
    return [
        f"With {plural(spare, 'row')} more than values, the noise is poorly known: 95% takes "
        f"{stdtrit(spare, 0.975):.1f} standard errors, and not 2."
    ]
