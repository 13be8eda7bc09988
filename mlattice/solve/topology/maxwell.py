"""The polarisation of a Maxwell lattice, and the zero modes at its sides (Kane and Lubensky).

At a wavenumber along a side, each root z of det C is a zero mode that changes by z from one row of
cells to the next. Those with |z| < 1 sit at the near side, and the rest at the far one. The number
n inside the circle is the winding of det C, and the polarisation is R = Σ (dipole_j − n_j) a_j. It
is the same for every cell of one area, and points to the sides that gain zero modes.

Where a root crosses the circle, the bulk has a zero mode: a Weyl point. If it stays on the circle,
the bulk has a line of them. The lattice then has no polarisation.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial

from mlattice.numerics.arrays import Array
from mlattice.solve.topology.compatibility import Determinant
from mlattice.solve.topology.plane import Plane

FIRST_SAMPLES = np.r_[np.geomspace(1e-3, 0.02, 20, endpoint=False), np.linspace(0.02, 0.5, 97)]
"""Wavenumbers along a side; −q has the same modes. Nearer to 0, the roots of the rigid translations
are too close to the circle to tell their side."""

ON_CIRCLE = 1e-13
"""A root lies on the circle if det C there is below this share of its coefficients."""

SHORTEST_LINE = 1e-5
"""A root that is on the circle over a shorter range of q only grazes it."""

LEAST_STEP = 1e-11
"""In q: how well a Weyl point is located."""

SAME_POINT = 1e-6
"""Weyl points this close in q are one, and so are a root's decay and zero."""

LOOP = 1e-5 * np.array([[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]])
"""Anticlockwise round a Weyl point."""


@dataclass(frozen=True, eq=False)
class Cut:
    """The zero modes of a ribbon that is finite along one vector."""

    q: Array
    """Along the ribbon, ascending within (0, ½]."""
    roots: Array
    """Shape (q, modes), by size. A mode that moves only the last cells has 0 or inf."""
    line: Array
    """A mask of the samples at which a root stays on the circle."""

    @property
    def decays(self) -> Array:
        """Nepers from each cell to the next: positive at the near side, negative at the far."""
        with np.errstate(divide="ignore"):
            return np.asarray(-np.log(np.abs(self.roots)))

    @property
    def near(self) -> Array:
        """The number of modes at the near side, at each q."""
        return np.asarray((self.decays > 0).sum(axis=1))

    @property
    def crossings(self) -> Array:
        """The samples after which that number changes."""
        return np.flatnonzero(np.diff(self.near))

    def ranges(self) -> list[tuple[float, float, int, int]]:
        """Ranges of q, with the number of modes at the near side and at the far one."""
        bounds = [0.0, *self.q[self.crossings].tolist(), 0.5]
        counts = self.near[np.r_[0, self.crossings + 1]].tolist()
        found: list[tuple[float, float, int, int]] = []
        for (start, end), near in zip(pairwise(bounds), counts, strict=True):
            # Roots that cross at one q do so a round-off apart.
            if end - start > SAME_POINT:
                start = found.pop()[0] if found and found[-1][2] == near else start
                found.append((start, end, near, self.roots.shape[1] - near))
        return found


@dataclass(frozen=True, eq=False)
class ZeroModes:
    """Those of a Maxwell lattice."""

    determinant: Determinant
    cuts: list[Cut]
    """Across each vector. There are none if every wavevector has a zero mode."""
    on_line: Array | None = None
    """A wavevector on a line of zero modes."""
    weyl_points: tuple[tuple[Array, int], ...] = ()
    """The wavevector of each, and the winding of det C anticlockwise round it."""
    polarisation: Array | None = None
    """In lattice vectors."""


