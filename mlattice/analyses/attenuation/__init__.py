"""`attenuation`: how waves of a real frequency turn and decay from period to period."""

from typing import Annotated

from pydantic import Field

from mlattice.analyses.common.analysis import Analysis, Flag, Needs
from mlattice.analyses.common.options import (
    AT,
    LOWEST_BANDS,
    POINTS,
    RANGE,
    CurveTable,
    WithinBandsTable,
)
from mlattice.config.schema.values import whole


class AttenuationTable(CurveTable, WithinBandsTable):
    direction: list[Annotated[int, whole(-8, 8)]] | None = Field(
        None, description="In 2D and 3D: q runs along this sum of reciprocal vectors"
    )


_DIRECTION = Flag(
    "--direction",
    "In 2D and 3D: the sum of reciprocal vectors to go along.",
    str,
    "I,J",
    separator=",",
)

ANALYSIS = Analysis(
    "attenuation",
    "Phase and decay of waves, from period to period.",
    AttenuationTable,
    flags=(AT, RANGE, POINTS, _DIRECTION, LOWEST_BANDS),
    needs=Needs(periodic=True),
)
