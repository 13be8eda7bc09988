"""When a packet of Bloch waves reaches the probe, by the group velocity of the perfect lattice.

The packet that arrives is the one of stationary phase: its wavevector q has ω(q) = ω, and a group
velocity that points at the probe. Lengths are in periods here, so that a chain needs no size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.model.piece import Piece, grid
from mlattice.numerics.arrays import Array
from mlattice.progress import listening
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.waves import waves_at
from mlattice.solve.finite.drive import Drive, Point

SCAN_POINTS = {1: 32, 2: 14, 3: 8}
"""Along each axis of the zone. They give the starts for Newton's method."""

LONG_WAVES = np.geomspace(1e-4, 0.03, 6)
"""More points of the scan, towards the probe and along each axis. The quickest waves are often the
longest, and below a resonance a whole band may lie between two points of the grid."""

STARTS, NEWTON_STEPS = 4, 16
"""In each band, and from each start."""

FREE_STEPS, GAINING = 3, 0.9
"""After so many steps, a start is given up once a step leaves more than this share of its miss."""

DIFFERENCE, ON_RAY = 1e-4, 1e-5
"""The relative step in q of the Jacobian's differences, and the miss at which a ray is found."""

ON_EDGE = 5e-3
"""A wave with less than this share of its band's greatest speed is within that miss of an edge."""

STRAIGHT = 1e-4
"""A contour that curves less than this is straight, so that all its waves go the same way."""

UNCOUPLED = 1e-6
"""A wave that moves the drive or the probe by less than this share of the best is not excited."""

STANDING = 1e-6
"""A wave whose energy moves less than this many periods a radian is on a flat band."""


