"""A measured curve for `response --compare`, read as the quantity that it is."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeGuard

import numpy as np

from mlattice.analyses.common.measured import Measured
from mlattice.analyses.common.options import ColumnsTable
from mlattice.analyses.response import ResponseTable
from mlattice.config.design import Design
from mlattice.config.files import Files
from mlattice.config.problems import brief, fault, plural, suggest
from mlattice.errors import InputError
from mlattice.formats.measured.coherence import coherences_of, is_coherence
from mlattice.formats.measured.curves import Header, Trace, traces_of
from mlattice.formats.measured.floor import plateau
from mlattice.formats.measured.quantities import (
    QUANTITIES,
    TRANSMISSIBILITY,
    UNKNOWN,
    Dimension,
    lower_case,
    named_quantity,
    read_unit,
)
from mlattice.formats.measured.recording import Channel, Recording
from mlattice.formats.text import file_error
from mlattice.numerics.arrays import Array
from mlattice.solve.finite.drive import Drive
from mlattice.units import Unit

_FREQUENCY_UNITS = {
    "millihz": ("mHz", 2e-3 * math.pi),
    "ghz": ("GHz", 2e9 * math.pi),
    "mhz": ("MHz", 2e6 * math.pi),
    "khz": ("kHz", 2e3 * math.pi),
    "hz": ("Hz", 2 * math.pi),
    r"[rc]pm|1/min": ("cycles a minute", math.pi / 30),
    r"\brad\b|omega|ω|angular|circular": ("rad/s", 1.0),
    r"1/s|cps": ("Hz", 2 * math.pi),
}
"""The first pattern that a header matches gives its unit, and the rad/s in one."""

MOST_COHERENCE = 1.001
"""An analyser's single precision can leave it a little above 1."""

_SAY = 'if it is in SI units, say it in [response], as in quantity = "accelerance"'
_PICK = "pick in [response], as in columns = { output = 3, input = 2 }, or output = [re, im]"


def measured_in(
    design: Design, table: ResponseTable, drive: Drive, *, weighed: bool = False
) -> Measured:
    """The curve that the table names, with its noise floor."""
    assert table.compare is not None
    measured = read_measured(
        table.compare,
        design.files,
        design.frequency_unit,
        table.quantity,
        table.columns,
        forced=not drive.imposed,
        weighed=weighed,
    )
    levels = measured.curve[:, 1]
    if table.floor is None or isinstance(table.floor, str):
        stated = table.floor == "none"
        return replace(measured, floor=None if stated else plateau(levels), floor_stated=stated)
    if table.floor >= levels.max():
        cause = f"is {table.floor:g} dB, which leaves nothing of the measured curve"
        fix = f"give a level within the curve's own, {levels.min():.1f} to {levels.max():.1f} dB"
        raise fault(("response", "floor"), cause, fix)
    return replace(measured, floor=table.floor, floor_stated=True)


