"""Constraints as finite-element programs leave them in exported matrices.

| form                 | in the matrices                                                      |
| unit diagonal        | the DOF's row is cleared, and its diagonal set to 1                  |
| penalty              | a huge spring to the ground, or between DOFs that are tied           |
| Lagrange multiplier  | a massless row c with a zero diagonal, for the constraint c·u = 0    |
| double multiplier    | two equal such rows, with [[−a, a], [a, −a]] between them            |

Each becomes an exact constraint, which clamps a DOF or makes it follow others.
"""

from dataclasses import dataclass, field

import numpy as np

from mlattice.config.cells.matrices.elimination import Relation
from mlattice.numerics.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.numerics.matrices import (
    Matrix,
    filled_rows,
    from_triplets,
    submatrix,
    triplets,
)

UNIT_APART = 10
"""A diagonal of 1 on an uncoupled DOF is a marker if the others are this far from 1. Else it may
be a true oscillator."""

UNIT_APART_ALONE = 1e4
"""The same where the mass was left as it is, so that the 1 in the stiffness is the only sign."""

MOST_SHARING = 64
"""Where the 1 is put in element by element, the diagonal counts the elements at the node."""

PENALTY, FILE_PENALTY, NEAR_PENALTY = 1e10, 2e8, 1e5
"""Ratios to the next stiffness. Past the first a spring is a penalty. In a file, on a DOF of the
mesh, the second is enough: real contrasts end at 1e8. Past the third it gets a note."""

MARKER = 1e30
"""Programs use a stiffness of this size or more for a clamp, whatever the units."""

MOST_TIED = 4
"""DOFs in one penalty tie. A larger stiff group is a part of the model, with modes of its own."""

ALIKE = 1e-4
"""Entries that a program made equal agree this well, if they have five digits or more."""


@dataclass
class FoundConstraints:
    """Masks over the rows, and the constraints between DOFs."""

    unit: Array
    penalised: Array
    multipliers: Array
    doubtful: Array
    """Rows that look a little like a clamp, and are left as they are."""
    relations: list[Relation] = field(default_factory=list)
    """Rows c with c·u = 0, from the multipliers."""
    ties: list[Array] = field(default_factory=list)
    """The DOFs of each group that a penalty holds together."""

    @classmethod
    def nothing(cls, size: int) -> "FoundConstraints":
        return cls(*np.zeros((4, size), dtype=bool))


def find_constraints(
    stiffness: Matrix, mass: Matrix, coupled: Array, *, from_file: bool
) -> FoundConstraints:
    """`coupled` masks the DOFs that something besides K and M joins to others."""
    found = FoundConstraints.nothing(len(coupled))
    _find_multipliers(found, stiffness, ~(filled_rows(mass) | filled_rows(mass.T) | coupled))
    _find_unit_diagonals(found, stiffness, mass, coupled, from_file)
    _find_penalties(found, stiffness, diagonal(mass), from_file)
    return found


def _find_multipliers(found: FoundConstraints, stiffness: Matrix, massless: Array) -> None:
    if not massless.any():
        return
    k_diagonal = diagonal(stiffness)
    rows, columns, values = triplets(stiffness)
    single = massless & (k_diagonal == 0) & filled_rows(stiffness)
    twins = massless[rows] & massless[columns] & (values == -k_diagonal[rows])
    twins &= k_diagonal[rows] == k_diagonal[columns]
    maybe = single | (np.bincount(rows[twins], minlength=len(single)) > 0)
    by_row, by_column = _lines(maybe, rows, columns, values), _lines(maybe, columns, rows, values)
    candidates = single.copy()
    for pair in zip(rows[twins].tolist(), columns[twins].tolist(), strict=True):
        first, second = (
            {n: c for n, c in by_row.get(r, {}).items() if n not in pair} for r in pair
        )
        candidates[pair[0]] |= bool(first) and first == second
    for row in np.flatnonzero(candidates).tolist():
        relation, reaction = (
            {n: c for n, c in lines[row].items() if not candidates[n]}
            for lines in (by_row, by_column)
        )
        # Some programs give the reactions the opposite sign. Multipliers never act on each other.
        mirrored = relation.keys() == reaction.keys() and any(
            all(abs(relation[n] - sign * c) <= ALIKE * abs(c) for n, c in reaction.items())
            for sign in (1, -1)
        )
        if mirrored and len(by_row[row]) - len(relation) == (0 if single[row] else 2):
            found.multipliers[row] = True
            found.relations.append(relation)


