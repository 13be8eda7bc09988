"""The shares of kinetic energy as columns, and which of them a colour names."""

from dataclasses import dataclass

from mlattice.config.problems import brief, fault, nearest
from mlattice.model.lattice import Lattice
from mlattice.model.mass_parts import has_bars, has_own_microstructure, material_names, moving_axes
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.complex_waves import ComplexWaves
from mlattice.solve.bloch.waves import Waves

SYNONYMS = {
    "polarization": "polarisation",
    "longitudinal": "polarisation",
    "inner": "microstructure",
}

MATERIAL = "material."
"""Before a material's name, where that is one of the other words."""


@dataclass(frozen=True)
class Colouring:
    column: str
    label: str
    ends: tuple[str, str] | None = None
    """What shares of 0 and 1 are called."""


def share_columns(waves: Waves | ComplexWaves) -> dict[str, Array]:
    """Each over (wavevector, band), by header."""
    return {
        "inner_share": waves.inner_share,
        "twist_share": waves.twist_share,
        **{f"{way}_share": values for way, values in waves.shares.motions.items()},
        **{f"share_in_{name}": values for name, values in waves.shares.materials.items()},
        **place_columns(waves),
    }


def place_columns(waves: Waves | ComplexWaves) -> dict[str, Array]:
    """Where each wave of a ribbon sits. A second direction across has columns of its own."""
    return {
        f"{name}{suffix}": values
        for suffix, place in zip(("", "_2"), waves.shares.places, strict=False)
        for name, values in zip(("mean_cell", "spread"), place, strict=True)
    }


def colouring(word: str | None, lattice: Lattice) -> Colouring | None:
    """What the option `colour` names, if this lattice has it."""
    if word is None:
        return None
    offered, materials = _offered(lattice), material_names(lattice)
    plain = SYNONYMS.get(word.strip().lower(), word.strip().lower())
    if plain in offered:
        return offered[plain]
    if (name := word.removeprefix(MATERIAL)) in materials:
        return Colouring(f"share_in_{name}", f"Share of kinetic energy in {name}")
    choices = [*offered, *(MATERIAL + each if each in offered else each for each in materials)]
    fix = f"use one of: {', '.join(choices)}" if choices else "remove it"
    if plain not in _LACKS and (meant := nearest(word, choices)):
        fix = f'did you mean "{meant}"?'
    lack = _LACKS.get(plain, "that is no kind of share, and no material of the cell")
    if has_bars(lattice) and plain in _DIRECTIONS:
        lack = "rigid bars mix the directions in which the cell's DOFs move its masses"
    raise fault(("bands", "colour"), f"is {brief(word)}, but {lack}", fix)


_DIRECTIONS = ("polarisation", "transverse", "out-of-plane", "x", "y", "z")

_ONE_AXIS = "the cell's nodes are not known to move along that axis and another"

_LACKS = {
    **dict.fromkeys(("x", "y", "z"), _ONE_AXIS),
    **dict.fromkeys(
        ("polarisation", "transverse"), "that needs nodes with positions and two or three axes"
    ),
    "out-of-plane": "that needs a cell that repeats in x and y, and moves both in z and across it",
    "microstructure": "the cell has no inner masses",
    "twist": "the cell has no rotations beside its displacements",
}


def _offered(lattice: Lattice) -> dict[str, Colouring]:
    """The shares that tell this lattice's waves apart, other than its materials'."""
    axes, offered = moving_axes(lattice), {}
    if len(axes) > 1 and lattice.dofs[0].position:
        ends = "transverse", "longitudinal"
        offered["polarisation"] = Colouring("longitudinal_share", "Longitudinal share", ends)
        offered["transverse"] = Colouring("transverse_share", "Transverse share", ends[::-1])
        if "z" in axes and not lattice.vectors[:, 2:].any():
            ends = "in-plane", "out-of-plane"
            offered["out-of-plane"] = Colouring("z_share", "Out-of-plane share", ends)
    for axis in axes if len(axes) > 1 else ():
        offered[axis] = Colouring(f"{axis}_share", f"Share of kinetic energy along {axis}")
    label = "Share of kinetic energy in the microstructure"
    if has_own_microstructure(lattice):
        offered["microstructure"] = Colouring("microstructure_share", label)
    elif lattice.inner.any() and lattice.form is None:
        offered["microstructure"] = Colouring("inner_share", label)
    if len({dof.rotation for dof in lattice.dofs}) > 1:
        offered["twist"] = Colouring("twist_share", "Share of kinetic energy in rotation")
    return offered
