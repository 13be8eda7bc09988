"""Matrix Market files that have their banner."""

import re
from dataclasses import dataclass

import numpy as np

from mlattice.formats.data_file import EXPORT_AGAIN, DataFile
from mlattice.formats.delimited.dialect import Dialect, detect_dialect
from mlattice.formats.delimited.grid import Grid, content_rows, read_cells
from mlattice.formats.delimited.preamble import Layout
from mlattice.formats.matrices.matrix import (
    HERMITIAN,
    Entries,
    MatrixFile,
    from_entries,
    from_square,
)

FORMAT = "Matrix Market"
BANNER = re.compile(r'^[ \t"]*%+ ?MatrixMarket(?=\W+(?:matrix|vector)\b)(.*)', re.I | re.M)

_REFUSED = {
    "pattern": ("says where the entries are, but not their values", "export it as `real`"),
    "skew-symmetric": (
        "is skew-symmetric",
        "export a symmetric stiffness or mass matrix, or give it as cell.gyroscopic",
    ),
    "vector": ("is a vector", "export a square matrix"),
}


@dataclass(frozen=True)
class Storage:
    """What the banner says of the entries."""

    symmetric: bool
    complex: bool = False
    hermitian: bool = False


def read_market(source: DataFile, text: str, banner: re.Match[str]) -> MatrixFile:
    coordinate, storage = _read_banner(source, banner, text.count("\n", 0, banner.start()) + 1)
    size, size_line, grid = _read_body(source, text, banner, coordinate=coordinate)
    if not coordinate:
        return from_columns(source, grid, size, size_line, storage)
    table = grid.rectangle(source, 3 + storage.complex)
    row, column = table.values[:, :2].T
    numbers = table[:, 2].with_imaginary(table[:, 3]) if storage.complex else table[:, 2]
    entries = Entries(row, column, numbers.complete, numbers.digits, grid.lines, base=1)
    matrix = from_entries(source, entries, size, FORMAT, repeats="add", symmetric=storage.symmetric)
    return _require_symmetric(source, matrix, storage)


def _read_body(
    source: DataFile, text: str, banner: re.Match[str], *, coordinate: bool
) -> tuple[int, int, Grid]:
    """The size, the line that states it, and the numbers below."""
    # Whatever stands above the banner is a title. Its line ends stay, for the line numbers.
    rows = content_rows(source, "\n" * text.count("\n", 0, banner.start()) + text[banner.start() :])
    size_line = rows.lines[0]
    words = re.findall(r'[^\s,;|"]+', rows.texts[0])
    if len(words) != 2 + coordinate or not all(re.fullmatch("[0-9]{1,30}", w) for w in words):
        raise source.error(
            "the size line is missing or damaged",
            f"give `rows columns{' entries' * coordinate}` as whole numbers after the comments",
            size_line,
        )
    check = source.check_shape if coordinate else source.check_dense
    size = check((int(words[0]), int(words[1])), size_line)
    if coordinate:
        check_count(source, int(words[2]), len(rows.texts) - 1, size_line)
    spaced = not re.search("[,;|]", rows.texts[0])
    dialect = Dialect(None) if spaced else detect_dialect(rows.texts)
    return size, size_line, read_cells(source, rows, dialect, Layout(1, 0, None))


def from_columns(
    source: DataFile, grid: Grid, size: int, size_line: int, storage: Storage
) -> MatrixFile:
    """The array form: column after column, from the diagonal down if it is symmetric.

    A skew one starts below the diagonal.
    """
    numbers = grid.numbers
    if storage.complex:
        pairs = grid.rectangle(source, 2)
        numbers = pairs[:, 0].with_imaginary(pairs[:, 1])
    values, symmetric = numbers.complete, storage.symmetric
    triangle = size * (size - 1 if source.skew else size + 1) // 2
    check_count(source, triangle if symmetric else size**2, len(values), size_line)
    if symmetric:
        transposed = np.zeros((size, size), values.dtype)
        transposed[np.tri(size, k=-source.skew, dtype=bool).T] = values
    else:
        transposed = values.reshape(size, size)
    matrix = from_square(source, transposed.T, numbers.digits, FORMAT, symmetric=symmetric)
    return _require_symmetric(source, matrix, storage)


def _require_symmetric(source: DataFile, matrix: MatrixFile, storage: Storage) -> MatrixFile:
    if storage.hermitian and np.iscomplexobj(matrix.values):
        raise source.error(*HERMITIAN)
    return matrix


def check_count(source: DataFile, promised: int, found: int, size_line: int) -> None:
    if found != promised:
        raise source.error(
            f"the size line promises {promised} entries, but {found} follow"
            + (": the file is truncated" if found < promised else ""),
            f"{EXPORT_AGAIN}, or correct the size line",
            size_line,
        )


def _read_banner(source: DataFile, banner: re.Match[str], line: int) -> tuple[bool, Storage]:
    """Whether the file is in coordinate form, and how it stores its entries."""
    words = re.findall(r"[a-z-]+", banner[1].lower())
    for word in words:
        if word in _REFUSED and not (source.skew and word == "skew-symmetric"):
            cause, fix = _REFUSED[word]
            raise source.error(f"this `{word}` Matrix Market file {cause}", fix, line)
    match words:
        case [
            "matrix",
            "coordinate" | "array" as form,
            "real" | "double" | "integer" | "unsigned-integer" | "complex" as kind,
            "general" | "symmetric" | "skew-symmetric" | "hermitian" as symmetry,
            *_,
        ]:
            source.refuse_symmetric(symmetry in ("symmetric", "hermitian"), line)
            storage = Storage(symmetry != "general", kind == "complex", symmetry == "hermitian")
            return form == "coordinate", storage
    raise source.error(
        "the Matrix Market banner is incomplete or has an unknown word",
        "write it like `%%MatrixMarket matrix coordinate real symmetric`",
        line,
    )
