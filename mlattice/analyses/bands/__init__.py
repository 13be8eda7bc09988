"""`bands`: the dispersion and the gaps of the infinite lattice."""

from typing import Annotated

from pydantic import Field

from mlattice.analyses.common.analysis import Analysis, Flag, Needs
from mlattice.analyses.common.options import (
    LOWEST_BANDS,
    POINTS,
    RANGE,
    SOLVER,
    GapSearchTable,
    Points,
)
from mlattice.config.schema.values import Frequencies, Number, Shorthand, as_list, one_or_many


def _wavevector(value: object) -> object:
    return value.split(",") if isinstance(value, str) and "(" not in value else as_list(value)


Wavevector = Annotated[list[Number], Shorthand(_wavevector, Number | list[Number])]


class BandsTable(GapSearchTable):
    points: Points | None = Field(None, description="Along the whole path")
    at: Annotated[list[Wavevector], one_or_many(Wavevector)] = Field(
        [], description="Wavevectors whose exact values join the summary"
    )
    path: str | None = Field(None, description='Labels or wavevectors: "G X M G | X 0.5,0.25"')
    labels: dict[str, Wavevector] = Field({}, description="Your own points for the path")
    connect: bool = Field(False, description="Follow branches through crossings")
    contours: Frequencies = Field([], description="Frequencies of iso-frequency contours, in 2D")
    shapes: bool = Field(
        False, description="Give the waves' shapes: at `at`, or at the gaps' edges"
    )
    animate: bool = Field(False, description="The shapes, and a GIF of them")
    mesh_error: bool = Field(False, description="Estimate the mesh's error, by refining it")
    colour: str | None = Field(
        None,
        description="Colour the bands by polarisation, out-of-plane, x, y, z, microstructure, "
        "twist or a material's name",
    )


_FLAGS = (
    Flag(
        "--at",
        "Add exact values at this wavevector, such as 0.25 or 0.5,0. Repeatable.",
        list[str],
        "Q",
    ),
    SOLVER,
    RANGE,
    POINTS,
    Flag("--path", 'Labels or wavevectors, with | for a break: "G X M | X G".', str, "POINTS"),
    Flag("--connect", "Follow branches through crossings."),
    LOWEST_BANDS,
    Flag(
        "--contour",
        "Trace this iso-frequency contour, in 2D. Repeatable.",
        list[str],
        "FREQUENCY",
        option="contours",
    ),
    Flag(
        "--shapes", "Draw the waves at each --at, or else at the gaps' edges. Meshes get VTK too."
    ),
    Flag("--animate", "As --shapes, and write a GIF of one cycle."),
    Flag(
        "--colour",
        "Colour the bands by a share of kinetic energy: polarisation, transverse, out-of-plane, "
        "x, y, z, microstructure, twist, or a material's name.",
        str,
        "SHARE",
    ),
    Flag("--mesh-error", "Estimate the error of a solid's or of beams' mesh, by refining it."),
)

ANALYSIS = Analysis(
    "bands", "Bands and gaps of the infinite lattice.", BandsTable, _FLAGS, Needs(periodic=True)
)
