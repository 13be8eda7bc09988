"""The error of a solid's or of beams' mesh, estimated by solving a finer one."""

from dataclasses import dataclass, replace

import numpy as np

from mlattice.analyses.bands.views import BandViews
from mlattice.config.design import Design
from mlattice.config.problems import fault
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.choice import spectrum_of

REFINEMENT = 1.5
"""Elements this much smaller take 3.4 times the DOFs in 3D. Those of a file are halved."""

ORDER = 2
"""The error is taken to go as the elements' size to this power. It is 4 where the motion is
smooth, and about 1 at a sharp corner, so this errs on the safe side for most cells."""

PATH_POINTS = 12
"""Of the path, beside the gaps' edges. The error changes slowly with the wavevector."""


@dataclass(frozen=True, eq=False)
class MeshError:
    """Relative errors in frequency, of the undamped bands."""

    estimate: float
    """The largest of any band."""
    by_band: Array
    change: float
    """The most that refining moved a frequency."""
    finer_dofs: int


def finer_design(design: Design) -> Design:
    if design.compiled.built.mesh is None:
        cause = "needs a solid or beams, whose mesh mlattice can refine"
        raise fault(("bands", "mesh_error"), cause, "remove it")
    return design.meshed_for(replace(design.compiled.demand, refinement=REFINEMENT)).along_ribbon()


def estimate_mesh_error(design: Design, finer: Design, views: BandViews, asked: Array) -> MeshError:
    """By Richardson's rule: elements r times smaller change ω by the error times 1 − r^−ORDER."""
    path, gaps = views.samples.q, views.gaps.gaps if views.gaps else ()
    edges = [edge.q for gap in gaps for edge in (gap.lo, gap.hi) if edge.q]
    q = np.vstack([path[:: -(-len(path) // PATH_POINTS)], asked, *edges])
    spectra = views.spectrum, spectrum_of(finer.lattice, lowest=views.spectrum.count)
    before, after = (np.sqrt(each.bounded(q)[0].values(q)) for each in spectra)
    compared = (before > 0) & (after > 0) & np.isfinite(before + after)
    changes = np.abs(np.divide(before, after, out=np.ones_like(before), where=compared) - 1)
    coarse, fine = design.compiled.built.mesh, finer.compiled.built.mesh
    assert coarse and fine
    dimensions = design.lattice.positions.shape[1] if design.lattice.assembled else 1
    ratio = max(REFINEMENT, (fine.elements / coarse.elements) ** (1 / dimensions))
    errors = changes.max(axis=0) / (1 - ratio**-ORDER)
    return MeshError(float(errors.max()), errors, float(changes.max()), fine.dofs)
