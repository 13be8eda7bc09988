"""How fine a mesh has to be, and how fine it is."""

from dataclasses import dataclass

DEFAULT_BANDS = 12
"""Of a mesh. They take in the first few gaps, and it resolves few more."""

RIBBON_BANDS = 4
"""Of a meshed ribbon, for each cell across it. They take in the first gap of most cells."""

MESH_ERROR = 2e-3
"""The relative error that a default mesh may leave in a frequency that it is made for."""


UNEVEN_MESH = 1e-3
"""A solid's mesh lacks the cell's symmetry. It sets two equal frequencies apart by the difference
of their errors, which is up to this share."""


@dataclass(frozen=True)
class Demand:
    """What a mesh must resolve: so many `bands`, and every wave up to an ω²."""

    bands: int = DEFAULT_BANDS
    omega2: float = 0.0
    refinement: float = 1.0
    """Every element is then made this many times smaller, to estimate the error."""

    def __or__(self, other: "Demand") -> "Demand":
        """What serves both."""
        return Demand(
            max(self.bands, other.bands),
            max(self.omega2, other.omega2),
            max(self.refinement, other.refinement),
        )


@dataclass(frozen=True)
class MeshSize:
    """Of the mesh that mlattice made or assembled."""

    elements: int
    element: str
    """In words, such as "quadratic triangle"."""
    dofs: int
    longest: float
    """The longest edge of an element."""
