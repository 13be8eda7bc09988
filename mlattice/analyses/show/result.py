"""The result of `show`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mlattice.analyses.common.result import DesignResult, Place
from mlattice.analyses.show.materials import MaterialEntry, materials_listing
from mlattice.analyses.show.sharing import SharedPart
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array, diagonal
from mlattice.report.console import Listing, facts, shown
from mlattice.report.serial import Columns, optional, unlisted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class DofEntry:
    """A DOF of the cell. That of a matrix is numbered by its row in the file."""

    number: int
    name: str
    inner: bool


@dataclass(frozen=True)
class PeriodDofEntry(DofEntry):
    """A DOF of a finite-element period."""

    right: int | None
    """For one on the left face, the row of its partner on the right."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(DesignResult):
    """Plain facts about a design."""

    command = "show"

    type: str
    dimensions: int
    vectors: Array
    period_cells: int
    outer_dofs: int
    inner_dofs: int
    total_mass: float | None
    """What a rigid translation moves. None where nothing tells that from rotary inertia."""
    mass_by_direction: dict[str, float]
    massless_dofs: int
    fixed_dofs: tuple[str, ...]
    rigid_modes: int
    unjoined_nodes: list[str]
    odd: bool
    cells: Place
    defects: int
    parameters: dict[str, float]
    dofs: list[DofEntry]
    """Of a large or meshed cell only the first few. The table has them all."""
    pairing: list[SharedPart] | None = optional()
    """Of a cell with vectors and positions."""
    materials: list[MaterialEntry] | None = optional()
    """Of a solid, or of beams."""
    numbers: Array = unlisted()
    """Of every DOF."""

    def listings(self) -> list[Listing]:
        totals = ", ".join(f"{way}: {shown(mass)}" for way, mass in self.mass_by_direction.items())
        headers = ["number", "name", "kind"]
        rows: list[list[Any]] = [
            [d.number, d.name, "inner" if d.inner else "outer"] for d in self.dofs
        ]
        for row, dof in zip(rows, self.dofs, strict=True):
            if isinstance(dof, PeriodDofEntry):
                headers[3:], row[3:] = ["number on the right"], [dof.right]
        listings = [
            facts(
                ("Config", "valid"),
                ("Cell", self.type),
                ("Repeats in", f"{self.dimensions}D" if self.dimensions else "no direction"),
                ("Cells in a period", self.period_cells if self.period_cells > 1 else None),
                ("DOFs of a cell", f"{self.outer_dofs} outer, {self.inner_dofs} inner"),
                ("Total mass", self.total_mass),
                ("Mass by direction", totals if len(self.mass_by_direction) > 1 else None),
                ("Massless DOFs", self.massless_dofs or None),
                ("Fixed DOFs", self.fixed_dofs or None),
                ("Rigid modes", self.rigid_modes),
                ("Nodes joined to nothing", self.unjoined_nodes),
                ("Damped", self.damped or None),
                ("Odd springs", self.odd or None),
                ("Finite piece (cells)", self.cells),
                ("Defects", self.defects or None),
            ),
        ]
        if self.materials:
            return [*listings, materials_listing(self.materials, self.design.lattice)]
        if self.pairing is not None:
            parts = [
                [part.kind, part.nodes, part.dofs, part.brief_offsets()] for part in self.pairing
            ]
            return [*listings, Listing("Pairing", ["part", "nodes", "DOFs", "at offsets"], parts)]
        whole = len(rows) == len(self.numbers)
        title = "DOFs" if whole else f"The first {len(rows)} DOFs (show.csv has them all)"
        return [*listings, Listing(title, headers, rows)]

    def tabulate(self) -> dict[str, Columns]:
        lattice = self.design.lattice
        columns: Columns = {
            "dof": self.numbers,
            "name": [dof.name for dof in lattice.dofs],
            "node": [dof.node for dof in lattice.dofs],
            "inner": lattice.inner.astype(int),
            "mass (mass)": lattice.blocks.mass_diagonal[: lattice.size],
            "stiffness (force/length)": _own_stiffness(lattice)[: lattice.size],
        }
        if lattice.assembled and lattice.positions.size:
            # Each DOF is listed at the row that gives it its number.
            places = lattice.positions
            if lattice.dimensions:
                masters = np.unique(lattice.cut_free_dofs, return_index=True)[1]
                places = places + lattice.elements[0].offsets[masters] @ lattice.vectors
            named = {
                f"{axis} (length)": along for axis, along in zip("xyz", places.T, strict=False)
            }
            columns = {**columns, "direction": [dof.direction for dof in lattice.dofs], **named}
        return {"show": columns}

    def draw(self, figure: "Figure", name: str) -> None:
        lattice = self.design.lattice
        if lattice.form is not None:
            from mlattice.analyses.show.frame_figure import draw_frame  # these load SciPy
            from mlattice.analyses.show.solid_figure import draw_solid

            if lattice.assembled:
                draw_solid(figure, lattice.form, lattice.vectors)
            else:
                draw_frame(figure, lattice, lattice.form, self.fixed_dofs, self.unjoined_nodes)
            return
        from mlattice.analyses.show.matrix_figure import draw_matrices
        from mlattice.analyses.show.mesh_figure import draw_mesh
        from mlattice.analyses.show.network_figure import draw_network

        if lattice.assembled and lattice.positions.size:
            draw_mesh(figure, lattice, self.pairing or [])
        elif lattice.assembled:
            draw_matrices(figure, lattice)
        else:
            draw_network(figure, lattice, self.unjoined_nodes)


def _own_stiffness(lattice: Lattice) -> Array:
    """K_ii, with the signs and the odd parts of its springs."""
    terms = lattice.blocks.matrices
    return np.asarray(
        sum(diagonal(terms[kind][0]) for kind in ("stiffness", "odd") if kind in terms)
    )
