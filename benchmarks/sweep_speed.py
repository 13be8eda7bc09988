"""Gaps of 10,000 designs of the paper's lattice: `mlattice sweep` against a shell loop."""

import csv
import json
import subprocess
import tempfile
import time
from pathlib import Path

from harness import COMMAND, CONFIGS, processes

CONFIG = CONFIGS / "chain-beta-1.3.toml"

STEPS = 100
"""Of each of two keys."""

SAMPLE = 20
"""Designs in the shell loop, whose time for each does not depend on their number."""

OVER = (
    f"{{ beta = {{ from = 0.5, to = 1.5, steps = {STEPS} }}, "
    f'"cell.inner.mass" = {{ from = 0.1, to = 1.0, steps = {STEPS} }} }}'
)

LOOP = """
while read -r design beta mass; do
    "$@" --set "beta=$beta" --set "cell.inner.mass=$mass" --out "loop-$design" || exit
done
"""


def measure() -> dict:
    """Times are for one design. `peak_mb` is the sweep's largest process."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds, peak_mb = _sweep(folder)
        rows = _rows(folder / "sweep.csv")
        sample = range(1, len(rows) + 1, len(rows) // SAMPLE + 1)
        peer_seconds = _loop(folder, {design: rows[design - 1] for design in sample})
        gaps = _rows(folder / "sweep-gaps.csv")
        difference = max(_difference(folder, gaps, design) for design in sample)
    return {
        "work": f"gaps of {len(rows):,} designs of the paper's lattice, per design",
        "peer": "a shell loop over `mlattice bands --no-plot`",
        "seconds": seconds / len(rows),
        "peer_seconds": peer_seconds / len(sample),
        "peak_mb": peak_mb,
        "difference": difference,
    }


def _sweep(folder: Path) -> tuple[float, float]:
    options = ["--set", f"sweep.over={OVER}", "--out", folder, "--no-plot", "--quiet"]
    ((seconds, peak_mb, _),) = processes([COMMAND, "sweep", CONFIG, *options], repeats=1)
    return seconds, peak_mb


def _loop(folder: Path, designs: dict[int, dict]) -> float:
    lines = "".join(f"{n} {row['beta']} {row['cell.inner.mass']}\n" for n, row in designs.items())
    command = ["sh", "-c", LOOP, "sh", COMMAND, "bands", str(CONFIG), "--no-plot", "--quiet"]
    start = time.perf_counter()
    subprocess.run(command, input=lines, text=True, cwd=folder, check=True)
    return time.perf_counter() - start


def _difference(folder: Path, gaps: list[dict], design: int) -> float:
    swept = [gap for gap in gaps if int(gap["design"]) == design]
    looped = json.loads((folder / f"loop-{design}" / "bands.json").read_text())["gaps"]
    return max(
        abs(float(ours[f"{side} (omega2)"]) / theirs[side] - 1)
        for ours, theirs in zip(swept, looped, strict=True)
        for side in ("lo", "hi")
    )


def _rows(path: Path) -> list[dict]:
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))
