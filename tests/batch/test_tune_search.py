"""`tune`, against optima from the chain's closed-form gap."""

import json

import pytest
from batch_support import CHAIN, DAMPED, gap_of, rows_of
from scipy.optimize import brentq

import mlattice

from support import design, edges, invoke, refusal, saved, shipped

TARGET = "[tune]\ngap = [0.8, 0.9]\nevaluations = 120\n[tune.vary]\n"


def test_the_margin_is_the_widest_despite_invalid_designs(tmp_path):
    result = invoke("tune", saved(f"{CHAIN}{TARGET}m = [-1, 3]"), "-o", tmp_path, "--json")
    found = json.loads(result.stdout)
    # Both edges fall as m grows, so the best design has the target in the middle of its gap.
    best = brentq(lambda m: sum(gap_of(m, 0.25)) - 1.7, 0.1, 3)
    assert result.exit_code == 0 and found["met"] and found["invalid"] > 0
    assert found["values"]["m"] == pytest.approx(best, rel=1e-4)
    assert found["margin"] == pytest.approx(0.8 - gap_of(best, 0.25)[0], rel=1e-3)
    tuned = mlattice.load(tmp_path / "tune.toml")
    gaps = mlattice.bands(tuned).summary["gaps"]
    assert edges(gaps) == pytest.approx(gap_of(found["values"]["m"], 0.25))
    assert mlattice.tune(tuned).summary["values"] == found["values"]
    assert [float(row["m"]) for row in rows_of(tmp_path / "tune.csv")] == [
        0.5,
        found["values"]["m"],
    ]
    assert (tmp_path / "tune.png").read_bytes().startswith(b"\x89PNG")


def test_an_unmet_target_gives_the_nearest_design(tmp_path):
    config = saved(f"{DAMPED}{TARGET}cell.inner.mass = [0.1, 0.2]")
    result = invoke("tune", config, "-o", tmp_path, "--no-plot", "--evaluations", 50)
    assert result.exit_code == 1
    assert all(text in result.stdout for text in ("not met", "at a bound", "undamped"))
    assert mlattice.load(tmp_path / "tune.toml").data["cell"]["inner"]["mass"] == 0.2
    margin = json.loads((tmp_path / "tune.json").read_text())["margin"]
    assert margin == pytest.approx(0.8 - gap_of(0.2, 0.25)[0])


def test_a_count_takes_whole_numbers():
    # n cavities act as one mass n·m on springs n·k, and the gap only widens with n.
    settings = {"cell.layout": "cavities", "cell.inner.count": "n"}
    loaded = design(CHAIN.replace("m = 0.5", "m = 0.5\nn = 1"), settings)
    found = mlattice.tune(loaded, gap=(1.3, 1.5), vary={"n": [0.5, 4.5]}).summary
    assert found["values"] == {"n": 4} and found["evaluations"] == 4
    assert found["gap"]["hi"] == pytest.approx(gap_of(2, 1)[1])


def test_a_gap_from_zero_and_a_lattice_with_no_gap():
    text = '[cell]\ntype = "matrices"\nmass = 1\nstiffness = 0\n[chain]\nspring = { k = 1 }'
    options = {"gap": (0, 1), "evaluations": 50}
    found = mlattice.tune(design(text), vary={"cell.stiffness": [0, 4]}, **options).summary
    assert found["met"] and found["margin"] == pytest.approx(1)
    result = mlattice.tune(design(text), vary={"cell.mass": [1, 2]}, **options)
    assert (result.summary["met"], result.summary["margin"]) == (False, None)
    assert "not met" in str(result)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("m = [2, 1]", "so it is empty"),
        ("m = [1, 2, 3]", "not a pair"),
        ("cell.inner.mas = [1, 2]", 'did you mean "mass"?'),
        ("m = [-2, -1]", "holds no valid design"),
        ("cell.inner.count = [1.2, 1.8]", "its bounds hold none"),
    ],
)
def test_faulty_bounds(entry, message):
    assert message in refusal(CHAIN + TARGET + entry, mlattice.tune)


def test_no_target_and_odd_springs_are_refused():
    assert "tune.gap is missing" in refusal(CHAIN, mlattice.tune)
    with pytest.raises(mlattice.InputError, match="`tune` needs a symmetric stiffness"):
        mlattice.tune(shipped("odd-chain"), gap=(1, 2), vary={"odd": [0, 1]})


def test_a_key_with_no_effect_keeps_its_value():
    options = {"gap": (13, 14), "vary": {"chain.spring.k": [50, 120]}, "evaluations": 50}
    summary = mlattice.tune(shipped("chain-si"), **options).summary
    assert (summary["values"], summary["met"]) == ({"chain.spring.k": 117}, False)
    assert "above the top" in summary["notes"][-1]
