"""What each Bloch mode carries: group velocity, and where its energy sits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mlattice.model.terms import CONSERVATIVE
from mlattice.numerics.arrays import (
    Array,
    adjoint,
    chunks,
    clusters,
    unit_scaling,
)
from mlattice.numerics.tolerances import ROUNDOFF, SAME_FREQUENCY
from mlattice.progress import listening, tracked
from mlattice.solve.bloch.shares import Shares, shares_of
from mlattice.solve.bloch.spectrum import FINISHED_ERROR, Spectrum
from mlattice.solve.bloch.zone import Samples, reciprocal_vectors

DEGENERATE = 16
"""Bands within so many round-offs of each other are one multiple mode, which is split."""

ZERO_SPEED_ROUNDOFFS, ZERO_SPEED_ROUNDINGS = 1e3, 10
"""A squared speed within so many round-offs of the energy that cancels in it, or so many roundings
of an export, is zero: the wave is a bending one, with ω ∝ k²."""


LONG_WAVE = 0.004
"""A reduced cell that is exact at this small a q has the exact speeds too, and ω² there is still
well clear of round-off."""

SPINNING_STEP = 2e-5
"""In q. Extrapolation from it is right to its square, and round-off in K costs about as much."""

QUADRATIC = 0.35
"""Halving k halves a sound wave's ω, and quarters that of a wave with no speed. This is between."""

MORE_COPIES = 2
"""A crystal's symmetry gives a mode up to three copies."""

Solver = Callable[[Spectrum, Array, Array], tuple[Array, Array, Array]]


@dataclass(frozen=True)
class Waves:
    """Arrays over (wavevector, band)."""

    omega2: Array
    velocity: Array
    """∂ω/∂k, with a last axis of Cartesian components."""
    inner_share: Array
    twist_share: Array
    shares: Shares
    shapes: Array | None
    """(wavevector, DOF, band), weighted by √mass and of unit length."""


def waves_at(spectrum: Spectrum, q: Array) -> Waves:
    """The modes at wavevectors that were asked for. A multiple one is split as it is `inward`."""
    return _waves(spectrum, q, inward(spectrum, q), asked_modes)


def _waves(
    spectrum: Spectrum, q: Array, toward: Array, solve: Solver, *, shapes: bool = False
) -> Waves:
    """The modes at each q. A multiple one is split as it would be a small step `toward`."""
    parts, energies = [], []
    for batch in tracked("wavevectors", chunks(len(q), 4 * spectrum.blocks.size**2)):
        values, vectors, velocity = solve(spectrum, q[batch], toward[batch])
        weighted, *diagonal = diagonal_shares(spectrum, q[batch], vectors)
        parts.append((values, velocity, *diagonal, weighted if shapes else np.zeros(len(values))))
        energies.append(spectrum.energies(q[batch], vectors))
    values, velocity, inner, twist, kept = map(np.concatenate, zip(*parts, strict=True))
    shares = shares_of(spectrum.lattice, q, toward, energies)
    return Waves(values, velocity, inner, twist, shares, kept if shapes else None)


def diagonal_shares(spectrum: Spectrum, q: Array, vectors: Array) -> tuple[Array, Array, Array]:
    """The shapes times √M_ii at unit length, and its share in the inner and the turning DOFs."""
    weighted, inner, twist = spectrum.weighted(q, vectors)
    weighted *= unit_scaling((np.abs(weighted) ** 2).sum(axis=1))[:, None]
    energy = np.abs(weighted) ** 2
    return weighted, energy[:, inner].sum(axis=1), energy[:, twist].sum(axis=1)


def inward(spectrum: Spectrum, q: Array) -> Array:
    """For wavevectors on no path: the step along the first vector that leads into the zone."""
    axis = spectrum.lattice.vectors[0] / np.linalg.norm(spectrum.lattice.vectors[0])
    return np.asarray(np.where(q[:, :1] > 0, -axis, axis))


def asked_modes(spectrum: Spectrum, q: Array, toward: Array) -> tuple[Array, Array, Array]:
    """ω², shapes and velocities, with a multiple mode split whole even if the bands end in it."""
    count = spectrum.count
    wider = spectrum if spectrum.complete else spectrum.widened(count + MORE_COPIES)
    values, vectors, velocity = _moving_modes(wider, q, toward)
    return values[:, :count], vectors[..., :count], velocity[:, :count]


