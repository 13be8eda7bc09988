"""Meshing a drawing periodically, with Netgen.

It runs in a process of its own. That keeps its printing, and any crash or endless loop on a
degenerate drawing, away from ours, and gives the same mesh whatever was meshed before.
"""

import os
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np

from mlattice.model.solid.job import Failure, Job, Meshed
from mlattice.model.solid.joints import is_cracked
from mlattice.model.solid.mesh import PARTNERS_MISS, SolidMesh

MOST_SECONDS = 300
"""Netgen makes the largest mesh that is allowed in about a minute."""

MOST_ATTEMPTS, SHRINKAGE = 6, 3
"""Each shrinks the elements that their curved edges turned inside out, by the second number."""

SAME_VOLUME, SAME_PIECE = 0.01, 0.1
"""Curved elements have the volume of the drawing, and of each of its pieces, to far better than
this, unless some are missing."""

THIN = 0.01
"""Of the cell's size: a piece that fails is called a sliver if it is thinner."""


def mesh_drawing(job: Job) -> SolidMesh:
    """Raises Failure."""
    for _ in range(MOST_ATTEMPTS):
        made = _run(job)
        mesh = SolidMesh.of(made.points, made.elements, made.materials)
        if not (folded := mesh.folded).any():
            vectors, reach = job.drawing.lattice_vectors, PARTNERS_MISS * job.drawing.size
            _require_filled(mesh, made, job.drawing.size)
            if is_cracked(mesh, vectors, reach):
                raise Failure("failed")
            return mesh
        # Its neighbours are likely to fold next, as along a thin coat.
        near = np.isin(mesh.corners, mesh.corners[folded]).any(axis=1)
        near &= np.isin(mesh.materials, mesh.materials[folded])
        nodes = mesh.points[mesh.elements[near]]
        sizes = np.minimum(mesh.longest_edges[near], mesh.longest_edges[folded].max()) / SHRINKAGE
        finer = np.c_[np.vstack(list(nodes)), np.repeat(sizes, nodes.shape[1])]
        job = replace(job, local=np.vstack([job.local, finer]))
    raise Failure("sliver", tuple(mesh.centres[folded][0].tolist()))


def _require_filled(mesh: SolidMesh, made: Meshed, size: float) -> None:
    """Netgen leaves out a piece that it cannot mesh, and a thin one would hardly be missed."""
    drawn = np.array([piece.volume for piece in made.pieces])
    meshed = np.bincount(made.owners, mesh.volumes, len(drawn))
    lacking = np.abs(meshed / drawn - 1) > SAME_PIECE
    for piece in (made.pieces[index] for index in np.flatnonzero(lacking)):
        if piece.width < THIN * size:
            raise Failure("sliver", piece.place, piece.width)
    if lacking.any() or abs(meshed.sum() / drawn.sum() - 1) > SAME_VOLUME:
        raise Failure("failed")


def _run(job: Job) -> Meshed:
    """One run of Netgen, with the modules that this process has."""
    command = [sys.executable, "-P", "-m", "mlattice.model.solid.netgen_process"]
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
    try:
        done = subprocess.run(
            command,
            input=pickle.dumps(job),
            capture_output=True,
            timeout=MOST_SECONDS,
            env=os.environ | {"PYTHONPATH": paths},
            check=True,
        )
    except subprocess.SubprocessError as error:
        raise Failure("failed") from error
    answer: Meshed | Failure = pickle.loads(done.stdout)
    if isinstance(answer, Failure):
        raise answer
    if not len(answer.elements):
        raise Failure("failed")
    return answer
