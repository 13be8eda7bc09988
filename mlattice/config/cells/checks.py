"""What a mass, stiffness or damping matrix must satisfy.

NaN stands for a number whose fault is already noted, and passes.
"""

import numpy as np

from mlattice.config.problems import Key, fault, plural
from mlattice.errors import InputError, Problem
from mlattice.numerics.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.numerics.inertia import is_definite
from mlattice.numerics.matrices import (
    Matrix,
    count_entries,
    entries_at,
    filled_rows,
    has_nan,
    is_diagonal,
    triplets,
)
from mlattice.numerics.tolerances import ROUNDOFF
from mlattice.solve.softest import ALWAYS_FACTORED, lowest_motion

ASYMMETRY = 1e-12
"""What a program's own arithmetic leaves between the two triangles, relative to the diagonal."""

COARSEST_ROUNDING = 1e-2
"""About the most that three digits can take from an eigenvalue of a matrix with unit diagonal."""

SUM_ROUNDOFF = 8 * ROUNDOFF
"""What the sums that made an entry, and the factorisation that tests it, can move it by."""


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


def symmetric(
    matrix: Matrix, key: Key, *, errors: Matrix | None = None, odd: bool | None = None
) -> Matrix:
    """The symmetric part, or with `odd` the matrix itself. None means that it cannot be odd.

    `errors` is how far rounding may have moved each entry.
    """
    rows, columns, apart = triplets(matrix - matrix.T)
    if not len(rows):
        return matrix
    sizes = np.sqrt(np.abs(diagonal(matrix)))
    beyond = np.abs(apart) > ASYMMETRY * sizes[rows] * sizes[columns]
    rows, columns, apart = rows[beyond], columns[beyond], apart[beyond]
    allowed = ASYMMETRY * np.maximum(
        sizes[rows] * sizes[columns], np.abs(entries_at(matrix, rows, columns))
    )
    if errors is not None:
        allowed += 2 * (entries_at(errors, rows, columns) + entries_at(errors, columns, rows))
    uneven = np.flatnonzero(np.abs(apart) > allowed)
    if not len(uneven):
        return (matrix + matrix.T) / 2
    if odd:
        return matrix
    row, column = rows[uneven[0]], columns[uneven[0]]
    fix = "correct the likely typo" + ("" if odd is None else ", or say odd = true if it is meant")
    if key == ("cell", "damping"):
        fix = "give its skew part, (C − Cᵀ)/2, as cell.gyroscopic, or correct it if it is a typo"
    elif key[-1] == "damping":
        fix += "; a skew term is gyroscopic: give a node a spin, or matrices the key gyroscopic"
    raise fault(
        key,
        f"is not symmetric: row {row + 1}, column {column + 1} is {matrix[row, column]:.10g}, "
        f"but row {column + 1}, column {row + 1} is {matrix[column, row]:.10g}",
        fix,
    )


def skew(matrix: Matrix, key: Key, errors: Matrix) -> Matrix:
    """The skew part of a matrix that has no other, but for the `errors` of its entries."""
    rows, columns, sums = triplets(matrix + matrix.T)
    allowed = 2 * entries_at(errors + errors.T, rows, columns)
    # An entry that should cancel to zero is left with the round-off of those beside it.
    sizes = np.sqrt(abs(matrix).sum(axis=1))
    for at in np.flatnonzero(np.abs(sums) > allowed + ASYMMETRY * sizes[rows] * sizes[columns])[:1]:
        row, column = rows[at], columns[at]
        cause = f"is not skew: row {row + 1}, column {column + 1} is {matrix[row, column]:.10g}"
        if row != column:
            cause += f", and row {column + 1}, column {row + 1} is {matrix[column, row]:.10g}"
        raise fault(key, cause, "give G with Gᵀ = −G; a symmetric part belongs in cell.damping")
    return (matrix - matrix.T) / 2


