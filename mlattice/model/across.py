"""Where a ribbon's DOFs lie across it, and so where a wave sits."""

from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Across:
    """One of the directions in which a ribbon or a slab is finite."""

    cells: Array
    """Of each DOF, from 1."""
    count: int
    sides: tuple[str, str] | None
    """The names of the sides at the first and the last cell. None where they are joined."""

    @property
    def weights(self) -> Array:
        """Two numbers from −1 to 1 for each DOF, whose means over a wave give its `place`."""
        share = (self.cells - 0.5) / self.count
        if self.sides is None:
            return np.array([np.cos(2 * np.pi * share), np.sin(2 * np.pi * share)])
        return np.array([share, share**2])

    def place(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The mean cell and the standard deviation in cells, from the means of the `weights`.

        Around a ring they are the circular ones, and the deviation is at most an even spread's.
        """
        if self.sides is None:
            mean = np.arctan2(second, first) / (2 * np.pi) % 1
            length = np.clip(np.hypot(first, second), np.finfo(float).tiny, 1.0)
            variance = np.minimum(-2 * np.log(length) / (2 * np.pi) ** 2, 1 / 12)
        else:
            mean, variance = first, np.maximum(second - first**2, 0.0)
        return self.count * mean + 0.5, self.count * np.sqrt(variance)

    @property
    def even_spread(self) -> float:
        """The standard deviation of a wave that fills the width."""
        return self.count / 12**0.5
