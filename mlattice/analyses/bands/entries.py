"""The items that the result of `bands` lists. Frequencies are in the design's unit."""

from dataclasses import dataclass

import numpy as np

from mlattice.analyses.bands.colouring import place_columns
from mlattice.analyses.common.negative_mass import NegativeMass
from mlattice.analyses.common.result import Place, place
from mlattice.numerics.arrays import Array
from mlattice.report.console import Listing, shown
from mlattice.report.serial import optional
from mlattice.solve.bloch.complex_waves import ComplexWaves, complex_waves
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.waves import Waves, inward, waves_at
from mlattice.units import Unit

SHARE_DECIMALS = 4
"""On the console."""


@dataclass(frozen=True)
class JudgedNegativeMass(NegativeMass):
    verdict: str | None
    """Whether it lies in a "gap", in a "pass" band, "partly" in each, or "above" the top."""


@dataclass(frozen=True)
class FloppySpring:
    """The motion that costs a chiral "chain" or "micro" spring no energy."""

    spring: str
    x: float
    theta: float = 1.0


@dataclass(frozen=True, eq=False)
class LongWaves:
    """The limit of ω/|k| along a Cartesian direction, for each band that starts at zero."""

    direction: Array
    speeds: Array


@dataclass(frozen=True)
class Crossing:
    """A Dirac point."""

    q: float
    frequency: float


@dataclass(frozen=True, eq=False)
class BandsAt:
    """The finite bands at one wavevector, with the arrays that this lattice has."""

    q: Place
    frequencies: Array
    group_velocities: Array | None = optional()
    inner_share: Array | None = optional()
    twist_share: Array | None = optional()
    damping_ratios: Array | None = optional()
    damped_frequencies: Array | None = optional()
    undamped_frequencies: Array | None = optional()
    longitudinal_share: Array | None = optional()
    transverse_share: Array | None = optional()
    x_share: Array | None = optional()
    y_share: Array | None = optional()
    z_share: Array | None = optional()
    microstructure_share: Array | None = optional()
    material_shares: dict[str, Array] | None = optional()
    mean_cell: Array | None = optional()
    spread: Array | None = optional()
    mean_cell_2: Array | None = optional()
    spread_2: Array | None = optional()

    def listing(self, unit: Unit) -> Listing:
        meshed = self.material_shares or self.microstructure_share is not None
        more = {
            "damping ratios": self.damping_ratios,
            "group velocities": self.group_velocities,
            # Nearly all of a mesh's DOFs are inner ones, so its other shares say more.
            "inner share": None if meshed else self.inner_share,
            "microstructure share": self.microstructure_share,
            "longitudinal share": self.longitudinal_share,
            "mean cell": self.mean_cell,
            "spread": self.spread,
            **{f"share in {name}": own for name, own in (self.material_shares or {}).items()},
        }
        given = {header: column for header, column in more.items() if column is not None}
        for header in given.keys() - {"damping ratios", "group velocities", "inner share"}:
            given[header] = given[header].round(SHARE_DECIMALS)
        rows = [
            (band + 1, frequency, *(shown(column[band], 6) for column in given.values()))
            for band, frequency in enumerate(self.frequencies)
        ]
        return Listing(
            f"At q = {shown(self.q)}", ("band", f"frequency ({unit.symbol})", *given), rows
        )


def bands_at(spectrum: Spectrum, q: Array, unit: Unit) -> list[BandsAt]:
    """One for each row of q."""
    lattice = spectrum.lattice
    if not len(q):
        return []
    if not lattice.lossless:
        waves: Waves | ComplexWaves = (damped := complex_waves(spectrum, q, inward(spectrum, q)))
        found = damped.bands
        columns = {
            "frequencies": unit.from_omega2(found.omega2),
            "damping_ratios": found.damping_ratio,
            "damped_frequencies": unit.from_omega2(found.roots.imag**2),
        }
        if not lattice.odd:
            columns["undamped_frequencies"] = unit.from_omega2(spectrum.values(q))
    else:
        axis = lattice.vectors[0] / np.linalg.norm(lattice.vectors[0])
        waves = waves_at(spectrum, q)
        columns = {
            "frequencies": unit.from_omega2(waves.omega2),
            "group_velocities": waves.velocity @ axis
            if lattice.dimensions == 1
            else waves.velocity,
        }
    columns |= {"inner_share": waves.inner_share, "twist_share": waves.twist_share}
    columns |= {f"{way}_share": values for way, values in waves.shares.motions.items()}
    columns |= place_columns(waves)
    finite = np.isfinite(columns["frequencies"])

    def of_row(arrays: dict[str, Array], row: int) -> dict[str, Array]:
        return {name: values[row][finite[row]] for name, values in arrays.items()}

    return [
        BandsAt(
            place(at),
            material_shares=of_row(waves.shares.materials, row) or None,
            **of_row(columns, row),
        )
        for row, at in enumerate(q.tolist())
    ]
