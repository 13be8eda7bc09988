"""What "negative mass" means in every analysis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from mlattice.analyses.common.result import DesignResult
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import SAME_FREQUENCY
from mlattice.report.marks import Interval, Marks
from mlattice.solve.bloch.choice import has_beams
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.effective.choice import AT_TOP
from mlattice.solve.effective.condensing import condense
from mlattice.solve.effective.directions import Directions, Origin, ties_outer_dofs
from mlattice.solve.effective.negative import NegativeRange, negative_ranges, starting_below
from mlattice.solve.effective.tensor import has_few_outer, mass_tensor
from mlattice.units import Unit


@dataclass(frozen=True)
class NegativeMass:
    """A range in the design's unit with `count` negative eigen-masses. `hi` may be inf."""

    lo: float
    hi: float
    count: int

    @classmethod
    def of(cls, part: NegativeRange, unit: Unit, *more: Any) -> Self:
        """`more` are the fields that a subclass adds."""
        return cls(unit.value(part.lo), unit.value(part.hi), part.count, *more)


@dataclass(frozen=True)
class Microstructure:
    """A cell's poles and negative-mass ranges, in ω². An odd cell has neither."""

    poles: Array | None = None
    ranges: list[NegativeRange] | None = None
    directions: Directions | None = None
    """Those of the mass tensor, where the ranges are its own."""

    def is_negative(self, omega2: float) -> bool:
        """Whether the mass is negative on both sides of this ω², so that round-off picks none."""
        sides = omega2 * (1 - SAME_FREQUENCY), omega2 * (1 + SAME_FREQUENCY)
        return all(any(part.lo < side < part.hi for part in self.ranges or ()) for side in sides)

    def fields(self, unit: Unit) -> dict[str, Any]:
        """Those of a `MicrostructureResult`."""
        return {
            "poles": None if self.poles is None else unit.from_omega2(self.poles),
            "negative_mass": self.ranges and [NegativeMass.of(part, unit) for part in self.ranges],
            "mass_directions": self.directions and self.directions.names,
        }

    @property
    def notes(self) -> list[str]:
        return directions_note(self.directions) if self.directions else []


@dataclass(frozen=True, eq=False, kw_only=True)
class MicrostructureResult(DesignResult):
    """A result that shows the cell's resonances beside its own findings."""

    poles: Array | None
    negative_mass: Sequence[NegativeMass] | None
    mass_directions: tuple[str, ...] | None
    """Where the negative mass is that of the mass tensor: its directions."""

    def marks(self, gaps: Sequence[Interval] | None) -> Marks:
        marks = Marks(self.frequency_unit, gaps, poles=self.poles, damped=self.damped)
        return with_negative_mass(marks, self.negative_mass, self.mass_directions)


def with_negative_mass(
    marks: Marks, ranges: Sequence[NegativeMass] | None, directions: Sequence[str] | None
) -> Marks:
    """`directions` are those of the mass tensor, if the ranges are its own."""
    every = len(directions or ())
    return replace(
        marks,
        negative_mass=[part for part in ranges or () if part.count >= every],
        weak_mass=[part for part in ranges or () if part.count < every],
    )


def microstructure(spectrum: Spectrum, lattice: Lattice, top: float) -> Microstructure:
    """That of M_eff, or of the mass tensor where the cell ties its outer DOFs together.

    Where a mesh has only its lowest bands solved, it ends at their `top`, an ω².
    """
    if spectrum.partial and not has_beams(lattice):
        return _of_large_cell(spectrum, lattice, top)
    cell = condense(lattice)
    if cell.odd:
        return Microstructure()
    if not ties_outer_dofs(cell):
        return Microstructure(cell.poles, negative_ranges(cell))
    tensor = mass_tensor(cell)
    poles, ranges = cell.poles, negative_ranges(tensor.cell)
    if lattice.meshed:
        # Beams have many modes that only the turning of their ends excites, and that no
        # translation feels. The top is often a pole itself, of which round-off must not decide.
        top *= 1 - AT_TOP
        poles, ranges = tensor.cell.poles[tensor.cell.poles < top], starting_below(ranges, top)
    return Microstructure(poles, ranges, tensor.directions)


def _of_large_cell(spectrum: Spectrum, lattice: Lattice, top: float) -> Microstructure:
    from mlattice.solve.bloch.large.setup import substructure_of  # these load SciPy
    from mlattice.solve.effective.large import reduced_cell

    if not (lattice.reciprocal and has_few_outer(lattice)):
        return Microstructure()
    reduced = reduced_cell(*substructure_of(spectrum, lattice, top))
    cell, tensor, tied = reduced.cell, reduced.tensor, ties_outer_dofs(reduced.cell)
    # A mode that no translation of the faces excites is still a pole of the whole matrix.
    poles = cell.modes.omega2 if lattice.shared_faces else cell.poles
    ranges = starting_below(negative_ranges(tensor.cell if tied else cell), top)
    return Microstructure(poles[poles < top], ranges, tensor.directions if tied else None)


def directions_note(directions: Directions) -> list[str]:
    """That the mass tensor's directions are a guess, if they are."""
    if directions.origin != Origin.SUPPORTED:
        return []
    return [
        "The cell is tied to the ground and its DOFs have no names, so the mass tensor is taken "
        f"along its softest motions, those of DOF {', '.join(directions.names)}. "
        'To choose, name the rows with cell.directions, such as ["y", "rz"].'
    ]
