"""The result of `attenuation`."""

from collections.abc import Sequence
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
from mlattice.report.serial import Columns, optional, unlisted
from mlattice.solve.bloch.finder import WaveFinder
from mlattice.solve.bloch.spectrum import Spectrum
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
    backward_waves: list[Wave] | None = optional()
    """Those that go the other way, where they may differ. Each decays in its own direction."""


@dataclass(frozen=True)
class GapWithDecay(BandGap):
    centre_decay: float | None
    """The least of either way, in nepers per period."""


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
    spectrum: Spectrum = unlisted()
    options: AttenuationTable = unlisted()

    @property
    def ways(self) -> tuple[str, ...]:
        """Those that differ."""
        return ("forward",) if self.design.lattice.reciprocal else ("forward", "backward")

    @cached_property
    def sampled(self) -> dict[float, Sequence[Array]]:
        """By frequency over the range, for each way: rows (phase, decay)."""
        grid = tracked("frequencies", self._grid.tolist())
        return {f: self.waves(self.frequency_unit.omega2(f))[: len(self.ways)] for f in grid}

    @property
    def curves(self) -> dict[str, Array]:
        """Rows (frequency, wave from 1, phase, decay) over the range, for each way."""
        rows: dict[str, list[tuple[float, ...]]] = {way: [] for way in self.ways}
        for frequency in self._grid.tolist():
            for way, waves in zip(self.ways, self.sampled[frequency], strict=True):
                rows[way] += [(frequency, number, *wave) for number, wave in enumerate(waves, 1)]
        return {way: np.array(found).reshape(-1, 4) for way, found in rows.items()}

    @property
    def _grid(self) -> Array:
        few = self.design.lattice.period.size > FEW_POINTS_DOFS
        points = self.options.points or (FEW_POINTS if few else MANY_POINTS)
        return frequency_grid(self.options.range, self.range[1], points)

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
            ways = {"Waves": point.waves}
            if point.backward_waves is not None:
                ways = {"Forward waves": point.waves, "Backward waves": point.backward_waves}
            for name, waves in ways.items():
                rows = [(n, wave.phase, wave.decay) for n, wave in enumerate(waves, start=1)]
                title = f"{name} at {shown(point.frequency)} ({unit.symbol})"
                listings.append(
                    Listing(title, ("wave", "phase (rad/period)", "decay (Np/period)"), rows)
                )
        return listings

    def tabulate(self) -> dict[str, Columns]:
        names = {"forward": "attenuation", "backward": "attenuation-backward"}
        return {names[way]: self._columns(rows) for way, rows in self.curves.items()}

    def _columns(self, rows: Array) -> Columns:
        frequency, wave, phase, decay = rows.T
        basis = reciprocal_vectors(self.design.lattice.period.vectors)
        per_length = np.linalg.norm(self.waves.direction @ basis) / (2 * np.pi)
        return {
            self.frequency_unit.header(): frequency,
            "wave": wave.astype(int),
            "phase (rad/period)": phase,
            "decay (Np/period)": decay,
            "k (rad/length)": phase * per_length,
            "attenuation (Np/length)": decay * per_length,
        }

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.analyses.attenuation.figure import draw_attenuation

        draw_attenuation(figure, self)