def zero_modes(determinant: Determinant, plane: Plane) -> ZeroModes:
    """Follow the roots along both pairs of sides."""
    coefficients = determinant.coefficients
    if not coefficients.any():
        return ZeroModes(determinant, [])
    cuts = [_followed(coefficients), _followed(coefficients.T)]
    for axis, cut in enumerate(cuts):
        if cut.line.any():
            middle = np.flatnonzero(cut.line)[cut.line.sum() // 2]
            nearest = cut.roots[middle, np.abs(cut.decays[middle]).argmin()]
            return ZeroModes(determinant, cuts, plane.folded(_q(axis, nearest, cut.q[middle])))
    if points := _weyl_points(determinant, cuts, plane):
        return ZeroModes(determinant, cuts, weyl_points=points)
    windings = np.array([cut.near[0] for cut in cuts])
    return ZeroModes(determinant, cuts, polarisation=determinant.dipole - windings)


def _followed(coefficients: Array) -> Cut:
    """The roots in the first factor. Steps are halved wherever one nears the circle."""
    q = FIRST_SAMPLES
    roots, on_circle = _roots(coefficients, q)
    while True:
        stays = on_circle[1:] & on_circle[:-1] & (np.diff(q) > SHORTEST_LINE)
        cut = Cut(q, roots, np.r_[stays, False])
        nearest = np.abs(cut.decays).min(axis=1, initial=1.0)
        change = np.abs(np.diff(nearest))
        closing = nearest < 2 * np.maximum(np.r_[change, 0], np.r_[0, change])
        coarse = (closing[1:] | closing[:-1]) & ~(on_circle[1:] & on_circle[:-1])
        coarse = (coarse | (np.diff(cut.near) != 0)) & (np.diff(q) > LEAST_STEP)
        if stays.any() or not coarse.any():
            return cut
        after, middles = np.flatnonzero(coarse) + 1, (q[1:] + q[:-1])[coarse] / 2
        added = zip((q, roots, on_circle), (middles, *_roots(coefficients, middles)), strict=True)
        q, roots, on_circle = (np.insert(old, after, new, axis=0) for old, new in added)


def _roots(coefficients: Array, q: Array) -> tuple[Array, Array]:
    """The roots by size at each q, and whether one of them is on the unit circle."""
    roots = np.full((len(q), len(coefficients) - 1), np.inf, dtype=complex)
    on_circle, zero = np.zeros(len(q), dtype=bool), ON_CIRCLE * np.abs(coefficients).sum()
    for row, terms in enumerate(polynomial.polyval(np.exp(2j * np.pi * q), coefficients.T).T):
        found = np.roots(terms[::-1])
        roots[row, : len(found)] = found[np.argsort(np.abs(found))]
        # The residual tells this even of a multiple root, which round-off splits.
        residuals = polynomial.polyval(np.exp(1j * np.angle(found[found != 0])), terms)
        on_circle[row] = (np.abs(residuals) < zero).any()
    return roots, on_circle


def _weyl_points(
    determinant: Determinant, cuts: list[Cut], plane: Plane
) -> tuple[tuple[Array, int], ...]:
    """Where a root crosses the circle in either cut, and the opposite wavevectors."""
    found: list[Array] = []
    for axis, cut in enumerate(cuts):
        for row in cut.crossings:
            decays = np.abs(cut.decays[row])
            for root in cut.roots[row, decays <= decays.min() + SAME_POINT]:
                for q in np.outer((1, -1), _q(axis, root, cut.q[row])):
                    if all(np.abs((q - old + 0.5) % 1 - 0.5).max() > SAME_POINT for old in found):
                        found.append(plane.folded(q))
    loops = [determinant.at(q + LOOP @ plane.basis) for q in found]
    turns = [np.angle(np.roll(loop, -1) * loop.conj()).sum() / (2 * np.pi) for loop in loops]
    return tuple((q, round(turn)) for q, turn in zip(found, turns, strict=True) if round(turn))


def _q(axis: int, root: complex, along: float) -> Array:
    """The wavevector of a root on the circle, in the cut across one vector."""
    return np.roll([np.angle(root) / (2 * np.pi), along], axis)
