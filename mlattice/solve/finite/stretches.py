"""Gap modes of a long disordered chain, stretch by stretch.

Gap modes are local, so each can be found in a short stretch about it, at a cost that does not
grow with the chain. The stretch's own count brackets them, and inverse iteration shows which lie
in its core. Rayleigh quotient iteration finishes those, on a stretch that grows until their tails
have died out. The count of the whole chain then proves that none is missing or doubled.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mlattice.model.assembly import assemble
from mlattice.model.piece import Piece, merge_spans, span_members
from mlattice.model.terms import CONSERVATIVE
from mlattice.numerics.arrays import Array, chunks, clusters
from mlattice.numerics.pencil import SparseCounter
from mlattice.numerics.slicing import (
    CLUSTER_WIDTH,
    Counter,
    Window,
    count_below,
    isolate,
    recounted,
)
from mlattice.numerics.sparse_eigen import sparse_modes
from mlattice.numerics.tolerances import SAME_FREQUENCY
from mlattice.progress import tracked
from mlattice.solve.finite.modal_links import ModalChain, Stretch, StretchMotions
from mlattice.solve.finite.reduced import TAIL, irregular_cells, modes_in_brackets
from mlattice.solve.finite.shapes import Mode, normalised_modes

MODES_PER_MARGIN, LEAST_MARGIN, MOST_MARGIN = 5, 64, 600
"""At first, a stretch has as many cells on each side of its core as hold so many of a gap's modes,
within these limits. The scarcer modes are, the nearer a band they lie and the further they go."""

CORE_MARGINS = 5
"""The length of a stretch's core, in margins."""

PASSES, WIDENING = 4, 3
"""Where modes are missing the search is repeated, each time with margins so much wider. A stretch
is widened in the same steps, and as often, for modes that have not died out in it."""

FEW_MODES = 30
"""The count narrows down where modes are missing, until a window has only so many more known
than missing. Finding those again costs as much as a few more counts."""

LOCATED = 0.03
"""A shape shows where its mode lies once a step of the iteration turns it by less than this."""

CONVERGED = 1e-15
"""For the angle of a step times its relative change in ω². Divided by the relative distance to
the next mode, that is the error left in the shape."""

MOST_STEPS = 12
"""An iteration takes about three steps. One that takes more than these is left to the next pass."""

BALANCED = 1e-11
"""The share of the gross forces that a mode may leave unbalanced: round-off, with room for its
growth in the condensation."""

FEELS_CUT = 0.2
"""A motion with this share of its peak beside a cut need be no mode of the chain."""

MANY_MULTIPLES = 0.1
"""Multiple modes in this share of the brackets come from a symmetry, and not from chance."""

INDEPENDENT = 0.1
"""A shape is new if this share of it is no sum of known shapes at the same frequency."""


def modes_by_stretches(
    piece: Piece, counter: Counter, windows: list[Window], edges: Array
) -> list[Mode]:
    """The modes in the windows, ascending. What no stretch holds is found on the whole chain."""
    chain = ModalChain(piece)
    found: list[Mode] = []
    searches = [(_first_margin(piece, window), [window]) for window in windows if window.count]
    for _ in range(PASSES):
        found = _distinct(found + _local_modes(chain, searches))
        known = np.array([mode.omega2 for mode in found])
        searches = [
            (WIDENING * margin, parts)
            for margin, searched in searches
            if (parts := [part for each in searched for part in _lacking(counter, each, known)])
        ]
    brackets = isolate(counter, [part for _, parts in searches for part in parts], edges, known)
    outside = [m for m in found if not any(b.lo <= m.omega2 < b.hi for b in brackets)]
    return sorted([*outside, *modes_in_brackets(piece, brackets)], key=lambda m: m.omega2)


def _first_margin(piece: Piece, window: Window) -> int:
    """The cells on each side of a core, from how many cells there are to a mode."""
    margin = MODES_PER_MARGIN * irregular_cells(piece) // window.count
    return min(max(margin, LEAST_MARGIN), MOST_MARGIN)


