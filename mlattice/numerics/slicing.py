"""Spectrum slicing: bisection on the Sturm count, until each mode or tight cluster stands alone.

Nothing here sees a matrix. A `Counter` says how many modes lie below any ω².
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from mlattice.errors import SelfCheckError
from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import EPS, SAME_FREQUENCY, WIDE_BRACKET

ISOLATED = 2e-3
"""A bracket is narrow enough at this fraction of its distance from any other mode: inverse
iteration then gains three digits a step."""

ROUGHLY_ISOLATED = 0.25
"""The same for a rough bracket, whose middle is then nine times nearer its mode than any other."""

CLUSTER_WIDTH = 1e-6
"""Modes closer than this are one cluster. The count is no better where a part of the structure
has a mode of its own at the same frequency."""

CLUSTER_BESIDE_EDGE = 0.01
"""Beside a band, a cluster is at most this share of its distance from the band's edge."""

CLUSTER_BRACKETS = 10
"""Brackets stop at this fraction of a cluster's width, so that it is clear which lie within it."""

NARROWEST = 16 * EPS
"""A bracket this narrow has no points left inside it."""

OFF_CENTRE = 0.0137
"""Cuts are this much of a step off the round fractions, where symmetric models put their modes."""

BOUND_STEP, MOST_BOUND_STEPS = 10.0, 60
"""Together they pass the widest ratio of frequencies that a config may give."""

SPARE_SHARE, SPARE_MODES = 0.25, 4
"""A window for the lowest modes may hold so many more: solving for them costs about as much
as one more count."""


@dataclass(frozen=True)
class Counts:
    """At each of several ω²."""

    below: Array
    """How many modes lie below it."""
    growth: Array
    """How many times the elimination magnified round-off."""


class Counter(Protocol):
    """The Sturm count of some structure."""

    cuts: int
    """How many ω² in one bracket are worth counting at once."""

    def __call__(self, omega2: Array) -> Counts:
        """The count at each ω²."""


class WholeCounter(Counter, Protocol):
    """A count that also knows where it ends."""

    def finite_modes(self) -> int:
        """How many modes there are in all: the rank of M."""


@dataclass(frozen=True)
class Window:
    """A range of ω², and how many modes lie below each end."""

    lo: float
    hi: float
    below_lo: int
    below_hi: int

    @property
    def count(self) -> int:
        """How many modes lie inside."""
        return self.below_hi - self.below_lo


def count_below(counter: Counter, omega2: float) -> int:
    """The count at one ω²."""
    return int(counter(np.array([omega2])).below[0])


def recounted(counter: Counter, windows: list[Window]) -> list[Window]:
    """The same ranges of ω², with the counts of another structure."""
    ends = np.array([[window.lo, window.hi] for window in windows])
    return _windows(ends, counter(ends.ravel()).below.reshape(ends.shape))


def upper_bound(counter: WholeCounter, start: float) -> float:
    """An ω² of at least `start` with every finite mode below it, as the count itself shows."""
    total = counter.finite_modes()
    for step in range(MOST_BOUND_STEPS):
        level = start * BOUND_STEP**step
        if count_below(counter, level) >= total:
            return level
    raise SelfCheckError(f"the piece has {total} modes, and not all lie below ω² = {level:.3g}")


def split(counter: Counter, window: Window, cuts: int) -> list[Window]:
    """The window cut at so many points: those of its parts that hold modes."""
    ends, below = np.array([[window.lo, window.hi]]), np.array([[window.below_lo, window.below_hi]])
    return [part for part in _windows(*_subdivide(counter, ends, below, cuts)) if part.count]


def lowest_window(counter: Counter, window: Window, lowest: int, zero: float) -> Window:
    """The window, cut short above to hold its `lowest` modes and few more.

    No cut is made below `zero`, the round-off of a rigid mode.
    """
    # The last mode that is wanted lies in this part, which is cut in two.
    part = replace(window, lo=max(window.lo, zero))
    most = window.below_lo + (1 + SPARE_SHARE) * lowest + SPARE_MODES
    while part.below_hi > most and part.hi > part.lo * (1 + CLUSTER_WIDTH):
        halves = split(counter, part, 1)
        part = next(half for half in halves if half.below_hi >= window.below_lo + lowest)
    return replace(window, hi=part.hi, below_hi=part.below_hi)


