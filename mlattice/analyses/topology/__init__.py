"""`topology`: the Zak phase below each gap of a 1D lattice."""

from mlattice.analyses.common.analysis import Analysis, Needs
from mlattice.config.schema.values import Table


class TopologyTable(Table):
    """`topology` has no options."""


ANALYSIS = Analysis(
    "topology",
    "Zak phase below each gap of a 1D lattice.",
    TopologyTable,
    needs=Needs(periodic=True, no_odd=True, one_dimension=True),
)
