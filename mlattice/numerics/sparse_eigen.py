"""The modes of a sparse pencil within windows whose counts are known.

A wide window takes shift-invert Lanczos. A narrow one, which may hold many copies of one
frequency, takes subspace iteration. Either way the count checks that no mode is missed.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from mlattice.errors import SelfCheckError
from mlattice.memory import require_memory
from mlattice.numerics.arrays import Array, Sparse, diagonal
from mlattice.numerics.dense_eigen import Eigenmodes, weighted_eigh, zero_below
from mlattice.numerics.pencil import SparseCounter, SparsePencil
from mlattice.numerics.slicing import Window, count_below, split
from mlattice.numerics.tolerances import WIDE_BRACKET
from mlattice.progress import advance, listening

MOST_PER_SLICE = 48
"""The most modes that one Lanczos run looks for. Its cost grows as their square."""

NARROW = 1e-8
"""A window this narrow holds one multiple mode, of which Lanczos would miss copies."""

LANCZOS_TOLERANCE, LANCZOS_RESTARTS, LANCZOS_SPARE = 1e-11, 6, 20
"""ARPACK's relative residual, its restarts, and its vectors beyond two for each mode. A run that
needs more restarts is beside a band, and halving its window is quicker."""

FIRST_SHIFT, SLENDER_SHIFT = 3e4, 30
"""How far below 0 the shift for the lowest modes lies, in round-offs of a rigid mode. The first is
about 1e-9 of K_ii/M_ii. Modes far below that look alike from it, and need the second."""

MOST_SPREAD, GOOD_SPREAD = 2e7, 1e3
"""The ratio of the last mode's distance from the shift to the first one's. Past the most, the
round-off of rigid modes spoils elastic shapes by over 1e-9, and the shift is moved."""

SPARE_LOWEST = 2
"""Lanczos finds so many more than the lowest modes, for the other copies of a triple one."""

BEYOND_LAST = 1e-4
"""A count this far above the last mode found, in relative ω², is clear of its round-off."""

COUNT_ERROR = 1e-5
"""How far from its window a mode may lie. The count is only that good beside twin modes."""

CONVERGED = 1e-9
"""The residual of the shapes. The error in ω² is its square."""

STALL_RATIO = 0.99
"""A step that leaves this share of the residual has met round-off, as it does beside a band."""

EARLY_STEPS, MOST_STEPS = 20, 200
"""An isolated window gains digits at each step, so it is done within the early steps."""
EARLY_STALL, LATE_STALL = 1e-6, 1e-3
"""The residual that a stalled iteration may end on, within the early steps and after them."""

DEPENDENT = 1e-15
"""Vectors are dependent if their Gram matrix, with a unit diagonal, has an eigenvalue below
this."""

RITZ_ROUNDOFF = 1e-15
"""The error of a Ritz value, as a share of the largest."""

BYTES_PER_ENTRY = 48.0
"""Subspace iteration holds six real blocks of vectors at once."""

WELL_CONDITIONED = 0.01
"""With no eigenvalue of the Gram matrix below this, one pass of orthonormalising is enough."""


def sparse_modes(pencil: SparsePencil, windows: list[Window]) -> Iterator[Eigenmodes]:
    """Every mode in the windows, ascending, a slice at a time.

    A slice is accepted only if it holds as many modes as the count says, or else is cut in two.
    """
    counter = SparseCounter(pencil)
    pending = [window for window in reversed(windows) if window.count]
    # A window that holds ω² = 0 starts below it by the round-off of a rigid mode.
    zero = -2 * min([0.0, *(window.lo for window in windows)])
    while pending:
        window = pending.pop()
        if window.hi - window.lo <= max(NARROW * abs(window.hi), zero):
            yield subspace_iteration(pencil, window)
            continue
        wide = window.lo > 0 and window.hi > WIDE_BRACKET * window.lo
        found = None if wide or window.count > MOST_PER_SLICE else _window_modes(pencil, window)
        if found is None:
            pending += reversed(split(counter, window, 1))
        else:
            yield found


def lowest_modes(
    pencil: SparsePencil, lowest: int, zero: float
) -> tuple[Eigenmodes, Window] | None:
    """At least the `lowest` modes by one Lanczos run, and a window about them from one count.

    If the window counts more than were found, Lanczos missed some. The shift is below 0, so that
    a free body can be factored. `zero` is the round-off of a rigid mode's ω². Returns None where
    Lanczos fails, as it does if the lowest modes crowd together far above 0.
    """

    def from_below(distance: float) -> Eigenmodes | None:
        """The modes nearest σ = −distance."""
        return _lanczos(pencil, Window(-2 * distance, 0.0, 0, 0), lowest + SPARE_LOWEST)

    for distance in (FIRST_SHIFT * zero, SLENDER_SHIFT * zero):
        if found := from_below(distance):
            break
    if found and found.values[-1] > MOST_SPREAD * (found.values[0] + distance):
        found = from_below(found.values[-1] / GOOD_SPREAD)
    if found is None or len(found.values) < lowest:
        return None
    # The count is made in the widest space after the last mode wanted, where it is surest.
    last = found.values[lowest - 1 :]
    ends = np.r_[last, last[-1] * (1 + 2 * BEYOND_LAST) + 2 * zero]
    space = int(np.diff(ends).argmax())
    cut = float(ends[space : space + 2].mean())
    window = Window(-zero, cut, 0, count_below(SparseCounter(pencil), cut))
    return found.only(found.values < cut), window


def subspace_iteration(pencil: SparsePencil, window: Window) -> Eigenmodes:
    """The modes of a window that is narrow beside its distance from all others.

    X ← (K − σM)⁻¹ M X on a few more vectors than modes, with σ in the window (Bathe). The Ritz
    values are those of the inverse, since those of K itself can be spurious inside a gap.
    """
    count, mass = window.count, pencil.mass
    width = min(count + 1 + count // 2, pencil.size)  # guard vectors speed it up
    job = f"separating {count:,} modes of one frequency"
    require_memory(
        BYTES_PER_ENTRY * pencil.size * width, job, "use fewer cells or fewer equal defects"
    )
    solve = pencil.shifted_solver(window)[1]
    weights = np.sqrt(mass.diagonal())[:, None]
    start = np.random.default_rng(0).standard_normal((pencil.size, width))
    images = solve(weights * start) if weights.all() else solve(mass @ start)
    residual = np.inf
    for step in range(MOST_STEPS):
        basis = _orthonormal(mass, images)
        momenta = mass @ basis
        images = solve(momenta)
        projected = momenta.T @ images
        inverses, rotation = np.linalg.eigh(projected + projected.T)
        rotation = rotation[:, np.argsort(-np.abs(inverses))]
        images = images @ rotation
        wanted = images[:, :count]
        outside = wanted - basis @ (projected @ rotation[:, :count])
        shares = ((weights * outside) ** 2).sum(0) / ((weights * wanted) ** 2).sum(0)
        previous, residual = residual, np.sqrt(shares.max())
        stalled = residual > STALL_RATIO * previous
        acceptable = EARLY_STALL if step < EARLY_STEPS else LATE_STALL
        if residual < CONVERGED or (stalled and residual < acceptable):
            return _where_counted(_rayleigh_ritz(pencil, wanted), window)
    raise SelfCheckError(f"the modes near ω² = {window.hi:.6g} do not converge")


def _window_modes(pencil: SparsePencil, window: Window) -> Eigenmodes | None:
    """The window's modes by Lanczos about its middle, or None if it finds other than the count."""
    with listening(None):  # the caller counts modes
        found = _lanczos(pencil, window, window.count)
    if found is None:
        return None
    inside = (found.values > window.lo) & (found.values < window.hi)
    return found if inside.sum() == window.count else None


