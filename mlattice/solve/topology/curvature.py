"""The Berry curvature of the lowest bands, on a grid of plaquettes that refines itself.

The flux through a plaquette is −arg Π det⟨u(q_j)|u(q_j+1)⟩, anticlockwise round its sides (Fukui,
Hatsugai and Suzuki). Each side serves two plaquettes, so the fluxes add up to 2π times a whole
number on any grid. It is the Chern number once no plaquette hides a turn of the waves, so one is
quartered while its waves turn fast, its flux is large, or the gap above narrows across it.

A point of the grid is a complex number, whose parts count first steps along the plane's two short
reciprocal vectors. Halving is exact, so equal points compare equal.
"""

import copy
from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array, chunks
from mlattice.progress import advance
from mlattice.solve.topology.approach import Approach, separation
from mlattice.solve.topology.overlaps import Overlaps
from mlattice.solve.topology.plane import Plane

LEAST_OVERLAP = 0.95
"""The cosine of the most that any wave may turn out of the bands' space along a side: 18°."""

MOST_FLUX = 0.2
"""Radians in one plaquette, far from the π at which its sign is lost."""

LEAST_RATIO = 0.6
"""Of the least separation round a plaquette to the greatest. Bands that swap places in a pocket
may leave no trace in the waves outside. But their separation falls towards it, and halves from a
plaquette's corner to the middle of its side."""

LEAST_SIZE = 2.0**-42
"""Of a plaquette, in first steps. A smaller one's corners differ by round-off."""

CORNERS = np.array([0, 1, 1j, 1 + 1j])

SIDE_STARTS, SIDE_STEPS = np.array([0, 1, 1j, 0]), np.array([1, 1j, 1, 1j])
SIDE_SENSES = np.array([1, 1, -1, -1])
"""Each side runs forwards, and is taken with or against that, to go round anticlockwise."""


@dataclass(frozen=True, eq=False)
class Curvature:
    """Plaquettes that tile the zone."""

    q: Array
    """Their centres."""
    widths: Array
    """As shares of the short reciprocal vectors."""
    flux: Array
    resolved: bool
    """Whether none is left that should be quartered."""
    narrowest: Array
    """The wavevector of the least separation that was met."""

    @property
    def chern(self) -> int:
        """The whole flux over 2π."""
        return round(float(self.flux.sum()) / (2 * np.pi))


class Grid:
    """The waves of the lowest bands at the points that have been solved so far."""

    def __init__(self, overlaps: Overlaps, plane: Plane, steps: int, bands: int) -> None:
        """Solve `steps` points each way. A copy can then be refined, and leaves this one alone."""
        self.overlaps, self.plane, self.steps, self.bands = overlaps, plane, steps, bands
        self.points = np.zeros(0, dtype=complex)
        self.values = np.zeros((0, bands + 1))
        self.waves = np.zeros((0, overlaps.rows, bands), dtype=complex)
        self._order = np.zeros(0, dtype=int)
        self.solve((np.arange(steps)[:, None] + 1j * np.arange(steps)).ravel())

    def of_lowest(self, bands: int) -> "Grid":
        """A copy with fewer bands."""
        grid = copy.copy(self)
        grid.bands, grid.values = bands, self.values[:, : bands + 1]
        grid.waves = self.waves[..., :bands]
        return grid

    def q(self, points: Array) -> Array:
        """The wavevectors of points."""
        return np.asarray(np.stack([points.real, points.imag], -1) / self.steps @ self.plane.basis)

    def point(self, q: Array) -> complex:
        """The point of a wavevector."""
        along = self.steps * q @ np.linalg.inv(self.plane.basis)
        return complex(self._wrapped(np.asarray(complex(*along))))

    def solve(self, points: Array) -> None:
        """Add those that are new. In a reciprocal lattice the wave at −q is the conjugate."""
        new = np.setdiff1d(self._wrapped(points), self.points)
        reciprocal = self.overlaps.spectrum.lattice.reciprocal
        twins = np.minimum(new, self._wrapped(-new)) if reciprocal else new
        solved, back = np.unique(twins, return_inverse=True)
        found = self.overlaps.waves(self.q(solved), self.bands)
        waves = found.vectors[back]
        waves[twins != new] = waves[twins != new].conj()
        self.points = np.r_[self.points, new]
        self.values = np.vstack([self.values, found.values[back]])
        self.waves = np.concatenate([self.waves, waves])
        self._order = np.argsort(self.points)

    def find(self, points: Array) -> Array:
        """The index of each point, or −1 if it has not been solved."""
        points = self._wrapped(points)
        index = self._order[np.searchsorted(self.points[self._order], points) % len(self._order)]
        return np.where(self.points[index] == points, index, -1)

    def links(self, starts: Array, steps: Array) -> tuple[Array, Array]:
        """From each start over its step: the overlap's phase, and its least singular value."""
        phases, cosines = np.empty(len(starts)), np.empty(len(starts))
        for step in np.unique(steps):
            chosen = steps == step
            first, back = np.unique(self.find(starts[chosen]), return_inverse=True)
            second, found = self.find(self.points[first] + step), np.empty((2, len(first)))
            for batch in chunks(len(first), self.waves[0].size):
                ends = self.waves[first[batch]], self.waves[second[batch]]
                matrices = self.overlaps.between(*ends, self.q(step))
                found[0, batch] = np.angle(np.linalg.det(matrices))
                found[1, batch] = np.linalg.svd(matrices, compute_uv=False)[:, -1]
            phases[chosen], cosines[chosen] = found[:, back]
        return phases, cosines

    def _wrapped(self, points: Array) -> Array:
        """The same points within one reciprocal cell."""
        return np.asarray(points.real % self.steps + 1j * (points.imag % self.steps))