@dataclass(frozen=True, eq=False)
class Rays:
    """The waves of the `spectrum`, between the drive and the probe of a piece."""

    spectrum: Spectrum
    piece: Piece
    drive: Drive

    @cached_property
    def path(self) -> Array:
        """From the drive to the probe, in periods. Round a ring it takes the shorter way."""
        lattice, drive = self.piece.lattice, self.drive
        cells = np.subtract(drive.probe.cell, drive.source.cell).astype(float)
        if lattice.positions.shape[1] == lattice.vectors.shape[1]:
            within = lattice.positions[drive.probe.dof] - lattice.positions[drive.source.dof]
            cells += within @ np.linalg.pinv(lattice.vectors)
        rings = np.array([side is None for side in self.piece.sides])
        cells -= rings * np.round(cells / self.piece.cells) * self.piece.cells
        return np.asarray(cells / len(lattice.pattern))

    def travel_time(self, omega: float) -> float | None:
        """That of the strongest wave at this frequency. None if no wave goes to the probe.

        A wave's strength is |x_drive x_probe| over its speed, as in a chain's Green's function.
        """
        if not self.path.any():
            return None
        q, bands = self._starts(omega)
        if not len(q):
            return None
        q, paces, found = self._aimed(q, bands, omega)
        quickest = np.linalg.norm(self._scan[2], axis=2).max(axis=0)[bands]
        found &= paces * np.linalg.norm(self.path) > ON_EDGE * quickest
        if not found.any():
            return None
        at_drive, at_probe = self._shares(q[found])[:, np.arange(found.sum()), bands[found]]
        strengths = at_drive * at_probe * (np.minimum(at_drive, at_probe) > UNCOUPLED)
        return (
            float(1 / paces[found][(strengths / paces[found]).argmax()])
            if strengths.any()
            else None
        )

    def speeds(self, top: float) -> Array:
        """The greatest along each axis, in cells, of all waves up to a frequency."""
        _, omega, velocities = self._scan
        below = omega <= max(top, omega.min())
        return np.asarray(np.abs(velocities[below]).max(axis=0) * len(self.piece.lattice.pattern))

    def soonest(self, path: Array, lo: float, hi: float) -> float | None:
        """When the first front that the drive excites between two frequencies has gone so far."""
        _, omega, velocities = self._scan
        between = (omega >= lo) & (omega <= hi) & (self._excitation > UNCOUPLED)
        paces = (velocities[between] @ path) / (path @ path)
        moving = paces * np.linalg.norm(path) > STANDING * omega[between]
        return float(1 / paces[moving].max()) if moving.any() else None

    def low_frequency(self) -> float | None:
        """The frequency, at eight periods to a wavelength, of the lowest wave that is driven."""
        q = self._heading[None] / 8
        (omega,), (velocities,) = self._waves(q)
        shares = self._shares(q)[0, 0]
        moving = np.linalg.norm(velocities, axis=1) > STANDING * omega
        carrying = np.flatnonzero(moving & (shares > shares[moving].max(initial=0) / 10))
        return float(omega[carrying[0]]) if len(carrying) else None

    @property
    def _heading(self) -> Array:
        """A unit vector towards the probe, or else along the first axis."""
        heading = self.path if self.path.any() else np.eye(len(self.path))[0]
        return np.asarray(heading / np.linalg.norm(heading))

    @property
    def _points(self) -> int:
        """Of the scan, along each axis."""
        return SCAN_POINTS[len(self.path)]

    @cached_property
    def _scan(self) -> tuple[Array, Array, Array]:
        """Long waves and a grid of q off the zone's edges, with frequencies and velocities."""
        q = (grid([range(self._points)] * len(self.path)) + 0.5) / self._points - 0.5
        headings = np.unique(np.vstack([self._heading, np.eye(len(self.path))]), axis=0)
        q = np.vstack([q, *(size * headings for size in LONG_WAVES)])
        return q, *self._waves(q)

    @cached_property
    def _excitation(self) -> Array:
        """The drive's share in each wave of the scan."""
        return np.asarray(self._shares(self._scan[0])[0])

    def _waves(self, q: Array) -> tuple[Array, Array]:
        """ω (q, band), and the group velocities (q, band, axis) in periods."""
        with listening(None):
            waves = waves_at(self.spectrum, q)
        finite = np.isfinite(waves.omega2)
        velocities = waves.velocity @ np.linalg.pinv(self.spectrum.lattice.vectors)
        return np.sqrt(np.where(finite, waves.omega2, 0.0)), velocities * finite[..., None]

    def _shares(self, q: Array) -> Array:
        """|x| at the drive and the probe, over the most in any band there, shape (2, q, band)."""
        with listening(None):
            vectors = self.spectrum.modes(q).vectors
        rows = [self._row(self.drive.source), self._row(self.drive.probe)]
        sizes = np.abs(
            [self.spectrum.expanded(at, x)[rows] for at, x in zip(q, vectors, strict=True)]
        )
        sizes = np.nan_to_num(sizes).swapaxes(0, 1)
        largest = sizes.max(axis=2, keepdims=True)
        return np.asarray(sizes / np.where(largest > 0, largest, 1.0))

    def _row(self, point: Point) -> int:
        """Its DOF within a period."""
        lattice = self.piece.lattice
        return point.cell[0] % len(lattice.pattern) * lattice.size + point.dof

    def _starts(self, omega: float) -> tuple[Array, Array]:
        """In each band, the points of the scan that are nearest the frequency and best aimed."""
        q, frequencies, velocities = self._scan
        speeds = np.linalg.norm(velocities, axis=2)
        along = velocities @ self.path / np.linalg.norm(self.path)
        reach = 2 * np.pi * np.abs(velocities).sum(axis=2) / self._points
        misses = np.where(along > STANDING * omega, np.abs(frequencies - omega), np.inf)
        near = misses <= reach
        aim = np.where(near, along / np.where(near, speeds, 1.0), 0.0)
        scores = np.where(near, misses / omega + 1 - aim, np.inf)
        best = np.argsort(scores, axis=0, kind="stable")[: STARTS * len(self.path)]
        ranks, bands = np.nonzero(np.take_along_axis(near, best, axis=0))
        return q[best[ranks, bands]], bands

    def _aimed(self, q: Array, bands: Array, omega: float) -> tuple[Array, Array, Array]:
        """Newton's method from each start: its q, 1/(its travel time), and whether it is a ray."""
        q, paces, errors = q.copy(), np.zeros(len(q)), np.full(len(q), np.inf)
        active = np.arange(len(q))
        for step in range(NEWTON_STEPS):
            misses, slopes, paces[active] = self._misses(q[active], bands[active], omega)
            before, errors[active] = errors[active], np.abs(misses).max(axis=1)
            gaining = (errors[active] < GAINING * before) | (step < FREE_STEPS)
            moves = np.einsum("nij,nj->ni", np.linalg.pinv(slopes, rtol=STRAIGHT), misses)
            trusted = np.minimum(1 / self._points, np.abs(q[active]).max(axis=1) / 2)
            moves /= np.maximum(1, np.abs(moves).max(axis=1) / trusted)[:, None]
            going = gaining & (errors[active] > ON_RAY / 10)
            active = active[going]
            if not len(active):
                break
            q[active] -= moves[going]
        return q, paces, errors < ON_RAY

    def _misses(self, q: Array, bands: Array, omega: float) -> tuple[Array, Array, Array]:
        """The errors in ω and in the aim at each q, their Jacobians, and 1/(the travel time)."""
        axes = len(self.path)
        steps = DIFFERENCE * np.abs(q).max(axis=1)[:, None, None]
        shifted = q[:, None] + steps * np.eye(axes + 1, axes, -1)
        picked = np.arange(len(q) * (axes + 1)), np.repeat(bands, axes + 1)
        frequencies, velocities = (each[picked] for each in self._waves(shifted.reshape(-1, axes)))
        across = np.linalg.svd(self.path[None])[2][1:]
        speeds = np.linalg.norm(velocities, axis=1, keepdims=True) + STANDING * omega
        misses = np.column_stack([frequencies / omega - 1, velocities @ across.T / speeds])
        misses = misses.reshape(len(q), axes + 1, axes)
        slopes = (misses[:, 1:] - misses[:, :1]).swapaxes(1, 2) / steps
        return misses[:, 0], slopes, velocities[:: axes + 1] @ self.path / (self.path @ self.path)
