"""The damped modes of a passive piece: one beside each undamped mode, by the quickest route."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mlattice.errors import InputError, SelfCheckError
from mlattice.memory import fits
from mlattice.model.assembly import Assembly, assemble
from mlattice.model.piece import Piece
from mlattice.model.terms import CONSERVATIVE
from mlattice.numerics.arrays import Array, Sparse, adjoint, scaled, unit_scaling
from mlattice.numerics.dense_eigen import eigenmodes
from mlattice.numerics.matrices import dense
from mlattice.numerics.tolerances import ROUNDOFF, SPLIT_ROOT, TINY
from mlattice.solve.bloch.complex_bands import SHIFT_FACTOR
from mlattice.solve.finite.complex_modes.projection import BYTES_PER_DOF, NEIGHBOURS, continued
from mlattice.solve.finite.complex_modes.roots import (
    Quadratic,
    Roots,
    in_modal_coordinates,
    mass_orthonormal,
    shapes_of,
    vectors_of,
)
from mlattice.solve.finite.full import factor_bytes
from mlattice.solve.finite.natural import NaturalModes, natural_modes
from mlattice.solve.finite.shapes import Mode

ALWAYS_DENSE, QUICK_DENSE, MOST_DENSE = 240, 1200, 6000
"""Rows of a real matrix whose eigenvectors take no time to speak of, seconds, and minutes."""

COMPLEX_ROWS = 1.4
"""A complex matrix takes as long as a real one with so many times its rows."""

DEFAULT_COUNT, MANY_MODES = 100, 1 / 8
"""How many damped modes are found unasked, where the dense solve is not quick; and the share of
all modes from which on it is quicker than projection."""

PROPORTIONAL = 4 * ROUNDOFF
"""A term is αM + βK if no entry differs from that by more than this share of the diagonal."""

ACCOUNTED = 0.5
"""The damped shapes must span this share of each undamped one, or its mode has gone elsewhere."""

HEAVY = 0.1
"""With such a damping ratio, modes from far outside a range may have moved into it, or past it."""

SPARE_MODES = 8
"""Undamped modes beyond the lowest that are asked for."""

WIDER, MORE_MODES = 2, 32
"""Undamped modes that may change places with those asked for are solved too, up to so many times
as many, and so many more."""


@dataclass(frozen=True)
class DampedModes:
    """The roots s beside the first so many undamped modes: the nth root beside the nth mode."""

    roots: Array
    shapes: tuple[Mode, ...] | None
    """None where they are the undamped ones."""
    method: str
    failure: str = ""
    """Why there are fewer than were wanted, if there are."""
    sure: bool = True
    """Whether every mode that could lie among them is accounted for."""


@dataclass(frozen=True)
class _Run:
    """Consecutive undamped modes. No other lies between the ω² `lo` and `hi`."""

    modes: tuple[Mode, ...]
    first: int
    lo: float
    hi: float

    def covers(self, lo: float, hi: float) -> bool:
        """Whether it has every mode between these ω²."""
        return (not self.first or self.lo <= lo * (1 + SPLIT_ROOT)) and hi <= self.hi * (
            1 + SPLIT_ROOT
        )

    def cut(self, count: int) -> "_Run":
        """Its first so many."""
        hi = self.modes[count].omega2 if count < len(self.modes) else self.hi
        return replace(self, modes=self.modes[:count], hi=hi)


def _run_of(found: NaturalModes, lowest: int | None, between: tuple[float, float] | None) -> _Run:
    """Of the modes that were found for these options."""
    lo, hi = between or (0.0, np.inf)
    return _Run(
        found.modes, found.first, lo, found.modes[-1].omega2 if len(found.modes) == lowest else hi
    )


def damped_modes(
    piece: Piece, lowest: int | None, between: tuple[float, float] | None, count: int | None
) -> tuple[NaturalModes, DampedModes]:
    """The undamped modes as `natural_modes` gives them, and the damped ones of the first `count`.

    By default that is all of them where it is quick, and else the first DEFAULT_COUNT.
    """
    # A few more cost little in the same Lanczos run, and damping may bring them among the lowest.
    more = lowest + SPARE_MODES if lowest and lowest <= DEFAULT_COUNT else lowest
    found = natural_modes(piece, more, between)
    asked = replace(found, modes=found.modes[:lowest])
    return asked, _beside(assemble(piece), asked, _run_of(found, more, between), count)


def _beside(assembly: Assembly, found: NaturalModes, run: _Run, count: int | None) -> DampedModes:
    """The damped modes beside those `found`, with which the `run` starts."""
    piece, wanted = assembly.piece, len(found.modes[:count])
    if (roots := _proportional_roots(assembly, found.modes[:wanted])) is not None:
        return DampedModes(roots, None, "proportional")
    rows = dense_rows(assembly)
    if count is None and rows > QUICK_DENSE:
        wanted = min(wanted, DEFAULT_COUNT)
    affordable = rows <= (QUICK_DENSE if count is None else MOST_DENSE) and fits(100.0 * rows**2)
    if not wanted:
        return DampedModes(np.zeros(0, dtype=complex), (), "dense")
    if rows > ALWAYS_DENSE and not (affordable and wanted > MANY_MODES * assembly.size):
        modes = _by_projection(assembly, run, wanted)
        if not affordable or (modes.sure and not modes.failure):
            return modes
    undamped = eigenmodes(dense(assembly.stiffness), dense(assembly.mass), roundoff=piece.roundoff)
    elastic = undamped.values[np.isfinite(undamped.values) & (undamped.values > 0)]
    shift = SHIFT_FACTOR * (elastic[0] * elastic[-1]) ** 0.25 if len(elastic) else 1.0
    every = in_modal_coordinates(assembly.matrices, undamped, shift)[0]
    return _result(assembly, every.only(slice(found.first, found.first + wanted)), "dense")


def dense_rows(assembly: Assembly) -> float:
    """The rows of a real eigenproblem that costs as much as all the piece's complex modes do."""
    rows = assembly.size * (1 if Quadratic(assembly.matrices, 1.0).linear else 2)
    return rows * (COMPLEX_ROWS if "loss" in assembly.matrices else 1)


