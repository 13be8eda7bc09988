"""What a mass, stiffness or damping matrix must satisfy.

NaN stands for a number whose fault is already noted, and passes.
"""

import numpy as np

from mlattice.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.config.problems import Key, fault, plural
from mlattice.model.lattice import ROUNDOFF


def square(rows: list[list[float]], key: Key, size: int | None = None) -> Array:
    """The matrix, where a single column stands for its diagonal."""
    widths = {len(row) for row in rows}
    if widths not in ({1}, {len(rows)}):
        lengths = " and ".join(map(str, sorted(widths))) or "no"
        cause = f"is not square: it has {plural(len(rows), 'row')} of {lengths} numbers"
        raise fault(key, cause, "give as many numbers in each row as there are rows")
    if size is not None and len(rows) != size:
        cause = f"has size {len(rows)}×{len(rows)}, but it acts on {plural(size, 'DOF')}"
        raise fault(key, cause, f"give a {size}×{size} matrix")
    matrix = np.array(rows, dtype=float)
    return np.diag(matrix[:, 0]) if widths == {1} else matrix


def symmetric(matrix: Array, key: Key, *, rounding: float = 0.0, odd: bool | None = None) -> Array:
    """The symmetric part, or with `odd` the matrix itself. None means that it cannot be odd."""
    sizes = np.sqrt(np.abs(diagonal(matrix)))
    allowed = (1e-12 + 4 * rounding) * np.maximum(np.outer(sizes, sizes), np.abs(matrix))
    uneven = np.abs(matrix - matrix.T) > allowed
    if not uneven.any():
        return np.asarray((matrix + matrix.T) / 2)
    if odd:
        return matrix
    row, column = (int(index[0]) for index in np.nonzero(uneven))
    raise fault(
        key,
        f"is not symmetric: row {row + 1}, column {column + 1} is {matrix[row, column]:.10g}, "
        f"but row {column + 1}, column {row + 1} is {matrix[column, row]:.10g}",
        "correct the likely typo" + ("" if odd is None else ", or say odd = true if it is meant"),
    )


def require_semidefinite(matrix: Array, key: Key, noun: str, rounding: float = 0.0) -> None:
    """`noun` is "stiffness", "mass" or "damping". Only the symmetric part counts."""
    if np.isnan(matrix).any():
        return
    state = "unstable" if noun == "stiffness" else "negative"
    sizes = diagonal(matrix)
    if (sizes < 0).any():
        row = int(sizes.argmin())
        where = f"entry {row + 1} of its diagonal" if len(sizes) > 1 else f"its {noun}"
        raise fault(key, f"is {state}: {where} is {sizes[row]:g}", f"give a positive {noun}")
    if np.count_nonzero(matrix) == np.count_nonzero(sizes):
        return
    unit = scaled((matrix + matrix.T) / 2, unit_scaling(sizes))
    slack = (8 * ROUNDOFF + rounding) * np.abs(unit).sum(axis=1).max()
    if unit[sizes == 0].any() or not is_definite(unit, -slack):
        strengths, ways = np.linalg.eigh(unit)
        rows = ", ".join(str(row + 1) for row in np.sort(np.argsort(-np.abs(ways[:, 0]))[:3]))
        fix = "check the signs and sizes off the diagonal, and that no file is cut short"
        if key[:-1] == ("cell",) and 1e-15 < -strengths[0] < 1e-3:
            digits = int(-np.log10(-strengths[0]))
            fix = f"if rounding is the cause, export more digits, or say digits = {digits}"
        cause = f"is {state}: some motion, mainly of DOFs {rows}, has negative {noun}"
        raise fault(key, cause, fix)


def is_definite(matrix: Array, above: float) -> bool:
    """Whether every eigenvalue exceeds `above`."""
    try:
        np.linalg.cholesky(matrix - above * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True