def read_measured(
    written: str,
    files: Files,
    unit: Unit,
    quantity: str | None = None,
    columns: ColumnsTable | None = None,
    *,
    forced: bool = False,
    weighed: bool = False,
) -> Measured:
    """The file's headers pick the columns and tell the quantity, unless the last two are given.

    With neither, it is frequency in `unit` and transmissibility in dB. `forced` is whether the
    model is driven by a force, so that a bare "FRF" could be any of the quantities. `weighed`
    asks for the coherence too.
    """
    reader = _Reader(files.recording(written), files.path(written))
    picks = columns or ColumnsTable.model_construct()
    across = reader.frequency_column(picks.frequency)
    curves = reader.picked(picks) if picks.output is not None else reader.chosen(across, picks)
    curves = [reader.with_header_block(curve, alone=len(curves) == 1) for curve in curves]
    dimension = reader.dimension(curves, quantity, forced)
    named = quantity is not None or len(curves) > 1 or reader.stated is not None
    scales = [curve.in_decibels(named=named) for curve in curves]
    levels = [reader.level(curve, decibels) for curve, decibels in zip(curves, scales, strict=True)]
    level = levels[0] - sum(levels[1:]) + 20 * math.log10(dimension.scale)
    frequency, axis_unit = reader.frequencies(across, unit)
    if dimension.quantity == TRANSMISSIBILITY and dimension.derivatives:
        # Unlike sensors, such as a laser's velocity over an accelerometer's signal.
        omega2 = np.where(frequency > 0, unit.to_omega2(frequency), np.nan)
        level = level - 10 * dimension.derivatives * np.log10(omega2)
    coherence = reader.coherence(curves[0], picks.coherence) if weighed else None
    rows = np.column_stack([frequency, level, *([reader.shares(coherence)] if coherence else [])])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        raise reader.error("no row has both a frequency and a level", f"check the file, or {_PICK}")
    reading = " over ".join(map(reader.described, curves, scales))
    reading += f", against frequency in {axis_unit}"
    reading += (
        f", with the coherence in {reader.recording.noun} {coherence.number}" if coherence else ""
    )
    in_si = all(curve.header.unit not in (None, UNKNOWN) for curve in curves)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return Measured(
        rows[:, :2],
        str(dimension.quantity),
        reading,
        in_si,
        len(frequency) - len(rows),
        coherence=rows[:, 2] if coherence else None,
    )


def _is_pick(wanted: int | str | bool | None) -> TypeGuard[int | str]:
    return wanted is not None and not isinstance(wanted, bool)


