"""Shapes of a finite piece as table columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.network import AXES
from mlattice.numerics.arrays import Array
from mlattice.report.serial import Columns
from mlattice.solve.finite.shapes import Mode

MOST_COLUMNS = 5000
"""DOFs of a cell up to which each has a column."""


def cell_columns(cells: Array) -> dict[str, Any]:
    """Rows of indices from 0, as one column of cell numbers for each lattice vector."""
    if cells.shape[1] == 1:
        return {"cell": cells[:, 0] + 1}
    return {f"cell_{axis}": column + 1 for axis, column in enumerate(cells.T, start=1)}


def mode_shapes(lattice: Lattice, modes: Sequence[Mode], first: int = 1) -> Columns:
    """One row for each mode and cell, and one column for each DOF of a cell.

    A cell with more DOFs than a spreadsheet has room for gets a row for each instead. The
    imaginary parts of complex shapes follow the real ones, in columns named with `_im`.
    """
    if lattice.size > MOST_COLUMNS:
        return _shapes_by_row(lattice, modes, first)
    cells = np.vstack([np.zeros((0, lattice.dimensions), dtype=int), *(m.cells for m in modes)])
    values = np.vstack([np.zeros((0, lattice.size)), *(mode.displacements for mode in modes)])
    return {
        "mode": np.repeat(np.arange(len(modes)) + first, [len(mode.cells) for mode in modes]),
        **cell_columns(cells),
        **_parts([dof.name for dof in lattice.dofs], values.T),
    }


def _parts(names: Sequence[str], values: Array) -> Columns:
    """A column for each row's real part and, if the rows are complex, one for the imaginary."""
    parts = {"": values.real} | ({"_im": values.imag} if np.iscomplexobj(values) else {})
    return {
        f"{name}{suffix} (relative)": column
        for suffix, part in parts.items()
        for name, column in zip(names, part, strict=True)
    }


def _shapes_by_row(lattice: Lattice, modes: Sequence[Mode], first: int) -> Columns:
    cells = np.unique(np.vstack([m.cells for m in modes] or [np.zeros((0, 1), dtype=int)]), axis=0)
    slots = {cell: slot for slot, cell in enumerate(map(tuple, cells.tolist()))}
    columns = cell_columns(np.repeat(cells, lattice.size, axis=0))
    columns["dof"] = [dof.name for dof in lattice.dofs] * len(cells)
    for axis, places in zip(AXES, lattice.positions.T, strict=False):
        shifts = (
            cells @ lattice.vectors[:, AXES.index(axis)] if lattice.dimensions else 0 * cells.sum(1)
        )
        columns[f"{axis} (length)"] = (shifts[:, None] + places).ravel()
    kind = complex if any(np.iscomplexobj(mode.displacements) for mode in modes) else float
    tables: Array = np.zeros((len(modes), len(cells), lattice.size), dtype=kind)
    for table, mode in zip(tables, modes, strict=True):
        table[[slots[tuple(cell)] for cell in mode.cells.tolist()]] = mode.displacements
    names = [f"mode_{first + index}" for index in range(len(modes))]
    return {**columns, **_parts(names, tables.reshape(len(modes), len(cells) * lattice.size))}


def peak_columns(lattice: Lattice, modes: Sequence[Mode]) -> dict[str, Any]:
    peaks = np.array([mode.peak for mode in modes], dtype=int).reshape(
        len(modes), lattice.dimensions
    )
    return cell_columns(peaks) | {
        "participation (cells)": np.array([m.participation for m in modes])
    }
