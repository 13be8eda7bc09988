"""Every eigenvalue in a ring lo ≤ |s| ≤ hi, of a sparse problem that has no symmetry.

Complex eigenvalues have no Sturm count. But shift-invert Arnoldi finds those nearest its shift
first, so one run clears a disc. The upper half of the ring is covered with such discs, from the
inside outwards. They are wide where there are no eigenvalues.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array, adjoint

FIRST_BLOCK, WIDEST_BLOCK = 3, 48
"""Start vectors. A run finds no more copies of one eigenvalue than it has, and then adds more."""

FIRST_LOOK, STEPS = 10, 32
"""Steps after which a run ends if nothing is converging, and after which it ends in any case."""

CONVERGED, CONVERGING = 1e-11, 1e-2
"""A Ritz pair's residual, relative to its value."""

COPIES = 1e-6
"""Ritz values this close, relatively, may be copies of one eigenvalue."""

CLEAR_SHARE = 0.9
"""A disc reaches this share of the way to the nearest Ritz value that has not converged."""

IDLE_DISCS = 60
"""After so many discs in a row with nothing new, the search gives up."""


class NotCovered(ArithmeticError):
    """Eigenvalues crowd too closely, or are too sensitive, for Arnoldi's method to part them."""


@dataclass(frozen=True)
class Disc:
    """All the eigenvalues within `radius` of `centre`, with their vectors as columns."""

    centre: complex
    radius: float
    values: Array
    vectors: Array


def cleared_disc(inverse: Callable[[Array], Array], size: int, centre: complex) -> Disc:
    """By block Arnoldi on an operator with the eigenvalues 1/(s − centre)."""
    block = FIRST_BLOCK
    while block <= WIDEST_BLOCK and block * (FIRST_LOOK + 1) < size:
        ritz, residuals, basis, mixes = _arnoldi(inverse, size, block)
        loose = residuals > CONVERGED * np.abs(ritz)
        nearest = (np.abs(ritz) + residuals)[loose].max(initial=np.abs(ritz).min())
        inside = np.abs(ritz) * CLEAR_SHARE > nearest
        found = ritz[inside]
        if (np.abs(found[:, None] - found) < COPIES * np.abs(found)).sum(0).max(initial=0) < block:
            return Disc(centre, CLEAR_SHARE / nearest, centre + 1 / found, basis @ mixes[:, inside])
        block *= 2
    raise NotCovered


def _arnoldi(inverse: Callable[[Array], Array], size: int, block: int) -> tuple[Array, ...]:
    """The Ritz values, their residuals, the basis, and the Ritz vectors in that basis."""
    steps = min(STEPS, size // block - 1)
    basis = np.zeros((size, block * (steps + 1)), dtype=complex, order="F")
    hessenberg = np.zeros((block * (steps + 1), block * steps), dtype=complex)
    start = np.random.default_rng(0).standard_normal((size, block)).astype(complex)
    basis[:, :block] = np.linalg.qr(inverse(start))[0]
    for step in range(1, steps + 1):
        end = step * block
        last, known = slice(end - block, end), basis[:, :end]
        images, triangle = inverse(basis[:, last]), np.eye(block)
        for _ in range(2):  # Gram–Schmidt twice keeps the basis orthogonal
            parts = adjoint(adjoint(images) @ known)
            hessenberg[:end, last] += parts @ triangle
            images, factor = np.linalg.qr(images - known @ parts)
            triangle = factor @ triangle
        basis[:, end : end + block], hessenberg[end : end + block, last] = images, triangle
        if step in (FIRST_LOOK, steps):
            ritz, mixes = np.linalg.eig(hessenberg[:end, :end])
            residuals = np.linalg.norm(triangle @ mixes[last], axis=0)
            if (residuals > CONVERGING * np.abs(ritz)).all():
                break
    return ritz, residuals, basis[:, :end], mixes


def covering(
    clear: Callable[[complex], Disc],
    first: complex,
    ring: tuple[float, float],
    reach: Callable[[Disc], float],
) -> None:
    """Clear discs, from the centre `first` on, until they cover the upper half of the ring.

    `reach` is given each disc, with the eigenvalues that no earlier one held, and returns the |s|
    past which none is wanted any longer. Squares are quartered until each lies in one disc.
    """
    (lo, hi), discs, idle = ring, [first_disc := clear(first)], 0
    limit = min(hi, reach(first_disc))
    order = itertools.count()
    squares = [(0.0, next(order), complex(side * hi, hi) / 2, hi / 2) for side in (-1, 1)]
    while squares and squares[0][0] <= limit:
        square = heapq.heappop(squares)
        middle, half = square[2:]
        corner = half * np.sqrt(2)
        centres, radii = np.array([d.centre for d in discs]), np.array([d.radius for d in discs])
        outside = np.abs(centres - middle) - radii
        if abs(middle) + corner < lo or (outside + corner < 0).any():
            continue
        # A square is searched once it is small beside the nearest disc, or far from every one.
        if outside.min() < 0 or corner > max(radii[outside.argmin()], outside.min()) / 2:
            for step in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
                part = middle + step * half / 2
                least = np.hypot(*np.maximum(np.abs([part.real, part.imag]) - half / 2, 0))
                heapq.heappush(squares, (least, next(order), part, half / 2))
            continue
        disc = clear(middle)
        new = (np.abs(disc.values[:, None] - centres) >= radii).all(axis=1)
        limit = min(hi, reach(Disc(middle, disc.radius, disc.values[new], disc.vectors[:, new])))
        idle = 0 if new.any() else idle + 1
        if idle > IDLE_DISCS:
            raise NotCovered
        discs.append(Disc(middle, disc.radius, disc.values[:0], np.zeros((0, 0))))
        heapq.heappush(squares, square)
