"""What a user should know about the static tensor."""

from typing import Any

from mlattice.config.problems import plural
from mlattice.solve.effective.directions import axis_names
from mlattice.solve.moduli.static import StaticModuli
from mlattice.solve.moduli.strains import Strains

GREAT_LEVERAGE = 1e3
"""A point that moves so many cells under a unit strain hangs on bonds within 0.1° of a line."""


def static_notes(strains: Strains, static: StaticModuli, constants: dict[str, Any]) -> list[str]:
    notes = _component_notes(strains) + _mechanism_notes(strains, static, constants)
    if not (strains.voigt or static.tensor.stiffness.any()):
        notes.append(
            "A uniform gradient strains nothing here. In a beam it is a rigid turn, and the "
            "stiffness in bending shows in `mlattice bands` alone."
        )
    if strains.sliding:
        notes.append(
            "Springs to the ground resist displacement and not strain, so they are let slide along "
            "the strained directions. They still hold in the others."
        )
    if strains.period.odd:
        notes.append(
            "With odd springs the tensor need not be symmetric. Its rows are stresses, and its "
            "columns strains."
        )
    if static.gradient_stiffness is not None:
        notes.append(
            "The lattice also resists a gradient that is no component of the stiffness, such as a "
            "rigid turn, which shear springs and held rotations resist. That is held at zero here, "
            "so the long-wave speeds follow from gradient_stiffness instead."
        )
    if static.leverage > GREAT_LEVERAGE:
        notes.append(
            f"A unit strain moves some node by {static.leverage:.0e} cells, so the moduli hinge on "
            "bonds that are nearly in line. If they should be in line, give the positions as "
            'expressions, such as "sqrt(3)/2".'
        )
    return notes


def _component_notes(strains: Strains) -> list[str]:
    period, notes = strains.period, []
    if not axis_names(period):
        notes.append(
            "The DOFs have no directions, so each component is the gradient of a motion that "
            'strains nothing, and goes by its first DOF. cell.directions, such as ["x", "y"], '
            "names them."
        )
    elif not strains.voigt:
        notes.append(
            f"The lattice is free to move in {', '.join(strains.translations.names)} alone, so the "
            "components are gradients of that, and there is no Young's modulus or Poisson's ratio."
        )
    if period.dimensions < period.vectors.shape[1] and (period.meshed or period.assembled):
        size = "length" if period.dimensions == 1 else "area"
        notes.append(
            f"The stiffness is that of the whole section, for a unit {size}, with its sides free. "
            "Bending is no part of it."
        )
    return notes


def _mechanism_notes(
    strains: Strains, static: StaticModuli, constants: dict[str, Any]
) -> list[str]:
    notes, count = [], static.tensor.mechanisms.shape[1]
    if count:
        rounded = (
            ", or less than the rounding of its matrices" if strains.period.turning_roundoff else ""
        )
        notes.append(
            f"The lattice has {plural(count, 'mechanism')}, with no stiffness{rounded}. "
            "A load that does work on one meets a modulus of zero."
        )
    tables = (constants[name] or {} for name in ("young", "poisson", "shear", "extremes"))
    if any(value is None for table in tables for value in table.values()):
        why = (
            "a mechanism leaves Poisson's ratio open or unbounded"
            if count
            else "odd springs answer a stress with no strain along it"
        )
        notes.append(f"Some values are undefined: {why}.")
    return notes
