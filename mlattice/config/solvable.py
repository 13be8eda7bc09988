"""What a valid model still needs before its frequencies mean anything."""

import math

import numpy as np

from mlattice.config.problems import fault
from mlattice.config.stable import require_stable, stability_notes
from mlattice.errors import InputError
from mlattice.model.lattice import Lattice
from mlattice.model.terms import CONSERVATIVE
from mlattice.numerics.arrays import diagonal, scaled, unit_scaling
from mlattice.numerics.inertia import is_definite
from mlattice.numerics.matrices import count_entries, is_diagonal
from mlattice.solve.bloch.spectrum import GENERIC_Q
from mlattice.solve.softest import ALWAYS_FACTORED, lowest_motion

NOTED_CONTRAST, MOST_CONTRAST = 1e7, 1e12
"""Between springs on one node. The softer one loses as many digits in their sum."""

MOST_SPREAD = 1e22
"""Between the DOFs' own K_ii/M_ii. Modes midway keep about five digits."""

SAFELY_MASSIVE = 1e-9
"""With no eigenvalue of the unit-diagonal mass below this, every motion has mass."""

REGULAR = 8
"""Round-offs above which an eigenvalue of the unit-diagonal K + ω²M is not zero."""


def require_solvable(lattice: Lattice, *, lone_modes: bool = False) -> None:
    """With `lone_modes`, a lone export may have a massless rigid motion, as a lumped beam does."""
    require_stable(lattice)
    blocks = lattice.blocks
    weighted = blocks.mass_diagonal > 0
    if not weighted.any():
        raise fault(("cell",), "has no mass", "give the cell a mass; `mlattice show` works without")
    own = blocks.stiffness_diagonal[weighted] / blocks.mass_diagonal[weighted]
    if own.max() > MOST_SPREAD * own[own > 0].min(initial=np.inf):
        cause = f"has ratios of stiffness to mass that differ by more than {MOST_SPREAD:g} times"
        raise fault(("cell",), cause, "check the units; give a negligible mass as 0")
    contrast, node = _contrast(lattice)
    if contrast > MOST_CONTRAST:
        cause = f'has springs on "{node}" that differ {contrast:.0e} times'
        cause += f", past the limit of {MOST_CONTRAST:g}"
        raise fault(("cell",), cause, "soften the stiff one, or merge the masses that it joins")
    exempt = lone_modes and not lattice.dimensions and lattice.assembled
    if exempt:
        return
    if blocks.size > ALWAYS_FACTORED:
        # A solver factors so large a cell in any case, and meets any other such motion then.
        for row in np.flatnonzero(~weighted & (blocks.stiffness_diagonal == 0))[:1]:
            raise _loose(lattice, int(row))
    elif not _has_mass_everywhere(lattice):
        _require_regular(lattice, float(np.median(own)) or 1.0)


def accuracy_notes(lattice: Lattice) -> list[str]:
    contrast, node = _contrast(lattice)
    if contrast < NOTED_CONTRAST:
        return stability_notes(lattice)
    return [
        *stability_notes(lattice),
        f'The springs on "{node}" differ {contrast:.0e} times, so a mode that strains only the '
        f"soft one may have as few as {max(0, round(15 - math.log10(contrast)))} right digits.",
    ]


def _contrast(lattice: Lattice) -> tuple[float, str]:
    """The largest ratio of two springs' stiffnesses on one node, and that node."""
    sizes: dict[tuple[str, bool], list[float]] = {}
    for element in lattice.elements:
        # A stiff spring to the ground cancels against nothing, and matrices come already summed.
        if "stiffness" in element.matrices and not element.grounded and not lattice.assembled:
            largest: dict[tuple[str, bool], float] = {}
            springs = np.abs(diagonal(element.matrices["stiffness"])).tolist()
            for index, spring in zip(element.dofs.tolist(), springs, strict=True):
                key = (lattice.dofs[index].node, lattice.dofs[index].rotation)
                largest[key] = max(largest.get(key, 0.0), spring)
            for key, spring in largest.items():
                if spring > 0:
                    sizes.setdefault(key, []).append(spring)
    ratios = [(max(found) / min(found), node) for (node, _), found in sizes.items()]
    return max(ratios, default=(1.0, ""))


def _has_mass_everywhere(lattice: Lattice) -> bool:
    (mass, *between_cells), sizes = lattice.blocks.matrices["mass"], lattice.blocks.mass_diagonal
    if not sizes.all() or any(map(count_entries, between_cells)):
        return False
    return is_diagonal(mass) or is_definite(scaled(mass, unit_scaling(sizes)), SAFELY_MASSIVE)


def _require_regular(lattice: Lattice, typical: float) -> None:
    """Refuse a motion whose ω² is 0/0."""
    stiffness, mass = (
        lattice.blocks.bloch_matrix(k, GENERIC_Q[0, : lattice.dimensions]) for k in CONSERVATIVE
    )
    total = stiffness + typical * mass
    total = scaled(total, unit_scaling(diagonal(total)))
    if not is_definite(total, REGULAR * lattice.roundoff):
        raise _loose(lattice, int(np.abs(lowest_motion(total)[1]).argmax()))


def _loose(lattice: Lattice, dof: int) -> InputError:
    return fault(
        ("cell",),
        f"has a motion with neither mass nor stiffness, mainly of {lattice.period.dofs[dof].name}",
        "give it a mass, or a spring in that direction; `mlattice show` draws the cell",
    )
