"""A measured transmissibility curve, for `response --compare`."""

import math
import re

import numpy as np

from mlattice.arrays import Array
from mlattice.config.files import Files
from mlattice.config.text import file_error
from mlattice.units import Unit

_RADIANS = {
    "ghz": 2e9 * math.pi,
    "mhz": 2e6 * math.pi,
    "khz": 2e3 * math.pi,
    "hz": 2 * math.pi,
    "rad/s": 1.0,
    "rpm": math.pi / 30,
}


def read_measured(written: str, files: Files, unit: Unit) -> Array:
    """Rows (frequency in `unit`, dB), ascending.

    Headers pick the columns and their units. Without them, the columns are the frequency in the
    config's unit and the level in dB.
    """
    table, path = files.table(written), files.path(written)
    width = table.values.shape[1]
    if width < 2:
        raise file_error(path, "there is only one column", "give frequency and level in dB")
    headers = [header.lower() for header in table.headers or [""] * width]

    def find(pattern: str, among: list[int]) -> int | None:
        return next((column for column in among if re.search(pattern, headers[column])), None)

    across = find(r"freq|hz|rad/s|omega|rpm|^f\b", list(range(width))) or 0
    others = [column for column in range(width) if column != across]
    decibels = find(r"transmis.*db|^t\b.*db", others)
    decibels = find(r"(?<![a-z])db(?![a-z])", others) if decibels is None else decibels
    linear = find(r"mag|ampl|ratio|abs|linear", others) if decibels is None else None
    if decibels is None and linear is None and width > 2:
        fix = 'put "dB" in the header of the column to compare, or keep only two columns'
        raise file_error(path, f"none of the {width} columns is marked as the level", fix)
    frequency = table.values[:, across]
    level = table.values[:, next(c for c in (decibels, linear, others[0]) if c is not None)]
    unfit = (frequency < 0) | (frequency > 1e40) | ((level <= 0) & (linear is not None))
    if unfit.any():
        cause = "a frequency is negative or too large, or a magnitude is not positive"
        fix = 'correct it; a column in decibels needs "dB" in its header'
        raise file_error(path, cause, fix, int(table.lines[unfit.argmax()]))
    named = re.search("|".join(_RADIANS), headers[across])
    if "omega2" in headers[across]:
        frequency = unit.from_omega2(frequency)
    elif named:
        frequency = unit.from_omega2((frequency * _RADIANS[named[0]]) ** 2)
    curve = np.column_stack([frequency, level if linear is None else 20 * np.log10(level)])
    return curve[np.argsort(frequency, kind="stable")]
