"""The mesh of a drawing that resolves some bands: mesh, estimate the error, and mesh again.

An element's part in the error goes as h⁴ where the motion is smooth. The fewest elements for a
given error then have equal parts, which sets the size that is wanted at each place (Zienkiewicz
and Zhu). Sharp corners and thin ligaments take another round or two.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlattice.model.material import Material
from mlattice.model.resolution import MESH_ERROR, Demand
from mlattice.model.solid.elasticity import Motion, Solid
from mlattice.model.solid.grading import graded
from mlattice.model.solid.job import Job
from mlattice.model.solid.mesh import SolidMesh
from mlattice.model.solid.shapes import Drawing
from mlattice.model.solid.simplices import CHILDREN
from mlattice.numerics.arrays import Array
from mlattice.progress import advance, listening
from mlattice.solve.meshing.estimate import ErrorMap, estimate_errors

AIM = 0.6
"""A round aims at this share of the error that is allowed, so that one round mostly does."""

MOST_ROUNDS = 7

MOST_SHRINKAGE = 4
"""In one round. A coarse element cannot tell where within it the error lies."""

ORDER = 4

OVERSIZE = 1.2
"""Measured: Netgen's elements are this much larger than the size that it is given at points."""

FIRST_SIZE = 0.3
"""Of the cell: the largest element of any mesh."""

PER_RADIUS = 2.2
"""Elements along a radius's length of a curve. A circle's area is then right to 1e-4, and a
sphere's volume to 1e-3. The estimate cannot see that error."""

PER_WAVELENGTH = 2.5
"""Elements in the shortest shear wave of a range, in the first mesh. Fewer could not count it."""

SIZE_STEPS = 8
"""Local sizes are rounded to so many steps for each doubling. Round-off in the estimate, which
differs from machine to machine, then leaves the mesh alone."""

MOST_JUDGED, MOST_DOFS = {2: 150_000, 3: 40_000}, {2: 400_000, 3: 120_000}
"""DOFs, by dimension. The error of a mesh up to the first number is estimated, on one with 4 or 8
times as many. That of a larger one is foretold from the mesh before it."""

FIT_TO_FORETELL = 0.3
"""A mesh with under this share of MOST_JUDGED is too coarse to foretell from."""


@dataclass(frozen=True, eq=False)
class Adapted:
    """A mesh, the job that made it, and its estimated relative error in frequency."""

    mesh: SolidMesh
    job: Job
    error: float
    foretold: bool = False


def even_job(drawing: Drawing, sizes: Sequence[float]) -> Job:
    """With one size in each material, and smaller elements along tight curves alone."""
    return Job(drawing, tuple(sizes), PER_RADIUS, np.zeros((0, drawing.coordinates + 1)))


def first_sizes(drawing: Drawing, materials: Sequence[Material], demand: Demand) -> list[float]:
    """Of the first mesh, in each material."""
    most = FIRST_SIZE * drawing.size * min(1, (demand.bands / 20) ** (-1 / drawing.coordinates))
    waves = [math.sqrt(demand.omega2 * m.density / m.shear) / (2 * math.pi) for m in materials]
    return [1 / max(1 / most, PER_WAVELENGTH * per_length) for per_length in waves]


def adapted_mesh(
    mesher: Callable[[Job], SolidMesh],
    job: Job,
    materials: Sequence[Material],
    motion: Motion,
    demand: Demand,
) -> Adapted:
    """Right to MESH_ERROR, unless that takes too many DOFs or rounds."""
    vectors, dimensions = job.drawing.lattice_vectors, job.drawing.coordinates
    foretold = np.inf
    for number in range(MOST_ROUNDS):
        advance("meshing", number, MOST_ROUNDS)
        plain = mesher(job)
        mesh, parents = graded(plain, vectors)
        solid = Solid(mesh, materials, motion)
        if solid.size > MOST_JUDGED[dimensions]:
            return Adapted(mesh, job, foretold, foretold=True)
        with listening(None):
            errors = estimate_errors(solid, vectors, demand)
        found = Adapted(mesh, job, errors.worst)
        if found.error <= MESH_ERROR:
            break
        shares = np.zeros((len(plain.elements), errors.shares.shape[1]))
        np.add.at(shares, parents, errors.shares)
        is_fit = solid.size > FIT_TO_FORETELL * MOST_JUDGED[dimensions]
        most = MOST_DOFS[dimensions] if is_fit else AIM * MOST_JUDGED[dimensions]
        shrinkage, foretold = _shrinkage(
            shares, np.bincount(parents), dimensions, most / solid.size
        )
        job = replace(job, local=np.vstack([job.local, _local_sizes(plain, shrinkage)]))
    return found


def _shrinkage(shares: Array, costs: Array, dimensions: int, room: float) -> tuple[Array, float]:
    """How many times smaller each element is to be, and the error that this should leave.

    Grading makes `costs` elements of each. There may be `room` times as many in all.
    """
    excess = (shares.max(axis=1) / costs) ** (1 / (ORDER + dimensions))
    shrinkage, error = np.ones(len(excess)), np.inf
    for scale in 2 ** (np.arange(1, 6 * SIZE_STEPS) / SIZE_STEPS):
        further = np.clip(scale * excess / excess.max(), 1, MOST_SHRINKAGE)
        if np.average(further**dimensions, weights=costs) > room and error < np.inf:
            break
        shrinkage, error = further, ErrorMap(shares / further[:, None] ** ORDER).worst
        if error < AIM * MESH_ERROR:
            break
    return shrinkage, error


def _local_sizes(mesh: SolidMesh, shrinkage: Array) -> Array:
    """Rows of a place and a size, at the centres of the children of each element that shrinks."""
    chosen, dimensions = shrinkage > 1, mesh.dimensions
    # The edge of the regular simplex of the same volume.
    regular = math.sqrt(dimensions + 1) / math.factorial(dimensions) / 2 ** (dimensions / 2)
    sizes = (mesh.volumes[chosen] / regular) ** (1 / dimensions) / shrinkage[chosen] / OVERSIZE
    sizes = 2 ** (np.round(SIZE_STEPS * np.log2(sizes)) / SIZE_STEPS)
    places = mesh.points[mesh.elements[chosen][:, CHILDREN[dimensions]]].mean(axis=2)
    return np.asarray(np.c_[places.reshape(-1, dimensions), np.repeat(sizes, places.shape[1])])
