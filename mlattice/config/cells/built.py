"""What building a cell gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from mlattice.config.files import Files
from mlattice.config.problems import Key, fault
from mlattice.config.schema.cells import MOST_DOFS
from mlattice.model.lattice import Lattice
from mlattice.model.material import Material
from mlattice.model.network import Structure
from mlattice.model.resolution import Demand, MeshSize
from mlattice.numerics.arrays import Array

Located: TypeAlias = tuple[tuple[int, ...], int]
"""A cell offset, with a number for each vector, and a DOF of that cell."""


@dataclass(frozen=True)
class Sources:
    """What a cell is built from, besides its own table."""

    files: Files
    materials: Mapping[str, Material]
    demand: Demand
    split: bool
    """Whether defects scale parts of the cell."""
    sound: bool
    """Whether every number is real. Faulty ones are NaN, and then only checks can run."""


@dataclass(frozen=True)
class Numbering:
    """Where the rows of a cell's files went. It lists those that can move, as `cut_free` does."""

    rows: Array
    """In the files, from 0."""
    dofs: Array
    offsets: Array
    names: Sequence[str]
    aliases: Sequence[str]
    """`node.direction`, where the nodes are known. Else there are none."""


@dataclass(frozen=True)
class Built:
    lattice: Lattice
    notes: tuple[str, ...] = ()
    """What was done to the input, for every summary to repeat."""
    fixed: tuple[str, ...] = ()
    """The names of the DOFs that were clamped and left out."""
    numbering: Numbering | None = None
    """For matrices."""
    unsure: float = 0.0
    """The ω² up to which the files' few digits may spoil the results."""
    mesh: MeshSize | None = None
    """For solids and beams."""
    followers: tuple[str, ...] = ()
    """The names of the DOFs that rigid bars make follow others, and that were left out."""
    structure: Structure | None = None
    """Of a network: its nodes and members, before any DOF is left out."""

    @cached_property
    def rows(self) -> dict[str, Located]:
        """For matrices: each row's name and number, with its cell offset and DOF in the model."""
        if (known := self.numbering) is None:
            return {}
        places = list(zip(map(tuple, known.offsets.tolist()), known.dofs.tolist(), strict=True))
        rows = dict(zip(known.names, places, strict=True))
        rows.update(zip(map(str, (known.rows + 1).tolist()), places, strict=True))
        for index in known.rows.argsort().tolist() if known.aliases else ():
            rows.setdefault(known.aliases[index], places[index])
        return rows


def require_size(dofs: int, key: Key, what: str = "a cell", most: int = MOST_DOFS) -> None:
    if dofs > most:
        cause = f"gives {what} of {dofs:,} DOFs, and the limit is {most:,}"
        raise fault(key, cause, "use fewer masses, or reduce the model first")
