"""The kinds of value in a config. Wherever a number goes, an expression may go."""

import math
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from mlattice.config.expressions import LARGEST, BadValue, number
from mlattice.config.problems import brief, suggest

Item = TypeVar("Item")

AT_FAULT = object()
"""Stands for a number whose problem is already noted. It reads as NaN, which passes every check,
so that the checks on the values around it can still run."""

NUMBER_SCHEMA: dict[str, Any] = {"type": ["number", "string"]}


class Table(BaseModel):
    """A TOML table. Its validator is built on first use, which keeps start-up short."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)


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


def whole(least: int, most: int) -> PlainValidator:
    """A whole number within limits."""

    def read(value: object, info: ValidationInfo) -> int:
        result = read_number(value, info)
        if math.isnan(result):
            raise BadValue("", "")
        if abs(result - round(result)) > 1e-12 * max(1.0, abs(result)):
            raise BadValue(f"is {result:g}, not a whole number", "give a whole number")
        if not least <= round(result) <= most:
            cause = f"is {result:,.0f}, outside the limits of {least:,} and {most:,}"
            raise BadValue(cause, f"give a number from {least:,} to {most:,}")
        return round(result)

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


def as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


def one_or_many(item: Any) -> BeforeValidator:
    """A list, or one item that stands for a list of one."""
    return BeforeValidator(as_list, json_schema_input_type=item | list[item])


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


Number = Annotated[float, PlainValidator(read_number), WithJsonSchema(NUMBER_SCHEMA)]
NonNegative = Annotated[float, PlainValidator(read_non_negative), WithJsonSchema(NUMBER_SCHEMA)]
Positive = Annotated[float, PlainValidator(_size(zero=False)), WithJsonSchema(NUMBER_SCHEMA)]
Frequencies = Annotated[list[NonNegative], one_or_many(Number)]
Span = Annotated[
    tuple[float, float],
    PlainValidator(_ascending),
    WithJsonSchema({"type": "array", "items": NUMBER_SCHEMA, "minItems": 2, "maxItems": 2}),
]
Rows = Annotated[
    list[list[Number]],
    BeforeValidator(_as_rows, json_schema_input_type=Number | list[Number] | list[list[Number]]),
]
"""A matrix. One number, or a list of numbers for its diagonal, reads as a single column."""
