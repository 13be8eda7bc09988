"""A cell's matrices, from the config or from files, brought onto one set of DOFs."""

from dataclasses import dataclass, replace

import numpy as np

from mlattice.arrays import Array
from mlattice.config.build.cell import require_size
from mlattice.config.build.checks import square
from mlattice.config.files import Files
from mlattice.config.problems import Key, fault
from mlattice.config.schema.cells import MOST_DOFS, MatrixTable

Labels = tuple[tuple[int, int], ...]

FEWEST_DIGITS = 5
"""Data with fewer digits than this are taken for exact round numbers."""


@dataclass(frozen=True)
class Given:
    values: Array
    labels: Labels | None = None
    sized: bool = True
    digits: int | None = None
    from_file: bool = False


def read_given(table: MatrixTable, key: Key, files: Files) -> Given:
    if (table.file is None) == (table.rows is None):
        raise fault(key, "names no single matrix", 'give its rows, a path, or { file = "..." }')
    if table.rows is not None:
        require_size(len(table.rows), key)
        return Given(square(table.rows, key))
    found = files.matrix(str(table.file), table.name, MOST_DOFS)
    if np.abs(found.values).max(initial=0) > 1e60:
        raise fault(key, "has an entry beyond the limit of ±1e60", "export it in larger units")
    digits = found.digits and _true_digits(found.values, found.digits)
    digits = digits if digits and digits >= FEWEST_DIGITS else None
    return Given(found.values, found.labels, found.sized, digits, True)


def _true_digits(values: Array, written: int) -> int:
    """The digits that the values have, where a short export was saved again with more."""
    sample = values[values != 0]
    sample = sample[:: max(1, len(sample) // 5000)].tolist()
    for digits in range(1, min(written, 14)):
        if all(float(f"{value:.{digits - 1}e}") == value for value in sample):
            return digits if len(sample) == np.count_nonzero(values) or written > 15 else written
    single = all(abs(value) < 1e38 and float(np.float32(value)) == value for value in sample)
    return min(written, 7) if single else written


def aligned(given: dict[str, Given]) -> tuple[dict[str, Given], Labels | None]:
    """The matrices over the same DOFs, and the DOFs' labels if the files have them.

    An export leaves out the rows that are all zero, so one file can lack DOFs of another.
    """
    labelled = [matrix.labels for matrix in given.values() if matrix.labels]
    labels = labelled[0] if labelled else None
    if len(set(labelled)) > 1:
        labels = tuple(sorted(set().union(*labelled)))
        if any(set(labelled[0]).isdisjoint(others) for others in labelled):
            raise fault(
                ("cell", "mass"), "shares no node with the stiffness", "export both from one model"
            )
    sized = [len(matrix.values) for matrix in given.values() if matrix.sized]
    size = (
        len(labels) if labels else sized[0] if sized else max(len(m.values) for m in given.values())
    )
    require_size(size, ("cell",))
    place = {label: row for row, label in enumerate(labels or ())}
    found = {}
    for name, matrix in given.items():
        own = len(matrix.values)
        if not matrix.labels and (own > size or (own < size and matrix.sized)):
            cause = f"has size {own}×{own}, but the cell's other matrices have size {size}×{size}"
            raise fault(("cell", name), cause, "give matrices of one size, from one model")
        if own < size or (matrix.labels and matrix.labels != labels):
            rows = [place[label] for label in matrix.labels] if matrix.labels else list(range(own))
            values = np.zeros((size, size))
            values[np.ix_(rows, rows)] = matrix.values
            matrix = replace(matrix, values=values)
        found[name] = matrix
    return found, labels


def penalised(stiffness: Array, mass: Array) -> Array:
    """A mask of the DOFs that a huge diagonal stiffness clamps.

    Units alone can set diagonals far apart, so the DOF's own frequency must stand out too,
    unless the entry is the 1e30 or more that programs use as a marker.
    """
    springs, masses = np.diagonal(stiffness), np.diagonal(mass)
    levels = np.unique(springs[springs > 0])
    jumps = np.flatnonzero(levels[1:] >= 1e10 * levels[:-1])
    if not len(jumps):
        return np.zeros(len(springs), dtype=bool)
    huge = springs > levels[jumps[-1]]
    coupling = np.abs(stiffness - np.diag(springs)).max(axis=1)
    ordinary = ~huge & (masses > 0)
    fastest = (springs[ordinary] / masses[ordinary]).max(initial=0)
    out_of_reach = (springs >= 1e30) | (springs >= 1e10 * fastest * masses)
    return np.asarray(huge & (coupling <= 1e-8 * springs) & out_of_reach)
