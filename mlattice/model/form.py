"""What a cell looks like, and how its points follow its DOFs: for pictures and VTK files."""

from dataclasses import dataclass

from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import Matrix


@dataclass(frozen=True, eq=False)
class Patch:
    """Pieces of one kind and one material."""

    kind: str
    """As meshio names it: "vertex", "line", "triangle6" or "tetra10"."""
    nodes: Array
    """Rows of the form's points in VTK's order, shape (pieces, nodes of a piece)."""
    material: str = ""
    """Empty for a point mass, a spring or a rigid bar."""
    role: str = "material"
    """Or "mass", "inner mass", "spring" or "bar"."""
    masses: tuple[float, ...] = ()
    """Of point masses, where they are known: the greatest of each along an axis."""


@dataclass(frozen=True, eq=False)
class Form:
    """One whole cell, with the points that it shares with its neighbours.

    Column j of `transfer` is for DOF `dofs[j]` of the cell at `offsets[j]`. Its rows are the x, y
    and z displacement of each point in turn, whatever coordinates the points have.
    """

    points: Array
    """Shape (points, coordinates)."""
    patches: tuple[Patch, ...]
    dofs: Array
    offsets: Array
    transfer: Matrix
