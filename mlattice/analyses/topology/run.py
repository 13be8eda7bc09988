"""Running `topology`."""

from mlattice.analyses.topology.line import line_topology
from mlattice.analyses.topology.plane import plane_topology, require_findings
from mlattice.analyses.topology.plane_result import PlaneTopology
from mlattice.analyses.topology.result import Topology
from mlattice.config.design import Design


def topology(design: Design) -> Topology | PlaneTopology:
    """Of all bands below each gap: the Zak phase in 1D, and the Chern number in 2D.

    The phase is π where the stronger of two alternating springs joins the periods:

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 1}}
    >>> design = mlattice.load({"cell": cell, "chain": {"spring": {"k": 1}, "pattern": [1, 2]}})
    >>> round(mlattice.topology(design).gaps[0].zak_phase, 4)
    3.1416

    In 2D there are also the Berry curvature, valleys, and a Maxwell lattice's polarisation:

    >>> mlattice.topology(mlattice.load("configs/topological-kagome.toml")).maxwell.in_vectors
    [1.0, 0.0]
    """
    if design.lattice.dimensions != 2:
        return line_topology(design)
    result = plane_topology(design)
    require_findings(result)
    return result
