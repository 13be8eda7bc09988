"""`moduli` as a user meets it: the command, its files and figures, refusals, sweeps and records."""

import csv

import numpy as np
import pytest
from pytest import approx
from trusses import irregular, kagome, lateral, lateral_stiffness, load, network

import mlattice

import meshes
from large import design_of
from support import CONFIGS, edges, refusal, saved, shipped, summary_of

BOND = [("a", "a", [1], {"k": 1})]


def test_the_command_gives_the_tensor_its_ranges_and_its_tables(tmp_path):
    pole = 0.5**0.5
    config = CONFIGS / "double-negative.toml"
    summary = summary_of(
        "moduli",
        config,
        "--at",
        pole,
        "--at",
        0.65,
        "--range",
        0,
        1,
        "--points",
        5,
        "--out",
        tmp_path,
    )
    assert (summary["components"], summary["stiffness"]) == (["xx"], [[approx(1)]])
    # The mass is negative for ω² from 0.36 to 0.54, which holds all of the negative stiffness.
    assert edges(summary["double_negative"]) == approx([0.4**0.5, pole])
    assert summary["at"][0] == {
        "frequency": 0.65,
        "stiffness": [[approx(lateral_stiffness(0.65**2))]],
    }
    assert summary["at"][1]["stiffness"] is None
    assert "pole" in summary["at"][1]["note"]
    header, *rows = csv.reader((tmp_path / "moduli-frequency.csv").read_text().splitlines())
    assert header == ["frequency (rad/s)", "stiffness_xx_xx (force)"]
    frequency, stiffness = np.array(rows, dtype=float).T
    assert stiffness == approx(lateral_stiffness(frequency**2))


def test_no_line_runs_through_a_pole():
    result = mlattice.moduli(shipped("double-negative"))
    x, y = result.figure().axes[0].lines[-1].get_data()
    assert x[np.isnan(y)] == approx(result.poles)


def test_the_polar_plot_marks_a_negative_ratio():
    young, shear, poisson = mlattice.moduli(load(kagome(0.3))).figure().axes
    assert "zero" in young.texts[0].get_text()
    assert shear.lines[0].get_ydata() == approx(3**0.5 / 8)
    (line,) = poisson.lines
    assert ("negative" in line.get_label(), line.get_ydata()) == (True, approx(1))


def test_a_3d_lattice_has_three_planes_and_a_curve():
    result = mlattice.moduli(load(irregular(0, 3, count=1, inner=1)))
    assert result.figure_names() == ["moduli", "moduli-frequency"]
    table = result.tables["moduli-directions"]
    assert list(dict.fromkeys(table["plane"])) == ["xy", "xz", "yz"]
    assert table["young (force/area)"][[0, 90, 450]] == approx(list(result.young.values()))


def test_a_spring_to_a_fixed_node_is_one_to_the_ground():
    springs = [*BOND, ("a", "post", None, {"k": 5})]
    result = mlattice.moduli(load(network([[2]], {"a": {}, "post": {"fixed": True}}, springs)))
    assert (result.stiffness[0, 0], "slide" in result.notes[-1]) == (approx(2), True)


def held():
    cell = {"type": "matrices", "stiffness": [[3, -1], [-1, 1]], "mass": [1, 1]}
    return {"cell": cell | {"left": [1], "right": [2]}}


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (held(), "no elastic moduli"),
        (shipped("swimmer").data, "does not repeat"),
        (shipped("beam-period").data | {"moduli": {"at": [9]}}, "where the cell's faces are cut"),
        (
            {"cell": network([[1]], {"a": {}}, [*BOND, ("a", "a", [2], {"k": 1e13})])},
            "past the limit",
        ),
    ],
)
def test_what_has_no_moduli_is_refused_with_the_reason(config, words):
    message = refusal(config, mlattice.moduli)
    assert words in message
    assert ".toml:" in message


def test_a_mesh_is_refused_a_frequency_before_it_is_solved(monkeypatch):
    monkeypatch.setattr("mlattice.analyses.moduli.run.static_moduli", pytest.fail)
    with pytest.raises(mlattice.InputError, match="faces are cut"):
        mlattice.moduli(design_of(meshes.coated(4)), range=(0, 100))


def test_check_passes_over_a_cell_that_has_no_moduli():
    entry = mlattice.check(saved(held()), update=True).configs[0]
    assert (entry.status, "moduli" in entry.analyses) == ("recorded", False)


def test_check_sees_the_stiffness_move_and_lets_an_older_record_pass():
    others = {"skip": ["meff", "bands", "modes", "attenuation", "topology"]}
    config = saved({"cell": lateral(), "check": others})
    mlattice.check(config, update=True)
    moved = mlattice.check(config, set={"cell.spring.1.k": 1.001}).configs[0].differences
    assert {move.quantity for move in moved} == {"stiffness.1.1", "negative_stiffness.1.lo"}
    record = config.with_suffix(".expected.toml")
    record.write_text(record.read_text().split("[moduli]")[0])
    assert "no moduli to compare" in mlattice.check(config).notes[0]


def test_a_sweep_follows_the_negative_range():
    over = {"k_side": [0.25, 0.5]}
    table = mlattice.sweep(shipped("double-negative"), command="moduli", over=over, jobs=1).tables
    assert table["sweep"]["negative_stiffness_1_hi (rad/s)"] == approx([0.5**0.5, 1])
    assert table["sweep"]["young_x (modulus)"] == approx([1, 1])


def test_beams_that_only_bend_are_refused_a_frequency():
    # Their turning inertia would make the resonators' band gap look doubly negative.
    design = shipped("beam-resonators")
    with pytest.raises(mlattice.InputError, match="these beams only bend"):
        mlattice.moduli(design, range=(0, 600))
    assert not any("--range asks" in note for note in mlattice.moduli(design).notes)


def test_a_negative_stiffness_from_zero_frequency_is_explained():
    cell = network([[1]], {"a": {}}, [("a", "a", [1], {"k": 0, "inertance": 0.5})])
    result = mlattice.moduli(load(cell), at=[2])
    assert result.at[0].stiffness[0, 0] == approx(-2)
    assert any("a mechanism moves mass" in note for note in result.notes)


def test_the_legend_has_no_shade_that_is_wholly_covered():
    axes = mlattice.moduli(shipped("double-negative")).figure().axes[0]
    labels = axes.get_legend_handles_labels()[1]
    assert "both negative" in labels
    assert "negative stiffness" not in labels
