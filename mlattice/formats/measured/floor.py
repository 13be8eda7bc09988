"""Finding the noise floor of a measured curve, from the curve alone."""

import numpy as np

from mlattice.numerics.arrays import Array

FEWEST_ROWS = 6
"""Fewer at one level may be chance."""

LEAST_DEPTH = 30.0
"""dB below the curve's peak. Any analyser has more range, so a higher plateau is the sample's."""

WINDOWS = 30
"""The curve is smoothed over this share of its rows, and at least over FEWEST_ROWS."""

NARROWEST_BAND, WALLS = 1.0, 2.5
"""A floor has so many times more rows in its band, of at least 1 dB, than there are in the three
bands above. At a smooth minimum the two counts are equal."""

HISS, ROUGHER = 3.0, 2.5
"""Bare noise steps by about 5 dB from row to row. A stretch that steps by more than HISS, and by
so many times the whole curve's step, needs no walls."""

SPREAD = 1.2
"""The median distance of a floor's rows from it, in steps, at most. White noise has 0.7."""

TREND = 3.0
"""Standard deviations by which the rows' serial correlation may exceed that of white noise."""


def plateau(levels: Array) -> float | None:
    """The level, in dB, at which a curve stops falling and is flat or mere noise. Else None.

    The levels are in order of frequency. The lowest stretch of their running median is a floor if
    it is deep, has no trend, and ends in walls or is far rougher than the rest.
    """
    window = max(FEWEST_ROWS, len(levels) // WINDOWS) | 1
    if len(levels) < 2 * window:
        return None
    from scipy.ndimage import median_filter  # a short curve does not wait for it

    smooth, least = median_filter(levels, window, mode="mirror"), levels.min()
    # An analyser that clips its range writes one number there.
    on_floor, step = levels == least, 0.0
    if on_floor.sum() < FEWEST_ROWS:
        lowest = np.sort(np.argsort(smooth, kind="stable")[: 2 * window])
        step = _step(levels[lowest])
    band = max(NARROWEST_BAND, 2 * step)
    on_floor = smooth <= smooth.min() + band if step else on_floor
    rows = levels[on_floor]
    level = float(least if np.ptp(rows) == 0 else np.median(rows))
    walls = np.count_nonzero(~on_floor & (smooth <= smooth.min() + 4 * band))
    apart = rows - rows.mean()
    trend = np.ptp(rows) > 0 and apart[1:] @ apart[:-1] > TREND * (apart @ apart) / len(rows) ** 0.5
    distinct = len(rows) >= WALLS * walls or step > max(HISS, ROUGHER * _step(levels))
    deep = len(rows) >= FEWEST_ROWS and level <= levels.max() - LEAST_DEPTH
    # A running median flattens the tip of a notch too, but there the rows do not lie on it.
    flat = not trend and np.median(np.abs(rows - level)) <= SPREAD * step
    return level if deep and distinct and flat else None


def _step(levels: Array) -> float:
    """The usual step of the noise between rows. Second differences leave out the curve's slope."""
    return float(np.median(np.abs(np.diff(levels, 2))) / np.sqrt(3))
