"""Whether M_eff comes from the whole cell, or from a reduced one."""

from dataclasses import replace

import numpy as np

from mlattice.errors import InputError, Problem
from mlattice.model.lattice import Lattice
from mlattice.model.resolution import DEFAULT_BANDS
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.choice import has_beams, is_limited
from mlattice.solve.bloch.extent import sampled_top
from mlattice.solve.effective.condensing import condense
from mlattice.solve.effective.tensor import MOST_OUTER, CondensedDesign, has_few_outer, mass_tensor

AT_TOP = 1e-6
"""A pole within this share of the top of a mesh's bands is at the top, and starts no range."""


def condensed_design(
    lattice: Lattice, force: Array, top: float | None, least: float, *, most_outer: float = np.inf
) -> CondensedDesign:
    """A small cell with up to `most_outer` outer DOFs is condensed whole, for all frequencies.

    Any other is reduced up to the ω² `top`, or else past its lowest modes, and at `least` so far.
    """
    outer = ~lattice.inner
    if has_beams(lattice):
        return _of_beams(lattice, force, top, least)
    if not is_limited(replace(lattice, pattern=(1.0,))) and outer.sum() <= most_outer:
        cell, mass = condense(lattice), lattice.microstructure["mass"]
        return CondensedDesign(cell, mass_tensor(cell), force, mass[np.ix_(outer, outer)])
    # A cell with gyroscopes is never reduced: its poles are not those that the basis is made for.
    if lattice.gyroscopic or not has_few_outer(lattice):
        cause = f"cell has {outer.sum():,} outer DOFs, and M_eff is given for at most {MOST_OUTER}"
        fix = "name the DOFs to keep, with outer = [...]"
        if lattice.shared_faces and lattice.gyroscopic:
            fix = "give the cell a coarser mesh, or remove its gyroscopic matrix"
        elif lattice.shared_faces:
            fix = "name the rows' directions with cell.directions, to get the mass tensor"
        raise InputError(Problem(cause, fix, ("cell",)))
    from mlattice.solve.effective.large import reduced_cell  # these load SciPy
    from mlattice.solve.synthesis.substructure import Substructure

    return reduced_cell(Substructure(lattice), top, least, force)


def _of_beams(lattice: Lattice, force: Array, top: float | None, least: float) -> CondensedDesign:
    """The whole cell, which is the true beams' only as far as it is split for."""
    outer = ~lattice.inner
    if outer.sum() > MOST_OUTER:
        cause = f"cell has {outer.sum():,} outer DOFs, and M_eff is given for at most {MOST_OUTER}"
        raise InputError(Problem(cause, "mark the nodes within the cell as inner", ("cell",)))
    cell, mass = condense(lattice), lattice.microstructure["mass"][np.ix_(outer, outer)]
    top = top or (1 - AT_TOP) * sampled_top(lattice, DEFAULT_BANDS) or np.inf
    return CondensedDesign(cell, mass_tensor(cell), force, mass, max(top, least))
