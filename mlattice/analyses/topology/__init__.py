"""`topology`: Zak phases in 1D; Chern numbers, valleys and Maxwell polarisation in 2D."""

from mlattice.analyses.common.analysis import Analysis, Needs
from mlattice.config.schema.values import Table


class TopologyTable(Table):
    """`topology` has no options."""


ANALYSIS = Analysis(
    "topology",
    "Zak phases in 1D; Chern numbers, valleys and Maxwell polarisation in 2D.",
    TopologyTable,
    needs=Needs(periodic=True, no_odd=True, most_dimensions=2),
)
