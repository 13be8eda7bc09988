"""The process in which Netgen meshes: a pickled `Job` in, and a mesh or a `Failure` out."""

import math
import os
import pickle
import sys

import numpy as np
from netgen import meshing, occ

from mlattice.model.solid.geometry import Body, Geometry
from mlattice.model.solid.job import Failure, Job, Meshed, Piece

THINNEST = 1e-5
"""Of the cell's size: a piece that is thinner, or an edge that is shorter, is a sliver. It is a
hundred times the geometry's tolerance."""

POLE = 1e-12
"""A sphere has an edge at each pole, whose length is round-off."""

GRADING = 0.6
"""How fast elements may grow with distance. Netgen's own 0.3 spends twice as many for little."""

SLENDER = 1e-3
"""Of its perimeter: a curved 2D piece that is thinner gets short edges."""

TO_VTK = {2: [0, 1, 2, 5, 3, 4], 3: [0, 1, 2, 3, 4, 7, 5, 6, 8, 9]}
"""Netgen's nodes of a quadratic triangle or tetrahedron, in VTK's order."""


def mesh(job: Job) -> Meshed | Failure:
    """Quadratic elements, whose middle nodes lie on the true curves."""
    drawing, size, dimensions = job.drawing, job.drawing.size, job.drawing.coordinates
    geometry = Geometry(drawing)
    if geometry.whole is None:
        return Failure("empty")
    bodies = geometry.pieces(geometry.whole)
    pieces = tuple(_measured(geometry, body, dimensions, size) for body in bodies)
    if failure := _sliver(geometry, pieces, dimensions, size):
        return failure
    materials = np.array([int(body.name) for body in bodies])
    for number, body in enumerate(bodies):
        chord = _longest_chord(geometry, body) if dimensions == 2 else np.inf
        body.name, body.maxh = str(number), min(job.sizes[materials[number]] / size, chord)
    geometry.identify_sides()
    settings = meshing.MeshingParameters(
        maxh=max(job.sizes) / size, grading=GRADING, curvaturesafety=job.per_radius
    )
    for *place, local in job.local / size:
        settings.RestrictH(*np.pad(place, (0, 3 - dimensions)), local)
    made = occ.OCCGeometry(geometry.whole, dim=dimensions).GenerateMesh(settings)
    made.SecondOrder()
    elements = (made.Elements3D() if dimensions == 3 else made.Elements2D()).NumPy()
    numbers = np.array([int(name) for name in made.GetRegionNames(dim=dimensions)])
    nodes, owners = elements["nodes"][:, TO_VTK[dimensions]] - 1, numbers[elements["index"] - 1]
    return Meshed(made.Coordinates() * size, nodes, materials[owners], owners, pieces)


def _measured(geometry: Geometry, body: Body, dimensions: int, size: float) -> Piece:
    """Its volume, its thickness as twice that over its surface, and a point on it."""
    volume, surface = abs(body.mass), sum(facet.mass for facet in geometry.facets(body))
    place = tuple(size * x for x in tuple(body.vertices[0].p)[:dimensions])
    return Piece(volume * size**dimensions, 2 * size * volume / surface, place)


def _longest_chord(geometry: Geometry, face: Body) -> float:
    """Netgen starts from straight edges, and gives up where those of a thin ring's sides cross.

    A chord h of a radius r bulges by h²/8r, so h = 2√(rt) keeps within half the thickness t.
    """
    edges = geometry.facets(face)
    perimeter = sum(edge.mass for edge in edges)
    width, radius = 2 * abs(face.mass) / perimeter, perimeter / (4 * np.pi)
    chords = sum(math.dist(tuple(edge.start), tuple(edge.end)) for edge in edges)
    straight = math.isclose(chords, perimeter, rel_tol=THINNEST)
    return np.inf if straight or width > SLENDER * perimeter else 2 * math.sqrt(radius * width)


def _sliver(
    geometry: Geometry, pieces: tuple[Piece, ...], dimensions: int, size: float
) -> Failure | None:
    """The thinnest piece or the shortest edge, if that is too thin to mesh."""
    found = [(piece.width, piece.place) for piece in pieces]
    found += [
        (size * edge.mass, tuple(size * x for x in tuple(edge.center)[:dimensions]))
        for edge in geometry.whole.edges
        if edge.mass > POLE
    ]
    width, place = min(found)
    return Failure("sliver", place, width) if width < THINNEST * size else None


def main() -> None:
    """Netgen prints to standard output, so the answer goes through a copy of it."""
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as answer:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        pickle.dump(mesh(pickle.load(sys.stdin.buffer)), answer)


if __name__ == "__main__":
    main()