def require_semidefinite(matrix: Matrix, key: Key, noun: str, errors: Matrix | None = None) -> None:
    """`noun` is "stiffness", "mass" or "damping". Only the symmetric part counts."""
    if has_nan(matrix):
        return
    state = "unstable" if noun == "stiffness" else "negative"
    sizes = diagonal(matrix)
    if (sizes < 0).any():
        row = int(sizes.argmin())
        where = f"entry {row + 1} of its diagonal" if len(sizes) > 1 else f"its {noun}"
        raise fault(key, f"is {state}: {where} is {sizes[row]:g}", f"give a positive {noun}")
    if is_diagonal(matrix):
        return
    scale = unit_scaling(sizes)
    # By Gershgorin's theorem, errors move no eigenvalue by more than their largest row sum.
    slack = 0.0 if errors is None else scale * (errors @ scale)
    if len(sizes) > ALWAYS_FACTORED:
        found = _negative_minor(matrix, sizes, slack)
    else:
        found = _negative_motion(scaled((matrix + matrix.T) / 2, scale), sizes, slack)
    if found is not None:
        eigenvalue, largest = found
        rows = ", ".join(str(row + 1) for row in np.sort(largest))
        cause = f"is {state}: some motion, mainly of DOFs {rows}, has negative {noun}"
        fix = "check the signs and sizes off the diagonal, and that no file is cut short"
        if ROUNDOFF < -eigenvalue < COARSEST_ROUNDING:
            digits = max(3, int(-np.log10(-eigenvalue)))
            cause += f", by no more than rounding to {digits} digits could cause"
            stated = f", or say digits = {digits}" if key[:-1] == ("cell",) else ""
            fix = f"if rounding is the cause, give more digits{stated}"
        raise fault(key, cause, fix)


def negative_stiffness(matrix: Matrix, key: Key) -> Problem | None:
    """What to say of a stiffness that is not semi-definite. The lattice may yet hold it."""
    try:
        require_semidefinite(matrix, key, "stiffness")
    except InputError as error:
        return error.problems[0]
    return None


def _negative_motion(
    unit: Matrix, sizes: Array, slack: Array | float
) -> tuple[float, Array] | None:
    """The lowest eigenvalue and the rows that move most with it, if it is clearly negative."""
    least = -(slack + SUM_ROUNDOFF * abs(unit).sum(axis=1)).max()
    if not filled_rows(unit)[sizes == 0].any() and is_definite(unit, least):
        return None
    eigenvalue, motion = lowest_motion(unit)
    return eigenvalue, np.argsort(-np.abs(motion))[:3]


def _negative_minor(
    matrix: Matrix, sizes: Array, slack: Array | float
) -> tuple[float, Array] | None:
    """The same from the 2×2 minors alone, A_ij² ≤ A_ii A_jj. A solver's factors find the rest."""
    from scipy.sparse import coo_array  # small cells never load SciPy

    entries, roots = coo_array(matrix), np.sqrt(sizes)
    most = roots[entries.row] * roots[entries.col] * (1 + SUM_ROUNDOFF + np.max(slack))
    beyond = np.flatnonzero(np.abs(entries.data) > most)
    rows, columns = entries.row[beyond], entries.col[beyond]
    # An odd part may be of any size.
    even = np.abs(entries.data[beyond] + entries_at(matrix, columns, rows)) / 2
    for at in np.flatnonzero(even > most[beyond])[:1]:
        bound = roots[rows[at]] * roots[columns[at]]
        return float(1 - even[at] / bound) if bound else -1.0, np.array([rows[at], columns[at]])
    return None


def refuse_fluid_structure(stiffness: Matrix, mass: Matrix, *, mirrored: bool) -> None:
    """Name the (u, p) form of a fluid on a structure, in which K_up = −R and M_pu = ρRᵀ.

    If the mass is otherwise lumped, it is a lone triangle, and may have been `mirrored`.
    """
    filled = stiffness != 0
    if (filled.sum(axis=0) == filled.sum(axis=1)).all():
        return  # the rows of the structure would have entries that its columns lack
    rows, columns, _ = triplets(stiffness)
    one_way = entries_at(stiffness, columns, rows) == 0
    rows, columns = rows[one_way], columns[one_way]
    along, back = (entries_at(mass, *pair) != 0 for pair in ((rows, columns), (columns, rows)))
    coupled = count_entries(mass) - np.count_nonzero(diagonal(mass))
    in_triangle = mirrored and coupled and coupled == 2 * len(rows) and along.all()
    if in_triangle or (back & ~along).any():
        raise fault(
            ("cell", "mass"),
            "and the stiffness are the unsymmetric matrices of a fluid-structure model in "
            "displacement and pressure, which is not read",
            "export the structure alone, with the fluid as a symmetric added mass",
        )
