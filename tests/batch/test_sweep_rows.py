"""What a sweep's tables hold, against closed forms and single runs."""

import itertools
import math

import numpy as np
import pytest
from batch_support import CHAIN, DAMPED, FINITE, gap_of, rows_of
from matplotlib.figure import Figure

import mlattice
from mlattice.batch.options import SweepTable
from mlattice.batch.sweep.axes import build_axes
from mlattice.batch.sweep.figure import draw_sweep
from mlattice.batch.sweep.maps import Scale, draw_gap_map
from mlattice.batch.sweep.plan import make_plan
from mlattice.batch.sweep.table import GatheredRows
from mlattice.report.figures.style import drawn, image
from mlattice.units import UNITS

from support import design, invoke, refusal, saved, shipped


def gathered(loaded, command, over):
    """A sweep in this process, which saves starting a worker for every test."""
    loaded, table = loaded.options("sweep", SweepTable, command=command, over=over)
    plan = make_plan(loaded, table.command, build_axes(loaded, table))
    found = GatheredRows(plan, table.listed)
    for index in reversed(range(plan.count)):
        found.add(plan.row(index))
    return found


def table(config, command, over):
    return gathered(design(config), command, over).tables()["sweep"]


def test_the_command_writes_every_combination_and_goes_past_invalid_designs(tmp_path):
    over = "[sweep.over]\nm = [0.5, -1, 2]\ncell.spring.k = { from = 0.1, to = 0.3, steps = 3 }"
    result = invoke("sweep", saved(f'title = "=$x [red]"\n{CHAIN}{over}'), "-o", tmp_path, "-j", 1)
    rows = rows_of(tmp_path / "sweep.csv")
    assert result.exit_code == 0
    assert "=$x [red]" in result.stdout and "6 ok, 3 invalid" in result.stdout
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    pairs = list(itertools.product(["0.5", "-1", "2"], ["0.1", "0.2", "0.3"]))
    assert [(row["m"], row["cell.spring.k"]) for row in rows] == pairs
    for row in rows[:3] + rows[6:]:
        found = float(row["gap_1_lo (rad/s)"]), float(row["gap_1_hi (rad/s)"])
        assert found == pytest.approx(gap_of(float(row["m"]), float(row["cell.spring.k"])), 1e-12)
        assert (row["status"], row["gaps"], row["gap_2_lo (rad/s)"]) == ("ok", "1", "")
    assert (rows[3]["status"], rows[3]["gaps"]) == ("invalid", "")
    assert rows[3]["reason"] == "cell.inner.mass is negative: -1"


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ({"from": 0.6, "to": "4*k", "steps": 5}, [0.6, 0.7, 0.8, 0.9, 1.0]),
        ({"from": 0.01, "to": 1, "steps": 3, "log": True}, [0.01, 0.1, 1.0]),
        ({"from": 8, "to": 1, "steps": 4, "scale": "LOG"}, [8, 4, 2, 1]),
        ([1, 3], [1, 3]),
        (["2*m", "k"], [1.0, 0.25]),
    ],
)
def test_values(given, values):
    assert table(CHAIN, "bands", {"m": given})["m"] == values


def test_an_expression_follows_another_swept_parameter():
    found = table(CHAIN, "bands", {"m": [1, 2], "k": ["m/4"]})
    assert found["gap_1_hi (rad/s)"] == pytest.approx([gap_of(1, 0.25)[1], gap_of(2, 0.5)[1]])


def test_columns_do_not_depend_on_what_is_found():
    sweeps = [gathered(shipped("chain-beta-1.3"), "bands", {"beta": [b]}) for b in (1.3, 1, -1)]
    three, one, invalid = (each.tables() for each in sweeps)
    assert list(three["sweep"]) == list(one["sweep"]) == list(invalid["sweep"])
    assert [len(each["sweep-gaps"]["gap"]) for each in (three, one, invalid)] == [3, 1, 0]
    # Band 6 at q = 0, by a dense Bloch solve for β = 1 (GAPS in test_bands.py).
    assert one["sweep-gaps"]["lo (omega2)"] == pytest.approx([4.4927515962])


