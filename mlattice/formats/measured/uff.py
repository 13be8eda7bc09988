"""Universal files: the functions of dataset 58, in text or binary form, read with pyuff."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from mlattice.formats.data_file import EXPORT_AGAIN, DataFile
from mlattice.formats.measured.quantities import read_unit
from mlattice.formats.measured.recording import Channel, Recording

_BINARY = re.compile(rb"-1 *\r?\n *58b")
_DELIMITER = re.compile(r"^ *-1 *$", re.MULTILINE)

_DECIBELS = re.compile(r"\bdB\b", re.IGNORECASE)

_CURVES = (0, 4, 5, 12)
"""Function types: general, frequency response, transmissibility and spectrum."""

_COHERENCES = (6,)
"""Function type: ordinary coherence."""

_FREQUENCY_AXES = (0, 1, 18)
"""Data types of the abscissa: unknown, general and frequency."""

_CHANNELS = {8: "m", 11: "m/s", 12: "m/s2", 9: "N", 13: "N"}
"""Data types of an ordinate, with their SI units."""


def is_uff(data: bytes) -> bool:
    """Whether the file opens with a dataset: a line of −1, and then the dataset's number."""
    head = data[:400].replace(b"\0", b"").decode("ascii", "ignore").lstrip("\r\n")
    return bool(re.match(r"\s*-1[ \t]*[\r\n]+ *\d{2,4}b?[ \r\n]", head))


def read_uff(source: DataFile, data: bytes) -> Recording:
    """A frequency column, and one for each function of frequency and each coherence."""
    datasets = _datasets(source, data)
    units = next((each for each in datasets if each["type"] == 164), {})
    functions = [each for each in datasets if each["type"] == 58]
    curves = {
        number: each
        for number, each in enumerate(functions, 1)
        if each["func_type"] in _CURVES and each["abscissa_spec_data_type"] in _FREQUENCY_AXES
    }
    if not curves:
        cause = "the universal file has no frequency response or spectrum in a dataset 58"
        raise source.error(cause, "export the FRF, and not time records or power spectra")
    frequencies = np.unique(np.concatenate([each["x"] for each in curves.values()]))
    axis = _label(next(iter(curves.values())), "abscissa") or "Hz"
    columns = [Channel(0, f"frequency ({axis})", frequencies)]
    for number, each in curves.items():
        if not len(each["x"]) == len(each["data"]) == each["num_pts"]:
            raise source.error(f"function {number} of the file is truncated", EXPORT_AGAIN)
        (above, gain), (below, loss) = (
            _unit(each, part, units) for part in ("ordinate", "orddenom")
        )
        whole = read_unit(above)
        is_ratio = (below or each["func_type"] == 4) and not (whole and whole.quantity)
        unit = f"({above})/({below})" if is_ratio else above
        values = np.full(len(frequencies), np.nan, dtype=complex)
        values[np.searchsorted(frequencies, each["x"])] = each["data"] * gain / loss
        kind = {4: "FRF", 5: "transmissibility"}.get(each["func_type"], "spectrum")
        name = f"{kind} of node {each['rsp_node']}" + (f" to {each['ref_node']}" if below else "")
        name += " dB" if _DECIBELS.search(_label(each, "ordinate")) else ""
        values = values if values.imag.any() else values.real
        columns.append(
            Channel(number, name + (f" [{unit}]" if above else ""), values, _points(each))
        )
    for number, each in enumerate(functions, 1):
        if each["func_type"] in _COHERENCES and 0 < len(each["x"]) == len(each["data"]):
            # Its abscissa may be written to other digits than that of its curve.
            order = np.argsort(each["x"])
            shares = np.interp(frequencies, each["x"][order], each["data"].real[order])
            name = f"coherence of node {each['rsp_node']}"
            columns.append(Channel(number, name, shares, _points(each)))
    return Recording(tuple(columns), noun="function")


def _points(function: dict[str, Any]) -> tuple[int, ...]:
    """A direction's sign does not change a level."""
    return tuple(abs(function[key]) for key in ("rsp_node", "rsp_dir", "ref_node", "ref_dir"))


def _datasets(source: DataFile, data: bytes) -> list[dict[str, Any]]:
    import pyuff  # only this format needs it

    if not _BINARY.search(data):
        # pyuff looks for the delimiter in its exact columns, and takes one encoding.
        text = _DELIMITER.sub("    -1", source.text(data)).replace("²", "2")
        data = f"{text}\n".encode("ascii", "replace")
        if len(_DELIMITER.findall(text)) % 2:
            raise source.error("the universal file ends within a dataset", EXPORT_AGAIN)
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "curve.uff")).write_bytes(data)
        try:
            file = pyuff.UFF(str(copy))
            wanted = np.flatnonzero(np.isin(file.get_set_types(), (58, 164))).tolist()
            return [file.read_sets(number) for number in wanted]
        except Exception as error:  # pyuff raises nothing more specific
            raise source.error("the universal file is damaged", EXPORT_AGAIN) from error


def _label(function: dict[str, Any], part: str) -> str:
    label = str(function.get(f"{part}_axis_units_lab", "")).strip()
    return "" if label.upper() == "NONE" else label


def _unit(function: dict[str, Any], part: str, units: dict[str, Any]) -> tuple[str, float]:
    """The unit of the numerator or denominator, and a factor on the values that goes with it.

    Its label says most. Without one the data type does, in the units of dataset 164 or else SI.
    """
    label, typed = _label(function, part), _CHANNELS.get(function.get(f"{part}_spec_data_type", 0))
    label = _DECIBELS.sub("", label).strip()
    if typed is None or label:
        return label, 1.0
    return typed, 1 / (units.get("force" if typed == "N" else "length") or 1.0)
