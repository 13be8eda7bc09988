"""Wavevectors: paths through the Brillouin zone, and grids over it.

A wavevector q is in fractions of the period's reciprocal vectors.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.spectrum import Spectrum

Q_DECIMALS = 13
"""Wavevectors that agree to so many decimals are solved once."""

SAME_Q = 1e-9
"""Wavevectors this close are one, such as a refined extreme and the edge of the zone."""


@dataclass(frozen=True)
class Stop:
    """A labelled wavevector on a path."""

    label: str
    q: tuple[float, ...]


@dataclass(frozen=True)
class ZonePath:
    """Runs of stops joined by straight lines, with a break between one run and the next."""

    runs: tuple[tuple[Stop, ...], ...]

    def segments(self) -> list[tuple[tuple[float, ...], tuple[float, ...]]]:
        """The wavevectors at the two ends of each straight line."""
        return [(a.q, b.q) for run in self.runs for a, b in itertools.pairwise(run)]


@dataclass(frozen=True)
class Samples:
    """Points along a path."""

    q: Array
    distance: Array
    """Along the path, in units of the physical wavenumber."""
    heading: Array
    """The Cartesian unit vector along the path."""
    last: Array
    """Whether the path breaks or ends here."""
    labels: tuple[str, ...]

    @property
    def toward(self) -> Array:
        """The heading along which each point stays on the path: backwards where it ends."""
        return np.asarray(np.where(self.last[:, None], -self.heading, self.heading))


def reciprocal_vectors(vectors: Array) -> Array:
    """Rows b_i with a_i·b_j = 2π δ_ij, so that the physical wavevector is q @ b."""
    return np.asarray(2 * np.pi * np.linalg.pinv(vectors).T)


def fold(q: Array, lattice: Lattice) -> Array:
    """The equivalent wavevector in (−½, ½]. Where −q is as good, its first part is positive."""
    q = q - np.ceil(q - 0.5 - SAME_Q)
    inside = np.where((np.abs(q) > SAME_Q) & (q < 0.5 - SAME_Q), q, 0.0)
    first = np.take_along_axis(inside, (inside != 0).argmax(axis=-1)[..., None], axis=-1)
    return np.where((first < 0) & (inside != 0) & lattice.reciprocal, -q, q) + 0.0


def sample_path(path: ZonePath, vectors: Array, points: int) -> Samples:
    """About `points` points, evenly spaced within each segment, and every stop among them."""
    basis = reciprocal_vectors(vectors)
    total = sum(np.linalg.norm(np.subtract(b, a) @ basis) for a, b in path.segments())
    rows: list[tuple[Array, float, Array, bool, str]] = []
    travelled = 0.0
    for run in path.runs:
        for start, end in itertools.pairwise(run):
            step = np.subtract(end.q, start.q)
            length = float(np.linalg.norm(step @ basis))
            heading = step @ basis / length
            count = max(1, round((points - 1) * length / total))
            for index in range(count):
                q = start.q + step * index / count
                label = "" if index else start.label
                rows.append((q, travelled + length * index / count, heading, False, label))
            travelled += length
        rows.append((np.array(run[-1].q), travelled, heading, True, run[-1].label))
    q, distance, heading, last = (np.array([row[part] for row in rows]) for part in range(4))
    return Samples(q, distance, heading, last, tuple(row[4] for row in rows))


def sample_zone(spectrum: Spectrum, points: int) -> tuple[Array, Array]:
    """A periodic grid over the zone, (*shape, axes), and the bands on it, (*shape, bands)."""
    shape = (points,) * spectrum.lattice.dimensions
    indices = np.indices(shape).reshape(len(shape), -1)
    numbers = np.arange(indices.shape[1])
    if spectrum.lattice.reciprocal:
        # Then q and −q have the same frequencies, so half of the grid is solved.
        numbers = np.minimum(numbers, np.ravel_multi_index(tuple(-indices % points), shape))
    solved, back = np.unique(numbers, return_inverse=True)
    grid = indices.T / points
    values = spectrum.values(grid[solved])[back]
    return grid.reshape(*shape, -1), values.reshape(*shape, -1)


def headings_from_centre(samples: Samples) -> Array:
    """The directions in which the path leaves or reaches q = 0, each once; else its first."""
    centre = np.asarray(~samples.q.any(axis=1))
    leaving = samples.heading[centre & ~samples.last]
    arriving = samples.heading[:-1][centre[1:] & ~samples.last[:-1]]
    headings = np.vstack([leaving, -arriving]) if centre.any() else samples.heading[:1]
    distinct = np.unique(np.round(headings / SAME_Q) + 0.0, axis=0, return_index=True)[1]
    return np.asarray(headings[np.sort(distinct)])


def zone_corners(dimensions: int) -> Array:
    """The wavevectors that are their own opposites: each part is 0 or ½."""
    return np.array(list(itertools.product((0.0, 0.5), repeat=dimensions)))
