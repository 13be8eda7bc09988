"""Some elements of one period cut free: a row for each DOF in each cell that they reach."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from mlattice.model.lattice import Element, Lattice
from mlattice.model.terms import TERMS, Kind
from mlattice.numerics.arrays import Array, diagonal
from mlattice.numerics.matrices import Matrix, from_triplets, triplets


@dataclass(frozen=True, eq=False)
class Patch:
    """Row i of each term acts on DOF `dofs[i]` of the cell at `offsets[i]`."""

    dofs: Array
    offsets: Array
    terms: dict[Kind, Matrix]
    size: int
    """The DOFs of the period."""

    def periodic(self, matrix: Matrix) -> Matrix:
        """A matrix over the rows as one over the DOFs, where every cell moves alike."""
        rows, columns, values = triplets(matrix)
        return from_triplets(self.dofs[rows], self.dofs[columns], values, self.size)

    def gathered(self, forces: Array) -> Array:
        """Forces on the rows, added up on their DOFs."""
        total = np.zeros((self.size, *forces.shape[1:]))
        np.add.at(total, self.dofs, forces)
        return total

    @property
    def stiffness_diagonal(self) -> Array:
        """K_ii of each row: the scale of its round-off, since nothing has cancelled in it."""
        return np.abs(diagonal(self.terms["stiffness"]))


def patch_of(lattice: Lattice, elements: Sequence[Element], kinds: Collection[Kind]) -> Patch:
    """These terms of the elements, summed. `lattice` is one whole period."""
    places = [np.zeros((0, 1 + lattice.dimensions), dtype=int)]
    places += [np.column_stack([element.dofs, element.offsets]) for element in elements]
    listed = np.vstack(places)
    shifted = listed - listed.min(axis=0, initial=0)
    codes = np.ravel_multi_index(tuple(shifted.T), tuple(shifted.max(axis=0, initial=0) + 1))
    _, first, which = np.unique(codes, return_index=True, return_inverse=True)
    rows_of = np.split(which, np.cumsum([len(place) for place in places]))[1:]
    terms = {}
    for kind in kinds:
        parts: list[tuple[Array, Array, Array]] = [(which[:0], which[:0], np.zeros(0))]
        for element, rows in zip(elements, rows_of, strict=False):
            if kind in element.matrices:
                down, across, values = triplets(element.matrices[kind])
                parts.append((rows[down], rows[across], values))
        down, across, values = map(np.concatenate, zip(*parts, strict=True))
        terms[kind] = from_triplets(down, across, values, len(first))
    return Patch(listed[first, 0], listed[first, 1:], terms, lattice.size)


def transformed(kind: Kind, matrix: Matrix, transform: Array, roundoff: float) -> Array:
    """PᵀA P, with zeros in the rows and columns of the motions whose energy cancels."""
    net = np.asarray(transform.T @ (matrix @ transform))
    if not TERMS[kind].symmetric:
        return net  # it has no energy to judge by
    gross = (np.abs(transform) * (abs(matrix) @ np.abs(transform))).sum(axis=0)
    kept = np.abs(diagonal(net)) > roundoff * gross
    return np.asarray(net * np.outer(kept, kept))
