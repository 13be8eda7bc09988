"""Refusing a solid that falls apart."""

import numpy as np

from mlattice.config.cells.matrices.points import in_brackets
from mlattice.config.problems import fault
from mlattice.model.solid.joints import bodies
from mlattice.model.solid.mesh import SolidMesh
from mlattice.numerics.arrays import Array


def require_whole(mesh: SolidMesh, vectors: Array, share: float) -> None:
    """Every piece must be part of a body that goes on from cell to cell, or of the lone one."""
    found = bodies(mesh, vectors, share * np.ptp(mesh.points, axis=0).max())
    loose = [body for body in found if not body.joined.any()] if len(vectors) else found[1:]
    for body in loose[-1:]:
        centres = mesh.centres[body.elements]
        centre = centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
        where = in_brackets(np.array([float(f"{x:.3g}") for x in centre]))
        contact = "a point" if mesh.dimensions == 2 else "a point or a line"
        raise fault(
            ("cell",),
            f"has a piece at {where} that touches nothing, or only at {contact}",
            "join it to the rest or to the next cell, as by a coat or a ligament; or remove it",
        )
    for axis in np.flatnonzero(~np.any([body.joined for body in found], axis=0))[:1]:
        raise fault(
            ("cell", "vectors"),
            f"repeat the cell along vector {axis + 1}, but no material joins the cells that way",
            "join them, or leave that vector out",
        )
