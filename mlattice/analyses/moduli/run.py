"""Running `moduli`."""

from collections.abc import Sequence
from dataclasses import replace

from mlattice.analyses.common.notes import bulk_note, undamped_note
from mlattice.analyses.common.running import guarded, unmet_need
from mlattice.analyses.moduli import ANALYSIS, ModuliTable
from mlattice.analyses.moduli.constants import constants
from mlattice.analyses.moduli.frequency import against_frequency, is_wanted, left_out
from mlattice.analyses.moduli.notes import static_notes
from mlattice.analyses.moduli.result import Moduli
from mlattice.config.design import Design
from mlattice.config.solvable import require_solvable
from mlattice.model.lattice import Lattice
from mlattice.model.springs import point_mass
from mlattice.numerics.arrays import Array, unit_scaling
from mlattice.numerics.matrices import diagonal_matrix
from mlattice.solve.moduli.static import static_moduli
from mlattice.solve.moduli.strains import strains_of


def moduli(
    design: Design,
    *,
    at: Sequence[float] | Array | None = None,
    range: tuple[float, float] | None = None,
    points: int | None = None,
) -> Moduli:
    """The elastic tensor for a unit length, area or volume, and the moduli by direction.

    `stiffness` is the mean stress under a uniform strain, with every DOF of the cell relaxed. It is
    in Voigt's order, with engineering shear strains. Against frequency the strain is harmonic, and
    each part of the microstructure has the inertia of its motion relative to the outer nodes that
    carry it. The inertia of being carried is the effective mass's.

    Frequencies are in the design's unit. An option left as None comes from [moduli]. A triangular
    lattice of springs has Poisson's ratio 1/3:

    >>> bonds = [{"from": "a", "to": "a", "offset": o, "k": 1} for o in ([1, 0], [0, 1], [-1, 1])]
    >>> cell = {"type": "network", "vectors": [[1, 0], [0.5, "sqrt(3)/2"]], "spring": bonds}
    >>> design = mlattice.load({"cell": {**cell, "node": [{"name": "a"}]}})
    >>> round(mlattice.moduli(design).poisson["xy"], 9)
    0.333333333
    """
    design, table = design.options("moduli", ModuliTable, at=at, range=range, points=points)
    with guarded(design):
        if refusal := unmet_need(design, "moduli", ANALYSIS.needs):
            raise refusal
        _require_digits(design.lattice)
        wanted = is_wanted(design.lattice, table)
        strains = strains_of(design.lattice)
        static = static_moduli(strains)
        tensor, whole = static.tensor, static.gradient_stiffness
        dynamic, dynamic_notes = (
            against_frequency(design, table, strains, tensor)
            if wanted
            else left_out(design.lattice, strains, tensor)
        )
        derived = constants(strains, tensor)
        return Moduli(
            design=design,
            components=strains.components,
            axes=dict(zip(strains.axis_names, strains.axes, strict=True)),
            cell_size=strains.cell_size,
            stiffness=tensor.stiffness,
            mechanisms=tensor.mechanisms.shape[1],
            **derived,
            gradient_components=None if whole is None else strains.gradient_names,
            gradient_stiffness=whole,
            **dynamic,
            tensor=tensor,
            fields=len(strains.translations.names),
            notes=bulk_note(design)
            + static_notes(strains, static, derived)
            + undamped_note(design.lattice, "the static moduli")
            + dynamic_notes,
        )


def _require_digits(lattice: Lattice) -> None:
    """Refuse springs too unlike to be added up. Statics needs no mass, so some is lent."""
    if not lattice.assembled:
        masses = 1 / unit_scaling(lattice.blocks.stiffness_diagonal[: lattice.size]) ** 2
        lent = point_mass(
            diagonal_matrix(masses), range(lattice.size), lattice.dimensions, inner=False
        )
        springs = [e for e in lattice.elements if "stiffness" in e.matrices]
        springs = [
            replace(e, matrices={"stiffness": e.matrices["stiffness"]}, negative=None)
            for e in springs
        ]
        require_solvable(replace(lattice, elements=(*springs, lent), pattern=(1.0,)))
