"""A meshed solid as a lattice, whose cells share their faces."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mlattice.model.form import Form, Patch
from mlattice.model.lattice import Dof, Lattice, material_tag
from mlattice.model.matrix_cell import Pairing, element_period, matrix_cell
from mlattice.model.network import AXES
from mlattice.model.solid.elasticity import Part, Solid
from mlattice.model.solid.simplices import KINDS
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import Matrix, stored

ASSEMBLY_ROUNDOFF = 3e-14
"""What quadrature on curved elements leaves in the strain energy of a rigid motion."""


def solid_lattice(solid: Solid, vectors: Array, partners: Pairing) -> Lattice:
    """`partners` pairs the mesh's points. Each material's mass is an element of its own."""
    parts, pairing = solid.parts(), partners.repeated(len(solid.directions))
    whole = Part.of_all(parts.values())
    terms: dict[Kind, Matrix] = {"stiffness": whole.stiffness, "mass": whole.mass}
    if lossy := [m.loss_factor * part.stiffness for m, part in parts.items() if m.loss_factor]:
        terms["loss"] = sum(lossy)
    homes = solid.mesh.points - partners.offsets @ vectors
    inside = (~partners.shared & bool(len(vectors))).tolist()
    dofs = [
        Dof(f"{number}.{way}", str(number), way, inner, position=tuple(place), axis=way)
        for number, (place, inner) in enumerate(zip(homes.tolist(), inside, strict=True), start=1)
        for way in solid.directions
    ]
    if len(vectors):
        lattice = element_period(terms, dofs, pairing, vectors, split=False)
    else:
        lattice = matrix_cell(terms, dofs, None, split=False)
    inertia, springs = lattice.elements
    masses = [
        replace(
            inertia,
            tags=inertia.tags | {material_tag(m.name)},
            matrices={"mass": stored(part.mass)},
        )
        for m, part in parts.items()
    ]
    return replace(
        lattice,
        elements=(*masses, springs),
        roundoff=ASSEMBLY_ROUNDOFF,
        meshed=True,
        form=_form(solid, springs.dofs, springs.offsets),
    )


def _form(solid: Solid, dofs: Array, offsets: Array) -> Form:
    """Each row is one point's displacement along one axis."""
    mesh = solid.mesh
    patches = tuple(
        Patch(KINDS[mesh.dimensions], mesh.elements[mesh.materials == n], solid.materials[n].name)
        for n in np.unique(mesh.materials).tolist()
    )
    axes = np.eye(len(AXES))[:, [AXES.index(way) for way in solid.directions]]
    transfer = sparse.kron(sparse.eye_array(len(mesh.points)), sparse.csr_array(axes), "csr")
    return Form(mesh.points, patches, dofs, offsets, transfer)
