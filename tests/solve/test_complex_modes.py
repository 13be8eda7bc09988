"""Damped and odd modes of a finite piece, against closed forms and a plain companion matrix."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mlattice
from mlattice.solve.finite.complex_modes import damped, odd, projection

from oracles import network_piece, random_network
from support import CONFIGS, saved, shipped

MAXWELL = {"cell.node.heavy.mass": 0, "cell.spring.2.damping": 4.0}


def roots(result):
    """Of a design in rad/s."""
    return result.growth_rates + 1j * result.damped_frequencies


def lone(stiffness, mass, **keys):
    cell = {"type": "matrices", "stiffness": stiffness, "mass": mass, **keys}
    return mlattice.modes(mlattice.load({"cell": cell}))


def swinging(stiffness, mass, damping):
    """The roots with Im s > 0, in ascending |s|, by QZ."""
    one, none = np.eye(len(mass)), np.zeros(mass.shape)
    left, right = (
        np.block([[none, one], [-stiffness, -damping]]),
        np.block([[one, none], [none, mass]]),
    )
    found = scipy.linalg.eigvals(left, right)
    found = found[np.isfinite(found) & (found.imag > 1e-5)]
    return found[np.argsort(abs(found))]


def biased(cells, bonds, sides="fixed", ground=None, **tables):
    """Unit masses on bonds (offset, k, bias)."""
    springs = [
        {"from": "a", "to": "a", "offset": offset, "k": k, "bias": bias, "odd": True}
        for offset, k, bias in bonds
    ]
    cell = {
        "type": "network",
        "vectors": np.eye(len(cells)).tolist(),
        "dofs": ["u"],
        "node": [{"name": "a", "at": [0] * len(cells), "mass": 1.0}],
        "spring": springs + ([{"from": "a", "to": "ground", **ground}] if ground else []),
    }
    return mlattice.load({"cell": cell, "finite": {"cells": cells, "sides": sides}, **tables})


def one_way(masses, bias):
    """ω² between fixed ends."""
    return 2 - 2 * np.sqrt(1 - bias**2) * np.cos(np.arange(1, masses + 1) * np.pi / (masses + 1))


@pytest.fixture
def sparse(monkeypatch):
    """Small pieces take the route of large ones, with no dense solve to fall back on."""
    for module, names in (
        (damped, ("ALWAYS_DENSE", "QUICK_DENSE")),
        (odd, ("SOLVED_WHOLE", "LAST_RESORT")),
    ):
        for name in names:
            monkeypatch.setattr(module, name, 0)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(1, 2), st.sampled_from(["fixed", "free", "periodic"]))
def test_damped_piece_has_the_roots_of_its_companion_matrix(seed, dimensions, sides):
    config = random_network(seed, dimensions, inerters=True, damping=True)
    config |= {"unit": "rad/s", "finite": {"cells": [3] * dimensions, "sides": sides}}
    result = mlattice.modes(mlattice.load(config))
    assert_allclose(
        roots(result)[result.frequencies > 0], swinging(*network_piece(config)), rtol=1e-8
    )
    assert not roots(result)[result.frequencies == 0].any()


def test_damping_leaves_the_undamped_keys_as_they_were():
    loaded = shipped("damped-chain")
    with_damping, without = (mlattice.modes(loaded, damped=n).summary for n in (None, 0))
    assert "damping_ratios" not in without
    assert all(with_damping[key] == without[key] for key in without.keys() - {"notes"})


def test_damped_shapes_solve_the_equation_of_motion():
    stiffness, mass, damping = np.array([[2.0, -1], [-1, 2]]), np.diag([1.0, 2]), np.diag([0.5, 0])
    result = lone(stiffness, mass, damping=damping)
    table = result.tables["modes-damped-shapes"]
    shapes = np.array([table[f"{n} (relative)"] + 1j * table[f"{n}_im (relative)"] for n in "12"])
    for s, shape in zip(roots(result), shapes.T, strict=True):
        assert_allclose((stiffness + s * damping + s**2 * mass) @ shape, 0, atol=1e-13)
    assert_allclose(shapes[abs(shapes).argmax(axis=0), [0, 1]], 1)


@pytest.mark.parametrize("extra", [0.0, 1e-11])
def test_rayleigh_damping_gives_each_overdamped_mode_its_slower_root(extra):
    """The fast root of the first mode is slower than the slow root of the last."""
    stiffness, alpha, beta = np.diag([0.01, 1, 400]), 0.5, 0.2
    result = lone(
        stiffness, [1, 1, 1], damping=alpha * np.eye(3) + beta * stiffness + np.diag([0, extra, 0])
    )
    half = (alpha + beta * stiffness.diagonal()) / 2
    assert result.damped_method == ("dense" if extra else "proportional")
    assert_allclose(roots(result), np.sqrt(half**2 - stiffness.diagonal() + 0j) - half, rtol=1e-9)
    assert_allclose(result.damping_ratios, [1, 0.35, 1], rtol=1e-9)


def test_critically_damped_modes_count_once_each():
    result = lone([1, 1, 4], [1, 1, 1], damping=[2, 2, 0.1])
    assert_allclose(result.damping_ratios, [1, 1, 0.025], rtol=1e-7)


def test_creep_is_no_mode_though_it_is_the_slowest_root():
    result = lone([[1.1, -0.1], [-0.1, 0.1]], [1, 0], damping=[5, 100])
    creep, slow, fast = np.sort(np.roots(np.polysub(np.polymul([1, 5, 1.1], [100, 0.1]), [0.01])))[
        ::-1
    ]
    assert creep > slow > fast
    assert_allclose(roots(result), [slow])


def test_rigid_mode_stays_rigid_with_a_dashpot_and_a_loss_factor():
    result = lone([[1, -1], [-1, 1]], [1, 1], damping=[0.1, 0], loss_factor=0.02)
    stiffness = np.array([[1, -1], [-1, 1]]) * (1 + 0.02j)
    assert_allclose(roots(result), [0, swinging(stiffness, np.eye(2), np.diag([0.1, 0]))[-1]])


def test_damped_gyroscope():
    result = lone([1, 1], [1, 1], damping=[0.1, 0.1], gyroscopic=[[0, 0.5], [-0.5, 0]])
    whirls = np.roots([1, 0.1 + 0.5j, 1])
    assert_allclose(result.frequencies, np.sqrt(1.0625) + np.array([-0.25, 0.25]))
    assert_allclose(roots(result), sorted(whirls.real + 1j * abs(whirls.imag), key=abs))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("damped-chain", {"finite.cells": 30}),
        ("diatomic-chain", MAXWELL | {"finite": {"cells": 50, "sides": "free"}}),
        ("gyroscopic-honeycomb", {"cell.spring.1.damping": 0.05, "finite": {"cells": [4, 4]}}),
    ],
)
def test_projection_gives_the_modes_of_the_dense_solve(name, changes, request):
    loaded = shipped(name, changes)
    whole = mlattice.modes(loaded)
    request.getfixturevalue("sparse")
    between = whole.frequencies[[33, 38]] * [1 - 1e-7, 1 + 1e-7]
    for options in ({"lowest": 24}, {"range": tuple(between)}):
        some = mlattice.modes(loaded, **options)
        assert (whole.damped_method, some.damped_method) == ("dense", "sparse")
        assert_allclose(roots(some), roots(whole)[some.numbers - 1], rtol=1e-9)


def test_mode_that_damping_brings_among_the_lowest_is_found(sparse):
    """A loss factor lifts twelve modes' |s| above that of the thirteenth, which has none."""
    stiffness = np.r_[np.linspace(1, 1.01, 12) * (1 + 0.3j), 1.02, np.arange(2, 30)]
    cell = {"type": "matrices", "stiffness": np.diag(stiffness), "mass": np.eye(41)}
    result = mlattice.modes(mlattice.load({"cell": cell}), lowest=2)
    assert_allclose(roots(result), 1j * np.sqrt(stiffness[[12, 0]]))


