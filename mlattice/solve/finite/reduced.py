"""The `reduced` solver of a finite piece: bisection on the condensed count, then the shapes."""

import math
from collections.abc import Iterator

import numpy as np

from mlattice.memory import require_memory
from mlattice.model.piece import Piece, merge_spans, span_members
from mlattice.numerics.arrays import Array
from mlattice.numerics.slicing import WholeCounter, Window
from mlattice.numerics.sparse_eigen import subspace_iteration
from mlattice.progress import tracked
from mlattice.solve.bloch.attenuation import least_decay
from mlattice.solve.finite.counting import ChainCounter, CondensedCounter
from mlattice.solve.finite.full import assembled
from mlattice.solve.finite.links import Links, is_linkable
from mlattice.solve.finite.shapes import WHOLE_SHAPE_CELLS, Mode, normalised_modes

TAIL = 21.0
"""Nepers of decay after which a mode's tail is cut off: e⁻²¹ is about 1e-9."""

SPARE_REACH, EXCESS_REACH = 1.25, 4
"""An excerpt is cut this much longer than a mode needs, and serves others until it is so many
times too long."""

BYTES_PER_DOF = 400.0
"""The least that assembling and factoring an excerpt takes."""


def condensed_counter(piece: Piece) -> WholeCounter:
    """The Wittrick–Williams count: by doubling for a chain, and else by sparse elimination."""
    if is_linkable(piece):
        return ChainCounter(Links(piece, whole_beams=True))
    return CondensedCounter(assembled(piece))


def modes_in_brackets(piece: Piece, brackets: list[Window]) -> Iterator[Mode]:
    """The modes in narrow brackets outside the bands, by subspace iteration on an excerpt."""
    assembly, reach = None, 0.0
    for bracket in tracked("modes", brackets):
        needed = _reach(piece, bracket) if len(piece.cells) == 1 else np.inf
        if assembly is None or not needed <= reach <= EXCESS_REACH * needed:
            reach = SPARE_REACH * needed
            fix = "a mode this close to a band edge is long: use fewer cells or a stronger defect"
            assembly = assembled(shortened(piece, reach), fix)
        yield from normalised_modes(assembly, subspace_iteration(assembly.pencil, bracket))


def shortened(piece: Piece, reach: float) -> Piece:
    """The chain less whole periods of what lies more than `reach` cells from every irregularity.

    The rest is spliced, not clamped: a clamped cut could carry modes of its own.
    """
    if reach >= max(piece.cells, default=0):
        return piece
    margin = math.ceil(reach) + piece.lattice.reach
    spans = piece.irregular_spans(uniform_ranges=True) + np.array([-margin, margin])
    spans = merge_spans(spans, piece.slots[0])
    spans[:-1, 1] += (spans[1:, 0] - spans[:-1, 1] - 1) % piece.repeat
    kept = int((spans[:, 1] - spans[:, 0] + 1).sum())
    require_memory(
        BYTES_PER_DOF * kept * piece.lattice.size,
        f"the shape of a mode that spreads over {kept:,} cells",
        "use fewer cells, a shorter range of defects or a stronger defect",
        ("finite", "cells"),
    )
    return piece.excerpt(span_members(spans))


def _reach(piece: Piece, bracket: Window) -> float:
    """How many cells a mode in the bracket extends from its source."""
    if piece.cells[0] <= WHOLE_SHAPE_CELLS or irregular_cells(piece) > piece.cells[0] / 2:
        return np.inf
    middle = max((bracket.lo + bracket.hi) / 2, 0.0)
    decay = min(least_decay(lattice, middle) for lattice in piece.lattices)
    return TAIL / decay + piece.repeat if decay > 0 else np.inf


def irregular_cells(piece: Piece) -> int:
    """How many cells of a chain are at an end, or differ from the perfect lattice."""
    spans: Array = merge_spans(piece.irregular_spans(uniform_ranges=True), piece.slots[0])
    return int((spans[:, 1] - spans[:, 0] + 1).sum())
