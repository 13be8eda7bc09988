"""What `sweep` and `check` take from `topology`."""

from mlattice.analyses.common.batch import (
    EDGES,
    WHOLE,
    Column,
    Headlines,
    Regression,
    Series,
    picked,
)
from mlattice.analyses.topology.result import Topology
from mlattice.report.serial import Summary
from mlattice.solve.bloch.spectrum import MOST_DENSE


def _quantities(result: Topology) -> Summary:
    lists = {"gaps": result.gaps} | {f"gaps_from_bond_{p.bond}": p.gaps for p in result.sections}
    return {
        name: picked(gaps, "lo", "hi", "zak_phase", "quantised") for name, gaps in lists.items()
    }


HEADLINES = Headlines(
    series=[
        Series("gaps", "gap", [*EDGES, Column("zak_phase", "rad")], [Column("quantised", WHOLE)])
    ],
    plots=lambda design: ["gap_1_zak_phase"],
)

REGRESSION = Regression(_quantities, affordable=lambda design: design.lattice.size <= MOST_DENSE)
