"""The mesh of a solid that is given as shapes."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mlattice.config.cells.matrices.points import in_brackets
from mlattice.config.cells.solid.whole import require_whole
from mlattice.config.problems import Key, fault
from mlattice.config.schema.cells import MOST_MATRIX_ROWS
from mlattice.errors import InputError
from mlattice.model.material import EMPTY, Material
from mlattice.model.resolution import MESH_ERROR, Demand
from mlattice.model.solid.elasticity import DIRECTIONS, Motion
from mlattice.model.solid.grading import graded
from mlattice.model.solid.job import Failure, Job
from mlattice.model.solid.mesh import PARTNERS_MISS, SolidMesh
from mlattice.model.solid.meshing import mesh_drawing
from mlattice.model.solid.shapes import Drawing
from mlattice.solve.meshing.adapt import MOST_DOFS, Adapted, adapted_mesh, even_job, first_sizes

NODES_PER_CUBE = {2: 4.6, 3: 8.0}
"""Measured: the nodes of quadratic elements of size h, in a square or a cube of that side."""

MOST_BANDS = 400


def mesh_of_shapes(
    drawing: Drawing,
    materials: Sequence[Material],
    motion: Motion,
    mesh_size: float | None,
    demand: Demand,
) -> tuple[SolidMesh, list[str]]:
    """With elements of `mesh_size` or, by default, with those that meet the demand."""
    try:
        if mesh_size is None:
            return _default_mesh(drawing, tuple(materials), motion, demand)
        job = even_job(drawing, [mesh_size] * len(materials))
        fix = "give a larger one, or leave it out"
        _require_few(job, motion, MOST_MATRIX_ROWS, ("cell", "mesh_size"), fix)
        return _even_mesh(drawing, len(materials), mesh_size, demand.refinement), []
    except Failure as failure:
        raise _refusal(failure, drawing) from None


@lru_cache(maxsize=4)
def _even_mesh(drawing: Drawing, materials: int, size: float, refinement: float) -> SolidMesh:
    """It is remembered, since a sweep of a material or an option leaves it as it is."""
    return _graded_mesh(even_job(drawing, [size] * materials).finer(refinement))


@lru_cache(maxsize=4)
def _default_mesh(
    drawing: Drawing, materials: tuple[Material, ...], motion: Motion, demand: Demand
) -> tuple[SolidMesh, list[str]]:
    fix = "ask for fewer bands or lower frequencies"
    if demand.bands > MOST_BANDS:
        cause = f"would be meshed for {demand.bands:,} bands, and the limit is {MOST_BANDS}"
        raise fault(("cell",), cause, fix)
    job = even_job(drawing, first_sizes(drawing, materials, demand))
    _require_few(job, motion, MOST_DOFS[drawing.coordinates], ("cell",), fix)
    found = adapted_mesh(_whole_mesh, job, materials, motion, demand)
    if demand.refinement > 1:
        return _graded_mesh(found.job.finer(demand.refinement)), []
    return found.mesh, _accuracy_notes(found)


def _accuracy_notes(found: Adapted) -> list[str]:
    notes = []
    if MESH_ERROR < found.error < np.inf:
        notes.append(
            f"The default mesh stops short of {MESH_ERROR:.1%}: its frequencies may be up to "
            f"{found.error:.2%} too high. Fewer bands need fewer elements."
        )
    if found.foretold:
        notes.append(
            "The mesh is so large that its own error is not estimated. It is sized by that of a "
            "coarser one. `mlattice bands --mesh-error` tests it. A mesh_size is quicker."
        )
    return notes


def _graded_mesh(job: Job) -> SolidMesh:
    return graded(_whole_mesh(job), job.drawing.lattice_vectors)[0]


def _whole_mesh(job: Job) -> SolidMesh:
    mesh = mesh_drawing(job)
    require_whole(mesh, job.drawing.lattice_vectors, PARTNERS_MISS)
    return mesh


def _require_few(job: Job, motion: Motion, most: int, key: Key, fix: str) -> None:
    """Refuse, before it is made, a mesh of far too many DOFs."""
    drawing, dimensions = job.drawing, job.drawing.coordinates
    parts = [(float(np.ptp(s.box(), axis=0).prod()) / 2, m) for s, m in drawing.shapes]
    if drawing.background != EMPTY:
        parts.append((abs(np.linalg.det(drawing.background_sides)) / 2, drawing.background))
    cubes = max((v / job.sizes[m] ** dimensions for v, m in parts if m != EMPTY), default=0)
    if (dofs := cubes * NODES_PER_CUBE[dimensions] * len(DIRECTIONS[motion])) > most:
        raise fault(key, f"needs a mesh of over {dofs:.2g} DOFs, and the limit is {most:,}", fix)


def _refusal(failure: Failure, drawing: Drawing) -> InputError:
    key = ("cell", "shape") if drawing.shapes else ("cell",)
    if failure.kind == "empty":
        return fault(("cell",), "has no material: all of it is void", "shrink the voids")
    fix = "make shapes that nearly touch each other or a side either overlap or stand clear"
    if failure.kind == "failed":
        cause = "cannot be meshed, most likely for a sliver or for shapes that just touch"
        return fault(key, cause, f"{fix}; or move all the shapes a little")
    width = f", {failure.width:.2g} across" if failure.width else ""
    where = in_brackets(np.array(failure.place).round(4 - int(math.log10(drawing.size))))
    return fault(key, f"leaves a sliver too thin to mesh at {where}{width}", fix)
