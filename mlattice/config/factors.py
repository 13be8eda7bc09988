"""A defect's factors over its range: one number, a ramp, a file's column, or random scatter."""

import math
import zlib

import numpy as np

from mlattice.config.files import Files
from mlattice.config.problems import Key, brief, fault, plural, suggest
from mlattice.config.schema.finite import Factor
from mlattice.formats.text import file_error
from mlattice.numerics.arrays import Array

MOST_VARYING = 2_000_000
"""Cells over which a factor may vary."""

LARGEST_FACTOR = 1e9

_FORMS = {
    "value": {"value"},
    "first": {"first", "to", "axis"},
    "file": {"file", "column"},
    "scatter": {"scatter", "seed", "distribution"},
}


def factors(
    table: Factor, first: tuple[int, ...], shape: tuple[int, ...], tag: str, key: Key, files: Files
) -> Array:
    """One number (0-D), or an array for the box of `shape` that starts at cell `first`."""
    mass = str(key[-1]).endswith("mass")
    given = table.model_fields_set
    form = next((name for name, keys in _FORMS.items() if name in given and given <= keys), None)
    if form is None or (form == "first" and table.to is None):
        fix = 'give a number, { from = 1, to = 2 }, { file = "f.csv" } or { scatter = 0.02 }'
        raise fault(key, "is no factor, ramp, file or scatter", fix)
    if form != "value" and math.prod(shape) > MOST_VARYING:
        cause = f"varies over {math.prod(shape):,} cells, and the limit is {MOST_VARYING:,}"
        raise fault(
            key, cause, "vary a shorter range; the rest of the piece may be as long as it is"
        )
    if table.file is not None:
        return _from_file(table, first[0] + 1, shape, key, files, mass)
    if table.scatter is not None:
        # One seed gives each part and range a scatter of its own.
        found = 1 + table.scatter * _noise(table, shape, f"{tag} {first}")
    elif table.first is not None and table.to is not None:
        axis = (table.axis or 1) - 1
        if axis >= len(shape):
            fix = f"give 1 to {len(shape)}" if len(shape) > 1 else "remove it: there is only one"
            raise fault((*key, "axis"), "is not an axis of the piece", fix)
        ramp = np.linspace(table.first, table.to, shape[axis])
        found = np.broadcast_to(ramp.reshape(-1, *[1] * (len(shape) - axis - 1)), shape)
    else:
        found = np.array(table.value)
    if _unfit(found, mass).any():
        worst = found[_unfit(found, mass)].flat[0]
        fix = "use less scatter" if form == "scatter" else _limits(mass)
        raise fault(key, f"gives the factor {worst:g}", fix)
    return found


def _unfit(values: Array, mass: bool) -> Array:
    return np.asarray((values < (1 / LARGEST_FACTOR if mass else 0)) | (values > LARGEST_FACTOR))


def _limits(mass: bool) -> str:
    return f"give factors from {1 / LARGEST_FACTOR if mass else 0:g} to {LARGEST_FACTOR:g}"


def _noise(table: Factor, shape: tuple[int, ...], stream: str) -> Array:
    # NumPy promises the raw bits of a seed for ever, but not its distributions.
    bits = np.random.PCG64([table.seed or 0, zlib.crc32(stream.encode())])
    raw = bits.random_raw(2 * math.prod(shape)).reshape(*shape, 2)
    uniform = ((raw >> np.uint64(11)) + 0.5) / 2.0**53
    if table.distribution == "normal":
        radius = np.sqrt(-2 * np.log(uniform[..., 0]))
        return np.asarray(radius * np.cos(2 * np.pi * uniform[..., 1]))
    return np.asarray(2 * uniform[..., 0] - 1)


def signed_factor(value: float, key: Key) -> Array:
    """One number (0-D), which may be negative."""
    if abs(value) > LARGEST_FACTOR:
        raise fault(key, f"is past the limit of ±{LARGEST_FACTOR:g}", "give a smaller factor")
    return np.array(value)


def _from_file(
    table: Factor, start: int, shape: tuple[int, ...], key: Key, files: Files, mass: bool
) -> Array:
    written = str(table.file)
    with files.named([((*key, "file"), written)]):
        data = files.table(written)
    headers = [header.strip().lower() for header in data.headers or ()]
    width, wanted = data.values.shape[1], key[-1] if table.column is None else table.column
    if isinstance(wanted, str) and wanted.lower() in headers:
        column = headers.index(wanted.lower())
    elif isinstance(table.column, int) and 1 <= table.column <= width:
        column = table.column - 1
    elif table.column is None and (width == 1 or (width == 2 and _counts(data.values[:, 0]))):
        column = width - 1
    else:
        fix = suggest(str(wanted), headers) if headers else f"give a number from 1 to {width}"
        cause = "is missing" if table.column is None else f"is {brief(wanted)}, not a column"
        raise fault((*key, "column"), f"{cause}: {written} has {plural(width, 'column')}", fix)
    values = data.values[:, column]
    if len(values) != math.prod(shape):
        cause = f"has {plural(len(values), 'row')} in {written} for a range of {math.prod(shape):,}"
        raise fault(key, cause, "give one row for each cell or bond of the range")
    numbered = column and len(shape) == 1 and headers[:1] in (["cell"], ["bond"])
    if numbered and (data.values[:, 0] != start + np.arange(len(values))).any():
        cause = f"the {headers[0]} numbers do not go up one by one from {start}"
        raise file_error(files.path(written), cause, "sort the rows, and leave none out")
    if _unfit(values, mass).any():
        row = int(_unfit(values, mass).argmax())
        cause = f"{values[row]:g} cannot be a factor"
        raise file_error(files.path(written), cause, _limits(mass), int(data.lines[row]))
    return np.asarray(values.reshape(shape))


def _counts(column: Array) -> bool:
    return bool((np.diff(column) == 1).all())
