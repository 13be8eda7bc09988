"""`init`, `schema`, and the Makefile example."""

import json
import shlex
import shutil
import subprocess
import sys

import pytest
from batch_support import rows_of

from support import CONFIGS, ROOT, edges, invoke


def test_init_lists_every_example_with_its_comment():
    lines = invoke("init").stdout.splitlines()
    assert lines[0] == "Starting points:" and "Others:" not in lines
    listed = dict(line.split(maxsplit=1) for line in lines if line.startswith(" "))
    configs = [path for path in CONFIGS.glob("*.toml") if ".expected" not in path.name]
    assert set(listed) == {path.stem for path in configs}
    for path in configs:
        assert path.read_text("utf-8").startswith(f"# {listed[path.stem]}\n")


def test_init_writes_a_config_and_overwrites_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written = tmp_path / "mass-in-mass.toml"
    assert invoke("init", "mass-in-mass").exit_code == 0
    assert written.read_bytes() == (CONFIGS / written.name).read_bytes()
    written.write_text("mine")
    result = invoke("init", "mass-in-mass")
    assert result.exit_code == 2 and "exists" in result.stderr and written.read_text() == "mine"
    assert invoke("init", "kagome", "a b/é.toml").exit_code == 0
    assert invoke("show", "a b/é.toml", "--no-plot").exit_code == 0
    result = invoke("init", "kagoem")
    assert result.exit_code == 2 and 'did you mean "kagome"?' in result.stderr


def test_the_schema_describes_the_batch_tables():
    tables = json.loads(invoke("schema").stdout)["$defs"]
    assert "topology" in tables["SweepTable"]["properties"]["command"]["enum"]
    assert tables["RangeTable"]["required"] == ["from", "to", "steps"]


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_the_makefile_runs_in_parallel_and_repeats_nothing(tmp_path):
    command = ["make", "-j2", "-C", ROOT / "examples" / "make-sweep", f"OUT={tmp_path}"]
    command += [f"MLATTICE={shlex.quote(sys.executable)} -m mlattice", "BETAS=0.7 1.0"]
    first, second = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert (first.returncode, second.returncode) == (0, 0), first.stderr
    assert (first.stdout.count("--set"), second.stdout.count("--set")) == (2, 0)
    gaps = json.loads((tmp_path / "beta-1.0" / "bands.json").read_text())["gaps"]
    # Bands 6 and 7 at q = 0, by a dense Bloch solve for β = 1 (GAPS in test_bands.py).
    assert edges(gaps) == pytest.approx([4.4927515962, 6.0877918515])
    names = "q (2pi/period)", "band", "frequency (omega2)"
    apart = [
        {"beta": beta, **{name: row[name] for name in names}}
        for beta in ("0.7", "1.0")
        for row in rows_of(tmp_path / f"beta-{beta}" / "bands.csv")
    ]
    assert rows_of(tmp_path / "bands.csv") == apart
