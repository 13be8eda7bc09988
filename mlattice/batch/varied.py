"""The keys of [sweep.over], [tune.vary] and [fit.vary], each checked before any design runs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mlattice.batch.options import BATCH_TABLES, RangeTable
from mlattice.config.design import Design
from mlattice.config.overrides import locate
from mlattice.config.problems import Key, Problems, dotted, fault
from mlattice.config.validate import keys_of
from mlattice.errors import InputError, Problem


@dataclass(frozen=True)
class Varied:
    name: str
    """A parameter's name or a dotted key, as --set takes it."""
    key: Key
    place: Key
    """Where the entry itself is in the config."""
    given: Any


def varied_keys(design: Design, entries: Mapping[str, Any], root: Key) -> list[Varied]:
    """The entries in the config's order. TOML nests an unquoted dotted key, so that is undone."""
    found: list[Varied] = []
    problems = Problems()
    for place, given in _leaves(entries, root, design.parameters):
        name = dotted(place[len(root) :])
        try:
            key = locate(design.data, name, design.tables)
        except InputError as error:
            problems += _at(place, error.problems)
            continue
        if key[0] in (*BATCH_TABLES, "title", "unit"):
            problems.add(place, "is no part of a design", "vary a parameter, or a key of the model")
        elif twin := next((v for v in found if v.key[: len(key)] == key[: len(v.key)]), None):
            problems.add(place, f"changes the same value as {twin.name}", "keep one of the two")
        else:
            found.append(Varied(name, key, place, given))
    if problems:
        raise InputError(problems)
    if not found:
        example = "beta = [0.5, 1.5]"
        raise fault(root, "names nothing to vary", f"add [{dotted(root)}] with, say, {example}")
    return found


def faults_with(design: Design, varied: Varied, value: object) -> tuple[Problem, ...]:
    """What is wrong with one value of the key. If it is the key itself, that is raised."""
    try:
        design.set({varied.name: value})
    except InputError as error:
        misnamed = [problem for problem in error.problems if _is_misnamed(problem, varied.key)]
        if misnamed:
            raise InputError(_at(varied.place, misnamed[:1])) from None
        return error.problems
    return ()


def without_batch_tables(design: Design) -> Design:
    """The design alone, so that each change of a value does not check those tables again."""
    data = {name: value for name, value in design.data.items() if name not in BATCH_TABLES}
    return replace(design, data=data)


def reason_of(error: InputError, design: Design) -> str:
    """The causes in one line, free of what depends on the config's folder and layout."""

    def cause(problem: Problem) -> str:
        own = problem.file in (None, str(design.path))
        file = "" if own else str(problem.file).replace("\\", "/").rpartition("/")[2] + ": "
        return file + _bare(problem)

    return "; ".join(sorted(map(cause, error.problems)))


def _leaves(
    table: Mapping[str, Any], place: Key, parameters: Mapping[str, float]
) -> Iterator[tuple[Key, Any]]:
    for name, value in table.items():
        # A parameter has no keys below it, so its table can only be meant as a range.
        if isinstance(value, dict) and value and name not in parameters and not _is_range(value):
            yield from _leaves(value, (*place, name), {})
        else:
            yield (*place, name), value


def _is_range(table: Mapping[str, Any]) -> bool:
    """`from` and `to` are also keys of a ramp, but there they would hold lists or ranges."""
    return any(not isinstance(table.get(name, []), list | dict) for name in keys_of(RangeTable))


def _is_misnamed(problem: Problem, key: Key) -> bool:
    """An unknown key, or one that goes on below a plain value and so turns it into a table."""
    on_path = problem.key == key[: len(problem.key)]
    made_table = len(problem.key) < len(key) and "{'" in problem.cause
    return on_path and (made_table or "is not a known key" in problem.cause)


def _at(place: Key, problems: Iterable[Problem]) -> list[Problem]:
    return [Problem(f"in {dotted(place[:2])}, {_bare(p)}", p.fix, place) for p in problems]


def _bare(problem: Problem) -> str:
    return problem.cause.removesuffix(" (as set for this run)")