def _result(assembly: Assembly, modes: Roots, method: str) -> DampedModes:
    """With the shapes in their final form. No passive mode grows, but by round-off."""
    roots = modes.values
    roots = np.where(
        (roots.real > 0) & (roots.real < SPLIT_ROOT * abs(roots)), 1j * roots.imag, roots
    )
    return DampedModes(roots, shapes_of(assembly, modes), method)


def _proportional_roots(assembly: Assembly, modes: tuple[Mode, ...]) -> Array | None:
    """The roots of s² + cs + ω² + ih = 0, if C and H are each αM + βK (Rayleigh); else None."""
    if "gyroscopic" in assembly.matrices:
        return None
    omega2 = np.array([mode.omega2 for mode in modes])
    modal = {"damping": 0 * omega2, "loss": 0 * omega2}
    for kind, matrix in assembly.matrices.items():
        if kind not in CONSERVATIVE:
            if (factors := _rayleigh_factors(assembly, matrix)) is None:
                return None
            modal[kind] = factors[0] * omega2 + factors[1]
    half, stiffness = modal["damping"] / 2, omega2 + 1j * modal["loss"]
    slower = -stiffness / (half + np.sqrt(half**2 - stiffness) + TINY)
    swinging = 1j * np.sqrt(stiffness - half**2) - half
    return np.asarray(np.where(half**2 > omega2, slower.real, swinging))


def _rayleigh_factors(assembly: Assembly, matrix: Sparse) -> Array | None:
    """The β and α with which the matrix is βK + αM, by least squares; None if it is not."""
    weights = unit_scaling(np.abs(matrix.diagonal()))
    rest = scaled(matrix, weights)
    parts = [scaled(assembly.matrices[kind], weights) for kind in CONSERVATIVE]
    if not matrix.count_nonzero():
        return np.zeros(2)
    # A DOF that the term leaves alone has no weight to judge its misfit by.
    if not np.array_equal(matrix.diagonal() != 0, assembly.mass.diagonal() != 0) and (
        assembly.stiffness.diagonal()[matrix.diagonal() == 0].any()
    ):
        return None
    gram = np.array([[(one * other).sum() for other in parts] for one in parts])
    for used in np.array([[1, 0], [0, 1], [1, 1]]):
        scale, factors, misfit = used * unit_scaling(gram.diagonal()), np.zeros(2), rest
        for _ in range(2):  # the second pass wins back the digits that the normal equations lose
            loads = scale * [(part * misfit).sum() for part in parts]
            factors += scale * np.linalg.lstsq(scaled(gram, scale), loads)[0]
            misfit = rest - factors[0] * parts[0] - factors[1] * parts[1]
        if abs(misfit).max() <= PROPORTIONAL:
            return factors
    return None


