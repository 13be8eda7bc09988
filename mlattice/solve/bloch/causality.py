"""Which way each wave of a non-reciprocal lattice goes, by Briggs' criterion.

A wave may grow as it goes, so its decay does not tell. But a source that swells as e^{σt}, faster
than any free wave grows, leaves only waves that decay away from it. So the roots w are sorted by
|w| < 1 at s = σ + iω, and are followed as σ falls to 0. Where nothing grows, that is the direction
in which a wave carries its energy.
"""

from collections.abc import Callable

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import SPLIT_ROOT, TINY

BEYOND_GROWTH = 2.0
"""The source swells so many times faster than the fastest wave that was found."""

SLIGHT = 1e-5
"""Of ω: a rate that moves a passing wave well off the unit circle, but not as far as another."""

LONGEST_STEP, SHORTEST_STEP = 1 / 4, 1 / 512
"""Of σ. Two roots that the shortest step cannot tell apart are as good as one."""

CLEAR = 1 / 3
"""A step holds if each root is this much nearer to the last roots of one way than of the other."""


def forwardness(
    roots_at: Callable[[float], Array], roots: Array, omega: float, growth: float
) -> Array:
    """For each of the `roots` at σ = 0: from 1 if it surely goes forward, to −1 if backward.

    `roots_at` gives those at another σ, and `growth` is the fastest rate of a free wave.
    """
    if not growth and (np.abs(np.log(np.abs(roots))) > SPLIT_ROOT).all():
        return np.where(np.abs(roots) < 1, 1.0, -1.0)
    start = BEYOND_GROWTH * growth + SLIGHT * omega
    last = roots_at(start)
    ahead, left = np.abs(last) < 1, 1.0
    longest = step = LONGEST_STEP if growth else 1.0
    while True:
        step = min(step, left)
        now = roots if step == left else roots_at(start * (left - step))
        scores = _scores(now, last, ahead)
        if step > SHORTEST_STEP and (np.abs(scores) < (1 - CLEAR) / (1 + CLEAR)).any():
            step /= 2
        elif step == left:
            return scores
        else:
            ranks = np.argsort(np.argsort(-scores))
            ahead = ranks < ahead.sum() if len(now) == len(last) else scores > 0
            last, left, step = now, left - step, min(2 * step, longest)


def _scores(now: Array, last: Array, ahead: Array) -> Array:
    """(b − f)/(b + f), for the distances in ln w to the nearest forward and backward root."""
    apart = np.abs(np.log(now[:, None] / last))
    forward, backward = (apart[:, way].min(axis=1, initial=1 / TINY) for way in (ahead, ~ahead))
    return np.asarray((backward - forward) / (backward + forward + TINY))
