"""The coated cylinder from config to figure, against a script on scikit-fem and `eigsh`.

The script is given our mesh, so both have the same accuracy, and it pays for no meshing.
"""

import json

import numpy as np
import skfem
from large_cells import peer_bands
from scipy import sparse
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity

import mlattice

from harness import COMMAND, CONFIGS, SCRATCH, processes, relative_difference, timed

CONFIG, SIDE = CONFIGS / "coated-cylinder.toml", 0.02


def _assembled(form, materials):
    """K and M, and each row's place and direction."""
    nodes = np.vstack([patch.nodes for patch in form.patches])
    names = np.concatenate([[patch.material] * len(patch.nodes) for patch in form.patches])
    mesh = skfem.MeshTri2(form.points.T.copy(), nodes.T.copy())
    element, stiffness, mass = skfem.ElementVector(skfem.ElementTriP2()), 0, 0
    for name, material in materials.items():
        basis = skfem.Basis(mesh, element, elements=np.flatnonzero(names == name))
        stiffness += linear_elasticity(*lame_parameters(material["E"], material["nu"])).assemble(
            basis
        )
        mass += material["rho"] * skfem.BilinearForm(lambda u, v, _: dot(u, v)).assemble(basis)
    return stiffness, mass, skfem.Basis(mesh, element).doflocs.T, np.arange(basis.N) % 2


def _bloch_bands(stiffness, mass, places, directions, q, count):
    cells, within = np.divmod(np.rint(places / SIDE * 1e6), 1e6)
    columns = np.unique(np.c_[within, directions], axis=0, return_inverse=True)[1].ravel()
    found = []
    for point in q:
        tie = sparse.csr_array((np.exp(2j * np.pi * cells @ point), (range(len(cells)), columns)))
        found.append(
            peer_bands(*(tie.conj().T @ matrix @ tie for matrix in (stiffness, mass)), count)
        )
    return np.array(found)


def coated_cylinder(lowest, every=30):
    out = SCRATCH / "coated"
    command = [COMMAND, "bands", CONFIG, "--lowest", lowest, "--out", out, "--json", "-q"]
    ((seconds, peak, output),) = processes(command, repeats=1)
    design = mlattice.load(CONFIG, {"bands.lowest": lowest})
    assert json.loads(output)["mesh"]["dofs"] == design.lattice.size
    table = np.genfromtxt(out / "bands.csv", delimiter=",", skip_header=1)
    column = (out / "bands.csv").read_text().partition("\n")[0].split(",").index("band") + 1
    q, ours = table[::lowest, :2], table[:, column].reshape(-1, lowest)
    assembling, model = timed(lambda: _assembled(design.lattice.form, design.data["material"]), 1)
    solving, theirs = timed(lambda: _bloch_bands(*model, q[7::every], lowest), 1)
    return {
        "work": f"a coated cylinder to figures, {lowest} bands, {design.lattice.size:,} DOFs",
        "peer": f"scikit-fem, and eigsh at {len(q)} wavevectors, scaled from {len(theirs)}",
        "seconds": seconds,
        "peer_seconds": assembling + solving * len(q) / len(theirs),
        "peak_mb": peak,
        "difference": relative_difference(ours[7::every], theirs),
    }