def test_modes_left_without_damping_get_a_note_and_blank_fields(sparse, monkeypatch):
    loaded = shipped("damped-chain")
    monkeypatch.setattr(damped, "DEFAULT_COUNT", 5)
    result = mlattice.modes(loaded)
    assert "first 5 of 24 modes. --damped 24" in " ".join(result.notes)
    assert result.tables["modes"]["damping_ratio"][4:6] == [result.damping_ratios[4], None]
    monkeypatch.setattr(projection, "MOST_ROUNDS", 1)
    result = mlattice.modes(loaded)
    assert (len(result.frequencies), len(result.damping_ratios)) == (24, 0)
    assert "does not converge" in " ".join(result.notes)


@pytest.mark.parametrize(("cells", "options"), [(200, {}), (5000, {"range": (1, 1.002)})])
def test_skin_effect_has_its_closed_form(cells, options):
    result = mlattice.modes(shipped("skin-effect", {"finite.cells": cells}), **options)
    assert_allclose(result.frequencies**2, one_way(cells - 1, 0.2)[result.numbers - 1], rtol=1e-12)
    assert (result.unstable, result.notes) == (False, [])
    assert result.digits.min() >= 12
    for number, mode, centre in zip(result.numbers, result.shapes, result.centres, strict=True):
        n = mode.cells[:, 0]
        shape = 1.5 ** ((n - cells) / 2) * np.sin(number * np.pi * n / cells)
        assert_allclose(abs(mode.displacements[:, 0]), abs(shape) / abs(shape).max(), atol=1e-9)
        assert centre == pytest.approx(1 + n @ shape**2 / (shape @ shape))


