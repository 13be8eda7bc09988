import csv
import errno
import json
import os
import pty
import signal
import subprocess
import sys
import tomllib

import pytest

import mlattice
from mlattice import memory
from mlattice.analyses import registry

from support import CONFIGS, assert_same_run, design, invoke, run, saved, shipped, summary_of

CHAIN = CONFIGS / "damped-chain.toml"
AWKWARD = "=SUM(A1) costs $5 or $\\bad{ [red]x[/red] [/] 格子 \x1b[31m"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("command", registry.NAMES)
def test_command_writes_its_own_files_and_its_config_reruns(command, tmp_path):
    options = ["--at", "0.25"] if command in ("meff", "bands", "attenuation", "response") else []
    first, again = tmp_path / "first run é", tmp_path / "again"
    result = invoke(
        command,
        CHAIN,
        "--out",
        first,
        "--set",
        "cell.outer.mass=0.2",
        "--set",
        f"title={AWKWARD}",
        *options,
    )
    assert (result.exit_code, result.stderr) == (0, "")
    assert AWKWARD[:-6] in result.stdout
    assert "\x1b" not in result.stdout
    files = contents(first)
    assert {f"{command}.{kind}" for kind in ("csv", "png", "json", "toml")} <= files.keys()
    assert all(name.startswith(command) for name in files)
    assert files[f"{command}.png"].startswith(b"\x89PNG")
    summary = summary_of(command, first / f"{command}.toml", "--out", again)
    assert summary == json.loads((again / f"{command}.json").read_bytes())
    assert (summary["unit"], summary["title"]) == ("Hz", AWKWARD)
    assert contents(again).keys() == {name for name in files if name[-3:] != "png"}
    for name, data in contents(again).items():
        assert_same_run(data, files[name])
    assert not any(word in files[f"{command}.csv"] for word in (b",nan", b",inf"))


def test_node_names_stay_text_in_a_csv(tmp_path):
    nodes = [{"name": name, "mass": 1} for name in ("=1+1", 'a,"b"', "_$x^$")]
    config = {
        "cell": {
            "type": "network",
            "node": nodes,
            "spring": [{"from": "=1+1", "to": "ground", "k": 1}],
        }
    }
    summary = mlattice.show(design(config)).summary
    assert (summary["unjoined_nodes"], summary["rigid_modes"], summary["total_mass"]) == (
        ['a,"b"', "_$x^$"],
        2,
        3,
    )
    for analysis in (mlattice.show, mlattice.modes):
        analysis(design(config)).write(tmp_path)
    with (tmp_path / "show.csv").open() as stream:
        assert [row["node"] for row in csv.DictReader(stream)] == ["'=1+1", 'a,"b"', "_$x^$"]
    with (tmp_path / "modes-shapes.csv").open() as stream:
        assert next(csv.reader(stream))[1] == "'=1+1.x (relative)"


def test_a_figure_of_an_earlier_run_is_kept_and_named(tmp_path):
    (tmp_path / "meff.png").write_bytes(b"earlier")
    assert (
        "not from this run: meff.png"
        in invoke("meff", CHAIN, "--out", tmp_path, "--no-plot").stderr
    )
    assert contents(tmp_path)["meff.png"] == b"earlier"


def test_default_folder_and_quiet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = invoke("meff", CHAIN, "--quiet", "--no-plot")
    assert (result.exit_code, result.output) == (0, "")
    assert (tmp_path / "outputs/damped-chain/meff.csv").is_file()