@dataclass(frozen=True)
class _Reader:
    recording: Recording
    path: Path

    def error(self, cause: str, fix: str, rows: Array | None = None) -> InputError:
        lines = self.recording.lines
        line = None if rows is None or lines is None else int(lines[rows.argmax()])
        return file_error(self.path, cause, fix, line)

    def setting(self, key: str) -> str:
        """The value of a line such as "Y axis unit: g/N" in an analyser's header block."""
        pattern = rf"(?:{key})[\s_-]*(?:axis)?[\s_-]*units?\b\W*?[\s:=,;|\"]+([^\t;,|\"]+)"
        found = (re.search(rf"(?<![a-z]){pattern}", line, re.I) for line in self.recording.preamble)
        return next((match[1].strip() for match in found if match), "")

    @property
    def _y_unit(self) -> str:
        """From the header block, or else from the end of a title or an unsplit header."""
        headed = any(column.header for column in self.recording.columns)
        last = "" if headed else "".join(self.recording.preamble[-1:])
        bracket = re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$", last)
        return self.setting("y|ordinate|amplitude|magnitude") or (bracket[1] if bracket else "")

    @property
    def _block_unit(self) -> Dimension | None:
        """From a line that is meant for it, or else a unit with a force in any line."""
        above, below = self.setting("response|output"), self.setting("reference|input|excitation")
        if above and below:
            return read_unit(f"{above}/{below}")
        titles = self.recording.preamble[: -1 if self.recording.columns[-1].header else None]
        others = (Header.read(line).unit for line in titles)
        per_force = (unit for unit in others if unit and unit.quantity and unit.force)
        return Header.read(f"[{self._y_unit}]").unit or next(per_force, None)

    @property
    def stated(self) -> Dimension | None:
        """What the lines above the numbers say of the curve."""
        return self._block_unit or named_quantity(" ".join(self.recording.preamble))

    def with_header_block(self, curve: Trace, *, alone: bool) -> Trace:
        """The curve with the unit and the scale of the lines above, where it has none itself."""
        header = curve.header
        if header.unit is None and alone:
            header = replace(header, unit=self._block_unit)
        in_decibels = re.compile(r"(scale|scaling|format|units?)\W+db\b", re.IGNORECASE)
        if header.reference is None and any(map(in_decibels.search, self.recording.preamble)):
            header = replace(header, reference=Header.read(self._y_unit).reference or 1.0)
        return replace(curve, header=header)

    def column(self, wanted: int | str, key: str) -> Channel:
        columns = self.recording.columns
        for column in columns:
            header = column.header.lower()
            if wanted == column.number or str(wanted).lower() in (header, header.split(" (")[0]):
                return column
        names = [
            c.header if c.header and isinstance(wanted, str) else str(c.number) for c in columns
        ]
        cause = f"is {brief(wanted)}, no {self.recording.noun} of numbers in {self.path.name}"
        raise fault(("response", "columns", key), cause, suggest(str(wanted), names))

    def frequency_column(self, wanted: int | str | None) -> Channel:
        columns = self.recording.columns
        if len(columns) < 2:
            raise self.error("there is only one column of numbers", "give frequency and level")
        if wanted is not None:
            return self.column(wanted, "frequency")
        named = re.compile(
            r"freq(?!\w* response)|(?<![/a-z])[kmg]?hz|rad/s|omega|rpm|^f\b(?! *[(\[]k?n)"
        )
        for column in columns:
            if named.search(column.header.lower()):
                return column
        for header in self.recording.text_headers:
            if named.search(header.lower()):
                raise self.error(f"the column {header!r} holds text", "write bare numbers in it")
        return columns[0]

    def frequencies(self, column: Channel, unit: Unit) -> tuple[Array, str]:
        """In `unit`, and the name of the unit that they were read in."""
        values = column.values.real
        if (unfit := (values < 0) | (values > 1e40) | (column.values.imag != 0)).any():
            cause = "a frequency is negative, complex or too large"
            raise self.error(cause, "correct it, or name its column as columns.frequency", unfit)
        label = lower_case(f"{column.header} {self.setting('x|abscissa|frequency')}")
        if re.search(r"(omega|ω)(\^?2|²)", label):
            return unit.from_omega2(values), "omega2"
        for pattern, (name, radians) in _FREQUENCY_UNITS.items():
            if re.search(pattern, label):
                return unit.from_omega2((values * radians) ** 2), name
        return values, f"the config's unit, {unit.name}"

    def picked(self, picks: ColumnsTable) -> list[Trace]:
        """The output, and the input if there is one, as the config names them."""
        curves = []
        for key, wanted in (("output", picks.output), ("input", picks.input)):
            if wanted is not None:
                columns = tuple(self.column(each, key) for each in wanted)
                curves.append(Trace(columns, Header.read(columns[0].header), picks.decibels))
        return curves

    def chosen(self, across: Channel, picks: ColumnsTable) -> list[Trace]:
        """The one ratio in the file, or else its one output and its one input."""
        if picks.input is not None:
            raise fault(("response", "columns", "output"), "is missing", "give it beside input")
        others = [column for column in self.recording.columns if column is not across]
        named = [self.column(picks.coherence, "coherence")] if _is_pick(picks.coherence) else []
        others = [c for c in others if not is_coherence(c) and c not in named]
        curves = traces_of(others) if any(c.header for c in others) else self._unnamed(others)
        curves = [replace(curve, stated_decibels=picks.decibels) for curve in curves]
        ratios = [curve for curve in curves if curve.dimension and curve.dimension.quantity]
        marked = [curve for curve in curves if curve.is_marked]
        inputs = [curve for curve in curves if curve.is_input and curve not in ratios]
        rest = [curve for curve in curves if curve not in inputs]
        outputs = [c for c in rest if c.is_output] or [c for c in rest if c.is_marked] or rest
        for found in ([c for c in ratios if c.header.says(r"transmissib\w*")], ratios):
            if len(found) == 1:
                return found
        if len(inputs) == len(outputs) == 1:
            return outputs + inputs
        if len(marked or curves) == 1:
            return marked or curves
        names = ", ".join(f"{c.number} {c.header}".strip() for c in others[:12])
        count = plural(len(others), self.recording.noun)
        raise self.error(f"it cannot be told which of {count} to compare, or how: {names}", _PICK)

    def coherence(self, curve: Trace, wanted: int | str | bool | None) -> Channel | None:
        """The column that the config names, or else the curve's own."""
        if _is_pick(wanted):
            return self.column(wanted, "coherence")
        found = [] if wanted is False else coherences_of(curve.columns[0], self.recording.columns)
        if len(found) > 1 or (wanted and not found):
            names = ", ".join(f"{c.number} {c.header}" for c in found[:12]) or "none is named so"
            fix = "give its number as columns.coherence, or false for none"
            raise self.error(f"it cannot be told which is the curve's coherence: {names}", fix)
        return found[0] if found else None

    def shares(self, coherence: Channel) -> Array:
        """γ², from 0 to 1."""
        in_percent = re.search("%|percent", coherence.header, re.IGNORECASE)
        values = coherence.values.real / (100 if in_percent else 1)
        if (unfit := (values < 0) | (values > MOST_COHERENCE) | (coherence.values.imag != 0)).any():
            fix = 'correct it, put "%" in its header, or set columns.coherence = false'
            raise self.error("a coherence is not between 0 and 1", fix, unfit)
        return np.asarray(np.minimum(values, 1.0))

    def _unnamed(self, columns: list[Channel]) -> list[Trace]:
        """Columns with no names. Two are the parts of one curve if the header block says how."""
        block, unit = (
            " ".join(self.recording.preamble).lower(),
            self._y_unit,
        )
        header = Header.read(f"[{unit}]")
        if len(columns) == 2 and (header.reference is not None or "phase" in block):
            return [Trace((columns[0],), header)]
        # A magnitude is never negative, so then the first is a real part.
        signed = header.unit is not None and (columns[0].values.real < 0).any()
        if len(columns) == 2 and (signed or "imag" in block):
            return [Trace(tuple(columns), header)]
        return [Trace((column,), header) for column in columns]

    def dimension(self, curves: list[Trace], quantity: str | None, forced: bool) -> Dimension:
        """That of the output over the input. It is always one of the quantities."""
        own = [curve.dimension for curve in curves]
        if len(own) == 1:
            told = own[0] or self.stated
        elif own[0] and own[1]:
            told = UNKNOWN if UNKNOWN in own else own[0] / own[1]
        else:
            told = UNKNOWN if own[0] or own[1] else self.stated
        if quantity is not None:
            wanted = QUANTITIES[quantity]
            # The file's unit still counts where it fits, as g does for a force of 1 N.
            fits = told and (told.motion, told.derivatives) == (wanted.motion, wanted.derivatives)
            return replace(wanted, scale=told.scale) if told and fits else wanted
        bare = forced and told is None and len(curves) == 1 and curves[0].header.says(r"frf|h[12v]")
        if bare or (told is not None and told.quantity is None):
            names = " over ".join(repr(curve.columns[0].header[:60]) for curve in curves)
            cause = f"it cannot be told what quantity {names} is: one of {', '.join(QUANTITIES)}"
            raise self.error(cause, f"{_SAY}; for a channel and its input, {_PICK}")
        return told or QUANTITIES[TRANSMISSIBILITY]

    def level(self, curve: Trace, decibels: bool) -> Array:
        negative = curve.columns[0].values.real < 0
        signed = curve.is_complex or curve.stated_decibels is False
        if negative.any() and not (decibels or signed):
            fix = 'correct it; a column in decibels needs "dB" in its header, or columns.decibels'
            raise self.error("a magnitude is negative", fix, negative)
        return curve.level(decibels)

    def described(self, curve: Trace, decibels: bool) -> str:
        numbers = " and ".join(str(column.number) for column in curve.columns)
        scale = "a loss in dB" if decibels and curve.is_loss else "in dB" if decibels else "linear"
        noun = self.recording.noun + "s" * (len(curve.columns) > 1)
        return f"{noun} {numbers} ({'complex' if curve.is_complex else scale})"
