"""From matrices as a program exported them to checked ones, with their constraints applied.

Everything that is done to the data gets a note.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlattice.config.cells.checks import require_semidefinite, skew, symmetric
from mlattice.config.cells.matrices.constraints import FoundConstraints, find_constraints
from mlattice.config.cells.matrices.elimination import Elimination, eliminate
from mlattice.config.cells.matrices.given import Given, key_of
from mlattice.config.cells.matrices.precision import MOST_DIGITS, Evidence, Rounding
from mlattice.config.problems import fault, plural
from mlattice.config.schema.cells import MatricesCell
from mlattice.errors import InputError
from mlattice.model.matrix_cell import Pairing
from mlattice.numerics.arrays import Array, diagonal
from mlattice.numerics.matrices import (
    Matrix,
    filled_rows,
    has_nan,
    zero_matrix,
)
from mlattice.numerics.tolerances import EPS

EXPORT_ROUNDOFF = 3e-14
"""What a finite-element program's own arithmetic leaves in a matrix of full precision."""

MOST_NEGATIVE = 2000
"""Rows of a stiffness that is not semi-definite. Its magnitude takes a dense solve."""

FEWEST_LEFT = 3
"""Digits that must be left of a stiffness once a penalty is taken off it."""


@dataclass(frozen=True)
class Constrained:
    given: dict[str, Given]
    """At their full size, with empty rows for the DOFs that are gone."""
    clamped: Array
    gone: Array
    """Clamped DOFs, those that follow others, and multipliers."""
    notes: list[str]


def constrained(
    cell: MatricesCell,
    given: dict[str, Given],
    names: Sequence[str],
    picked: dict[str, list[int]],
    pairing: Pairing,
    *,
    chained: bool,
) -> Constrained:
    """Apply `fixed`, and the constraints that the matrices hold themselves."""
    stiffness, size = given["stiffness"], len(names)
    outer, fixed = np.zeros((2, size), dtype=bool)
    outer[picked.get("outer", slice(None) if chained else pairing.shared)] = True
    fixed[picked.get("fixed", [])] = True
    found = FoundConstraints.nothing(size)
    if cell.find_constraints and not has_nan(stiffness.values):
        moving = [filled_rows(given[k].values) for k in ("damping", "gyroscopic") if k in given]
        damped = np.any(moving, axis=0)
        mass = given["mass"].values if "mass" in given else zero_matrix(size)
        coupled = (outer & chained) | damped
        found = find_constraints(stiffness.values, mass, coupled, from_file=stiffness.from_file)
    # A stiff spring between outer DOFs may be what links the lattice, so it stays a spring.
    ties = [rows for rows in found.ties if outer[rows].sum() <= 1]
    relations = found.relations + [
        {int(rows[0]): 1.0, int(row): -1.0} for rows in ties for row in rows[1:]
    ]
    held = fixed | found.unit | found.penalised
    applied = eliminate(relations, held | found.multipliers, outer, pairing, picked.get("left", []))
    reduced = {name: m.mapped(applied.apply, applied.bound) for name, m in given.items()}
    if ties:
        reduced["stiffness"] = _less_penalties(stiffness, applied, np.concatenate(ties))
    clamped, gone = applied.clamped & ~found.multipliers, applied.clamped.copy()
    gone[applied.followers] = True
    notes = _constraint_notes(names, found, clamped & ~held, gone & ~applied.clamped)
    return Constrained(reduced, clamped, gone, notes)


