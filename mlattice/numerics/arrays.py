"""Names for array types, and the few array operations that every layer needs."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any
"""A SciPy sparse array. Left untyped so that importing a solver does not import SciPy."""


CHUNK_ENTRIES = 2**19
"""Array entries handled at once in batched work. It bounds memory and stays near the cache."""


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix in a stack."""
    return np.swapaxes(matrices, -1, -2).conj()


def diagonal(matrices: Any) -> Array:
    """The real part of the diagonal of a sparse matrix, or of each matrix in a stack."""
    if isinstance(matrices, np.ndarray):
        return np.diagonal(matrices, axis1=-2, axis2=-1).real
    return np.asarray(matrices.diagonal().real)


def unit_scaling(sizes: Array) -> Array:
    """Jacobi's scaling 1/√size, or 1 for size 0, which takes the DOFs' units out of a matrix."""
    return np.asarray(1 / np.sqrt(np.where(sizes > 0, sizes, 1.0)))


def equilibration(k_diagonal: Array, m_diagonal: Array, omega2: Array | float) -> Array:
    """1/√(K_ii + |ω²| M_ii), which brings the diagonal of K − ω²M to order 1."""
    return unit_scaling(k_diagonal + np.abs(omega2) * m_diagonal)


def scaled(matrices: Any, factors: Array) -> Array:
    """diag(s)·A·diag(s), sparse or for a stack. It keeps the signs of the eigenvalues."""
    product: Array = matrices * factors[..., :, None]
    product *= factors[..., None, :]
    return product


def chunks(count: int, entries_each: int) -> Iterator[slice]:
    """Slices that cover `count` items in batches of bounded memory."""
    step = max(1, CHUNK_ENTRIES // max(1, entries_each))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def clusters(ascending: Array, tolerance: float | Array) -> list[slice]:
    """Runs of sorted values in which each lies within `tolerance` of the one before."""
    if not len(ascending):
        return []
    apart = ascending[1:] > ascending[:-1] + np.broadcast_to(tolerance, ascending.shape)[1:]
    bounds = [0, *(np.flatnonzero(apart) + 1).tolist(), len(ascending)]
    return [slice(bounds[i], bounds[i + 1]) for i in range(len(bounds) - 1)]


def real_if_exact(values: Array) -> Array:
    """Drop an imaginary part that is exactly zero: real arithmetic is four times as fast."""
    return values if values.imag.any() else values.real


def real_times(matrix: Any, columns: Array) -> Array:
    """A real matrix times columns that may be complex, with no complex copy of the matrix."""
    if not np.iscomplexobj(columns):
        return np.asarray(matrix @ columns)
    return np.asarray(matrix @ np.ascontiguousarray(columns).view(float)).view(complex)
