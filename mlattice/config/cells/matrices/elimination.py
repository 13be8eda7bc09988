"""Applying linear constraints c·u = 0 exactly, by making one DOF of each follow the others."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mlattice.config.problems import fault
from mlattice.model.matrix_cell import Pairing
from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import Matrix, from_triplets, stored

REDUNDANT = 1e-6
"""What is left of a coefficient, after constraints that imply it, is the rounding of the file."""

Relation: TypeAlias = dict[int, float]
"""The coefficients of c that are not zero, by row."""


@dataclass(frozen=True)
class Elimination:
    """u = T v, where T is the identity but for the rows of the DOFs that are gone."""

    clamped: Array
    """A mask of the DOFs that cannot move."""
    followers: Array
    """The rows that move with others."""
    transform: Matrix | None
    """T, or None if no DOF is gone."""

    def apply(self, matrix: Matrix) -> Matrix:
        """Tᵀ A T. DOFs that are gone keep an empty row, so that row numbers stay as given."""
        return matrix if self.transform is None else _congruent(matrix, self.transform)

    def bound(self, errors: Matrix) -> Matrix:
        """|T|ᵀ E |T|: the errors of Tᵀ A T, where those of A are E."""
        return errors if self.transform is None else _congruent(errors, abs(self.transform))


def _congruent(matrix: Matrix, transform: Matrix) -> Matrix:
    return stored(transform.T @ (matrix @ transform))


def eliminate(
    relations: Sequence[Relation],
    clamped: Array,
    outer: Array,
    pairing: Pairing,
    left: Sequence[int],
) -> Elimination:
    """Gauss–Jordan elimination, in which inner DOFs follow first and the `outer` mask is spared.

    The paired rows of a period are one DOF, so what holds one of them holds them all. Of two
    DOFs on a face that are tied, the first stays: by their order in `left`, or else by row.
    """
    clamped = pairing.on_any_image(clamped)
    solved, by_outer, on_outer = _Solved(), _Solved(), []
    for relation in relations:
        rest = solved.reduced({row: c for row, c in relation.items() if not clamped[row]})
        if inner := [row for row in rest if not outer[row]]:
            solved.add(rest, _by_preference(rest, sorted(inner))[0])
        else:
            on_outer.append(rest)
    for relation in on_outer:
        if rest := by_outer.reduced(relation):
            by_outer.add(rest, _by_preference(rest, sorted(rest))[0])
    images = _Images(pairing, left) if by_outer.relations else None
    for relation in by_outer.relations.values():
        if images and (rest := solved.reduced(relation)):
            for pivot, moved in images.repeated(rest).items():
                solved.add(solved.reduced(moved), pivot)
    return _elimination(solved.relations, clamped)


def _elimination(solved: dict[int, Relation], clamped: Array) -> Elimination:
    clamped[[pivot for pivot, relation in solved.items() if len(relation) == 1]] = True
    followers = np.array([pivot for pivot in solved if not clamped[pivot]], dtype=int)
    kept = np.setdiff1d(np.flatnonzero(~clamped), followers, assume_unique=True)
    if len(kept) == len(clamped):
        return Elimination(clamped, followers, None)
    entries = [(p, row, -c) for p, each in solved.items() for row, c in each.items() if row != p]
    rows, columns, weights = np.array(entries).reshape(-1, 3).T
    rows, columns = (np.r_[kept, part.astype(int)] for part in (rows, columns))
    transform = from_triplets(rows, columns, np.r_[np.ones(len(kept)), weights], len(clamped))
    return Elimination(clamped, followers, transform)


def _by_preference(relation: Relation, rows: Sequence[int]) -> list[int]:
    """The largest coefficient first. Of equal ones the last follows, and the first stays."""
    return sorted(rows[::-1], key=lambda row: -abs(relation[row]))


class _Solved:
    """Relations in reduced row echelon form: each has a 1 at its pivot, where the others have 0."""

    def __init__(self) -> None:
        self.relations: dict[int, Relation] = {}
        self._pivots_using: defaultdict[int, set[int]] = defaultdict(set)

    def reduced(self, relation: Relation) -> Relation:
        """What is left of a relation once those solved are put into it."""
        for pivot in sorted(relation):
            if pivot in self.relations and pivot in relation:
                relation = _less(relation, relation[pivot], self.relations[pivot])
        return relation

    def add(self, reduced: Relation, pivot: int) -> None:
        relation = {row: c / reduced[pivot] for row, c in reduced.items()}
        changed = {pivot}
        for other in self._pivots_using.pop(pivot, ()):
            if factor := self.relations[other].get(pivot):
                self.relations[other] = _less(self.relations[other], factor, relation)
                changed.add(other)
        self.relations[pivot] = relation
        for row in relation:
            self._pivots_using[row] |= changed


def _less(first: Relation, factor: float, second: Relation) -> Relation:
    difference = dict(first)
    for row, coefficient in second.items():
        left = difference.pop(row, 0.0) - factor * coefficient
        if abs(left) > REDUNDANT * abs(factor * coefficient):
            difference[row] = left
    return difference


class _Images:
    """The rows of each shared DOF, by their offsets."""

    def __init__(self, pairing: Pairing, left: Sequence[int]) -> None:
        self._pairing = pairing
        self._ranks = np.arange(len(pairing.masters))
        self._ranks[list(left)] = np.arange(len(left))
        self._rows: defaultdict[int, dict[tuple[int, ...], int]] = defaultdict(dict)
        for row in np.flatnonzero(pairing.shared).tolist():
            self._rows[pairing.masters[row]][tuple(pairing.offsets[row])] = row

    def repeated(self, relation: Relation) -> dict[int, Relation]:
        """The relation at every image of one of its DOFs, by the row that is to follow there.

        Its other DOFs must have images in step, as those of one face do. Else the relation ties
        two cells together, and what it leaves free would depend on the wavevector.
        """
        masters, offsets = self._pairing.masters, self._pairing.offsets
        for pivot in _by_preference(
            relation, sorted(relation, key=lambda row: self._ranks[masters[row]])
        ):
            if masters[pivot] not in self._rows:
                return {pivot: relation}
            copies = {
                image: self._moved(relation, offsets[image] - offsets[pivot])
                for image in self._rows[masters[pivot]].values()
            }
            if (
                all(copies.values())
                and sum(masters[row] == masters[pivot] for row in relation) == 1
            ):
                return copies
        faces = "its left and right faces" if offsets.shape[1] == 1 else "faces that are apart"
        cause = f"has a constraint between {faces}"
        raise fault(("cell", "stiffness"), cause, "export the cell without periodic constraints")

    def _moved(self, relation: Relation, step: Array) -> Relation:
        """The same relation so many cells on, or an empty one if the mesh lacks a row of it."""
        masters, offsets = self._pairing.masters, self._pairing.offsets
        moved = {
            self._rows[masters[row]].get(tuple(offsets[row] + step), -1): coefficient
            for row, coefficient in relation.items()
        }
        return {} if -1 in moved else moved
