"""A measured transmissibility curve, for `response --compare`."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mlattice.arrays import Array
from mlattice.config.files import Files
from mlattice.config.text import file_error
from mlattice.units import Unit

_DECIBELS = r"(?<![a-z])db(?![a-z])"
_RADIANS = {
    "ghz": 2e9 * math.pi,
    "mhz": 2e6 * math.pi,
    "khz": 2e3 * math.pi,
    "hz": 2 * math.pi,
    "rad/s": 1.0,
    "rpm": math.pi / 30,
}


@dataclass(frozen=True)
class Measured:
    curve: Array
    """Rows (frequency in the config's unit, dB), ascending."""
    reading: str
    """Which column was taken, and on what scale, for the summary to say."""


def read_measured(written: str, files: Files, unit: Unit) -> Measured:
    """Headers pick the columns and their units. Without them: frequency in `unit`, and dB."""
    table, path = files.table(written), files.path(written)
    width = table.values.shape[1]
    if width < 2:
        raise file_error(path, "there is only one column", "give frequency and level in dB")
    headers = [header.lower() for header in table.headers or [""] * width]
    across = _find(r"freq|hz|rad/s|omega|rpm|^f\b", headers) or 0
    frequency = table.values[:, across]
    level, reading = _level(table.values, headers, across, path)
    unfit = (frequency < 0) | (frequency > 1e40) | ~np.isfinite(level)
    if unfit.any():
        cause = "a frequency is negative or too large, or a magnitude is not positive"
        fix = 'correct it; a column in decibels needs "dB" in its header'
        raise file_error(path, cause, fix, int(table.lines[unfit.argmax()]))
    named = re.search("|".join(_RADIANS), headers[across])
    if "omega2" in headers[across]:
        frequency = unit.from_omega2(frequency)
    elif named:
        frequency = unit.from_omega2((frequency * _RADIANS[named[0]]) ** 2)
    return Measured(
        np.column_stack([frequency, level])[np.argsort(frequency, kind="stable")], reading
    )


def _level(values: Array, headers: list[str], across: int, path: Path) -> tuple[Array, str]:
    """The level in dB, from the columns other than the frequency's."""
    headers = ["" if column == across else header for column, header in enumerate(headers)]
    column = _find(rf"transmiss\w*ility.*{_DECIBELS}", headers)
    column = _find(_DECIBELS, headers) if column is None else column
    if column is not None:
        if re.search("loss|attenuation", headers[column]):
            return -values[:, column], f"column {column + 1}, as a loss in dB"
        return values[:, column], f"column {column + 1}, in dB"
    real, imaginary = _find(r"^re(al)?(?![a-z])", headers), _find(r"^im(ag\w*)?(?![a-z])", headers)
    if real is not None and imaginary is not None:
        sizes = np.hypot(values[:, real], values[:, imaginary])
        return _decibels(sizes), f"columns {real + 1} and {imaginary + 1}, as a complex ratio"
    column = _find(r"(?<![a-z])(mag|ampl|ratio|abs|linear)|[(\[]-[)\]]", headers)
    if column is None:
        if len(headers) > 2:
            fix = 'put "dB" in the header of the column to compare, or keep only two columns'
            raise file_error(
                path, f"none of the {len(headers)} columns is marked as the level", fix
            )
        column = 1 - across
        # A ratio is never negative, and a transmissibility in dB hardly ever stays positive.
        if not (re.search("transmis|gain|frf", headers[column]) and (values[:, column] > 0).all()):
            return values[:, column], f"column {column + 1}, in dB"
    return _decibels(values[:, column]), f"column {column + 1}, as a linear ratio"


def _decibels(ratios: Array) -> Array:
    return np.asarray(20 * np.log10(np.where(ratios > 0, ratios, np.nan)))


def _find(pattern: str, headers: list[str]) -> int | None:
    return next((n for n, header in enumerate(headers) if re.search(pattern, header)), None)