def _lanczos(pencil: SparsePencil, window: Window, count: int) -> Eigenmodes | None:
    """The modes nearest the window's middle σ, by ARPACK on (K − σM)⁻¹M. None if it fails."""
    shift, solve = pencil.shifted_solver(window)
    size, mass = pencil.size, pencil.mass
    vectors_held, steps = min(size, 2 * count + LANCZOS_SPARE), itertools.count(1)

    def step(load: Array) -> Array:
        """One solve. A run takes about two for each vector that it holds."""
        done = next(steps)
        advance("Lanczos steps", done, max(done + 1, 2 * vectors_held))
        return solve(load.reshape(-1, 1))

    inverse = LinearOperator((size, size), step, dtype=float)
    try:
        _, vectors = eigsh(
            pencil.stiffness,
            count,
            mass,
            sigma=shift,
            OPinv=inverse,
            v0=np.random.default_rng(0).standard_normal(size),
            ncv=vectors_held,
            maxiter=LANCZOS_RESTARTS,
            tol=LANCZOS_TOLERANCE,
        )
    except (ArpackError, TypeError, ValueError):
        return None
    # One more step clears the massless directions, which the M-norm of Lanczos cannot see.
    return _rayleigh_ritz(pencil, solve(mass @ vectors))


def _where_counted(found: Eigenmodes, window: Window) -> Eigenmodes:
    """The modes, provided that they lie where the count put them."""
    slack = window.hi - window.lo + COUNT_ERROR * abs(window.hi)
    inside = (found.values >= window.lo - slack) & (found.values <= window.hi + slack)
    if (inside | (found.values == 0)).sum() != window.count:
        raise SelfCheckError(
            f"the count puts {window.count} modes at ω² = {window.hi:.8g}, "
            f"but {inside.sum()} were found there"
        )
    return found


def _rayleigh_ritz(pencil: SparsePencil, vectors: Array) -> Eigenmodes:
    """The best modes within the span of the columns X: those of XᵀKX, where XᵀMX = I."""
    basis = _orthonormal(pencil.mass, vectors)
    projected = basis.T @ (pencil.stiffness @ basis)
    values, rotation = np.linalg.eigh((projected + projected.T) / 2)
    vectors = basis @ rotation
    floor = pencil.roundoff * (pencil.stiffness.diagonal() @ vectors**2)
    return Eigenmodes(zero_below(values, floor + RITZ_ROUNDOFF * values.max()), vectors)


def _orthonormal(mass: Sparse, vectors: Array) -> Array:
    """A basis of the span with XᵀMX = I. Two passes are enough, whatever the condition."""
    for _ in range(2):
        gram = vectors.T @ (mass @ vectors)
        norms, rotation = weighted_eigh(gram, diagonal(gram))
        kept = norms > DEPENDENT
        vectors = vectors @ (rotation[:, kept] / np.sqrt(norms[kept]))
        if norms[0] > WELL_CONDITIONED:
            break
    return vectors
