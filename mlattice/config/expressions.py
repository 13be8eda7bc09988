"""Arithmetic over [parameters]. Everything is a float, so no expression can run long."""

import ast
import graphlib
import keyword
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import Any

from mlattice.config.problems import MOVE_TO_TOP, TOP_KEYS, Problems, brief, suggest

MOST_CHARACTERS = 500

LARGEST = 1e40
"""Numbers stay within 1/LARGEST and LARGEST, so that no product of a few overflows."""

CONSTANTS = {"pi": math.pi}

FUNCTIONS: dict[str, Callable[..., float]] = {
    **{
        name: getattr(math, name)
        for name in "sqrt exp log log10 sin cos tan asin acos atan atan2 sinh cosh tanh".split()  # noqa: SIM905
    },
    "radians": math.radians,
    "hypot": math.hypot,
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "round": lambda x: float(round(x)),
    "abs": abs,
    "min": min,
    "max": max,
}

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}

_ALLOWED = (ast.BinOp, ast.UnaryOp, ast.Call, ast.Name, ast.Load, ast.Constant, *_OPERATORS)
_SYMBOLS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "\u00a0": " ", "^": "**"})
_ARITHMETIC = "use numbers, parameters, + - * / ** and functions such as sqrt"

UNIT = r"(?:[kMG]?(?:Pa|Hz|N)|kg|g|[cmµμ]m|(?<= )m|rad)(?:[/·*s][\w/^]*)?"
"""The usual units. A bare m counts only after a space, since 2m is as likely a product."""

NO_UNITS = "give the number alone, in one system of units such as kg, m, N and Pa"


class BadValue(ValueError):
    """A value that cannot be used. The cause continues a sentence that starts with its key."""

    def __init__(self, cause: str, fix: str) -> None:
        super().__init__(cause)
        self.cause, self.fix = cause, fix


def number(value: object, parameters: Mapping[str, float]) -> float:
    """A config's number or expression. It is NaN only if it uses a parameter that is at fault."""
    if isinstance(value, str):
        if any(math.isnan(parameters.get(name, 0.0)) for name in _needs(value, parameters)):
            return math.nan
        result = _evaluate(value, parameters)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        result = value
    else:
        raise BadValue(f"is {brief(value)}, not a number", "give a number or a quoted expression")
    if isinstance(result, float) and not math.isfinite(result):
        raise BadValue(f"is {result}, which is not finite", "give a finite number")
    if abs(result) > LARGEST:
        raise BadValue(f"is beyond the limit of ±{LARGEST:g}", "choose larger units")
    return float(result)


def resolve_parameters(table: Mapping[str, Any], problems: Problems) -> dict[str, float]:
    """Each parameter's value, in any order of definition. Those at fault are NaN."""
    values = dict.fromkeys(table, math.nan)
    needs: dict[str, frozenset[str]] = {}
    for name, value in table.items():
        key = ("parameters", name)
        # Python allows a middle dot in a name, but in an expression it multiplies.
        if not name.isidentifier() or keyword.iskeyword(name) or name in FUNCTIONS or "·" in name:
            fix = "use letters, digits and _, and not a function's name or a word like lambda"
            problems.add(key, "cannot be a parameter's name", fix)
            continue
        try:
            needs[name] = _needs(value, table) if isinstance(value, str) else frozenset()
        except BadValue as error:
            problems.add(key, error.cause, MOVE_TO_TOP if name in TOP_KEYS else error.fix)
    while True:
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
            break
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            cause = f"is cyclic, for it depends on itself: {' → '.join(cycle[:12])}"
            problems.add(("parameters", cycle[0]), cause, "give one of them a plain number")
            needs = {name: need for name, need in needs.items() if name not in cycle}
    for name in (name for name in order if name in needs):
        try:
            values[name] = number(table[name], values)
        except BadValue as error:
            fix = MOVE_TO_TOP if name in TOP_KEYS else error.fix
            problems.add(("parameters", name), error.cause, fix)
    return values