def test_skin_effect_in_two_dimensions():
    result = mlattice.modes(biased([30, 10], [([1, 0], 1.0, 0.9), ([0, 1], 1.0, -0.8)]))
    exact = np.sort(np.add.outer(one_way(30, 0.9), one_way(10, 0.8)).ravel())
    assert_allclose(result.frequencies**2, exact, rtol=1e-12)
    assert (abs(result.centres - [30, 1]) < 0.7).all()


@pytest.mark.parametrize("cells", [400, 5000])
def test_rigid_and_defect_modes_do_not_pile_up(cells):
    """In the gauge, their tails lie far below round-off, and in a long chain they underflow."""
    loaded = biased([cells], [([1], 1.0, 0.2)], "free", defect=[{"cell": 50, "mass": 0.3}])
    (rigid,) = mlattice.modes(loaded, range=(0, 0.1)).shapes
    assert_allclose(rigid.displacements, np.ones((cells, 1)), atol=1e-8)
    assert mlattice.modes(loaded, range=(2.05, 9)).centres == pytest.approx([50], abs=0.1)


def test_each_mode_gets_the_gauge_that_suits_it():
    """With a consistent mass, the growth depends on the frequency."""
    changes = {
        "parameters.e": 0.6,
        "cell.mass": [[1 / 3, 1 / 6], [1 / 6, 1 / 3]],
        "finite.cells": 150,
    }
    result = mlattice.modes(shipped("skin-effect", changes))
    omega2 = -(roots(result) ** 2)
    cosines = (1 - omega2 / 3) / np.sqrt((0.4 + omega2 / 6) * (1.6 + omega2 / 6))
    assert_allclose(cosines, np.cos(np.arange(1, 150) * np.pi / 150), atol=1e-9)
    assert result.digits.min() >= 8


def test_digits_are_not_overstated(monkeypatch):
    monkeypatch.setattr(odd.Gauge, "balanced", lambda gauge: gauge)
    monkeypatch.setattr(odd, "MOST_TILTS", 0)
    for cells, most in ((40, 13), (120, 5), (200, 0)):
        result = mlattice.modes(biased([cells], [([1], 1.0, 0.25)]))
        errors = abs(roots(result) / (1j * np.sqrt(one_way(cells, 0.25))) - 1)
        assert (errors <= 10.0**-result.digits).all()
        assert result.digits.min() <= most
        assert ("Round-off leaves" in " ".join(result.notes)) == (most < 6)


