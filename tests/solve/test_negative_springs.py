"""Stability is judged on the lattice. The truth is a closed form, or dense matrices built here."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import mlattice
from mlattice.config import stable

from support import refusal, shipped


def network(springs, vectors=((1,),), masses=None, inner=(), **tables):
    """Springs are (from, to, offset, k or a table)."""
    nodes = [{"name": n, "mass": m, "inner": n in inner} for n, m in (masses or {"a": 1}).items()]
    links = [
        {"from": a, "to": b}
        | ({"offset": o} if o else {})
        | (k if isinstance(k, dict) else {"k": k})
        for a, b, o, k in springs
    ]
    cell = {"type": "network", "vectors": [*map(list, vectors)], "node": nodes, "spring": links}
    return {"unit": "omega2", "cell": cell, **tables}


def chain(*stiffnesses, **tables):
    return network([("a", "a", [n], k) for n, k in enumerate(stiffnesses, start=1)], **tables)


def omega2(stiffnesses, q):
    return sum(2 * k * (1 - np.cos(2 * np.pi * n * q)) for n, k in enumerate(stiffnesses, start=1))


def failing_q(message):
    return np.array(re.search(r"at q = \(?([-\d.e, ]+)", message)[1].split(","), dtype=float)


def period(size, k2):
    """The chain with second neighbours as matrices. Cut free, its last DOF hangs on k2 alone."""
    stiffness = sparse.lil_array((size + 2, size + 2))
    for row in range(size):
        for step, k in ((1, 1.0), (2, k2)):
            stiffness[np.ix_(*[[row, row + step]] * 2)] += k * np.array([[1, -1], [-1, 1]])
    cell = {"type": "matrices", "stiffness": stiffness.tocsr(), "mass": [1] * size + [0, 0]}
    return {"unit": "omega2", "cell": cell | {"left": [1, 2], "right": [size + 1, size + 2]}}


@pytest.mark.parametrize("k2", [-0.2, -0.25])
def test_a_held_negative_spring_has_its_closed_form(k2):
    design = mlattice.load(chain(1, k2))
    result = mlattice.bands(design)
    assert_allclose(result.frequencies[:, 0], omega2([1, k2], result.q[:, 0]), atol=1e-13)
    assert_allclose(mlattice.moduli(design).stiffness, [[1 + 4 * k2]], atol=1e-13)
    assert not result.notes
    assert mlattice.show(design).tables["show"]["stiffness (force/length)"] == [2 + 2 * k2]


def test_the_roton_example_has_three_waves_at_one_frequency():
    design, springs = shipped("roton-chain"), [1, -0.5, 1.5]
    result = mlattice.bands(design)
    assert_allclose(result.frequencies[:, 0] ** 2, omega2(springs, result.q[:, 0]), atol=1e-12)
    waves = mlattice.attenuation(design).at[0].waves
    assert [wave.decay for wave in waves] == [0, 0, 0]
    q = np.array([wave.phase for wave in waves]) / (2 * np.pi)
    assert_allclose(omega2(springs, q), 1.8**2)
    velocities = [point.group_velocities[0] for point in mlattice.bands(design, at=q).at]
    assert np.sign(np.ravel(velocities)).tolist() == [1, -1, 1]


@pytest.mark.parametrize("k2", [-0.3, -0.2501, -0.250001])
def test_long_waves_that_fail_are_named_with_the_spring(k2):
    message = refusal(chain(1, k2))
    assert f"cell.spring.2.k is negative: {k2:g}" in message
    assert omega2([1, k2], failing_q(message)) < 0


def test_long_waves_fail_even_where_their_omega2_is_below_round_off():
    assert "as q → 0" in refusal(chain(1, -0.25 - 1e-10))
    # Along (1, −1), c² is 2 + 16 k: no axis shows it.
    offsets = {(1, 0): 1, (0, 1): 1, (1, 1): 1, (2, -2): -(1 + 1e-9) / 8}
    square = network([("a", "a", list(o), k) for o, k in offsets.items()], np.eye(2).tolist())
    square["cell"]["dofs"] = ["z"]
    assert re.search(r"as q → 0 along \((1, -1|-1, 1)\)", refusal(square))


@pytest.mark.parametrize("margin", [1e-9, -1e-9])
def test_a_narrow_dip_is_not_missed(margin):
    # ω² = (1 − c)((c − c₀)² + margin) with c = cos a, which fails within 5e-6 of one q.
    c0 = np.cos(2 * np.pi * 0.3137)
    series = np.polynomial.chebyshev.poly2cheb(np.convolve([1, -1], [c0**2 + margin, -2 * c0, 1]))
    config = chain(*(-series[1:] / 2).tolist())
    if margin > 0:
        assert not mlattice.show(mlattice.load(config)).notes
    else:
        assert_allclose(failing_q(refusal(config)), 0.3137, atol=1e-5)


@pytest.mark.parametrize("k2", [-0.24, -0.2501])
def test_a_line_of_mechanisms_is_searched_and_said_to_be(k2):
    config = network(
        [("a", "a", o, k) for o, k in (([1, 0], 1), ([0, 1], 1), ([2, 0], k2))], np.eye(2).tolist()
    )
    if k2 > -0.25:
        assert "could not prove" in mlattice.show(mlattice.load(config)).notes[0]
    else:
        assert omega2([1, k2], failing_q(refusal(config))[0]) < 0


def test_a_massless_node_can_be_what_fails():
    # In series, 1 and −0.5 act as −1, which the bond of 5 holds. But the joint itself snaps.
    def joint(first, second):
        springs = [("a", "a", [1], 5), ("a", "b", None, first), ("b", "a", [1], second)]
        return network(springs, masses={"a": 1, "b": 0})

    assert_allclose(mlattice.bands(mlattice.load(joint(1, -0.5))).top, 4 * (5 - 1))
    assert "unstable" in refusal(joint(0.5, -1))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_verdict_and_negative_mass_match_dense_matrices(seed):
    rng, names = np.random.default_rng(seed), "abc"
    springs = [("a", "a", [1], 1.0), ("a", "b", None, 1.0), ("a", "c", None, 1.5)]
    springs += [("b", "ground", None, 1.0), ("c", "ground", None, rng.uniform(-0.5, 0))]
    springs += [(a, b, [1], rng.uniform(-0.4, 1)) for a, b in ("ab", "cb", "bb")]
    masses = np.array([1.0, rng.choice([0.0, 2.0]), 0.5])

    def stiffness(q, chosen):
        total = np.zeros((len(q), 3, 3), dtype=complex)
        for a, b, offset, k in chosen:
            stretch = np.eye(4)[names.index(a), :3] - np.outer(
                np.exp(2j * np.pi * q * bool(offset)), np.eye(4)[names.find(b), :3]
            )
            total += k * stretch.conj()[:, :, None] * stretch[:, None, :]
        return total

    config = network(springs, masses=dict(zip(names, masses.tolist(), strict=True)), inner="c")
    if np.linalg.eigvalsh(stiffness(np.linspace(0, 0.5, 501), springs)).min() < 0:
        assert np.linalg.eigvalsh(stiffness(failing_q(refusal(config)), springs)).min() < 0
        return
    ranges = mlattice.meff(mlattice.load(config), points=2).negative_mass
    micro = stiffness(np.zeros(1), [s for s in springs if "c" in s[:2]])[0].real
    for level in np.geomspace(0.0113, 20, 25):
        dynamic = micro - level * np.diag(masses)
        mass = -(dynamic[:2, :2] - np.outer(dynamic[:2, 2], dynamic[2, :2]) / dynamic[2, 2]) / level
        counted = sum(part.count for part in ranges if part.lo < level < part.hi)
        assert counted == (np.linalg.eigvalsh(mass) < 0).sum()


def test_negative_mass_of_a_cell_that_only_its_gyroscope_and_the_ground_hold():
    cell = {"type": "network", "dofs": ["x", "y"]}
    cell["node"] = [{"name": "a", "mass": 1, "spin": 3}, {"name": "b", "inner": True}]
    springs = [("a", "ground", 2), ("a", "b", 2), ("b", "ground", -2 / 3)]
    cell["spring"] = [{"from": a, "to": b, "k": k} for a, b, k in springs]
    # In series the inner springs are −1, so the eigen-masses are 1 + 1/ω² ± 3/ω.
    [part] = mlattice.meff(mlattice.load({"cell": cell})).negative_mass
    assert_allclose([part.lo, part.hi, part.count], [(3 - 5**0.5) / 2, (3 + 5**0.5) / 2, 1])


def test_springs_that_nearly_cancel_leave_a_rigid_mode_at_zero():
    springs = [("a", "a", [1], 1), ("a", "a", [1], -0.99999)]
    design = mlattice.load(network(springs, finite={"cells": 30, "sides": "free"}))
    result = mlattice.bands(design)
    assert (result.frequencies[0, 0], result.gaps) == (0, [])
    expected = 1e-5 * omega2([1], np.arange(30) / 60)
    assert_allclose(mlattice.modes(design).frequencies, expected, rtol=1e-7)


def test_a_negative_micro_spring_is_held_by_its_twin():
    cell = {"type": "mass-in-mass", "outer": {"mass": 1}, "inner": {"mass": 2}}
    design = mlattice.load({"unit": "omega2", "cell": cell | {"spring": [{"k": 3}, {"k": -1}]}})
    assert_allclose(mlattice.meff(design).poles, [1])
    message = refusal({"cell": cell | {"spring": [{"k": 1}, {"k": -3}]}})
    assert "cell.spring.2.k is negative: -3; the structure as a whole is unstable" in message


@pytest.mark.parametrize("size", [3, 320])
def test_a_period_may_be_unstable_when_cut_free(size):
    found = mlattice.bands(mlattice.load(period(size, -0.2)), at=[0.25], lowest=1, points=2)
    assert_allclose(found.at[0].frequencies, omega2([1, -0.2], 0.25 / size), rtol=1e-8)
    with pytest.raises(mlattice.InputError, match="as a whole is unstable"):
        mlattice.load(period(size, -0.26))


@pytest.mark.parametrize("cells", [12, 10**9])
@pytest.mark.parametrize("analysis", [mlattice.modes, mlattice.defects, mlattice.response])
def test_a_defect_can_make_a_piece_unstable(cells, analysis):
    ends = {"drive": {"cell": 1, "dof": "a.x"}, "probe": {"cell": 5, "dof": "a.x"}}
    weak = [{"cell": 6, "spring": "1", "stiffness": 0.1}]
    config = chain(1, -0.2, finite={"cells": cells}, defect=weak, response=ends)
    assert re.search(r"piece that is unstable.*cell\.spring\.2\.k", refusal(config, analysis))
    assert mlattice.bands(mlattice.load(config)).top == pytest.approx(4)


@pytest.mark.parametrize("cells", [40, 20_000])
def test_a_piece_fails_exactly_where_its_stiffness_does(cells):
    def weakened(factor, cells):
        weak = [{"cell": 20, "spring": "1", "stiffness": factor}]
        return mlattice.load(chain(1, -0.2, finite={"cells": cells, "sides": "free"}, defect=weak))

    # Stretch e of each bond has the energy Σ 0.6 e² − 0.4 e e′, so one bond resists with √0.2.
    limit = 1 - np.sqrt(0.2)
    assert stable.piece_instability(weakened(limit + 1e-6, cells).piece) is None
    assert stable.piece_instability(weakened(limit - 1e-3, cells).piece) is not None


def test_a_free_end_is_not_pinned_where_it_is_unstable():
    springs = [("a", "a", [1], 5), ("a", "b", None, -0.5), ("b", "a", [1], 1)]
    config = network(springs, masses={"a": 1, "b": 0}, finite={"cells": 4, "sides": "free"})
    assert "piece that is unstable" in refusal(config, mlattice.modes)
    config["finite"]["sides"] = "fixed"
    assert mlattice.modes(mlattice.load(config)).frequencies.min() > 0


def test_a_ribbon_is_judged_by_itself():
    # A negative shear is a compression, under which a free strip buckles.
    lattice = {"name": "triangular", "mass": 1, "spring": {"k": 1, "shear": -0.02}}
    config = {"cell": {"type": "network", "lattice": lattice}, "finite": {"cells": ["infinite", 3]}}
    assert "the ribbon as a whole" in refusal(config, mlattice.bands, {"finite.sides": "free"})
    assert mlattice.bands(mlattice.load(config, {"finite.sides": "fixed"})).frequencies.min() > 0


def test_the_loss_of_a_negative_spring_must_be_made_up_for():
    lossy = {"k": -0.2, "loss_factor": 0.1}
    assert "is a gain" in refusal(chain(1, lossy))
    design = mlattice.load(chain({"k": 1, "loss_factor": 0.1}, lossy))
    [ratio] = mlattice.bands(design, at=[0.2]).at[0].damping_ratios
    assert ratio == pytest.approx(np.sin(np.arctan(0.1) / 2))


def test_moduli_need_a_lattice_that_is_stable_off_the_ground():
    config = network([("a", "a", [1], -0.2), ("a", "ground", None, 1)])
    assert_allclose(mlattice.bands(mlattice.load(config)).gaps[0].hi, 1 - 0.8)
    assert "stable only by its springs to the ground" in refusal(config, mlattice.moduli)


def test_ordinary_springs_are_never_tested(monkeypatch):
    monkeypatch.setattr(stable, "stability", None)
    monkeypatch.setattr(stable, "_is_stable", None)
    assert len(mlattice.modes(mlattice.load(chain(1, 0.2, finite={"cells": 5}))).frequencies) == 5
