"""What is the same in two commands has the same name, and is refused in the same words."""

import math
import tomllib

import pytest
from typer.main import get_command

import mlattice
from mlattice.batch.options import COMMAND_TABLES
from mlattice.cli.app import app
from mlattice.config.schema.document import json_schema

from support import CONFIGS, design, invoke, refusal, saved, shipped, summary_of

CHAIN = {"cell": {"type": "mass-in-mass", "outer": {"mass": 1}}, "chain": {"spring": {"k": 1}}}
PAIR = CHAIN | {"finite": {"cells": 2}}


def test_help_in_a_terminal_gives_no_switch_a_value(capsys):
    group = get_command(app)
    for command in (group, group.commands["bands"], group.commands["check"]):
        command.rich_markup_mode = "rich"
        command.get_help(command.make_context("mlattice", [], resilient_parsing=True))
        text = capsys.readouterr().out
        assert "Show this message" in text and "bool" not in text.lower()


def test_usage_lines_repeat_no_mark():
    for name in ("init", "check"):
        usage = invoke(name, "--help").stdout.splitlines()[0]
        assert "[[" not in usage and usage.count("...") <= 1


def test_every_option_is_described_for_editors():
    tables = json_schema(COMMAND_TABLES)["$defs"]
    for table in COMMAND_TABLES.values():
        for key, entry in tables[table.__name__].get("properties", {}).items():
            assert entry.get("description"), (table, key)


def test_a_flag_takes_an_expression_as_its_key_does(tmp_path):
    summary = summary_of("pulse", saved(PAIR), "--duration", "80/2", "--out", tmp_path)
    assert summary["duration"] == pytest.approx(40)


def test_an_accuracy_out_of_reach_is_refused_with_its_limits(tmp_path):
    result = invoke("defects", saved(PAIR), "--accuracy", "1", "--out", tmp_path)
    assert result.exit_code == 2 and "give a number from 2e-08 to 0.0001" in result.output


@pytest.mark.parametrize(("typed", "floor"), [("-50", -50), ("none", None)])
def test_response_takes_a_floor_as_fit_does(typed, floor, tmp_path):
    options = "--compare", CONFIGS / "fit-chain-synthetic.csv", "--floor", typed, "--no-refine"
    config = CONFIGS / "fit-chain.toml"
    summary = summary_of("response", config, *options, "--points", 5, "--out", tmp_path)
    assert summary["measured"].get("floor_db") == floor


def test_fit_refuses_in_its_own_name():
    config = tomllib.loads((CONFIGS / "fit-chain.toml").read_text(encoding="utf-8"))
    del config["finite"]
    config["fit"]["data"] = str(CONFIGS / "fit-chain-synthetic.csv")
    assert "`fit` needs a finite piece" in refusal(config, mlattice.fit)


def test_a_resonant_point_says_why_it_has_no_value():
    """Two unit masses between three unit springs resonate at ω² = 1 and 3."""
    result = mlattice.response(design(PAIR | {"unit": "omega2"}), at=[1, 2, 3], points=5)
    assert "At 1, 3 (ω²): This is an undamped natural frequency" in str(result)


def test_cells_are_counted_in_whole_numbers():
    figure = mlattice.response(design(PAIR), at=[0.5], points=5).figure()
    (axes,) = (axes for axes in figure.axes if axes.get_xlabel() == "Cell")
    assert {1, 2} <= set(axes.get_xticks()) and not (axes.get_xticks() % 1).any()


def test_any_piece_has_participations():
    """Of three masses, the shapes are (1, ±√2, 1) and (1, 0, −1)."""
    result = mlattice.modes(design(CHAIN | {"finite": {"cells": 3}}))
    assert result.summary["participations"] == pytest.approx([8 / 3, 2, 8 / 3])


@pytest.mark.parametrize("analysis", [mlattice.moduli, mlattice.topology])
def test_results_of_the_bulk_say_that_they_are_not_the_ribbons(analysis):
    ribbon = shipped("square-point-defect", {"finite.cells": ["infinite", 15], "defect": []})
    assert "of the bulk lattice" in analysis(ribbon).notes[0]


def test_wavevectors_have_the_units_of_bands():
    wave = mlattice.response(design(CHAIN | {"finite": {"cells": 2, "sides": "open"}}), points=3)
    pairs = wave.tables["response-conversion"]
    exact = [math.asin(omega / 2) / math.pi for omega in pairs["frequency (rad/s)"]]
    assert exact and list(map(abs, pairs["q (2pi/period)"])) == pytest.approx(exact)
