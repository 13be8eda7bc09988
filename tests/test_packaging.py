import os
import subprocess
import sys
import zipfile

import mlattice

from support import ROOT, run


def test_wheel_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert (site / "mlattice" / "py.typed").is_file()
    (site / "mlattice" / "examples" / "only-here.toml").write_text("# A marker.\n")
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert "only-here" in run("init", **outside).stdout
    assert run("init", "chain-si", **outside).returncode == 0
    # The gap's lower edge in Hz: the lower root of ω²M_eff(ω) = 4·117 N/m, at the zone's edge.
    assert "5.749555351" in run("bands", "chain-si.toml", "--no-plot", **outside).stdout
    assert run("init", "fit-chain", **outside).returncode == 0
    assert (tmp_path / "fit-chain-synthetic.csv").read_text().startswith("# Synthetic")
    assert run("--version", **outside).stdout == f"mlattice {mlattice.__version__}\n"
