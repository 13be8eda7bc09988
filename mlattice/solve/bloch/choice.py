"""Which band solver suits a lattice, and how many of its bands are solved by default."""

from collections.abc import Collection

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.resolution import DEFAULT_BANDS, RIBBON_BANDS
from mlattice.solve.bloch.extent import bands_reaching
from mlattice.solve.bloch.folding import unfolded
from mlattice.solve.bloch.full import FullSpectrum
from mlattice.solve.bloch.gyroscopic import GyroscopicSpectrum
from mlattice.solve.bloch.reduced import ReducedSpectrum
from mlattice.solve.bloch.spectrum import LARGE_PERIOD, MOST_DENSE, WIDE_RIBBON, Spectrum

BOTH_SOLVERS_DOFS = 24
"""In a period of up to this many DOFs, both solvers run by default."""

COUNTS_PER_ROOT, COUNT_OVERHEAD = 30, 5000
"""Measured: the counts that a root takes, and the flops that NumPy's overhead for one is worth."""


LARGE_MESH = 120
"""DOFs past which a cell with vectors is large. A search of its whole zone for the gaps among all
its bands would take half a minute or more."""

LARGE_FRAME = 400
"""DOFs past which a few bands of a cell with beams are quicker found from sparse matrices."""

FEW_BANDS = 1 / 10
"""Up to this share of a large period's bands are quicker found alone than with all the others."""

MOST_KEPT = 300
"""Outer DOFs in the period of a chain, which stay whole when its cell is reduced."""


def is_large(lattice: Lattice) -> bool:
    """Whether it is matrices of which the lowest bands are far quicker found alone."""
    if lattice.gyroscopic:
        return False  # it has a dense solver only
    if lattice.negative_springs:
        return False  # a cell is reduced as it is cut free, and this one is then unstable
    size = lattice.size * len(lattice.pattern)
    return lattice.assembled and size > (LARGE_MESH if _has_vectors(lattice) else LARGE_PERIOD)


def is_limited(lattice: Lattice) -> bool:
    """Whether it is matrices that are reduced to their lowest bands and modes by default."""
    if has_beams(lattice):
        return False
    size = lattice.size * len(lattice.pattern)
    return lattice.meshed or size > MOST_DENSE or (_has_vectors(lattice) and is_large(lattice))


def has_beams(lattice: Lattice) -> bool:
    """Whether it is a network with beams. It is a mesh, but a small one, and is never reduced."""
    return lattice.meshed and not lattice.assembled


def has_default_bands(lattice: Lattice) -> bool:
    """Whether only the lowest bands are solved by default."""
    return lattice.meshed or is_limited(lattice)


def default_bands(lattice: Lattice) -> int:
    """How many bands a lattice that `has_default_bands` gets."""
    return RIBBON_BANDS * lattice.width if lattice.across else DEFAULT_BANDS


def choose_solver(lattice: Lattice, lowest: int | None) -> str:
    """Both solvers for a small period, and else the quicker of "full" and "reduced"."""
    size, outer = lattice.period.size, int((~lattice.period.inner).sum())
    if lattice.gyroscopic:
        return "full"
    if _wants_few(lattice, lowest, _is_reducible(lattice)):
        return "reduced" if _is_reducible(lattice) else "full"
    if (
        not lattice.reciprocal
        or has_beams(lattice)
        or (lattice.across and size > BOTH_SOLVERS_DOFS)
    ):
        return "full"
    if size <= BOTH_SOLVERS_DOFS:
        return "both"
    # A count condenses the inner modes and solves the outer matrix. The factors are fitted to
    # measured times, on a scale where a full solve takes size³.
    each_count = 12 * (size - outer) * (outer + 4) * outer + 3 * outer**3 + COUNT_OVERHEAD
    return (
        "reduced" if min(lowest or size, size) * COUNTS_PER_ROOT * each_count < size**3 else "full"
    )


def spectrum_of(
    lattice: Lattice,
    solver: str = "auto",
    lowest: int | None = None,
    *,
    up_to: float | None = None,
    kept: Collection[int] = (),
) -> Spectrum:
    """The one solver that finds the gaps. With "both" it is the full one, unless that is sparse.

    A large cell gets the `lowest` bands and all that reach `up_to` an ω², or with neither the
    default. The DOFs `kept` stay as they are when it is reduced.
    """
    if has_default_bands(lattice) and lowest is None and up_to is None:
        lowest = default_bands(lattice)
    if has_beams(lattice) and up_to is not None:
        lowest, up_to = max(lowest or 1, bands_reaching(lattice, up_to)), None
    if lattice.gyroscopic:
        return GyroscopicSpectrum(lattice, lowest)
    reduce = solver != "full" and _is_reducible(lattice)
    if _wants_few(lattice, lowest, reduce):
        from mlattice.solve.bloch.large.setup import large_spectrum  # loads SciPy

        return large_spectrum(lattice, lowest, up_to, kept, reduce=reduce)
    solver = choose_solver(lattice, lowest) if solver == "auto" else solver
    if has_beams(lattice) and solver != "reduced" and lowest and 2 * lowest < lattice.size:
        from mlattice.solve.bloch.large.dense import DenseSpectrum  # loads SciPy

        return DenseSpectrum(lattice, lowest)
    if solver != "reduced" and lattice.across and lattice.size > WIDE_RIBBON:
        from mlattice.solve.bloch.banded import banded_spectrum  # loads SciPy

        return banded_spectrum(lattice, lowest) or FullSpectrum(lattice, lowest)
    return (ReducedSpectrum if solver == "reduced" else FullSpectrum)(lattice, lowest)


def _wants_few(lattice: Lattice, lowest: int | None, reduce: bool) -> bool:
    """Whether the lattice is a large one, of which no dense matrix is to be solved."""
    size = lattice.period.size
    if has_beams(lattice):
        return size > LARGE_FRAME and (lowest or default_bands(lattice)) <= FEW_BANDS * size
    if size > MOST_DENSE or not is_large(lattice):
        return size > MOST_DENSE
    if unfolded(lattice) is not None:
        return False  # its Dirac points take every band of the one-cell chain
    if lowest is None:
        return is_limited(lattice)
    # Lanczos needs room among the motions that have mass.
    return bool(
        lowest <= FEW_BANDS * (size if reduce else np.count_nonzero(lattice.blocks.mass_diagonal))
    )


def _is_reducible(lattice: Lattice) -> bool:
    """Whether most of a cell can go. A chain's outer DOFs cannot, since its bonds act on them."""
    if lattice.negative_springs:
        return False
    outer = int((~lattice.period.inner).sum())
    few_outer = outer <= MOST_KEPT and 2 * outer < lattice.period.size
    return lattice.shared_faces or (few_outer and not has_beams(lattice))


def _has_vectors(lattice: Lattice) -> bool:
    """Whether it is a mesh whose faces are paired by position."""
    return lattice.shared_faces and bool(lattice.dofs[0].position)
