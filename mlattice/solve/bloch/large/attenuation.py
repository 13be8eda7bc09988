"""Fitting a reduced cell to the waves that decay, which Bloch waves alone do not teach it."""

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.terms import dynamic_stiffness
from mlattice.numerics.arrays import Array, equilibration, real_times, scaled
from mlattice.numerics.tolerances import CLEAR_OF_ZERO
from mlattice.solve.bloch.large.synthesis import SynthesisSpectrum
from mlattice.solve.bloch.polynomial import wave_polynomial
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.curves import fitted_to_curve
from mlattice.solve.synthesis.residuals import Motions, Residuals

JUDGED_BEYOND = 1.15
"""Waves are judged up to this many times the decay that is reported, since theirs may fall."""

BESIDE_ROOT = 1e-11
"""Inverse iteration for a wave's shape is this far off its root, where D(w) can be factored."""


def fitted_lattice(
    spectrum: Spectrum, direction: Array, span: tuple[float, float], asked: Array, most_decay: float
) -> tuple[Lattice, float]:
    """A reduced lattice for the waves along the direction that fall by up to `most_decay` nepers.

    `span` and `asked` are in ω². The shift in frequency that the residuals amount to comes too.
    """
    assert isinstance(spectrum, SynthesisSpectrum)

    def judge(levels: Array, tolerances: Array, basis: Basis) -> tuple[Residuals, Array]:
        """Forward and backward waves alike: each is the other's left eigenvector."""
        reduced = SynthesisSpectrum(basis, spectrum.lowest, spectrum.level)
        levels = np.maximum(levels, CLEAR_OF_ZERO * spectrum.zero)
        found = [
            _waves(reduced, direction, at, JUDGED_BEYOND * most_decay) for at in levels.tolist()
        ]
        counts = [sum(len(wave.energies) for wave in waves) for waves in found]
        return Residuals(basis, [wave for waves in found for wave in waves]), np.repeat(
            tolerances, counts
        )

    task = "fitting the reduced cell to decaying waves"
    basis, bound = fitted_to_curve(spectrum.basis, judge, span, asked, np.zeros(0), task)
    return basis.lattice, bound


def _waves(
    spectrum: SynthesisSpectrum, direction: Array, omega2: float, most: float
) -> list[Motions]:
    """The waves at ω² that change by at most e^most in a period, and else the slowest pair."""
    blocks, s = spectrum.blocks, 1j * np.sqrt(omega2)
    roots = wave_polynomial(spectrum.lattice, omega2, direction, lossless=False).roots()[0]
    decays = np.abs(np.log(np.abs(roots)))
    roots = roots[decays <= max(most, JUDGED_BEYOND * decays.min(initial=np.inf))]
    scale = equilibration(blocks.stiffness_diagonal, blocks.mass_diagonal, omega2)
    stack, waves = scaled(dynamic_stiffness(blocks.stacks, s), scale), []
    starts = np.random.default_rng(0).standard_normal((len(roots), blocks.size, 1))
    for root, start in zip(roots, starts, strict=True):
        phases = (root * (1 + BESIDE_ROOT)) ** (blocks.offsets @ direction)
        shape = scale[:, None] * np.linalg.solve(np.tensordot(phases, stack, axes=1), start)
        amplitudes, terms = spectrum.amplitudes(root**direction, shape), spectrum.basis.projected
        energy = np.vdot(
            amplitudes, real_times(terms["stiffness"] / omega2 + terms["mass"], amplitudes)
        )
        shape /= np.sqrt(abs(energy) / 2)
        waves.append(
            spectrum.motions(root**direction, np.array([s]), shape, spectrum.lattice.kinds)
        )
    return waves
