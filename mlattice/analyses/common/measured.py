"""A measured curve, and what an analysis offers to `fit` so that a model can be matched to one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mlattice.config.design import Design
from mlattice.config.problems import plural
from mlattice.formats.measured.quantities import TRANSMISSIBILITY
from mlattice.numerics.arrays import Array

LEVEL_LABELS = {
    "transmissibility": "Transmissibility (dB)",
    "receptance": "Receptance\n(dB re 1 m/N)",
    "mobility": "Mobility\n(dB re 1 m/s per N)",
    "accelerance": "Accelerance\n(dB re 1 m/s² per N)",
    "dynamic-stiffness": "Dynamic stiffness\n(dB re 1 N/m)",
    "impedance": "Impedance\n(dB re 1 N·s/m)",
    "apparent-mass": "Apparent mass\n(dB re 1 kg)",
}


@dataclass(frozen=True)
class Measured:
    curve: Array
    """Rows (frequency in the config's unit, level in dB re 1 SI unit), ascending."""
    quantity: str
    reading: str
    """Which columns were taken, and on what scale, for the summary to say."""
    in_si: bool
    """Whether a unit was read and converted. Else the values are taken as they stand."""
    skipped: int
    """Rows with a missing value."""
    floor: float | None = None
    """The noise floor, on the scale of the levels."""
    floor_stated: bool = False
    """Whether the config gives it, or says that there is none. Else it is the curve's plateau."""
    coherence: Array | None = None
    """γ² of each row, if it was asked for and the file has it."""

    def notes(self, subject: str = "The measured curve") -> list[str]:
        notes = [f"{subject} is read as {self.quantity}, from {self.reading}."]
        if self.quantity != TRANSMISSIBILITY and self.in_si:
            notes[0] += " Its units are converted to SI, so the model must be in SI too."
        elif self.quantity != TRANSMISSIBILITY:
            notes[0] += " No unit is read, so the values must be in the model's own units."
        if self.skipped:
            notes.append(f"Skipped: {plural(self.skipped, 'row')} with a missing or zero value.")
        return notes


@dataclass(frozen=True)
class Measurable:
    """Each function takes a design, and keys that replace those of the analysis's table."""

    read: Callable[[Design, Mapping[str, Any]], Measured]
    """The curve in the file that the key `compare` names, with its coherence."""
    levels: Callable[[Design, Mapping[str, Any], Array], Array]
    """The model's `quantity` in dB, at frequencies in the design's unit."""
