"""A cell's mass matrix in parts, which tell where a wave's kinetic energy is, and its direction.

A material's part is the mass M_m of its own elements, so its energy is xᴴM_m x. The part of the
axes a and b gives T_ab = Re Σ x̄_a (Mx)_b over the nodes, made symmetric, so that motion along a
unit vector n has the energy nᵀTn. That is exact wherever the mass is the same in every direction,
as in a solid. A beam's mass also ties displacement to rotation, and each gets half of that term.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Literal, NamedTuple

import numpy as np

from mlattice.model.lattice import Element, Lattice, Tag, material_tag
from mlattice.model.network import AXES
from mlattice.numerics.arrays import Array, real_times
from mlattice.numerics.matrices import Matrix, count_entries, from_triplets, triplets

Entries = tuple[Array, Array, Array]
"""Rows, columns and values."""


class Part(NamedTuple):
    """A material by its name, a pair of axes such as "xy", or the masses of inner nodes.

    The parts "across" are the whole mass times each of a ribbon's weights, and times 1.
    """

    kind: Literal["material", "axes", "microstructure", "across"]
    name: str = ""


@dataclass(frozen=True, eq=False)
class MassParts:
    """Row i of each matrix acts on DOF `dofs[i]` of the cell at `offsets[i]`."""

    size: int
    """The DOFs of one cell."""
    dofs: Array
    offsets: Array
    matrices: dict[Part, Matrix]

    def energies(self, q: Array, vectors: Array) -> dict[Part, Array]:
        """Re xᴴAx of each part over (q, band), for shapes (q, DOFs of a period, band)."""
        by_cell = vectors.reshape(len(q), -1, self.size, vectors.shape[2])
        phases = np.exp(2j * np.pi * (self.offsets @ q.T))
        rows = np.moveaxis(by_cell, 2, 0)[self.dofs] * phases[:, :, None, None]
        columns = rows.reshape(len(rows), -1)
        return {
            part: np.einsum("ij,ij->j", columns.conj(), real_times(matrix, columns))
            .real.reshape(rows.shape[1:])
            .sum(axis=1)
            for part, matrix in self.matrices.items()
        }


def mass_parts(lattice: Lattice) -> MassParts:
    """Those of each material and, where nodes move along several axes, of each pair of axes."""
    masses, axes = _masses(lattice), moving_axes(lattice)
    tags = {Part("material", name): material_tag(name) for name in material_names(lattice)}
    tags |= {Part("microstructure"): Tag.INNER_MASS} if has_own_microstructure(lattice) else {}
    if not tags and len(axes) < 2 and not lattice.across:
        return MassParts(lattice.size, np.zeros(0, int), np.zeros((0, lattice.dimensions)), {})
    listed = np.vstack([np.c_[element.dofs, element.offsets] for element in masses])
    rows, which = np.unique(listed, axis=0, return_inverse=True)
    places = np.split(which.ravel(), np.cumsum([len(element.dofs) for element in masses]))
    entries = []
    for element, own in zip(masses, places, strict=False):
        down, across, values = triplets(element.matrices["mass"])
        entries.append((own[down], own[across], values))
    parts = {
        part: _joined([each for each, e in zip(entries, masses, strict=True) if tag in e.tags])
        for part, tag in tags.items()
    }
    parts.update(_by_axes(lattice, rows, _joined(entries)) if len(axes) > 1 else ())
    parts.update(_by_place(lattice, rows[:, 0], _joined(entries)) if lattice.across else ())
    matrices = {part: from_triplets(*each, len(rows)) for part, each in parts.items()}
    return MassParts(lattice.size, rows[:, 0], rows[:, 1:], matrices)


def material_names(lattice: Lattice) -> list[str]:
    """Those that have mass in the cell, as they come."""
    prefix = material_tag("")
    tags = (tag for element in _masses(lattice) for tag in sorted(element.tags))
    return list(dict.fromkeys(tag.removeprefix(prefix) for tag in tags if tag.startswith(prefix)))


def has_own_microstructure(lattice: Lattice) -> bool:
    """Whether it has inner masses, and beams or bars that make those other than its inner DOFs."""
    framed = lattice.form is not None and not lattice.assembled
    return framed and any(
        Tag.INNER_MASS in e.tags and count_entries(e.matrices["mass"]) for e in _masses(lattice)
    )


def has_bars(lattice: Lattice) -> bool:
    """Whether some nodes follow others through rigid bars."""
    return lattice.form is not None and any(p.role == "bar" for p in lattice.form.patches)


def moving_axes(lattice: Lattice) -> list[str]:
    """Those of x, y and z along which some DOF is a displacement.

    Rigid bars leave none, since a DOF then carries the mass of nodes that move in other directions.
    """
    named = set() if has_bars(lattice) else {dof.axis for dof in lattice.dofs}
    return [axis for axis in AXES if axis in named]


def _masses(lattice: Lattice) -> list[Element]:
    """The elements that weigh something. An inerter has kinetic energy, but is in no part."""
    return [e for e in lattice.elements if Tag.MASS in e.tags and "mass" in e.matrices]


def place_parts(lattice: Lattice) -> dict[Part, Array]:
    """A ribbon's weights over the DOFs: 1, and then two for each direction across."""
    weights = [np.ones(lattice.size), *(row for each in lattice.across for row in each.weights)]
    return {Part("across", str(number)): row for number, row in enumerate(weights)}


def _by_place(lattice: Lattice, dofs: Array, mass: Entries) -> Iterator[tuple[Part, Entries]]:
    """The rows of M times each weight."""
    down, across, values = mass
    for part, weights in place_parts(lattice).items():
        yield part, (down, across, values * weights[dofs[down]])


def _by_axes(lattice: Lattice, rows: Array, mass: Entries) -> Iterator[tuple[Part, Entries]]:
    """The rows of M along b, moved to the same nodes' rows along a. `rows` are (DOF, *offset).

    Without positions nothing says which rows are one node's, and there is no cross term.
    """
    down, across, values = mass
    numbers = {axis: number for number, axis in enumerate(AXES)}
    along = np.array([numbers.get(dof.axis, len(AXES)) for dof in lattice.dofs])[rows[:, 0]]
    names = np.unique([dof.node for dof in lattice.dofs], return_inverse=True)[1]
    nodes = np.unique(np.c_[names[rows[:, 0]], rows[:, 1:]], axis=0, return_inverse=True)[1].ravel()
    row_of = np.full((len(rows), len(AXES) + 1), -1)
    row_of[nodes, along] = np.arange(len(rows))

    def moved(source: str, target: str) -> Entries:
        """Half of the entries in the rows along one axis, in those along another."""
        partners = row_of[nodes[down], numbers[target]]
        kept = (along[down] == numbers[source]) & (partners >= 0)
        return partners[kept], across[kept], values[kept] / 2

    for a, b in combinations_with_replacement(moving_axes(lattice), 2):
        if a == b:
            kept = along[down] == numbers[a]
            yield Part("axes", a + b), (down[kept], across[kept], values[kept])
        elif lattice.dofs[0].position:
            yield Part("axes", a + b), _joined([moved(a, b), moved(b, a)])


def _joined(parts: Sequence[Entries]) -> Entries:
    """Lists of entries, end to end."""
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return rows, columns, values
