"""The result of `response`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mlattice.analyses.common.columns import cell_columns
from mlattice.analyses.common.drive import DrivePlace, ProbePlace
from mlattice.analyses.common.gaps import BandGap, gap_listing
from mlattice.analyses.common.result import DesignResult, Place
from mlattice.analyses.response.open_sides import AbsorbingMargin, IncomingWave, Scatterer
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.report.console import Listing, brief_error, facts, shown
from mlattice.report.serial import Columns, optional, unlisted
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.finite.response import Responder, ResponseCurve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mlattice.analyses.response.comparison import Comparison


@dataclass(frozen=True)
class GapWithLevel(BandGap):
    centre_transmissibility_db: float


@dataclass(frozen=True)
class Agreement:
    """How far the model is from a measurement, at the measurement's own frequencies."""

    points: int
    rms_difference_db: float | None


@dataclass(frozen=True)
class Measurement:
    quantity: str
    rows: int
    skipped_rows: int
    floor_db: float | None = optional()


@dataclass(frozen=True, eq=False)
class ResponseAt:
    """The probe's displacement for a unit drive. NaN marks an undamped resonance."""

    frequency: float
    re: float
    im: float
    level_db: float
    transmissibility_db: float
    input_power: float | None = optional()
    dissipated_power: float | None = optional()
    radiated_power: float | None = optional()
    """Through the open sides."""
    transmission: float | None = optional()
    reflection: float | None = optional()
    """With two open ends: shares of the power from the left, if every wave brings as much. NaN if
    no wave arrives."""
    waves: list[IncomingWave] | None = optional()
    margin_reflection: float | None = optional()
    note: str | None = optional()
    reverse_re: float | None = optional()
    reverse_im: float | None = optional()
    reverse_level_db: float | None = optional()
    """With drive and probe exchanged, in a lattice with odd springs or gyroscopes."""
    amplitudes: Array | None = unlisted(default=None)
    """The deflected shape, complex, over (cell, DOF). None if the piece is too long."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Response(DesignResult):
    """The steady motion of the probe over frequency."""

    command = "response"

    cells: Place
    drive: DrivePlace
    probe: ProbePlace
    gaps: list[GapWithLevel] | None
    points: int
    least_transmissibility_db: float | None
    greatest_transmissibility_db: float | None
    reciprocal: bool
    compare: Agreement | None
    measured: Measurement | None
    method: str
    error_bound: float | None
    """Of a piece of reduced cells: the relative shift in frequency that its residuals amount to."""
    level_error_db: float | None
    """The most that they can change the probe's level by, at the frequencies that were checked."""
    open_sides: list[str] | None = optional()
    margin: AbsorbingMargin | None = optional()
    at: list[ResponseAt]
    scatterer: Scatterer | None = unlisted()
    curve: ResponseCurve = unlisted()
    reverse: ResponseCurve | None = unlisted()
    responder: Responder = unlisted()
    spectrum: Spectrum | None = unlisted(default=None)
    """Where the range is the default, which follows its top."""
    drawn: Lattice = unlisted()
    """Has the DOFs that the shapes are given at."""
    comparison: "Comparison | None" = unlisted()

    @property
    def frequencies(self) -> Array:
        """Those of `displacement` and `transmissibility_db`, ascending."""
        return self.frequency_unit.from_omega2(self.curve.omega2)

    @property
    def displacement(self) -> Array:
        """Of the probe, complex, for a unit drive."""
        return self.curve.displacement

    @property
    def transmissibility_db(self) -> Array:
        """20·log₁₀ of the probe's motion over the drive's."""
        return self.curve.transmissibility

    @property
    def shapes(self) -> list[tuple[float, Array]]:
        """The frequency and the amplitudes of each point that has them."""
        return [(p.frequency, p.amplitudes) for p in self.at if p.amplitudes is not None]

    def listings(self) -> list[Listing]:
        def rounded(level: float | None) -> str | None:
            return None if level is None else shown(level, 6)

        unit, levels = self.frequency_unit, [g.centre_transmissibility_db for g in self.gaps or ()]
        listings = [
            facts(
                ("Drive", f"unit {self.drive.kind} on {self.drive}"),
                ("Probe", str(self.probe)),
                ("Open sides", self.open_sides and ", ".join(self.open_sides)),
                ("Frequencies", self.points),
                ("Least transmissibility (dB)", rounded(self.least_transmissibility_db)),
                ("Greatest transmissibility (dB)", rounded(self.greatest_transmissibility_db)),
                ("Reciprocal", self.reciprocal),
                (
                    "From the measured curve (dB, rms)",
                    self.compare and rounded(self.compare.rms_difference_db),
                ),
                ("Method", self.method),
                ("Error bound, in frequency", brief_error(self.error_bound)),
                ("Error bound, in level (dB)", brief_error(self.level_error_db)),
            ),
            gap_listing(self.gaps, unit, ("transmissibility at centre (dB)", levels)),
        ]
        headers = [f"frequency ({unit.symbol})", "re", "im", "level (dB)", "transmissibility (dB)"]
        headers += [] if self.reciprocal else ["level, reversed (dB)"]
        rows = [
            (p.frequency, p.re, p.im, p.level_db, p.transmissibility_db, p.reverse_level_db)[
                : len(headers)
            ]
            for p in self.at
        ]
        listings += [Listing("The probe's displacement", headers, rows)] if rows else []
        listings += self.scatterer.listings(self.at) if self.scatterer else []
        return listings + ([self.margin.listing(unit.symbol)] if self.margin else [])

    def tabulate(self) -> dict[str, Columns]:
        tables = {"response": self._curve_columns()}
        tables |= self.scatterer.tables() if self.scatterer else {}
        return tables | {"response-shapes": self._shape_columns()} if self.shapes else tables

    def _curve_columns(self) -> Columns:
        curve, reverse = self.curve, self.reverse
        per = "length/force" if self.drive.kind == "force" else "length/length"
        columns = {
            self.frequency_unit.header(): self.frequencies,
            f"re ({per})": curve.displacement.real,
            f"im ({per})": curve.displacement.imag,
            "phase (rad)": curve.phase,
            "level (dB)": curve.level,
            "transmissibility (dB)": curve.transmissibility,
        }
        if reverse is not None:
            columns |= {"reverse_phase (rad)": reverse.phase, "reverse_level (dB)": reverse.level}
        return {header: column[~np.isnan(curve.level)] for header, column in columns.items()}

    def _shape_columns(self) -> Columns:
        frequencies, amplitudes = zip(*self.shapes, strict=True)
        cells = self.responder.assembly.cells
        columns = {
            self.frequency_unit.header(): np.repeat(frequencies, len(cells)),
            **cell_columns(np.vstack([cells] * len(frequencies))),
        }
        for dof, column in zip(self.drawn.dofs, np.vstack(amplitudes).T, strict=True):
            columns[f"{dof.name}_re (per unit drive)"] = column.real
            columns[f"{dof.name}_im (per unit drive)"] = column.imag
        return columns

    def figure_names(self) -> list[str]:
        return ["response", "response-scattering"] if self.scatterer else ["response"]

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.analyses.response.figure import draw_response
        from mlattice.analyses.response.scattering_figure import draw_scattering

        if self.scatterer and name == "response-scattering":
            draw_scattering(figure, self, self.scatterer)
        else:
            draw_response(figure, self)