def test_exceptional_point_keeps_half_the_digits():
    result = lone([[1, 1], [-1, 3]], [1, 1], odd=True)
    assert_allclose(result.frequencies, np.sqrt([2, 2]), rtol=1e-7)
    assert set(result.digits) <= {6, 7, 8}
    assert not result.unstable


@pytest.mark.parametrize("options", [{}, {"lowest": 7}, {"range": (1.0, 1.1)}])
def test_ring_of_one_way_bonds_grows(options, sparse):
    result = mlattice.modes(biased([150], [([1], 1.0, 0.2)], "periodic"), **options)
    factors = np.exp(2j * np.pi * np.arange(150) / 150)
    exact = 1j * np.sqrt(2 - 0.8 * factors - 1.2 / factors)
    exact = np.array(sorted(exact, key=lambda s: (round(abs(s), 7), -s.real)))
    lo, hi = options.get("range", (0, 9))
    exact = exact[(abs(exact) >= lo) & (abs(exact) <= hi)][: options.get("lowest")]
    assert_allclose(roots(result), exact, atol=1e-7)
    assert result.growth_rate == pytest.approx(exact.real.max())
    assert result.first_mode == (None if lo else 1)
    assert "unstable" in " ".join(result.notes)


def test_search_finds_crowded_and_multiple_roots(sparse):
    loaded = biased(
        [14, 14], [([1, 0], 1.0, 0.9), ([0, 1], 1.0, 0.9)], ground={"k": 50.0, "damping": 0.2}
    )
    omega2 = 50 + np.sort(np.add.outer(one_way(14, 0.9), one_way(14, 0.9)).ravel())
    result = mlattice.modes(loaded, lowest=10)
    assert result.method == "sparse"
    assert_allclose(roots(result), 1j * np.sqrt(omega2[:10] - 0.01) - 0.1, rtol=1e-10)


@pytest.mark.parametrize("name", ["damped-chain", "odd-chain", "skin-effect"])
def test_range_with_no_modes(name, tmp_path):
    result = mlattice.modes(shipped(name), range=(50, 60))
    assert result.summary["damping_ratios"] == []
    result.write(tmp_path, plot=False)


def test_odd_pieces_with_little_to_solve():
    assert mlattice.modes(shipped("skin-effect", {"finite.cells": 1})).summary["frequencies"] == []
    assert lone([[0, 1], [0, 0]], [1, 1], odd=True).rigid_modes == 2
    loose = scipy.linalg.block_diag([[2, 1], [-1, 2]], [[1, -1], [-1, 1]])
    with pytest.raises(mlattice.InputError, match="neither mass nor stiffness"):
        lone(loose, [1, 1, 0, 0], odd=True)


def test_sweep_follows_the_onset_of_growth():
    table = {"command": "modes", "over": {"parameters.e": [0.6, 1.25]}}
    result = mlattice.sweep(
        shipped("skin-effect", {"finite.cells": 2, "sweep": table, "finite.right": "free"})
    )
    stiffness = np.array([[2, 0.25], [-2.25, 2.25]])
    fastest = (1j * np.sqrt(np.linalg.eigvals(stiffness / [[1], [0.5]]) + 0j)).real.max()
    assert_allclose(result.tables["sweep"]["growth_rate (1/s)"], [0, fastest])


def test_check_sees_a_change_of_damping_alone(tmp_path):
    text = (CONFIGS / "damped-chain.toml").read_text("utf-8")
    others = ["meff", "moduli", "bands", "defects", "attenuation", "response", "topology"]
    path = saved(f"{text}\n[check]\nskip = {others}", tmp_path)
    mlattice.check(path, update=True)
    path.write_text(path.read_text("utf-8").replace("damping = 0.02", "damping = 0.03"), "utf-8")
    (entry,) = mlattice.check(path).configs
    assert {move.quantity.split(".")[0] for move in entry.differences} == {"damping_ratios"}
