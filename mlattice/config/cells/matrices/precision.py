"""How far each entry of a matrix may have been rounded, and whether it was.

A writer rounds to so many digits, to so many decimals, or to what fits a field, and many drop
trailing zeros. So 1.0001E4 may be exact, or the first five digits of something else. The file as
a whole tells: rounded numbers fill their format with random-looking digits, and typed ones do not.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import Matrix, entries_at, from_triplets, triplets
from mlattice.solve.rounding import relative_rounding

MOST_DIGITS = 14
"""Values with more have the full precision of a program's own arithmetic."""

FEWEST_DIGITS = 5
"""No program exports fewer unless a field forces it to, while people often type so few."""

SINGLE_DIGITS = 7

DENSE_SHARE = 0.6
"""Nine in ten digits of a rounded number are not zero. One with fewer than this share, such as
100025, is a sum of round numbers."""

IN_FIELDS, IN_FREE_TEXT, PADDED, SOME = 8, 11, 40, 7
"""Random-looking digits, over all distinct values, that show rounding: in full fixed fields; in
free text (two values of six digits); in text with room for more, as when a short export is saved
again; and enough to raise a doubt."""

SPARE_DIGITS = 3
"""A value that leaves this many digits of its format unused is exact, but for one in 1,000."""

SHIFT_ROUNDOFF = 0.05
"""What two products leave of a whole number of 14 digits."""


class Evidence(IntEnum):
    """That a matrix was rounded."""

    NONE = 0
    SOME = 1
    CLEAR = 2


@dataclass(frozen=True)
class Rounding:
    worst: Matrix
    """Half a unit of the last digit that the format holds, for each entry."""
    likely: Matrix
    """The same, but 0 for the short values, which are exact."""
    digits: int
    """The fewest significant digits that the format holds."""
    evidence: Evidence
    exported: bool
    """Whether a program may have written it so. Else it is rounded only if the config says so."""

    def confirmed(self) -> "Rounding":
        return replace(self, evidence=Evidence.CLEAR)


def stated_rounding(matrix: Matrix, digits: int) -> Rounding:
    """That of values which the config says have `digits` significant digits."""
    rows, columns, values = triplets(matrix)
    halves = relative_rounding(digits) * 10.0 ** _exponents(values)
    errors = from_triplets(rows, columns, halves, matrix.shape[0])
    return Rounding(errors, errors, digits, Evidence.CLEAR, exported=True)


def rounding_of(
    matrix: Matrix, written: int | None, field_digits: Matrix | None
) -> Rounding | None:
    """What the values show of their rounding, or None if they have full precision.

    `written` and `field_digits` are as in `MatrixFile`; `written` is None for typed values.
    """
    rows, columns, values = triplets(matrix)
    sizes = np.abs(values)
    if not len(sizes) or _has_full_precision(sizes):
        return None
    sizes, first, which = np.unique(sizes, return_index=True, return_inverse=True)
    figures, nonzero = _count_digits(sizes)
    digits = int(figures.max())
    single = digits > SINGLE_DIGITS and _is_single(sizes) and nonzero.max() > SINGLE_DIGITS
    if digits > MOST_DIGITS and not single:
        return None
    if single:
        digits, nonzero = SINGLE_DIGITS, np.minimum(nonzero, SINGLE_DIGITS)
    room = _room(sizes, figures, digits)
    fields = np.zeros(len(sizes), int)
    if field_digits is not None:
        fields[:] = entries_at(field_digits, rows[first], columns[first])
    cut = (fields > 0) & (fields < room)
    room = np.where(cut, fields, room)
    full = (figures >= room - 1) & (nonzero > DENSE_SHARE * room) & (nonzero >= 3)
    padded = (written or 0) > digits + 1
    needed = PADDED if padded else IN_FIELDS if fields.any() else IN_FREE_TEXT
    exported = written is not None and (
        digits >= FEWEST_DIGITS or bool(fields.any() and not padded)
    )
    seen = int(nonzero[full].sum())
    evidence = Evidence.CLEAR if exported and seen >= needed else Evidence(seen >= SOME)
    errors = 0.5 * 10.0 ** (_exponents(sizes) - room + 1)
    worst, likely = (
        from_triplets(rows, columns, each[which], matrix.shape[0])
        for each in (errors, errors * (figures > room - SPARE_DIGITS))
    )
    return Rounding(worst, likely, int(room[cut & full].min(initial=digits)), evidence, exported)


def place_rounding(places: Array) -> float:
    """How far the rounding of their coordinates can set two places apart.

    Each is off by half a unit of the last digit of the largest. Values with fewer digits than any
    program exports are likely exact, and get the benefit of that many.
    """
    sizes = np.abs(places[places != 0])
    if not len(sizes):
        return 0.0
    sample = sizes[:: max(1, len(sizes) // 5000) | 1]
    digits = max(FEWEST_DIGITS, min(MOST_DIGITS, int(_count_digits(sample)[0].max())))
    digits = min(digits, SINGLE_DIGITS) if _is_single(sample) else digits
    return float(10.0 ** (_exponents(sizes.max()) - digits + 1) * np.sqrt(places.shape[1]))


def _has_full_precision(sizes: Array) -> bool:
    """A quick look at some values, which spares a large export the count of them all."""
    sample = sizes[:: max(1, len(sizes) // 1000)]
    return bool(_count_digits(sample)[0].max() > MOST_DIGITS) and not _is_single(sample)


def _is_single(sizes: Array) -> bool:
    with np.errstate(over="ignore"):
        return bool((sizes.astype(np.float32) == sizes).all())


def _exponents(values: Array) -> Array:
    """The power of ten of each leading digit."""
    return np.floor(np.log10(np.where(values != 0, np.abs(values), 1.0)))


def _count_digits(sizes: Array) -> tuple[Array, Array]:
    """The digits of each value up to its last nonzero one, and how many of them are not zero."""
    shifted = sizes / 10.0 ** np.maximum(_exponents(sizes), -300) * 10.0 ** (MOST_DIGITS - 1)
    mantissas = np.rint(shifted).astype(np.int64)
    figures, nonzero = np.zeros((2, len(sizes)), dtype=int)
    for place in range(MOST_DIGITS + 1):
        digit = mantissas // 10**place % 10
        nonzero += digit > 0
        figures += nonzero > 0
    # A decimal of so many digits is a whole number here, to the round-off of the two products.
    longer = np.abs(shifted - mantissas) > SHIFT_ROUNDOFF
    return np.where(longer, 17, np.maximum(figures - 1, 1)), nonzero


def _room(sizes: Array, figures: Array, digits: int) -> Array:
    """The digits that the format holds of each value: fewer of a small one, in fixed point."""
    exponents = _exponents(sizes)
    last_places = exponents - figures + 1
    finest = last_places == last_places.min()
    short = finest & (figures < digits) & (figures > 1)
    fixed_point = short.sum() > 1 and (finest & (figures == digits)).any()
    room = exponents - last_places.min() + 1 if fixed_point else np.full(len(sizes), digits)
    return np.asarray(np.minimum(room, digits).astype(int))
