"""Every mode of a finite piece that lies in a gap or above the spectrum.

The Sturm count at each gap's edges says how many there are, and every solver must find that many.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from mlattice.errors import InputError, Problem, SelfCheckError
from mlattice.model.assembly import Assembly
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array
from mlattice.numerics.interpolation import interpolated
from mlattice.numerics.pencil import SparseCounter
from mlattice.numerics.slicing import WholeCounter, Window, isolate, upper_bound
from mlattice.solve.agreement import solver_difference
from mlattice.solve.bloch.attenuation import least_decay
from mlattice.solve.bloch.gaps import BY_FREQUENCY, ON_EDGE, Edge, Gap, Gaps
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.finite.full import DENSE_SIZE, assembled, dense_modes, dense_size, modes_in
from mlattice.solve.finite.links import is_linkable
from mlattice.solve.finite.reduced import condensed_counter, irregular_cells, modes_in_brackets
from mlattice.solve.finite.shapes import Mode, normalised_modes
from mlattice.solve.finite.stretches import modes_by_stretches

Solver: TypeAlias = Literal["auto", "full", "reduced", "both"]

MOST_MODES = 50_000
"""Past this, the modes and their shapes take minutes and gigabytes."""

DISORDERED_CELLS = 2400
"""From this many irregular cells on, a chain is solved stretch by stretch."""

LARGE_CELL, LONG_CHAIN = 60, 100_000
"""Cells of over LARGE_CELL DOFs go to the full solver, up to LONG_CHAIN DOFs in the piece:
condensing them costs more than factoring."""

FIRST_BOUND = 5
"""Times the top of the spectrum: where the search for a bound starts. Most modes lie below."""

MARGIN_UNCERTAINTIES = 4
"""A gap's margin is at least so many times the uncertainty of its edge."""

COUNT_SHARPNESS = 64
"""A count's error in ω² is taken as the bands' round-off, times the growth, over this."""

MARGIN_STEP, WIDEST_MARGIN = 30, 1e-6
"""A margin within which the count is unsure grows by this factor, until it is past this share
of its edge."""

DECAY_ERROR = 1e-10
"""Relative, where a gap has so many modes that their decays are interpolated. Round-off leaves as
much in a decay length of a few hundred cells."""


@dataclass(frozen=True)
class GapMode:
    """A mode, the gap that it lies in, and how fast it dies out."""

    mode: Mode
    gap: int | None
    """From 0, or None above the spectrum."""
    decay: float
    """Nepers per cell in the perfect lattice."""


@dataclass(frozen=True)
class GapModes:
    """The modes in ascending order, and how they were found."""

    modes: tuple[GapMode, ...]
    solver: str
    method: str
    solver_difference: float | None
    edge_margin: float
    """The widest margin inside a gap's edge that is left to the band, in relative ω²."""


def find_defects(
    piece: Piece,
    spectrum: Spectrum,
    gaps: Gaps,
    solver: Solver,
    between: tuple[float, float] | None = None,
) -> GapModes:
    """The modes in the `gaps` of the perfect lattice and above its top.

    `between` two ω² narrows the search. `spectrum` is the perfect lattice's, and gives the scale
    of round-off.
    """
    chosen, method = _choose(piece, solver)
    assembly = None
    if chosen != "reduced" and is_linkable(piece):
        assembly = assembled(piece, "use the reduced solver", ("defects", "solver"))
    elif chosen != "reduced":
        assembly = assembled(piece)
    counter = (
        SparseCounter(assembly.pencil)
        if assembly and chosen == "full"
        else condensed_counter(piece)
    )
    stops = gaps.stop_bands if spectrum.complete else list(gaps.gaps)
    lo, hi = (Edge(end) for end in between or (-1.0, np.inf))
    cut = (
        Gap(max(gap.lo, lo, key=BY_FREQUENCY), min(gap.hi, hi, key=BY_FREQUENCY)) for gap in stops
    )
    searched = {index: gap for index, gap in enumerate(cut) if gap.lo.omega2 < gap.hi.omega2}
    windows, margin = _windows(counter, spectrum, list(searched.values()))
    edges = np.array(sorted(e.omega2 for gap in stops for e in (gap.lo, gap.hi) if e.q is not None))
    found = []
    if assembly is not None:
        open_above = between is None and len(stops) > len(gaps.gaps)
        found.append(_full_modes(assembly, windows, open_above=open_above))
    if method == "stretches":
        found.append(modes_by_stretches(piece, counter, windows, edges))
    elif chosen != "full":
        found.append(list(modes_in_brackets(piece, isolate(counter, windows, edges, np.zeros(0)))))
    values = [np.array([mode.omega2 for mode in modes]) for modes in found]
    for each in values:
        _require_counts(each, searched, windows)
    apart = solver_difference(values[0], values[1], spectrum, bounded=True) if found[1:] else None
    modes: list[GapMode] = []
    for index, window in zip(searched, windows, strict=True):
        inside = found[0][len(modes) : len(modes) + window.count]
        gap, decays = (
            index if index < len(gaps.gaps) else None,
            _decays(piece, inside, stops[index]),
        )
        modes += [GapMode(mode, gap, decay) for mode, decay in zip(inside, decays, strict=True)]
    return GapModes(tuple(modes), chosen, method, apart, margin)


