"""How far up the figures of a mesh go by default.

A mesh's highest frequencies say how fine it is, and nothing of the structure. An axis that ran up
to them would press the first gaps into a line.
"""

import math

import numpy as np

from mlattice.analyses.common.grids import usual_samples
from mlattice.model.lattice import Lattice
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.inventory import rigid_modes
from mlattice.units import Unit

MANY_BANDS, BANDS_PER_WAVE = 12, 3
"""A mesh is drawn with this many bands for each of its long waves, and with so many at most."""

HEADROOM = 1.5
"""In ω: the axis ends this far above the last gap that it could show."""

WORTH_CUTTING = 2.0
"""In ω: what ends within this factor of the axis's end is shown whole."""

LINE_POINTS = 9
"""Enough to place the bands of a 1D cell, most of whose edges are at the zone's ends."""


def drawn_bands(lattice: Lattice) -> int:
    """How many of a mesh's bands a figure shows."""
    return min(MANY_BANDS, BANDS_PER_WAVE * max(1, rigid_modes(lattice)))


def is_cut(lattice: Lattice, *, partial: bool) -> bool:
    """Whether figures leave bands out. `partial` is whether only the lowest are solved.

    Those of a 2D or 3D mesh lie close together, but a beam's frequencies rise as n².
    """
    mesh = (lattice.shared_faces or lattice.meshed) and not (lattice.across or lattice.odd)
    return mesh and (lattice.dimensions == 1 or not partial)


def mesh_ceiling(spectrum: Spectrum, unit: Unit) -> float:
    """The frequency at which an axis ends, or inf to show all."""
    lattice = spectrum.lattice
    if not is_cut(lattice, partial=spectrum.partial):
        return math.inf
    samples = usual_samples(spectrum, LINE_POINTS if lattice.dimensions == 1 else None)
    omega = np.sqrt(np.asarray(spectrum.values(samples.q)))
    drawn = omega[:, : drawn_bands(lattice)]
    ceiling = HEADROOM * max(drawn[:, :-1].max(initial=0), drawn[:, -1].min())
    if drawn.max() <= WORTH_CUTTING * ceiling:
        ceiling = max(ceiling, drawn.max())
    return unit.value(ceiling**2) if 0 < WORTH_CUTTING * ceiling < omega.max() else math.inf
