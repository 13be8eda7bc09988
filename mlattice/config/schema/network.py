"""The `network` cell."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from mlattice.config.schema.cells import MOST_DOFS, SpringTable
from mlattice.config.schema.values import (
    NonNegative,
    Number,
    Positive,
    Rows,
    Shorthand,
    Table,
    as_list,
    choice,
    one_or_many,
    whole,
)

MOST_REACH = 16

ALL = "all"

LatticeName = Literal["square", "triangular", "honeycomb", "re-entrant", "kagome", "cubic", "octet"]
Theory = Literal["timoshenko", "euler"]


def _directions(value: object) -> object:
    return ([ALL] if value else []) if isinstance(value, bool) else as_list(value)


class NodeTable(Table):
    name: str
    at: Annotated[list[Number], one_or_many(Number)] | None = Field(None, description="Cartesian")
    on: str | None = Field(None, description="An earlier node, from which `at` is measured")
    mass: Rows = Field([[0.0]], description="A number, a diagonal or a matrix")
    inertia: NonNegative | None = Field(None, description="For the rotations among `dofs`")
    spin: Number = Field(0.0, description="A gyroscope: the force g [[0, 1], [-1, 0]] u̇ on x, y")
    inner: bool = False
    fixed: Annotated[list[str], Shorthand(_directions, bool | str | list[str])] = Field(
        [], description="The DOFs that are held still, or true for all"
    )


Step = Annotated[int, whole(-MOST_REACH, MOST_REACH)]


class Ends(Table):
    source: str = Field(alias="from")
    to: str = Field(description='A node or, for a spring, "ground"')
    name: str | None = Field(None, description="For defects; by default its position in the list")
    offset: Annotated[list[Step], one_or_many(Step)] | None = Field(
        None, description="The cell of `to`"
    )


class BondSpring(SpringTable):
    shear: Number | None = Field(None, description="Stiffness across the bond")
    direction: list[Number] | None = Field(None, description="The bond's axis, if not the line")
    rigid: bool = Field(False, description="A bar that cannot stretch, in place of k")


class NetworkSpring(Ends, BondSpring):
    pass


class CrossSectionTable(Table):
    """A width and a height, or a radius, or an area and second moments."""

    width: Positive | None = None
    height: Positive | None = Field(None, description="In 2D the beam bends across it")
    radius: Positive | None = None
    inner_radius: NonNegative | None = Field(None, description="Of a tube")
    area: Positive | None = None
    second_moment: Annotated[list[Positive], one_or_many(Number)] | None = Field(
        None, description="For bending across the height, and then across the width"
    )
    torsion_constant: Positive | None = None
    shear_coefficient: Positive | None = Field(None, description="Timoshenko's κ")


class BondBeam(Table):
    material: str
    section: CrossSectionTable
    theory: Annotated[Theory, choice(*get_args(Theory))] = "timoshenko"
    elements: Annotated[int, whole(1, MOST_DOFS)] | None = Field(
        None, description="Two-node elements. By default it is split for the bands shown"
    )
    up: list[Number] | None = Field(None, description="The direction of the section's height")


class NetworkBeam(Ends, BondBeam):
    pass


class LatticeTable(Table):
    """One of the usual lattices, whose bonds are all springs or all beams."""

    name: Annotated[LatticeName, choice(*get_args(LatticeName))]
    length: Positive = Field(1.0, description="Of a bond; in a honeycomb, of the inclined ones")
    angle: Number | None = Field(None, description="Of a honeycomb's inclined walls, in degrees")
    ratio: Positive | None = Field(None, description="A honeycomb's upright walls over `length`")
    mass: Rows = Field([[0.0]], description="Of each node")
    inertia: NonNegative | None = None
    spin: Number = Field(0.0, description="Of a gyroscope on each node")
    spring: BondSpring | None = None
    beam: BondBeam | None = None


class NetworkCell(Table):
    """Nodes, springs and beams in one, two or three dimensions."""

    type: Literal["network"]
    vectors: list[list[Number]] = Field([], max_length=3, description="None for a lone structure")
    dofs: list[str] | None = Field(None, min_length=1, description="Default: one per coordinate")
    lattice: LatticeTable | None = None
    node: list[NodeTable] = Field([], max_length=MOST_DOFS)
    spring: list[NetworkSpring] = []
    beam: list[NetworkBeam] = Field([], max_length=MOST_DOFS)
