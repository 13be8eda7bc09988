import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mlattice
from mlattice.analyses.response.measured import read_measured
from mlattice.config.files import Files
from mlattice.units import UNITS

from oracles import beam, matrices, network_piece, random_network
from support import design, refusal, shipped


def value(point):
    return complex(point["re"], point["im"])


def at(loaded, frequency):
    """The exact point, and the curve's own value there, which comes by another method."""
    result = mlattice.response(
        loaded, at=[frequency], range=(frequency, 2 * frequency), points=2, refine=False
    )
    return result.summary["at"][0], {
        name.split()[0]: column[0] for name, column in result.tables["response"].items()
    }


def exact_level(omega, cells):
    """The last cell's motion in dB, for a force on the first of a fixed chain, at 60 digits."""
    with mpmath.workdps(60):
        omega2 = mpmath.mpf(omega) ** 2
        angle = mpmath.acos(1 - omega2 * (1 + 1 / (2 * (1 - omega2))) / 2)
        return float(20 * mpmath.log10(abs(mpmath.sin(angle) / mpmath.sin((cells + 1) * angle))))


@pytest.mark.parametrize("cells", [1, 2, 3, 20, 10_000, 10**9])
def test_level_deep_in_a_gap_is_right(cells):
    point, row = at(shipped("mass-in-mass", {"finite.cells": cells}), 1.01)
    expected = exact_level(1.01, cells)
    assert cells != 20 or expected < -550
    assert [point["level_db"], row["level"]] == pytest.approx([expected] * 2, rel=1e-12, abs=1e-10)
    if cells <= 20:
        assert abs(point["re"]) == pytest.approx(10 ** (expected / 20), rel=1e-10, abs=0)


def test_round_frequency_that_zeroes_a_pivot_is_still_right():
    plain = {"cell.inner": [], "cell.spring": [], "unit": "omega2"}
    point, row = at(shipped("mass-in-mass", plain), 2.0)
    assert [point["re"], row["re"]] == pytest.approx([1.0, 1.0])
    point, row = at(
        shipped("mass-in-mass", {"finite.cells": 1, "response.probe.dof": "inner.x"}), 1.0
    )
    assert [point["re"], row["re"]] == pytest.approx([-2.0, -2.0])


def test_undamped_resonance_is_a_clear_answer():
    summary = mlattice.response(shipped("chain-si"), at=[0.0]).summary
    assert (summary["at"][0]["re"], summary["at"][0]["im"]) == (None, None)
    assert "infinite" in summary["at"][0]["note"]


def test_broken_bond_passes_nothing():
    loaded = shipped("mass-in-mass", {"defect": [{"bond": 5, "stiffness": 0}]})
    summary = mlattice.response(loaded, at=[0.5]).summary
    assert (summary["at"][0]["re"], summary["at"][0]["level_db"]) == (0, None)


