"""The `solid` cell and its shapes."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from mlattice.config.schema.values import (
    Number,
    Positive,
    Shorthand,
    Table,
    choice,
    one_or_many,
)

MOST_SHAPES, MOST_CORNERS = 200, 2000

Centre = Annotated[list[Number], Field(min_length=2, max_length=3, description="The centre")]
Angle = Annotated[Number, Field(description="In degrees, anticlockwise about z")]


class RoundTable(Table):
    at: Centre
    radius: Positive


class SizedTable(Table):
    at: Centre
    size: list[Positive] = Field(min_length=2, max_length=3, description="Along x, y and z")
    angle: Angle = 0.0


class PolygonTable(Table):
    points: list[list[Number]] = Field(min_length=3, max_length=MOST_CORNERS)


def _axis(value: object) -> object:
    if isinstance(value, str) and (name := value.strip().lower()) in ("x", "y", "z"):
        return [float(name == axis) for axis in "xyz"]
    return value


class CylinderTable(RoundTable):
    height: Positive
    axis: Annotated[list[Number], Shorthand(_axis, Literal["x", "y", "z"] | list[Number])] = Field(
        [0.0, 0.0, 1.0], min_length=3, max_length=3, description='"x", "y", "z" or a direction'
    )


def _polygon(value: object) -> object:
    return {"points": value} if isinstance(value, list) else value


class ShapeTable(Table):
    """One shape. It covers those before it, and wraps around the cell's sides."""

    material: str = Field(description='A [material], or "void"')
    name: str | None = Field(None, description="For --set; by default its position in the list")
    circle: RoundTable | None = None
    ellipse: SizedTable | None = None
    rectangle: SizedTable | None = None
    polygon: (
        Annotated[PolygonTable, Shorthand(_polygon, list[list[Number]] | PolygonTable)] | None
    ) = None
    box: SizedTable | None = None
    sphere: RoundTable | None = None
    cylinder: CylinderTable | None = None


MotionName = Literal["plane-strain", "plane-stress", "out-of-plane"]


class SolidCell(Table):
    """An elastic solid, from shapes or from a mesh file."""

    data_files = ("mesh",)

    type: Literal["solid"]
    vectors: list[list[Number]] = Field([], max_length=3, description="None for a lone body")
    motion: Annotated[MotionName, choice(*get_args(MotionName))] | None = Field(
        None, description="In 2D. Default: plane-strain"
    )
    background: str | None = Field(None, description='The material between the shapes, or "void"')
    thickness: Positive | None = Field(None, description="Of a plate's or a strip's background")
    shape: Annotated[list[ShapeTable], one_or_many(ShapeTable)] = Field([], max_length=MOST_SHAPES)
    mesh_size: Positive | None = Field(None, description="Default: whatever gives bands to 0.2%")
    mesh: str | None = Field(None, description="A file, in place of background and shapes")
    regions: dict[str, str] = Field(
        {}, description="The material of each region of the file that is not named as one"
    )
