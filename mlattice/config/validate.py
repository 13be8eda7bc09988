"""Checking one table of a config against its schema, with a plain message for every fault."""

import copy
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mlattice.config.expressions import BadValue
from mlattice.config.problems import MOVE_TO_TOP, TOP_KEYS, Key, Problems, brief, nearest, suggest
from mlattice.config.schema.values import AT_FAULT, BadNumber, Table

Shape = TypeVar("Shape", bound=Table)

_EXPECTED = {
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "int_type": "a whole number or a name",
    "list_type": "a list, in [brackets]",
    "dict_type": "a table",
    "model_type": "a table, such as { key = value }",
}

_DAMPING_RATIO = ("damping_ratio", "zeta", "ζ")
"""These are near `damping` in spelling or sense, but a ratio given as a damper is a wrong model."""


def validate(
    shape: type[Shape], raw: object, key: Key, parameters: Mapping[str, float], problems: Problems
) -> Shape | None:
    """The table, or None if it is beyond use. Every fault is noted.

    A bad number or a misspelt key is set right in a copy, so that the checks that follow can
    still find the config's other problems.
    """
    for _ in range(8):
        try:
            return shape.model_validate(raw, context=parameters)
        except ValidationError as error:
            details = error.errors(include_url=False)
        holder = [copy.deepcopy(raw, {id(AT_FAULT): AT_FAULT})]
        misspelt = [detail for detail in details if detail["type"] == "extra_forbidden"]
        # A misspelt key also shows as a missing one, so spelling is dealt with first.
        mended = [_note(shape, holder, detail, key, problems) for detail in misspelt or details]
        if not all(mended):
            break
        raw = holder[0]
    return None


def table_in(annotation: Any) -> type[Table] | None:
    """The table that a field holds, within whatever lists and unions."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)


def keys_of(shape: type[Table]) -> dict[str, Any]:
    """A table's keys as users write them, and their annotations."""
    return {field.alias or name: field.annotation for name, field in shape.model_fields.items()}


def _note(
    shape: type[Table], holder: list[Any], detail: ErrorDetails, root: Key, problems: Problems
) -> bool:
    """Note one fault, and say whether it could be mended in `holder`."""
    place, parent, last = _walk(holder, detail["loc"])
    key, kind, error = (*root, *place), detail["type"], detail.get("ctx", {}).get("error")
    if kind == "extra_forbidden":
        for part in detail["loc"][:-1]:
            shape = (table_in(keys_of(shape).get(part)) if isinstance(part, str) else None) or shape
        known = list(keys_of(shape))
        fix = suggest(str(last), known) if known else "remove it"
        if str(last).lower() in _DAMPING_RATIO and "loss_factor" in known:
            fix = "give loss_factor, which is twice the damping ratio at resonance"
        problems.add(key, "is not a known key", MOVE_TO_TOP if last in TOP_KEYS else fix)
        value, meant = parent.pop(last), None if last in TOP_KEYS else nearest(str(last), known)
        if meant is not None:
            parent.setdefault(meant, value)
        return True
    if isinstance(error, BadValue):
        if error.cause:
            problems.add(key, error.cause, error.fix)
        if isinstance(error, BadNumber):
            parent[last] = AT_FAULT
        return isinstance(error, BadNumber)
    if kind == "missing":
        problems.add((*key, detail["loc"][-1]), "is missing", f"add {detail['loc'][-1]} = ...")
    elif kind in ("too_short", "too_long"):
        limits = detail.get("ctx", {})
        wanted = (
            f"at least {limits['min_length']}"
            if kind == "too_short"
            else f"at most {limits['max_length']}"
        )
        problems.add(key, f"has {len(detail['input'])} items", f"give {wanted}")
    elif not problems or problems[-1].key != key:
        wanted = _EXPECTED.get(kind, detail["msg"].lower())
        if kind == "list_type" and isinstance(detail["input"], dict):
            wanted = (
                f"a list of tables, each under [[{'.'.join(p for p in key if isinstance(p, str))}]]"
            )
        problems.add(key, f"cannot be {brief(detail['input'])}", f"give {wanted}")
    return False


def _walk(holder: list[Any], location: Key) -> tuple[Key, Any, str | int]:
    """The part of pydantic's location that the user wrote, and that value's container and index.

    Pydantic's has more in it: the list that one item became, or the arm of a union.
    """
    parent: Any = holder
    last: str | int = 0
    place: list[str | int] = []
    for part in location:
        value = parent[last]
        in_list = isinstance(value, list) and isinstance(part, int) and part < len(value)
        if in_list or (isinstance(value, dict) and part in value):
            parent, last = value, part
            place.append(part)
    return tuple(place), parent, last
