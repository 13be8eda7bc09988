"""From Python and NumPy values to what a TOML file would hold, so that both get the same checks.

A large matrix becomes a file that is held in memory, and is named by its content.
"""

import hashlib
import io
import re
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlattice.config.files import HeldFile
from mlattice.config.problems import Key, brief, dotted
from mlattice.config.schema.cells import MATRIX_KEYS
from mlattice.errors import InputError, Problem
from mlattice.numerics.arrays import Array

INLINE_ROWS = 12
"""A dense, real matrix of up to this size is written into the config itself."""

_MATRIX_KEY = re.compile(rf"(?:^|\.)cell\.({'|'.join(MATRIX_KEYS)})(?:\.\d+)?$")
"""A matrix of the cell, or one of the list that a sweep gives for it."""


def as_toml(value: Any, key: Key = (), held: dict[str, HeldFile] | None = None) -> Any:
    """A copy of the value at `key`. The large matrices in it are added to `held`, by name.

    A table's entry of None is left out, and a path or a fraction becomes text.
    """
    if hasattr(value, "toarray") or isinstance(value, np.ndarray | np.generic):
        if np.any(getattr(value, "mask", False)):
            raise _unusable(key, "an array with masked entries", "fill them in, with .filled(0)")
        matrix = None if held is None else _MATRIX_KEY.search(dotted(key))
        if held is not None and matrix and _needs_file(value):
            return _hold(value, matrix[1], held)
        value = value.toarray() if hasattr(value, "toarray") else value
        value = list(value) if value.ndim > 2 else value.tolist()  # a stack is a list of matrices
    if isinstance(value, Mapping):
        given = ((str(name), item) for name, item in value.items() if item is not None)
        return {name: as_toml(item, (*key, name), held) for name, item in given}
    if isinstance(value, list | tuple | range):
        return [as_toml(item, (*key, index), held) for index, item in enumerate(value)]
    if isinstance(value, Iterator | Set):
        raise _unusable(key, f"a {type(value).__name__}", "give a list")
    if isinstance(value, complex):
        fix = "give a real number; a complex stiffness must be a whole, square NumPy array"
        raise _unusable(key, "complex", fix)
    return value if isinstance(value, str | int | float) else str(value)


def finite_numbers(name: str, value: ArrayLike, kind: type[float | complex]) -> Array:
    """An argument as an array. NumPy alone would drop an imaginary part, with only a warning."""
    with suppress(TypeError, ValueError, OverflowError):
        numbers = np.asarray(value, dtype=complex)
        if np.isfinite(numbers).all() and (kind is complex or not numbers.imag.any()):
            return numbers if kind is complex else numbers.real.copy()
    fix = "give finite numbers" if kind is complex else "give finite, real numbers"
    raise InputError(Problem(f"{name} cannot be {brief(value)}", fix))


def _unusable(key: Key, what: str, fix: str) -> InputError:
    return InputError(Problem(f"{dotted(key) or 'a value'} cannot be {what}", fix, key))


def _needs_file(matrix: Any) -> bool:
    """Whether inline rows would be too long, or would lose its complex or single type."""
    if matrix.ndim != 2 or matrix.dtype.kind not in "biufc":
        return False
    plain = isinstance(matrix, np.ndarray) and (matrix.dtype == float or matrix.dtype.kind in "iu")
    return not plain or len(matrix) > INLINE_ROWS


def _hold(matrix: Any, term: str, held: dict[str, HeldFile]) -> str:
    """Save the matrix as NumPy or SciPy would, so that a saved design reads the very same bytes."""
    stream = io.BytesIO()
    if isinstance(matrix, np.ndarray):
        np.save(stream, np.asarray(matrix))
    else:
        from scipy.sparse import save_npz

        save_npz(stream, matrix.tocsr(), compressed=False)
    data, ending = stream.getvalue(), "npy" if isinstance(matrix, np.ndarray) else "npz"
    name = f"{term}-{hashlib.sha256(data).hexdigest()[:12]}.{ending}"
    held[name] = HeldFile(f"cell.{term}", data)
    return name
