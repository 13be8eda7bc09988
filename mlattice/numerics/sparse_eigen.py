"""The modes of a sparse pencil within windows whose counts are known.

A wide window takes shift-invert Lanczos. A narrow one, which may hold many copies of one
frequency, takes subspace iteration. Either way the count checks that no mode is missed.

With gyroscopes both work on the states z = (x, ωx), for which the problem is linear and Hermitian:
[[0, K], [K, W]] z = ω diag(K, M) z. A step still takes one solve with K + σW − σ²M.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, eigsh

from mlattice.errors import SelfCheckError
from mlattice.memory import require_memory
from mlattice.numerics.arrays import Array, Sparse, adjoint, diagonal
from mlattice.numerics.dense_eigen import Eigenmodes, dof_omega2, weighted_eigh, zero_below
from mlattice.numerics.factor import pivoted_solver
from mlattice.numerics.gyroscopic_eigen import with_spin
from mlattice.numerics.pencil import SparseCounter, SparsePencil, frequency
from mlattice.numerics.slicing import Window, count_below, split
from mlattice.numerics.tolerances import CLEAR_OF_ZERO, WIDE_BRACKET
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

MIRRORED = 2.05
"""A root at ω ≤ 0 has 1/|ω − σ| below this over the sum of a window's ends, since σ is about half
that sum. One inside the window has about twice as much, or more."""

SLOW_GUARDS = 4
"""Vectors beyond the slowest modes. They take in a free body's other rigid motions."""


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
        if pencil.coupling is not None and window.lo <= 0 < 2 * zero < window.hi:
            # Lanczos must keep clear of ω = 0, beyond which lies each frequency's mirror image.
            slow = count_below(counter, zero / 2)
            parts = (
                Window(zero / 2, window.hi, slow, window.below_hi),
                Window(-zero, zero / 2, 0, slow),
            )
            pending += [part for part in parts if part.count]
            continue
        if window.hi - window.lo <= max(NARROW * abs(window.hi), zero) or _is_slowest(
            pencil, window
        ):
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

    With gyroscopes it returns None too, unless as many modes as are wanted lie within `zero`.
    """
    if pencil.coupling is not None:
        window = Window(-zero, zero, 0, lowest)
        enough = count_below(SparseCounter(pencil), zero) >= lowest
        return (_slowest_modes(pencil, window), window) if enough else None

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
    if _is_slowest(pencil, window):
        return _slowest_modes(pencil, window)
    count = window.count
    width = min(count + 1 + count // 2, pencil.size)  # guard vectors speed it up
    _require_room(pencil, count, width)
    metric, inverse = _metric(pencil), _shifted_inverse(pencil, window)
    weights = np.sqrt(metric.diagonal())[:, None]
    start = np.random.default_rng(0).standard_normal((len(weights), width))
    images = inverse(start, weights * start if weights.all() else metric @ start)
    residual = np.inf
    for step in range(MOST_STEPS):
        basis = _orthonormal(metric, images)
        momenta = metric @ basis
        images = inverse(basis, momenta)
        projected = adjoint(momenta) @ images
        inverses, rotation = np.linalg.eigh(projected + adjoint(projected))
        rotation = rotation[:, np.argsort(-np.abs(inverses))]
        images = images @ rotation
        wanted = images[:, :count]
        outside = wanted - basis @ (projected @ rotation[:, :count])
        previous, residual = residual, _largest_share(outside, wanted, weights)
        if _has_converged(step, previous, residual):
            return _where_counted(_rayleigh_ritz(pencil, wanted[-pencil.size :]), window)
    raise SelfCheckError(f"the modes near ω² = {window.hi:.6g} do not converge")


def _is_slowest(pencil: SparsePencil, window: Window) -> bool:
    """Whether the window of a gyroscopic pencil reaches down to ω = 0."""
    return pencil.coupling is not None and window.lo <= 0


def _slowest_modes(pencil: SparsePencil, window: Window) -> Eigenmodes:
    """The modes of a gyroscopic pencil at ω = 0 and just above: rigid motions, and precession.

    A rigid motion at rest has no energy, so it is no state. But the lowest modes are minima of the
    Rayleigh functional, and preconditioned steepest descent finds them: each step is Rayleigh–Ritz
    on the shapes X and their corrections (K + τM)⁻¹ D(ω) X. The shift τ bounds ωW and ω²M.
    """
    count, mass, coupling = window.count, pencil.mass, pencil.coupling
    assert coupling is not None
    width = min(count + SLOW_GUARDS + count // 2, pencil.size)
    _require_room(pencil, count, 2 * width)
    masses = mass.diagonal()
    fastest_spin = dof_omega2(abs(coupling).sum(axis=1), masses).max()
    highest = dof_omega2(pencil.stiffness.diagonal(), masses).max()
    shift = max(window.hi, 0.0) + frequency(window.hi) * fastest_spin
    shift = max(shift, CLEAR_OF_ZERO * pencil.roundoff * highest) or 1.0
    solve = pivoted_solver(pencil.at(-shift), pencil.equilibration(shift))  # complex, as W is
    weights = np.sqrt(masses)[:, None]
    space = solve(mass @ np.random.default_rng(0).standard_normal((pencil.size, 2 * width)))
    residual = np.inf
    for step in range(MOST_STEPS):
        found = _rayleigh_ritz(pencil, space)
        omega2, shapes = found.values[:width], found.vectors[:, :width]
        forces = pencil.stiffness @ shapes + coupling @ shapes * np.sqrt(omega2)
        corrections = solve(forces - mass @ shapes * omega2)
        # What lies within the shapes' own span corrects nothing, and is mostly round-off over τ.
        basis = _orthonormal(mass, shapes)
        corrections -= basis @ (adjoint(basis) @ (mass @ corrections))
        previous = residual
        residual = _largest_share(corrections[:, :count], shapes[:, :count], weights)
        if _has_converged(step, previous, residual):
            return _where_counted(_at_rest(pencil, omega2[:count], shapes[:, :count]), window)
        space = np.hstack([shapes, corrections])
    raise SelfCheckError(f"the modes below ω² = {window.hi:.6g} do not converge")


def _at_rest(pencil: SparsePencil, omega2: Array, shapes: Array) -> Eigenmodes:
    """The modes, with ω = 0 for those whose whole energy 2ω² is the round-off of K."""
    gross_energy = pencil.stiffness.diagonal() @ np.abs(shapes) ** 2
    omega2 = np.where(2 * omega2 > pencil.roundoff * gross_energy, omega2, 0.0)
    order = np.argsort(omega2, kind="stable")
    return Eigenmodes(omega2[order], shapes[:, order])


def _require_room(pencil: SparsePencil, count: int, width: int) -> None:
    """Refuse an iteration on more vectors than memory holds. A state is two complex vectors."""
    entries = pencil.size * width * (1 if pencil.coupling is None else 4)
    job = f"separating {count:,} modes of one frequency"
    require_memory(BYTES_PER_ENTRY * entries, job, "use fewer cells or fewer equal defects")


def _largest_share(errors: Array, vectors: Array, weights: Array) -> float:
    """The largest ratio of a column's error to the column, in the weighted norm."""
    sizes = [np.linalg.norm(weights * part, axis=0) for part in (errors, vectors)]
    return float((sizes[0] / sizes[1]).max())


