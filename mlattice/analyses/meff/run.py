"""Running `meff`."""

from collections.abc import Sequence

import numpy as np

from mlattice.analyses.common.grids import ascending, frequency_grid
from mlattice.analyses.common.negative_mass import NegativeMass, directions_note
from mlattice.analyses.common.notes import undamped_note
from mlattice.analyses.common.running import analysing
from mlattice.analyses.meff import ANALYSIS, MeffTable, MethodName
from mlattice.analyses.meff.columns import FULL_COLUMNS
from mlattice.analyses.meff.curves import MassCurves
from mlattice.analyses.meff.points import masses_at
from mlattice.analyses.meff.result import EffectiveMass, FrequencyRange, TensorFacts
from mlattice.config.design import Design
from mlattice.memory import require_memory
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.solve.effective.cell import CondensedCell
from mlattice.solve.effective.choice import condensed_design
from mlattice.solve.effective.directions import ties_outer_dofs
from mlattice.solve.effective.negative import (
    NegativeRange,
    gershgorin_ranges,
    negative_ranges,
    starting_below,
)
from mlattice.solve.effective.routes import Method
from mlattice.solve.effective.tensor import (
    MOST_OUTER,
    CondensedDesign,
    cell_size,
)
from mlattice.solve.effective.values import at_pole, default_top, real_poles

POINTS_BY_OUTER = ((FULL_COLUMNS, 1000), (100, 200), (MOST_OUTER, 20))
"""By default, a cell with up to the first number of outer DOFs gets so many frequencies."""


def meff(
    design: Design,
    *,
    at: Sequence[float] | Array | None = None,
    method: MethodName | None = None,
    range: tuple[float, float] | None = None,
    points: int | None = None,
) -> EffectiveMass:
    """M_eff, F_eff and the mass tensor over frequency, with poles and negative-mass ranges.

    Frequencies are in the design's unit. An option left as None comes from [meff]. A unit mass on
    two unit springs inside another has M_eff = 1 + 2/(2 − ω²):

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 1}, "inner": {"mass": 1}}
    >>> design = mlattice.load({"cell": {**cell, "spring": {"k": 1}}, "unit": "omega2"})
    >>> result = mlattice.meff(design, at=[3])
    >>> result.at[0].mass.round(9), round(result.negative_mass[0].hi, 9)
    (array([[-1.]]), 4.0)
    """
    design, table = design.options(
        "meff", MeffTable, at=at, method=method, range=range, points=points
    )
    unit, asked = design.frequency_unit, ascending(table.at)
    with analysing(design, "meff", ANALYSIS.needs) as lattice:
        condensed, route = _condensed(design, table), _route(table)
        cell, count = condensed.cell, _grid_points(table, condensed.cell.lattice)
        curves = MassCurves(cell, condensed.tensor, condensed.force, unit, route)
        ranges, tied = _negative_ranges(cell, condensed.top), ties_outer_dofs(cell)
        reduced = condensed.top < np.inf
        edges = np.array([part.hi for part in ranges])
        top = unit.value(condensed.top if reduced else default_top(cell, edges))
        grid = frequency_grid(table.range, top, count)
        grid = grid[~at_pole(cell, curves.laplace(grid))]
        (poles, complex_poles), hidden = real_poles(cell), cell.hidden_modes
        return EffectiveMass(
            design=design,
            dofs=[dof.name for dof in cell.lattice.dofs if not dof.inner],
            odd=cell.odd,
            poles=unit.from_omega2(poles[poles < condensed.top]),
            complex_poles_omega2=complex_poles[abs(complex_poles) < condensed.top]
            if cell.odd
            else None,
            hidden_modes=None if cell.odd else unit.from_omega2(hidden[hidden < condensed.top]),
            static_mass=cell.static_limit.mass,
            static_stiffness=cell.static_limit.stiffness,
            outer_mass=condensed.outer_mass,
            negative_mass=None if cell.odd else [NegativeMass.of(part, unit) for part in ranges],
            gershgorin=[
                FrequencyRange(*map(unit.value, r)) for r in gershgorin_ranges(cell, ranges)
            ],
            tied=tied,
            mass_tensor=_tensor_facts(curves, ranges, condensed.top),
            method=table.method,
            method_difference=curves.difference(np.r_[asked, grid])
            if table.method == "all"
            else None,
            at=list(masses_at(cell, asked, *curves.both(asked))),
            curves=curves,
            grid=grid,
            top=top,
            points=count,
            options=table,
            notes=_notes(cell, tied and not (reduced and lattice.shared_faces))
            + directions_note(curves.tensor.directions)
            + (_reduction_notes(design, condensed.top) if reduced else []),
        )


