"""The kinds of value in a config. Wherever a number goes, an expression may go."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeAlias, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    WithJsonSchema,
)
from pydantic_core import core_schema

from mlattice.config.expressions import LARGEST, BadValue, number
from mlattice.config.problems import brief, suggest
from mlattice.model.resolution import Demand

if TYPE_CHECKING:
    from mlattice.units import Unit

Item = TypeVar("Item")

AT_FAULT = object()
"""Stands for a number whose problem is already noted. It reads as NaN, which passes every check,
so that the checks on the values around it can still run."""

NUMBER_SCHEMA: dict[str, Any] = {"type": ["number", "string"]}

WHOLE_ROUNDOFF = 1e-12
"""An expression such as 0.1*30 misses its whole number by less than this share."""


class _NumberSchema:
    """A new copy for each field, since pydantic 2.10.0 writes a field's default into it."""

    def __get_pydantic_json_schema__(self, *_: object) -> dict[str, Any]:
        return dict(NUMBER_SCHEMA)


class Table(BaseModel):
    """A TOML table. Its validator is built on first use, which keeps start-up short."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)

    data_files: ClassVar[tuple[str, ...]] = ()
    """The keys that may name a file."""

    def demand(self, unit: "Unit", cells: int) -> Demand | None:
        """What a command with these options asks of a mesh, in a piece of so many `cells`."""
        return None


CommandTables: TypeAlias = Mapping[str, type[Table]]
"""The table of each command, by name. The layers above own them, and hand them down."""


class BadNumber(BadValue):
    """A fault in one number, which leaves the shape of its table intact."""


def read_number(value: object, info: ValidationInfo) -> float:
    if value is AT_FAULT:
        return math.nan
    try:
        return number(value, info.context or {})
    except BadValue as error:
        raise BadNumber(error.cause, error.fix) from None


def _size(*, zero: bool) -> Callable[[object, ValidationInfo], float]:
    def read(value: object, info: ValidationInfo) -> float:
        result = read_number(value, info)
        wanted = "zero or a positive number" if zero else "a positive number"
        if result < 0 or (result == 0 and not zero):
            raise BadNumber(f"is {'negative: ' if result else ''}{result:g}", f"give {wanted}")
        if 0 < result < 1 / LARGEST:
            raise BadNumber(f"is below the limit of {1 / LARGEST:g}", "choose smaller units")
        return result

    return read


read_non_negative = _size(zero=True)


def read_whole(value: object, info: ValidationInfo, least: int, most: int) -> int:
    result = read_number(value, info)
    if math.isnan(result):
        raise BadValue("", "")
    if abs(result - round(result)) > WHOLE_ROUNDOFF * max(1.0, abs(result)):
        raise BadValue(f"is {result:g}, not a whole number", "give a whole number")
    if not least <= round(result) <= most:
        cause = f"is {result:,.0f}, outside the limits of {least:,} and {most:,}"
        raise BadValue(cause, f"give a number from {least:,} to {most:,}")
    return round(result)


def whole(least: int, most: int) -> PlainValidator:
    """A whole number within limits."""

    def read(value: object, info: ValidationInfo) -> int:
        return read_whole(value, info, least, most)

    return PlainValidator(read, json_schema_input_type=int | str)


def choice(*words: str) -> BeforeValidator:
    """One of a few words, in any case."""

    def read(value: object) -> str:
        for word in words:
            if isinstance(value, str) and value.strip().lower() == word.lower():
                return word
        fix = suggest(str(value), words)
        if "Hz" in words and str(value).lower().endswith("hz"):
            fix = f"use one of {', '.join(words)}, and convert the config's frequencies to it"
        raise BadValue(f"cannot be {brief(value)}", fix)

    return BeforeValidator(read)


@dataclass(frozen=True)
class Shorthand:
    """A value that may be written as the type `written`, which `expand` puts in its full form.

    It stands in for BeforeValidator's `json_schema_input_type`, with which pydantic 2.10.0 and
    2.11.0 lose the definitions of nested tables.
    """

    expand: Callable[[object], object]
    written: Any

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        return core_schema.no_info_before_validator_function(self.expand, handler(source))

    def __get_pydantic_json_schema__(
        self, _: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return handler(TypeAdapter(self.written).core_schema)


def as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


def one_or_many(item: Any) -> Shorthand:
    """A list, or one item that stands for a list of one."""
    return Shorthand(as_list, item | list[item])


def _as_rows(value: object) -> object:
    return [as_list(row) for row in value] if isinstance(value, list) else [[value]]


def _ascending(value: object, info: ValidationInfo) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise BadValue(f"is {brief(value)}, not a pair", "give [lowest, highest]")
    try:
        lo, hi = (read_non_negative(end, info) for end in value)
    except BadNumber as error:
        raise BadValue(f"has an end that {error.cause}", error.fix) from None
    if lo >= hi:
        raise BadValue(f"runs from {lo:g} to {hi:g}, so it is empty", "give [lowest, highest]")
    return lo, hi


Number = Annotated[float, PlainValidator(read_number), _NumberSchema()]
NonNegative = Annotated[float, PlainValidator(read_non_negative), _NumberSchema()]
Positive = Annotated[float, PlainValidator(_size(zero=False)), _NumberSchema()]
Frequencies = Annotated[list[NonNegative], one_or_many(Number)]
Span = Annotated[
    tuple[float, float],
    PlainValidator(_ascending),
    WithJsonSchema({"type": "array", "items": NUMBER_SCHEMA, "minItems": 2, "maxItems": 2}),
]
Rows = Annotated[
    list[list[Number]],
    Shorthand(_as_rows, Number | list[Number] | list[list[Number]]),
]
"""A matrix. One number, or a list of numbers for its diagonal, reads as a single column."""