def test_meff_and_attenuation_follow_the_closed_form():
    m = np.array([0.2, 0.4])
    mass = 1 + 0.5 * m / (0.5 - m * 0.6**2)
    found = table(CHAIN + "[meff]\nat = 0.6", "meff", {"m": m})
    assert found["at_1_mass (mass)"] == pytest.approx(mass)
    assert found["pole_1_frequency (rad/s)"] == pytest.approx(np.sqrt(0.5 / m))
    found = table(CHAIN, "attenuation", {"attenuation.at": [0.6], "m": m})
    assert found["at_1_phase (rad/period)"] == pytest.approx(np.arccos(1 - 0.36 * mass / 2))


def test_modes_and_response_of_one_mass_between_walls():
    config = CHAIN.replace('inner = { mass = "m" }\nspring = { k = "k" }\n', "")
    config += "[finite]\ncells = 1\n[response]\nat = [0.5]"
    over = {"finite.left": ["free", "fixed", 3]}
    springs = np.array([1.0, 2.0, 4.0])
    assert table(config, "modes", over)["mode_1_frequency (rad/s)"] == pytest.approx(springs**0.5)
    found = table(config, "response", over)
    assert found["at_1_re (per unit drive)"] == pytest.approx(1 / (springs - 0.25))


def test_topology_and_odd_springs():
    found = gathered(shipped("chain-beta-1.3"), "topology", {"beta": [0.7, 1.3]}).tables()["sweep"]
    assert found["gap_1_zak_phase (rad)"].tolist() == [math.pi, 0]
    found = gathered(shipped("odd-chain"), "bands", {"odd": [0.3, 2]}).tables()["sweep"]
    assert found["gaps"] == [None, None]
    assert found["growth_rate (1/s)"][0] == 0 < found["growth_rate (1/s)"][1]


def test_the_mode_free_stretch_holds_no_natural_frequency_and_ends_at_some():
    sample = shipped("tolerance", {"finite.cells": 20})
    found = gathered(sample, "defects", {"seed": [4]}).tables()["sweep"]
    lo, hi = found["mode_free_lo (Hz)"][0], found["mode_free_hi (Hz)"][0]
    natural = np.array(mlattice.modes(sample.set({"seed": 4})).summary["frequencies"])
    # The perfect chain's gap: gap_of works in units of the outer mass and the link's stiffness.
    gap = np.multiply(gap_of(0.04647 / 0.1011, 37 / 117), np.sqrt(117 / 0.1011) / (2 * np.pi))
    stops = np.unique(natural.clip(*gap))
    widest = np.diff(stops).argmax()
    assert (lo, hi) == pytest.approx(stops[widest : widest + 2], rel=1e-9)
    assert 0.5 < found["mode_free_share"][0] < 1


def test_the_damping_note_is_kept():
    for command in ("bands", "defects"):
        assert "undamped" in gathered(design(DAMPED), command, {"m": [1]}).notes[0]


