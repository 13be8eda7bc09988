"""The process in which Netgen meshes: a pickled `Job` in, and a mesh or a `Failure` out."""

import os
import pickle
import sys

import numpy as np
from netgen import meshing, occ

from mlattice.model.solid.geometry import Geometry
from mlattice.model.solid.job import Failure, Job, Meshed

THINNEST = 1e-5
"""Of the cell's size: a piece that is thinner, or an edge that is shorter, is a sliver. It is a
hundred times the geometry's tolerance."""

POLE = 1e-12
"""A sphere has an edge at each pole, whose length is round-off."""

GRADING = 0.6
"""How fast elements may grow with distance. Netgen's own 0.3 spends twice as many for little."""

TO_VTK = {2: [0, 1, 2, 5, 3, 4], 3: [0, 1, 2, 3, 4, 7, 5, 6, 8, 9]}
"""Netgen's nodes of a quadratic triangle or tetrahedron, in VTK's order."""


def mesh(job: Job) -> Meshed | Failure:
    """Quadratic elements, whose middle nodes lie on the true curves."""
    drawing, size, dimensions = job.drawing, job.drawing.size, job.drawing.coordinates
    geometry = Geometry(drawing)
    if geometry.whole is None:
        return Failure("empty")
    if failure := _sliver(geometry, dimensions, size):
        return failure
    for piece in geometry.pieces(geometry.whole):
        piece.maxh = job.sizes[int(piece.name)] / size
    geometry.identify_sides()
    settings = meshing.MeshingParameters(
        maxh=max(job.sizes) / size, grading=GRADING, curvaturesafety=job.per_radius
    )
    for *place, local in job.local / size:
        settings.RestrictH(*np.pad(place, (0, 3 - dimensions)), local)
    made = occ.OCCGeometry(geometry.whole, dim=dimensions).GenerateMesh(settings)
    made.SecondOrder()
    elements = (made.Elements3D() if dimensions == 3 else made.Elements2D()).NumPy()
    materials = np.array([int(name) for name in made.GetRegionNames(dim=dimensions)])
    nodes = elements["nodes"][:, TO_VTK[dimensions]] - 1
    volume = sum(abs(piece.mass) for piece in geometry.pieces(geometry.whole)) * size**dimensions
    return Meshed(made.Coordinates() * size, nodes, materials[elements["index"] - 1], volume)


def _sliver(geometry: Geometry, dimensions: int, size: float) -> Failure | None:
    """The thinnest piece or the shortest edge, if that is too thin to mesh."""
    found = [
        (2 * abs(piece.mass) / sum(facet.mass for facet in geometry.facets(piece)), piece)
        for piece in geometry.pieces(geometry.whole)
    ]
    found += [(edge.mass, edge) for edge in geometry.whole.edges if edge.mass > POLE]
    width, body = min(found, key=lambda pair: pair[0])
    if width >= THINNEST:
        return None
    return Failure("sliver", tuple(size * x for x in tuple(body.center)[:dimensions]), width * size)


def main() -> None:
    """Netgen prints to standard output, so the answer goes through a copy of it."""
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as answer:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        pickle.dump(mesh(pickle.load(sys.stdin.buffer)), answer)


if __name__ == "__main__":
    main()
