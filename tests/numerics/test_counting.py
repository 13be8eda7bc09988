"""Inertia counts and spectrum slicing, against dense eigenvalues and a chain's closed form."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mlattice
from mlattice.numerics.factor import WIDEST_BAND, block_tridiagonal_solve, pivoted_solver
from mlattice.numerics.inertia import dense_inertia, is_definite, partial_inertia, sparse_inertia
from mlattice.numerics.pencil import SparseCounter, SparsePencil
from mlattice.numerics.slicing import Window, count_below, isolate, lowest_window, upper_bound
from mlattice.numerics.sparse_eigen import sparse_modes, subspace_iteration

SEEDS = st.integers(0, 10**6)


def symmetric(seed, size):
    entries = np.random.default_rng(seed).normal(size=(size, size))
    return entries + entries.T


def chains(size, copies=1):
    """Equal chains of unit masses between fixed ends, with ω² = 4 sin²(πj/(2n + 2))."""
    one = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    stiffness = scipy.sparse.csc_array(scipy.sparse.block_diag([one] * copies))
    exact = 4 * np.sin(np.pi * np.arange(1, size + 1) / (2 * size + 2)) ** 2
    pencil = SparsePencil(stiffness, scipy.sparse.eye_array(size * copies, format="csc"), 1e-14)
    return pencil, np.repeat(exact, copies)


def window(exact, lo, hi):
    return Window(lo, hi, int((exact < lo).sum()), int((exact < hi).sum()))


@given(SEEDS, st.integers(2, 9))
def test_every_count_agrees_with_the_general_eigensolver(seed, size):
    matrix = symmetric(seed, size)
    eigenvalues = np.linalg.eigvals(matrix).real
    negatives = (eigenvalues < 0).sum()
    counts, logs = dense_inertia(matrix[None])
    assert (counts[0], logs[0]) == (negatives, pytest.approx(np.linalg.slogdet(matrix)[1]))
    assert sparse_inertia(scipy.sparse.csr_array(matrix), np.ones(size))[0] == negatives
    assert is_definite(matrix, eigenvalues.min() - 1e-6)
    assert not is_definite(matrix, eigenvalues.min() + 1e-6)


@given(SEEDS, st.integers(1, 4))
def test_partial_elimination_leaves_the_schur_complement(seed, first):
    matrix = symmetric(seed, 7)
    a, b, c = matrix[:first, :first], matrix[:first, first:], matrix[first:, first:]
    rest = c.copy()[..., None]
    negatives, growth = partial_inertia(matrix[:first, :, None].copy(), rest)
    assert negatives[0] == (np.linalg.eigvalsh(a) < 0).sum()
    assert_allclose(rest[..., 0], c - b.T @ np.linalg.solve(a, b), atol=1e-11 * growth[0])


def test_a_large_sparse_matrix_is_definite_up_to_its_lowest_eigenvalue():
    pencil, exact = chains(500)
    assert is_definite(pencil.stiffness, 0.999 * exact[0])
    assert not is_definite(pencil.stiffness, 1.001 * exact[0])


def test_a_count_survives_an_exactly_zero_pivot():
    pencil, exact = chains(10)
    assert count_below(SparseCounter(pencil), 2.0) == (exact < 2).sum()


def test_the_ceiling_lies_above_every_mode():
    assert 4 < upper_bound(SparseCounter(chains(30)[0]), 1e-6) < 40


@pytest.mark.parametrize("copies", [1, 3])
def test_isolated_brackets_hold_each_mode_with_all_its_copies(copies):
    pencil, exact = chains(12, copies)
    brackets = isolate(SparseCounter(pencil), [window(exact, 0.3, 3.1)], np.zeros(0), np.zeros(0))
    assert {bracket.count for bracket in brackets} == {copies}
    found = np.concatenate([subspace_iteration(pencil, bracket).values for bracket in brackets])
    assert_allclose(found, exact[(exact > 0.3) & (exact < 3.1)], rtol=1e-12)


@pytest.mark.parametrize("copies", [1, 4])
def test_slices_give_every_mode_of_a_window(copies):
    pencil, exact = chains(150, copies)
    found = np.concatenate(
        [part.values for part in sparse_modes(pencil, [window(exact, 0.01, 1.5)])]
    )
    assert_allclose(found, exact[(exact > 0.01) & (exact < 1.5)], rtol=1e-10)


@given(st.integers(1, 80))
def test_a_window_is_cut_to_the_lowest_modes_and_few_more(lowest):
    pencil, exact = chains(200)
    found = lowest_window(SparseCounter(pencil), window(exact, -1e-13, 40.0), lowest, 1e-13)
    assert lowest <= found.count == (exact < found.hi).sum() <= 1.25 * lowest + 4


def test_modes_that_are_not_where_the_count_says_fail_the_self_check():
    pencil, exact = chains(5)
    beside = exact[2] + 0.01
    with pytest.raises(mlattice.SelfCheckError, match="the count puts 1 modes"):
        subspace_iteration(pencil, Window(beside, beside + 1e-6, 2, 3))


@pytest.mark.parametrize("reach", [1, WIDEST_BAND + 5])
def test_banded_and_general_factorisations_solve_an_indefinite_system(reach):
    matrix = np.triu(np.tril(symmetric(reach, 90), reach), -reach) * (1 + 0.1j)
    loads = np.ones((90, 1))
    solve = pivoted_solver(scipy.sparse.csc_array(matrix), np.linspace(1, 2, 90))
    assert_allclose(solve(loads), np.linalg.solve(matrix, loads), rtol=1e-7)


@given(SEEDS, st.integers(1, 4), st.integers(1, 3))
def test_block_tridiagonal_systems_are_solved_side_by_side(seed, blocks, size):
    place = np.arange(blocks * size) // size
    matrices = np.array([symmetric(seed + k, blocks * size) for k in range(3)])
    matrices *= np.abs(place[:, None] - place) <= 1
    tiles, at = matrices.reshape(3, blocks, size, blocks, size), np.arange(blocks)
    loads = np.random.default_rng(seed).normal(size=(blocks, 3, size))
    found = block_tridiagonal_solve(tiles[:, at, :, at], tiles[:, at[:-1], :, at[1:]], loads)
    forces = np.einsum("saibj,bsj->asi", tiles, found)
    assert_allclose(forces, loads, atol=1e-12 * max(1, np.abs(found).max()))
