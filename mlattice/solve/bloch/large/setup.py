"""Setting up the band solver of a large cell, for so many bands or for a range of frequencies."""

from collections.abc import Collection
from functools import partial

from mlattice.errors import InputError, Problem
from mlattice.model.lattice import Lattice
from mlattice.numerics.tolerances import CLEAR_OF_ZERO
from mlattice.solve.bloch.extent import most_counted
from mlattice.solve.bloch.large.lowest import finite_bands
from mlattice.solve.bloch.large.sparse import SparseSpectrum, bands_below
from mlattice.solve.bloch.large.synthesis import SynthesisSpectrum, waves_below
from mlattice.solve.bloch.large.training import synthesised
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.substructure import Substructure, rigid_roundoff

MOST_BANDS = 400
"""Of a large cell. The reduced cell then has thousands of shapes, and is large itself."""


def large_spectrum(
    lattice: Lattice,
    lowest: int | None,
    up_to: float | None,
    kept: Collection[int],
    *,
    reduce: bool,
) -> Spectrum:
    """For the `lowest` bands, and for all that reach `up_to` an ω²."""
    lowest = _within_limits(lattice, lowest or 1, f"{lowest or 1:,} bands are asked for")
    cell = Substructure(lattice, kept) if reduce else None
    if up_to is not None:
        level = max(up_to, CLEAR_OF_ZERO * rigid_roundoff(lattice))
        count = partial(waves_below, cell, level) if cell else partial(bands_below, lattice, level)
        lowest = max(lowest, most_counted(count, lattice.dimensions))
        lowest = _within_limits(lattice, lowest, f"the range holds about {lowest:,} bands")
    return SparseSpectrum(lattice, lowest) if cell is None else synthesised(cell, lowest)


def basis_of(spectrum: Spectrum) -> Basis:
    """That of a reduced cell's spectrum."""
    assert isinstance(spectrum, SynthesisSpectrum)
    return spectrum.basis


def substructure_of(spectrum: Spectrum, lattice: Lattice, top: float) -> tuple[Substructure, float]:
    """The condensed cell and an ω² of at least `top`, at which it may have been counted already."""
    if isinstance(spectrum, SynthesisSpectrum):
        return spectrum.basis.cell, max(top, spectrum.level)
    return Substructure(lattice), top


def _within_limits(lattice: Lattice, lowest: int, cause: str) -> int:
    """As many bands as the lattice has, if that is not too many to solve for."""
    lowest = min(lowest, finite_bands(lattice))
    if lowest > MOST_BANDS:
        cause += f", and at most {MOST_BANDS} are solved for a cell of {lattice.size:,} DOFs"
        raise InputError(Problem(cause, "ask for fewer bands, or for lower frequencies", ("cell",)))
    return lowest
