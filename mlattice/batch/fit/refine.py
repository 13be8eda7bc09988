"""Least squares on the levels in dB, from the designs that the global search found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from mlattice.batch.fit.model import ROBUST_DB, Model
from mlattice.batch.fit.noise import Floor, scatter, seen
from mlattice.batch.pool import Pool
from mlattice.batch.search import Values
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.choice import is_limited

STEP, MESH_STEP = 1e-6, 1e-3
"""Of a difference quotient, relative. A mesh or a reduced basis changes with the design, which
makes the levels a little rough."""

LEAST_SIZE = 1e-3
"""A value near zero is stepped as if it were this share of its bounds' width."""

ROUGH, FINE = 1e-4, 1e-9
"""The relative change of cost or values at which a first and a last descent stop."""

ROUGH_STEPS, FINE_STEPS = 25, 60
"""The most that each takes."""

REWEIGHTINGS = 2
"""The first weights come from a robust fit, and a second round settles them."""

FLOOR_EVIDENCE = 14.0
"""An estimated floor stays if it lowers χ² by this. Two idle unknowns do so once in 1,000."""

DEEPEST_FLOOR, HIGHEST_FLOOR = 40.0, 10.0
"""An estimate stays between so many dB below a curve's lowest level, where it has no effect, and
below its peak, where it would explain the whole curve away."""

AT_BOUND = 1e-6
"""A value is put on a bound nearer than this share of its size, since the descent stays inside."""


@dataclass(frozen=True, eq=False)
class Estimate:
    values: Values
    floors: Sequence[Floor | None]
    scatters: Sequence[Array]
    """The standard deviation of each row of each curve, in dB."""
    converged: bool = True


