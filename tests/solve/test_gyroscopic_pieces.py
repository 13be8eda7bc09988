"""Pieces with gyroscopes, against closed forms and the companion matrix of the quadratic."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mlattice
from mlattice.model.assembly import assemble
from mlattice.solve.bloch.choice import spectrum_of
from mlattice.solve.bloch.gaps import find_gaps
from mlattice.solve.finite import natural
from mlattice.solve.finite.defects import _decays
from mlattice.solve.finite.natural import natural_modes

from oracles import network_piece, outside_bands, random_network
from support import design, refusal

TURN = np.array([[0.0, 1.0], [-1.0, 0.0]])


def spinning_network(seed, cells, sides):
    """A random piece with a spin on most nodes, and its K, M and G."""
    drawn = (random_network(seed + 1000 * n, len(cells), inerters=True) for n in itertools.count())
    config = next(each for each in drawn if len(each["cell"]["dofs"]) == 2)
    nodes, rng = config["cell"]["node"], np.random.default_rng(seed)
    spins = rng.uniform(-1.5, 1.5, len(nodes)) * (rng.random(len(nodes)) < 0.8)
    spins[-1] = spins[-1] or 0.7
    config["cell"]["dofs"] = ["x", "y"]
    for node, spin in zip(nodes, spins, strict=True):
        node["spin"] = spin
    config["finite"] = {"cells": cells, "sides": sides}
    config["defect"] = [{"cell": [2] * len(cells), "node": nodes[0]["name"], "mass": 0.3}]
    stiffness, mass, _ = network_piece(config)
    spin = np.kron(np.diag(np.tile(spins, np.prod(cells))), TURN)
    return config, stiffness.real, mass.real, spin


def companion_omega2(stiffness, mass, spin):
    """The upper half of the roots ω of det(K + iωG − ω²M), squared."""
    size = len(mass)
    rates = -np.linalg.solve(mass, np.hstack([stiffness, spin]))
    roots = scipy.linalg.eigvals(np.vstack([np.eye(size, 2 * size, size), rates]))
    return np.sort(roots.imag)[size:] ** 2


def honeycomb(cells, sides, spin=0.6, **more):
    lattice = {"name": "honeycomb", "mass": 1.0, "spin": spin, "spring": {"k": 1.0}}
    finite = {"cells": cells, "sides": sides}
    return {
        "unit": "omega2",
        "cell": {"type": "network", "lattice": lattice, **more},
        "finite": finite,
    }


def chain(cells, sides, spin=0.5, **more):
    """Unit masses on springs that are alike in x and y: each whirl has ω² ∓ gω = 2 − 2cos a."""
    cell = {
        "type": "network",
        "vectors": [[1.0]],
        "dofs": ["x", "y"],
        "node": [{"name": "a", "at": [0.0], "mass": 1.0, "spin": spin}],
        "spring": [{"from": "a", "to": "a", "offset": [1], "matrix": np.eye(2).tolist()}],
    }
    return {"unit": "omega2", "cell": cell, "finite": {"cells": cells, "sides": sides}, **more}


def whirls(still_omega2, spin):
    """ω² of both circular motions, ascending."""
    fast = np.sqrt(still_omega2 + spin**2 / 4) + spin / 2
    return np.sort(np.r_[still_omega2 / fast, fast] ** 2)


def values(found):
    return np.array([mode.omega2 for mode in found.modes])


def assert_balanced(modes, stiffness, mass, spin):
    """The shapes are independent, and each satisfies the equation of motion for e^{+iωt}."""
    shapes = np.array([mode.displacements.ravel() for mode in modes]).T
    omega = np.sqrt([mode.omega2 for mode in modes])
    forces = stiffness @ shapes + 1j * omega * (spin @ shapes) - omega**2 * (mass @ shapes)
    assert np.abs(forces).max() < 1e-7 * abs(stiffness).max()
    assert np.linalg.matrix_rank(shapes, 1e-6) == len(modes)


@pytest.fixture
def sparse_only(monkeypatch):
    monkeypatch.setattr(natural, "_suits_dense_solve", lambda *_: False)


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([[7], [3, 3]]), st.sampled_from(["free", "fixed"]))
def test_all_modes_are_the_roots_of_the_quadratic(seed, cells, sides):
    config, *matrices = spinning_network(seed, cells, sides)
    found = natural_modes(design(config).piece)
    assert_allclose(values(found), companion_omega2(*matrices), rtol=1e-9, atol=1e-12)
    assert_balanced(found.modes, *matrices)


@pytest.mark.usefixtures("sparse_only")
@pytest.mark.parametrize("sides", ["free", "fixed", "periodic"])
@pytest.mark.parametrize(("seed", "cells"), [(1, [25]), (2, [5, 4]), (3, [4, 4])])
def test_sparse_slices_miss_no_mode(seed, cells, sides):
    config, *matrices = spinning_network(seed, cells, sides)
    piece, expected = design(config).piece, companion_omega2(*matrices)
    lowest = natural_modes(piece, 9)
    assert_allclose(values(lowest), expected[:9], rtol=1e-8, atol=1e-12)
    assert_balanced(lowest.modes, *matrices)
    lo, hi = 0.999 * expected[12], 1.001 * expected[30]
    within = natural_modes(piece, between=(lo, hi))
    assert within.first == (expected < lo).sum()
    assert_allclose(values(within), expected[(lo < expected) & (expected < hi)], rtol=1e-9)


@pytest.mark.usefixtures("sparse_only")
@pytest.mark.parametrize(("sides", "lowest"), [("free", 3), ("free", 30), ("periodic", 40)])
def test_mechanisms_and_multiple_modes(sides, lowest):
    piece = design(honeycomb([4, 4], sides)).piece
    given = assemble(piece).matrices
    matrices = [given[kind].toarray() for kind in ("stiffness", "mass", "gyroscopic")]
    found = natural_modes(piece, lowest)
    expected = companion_omega2(*matrices)[:lowest]
    assert_allclose(values(found), expected, rtol=1e-8, atol=1e-12)
    assert_allclose(values(found), values(natural_modes(piece))[:lowest], rtol=1e-8)
    assert_balanced(found.modes, *matrices)


def test_a_long_free_chain_precesses_far_below_the_round_off_of_its_rigid_modes():
    cells = 8000
    found = natural_modes(design(chain(cells, "free")).piece, 6)
    still = 4 * np.sin(np.pi * np.arange(6) / (2 * cells)) ** 2
    assert found.modes[0].omega2 == 0
    assert_allclose(values(found), whirls(still, 0.5)[:6], rtol=1e-6)


def test_a_lone_gyroscope_whirls_faster_one_way():
    config = chain(1, "fixed", spin=0.5)
    slow, fast = natural_modes(design(config).piece).modes
    assert_allclose([slow.omega2, fast.omega2], whirls(np.array([2.0]), 0.5))
    # y = Re(−i e^{iωt}) = sin ωt is anticlockwise, and the force −gJu̇ then points inwards.
    assert_allclose([slow.displacements[0], fast.displacements[0]], [[1, 1j], [1, -1j]], atol=1e-12)


def test_all_modes_of_a_large_piece_are_refused():
    message = refusal(honeycomb([30, 30], "fixed"), mlattice.modes)
    assert "at most 2,000 with gyroscopes" in message


@pytest.mark.parametrize("solver", ["full", "reduced"])
@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from(["free", "fixed"]))
def test_defects_of_a_chain(solver, seed, sides):
    config, *matrices = spinning_network(seed, [9], sides)
    result = mlattice.defects(design(config), solver=solver)
    expected = outside_bands(companion_omega2(*matrices), result.summary)
    assert_allclose([mode.frequency for mode in result.modes], expected, rtol=1e-8)


def test_both_solvers_agree_in_2d_with_spinning_inner_masses():
    config, *matrices = spinning_network(4, [3, 3], "free")
    assert config["cell"]["node"][-1]["inner"]
    result = mlattice.defects(design(config))
    expected = outside_bands(companion_omega2(*matrices), result.summary)
    assert (result.method, len(expected) > 0) == ("dense and sparse count", True)
    assert_allclose([mode.frequency for mode in result.modes], expected, rtol=1e-8)


def test_a_reversed_gyroscope_in_a_billion_cells():
    """The clockwise whirl is a scalar chain, in which the gyroscope is one lighter site."""
    spin, factor = 0.5, -5.0
    faster = [{"cell": 500_000_000, "spin": factor}]
    result = mlattice.defects(design(chain(10**9, "fixed", spin, defect=faster)))
    assert result.method == "doubling"
    [mode] = result.modes
    omega = np.sqrt(mode.frequency)
    # A site that differs by δ binds a mode where δ² = λ(λ − 4), with λ = ω² + gω in this chain.
    level, delta = omega**2 + spin * omega, (1 - factor) * spin * omega
    assert delta**2 == pytest.approx(level * (level - 4), rel=1e-9)
    assert mode.cell == 500_000_000


@pytest.mark.parametrize("solver", ["full", "reduced"])
@pytest.mark.parametrize("spin", [0.0, 0.5])
def test_a_mass_cut_loose_in_a_grounded_chain(spin, solver):
    config = chain(9, "free", spin, defect=[{"cell": 1, "stiffness": 0}])
    config["cell"]["spring"].append({"from": "a", "to": "ground", "k": 1.0})
    found = mlattice.defects(design(config), solver=solver).modes
    assert_allclose([mode.frequency for mode in found], [0, spin**2], rtol=1e-12)


def test_decay_vanishes_at_a_band_edge_that_lies_at_q_and_not_at_minus_q():
    piece = design(spinning_network(4, [2, 2], "fixed")[0]).piece
    gap = find_gaps(spectrum_of(piece.lattice), 12).gaps[0]
    beside = replace(natural_modes(piece, 1).modes[0], omega2=gap.lo.omega2 * (1 + 1e-8))
    assert 0 < _decays(piece, [beside], gap)[0] < 1e-3
