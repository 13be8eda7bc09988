"""The matrix that a file holds, and its assembly from a dense array or from listed entries."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mlattice.formats.data_file import EXPORT_AGAIN, DataFile
from mlattice.formats.matrices.indices import has_mirror, has_repeat, numbered, places_of
from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import Matrix, from_triplets, stored, triplets

HERMITIAN = (
    "the matrix is Hermitian, so its imaginary part is a Bloch phase or a spin, and no loss",
    "export the cell with no phase applied, as a real or a complex symmetric matrix",
)

BYTES_PER_ENTRY = 72
"""An entry as listed, in the sparse matrix, and in the copies that are made on the way."""

Labels = tuple[tuple[int, int], ...]
"""The (node, DOF) of each row."""


@dataclass(frozen=True)
class MatrixFile:
    """A square matrix as read from a file."""

    values: Matrix
    """Finite, and complex only if an imaginary part is not zero."""
    labels: Labels | None
    sized: bool
    """False if the size is only the largest index seen, so that empty last rows may be missing."""
    digits: int | None
    """The most digits that any value is written with, trailing zeros included. None if all are
    written as integers, or stored in double precision."""
    mirrored: bool
    """Whether entries were copied across the diagonal."""
    format: str
    field_digits: Matrix | None = None
    """For each entry that fills a fixed field, the digits that fitted. 0 for the others."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out."""


@dataclass(frozen=True)
class Entries:
    """Listed entries. Rows and columns count from `base`, and may be floats until checked."""

    rows: Array
    columns: Array
    values: Array
    digits: int | None
    lines: Array | None = None
    field_digits: Array | None = None
    base: int = 0

    def line(self, entry: int) -> int | None:
        return None if self.lines is None else int(self.lines[entry])


def from_square(
    source: DataFile, values: Matrix, digits: int | None, format: str, *, symmetric: bool = False
) -> MatrixFile:
    """Wrap an array, or what `from_triplets` gives. A `symmetric` triangle is mirrored.

    If it is not declared so, the source says whether to mirror it, and a note says what was done.
    """
    is_dense = isinstance(values, np.ndarray)
    listed = values if is_dense else values.data
    if not np.isfinite(listed).all():
        rows, columns, listed = triplets(values)
        at = np.isfinite(listed).argmin()
        raise source.error(
            f"the entry in row {rows[at] + 1}, column {columns[at] + 1} is {listed[at]}",
            "correct the model so that every entry is finite",
        )
    if np.iscomplexobj(listed) and not listed.imag.any():
        values = values.real.copy()
    if is_dense:
        values = np.add(values, 0.0, order="C")  # in one layout, and with no negative zero
    lone, notes = _is_triangle(values), []
    mirrored = lone and (symmetric or source.mirror)
    if lone and not symmetric:
        done = "mirrored" if mirrored else "taken as written, since the stiffness is odd"
        done += ", with the opposite sign" * source.skew
        notes.append(f"Only one triangle of {source.title} is filled. It is {done}.")
    values = stored(_mirrored(values, -1 if source.skew else 1) if mirrored else values, tidy=True)
    return MatrixFile(values, None, True, digits, mirrored, format, notes=tuple(notes))


def _is_triangle(values: Matrix) -> bool:
    """Whether one side of the diagonal has entries, and only one. Sparse rows must be sorted."""
    if isinstance(values, np.ndarray):
        return bool(np.tril(values, -1).any() != np.triu(values, 1).any())
    rows = np.flatnonzero(np.diff(values.indptr))
    first, last = values.indices[values.indptr[rows]], values.indices[values.indptr[rows + 1] - 1]
    return bool((first < rows).any() != (last > rows).any())


def _mirrored(triangle: Matrix, sign: int) -> Matrix:
    if isinstance(triangle, np.ndarray):
        image = triangle.T.copy()
        np.fill_diagonal(image, 0)
    else:
        image = triangle.T.tocsr()
        rows = np.repeat(np.arange(image.shape[0], dtype=np.int32), np.diff(image.indptr))
        image.data[image.indices == rows] = 0
    return triangle + image if sign > 0 else triangle - image


