"""The least and greatest moduli over all directions, in 2D and 3D.

A frame is a pair of unit vectors n ⟂ m: one angle in 2D, and three in 3D. Each modulus is a ratio
of quartics in them, so it has few peaks. The best frames of a grid are refined by a local search.

With mechanisms, a modulus is zero but for the stresses that do no work on them, which no grid need
meet. So each frame is first turned to the nearest such one, by Gauss and Newton's method.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.numerics.climb import climb
from mlattice.solve.moduli.directional import NO_WORK, Compliance, stress

GRID_STEPS = {2: 90, 3: 12}
"""Over half a turn of each angle: 2° and 15°. A quartic's peaks are 45° or more apart."""

STARTS = {2: 4, 3: 16}
"""The best frames of the grid that are refined. Symmetry repeats each peak several times."""

SETTLED = 1e-12
"""A search ends when the values around it differ by less than this share."""

UNIFORM = 1e-9
"""Values within this share are equal, and the first frame of the grid stands for them."""

TURNING_STEPS, SLOPE_STEP, NO_SLOPE = 20, 1e-6, 1e-5
"""Of Gauss and Newton's method. At a double root each step quarters the work, so these reach
NO_WORK with room to spare. The slope is by central differences, and is none below this share."""

DIRECTION_DECIMALS = 6
"""A smooth peak's place is known to the root of its value's error."""

Measure = Callable[[Array, Array], Array]
"""Takes stacks of n and m."""


@dataclass(frozen=True, eq=False)
class Extreme:
    """A value, the direction of the load, and the direction across it. None is for any."""

    value: float
    along: Array | None
    across: Array | None


@dataclass(frozen=True, eq=False)
class Extremes:
    """Of one modulus."""

    least: Extreme
    greatest: Extreme


def extremes_of(compliance: Compliance, dimensions: int) -> dict[str, Extremes | None]:
    """Of "young", "shear" and "poisson". None where one is undefined or may be unbounded."""
    if not compliance.tensor.mechanisms.size:
        return {
            "young": _both(lambda n, m: compliance.young(n), dimensions),
            "shear": _both(compliance.shear, dimensions),
            "poisson": _both(compliance.poisson, dimensions),
        }
    ratios = compliance.poisson(*_frames(_grid(dimensions)))
    uniform = np.ptp(ratios) <= UNIFORM * np.abs(ratios).max()  # false if any is NaN
    ratio = Extreme(float(ratios[0]), None, None)
    return {
        "young": _with_mechanisms(compliance, lambda n, m: stress(n, n), dimensions),
        "shear": _with_mechanisms(compliance, lambda n, m: 2 * stress(n, m), dimensions),
        "poisson": Extremes(ratio, ratio) if uniform else None,
    }


def _both(measure: Measure, dimensions: int) -> Extremes | None:
    """The extremes of a function that is smooth wherever it is defined."""

    def height(angles: Array) -> Array:
        """At a stack of frames."""
        return measure(*_frames(angles))

    values = height(_grid(dimensions))
    if np.isnan(values).any():
        return None
    if np.ptp(values) <= UNIFORM * np.abs(values).max():
        return Extremes(*[Extreme(float(values[0]), None, None)] * 2)
    ends = _peak(lambda angles: -height(angles), dimensions), _peak(height, dimensions)
    return Extremes(*(_extreme(float(height(angles)), angles) for angles in ends))


def _with_mechanisms(compliance: Compliance, load: Measure, dimensions: int) -> Extremes | None:
    """The extremes of the modulus under this load."""

    def work(angles: Array) -> Array:
        """On each mechanism."""
        return compliance.work(load(*_frames(angles)))

    def height(angles: Array) -> Array:
        """At the nearest frames that do no work."""
        return np.nan_to_num(compliance.modulus(load(*_frames(_turned(work, angles)))))

    if np.abs(work(_grid(dimensions))).max() <= NO_WORK:
        return _both(lambda n, m: compliance.modulus(load(n, m)), dimensions)
    angles, zero = _peak(height, dimensions), Extreme(0.0, None, None)
    value = float(height(angles))
    return Extremes(zero, _extreme(value, _turned(work, angles)) if value else zero)


def _peak(height: Callable[[Array], Array], dimensions: int) -> Array:
    """The angles at which a function is highest."""
    grid = _grid(dimensions)
    values = height(grid)
    size = np.abs(values).max()
    if not size:
        return np.asarray(grid[0])
    # Copies of a peak would crowd out the others, and rounding picks the same copy everywhere.
    firsts = np.unique(np.round(-values / size / UNIFORM), return_index=True)[1]
    peaks, _ = climb(
        lambda _, angles: height(angles) / size,
        grid[firsts[: STARTS[dimensions]]],
        np.pi / GRID_STEPS[dimensions] / 2,
        lambda _, heights: np.ptp(heights, axis=1) <= SETTLED * np.abs(heights).max(axis=1),
    )
    found = height(peaks)
    return np.asarray(peaks[np.argmax(found >= found.max() - SETTLED * abs(found.max()))])


def _turned(work: Callable[[Array], Array], angles: Array) -> Array:
    """Each frame turned towards a root of `work`, if one is near."""
    nudges = SLOPE_STEP * np.eye(angles.shape[-1])
    for _ in range(TURNING_STEPS):
        residual = work(angles)[..., None]
        if np.abs(residual).max() < SETTLED:
            break
        around = angles[..., None, :]
        slopes = (work(around + nudges) - work(around - nudges)) / (2 * SLOPE_STEP)
        normal = slopes @ np.swapaxes(slopes, -1, -2)
        damping = NO_SLOPE**2 * np.trace(normal, axis1=-2, axis2=-1) + SETTLED**2
        normal += damping[..., None, None] * np.eye(len(nudges))
        angles = angles - np.clip(np.linalg.solve(normal, slopes @ residual)[..., 0], -1, 1)
    return angles


@cache
def _grid(dimensions: int) -> Array:
    """Frames over all directions, from n = x, m = y on. Shape (frames, angles)."""
    steps = np.arange(GRID_STEPS[dimensions]) * np.pi / GRID_STEPS[dimensions]
    if dimensions == 2:
        return steps[:, None]
    return np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)


def _frames(angles: Array) -> tuple[Array, Array]:
    """The vectors n and m. In 3D the angles are n's longitude and latitude, and m's about n."""
    cos, sin = np.moveaxis(np.cos(angles), -1, 0), np.moveaxis(np.sin(angles), -1, 0)
    if len(cos) == 1:
        return np.stack([cos[0], sin[0]], axis=-1), np.stack([-sin[0], cos[0]], axis=-1)
    along = np.stack([cos[0] * cos[1], sin[0] * cos[1], sin[1]], axis=-1)
    east = np.stack([-sin[0], cos[0], 0 * cos[0]], axis=-1)
    north = np.stack([-cos[0] * sin[1], -sin[0] * sin[1], cos[1]], axis=-1)
    return along, cos[2][..., None] * east + sin[2][..., None] * north


def _extreme(value: float, angles: Array) -> Extreme:
    """With each direction's first entry that is not zero made positive."""
    rounded = (vector.round(DIRECTION_DECIMALS) for vector in _frames(angles))
    return Extreme(value, *(v * np.sign(v[np.flatnonzero(v)[0]]) + 0.0 for v in rounded))
