"""A wide ribbon's bands, against PythTB on the same matrices.

The ribbon is a honeycomb that moves in its plane, with a valley wall down its middle. PythTB gets
the mass-weighted stiffness as its Hamiltonian, and solves some of the wavevectors.
"""

import json

import numpy as np
from pythtb import tb_model
from scipy import sparse

import mlattice

from harness import COMMAND, SCRATCH, peak_mb, processes, saved, timed

CELLS, POINTS = 500, 100
Q = np.linspace(0, 0.5, POINTS)

CONFIG = {
    "unit": "omega2",
    "cell": {
        "type": "network",
        "lattice": {"name": "honeycomb", "mass": 1.0, "spring": {"k": 1.0, "shear": 0.3}},
    },
    "finite": {"cells": ["infinite", CELLS]},
    "defect": [
        {"cell": {"to": CELLS // 2}, "node": "a", "mass": 1.6},
        {"cell": {"from": CELLS // 2 + 1}, "node": "b", "mass": 1.6},
    ],
}


def _model(design):
    """From K(q) = K₀ + K₁e^{2πiq} + K₁ᵀe^{−2πiq} at three wavevectors."""
    (centre, mass), (edge, _), (quarter, _) = (design.matrices(q) for q in (0, 0.5, 0.25))
    scale = sparse.diags_array(mass.diagonal().real ** -0.5)
    within = (scale @ (centre + edge) @ scale).real / 2
    onward = (scale @ ((centre - edge).real / 4 + quarter.imag / 2) @ scale).tocoo()
    model = tb_model(1, 1, [[1.0]], np.zeros((mass.shape[0], 1)))
    model.set_onsite(within.diagonal())
    for block, cell in ((sparse.triu(within, 1, format="coo"), 0), (onward, 1)):
        for i, j, value in zip(block.row.tolist(), block.col.tolist(), block.data, strict=True):
            if abs(value) > 1e-12:
                model.set_hop(value, i, j, [cell])
    return model


def _difference(ours, theirs):
    return float(np.abs(ours - theirs).max() / theirs.max())


def frequencies(every=25):
    def ours():
        return mlattice.band_frequencies(mlattice.load(CONFIG), Q)

    model = _model(mlattice.load(CONFIG))
    seconds, found = timed(ours, 1)
    solving, theirs = timed(lambda: model.solve_all(Q[7::every, None]).T, 1)
    return {
        "work": f"a ribbon of {found.shape[1]:,} DOFs at {POINTS} wavevectors",
        "peer": f"PythTB's eigenvalues, scaled from {len(theirs)}",
        "seconds": seconds,
        "peer_seconds": solving * POINTS / len(theirs),
        "peak_mb": peak_mb(lambda: mlattice.band_frequencies(mlattice.load(CONFIG), Q[:2])),
        "difference": _difference(found[7::every], theirs),
    }


def whole_command(every=50):
    path, out = saved("ribbon", CONFIG), SCRATCH / "ribbon"
    command = [COMMAND, "bands", path, "--points", POINTS, "--out", out, "--json", "-q"]
    ((seconds, peak, output),) = processes(command, repeats=1)
    assert any(gap["branches"] for gap in json.loads(output)["bulk_gaps"])
    found = np.loadtxt(out / "bands.csv", delimiter=",", skiprows=1, usecols=3).reshape(POINTS, -1)
    model = _model(mlattice.load(CONFIG))
    solving, (theirs, _) = timed(lambda: model.solve_all(Q[7::every, None], eig_vectors=True), 1)
    return {
        "work": "the same as the whole `bands` command, with each wave's place and the figure",
        "peer": f"PythTB with the eigenvectors that places need, scaled from {theirs.shape[1]}",
        "seconds": seconds,
        "peer_seconds": solving * POINTS / theirs.shape[1],
        "peak_mb": peak,
        "difference": _difference(found[7::every], theirs.T),
    }
