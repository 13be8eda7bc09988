"""Standard errors and correlations, and the directions that the data leave open."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtri

from mlattice.batch.fit.refine import Estimate, Refiner
from mlattice.numerics.arrays import Array

CLEAR = 5.0
"""An effect counts if it is so many times the error of the difference quotients."""

NO_EFFECT = 1e-6
"""dB, rms, for a change of a value by its own size. Round-off in a quotient is below it."""

SINGULAR = 1e-6
"""The least singular value that counts, of a Jacobian with unit columns."""

INVOLVED = 1e-3
"""A value is undetermined if it has this share of a direction that changes nothing."""

BLEND_DOUBT = 0.5
"""A blend lies between 0 and 1, so it is known about this well with no data."""

UNEVEN, BY_CHANCE = 1.2, 2e-3
"""The sandwich estimate replaces an error that it exceeds by this factor, and by more than even
noise would but with this probability."""

MOST_LEVERAGE = 0.99
"""A row that fixes a value alone has no residual to judge it by."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Values go by their number among the bounds. Those that the data do not fix have no error."""

    errors: dict[int, float]
    correlations: dict[tuple[int, int], float]
    idle: list[int]
    """They have no effect that can be told from the roughness of the model."""
    tied: list[list[int]]
    """In each group, some change of all together has no effect."""
    scalable: list[bool]
    """Of each group: whether that change is to multiply them all by one factor."""
    widened: list[int]
    """Their errors are the sandwich estimate."""


def uncertainty(refiner: Refiner, estimate: Estimate) -> Uncertainty:
    """The covariance (JᵀJ)⁻¹ of the weighted Jacobian J, with the floors' unknowns projected out.

    J is taken with two steps, whose difference measures its error. Directions whose singular values
    are lost in that error are left out of the inverse, and so is any value with a part in one.
    """
    sizes, step = refiner.sizes(estimate.values), refiner.step
    fine, coarse = (refiner.jacobian(estimate, [h, -h]) * sizes for h in (step, 2 * step))
    lengths, doubts = np.linalg.norm(fine, axis=0), np.linalg.norm(fine - coarse, axis=0)
    least = NO_EFFECT * np.linalg.norm(1 / np.concatenate(estimate.scatters))
    active = lengths > np.maximum(CLEAR * doubts, least)
    free = np.array(refiner.free, dtype=int)
    numbers, idle = free[active].tolist(), free[~active].tolist()
    if not numbers:
        return Uncertainty({}, {}, idle, [], [], [])
    columns = _beside_floors(fine[:, active] / lengths[active], refiner, estimate)
    left, singular, right = np.linalg.svd(columns, full_matrices=False)
    roughness = np.linalg.norm((fine - coarse)[:, active] / lengths[active] @ right.T, axis=0)
    kept = singular > np.maximum(SINGULAR, CLEAR * roughness)
    null = right[~kept].T @ right[~kept]
    fixed = np.diag(null) < INVOLVED**2
    # The change of each value for a unit change of each row.
    influence = (sizes / np.where(active, lengths, 1))[active, None] * (
        right[kept].T / singular[kept] @ left[:, kept].T
    )
    covariance = influence @ influence.T
    errors = np.sqrt(np.diag(covariance))
    sandwich = _sandwich(influence, left[:, kept], refiner.residuals(estimate))
    widened = fixed & (sandwich > _chance_excess(influence) * errors)
    labels = connected_components(np.abs(null) > INVOLVED**2, directed=False)[1]
    groups = [(labels == label) & ~fixed for label in np.unique(labels[~fixed])]
    scaling = (np.array(estimate.values)[free] / sizes * lengths)[active]
    known = np.flatnonzero(fixed).tolist()
    return Uncertainty(
        {numbers[n]: float((sandwich if widened[n] else errors)[n]) for n in known},
        {
            (numbers[a], numbers[b]): float(
                np.clip(covariance[a, b] / errors[a] / errors[b], -1, 1)
            )
            for a in known
            for b in known
        },
        idle,
        [free[active][group].tolist() for group in groups],
        [_is_within(null, scaling * group) for group in groups],
        free[active][widened].tolist(),
    )


def _beside_floors(columns: Array, refiner: Refiner, estimate: Estimate) -> Array:
    """The part of the columns that the floors cannot mimic, with a row more for each unknown."""
    blends = [name == "blend" for _, name, _ in refiner.floor_unknowns(estimate)]
    floors = np.vstack([refiner.floor_jacobian(estimate), np.diag(blends) / BLEND_DOUBT])
    columns = np.vstack([columns, np.zeros((len(blends), columns.shape[1]))])
    return np.asarray(columns - floors @ np.linalg.lstsq(floors, columns)[0])


def _sandwich(influence: Array, basis: Array, residuals: Array) -> Array:
    """Errors with each row's own squared residual as its variance (White's estimate, as HC2)."""
    leverage = np.minimum(np.sum(basis[: len(residuals)] ** 2, axis=1), MOST_LEVERAGE)
    return np.asarray(
        np.sqrt(influence[:, : len(residuals)] ** 2 @ (residuals**2 / (1 - leverage)))
    )


def _chance_excess(influence: Array) -> Array:
    """The factor on each error. The sandwich is χ², with as many degrees as rows have a say."""
    weights = influence**2 + np.finfo(float).tiny
    degrees = 1 / np.sum((weights / weights.sum(axis=1, keepdims=True)) ** 2, axis=1)
    return np.asarray(np.maximum(UNEVEN, np.sqrt(chdtri(degrees, BY_CHANCE) / degrees)))


def _is_within(projector: Array, direction: Array) -> bool:
    outside = np.linalg.norm(direction - projector @ direction)
    return bool(outside < INVOLVED * np.linalg.norm(direction))