def _require_counts(values: Array, searched: dict[int, Gap], windows: list[Window]) -> None:
    """Each gap must hold as many of the modes as the inertia count says."""
    for (index, gap), window in zip(searched.items(), windows, strict=True):
        inside = int(((values >= gap.lo.omega2) & (values < gap.hi.omega2)).sum())
        if inside != window.count:
            raise SelfCheckError(
                f"the inertia count gives {window.count} modes in gap {index + 1}, "
                f"but {inside} were found"
            )


def _choose(piece: Piece, solver: Solver) -> tuple[str, str]:
    """The solver, and the method behind it."""
    small, chain = dense_size(piece) <= DENSE_SIZE, is_linkable(piece)
    if solver == "auto":
        disordered = chain and irregular_cells(piece) >= DISORDERED_CELLS
        # Stretches are solved in real arithmetic, which gyroscopes do not allow.
        spinning = piece.lattice.gyroscopic
        slow_to_condense = piece.lattice.size > LARGE_CELL or (disordered and spinning)
        if small:
            solver = "both"
        elif not chain or (slow_to_condense and piece.size <= LONG_CHAIN):
            solver = "full"
        elif disordered and not spinning:
            return "reduced", "stretches"
        else:
            solver = "reduced"
    full, reduced = "dense" if small else "sparse", "doubling" if chain else "sparse count"
    return solver, {"full": full, "reduced": reduced, "both": f"{full} and {reduced}"}[solver]


def _windows(
    counter: WholeCounter, spectrum: Spectrum, stops: list[Gap]
) -> tuple[list[Window], float]:
    """Each gap less a margin at its edges, within which the count cannot be trusted.

    The widest relative margin at the edge of a band comes too.
    """
    edges = np.array([[gap.lo.omega2, gap.hi.omega2] for gap in stops]).reshape(-1, 2)
    at_band = np.array([[e.q is not None for e in (gap.lo, gap.hi)] for gap in stops], dtype=bool)
    if len(edges) and edges[-1, 1] == np.inf:
        # No bound follows from the top: a cut can tie a massless joint to the ground by any
        # stiffness. It is twice the bound, so that its own margin holds no mode.
        edges[-1, 1] = 2 * upper_bound(counter, FIRST_BOUND * (edges[-1, 0] or spectrum.low_scale))
    noise = spectrum.uncertainty(edges)
    widest = np.diff(edges) / 3  # so that a third of the gap is always searched
    margins = np.minimum(np.maximum(ON_EDGE * edges, MARGIN_UNCERTAINTIES * noise), widest)
    # A grounded lattice's lowest gap has no band below it, and includes ω = 0.
    inward = np.array([[-1 if gap.lo == Edge(0.0) else 1, -1] for gap in stops]).reshape(-1, 2)
    below, doubtful = np.zeros(edges.shape, dtype=np.int64), np.ones(edges.shape, dtype=bool)
    while doubtful.any():
        counts = counter((edges + inward * margins)[doubtful])
        below[doubtful] = counts.below
        error = np.zeros(edges.shape)
        error[doubtful] = spectrum.resolution(edges[doubtful]) / COUNT_SHARPNESS * counts.growth
        doubtful = (error > margins) & (margins < np.minimum(widest, WIDEST_MARGIN * edges))
        margins = np.where(doubtful, np.minimum(MARGIN_STEP * margins, widest), margins)
    ends = edges + inward * margins
    windows = [
        Window(lo, hi, first, max(first, last))
        for (lo, hi), (first, last) in zip(ends.tolist(), below.tolist(), strict=True)
    ]
    if (total := sum(window.count for window in windows)) > MOST_MODES:
        cause = f"{total:,} modes lie outside the bands, and the limit is {MOST_MODES:,}"
        raise InputError(Problem(cause, "use fewer cells or weaker defects", ("finite", "cells")))
    at_band = at_band.reshape(edges.shape) & (edges > 0)
    return windows, float((margins[at_band] / edges[at_band]).max(initial=0))


def _full_modes(assembly: Assembly, windows: list[Window], *, open_above: bool) -> list[Mode]:
    """With `open_above`, a dense solve takes all its modes past the top, whatever the bound."""
    if dense_size(assembly.piece) > DENSE_SIZE:
        return modes_in(assembly, windows)
    pairs = dense_modes(assembly)
    inside = np.zeros(len(pairs.values), dtype=bool)
    for window in windows:
        inside |= (pairs.values > window.lo) & (pairs.values < window.hi)
    if open_above:
        inside |= np.isfinite(pairs.values) & (pairs.values >= windows[-1].hi)
    return normalised_modes(assembly, pairs.only(inside))


def _decays(piece: Piece, modes: list[Mode], gap: Gap) -> list[float]:
    """The least decay, in nepers per cell, that any of the piece's lattices has at each mode."""
    edges = [edge.q for edge in (gap.lo, gap.hi) if edge.q is not None]

    def squared(omega2: float) -> float:
        """The decay grows as the root of the distance from a band, so its square is smooth."""
        return min(least_decay(lattice, omega2, edges) for lattice in piece.lattices) ** 2

    distinct, which = np.unique([mode.omega2 for mode in modes], return_inverse=True)
    return [math.sqrt(square) for square in interpolated(squared, distinct, DECAY_ERROR)[which]]
