"""A drawing as OpenCASCADE's faces or solids, with opposite sides of the cell cut alike.

Lengths are divided by the drawing's size, since OpenCASCADE's tolerance is an absolute 1e-7.
"""

import operator
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from netgen import occ

from mlattice.model.material import EMPTY
from mlattice.model.solid.shapes import Cylinder, Drawing, Ellipse, Polygon, Prism, Shape, Sphere
from mlattice.numerics.arrays import Array

Body: TypeAlias = Any

ON_SIDE = 1e-6
"""A point within this fraction of a vector from a side lies on it: ten times the tolerance."""


class Geometry:
    """`whole` has the pieces of every material, each named by its material's number."""

    def __init__(self, drawing: Drawing) -> None:
        self._drawing, self._size = drawing, drawing.size
        self._vectors = drawing.lattice_vectors / self._size
        pieces = []
        for material, region in self._regions().items():
            for piece in self.pieces(region):
                piece.name = str(material)
                pieces.append(piece)
        self.whole: Body = occ.Glue(pieces) if pieces else None
        for axis in range(len(self._vectors) if pieces else 0):
            self._cut_alike(axis)

    def pieces(self, body: Body) -> list[Body]:
        """Its faces in 2D, or its solids in 3D."""
        return list(body.solids if self._drawing.coordinates == 3 else body.faces)

    def facets(self, body: Body) -> list[Body]:
        """What bounds those, each once."""
        return list(dict.fromkeys(body.faces if self._drawing.coordinates == 3 else body.edges))

    def identify_sides(self) -> None:
        """Tell Netgen to copy the mesh of each side onto the opposite one."""
        for axis, vector in enumerate(self._vectors):
            near, far = (occ.ListOfShapes(self._on_side(axis, side)) for side in (0, 1))
            if len(near) and len(far):
                shift = occ.gp_Trsf.Translation(_vector(vector))
                near.Identify(far, f"a{axis}", occ.IdentificationType.PERIODIC, shift)

    def _regions(self) -> dict[int, Body]:
        """What is left of each material once every shape has been laid over it."""
        drawing, cell = self._drawing, self._cell()
        regions = {}
        if drawing.background != EMPTY:
            sides = drawing.background_sides / self._size
            regions[drawing.background] = _spanned(np.zeros(len(sides)), sides)
        for shape, material in drawing.shapes:
            body = self._body(shape)
            images = [body.Move(_vector(shift / self._size)) for shift in drawing.wraps(shape)]
            inside = [image for image in (each * cell for each in images) if self.pieces(image)]
            for image in inside:
                cut = {m: region - image for m, region in regions.items() if m != material}
                if material != EMPTY:
                    own = [regions[material]] if material in regions else []
                    cut[material] = reduce(operator.add, own, image)
                regions = {m: region for m, region in cut.items() if self.pieces(region)}
        return regions

    def _cell(self) -> Body:
        """The cell, which reaches past every shape in the directions that do not repeat."""
        drawing, count = self._drawing, len(self._vectors)
        extent = max([drawing.thickness, *(np.abs(s.box()).max() for s, _ in drawing.shapes)])
        across = np.linalg.svd(self._vectors)[2][count:] * 2 * (1 + extent / self._size)
        return _spanned(-across.sum(axis=0), np.vstack([self._vectors, 2 * across]))

    def _body(self, shape: Shape) -> Body:
        """One copy of a shape."""
        size = self._size
        match shape:
            case Ellipse(centre, (first, second), angle):
                x, y = np.divide(centre, size)
                if first == second:
                    return occ.WorkPlane().Circle(x, y, first / size).Face()
                turn = np.degrees(angle) + (90 if second > first else 0)
                radii = max(first, second) / size, min(first, second) / size
                ellipse = occ.WorkPlane().Ellipse(*radii).Face()
                return ellipse.Rotate(occ.Axis((0, 0, 0), occ.Z), turn).Move(occ.Vec(x, y, 0))
            case Polygon(corners):
                return _face(np.divide(corners, size))
            case Prism(outline, bottom, top):
                face = self._body(outline).Move(occ.Vec(0, 0, bottom / size))
                return occ.Prism(face, occ.Vec(0, 0, (top - bottom) / size))
            case Sphere(centre, radius):
                return occ.Sphere(occ.Pnt(*np.divide(centre, size)), radius / size)
            case Cylinder(start, end, radius):
                axis = np.subtract(end, start) / size
                base, height = occ.Pnt(*np.divide(start, size)), np.linalg.norm(axis)
                return occ.Cylinder(base, occ.Dir(*axis), radius / size, height)

    def _on_side(self, axis: int, side: int) -> list[Body]:
        """The facets that lie on the near (0) or the far (1) side along a vector."""
        normal = np.linalg.pinv(self._vectors)[:, axis]
        return [
            facet
            for facet in self.facets(self.whole)
            if (np.abs(_marks(facet)[:, : len(normal)] @ normal - side) < ON_SIDE).all()
        ]

    def _cut_alike(self, axis: int) -> None:
        """Where a shape ends flush with one side, cut the opposite side along its outline too."""
        near, far = self._on_side(axis, 0), self._on_side(axis, 1)
        if not (near and far):
            return
        shift = np.pad(self._vectors[axis], (0, 3 - self._drawing.coordinates))
        one, other = (np.vstack([_marks(facet) for facet in side]) for side in (near, far))
        apart = np.abs(one[:, None] + shift - other).max(axis=2)
        if max(apart.min(axis=0).max(), apart.min(axis=1).max()) < ON_SIDE:
            return
        stamps = [f.Move(_vector(shift)) for f in near] + [f.Move(_vector(-shift)) for f in far]
        self.whole = occ.Compound(self.pieces(occ.Glue([*self.pieces(self.whole), *stamps])))


def _marks(body: Body) -> Array:
    """Its centre and its vertices."""
    return np.array([tuple(point) for point in (body.center, *(v.p for v in body.vertices))])


def _vector(along: Array) -> Any:
    """OpenCASCADE's vector, which always has three components."""
    return occ.Vec(*np.pad(along, (0, 3 - len(along))))


def _face(corners: Array) -> Body:
    """The flat polygon through these points."""
    points = [occ.Pnt(*np.pad(corner, (0, 3 - len(corner)))) for corner in corners]
    return occ.Face(occ.Wire(list(map(occ.Segment, points, [*points[1:], points[0]]))))


def _spanned(origin: Array, sides: Array) -> Body:
    """The parallelogram or parallelepiped with these sides, turned the right way out."""
    first, second = sides[:2] if np.linalg.det(sides) > 0 else sides[1::-1]
    face = _face(origin + np.array([0 * first, first, first + second, second]))
    return face if len(sides) == 2 else occ.Prism(face, _vector(sides[2]))
