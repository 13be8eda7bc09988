"""The result of `pulse`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mlattice.analyses.common.drive import DrivePlace, ProbePlace
from mlattice.analyses.common.result import DesignResult, Place
from mlattice.analyses.pulse.line import Line
from mlattice.config.problems import plural
from mlattice.numerics.arrays import Array
from mlattice.report.console import Listing, brief_error, facts, shown
from mlattice.report.serial import Columns, optional, unlisted
from mlattice.solve.finite.drive import Drive
from mlattice.solve.transient.history import History
from mlattice.solve.transient.processing import transform
from mlattice.solve.transient.signals import Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAST_TOP, LEAST_LINES = 1.5, 200
"""The spectrum runs to this many times the top frequency, and has at least so many lines."""


@dataclass(frozen=True)
class SignalFacts:
    kind: str
    """burst, impulse or file."""
    frequency: float
    """Its centre, at which loss factors become dampers."""
    length: float
    """In time. It is 0 for an ideal impulse."""
    cycles: float | None = optional()


@dataclass(frozen=True)
class Arrival:
    """Of a burst at the probe. Times are on the run's clock, on which it leaves at `departure`."""

    departure: float
    time: float | None
    """When the envelope at the probe first peaks."""
    predicted_time: float | None
    group_velocity: float | None
    """Of the perfect lattice towards the probe, in lengths per unit time."""
    distance: float


@dataclass(frozen=True)
class EnergyAtEnd:
    work: float
    """That the drive has done."""
    stored: float
    dissipated: float
    odd_work: float | None = optional()
    radiated: float | None = optional()
    """Through the open sides."""


