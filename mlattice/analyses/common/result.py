"""The result of a command on one design."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from mlattice.analyses.common.notes import model_notes
from mlattice.analyses.common.running import guarded
from mlattice.config.design import Design
from mlattice.model.resolution import MeshSize
from mlattice.report.result import Result
from mlattice.report.serial import Summary, unlisted
from mlattice.units import Unit

Place: TypeAlias = Any
"""A wavevector or a cell: one number in 1D, a list in 2D and 3D, and None in a lone cell."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DesignResult(Result):
    """Its frequencies are in the design's unit, and its notes repeat the design's own."""

    design: Design = unlisted()

    def __post_init__(self) -> None:
        notes = [*self.design_notes(), *self.notes]
        if unused := self.design.unused_parameters():
            notes.append(f"Used nowhere, so without effect: parameter {', '.join(unused)}.")
        object.__setattr__(self, "notes", list(dict.fromkeys(notes)))

    @property
    def title(self) -> str:
        return self.design.title

    @property
    def unit(self) -> str:
        return self.design.unit

    @property
    def damped(self) -> bool:
        return self.design.lattice.damped

    @property
    def mesh(self) -> MeshSize | None:
        """Of a solid, or of beams."""
        return self.design.compiled.built.mesh

    @property
    def frequency_unit(self) -> Unit:
        return self.design.frequency_unit

    def design_notes(self) -> list[str]:
        return model_notes(self.design)

    def identity(self) -> Summary:
        known: Summary = {"title": self.title, "unit": self.unit, "damped": self.damped}
        return known | ({"mesh": self.mesh} if self.mesh else {})

    def rerun_files(self) -> dict[str, bytes]:
        return self.design.resolved(f"{self.command}.toml")

    def inputs(self) -> list[Path]:
        return self.design.inputs()

    def guarded(self) -> AbstractContextManager[None]:
        return guarded(self.design)


def place(values: Sequence[Any] | None) -> Place:
    """A wavevector or a cell, as a result gives it."""
    return None if not values else values[0] if len(values) == 1 else list(values)
