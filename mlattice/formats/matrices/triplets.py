"""Lists of entries with no banner: Abaqus, CalculiX, and Matrix Market that has lost its own."""

from dataclasses import replace

import numpy as np

from mlattice.formats.data_file import EXPORT_AGAIN, DataFile
from mlattice.formats.delimited.numerals import Numbers
from mlattice.formats.matrices import market
from mlattice.formats.matrices.indices import are_whole
from mlattice.formats.matrices.labels import beside, calculix_labels
from mlattice.formats.matrices.matrix import Entries, MatrixFile, from_entries, from_labelled
from mlattice.numerics.arrays import Array

_LARGEST_LABEL = 2**53


def read_node_form(source: DataFile, table: Numbers, lines: Array) -> MatrixFile:
    """Abaqus's `node, dof, node, dof, value`. Nodes internal to an element are negative."""
    labels = table.values[:, :4]
    for row in np.flatnonzero(~are_node_labels(labels))[:1]:
        raise source.error(
            f"{len(lines)} rows of 5 numbers are not a square matrix, "
            "and this row is not `node, dof, node, dof, value`",
            "give whole node numbers and DOFs from 1, or as many rows as columns",
            lines[row],
        )
    entries = Entries(labels[:, :2], labels[:, 2:], table[:, 4].complete, table[:, 4].digits, lines)
    return from_labelled(source, entries, "Abaqus matrix input", symmetric=None)


def are_node_labels(labels: Array) -> Array:
    sound = np.ones(len(labels), bool)
    for node, dof in (labels.T[:2], labels.T[2:]):
        sound &= are_whole(node) & (abs(node) < _LARGEST_LABEL)
        sound &= are_whole(dof) & (dof >= 1) & (dof < _LARGEST_LABEL)
    return sound


def read_triplets(source: DataFile, table: Numbers, lines: Array) -> MatrixFile:
    """`row column value`, perhaps under a size line, or beside a CalculiX .dof file."""
    first, second, _ = table.values.T
    sound = are_whole(first) & are_whole(second) & (first >= 0) & (second >= 0)
    for row in np.flatnonzero(~sound)[:1]:
        raise source.error(
            f"{len(lines)} rows of 3 numbers are not a square matrix, "
            "and this row is not `row column value`",
            "give whole row and column numbers from 1, or as many rows as columns",
            lines[row],
        )
    if has_size_line(table):
        rows, columns, count = map(int, table.values[0])
        size = source.check_shape((rows, columns), lines[0])
        market.check_count(source, count, len(lines) - 1, lines[0])
        entries = _entries(table[1:], lines[1:], 1)
        return from_entries(source, entries, size, f"{market.FORMAT}, no banner", repeats="add")
    # A stray 0 must not shift the whole matrix, so only an entry (0, 0) shows counting from 0.
    base = 0 if ((first == 0) & (second == 0)).any() else 1
    furthest = np.maximum(first, second).argmax()
    size = max(1, int(max(first[furthest], second[furthest])) + 1 - base)
    source.check_shape((size, size), lines[furthest])
    format = "coordinate triplets" + ("" if base else ", counted from 0")
    dof_path = beside(source.path, ".dof")
    # CalculiX always writes one triangle of a symmetric matrix.
    matrix = from_entries(
        source, _entries(table, lines, base), size, format, symmetric=bool(dof_path)
    )
    if dof_path is None:
        return replace(matrix, sized=False)
    labels = calculix_labels(DataFile(dof_path, source.max_size))
    # CalculiX writes every diagonal entry, zero or not, so a sound file reaches the last DOF.
    reached = int(np.minimum(first, second).max()) + 1 - base
    if len(labels) != size or reached != size:
        raise source.error(
            f"{dof_path.name} lists {len(labels)} DOFs, but the last diagonal entry here is in "
            f"row {reached}",
            f"{EXPORT_AGAIN}: both must be complete and from one run, without cyclic symmetry",
        )
    return replace(matrix, labels=labels, format="CalculiX")


def has_size_line(table: Numbers) -> bool:
    """Whether the first row is `rows columns entries`, even if the count is wrong."""
    (rows, columns, count), rest = table.values[0], table.values[1:, :2]
    if not table.integer[0].all() or min(rows, columns, count) < 1:
        return False
    if not len(rest):
        return bool(rows == columns > 1)
    if rest[:, 0].max() > rows or rest[:, 1].max() > columns:
        return False
    if count == len(rest):
        return True
    # Entries listed backwards also open with the largest indices.
    backwards = rest[-1].sum() < rest[0].sum() and table.integer[1:, 2].any()
    return bool(rows == columns and not backwards)


def _entries(table: Numbers, lines: Array, base: int) -> Entries:
    rows, columns, _ = table.values.T
    return Entries(rows, columns, table[:, 2].complete, table[:, 2].digits, lines, base=base)
