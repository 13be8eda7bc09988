"""Running `show`."""

import numpy as np

from mlattice.analyses.common.notes import faces_note
from mlattice.analyses.common.result import Place, place
from mlattice.analyses.show.materials import material_entries
from mlattice.analyses.show.result import DofEntry, Model, PeriodDofEntry
from mlattice.analyses.show.sharing import shared_parts
from mlattice.config.cells.built import Built
from mlattice.config.design import Design
from mlattice.config.schema.cells import MOST_DOFS
from mlattice.config.solvable import require_solvable
from mlattice.errors import InputError
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.report.console import LISTED_ROWS
from mlattice.solve.inventory import mass_by_direction, total_mass, unjoined_nodes
from mlattice.solve.rigid_motions import RigidMotions, periodic_motions


def show(design: Design) -> Model:
    """Describe and draw the model: its DOFs, mass, rigid modes and nodes joined to nothing.

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 2}, "inner": {"mass": 1}}
    >>> model = mlattice.show(mlattice.load({"cell": {**cell, "spring": {"k": 1}}}))
    >>> model.total_mass, model.rigid_modes
    (3.0, 1)
    """
    lattice = design.lattice
    masses = mass_by_direction(lattice)
    total = total_mass(lattice, masses)
    rigid, numbers = periodic_motions(lattice), _numbers(design.compiled.built)
    meshed = lattice.shared_faces and lattice.positions.size
    return Model(
        design=design,
        type=design.compiled.kind,
        dimensions=lattice.dimensions,
        vectors=lattice.period.vectors,
        period_cells=len(lattice.pattern),
        outer_dofs=int((~lattice.inner).sum()),
        inner_dofs=int(lattice.inner.sum()),
        total_mass=total,
        mass_by_direction=masses if "" not in masses else {},
        massless_dofs=int((lattice.blocks.mass_diagonal[: lattice.size] == 0).sum()),
        fixed_dofs=design.compiled.built.fixed,
        rigid_modes=rigid.count,
        unjoined_nodes=unjoined_nodes(lattice),
        odd=lattice.odd,
        cells=_cells(design),
        defects=len(design.data.get("defect", ())),
        parameters=design.parameters,
        dofs=_dofs(design.compiled.built, numbers),
        numbers=numbers,
        pairing=shared_parts(lattice) if meshed else None,
        materials=material_entries(design) or None,
        notes=_notes(lattice, total, rigid),
    )


def _cells(design: Design) -> Place:
    """Of the finite piece or the ribbon, if there is one."""
    if ribbon := design.compiled.ribbon:
        counts = zip(ribbon.piece.cells, ribbon.infinite, strict=True)
        return ["infinite" if infinite else count for count, infinite in counts]
    return place(design.piece.cells) if design.compiled.piece else None


def _dofs(built: Built, numbers: Array) -> list[DofEntry]:
    lattice, known = built.lattice, built.numbering
    few = lattice.size <= MOST_DOFS and not lattice.meshed
    listed = lattice.dofs if few else lattice.dofs[:LISTED_ROWS]
    entries = [
        DofEntry(int(n), dof.name, dof.inner) for n, dof in zip(numbers, listed, strict=False)
    ]
    if known is None or not lattice.shared_faces or lattice.positions.size:
        return entries
    right = known.offsets[:, 0] == 1
    partners = dict(zip(known.dofs[right].tolist(), (known.rows[right] + 1).tolist(), strict=True))
    return [
        PeriodDofEntry(d.number, d.name, d.inner, partners.get(n)) for n, d in enumerate(entries)
    ]


def _numbers(built: Built) -> Array:
    """A matrix's DOFs go by their rows in the file, whatever their order in the model.

    A shared DOF's master comes before its other rows.
    """
    if (known := built.numbering) is None:
        return np.arange(1, built.lattice.size + 1)
    return np.asarray(known.rows[np.unique(known.dofs, return_index=True)[1]] + 1)


def _notes(lattice: Lattice, total: float | None, rigid: RigidMotions) -> list[str]:
    notes = faces_note(lattice)
    if not rigid.complete:
        notes.append(
            "The cell is too large to search for every mechanism and loose part, so it may have "
            "more rigid modes than are counted here."
        )
    if total is None and not any(dof.axis for dof in lattice.dofs):
        notes.append(
            "The matrices do not tell mass from rotary inertia, so no total mass is given. "
            'Name the rows with cell.directions, such as ["y", "rz"].'
        )
    try:
        require_solvable(lattice, lone_modes=True)
    except InputError as error:
        notes.append(f"No analysis can run yet: {error.problems[0].cause}.")
    return notes
