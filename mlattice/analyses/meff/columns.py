"""The columns of meff.csv."""

from collections.abc import Sequence

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.solve.effective.cell import CondensedCell
from mlattice.solve.effective.tensor import MassTensor, cell_size
from mlattice.solve.effective.values import EffectiveValues

FULL_COLUMNS = 12
"""Outer DOFs up to which the CSV has every entry of a matrix, not just its diagonal."""

_DENSITY_UNITS = {1: "mass/length", 2: "mass/area", 3: "mass/volume"}


class _Columns(dict[str, Array]):
    """Columns by header, for a cell whose outer coordinates have these names."""

    def __init__(self, cell: CondensedCell, names: Sequence[str]) -> None:
        self._cell, self._names = cell, names

    def add(self, name: str, unit: str, column: Array, *, imag: bool = False) -> None:
        self[f"{name} ({unit})"] = column.real
        if imag or self._cell.damped:
            self[f"{name}_imag ({unit})"] = column.imag

    def add_matrix(self, name: str, unit: str, stack: Array, *, skew: bool = False) -> None:
        names, whole, cell = self._names, len(self._names) <= FULL_COLUMNS, self._cell
        # The lower triangle follows from the upper in a symmetric or a Hermitian matrix.
        both_triangles = cell.odd or (cell.gyroscopic and cell.damped)
        for i, j in np.ndindex(len(names), len(names)):
            given = i == j or (whole and (i < j or both_triangles))
            if given and (i < j or not skew):
                imag = cell.gyroscopic and (i != j or cell.odd)
                self.add(f"{name}_{names[i]}_{names[j]}", unit, stack[:, i, j], imag=imag)

    def add_eigenmasses(self, name: str, eigenmasses: Array) -> None:
        for number, column in enumerate(eigenmasses.T, start=1):
            self.add(f"{name}_{number}", "mass", column, imag=self._cell.odd)


def matrix_columns(
    cell: CondensedCell, values: EffectiveValues, names: Sequence[str]
) -> dict[str, Array]:
    """M_eff over the outer DOFs `names`, and all that follows from it."""
    columns = _Columns(cell, names)
    columns.add_matrix("mass", "mass", values.mass)
    if cell.odd:
        columns.add_matrix("mass_odd", "mass", values.odd_mass, skew=True)
    columns.add_eigenmasses("eigenmass", values.eigenmasses)
    columns["gershgorin"] = values.gershgorin.astype(int)
    for name, column in zip(names, values.force.T, strict=True):
        columns.add(f"force_{name}", "force", column, imag=cell.gyroscopic)
    columns.add(
        "rest_potential", "energy", values.rest_potential, imag=cell.gyroscopic and cell.odd
    )
    columns.add_matrix("added_mass", "mass", values.added_mass)
    columns.add_matrix("kinetic_mass", "mass", values.kinetic_mass)
    columns.add_matrix("effective_stiffness", "force/length", values.effective_stiffness)
    columns.add_matrix("transfer_function", "length/force", values.receptance)
    return dict(columns)


def tensor_columns(tensor: MassTensor, values: EffectiveValues) -> dict[str, Array]:
    """The mass tensor, its eigen-masses and, where the cell has a size, its density."""
    lattice, columns = tensor.cell.lattice, _Columns(tensor.cell, tensor.directions.names)
    columns.add_matrix("tensor_mass", "mass", values.mass)
    columns.add_eigenmasses("tensor_eigenmass", values.eigenmasses)
    if (size := cell_size(lattice)) is not None:
        columns.add_matrix("tensor_density", _DENSITY_UNITS[lattice.dimensions], values.mass / size)
    return dict(columns)
