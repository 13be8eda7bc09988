"""What each row of a cell's matrices is: its name, its node, its direction and its place."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlattice.config.problems import fault
from mlattice.config.schema.cells import DIRECTIONS
from mlattice.formats.matrices.matrix import Labels
from mlattice.model.lattice import Dof
from mlattice.numerics.arrays import Array

_AXES = {str(number): name for number, name in enumerate(DIRECTIONS[:6], start=1)}
"""By DOF number. Any other is a scalar point, a warping or a pressure, and has no direction."""

_AXES |= {name: name for name in _AXES.values()}


@dataclass(frozen=True)
class MatrixRows:
    """A column for each fact, since a mesh may have a million rows."""

    names: Sequence[str]
    nodes: Array
    """The number of each row's node."""
    directions: Array
    """As text: "x", a label's "1", or "" where none is known."""
    internal: Array
    """A mask of the rows that a program added inside an element."""
    positions: Array
    """Shape (rows, coordinates), with no coordinates where the cell has no positions."""
    has_nodes: bool
    """Whether the nodes are the model's. Else each row is a node of its own."""

    def __len__(self) -> int:
        return len(self.names)

    def axes(self) -> Array:
        """Each row's direction by its name, or "" if it is no motion of a point."""
        ways, which = np.unique(self.directions, return_inverse=True)
        return np.where(self.internal, "", np.array([_AXES.get(way, "") for way in ways])[which])

    def translations(self) -> Array:
        """The rigid translations that the directions name, as columns of 0 and 1."""
        moved = self.axes()[:, None] == np.array(DIRECTIONS[:3])
        return np.asarray(moved[:, moved.any(axis=0)], dtype=float)

    def dofs(self, chosen: Array, inner: Array, positions: Array) -> list[Dof]:
        """The `chosen` rows as DOFs. The directions of the mass tensor are the translations.

        Where no outer DOF translates, as in a shaft or a pinned beam, the rotations stand in.
        """
        axes, directions = self.axes()[chosen], self.directions[chosen]
        turns = np.isin(directions, [way for way, axis in _AXES.items() if axis[0] == "r"])
        if ((axes != "") & ~turns & ~inner).any():
            axes = np.where(turns, "", axes)
        return list(
            map(
                Dof,
                [self.names[row] for row in chosen.tolist()],
                map(str, self.nodes[chosen].tolist()),
                directions.tolist(),
                inner.tolist(),
                turns.tolist(),
                map(tuple, positions.tolist()),
                self.internal[chosen].tolist(),
                axes.tolist(),
            )
        )


def matrix_rows(size: int, labels: Labels | None, directions: Sequence[str] | None) -> MatrixRows:
    """A DOF goes by its label, or by its row where labels are missing or repeat."""
    key = ("cell", "directions")
    if directions is not None and labels is not None:
        raise fault(key, "is given, but the files name their own DOFs", "remove it")
    if directions is not None and len(directions) > size:
        raise fault(key, f"has {len(directions)} names for {size} rows", "give at most one a row")
    if labels is None or len(set(labels)) < size:
        names = list(map(str, range(1, size + 1)))
    else:
        names = [f"{node}.{way}" for node, way in labels]
    if labels is None:
        nodes, ways = np.arange(1, size + 1), np.resize(np.array(directions or [""]), size)
    else:
        nodes, numbers = np.array(labels).T
        kinds, which = np.unique(numbers, return_inverse=True)
        ways = np.array([str(kind) for kind in kinds])[which]
    return MatrixRows(names, nodes, ways, nodes < 0, np.zeros((size, 0)), labels is not None)
