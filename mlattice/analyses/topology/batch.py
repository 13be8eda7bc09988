"""What `sweep` and `check` take from `topology`."""

import math
from collections.abc import Callable, Sequence

from mlattice.analyses.common.batch import (
    EDGES,
    WHOLE,
    Column,
    Headlines,
    Regression,
    Series,
    picked,
)
from mlattice.analyses.topology.entries import DirectGap, GapWithChern
from mlattice.analyses.topology.line import line_topology
from mlattice.analyses.topology.plane import plane_topology
from mlattice.analyses.topology.plane_result import PlaneTopology
from mlattice.analyses.topology.result import Topology
from mlattice.config.design import Design
from mlattice.report.serial import Summary
from mlattice.solve.bloch.spectrum import MOST_DENSE
from mlattice.solve.topology.compatibility import maxwell_determinant

MOST_RECORDED = 48
"""DOFs of a 2D cell. A larger one's curvature would take most of a check's time."""


def _is_plane(design: Design) -> bool:
    return design.lattice.dimensions == 2


def _measure(design: Design) -> Topology | PlaneTopology:
    """Where the command refuses a lattice with no gap, a batch notes that it has none."""
    return plane_topology(design) if _is_plane(design) else line_topology(design)


def _quantities(result: Topology | PlaneTopology) -> Summary:
    if isinstance(result, PlaneTopology):
        return _plane_quantities(result)
    lists = {"gaps": result.gaps} | {f"gaps_from_bond_{p.bond}": p.gaps for p in result.sections}
    return {
        name: picked(gaps, "lo", "hi", "zak_phase", "quantised") for name, gaps in lists.items()
    }


def _plane_quantities(result: PlaneTopology) -> Summary:
    """A valley's number comes from an adaptive grid, so only its sign is kept."""

    def with_signs(entries: Sequence[GapWithChern | DirectGap], *names: str) -> list[Summary]:
        return [
            row | {"valley_sign": _valley_sign(entry)}
            for row, entry in zip(picked(entries, *names) or [], entries, strict=False)
        ]

    found: Summary = {
        "gaps": with_signs(result.gaps, "lo", "hi", "chern"),
        "direct_gaps": with_signs(result.direct_gaps, "bands", "chern"),
        "touching": [each.bands[0] for each in result.touching],
    }
    if maxwell := result.maxwell:
        found["polarisation"] = maxwell.in_vectors
        found["weyl_points"] = len(maxwell.weyl_points)
        found["side_zero_modes"] = [each.zero_modes for each in maxwell.sides]
    return found


def _valley_sign(entry: GapWithChern | DirectGap) -> int | None:
    """That of the first valley's number less the second's."""
    if not entry.valleys:
        return None
    return int(math.copysign(1, entry.valleys[0].chern - entry.valleys[1].chern))


def _polarisation(axis: int) -> Callable[[PlaneTopology], float | None]:
    return lambda result: (
        result.maxwell.in_vectors[axis] if result.maxwell and result.maxwell.in_vectors else None
    )


def _plotted(design: Design) -> list[str]:
    """What such a lattice is built for. A held one's first gap has no bands below it."""
    lattice, structure = design.lattice, design.compiled.built.structure
    gap = "gap_2" if any(element.grounded for element in lattice.elements) else "gap_1"
    if lattice.gyroscopic:
        return [f"{gap}_chern"]
    is_maxwell = structure is not None and maxwell_determinant(structure) is not None
    return ["polarisation_1" if is_maxwell else f"{gap}_valley_chern"]


CHERN = (
    Column("chern", WHOLE),
    Column("valley_chern", value=lambda entry: entry.valleys and entry.valleys[0].chern),
)

IN_PLANE = Headlines(
    numbers=[
        Column("touching", WHOLE, lambda result: len(result.touching)),
        *(Column(f"polarisation_{axis + 1}", value=_polarisation(axis)) for axis in range(2)),
        Column("weyl_points", WHOLE, lambda r: r.maxwell and len(r.maxwell.weyl_points)),
    ],
    series=[
        Series("gaps", "gap", [*EDGES, *CHERN], [Column("bands", WHOLE)]),
        Series("direct_gaps", "direct_gap", [Column("bands", WHOLE), *CHERN]),
    ],
    plots=_plotted,
    measure=_measure,
)

HEADLINES = Headlines(
    series=[
        Series("gaps", "gap", [*EDGES, Column("zak_phase", "rad")], [Column("quantised", WHOLE)])
    ],
    plots=lambda design: ["gap_1_zak_phase"],
    instead=lambda design: IN_PLANE if _is_plane(design) else None,
)

REGRESSION = Regression(
    _quantities,
    affordable=lambda design: (
        design.lattice.size <= MOST_RECORDED and not design.lattice.meshed
        if _is_plane(design)
        else design.lattice.size <= MOST_DENSE
    ),
    measure=_measure,
    came_later=_is_plane,
)