def isolate(
    counter: Counter, windows: list[Window], edges: Array, known: Array, *, rough: bool = False
) -> list[Window]:
    """Narrow brackets about the modes in the windows, but for those whose ω² are `known`.

    `edges` are the band edges, beyond which the modes of the bands crowd. Both are ascending.
    `rough` brackets are for an iteration that moves its shift, on one vector: they are wider, but
    hold several modes only if those have one frequency.
    """
    isolated, together = (ROUGHLY_ISOLATED, SAME_FREQUENCY) if rough else (ISOLATED, CLUSTER_WIDTH)
    ends = np.array([[w.lo, w.hi] for w in windows]).reshape(-1, 2)
    below = np.array([[w.below_lo, w.below_hi] for w in windows], dtype=int).reshape(-1, 2)
    obstacles, highest = np.sort(np.r_[edges, known]), np.abs(ends).max(initial=0)
    while True:
        inside, accounted = np.diff(below)[:, 0], np.diff(np.searchsorted(known, ends))[:, 0]
        wanted = (inside > 0) & (inside != accounted)
        ends, below = ends[wanted], below[wanted]
        lo, hi = ends.T
        spaces = lo[1:] - hi[:-1]
        room = np.minimum(np.r_[np.inf, spaces], np.r_[spaces, np.inf])[: len(lo)]
        # A bracket about a mode at exactly 0 would never be narrow beside its own size.
        size = np.where(lo > 0, np.abs(hi).max(initial=0), highest)
        room = np.minimum(np.minimum(room, _distance(obstacles, lo, hi)), size)
        if rough:
            room[inside[wanted] > 1] = 0
        cluster = np.minimum(together * np.abs(hi), CLUSTER_BESIDE_EDGE * _distance(edges, lo, hi))
        wide = hi - lo > np.max(
            [isolated * room, cluster / CLUSTER_BRACKETS, NARROWEST * np.abs(hi)], axis=0
        )
        if not wide.any():
            return _clustered(_windows(ends, below), cluster)
        # Rough brackets come by the dozen, and share the counts that cost no more than one.
        cuts = max(1, counter.cuts // int(wide.sum())) if rough else counter.cuts
        new_ends, new_below = _subdivide(counter, ends[wide], below[wide], cuts)
        ends, below = np.vstack([ends[~wide], new_ends]), np.vstack([below[~wide], new_below])
        order = np.argsort(ends[:, 0])
        ends, below = ends[order], below[order]


def _subdivide(counter: Counter, ends: Array, below: Array, cuts: int) -> tuple[Array, Array]:
    """Cut each bracket, a row (lo, hi) with its two counts, into cuts + 1 such rows."""
    lo, hi = ends[:, :1], ends[:, 1:]
    fractions = (np.arange(1, cuts + 1) + OFF_CENTRE) / (cuts + 1)
    start = np.where(lo > 0, lo, hi)
    # Modes above the spectrum are mostly near it, so the first steps are the shortest.
    geometric = start * (hi / start) ** fractions**2
    inside = np.where(hi > WIDE_BRACKET * start, geometric, lo + (hi - lo) * fractions)
    # Round-off can make the count fall as ω² rises, which the true one never does.
    counts = np.maximum.accumulate(counter(inside.ravel()).below.reshape(inside.shape), axis=1)
    counts = np.clip(counts, below[:, :1], below[:, 1:])
    points, counts = np.hstack([lo, inside, hi]), np.hstack([below[:, :1], counts, below[:, 1:]])
    return _neighbours(points), _neighbours(counts)


def _neighbours(rows: Array) -> Array:
    """Each entry of each row with the next, shape (pairs, 2)."""
    return np.column_stack([rows[:, :-1].ravel(), rows[:, 1:].ravel()])


def _windows(ends: Array, below: Array) -> list[Window]:
    """One for each row (lo, hi) and its two counts."""
    return [
        Window(*pair, *counts) for pair, counts in zip(ends.tolist(), below.tolist(), strict=True)
    ]


def _distance(points: Array, lo: Array, hi: Array) -> Array:
    """From each bracket to the nearest of the sorted points outside it."""
    padded = np.r_[-np.inf, points, np.inf]
    before = padded[np.searchsorted(points, lo, "right")]
    after = padded[np.searchsorted(points, hi) + 1]
    return np.asarray(np.minimum(lo - before, after - hi))


def _clustered(brackets: list[Window], widths: Array) -> list[Window]:
    """Each bracket joined to the one before, if that is within its width and no mode is between."""
    found: list[Window] = []
    for bracket, width in zip(brackets, widths, strict=True):
        if found and bracket.lo - found[-1].hi <= width and found[-1].below_hi == bracket.below_lo:
            found[-1] = replace(found[-1], hi=bracket.hi, below_hi=bracket.below_hi)
        else:
            found.append(bracket)
    return found