def _lacking(counter: Counter, window: Window, known: Array) -> list[Window]:
    """The parts of the window whose count is not that of the `known` ω², by bisection."""
    inside = known[slice(*np.searchsorted(known, [window.lo, window.hi]))]
    missing = abs(window.count - len(inside))
    if not missing or len(inside) <= FEW_MODES + missing:
        return [window] if missing else []
    # The widest space near the median, since the count is unsure right beside a mode.
    central = inside[len(inside) // 3 : -len(inside) // 3]
    space = int(np.diff(central).argmax())
    if central[space + 1] - central[space] <= SAME_FREQUENCY * central[space]:
        return [window]
    middle = float(central[space : space + 2].mean())
    below = min(max(count_below(counter, middle), window.below_lo), window.below_hi)
    halves = replace(window, hi=middle, below_hi=below), replace(window, lo=middle, below_lo=below)
    return [part for half in halves for part in _lacking(counter, half, known)]


def _distinct(modes: list[Mode]) -> list[Mode]:
    """The modes in ascending order, less any that others of its frequency add up to.

    Else a mode that was found twice could stand in the count for one that was missed.
    """
    modes = sorted(modes, key=lambda mode: mode.omega2)
    values = np.array([mode.omega2 for mode in modes])
    first, last = (np.array([mode.cells[end, 0] for mode in modes]) for end in (0, -1))
    kept = np.ones(len(modes), dtype=bool)
    for group in clusters(values, SAME_FREQUENCY * values):
        for index in range(group.start + 1, group.stop):
            before, (peak,) = slice(group.start, index), modes[index].peak
            there = kept[before] & (first[before] <= peak) & (peak <= last[before])
            others = [modes[other] for other in group.start + np.flatnonzero(there)]
            kept[index] = not others or _is_independent(modes[index], others)
    return [mode for mode, keep in zip(modes, kept, strict=True) if keep]


def _is_independent(mode: Mode, others: list[Mode]) -> bool:
    """Whether a least-squares fit by the others' shapes leaves much of the mode's own."""
    shapes = np.zeros((*mode.displacements.shape, len(others)))
    for column, other in enumerate(others):
        _, here, there = np.intersect1d(mode.cells, other.cells, return_indices=True)
        shapes[here, :, column] = other.displacements[there]
    shape, shapes = mode.displacements.ravel(), shapes.reshape(-1, len(others))
    rest = shape - shapes @ np.linalg.lstsq(shapes, shape)[0]
    return bool(np.linalg.norm(rest) > INDEPENDENT * np.linalg.norm(shape))


def _local_modes(chain: ModalChain, searches: list[tuple[int, list[Window]]]) -> list[Mode]:
    """The modes that stretches find, for each margin in cells and its windows."""
    links = chain.links
    spans = links.piece.irregular_spans(uniform_ranges=True) // links.span + 1
    jobs = []
    for cells, windows in searches:
        margin = math.ceil(cells / links.span)
        core = CORE_MARGINS * margin
        if chain.holds(core + 2 * margin):
            cores = span_members(merge_spans(spans // core, math.ceil(links.count / core)))
            jobs += [(range(at, at + core), margin, windows) for at in (core * cores).tolist()]
    # In order along the chain, so that each link is condensed once.
    jobs.sort(key=lambda job: job[0].start)
    return [mode for job in tracked("stretches", jobs) for mode in _core_modes(chain, *job)]


def _core_modes(
    chain: ModalChain, core: range, margin: int, windows: list[Window]
) -> Iterator[Mode]:
    """The modes in the windows that peak in the links `core`, as `margin` more links show them."""
    stretch = chain.stretch(core.start - margin, core.stop + margin)
    ends = np.ravel([[window.lo, window.hi] for window in windows])
    brackets = isolate(stretch, recounted(stretch, windows), ends, np.zeros(0), rough=True)
    near = [
        replace(b, lo=b.lo - CLUSTER_WIDTH * abs(b.lo), hi=b.hi + CLUSTER_WIDTH * abs(b.hi))
        for b in brackets
        if b.count > 1
    ]
    if near:
        # Round-off in the count can part the copies, so among many multiples no bracket is trusted.
        many = len(near) > MANY_MULTIPLES * len(brackets)
        multiple = _multiple_modes(chain, core, WIDENING * margin, windows if many else near)
        yield from (mode for mode in multiple if _within(ends, mode.omega2))
        brackets = [] if many else [bracket for bracket in brackets if bracket.count == 1]
    for batch in chunks(len(brackets), stretch.entries):
        lo, hi = np.array([[bracket.lo, bracket.hi] for bracket in brackets[batch]]).T
        motions = stretch.random_motions((lo + hi) / 2)
        located = _iterate(stretch, motions, (lo, hi), np.inf)
        peaks, at_cuts = stretch.places(motions)
        owned = located & (at_cuts < FEELS_CUT) & (peaks >= core.start) & (peaks < core.stop)
        yield from _finished(stretch, motions.only(owned), margin, ends, PASSES)


def _within(ends: Array, omega2: Array | float) -> Array:
    """Whether each ω² lies in a window: between two of the ascending `ends`, taken in pairs."""
    return np.asarray(np.searchsorted(ends, omega2, "right") % 2 == 1)


def _finished(
    short: Stretch, motions: StretchMotions, margin: int, ends: Array, widenings: int
) -> Iterator[Mode]:
    """The chain's modes that motions of a short stretch lead to, on ever longer stretches."""
    first, stop = short.first - (WIDENING - 1) * margin, short.stop + (WIDENING - 1) * margin
    if not (len(motions.omega2) and widenings and short.chain.holds(stop - first)):
        return
    stretch = short.chain.stretch(first, stop)
    for batch in chunks(len(motions.omega2), stretch.entries):
        found = motions.only(batch).padded(short.first - stretch.first, stretch.stop - short.stop)
        wanted = _iterate(stretch, found, (-np.inf, np.inf), CONVERGED)
        wanted &= _within(ends, found.omega2)
        died_out = stretch.places(found)[1] < math.exp(-TAIL)
        balanced = stretch.imbalance(found) < BALANCED
        yield from stretch.modes(found.only(wanted & died_out & balanced))
        longer = found.only(wanted & ~died_out)
        yield from _finished(stretch, longer, WIDENING * margin, ends, widenings - 1)


def _iterate(
    stretch: Stretch,
    motions: StretchMotions,
    bounds: tuple[Array | float, Array | float],
    error: float,
) -> Array:
    """Rayleigh quotient iteration in place, with the shifts held within `bounds`.

    A motion is done when a step turns it little, and that angle times the relative change in ω²
    is below `error`. Returns a mask of those that are done.
    """
    lo, hi = (np.broadcast_to(bound, motions.omega2.shape) for bound in bounds)
    done, current = np.zeros(len(lo), dtype=bool), motions
    for _ in range(MOST_STEPS):
        active = np.flatnonzero(~done)
        if not len(active):
            break
        shifts = np.clip(current.omega2, lo[active], hi[active])
        current, angles = stretch.iterate(current, shifts)
        change = angles * np.abs(current.omega2 - shifts)
        settled = (angles < LOCATED) & (change / error < np.abs(shifts))
        if settled.any():
            done[active[settled]] = True
            motions.put(active[settled], current.only(settled))
            current = current.only(~settled)
    return done


def _multiple_modes(
    chain: ModalChain, core: range, margin: int, windows: list[Window]
) -> Iterator[Mode]:
    """The modes in the windows that peak in the core, and die out within `margin` links of it.

    Iteration on one vector finds one copy of a multiple mode. So these links are assembled, as an
    excerpt of the chain, for the solvers that find them all.
    """
    links = chain.links
    piece, slots = links.piece, links.piece.slots[0]
    first = max(0, (core.start - margin - 1) * links.span)
    stop = min(slots, (core.stop + margin - 1) * links.span)
    assembly = assemble(piece.excerpt(np.arange(first, stop)), CONSERVATIVE)
    clear = piece.lattice.reach + piece.repeat
    for pairs in sparse_modes(assembly.pencil, recounted(SparseCounter(assembly.pencil), windows)):
        for mode in normalised_modes(assembly, pairs):
            if (
                links.locate(mode.peak[0], 0)[0] in core
                and (first == 0 or mode.cells[0, 0] >= first + clear)
                and (stop == slots or mode.cells[-1, 0] < stop - clear)
            ):
                yield mode
