"""Training a large cell's basis on Bloch waves from all over the zone."""

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import CLEAR_OF_ZERO
from mlattice.solve.bloch.large.judge import WaveJudge
from mlattice.solve.bloch.large.synthesis import SynthesisSpectrum
from mlattice.solve.bloch.spectrum import PATH_ERROR
from mlattice.solve.bloch.zone import zone_corners
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.residuals import grown_until_accurate
from mlattice.solve.synthesis.soft_modes import GUARD_VECTORS, HEADROOM, SEED_REACH, SoftModes
from mlattice.solve.synthesis.substructure import Substructure

TRAINING_SHARE = 0.4
"""The basis is trained to this share of PATH_ERROR, so that other wavevectors seldom exceed it."""


TRAINING_POINTS, LONG_WAVE = 7, 0.01
"""Wavevectors spread over the zone for each of its axes, and how near its centre one more lies."""


FIRST_SEEDS = 2
"""A basis starts from so many of the cell's own modes for each band."""


ROUGH_ERROR = 0.05
"""With errors below this, the highest band is known well enough to choose the seeds by."""


def synthesised(cell: Substructure, lowest: int) -> SynthesisSpectrum:
    """Train a basis for the `lowest` bands on wavevectors all over the zone.

    It starts from the cell's own soft modes. Once the top of the bands is roughly known, those
    are completed up to twice that.
    """
    lattice, q = cell.lattice, training_points(cell.lattice.dimensions)
    cell.require_room(lowest)
    own = SoftModes(cell, clamped=not lattice.shared_faces)
    seeds = own.lowest(FIRST_SEEDS * lowest + GUARD_VECTORS)
    level = max(float(seeds.values.max(initial=0)), CLEAR_OF_ZERO * cell.zero)
    rough = SynthesisSpectrum(Basis.start(cell).seeded(seeds), lowest, level)
    judge = WaveJudge(rough, q, ROUGH_ERROR, q[:0], whole_zone=True)
    basis = grown_until_accurate(rough.basis, judge, "reducing the cell").basis
    basis = basis.seeded(own.below(SEED_REACH * HEADROOM * judge.spectrum.level))
    del own, seeds
    judge = WaveJudge(judge.spectrum, q, TRAINING_SHARE * PATH_ERROR, q, whole_zone=True)
    grown_until_accurate(basis, judge, "reducing the cell")
    return judge.spectrum


def training_points(dimensions: int) -> Array:
    """The zone's centre and corners, long waves, and points that spread evenly (Roberts's)."""
    # The powers of the real root of x^(d+1) = x + 1 are as far from rational as can be.
    ratio = np.roots([1, *[0] * (dimensions - 1), -1, -1]).real.max()
    steps = np.arange(1, TRAINING_POINTS * dimensions + 1)[:, None]
    spread = steps / ratio ** np.arange(1, dimensions + 1) % 1
    return np.vstack([zone_corners(dimensions), LONG_WAVE * np.eye(dimensions), spread])
