"""The shapes x of D(q, s) x = 0, where the roots s are known."""

from collections.abc import Mapping

import numpy as np

from mlattice.model.blocks import Blocks
from mlattice.model.terms import TERMS, Kind
from mlattice.numerics.arrays import Array, equilibration, scaled
from mlattice.numerics.tolerances import ROUNDOFF
from mlattice.solve.bloch.spectrum import Spectrum

BANDED_SIZE = 48
"""DOFs past which a ribbon's D is factored as a band matrix. There is a factorisation for each
root, so dense ones cost n⁴ at each wavevector."""


def null_vectors(spectrum: Spectrum, q: Array, roots: Array) -> Array:
    """Shape (q, DOF, root), by one step of inverse iteration, which is all an exact root needs.

    Each root has a start of its own, so the copies of a multiple root span its waves.
    """
    blocks, size = spectrum.blocks, spectrum.blocks.size
    terms = {kind: blocks.at(kind, q) for kind in spectrum.lattice.kinds}
    roots = np.where(np.isfinite(roots), roots, 0)
    starts = np.random.default_rng(0).standard_normal((roots.shape[1], size, 1))
    solve = _banded if spectrum.lattice.across and size > BANDED_SIZE else _dense
    vectors = solve(blocks, terms, roots, starts)
    return np.asarray(vectors / np.abs(vectors).max(axis=1, keepdims=True))


def _dynamic(terms: Mapping[Kind, Array], s: Array) -> Array:
    """The loss term has the sign of positive frequencies, as it has in the search for roots."""
    return np.asarray(
        sum(
            m * (TERMS[kind].coefficient(1.0) * s ** TERMS[kind].power) for kind, m in terms.items()
        )
    )


def _dense(blocks: Blocks, terms: Mapping[Kind, Array], roots: Array, starts: Array) -> Array:
    """All wavevectors at once."""
    vectors = np.empty((len(roots), blocks.size, roots.shape[1]), dtype=complex)
    for band, s in enumerate(roots.T[..., None]):
        scale = equilibration(blocks.stiffness_diagonal, blocks.mass_diagonal, np.abs(s) ** 2)
        regular = scaled(_dynamic(terms, s[..., None]), scale) + 1j * ROUNDOFF * np.eye(blocks.size)
        vectors[..., band] = scale * np.linalg.solve(regular, starts[band])[..., 0]
    return vectors


def _banded(blocks: Blocks, terms: Mapping[Kind, Array], roots: Array, starts: Array) -> Array:
    """In reverse Cuthill–McKee order, and LAPACK's band storage."""
    from scipy import sparse  # slow to load
    from scipy.linalg import solve_banded
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pattern = np.any([stack.any(axis=0) for stack in blocks.stacks.values()], axis=0)
    order = reverse_cuthill_mckee(sparse.csr_matrix(pattern))
    rank, (rows, columns) = np.argsort(order), np.nonzero(pattern)
    below = rank[rows] - rank[columns]
    width = int(np.abs(below).max())
    vectors = np.empty((len(roots), blocks.size, roots.shape[1]), dtype=complex)
    for point, own in enumerate(roots):
        entries = {kind: stack[point, rows, columns] for kind, stack in terms.items()}
        for band, s in enumerate(own):
            scale = equilibration(blocks.stiffness_diagonal, blocks.mass_diagonal, abs(s) ** 2)
            bands = np.zeros((2 * width + 1, blocks.size), dtype=complex)
            bands[width + below, rank[columns]] = (
                _dynamic(entries, s) * scale[rows] * scale[columns]
            )
            bands[width] += 1j * ROUNDOFF
            motion = solve_banded((width, width), bands, starts[band, order, 0], check_finite=False)
            vectors[point, :, band] = scale * motion[rank]
    return vectors
