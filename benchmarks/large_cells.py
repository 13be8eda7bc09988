"""Meshed cells of real size, against a sparse solve at each wavevector or frequency.

The cell is a lead core in rubber in epoxy. A peer costs about the same at every point, so it solves
a few, and its time is scaled up.
"""

import json
import sys
from functools import cache

import numpy as np
import scipy.io
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

import mlattice
from mlattice.numerics.dissection import dissect
from mlattice.numerics.frontal import condensed

from harness import COMMAND, SCRATCH, peak_mb, processes, relative_difference, saved, timed
from meshes import coated

BANDS, POINTS = 12, 150
SHIFT = -((2 * np.pi * 100) ** 2)
"""The peer's: below 0, for q = 0, and of the size of the lowest ω²."""

_PATH_ALONE = """
import json, sys
import mlattice
design = mlattice.load(sys.argv[1])
print(json.dumps(mlattice.band_frequencies(design, json.loads(sys.argv[2])).tolist()))
"""


def _factors(matrix):
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def peer_bands(stiffness, mass, count=BANDS):
    inverse = LinearOperator(mass.shape, _factors(stiffness - SHIFT * mass).solve, dtype=complex)
    omega2 = np.sort(eigsh(stiffness, count, mass, sigma=SHIFT, OPinv=inverse)[0])
    return np.sqrt(np.abs(omega2)) / (2 * np.pi)


@cache
def _cell(divisions, dimensions):
    """The mesh, and its config's path."""
    mesh, folder = coated(divisions, 0.02 * np.eye(dimensions)), SCRATCH / f"mesh-{divisions}"
    folder.mkdir()
    return mesh, saved(folder.name, mesh.config(folder))


def _path(dimensions):
    """Γ to X to M, in 3D on to R, and back."""
    stops = np.vstack([np.tri(dimensions + 1, dimensions, -1) / 2, np.zeros(dimensions)])
    along = np.linspace(0, len(stops) - 1, POINTS)
    return np.column_stack([np.interp(along, range(len(stops)), part) for part in stops.T])


@cache
def _ours(divisions, dimensions):
    """The bands along the path in a process of their own, loading included."""
    points = json.dumps(_path(dimensions).tolist())
    command = [sys.executable, "-c", _PATH_ALONE, _cell(divisions, dimensions)[1], points]
    ((seconds, peak, output),) = processes(command, repeats=1)
    return seconds, peak, np.array(json.loads(output))


@cache
def _peer(divisions, dimensions, sample):
    """Its time for the whole path, and its bands at the points of the sample."""
    mesh, q = _cell(divisions, dimensions)[0], _path(dimensions)[list(sample)]
    seconds, found = timed(lambda: [peer_bands(*mesh.bloch(point)) for point in q], repeats=1)
    return seconds * POINTS / len(sample), np.array(found)


def _name(divisions, dimensions):
    return f"{dimensions}D, {_cell(divisions, dimensions)[0].mass.shape[0]:,} DOFs"


def path(divisions=128, dimensions=2, sample=(20, 70, 130)):
    seconds, peak, ours = _ours(divisions, dimensions)
    peer_seconds, theirs = _peer(divisions, dimensions, sample)
    return {
        "work": f"{BANDS} bands at {POINTS} wavevectors, {_name(divisions, dimensions)}",
        "peer": f"eigsh at each, scaled from {len(sample)}",
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "peak_mb": peak,
        "difference": relative_difference(ours[list(sample)], theirs),
    }


def whole_command(divisions=128, sample=(20, 70, 130)):
    mesh, config = _cell(divisions, 2)
    command = [
        COMMAND,
        "bands",
        config,
        "--points",
        POINTS,
        "--out",
        SCRATCH / "mesh",
        "--json",
        "-q",
    ]
    ((seconds, peak, output),) = processes(command, repeats=1)
    gap = json.loads(output)["gaps"][0]
    return {
        "work": "the same as the whole `bands` command, with its gaps and figures",
        "peer": "the same loop",
        "seconds": seconds,
        "peer_seconds": _peer(divisions, 2, sample)[0],
        "peak_mb": peak,
        "difference": relative_difference(
            [gap["lo"]], [peer_bands(*mesh.bloch(gap["lo_q"]))[gap["lo_band"] - 1]]
        ),
    }


