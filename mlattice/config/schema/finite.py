"""[finite] and [[defect]]."""

import math
import re
from typing import Annotated, Literal

from pydantic import Field, PlainValidator, ValidationInfo

from mlattice.config.expressions import BadValue
from mlattice.config.problems import brief, nearest, suggest
from mlattice.config.schema.cells import Pattern
from mlattice.config.schema.values import (
    NonNegative,
    Number,
    Shorthand,
    Table,
    choice,
    one_or_many,
    read_non_negative,
    read_whole,
    whole,
)

MOST_CELLS = 10**12

LARGEST_INDEX = 10**15

PERIODIC = -1.0
"""Stands for a periodic side, since every real factor is at least 0."""

OPEN = -2.0
"""Stands for a side beyond which the lattice goes on."""

INFINITE = 0
"""Stands for a direction in which a ribbon has no end, since every real count is at least 1."""

_SIDES = {"free": 0.0, "fixed": 1.0, "periodic": PERIODIC, "open": OPEN}


def _side(value: object, info: ValidationInfo) -> float:
    if isinstance(value, str) and (side := _SIDES.get(value.strip().lower())) is not None:
        # A stored config may have a parameter of this name.
        is_parameter = side == OPEN and value.strip() in (info.context or {})
        return read_non_negative(value, info) if is_parameter else side
    if isinstance(value, str) and value.isalpha() and value not in (info.context or {}):
        raise BadValue(
            f"cannot be {brief(value)}", suggest(value, [*_SIDES, *(info.context or {})])
        )
    return read_non_negative(value, info)


def _count(value: object, info: ValidationInfo) -> int:
    named = isinstance(value, str) and value not in (info.context or {})
    if value == math.inf or (named and str(value).strip().lower() in ("infinite", "inf")):
        return INFINITE
    if named and str(value).isalpha() and nearest(str(value).lower(), ["infinite"]):
        raise BadValue(f"cannot be {brief(value)}", 'did you mean "infinite"?')
    return read_whole(value, info, 1, MOST_CELLS)


SideValue = Annotated[
    float,
    PlainValidator(
        _side, json_schema_input_type=Literal["free", "fixed", "periodic", "open"] | Number
    ),
]
Count = Annotated[
    int, PlainValidator(_count, json_schema_input_type=Literal["infinite"] | int | str)
]
Index = Annotated[int, whole(-LARGEST_INDEX, LARGEST_INDEX)]
Cell = Annotated[list[Index], one_or_many(Index)]


class SectionTable(Table):
    """Another pattern, which starts afresh at a bond."""

    bond: Index
    pattern: Pattern


class FiniteTable(Table):
    """A finite piece. A number on a side ties the severed springs to ground, times that factor."""

    cells: Annotated[list[Count], one_or_many(Count)] = Field(
        description='Along each vector. "infinite" makes a ribbon or a slab'
    )
    sides: SideValue = Field(1.0, description="The default for every side")
    left: SideValue | None = None
    right: SideValue | None = None
    bottom: SideValue | None = None
    top: SideValue | None = None
    front: SideValue | None = None
    back: SideValue | None = None
    margin: Annotated[int, whole(1, 10**6)] | None = Field(
        None, description="The cells of an absorbing margin beyond each open side"
    )
    section: Annotated[list[SectionTable], one_or_many(SectionTable)] = []


def _index_or_all(value: object, info: ValidationInfo) -> int | None:
    """None stands for "all". A parameter of the same name comes first."""
    if isinstance(value, dict):
        fix = "give the two corners, as in { from = [1, 3], to = [5, 3] }"
        raise BadValue("is a table, inside a place", fix)
    if isinstance(value, str) and value.strip() not in (info.context or {}):
        word = value.strip().lower()
        if word == "all":
            return None
        if word in ("first", "last", "middle", "centre", "center"):
            raise BadValue(f"cannot be {brief(value)}", "give its number, counted from 1")
        # As a difference, a rising pair is no place at all.
        ends = re.fullmatch(r"(\d{1,15}) *(?:[-–:]|\.\.) *(\d{1,15})", word)
        if ends and int(ends[1]) <= int(ends[2]):
            fix = f"write a range as {{ from = {int(ends[1])}, to = {int(ends[2])} }}"
            raise BadValue(f"cannot be {brief(value)}", fix)
    return read_whole(value, info, -LARGEST_INDEX, LARGEST_INDEX)


IndexOrAll = Annotated[int | None, PlainValidator(_index_or_all, json_schema_input_type=int | str)]
Place = Annotated[list[IndexOrAll], one_or_many(IndexOrAll)]


class PlaceTable(Table):
    """A range of cells or bonds. An end that is left out, or is "all", is the piece's own."""

    first: Place | None = Field(None, alias="from")
    to: Place | None = None
    at: Place | None = None


def _place(value: object) -> object:
    if isinstance(value, str) and value.strip().lower() == "all":
        return {}
    return value if isinstance(value, dict) else {"at": value}


class Factor(Table):
    """A factor that varies over a range: a ramp, a column of a file, or random scatter."""

    value: NonNegative | None = None
    first: NonNegative | None = Field(None, alias="from")
    to: NonNegative | None = None
    axis: Annotated[int, whole(1, 3)] | None = Field(None, description="Of a ramp in 2D or 3D")
    file: str | None = None
    column: int | str | None = None
    scatter: NonNegative | None = Field(None, description="Half-width, or standard deviation")
    seed: Annotated[int, whole(0, 2**53)] | None = None
    distribution: Annotated[Literal["uniform", "normal"], choice("uniform", "normal")] | None = None


def _factor(value: object) -> object:
    return value if isinstance(value, dict) else {"value": value}


Where = Annotated[PlaceTable, Shorthand(_place, Place | PlaceTable)]
FactorValue = Annotated[Factor, Shorthand(_factor, Number | Factor)]


class DefectTable(Table):
    """Factors on a bond, or on parts of a cell."""

    bond: Where | None = None
    cell: Where | None = None
    node: str | None = Field(None, description="The network's node that `mass` and `spin` scale")
    spring: str | int | None = Field(None, description="The spring that `stiffness` scales")
    beam: str | int | None = Field(None, description="The beam that `stiffness` and `mass` scale")
    stiffness: FactorValue | None = None
    mass: FactorValue | None = None
    inner_mass: FactorValue | None = None
    outer_mass: FactorValue | None = None
    inner_stiffness: FactorValue | None = None
    spin: Number | None = Field(None, description="On the gyroscopes; -1 reverses them")
