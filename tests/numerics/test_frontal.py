"""Condensation front by front, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from mlattice.numerics import dissection
from mlattice.numerics.factor import sparse_lu
from mlattice.numerics.frontal import condensed
from mlattice.numerics.inertia import hermitian_inertia

from meshes import EPOXY, coated


def springs(size, links, seed):
    """A definite matrix of random springs, which may fall into many parts."""
    rng = np.random.default_rng(seed)
    first = rng.integers(size, size=links)
    second = (first + rng.integers(1, 30, links)) % size
    joined = sparse.coo_array((rng.random(links), (first, second)), (size, size))
    joined = joined + joined.T
    return sparse.csr_array(sparse.diags_array(joined.sum(axis=1) + 0.1) - joined)


def factored(matrix, kept):
    plan = dissection.dissect(abs(matrix), kept)
    ordered = matrix[plan.order][:, plan.order]
    return plan, ordered.toarray(), condensed(ordered, plan, np.ones(len(plan.order)))


@given(st.integers(31, 500), st.floats(0, 3), st.floats(0, 1), st.integers(0, 99))
def test_the_schur_complement_and_the_solves_are_the_dense_ones(size, links, kept_share, seed):
    rng = np.random.default_rng(seed)
    kept = rng.permutation(size)[: int(kept_share**3 * size)]
    plan, whole, found = factored(springs(size, int(links * size), seed), kept)
    inner = size - len(kept)
    assert sorted(plan.order) == list(range(size)) and list(plan.order[inner:]) == list(kept)
    shapes = np.linalg.solve(whole[:inner, :inner], whole[:inner, inner:])
    assert_allclose(found.schur, whole[inner:, inner:] - whole[inner:, :inner] @ shapes, atol=1e-12)
    motions = rng.standard_normal((size, 2))
    loads = found.forward(whole @ motions)
    assert_allclose(loads[inner:], found.schur @ motions[inner:], atol=1e-11)
    loads[inner:] = motions[inner:]
    assert_allclose(found.backward(loads), motions, atol=1e-11)


@pytest.mark.parametrize("shift", [0.3137, 1.4719, 4.2831])
def test_the_signs_count_the_negative_eigenvalues(shift):
    matrix = springs(600, 1500, 0) - shift * sparse.eye_array(600)
    _, whole, found = factored(sparse.csr_array(matrix), np.arange(40))
    assert found.negatives == (np.linalg.eigvalsh(whole[:560, :560]) < 0).sum() > 0
    total = found.negatives + hermitian_inertia(found.schur)
    assert total == (np.linalg.eigvalsh(whole) < 0).sum()


def test_a_hub_with_many_resonators_makes_no_large_front():
    size = 3000
    star = sparse.coo_array((np.ones(size), (np.zeros(size, int), np.arange(size))), (size, size))
    plan = dissection.dissect(sparse.csr_array(star + star.T), np.zeros(0, dtype=int))
    assert plan.widest <= dissection.LEAF_ROWS + 1


@given(st.integers(1, 30), st.booleans(), st.integers(0, 99))
def test_the_inertia_of_a_hermitian_matrix_with_no_diagonal(size, is_complex, seed):
    parts = np.random.default_rng(seed).standard_normal((2, 2 * size, 2 * size))
    upper = np.triu(parts[0] + 1j * parts[1] if is_complex else parts[0], 1)
    matrix = upper + upper.conj().T
    assert hermitian_inertia(matrix) == (np.linalg.eigvalsh(matrix) < 0).sum()


def test_a_mesh_is_solved_in_the_order_of_its_dissection():
    stiffness, mass = coated(40, materials=(EPOXY,) * 3).bloch([0.2, 0.1])
    factors, motions = sparse_lu(stiffness + mass, 0.0), np.arange(3200.0)[:, None] + 1j
    assert (factors.order != np.arange(3200)).any()
    assert_allclose(factors.solve((stiffness + mass) @ motions), motions, atol=1e-7)
