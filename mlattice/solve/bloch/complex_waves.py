"""The shapes of a damped or non-reciprocal lattice's free waves: D(q, s) x = 0 at each root s."""

from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array, adjoint, chunks, unit_scaling
from mlattice.numerics.tolerances import SPLIT_ROOT
from mlattice.progress import listening, tracked
from mlattice.solve.bloch.complex_bands import ComplexBands, complex_bands
from mlattice.solve.bloch.null_vectors import null_vectors
from mlattice.solve.bloch.shares import Shares, shares_of
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.waves import diagonal_shares

INDEPENDENT = 1e-8
"""Copies of a multiple root whose Gram matrix has no smaller eigenvalue are different waves. At an
exceptional point they are one."""


@dataclass(frozen=True)
class ComplexWaves:
    """Arrays over (wavevector, band)."""

    bands: ComplexBands
    inner_share: Array
    twist_share: Array
    shares: Shares


def complex_waves(spectrum: Spectrum, q: Array, heading: Array) -> ComplexWaves:
    """The roots at each q, and where each wave's kinetic energy is."""
    spectrum, parts, energies = spectrum.for_damping, [], []
    for batch in tracked("damped waves", chunks(len(q), 8 * spectrum.blocks.size**2)):
        with listening(None):
            roots, vectors = complex_modes(spectrum, q[batch])
        parts.append((roots, *diagonal_shares(spectrum, q[batch], vectors)[1:]))
        energies.append(spectrum.energies(q[batch], vectors))
    roots, inner, twist = map(np.concatenate, zip(*parts, strict=True))
    shares = shares_of(spectrum.lattice, q, heading, energies)
    return ComplexWaves(ComplexBands(roots), inner, twist, shares)


def complex_modes(spectrum: Spectrum, q: Array) -> tuple[Array, Array]:
    """The roots (q, band), and their shapes (q, DOF, band) with xᴴM(q)x = 1."""
    if spectrum.partial:
        roots, vectors = map(np.array, zip(*map(spectrum.damped_at, q), strict=True))
    else:
        bands = complex_bands(spectrum, q)
        roots, known = bands.roots, bands.roots if bands.exact is None else bands.exact
        if spectrum.lattice.gyroscopic:
            vectors = null_vectors(spectrum, -q, known).conj()  # for e^{−iωt}, as its bands are
        else:
            vectors = null_vectors(spectrum, q, known)
    momenta = spectrum.blocks.times("mass", spectrum.blocks.phases(q), vectors)
    scale = unit_scaling((vectors.conj() * momenta).real.sum(axis=1))[:, None]
    vectors, momenta = vectors * scale, momenta * scale
    finite = np.where(np.isfinite(roots), roots, np.nan)
    same = np.abs(np.diff(finite, axis=1)) <= SPLIT_ROOT * np.abs(finite[:, 1:])
    for row in np.flatnonzero(same.any(axis=1)):
        for group in np.split(np.arange(roots.shape[1]), np.flatnonzero(~same[row]) + 1):
            block = vectors[row][:, group]
            masses, mixes = np.linalg.eigh(adjoint(block) @ momenta[row][:, group])
            if len(group) > 1 and masses[0] > INDEPENDENT:
                vectors[row][:, group] = spectrum.ordered(q[row], block @ mixes / np.sqrt(masses))
    return roots, vectors