def defined_as(typed: str, names: Collection[str]) -> str:
    """The parameter that a name means: itself, or else one that looks exactly like it.

    Keyboards give one letter two codes, as with the micro sign and mu, or the ohm sign and omega.
    Letters that look different, such as ℓ and l, are different.
    """
    if typed in names or typed.isascii():
        return typed
    return next((name for name in names if _glyphs(name) == _glyphs(typed)), typed)


def _glyphs(name: str) -> str:
    return unicodedata.normalize("NFC", name).replace("\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}")


def _needs(text: str, names: Collection[str]) -> frozenset[str]:
    """The parameters that an expression uses."""
    return frozenset(defined_as(typed, names) for typed in _parse(text)[1])


@lru_cache(maxsize=1024)
def _parse(text: str) -> tuple[ast.expr, frozenset[str]]:
    """The expression's tree, and the names of the parameters in it."""
    if len(text) > MOST_CHARACTERS:
        cause = f"is an expression of more than {MOST_CHARACTERS} characters"
        raise BadValue(cause, "split it up, using [parameters]")
    comma = BadValue(f"has a decimal comma: {brief(text)}", "write 1.5, and 1500 with no separator")
    code = " ".join(text.translate(_SYMBOLS).split())
    try:
        # Python's parser warns on standard error of a number that touches a word.
        if re.search(r"\\|(?<![\w.])\.?\d[\d.]*(?![eE][-+]?\d)[^\W\d]", text):
            raise SyntaxError
        tree = ast.parse(code, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        if re.search(r"\d,\d", text):
            raise comma from None
        if re.fullmatch(rf"[-+]?[\d.]+([eE][-+]?\d+)? ?{UNIT}", text.strip()):
            raise BadValue(f"is {brief(text)}, a number with a unit", NO_UNITS) from None
        raise BadValue(f"is {brief(text)}, which is not an expression", _ARITHMETIC) from None
    for node in () if code.isascii() else ast.walk(tree):
        if isinstance(node, ast.Name):
            # The parser folds names to their compatibility form, in which ℓ is l.
            node.id = ast.get_source_segment(code, node) or node.id
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Tuple | ast.Call) and re.search(r"\d,\d", text):
            takes_two = isinstance(node, ast.Call) and ast.unparse(node.func) in _TWO_ARGUMENTS
            if isinstance(node, ast.Tuple) or (len(node.args) > 1 and not takes_two):
                raise comma
        literal = isinstance(node, ast.Constant) and type(node.value) not in (int, float)
        if literal or not isinstance(node, _ALLOWED):
            raise BadValue(f"is {brief(text)}, which is more than arithmetic", _ARITHMETIC)
        if isinstance(node, ast.Constant) and isinstance(node.value, int):
            node.value = float(min(node.value, 10**300))
    for function in called:
        if (name := ast.unparse(function)) not in FUNCTIONS:
            raise BadValue(f"calls {brief(name)}, an unknown function", suggest(name, FUNCTIONS))
    names = (n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and n not in called)
    return tree, frozenset(names)


_TWO_ARGUMENTS = ("min", "max", "atan2", "hypot")


def _evaluate(text: str, parameters: Mapping[str, float]) -> float:
    from simpleeval import SimpleEval  # a config without expressions starts sooner

    tree, used = _parse(text)
    names = {**CONSTANTS, **parameters}
    names |= {typed: names[meant] for typed in used if (meant := defined_as(typed, names)) in names}
    for name in sorted(used - names.keys()):
        fix = suggest(name, parameters) if parameters else "define it under [parameters]"
        raise BadValue(f'uses "{name}", an unknown parameter', fix)
    try:
        return float(SimpleEval(_OPERATORS, FUNCTIONS, names).eval(text, previously_parsed=tree))
    except ZeroDivisionError:
        reason = "it divides by zero"
    except OverflowError:
        reason = "it is too large"
    except ValueError:
        reason = "a root, power or logarithm is outside its domain"
    except (TypeError, RecursionError):
        reason = "a function has the wrong number of arguments, or it is nested too deeply"
    raise BadValue(f"is {brief(text)}, which has no value: {reason}", "correct the expression")
