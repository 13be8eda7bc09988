"""Eigenvalues and eigenvectors of a Hermitian band matrix, in LAPACK's lower storage.

Row d of `bands` is the d-th diagonal below the main one. With b of them and n rows, all
eigenvalues take O(n²b) work, and each eigenvector O(nb²).
"""

import numpy as np
from scipy.linalg import eigvals_banded
from scipy.linalg.lapack import zgbtrf, zgbtrs

from mlattice.numerics.arrays import Array, adjoint, clusters, real_if_exact
from mlattice.numerics.tolerances import EPS

CLOSE = 1e-6
"""Vectors whose eigenvalues are within this share of the matrix's norm are made orthogonal. The
others are so already, to round-off over this number."""

STEPS = 2
"""Of inverse iteration. The first leaves only what round-off cannot tell apart."""


def band_eigenvalues(bands: Array) -> Array:
    """Ascending."""
    return np.asarray(eigvals_banded(real_if_exact(bands), lower=True, check_finite=False))


def band_eigenvectors(bands: Array, eigenvalues: Array) -> Array:
    """Orthonormal columns for some ascending eigenvalues, by inverse iteration (Wilkinson)."""
    width, size = len(bands) - 1, bands.shape[1]
    norm = 2 * float(np.abs(bands).max(axis=1).sum()) or 1.0
    general = np.zeros((3 * width + 1, size), dtype=complex, order="F")
    general[2 * width :] = bands
    for below in range(1, width + 1):
        general[2 * width - below, below:] = bands[below, :-below].conj()
    vectors = np.random.default_rng(0).standard_normal((len(eigenvalues), size)).astype(complex).T
    for group in clusters(eigenvalues, CLOSE * norm):
        for index in range(group.start, group.stop):
            shifted = general.copy(order="F")
            # Off the real axis by round-off, so that an exact eigenvalue leaves no zero pivot.
            shifted[2 * width] -= eigenvalues[index] + 16j * EPS * norm
            factors, pivots, _ = zgbtrf(shifted, width, width, overwrite_ab=True)
            vector, found = vectors[:, index], vectors[:, group.start : index]
            for _ in range(STEPS):
                vector = zgbtrs(factors, width, width, vector, pivots)[0]
                vector -= found @ (adjoint(found) @ vector)
                vector /= np.linalg.norm(vector)
            vectors[:, index] = vector
    return vectors
