"""Running `show`."""

from mlattice.analyses.common.notes import faces_note
from mlattice.analyses.common.result import place
from mlattice.analyses.show.result import DofEntry, Model, PeriodDofEntry
from mlattice.config.cells.built import Built
from mlattice.config.design import Design
from mlattice.config.solvable import require_solvable
from mlattice.errors import InputError
from mlattice.model.lattice import Lattice
from mlattice.solve.inventory import mass_by_direction, rigid_modes, total_mass, unjoined_nodes


def show(design: Design) -> Model:
    """Describe and draw the model: its DOFs, mass, rigid modes and nodes joined to nothing.

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 2}, "inner": {"mass": 1}}
    >>> model = mlattice.show(mlattice.load({"cell": {**cell, "spring": {"k": 1}}}))
    >>> model.total_mass, model.rigid_modes
    (3.0, 1)
    """
    lattice, piece = design.lattice, design.compiled.piece
    masses = mass_by_direction(lattice)
    total = total_mass(lattice, masses)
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
        rigid_modes=rigid_modes(lattice),
        unjoined_nodes=unjoined_nodes(lattice),
        odd=not lattice.reciprocal,
        cells=place(piece.cells) if piece else None,
        defects=len(design.data.get("defect", ())),
        parameters=design.parameters,
        dofs=_dofs(design.compiled.built),
        notes=_notes(lattice, total),
    )


def _dofs(built: Built) -> list[DofEntry]:
    """A matrix's DOFs go by their rows in the file, whatever their order in the model."""
    numbers = {at: int(name) for name, at in built.rows.items() if name.isdecimal()}
    home = (0,) * built.lattice.dimensions
    entries: list[DofEntry] = []
    for index, dof in enumerate(built.lattice.dofs):
        known = numbers.get((home, index), index + 1), dof.name, dof.inner
        right = numbers.get(((1,), index))
        entries.append(
            PeriodDofEntry(*known, right) if built.lattice.shared_faces else DofEntry(*known)
        )
    return entries


def _notes(lattice: Lattice, total: float | None) -> list[str]:
    notes = faces_note(lattice)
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
