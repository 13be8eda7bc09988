"""Results as CSV and JSON text. The same values always give the same bytes."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field, fields, is_dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from pydantic_core import to_json

from mlattice.numerics.arrays import Array, chunks

Summary: TypeAlias = dict[str, Any]
"""A result as --json prints it. It is made last, for output."""

Columns: TypeAlias = Mapping[str, Array | Sequence[Any]]
"""A table: each header, with its unit in brackets, and its values. NaN and None are empty."""

WIDE_TABLE = 1000
"""A wider table is still written 32 rows at a time, since each column costs a call."""

LARGEST_PLAIN = 1e15
"""Below this, a float holds any whole number exactly, and is written without an exponent."""

FOUR_ZEROS, SHORT_EXPONENT = (1e-5, 1e-4), (1e-9, 1e-5)
"""The sizes that Pydantic writes as 0.000012 and 1.2e-7, and `repr` as 1.2e-05 and 1.2e-07."""


def unlisted(**options: Any) -> Any:
    """A field of a result that its summary leaves out."""
    return field(repr=False, metadata={"listed": False}, **options)


def optional() -> Any:
    """A field that the summary has only where it is not None."""
    return field(default=None, metadata={"optional": True})


def listed_fields(value: Any) -> Summary:
    """A dataclass's fields by name, as far as a summary lists them."""
    return {
        each.name: getattr(value, each.name)
        for each in fields(value)
        if each.metadata.get("listed", True)
        and not (each.metadata.get("optional") and getattr(value, each.name) is None)
    }


def as_json(value: Any) -> Any:
    """The value in JSON's types. What is infinite or undefined becomes None.

    A dataclass gives its listed fields, or what its method `as_summary` returns.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, complex):
        value = {"re": value.real, "im": value.imag}
    elif is_dataclass(value):
        value = getattr(type(value), "as_summary", listed_fields)(value)
    return (
        {key: as_json(item) for key, item in value.items()} if isinstance(value, Mapping) else value
    )


def json_text(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def csv_parts(columns: Columns) -> Iterator[bytes]:
    """The table in UTF-8, a few thousand rows at a time. Floats keep every digit."""
    yield (",".join(map(csv_field, columns)) + "\n").encode(errors="replace")
    count = len(next(iter(columns.values())))
    for rows in chunks(count, 16 * min(len(columns), WIDE_TABLE)):
        part = [column[rows] for column in columns.values()]
        text = _numeric_lines(part)
        if text is None:
            lines = (",".join(row) + "\n" for row in zip(*map(_fields, part), strict=True))
            text = "".join(lines).encode(errors="replace")
        yield text


def csv_field(value: Any) -> str:
    value = as_json(value)
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    text = value if isinstance(value, str) else json.dumps(value)
    # A spreadsheet would run text that starts like a formula. An apostrophe keeps it text.
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if any(c in text for c in ',;"\r\n') else text


def _numeric_lines(columns: list[Any]) -> bytes | None:
    """Rows of ordinary numbers as `csv_field` writes them, or None if there is anything else.

    Pydantic's JSON writer finds the same shortest digits as `repr`, eight times as fast. Its text
    is edited in place: the indent gives room for an exponent, and blanks are dropped at the end.
    """
    if not all(isinstance(column, np.ndarray) and column.dtype.kind in "fi" for column in columns):
        return None
    numbers = np.array(columns, dtype=float).T.ravel() + 0.0
    sizes = np.abs(numbers)
    if not (sizes < LARGEST_PLAIN).all():
        return None
    # One number more, so that a comma and an indent follow the last one too.
    text = bytearray(to_json([*numbers.tolist(), 0], indent=4))
    letters, blank = np.frombuffer(text, dtype=np.uint8), ord(" ")
    ends = np.flatnonzero(letters == ord(","))
    first_digits = np.r_[0, ends[:-1]] + len(",\n    ") + (numbers < 0)
    letters[:2] = letters[ends[-1] + 6 :] = letters[ends] = letters[ends + 1] = blank
    by_row = ends.reshape(-1, len(columns))
    letters[by_row[:, :-1] + 5], letters[by_row[:, -1] + 5] = b",\n"

    at = by_row[:, [column.dtype.kind == "i" for column in columns]]
    letters[at - 2] = letters[at - 1] = blank  # 12.0 becomes 12

    at = ends[(sizes >= SHORT_EXPONENT[0]) & (sizes < SHORT_EXPONENT[1])]
    letters[at], letters[at - 1] = letters[at - 1], ord("0")

    chosen = (sizes >= FOUR_ZEROS[0]) & (sizes < FOUR_ZEROS[1])
    digits, at = first_digits[chosen] + len("0.0000"), ends[chosen]
    letters[digits[:, None] - np.arange(2, 7)] = blank
    letters[digits - 1] = letters[digits]
    letters[digits] = np.where(digits + 1 < at, ord("."), blank)
    letters[at[:, None] + np.arange(4)] = list(b"e-05")
    return bytes(text.translate(None, b" "))


def _fields(values: Array | Sequence[Any]) -> list[str]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "fi" and np.isfinite(values).all():
        return list(map(repr, (values + 0).tolist()))
    # A mesh's table repeats the same few words on every row.
    text_field = cache(csv_field)
    return [text_field(value) if type(value) is str else csv_field(value) for value in values]
