"""What the batch tests share: a chain with gaps in closed form, and watching processes."""

import csv
import math
import subprocess
import sys
import time

import psutil
import pytest

CHAIN = """
[parameters]
m = 0.5
k = 0.25

[cell]
type = "mass-in-mass"
outer = { mass = 1.0 }
inner = { mass = "m" }
spring = { k = "k" }

[chain]
spring = { k = 1.0 }
"""

FINITE = CHAIN + "\n[finite]\ncells = 6\n"
DAMPED = FINITE.replace('k = "k"', 'k = "k", damping = 0.01')


def gap_of(m, k):
    """The chain's gap in rad/s: from ω²M_eff = 4K at the zone's edge, to M_eff = 0."""
    b = 2 * k * (1 + m) + 4 * m
    return math.sqrt((b - math.sqrt(b * b - 32 * k * m)) / (2 * m)), math.sqrt(2 * k * (1 + m) / m)


def long_sweep(steps):
    return f"{CHAIN}\n[sweep.over]\nm = {{ from = 0.1, to = 2.0, steps = {steps} }}\n"


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def results_in(folder):
    return {
        name: (folder / name).read_bytes() for name in ("sweep.csv", "sweep-gaps.csv", "sweep.json")
    }


def started(*arguments):
    command = [sys.executable, "-m", "mlattice", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            pytest.fail("the awaited state never came")
        time.sleep(0.005)


def finished_rows(folder):
    journal = folder / ".sweep.journal"
    return journal.read_bytes().count(b"\n") - 1 if journal.exists() else 0


def wait_for_rows(folder, count):
    wait_until(lambda: finished_rows(folder) >= count)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
