"""The lattice of a solid, whether it is drawn or comes as a mesh."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from mlattice.config.cells.built import Built, Sources, require_size
from mlattice.config.cells.matrices.pairing import require_independent
from mlattice.config.cells.solid.drawing import ROUND, build_drawing
from mlattice.config.problems import Problems, fault, plural
from mlattice.config.schema.cells import MOST_MATRIX_ROWS
from mlattice.config.schema.solid import SolidCell
from mlattice.model.resolution import MeshSize
from mlattice.model.solid.simplices import NAMES
from mlattice.numerics.arrays import Array

if TYPE_CHECKING:
    from mlattice.model.solid.elasticity import Motion

PACKAGES = {"skfem": "scikit-fem", "netgen": "netgen-mesher"}


def build_solid(cell: SolidCell, sources: Sources, problems: Problems) -> Built | None:
    """None if anything is at fault."""
    vectors, materials = _vectors(cell), list(sources.materials.values())
    drawing = None if cell.mesh else build_drawing(cell, vectors, sources.materials, problems)
    _check_keys(cell, problems)
    if problems or not sources.sound:
        return None
    _require_packages(["skfem", "netgen"] if drawing else ["skfem"])
    from mlattice.config.cells.solid.doubts import drawing_notes, side_notes  # need the packages
    from mlattice.config.cells.solid.from_file import mesh_of_file
    from mlattice.config.cells.solid.from_shapes import mesh_of_shapes
    from mlattice.model.solid.elasticity import Solid
    from mlattice.model.solid.lattice import solid_lattice

    if drawing is None:
        mesh, vectors, partners, notes = mesh_of_file(cell, vectors, sources)
    else:
        motion = _motion(cell, drawing.coordinates)
        mesh, notes = mesh_of_shapes(drawing, materials, motion, cell.mesh_size, sources.demand)
        partners, notes = mesh.partners(vectors), notes + drawing_notes(drawing, mesh, materials)
    solid = Solid(mesh, materials, _motion(cell, mesh.dimensions))
    require_size(solid.size, ("cell",), "a mesh", MOST_MATRIX_ROWS)
    lattice = solid_lattice(solid, vectors, partners)
    longest = float(mesh.longest_edges.max())
    size = MeshSize(len(mesh.elements), NAMES[mesh.dimensions], lattice.size, longest)
    return Built(lattice, (*notes, *side_notes(mesh, partners, materials)), mesh=size)


def _vectors(cell: SolidCell) -> Array:
    """Shape (vectors, coordinates). A plate's may leave out their z of 0."""
    key, widths = ("cell", "vectors"), {len(vector) for vector in cell.vectors}
    in_space = any(getattr(shape, name) for shape in cell.shape for name in ROUND)
    if not cell.vectors:
        return np.zeros((0, 3 if in_space else 2))
    if len(widths) > 1 or not max(2, len(cell.vectors)) <= min(widths) <= 3:
        cause = f"has {plural(len(cell.vectors), 'vector')} with {sorted(widths)} coordinates"
        raise fault(key, cause, "give every vector two coordinates in 2D, or three in 3D")
    vectors = np.array(cell.vectors)
    if not np.isnan(vectors).any():
        require_independent(vectors)
    is_plate = vectors.shape == (2, 2) and cell.thickness is not None and cell.motion is None
    return vectors @ np.eye(2, 3) if is_plate else vectors


def _check_keys(cell: SolidCell, problems: Problems) -> None:
    if cell.mesh is None and cell.regions:
        problems.add(("cell", "regions"), "needs a mesh file", "add mesh = ..., or remove it")
    for name in ("background", "thickness", "shape", "mesh_size") if cell.mesh else ():
        if getattr(cell, name):
            problems.add(("cell", name), "does not go with a mesh file", "remove one or the other")


def _motion(cell: SolidCell, coordinates: int) -> "Motion":
    if coordinates == 2:
        return cell.motion or "plane-strain"
    if cell.motion is not None:
        raise fault(("cell", "motion"), "is for a 2D solid, and this one is 3D", "remove it")
    return "3D"


def _require_packages(modules: list[str]) -> None:
    if missing := [PACKAGES[module] for module in modules if find_spec(module) is None]:
        cause, names = f"is a solid, which needs {' and '.join(missing)}", " ".join(missing)
        fix = f"run `pip install '.[solid]'` in mlattice's folder, or `pip install {names}`"
        raise fault(("cell", "type"), cause, fix)
