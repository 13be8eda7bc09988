"""`meff`: the effective mass and force of one cell."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from mlattice.analyses.common import (
    Summary,
    analysing,
    ascending,
    finish,
    frequency_grid,
    frequency_header,
    range_entry,
    undamped_note,
)
from mlattice.arrays import Array
from mlattice.config.design import Design
from mlattice.config.problems import fault
from mlattice.config.schema.commands import MeffTable
from mlattice.errors import SelfCheckError
from mlattice.report import listings
from mlattice.report.formats import Columns
from mlattice.report.result import Result
from mlattice.solve.effective.cell import Cell, condense
from mlattice.solve.effective.negative import gershgorin_ranges, negative_ranges
from mlattice.solve.effective.routes import Method
from mlattice.solve.effective.values import (
    Values,
    at_pole,
    default_top,
    lossless_poles,
    method_difference,
    values_at,
)
from mlattice.solve.memory import require_memory
from mlattice.units import Unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_OUTER = 600
FULL_COLUMNS = 12
"""Outer DOFs up to which the CSV has every entry of a matrix, not just its diagonal."""

ALLOWED_DIFFERENCE = 1e-5


def meff(
    design: Design,
    *,
    at: Sequence[float] | Array | None = None,
    method: Literal["all", "momentum", "action", "condensation"] | None = None,
    range: tuple[float, float] | None = None,
    points: int | None = None,
) -> Result:
    """M_eff and F_eff over frequency, with poles, hidden modes and negative-mass ranges.

    Frequencies are in the design's unit. An option left as None comes from [meff].
    """
    design, table = design.options(
        "meff", MeffTable, at=at, method=method, range=range, points=points
    )
    unit, force = design.scale, design.compiled.force
    with analysing(design, "meff", lone_modes=True) as lattice:
        outer = [dof.name for dof in lattice.dofs if not dof.inner]
        count = table.points or (
            1000 if len(outer) <= FULL_COLUMNS else 200 if len(outer) <= 100 else 20
        )
        _require_room(len(outer), count + len(table.at))
        cell = condense(lattice)
        ranges = [] if cell.odd else negative_ranges(cell)
        top = default_top(cell, np.array([part.hi for part in ranges]))
        grid = frequency_grid(table.range, unit.value(top), count)
        grid = grid[~at_pole(cell, _laplace(grid, unit))]
        chosen: Method = "condensation" if table.method == "all" else table.method
        asked = ascending(table.at)
        difference = None
        if table.method == "all":
            difference = method_difference(cell, force, _laplace(np.r_[asked, grid], unit))
            if not difference <= ALLOWED_DIFFERENCE:
                raise SelfCheckError(f"the three routes to M_eff differ by {difference:.1e}")
        values = values_at(cell, force, _laplace(asked, unit), chosen)
        proved = gershgorin_ranges(cell, ranges)
    summary = {
        "dofs": outer,
        "damped": cell.damped,
        "odd": cell.odd,
        **_poles(cell, unit),
        "static_mass": cell.static_mass,
        "static_stiffness": sum(
            cell.parts[k].outer for k in ("stiffness", "odd") if k in cell.parts
        ),
        "outer_mass": _outer_mass(cell),
        "negative_mass": None if cell.odd else [range_entry(part, unit) for part in ranges],
        "gershgorin": [{"lo": unit.value(lo), "hi": unit.value(hi)} for lo, hi in proved],
        "method": table.method,
        "method_difference": difference,
        "at": [_point(cell, values, row, frequency) for row, frequency in enumerate(asked)],
    }

    def tabulate() -> dict[str, Columns]:
        found = values_at(cell, force, _laplace(grid, unit), chosen)
        return {"meff": {frequency_header(unit): grid, **_columns(cell, found, outer)}}

    def draw(figure: "Figure") -> None:
        from mlattice.report.figures.meff import draw_meff

        # Points beside each pole make a narrow range show, and the one on it lifts the pen.
        near = np.outer(
            result.summary["poles"][:300],
            1 + np.r_[0, np.outer([-1, 1], np.geomspace(1e-8, 0.02, 14)).ravel()],
        )
        lo, hi = table.range or (0.0, unit.value(top))
        shown = np.unique(np.r_[lo, hi, grid, near[(near > lo) & (near < hi)]])
        draw_meff(
            figure, result.summary, shown, values_at(cell, force, _laplace(shown, unit), chosen)
        )

    result = finish(design, "meff", summary, _notes(cell), listings.meff, tabulate, {"meff": draw})
    return result


def _require_room(outer: int, points: int) -> None:
    if outer > MOST_OUTER:
        cause = f"has {outer:,} outer DOFs, and M_eff is given for at most {MOST_OUTER}"
        raise fault(("cell",), cause, "name the DOFs to keep, with outer = [...]")
    job = f"M_eff at {points:,} frequencies"
    require_memory(250.0 * points * outer**2, job, "use fewer points", ("meff", "points"))


def _laplace(frequency: Array, unit: Unit) -> Array:
    return np.asarray(1j * np.sqrt(unit.to_omega2(frequency)))


def _outer_mass(cell: Cell) -> Array:
    outer = ~cell.lattice.inner
    return np.asarray(cell.lattice.microstructure["mass"][np.ix_(outer, outer)])


def _poles(cell: Cell, unit: Unit) -> Summary:
    if not cell.odd:
        return {
            "poles": unit.from_omega2(cell.poles),
            "hidden_modes": unit.from_omega2(cell.hidden_modes),
        }
    poles = lossless_poles(cell.without("damping", "loss"))
    real = (np.abs(poles.imag) <= 1e-7 * np.abs(poles)) & (poles.real > 0)
    return {
        "poles": unit.from_omega2(poles[real].real),
        "complex_poles_omega2": [{"re": pole.real, "im": pole.imag} for pole in poles[~real]],
        "hidden_modes": None,
    }


def _notes(cell: Cell) -> list[str]:
    notes = []
    if cell.odd:
        notes.append(
            "Negative-mass ranges and hidden modes need a symmetric stiffness, so none are given."
        )
    if cell.damped:
        notes += undamped_note(cell.lattice, "the poles, hidden modes and negative-mass ranges")
    elif cell.lattice.damped:
        notes.append("The damping is in the macro springs, which are no part of M_eff.")
    if cell.parts["stiffness"].outer.any():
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


def _point(cell: Cell, values: Values, row: int, frequency: float) -> Summary:
    stacks = {
        "mass": values.mass,
        "eigenmasses": values.eigenmasses,
        "force": values.force,
        "added_mass": values.mass - cell.static_mass,
        "kinetic_mass": values.kinetic_mass,
        "effective_stiffness": values.effective_stiffness,
        "rest_potential": values.rest_potential,
        "transfer_function": values.transfer,
    }
    if cell.odd:
        stacks["mass_odd"] = (values.mass - np.swapaxes(values.mass, 1, 2)) / 2
    point: Summary = {"frequency": frequency, "infinite": values.infinite[row]}
    for name, stack in stacks.items():
        defined = np.isfinite(stack[row]).all()
        point[name] = stack[row].real if defined else None
        if cell.damped or (cell.odd and name == "eigenmasses"):
            point[f"{name}_imag"] = stack[row].imag if defined else None
    point["gershgorin"] = None if values.infinite[row] else bool(values.gershgorin[row])
    if values.infinite[row]:
        why = "this frequency is a pole" if frequency else "the cell is tied to the ground"
        point["note"] = f"M_eff is infinite here: {why}."
    return point


def _columns(cell: Cell, values: Values, names: list[str]) -> dict[str, Array]:
    size = len(names)
    pairs = [
        (i, j)
        for i in np.arange(size)
        for j in np.arange(size)
        if i == j or (size <= FULL_COLUMNS and (i < j or cell.odd))
    ]
    columns: dict[str, Array] = {}

    def add(name: str, unit: str, column: Array, *, imag: bool = cell.damped) -> None:
        columns[f"{name} ({unit})"] = column.real
        if imag:
            columns[f"{name}_imag ({unit})"] = column.imag

    def add_matrix(name: str, unit: str, stack: Array, *, odd: bool = False) -> None:
        for i, j in pairs:
            if i < j or not odd:
                add(f"{name}_{names[i]}_{names[j]}", unit, stack[:, i, j])

    add_matrix("mass", "mass", values.mass)
    if cell.odd:
        add_matrix("mass_odd", "mass", (values.mass - np.swapaxes(values.mass, 1, 2)) / 2, odd=True)
    for index, column in enumerate(values.eigenmasses.T, start=1):
        add(f"eigenmass_{index}", "mass", column, imag=cell.damped or cell.odd)
    columns["gershgorin"] = values.gershgorin.astype(int)
    for name, column in zip(names, values.force.T, strict=True):
        add(f"force_{name}", "force", column)
    add("rest_potential", "energy", values.rest_potential)
    add_matrix("added_mass", "mass", values.mass - cell.static_mass)
    add_matrix("kinetic_mass", "mass", values.kinetic_mass)
    add_matrix("effective_stiffness", "force/length", values.effective_stiffness)
    add_matrix("transfer_function", "length/force", values.transfer)
    return columns