@given(
    st.integers(0, 10**6),
    st.integers(1, 2),
    st.sampled_from(["free", "fixed", "periodic"]),
    st.booleans(),
)
def test_any_piece_matches_a_dense_solve_and_balances_its_power(seed, dimensions, sides, imposed):
    config = random_network(seed, dimensions, inerters=True, damping=True, reach=4 - dimensions)
    shape = [[23], [4, 3]][dimensions - 1]
    config["finite"] = {"cells": shape, "sides": sides}
    config["defect"] = [{"cell": [2] * dimensions, "node": "n0", "mass": 0.3}]
    stiffness, mass, damping = network_piece(config)
    rows = np.random.default_rng(seed).integers(0, len(mass), 2)
    places = np.array(np.unravel_index(rows, [*shape, len(mass) // np.prod(shape)])).T + 1
    drive, probe = ({"cell": place[:-1].tolist(), "dof": int(place[-1])} for place in places)
    config["response"] = {
        "drive": drive | {"kind": "displacement" if imposed else "force"},
        "probe": probe,
    }
    motion = np.linalg.inv(stiffness - 1.7 * mass + 1j * np.sqrt(1.7) * damping)[:, rows[0]]
    expected = motion[rows[1]] / (motion[rows[0]] if imposed else 1)
    point, row = at(design(config), 1.7)
    assert_allclose([value(point), value(row)], expected, rtol=1e-8)
    assert point["input_power"] == pytest.approx(point["dissipated_power"], rel=1e-8)
    assert point["input_power"] > 0


def test_reciprocity_holds_with_damping_and_fails_with_odd_springs():
    swapped = {
        "response.drive": {"cell": 10, "dof": "theta"},
        "response.probe": {"cell": 1, "dof": "x"},
    }
    for odd in (0.0, 0.3):
        there, back = (
            mlattice.response(shipped("odd-chain", {"odd": odd} | ends)).summary
            for ends in ({}, swapped)
        )
        assert (
            there["reciprocal"]
            == (odd == 0)
            == np.isclose(value(there["at"][0]), value(back["at"][0]))
        )
    assert there["at"][0]["reverse_re"] == pytest.approx(back["at"][0]["re"])


def test_grid_resolves_a_sharp_resonance():
    config = matrices([[4.0]], [[1.0]], damping=[[4e-6]])
    table = mlattice.response(design(config), points=20).tables["response"]
    peak = 20 * np.log10(1 / 8e-6)
    assert table["level (dB)"].max() == pytest.approx(peak, abs=0.01)
    assert (table["level (dB)"] > peak - 3).sum() >= 5


def test_grid_finds_a_defect_modes_peak_in_a_long_chain():
    settings = {
        "finite.cells": 700,
        "defect.1.bond": 350,
        "response.drive.cell": 300,
        "response.probe.cell": 401,
    }
    table = mlattice.response(shipped("defect-bond", settings), range=(3.3, 3.7), points=5).tables[
        "response"
    ]
    # The first gap's mode, by a dense solve of oracles.paper_chain(200, [1.3, 1], bonds={100: 4}).
    assert table["frequency (omega2)"][table["level (dB)"].argmax()] == pytest.approx(
        3.4592059119, rel=1e-6
    )


def test_cantilever_tip_deflects_statically():
    config = matrices(*beam(2, 0.25), left=[1, 2], right=[5, 6])
    config["finite"] = {"cells": 4, "right": "free"}
    config["response"] = {"drive": {"cell": 4, "dof": 5}, "probe": {"cell": 5, "dof": 1}}
    result = mlattice.response(design(config), at=[0])
    assert result.summary["at"][0]["re"] == pytest.approx(1 / 3)
    x = np.linspace(0, 1, 5)
    assert_allclose(
        result.tables["response-shapes"]["1_re (per unit drive)"], x * x * (3 - x) / 6, atol=1e-12
    )
    config["response"] = {"drive": {"cell": 1, "dof": 1}}
    assert "fixed face" in refusal(config, mlattice.response)


@pytest.mark.parametrize(
    ("header", "scale", "linear"),
    [
        ("", 1, False),
        ("Run 7\nFrequency (kHz);Level (dB)\n", 1e-3, False),
        ("omega (rad/s);magnitude\n", 2 * np.pi, True),
    ],
)
def test_measured_curve_is_compared_in_its_own_units(tmp_path, header, scale, linear):
    loaded = shipped("damped-chain")
    points = mlattice.response(loaded, at=[2.5, 4.5, 9.5]).summary["at"]
    levels = np.array([point["transmissibility_db"] + 2 for point in points])
    rows = zip([2.5, 4.5, 9.5], 10 ** (levels / 20) if linear else levels, strict=True)
    text = header + "".join(
        f"{f * scale:.12f};{level:.12f}\r\n".replace(".", ",") for f, level in rows
    )
    (tmp_path / "measured.csv").write_text(text, encoding="utf-16")
    summary = mlattice.response(loaded, compare=tmp_path / "measured.csv").summary
    assert summary["compare"] == {"points": 3, "rms_difference_db": pytest.approx(2)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("f (Hz),Real,Imag\n1,6,-8\n2,0,0.1\n", [20, -20]),
        ("f (Hz),Transmissibility\n1,10\n2,0.1\n", [20, -20]),
        ("f (Hz),Transmissibility\n1,10\n2,-3\n", [10, -3]),
        ("Transmission loss (dB),f (Hz)\n10,1\n-3,2\n", [-10, 3]),
        ("f (Hz),phase,level (dB)\n2,0,5\n1,0,4\n", [4, 5]),
    ],
)
def test_headers_say_how_a_measured_level_is_read(tmp_path, text, expected):
    (tmp_path / "m.csv").write_text(text)
    assert_allclose(
        read_measured("m.csv", Files(tmp_path), UNITS["Hz"]).curve.T, [[1, 2], expected]
    )


@pytest.mark.parametrize("cells", [200, 5000])
def test_a_one_way_chain_has_the_levels_of_its_closed_form_both_ways(cells):
    omega = np.array([0.05, 0.52195, 2.5])
    design = shipped("skin-effect", {"finite.cells": cells})
    points = mlattice.response(design, at=omega, points=2, refine=False).at
    # From end to end of n masses, |x/f| = (1 ± e)^(n − 1)/det, with det = c^n sin((n + 1)θ)/sin θ.
    n, c = cells - 1, np.sqrt(1 - 0.2**2)
    theta = np.arccos((2 - omega**2) / (2 * c) + 0j)
    theta = np.where(theta.imag < 0, -theta, theta)
    ratio = np.abs((1 - np.exp(2j * (n + 1) * theta)) / (2 * np.sin(theta)))
    log_det = n * np.log(c) + (n + 1) * theta.imag + np.log(ratio)
    for name, bond in (("level_db", 1.2), ("reverse_level_db", 0.8)):
        expected = 20 / np.log(10) * ((n - 1) * np.log(bond) - log_det)
        assert_allclose([getattr(point, name) for point in points], expected, atol=1e-6)
    assert ["natural frequency" in (point.note or "") for point in points] == [False] * 3
