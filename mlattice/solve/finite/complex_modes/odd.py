"""The modes of a piece with odd springs, in ascending |s|, each with a bound on its error.

All is solved in the imaginary gauge. If that makes the piece symmetric, as it does a one-way chain,
the ordinary solvers take it, with their Sturm count. Else a small piece is solved whole, and a
large one by a search of the complex plane.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from mlattice.errors import InputError, Problem
from mlattice.memory import fits, require_memory
from mlattice.model.assembly import Assembly, assemble
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array, adjoint, clusters, real_if_exact
from mlattice.numerics.pencil import mass_rank
from mlattice.numerics.ring_search import NotCovered
from mlattice.numerics.tolerances import EPS, SAME_FREQUENCY, SPLIT_ROOT, TINY
from mlattice.solve.finite import natural
from mlattice.solve.finite.complex_modes.damped import MANY_MODES, MOST_DENSE, dense_rows
from mlattice.solve.finite.complex_modes.gauge import Gauge
from mlattice.solve.finite.complex_modes.projection import creeping_dofs
from mlattice.solve.finite.complex_modes.roots import (
    Quadratic,
    Roots,
    equal_roots,
    shapes_of,
    vectors_of,
)
from mlattice.solve.finite.complex_modes.search import left_vectors, searched_modes
from mlattice.solve.finite.full import factor_bytes
from mlattice.solve.finite.shapes import Mode

SOLVED_WHOLE, LAST_RESORT = 900, 2500
"""Up to so many rows the dense solve takes about as long as a search for a few modes, and up to so
many it is worth the wait where the search has failed."""

BYTES_PER_ENTRY = 160.0
"""The dense solve holds about ten complex matrices."""

ACCURATE, TRUSTED = 1e-9, 1e-6
"""Relative errors: below the first a root needs no other gauge, and below the second it can be
recognised in another."""

TILT, MOST_TILTS, TILTED_ROWS = 20.0, 40, 1800
"""Nepers across the piece from one gauge to the next: one that is half of that amiss costs about
three digits. So many are tried, and no more than take as long as one solve of so many rows."""

SHORTEST_TILTED = 10
"""Cells. Along fewer, a mode cannot grow enough to matter."""


@dataclass(frozen=True)
class OddModes(natural.NaturalModes):
    """Each mode's ω² is |s|². `first` is 0 if it is not `numbered`."""

    roots: Array
    errors: Array
    """First-order bounds, as shares of |s|."""
    centres: Array
    """Of each mode's kinetic energy, as rows of a cell's indices from 0."""
    growth_rate: float
    """The largest Re s, beyond its error, of all that were solved; else 0."""
    whole: bool
    """Whether that holds for all the piece's modes."""
    numbered: bool = True
    overdamped_left_out: bool = False


def odd_modes(
    piece: Piece, lowest: int | None = None, between: tuple[float, float] | None = None
) -> OddModes:
    """All the modes, or the `lowest` few, of those `between` two values of |s|²."""
    job = f"factoring a piece of {piece.size:,} DOFs"
    require_memory(2 * factor_bytes(piece), job, "use fewer cells", ("finite", "cells"))
    assembly, everything = assemble(piece), lowest is None and between is None
    if not assembly.size:
        none = np.zeros(0)
        return OddModes((), 0, 0, 0, "dense", none + 0j, none, _centres(assembly, ()), 0.0, True)
    gauge = Gauge(assembly, np.zeros(assembly.size)).balanced()
    symmetric = gauge.conservative()
    if symmetric is not None and not (everything and piece.size > natural.MOST_DENSE):
        return _as_symmetric(gauge, symmetric, lowest, between)
    lo, hi = np.sqrt(between or (0.0, np.inf)) * [1 - natural.RANGE_SLACK, 1 + natural.RANGE_SLACK]
    rows = dense_rows(assembly)
    affordable = rows <= MOST_DENSE and fits(BYTES_PER_ENTRY * rows**2)
    many = everything or (lowest or 0) > MANY_MODES * assembly.size
    if everything and not affordable:
        cause = f"the piece has {piece.size:,} DOFs, which are too many for all its complex modes"
        raise InputError(Problem(cause, "ask for the lowest few, or for a range", ("modes",)))
    if rows > SOLVED_WHOLE and not (many and affordable):
        affordable &= rows <= LAST_RESORT
        try:
            found = _by_search(gauge, (lo, hi), lowest)
            if not affordable or (found.errors < TRUSTED).all():
                return found
        except NotCovered:
            if not affordable:
                cause = (
                    f"the complex modes of this piece of {piece.size:,} DOFs crowd too closely, "
                    "or are too sensitive to round-off, to be found a few at a time"
                )
                raise InputError(Problem(cause, "use fewer cells", ("finite", "cells"))) from None
    return _whole(gauge, (lo, hi), lowest)


