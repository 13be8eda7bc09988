"""Square matrices that are held sparse if they are large, and dense if they are small or full.

Both forms take `@`, `+`, `.T`, `abs` and `.diagonal()`. The functions here do the rest, so that
code above needs no branch, and a small model never loads SciPy.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from mlattice.numerics.arrays import Array, scaled, unit_scaling

Matrix: TypeAlias = Any
"""A NumPy array, or a SciPy CSR array."""

DENSE_ROWS = 200
"""Up to this size an operation on the whole array is quicker than SciPy's overhead for one."""

DENSE_FILL = 0.25
"""With this share of its entries filled, a matrix gains little from sparse storage."""

CANCELLED_DIAGONAL = 1e-6
"""A diagonal entry below this share of its row and column says nothing of its DOF's size."""


def from_triplets(rows: Array, columns: Array, values: Array, size: int) -> Matrix:
    """The matrix with these entries. Repeated ones are added."""
    if _suits_dense(size, len(values)):
        places = rows.astype(np.intp) * size + columns
        total: Array = np.bincount(places, values.real, size * size).astype(float, copy=False)
        if np.iscomplexobj(values):
            total = total + 1j * np.bincount(places, values.imag, size * size)
        return total.reshape(size, size)
    from scipy.sparse import csr_array

    matrix = csr_array((values + 0.0, (rows, columns)), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


def triplets(matrix: Matrix) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the entries that are not zero, row by row."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    listed = matrix.tocsr().sorted_indices().tocoo()
    kept = listed.data != 0
    return listed.row[kept].astype(np.intp), listed.col[kept].astype(np.intp), listed.data[kept]


def stored(matrix: Matrix, *, tidy: bool = False) -> Matrix:
    """The same matrix, in the form that suits its size and fill.

    A sparse one is copied, unless it is known to be `tidy`: CSR, sorted, with no zeros or repeats.
    """
    if _suits_dense(matrix.shape[0], count_entries(matrix)):
        return dense(matrix)
    if isinstance(matrix, np.ndarray):
        return from_triplets(*triplets(matrix), matrix.shape[0])
    if tidy:
        return matrix
    from scipy.sparse import csr_array

    rows = matrix.tocsr()
    parts = rows.data + 0.0, rows.indices.astype(np.intp), rows.indptr.astype(np.intp)
    copy = csr_array(parts, shape=rows.shape)
    copy.sum_duplicates()
    copy.eliminate_zeros()
    return copy


def dense(matrix: Matrix) -> Array:
    """The matrix as a NumPy array."""
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def zero_matrix(size: int) -> Matrix:
    """The matrix with no entries."""
    nothing = np.zeros(0, dtype=np.intp)
    return from_triplets(nothing, nothing, np.zeros(0), size)


def diagonal_matrix(values: Array) -> Matrix:
    """The matrix with these values on its diagonal."""
    places = np.arange(len(values))
    return from_triplets(places, places, values, len(values))


def count_entries(matrix: Matrix) -> int:
    """How many entries are not zero."""
    return int(np.count_nonzero(matrix if isinstance(matrix, np.ndarray) else matrix.data))


def entries_at(matrix: Matrix, rows: Array, columns: Array) -> Array:
    """The entry at each pair of a row and a column."""
    return np.asarray(matrix[rows, columns]) if len(rows) else np.zeros(0)


def filled_rows(matrix: Matrix, *, off_diagonal: bool = False) -> Array:
    """A mask of the rows that have an entry, or one off the diagonal."""
    rows, columns, _ = triplets(matrix)
    chosen = rows[rows != columns] if off_diagonal else rows
    return np.bincount(chosen, minlength=matrix.shape[0]) > 0


def is_diagonal(matrix: Matrix) -> bool:
    """Whether no entry lies off the diagonal."""
    return count_entries(matrix) == np.count_nonzero(matrix.diagonal())


def has_nan(matrix: Matrix) -> bool:
    """Whether some entry is NaN."""
    return bool(np.isnan(matrix if isinstance(matrix, np.ndarray) else matrix.data).any())


def submatrix(matrix: Matrix, rows: Array | Sequence[int]) -> Matrix:
    """These rows, and the same columns, in this order."""
    return stored(matrix[rows][:, rows])


def magnitude(matrix: Matrix) -> Matrix:
    """|A| = √(AᵀA), which is semi-definite and has the null vectors of A.

    Of a symmetric matrix it has the eigenvalues without their signs. The root is taken with the
    diagonal scaled to ±1, so that the DOFs' units do not matter.
    """
    whole, filled = np.zeros(matrix.shape), filled_rows(abs(matrix) + abs(matrix.T))
    block = dense(matrix)[np.ix_(filled, filled)]
    sizes, sums = np.abs(block.diagonal()), np.abs(block).sum(axis=0) + np.abs(block).sum(axis=1)
    scale = unit_scaling(np.where(sizes > CANCELLED_DIAGONAL * sums, sizes, sums))
    _, singular, rows = np.linalg.svd(scaled(block, scale), hermitian=(block == block.T).all())
    root = scaled(rows.T * singular @ rows, 1 / scale)
    whole[np.ix_(filled, filled)] = (root + root.T) / 2
    return stored(whole)


def _suits_dense(size: int, entries: int) -> bool:
    """Whether a matrix of this size, with so many entries, is better held whole."""
    return size <= DENSE_ROWS or entries > DENSE_FILL * size * size
