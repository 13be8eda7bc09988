"""Bonds that push sideways or are stiffer one way, growth, and the waves each way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mlattice

from support import refusal, shipped

EPSILON = 0.2
SKIN = np.log((1 + EPSILON) / (1 - EPSILON)) / 2
POINT = {"type": "mass-in-mass", "outer": {"mass": 1}}
ONE_WAY = {
    "chain": {"cell": POINT, "chain": {"spring": {"k": 1, "bias": EPSILON}}},
    "matrices": {
        "cell": {"type": "matrices", "stiffness": [[0.8, -0.8], [-1.2, 1.2]], "mass": [0.5, 0.5]}
        | {"odd": True, "left": [1], "right": [2]}
    },
}


def line(nodes, springs):
    links = [{"from": a, "to": b, "offset": [step], **keys} for a, b, step, keys in springs]
    nodes = [{"name": name, "mass": mass} for name, mass in nodes.items()]
    return {"cell": {"type": "network", "vectors": [[1]], "node": nodes, "spring": links}}


def decays(waves):
    return [wave.decay for wave in waves]


def test_sideways_is_the_rotated_matrix():
    cell = {
        "type": "network",
        "vectors": [[1, 0], [0.5, 0.75**0.5]],
        "node": [{"name": "a", "mass": 1}],
    }
    plain, typed = [], []
    for offset, angle in zip(([1, 0], [0, 1], [-1, 1]), np.radians([0, 60, 120]), strict=True):
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        ends = {"from": "a", "to": "a", "offset": offset}
        plain.append(ends | {"k": 1, "sideways": 0.3})
        typed.append(ends | {"matrix": turn @ [[1, 0], [0.3, 0]] @ turn.T, "odd": True})
    designs = [mlattice.load({"cell": cell | {"spring": springs}}) for springs in (plain, typed)]
    assert_allclose(*(each.matrices([0.1, 0.3])[0].toarray() for each in designs), atol=1e-14)
    assert_allclose(*(mlattice.moduli(each).stiffness for each in designs), atol=1e-14)
    for design in designs:
        # At the zone's corner, −s² = 4.5(k ± ik°).
        root, result = 1j * np.sqrt(4.5 * (1 - 0.3j)), mlattice.bands(design)
        assert_allclose([result.growth_rate, result.growth_frequency], [root.real, root.imag])
        assert_allclose(np.abs(result.growth_q), 1 / 3, atol=1e-6)


def test_the_odd_elasticity_example_has_its_modulus_and_its_threshold():
    tensor = mlattice.moduli(shipped("odd-elasticity")).stiffness
    expected = np.sqrt(3) / 4 * np.array([[3, 1, -0.1], [1, 3, 0.1], [0.1, -0.1, 1]])
    assert_allclose(tensor, expected, atol=1e-14)
    for factor in (0.999, 1.001):
        design = shipped("odd-elasticity", {"odd": factor * np.sqrt(2) * 0.3 / 3})
        assert mlattice.bands(design, points=2).unstable == (factor > 1)


def test_sideways_in_a_chain_acts_on_the_twist():
    cell = {"type": "mass-in-mass", "outer": {"mass": 1, "inertia": 1}}
    design = mlattice.load({"cell": cell, "chain": {"spring": {"k": 1, "kt": 2, "sideways": 3}}})
    assert_allclose(design.matrices(0.5)[0].toarray(), [[4, 0], [12, 8]], atol=1e-14)


@pytest.mark.parametrize("config", ONE_WAY.values(), ids=ONE_WAY)
def test_a_one_way_chain_amplifies_forward_and_damps_backward(config):
    result = mlattice.attenuation(mlattice.load(config), at=[1, 3], points=5)
    passing, stopped = result.at
    assert_allclose(decays(passing.waves + passing.backward_waves), [-SKIN, SKIN])
    own = np.arccosh(3.5 / np.sqrt(1 - EPSILON**2))
    assert_allclose(decays(stopped.waves + stopped.backward_waves), [own - SKIN, own + SKIN])
    tables = result.tables
    apart = [tables[name]["decay (Np/period)"] for name in ("attenuation-backward", "attenuation")]
    assert_allclose(np.subtract(*apart), 2 * SKIN)
    assert "no stress" in refusal(config, mlattice.moduli)


@pytest.mark.parametrize("config", ONE_WAY.values(), ids=ONE_WAY)
def test_a_one_way_chain_grows_at_the_peak_of_its_dispersion(config):
    q = np.linspace(-0.5, 0.5, 200_001)
    phase = np.exp(2j * np.pi * q)
    roots = 1j * np.sqrt(0.8 * (1 - phase) + 1.2 * (1 - 1 / phase))
    result = mlattice.bands(mlattice.load(config))
    assert result.growth_rate == pytest.approx(roots.real.max(), rel=1e-8)
    assert result.growth_q == pytest.approx(q[roots.real.argmax()], abs=1e-4)


def test_the_response_of_a_one_way_chain_is_that_of_its_matrices():
    ends = {"drive": {"cell": 1, "dof": "x"}, "probe": {"cell": 6, "dof": "x"}, "at": [1.1]}
    design = mlattice.load(
        ONE_WAY["chain"] | {"finite": {"cells": 6, "sides": "fixed"}, "response": ends}
    )
    flexibility = np.linalg.inv(
        (2 - 1.1**2) * np.eye(6) - 0.8 * np.eye(6, k=1) - 1.2 * np.eye(6, k=-1)
    )
    [point] = mlattice.response(design, points=2).at
    assert_allclose(point.level_db - point.reverse_level_db, 20 * np.log10(1.5**5))
    assert_allclose(point.level_db, 20 * np.log10(abs(flexibility[5, 0])))


def test_a_large_one_way_period_is_reduced_with_its_bias():
    size, bias = 320, 0.002
    stretch = np.diff(np.eye(size + 1), axis=0)
    cell = {"type": "matrices", "stiffness": (stretch + bias * abs(stretch)).T @ stretch}
    cell |= {"mass": [0.5, *[1] * (size - 1), 0.5], "left": [1], "right": [size + 1], "odd": True}
    [point] = mlattice.attenuation(mlattice.load({"cell": cell}), lowest=2, at=[0.012]).at
    skin = size * np.arctanh(bias)
    assert_allclose(decays(point.waves + point.backward_waves), [-skin, skin], rtol=1e-6)


def test_opposite_one_way_chains_each_have_a_wave_each_way():
    # Sorted by decay alone, both forward waves would be taken from the second chain.
    springs = [("a", "a", 1, {"k": 1, "bias": EPSILON}), ("b", "b", 1, {"k": 2, "bias": -EPSILON})]
    [point] = mlattice.attenuation(mlattice.load(line({"a": 1, "b": 1}, springs)), at=[1]).at
    phases = np.arccos((1 - 0.5 / np.array([1, 2])) / np.sqrt(1 - EPSILON**2))
    assert_allclose([[w.phase, w.decay] for w in point.waves], np.c_[phases, [-SKIN, SKIN]])
    assert_allclose([w.phase for w in point.backward_waves], phases[::-1])


def test_a_pattern_keeps_the_skin_of_each_bond():
    config = {"cell": POINT, "chain": ONE_WAY["chain"]["chain"] | {"pattern": [1, 2, 1.5]}}
    [point] = mlattice.attenuation(mlattice.load(config), at=[0.7]).at
    assert_allclose(decays(point.waves + point.backward_waves), [-3 * SKIN, 3 * SKIN])


@pytest.mark.parametrize("damping", [0.0, 0.5])
def test_growth_may_be_purely_real(damping):
    # The matrix has the eigenvalues 2 and −0.5, so at q = ½, s² + 4cs − 2 = 0.
    cell = {"type": "matrices", "stiffness": [0, 0], "mass": [1, 1]}
    spring = {"matrix": [[2, 0], [1, -0.5]], "odd": True, "damping": damping}
    result = mlattice.bands(mlattice.load({"cell": cell, "chain": {"spring": spring}}))
    assert_allclose(result.growth_rate, np.sqrt(4 * damping**2 + 2) - 2 * damping)
    assert (result.growth_q, result.growth_frequency) == (0.5, 0)


def test_meff_of_an_odd_cell_whose_inner_mass_is_pushed_away():
    spring = np.array([[1.0, 0.0], [3.0, -0.2]])
    body = {"mass": 1, "inertia": 1}
    cell = {"type": "mass-in-mass", "outer": body, "inner": body, "layout": "nested"}
    design = mlattice.load({"cell": cell | {"spring": {"matrix": spring, "odd": True}}})
    expected = np.eye(2) + spring @ np.linalg.inv(spring - 0.49 * np.eye(2))
    assert_allclose(mlattice.meff(design, at=[0.7]).at[0].mass, expected, atol=1e-13)


def test_gyroscopic_waves_are_named_by_their_group_velocity():
    # Carried at a speed, as in a moving belt: ω² − ω sin a = 2(1 − cos a) + 1.
    cell = {"type": "matrices", "stiffness": [[1.5, -1], [-1, 1.5]], "mass": [0.5, 0.5]}
    cell |= {"gyroscopic": [[0, 0.5], [-0.5, 0]], "left": [1], "right": [2]}
    design = mlattice.load({"cell": cell})
    # At 0.95 the wave that goes forward has its crests going backward.
    for frequency in (0.95, 1.5):
        result = mlattice.attenuation(design, at=[frequency])
        for [wave], sign in ((result.at[0].waves, 1), (result.at[0].backward_waves, -1)):
            both = mlattice.bands(design, at=np.array([1, -1]) * wave.phase / (2 * np.pi)).at
            [point] = [p for p in both if np.isclose(p.frequencies[0], frequency)]
            assert (wave.decay, np.sign(np.ravel(point.group_velocities)[0])) == (0, sign)
    assert_allclose(result.gaps[0].hi, mlattice.bands(design).gaps[0].hi)


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"cell": POINT, "chain": {"spring": {"k": 1, "sideways": 1}}}, "single DOF"),
        (line({"a": 1}, [("a", "a", 1, {"k": 1, "sideways": 1})]), "move in x and y"),
        (line({"a": 1}, [("a", "a", 1, {"damping": 1, "bias": 1})]), "no stiffness to act on"),
        (line({"a": 1}, [("a", "ground", 0, {"k": 1, "bias": 1})]), "two ends"),
        (
            line(
                {"a": 1, "b": 0}, [("a", "a", 1, {"k": 1, "bias": 0.1}), ("a", "b", 0, {"k": -1})]
            ),
            "run away at once",
        ),
    ],
)
def test_odd_keys_that_cannot_act_are_refused(config, words):
    assert words in refusal(config)