def berry_curvature(first: Grid, closest: Approach, most_points: int, noise: float) -> Curvature:
    """That of the bands below `closest`, from at most so many more points than the first grid's.

    If the fluxes of that grid come to no more than `noise` in size, a symmetry makes them zero.
    """
    grid = first.of_lowest(closest.bands)
    corners, sizes = grid.points, np.ones(len(grid.points))
    flux, coarse = _judged(grid, corners, sizes, closest)
    if np.abs(flux).sum() <= noise:
        flux, coarse = np.zeros_like(flux), np.zeros_like(coarse)
    while coarse.any():
        added = len(grid.points) - len(first.points)
        if added + 3 * coarse.sum() > most_points or sizes[coarse].min() <= LEAST_SIZE:
            flux = _judged(grid, corners, sizes, closest)[0]
            break
        halves = np.repeat(sizes[coarse] / 2, len(CORNERS))
        quarters = (corners[coarse, None] + sizes[coarse, None] / 2 * CORNERS).ravel()
        grid.solve((quarters[:, None] + halves[:, None] * CORNERS).ravel())
        advance("refining the Berry curvature", added, most_points)
        corners, sizes = np.r_[corners[~coarse], quarters], np.r_[sizes[~coarse], halves]
        coarse = np.r_[coarse[~coarse], _judged(grid, quarters, halves, closest)[1]]
        if not coarse.any():
            # The older plaquettes have new points on their sides.
            flux, coarse = _judged(grid, corners, sizes, closest)
    apart = separation(grid.values[:, -2], grid.values[:, -1], closest.scale)
    centres = grid.q(corners + sizes * (1 + 1j) / 2)
    narrowest = grid.q(grid.points[apart.argmin()])
    return Curvature(centres, sizes / grid.steps, flux, not coarse.any(), narrowest)


def _judged(grid: Grid, corners: Array, sizes: Array, closest: Approach) -> tuple[Array, Array]:
    """The flux through each plaquette, and whether it is too coarse to be trusted."""
    owners, starts, steps, senses = _sides(grid, corners, sizes)
    phases, cosines = grid.links(starts, steps)
    flux = np.angle(np.exp(-1j * np.bincount(owners, senses * phases)))
    lo, hi = grid.values[grid.find(np.where(senses > 0, starts, starts + steps)), -2:].T
    apart = separation(lo, hi, closest.scale)
    least, greatest = np.full(len(corners), np.inf), np.zeros(len(corners))
    np.minimum.at(least, owners, apart)
    np.maximum.at(greatest, owners, apart)
    within = (grid.point(closest.q) - corners) / sizes
    holds = (np.floor(within.real) == 0) & (np.floor(within.imag) == 0)
    known = separation(np.array(closest.lo), np.array(closest.hi), closest.scale)
    least[holds] = np.minimum(least[holds], known)
    turning = np.bincount(owners, cosines < LEAST_OVERLAP) > 0
    return flux, turning | (np.abs(flux) > MOST_FLUX) | (least < LEAST_RATIO * greatest)


def _sides(grid: Grid, corners: Array, sizes: Array) -> list[Array]:
    """Each link's plaquette, start, step and sense. A side is cut at its neighbours' corners."""
    owners = np.repeat(np.arange(len(corners)), len(SIDE_STEPS))
    starts = (corners[:, None] + sizes[:, None] * SIDE_STARTS).ravel()
    steps, senses = (sizes[:, None] * SIDE_STEPS).ravel(), np.tile(SIDE_SENSES, len(corners))
    whole = []
    while len(owners):
        cut = grid.find(starts + steps / 2) >= 0
        whole.append((owners[~cut], starts[~cut], steps[~cut], senses[~cut]))
        starts = np.r_[starts[cut], starts[cut] + steps[cut] / 2]
        owners, steps, senses = (np.tile(part[cut], 2) for part in (owners, steps / 2, senses))
    return [np.concatenate(part) for part in zip(*whole, strict=True)]
