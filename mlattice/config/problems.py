"""Collecting what is wrong with a config, so that all of it is reported in one go."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from mlattice.errors import InputError, Problem

Key: TypeAlias = tuple[str | int, ...]


TOP_KEYS = ("title", "unit")
MOVE_TO_TOP = "move it to the top of the file, above the first [table]"

SYNONYMS = {
    "c": "damping",
    "clamped": "fixed",
    "density": "rho",
    "eta": "loss_factor",
    "n": "cells",
    "poisson": "nu",
    "position": "at",
    "stiffness": "k",
    "young": "E",
}
"""Words of the textbooks, and the config's word for each. Spelling alone would take c for kc."""


def dotted(key: Key) -> str:
    """A key as users write it, with list positions from 1."""
    return ".".join(str(part + 1) if isinstance(part, int) else part for part in key)


def brief(value: object) -> str:
    """A value from the config, short enough for a message."""
    text = f'"{value}"' if isinstance(value, str) else str(value)
    text = text.lower() if isinstance(value, bool) else text
    return text if len(text) <= 60 else f"{text[:57]}..."


def nearest(word: str, choices: Iterable[str]) -> str | None:
    by_lower = {choice.lower(): choice for choice in choices}
    word = word[:80].lower()
    if word not in by_lower and SYNONYMS.get(word) in by_lower.values():
        return SYNONYMS[word]
    found = difflib.get_close_matches(word, by_lower, n=1, cutoff=0.6)
    found = found or [choice for choice in by_lower if choice.startswith(word)]
    return by_lower[found[0]] if found else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The fix for a name that is not among the choices."""
    choices = list(choices)
    guess = nearest(word, choices)
    if guess is not None:
        return f'did you mean "{guess}"?'
    more = ", ..." if len(choices) > 24 else ""
    return f"use one of: {', '.join(choices[:24])}{more}" if choices else "define it, or remove it"


def plural(count: int, noun: str) -> str:
    if count != 1 and noun.endswith("hedron"):
        return f"{count:,} {noun.removesuffix('on')}a"
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Problems(list[Problem]):
    """Each problem once, in the order found."""

    def __init__(self) -> None:
        self._seen: set[Problem] = set()

    def add(self, key: Key, cause: str, fix: str) -> None:
        """Note a problem. The cause continues a sentence that starts with the key."""
        self._note(fault(key, cause, fix))

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Note an InputError from the block, and go on after it."""
        try:
            yield
        except InputError as error:
            self._note(error)

    def _note(self, error: InputError) -> None:
        self.extend(problem for problem in error.problems if problem not in self._seen)
        self._seen.update(error.problems)


def fault(key: Key, cause: str, fix: str) -> InputError:
    """The error for one problem, worded as `Problems.add` words it."""
    return InputError(Problem(f"{dotted(key)} {cause}", fix, key))
