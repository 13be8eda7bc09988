"""Massless nodes, coupled mass, inerters, shared faces and stiff springs, against dense solves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mlattice
from mlattice.numerics import climb
from mlattice.solve.bloch import gaps

from oracles import (
    beam,
    finite_modes,
    hard_chain,
    hard_period,
    matrices,
    network_bloch,
    network_piece,
    outside_bands,
)
from support import design, shipped

SEEDS, CONTRASTS = st.integers(0, 10**6), st.sampled_from([1.0, 1e2, 1e5, 1e8])


def digits_left(contrast):
    """The relative error of a soft mode beside a stiff spring, in ours or in the dense solve."""
    return max(1e-8, 1e-12 * contrast)


def joint_chain(stiff, cells):
    nodes = [{"name": "a", "at": [0.0], "mass": 1.0}, {"name": "j", "at": [0.5]}]
    springs = [
        {"from": "a", "to": "j", "k": 1.0},
        {"from": "j", "to": "a", "offset": 1, "k": stiff},
    ]
    network = {"type": "network", "vectors": [[1.0]], "node": nodes, "spring": springs}
    return design({"unit": "omega2", "cell": network, "finite": {"cells": cells}})


@pytest.mark.parametrize("solver", ["both", "full", "reduced"])
@pytest.mark.parametrize(("stiff", "cells"), [(100.0, 20), (1e8, 20), (100.0, 700)])
def test_a_cut_through_a_stiff_spring_makes_a_mode_far_above_the_top(solver, stiff, cells):
    # The first mass is tied to the wall by the stiff spring, and to a chain of springs in series.
    series = stiff / (1 + stiff)
    (mode,) = mlattice.defects(joint_chain(stiff, cells), solver=solver).summary["modes"]
    assert mode["frequency"] == pytest.approx(stiff**2 / (stiff - series), rel=1e-9)


def test_sparse_modes_reach_a_mode_of_next_to_no_mass():
    nearly = np.array([[1, 1 - 1e-8], [1 - 1e-8, 1]])
    config = matrices(np.eye(2), nearly) | {"finite": {"cells": 700, "sides": "free"}}
    config["chain"] = {"spring": {"matrix": [[1.0, 0.0], [0.0, 1.0]]}}
    summary = mlattice.modes(design(config), range=(1e3, 1e10), lowest=1).summary
    assert (summary["method"], summary["frequencies"]) == ("sparse", [pytest.approx(1e8)])


def require_modes(config, pair, contrast):
    loaded, exact = design(config), finite_modes(*pair)
    summary = mlattice.defects(loaded).summary
    summary["top"] = summary["top"] or np.inf
    found = [mode["frequency"] for mode in summary["modes"]]
    margin = 10 * max(digits_left(contrast), summary["edge_margin"])
    for each, others in ((outside_bands(exact, summary, margin), found), (found, exact)):
        for value in each:
            assert np.isclose(others, value, digits_left(contrast), 1e-13 * contrast).any()
    assert len(outside_bands(exact, summary, margin)) <= len(found)
    assert len(found) <= len(outside_bands(exact, summary, -margin))
    natural = mlattice.modes(loaded).summary["frequencies"]
    assert_allclose(natural, exact, rtol=digits_left(contrast), atol=1e-12 * contrast)


@given(SEEDS, CONTRASTS)
def test_modes_of_a_hard_chain(seed, contrast):
    config = hard_chain(seed, contrast)
    require_modes(config, network_piece(config)[:2].real, contrast)


@given(SEEDS, CONTRASTS)
def test_modes_of_a_hard_period(seed, contrast):
    require_modes(*hard_period(seed, contrast), contrast)


@given(SEEDS, CONTRASTS)
def test_no_band_of_a_hard_chain_enters_a_gap(seed, contrast):
    config, q = hard_chain(seed, contrast), np.linspace(0.003, 0.497, 40)
    summary = mlattice.bands(design(config), at=q[:2], solver="both").summary
    summary["top"] = summary["top"] or np.inf
    exact = [finite_modes(*network_bloch(config, np.exp([2j * np.pi * at]))[:2]) for at in q]
    for point, values in zip(summary["at"], exact, strict=False):
        assert_allclose(point["frequencies"], values, digits_left(contrast), 1e-12 * contrast)
    assert outside_bands(np.ravel(exact), summary, digits_left(contrast)) == []
    assert summary["edges_proved"]


@given(SEEDS, CONTRASTS)
def test_ranges_of_a_hard_cell_count_its_negative_eigenmasses(seed, contrast):
    for config in (hard_chain(seed, contrast), hard_period(seed, contrast)[0]):
        summary = mlattice.meff(design(config), points=20, at=np.geomspace(0.011, 900, 12)).summary
        for ranges, key in (
            (summary["negative_mass"], "eigenmasses"),
            (summary["mass_tensor"]["negative"], "tensor_eigenmasses"),
        ):
            for point in summary["at"]:
                masses, at = np.array(point[key]), point["frequency"]
                count = sum(r["count"] for r in ranges if r["lo"] < at < (r["hi"] or np.inf))
                zero = 1e-14 * np.abs(masses).max()
                assert (masses < -zero).sum() <= count <= (masses < zero).sum()


def test_a_massless_branch_has_no_negative_mass():
    config = hard_chain(
        76, 1.0
    )  # its second outer node is massless, and moves only an inerter, as a whole
    summary = mlattice.meff(design(config)).summary
    assert not np.any(summary["static_mass"][2:])
    assert summary["negative_mass"] == []


def test_a_fault_that_all_three_routes_share_is_caught(monkeypatch):
    monkeypatch.setattr("mlattice.solve.effective.cell.HIDDEN", 10.0)
    monkeypatch.setattr("mlattice.solve.effective.routes.DIRECT_SOLVE_SIZE", 0)
    with pytest.raises(mlattice.SelfCheckError, match="Schur complement"):
        mlattice.meff(shipped("mass-in-mass"))


def test_a_proof_that_gives_up_says_so(monkeypatch):
    assert mlattice.bands(shipped("chain-si")).summary["notes"] == []
    monkeypatch.setattr(gaps, "MOST_PROOF_ROUNDS", 0)
    for analysis in (mlattice.bands, mlattice.defects, mlattice.attenuation, mlattice.topology):
        assert "gave up" in " ".join(analysis(shipped("defect-bond")).summary["notes"])
    assert not mlattice.bands(shipped("chain-si")).summary["edges_proved"]


def test_edges_in_two_dimensions_are_not_claimed_as_proved(monkeypatch):
    summary = mlattice.bands(shipped("square-anisotropic")).summary
    assert not summary["edges_proved"] and "not proved" in " ".join(summary["notes"])
    monkeypatch.setattr(climb, "MOST_ROUNDS", 0)
    assert "gave up" in " ".join(mlattice.bands(shipped("square-anisotropic")).summary["notes"])


def test_a_gap_that_rounding_hides_is_noted():
    stiffness, mass = beam(2)
    mass[2, 2] *= 1 + 1e-5
    config = matrices(stiffness, mass, left="1-2", right="5-6")
    exact, rounded = (mlattice.bands(design(config, {"cell.digits": d})).summary for d in (17, 5))
    assert len(rounded["gaps"]) < len(exact["gaps"])
    assert "narrower than the rounding" in " ".join(rounded["notes"])
