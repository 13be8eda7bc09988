"""`response`, `moduli` and the batch commands on designs with gyroscopes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mlattice

from support import design, edges, refusal, shipped

POINT = {"at": [1.1], "points": 2}


def chain(cells, **more):
    """Unit masses on springs that are alike in x and y, between fixed ends."""
    cell = {
        "type": "network",
        "vectors": [[1.0]],
        "dofs": ["x", "y"],
        "node": [{"name": "a", "at": [0.0], "mass": 1.0, "spin": "g"}],
        "spring": [{"from": "a", "to": "a", "offset": [1], "matrix": np.eye(2).tolist()}],
    }
    finite = {"cells": cells, "sides": "fixed"}
    return {"parameters": {"g": 0.5}, "cell": cell, "finite": finite, **more}


def test_an_edge_wave_turns_the_corner_one_way_only():
    clockwise, anticlockwise = (
        mlattice.response(shipped("gyroscopic-honeycomb", {"g": g}), **POINT) for g in (0.6, -0.6)
    )
    [there], [back] = clockwise.at, anticlockwise.at
    assert not clockwise.reciprocal
    assert any(gap.lo < there.frequency < gap.hi for gap in clockwise.gaps)
    assert there.level_db > there.reverse_level_db + 20
    # Onsager and Casimir: reversing the spin is the same as swapping drive and probe.
    assert_allclose([back.re, back.im], [there.reverse_re, there.reverse_im])
    assert there.input_power == pytest.approx(there.dissipated_power)
    # The drive is on the bottom side, between the corners. Rows are along the first vector.
    for point, way in ((there, 1), (back, -1)):
        sizes = np.linalg.norm(point.amplitudes, axis=1).reshape(11, 10)
        ahead, behind = sizes[[0, -1], 4][::way]
        assert ahead > 5 * behind and ahead > 100 * sizes[5, 4]


def test_a_chain_responds_as_its_two_whirls_and_peaks_at_their_modes():
    cells, response = 6, {"drive": {"cell": 1, "dof": "x"}, "probe": {"cell": 6, "dof": "y"}}
    result = mlattice.response(design(chain(cells, response=response)), at=[0.9], points=30)
    springs = 2 * np.eye(cells) - np.eye(cells, k=1) - np.eye(cells, k=-1)
    slow, fast = (
        np.linalg.inv(springs - (0.9**2 + g * 0.9) * np.eye(cells))[-1, 0] for g in (0.5, -0.5)
    )
    assert complex(result.at[0].re, result.at[0].im) == pytest.approx(0.5j * (slow - fast))
    assert result.method == "doubling" and not any("odd" in note for note in result.notes)
    middles = np.sqrt(np.linalg.eigvalsh(springs) + 0.25**2)
    for peak in np.r_[middles - 0.25, middles + 0.25]:
        nearest = np.abs(result.frequencies - peak).argmin()
        assert result.curve.level[nearest] > 80


def test_spin_changes_no_static_modulus():
    spinning, still = (shipped("gyroscopic-honeycomb", {"g": g}) for g in (0.6, 0))
    result = mlattice.moduli(spinning)
    assert_allclose(result.stiffness, mlattice.moduli(still).stiffness)
    assert not any("odd" in note for note in result.notes)
    assert "gyroscopes" in refusal(chain(3), lambda loaded: mlattice.moduli(loaded, at=[1]))


def test_defect_shapes_are_written_whole():
    result = mlattice.defects(design(chain(41, defect=[{"cell": 21, "mass": 0.2}])))
    table = result.tables["defects-shapes"]
    x, y = (table[f"a.{d} (relative)"] + 1j * table[f"a.{d}_im (relative)"] for d in "xy")
    # Each mode is a circular whirl, of which the faster is anticlockwise.
    assert_allclose(y, np.where(table["mode"] == 1, 1j, -1j) * x, atol=1e-9)


def test_sweep_and_tune_follow_the_spin():
    grounded = chain(3)
    grounded["cell"]["spring"].append({"from": "a", "to": "ground", "k": 4.0})
    loaded, spins = design(grounded), np.array([0.0, 0.5, 1.0])
    swept = mlattice.sweep(loaded, command="meff", over={"g": spins.tolist()}, jobs=1)
    assert_allclose(swept.tables["sweep"]["negative_range_1_hi (rad/s)"][1:], spins[1:])
    # Spin opens a gap between the slow whirl's band and the fast one's.
    tuned = mlattice.tune(loaded, gap=(2.3, 2.5), vary={"g": [0.0, 2.0]}, evaluations=50)
    half = tuned.values["g"] / 2
    [_, gap] = mlattice.bands(loaded.set(tuned.values), points=2).summary["gaps"]
    assert tuned.met
    assert_allclose(edges([gap]), [np.sqrt(8 + half**2) - half, np.sqrt(4 + half**2) + half])
