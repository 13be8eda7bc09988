"""The stiffness against frequency, against closed forms, the bands and other cuts of a lattice."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from trusses import (
    doubled,
    irregular,
    lateral,
    lateral_stiffness,
    load,
    network,
    recut,
    turned,
)

import mlattice

from support import edges, shipped

OMEGA2 = np.array([0, 0.1, 0.45, 0.7, 3.0])


def moduli(cell, at=OMEGA2):
    return mlattice.moduli(load(cell, unit="omega2"), at=at)


def values(result):
    return np.array([point.stiffness for point in result.at])


@pytest.mark.parametrize(("stiff", "error"), [(1e6, 1e-4), (None, 1e-12)])
def test_a_lateral_resonator_has_a_negative_modulus_below_its_pole(stiff, error):
    result = moduli(lateral(stiff))
    assert_allclose(values(result)[:, 0, 0], lateral_stiffness(OMEGA2), error)
    assert edges(result.summary["negative_stiffness"][:1]) == approx([0.4, 0.5], error)
    assert result.poles[0] == approx(0.5, error)
    assert result.double_negative == []


def test_where_both_are_negative_the_bands_have_a_backward_wave():
    # The core's pole is at 0.3 and its negative mass ends at 0.3·(1 + 0.5) = 0.45.
    design = load(lateral(core=(0.5, 0.15)), unit="omega2")
    assert edges(mlattice.moduli(design).summary["double_negative"]) == approx([0.4, 0.45])
    q = np.array([0.1, 0.3, 0.5])
    bands = mlattice.bands(design, at=q[:, None].tolist(), points=3)
    omega2 = np.array([point.frequencies for point in bands.at])
    assert 0.45 > omega2[0, 1] > omega2[1, 1] > omega2[2, 1] > 0.4
    for wavenumber, row in zip(q, omega2, strict=True):
        mass = np.array([point.mass_tensor[0, 0] for point in mlattice.meff(design, at=row).at])
        stiffness = values(mlattice.moduli(design, at=row))[:, 0, 0]
        assert_allclose(4 * stiffness * np.sin(np.pi * wavenumber) ** 2, row * mass, 1e-8)


def test_unlike_resonators_act_in_series_and_like_ones_as_one():
    cell = doubled(lateral())
    same = moduli(cell)
    assert_allclose(values(same)[:, 0, 0], lateral_stiffness(OMEGA2), 1e-10)
    assert same.poles == approx([0.5])
    cell["spring"][3]["k"] = 0.4
    in_series = 2 / (1 / lateral_stiffness(OMEGA2) + 1 / lateral_stiffness(OMEGA2, 0.4))
    assert_allclose(values(moduli(cell))[:, 0, 0], in_series, 1e-10)


def test_damping_makes_the_stiffness_complex_and_finite_at_the_pole():
    omega2 = np.array([0.1, 0.5, 2])
    result = moduli(lateral(damping=0.02, loss_factor=0.05), omega2)
    spring = 0.25 * (1 + 0.05j) + 0.02j * np.sqrt(omega2)
    assert_allclose(values(result)[:, 0, 0], lateral_stiffness(omega2, spring), 1e-10)
    assert result.summary["at"][1]["stiffness_imag"][0][0] > 0
    assert edges(result.summary["negative_stiffness"]) == approx([0.4, 0.5])


def test_an_inerter_softens_its_bond_for_good():
    result = mlattice.moduli(shipped("inerter-chain", {"unit": "omega2"}), at=OMEGA2)
    assert_allclose(values(result)[:, 0, 0], 1 - 0.5 * OMEGA2, 1e-12)
    assert result.summary["negative_stiffness"] == [{"lo": approx(2), "hi": None, "count": 1}]


def test_a_mechanism_that_moves_mass_is_negative_from_zero():
    cell = lateral()
    del cell["spring"][0]
    result = moduli(cell)
    assert_allclose(values(result)[:, 0, 0], lateral_stiffness(OMEGA2) - 1, 1e-10)
    assert edges(result.summary["negative_stiffness"]) == approx([0, 0.5])


@pytest.mark.parametrize(
    "name", ["mass-in-mass", "chain-beta-0.7", "two-micro-masses", "square-anisotropic"]
)
def test_an_ordinary_resonator_adds_no_stiffness_even_at_its_pole(name):
    design = shipped(name)
    pole = mlattice.meff(design, points=2).poles[0]
    result = mlattice.moduli(design, at=[0.9 * pole, pole, 1.1 * pole])
    assert (values(result) == result.stiffness).all()
    assert (len(result.poles), result.negative_stiffness, result.double_negative) == (0, [], [])
    assert result.negative_mass[0].lo == approx(pole)


def test_a_damped_or_odd_resonator_leaves_only_the_bond_s_own_loss():
    omega = np.array([0.5, 1.0, 2.0])
    bond = np.diag([2, 1]) + 0.02j * omega[:, None, None] * np.eye(2)
    assert_allclose(values(mlattice.moduli(shipped("odd-chain"), at=omega)), bond, 1e-12)


@pytest.mark.parametrize("rigid", [False, True])
def test_resonators_on_the_nodes_of_any_truss_add_no_stiffness(rigid):
    cell = irregular(3, 2)
    if rigid:
        cell["spring"].append({"from": "n0", "to": "n1", "offset": [1, 0], "rigid": True})
    for node in list(cell["node"]):
        name = f"in {node['name']}"
        cell["node"].append({"name": name, "at": [0.3, 7], "mass": 0.4, "inner": True})
        cell["spring"].append(
            {"from": node["name"], "to": name, "matrix": [[0.2, 0.1], [0.1, 0.3]]}
        )
    result = moduli(cell)
    assert len(result.poles) == 0
    assert (values(result) == result.stiffness).all()


def test_two_masses_between_outer_nodes_resonate_against_each_other():
    springs = [("a", "b", None, {"k": 1}), ("b", "c", None, {"k": 1}), ("c", "a", [1], {"k": 1})]
    result = moduli(
        network([[1]], {"a": {}, "b": {"inner": True}, "c": {"inner": True}}, springs), [2]
    )
    # About the middle, the ends move by ∓ε/2 and the masses by ∓x, with (3 − ω²)x = ε/2.
    assert result.poles == approx([3])
    assert result.at[0].stiffness[0, 0] == approx((1 - 1 / (3 - 2)) / 2, abs=1e-12)
    assert edges(result.summary["negative_stiffness"]) == approx([2, 3])


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_the_counts_are_the_signs_of_the_tensor_and_no_cut_or_turn_changes_it(seed):
    cell = irregular(seed, 2, count=2, inner=2)
    cell["spring"].append({"from": "n2", "to": "n3", "k": 0.3})
    result = moduli(cell)
    assert len(result.poles) == 4
    ends = np.unique([0, *edges(result.summary["negative_stiffness"]), 100])
    inside = np.sort(np.r_[ends[:-1] + 0.01 * np.diff(ends), ends[1:] - 0.01 * np.diff(ends)])
    counts = [sum(p.count for p in result.negative_stiffness if p.lo < at < p.hi) for at in inside]
    assert (np.linalg.eigvalsh(values(moduli(cell, inside))) < 0).sum(axis=1).tolist() == counts
    moved = recut(recut(recut(cell, "n1", [1, -2]), "n2", [0, 1]), "n3", [0, 1])
    for same in (moved, doubled(cell)):
        assert_allclose(values(moduli(same)), values(result), 1e-8)
    rotation = np.array([[0.8, -0.6], [0.6, 0.8]])
    assert_allclose(moduli(turned(cell, rotation)).poles, result.poles, 1e-10)
    pressures = [
        values(each)[:, :2, :2].sum(axis=(1, 2))
        for each in (result, moduli(turned(cell, rotation)))
    ]
    assert_allclose(*pressures, 1e-8)


def test_a_node_that_bears_a_millionth_of_a_mass_costs_no_digits():
    nodes = {"a": {}, "b": {}, "c": {"inner": True}}
    springs = [("a", "c", None, {"k": 1e6}), ("c", "b", None, {"k": 1}), ("b", "a", [1], {"k": 1})]
    result = moduli(network([[1]], nodes, springs))
    assert_allclose(values(result)[:, 0, 0], 1 / (2 + 1e-6), 1e-8)
    assert len(result.poles) == 0


def test_a_mechanism_that_moves_no_mass_is_never_negative():
    bond = ("a", "a", [1, -1], {"k": 3, "inertance": 0.3})
    result = moduli(network(np.eye(2), {"a": {}}, [bond]))
    assert result.summary["negative_stiffness"] == [{"lo": approx(10), "hi": None, "count": 1}]


def test_odd_springs_in_a_part_start_from_the_static_tensor():
    cell = irregular(5, 2, count=1, inner=1)
    cell["spring"][-1] = {"from": "n1", "to": "n0", "matrix": [[1, 0.3], [-0.3, 1]], "odd": True}
    result = moduli(cell, [1e-9, 0.5])
    assert abs(result.stiffness - result.stiffness.T).max() > 1e-4
    assert_allclose(result.at[0].stiffness, result.stiffness, 1e-7)
    assert_allclose(values(moduli(recut(cell, "n1", [1, 1]), [1e-9, 0.5])), values(result), 1e-9)


DRAG = {"k": 0, "damping": 0.5}


@pytest.mark.parametrize("cut", [0, 1])
def test_a_damper_on_a_massless_node_that_a_bar_carries_takes_no_stress(cut):
    nodes = {"a": {"at": [0]}, "b": {"at": [0.3 - cut], "mass": 0}}
    springs = [("a", "a", [1], {"k": 1}), ("a", "b", [cut], {"rigid": True})]
    cell = network([[1]], nodes, [*springs, ("b", "ground", None, DRAG)])
    assert_allclose(values(moduli(cell)), 1)


@pytest.mark.parametrize("cut", [0, 1, -2])
def test_a_massless_mechanism_gives_way_to_its_damper(cut):
    # The triangle a, b, c is free to turn about a, and no strain loads it.
    nodes = {
        "a": {"at": [0, 0]},
        "b": {"at": [0.2 - cut, 0.5], "mass": 0},
        "c": {"at": [0.6, 0.1], "mass": 0, "inner": True},
    }
    bonds = [("a", "a", 1), ("a", "b", cut), ("b", "c", -cut), ("c", "a", 0)]
    springs = [(one, other, [offset], {"k": 1}) for one, other, offset in bonds]
    cell = network([[1, 0]], nodes, [*springs, ("c", "ground", None, DRAG)])
    assert_allclose(values(moduli(cell)), 1)


def test_a_mechanism_that_meets_no_damper_releases_none():
    # From the mean of its ends b moves by y, with the energy (ε/2 + y)² + 3(ε/2 − y)² + iωcy².
    nodes = {"a": {"at": [0, 0]}, "b": {"at": [0.5, 0], "mass": 0, "inner": True}}
    springs = [("a", "b", None, {"k": 1}), ("b", "a", [1], {"k": 3}), ("b", "ground", None, DRAG)]
    nodes["loose"] = {"at": [0.3, 0.7], "mass": 0}
    cell = network([[1, 0]], nodes, [*springs, ("a", "loose", None, {"k": 2})])
    exact = 1 - 1 / (4 + 0.5j * np.sqrt(OMEGA2))
    assert_allclose(values(moduli(cell))[:, 0, 0], exact)
