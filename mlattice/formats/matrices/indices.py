"""Questions about the rows and columns of millions of listed entries, with few sorts or none."""

import numpy as np

from mlattice.numerics.arrays import Array

_TABLE_PER_VALUE = 2
"""Whole numbers are ranked by a table if their range is within this many times their count."""


def are_whole(values: Array) -> Array:
    return np.asarray(np.floor(values) == values)


def places_of(rows: Array, columns: Array, size: int) -> Array:
    """Where each entry lies in the matrix, counted row by row."""
    places = rows.astype(np.int64)
    places *= size
    places += columns
    return places


def has_repeat(rows: Array, columns: Array, size: int) -> bool:
    places = places_of(rows, columns, size)
    places.sort()
    return bool((places[1:] == places[:-1]).any())


def has_mirror(rows: Array, columns: Array, size: int) -> Array:
    """A mask of the entries whose image across the diagonal is listed too."""
    if not ((rows < columns).any() and (rows > columns).any()):
        return np.asarray(rows == columns)
    places = places_of(rows, columns, size)
    places.sort()
    images = places_of(columns, rows, size)
    return np.asarray(places.take(np.searchsorted(places, images), mode="clip") == images)


def numbered(rows: Array, columns: Array) -> tuple[Array, Array, Array]:
    """The distinct labels in sorted order, and each entry's row and column among them.

    A label is a row of whole numbers, such as (node, DOF). Both arguments have one for each entry.
    """
    distinct, ranks = _ranked(np.concatenate([rows[:, 0], columns[:, 0]]))
    labels = distinct[:, None]
    for part in range(1, rows.shape[1]):
        distinct, within = _ranked(np.concatenate([rows[:, part], columns[:, part]]))
        keys, ranks = _ranked(places_of(ranks, within, len(distinct)))
        labels = np.c_[labels[keys // len(distinct)], distinct[keys % len(distinct)]]
    return labels, ranks[: len(rows)], ranks[len(rows) :]


def _ranked(values: Array) -> tuple[Array, Array]:
    """As `numpy.unique` with its inverse, for whole numbers. It overwrites them."""
    lowest = values.min(initial=0)
    span = int(values.max(initial=0)) - int(lowest) + 1
    if span > _TABLE_PER_VALUE * len(values):
        distinct = np.unique(values)
        return distinct, np.searchsorted(distinct, values).astype(np.int32)
    values -= lowest
    offsets = values.astype(np.intp, copy=False)
    seen = np.zeros(span, bool)
    seen[offsets] = True
    return np.flatnonzero(seen) + lowest, (np.cumsum(seen, dtype=np.int32) - 1).take(offsets)
