"""Gap modes of a long disordered chain, stretch by stretch.

Gap modes are local, so each can be found in a short stretch about it, at a cost that does not
grow with the chain. The count of the whole chain then proves that none is missing or doubled.
"""

import numpy as np

from mlattice.arrays import Array
from mlattice.model.assembly import CONSERVATIVE, assemble
from mlattice.model.piece import Piece, merge_spans
from mlattice.progress import tracked
from mlattice.solve.finite.counting import Counter, SparseCounter
from mlattice.solve.finite.full import sparse_modes
from mlattice.solve.finite.isolate import Window, isolate, split
from mlattice.solve.finite.reduced import polished_modes
from mlattice.solve.finite.shapes import NEGLIGIBLE, Mode, settle

MARGINS = (300, 1200, 4800)
"""Cells on each side of a stretch's core, in the first and later passes."""

FEW_MISSING = 16
"""So few modes are found sooner on the whole chain than by another pass."""


def modes_by_stretches(
    piece: Piece, counter: Counter, windows: list[Window], edges: Array
) -> list[Mode]:
    pending = [part for window in windows if window.count for part in split(counter, window, 15)]
    proved: list[Mode] = []
    unproved: list[Mode] = []
    for margin in MARGINS:
        missing = sum(part.count for part in pending) - len(unproved)
        if 8 * margin > piece.slots[0] or missing <= FEW_MISSING:
            break
        found, unproved = _local_modes(piece, _joined(pending), margin), []
        values = np.array([mode.omega2 for mode in found])
        incomplete = []
        for part in pending:
            inside = found[slice(*np.searchsorted(values, [part.lo, part.hi]))]
            (proved if len(inside) == part.count else unproved).extend(inside)
            incomplete += [part] * (len(inside) != part.count)
        pending = incomplete
    known = np.sort([mode.omega2 for mode in proved + unproved])
    brackets = isolate(counter, pending, edges, known)
    outside = [m for m in unproved if not any(b.lo <= m.omega2 < b.hi for b in brackets)]
    return sorted([*proved, *outside, *polished_modes(piece, brackets)], key=lambda m: m.omega2)


def _joined(parts: list[Window]) -> list[tuple[float, float]]:
    ranges: list[tuple[float, float]] = []
    for part in parts:
        touching = bool(ranges) and ranges[-1][1] == part.lo
        ranges.append((ranges.pop()[0] if touching else part.lo, part.hi))
    return ranges


def _local_modes(piece: Piece, ranges: list[tuple[float, float]], margin: int) -> list[Mode]:
    """The modes that peak in some stretch's core and die out before its cuts, ascending."""
    slots, core = piece.slots[0], 3 * margin
    spans = merge_spans(piece.irregular_spans(uniform_ranges=True) // core, -(-slots // core))
    starts = [core * index for first, last in spans for index in range(first, last + 1)]
    found = []
    for start in tracked("stretches", starts):
        first, stop = max(0, start - margin), min(slots, start + core + margin)
        assembly = assemble(piece.excerpt(np.arange(first, stop)), CONSERVATIVE)
        below = SparseCounter(assembly)(np.ravel(ranges)).below.reshape(-1, 2).tolist()
        windows = [Window(lo, hi, a, b) for (lo, hi), (a, b) in zip(ranges, below, strict=True)]
        clear = piece.lattice.reach + piece.repeat
        for pairs in sparse_modes(assembly, windows):
            for mode in settle(assembly, pairs.values, pairs.vectors, piece.cells[0]):
                moving = mode.cells[np.abs(mode.displacements).max(axis=1) > 10 * NEGLIGIBLE, 0]
                inside = (first == 0 or moving[0] >= first + clear) and (
                    stop == slots or moving[-1] < stop - clear
                )
                if inside and start <= mode.peak[0] < start + core:
                    found.append(mode)
    return sorted(found, key=lambda mode: mode.omega2)
