"""A tone burst in a 200 × 200 piece, against `solve_ivp` on the same sparse matrices.

Our time is that of the whole function: assembly, both runs, the energies and the arrival. The peer
gets its matrices ready made, and keeps nothing but the probe's motion at 200 times. It gets its
quickest method at the loosest tolerance that is right to 1e-4 of the peak.
"""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import mlattice

from harness import peak_mb, timed

CELLS, OMEGA, CYCLES, PERIODS = 200, 1.5, 5, 50
DURATION = PERIODS * 2 * np.pi / OMEGA
DRIVE, PROBE = [100, 100], [160, 130]
TIMES = np.linspace(0, DURATION, 200)

METHODS, TOLERANCES = ("DOP853", "RK45"), (5e-6, 2e-6, 1e-6, 5e-7, 2e-7, 1e-7)
"""RK23 takes several times as long, and the implicit methods far longer."""

CONFIG = {
    "cell": {
        "type": "network",
        "dofs": ["z"],
        "lattice": {"name": "square", "mass": 1.0, "spring": {"k": 1.0}},
    },
    "finite": {"cells": [CELLS, CELLS], "sides": "fixed"},
    "pulse": {
        "drive": {"cell": DRIVE},
        "probe": {"cell": PROBE},
        "signal": {"frequency": OMEGA, "cycles": CYCLES},
        "duration": DURATION,
    },
}


def _peer(design):
    stiffness, mass = design.matrices()
    size, length = mass.shape[0], 2 * np.pi * CYCLES / OMEGA
    springs = sparse.csr_array(-sparse.diags_array(1 / mass.diagonal()) @ stiffness)
    drive, probe = ((i - 1) * CELLS + j - 1 for i, j in (DRIVE, PROBE))

    def rates(t, y):
        change = np.concatenate([y[size:], springs @ y[:size]])
        if t < length:
            change[size + drive] += np.sin(OMEGA * t) * np.sin(np.pi * t / length) ** 2
        return change

    def solve(method, tolerance):
        options = {"t_eval": TIMES, "rtol": tolerance, "atol": tolerance / 100}
        return solve_ivp(rates, (0, DURATION), np.zeros(2 * size), method, **options).y[probe]

    return solve


def against_solve_ivp():
    def ours():
        return mlattice.pulse(design, at=TIMES)

    def miss(values):
        return float(np.abs(values - truth).max() / np.abs(truth).max())

    design = mlattice.load(CONFIG)
    seconds, result = timed(ours)
    solve = _peer(design)
    truth, best = solve("DOP853", 1e-8), (np.inf, "", 0)
    for method in METHODS:
        for tolerance in TOLERANCES:
            took, values = timed(lambda: solve(method, tolerance), 1)  # noqa: B023
            if miss(values) <= 1e-4:
                best = min(best, (took, method, tolerance))
            if miss(values) <= 1e-4 or took > 1.5 * best[0]:
                break
    _, method, tolerance = best
    return {
        "work": f"`pulse`, {CELLS} × {CELLS} cells for {PERIODS} periods",
        "peer": f"solve_ivp's {method} at rtol {tolerance:g}",
        "seconds": seconds,
        "peer_seconds": min(best[0], timed(lambda: solve(method, tolerance), 1)[0]),
        "peak_mb": peak_mb(ours),
        "difference": miss(np.array([point.displacement for point in result.at])),
    }
