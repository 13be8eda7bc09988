"""The drawing of a solid, from its vectors, its background and its shapes."""

from collections.abc import Mapping

import numpy as np

from mlattice.config.cells.materials import VOID, material_number
from mlattice.config.problems import Key, Problems, fault, plural
from mlattice.config.schema.solid import (
    CylinderTable,
    PolygonTable,
    RoundTable,
    ShapeTable,
    SizedTable,
    SolidCell,
)
from mlattice.model.material import EMPTY, Material
from mlattice.model.solid.shapes import Cylinder, Drawing, Ellipse, Polygon, Prism, Shape, Sphere
from mlattice.numerics.arrays import Array

FLAT, ROUND = ("circle", "ellipse", "rectangle", "polygon"), ("box", "sphere", "cylinder")

MOST_LENGTHS, MOST_COPIES = 4, 216
"""A shape may be so many times as long as the cell or as far from it, and reach into so many
cells. Beyond that it is most likely in another unit."""

MOST_ASPECT = 1e3
"""Of a cell's extent in a direction that does not repeat, over its longest vector."""

SMALLEST = 1e-5
"""Of the cell's size. A smaller shape is within a hundred tolerances of the geometry's."""


def build_drawing(
    cell: SolidCell, vectors: Array, materials: Mapping[str, Material], problems: Problems
) -> Drawing:
    """Materials are numbered in the order of `materials`."""
    coordinates, background = vectors.shape[1], EMPTY
    with problems.gather():
        background = _background(cell, vectors, materials)
    thickness = cell.thickness or 0.0
    height = thickness or (float(np.abs(vectors[:, -1]).sum()) if len(vectors) == 3 else 0.0)
    shapes = {}
    for index, table in enumerate(cell.shape):
        key: Key = ("cell", "shape", index)
        material = EMPTY
        with problems.gather():
            material = material_number(table.material, materials, (*key, "material"))
        with problems.gather():
            bottom = float(np.minimum(vectors[:, -1], 0).sum())
            shapes[key] = _shape(table, key, coordinates, (bottom, bottom + height)), material
    drawing = Drawing(
        coordinates, tuple(map(tuple, vectors.tolist())), background, thickness, (*shapes.values(),)
    )
    for key, (shape, _) in shapes.items():
        with problems.gather():
            _require_to_scale(drawing, shape, key)
    if len(vectors) and thickness > MOST_ASPECT * drawing.size:
        cause = f"is {thickness / drawing.size:.3g} times the cell's length"
        problems.add(("cell", "thickness"), cause, "give it in the unit of the vectors")
    return drawing


def _background(cell: SolidCell, vectors: Array, materials: Mapping[str, Material]) -> int:
    """A crystal's fills the cell. A plate's or a strip's has a thickness, and a rod has none."""
    key, (count, coordinates) = ("cell", "background"), vectors.shape
    layered = 0 < count == coordinates - 1
    if cell.thickness is not None and not layered:
        fix = "remove it; a plate has two vectors in 3D, and a strip has one in 2D"
        raise fault(("cell", "thickness"), "is for a plate or a strip", fix)
    if layered and cell.thickness is not None and vectors[:, -1].any():
        plane = "the x-y plane" if coordinates == 3 else "the x axis"
        raise fault(("cell", "vectors"), f"leave {plane}", "give 0 as their last coordinate")
    if cell.background is None and (count == coordinates or cell.thickness or not cell.shape):
        raise fault(key, "is missing", 'name the material between the shapes, or "void"')
    number = material_number(cell.background or VOID, materials, key)
    if number != EMPTY and count < coordinates and cell.thickness is None:
        if layered:
            fix = "add the thickness of the background, or another vector"
            raise fault(("cell", "thickness"), "is missing", fix)
        raise fault(key, "has no bounds in a cell with so few vectors", "draw it as a shape")
    return number


def _shape(table: ShapeTable, key: Key, coordinates: int, heights: tuple[float, float]) -> Shape:
    """In 3D, a flat shape goes right through the plate or the cell, between the two `heights`."""
    given = [name for name in (*FLAT, *ROUND) if getattr(table, name) is not None]
    if len(given) != 1:
        cause = f"is both a {given[0]} and a {given[1]}" if given else "has no form"
        raise fault(key, cause, f"give one of {', '.join((*FLAT, *ROUND))}")
    [name] = given
    key, form = (*key, name), getattr(table, name)
    if name in ROUND and coordinates == 2:
        fix = f"use one of {', '.join(FLAT)}, or give the vectors three coordinates"
        raise fault(key, "is a 3D shape in a 2D cell", fix)
    wanted = 3 if name in ROUND else 2
    for part in ("at", "size"):
        if len(values := getattr(form, part, [0] * wanted)) != wanted:
            cause = f"has {plural(len(values), 'number')}, but a {name} takes {wanted}"
            raise fault((*key, part), cause, f"give {wanted}")
    if name in ROUND:
        return _body(form, key)
    outline = _outline(form, name, key)
    if coordinates == 3 and heights[0] == heights[1]:
        raise fault(key, "has no thickness to go through", f"use one of {', '.join(ROUND)}")
    return Prism(outline, *heights) if coordinates == 3 else outline


