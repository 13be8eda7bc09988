"""The result of `attenuation`."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mlattice.analyses.attenuation import AttenuationTable
from mlattice.analyses.common.gaps import BandGap, gap_listing
from mlattice.analyses.common.grids import frequency_grid
from mlattice.analyses.common.negative_mass import MicrostructureResult
from mlattice.numerics.arrays import Array
from mlattice.progress import tracked
from mlattice.report.console import Listing, brief_error, facts, shown
from mlattice.report.serial import Columns, unlisted
from mlattice.solve.bloch.finder import WaveFinder
from mlattice.solve.bloch.zone import reciprocal_vectors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MANY_POINTS, FEW_POINTS, FEW_POINTS_DOFS = 800, 200, 100
"""Of the grid by default: fewer past so many DOFs, since each takes a QZ solve."""


@dataclass(frozen=True)
class Wave:
    """Per period: radians within [0, π], and nepers."""

    phase: float
    decay: float


@dataclass(frozen=True)
class WavesAt:
    """Every forward wave at one frequency, least decay first."""

    frequency: float
    waves: list[Wave]


@dataclass(frozen=True)
class GapWithDecay(BandGap):
    centre_decay: float | None
    """The least, in nepers per period."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Attenuation(MicrostructureResult):
    """Complex wavenumbers along one direction."""

    command = "attenuation"

    direction: Array | None
    """In 2D and 3D: the sum of reciprocal vectors that the wavevector runs along."""
    gaps: list[GapWithDecay] | None
    at: list[WavesAt]
    range: tuple[float, float]
    error_bound: float | None
    """Of a reduced cell: each wave is the unreduced one's at a frequency about this near."""
    waves: WaveFinder = unlisted()
    options: AttenuationTable = unlisted()

    @cached_property
    def curves(self) -> Array:
        """Rows (frequency, wave from 1, phase, decay), for every wave over the range."""
        lattice, unit, table = self.design.lattice, self.frequency_unit, self.options
        points = table.points or (
            MANY_POINTS if lattice.period.size <= FEW_POINTS_DOFS else FEW_POINTS
        )
        rows = []
        for frequency in tracked("frequencies", frequency_grid(table.range, self.range[1], points)):
            waves = self.waves(unit.omega2(frequency))
            rows += [(frequency, number, *wave) for number, wave in enumerate(waves, 1)]
        return np.array(rows).reshape(-1, 4)

    def listings(self) -> list[Listing]:
        unit, decays = self.frequency_unit, [gap.centre_decay for gap in self.gaps or ()]
        listings = [
            facts(
                ("Direction", self.direction),
                (f"Range ({unit.symbol})", self.range),
                ("Error bound", brief_error(self.error_bound)),
            ),
            gap_listing(self.gaps, unit, ("least decay at centre (Np/period)", decays)),
        ]
        for point in self.at:
            rows = [(n, wave.phase, wave.decay) for n, wave in enumerate(point.waves, start=1)]
            title = f"Waves at {shown(point.frequency)} ({unit.symbol})"
            listings.append(
                Listing(title, ("wave", "phase (rad/period)", "decay (Np/period)"), rows)
            )
        return listings

    def tabulate(self) -> dict[str, Columns]:
        frequency, wave, phase, decay = self.curves.T
        basis = reciprocal_vectors(self.design.lattice.period.vectors)
        per_length = np.linalg.norm(self.waves.direction @ basis) / (2 * np.pi)
        columns: Columns = {
            self.frequency_unit.header(): frequency,
            "wave": wave.astype(int),
            "phase (rad/period)": phase,
            "decay (Np/period)": decay,
            "k (rad/length)": phase * per_length,
            "attenuation (Np/length)": decay * per_length,
        }
        return {"attenuation": columns}

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.analyses.attenuation.figure import draw_attenuation

        draw_attenuation(figure, self)
