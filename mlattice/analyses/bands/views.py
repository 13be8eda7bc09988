"""The bands along the path and over the zone. Each view is computed when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.analyses.bands import BandsTable
from mlattice.analyses.bands.colouring import Colouring, share_columns
from mlattice.analyses.bands.ribbon import Bulk
from mlattice.analyses.common.gaps import zone_grid
from mlattice.analyses.common.shown_range import MANY_BANDS, drawn_bands
from mlattice.memory import require_memory
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.complex_bands import ComplexBands
from mlattice.solve.bloch.complex_waves import ComplexWaves, complex_waves
from mlattice.solve.bloch.density import Density, density_of_states
from mlattice.solve.bloch.gaps import Gaps
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.waves import Waves, follow_branches, waves_along
from mlattice.solve.bloch.zone import Samples, sample_zone
from mlattice.units import Unit

DENSITY_BINS = {1: 240, 2: 120, 3: 80}
"""By dimension: about as many as the zone's grid can fill evenly."""

MOST_BINS = 50_000

FINE_GRID, SMALL_FOR_FINE_GRID = {1: 512, 2: 72, 3: 0}, 32
"""The gap search's grid is too coarse for a smooth density. Up to so many DOFs, these cost
little."""


@dataclass(frozen=True, eq=False)
class BandViews:
    spectrum: Spectrum
    single: Spectrum | None
    """The one-cell chain, where the period is two equal cells."""
    samples: Samples
    table: BandsTable
    unit: Unit
    gaps: Gaps | None
    """None with odd springs."""
    error_bound: float | None
    colouring: Colouring | None
    bulk: Bulk | None
    """Of a ribbon or a slab."""

    @property
    def frequencies(self) -> Array:
        """Over (sample, band)."""
        lossless = self.spectrum.lattice.lossless
        return self.unit.from_omega2(self.waves.omega2 if lossless else self.complex.omega2)

    @cached_property
    def shown_bands(self) -> int | None:
        """How many bands the figure of a mesh shows by default. Its highest are not physical."""
        lattice, chosen = self.spectrum.lattice, self.table.range or self.table.lowest
        if (
            chosen
            or lattice.across
            or self.spectrum.partial
            or not lattice.shared_faces
            or self.spectrum.count <= MANY_BANDS
        ):
            return None
        return drawn_bands(lattice)

    @cached_property
    def waves(self) -> Waves:
        if self.table.connect:
            entries = len(self.samples.q) * self.spectrum.blocks.size * self.spectrum.count
            require_memory(32.0 * entries, "following the branches", "use fewer points", ("bands",))
        elif not self.colouring and (found := self.spectrum.waves_along(self.samples)):
            return found
        return waves_along(self.spectrum, self.samples, shapes=self.table.connect)

    @cached_property
    def branches(self) -> Array | None:
        shapes = self.waves.shapes
        return None if shapes is None else follow_branches(shapes, self.samples.last)

    @cached_property
    def complex_waves(self) -> ComplexWaves:
        return complex_waves(self.spectrum, self.samples.q, self.samples.heading)

    @property
    def complex(self) -> ComplexBands:
        return self.complex_waves.bands

    @property
    def shares(self) -> dict[str, Array]:
        """Of the waves that `frequencies` are of, by column."""
        return share_columns(self.drawn_waves)

    @property
    def drawn_waves(self) -> Waves | ComplexWaves:
        """Those that `frequencies` are of."""
        return self.waves if self.spectrum.lattice.lossless else self.complex_waves

    @cached_property
    def zone(self) -> tuple[Array, Array]:
        lattice, size = self.spectrum.lattice, self.spectrum.blocks.size
        fine = (
            FINE_GRID[lattice.dimensions]
            if size <= SMALL_FOR_FINE_GRID and not self.spectrum.partial
            else 0
        )
        return sample_zone(self.spectrum, max(zone_grid(self.table, self.spectrum), fine))

    @cached_property
    def shown(self) -> tuple[float, float] | None:
        """The frequencies of the bands that the figure shows, or None for all."""
        count = self.shown_bands
        if count is None:
            return self.table.range
        return 0.0, self.unit.value(float(self.zone[1][..., count - 1].max()))

    @cached_property
    def density(self) -> Density:
        """Over the range that was asked for, or else all bands, in bins that resolve the figure."""
        frequencies = self.unit.from_omega2(self.zone[1])
        finite = frequencies[np.isfinite(frequencies)]
        top = finite.max() if finite.size == frequencies.size else np.quantile(finite, 0.9)
        lo, hi = self.table.range or (0.0, 1.02 * top or 1.0)
        zoom = 1.0 if self.shown is None else (hi - lo) / (self.shown[1] - self.shown[0] or hi)
        count = min(round(zoom * DENSITY_BINS[self.spectrum.lattice.dimensions]), MOST_BINS)
        return self._density(np.linspace(lo, hi, count + 1), refined=bool(self.table.range))

    def density_below(self, top: float) -> Density:
        """For a figure that shows only the lowest of the frequencies in `density`."""
        count = DENSITY_BINS[self.spectrum.lattice.dimensions]
        return self._density(np.linspace(0, top, count + 1), refined=True)

    def _density(self, bins: Array, *, refined: bool) -> Density:
        assert self.gaps is not None
        gaps = [(gap.lo.omega2, gap.hi.omega2) for gap in self.gaps.stop_bands]
        stops = self.unit.from_omega2(np.array(gaps).reshape(-1, 2))
        # A range may cost as many wavevectors again as the whole zone did.
        budget = 2 * self.zone[1][..., 0].size if refined else 0
        return density_of_states(self.spectrum, self.zone[1], self.unit, bins, stops, budget)
