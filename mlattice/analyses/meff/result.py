"""The result of `meff`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mlattice.analyses.common.negative_mass import NegativeMass
from mlattice.analyses.common.result import DesignResult
from mlattice.analyses.meff import MeffTable
from mlattice.analyses.meff.columns import matrix_columns, tensor_columns
from mlattice.analyses.meff.curves import MassCurves
from mlattice.analyses.meff.points import MassAt
from mlattice.numerics.arrays import Array
from mlattice.report.console import Listing, brief_error, facts, shown
from mlattice.report.marks import ends
from mlattice.report.serial import Columns, optional, unlisted
from mlattice.units import Unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TENSOR_LABELS = {
    "mass_tensor": "Mass tensor",
    "mass_tensor_imag": "Mass tensor, imaginary part",
    "density_tensor": "Density",
}
_LABELS = {
    "mass": "M_eff",
    "mass_imag": "M_eff, imaginary part",
    "mass_odd": "M_eff, odd part",
    "eigenmasses": "Eigen-masses",
    "added_mass": "Added mass",
    "force": "F_eff",
    "force_imag": "F_eff, imaginary part",
    "rest_potential": "Rest potential",
    "note": "Note",
}
"""The entries of a point that the console shows."""


@dataclass(frozen=True)
class FrequencyRange:
    lo: float
    hi: float


@dataclass(frozen=True, eq=False)
class TensorFacts:
    """The mass tensor Tᵀ M_eff T of one cell, over its `directions`."""

    directions: tuple[str, ...]
    directions_from: str
    static: Array
    static_density: Array | None
    cell_size: float | None
    static_stiffness: Array
    """To the ground."""
    poles: Array
    negative: list[NegativeMass] | None

    def listing(self, unit: Unit) -> Listing:
        return facts(
            ("Directions", f"{shown(self.directions)} (from the {self.directions_from})"),
            ("Static mass", self.static),
            ("Static density", self.static_density),
            (
                "Stiffness to the ground",
                self.static_stiffness if self.static_stiffness.any() else None,
            ),
            (f"Poles ({unit.symbol})", self.poles),
            title="Mass tensor",
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class EffectiveMass(DesignResult):
    """M_eff over the outer `dofs`, and the mass tensor. Odd cells get no ranges or hidden modes."""

    command = "meff"

    dofs: list[str]
    odd: bool
    poles: Array
    complex_poles_omega2: Array | None = optional()
    hidden_modes: Array | None
    static_mass: Array
    static_stiffness: Array
    outer_mass: Array
    negative_mass: list[NegativeMass] | None
    """Of the whole matrix. If the cell is `tied`, only the tensor's tell of inertia."""
    gershgorin: list[FrequencyRange]
    tied: bool
    """Whether the microstructure ties outer DOFs to one another."""
    mass_tensor: TensorFacts
    method: str
    method_difference: float | None
    at: list[MassAt]
    curves: MassCurves = unlisted()
    grid: Array = unlisted()
    """The frequencies of the table."""
    top: float = unlisted()
    """A frequency past every feature of M_eff."""
    points: int = unlisted()
    options: MeffTable = unlisted()

    @property
    def damped(self) -> bool:
        """Whether M_eff is: damping in the macro springs is no part of it."""
        return self.curves.cell.damped

    @property
    def inertial_ranges(self) -> list[NegativeMass] | None:
        """What "negative mass" means for this cell."""
        return self.mass_tensor.negative if self.tied else self.negative_mass

    def listings(self) -> list[Listing]:
        unit = self.frequency_unit
        distinct = self.tied or len(self.mass_tensor.directions) != len(self.dofs)
        of_matrix = [
            ("Outer DOFs", self.dofs),
            ("Static mass", self.static_mass),
            ("Static stiffness", self.static_stiffness if self.static_stiffness.any() else None),
            (f"Poles ({unit.symbol})", self.poles),
        ]
        # A large mesh's M_eff is its tensor.
        only_tensor = (
            self.curves.cell.lattice.size < self.design.lattice.size
            and self.design.lattice.shared_faces
        )
        whole = facts(
            *(() if only_tensor else of_matrix),
            (f"Hidden modes ({unit.symbol})", self.hidden_modes),
            ("Method", self.method.replace("all", "momentum, action and condensation")),
            ("Largest difference", brief_error(self.method_difference)),
            title="Whole matrix" if distinct and not only_tensor else "",
        )
        listings = [self.mass_tensor.listing(unit), whole] if distinct else [whole]
        if self.inertial_ranges is not None:
            rows = [(*ends(part), part.count) for part in self.inertial_ranges]
            negative = Listing(
                f"Negative mass ({unit.symbol})", ("from", "to", "negative eigen-masses"), rows
            )
            title = f"Proved negative by Gershgorin's discs ({unit.symbol})"
            proved = Listing(title, ("from", "to"), [ends(part) for part in self.gershgorin])
            listings = (
                [listings[0], negative, whole] if self.tied else [*listings, negative, proved]
            )
        labels = _TENSOR_LABELS | _LABELS if distinct else _LABELS
        labels = _TENSOR_LABELS if only_tensor else labels
        for point in self.at:
            entries, title = point.as_summary(), f"At {shown(point.frequency)} ({unit.symbol})"
            listings.append(
                facts(*((label, entries.get(k)) for k, label in labels.items()), title=title)
            )
        return listings

    def tabulate(self) -> dict[str, Columns]:
        curves, grid = self.curves, self.grid
        whole, along = curves.both(grid)
        columns = matrix_columns(curves.cell, whole, self.dofs) | tensor_columns(
            curves.tensor, along
        )
        return {"meff": {self.frequency_unit.header(): grid, **columns}}

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.analyses.meff.figure import draw_meff

        draw_meff(figure, self)
