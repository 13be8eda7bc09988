"""Each row's place and direction, from the table or the mesh that `positions` names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from mlattice.config.cells.matrices.points import Points, in_brackets
from mlattice.config.cells.matrices.rows import MatrixRows
from mlattice.config.problems import fault, plural
from mlattice.config.schema.cells import DIRECTIONS, MatricesCell
from mlattice.formats.positions.places import AS_TABLE, AXES, Places
from mlattice.model.partners import first_of_group
from mlattice.numerics.arrays import Array, diagonal
from mlattice.numerics.matrices import Matrix
from mlattice.solve.translations import BALANCED

KEY = ("cell", "positions")

FEWEST_JUDGED, FEW_JOINED, FAR = 30, 0.5, 0.25
"""Places are out of order if, of so many points or more, under this share are joined to their
nearest neighbour, while most joints reach across this share of the mesh."""

SAMPLED = 1000

_BY_NUMBER = np.array([DIRECTIONS[-1], *DIRECTIONS[:-1]])


def located(
    cell: MatricesCell, rows: MatrixRows, places: Places, stiffness: Matrix
) -> tuple[Points, Array]:
    """The points, which hold the rows with their places, and the vectors in their coordinates."""
    # A Lagrange multiplier is no point's motion, wherever the file puts it.
    multipliers = (diagonal(stiffness) <= 0) & ((stiffness != 0).sum(axis=1) > 0)
    rows = replace(rows, internal=rows.internal | multipliers)
    if rows.has_nodes:
        rows = _labelled(rows, places, stiffness)
    else:
        rows = _unlabelled(rows, places, cell.directions)
    positions, vectors = _in_one_space(rows.positions, places.axes, cell.vectors or [])
    points = Points(replace(rows, positions=_with_internal(rows, positions, stiffness)), stiffness)
    _require_in_order(points)
    return points, vectors


def _unlabelled(rows: MatrixRows, places: Places, directions: Sequence[str] | None) -> MatrixRows:
    """The file has a place for each row or, with `directions`, for each node in turn."""
    size, count = len(rows), len(places.coordinates)
    if places.directions is not None and directions is not None:
        raise fault(("cell", "directions"), "is given, but the positions have them", "remove it")
    if places.directions is None and directions is None:
        raise fault(
            KEY,
            "gives no directions, and the matrices have no labels",
            'add a column "direction", or name the DOFs of a node: directions = ["x", "y"]',
        )
    each = 1 if count == size or directions is None else len(directions)
    if count * each != size:
        given = plural(count, "place") + (f" of {each} directions" if each > 1 else "")
        cause = f"has {given}, but the matrices have {plural(size, 'row')}"
        raise fault(KEY, cause, "give a row for each matrix row, in the same order")
    by_node = each > 1 or not places.is_table
    if by_node and places.nodes is not None and (np.diff(places.nodes) <= 0).any():
        raise fault(
            KEY,
            "lists its nodes out of order, and the matrices have no labels to say whether their "
            "rows follow the list or the numbers",
            "give a table with a row for each matrix row",
        )
    rows = replace(rows, positions=np.repeat(places.coordinates, each, axis=0))
    if places.directions is not None:
        rows = replace(rows, directions=_BY_NUMBER[places.directions])
    if places.nodes is not None:
        rows = replace(rows, nodes=np.repeat(places.nodes, each), has_nodes=True)
        _require_one_place(rows.nodes, rows.positions)
    return rows


def _labelled(rows: MatrixRows, places: Places, stiffness: Matrix) -> MatrixRows:
    """Each label finds its node by number, unless the table follows the matrices row by row."""
    in_step = len(places.coordinates) == len(rows) and places.is_table
    if in_step and (places.nodes is None or (places.nodes == rows.nodes).all()):
        return _row_by_row(rows, places)
    if places.nodes is None:
        cause = (
            f"has {plural(len(places.coordinates), 'row')} and no node numbers, but the matrices "
            f"have {plural(len(rows), 'row')}"
        )
        raise fault(KEY, cause, 'add a column "node", or give a row for each matrix row')
    _require_one_place(places.nodes, places.coordinates)
    order = np.argsort(places.nodes)
    found = order[np.searchsorted(places.nodes[order], rows.nodes).clip(max=len(order) - 1)]
    missing = (places.nodes[found] != rows.nodes) & ~rows.internal
    if places.elements is not None:
        _require_counted_alike(rows, places, stiffness)
    if missing.any() and not _are_internal(rows, missing, stiffness):
        nodes = np.unique(rows.nodes[missing])
        cause = f"lacks node {nodes[0]} of the matrices"
        cause += f", and {len(nodes) - 1:,} more" if len(nodes) > 1 else ""
        raise fault(KEY, cause, "give the mesh from which the matrices were exported")
    return replace(rows, positions=places.coordinates[found], internal=rows.internal | missing)


def _row_by_row(rows: MatrixRows, places: Places) -> MatrixRows:
    """A label that repeats stands for the nodes of an expanded beam or shell, which lie apart."""
    fix = 'add a column "node", so that the order of the rows does not matter'
    if places.directions is not None and places.nodes is None:
        ways = _BY_NUMBER[places.directions]
        for row in np.flatnonzero((ways != rows.axes()) & (rows.axes() != ""))[:1]:
            cause = (
                f"gives row {row + 1} the direction {ways[row]}, but the matrices label it "
                f"{rows.nodes[row]}.{rows.directions[row]}"
            )
            raise fault(KEY, cause, fix)
    if rows.names[0].isdecimal():
        return replace(rows, positions=places.coordinates, has_nodes=False)
    _require_one_place(rows.nodes, places.coordinates, fix if places.nodes is None else None)
    return replace(rows, positions=places.coordinates)


def _require_one_place(nodes: Array, coordinates: Array, fix: str | None = None) -> None:
    firsts = coordinates[first_of_group(nodes)]
    for row in np.flatnonzero((coordinates != firsts).any(axis=1))[:1]:
        both = f"{in_brackets(firsts[row])} and at {in_brackets(coordinates[row])}"
        raise fault(KEY, f"puts node {nodes[row]} at {both}", fix or "number each node once")


def _require_counted_alike(rows: MatrixRows, places: Places, stiffness: Matrix) -> None:
    """Labels can only count a mesh's points if the nodes that K joins share an element there."""
    nodes = rows.nodes[~rows.internal] - 1
    if np.array_equal(np.unique(nodes), np.arange(len(places.coordinates))):
        first, second = (nodes[n] for n in stiffness[~rows.internal][:, ~rows.internal].nonzero())
        elements = csr_array(places.elements)
        if csr_array(elements.T @ elements)[first, second].all():
            return
    cause = (
        "is a mesh that keeps no node numbers, and its points do not come in the order of the "
        "matrices' labels"
    )
    raise fault(KEY, cause, f'give the input file, add point data named "node", or {AS_TABLE}')


