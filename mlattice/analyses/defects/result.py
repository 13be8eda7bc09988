"""The result of `defects`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mlattice.analyses.common.columns import mode_shapes, peak_columns
from mlattice.analyses.common.gaps import BandGap, gap_listing, solver_facts
from mlattice.analyses.common.negative_mass import MicrostructureResult
from mlattice.analyses.common.result import Place
from mlattice.analyses.defects import DefectsTable
from mlattice.model.lattice import Lattice
from mlattice.report.console import Listing, brief_error, facts, shown
from mlattice.report.serial import Columns, unlisted
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.finite.shapes import Mode

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class DefectMode:
    """A mode outside the bands."""

    frequency: float
    gap: int | None
    """From 1, or None above the spectrum."""
    cell: Place
    """Where it has most kinetic energy, from 1."""
    participation: float
    """About how many cells take part."""
    decay_length: float | None
    """In cells, by the perfect lattice's slowest decay."""
    negative_mass: bool
    shape: Mode = unlisted()


@dataclass(frozen=True, eq=False, kw_only=True)
class Defects(MicrostructureResult):
    """The modes in the gaps and above the top, ascending."""

    command = "defects"

    cells: Place
    modes: list[DefectMode]
    gaps: list[BandGap]
    top: float | None
    """None unless all bands are solved."""
    error_bound: float | None
    """Of a piece of reduced cells: on the relative error of the modes' frequencies."""
    edges_proved: bool
    edge_margin: float
    """A mode this close to a band, in relative ω², may be counted to the band."""
    solver: str
    method: str
    solver_difference: float | None
    spectrum: Spectrum = unlisted()
    drawn: Lattice = unlisted()
    """Has the DOFs that the shapes are given at."""
    options: DefectsTable = unlisted()

    def listings(self) -> list[Listing]:
        unit = self.frequency_unit
        rows = [
            (
                n,
                m.frequency,
                m.gap or "above",
                m.cell,
                shown(m.participation, 4),
                shown(m.decay_length, 4),
                m.negative_mass,
            )
            for n, m in enumerate(self.modes, start=1)
        ]
        headers = (
            "mode",
            "frequency",
            "gap",
            "cell",
            "participation",
            "decay length",
            "negative mass",
        )
        solver = solver_facts(self.solver, self.solver_difference, self.method)
        return [
            facts(
                ("Cells", self.cells),
                (f"Top ({unit.symbol})", self.top),
                *solver,
                ("Error bound", brief_error(self.error_bound)),
            ),
            gap_listing(self.gaps, unit),
            Listing(f"Modes outside the bands ({unit.symbol}; lengths in cells)", headers, rows),
        ]

    def tabulate(self) -> dict[str, Columns]:
        lattice, modes, shapes = self.drawn, self.modes, [m.shape for m in self.modes]
        columns: Columns = {
            "mode": np.arange(1, len(modes) + 1),
            self.frequency_unit.header(): np.array([mode.frequency for mode in modes]),
            "gap": [mode.gap or "above" for mode in modes],
            **peak_columns(lattice, shapes),
            "decay_length (cells)": [mode.decay_length for mode in modes],
            "negative_mass": np.array([mode.negative_mass for mode in modes], dtype=int),
        }
        return {"defects": columns, "defects-shapes": mode_shapes(lattice, shapes)}

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.analyses.defects.figure import draw_defects

        draw_defects(figure, self)
