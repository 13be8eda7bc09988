"""Chern numbers of gyroscopic lattices, against PythTB on the same matrices.

PythTB gets K − iωG − ω²M, at the middle of a gap, as its Hamiltonian. It has a negative eigenvalue
for each band below the gap, and those states have the bands' Chern number.
"""

import itertools

import numpy as np
from pythtb import tb_model, wf_array

import mlattice

from harness import peak_mb, timed

GRID = 48
"""Each way: that of our first grid."""

LATTICES = [("honeycomb", 0.6), ("honeycomb", -2.0), ("kagome", 0.5), ("kagome", -2.0)]


def _design(name, spin):
    lattice = {"name": name, "mass": 1.0, "spin": spin, "spring": {"k": 1.0, "shear": 0.1}}
    ground = [{"from": "a", "to": "ground", "k": 0.1}]
    return mlattice.load({"cell": {"type": "network", "lattice": lattice, "spring": ground}})


def _model(design, omega):
    """The vectors of these lattices are right-handed, as PythTB's sign takes them to be."""
    lattice = design.lattice
    stacks = lattice.blocks.stacks
    blocks = stacks["stiffness"] - 1j * omega * stacks["gyroscopic"] - omega**2 * stacks["mass"]
    model = tb_model(2, 2, lattice.vectors, lattice.positions @ np.linalg.inv(lattice.vectors))
    model.set_onsite(blocks[0].diagonal().real)
    for offset, block in zip(lattice.blocks.offsets.tolist(), blocks, strict=True):
        for i, j in itertools.product(range(lattice.size), repeat=2):
            if block[i, j] and (offset, j) > ([0, 0], i):
                model.set_hop(block[i, j], i, j, offset)
    return model


def _chern(design, gap):
    states = wf_array(_model(design, (gap.lo + gap.hi) / 2), [GRID + 1, GRID + 1])
    states.solve_on_grid([0.0, 0.0])
    return states.berry_flux(range(gap.bands)) / (2 * np.pi)


def against_pythtb():
    designs = [_design(*each) for each in LATTICES]

    def ours():
        return [(d, gap) for d in designs for gap in mlattice.topology(d).gaps if gap.bands]

    seconds, found = timed(ours)
    peer_seconds, theirs = timed(lambda: [_chern(*each) for each in found], 1)
    numbers = np.array([gap.chern for _, gap in found], dtype=float)
    assert {-1, 0, 1} <= set(numbers)
    return {
        "work": f"all of `topology` on {len(designs)} gyroscopic lattices, {len(found)} gaps",
        "peer": f"PythTB's berry_flux on a {GRID}×{GRID} grid, told the gaps",
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "peak_mb": peak_mb(ours),
        "difference": float(np.abs(numbers - theirs).max()),
    }