@dataclass(frozen=True)
class PulseAt:
    time: float
    displacement: float | None
    """None if growth ended the run before then."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Pulse(DesignResult):
    """The motion of a piece in time, from rest."""

    command = "pulse"

    cells: Place
    drive: DrivePlace
    probe: ProbePlace
    signal: SignalFacts
    duration: float
    stopped_by_growth: bool
    peak_displacement: float
    peak_time: float
    arrival: Arrival | None
    energy: EnergyAtEnd
    method: str
    steps: int
    error: float
    """How far a run with longer steps differs, over the peak: at the probe or in the map."""
    energy_error: float
    """The most energy that is not accounted for, over the most that there is."""
    margin_echo: float | None
    """The same as `error`, for a run whose absorbing margin is twice as deep."""
    at: list[PulseAt]
    history: History = unlisted()
    load: Signal = unlisted()
    line: Line = unlisted()
    ends: Drive = unlisted()
    envelope: Array | None = unlisted()

    @property
    def times(self) -> Array:
        """Those of `displacement`, evenly spaced from 0."""
        return self.history.schedule.probe

    @property
    def displacement(self) -> Array:
        """Of the probe."""
        return self.history.probe

    @property
    def frequencies(self) -> Array:
        """Those of `spectrum`."""
        return self._spectra[0]

    @property
    def spectrum(self) -> Array:
        """∫ u e^{−iωt} dt of the probe's displacement, with the record's last tenth faded out."""
        return self._spectra[1]

    @property
    def signal_spectrum(self) -> Array:
        """The same of the signal."""
        return self._spectra[2]

    @cached_property
    def _spectra(self) -> tuple[Array, Array, Array]:
        omega, probe = transform(self.times, self.displacement)
        signal = transform(self.times, self.load.values(self.times))[1] + self.load.kick
        kept = slice(max(LEAST_LINES, int(np.searchsorted(omega, PAST_TOP * self.history.top))))
        return self.frequency_unit.from_omega2(omega[kept] ** 2), probe[kept], signal[kept]

    @property
    def energy_times(self) -> Array:
        """Those of `energies`."""
        return self.history.schedule.energy

    @property
    def energies(self) -> dict[str, Array]:
        """Each that the piece has, against time."""
        return energy_curves(self.history, odd=self.design.lattice.odd)

    def listings(self) -> list[Listing]:
        signal, energy = self.signal, self.energy
        what = f"burst of {signal.cycles:g} cycles at" if signal.cycles else f"{signal.kind} about"
        listings = [
            facts(
                ("Drive", f"{self.drive.kind} on {self.drive}"),
                ("Probe", str(self.probe)),
                ("Signal", f"{what} {self.frequency_unit.quantity(signal.frequency)}"),
                ("Duration (s)", _rounded(self.duration)),
                ("Peak at the probe", f"{self.peak_displacement:.5g}, at {self.peak_time:.5g} s"),
                ("Method", f"{self.method}, {plural(self.steps, 'step')}"),
                ("Error, of the peak", brief_error(self.error)),
                ("Error in the energy", brief_error(self.energy_error)),
                ("Echo of the margin", brief_error(self.margin_echo)),
            ),
            facts(
                ("Work of the drive", _rounded(energy.work)),
                ("Work of odd springs", _rounded(energy.odd_work)),
                ("Stored", _rounded(energy.stored)),
                ("Dissipated", _rounded(energy.dissipated if self.damped else None)),
                ("Radiated", _rounded(energy.radiated)),
                title="Energy at the end",
            ),
        ]
        if arrival := self.arrival:
            listings.append(
                facts(
                    ("Leaves the drive (s)", _rounded(arrival.departure)),
                    ("Arrives (s)", _rounded(arrival.time) or "not seen"),
                    ("Predicted (s)", _rounded(arrival.predicted_time)),
                    ("Group velocity (length/time)", _rounded(arrival.group_velocity)),
                    title="The burst's peak",
                )
            )
        rows = [(point.time, _rounded(point.displacement, 6)) for point in self.at]
        at = Listing("The probe's displacement", ["time (s)", "displacement"], rows)
        return [*listings, at] if rows else listings

    def tabulate(self) -> dict[str, Columns]:
        schedule, line = self.history.schedule, self.line
        unit = "force" if self.drive.kind == "force" else "length"
        history = {"time (s)": self.times, "displacement (length)": self.displacement}
        history[f"signal ({unit})"] = self.load.values(self.times)
        name = line.label.split()[0].lower()
        return {
            "pulse": history
            | ({} if self.envelope is None else {"envelope (length)": self.envelope}),
            "pulse-spectrum": {
                self.frequency_unit.header(): self.frequencies,
                "magnitude (length*s)": np.abs(self.spectrum),
                "phase (rad)": np.angle(self.spectrum),
                f"signal_magnitude ({unit}*s)": np.abs(self.signal_spectrum),
                "signal_phase (rad)": np.angle(self.signal_spectrum),
            },
            "pulse-map": {"time (s)": schedule.map}
            | {
                f"{name}_{place:.10g} (length)": column
                for place, column in zip(line.places, self.history.line.T, strict=True)
            },
            "pulse-energy": {"time (s)": self.energy_times}
            | {f"{name} (energy)": curve for name, curve in self.energies.items()},
        }

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.analyses.pulse.figure import draw_pulse

        draw_pulse(figure, self)

    def other_files(self) -> dict[str, Iterable[bytes]]:
        return {"pulse.gif": self._animation()} if self.history.film.size else {}

    def _animation(self) -> Iterator[bytes]:
        from mlattice.analyses.pulse.film import film

        with self.guarded():
            yield film(self)


def energy_curves(history: History, *, odd: bool) -> dict[str, Array]:
    """The drive's work and that of odd springs are what is stored, dissipated and radiated."""
    own = history.energies
    curves = {"kinetic": own.kinetic, "strain": own.strain, "stored": own.stored}
    curves |= {"work": history.work, "dissipated": own.dissipated}
    curves |= {"odd_work": own.odd_work} if odd else {}
    return curves | ({"radiated": history.work - own.accounted} if history.depth else {})


def _rounded(value: float | None, digits: int = 5) -> str | None:
    return None if value is None else shown(value, digits)