def _as_symmetric(
    gauge: Gauge, symmetric: Assembly, lowest: int | None, between: tuple[float, float] | None
) -> OddModes:
    """Real frequencies, whose error in ω² is the round-off of the gross energy."""
    found = natural.assembled_modes(symmetric, lowest, between)
    pairs = vectors_of(symmetric, found.modes)
    gross = symmetric.stiffness.diagonal() @ pairs.vectors**2
    errors = np.where(pairs.values > 0, 4 * EPS * gross / np.maximum(pairs.values, TINY), 0.0)
    roots = 1j * np.sqrt(pairs.values)
    shapes = shapes_of(gauge.assembly, Roots(roots, gauge.physical(Roots(roots, pairs.vectors))))
    counts = found.first, found.size, found.infinite
    return OddModes(
        shapes,
        *counts,
        found.method,
        roots,
        errors,
        _centres(gauge.assembly, shapes),
        0.0,
        whole=True,
    )


def _by_search(gauge: Gauge, ring: tuple[float, float], lowest: int | None) -> OddModes:
    """Those that are asked for, and no others."""
    problem, creeps = gauge.problem, bool(creeping_dofs(gauge.assembly).any())
    modes = searched_modes(problem, ring, lowest, creeps=creeps)
    modes = modes.only(_ascending(modes.values)[:lowest])
    errors = _errors(problem, modes, left_vectors(problem, modes))
    roots = _cleaned(modes.values, errors)
    shapes = shapes_of(gauge.assembly, Roots(roots, gauge.physical(modes)))
    return OddModes(
        *(shapes, 0, gauge.assembly.size, None, "sparse"),
        *(roots, errors, _centres(gauge.assembly, shapes), _growth(roots, errors)),
        whole=False,
        numbered=not ring[0],
        overdamped_left_out=creeps,
    )


def _whole(gauge: Gauge, ring: tuple[float, float], lowest: int | None) -> OddModes:
    """Every mode, each from the gauge in which its error is least.

    With further neighbours or several waves, the growth κ differs from mode to mode, and no one
    gauge suits them all.
    """
    assembly = gauge.assembly
    count = mass_rank(assembly.mass)
    modes, errors = _solved(gauge, count)
    gauges, source = [gauge], np.zeros(len(errors), dtype=int)
    for axis, nepers in _tilts(assembly):
        # Roots that are only as good as a slender piece allows gain nothing from any gauge.
        idle = len(gauges) - 1 - source.max(initial=0) >= 2 * len(assembly.piece.cells)
        if (errors < (TRUSTED if idle else ACCURATE)).all():
            break
        gauges.append(gauge.tilted(axis, nepers))
        try:
            other, others_errors = _solved(gauges[-1], count)
        except np.linalg.LinAlgError:  # a gauge that is far amiss can make D(σ) singular
            continue
        old, new = _improved(modes.values, errors, other.values, others_errors)
        modes.values[old], modes.vectors[:, old] = other.values[new], other.vectors[:, new]
        errors[old], source[old] = others_errors[new], len(gauges) - 1
    roots, sizes = _cleaned(modes.values, errors), np.abs(modes.values)
    order = _ascending(roots)
    chosen = order[(sizes[order] >= ring[0]) & (sizes[order] <= ring[1])][:lowest]
    vectors = modes.vectors[:, chosen]
    for index in np.unique(source[chosen]):
        own = source[chosen] == index
        vectors[:, own] = gauges[index].physical(modes.only(chosen[own]))
    shapes = shapes_of(assembly, Roots(roots[chosen], real_if_exact(vectors)))
    return OddModes(
        *(shapes, int((sizes < ring[0]).sum()), assembly.size, assembly.size - len(roots), "dense"),
        *(roots[chosen], errors[chosen], _centres(assembly, shapes), _growth(roots, errors)),
        whole=True,
    )


def _tilts(assembly: Assembly) -> list[tuple[int, float]]:
    """The axes and nepers of the other gauges that are worth trying, the nearest first."""
    piece = assembly.piece
    axes = [a for a, n in enumerate(piece.cells) if n >= SHORTEST_TILTED and piece.sides[a]]
    steps = itertools.product(range(1, MOST_TILTS), axes, (TILT, -TILT))
    most = min(MOST_TILTS, int((TILTED_ROWS / dense_rows(assembly)) ** 3))
    return [(axis, step * tilt) for step, axis, tilt in steps][:most]