def _outline(
    form: RoundTable | SizedTable | PolygonTable, name: str, key: Key
) -> Ellipse | Polygon:
    if isinstance(form, PolygonTable):
        return _polygon(form, key)
    if isinstance(form, RoundTable):
        return Ellipse(tuple(form.at), (form.radius, form.radius))
    angle, (width, height) = float(np.radians(form.angle)), form.size[:2]
    if name == "ellipse":
        return Ellipse(tuple(form.at), (width / 2, height / 2), angle)
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) @ [width / 2, 1j * height / 2]
    corners = complex(*form.at[:2]) + corners * np.exp(1j * angle)
    return Polygon(tuple((corner.real, corner.imag) for corner in corners.tolist()))


def _body(form: RoundTable | SizedTable, key: Key) -> Shape:
    if isinstance(form, SizedTable):
        middle, height = form.at[2], form.size[2]
        return Prism(_outline(form, "rectangle", key), middle - height / 2, middle + height / 2)
    if not isinstance(form, CylinderTable):
        return Sphere(tuple(form.at), form.radius)
    if not any(form.axis):
        raise fault((*key, "axis"), "is no direction", 'give "x", "y", "z" or three numbers')
    half = np.array(form.axis) * form.height / (2 * np.linalg.norm(form.axis))
    return Cylinder(tuple((form.at - half).tolist()), tuple((form.at + half).tolist()), form.radius)


def _polygon(form: PolygonTable, key: Key) -> Polygon:
    """Its corners may run either way, and the first may come again at the end."""
    if any(len(point) != 2 for point in form.points):
        raise fault(
            key, "has a point that is not x and y", "give pairs, as in [[0, 0], [1, 0], [0, 1]]"
        )
    corners = np.array(form.points) @ [1, 1j]
    corners = corners[corners != np.roll(corners, 1)]
    sides = np.roll(corners, -1) - corners
    # Two sides cross if the ends of each lie on either side of the other.
    starts = (sides.conj()[:, None] * (corners - corners[:, None])).imag
    straddles = np.sign(starts) * np.sign(np.roll(starts, -1, axis=1)) < 0
    for first, second in np.argwhere(straddles & straddles.T)[:1] + 1:
        cause = f"crosses itself, with its sides {first} and {second}"
        raise fault(key, cause, "list the corners in their order around it")
    area = (corners.conj() * sides).imag.sum()
    if area == 0:
        raise fault(key, "has no area", "give three or more corners that are not in one line")
    corners = corners if area > 0 else corners[::-1]
    return Polygon(tuple((corner.real, corner.imag) for corner in corners.tolist()))


def _require_to_scale(drawing: Drawing, shape: Shape, key: Key) -> None:
    box, fix = shape.box(), "give its lengths in the unit of the vectors"
    if np.isnan(box).any() or np.isnan(drawing.size):
        return
    spans, lengths = (
        np.ptp(drawing.spans(shape), axis=0),
        np.linalg.norm(drawing.lattice_vectors, axis=1),
    )
    if (spans * lengths > MOST_LENGTHS * drawing.size).any() or (spans + 1).prod() > MOST_COPIES:
        raise fault(key, f"reaches across {spans.max():.3g} cells, which is too many", fix)
    ends = drawing.spans(shape)
    away = np.maximum(ends[0] - 1, -ends[1])
    if (away * lengths > MOST_LENGTHS * drawing.size).any():
        # It would wrap back into the cell, at a place that nobody chose.
        raise fault(key, f"lies {away.max():.3g} cells away from the cell", fix)
    if (far := np.abs(box).max() / drawing.size) > MOST_ASPECT:
        raise fault(key, f"reaches {far:.3g} times the cell's size from the origin", fix)
    if (width := np.ptp(box, axis=0).min()) < SMALLEST * drawing.size:
        cause = f"is a sliver too thin to mesh: {width:.3g} across, in a cell of {drawing.size:.3g}"
        raise fault(key, cause, f"{fix}, or remove it")