@pytest.mark.parametrize(
    ("command", "over", "labels"),
    [
        ("meff", {"m": [0.3, -1.0, 0.6]}, ["negative mass", "inner resonance", "invalid"]),
        ("defects", {"finite.left": [9, "free"]}, ["band gap", "mode"]),
        ("bands", {"m": [-1]}, ["invalid"]),
        ("bands", {"m": [1, -1], "k": [1, 2], "finite.cells": [2, 3]}, ["invalid"]),
    ],
)
def test_figures(command, over, labels):
    found = gathered(design(FINITE), command, over)
    figure = drawn(
        lambda each: draw_sweep(each, found, found.headlines.plots(found.plan.design)[-1]), "title"
    )
    legend = [text.get_text() for text in figure.legends[0].texts]
    assert all(text.startswith(label) for text, label in zip(legend, labels, strict=True))
    assert next(iter(over)) in [axes.get_xlabel() for axes in figure.axes]
    assert image(figure).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("mm = [1]", ':16: in sweep.over, "mm" is neither'),
        ('"cell.iner.mass" = [1]', 'did you mean "inner"?'),
        ("cell.inner.mas = [1]", ":16: in sweep.over, cell.inner.mas is not a known key"),
        ("cell.inner.mass.x = [1]", "not a number"),
        ("m = { from = 1, to = 2, step = 3 }", 'did you mean "steps"?'),
        ("m = { from = 0, to = 2, steps = 3, log = true }", "crosses zero"),
        ("m = []", "give a list"),
        ("m = 2", "give a list"),
        ("m = [1]\nparameters.m = [2]", "same value as m"),
        ('unit = ["Hz"]', "no part of a design"),
        ("", "names nothing to vary"),
        ("m = { from = 1, to = 2, steps = 1e6 }\nk = [1, 2]", "limit is 1,000,000"),
        ('m = [1]\n[sweep]\ncommand = "defects"', "needs a finite piece"),
        ('m = [1]\n[sweep]\nplot = "gap_1_low"', 'did you mean "gap_1_lo"?'),
    ],
)
def test_a_faulty_sweep_is_refused_before_it_runs(entry, message):
    assert message in refusal(f"{CHAIN}\n[sweep.over]\n{entry}", mlattice.sweep)


def test_a_sweep_with_no_valid_design_fails(tmp_path):
    result = invoke(
        "sweep", saved(CHAIN + "[sweep.over]\nm = [-1, -2]"), "--out", tmp_path, "--no-plot"
    )
    assert result.exit_code == 2
    assert [row["status"] for row in rows_of(tmp_path / "sweep.csv")] == ["invalid"] * 2


def test_an_uneven_list_gets_equal_cells_in_a_heat_map():
    over = {"k": [0.1, 0.2], "m": [0.25, -1, 0.5, 0.1]}
    axes = mlattice.sweep(design(CHAIN), over=over, jobs=1).figure().axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["-1", "0.1", "0.25", "0.5"]
    assert np.ma.getmaskarray(axes.collections[0].get_array())[:, 0].tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("command", ["bands", "modes"])
def test_each_design_carries_its_own_notes(command):
    result = mlattice.sweep(design(FINITE), command=command, over={"chain.spring.k": [1, 1e9, 2]})
    assert ["right digits" in notes for notes in result.tables["sweep"]["notes"]] == [0, 1, 0]
    assert result.summary["notes"][0].startswith("Design 2: The springs on")
    stiff = design(FINITE, {"chain.spring.k": 1e9})
    notes = mlattice.sweep(stiff, command=command, over={"chain.spring.k": [1]}).summary["notes"]
    assert "right digits" not in " ".join(notes)


def test_the_gap_map_draws_a_series_that_it_has_no_style_for():
    figure, items = Figure(), {"design": np.array([0, 1]), "frequency": np.array([3.0, 4.0])}
    scale, solved = Scale("k", [1.0, 2.0], log=False), np.ones(2, dtype=bool)
    draw_gap_map(figure, scale, {"cut_offs": items}, solved, UNITS["Hz"], ("top", np.ones(2)))
    (line,) = figure.axes[0].lines
    assert (line.get_label(), line.get_ydata().tolist()) == ("cut offs", [3, 4])


def test_notes_that_differ_only_in_their_numbers_are_given_once():
    found = gathered(shipped("beam-resonators"), "moduli", {"cell.beam.1.elements": [2, 3, 4]})
    (note,) = (note for note in found.notes if "The mesh has" in note)
    assert note.startswith("Design 1: ") and note.endswith("for 2 more designs.")
    assert len(set(found.tables()["sweep"]["notes"])) == 3
