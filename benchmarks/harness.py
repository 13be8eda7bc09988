"""What the benchmarks share: timing, memory, and configs."""

import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import tomli_w

import mlattice

CONFIGS = Path(__file__).parents[1] / "configs"
sys.path.append(str(CONFIGS.parent / "tests"))  # for its finite-element meshes
COMMAND = str(Path(sys.executable).with_name("mlattice"))

_FOLDER = tempfile.TemporaryDirectory(prefix="mlattice-bench-")
SCRATCH = Path(_FOLDER.name)

# A child starts with its parent's peak memory, so a small process stands between them.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, text=True).stdout
seconds = time.perf_counter() - start
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps([seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), output]))
"""


def timed(work, repeats=3):
    """The least time that the work takes, and its answer."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def peak_mb(work):
    """The most memory that the work allocates at once, in a run of its own."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def processes(*commands, repeats):
    """For each command: its least time, its peak memory in MB and its output. They take turns."""
    runs = [[_launch(command) for command in commands] for _ in range(repeats)]
    return [min(each) for each in zip(*runs, strict=True)]


def _launch(command):
    launcher = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
    return json.loads(subprocess.run(launcher, check=True, stdout=subprocess.PIPE).stdout)


def saved(name, config):
    path = SCRATCH / f"{name}.toml"
    path.write_text(tomli_w.dumps(config), encoding="utf-8")
    return path


def paper_chain(cells, defects, **settings):
    """The paper's chain with β = 1.3, unless the settings say otherwise."""
    settings |= {"finite.cells": cells, "defect": defects}
    return mlattice.load(CONFIGS / "chain-beta-1.3.toml", settings)


def relative_difference(ours, theirs):
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    if ours.shape != theirs.shape or not ours.size:
        return np.inf
    return float((np.abs(ours - theirs) / np.abs(theirs)).max())
