"""The lowest modes of large sparse models, against dense solves and closed forms."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy import sparse

from mlattice.model.lattice import Dof
from mlattice.model.matrix_cell import Pairing, element_period, matrix_cell
from mlattice.model.piece import Piece
from mlattice.numerics import sparse_eigen
from mlattice.numerics.factor import estimated_fill, sparse_lu
from mlattice.numerics.pencil import SparseCounter
from mlattice.solve.finite.full import factor_bytes
from mlattice.solve.finite.natural import natural_modes

from meshes import EPOXY, coated, solid


def named(size, per_node=1):
    return [Dof(str(row), str(row // per_node), "") for row in range(size)]


def lone(stiffness, mass, per_node=1):
    matrices = {"stiffness": sparse.csr_array(stiffness), "mass": sparse.csr_array(mass)}
    return Piece(matrix_cell(matrices, named(mass.shape[0], per_node), None, split=False))


def block(*divisions):
    return solid(np.diag(divisions), divisions, [EPOXY], lambda at: np.zeros(len(at), dtype=int))


def free_chain(size):
    """K of unit springs. With unit masses, ω² = 4 sin²(πj/2n) from j = 0."""
    strain = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(size - 1, size))
    return strain.T @ strain, 4 * np.sin(np.pi * np.arange(size) / (2 * size)) ** 2


def lowest_omega2(piece, lowest, between=None):
    found = natural_modes(piece, lowest, between)
    assert (found.method, found.first) == ("sparse", 0)
    return [mode.omega2 for mode in found.modes]


@pytest.fixture
def counts(monkeypatch):
    """The ω² at which the Sturm count is made."""
    levels, inertia = [], SparseCounter.inertia
    monkeypatch.setattr(
        SparseCounter, "inertia", lambda self, at: levels.append(at) or inertia(self, at)
    )
    return levels


@pytest.mark.parametrize(("mesh", "rigid"), [(coated(24), 3), (block(8, 8, 8), 6)])
def test_a_free_body_takes_one_count(mesh, rigid, counts):
    stiffness, mass = mesh.stiffness.toarray(), mesh.mass.toarray()
    # The inverted problem, in which the lowest modes keep their digits.
    top = [len(mass) - 10, len(mass) - 1]
    exact = 1 / scipy.linalg.eigvalsh(mass, stiffness + 1e6 * mass, subset_by_index=top) - 1e6
    modes = natural_modes(lone(mesh.stiffness, mesh.mass), 10).modes
    assert_allclose([mode.omega2 for mode in modes], np.r_[[0] * rigid, exact[::-1][rigid:]], 1e-9)
    for mode in modes[rigid:]:
        shape = mode.displacements.ravel()
        inertia = mode.omega2 * mass @ shape
        assert np.abs(stiffness @ shape - inertia).max() < 1e-6 * np.abs(inertia).max()
    assert len(counts) == 1


@pytest.mark.parametrize(("copies", "lowest"), [(1, 1), (2, 5), (9, 4), (9, 20)])
def test_equal_parts_give_every_copy_of_a_mode(copies, lowest):
    stiffness, exact = free_chain(1300)
    piece = lone(sparse.block_diag([stiffness] * copies), sparse.eye_array(1300 * copies))
    assert_allclose(lowest_omega2(piece, lowest), np.repeat(exact, copies)[:lowest], rtol=1e-9)


@pytest.mark.parametrize(("size", "lowest"), [(1300, 150), (100_000, 3)], ids=["coarse", "slender"])
def test_the_shift_suits_modes_of_any_size(size, lowest, counts):
    stiffness, exact = free_chain(size)
    modes = natural_modes(lone(stiffness, sparse.eye_array(size)), lowest).modes
    assert_allclose([mode.omega2 for mode in modes], exact[:lowest], rtol=1e-7)
    cosine = np.cos(np.pi * (lowest - 1) * (np.arange(size) + 0.5) / size)
    assert_allclose(np.abs(modes[-1].displacements[0]), np.abs(cosine) / cosine.max(), atol=1e-6)
    assert len(counts) == 1


def test_a_range_cuts_the_lowest_modes_short():
    stiffness, exact = free_chain(1300)
    found = lowest_omega2(lone(stiffness, sparse.eye_array(1300)), 10, (0, exact[3:5].mean()))
    assert_allclose(found, exact[:4], rtol=1e-9)


def test_massless_joints_and_loose_directions_add_no_modes():
    # Each node has a second DOF with nothing on it, and every other node has no mass.
    stiffness = sparse.kron(free_chain(3999)[0], np.diag([1.0, 0.0]))
    piece = lone(stiffness, sparse.diags_array(1.0 * (np.arange(7998) % 4 == 0)), per_node=2)
    assert_allclose(lowest_omega2(piece, 6), free_chain(2000)[1][:6] / 2, rtol=1e-9)


def test_modes_that_crowd_far_above_zero_are_found_by_slicing():
    stiffness, exact = free_chain(1300)
    unit = sparse.eye_array(1300)
    assert_allclose(lowest_omega2(lone(stiffness + unit, unit), 5), 1 + exact[:5], rtol=1e-12)


def test_the_count_finds_a_mode_that_lanczos_missed(monkeypatch):
    lanczos = sparse_eigen._lanczos

    def careless(pencil, window, count):
        found = lanczos(pencil, window, count)
        return found.only(np.arange(count) != 2) if window.hi == 0 else found

    monkeypatch.setattr(sparse_eigen, "_lanczos", careless)
    stiffness, exact = free_chain(1300)
    assert_allclose(lowest_omega2(lone(stiffness, sparse.eye_array(1300)), 6), exact[:6], 1e-9)


@pytest.mark.parametrize("divisions", [(60, 60), (400, 8), (9, 9, 9), (24, 24, 2)])
def test_the_fill_of_a_mesh_is_foreseen_within_a_factor_of_two(divisions):
    mesh = block(*divisions)
    matrix = mesh.stiffness + mesh.mass
    assert 0.5 < estimated_fill(matrix) / sparse_lu(matrix, 0.0).lu.L.nnz < 2


def test_the_memory_of_a_meshed_piece_is_that_of_one_mesh_of_its_size():
    cell, whole = block(40, 40), block(160, 40)
    left, right = (np.flatnonzero(cell.steps[:, 0] == at) for at in (0, 40))
    dofs = named(len(cell.steps))
    matrices = {"stiffness": cell.stiffness, "mass": cell.mass}
    pairing = Pairing.of_faces(len(dofs), left, right)
    lattice = element_period(matrices, dofs, pairing, np.ones((1, 1)), split=False)
    # L and U, and SciPy's copies of both, at 12 bytes an entry.
    factors = 48 * sparse_lu(whole.stiffness + whole.mass, 0.0).lu.L.nnz
    for piece in (Piece(lattice, (4,), ((0.0, 0.0),)), lone(whole.stiffness, whole.mass)):
        assert factors < factor_bytes(piece) < 3 * factors
