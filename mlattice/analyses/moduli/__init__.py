"""`moduli`: the elastic tensor of a lattice, by direction and against frequency."""

from mlattice.analyses.common.analysis import Analysis, Needs
from mlattice.analyses.common.options import AT, POINTS, RANGE, CurveTable


class ModuliTable(CurveTable):
    pass


ANALYSIS = Analysis(
    "moduli",
    "Elastic tensor, Young's moduli and Poisson's ratios; negative stiffness against frequency.",
    ModuliTable,
    flags=(AT, RANGE, POINTS),
    needs=Needs(periodic=True),
)
