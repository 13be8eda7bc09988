"""The wavevectors and frequencies at which curves are computed."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mlattice.config.design import Design
from mlattice.config.problems import fault
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.gaps import Gaps
from mlattice.solve.bloch.paths import default_path
from mlattice.solve.bloch.spectrum import LARGE_PERIOD, Spectrum
from mlattice.solve.bloch.zone import Samples, ZonePath, sample_path

if TYPE_CHECKING:
    from mlattice.report.figures.diagram import Diagram

PATH_POINTS = {1: 101, 2: 241, 3: 241}
"""By dimension: enough for smooth curves."""

FEW_PATH_POINTS = 41
"""Where each point takes a good part of a second."""

MOST_BAND_ROWS = 20_000_000

PAST_TOP = 1.2
"""By default a curve runs to this many times the top of the spectrum, in ω²."""


def path_samples(spectrum: Spectrum, path: ZonePath, points: int | None) -> Samples:
    """So many points along the path, or as many as suit the solver."""
    lattice, size = spectrum.lattice, spectrum.blocks.size
    quick = lattice.dimensions > 1 if spectrum.approximate else size <= LARGE_PERIOD
    rows = (points or 0) * (spectrum.count if spectrum.partial else size)
    if rows > MOST_BAND_ROWS:
        cause = f"would give {rows:,} rows, and the limit is {MOST_BAND_ROWS:,}"
        raise fault(("bands", "points"), cause, "use fewer points")
    default = PATH_POINTS[lattice.dimensions] if quick else FEW_PATH_POINTS
    if not lattice.reciprocal:
        default = 2 * default - 1  # as fine on the way back
    return sample_path(path, lattice.vectors, points or default)


def usual_samples(spectrum: Spectrum, points: int | None = None) -> Samples:
    """The same along the lattice's usual path."""
    lattice = spectrum.lattice
    path = default_path(lattice.vectors, both_ways=not lattice.reciprocal)
    return path_samples(spectrum, path, points)


def diagram_of(design: Design, spectrum: Spectrum) -> "Diagram":
    """The sorted bands along the usual path, as the background of another figure."""
    from mlattice.report.figures.diagram import Diagram

    samples = usual_samples(spectrum)
    return Diagram(
        samples, design.frequency_unit.from_omega2(np.asarray(spectrum.values(samples.q)))
    )


def frequency_grid(span: tuple[float, float] | None, top: float, points: int) -> Array:
    """Even steps over the user's range, or by default from one step above zero to `top`."""
    return np.linspace(*span, points) if span else np.linspace(0, top, points + 1)[1:]


def past_top(gaps: Gaps, spectrum: Spectrum) -> float:
    """An ω² a little past the end of the spectrum or, if it has no end, past its gaps."""
    if gaps.top.omega2 < np.inf:
        return PAST_TOP * (gaps.top.omega2 or spectrum.high_scale)
    return PAST_TOP * max([spectrum.high_scale, *(2 * gap.hi.omega2 for gap in gaps.gaps)])


def ascending(values: Sequence[float]) -> Array:
    """The frequencies of an option, in order."""
    return np.sort(np.array(values, dtype=float))
