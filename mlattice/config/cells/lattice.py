"""The lattice and the force on it, from [cell], [chain] and [force]."""

import numpy as np

from mlattice.config.cells.built import Built, Sources
from mlattice.config.cells.mass_in_mass import build_mass_in_mass
from mlattice.config.problems import Problems, plural
from mlattice.config.schema.cells import ChainTable, ForceTable, MassInMassCell, MatricesCell
from mlattice.config.schema.network import NetworkCell
from mlattice.config.schema.solid import SolidCell
from mlattice.config.schema.values import Table
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array


def build_lattice(
    cell: Table, chain: ChainTable | None, sources: Sources, problems: Problems
) -> Built | None:
    """None if anything is at fault.

    The larger builders are loaded on use, for a quick start.
    """
    if isinstance(cell, MassInMassCell):
        return build_mass_in_mass(cell, chain, problems)
    if isinstance(cell, MatricesCell):
        from mlattice.config.cells.matrices.cell import build_matrices

        return build_matrices(cell, chain, sources.files, problems, split=sources.split)
    if isinstance(cell, SolidCell):
        from mlattice.config.cells.solid.cell import build_solid

        if chain is not None:
            problems.add(("chain",), "does not go with a solid", "let it repeat by its vectors")
        return build_solid(cell, sources, problems)
    assert isinstance(cell, NetworkCell)
    from mlattice.config.cells.network.cell import build_network

    if chain is not None:
        problems.add(("chain",), "does not go with a network", "link cells by springs with offsets")
    return build_network(cell, sources, problems)


def build_force(table: ForceTable, lattice: Lattice, problems: Problems) -> Array:
    """An amplitude for each DOF of the cell."""
    force = np.zeros(lattice.size)
    for name, mask in (("outer", ~lattice.inner), ("inner", lattice.inner)):
        values, count = getattr(table, name), int(mask.sum())
        if values is not None and len(values) != count:
            cause = f"has size {len(values)}, but the cell has {plural(count, f'{name} DOF')}"
            problems.add(("force", name), cause, f"give {count}, in the order of `mlattice show`")
        elif values is not None:
            force[mask] = values
    return force
