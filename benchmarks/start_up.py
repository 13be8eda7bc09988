"""A whole run of the command, against loading NumPy and SciPy."""

import json
import sys

from harness import COMMAND, CONFIGS, SCRATCH, processes


def start_up():
    folder = SCRATCH / "start-up"
    ours, theirs = processes(
        [COMMAND, "bands", CONFIGS / "chain-beta-1.3.toml", "--no-plot", "--out", folder],
        [sys.executable, "-c", "import numpy, scipy.linalg"],
        repeats=15,
    )
    return {
        "work": "`bands --no-plot`, whole process, both solvers",
        "peer": "import numpy, scipy.linalg",
        "seconds": ours[0],
        "peer_seconds": theirs[0],
        "peak_mb": ours[1],
        "difference": json.loads((folder / "bands.json").read_text())["solver_difference"],
    }