def _moving_modes(spectrum: Spectrum, q: Array, toward: Array) -> tuple[Array, Array, Array]:
    """ω², shapes and velocities. By Hellmann and Feynman, 2ω ∂ω/∂k = xᴴ(∂K − iω∂G − ω²∂M)x."""
    with listening(None):
        modes = spectrum.modes(q)
    values, vectors = modes.values, modes.vectors.astype(complex)
    finite = np.isfinite(values)
    levels = np.where(finite, values, 0.0)
    velocity = np.zeros((*values.shape, spectrum.lattice.vectors.shape[1]))
    noise, length = DEGENERATE * spectrum.resolution(levels), np.abs(spectrum.lattice.vectors).max()
    apart = noise + 2 * spectrum.accuracy * levels
    # A finished shape, and so its slope, is right to the root of the error in its frequency.
    same_slope = np.sqrt(FINISHED_ERROR) if spectrum.accuracy == FINISHED_ERROR else SAME_FREQUENCY
    multiple = (levels[:, 1:] <= levels[:, :-1] + apart[:, 1:]).any(axis=1)
    for row in np.flatnonzero(multiple | (values[:, 0] == 0)):
        for group in clusters(values[row, finite[row]], apart[row, finite[row]]):
            level, block = values[row, group.start], vectors[row, :, group]
            if level == 0 and spectrum.lattice.gyroscopic:
                shapes, speeds = _spinning_long_waves(spectrum, q[row], toward[row])
                block[:], velocity[row, group] = shapes[:, group], speeds[group]
            elif level == 0:
                heading = _outward(spectrum, q[row], toward[row])
                cut_short = group.stop == spectrum.count
                rigid = spectrum.zero_modes(q[row]) if cut_short else block
                shapes, speeds = _long_waves(spectrum, q[row], rigid, heading)
                block[:], velocity[row, group] = shapes[:, group], speeds[group]
            elif block.shape[1] > 1:
                slopes = _force_slopes(
                    spectrum, q[row, None], block[None], levels[row, None, group]
                )
                rates = adjoint(block) @ np.tensordot(toward[row], slopes[:, 0], axes=1)
                block[:] = _split(spectrum, q[row], block, rates, same_slope * level * length)
    for axis, force_slopes in enumerate(_force_slopes(spectrum, q, vectors, levels)):
        rate = (vectors.conj() * force_slopes).real.sum(axis=1)
        rate[np.abs(rate) <= noise * length / DEGENERATE] = 0
        velocity[..., axis] += rate / np.where(levels > 0, 2 * np.sqrt(levels), np.inf)
    return values, vectors, velocity


def _outward(spectrum: Spectrum, q: Array, toward: Array) -> Array:
    """Where a wave of zero frequency heads. In a mesh, a very long one is zero by round-off."""
    wavevector = (q - np.round(q)) @ reciprocal_vectors(spectrum.lattice.vectors)
    if not (spectrum.partial and wavevector.any()):
        return toward
    return np.asarray(wavevector / np.linalg.norm(wavevector))


def waves_along(spectrum: Spectrum, samples: Samples, *, shapes: bool = False) -> Waves:
    """The modes at the samples of a path, with multiple ones split as they are along it."""
    return _waves(spectrum, samples.q, samples.toward, _moving_modes, shapes=shapes)


def long_wave_speeds(spectrum: Spectrum, headings: Array) -> Array:
    """The limit of ω/|k| along each Cartesian heading, for each band that starts at ω = 0."""
    origin = np.zeros((1, spectrum.lattice.dimensions))
    count = int((spectrum.values(origin) == 0).sum())
    if not count:
        return np.zeros((len(headings), 0))
    if spectrum.lattice.gyroscopic:
        limits = [_spinning_long_waves(spectrum, origin[0], each)[1] @ each for each in headings]
        return np.array(limits)[:, :count]
    along = headings @ spectrum.lattice.vectors.T
    q = LONG_WAVE * along / np.abs(along).max(axis=1, keepdims=True)
    spectrum = spectrum.finished(np.repeat(q, count, axis=0), np.tile(np.arange(count), len(q)))
    block = spectrum.zero_modes(origin[0])
    speeds = [_long_waves(spectrum, origin[0], block, heading)[1] @ heading for heading in headings]
    return np.array(speeds)[:, :count]


