"""The search behind `tune` and `fit`: the least cost within bounds, among many minima."""

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np
from scipy.optimize import differential_evolution, minimize
from scipy.stats import qmc

from mlattice.batch.bounds import Bound
from mlattice.batch.varied import reason_of
from mlattice.config.design import Design
from mlattice.config.problems import Key, fault
from mlattice.errors import InputError, SelfCheckError
from mlattice.numerics.arrays import Array

Values: TypeAlias = tuple[float, ...]
Found = TypeVar("Found")

UNUSABLE = 1000.0
"""The cost of an invalid design. That of any valid one must be less."""

SCAN_SHARE, POLISH_SHARE = 0.3, 0.25
"""Of the evaluations. Differential evolution has the rest."""

POLISHED = {"xatol": 1e-9, "fatol": 1e-11}
"""Where Nelder–Mead stops: at about the ten digits to which a design's values are rounded."""

FIRST_STEP = 1 / 50
"""The size of its first simplex, as a share of the bounds."""


def attempt(
    base: Design, bounds: Sequence[Bound], values: Values, measure: Callable[[Design], Found]
) -> Found | str:
    """The measure of the design with these values, or the reason why it is invalid."""
    try:
        return measure(base.set({b.name: v for b, v in zip(bounds, values, strict=True)}))
    except InputError as error:
        return reason_of(error, base)
    except SelfCheckError as error:
        return str(error)


class Search:
    """`costs` takes a round of designs, and gives each one's cost or why it is invalid.

    The rounds depend on the seed alone, so the result is the same however they are shared out.
    """

    def __init__(
        self, costs: Callable[[list[Values]], list[float | str]], bounds: Sequence[Bound]
    ) -> None:
        self._costs, self._bounds, self._first_reason = costs, bounds, ""
        self._cube = [(0.0, 1.0)] * len(bounds)
        self.tried: dict[Values, float] = {}

    def costs(self, designs: Sequence[Values]) -> list[float]:
        """Each design is solved once."""
        new = [values for values in dict.fromkeys(designs) if values not in self.tried]
        for values, cost in zip(new, self._costs(new), strict=True):
            if isinstance(cost, str):
                self._first_reason, cost = self._first_reason or cost, UNUSABLE
            self.tried[values] = cost
        return [self.tried[values] for values in designs]

    def explore(self, evaluations: int, seed: int) -> Array:
        """The best point, in shares of the bounds. POLISH_SHARE of the evaluations are left over.

        An even scan finds the basins, and differential evolution goes on from the best of them, a
        whole generation at a time.
        """
        rng, keys = np.random.default_rng(seed), len(self._bounds)
        scanned, polished = int(SCAN_SHARE * evaluations), int(POLISH_SHARE * evaluations)
        points = qmc.Halton(keys, rng=rng).random(scanned)
        points[0], points[1] = 0.0, 1.0
        ranking = np.argsort(self._costs_at(points), kind="stable")
        population = points[ranking[: max(5, min(12 * keys, scanned // 4))]]
        evolved = differential_evolution(
            lambda columns: self._costs_at(columns.T),
            self._cube,
            init=population,
            maxiter=(evaluations - scanned - polished) // len(population),
            tol=0,
            polish=False,
            rng=rng,
            updating="deferred",
            vectorized=True,
        )
        return np.asarray(evolved.x)

    def polish(self, point: Array, evaluations: int) -> None:
        """Nelder–Mead with what `explore` left over. It works at a kink, as no gradient does."""
        # Steps point inwards, because a simplex that is clipped at a bound goes flat.
        simplex = point + np.vstack([0 * point, np.diag(np.where(point < 0.5, 1, -1) * FIRST_STEP)])
        minimize(
            lambda shares: self._costs_at(shares[None])[0],
            point,
            method="Nelder-Mead",
            bounds=self._cube,
            options={
                "maxfev": int(POLISH_SHARE * evaluations),
                "initial_simplex": simplex,
                **POLISHED,
            },
        )

    def require_valid(self, key: Key) -> None:
        """Refuse the bounds at `key` if no design tried is valid."""
        if min(self.tried.values()) == UNUSABLE:
            cause = (
                f"holds no valid design among the {len(self.tried):,} tried; "
                f"in one, {self._first_reason}"
            )
            raise fault(key, cause, "move the bounds to where the lattice is valid")

    def _costs_at(self, points: Array) -> Array:
        designs = [
            tuple(bound.at(share) for bound, share in zip(self._bounds, point, strict=True))
            for point in points.tolist()
        ]
        return np.array(self.costs(designs))