def _has_converged(step: int, previous: float, residual: float) -> bool:
    """Whether the residual is small, or has met round-off at a size that will do."""
    stalled = residual > STALL_RATIO * previous
    acceptable = EARLY_STALL if step < EARLY_STEPS else LATE_STALL
    return residual < CONVERGED or (stalled and residual < acceptable)


def _metric(pencil: SparsePencil) -> Sparse:
    """B, in which the modes are orthogonal: M, or with gyroscopes the energy diag(K, M)."""
    if pencil.coupling is None:
        return pencil.mass
    return sparse.block_diag((pencil.stiffness, pencil.mass), format="csr")


def _shifted_inverse(pencil: SparsePencil, window: Window) -> Callable[[Array, Array], Array]:
    """(A − σB)⁻¹B for σ in the middle of the window. It takes columns Z, and BZ.

    With gyroscopes, (x, v) goes to (x′, v′), where D(σ)v′ = Kx + σMv and x′ = (v′ − x)/σ.
    """
    shift, solve = pencil.shifted_solver(window)
    if pencil.coupling is None:
        return lambda _, momenta: solve(momenta)
    size, sigma = pencil.size, np.sqrt(shift)

    def inverse(states: Array, momenta: Array) -> Array:
        """One solve for each state."""
        velocities = solve(momenta[:size] + sigma * momenta[size:])
        return np.vstack([(velocities - states[:size]) / sigma, velocities])

    return inverse


