"""Gap modes of long chains: against SciPy, at a billion cells, and with disorder."""

import io
import json
import subprocess
import sys
import zipfile

import numpy as np
from scipy.sparse.linalg import eigsh

import mlattice
from mlattice.model.assembly import assemble

from harness import (
    COMMAND,
    CONFIGS,
    SCRATCH,
    paper_chain,
    peak_mb,
    processes,
    relative_difference,
    timed,
)

RELEASE = "ec3c2c4"
"""The commit of release 0.1.0."""


def few_defects(cells):
    """With β = 0.7 the two ends carry twin modes, beside those of the three defects."""
    defects = [
        {"bond": cells // 4, "stiffness": 4.0},
        {"cell": cells // 2, "inner_mass": 1.75},
        {"bond": 3 * cells // 4 + 1, "stiffness": 0.3},
    ]
    return paper_chain(cells, defects, beta=0.7)


def frequencies(summary):
    return np.array([mode["frequency"] for mode in summary["modes"]])


def with_shapes(design):
    result = mlattice.defects(design)
    assert len(result.tables["defects-shapes"]["mode"])
    return frequencies(result.summary)


def against_eigsh():
    seconds, ours = timed(lambda: with_shapes(few_defects(100_000)), repeats=7)
    model = assemble(few_defects(100_000).compiled.piece)
    shifts, copies = np.unique(ours.round(6), return_counts=True)

    def peer():
        found = []
        for shift, count in zip(shifts, copies, strict=True):
            found += sorted(eigsh(model.stiffness, count, model.mass, sigma=shift)[0])
        return found

    peer_seconds, theirs = timed(peer, repeats=2)
    return {
        "work": f"{len(ours)} gap modes with shapes, 100,000 cells",
        "peer": "eigsh, told where they are",
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "peak_mb": peak_mb(lambda: with_shapes(few_defects(100_000))),
        "difference": relative_difference(ours, theirs),
    }


def billion_cells():
    commands = []
    for cells in (10**9, 1000):
        path = few_defects(cells).save(SCRATCH / f"cells-{cells}.toml")
        commands.append([COMMAND, "defects", path, "--out", SCRATCH / str(cells), "--json"])
    long, short = processes(*commands, repeats=3)
    return {
        "work": "the same, 1e9 cells, whole command",
        "peer": "itself at 1,000 cells",
        "seconds": long[0],
        "peer_seconds": short[0],
        "peak_mb": long[1],
        "difference": relative_difference(
            *(frequencies(json.loads(run[2])) for run in (long, short))
        ),
    }


def released():
    """The command of release 0.1.0, unpacked from this repository's history."""
    folder = SCRATCH / "release"
    archive = ["git", "-C", CONFIGS.parent, "archive", "--format=zip", RELEASE]
    packed = subprocess.run(archive, check=True, stdout=subprocess.PIPE).stdout
    zipfile.ZipFile(io.BytesIO(packed)).extractall(folder)
    # -P keeps the working directory, and so the present source, off the path.
    return ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "mlattice"]


def disorder():
    def scattered(cells):
        return paper_chain(cells, [{"cell": "all", "inner_mass": {"scatter": 0.05, "seed": 1}}])

    def run(program, cells):
        path = scattered(cells).save(SCRATCH / f"scatter-{cells}.toml")
        command = [*program, "defects", path, "--out", SCRATCH / "scatter", "--json", "--no-plot"]
        ((seconds, peak, output),) = processes(command, repeats=1)
        return seconds, peak, frequencies(json.loads(output))

    peer_seconds, _, sample = run(released(), 10_000)
    seconds, peak, ours = run([COMMAND], 100_000)
    return {
        "work": f"all {len(ours):,} gap modes of 100,000 different cells, whole command",
        "peer": f"release 0.1.0, scaled from the {len(sample):,} modes of 10,000 cells",
        "seconds": seconds,
        "peer_seconds": peer_seconds * len(ours) / len(sample),
        "peak_mb": peak,
        "difference": relative_difference(
            frequencies(mlattice.defects(scattered(10_000)).summary), sample
        ),
    }
