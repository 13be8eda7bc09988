"""From the options to a signal and a duration, with what the lattice's waves say of them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.analyses.common.gaps import spectrum_for
from mlattice.analyses.pulse import DEFAULT_CYCLES, PulseTable, SignalTable
from mlattice.config.design import Design
from mlattice.config.problems import fault
from mlattice.model.resolution import DEFAULT_BANDS
from mlattice.numerics.matrices import is_diagonal
from mlattice.solve.bloch.choice import is_large
from mlattice.solve.bloch.extent import sampled_top
from mlattice.solve.finite.drive import Drive
from mlattice.solve.finite.natural import natural_modes
from mlattice.solve.transient.arrival import Rays
from mlattice.solve.transient.loading import Loading
from mlattice.solve.transient.opening import opened
from mlattice.solve.transient.signals import Bump, Burst, Kick, Sampled, Signal

SIGNAL = ("pulse", "signal")

CYCLES = (0.5, 100_000)

RINGING, MOST_RINGING = 10, 500
"""After the signal, a run lasts at least so many periods of its centre frequency. A lone cell gets
as many of its lowest mode, but no more than the second number of the signal's."""

SLOWEST = 10
"""Beside a band edge a packet all but stands. It is waited for at most so many times as long as
the quickest wave in its spectrum."""

FORERUNNERS = 4
"""Waves up to this many times a signal's top frequency are kept from echoing at an open side."""

_KEYS = {
    "an impulse": {"impulse", "width", "frequency"},
    "a file": {"file", "column", "amplitude", "frequency"},
    "a burst": {"frequency", "cycles", "amplitude"},
}