def _solved(gauge: Gauge, count: int) -> tuple[Roots, Array]:
    """The modes in one gauge, and their errors."""
    roots, duals = gauge.problem.all_roots(left=True)
    modes, places = gauge.problem.modes_among(roots, count)
    return modes, _errors(gauge.problem, roots.only(places), duals[:, places]) * (modes.values != 0)


def _errors(problem: Quadratic, modes: Roots, duals: Array) -> Array:
    """|δs|/|s| ≤ ‖δD‖‖x‖‖y‖/|s yᴴD′x|, where δD is the residual plus the entries' round-off.

    That is the backward error times the condition number (Tisseur). The x have unit length.
    """
    sizes, slopes = np.abs(modes.values), problem.slopes(modes)
    norms = [abs(part).sum(axis=0).max() for part in problem.by_power]
    gross = np.polyval(norms[::-1], sizes) + TINY
    backward = np.linalg.norm(problem.residuals(modes), axis=0) + EPS * gross
    duals = duals / np.maximum(np.linalg.norm(duals, axis=0), TINY)
    overlaps = np.abs((duals.conj() * slopes).sum(axis=0))
    for group in equal_roots(modes.values):
        if len(group) > 1:
            overlaps[group] = np.linalg.svd(adjoint(duals[:, group]) @ slopes[:, group])[1][-1]
            # At an exceptional point the overlap vanishes, and p copies move by the pth root.
            worst = (backward[group] / gross[group]) ** (1 / len(group))
            overlaps[group] = np.maximum(
                overlaps[group], backward[group] / (2 * worst * sizes[group] + TINY)
            )
    return np.asarray(backward / np.maximum(overlaps * sizes, backward) * (sizes > 0))


def _improved(old: Array, errors: Array, new: Array, new_errors: Array) -> tuple[Array, Array]:
    """Which old roots give way to which new ones.

    A new root that can be trusted is an old one that can, or else takes the place of the nearest
    that cannot.
    """
    from scipy.optimize import linear_sum_assignment  # slow to load, and rarely needed

    trusted = np.flatnonzero(new_errors < TRUSTED)
    apart = np.abs(old[:, None] - new[trusted]) / np.abs(old).max()
    bounds = (errors * abs(old))[:, None] + (new_errors * abs(new))[trusted]
    same = apart * np.abs(old).max() <= 2 * bounds
    known = (errors < TRUSTED)[:, None]
    costs = np.where(known, np.where(same, apart, len(old) ** 2), 1 + apart)
    rows, columns = linear_sum_assignment(costs)
    better = (same | ~known)[rows, columns] & (2 * new_errors[trusted[columns]] < errors[rows])
    return rows[better], trusted[columns[better]]


def _cleaned(roots: Array, errors: Array) -> Array:
    """With Re s = 0 where it is only round-off."""
    noise = np.abs(roots.real) <= np.minimum(errors, SPLIT_ROOT) * np.abs(roots)
    return np.where(noise, 1j * roots.imag, roots)


def _centres(assembly: Assembly, shapes: tuple[Mode, ...]) -> Array:
    """The mean cell of each shape, weighed by kinetic energy. Round a ring it is a mean angle."""
    piece, masses = assembly.piece, assembly.by_cell(assembly.mass.diagonal())
    centres, counts = np.zeros((len(shapes), len(piece.cells))), np.array(piece.cells)
    periodic = np.array([side is None for side in piece.sides], dtype=bool)
    for centre, mode in zip(centres, shapes if piece.cells else (), strict=False):
        slots = np.ravel_multi_index(tuple(mode.cells.T), piece.slots)
        energies = (masses[slots] * np.abs(mode.displacements) ** 2).sum(axis=1)
        turns = np.angle(energies @ np.exp(2j * np.pi * mode.cells / counts)) / (2 * np.pi) % 1
        mean = np.where(periodic, turns * counts, energies @ mode.cells / energies.sum())
        centre[:] = np.minimum(mean, counts - 1)
    return centres


def _growth(roots: Array, errors: Array) -> float:
    """The largest Re s of a mode that grows, beyond its error; else 0."""
    growing = roots.real > np.maximum(errors, SPLIT_ROOT) * np.abs(roots)
    return float(roots.real[growing].max(initial=0.0))


def _ascending(roots: Array) -> Array:
    """The order by |s|. Of a growing and a decaying mode with one |s|, the first comes first."""
    order = np.argsort(np.abs(roots), kind="stable")
    sizes = np.abs(roots[order])
    for group in clusters(sizes, SAME_FREQUENCY * sizes):
        signs = np.sign(roots.real[order[group]]) * (
            abs(roots.real[order[group]]) > SPLIT_ROOT * sizes[group]
        )
        order[group] = order[group][np.argsort(-signs, kind="stable")]
    return order
