"""Bloch waves' shapes over the unreduced period, in a form that does not depend on the solver."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array, adjoint
from mlattice.solve.bloch.complex_waves import complex_modes
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.waves import asked_modes, inward
from mlattice.solve.finite.shapes import first_peak

PURE_TWIST = 1e-6
"""With less of its kinetic energy in displacements, a wave only turns its nodes."""


@dataclass(frozen=True, eq=False)
class BlochShape:
    """The period at offset r moves as Re(x e^{i(2πq·r − ωt)}), and fades if it is damped.

    Where the lattice has `waves_against_q`, it moves as Re(x e^{2πi q·r + st}), with Im s ≥ 0.
    """

    omega2: float
    """|s|²."""
    displacements: Array
    """x, over the DOFs of the period. The largest displacement is +1."""


def bloch_shapes(spectrum: Spectrum, q: Array, bands: Array, *, damped: bool) -> list[BlochShape]:
    """Those of some bands (from 0) at one wavevector: of K and M alone, or of all terms."""
    # The damped roots are for e^{+iωt}, so the wave that runs along q is the conjugate of −q's.
    mirrored = damped and spectrum.lattice.reciprocal
    if mirrored:
        q, spectrum = -q, spectrum.finished(-q[None])
    if damped:
        spectrum = spectrum.for_damping
        roots, vectors = complex_modes(spectrum, q[None])
        values = np.abs(roots) ** 2
    else:
        values, vectors, _ = asked_modes(spectrum, q[None], inward(spectrum, q[None]))
    shapes = spectrum.expanded(q, vectors[0][:, bands])
    shapes = shapes.conj() if mirrored else shapes
    return [
        BlochShape(float(value), _normalised(spectrum.given.period, shape))
        for value, shape in zip(values[0, bands], shapes.T, strict=True)
    ]


def shape_nearest(ribbon: Lattice, shapes: Array, cells: Array) -> Array:
    """Part a ribbon's waves of one frequency by place, and give the one nearest to a mean cell."""
    mass = ribbon.blocks.mass_diagonal
    distance = np.zeros(len(mass))
    for across, cell in zip(ribbon.across, cells, strict=True):
        apart = np.abs(across.cells - cell)
        distance += (apart if across.sides else np.minimum(apart, across.count - apart)) ** 2
    mixes = eigh(*(adjoint(shapes) * weights @ shapes for weights in (mass * distance, mass)))[1]
    return _normalised(ribbon, shapes @ mixes[:, 0])


def _normalised(lattice: Lattice, shape: Array) -> Array:
    """With +1 at the first of the largest displacements. An angle counts only in a pure twist."""
    sizes, turns = np.abs(shape), np.array([dof.rotation for dof in lattice.dofs])
    energies = lattice.blocks.mass_diagonal * sizes**2
    if energies[~turns].sum() > PURE_TWIST * energies.sum():
        sizes = sizes * ~turns
    return np.asarray(shape / (shape[first_peak(sizes)] or 1.0), dtype=complex)
