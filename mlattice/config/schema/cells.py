"""[cell], [chain] and [force]."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from mlattice.config.schema.values import (
    NonNegative,
    Number,
    Positive,
    Rows,
    Shorthand,
    Table,
    choice,
    one_or_many,
    whole,
)

MOST_DOFS = 5000
"""In a cell that is typed into the config, and in the whole period of a chain of such cells."""

MOST_MATRIX_ROWS = 1_000_000
"""The same for matrices that come from files or arrays."""


class SpringTable(Table):
    k: Number | None = Field(None, description="Stiffness")
    matrix: Rows | None = Field(None, description="The whole stiffness matrix, in place of k")
    damping: Rows | None = Field(None, description="Viscous: a number, a diagonal or a matrix")
    inertance: Rows | None = Field(None, description="A number, a diagonal or a matrix")
    loss_factor: NonNegative = Field(0.0, description="The stiffness becomes k(1 + i·loss_factor)")
    odd: bool = Field(False, description="Allow a matrix that is not symmetric")
    sideways: Number = Field(0.0, description="Odd: the force across the bond for a unit stretch")
    bias: Number = Field(
        0.0, description="Odd: its far end feels k(1 + bias), its near k(1 - bias)"
    )


class ChiralSpring(SpringTable):
    """A spring along a chain, with twist if it has kt."""

    kt: Number | None = Field(None, description="Torsional stiffness")
    kc: Number | None = Field(None, description="Coupling of stretch and twist")
    chirality: Number | None = Field(None, description="kc/sqrt(k·kt), from -1 to 1")


class Body(Table):
    mass: NonNegative
    inertia: NonNegative | None = Field(None, description="Moment of inertia, in a chiral cell")


class InnerBody(Body):
    count: Annotated[int, whole(1, MOST_DOFS)] = Field(1, description="Repeats this micro-mass")


class MassInMassCell(Table):
    """An outer mass with micro-masses inside it."""

    type: Literal["mass-in-mass"]
    outer: Body
    inner: Annotated[list[InnerBody], one_or_many(InnerBody)] = []
    spring: Annotated[list[ChiralSpring], one_or_many(ChiralSpring)] = []
    layout: Annotated[
        Literal["series", "cavities", "nested"], choice("series", "cavities", "nested")
    ] = "series"


class MatrixTable(Table):
    file: str | None = Field(None, description="A path, relative to the config")
    name: str | None = Field(None, description="Which matrix, in a file that holds several")
    rows: Rows | None = None


def _matrix_table(value: object) -> object:
    if isinstance(value, str):
        return {"file": value}
    return value if isinstance(value, dict) else {"rows": value}


MatrixValue = Annotated[MatrixTable, Shorthand(_matrix_table, Rows | MatrixTable)]
Selection = Annotated[
    list[Any],
    one_or_many(int | str),
    Field(description='DOFs: 3, "4-6", or by the file\'s labels, "node 12" and "12.3"'),
]


DirectionName = Literal["x", "y", "z", "rx", "ry", "rz", "none"]
DIRECTIONS: tuple[str, ...] = get_args(DirectionName)
"""The first six are DOFs 1 to 6 of a finite-element node."""

Direction = Annotated[DirectionName, choice(*DIRECTIONS)]


MATRIX_KEYS = ("stiffness", "mass", "damping", "gyroscopic")


class MatricesCell(Table):
    """A cell given as matrices, inline or from a finite-element program."""

    data_files = (*MATRIX_KEYS, "positions")

    type: Literal["matrices"]
    stiffness: MatrixValue
    mass: MatrixValue | None = None
    damping: MatrixValue | None = None
    gyroscopic: MatrixValue | None = Field(None, description="The skew G of M ü + G u̇ + K u = f")
    loss_factor: NonNegative = 0.0
    odd: bool = Field(False, description="Allow a stiffness that is not symmetric")
    vectors: list[list[Number]] | None = Field(
        None, min_length=1, max_length=3, description="Along which a mesh with positions repeats"
    )
    positions: str | None = Field(
        None, description="A table of x, y, z and direction, or the model's mesh or input file"
    )
    outer: Selection | None = None
    left: Selection | None = None
    right: Selection | None = None
    fixed: Selection | None = None
    directions: Annotated[list[Direction], one_or_many(Direction)] | None = Field(
        None, min_length=1, description="Of each row in turn, repeating, if the files name none"
    )
    length: Positive | None = Field(None, description="Of a period given by left and right")
    find_constraints: bool = Field(
        True, description="Apply unit diagonals, penalties and multipliers as constraints"
    )
    digits: Annotated[int, whole(3, 17)] | None = Field(
        None, description="Significant digits of the data; by default read from the files"
    )


Pattern = Annotated[list[NonNegative], Field(min_length=1, max_length=MOST_DOFS)]


class ChainTable(Table):
    """The springs that link cells in a line."""

    spring: ChiralSpring
    pattern: Pattern = Field([1.0], description="Factors on bonds 1, 2, ..., repeating")
    spacing: Positive = 1.0


class ForceTable(Table):
    """Harmonic amplitudes on one cell, for F_eff."""

    outer: Annotated[list[Number], one_or_many(Number)] | None = None
    inner: Annotated[list[Number], one_or_many(Number)] | None = None
