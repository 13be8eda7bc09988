"""Natural modes of a finite piece: all of them, the lowest few, or those in a range."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlattice.errors import InputError, Problem
from mlattice.memory import require_memory
from mlattice.model.assembly import Assembly
from mlattice.model.lattice import Lattice
from mlattice.model.piece import Piece
from mlattice.numerics.dense_eigen import dof_omega2
from mlattice.numerics.pencil import SparseCounter, SparsePencil
from mlattice.numerics.slicing import BOUND_STEP, Window, count_below, lowest_window, upper_bound
from mlattice.numerics.sparse_eigen import lowest_modes
from mlattice.solve.finite.full import DENSE_SIZE, assembled, dense_modes, dense_size, modes_in
from mlattice.solve.finite.shapes import Mode, normalised_modes

MOST_DENSE = 6000
"""The most DOFs for which all modes are found."""

RANGE_SLACK = 1e-12
"""A range is widened by this share, so that a mode typed as its end lies inside."""

CROWDED, MANY_MODES = 0.05, 1 / 8
"""With this share of the entries filled, or of the modes wanted, the dense solve is quicker."""

ZERO_ROUNDOFFS = 4
"""Rigid modes lie within so many round-offs of the median K_ii/M_ii."""

MOST_AT_ONCE = 200
"""Up to so many of the lowest modes come from one Lanczos run. Its cost grows as their square, so
more are found slice by slice."""

SPOILT = 1e-3
"""A mode whose round-off is over this share of its ω² gets a warning."""

BYTES_PER_ENTRY = 40.0
"""Of a mode's shape, which is held about five times over between the solver and its table."""


@dataclass(frozen=True)
class NaturalModes:
    """Ascending modes of a piece with `size` free DOFs."""

    modes: tuple[Mode, ...]
    first: int
    """How many modes lie below the first one given."""
    size: int
    infinite: int | None
    """The number of massless directions, where the whole spectrum was solved."""
    method: str


def natural_modes(
    piece: Piece, lowest: int | None = None, between: tuple[float, float] | None = None
) -> NaturalModes:
    """The modes of (K + iωG − ω²M) x = 0: all, or the `lowest` few, of those `between` two ω².

    With gyroscopes G the shapes are complex, and the motion is Re(x e^{iωt}).
    """
    everything = lowest is None and between is None
    if everything and dense_size(piece) > MOST_DENSE:
        most = MOST_DENSE * piece.size // dense_size(piece)
        cause = f"the piece has {piece.size:,} DOFs, and all modes are found for at most {most:,}"
        cause += " with gyroscopes" if piece.lattice.gyroscopic else ""
        raise InputError(Problem(cause, "ask for the lowest few, or for a range", ("modes",)))
    assembly = assembled(piece, "use fewer cells, or look for the modes in the gaps alone")
    return assembled_modes(assembly, lowest, between)


def assembled_modes(
    assembly: Assembly, lowest: int | None, between: tuple[float, float] | None
) -> NaturalModes:
    """The same, of a piece's matrices."""
    lo, hi = between or (0.0, np.inf)
    lo, hi = lo * (1 - RANGE_SLACK), hi * (1 + RANGE_SLACK)
    if (lowest is None and between is None) or _suits_dense_solve(assembly, lowest):
        pairs = dense_modes(assembly)
        finite = np.isfinite(pairs.values)
        modes = normalised_modes(
            assembly, pairs.only(finite & (pairs.values >= lo) & (pairs.values <= hi))
        )
        first, infinite = int((pairs.values < lo).sum()), int((~finite).sum())
        return NaturalModes(tuple(modes[:lowest]), first, assembly.size, infinite, "dense")
    zero = _rigid_roundoff(assembly.pencil)
    window = None
    if lowest is not None and lowest <= MOST_AT_ONCE and lo <= zero:
        _require_room(assembly, lowest)
        if found := lowest_modes(assembly.pencil, lowest, zero):
            pairs, window = found
            if len(pairs.values) == window.count:
                modes = normalised_modes(assembly, pairs.only(pairs.values <= hi))
                return NaturalModes(tuple(modes[:lowest]), 0, assembly.size, None, "sparse")
    if window is None or window.hi > hi or window.count < (lowest or 0):
        window = _window(assembly.pencil, lo, hi, zero)
    if lowest is not None:
        window = lowest_window(SparseCounter(assembly.pencil), window, lowest, zero)
    _require_room(assembly, window.count)
    modes = modes_in(assembly, [window])
    return NaturalModes(tuple(modes[:lowest]), window.below_lo, assembly.size, None, "sparse")


def _require_room(assembly: Assembly, shapes: int) -> None:
    """Refuse to find more shapes than memory holds."""
    job = f"keeping {shapes:,} mode shapes"
    entries = shapes * assembly.size * (2 if assembly.piece.lattice.gyroscopic else 1)
    require_memory(BYTES_PER_ENTRY * entries, job, "ask for fewer modes", ("modes",))


def _suits_dense_solve(assembly: Assembly, lowest: int | None) -> bool:
    """Whether solving for all modes is quicker or safer than a sparse search for some."""
    piece = assembly.piece
    crowded = assembly.mass.nnz + assembly.stiffness.nnz > CROWDED * assembly.size**2
    many = (lowest or 0) > MANY_MODES * assembly.size
    # A lone export may have a motion with neither mass nor stiffness, which no factorisation takes.
    risky = not piece.cells and not assembly.mass.diagonal().all()
    return dense_size(piece) <= (MOST_DENSE if crowded or many or risky else DENSE_SIZE)


def unsure_below(lattice: Lattice, modes: Sequence[Mode]) -> float:
    """The ω² up to which round-off is over 0.1% of a mode, as in a very long beam; else 0."""
    k_diagonal, m_diagonal = (
        part[: lattice.size]
        for part in (lattice.blocks.stiffness_diagonal, lattice.blocks.mass_diagonal)
    )
    sizes = [(np.abs(mode.displacements) ** 2).sum(axis=0) for mode in modes]
    noises = [lattice.roundoff * (size @ k_diagonal) / (size @ m_diagonal) for size in sizes]
    elastic = [mode.omega2 for mode in modes if mode.omega2 > 0]
    # Zeros far below the first elastic mode are rigid. With none in sight, they may be either.
    pairs = zip(noises, modes, strict=True)
    unsure = [
        noise for noise, m in pairs if noise > SPOILT * (m.omega2 or min(elastic, default=0.0))
    ]
    return max(unsure, default=0.0) / SPOILT


def _rigid_roundoff(pencil: SparsePencil) -> float:
    """The ω² within which round-off leaves a rigid mode."""
    masses = pencil.mass.diagonal()
    ratios = dof_omega2(pencil.stiffness.diagonal(), masses)[masses > 0]
    return float(ZERO_ROUNDOFFS * pencil.roundoff * (np.median(ratios) or ratios.max() or 1.0))


def _window(pencil: SparsePencil, lo: float, hi: float, zero: float) -> Window:
    """The range with its counts. It starts below the rigid modes if `lo` is within `zero` of 0."""
    counter = SparseCounter(pencil)
    lo, first = (lo, count_below(counter, lo)) if lo > zero else (-zero, 0)
    high = BOUND_STEP * dof_omega2(pencil.stiffness.diagonal(), pencil.mass.diagonal()).max() or 1.0
    hi = max(min(hi, upper_bound(counter, high)) if hi > high else hi, zero)
    return Window(lo, hi, first, count_below(counter, hi))