class Refiner:
    """The unknowns are the values that are not counts, and then each floor's blend and level."""

    def __init__(self, model: Model, pool: Pool) -> None:
        self.curves, self.bounds, self._pool = model.curves, model.bounds, pool
        self.free = [index for index, bound in enumerate(self.bounds) if not bound.whole]
        lattice = model.base.lattice
        self.step = MESH_STEP if lattice.meshed or is_limited(lattice) else STEP
        self._ends = np.cumsum([len(curve.levels) for curve in self.curves])
        self._solved: dict[Values, Array | None] = {}

    def levels(self, values: Values) -> list[Array]:
        """Of each curve, in a valid design."""
        found = self._solve([values])[0]
        assert found is not None
        return np.split(found, self._ends[:-1])

    def is_valid(self, values: Values) -> bool:
        return self._solve([values])[0] is not None

    def sizes(self, values: Values) -> Array:
        """The scale of each value that is free."""
        least = [b.lo if b.by_ratio else LEAST_SIZE * (b.hi - b.lo) for b in self.bounds]
        return np.asarray(np.maximum(np.abs(values), least)[self.free])

    def residuals(self, estimate: Estimate) -> Array:
        """(model − data)/scatter, of all curves in a row."""
        parts = zip(self.curves, self.levels(estimate.values), estimate.floors, strict=True)
        apart = [seen(model, floor) - curve.levels for curve, model, floor in parts]
        return np.asarray(np.concatenate(apart) / np.concatenate(estimate.scatters))

    def jacobian(self, estimate: Estimate, steps: Sequence[float]) -> Array:
        """Of the residuals by the free values. Two `steps` of opposite signs make it central."""
        parts = zip(self.levels(estimate.values), estimate.floors, strict=True)
        slopes = [floor.slope(model) if floor else np.ones(len(model)) for model, floor in parts]
        gains = np.concatenate(slopes) / np.concatenate(estimate.scatters)
        return np.asarray(gains[:, None] * self._quotients(estimate.values, steps))

    def floor_jacobian(self, estimate: Estimate) -> Array:
        """Of the residuals by the floors' unknowns."""
        unknowns, models = self.floor_unknowns(estimate), self.levels(estimate.values)
        columns = np.zeros((self._ends[-1], len(unknowns)))
        for column, (index, name, floor) in enumerate(unknowns):
            model = models[index]
            change = floor.rounding(model) if name == "blend" else 1 - floor.slope(model)
            rows = slice(self._ends[index] - len(model), self._ends[index])
            columns[rows, column] = change / estimate.scatters[index]
        return columns

    def floor_unknowns(self, estimate: Estimate) -> list[tuple[int, str, Floor]]:
        """The curve, the field and the floor of each."""
        return [
            (index, name, floor)
            for index, floor in enumerate(estimate.floors)
            if floor is not None
            for name in (("blend",) if self.curves[index].floor_stated else ("blend", "level"))
        ]

    def roughly(self, values: Values) -> tuple[float, Estimate]:
        """The robust loss of the minimum nearest to the values, and that minimum."""
        floors = [None if curve.floor is None else Floor(curve.floor) for curve in self.curves]
        scatters = [ROBUST_DB * np.sqrt((1 + curve.incoherence) / 2) for curve in self.curves]
        found = self._descend(Estimate(values, floors, scatters), "soft_l1", ROUGH, ROUGH_STEPS)
        return float(np.hypot(1, self.residuals(found)).sum()), found

    def finely(self, estimate: Estimate) -> Estimate:
        """Weighted least squares, with the weights from its own residuals."""
        for _ in range(REWEIGHTINGS):
            estimate = self._reweighted(self._without_idle_floors(self._reweighted(estimate)))
            estimate = self._descend(estimate, "linear", FINE, FINE_STEPS)
        values = list(estimate.values)
        for index, size in zip(self.free, self.sizes(estimate.values), strict=True):
            bound, value = self.bounds[index], values[index]
            near = [end for end in (bound.lo, bound.hi) if abs(value - end) < AT_BOUND * size]
            values[index] = near[0] if near else bound.rounded(value)
        if self.is_valid(tuple(values)):
            estimate = replace(estimate, values=tuple(values))
        return self._reweighted(estimate)

    def _reweighted(self, estimate: Estimate) -> Estimate:
        count = sum(len(curve.levels) for curve in self.curves)
        freedom = max(count - len(self.bounds) - len(self.floor_unknowns(estimate)), 1) / count
        parts = zip(self.curves, self.levels(estimate.values), estimate.floors, strict=True)
        return replace(estimate, scatters=[scatter(*part, freedom) for part in parts])

    def _without_idle_floors(self, estimate: Estimate) -> Estimate:
        """Drop each estimated floor that the values alone, to first order, do as well without."""

        def least(each: Estimate) -> float:
            columns = self.jacobian(each, [self.step]) * self.sizes(each.values)
            residuals = self.residuals(each)
            return float(
                np.sum((residuals - columns @ np.linalg.lstsq(columns, residuals)[0]) ** 2)
            )

        for index, curve in enumerate(self.curves):
            if estimate.floors[index] is not None and not curve.floor_stated:
                floors = [None if n == index else f for n, f in enumerate(estimate.floors)]
                without = replace(estimate, floors=floors)
                if least(without) < least(estimate) + FLOOR_EVIDENCE:
                    estimate = without
        return estimate

    def _descend(self, start: Estimate, loss: str, tolerance: float, steps: int) -> Estimate:
        """SciPy's trust-region reflective method, on values divided by their sizes."""
        sizes, unknowns = self.sizes(start.values), self.floor_unknowns(start)
        rows = [
            np.array([start.values[n], self.bounds[n].lo, self.bounds[n].hi]) / size
            for n, size in zip(self.free, sizes, strict=True)
        ]
        for index, name, floor in unknowns:
            data = self.curves[index].levels
            levels = data.min() - DEEPEST_FLOOR, data.max() - HIGHEST_FLOOR
            limits = (0.0, 1.0) if name == "blend" else levels
            # Shifted to start at 1, since the first trust region is as large as the unknowns.
            rows.append(np.array([getattr(floor, name), *limits]) - getattr(floor, name) + 1)
        if not rows:
            return start
        first, lower, upper = np.array(rows).T

        def at(point: Array) -> Estimate:
            values, floors = list(start.values), list(start.floors)
            for index, value in zip(self.free, (point[: len(sizes)] * sizes).tolist(), strict=True):
                values[index] = min(max(value, self.bounds[index].lo), self.bounds[index].hi)
            for (index, name, floor), shifted in zip(unknowns, point[len(sizes) :], strict=True):
                change = {name: float(getattr(floor, name) + shifted - 1)}
                floors[index] = replace(floors[index] or floor, **change)
            return replace(start, values=tuple(values), floors=floors)

        def residuals(point: Array) -> Array:
            valid = self.is_valid(at(point).values)
            return self.residuals(at(point)) if valid else np.full(self._ends[-1], np.inf)

        def jacobian(point: Array) -> Array:
            here = at(point)
            return np.hstack([self.jacobian(here, [self.step]) * sizes, self.floor_jacobian(here)])

        margin = AT_BOUND / 2 * np.minimum(1, upper - lower)
        first = np.clip(first, lower + margin, upper - margin)
        if not self.is_valid(at(first).values):
            return replace(start, converged=False)
        # Where nothing has any effect, SciPy divides a zero gradient by its length.
        with np.errstate(divide="ignore", invalid="ignore"):
            found = least_squares(
                residuals,
                first,
                jacobian,
                (lower, upper),
                ftol=tolerance,
                xtol=tolerance,
                loss=loss,
                max_nfev=steps,
            )
        return replace(at(found.x), converged=bool(found.success))

    def _quotients(self, values: Values, steps: Sequence[float]) -> Array:
        """∂level/∂value, (rows, free). Beside an invalid design, it is taken on the other side."""

        def stepped(step: float) -> list[Values]:
            return [
                (*values[:n], values[n] + step * size, *values[n + 1 :])
                for n, size in zip(self.free, self.sizes(values).tolist(), strict=True)
            ]

        here = np.concatenate(self.levels(values))
        self._solve([design for step in steps for design in stepped(step)])
        columns = np.zeros((len(here), len(self.free)))
        for column, index in enumerate(self.free):
            for sides in (steps, [-steps[0]]):
                designs = [stepped(step)[column] for step in sides]
                quotients = [
                    (levels - here) / (design[index] - values[index])
                    for design, levels in zip(designs, self._solve(designs), strict=True)
                    if levels is not None
                ]
                if quotients:
                    columns[:, column] = np.mean(quotients, axis=0)
                    break
        return columns

    def _solve(self, designs: list[Values]) -> list[Array | None]:
        """The levels of all curves in a row, or None if invalid. The latest are remembered."""
        new = [values for values in dict.fromkeys(designs) if values not in self._solved]
        for values, found in zip(new, self._pool.map([(v, False) for v in new]), strict=True):
            self._solved[values] = None if isinstance(found, str) else np.concatenate(found)
        answers = [self._solved[values] for values in designs]
        for values in list(self._solved)[: -8 * (len(self.bounds) + 1)]:
            del self._solved[values]
        return answers