def _condensed(design: Design, table: MeffTable) -> CondensedDesign:
    """The whole cell or, if that is large, a reduced one that covers the frequencies asked for."""
    lattice, unit = design.lattice, design.frequency_unit
    top = None if table.range is None else unit.omega2(table.range[1])
    least = unit.omega2(max(table.at, default=0.0))
    return condensed_design(lattice, design.compiled.force, top, least, most_outer=MOST_OUTER)


def _route(table: MeffTable) -> Method:
    return "condensation" if table.method == "all" else table.method


def _negative_ranges(cell: CondensedCell, top: float) -> list[NegativeRange]:
    return [] if cell.odd else starting_below(negative_ranges(cell), top)


def _reduction_notes(design: Design, top: float) -> list[str]:
    lattice, limit = design.lattice, design.frequency_unit.about(top)
    why = "meshed" if lattice.meshed else f"large, with {lattice.size:,} DOFs"
    notes = [
        f"The cell is {why}, so poles and negative mass are given up to about {limit}. "
        "--range chooses how far."
    ]
    tensor = "Its faces move as one body: M_eff is given as the mass tensor, not DOF by DOF."
    return [*notes, tensor] if lattice.shared_faces else notes


def _grid_points(table: MeffTable, lattice: Lattice) -> int:
    """How many frequencies the table gets, if there is room for them."""
    outer = int((~lattice.inner).sum())
    count = table.points or next(points for most, points in POINTS_BY_OUTER if outer <= most)
    total = count + len(table.at)
    job = f"M_eff at {total:,} frequencies"
    require_memory(250.0 * total * outer**2, job, "use fewer points", ("meff", "points"))
    return count


def _tensor_facts(curves: MassCurves, whole_ranges: list[NegativeRange], top: float) -> TensorFacts:
    cell, directions, unit = curves.tensor.cell, curves.tensor.directions, curves.unit
    size, negative, poles = cell_size(cell.lattice), None, real_poles(cell)[0]
    if not cell.odd:
        ranges = whole_ranges if cell is curves.cell else _negative_ranges(cell, top)
        negative = [NegativeMass.of(part, unit) for part in ranges]
    return TensorFacts(
        directions=directions.names,
        directions_from=directions.origin.value,
        static=cell.static_limit.mass,
        static_density=None if size is None else cell.static_limit.mass / size,
        cell_size=size,
        static_stiffness=cell.static_limit.stiffness,
        poles=unit.from_omega2(poles[poles < top]),
        negative=negative,
    )


def _notes(cell: CondensedCell, tied: bool) -> list[str]:
    notes = []
    if cell.odd:
        notes.append(
            "Negative-mass ranges and hidden modes need a symmetric stiffness, so none are given."
        )
    if cell.gyroscopic:
        kind = "complex Hermitian, with real eigen-masses" if cell.lossless else "complex"
        notes.append(
            f"Gyroscopes make M_eff {kind}. It has a term G/(iω), and its static mass includes "
            "the inertia of gyroscopes on springs."
        )
    if cell.damped:
        notes += undamped_note(cell.lattice, "the poles, hidden modes and negative-mass ranges")
    elif cell.lattice.damped:
        notes.append("The damping is in the macro springs, which are no part of M_eff.")
    if tied:
        notes.append(
            "The microstructure ties outer DOFs to one another. The whole matrix holds that "
            "stiffness as −K_static/ω², so only the mass tensor tells where the mass is negative."
        )
    elif cell.static_stiffness.any() or (cell.gyroscopic and cell.static_limit.stiffness.any()):
        notes.append(
            "The cell has static stiffness, so M_eff diverges as −K_static/ω² at low frequency."
        )
    if any(
        element.offsets.any() and (not element.macro or "mass" in element.matrices)
        for element in cell.lattice.elements
    ):
        notes.append(
            "The microstructure spans cells. M_eff is that of q = 0, where all move alike."
        )
    return notes
