"""Cells with vectors and positions, against Bloch matrices that are tied by grid index."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh

import mlattice

import meshes

SOFT, STIFF = (1.0, 0.3, 1.0), (7.0, 0.2, 3.0)
Q = np.array([0.13, 0.37, -0.21])


def block(vectors, divisions):
    """Two materials with no symmetry, so that a wrong offset changes the spectrum."""
    return meshes.solid(
        vectors,
        divisions,
        (SOFT, STIFF),
        lambda at: (np.sin(9 * at @ Q[: at.shape[1]] * 7) > 0) * 1,
    )


def spectrum(pair):
    return eigh(*(matrix.toarray() for matrix in pair), eigvals_only=True)


@pytest.mark.parametrize(
    ("vectors", "divisions", "axes"),
    [
        ([[1, 0], [0, 1]], 4, 2),
        ([[1, 0.2], [-0.6, 0.9]], (5, 3), 2),
        ([[1, 0.2], [-0.6, 0.9]], (5, 3), 1),
        ([[1, 0], [0, 1]], 1, 2),
        ([[1, 0, 0.1], [0.5, 0.8, 0], [0.2, 0.3, 0.7]], (3, 2, 2), 3),
        ([[1, 0, 0.1], [0.5, 0.8, 0], [0.2, 0.3, 0.7]], (3, 2, 2), 2),
        ([[1, 0, 0.1], [0.5, 0.8, 0], [0.2, 0.3, 0.7]], (3, 2, 2), 1),
    ],
)
def test_bloch_matrices_have_the_spectrum_of_the_tied_grid(tmp_path, vectors, divisions, axes):
    mesh = block(vectors, divisions)
    design = mlattice.load(mesh.config(tmp_path, axes))
    assert_allclose(spectrum(design.matrices(Q[:axes])), spectrum(mesh.bloch(Q[:axes])), 1e-9)
    for row, place in enumerate(mesh.positions):
        offset, dof = design.compiled.built.rows[str(row + 1)]
        found = design.lattice.dofs[dof]
        assert_allclose(found.position + np.array(offset) @ mesh.vectors[:axes], place, atol=1e-12)
        assert found.axis == found.direction == "xyz"[mesh.directions[row]]