def from_entries(
    source: DataFile,
    entries: Entries,
    size: int,
    format: str,
    *,
    repeats: Literal["add", "refuse"] = "refuse",
    symmetric: bool = False,
) -> MatrixFile:
    """Assemble a matrix. If it is declared `symmetric`, an entry may lie in either triangle."""
    source.check_shape((size, size))
    source.require_memory(BYTES_PER_ENTRY * len(entries.values))
    rows, columns = (
        _indices(source, entries, part, size) for part in (entries.rows, entries.columns)
    )
    if repeats == "refuse" and has_repeat(rows, columns, size):
        _refuse_repeat(source, entries, places_of(rows, columns, size))
    # A lone triangle is mirrored once it is assembled, which takes less time and memory.
    scattered = symmetric and (rows < columns).any() and (rows > columns).any()
    copied = np.flatnonzero(~has_mirror(rows, columns, size)) if scattered else np.zeros(0, int)

    def assembled(listed: Array, sign: int = 1) -> Matrix:
        if not len(copied):
            return from_triplets(rows, columns, listed, size)
        both = np.r_[rows, columns[copied]], np.r_[columns, rows[copied]]
        return from_triplets(*both, np.r_[listed, sign * listed[copied]], size)

    matrix = from_square(
        source,
        assembled(entries.values, -1 if source.skew else 1),
        entries.digits,
        format,
        symmetric=symmetric,
    )
    if entries.field_digits is not None:
        held = assembled(entries.field_digits)
        larger = np.maximum(held, held.T) if isinstance(held, np.ndarray) else held.maximum(held.T)
        matrix = replace(matrix, field_digits=stored(larger, tidy=True))
    return replace(matrix, mirrored=matrix.mirrored or bool(entries.values[copied].any()))


def _indices(source: DataFile, entries: Entries, written: Array, size: int) -> Array:
    """The rows or the columns, as integers from 0."""
    with np.errstate(invalid="ignore"):  # what does not fit comes out as another number
        indices: Array = written.astype(np.int32 if size < 2**31 else np.int64)
    wrong = (indices != written) | (indices < entries.base) | (indices >= size + entries.base)
    for at in np.flatnonzero(wrong)[:1]:
        index = float(written[at]) + 1 - entries.base
        raise source.error(
            f"the index {index:.10g} is not a whole number from 1 to {size}",
            "number the rows and columns from 1 up to the size of the matrix",
            entries.line(at),
        )
    indices -= entries.base
    return indices


def from_labelled(
    source: DataFile, entries: Entries, format: str, *, symmetric: bool | None
) -> MatrixFile:
    """Assemble entries whose rows and columns are (node, DOF) pairs, in sorted order.

    With `symmetric` None, the entries are one triangle unless some pair is given both ways.
    That triangle follows the exporter's own order of DOFs, which need not be the sorted one.
    """
    pairs, rows, columns = numbered(entries.rows, entries.columns)
    size = source.check_shape((len(pairs), len(pairs)))
    if symmetric is None:
        both_ways = has_mirror(rows, columns, size) & (rows != columns)
        symmetric = source.mirror and not both_ways.any()
    indexed = replace(entries, rows=rows, columns=columns)
    matrix = from_entries(source, indexed, size, format, symmetric=symmetric)
    nodes, dofs = pairs.astype(np.int64).T.tolist()
    return replace(matrix, labels=tuple(zip(nodes, dofs, strict=True)))


def expand_pointers(
    source: DataFile, pointers: Array, count: int, line: int | None = None
) -> Array:
    """The column of each of `count` entries, from where each column starts, counted from 0."""
    falls = (pointers[1:] < pointers[:-1]).any()
    if not len(pointers) or pointers[0] != 0 or pointers[-1] != count or falls:
        raise source.error(
            f"the column pointers do not rise steadily through the {count} entries",
            EXPORT_AGAIN,
            line,
        )
    lengths: Array = np.diff(pointers.astype(np.int64))
    return np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)


def stored_values(stored: Array) -> tuple[Array, int | None]:
    """Binary numbers in double precision, and the decimal digits that their own type holds."""
    part = stored.real.dtype
    digits = {2: 3, 4: 7}.get(part.itemsize) if part.kind == "f" else None
    with np.errstate(all="ignore"):  # what is not finite is refused later, with its place
        return stored.astype(complex if stored.dtype.kind == "c" else float, copy=False), digits


def _refuse_repeat(source: DataFile, entries: Entries, places: Array) -> None:
    repeated = np.ones(len(places), bool)
    repeated[np.unique(places, return_index=True)[1]] = False
    at = int(repeated.argmax())
    first = entries.line(int((places == places[at]).argmax()))
    raise source.error(
        "an entry is given twice"
        + ("" if first is None else f", here and on {source.line_name(first)}"),
        "export one assembled matrix, with each entry once",
        entries.line(at),
    )
