"""A signal from a table of times and values, such as a hammer's record."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mlattice.config.files import Files
from mlattice.config.problems import brief, fault, plural, suggest
from mlattice.errors import InputError
from mlattice.formats.measured.curves import Header
from mlattice.formats.measured.quantities import UNKNOWN, Dimension, named_channel
from mlattice.formats.measured.recording import Channel, Recording
from mlattice.formats.text import file_error
from mlattice.numerics.arrays import Array
from mlattice.solve.transient.signals import AT_REST, Sampled

LARGEST = 1e40
"""Past this, or below its inverse, the squares in an energy could leave the range of a float."""

LONGEST_WAIT = 100
"""A record that starts later than so many times its own length has the time of day for a clock."""

_TIME = re.compile(r"(?<![a-z])(time|zeit|temps|tiempo|t|(milli|micro)?sec(ond)?s?)(?![a-z])")
_FREQUENCY = re.compile(r"freq|(?<![/a-z])[kmg]?hz|rad/s")
_SECONDS = {
    r"ns|nanosec\w*": ("ns", 1e-9),
    r"[uµμ]s(ec)?|microsec\w*": ("µs", 1e-6),
    r"ms(ec)?|millisec\w*": ("ms", 1e-3),
    r"min(ute)?s?": ("minutes", 60.0),
}
"""The first pattern that the time's header has gives its unit. With none, it is the second."""

_FORCE, _DISPLACEMENT = Dimension(0, 0, 1), Dimension(1, 0, 0)


def read_signal(
    written: str, files: Files, column: int | str | None, factor: float, *, imposed: bool
) -> tuple[Sampled, list[str]]:
    """The signal times a factor, and notes on how it was read."""
    reader = _Reader(files.recording(written), files.path(written), [])
    clock = reader.clock()
    channel = reader.channel(clock, column, _DISPLACEMENT if imposed else _FORCE)
    times, values = reader.times(clock), factor * reader.values(channel, imposed=imposed)
    reader.notes.insert(
        0,
        f"The signal is column {channel.number} of {reader.path.name}: {len(times):,} rows, "
        f"from t = {times[0]:.6g} to {times[-1]:.6g}.",
    )
    # Zeros before and after a blow are no part of it, and would only set short steps.
    changes = np.flatnonzero(values)
    kept = slice(max(0, changes[0] - 1), changes[-1] + 2)
    times, values = times[kept], values[kept]
    return Sampled(times, values, float(values[-1]) if imposed else 0.0), reader.notes


@dataclass(frozen=True)
class _Reader:
    recording: Recording
    path: Path
    notes: list[str]

    def error(self, cause: str, fix: str, rows: Array | None = None) -> InputError:
        lines = self.recording.lines
        line = None if rows is None or lines is None else int(lines[rows.argmax()])
        return file_error(self.path, cause, fix, line)

    def clock(self) -> Channel:
        """The column that is named as a time, or else the first."""
        columns, fix = self.recording.columns, "give a column of times, and one of values"
        if len(columns) < 2:
            raise self.error("there is only one column of numbers", fix)
        clock = next((each for each in columns if _TIME.search(each.header.lower())), columns[0])
        if _FREQUENCY.search(clock.header.lower()) and not _TIME.search(clock.header.lower()):
            raise self.error("the file holds a spectrum, and not a signal in time", fix)
        if len(clock.values) < 2:
            raise self.error("there is only one row of numbers", "give at least two times")
        return clock

    def channel(self, clock: Channel, wanted: int | str | None, driven: Dimension) -> Channel:
        """The column that is asked for, or the only one that can be the drive."""
        others = [each for each in self.recording.columns if each is not clock]
        names = [each.header or str(each.number) for each in others]
        if wanted is not None:
            for each in others:
                header = each.header.lower()
                bare = re.split(r"\s*[(\[]", header)[0]
                if wanted == each.number or str(wanted).lower() in (header, bare):
                    return each
            cause = f"is {brief(wanted)}, no column of values in {self.path.name}"
            raise fault(("pulse", "signal", "column"), cause, suggest(str(wanted), names))
        fitting = [each for each in others if replace(_dimension(each), scale=1.0) == driven]
        if len(others) == 1 or len(fitting) == 1:
            return (fitting or others)[0]
        cause = f"there are {plural(len(others), 'column')} of values: {', '.join(names[:8])}"
        raise self.error(cause, f"pick one in the signal, as in column = {others[0].number}")

    def times(self, clock: Channel) -> Array:
        """In seconds, from a start that is not negative."""
        times = self._numbers(clock)
        if (back := np.r_[False, np.diff(times) <= 0]).any():
            cause = "this time is not later than the one before"
            raise self.error(cause, "sort the rows, and write the times with more digits", back)
        for pattern, (name, seconds) in _SECONDS.items():
            if re.search(rf"(?<![a-z])({pattern})(?![a-z])", clock.header.lower()):
                self.notes.append(f"The times in {self.path.name} were converted from {name}.")
                times = times * seconds
                break
        if not 0 <= times[0] <= LONGEST_WAIT * (times[-1] - times[0]):
            self.notes.append(
                f"{self.path.name} starts at the time {times[0]:.12g}, which is t = 0 here."
            )
            times = times - times[0]
        if np.diff(times).min() < 1 / LARGEST:
            raise self.error("the times are too close together", "choose smaller units")
        return times

    def values(self, channel: Channel, *, imposed: bool) -> Array:
        """In SI units, if the header gives a unit."""
        values, dimension = self._numbers(channel), _dimension(channel)
        kind, name = "displacement" if imposed else "force", channel.header or channel.number
        if replace(dimension, scale=1.0) == (_DISPLACEMENT if imposed else _FORCE):
            if dimension.scale != 1:
                self.notes.append(f"The column {brief(name)} was converted to SI units.")
            values = values * dimension.scale
        elif dimension != UNKNOWN:
            cause = f"the column {brief(name)} is no {kind}, and the drive is one"
            raise self.error(cause, "change the drive's kind, or give a column that is")
        elif Header.read(channel.header).unit == UNKNOWN:
            self.notes.append(
                f"The column {brief(name)} is taken as a {kind} as it stands. "
                "Give the sensor's calibration as the signal's amplitude."
            )
        peak = np.abs(values).max()
        if peak < 1 / LARGEST:
            raise self.error("the signal is zero throughout", "check the column and its unit")
        if imposed and abs(values[0]) > AT_REST * peak:
            cause = f"the displacement starts at {values[0]:g}, and cannot jump there from rest"
            raise self.error(cause, "start it from 0", np.ones(1))
        if imposed and values[0]:
            self.notes.append(f"The first displacement, {values[0]:.3g}, was taken as 0.")
            values = np.r_[0.0, values[1:]]
        if abs(values[-1]) > AT_REST * peak:
            after = "stays there" if imposed else "then drops to 0"
            self.notes.append(f"The {kind} ends at {values[-1]:.3g}, and {after}.")
        return values

    def _numbers(self, channel: Channel) -> Array:
        values = channel.values
        if (unfit := ~(np.abs(values) <= LARGEST) | (values.imag != 0)).any():
            cause = f"the value in column {channel.number} is missing, complex or too large"
            raise self.error(cause, "correct it, or delete the row", unfit)
        return np.asarray(values.real)


def _dimension(channel: Channel) -> Dimension:
    """From the header's unit, or else from its name."""
    header = Header.read(channel.header)
    return header.unit or named_channel(header.name) or UNKNOWN
