"""The `network` cell."""

from typing import Annotated, Literal

from pydantic import Field

from mlattice.config.schema.cells import MOST_DOFS, SpringTable
from mlattice.config.schema.values import NonNegative, Number, Rows, Table, one_or_many, whole

MOST_REACH = 16


class NodeTable(Table):
    name: str
    at: Annotated[list[Number], one_or_many(Number)] | None = Field(None, description="Cartesian")
    mass: Rows = Field([[0.0]], description="A number, a diagonal or a matrix")
    inertia: NonNegative | None = Field(None, description="For the rotations among `dofs`")
    inner: bool = False


Step = Annotated[int, whole(-MOST_REACH, MOST_REACH)]


class NetworkSpring(SpringTable):
    source: str = Field(alias="from")
    to: str = Field(description='A node, or "ground"')
    name: str | None = Field(None, description="For defects; by default its position in the list")
    offset: Annotated[list[Step], one_or_many(Step)] | None = Field(
        None, description="The cell of `to`"
    )
    shear: Number | None = Field(None, description="Stiffness across the bond")
    direction: list[Number] | None = Field(None, description="The bond's axis, if not the line")


class NetworkCell(Table):
    """Nodes and springs in one, two or three dimensions."""

    type: Literal["network"]
    vectors: list[list[Number]] = Field([], max_length=3, description="None for a lone structure")
    dofs: list[str] | None = Field(None, min_length=1, description="Default: one per coordinate")
    node: list[NodeTable] = Field(min_length=1, max_length=MOST_DOFS)
    spring: list[NetworkSpring] = []
