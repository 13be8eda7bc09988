"""`modes`: natural frequencies and shapes of a finite piece or a lone cell."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from mlattice.analyses.common.analysis import Analysis, Flag, Needs
from mlattice.analyses.common.options import MOST_POINTS, RANGE, Lowest, demand_of
from mlattice.config.schema.values import Span, Table, whole
from mlattice.model.resolution import Demand

if TYPE_CHECKING:
    from mlattice.units import Unit


class ModesTable(Table):
    lowest: Lowest | None = Field(None, description="Find this many modes only")
    range: Span | None = Field(None, description="Find the modes at these frequencies only")
    damped: Annotated[int, whole(0, MOST_POINTS)] | None = Field(
        None, description="Find the damping of this many modes only"
    )

    def demand(self, unit: "Unit", cells: int) -> Demand:
        """A band holds one mode for each cell."""
        return demand_of(unit, self.lowest and -(-self.lowest // cells), self.range)


ANALYSIS = Analysis(
    "modes",
    "Natural frequencies and shapes of a finite piece or a lone cell.",
    ModesTable,
    flags=(
        Flag("--lowest", "Find the lowest N modes only.", int, "N"),
        RANGE,
        Flag(
            "--damped",
            "Find the damping of the first N modes only. Default: all, if that is quick.",
            int,
            "N",
        ),
    ),
    needs=Needs(stable_piece=True, closed=True, regular=False),
)