def _window_modes(pencil: SparsePencil, window: Window) -> Eigenmodes | None:
    """The window's modes by Lanczos about its middle, or None if it finds other than the count."""
    with listening(None):  # the caller counts modes
        found = (_lanczos if pencil.coupling is None else _arnoldi)(pencil, window, window.count)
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


def _arnoldi(pencil: SparsePencil, window: Window, count: int) -> Eigenmodes | None:
    """The same with gyroscopes. ARPACK has no complex Lanczos, so its Arnoldi finds the states."""
    metric, inverse = _metric(pencil), _shifted_inverse(pencil, window)
    # In these units a state's two halves are alike, whatever those of the DOFs and of time.
    scale = pencil.equilibration(window.hi)
    units = np.r_[scale / np.sqrt(window.hi), scale][:, None]
    size = len(units)

    def step(columns: Array) -> Array:
        """One solve for each column."""
        states = units * columns.reshape(size, -1)
        return np.asarray(inverse(states, metric @ states) / units)

    try:
        inverses, vectors = eigs(
            LinearOperator((size, size), step, dtype=complex),
            count,
            v0=np.random.default_rng(0).standard_normal(size) + 0j,
            ncv=min(size, 2 * count + LANCZOS_SPARE),
            maxiter=LANCZOS_RESTARTS,
            tol=LANCZOS_TOLERANCE,
        )
    except (ArpackError, TypeError, ValueError):
        return None
    # Where a copy of a multiple mode is missed, a mirror image or a rigid motion may stand in.
    if (np.abs(inverses) * (np.sqrt(window.hi) + np.sqrt(window.lo)) < MIRRORED).any():
        return None
    return _rayleigh_ritz(pencil, (units * step(vectors))[pencil.size :])


def _where_counted(found: Eigenmodes, window: Window) -> Eigenmodes:
    """The modes, provided that they lie where the count put them."""
    slack = window.hi - window.lo + COUNT_ERROR * abs(window.hi)
    inside = (found.values >= window.lo - slack) & (found.values <= window.hi + slack)
    if (inside | (found.values == 0)).sum() != window.count:
        raise SelfCheckError(
            f"the count puts {window.count} modes at ω² = {window.hi:.8g}, "
            f"but {inside.sum()} were found there"
        )
    # A mass on no spring at all has no gross energy to measure its round-off by.
    return Eigenmodes(
        np.where(found.values > CONVERGED**2 * window.hi, found.values, 0.0), found.vectors
    )


def _rayleigh_ritz(pencil: SparsePencil, vectors: Array) -> Eigenmodes:
    """The best modes within the span of the columns X: those of XᴴKX and XᴴWX, where XᴴMX = I."""
    basis = _orthonormal(pencil.mass, vectors)
    projected = adjoint(basis) @ (pencil.stiffness @ basis)
    values, rotation = np.linalg.eigh((projected + adjoint(projected)) / 2)
    vectors = basis @ rotation
    floor = pencil.roundoff * (pencil.stiffness.diagonal() @ np.abs(vectors) ** 2)
    still = Eigenmodes(zero_below(values, floor + RITZ_ROUNDOFF * values.max()), vectors)
    return with_spin(still, pencil.coupling)


def _orthonormal(mass: Sparse, vectors: Array) -> Array:
    """A basis of the span with XᴴMX = I. Two passes are enough, whatever the condition."""
    for _ in range(2):
        gram = adjoint(vectors) @ (mass @ vectors)
        norms, rotation = weighted_eigh(gram, diagonal(gram))
        kept = norms > DEPENDENT
        vectors = vectors @ (rotation[:, kept] / np.sqrt(norms[kept]))
        if norms[0] > WELL_CONDITIONED:
            break
    return vectors
