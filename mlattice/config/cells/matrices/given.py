"""A cell's matrices, from the config or from files, brought onto one set of DOFs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mlattice.config.cells.built import require_size
from mlattice.config.cells.checks import square
from mlattice.config.cells.matrices.precision import (
    Evidence,
    Rounding,
    rounding_of,
    stated_rounding,
)
from mlattice.config.files import Files
from mlattice.config.problems import Key, fault
from mlattice.config.schema.cells import MOST_MATRIX_ROWS, MatricesCell, MatrixTable
from mlattice.errors import Problem
from mlattice.formats.matrices.matrix import Labels
from mlattice.numerics.matrices import Matrix, from_triplets, has_nan, stored, triplets

LARGEST_ENTRY = 1e60
"""Room for any penalty, and no product of a few entries overflows."""


@dataclass(frozen=True)
class Given:
    """One real matrix of the cell."""

    values: Matrix
    rounding: Rounding | None = None
    labels: Labels | None = None
    sized: bool = True
    from_file: bool = False
    notes: tuple[str, ...] = ()
    mirrored: bool = False
    """Whether a lone triangle was mirrored, though its file did not declare it symmetric."""
    negative: Problem | None = None
    """Of a stiffness that is not semi-definite: what to say, should the lattice be unstable."""

    @property
    def size(self) -> int:
        return int(self.values.shape[0])

    @property
    def rounded(self) -> Rounding | None:
        """The rounding, if there is clear evidence of it."""
        clear = self.rounding is not None and self.rounding.evidence == Evidence.CLEAR
        return self.rounding if clear else None

    def mapped(
        self, change: Callable[[Matrix], Matrix], bound: Callable[[Matrix], Matrix] | None = None
    ) -> "Given":
        """With a linear `change` made to the values, and `bound` or the same to their errors."""
        bound, rounding = bound or change, self.rounding
        if rounding is not None:
            rounding = replace(rounding, worst=bound(rounding.worst), likely=bound(rounding.likely))
        return replace(self, values=change(self.values), rounding=rounding)


def read_given(cell: MatricesCell, name: str, files: Files) -> dict[str, Given]:
    """The matrix at the key `name`. A complex stiffness K + iH gives "loss" too."""
    key: Key = ("cell", name)
    table: MatrixTable = getattr(cell, name)

    def rounding(values: Matrix, written: int | None, fields: Matrix | None) -> Rounding | None:
        if cell.digits is not None:
            return stated_rounding(values, cell.digits)
        return None if has_nan(values) else rounding_of(values, written, fields)

    if (table.file is None) == (table.rows is None):
        raise fault(key, "names no single matrix", 'give its rows, a path, or { file = "..." }')
    if table.rows is not None:
        require_size(len(table.rows), key)
        values = stored(square(table.rows, key))
        return {name: Given(values, rounding(values, None, None))}
    odd = cell.odd and name == "stiffness"
    with files.named([(key, str(table.file))]):
        found = files.matrix(
            str(table.file), table.name, MOST_MATRIX_ROWS, mirror=not odd, skew=name == "gyroscopic"
        )
    if abs(found.values).max() > LARGEST_ENTRY:
        raise fault(
            key, f"has an entry beyond the limit of ±{LARGEST_ENTRY:g}", "export it in larger units"
        )
    notes = found.notes
    if odd and found.mirrored:
        notes += (f"{table.file} declares its matrix symmetric, so odd = true has no effect.",)
    parts = {name: found.values}
    if np.iscomplexobj(found.values):
        if name != "stiffness":
            raise fault(key, "is complex", "give its real part; losses go in a complex stiffness")
        parts = {name: stored(found.values.real), "loss": stored(found.values.imag)}
    return {
        part: Given(
            values,
            rounding(values, found.digits, found.field_digits),
            found.labels,
            found.sized,
            True,
            notes,
            found.mirrored and bool(found.notes),
        )
        for part, values in parts.items()
    }


def key_of(name: str) -> Key:
    """Where a matrix is in the config."""
    return "cell", "stiffness" if name == "loss" else name


def with_shared_evidence(given: dict[str, Given]) -> dict[str, Given]:
    """Files of one export share their format, so one that is clearly rounded speaks for all."""
    known = {matrix.rounded.digits for matrix in given.values() if matrix.rounded}

    def judged(matrix: Given) -> Given:
        own = matrix.rounding
        if own and own.exported and own.evidence == Evidence.SOME and own.digits in known:
            return replace(matrix, rounding=own.confirmed())
        return matrix

    return {name: judged(matrix) for name, matrix in given.items()}


def aligned(given: dict[str, Given]) -> tuple[dict[str, Given], Labels | None]:
    """The matrices over the same DOFs, and the DOFs' labels if the files have them.

    An export leaves out the rows that are all zero, so one file can lack DOFs of another.
    """
    labelled = [matrix.labels for matrix in given.values() if matrix.labels]
    labels = labelled[0] if labelled else None
    if len(set(labelled)) > 1:
        every = set().union(*labelled)
        # The stiffness keeps its own order of rows if it can, since a config may count them.
        labels = labelled[0] if len(labelled[0]) == len(every) else tuple(sorted(every))
        if any(len(set(each)) < len(each) for each in labelled):
            cause = (
                "has other labels than the stiffness, and labels repeat, so rows cannot be paired"
            )
            raise fault(("cell", "mass"), cause, "export both from one run")
        if any(set(labelled[0]).isdisjoint(others) for others in labelled):
            raise fault(
                ("cell", "mass"), "shares no node with the stiffness", "export both from one model"
            )
    sized = [matrix.size for matrix in given.values() if matrix.sized]
    size = len(labels) if labels else sized[0] if sized else max(m.size for m in given.values())
    require_size(size, ("cell",), most=MOST_MATRIX_ROWS)
    place = {label: row for row, label in enumerate(labels or ())}
    found = {}
    for name, matrix in given.items():
        own = matrix.size
        if not matrix.labels and (own > size or (own < size and matrix.sized)):
            cause = f"has size {own}×{own}, but the cell's other matrices have size {size}×{size}"
            raise fault(key_of(name), cause, "give matrices of one size, from one model")
        if own < size or (matrix.labels and matrix.labels != labels):
            rows = [place[label] for label in matrix.labels] if matrix.labels else list(range(own))
            matrix = matrix.mapped(partial(_placed, places=rows, size=size))
        found[name] = matrix
    return found, labels


def _placed(matrix: Matrix, places: Sequence[int], size: int) -> Matrix:
    rows, columns, values = triplets(matrix)
    return from_triplets(np.take(places, rows), np.take(places, columns), values, size)
