"""`pulse`: the motion of a finite piece in time, under a burst, an impulse or a given signal."""

import math
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from mlattice.analyses.common.analysis import Analysis, Flag, Needs
from mlattice.analyses.common.options import DriveTable, ProbeTable
from mlattice.config.expressions import BadValue
from mlattice.config.problems import brief
from mlattice.config.schema.values import (
    NonNegative,
    Number,
    Positive,
    Shorthand,
    Table,
    one_or_many,
)
from mlattice.model.resolution import Demand

if TYPE_CHECKING:
    from mlattice.units import Unit

DEFAULT_CYCLES = 5.0


class SignalTable(Table):
    """A tone burst, unless it has `impulse` or `file`."""

    frequency: Positive | None = Field(
        None, description="Of a burst. For another signal: where loss factors become dampers"
    )
    cycles: Positive | None = Field(None, description="Of a burst. Default: 5")
    amplitude: Number | None = Field(None, description="A factor on a burst or a file. Default: 1")
    impulse: Number | None = Field(None, description="The area under an impulse")
    width: Positive | None = Field(None, description="How long the impulse lasts")
    file: str | None = Field(None, description="A table of times and values")
    column: int | str | None = Field(None, description="Of the values, by number or header")


def _as_table(value: object) -> object:
    if not isinstance(value, dict):
        fix = 'give { frequency = 6.5, cycles = 5 }, { impulse = 1 } or { file = "hammer.csv" }'
        raise BadValue(f"cannot be {brief(value)}", fix)
    return value


class PulseTable(Table):
    data_files = ("signal",)

    drive: DriveTable | None = Field(None, description="Default: a force on the first cell")
    probe: ProbeTable | None = Field(None, description="Default: the same DOF of the last cell")
    signal: Annotated[SignalTable, Shorthand(_as_table, SignalTable)] | None = Field(
        None, description="Default: a burst in the lowest band, or an impulse on a lone cell"
    )
    duration: Positive | None = Field(None, description="Default: until the pulse has passed")
    at: Annotated[list[NonNegative], one_or_many(Number)] = Field(
        [], description="Times whose displacements join the summary"
    )
    animate: bool = Field(False, description="Write a GIF of a chain or a 2D piece")

    def demand(self, unit: "Unit", cells: int) -> Demand | None:
        """A mesh must carry the main lobe of a burst's spectrum, or of an impulse's."""
        signal = self.signal
        if signal is None or signal.file is not None:
            return None
        if signal.impulse is not None:
            return Demand(1, (4 * math.pi / signal.width) ** 2) if signal.width else None
        spread = 1 + 2 / max(1.0, signal.cycles or DEFAULT_CYCLES)
        return Demand(1, unit.omega2(signal.frequency) * spread**2) if signal.frequency else None


_FLAGS = (
    Flag("--at", "Add the probe's displacement at this time. Repeatable.", list[str], "TIME"),
    Flag("--duration", "How long to follow the motion.", float, "TIME"),
    Flag("--animate", "Write a GIF of a chain or a 2D piece."),
)

ANALYSIS = Analysis(
    "pulse",
    "Motion in time of a finite piece, under a burst, an impulse or a signal.",
    PulseTable,
    _FLAGS,
    Needs(piece=True),
    one_thread=True,
)