def follow_branches(shapes: Array, last: Array) -> Array:
    """Number the branches through crossings, by matching shapes from each point to the next."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and seldom needed

    branches = np.tile(np.arange(shapes.shape[2]), (len(shapes), 1))
    for row in np.flatnonzero(~last[:-1]):
        overlap = np.abs(adjoint(shapes[row]) @ shapes[row + 1]) ** 2
        before, after = linear_sum_assignment(overlap, maximize=True)
        branches[row + 1, after] = branches[row, before]
    return branches


def _force_slopes(spectrum: Spectrum, q: Array, vectors: Array, omega2: Array) -> Array:
    """(∂K/∂k − iω ∂G/∂k − ω² ∂M/∂k) x for each mode, shape (Cartesian axis, q, DOF, band)."""
    blocks = spectrum.blocks
    weights = 1j * blocks.phases(q) * (blocks.offsets @ spectrum.lattice.vectors).T[:, None]
    elastic, inertial = (blocks.times(kind, weights, vectors) for kind in CONSERVATIVE)
    if spectrum.lattice.gyroscopic:
        elastic -= 1j * blocks.times("gyroscopic", weights, vectors) * np.sqrt(omega2)[:, None]
    return np.asarray(elastic - inertial * omega2[:, None])


def _split(spectrum: Spectrum, q: Array, block: Array, splitting: Array, noise: float) -> Array:
    """Rotate a multiple mode onto the eigenvectors of `splitting`, ascending.

    What that leaves multiple is ordered by the DOFs that move, so that no result depends on the
    basis that LAPACK happened to return.
    """
    rates, rotation = np.linalg.eigh(splitting)
    block = block @ rotation
    for group in clusters(rates, max(noise, SAME_FREQUENCY * np.abs(rates).max())):
        if group.stop - group.start > 1:
            block[:, group] = spectrum.ordered(q, block[:, group])
    return np.asarray(block)


def _long_waves(spectrum: Spectrum, q: Array, block: Array, heading: Array) -> tuple[Array, Array]:
    """Split zero modes by second-order perturbation in k: their shapes and velocities.

    ω² = kᵃkᵇ Xᴴ(½K_ab − K_a K⁺ K_b)X, where X are the zero modes and K_a = ∂K/∂kᵃ.
    """
    blocks = spectrum.blocks
    distances = blocks.offsets @ spectrum.lattice.vectors
    phases = blocks.phases(q[None])[0]
    forces = np.array([matrix @ block for matrix in blocks.matrices["stiffness"]])
    first = np.tensordot(1j * phases * distances.T, forces, axes=1)
    momenta = blocks.bloch_matrix("mass", q) @ block
    relaxed = spectrum.static_deflections(q, block, np.tensordot(heading, first, axes=1))
    rigid = (
        adjoint(block) @ np.tensordot(-phases * distances.T * (distances @ heading), forces, 1) / 2
    )
    tensor = rigid - adjoint(first) @ relaxed
    tensor = (tensor + adjoint(tensor)) / 2
    gross_energy = (blocks.stiffness_diagonal @ np.abs(block) ** 2).sum() * (distances**2).sum(
        axis=1
    ).max()
    noise = (
        ZERO_SPEED_ROUNDOFFS * ROUNDOFF + DEGENERATE * spectrum.lattice.roundoff
    ) * gross_energy
    noise += ZERO_SPEED_ROUNDINGS * spectrum.lattice.precision * np.abs(rigid).max()
    shapes = _split(spectrum, q, block, np.tensordot(heading, tensor, axes=1), noise)
    rotation = adjoint(momenta) @ shapes
    speed_terms = np.einsum("ij,aik,kj->ja", rotation.conj(), tensor, rotation).real
    squares = speed_terms @ heading
    moving = squares > noise
    return shapes, speed_terms / np.where(moving, np.sqrt(np.abs(squares)), np.inf)[:, None]


def _spinning_long_waves(spectrum: Spectrum, q: Array, heading: Array) -> tuple[Array, Array]:
    """With gyroscopes: every band's shape and velocity, in the limit of a step from q.

    Velocities at a step δ and at δ/2 are extrapolated (Richardson). A gyroscope turns sound waves
    that it couples into one with ω ∝ k², which has no speed, and one that starts above zero.
    """
    along = spectrum.lattice.vectors @ heading
    steps = q + SPINNING_STEP * np.outer([1, 0.5], along / np.abs(along).max())
    modes = spectrum.modes(steps)
    levels = np.where(np.isfinite(modes.values), modes.values, 0.0)
    slopes = _force_slopes(spectrum, steps, modes.vectors, levels)
    rates = np.einsum("mib,amib->mba", modes.vectors.conj(), slopes).real
    far, near = rates / np.where(levels > 0, 2 * np.sqrt(levels), np.inf)[..., None]
    linear = levels[1] > QUADRATIC**2 * levels[0]
    return modes.vectors[1], np.where(linear[:, None], 2 * near - far, 0.0)
