"""The bulk's bands, projected onto a ribbon's zone.

At a wavevector along the ribbon, a bulk band covers every frequency that it has at any wavevector
across. A mode of the ribbon outside all those ranges is bound to a side or a wall.
"""

import numpy as np

from mlattice.model.piece import grid
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.complex_bands import complex_bands
from mlattice.solve.bloch.spectrum import Spectrum

FINE, COARSE = {1: 144, 2: 24}, {1: 12, 2: 6}
"""Points along each direction across, by their number. They hit the halves and thirds of the zone,
where most extremes and Dirac points lie."""

SMALL_BULK = 24
"""DOFs up to which the fine grid costs little."""


def projected_bands(bulk: Spectrum, infinite: Array, q: Array) -> Array:
    """The least and the greatest ω² on a grid across, shape (2, q, band). With odd springs, |s|².

    `infinite` masks the vectors along which the ribbon repeats, and q has a column for each.
    """
    lattice, axes = bulk.lattice, int((~infinite).sum())
    points = (FINE if bulk.given.size <= SMALL_BULK else COARSE)[axes]
    across = grid([range(points)] * axes) / points
    whole = np.zeros((len(q), len(across), len(infinite)))
    whole[..., infinite], whole[..., ~infinite] = q[:, None], across
    flat = whole.reshape(-1, len(infinite))
    values = complex_bands(bulk, flat).omega2 if lattice.odd else bulk.values(flat)
    values = values.reshape(len(q), len(across), -1)
    return np.array([values.min(axis=1), values.max(axis=1)])
