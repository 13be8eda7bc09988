"""The places that a table or a mesh gives."""

from dataclasses import dataclass

from mlattice.numerics.arrays import Array

AXES = "xyz"


@dataclass(frozen=True)
class Places:
    """Points, each of which is a matrix row's or a node's."""

    coordinates: Array
    """Shape (points, len(axes))."""
    axes: str
    """The name of each column, such as "xy"."""
    nodes: Array | None = None
    """The model's own number of each point."""
    directions: Array | None = None
    """1 to 6 for x to rz. 0 is "none", and a higher number is another kind of DOF."""
    lines: Array | None = None
    """Of each point in a table, from 1."""
    counted: bool = False
    """Whether the file has no node numbers, and `nodes` only counts its points from 1."""