def _are_internal(rows: MatrixRows, missing: Array, stiffness: Matrix) -> bool:
    """Whether the rows are modes inside elements, which some programs number as further nodes.

    Unlike a node, such a mode feels no force when the mesh translates without it.
    """
    motions = rows.translations() * ~missing[:, None]
    own = stiffness[missing]
    forces, gross = np.abs(own @ motions).sum(axis=1), (abs(own) @ motions).sum(axis=1)
    return bool((forces < BALANCED * gross).all())


def _with_internal(rows: MatrixRows, positions: Array, stiffness: Matrix) -> Array:
    """A row inside an element is put amid the nodes that it is joined to."""
    if rows.internal.all():
        raise fault(KEY, "has no node of the matrices", "give the mesh that they come from")
    if not rows.internal.any():
        return positions
    known = positions[~rows.internal]
    joined = abs(csr_array(stiffness)[rows.internal][:, ~rows.internal]).sign()
    counts = joined.sum(axis=1)[:, None]
    positions = positions.copy()
    positions[rows.internal] = np.where(counts, joined @ known / counts.clip(1), known.mean(axis=0))
    return positions


def _in_one_space(positions: Array, axes: str, given: list[list[float]]) -> tuple[Array, Array]:
    """Both with the coordinates x, y and z, as far as either needs them. One that is absent is 0.

    Vectors with a number for each of the table's columns are in those columns, such as x and z.
    """
    widths = {len(vector) for vector in given}
    if len(widths) > 1 or not widths <= {1, 2, 3}:
        cause = f"has vectors of {' and '.join(map(str, sorted(widths)))} coordinates"
        raise fault(("cell", "vectors"), cause, "give each the same number, from 1 to 3")
    width, columns = max(widths, default=0), [AXES.index(axis) for axis in axes]
    places, vectors = np.zeros((len(positions), 3)), np.zeros((len(given), 3))
    places[:, columns] = positions
    vectors[:, columns if width == len(axes) else slice(width)] = np.reshape(
        given, (-1, width or 1)
    )[:, :width]
    used = np.flatnonzero(places.any(axis=0) | vectors.any(axis=0))
    kept = max(width, used.max(initial=0) + 1)
    return places[:, :kept], vectors[:, :kept]


def _require_in_order(points: Points) -> None:
    """A table in another order than the matrices would pair just as well, but the wrong rows."""
    sample = np.flatnonzero(points.degrees > 0)[:: len(points) // SAMPLED + 1]
    if len(sample) < FEWEST_JUDGED:
        return
    nearest = points.tree.query(points.places[sample], [2])[1][:, 0]
    first, second = points.links[sample].nonzero()
    lengths = np.linalg.norm(points.places[sample[first]] - points.places[second], axis=1)
    size = np.ptp(points.places, axis=0).max()
    if points.links[sample, nearest].mean() < FEW_JOINED and np.median(lengths) > FAR * size:
        raise fault(
            KEY,
            "is not in the order of the matrices: the stiffness joins nodes that lie far apart, "
            "and not their neighbours",
            "list the places in the order of the matrix rows, or of their labels' nodes",
        )
