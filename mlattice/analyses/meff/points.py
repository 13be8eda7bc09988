"""M_eff and the mass tensor at one frequency."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.report.serial import Summary, listed_fields, optional, unlisted
from mlattice.solve.effective.cell import CondensedCell
from mlattice.solve.effective.directions import ties_outer_dofs
from mlattice.solve.effective.tensor import cell_size
from mlattice.solve.effective.values import EffectiveValues

_NO_IMAGINARY_PART = ("frequency", "infinite", "gershgorin", "note")


@dataclass(frozen=True, eq=False, kw_only=True)
class MassAt:
    """Arrays over the outer DOFs, complex with damping or gyroscopes, and None if infinite."""

    frequency: float
    infinite: bool
    mass: Array | None
    """M_eff."""
    eigenmasses: Array | None
    force: Array | None
    """F_eff."""
    added_mass: Array | None
    """M_eff less the static mass."""
    kinetic_mass: Array | None
    effective_stiffness: Array | None
    rest_potential: Array | None
    transfer_function: Array | None
    mass_odd: Array | None
    """The skew part of M_eff, in an odd cell."""
    gershgorin: bool | None
    """Whether a disc proves a negative eigen-mass."""
    note: str | None = optional()
    mass_tensor: Array | None
    density_tensor: Array | None
    tensor_eigenmasses: Array | None
    damped: bool = unlisted()
    odd: bool = unlisted()
    gyroscopic: bool = unlisted()

    def as_summary(self) -> Summary:
        """With each imaginary part under a key of its own, where the cell can have one."""
        summary: Summary = {}
        for name, value in listed_fields(self).items():
            if name in _NO_IMAGINARY_PART:
                summary[name] = value
            elif name != "mass_odd" or self.odd:
                summary[name] = None if value is None else value.real
                if self.damped or (self.odd if name.endswith("eigenmasses") else self.gyroscopic):
                    summary[f"{name}_imag"] = None if value is None else value.imag
        return summary


def masses_at(
    cell: CondensedCell, frequencies: Array, whole: EffectiveValues, tensor: EffectiveValues
) -> Iterator[MassAt]:
    """One for each frequency, from the values of the whole matrix and of the tensor there."""
    stacks = {
        "mass": whole.mass,
        "eigenmasses": whole.eigenmasses,
        "force": whole.force,
        "added_mass": whole.added_mass,
        "kinetic_mass": whole.kinetic_mass,
        "effective_stiffness": whole.effective_stiffness,
        "rest_potential": whole.rest_potential,
        "transfer_function": whole.receptance,
        "mass_odd": whole.odd_mass,
        "mass_tensor": tensor.mass,
        "density_tensor": tensor.mass * (1 / (cell_size(cell.lattice) or np.nan)),
        "tensor_eigenmasses": tensor.eigenmasses,
    }
    for row, frequency in enumerate(frequencies.tolist()):
        infinite = bool(whole.infinite[row])
        yield MassAt(
            frequency=frequency,
            infinite=infinite,
            **{
                n: stack[row] if np.isfinite(stack[row]).all() else None
                for n, stack in stacks.items()
            },
            gershgorin=None if infinite else bool(whole.gershgorin[row]),
            note=f"M_eff is infinite here: {_why_infinite(cell, frequency)}." if infinite else None,
            damped=cell.damped,
            odd=cell.odd,
            gyroscopic=cell.gyroscopic,
        )


def _why_infinite(cell: CondensedCell, frequency: float) -> str:
    if frequency:
        return "this frequency is a pole"
    if cell.gyroscopic and not cell.static_limit.stiffness.any():
        return "a gyroscope's force goes with the velocity"
    return (
        "the cell has static stiffness"
        if ties_outer_dofs(cell)
        else "the cell is tied to the ground"
    )
