"""What noise does to a measured level: the floor that it ends on, and its scatter."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit

from mlattice.batch.fit.curves import Curve
from mlattice.numerics.arrays import Array

PER_DB = np.log(10) / 10
"""A power ratio is exp(PER_DB · level)."""

LEAST_SCATTER = 1e-4
"""dB. Data that match more closely are exact but for rounding, and get the errors of this."""

KNEE = 2.2
"""Complex Gaussian noise scatters a level by 31 dB² on its floor, and far above by KNEE times that
over the power ratio to the floor's mean level."""

FEWEST_ON_FLOOR = 3
"""Rows, to tell how much the floor scatters."""

LEAST_EVEN_SHARE = 1e-3
"""Of a typical row's variance, that which the coherence does not account for."""


@dataclass(frozen=True)
class Floor:
    """A level L reads as max(L, F) + blend·10·log₁₀(1 + 10^(−|L − F|/10)) over a floor F.

    A blend of 0 is an analyser that clips, and 1 is noise whose power adds to the signal's. Noise
    that adds to the complex signal lies between them.
    """

    level: float
    blend: float = 0.5

    def seen(self, model: Array) -> Array:
        return np.asarray(np.maximum(model, self.level) + self.blend * self.rounding(model))

    def rounding(self, model: Array) -> Array:
        """The derivative of `seen` by the blend."""
        return np.asarray(np.log1p(np.exp(-PER_DB * np.abs(model - self.level))) / PER_DB)

    def slope(self, model: Array) -> Array:
        """The derivative of `seen` by the model's level. That by the floor's is 1 less this."""
        above = model - self.level
        return np.asarray((1 - self.blend) * (above > 0) + self.blend * expit(PER_DB * above))


def seen(model: Array, floor: Floor | None) -> Array:
    """The levels that a measurement of the model would read, on average."""
    return model if floor is None else floor.seen(model)


def above_floor(model: Array, floor: Floor | None) -> Array:
    """Which rows hold signal. The model picks them: by the data, they would be a biased sample."""
    return model > (-np.inf if floor is None else floor.level)


def scatter(curve: Curve, model: Array, floor: Floor | None, freedom: float) -> Array:
    """The standard deviation of each row in dB, estimated from the residuals.

    The variance is σ²·(e + (1 − e)·incoherence) + τ²/(1 + power over the floor/KNEE). τ is the
    floor's own scatter, and σ and e are of greatest likelihood. `freedom` is (n − p)/n.
    """
    squares, signal = (curve.levels - seen(model, floor)) ** 2, above_floor(model, floor)
    nearness, on_floor = np.zeros(len(model)), 0.0
    if floor is not None and (~signal).sum() >= FEWEST_ON_FLOOR:
        nearness = expit(np.log(KNEE) - PER_DB * (model - floor.level))
        on_floor = max(float(np.var(curve.unclipped[~signal], ddof=1)), squares[~signal].mean())
    rows = signal if signal.any() else ~signal
    squares, incoherence = squares[rows] / freedom, curve.incoherence

    def variances(log_sigma: float, log_even: float) -> Array:
        even = np.exp(log_even)
        own = np.exp(2 * log_sigma) * (even + (1 - even) * incoherence)
        return np.asarray(own + np.maximum(on_floor - own, 0) * nearness)

    def deviance(log_sigma: float, log_even: float) -> float:
        variance = variances(log_sigma, log_even)[rows]
        return float(np.sum(squares / variance + np.log(variance)))

    def best_sigma(log_even: float) -> float:
        most = max(np.sqrt(squares.max() / LEAST_EVEN_SHARE), 2 * LEAST_SCATTER)
        limits = np.log([LEAST_SCATTER, most])
        return float(minimize_scalar(deviance, bounds=limits, args=(log_even,)).x)

    log_even = 0.0
    if np.ptp(incoherence):
        limits = np.log(LEAST_EVEN_SHARE), 0.0
        log_even = minimize_scalar(lambda each: deviance(best_sigma(each), each), bounds=limits).x
    return np.asarray(np.sqrt(variances(best_sigma(log_even), log_even)))