def _lines(wanted: Array, lines: Array, places: Array, values: Array) -> dict[int, Relation]:
    """The entries of the `wanted` rows, or columns, of a matrix that is given as triplets."""
    found: dict[int, Relation] = {line: {} for line in np.flatnonzero(wanted).tolist()}
    kept = wanted[lines]
    for line, place, value in zip(
        *(a[kept].tolist() for a in (lines, places, values)), strict=True
    ):
        found[line][place] = value
    return found


def _find_unit_diagonals(
    found: FoundConstraints, stiffness: Matrix, mass: Matrix, coupled: Array, from_file: bool
) -> None:
    k_diagonal, masses = diagonal(stiffness), diagonal(mass)
    # Rows alone are looked at, since some programs clear the row and leave the column.
    joined = filled_rows(stiffness, off_diagonal=True)
    mesh = joined & (k_diagonal > 0)
    counts = (
        (k_diagonal == masses)
        & (k_diagonal % 1 == 0)
        & (k_diagonal > 0)
        & (k_diagonal <= MOST_SHARING)
    )
    lone = ~joined & ~coupled & (k_diagonal > 0)
    if not (lone.any() and mesh.any()):
        return

    def stands_out(sizes: Array, ratio: float) -> Array:
        typical = np.median(sizes[mesh & (sizes > 0)]) if sizes[mesh].any() else sizes
        return np.asarray((sizes >= ratio * typical) | (ratio * sizes <= typical))

    # Typed matrices are often in units in which everything is near 1.
    apart = UNIT_APART if from_file else UNIT_APART**3
    unit, own_mass = lone & (k_diagonal == 1), ~filled_rows(mass, off_diagonal=True)
    in_both = lone & counts & (stands_out(k_diagonal, apart) | stands_out(masses, apart))
    in_stiffness = (
        unit & ~counts & stands_out(k_diagonal, UNIT_APART_ALONE) & (own_mass | from_file)
    )
    found.unit = (own_mass & (in_both | (unit & (masses == 0)))) | in_stiffness
    # Other programs put in the mean of the diagonal, which nothing tells from an oscillator.
    found.doubtful |= (unit | (lone & own_mass & (masses > 0))) & ~found.unit & from_file


def _find_penalties(
    found: FoundConstraints, stiffness: Matrix, masses: Array, from_file: bool
) -> None:
    """Units alone can set diagonals far apart, so a penalty must also pass two tests without units.

    It couples to the softer DOFs by next to nothing, and its own ω² stands out as much.
    """
    k_diagonal = np.where(found.unit | found.multipliers, 0.0, diagonal(stiffness))
    levels = np.unique(k_diagonal[k_diagonal > 0])
    for step in np.flatnonzero(levels[1:] >= NEAR_PENALTY * levels[:-1]):
        huge, ratio = k_diagonal > levels[step], levels[step + 1] / levels[step]
        rows, columns, values = triplets(scaled(stiffness, unit_scaling(k_diagonal)))
        joins = (rows != columns) & (k_diagonal[columns] > 0)
        strong = joins & (values**2 > 1 / NEAR_PENALTY)
        joined, tight, to_the_rest = (
            np.bincount(rows[kept], minlength=len(k_diagonal)) > 0
            for kept in (joins, strong, joins & ~huge[columns])
        )
        soft = (k_diagonal > 0) & ~huge & (masses > 0)
        fastest = (k_diagonal[soft] / masses[soft]).max(initial=0)
        # Some programs put the penalty on the mass as well.
        fast = (k_diagonal >= ratio / NEAR_PENALTY**0.5 * fastest * masses) | (k_diagonal == masses)
        clamps = huge & ~tight & (fast | (k_diagonal >= MARKER))
        meshed = joined & from_file
        sure = (ratio >= PENALTY) | (meshed & (ratio >= FILE_PENALTY))
        found.penalised |= clamps & sure
        found.doubtful |= clamps & meshed & ~sure
        if from_file and ratio >= PENALTY and fastest:
            links = from_triplets(rows[strong], columns[strong], values[strong], len(k_diagonal))
            found.ties += _ties(stiffness, links, huge & fast & ~clamps, to_the_rest)
    found.doubtful &= ~found.penalised


def _ties(stiffness: Matrix, links: Matrix, stiff: Array, to_the_rest: Array) -> list[Array]:
    """Small groups of `stiff` DOFs that move freely together, and belong to a softer mesh."""
    from scipy.sparse.csgraph import connected_components  # few files come here

    parts = connected_components(links != 0, directed=False)[1]
    groups = (np.flatnonzero(parts == part) for part in np.unique(parts[stiff]))
    return [
        rows
        for rows in groups
        if 1 < len(rows) <= MOST_TIED
        and stiff[rows].all()
        and to_the_rest[rows].any()
        and (
            np.abs(submatrix(stiffness, rows).sum(axis=1)) < ALIKE * diagonal(stiffness)[rows]
        ).all()
    ]