@dataclass(frozen=True, eq=False)
class Setup:
    """Frequencies are in rad/s here."""

    design: Design
    table: PulseTable
    drive: Drive

    @property
    def signal(self) -> Signal:
        return self._signal[0]

    @property
    def notes(self) -> list[str]:
        """On how the signal was chosen or read."""
        return self._signal[1]

    @cached_property
    def centre(self) -> float:
        """The signal's mean frequency, unless the config gives one."""
        signal = self.signal
        if isinstance(signal, Burst):
            return signal.omega
        if self._frequency:
            return self._frequency
        if isinstance(signal, Sampled):
            return signal.centre
        if isinstance(signal, Bump):
            return Sampled(signal.knots, signal.values(signal.knots)).centre
        return self._band_top / 2

    @cached_property
    def travel_time(self) -> float | None:
        """Of a burst from the drive to the probe, by the group velocity."""
        if self.rays is None or not isinstance(self.signal, Burst) or self.design.lattice.odd:
            return None
        return self.rays.travel_time(self.signal.omega)

    @cached_property
    def rays(self) -> Rays | None:
        """The lattice's waves: if it is meshed or large, those that the signal can reach."""
        top = self.signal.top
        return self._rays(min(top, self._band_top) if isinstance(self.signal, Sampled) else top)

    @cached_property
    def duration(self) -> float:
        """As given, or else the signal and twice the time that its waves take to the probe."""
        latest = max(self.table.at, default=0.0)
        if (given := self.table.duration) is not None:
            if latest > given:
                cause = f"has the time {latest:g}, which is past the duration of {given:g}"
                raise fault(("pulse", "at"), cause, "give an earlier time, or a longer duration")
            return given
        period = 2 * math.pi / self.centre
        wait = self._ringing(period) if self.rays is None else 2 * self._crossing(self.rays)
        wanted = self.signal.length + max(wait, RINGING * period)
        grain = 10.0 ** (math.floor(math.log10(wanted)) - 1)
        return max(float(f"{grain * math.ceil(wanted / grain):.3g}"), latest)

    def loading(self, duration: float) -> Loading:
        piece = self.design.piece
        loading = Loading(piece, self.drive, self.signal, self.centre)
        if self.rays is None or not piece.open:
            return loading
        speeds = self.rays.speeds(FORERUNNERS * self.signal.top)
        return opened(loading, float(speeds[piece.open_axes].max()), duration)

    @cached_property
    def _signal(self) -> tuple[Signal, list[str]]:
        given = self.table.signal
        if given is None:
            given = SignalTable.model_construct(impulse=None if self.design.piece.cells else 1.0)
        kind = "an impulse" if given.impulse is not None else "a burst"
        kind = "a file" if given.file is not None else kind
        for key, value in given:
            if value is not None and key not in _KEYS[kind]:
                owner = next(name for name, keys in _KEYS.items() if key in keys)
                fix = "remove it" if kind != "a burst" else f"remove it, or give {owner.split()[1]}"
                raise fault((*SIGNAL, key), f"does not go with {kind}", fix)
            if value == 0 and key in ("amplitude", "impulse"):
                raise fault((*SIGNAL, key), "is 0, so nothing would move", "give another number")
        if given.file is not None:
            from mlattice.analyses.pulse.signal_file import read_signal  # the readers load slowly

            factor, imposed = given.amplitude or 1.0, self.drive.imposed
            return read_signal(given.file, self.design.files, given.column, factor, imposed=imposed)
        if given.impulse is not None:
            return self._impulse(given.impulse, given.width)
        return self._burst(given)

    def _burst(self, given: SignalTable) -> tuple[Signal, list[str]]:
        cycles, omega, notes = given.cycles or DEFAULT_CYCLES, self._frequency, []
        if not CYCLES[0] <= cycles <= CYCLES[1]:
            cause = f"is {cycles:g}, outside the limits of {CYCLES[0]:g} and {CYCLES[1]:,}"
            raise fault((*SIGNAL, "cycles"), cause, "for a steady tone, use `mlattice response`")
        if omega is None:
            rays = self._rays(math.inf)
            omega = (rays and rays.low_frequency()) or self._band_top / 2
            notes.append("The burst's frequency was chosen in a low band: set signal.frequency.")
        return Burst(omega, cycles, given.amplitude or 1.0), notes

    def _impulse(self, area: float, width: float | None) -> tuple[Signal, list[str]]:
        """Dirac's where that has a finite energy, and else a blow that the lowest bands carry."""
        if width is not None:
            return Bump(width, 2 * area / width), []
        lattice, kick = self.design.lattice, Kick(area)
        exported = lattice.assembled and lattice.size > DEFAULT_BANDS
        consistent = exported and not is_diagonal(lattice.blocks.matrices["mass"][0])
        if self.drive.imposed:
            why = "A displacement cannot jump"
        elif lattice.meshed or is_large(lattice) or consistent:
            why = "An ideal impulse would ring the mesh's own highest modes"
        elif not Loading(self.design.piece, self.drive, kick, self._band_top).takes_kick():
            why = "An ideal impulse has no finite energy on what has no mass"
        else:
            return kick, []
        width = float(f"{4 * math.pi / self._band_top:.2g}")
        note = (
            f"{why}, so the impulse is a sin² pulse of the same area and of width {width:g}. "
            "signal.width sets another."
        )
        return Bump(width, 2 * area / width), [note]

    @property
    def _frequency(self) -> float | None:
        given = self.table.signal and self.table.signal.frequency
        return math.sqrt(self.design.frequency_unit.omega2(given)) if given else None

    @cached_property
    def _band_top(self) -> float:
        """Of the lowest dozen bands, or modes of a lone cell. Free masses have none."""
        return math.sqrt(sampled_top(self.design.lattice.period, DEFAULT_BANDS)) or 1.0

    def _rays(self, top: float) -> Rays | None:
        design = self.design
        if not design.lattice.dimensions:
            return None
        reached = [design.frequency_unit.value(top**2)] if top < math.inf else []
        spectrum = spectrum_for(design, "auto", None, None, reached)
        return Rays(spectrum, design.piece, self.drive)

    def _crossing(self, rays: Rays) -> float:
        """The time to the probe or, if that is at the drive, across the piece."""
        signal, piece, path = self.signal, self.design.piece, rays.path
        if np.abs(path).max() < 1:
            path = np.array(piece.cells) / len(piece.lattice.pattern)
        lo = 2 * signal.omega - signal.top if isinstance(signal, Burst) else 0.0
        soonest = rays.soonest(path, lo, signal.top) or rays.soonest(path, 0.0, math.inf) or 0.0
        return max(soonest, min(self.travel_time or 0.0, SLOWEST * soonest))

    def _ringing(self, period: float) -> float:
        modes = natural_modes(self.design.piece, DEFAULT_BANDS).modes
        lowest = min((mode.omega2 for mode in modes if mode.omega2 > 0), default=math.inf)
        return min(RINGING * 2 * math.pi / math.sqrt(lowest), MOST_RINGING * period)
