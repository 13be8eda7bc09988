"""What drives a piece: a force or a displacement against time. Frequencies are in rad/s."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.numerics.arrays import Array

KNOTS_PER_CYCLE = 8
"""A sine is so nearly a polynomial over an eighth of a cycle that Gauss's rule is exact."""

IN_BAND = 0.99
"""The share of a sampled signal's energy that lies below its top frequency."""

RESAMPLED, PADDING = (2**12, 2**19), 8
"""The least and most points on which a sampled signal's spectrum is taken, and its zero padding."""

AT_REST = 0.01
"""A sample below this share of the peak is an instrument's offset or noise."""

EVEN = 1e-3
"""Sampling intervals that agree to this share are equal, but for the rounding of the times."""


class Signal(ABC):
    """A function f(t) that is zero before t = 0, and constant after its `length`."""

    @property
    @abstractmethod
    def knots(self) -> Array:
        """Ascending times up to `length`, between which it is smooth and changes little."""

    @property
    @abstractmethod
    def top(self) -> float:
        """The frequency above which it has little. It is infinite for an ideal impulse."""

    @abstractmethod
    def values(self, times: Array) -> Array:
        """f(t)."""

    @abstractmethod
    def slopes(self, times: Array) -> Array:
        """df/dt."""

    @property
    def length(self) -> float:
        """When it ends."""
        return float(self.knots[-1])

    @property
    def grain(self) -> float:
        """Its corners lie at multiples of this time, so steps do best to end there."""
        return self.length

    @property
    def kick(self) -> float:
        """The size of a Dirac impulse at t = 0, which `values` leaves out."""
        return 0.0

    def acts_after(self, time: float) -> bool:
        """Whether it is anything but zero later on."""
        return time < self.length

    def knots_in(self, start: float, stop: float) -> Array:
        """Those strictly between two times."""
        knots = self.knots
        return knots[np.searchsorted(knots, start, "right") : np.searchsorted(knots, stop)]


@dataclass(frozen=True, eq=False)
class Burst(Signal):
    """a·sin(ωt)·sin²(πt/T), for T of so many cycles."""

    omega: float
    cycles: float
    amplitude: float = 1.0

    @cached_property
    def knots(self) -> Array:
        """Evenly spaced."""
        count = math.ceil(KNOTS_PER_CYCLE * (self.cycles + 1))
        return np.linspace(0, 2 * np.pi * self.cycles / self.omega, count + 1)

    @property
    def top(self) -> float:
        """The end of the window's main lobe."""
        return self.omega * (1 + 2 / self.cycles)

    def values(self, times: Array) -> Array:
        """f(t)."""
        return np.asarray(np.sin(self.omega * times) * self._window.values(times))

    def slopes(self, times: Array) -> Array:
        """df/dt."""
        angles, window = self.omega * times, self._window
        return np.asarray(
            self.omega * np.cos(angles) * window.values(times)
            + np.sin(angles) * window.slopes(times)
        )

    @cached_property
    def _window(self) -> "Bump":
        """Hann's."""
        return Bump(self.length, self.amplitude)


@dataclass(frozen=True, eq=False)
class Bump(Signal):
    """h·sin²(πt/T) for one `width` T: a hammer's blow, whose area is hT/2."""

    width: float
    height: float

    @cached_property
    def knots(self) -> Array:
        """Evenly spaced."""
        return np.linspace(0, self.width, KNOTS_PER_CYCLE + 1)

    @property
    def top(self) -> float:
        """The first zero of its spectrum."""
        return 4 * np.pi / self.width

    def values(self, times: Array) -> Array:
        """f(t)."""
        return np.where(times < self.width, self.height * np.sin(self.top * times / 4) ** 2, 0.0)

    def slopes(self, times: Array) -> Array:
        """df/dt."""
        steepest = self.height * np.pi / self.width
        return np.where(times < self.width, steepest * np.sin(self.top * times / 2), 0.0)


@dataclass(frozen=True, eq=False)
class Kick(Signal):
    """The force I·δ(t), which gives the masses the velocity M⁻¹bI at once."""

    impulse: float

    @property
    def knots(self) -> Array:
        """It is over at t = 0."""
        return np.zeros(1)

    @property
    def top(self) -> float:
        """It has all frequencies alike."""
        return math.inf

    @property
    def kick(self) -> float:
        """I."""
        return self.impulse

    def values(self, times: Array) -> Array:
        """Nothing is left after t = 0."""
        return np.zeros(len(times))

    slopes = values


@dataclass(frozen=True, eq=False)
class Sampled(Signal):
    """Straight lines between samples. Before the first it is 0, and after the last it is `held`."""

    times: Array
    samples: Array
    held: float = 0.0

    @property
    def knots(self) -> Array:
        """The samples' times."""
        return self.times

    @cached_property
    def grain(self) -> float:
        """The sampling interval, if it is even and counts from 0."""
        interval = (self.length - self.times[0]) / (len(self.times) - 1)
        counts = self.times / interval
        return float(interval) if np.abs(counts - counts.round()).max() < EVEN else self.length

    @property
    def top(self) -> float:
        """The frequency below which 99% of its energy lies."""
        omega, energy = self._spectrum
        return float(omega[max(1, int(np.searchsorted(energy.cumsum(), IN_BAND)))])

    @property
    def centre(self) -> float:
        """The mean frequency of its energy spectrum."""
        omega, energy = self._spectrum
        return float(omega @ energy)

    def values(self, times: Array) -> Array:
        """f(t)."""
        return np.asarray(np.interp(times, self.times, self.samples, 0.0, self.held))

    def slopes(self, times: Array) -> Array:
        """df/dt, from the left at a sample. A time that rounding put just past one is on it."""
        return np.asarray(self._slopes[np.searchsorted(self._corners, times)])

    def acts_after(self, time: float) -> bool:
        """Whether it is anything but zero later on."""
        return time < self.length or self.held != 0

    @cached_property
    def _corners(self) -> Array:
        """Just past each sample."""
        return np.asarray(self.times + EVEN**2 * np.diff(self.times).min())

    @cached_property
    def _slopes(self) -> Array:
        """Before each sample, and after the last."""
        return np.asarray(np.r_[0.0, np.diff(self.samples) / np.diff(self.times), 0.0])

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """Frequencies, and the share of the energy at each. A step is judged by its slope."""
        count = int(np.clip(4 * len(self.times), *RESAMPLED))
        times, interval = np.linspace(self.times[0], self.length, count, retstep=True)
        values = self.values(times) / np.abs(self.samples).max()
        if abs(values[-1]) > AT_REST and self.held:
            values = np.diff(values)
        energy = np.abs(np.fft.rfft(values, PADDING * count)) ** 2
        return 2 * np.pi * np.fft.rfftfreq(PADDING * count, interval), energy / energy.sum()
