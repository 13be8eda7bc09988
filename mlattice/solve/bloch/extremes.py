"""The lowest and highest point of each band, refined wherever a gap depends on it."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.numerics.climb import climb
from mlattice.numerics.tolerances import HUGE
from mlattice.progress import listening
from mlattice.solve.bloch.spectrum import FLAT_SHARE, PATH_ERROR, Spectrum

MOST_PEAKS, MOST_SHOULDERS = 6, 3
"""How many distinct starts are climbed for one band: the grid's own maxima, and the points
where a fitted parabola passes the best height so far."""

LOW, HIGH = 0, 1
SIGNS = np.array([-1.0, 1.0])
"""By side. A band times its sign is its height, so that either extreme is a maximum."""

CLOSEST_APPROACH = 0.01
"""Two bands are at their closest where the stencil changes their squared distance less than
this."""

CONTENDING, ONE_PEAK = 4, 1.5
"""A peak within so many errors of a reduced band's extreme may be the true one. Points within so
many steps of the grid belong to one peak."""

COSTLY_SIZE = 16
"""Above so many DOFs, it pays to sort out the points that several climbs share."""


class Extremes:
    """Running minima and maxima of the sorted bands, over every point ever sampled.

    Samples can only overstate a gap, so none is missed. Refinement closes the false ones.
    `locate` turns the search's coordinates into wavevectors.
    """

    def __init__(
        self, spectrum: Spectrum, locate: Callable[[Array], Array], points: Array, values: Array
    ) -> None:
        """Start from a grid: `points` is (*shape, axes) and `values` is (*shape, bands)."""
        self.locate = locate
        self._grid, self._grid_values = points.reshape(-1, points.shape[-1]), values
        self.step = float(np.abs(self._grid[1] - self._grid[0]).max())
        self._unsettled = np.zeros((2, spectrum.count), dtype=bool)
        self._restart(spectrum, self._grid, values.reshape(-1, spectrum.count))

    def _restart(self, spectrum: Spectrum, points: Array, values: Array) -> None:
        """Forget all but these points and the bands there, shape (points, bands)."""
        self.spectrum = spectrum
        self.heights = np.full((2, spectrum.count), -np.inf)
        """Minus the least value, and the greatest value, of each band."""
        self._marked = self.heights.copy()
        self.places = np.zeros((2, spectrum.count, points.shape[-1]))
        level = ~((2 * self.locate(points)) % 1).any(axis=1)
        self._peaks = [(points[level], values[level])]
        """Where a band may be level: the zone's centre and corners, and the end of each climb."""
        self._record(points, values)

    def change_to(self, spectrum: Spectrum, points: Array) -> None:
        """Go on with a more accurate spectrum, from the present extremes and these points."""
        points = np.vstack([*self.places, points])
        with listening(None):
            self._restart(spectrum, points, spectrum.values(self.locate(points)))

    def contenders(self, side: int, band: int) -> Array:
        """The peaks that a reduction's error could make this extreme, the present one first."""
        points, values = (np.vstack(part) for part in zip(*self._peaks, strict=True))
        heights, best = SIGNS[side] * values[:, band], self.heights[side, band]
        slack = min(PATH_ERROR * abs(best), FLAT_SHARE * self.heights[:, band].sum())
        near = np.flatnonzero(heights >= best - CONTENDING * slack)
        found = [self.places[side, band]]
        for point in points[near[np.argsort(-heights[near], kind="stable")]]:
            ours, theirs = self.locate(point), self.locate(np.array(found))
            apart = np.abs((np.array([theirs - ours, theirs + ours]) + 0.5) % 1 - 0.5).max(axis=2)
            if len(found) < MOST_PEAKS and apart.min() > ONE_PEAK * self.step:
                found.append(point)
        return np.array(found)

    @property
    def lows(self) -> Array:
        """The least ω² of each band so far."""
        return np.asarray(-self.heights[LOW])

    @property
    def highs(self) -> Array:
        """The greatest ω² of each band so far."""
        return np.asarray(self.heights[HIGH])

    @property
    def settled(self) -> bool:
        """Whether every climb towards a present edge converged."""
        return not (self._unsettled & self.edges()).any()

    def settled_above(self, band: int) -> bool:
        """Whether the climbs towards both edges of the gap above a band converged."""
        return not (self._unsettled[HIGH, band] or self._unsettled[LOW, band + 1])

    def open_above(self) -> Array:
        """For each band but the last, whether a gap lies between it and the next."""
        highs = self.highs[:-1]
        return np.asarray(self.lows[1:] > highs + self.spectrum.uncertainty(highs))

    def edges(self) -> Array:
        """Which extremes, as a (low or high, band) mask, bound a gap or the spectrum.

        The last band that is solved of a large cell bounds neither, and is not worth a search.
        """
        spectrum, gaps = self.spectrum, self.open_above()
        edges = np.array(
            [np.r_[self.lows[0] > 0, gaps], np.r_[gaps, spectrum.complete or not spectrum.partial]]
        )
        return np.asarray(edges & np.isfinite(self.heights))

    def sample(self, points: Array) -> Array:
        """The bands at the points, which count towards the extremes."""
        # Only a large cell's rounds last long enough to be worth a report.
        with nullcontext() if self.spectrum.partial else listening(None):
            values = self.spectrum.values(self.locate(points))
        self._record(points, values)
        return values

    def refine(self, skip: Array | None = None) -> None:
        """Climb from the grid. `skip` masks the grid points that are checked another way."""
        grid = np.minimum(self._grid_values, HUGE)
        below = np.flatnonzero(self.open_above())
        # Where two bands cross, each has a kink, but the square of their distance is smooth.
        starts, which = self._starts(grid[..., below] - grid[..., below + 1], 0.0, skip)
        closest = self._approach(starts, below[which])
        sides, bands = np.nonzero(self.edges())
        best = self.heights[sides, bands]
        peaks, owner = self._starts(SIGNS[sides] * grid[..., bands], best, skip)
        pairs = below[which]
        self.climb_edges(
            np.vstack([peaks, closest, closest]),
            np.r_[sides[owner], np.full(len(pairs), HIGH), np.full(len(pairs), LOW)],
            np.r_[bands[owner], pairs, pairs + 1],
        )

    def refine_from(self, starts: Array, sides: Array, bands: Array) -> None:
        """Climb again towards the given extremes, each from its own start."""
        pairs = bands - (sides == LOW)
        inside = (pairs >= 0) & (pairs < self.spectrum.count - 1)
        inside[inside] = self.open_above()[pairs[inside]]
        self._approach(starts[inside], pairs[inside])
        moved = (self.places[sides, bands] != starts).any(axis=1)
        self.climb_edges(
            np.vstack([starts, self.places[sides, bands][moved]]),
            np.r_[sides, sides[moved]],
            np.r_[bands, bands[moved]],
        )

    def climb_edges(self, starts: Array, sides: Array, bands: Array) -> None:
        """Climb from each start towards its band's extreme on its side, if that bounds a gap."""
        wanted = self.edges()[sides, bands]
        starts, sides, bands = starts[wanted], sides[wanted], bands[wanted]

        def height(tasks: Array, points: Array) -> Array:
            """Each task's band at its points, negated for a minimum."""
            return np.asarray(SIGNS[sides[tasks], None] * self._bands_at(points, bands[tasks]))

        def settled(tasks: Array, heights: Array) -> Array:
            """Whether the stencil is level to round-off, or the gap has closed."""
            level = np.ptp(heights, axis=1) <= self.spectrum.resolution(np.abs(heights[:, 0]))
            return np.asarray(level | ~self.edges()[sides[tasks], bands[tasks]])

        ends, unfinished = climb(height, starts, self.step / 2, settled)
        if self.spectrum.approximate:
            self._peaks.append((ends, self.sample(ends)))
        self._unsettled[sides[unfinished], bands[unfinished]] = True

    def _approach(self, starts: Array, bands: Array) -> Array:
        """Find where each band comes closest to the next."""

        def height(tasks: Array, points: Array) -> Array:
            """Minus the squared distance between each task's two bands."""
            lower, upper = self._bands_at(points, np.array([bands[tasks], bands[tasks] + 1]))
            return np.asarray(-((np.minimum(upper, HUGE) - np.minimum(lower, HUGE)) ** 2))

        def settled(tasks: Array, heights: Array) -> Array:
            """Whether that distance is at its least, or the gap has closed."""
            level = np.ptp(heights, axis=1) <= CLOSEST_APPROACH * -heights[:, 0]
            return np.asarray(level | ~self.open_above()[bands[tasks]])

        return climb(height, starts, self.step / 2, settled)[0]

    def _bands_at(self, points: Array, bands: Array) -> Array:
        """One band for each task, at that task's points. Tasks often share points."""
        flat = points.reshape(-1, points.shape[-1])
        if self.spectrum.blocks.size > COSTLY_SIZE:
            flat, back = np.unique(flat, axis=0, return_inverse=True)
        else:
            back = np.arange(len(flat))
        return np.asarray(self.sample(flat)[back.reshape(points.shape[:2]), bands[..., None]])

    def _starts(
        self, heights: Array, goals: Array | float, skip: Array | None
    ) -> tuple[Array, Array]:
        """Grid points from which each column of `heights` could reach its goal, and the columns.

        They are the grid's own peaks, and points beside which a parabola predicts more.
        """
        axes = tuple(range(heights.ndim - 1))
        noise = self.spectrum.resolution(np.abs(heights).max(axis=axes, initial=0))
        highest, lowest, predicted = heights, heights, heights
        for axis in axes:
            highest = np.max([np.roll(highest, by, axis) for by in (-1, 0, 1)], axis=0)
            lowest = np.min([np.roll(lowest, by, axis) for by in (-1, 0, 1)], axis=0)
            before, after = np.roll(heights, 1, axis), np.roll(heights, -1, axis)
            slope, bend = (after - before) / 2, 2 * heights - before - after
            predicted = predicted + slope**2 / np.where(
                bend > np.abs(slope) + noise, 2 * bend, np.inf
            )
        # Between grid points a cone rises by its drop to a neighbour. Twice that is allowed for.
        drop = heights - lowest
        peaks = (heights >= highest - noise) & (drop > noise) & (heights + 2 * drop >= goals)
        shoulders = ~peaks & (predicted > goals + noise) & (len(axes) > 1)
        shape = (len(self._grid), heights.shape[-1])
        predicted = predicted.reshape(shape)
        rows: list[int] = []
        columns: list[int] = []
        for kind, most in ((peaks, MOST_PEAKS), (shoulders, MOST_SHOULDERS)):
            candidates = kind.reshape(shape) & (True if skip is None else ~skip[:, None])
            for column in np.flatnonzero(candidates.any(axis=0)).tolist():
                found = np.flatnonzero(candidates[:, column])
                found = found[np.argsort(-predicted[found, column], kind="stable")]
                # Copies of one peak under the lattice's symmetry have one predicted height.
                distinct = np.r_[True, -np.diff(predicted[found, column]) > noise[column]]
                chosen = found[distinct][:most].tolist()
                rows += chosen
                columns += [column] * len(chosen)
        return self._grid[np.array(rows, dtype=int)], np.array(columns, dtype=int)

    def _record(self, points: Array, values: Array) -> None:
        """Raise the extremes to take in the bands `values`, shape (points, bands)."""
        heights = SIGNS[:, None, None] * values
        best = heights.max(axis=1, initial=-np.inf)
        self.heights = np.maximum(self.heights, best)
        # A place moves only for more than round-off, so that it is the same on every machine.
        noise = self.spectrum.resolution(np.abs(best))
        better = best - noise > self._marked
        if better.any():
            first = (heights >= (best - noise)[:, None]).argmax(axis=1)
            self.places[better], self._marked[better] = points[first[better]], best[better]
