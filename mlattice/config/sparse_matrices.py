"""A design's K and M as SciPy arrays, for the user's own solvers."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from mlattice.config.problems import brief, plural
from mlattice.config.python_values import finite_numbers
from mlattice.errors import InputError, Problem
from mlattice.memory import require_memory
from mlattice.model.assembly import assemble
from mlattice.model.lattice import Lattice
from mlattice.model.piece import Piece
from mlattice.model.terms import TERMS, Kind
from mlattice.numerics.arrays import Sparse
from mlattice.numerics.matrices import Matrix, count_entries

BYTES_PER_ENTRY = 80
"""While a piece is assembled: the entry, its place, and their copies."""


def bloch_matrices(lattice: Lattice, q: ArrayLike) -> tuple[Sparse, Sparse]:
    """Those of one period at a wavevector."""
    point = np.atleast_1d(finite_numbers("q", q, float))
    if point.shape != (lattice.dimensions,):
        fix = (
            f"give {plural(lattice.dimensions, 'number')}" if lattice.dimensions else "leave it out"
        )
        raise InputError(Problem(f"q is {brief(q)}, but the lattice is {lattice.dimensions}D", fix))
    return _pair({kind: lattice.blocks.bloch_matrix(kind, point) for kind in _undamped(lattice)})


def piece_matrices(piece: Piece) -> tuple[Sparse, Sparse]:
    """Those of a finite piece, over its free DOFs."""
    entries = sum(count_entries(m) for e in piece.lattice.elements for m in e.matrices.values())
    needed = BYTES_PER_ENTRY * math.prod(piece.slots) * (entries + piece.lattice.size)
    job = f"assembling a piece of {piece.size:,} DOFs"
    require_memory(needed, job, "use fewer cells", ("finite", "cells"))
    return _pair(assemble(piece, _undamped(piece.lattice)).matrices)


def _undamped(lattice: Lattice) -> list[Kind]:
    """The terms of K and M. Neither has a term in s, such as a gyroscope's."""
    return [k for k in lattice.kinds if not TERMS[k].dissipative and TERMS[k].power != 1]


def _pair(terms: Mapping[Kind, Matrix]) -> tuple[Sparse, Sparse]:
    """The sum of the terms that do not depend on s, and of those that go as s²."""
    stiffness, mass = (
        csr_array(
            sum(csr_array(m) for kind, m in terms.items() if TERMS[kind].power == power), copy=True
        )
        for power in (0, 2)
    )
    return stiffness, mass
