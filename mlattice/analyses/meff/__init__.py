"""`meff`: the effective mass and force of one cell."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from mlattice.analyses.common.analysis import Analysis, Flag, Needs
from mlattice.analyses.common.options import AT, POINTS, RANGE, CurveTable
from mlattice.config.schema.values import choice

MethodName = Literal["all", "momentum", "action", "condensation"]


class MeffTable(CurveTable):
    method: Annotated[MethodName, choice(*get_args(MethodName))] = Field(
        "all", description='The route; "all" compares them with one another'
    )


_METHOD = Flag("--method", "Default: all, compared with one another.", choices=get_args(MethodName))

ANALYSIS = Analysis(
    "meff",
    "Effective mass and force of one cell: poles, hidden modes and negative mass.",
    MeffTable,
    flags=(AT, RANGE, POINTS, _METHOD),
    needs=Needs(regular=False),
)