def test_resolved_config_finds_its_files_from_another_folder(tmp_path):
    (tmp_path / "K é.csv").write_text("2,-1\n-1,2\n")
    path = saved(
        {"unit": "omega2", "cell": {"type": "matrices", "stiffness": "K é.csv", "mass": [1, 1]}},
        tmp_path,
    )
    summary_of("modes", path, "--out", tmp_path / "a" / "b")
    again = summary_of("modes", tmp_path / "a" / "b" / "modes.toml", "--out", tmp_path / "a" / "b")
    assert again["frequencies"] == pytest.approx([1, 3])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["bands", "absent.toml"], "does not exist"),
        (["bands", CONFIGS], "directory"),
        (["bands", CONFIGS / "swimmer.toml"], "does not repeat"),
        (["defects", CONFIGS / "kagome.toml"], "[finite]"),
        (["topology", CONFIGS / "kagome.toml"], "bands 1 and 2 touch"),
        (["topology", CONFIGS / "cubic-resonant.toml"], "1D and 2D"),
        (["bands", CHAIN, "--set", "unit"], "KEY=VALUE"),
        (["bands", CHAIN, "--set", "cell.outer.mass=0,5"], "decimal comma"),
        (["bands", CHAIN, "--at", "0,5"], "decimal comma"),
        (["bands", CHAIN, "--at", "nan"], "not finite"),
        (["bands", CHAIN, "--points", "1000000000"], "outside the limits"),
        (["bands", CONFIGS / "kagome.toml", "--path", "G Q"], "unknown point"),
        (["meff", CHAIN, "--at", "-1"], "negative"),
        (["meff", CHAIN, "--range", "3", "1"], "empty"),
        (["response", CHAIN, "--set", "response.probe.dof=inner"], 'did you mean "inner.x"'),
        (["response", CHAIN, "--compare", "absent.csv"], "does not exist"),
        (["defects", CHAIN, "--set", "finite.cells=1e9", "--solver", "full"], "--solver reduced"),
    ],
)
def test_bad_input_is_exit_status_2_with_a_fix(arguments, cause, tmp_path):
    result = invoke(*arguments, "--out", tmp_path, "--json")
    assert (result.exit_code, result.stdout, contents(tmp_path)) == (2, "", {})
    assert cause in result.stderr
    assert "fix:" in result.stderr


def test_job_past_the_machines_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "usable_bytes", lambda: 2**28)
    with pytest.raises(mlattice.InputError, match="GB of memory"):
        mlattice.defects(shipped("square-point-defect", {"finite.cells": [400, 400]}))


def test_full_disk_leaves_earlier_results_whole(tmp_path, monkeypatch):
    summary_of("bands", CHAIN, "--out", tmp_path)
    before, room = contents(tmp_path), iter(range(2))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    result = invoke("bands", CHAIN, "--out", tmp_path, "--no-plot", "--set", "unit=rad/s")
    assert (result.exit_code, contents(tmp_path)) == (2, before)
    assert "No space left" in result.stderr


def test_results_overwrite_no_input_and_need_a_folder(tmp_path):
    config = tmp_path / "meff.toml"
    config.write_text(CHAIN.read_text(encoding="utf-8"), encoding="utf-8")
    for out, cause in ((tmp_path, "overwrite this input"), (config / "below", "cannot write")):
        result = invoke("meff", config, "--out", out, "--no-plot")
        assert (result.exit_code, cause in result.stderr) == (2, True)
    assert list(contents(tmp_path)) == ["meff.toml"]
    assert "meff" not in tomllib.loads(config.read_text(encoding="utf-8"))


def test_long_work_shows_progress_on_a_terminal_and_stops_cleanly(tmp_path):
    screen, terminal = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "mlattice",
        "attenuation",
        CHAIN,
        "--points",
        "1000000",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        seen = b""
        while b"frequencies" not in seen:
            seen += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in seen:
            seen += os.read(screen, 4096)
    os.close(screen)
    assert (process.returncode, b"Traceback" in seen, contents(tmp_path)) == (130, False, {})


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], ["numpy", "scipy", "matplotlib"]),
        (["--version"], ["numpy"]),
        (["bands", CHAIN, "--no-plot"], ["scipy", "matplotlib"]),
    ],
)
def test_heavy_libraries_load_only_when_used(arguments, absent, tmp_path):
    result = run(*arguments, cwd=tmp_path, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert (result.returncode, "typer" in loaded, loaded & set(absent)) == (0, True, set())
    assert "\x1b" not in result.stdout


def test_console_without_greek_letters_does_not_crash(tmp_path):
    result = run(
        "meff",
        CONFIGS / "chiral-cell.toml",
        "--no-plot",
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    # The lower pole, ω² = 3 − √4.92: an eigenvalue of the two micro springs over the inner mass.
    assert (result.returncode, "0.7818926987" in result.stdout) == (0, True)


def test_shell_completion():
    words = {"_MLATTICE_COMPLETE": "complete_bash", "COMP_WORDS": "mlattice ba", "COMP_CWORD": "1"}
    assert run(env=os.environ | words).stdout.split() == ["bands"]
