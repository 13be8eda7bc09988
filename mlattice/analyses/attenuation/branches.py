"""The waves of neighbouring frequencies, joined into lines for the figure."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from mlattice.numerics.arrays import Array

Waves = dict[float, Sequence[Array]]
"""By frequency, for each way: rows (phase, decay), least decay first."""

SMOOTH, JUMP = 0.03, 0.25
"""Steps, in widths of a panel. A longer one than the first is halved. One that stays longer than
the second is no part of a curve: through a pole, the phase leaps by π."""

HALVINGS = 12
"""Beside a pole the decay grows as −ln|ω − ω₀|, so these raise it by 8 Np."""

SAME_DECAY = 1e-6
"""Nepers. Waves this close are equally damped: round-off splits a double root by about 1e-8."""


def refined(
    waves: Waves, solve: Callable[[float], Sequence[Array]], reach: float, most: int
) -> Waves:
    """With up to `most` more frequencies where the curves turn: at band edges and poles.

    `reach` is the greatest decay in view.
    """
    waves, intervals = dict(waves), list(pairwise(sorted(waves)))
    for _ in range(HALVINGS):
        steps = {
            (lo, hi): max(
                _matched(below, above, reach)[2].max(initial=0)
                for below, above in zip(waves[lo], waves[hi], strict=False)
            )
            for lo, hi in intervals
        }
        rough = sorted((ends for ends in steps if steps[ends] > SMOOTH), key=lambda e: -steps[e])
        intervals = []
        for lo, hi in rough[:most]:
            middle = (lo + hi) / 2
            waves[middle] = solve(middle)
            intervals += [(lo, middle), (middle, hi)]
        most -= len(intervals) // 2
    return waves


def segments(waves: Waves, way: int, reach: float) -> tuple[Array, Array]:
    """Each step of each branch as (step, end, [frequency, phase, decay]), and which decay least.

    A wave that joins none at the next frequency is a step of no length.
    """
    steps, least = [np.zeros((0, 2, 3))], [np.zeros(0, dtype=bool)]
    for lo, hi in pairwise(sorted(waves)):
        below, above = (_rows(frequency, waves[frequency][way]) for frequency in (lo, hi))
        first, second, lengths = _matched(below[:, 1:3], above[:, 1:3], reach)
        ends = below.copy()
        ends[first[lengths < JUMP]] = above[second[lengths < JUMP]]
        steps.append(np.stack([below[:, :3], ends[:, :3]], axis=1))
        least.append(below[:, 3] * ends[:, 3] > 0)
    return np.concatenate(steps), np.concatenate(least)


def _rows(frequency: float, waves: Array) -> Array:
    """Rows (frequency, phase, decay, 1 if no wave decays less)."""
    least = waves[:, 1] <= waves[:, 1].min(initial=np.inf) + SAME_DECAY
    return np.column_stack([np.full(len(waves), frequency), waves, least])


def _matched(below: Array, above: Array, reach: float) -> tuple[Array, Array, Array]:
    """The rows of each that pair up with the least Σ distance², and their distances on paper."""
    scale = np.array([np.pi, reach])
    squares = (((below[:, None] - above) / scale) ** 2).sum(axis=2)
    first, second = linear_sum_assignment(squares)
    seen = np.minimum(below[first] / scale, 1) - np.minimum(above[second] / scale, 1)
    return first, second, np.linalg.norm(seen, axis=1)