def _by_projection(assembly: Assembly, run: _Run, count: int) -> DampedModes:
    """From the first `count` of the run, and any others that damping could bring among them."""
    piece, nothing, first = assembly.piece, np.zeros(0, dtype=complex), run.first
    if not fits(2 * factor_bytes(piece) + (BYTES_PER_DOF + 100.0 * count) * assembly.size):
        return DampedModes(nothing, (), "sparse", "they would not fit in memory")
    best = DampedModes(nothing, (), "sparse", "the iteration does not converge")
    lo, hi = run.modes[0].omega2, run.modes[count - 1].omega2
    if not first:
        # To first order, a loss raises |s|² from k/m to |k + ih|/m.
        shapes = vectors_of(assembly, run.modes[:count])
        losses = Quadratic(assembly.matrices, 1.0).form(shapes.vectors, "loss").real
        hi = float(np.hypot(shapes.values, losses).max())
    most = WIDER * count + MORE_MODES
    # The undamped modes stand whatever happens here, so a failure ends in a note.
    with suppress(np.linalg.LinAlgError, SelfCheckError, InputError):
        for _ in range(2):
            if not run.covers(lo, hi):
                margin = (hi - lo) / count
                ends = max(min(lo - margin, run.lo), 0.0), hi + margin
                wider = _run_of(natural_modes(piece, most, ends), most, ends)
                run = wider if wider.first + len(wider.modes) >= first + count else run
            within = sum(mode.omega2 <= hi for mode in run.modes)
            known = run.cut(min(max(within, first - run.first + count) + NEIGHBOURS // 2, most))
            modes, (lo, hi) = _attempt(assembly, known, first, count)
            best = modes if len(modes.roots) >= len(best.roots) else best
            if modes.failure or known.covers(lo, hi) or len(known.modes) == most:
                break
    return best


def _attempt(
    assembly: Assembly, known: _Run, first: int, count: int
) -> tuple[DampedModes, tuple[float, float]]:
    """Damped modes `first` to `first + count`, from a run of undamped ones that holds those.

    With them comes the range of ω² from which a mode could have moved in among them. Damping does
    not lower |s|² below xᴴKx/xᴴMx, so for the lowest modes it ends at the last |s|². Elsewhere it
    is judged by how far the modes that were solved have moved.
    """
    mass, start = assembly.mass, first - known.first
    undamped = vectors_of(assembly, known.modes)
    modes, done = continued(assembly, undamped, lowest=not known.first)
    problem = Quadratic(assembly.matrices, 1.0)
    shares = np.abs(adjoint(undamped.vectors) @ (mass @ modes.vectors)) ** 2
    shares /= problem.form(modes.vectors, "mass").real
    if known.first:
        likest = np.argsort(-shares[:done].sum(axis=0))[:done]
        modes, shares = modes.only(likest), shares[:, likest]
    ranks = problem.rank_omega2(modes)
    chosen = np.argsort(ranks, kind="stable")[start : min(start + count, done)]
    result = _result(assembly, modes.only(chosen), "sparse")
    if len(chosen) < count:
        failed = replace(result, failure="the iteration does not converge", sure=not len(chosen))
        return failed, (known.lo, known.hi)
    origins = undamped.values @ shares / np.maximum(shares.sum(axis=0), TINY)
    elastic = (ranks > 0) & (origins > 0)
    moves = ranks[elastic] / origins[elastic] if elastic.any() else np.ones(1)
    least, last = ranks[chosen[[0, -1]]]
    lo, hi = (least / moves.max() if known.first else 0.0), last / moves.min()
    spanned = adjoint(mass_orthonormal(mass, modes.vectors)) @ (mass @ undamped.vectors)
    spans = (np.abs(spanned) ** 2).sum(axis=0)[start : start + count]
    # Any rigid motion is as good as another, so those that were found need not span the given ones.
    accounted = (spans > ACCOUNTED)[result.roots != 0].all()
    if known.first:
        accounted &= (-result.roots.real <= HEAVY * np.abs(result.roots)).all()
    needed = (lo, hi if known.first else max(hi, last))
    return replace(result, sure=bool(accounted and known.covers(lo, hi))), needed
