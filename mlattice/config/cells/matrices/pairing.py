"""Pairing the faces, edges and corners of a mesh by position.

Points are partners if they are a whole number of vectors apart. So the cell may have any shape,
and lie anywhere. `periodicity.py` then looks for the points that should have had a partner.
"""

import numpy as np

from mlattice.config.cells.matrices.periodicity import require_periodic
from mlattice.config.cells.matrices.points import Points
from mlattice.config.cells.matrices.precision import place_rounding
from mlattice.config.cells.matrices.tiling import Tiling
from mlattice.config.problems import fault
from mlattice.errors import InputError
from mlattice.model.matrix_cell import Pairing
from mlattice.model.partners import pair_places
from mlattice.numerics.arrays import Array

SIX_DIGITS = 2e-5
"""Two places and a vector, each printed with six digits, miss by up to this share of the cell."""

OF_SPACING = 0.25
"""However coarse the digits, partners lie within this share of the way to the next node, so that
no node can be taken for its neighbour."""

DEPENDENT = 1e-4
"""Unit vectors with a singular value below this lie in one line or plane, to five digits."""

MOST_SPANNED = 3.0
"""A cell that is no parallelogram reaches past one period: a hexagon spans 4/3. None spans 3."""

SAME_RATIO = 0.02
"""A mesh whose size is off by a factor within this share of one between units is in that unit."""

UNIT_RATIOS = (10.0, 25.4, 1 / 0.0254, 100.0, 1e3, 1e6, 1e9)

VECTORS, POSITIONS = ("cell", "vectors"), ("cell", "positions")


def pair_by_position(points: Points, vectors: Array) -> tuple[Pairing, list[str]]:
    """The pairing of the rows, and notes on what was in doubt."""
    require_independent(vectors)
    size = np.linalg.norm(vectors, axis=1).max()
    tolerance = SIX_DIGITS * size + place_rounding(points.places)
    reach = np.minimum(tolerance, OF_SPACING * points.spacing)
    fractions = (points.places - points.places[0]) @ np.linalg.pinv(vectors)
    for axis in np.flatnonzero(np.ptp(fractions, axis=0) > MOST_SPANNED).tolist():
        raise _too_wide(vectors, fractions, axis)
    tiling = Tiling(points, vectors, fractions, pair_places(points.places, vectors, reach), reach)
    masters = tiling.pairing.masters
    offsets = tiling.pairing.offsets - tiling.pairing.offsets[masters]
    for axis in np.flatnonzero(tiling.pairing.offsets.max(axis=0) > 1).tolist():
        raise _too_wide(vectors, fractions, axis)
    for axis in range(len(vectors)):
        if np.linalg.matrix_rank(offsets[:, : axis + 1]) <= axis:
            raise _nothing_pairs(tiling, axis)
    notes = require_periodic(tiling)
    misses = np.linalg.norm(points.places - points.places[masters] - offsets @ vectors, axis=1)
    if misses.max() > SIX_DIGITS * size:
        notes.append(
            f"Paired though {misses.max():.2g} apart, which the digits of the positions could "
            f"explain: {points.named(int(misses.argmax()))} and its partner."
        )
    return _paired_rows(points, tiling.pairing), notes


def require_independent(vectors: Array) -> None:
    lengths = np.linalg.norm(vectors, axis=1)
    fix = "give one vector for each direction in which the cell repeats"
    if not lengths.all():
        raise fault(VECTORS, "has a vector of length 0", fix)
    if np.linalg.matrix_rank(vectors / lengths[:, None], DEPENDENT) < len(vectors):
        raise fault(VECTORS, "are not independent: they lie in one line or plane", fix)


def _too_wide(vectors: Array, fractions: Array, axis: int) -> InputError:
    span = float(np.ptp(fractions[:, axis]))
    length = np.linalg.norm(vectors[axis])
    cause = (
        f"do not fit the mesh, which spans more than one period: {span:.4g} times "
        f"vector {axis + 1}, of length {length:.6g}"
    )
    fix = "export one cell, and give the vectors that carry its faces onto the opposite ones"
    return fault(VECTORS, cause, _unit_fix(span) or f"{fix}, in the unit of the positions")


def _nothing_pairs(tiling: Tiling, axis: int) -> InputError:
    along, length = tiling.fractions[:, axis], np.linalg.norm(tiling.vectors[axis])
    span, step = float(np.ptp(along)), np.eye(len(tiling.vectors), dtype=int)[axis]
    cause = (
        f"pair no nodes along vector {axis + 1}: it is {length:.6g} long, and the mesh spans "
        f"{span * length:.6g} that way; {tiling.unmatched(int(along.argmin()), step)}"
    )
    fix = (
        "check the vector and its unit, and mesh opposite faces alike; "
        "leave it out if the cell does not repeat that way"
    )
    return fault(VECTORS, cause, _unit_fix(span) or fix)


def _unit_fix(span: float) -> str | None:
    for factor in (*UNIT_RATIOS, *(1 / ratio for ratio in UNIT_RATIOS)):
        if abs(span / factor - 1) < SAME_RATIO:
            return f"give the vectors in the unit of the positions: multiply them by {factor:.6g}"
    return None


def _paired_rows(points: Points, of_points: Pairing) -> Pairing:
    """Each row of a shared point goes with the row of its master that has the same direction."""
    size = len(points.rows)
    shared = np.flatnonzero(of_points.shared[points.of_row] & (points.of_row >= 0))
    at = points.of_row[shared]
    ways, way = np.unique(points.rows.directions[shared], return_inverse=True)
    counts, rows = np.zeros((2, len(points), len(ways)), dtype=int)
    np.add.at(counts, (at, way), 1)
    rows[at, way] = shared
    for point, twice in np.argwhere(counts > 1)[:1]:
        first, second = shared[(at == point) & (way == twice)][:2] + 1
        raise fault(
            POSITIONS,
            f"has coincident nodes on a face: rows {first} and {second} are both direction "
            f"{ways[twice]} of {points.named(point)}, so position cannot tell their partners apart",
            "give a position for each matrix row, with these a little apart, alike on each face; "
            "in CalculiX use solid or plane-strain elements: it expands others into such nodes",
        )
    for point in np.flatnonzero((counts != counts[of_points.masters]).any(axis=1))[:1]:
        one, other = (
            f"{points.named(each)} has {', '.join(ways[counts[each] > 0])}"
            for each in (of_points.masters[point], point)
        )
        raise fault(
            POSITIONS,
            f"has partners with different DOFs: {one}, but {other}",
            "give opposite faces the same DOFs; export the cell free, and clamp it with cell.fixed",
        )
    masters, offsets = np.arange(size), np.zeros((size, of_points.offsets.shape[1]), dtype=int)
    masters[shared], offsets[shared] = rows[of_points.masters[at], way], of_points.offsets[at]
    return Pairing(masters, offsets)