def finer_mesh(divisions=223, coarser=128, sample=(70,)):
    (seconds, peak, ours), (less_seconds, less_peak, _) = _ours(divisions, 2), _ours(coarser, 2)
    return {
        "work": f"{BANDS} bands at {POINTS} wavevectors, {_name(divisions, 2)}",
        "peer": f"itself at {_name(coarser, 2).split(', ')[1]} ({less_peak:.0f} MB)",
        "seconds": seconds,
        "peer_seconds": less_seconds,
        "peak_mb": peak,
        "most_mb": 4 * less_peak,
        "difference": relative_difference(ours[list(sample)], _peer(divisions, 2, sample)[1]),
    }


def small_period(divisions=16, lowest=8):
    """Given by its left and right rows, with no names, as Matrix Market files."""
    mesh, cell = coated(divisions), {"type": "matrices", "length": 0.02}
    for kind, matrix in (("stiffness", mesh.stiffness), ("mass", mesh.mass)):
        cell[kind] = str(SCRATCH / f"period-{kind}.mtx")
        scipy.io.mmwrite(cell[kind], matrix)
    for side, step in (("left", 0), ("right", divisions)):
        cell[side] = (np.flatnonzero(mesh.steps[:, 0] == step) + 1).tolist()
    config = saved("period", {"unit": "Hz", "cell": cell})

    def work():
        result = mlattice.bands(mlattice.load(config), lowest=lowest)
        assert result.tables
        return result

    seconds, ours = timed(work, repeats=5)
    peer_seconds, theirs = timed(lambda: [peer_bands(*mesh.bloch(q), lowest) for q in ours.q], 5)
    return {
        "work": f"all of `bands --lowest {lowest}`, a period of {mesh.mass.shape[0]} DOFs",
        "peer": f"eigsh at each of its {len(ours.q)} points",
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "peak_mb": peak_mb(work),
        "difference": relative_difference(ours.frequencies[1:], theirs[1:]),
    }


def mass_tensor(divisions=128, count=1000, every=250):
    mesh, config = _cell(divisions, 2)
    inner = ((mesh.steps > 0) & (mesh.steps < divisions)).all(axis=1)
    along_x, hertz = 1.0 * (mesh.directions == 0), np.linspace(100, 2500, count)

    def work():
        result = mlattice.meff(mlattice.load(config), range=(100, 2500), points=count)
        return result.tables["meff"]["tensor_mass_x_x (mass)"]

    def peer():
        found, load = [], (mesh.mass @ along_x)[inner]
        for omega2 in (2 * np.pi * hertz[::every]) ** 2:
            dynamic = (mesh.stiffness - omega2 * mesh.mass)[inner][:, inner]
            found.append(
                along_x @ mesh.mass @ along_x + omega2 * load @ _factors(dynamic).solve(load)
            )
        return found

    (seconds, ours), (peer_seconds, theirs) = timed(work, 1), timed(peer, 1)
    return {
        "work": f"the mass tensor at {count:,} frequencies, {_name(divisions, 2)}",
        "peer": f"splu at each, scaled from {len(theirs)}",
        "seconds": seconds,
        "peer_seconds": peer_seconds * every,
        "peak_mb": peak_mb(work),
        "difference": relative_difference(ours[::every], theirs),
    }


def schur_complement(divisions=64):
    """The hand-written condensation, against the library's way to the same matrix."""
    mesh = coated(divisions)
    faces = ((mesh.steps == 0) | (mesh.steps == divisions)).any(axis=1)
    stiffness = mesh.stiffness

    def work():
        plan = dissect(abs(stiffness), np.flatnonzero(faces))
        ordered = stiffness[plan.order][:, plan.order]
        return condensed(ordered, plan, ordered.diagonal()).schur

    def peer():
        inward = stiffness[~faces][:, faces]
        shapes = _factors(stiffness[~faces][:, ~faces]).solve(inward.toarray())
        return stiffness[faces][:, faces] - inward.T @ shapes

    (seconds, ours), (peer_seconds, theirs) = timed(work), timed(peer, 2)
    return {
        "work": f"{len(faces):,} DOFs condensed onto the {faces.sum()} of the faces",
        "peer": "splu, and a solve for each",
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "peak_mb": peak_mb(work),
        "difference": float(np.abs(ours - theirs).max() / np.abs(theirs).max()),
    }