def _less_penalties(stiffness: Given, applied: Elimination, tied: Array) -> Given:
    """The stiffness with its ties applied. Each penalty cancels, and leaves its own rounding."""
    own, values = stiffness.rounding, applied.apply(stiffness.values)
    errors = EPS * abs(stiffness.values)
    errors = applied.bound(errors + own.worst if own and own.evidence else errors)
    kept = tied[~np.isin(tied, applied.followers) & ~applied.clamped[tied]]
    left = np.log10(np.maximum(diagonal(values)[kept] / diagonal(errors)[kept], 1.0))
    if left.min(initial=np.inf) < FEWEST_LEFT:
        cause = (
            f"has a penalty that ties DOF {kept[left.argmin()] + 1} to another, so large that "
            "the stiffness beneath it is lost to rounding"
        )
        fix = "export with Lagrange multipliers, a smaller penalty or more digits"
        raise fault(("cell", "stiffness"), cause, fix)
    digits = int(left.min(initial=own.digits if own and stiffness.rounded else MOST_DIGITS))
    return replace(
        stiffness, values=values, rounding=Rounding(errors, errors, digits, Evidence.CLEAR, True)
    )


def _constraint_notes(
    names: Sequence[str], found: FoundConstraints, implied: Array, following: Array
) -> list[str]:
    notes = [
        *listed(names, found.unit, "fixed by a unit diagonal"),
        *listed(names, found.penalised, "fixed by a penalty on the stiffness diagonal"),
        *listed(names, found.multipliers, "taken for Lagrange multipliers, and applied"),
        *listed(names, implied & bool(found.relations), "fixed by those constraints"),
        *listed(names, following, "left out of the results, being tied to others by a constraint"),
    ]
    doubts = listed(names, found.doubtful, "kept, though the stiffness diagonal looks like a clamp")
    return notes + [f"{doubt} To clamp a DOF, list it in cell.fixed." for doubt in doubts]


def listed(names: Sequence[str], mask: Array, state: str) -> list[str]:
    """A note on the DOFs of the mask, if there are any."""
    rows = np.flatnonzero(mask)
    shown = ", ".join(names[row] for row in rows[:12]) + (", ..." if len(rows) > 12 else "")
    return [f"{plural(len(rows), 'DOF')} {state}: {shown}."] if len(rows) else []


def checked(name: str, matrix: Given, *, odd: bool) -> Given:
    """The matrix, symmetric and semi-definite to within its rounding.

    Exact data cannot fail that by a hair. So an export that does has shown that it is rounded.
    A stiffness that fails all the same is marked, since the lattice may hold it.
    """
    try:
        return _allowing_for_rounding(name, matrix, odd)
    except InputError as error:
        if name != "stiffness":
            raise
        [problem] = error.problems
    values = symmetric(matrix.values, key_of(name), errors=_errors(matrix), odd=odd)
    if matrix.size > MOST_NEGATIVE:
        limit = f"a cell of over {MOST_NEGATIVE:,} DOFs must be stable by itself"
        raise InputError(replace(problem, cause=f"{problem.cause}; {limit}"))
    return replace(matrix, values=values, negative=problem)


def _allowing_for_rounding(name: str, matrix: Given, odd: bool) -> Given:
    try:
        return _checked(name, matrix, odd)
    except InputError:
        if matrix.rounding is None or matrix.rounded or not matrix.rounding.exported:
            raise
    return _checked(name, replace(matrix, rounding=matrix.rounding.confirmed()), odd)


def _errors(matrix: Given) -> Matrix:
    errors = EXPORT_ROUNDOFF * matrix.from_file * abs(matrix.values)
    return errors + matrix.rounded.worst if matrix.rounded else errors


def _checked(name: str, matrix: Given, odd: bool) -> Given:
    key, errors = key_of(name), _errors(matrix)
    if name == "gyroscopic":
        return replace(matrix, values=skew(matrix.values, key, errors))
    if name != "loss":
        values = symmetric(
            matrix.values, key, errors=errors, odd=odd if name == "stiffness" else None
        )
        require_semidefinite(values, key, name, errors)
        return replace(matrix, values=values)
    try:
        values = symmetric(matrix.values, key, errors=errors)
        require_semidefinite(values, key, "damping", errors)
    except InputError:
        cause = "has an imaginary part that is no loss: it is not symmetric, or it would feed waves"
        fix = "give K + iH for motion as e^{+iωt}; conjugate a matrix that is written for e^{−iωt}"
        raise fault(key, cause, fix) from None
    return replace(matrix, values=values)
