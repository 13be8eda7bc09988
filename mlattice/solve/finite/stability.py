"""Whether a finite piece with negative springs is stable: whether its K is semi-definite.

A side or a defect can take away what holds a negative spring in the infinite lattice.
"""

import numpy as np
from scipy import sparse

from mlattice.memory import require_memory
from mlattice.model.assembly import assemble
from mlattice.model.negative import with_magnitudes
from mlattice.model.piece import Piece
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.numerics.dense_eigen import Unstable
from mlattice.numerics.inertia import sparse_inertia
from mlattice.solve.bloch.stability import SLACK
from mlattice.solve.finite.counting import ChainCounter
from mlattice.solve.finite.full import factor_bytes
from mlattice.solve.finite.links import JoinPlan, Links

LONG_CHAIN = 10_000
"""Cells past which a chain is not assembled, but counted from its links."""


def is_stable(piece: Piece, kind: Kind = "stiffness") -> bool:
    """Of one term, in a piece of a lattice that is stable."""
    sides = [side for side in piece.sides if side is not None]
    if not (piece.defects or piece.sections) and all(side == (1.0, 1.0) for side in sides):
        return True  # each of its motions is one of the lattice's
    slack = 2 * SLACK * piece.roundoff
    if len(piece.cells) == len(sides) == 1 and piece.cells[0] > LONG_CHAIN:
        return _is_stable_chain(piece, kind, slack)
    job = f"testing the stability of a piece of {piece.size:,} DOFs"
    require_memory(factor_bytes(piece), job, "use fewer cells", ("finite", "cells"))
    assembly = assemble(piece, ("stiffness", "mass", kind))
    if (matrix := assembly.matrices.get(kind)) is None:
        return True
    typical = diagonal(with_magnitudes(piece.lattice, kind).blocks.matrices[kind][0])
    sizes = np.maximum(np.abs(diagonal(matrix)), typical[assembly.rows % piece.lattice.size])
    shifted = scaled(matrix, unit_scaling(sizes)) + slack * sparse.eye_array(len(sizes))
    negatives, growth = sparse_inertia(shifted, np.ones(len(sizes)))
    return not negatives and growth < np.inf


def _is_stable_chain(piece: Piece, kind: Kind, slack: float) -> bool:
    """By the Wittrick–Williams count below −slack, with the size of each DOF's term as its mass."""
    links = Links(piece)
    plan = links.plan(0, links.count)
    term = plan.links[kind]
    sizes: Array = np.abs(term).max(axis=2)
    masses = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
    pair = JoinPlan(
        {"stiffness": term, "mass": masses[..., None] * np.eye(len(term[0]))}, plan.levels
    )
    try:
        return not ChainCounter(links, pair)(np.array([-slack])).below[0]
    except Unstable:
        return False
