"""Whole-zone views of the bands: density of states and iso-frequency contours."""

from dataclasses import dataclass

import numpy as np

from mlattice.arrays import Array
from mlattice.solve.bloch.spectrum import Spectrum

SAMPLES = 200_000
"""About how many interpolated points of each band go into the histogram."""


def density_of_states(frequencies: Array, bins: Array) -> Array:
    """Modes per period and unit of frequency in each bin, from bands on a periodic grid.

    Each band is taken as linear along the grid's edges. So nothing is smeared into a gap, and
    the integral is the number of bands.
    """
    axes = range(frequencies.ndim - 1)
    points = frequencies[..., 0].size
    steps = max(2, min(SAMPLES, 10 * SAMPLES // frequencies.shape[-1]) // (points * len(axes)))
    fractions = (np.arange(steps) + 0.5) / steps
    counts = np.zeros(len(bins) - 1)
    for band in np.moveaxis(np.minimum(frequencies, 1e100), -1, 0):
        for axis in axes:
            between = band[..., None] + (np.roll(band, 1, axis) - band)[..., None] * fractions
            counts += np.histogram(between, len(counts), (bins[0], bins[-1]))[0]
    return np.asarray(counts / (points * len(axes) * steps) / np.diff(bins))


@dataclass(frozen=True)
class Contour:
    """Wavevectors at which a band has one ω², in no particular order."""

    omega2: float
    q: Array
    bands: Array


def contour(spectrum: Spectrum, grid: Array, values: Array, omega2: float) -> Contour:
    """Where the grid's edges cross the level, each found by bisection on the true bands."""
    starts, ends, bands = [], [], []
    for axis, step in enumerate(np.eye(grid.shape[-1]) / len(grid)):
        below = values < omega2
        *cell, band = np.nonzero(below != np.roll(below, -1, axis))
        rising = below[(*cell, band)][:, None]
        corner = grid[tuple(cell)]
        starts.append(corner + step * ~rising)
        ends.append(corner + step * rising)
        bands.append(band)
    lo, hi, band = np.vstack(starts), np.vstack(ends), np.concatenate(bands)
    for _ in range(36 if len(band) else 0):
        middle = (lo + hi) / 2
        under = (spectrum.values(middle)[np.arange(len(band)), band] < omega2)[:, None]
        lo, hi = np.where(under, middle, lo), np.where(under, hi, middle)
    return Contour(omega2, lo - np.round(lo), band)
