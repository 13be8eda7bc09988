"""M_eff and the response at many frequencies, against a solve at each one."""

import numpy as np
from scipy.sparse.linalg import spsolve

import mlattice
from mlattice.model.assembly import assemble

from harness import SCRATCH, paper_chain, peak_mb, relative_difference, saved, timed

SAMPLE = 25
"""The peers cost the same at every frequency, so they solve one in this many."""


def effective_mass():
    outer, size, count = 3, 2003, 2000
    rng = np.random.default_rng(0)
    links = np.triu(rng.random((size, size)) * (rng.random((size, size)) < 0.01), 1)
    links += links.T
    stiffness = np.diag(links.sum(axis=1)) - links
    mass = np.diag(1 + links.sum(axis=1) / 6) + links / 12
    np.save(SCRATCH / "K.npy", stiffness)
    np.save(SCRATCH / "M.npy", mass)
    cell = {"type": "matrices", "stiffness": "K.npy", "mass": "M.npy", "outer": f"1-{outer}"}
    path = saved("large-cell", {"unit": "omega2", "cell": cell})
    omega2 = np.linspace(0.01, 10, count)

    def work():
        table = mlattice.meff(mlattice.load(path), range=(0.01, 10), points=count).tables["meff"]
        return table["mass_1_1 (mass)"]

    def peer():
        found = []
        for level in omega2[::SAMPLE]:
            dynamic = stiffness - level * mass
            inward = np.linalg.solve(dynamic[outer:, outer:], dynamic[outer:, :outer])
            found.append(
                -(dynamic[:outer, :outer] - dynamic[:outer, outer:] @ inward)[0, 0] / level
            )
        return found

    (seconds, ours), (peer_seconds, theirs) = timed(work, 2), timed(peer, 1)
    return {
        "work": "all of `meff`, 2,000 frequencies, 2,000 inner DOFs",
        "peer": "a dense solve at each",
        "seconds": seconds,
        "peer_seconds": peer_seconds * SAMPLE,
        "peak_mb": peak_mb(work),
        "difference": relative_difference(ours[::SAMPLE], theirs),
    }


def response():
    cells, count = 10_000, 1000
    defects = [{"bond": 2500, "stiffness": 4.0}, {"cell": 5000, "inner_mass": 1.75}]
    design = paper_chain(cells, defects, **{"cell.spring.damping": 1e-4})
    model = assemble(design.compiled.piece)
    load = np.zeros(model.size)
    load[0] = 1

    def work():
        table = mlattice.response(design, range=(0.01, 12), points=count, refine=False).tables
        return table["response"]["re (length/force)"] + 1j * table["response"]["im (length/force)"]

    def peer():
        return np.array(
            [
                spsolve(
                    model.stiffness
                    + 1j * level**0.5 * model.matrices["damping"]
                    - level * model.mass,
                    load,
                )[-4]
                for level in np.linspace(0.01, 12, count)[::SAMPLE]
            ]
        )

    (seconds, ours), (peer_seconds, theirs) = timed(work), timed(peer, 1)
    # Deep in a gap the peer's answer is below the smallest float.
    told = np.abs(theirs) > 1e-290
    return {
        "work": "`response`, 1,000 frequencies, 10,000 cells",
        "peer": "spsolve at each",
        "seconds": seconds,
        "peer_seconds": peer_seconds * SAMPLE,
        "peak_mb": peak_mb(work),
        "difference": relative_difference(ours[::SAMPLE][told], theirs[told]),
    }
