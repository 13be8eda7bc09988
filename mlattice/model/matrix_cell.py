"""Cells given as matrices: the paper's general system, and finite-element periods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlattice.model.lattice import Dof, Element, Lattice, Tag
from mlattice.model.springs import Chain
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.numerics.matrices import Matrix, dense, stored

MOST_SPLIT = 5000
"""DOFs of a cell whose inner share can be split off. That takes a dense pseudo-inverse."""

FLOPPY = 1e-12
"""An inner motion with less than this share of its own diagonal is held by round-off alone."""


def matrix_cell(
    matrices: Mapping[Kind, Matrix], dofs: Sequence[Dof], chain: Chain | None, *, split: bool
) -> Lattice:
    """A cell whose outer DOFs, in the order of `dofs`, are linked by the chain's spring.

    `split` separates the microstructure's share of each matrix, so that defects can scale it.
    """
    offsets = np.zeros((len(dofs), 0 if chain is None else 1), dtype=int)
    inner = np.array([dof.inner for dof in dofs])
    elements = elements_of(matrices, np.arange(len(dofs)), offsets, inner, split=split)
    if chain is None:
        return Lattice(tuple(dofs), elements, assembled=True)
    bond = chain.bond(np.flatnonzero(~inner).tolist())
    return Lattice(
        tuple(dofs), (*elements, bond), np.array([[chain.spacing]]), chain.pattern, assembled=True
    )


@dataclass(frozen=True)
class Pairing:
    """Which rows of a mesh are one DOF, seen from the cells that share it.

    Row i is the DOF of row `masters[i]`, which is its own master, in the cell at `offsets[i]`.
    Offsets are 0 or 1, and over the rows of one DOF the least along each vector is 0.
    """

    masters: Array
    offsets: Array

    @classmethod
    def of_faces(cls, size: int, left: Sequence[int], right: Sequence[int]) -> "Pairing":
        """A period whose right face is the left face of the next."""
        masters, offsets = np.arange(size), np.zeros((size, 1), dtype=int)
        masters[list(right)], offsets[list(right)] = left, 1
        return cls(masters, offsets)

    @classmethod
    def of_nothing(cls, size: int) -> "Pairing":
        """A cell that shares no row."""
        return cls(np.arange(size), np.zeros((size, 0), dtype=int))

    def on_any_image(self, mask: Array) -> Array:
        """A mask of the rows whose DOF has some row in `mask`."""
        return np.asarray(np.bincount(self.masters, mask, len(mask))[self.masters] > 0)

    def among(self, rows: Array) -> "Pairing":
        """The pairing of these rows, in this order. With a row, they hold all of its DOF."""
        place = np.zeros(len(self.masters), dtype=int)
        place[rows] = np.arange(len(rows))
        return Pairing(place[self.masters[rows]], self.offsets[rows])

    def repeated(self, count: int) -> "Pairing":
        """That of points which have so many rows each, in turn."""
        masters = count * self.masters[:, None] + np.arange(count)
        return Pairing(masters.ravel(), np.repeat(self.offsets, count, axis=0))

    @property
    def own(self) -> Array:
        """A mask of the masters."""
        return np.asarray(self.masters == np.arange(len(self.masters)))

    @property
    def shared(self) -> Array:
        """A mask of the rows on the faces."""
        return np.asarray(np.bincount(self.masters)[self.masters] > 1)


def element_period(
    matrices: Mapping[Kind, Matrix],
    dofs: Sequence[Dof],
    pairing: Pairing,
    vectors: Array,
    *,
    split: bool,
) -> Lattice:
    """A meshed cell that shares its faces with its neighbours (the wave finite element method).

    Its DOFs are the masters: those on the faces, which are outer, and then the others.
    """
    inner, own = ~pairing.shared, pairing.own
    kept = np.r_[np.flatnonzero(own & ~inner), np.flatnonzero(inner)]
    place = np.zeros(len(dofs), dtype=int)
    place[kept] = np.arange(len(kept))
    masters = zip(map(dofs.__getitem__, kept.tolist()), inner[kept].tolist(), strict=True)
    return Lattice(
        tuple(
            dof if dof.inner == inside else replace(dof, inner=inside) for dof, inside in masters
        ),
        elements_of(matrices, place[pairing.masters], pairing.offsets, inner, split=split),
        vectors,
        shared_faces=True,
        assembled=True,
    )


def elements_of(
    matrices: Mapping[Kind, Matrix], dofs: Array, offsets: Array, inner: Array, *, split: bool
) -> tuple[Element, ...]:
    """The masses and the springs as two elements. `split` parts each into inner and outer."""
    masses: dict[Kind, Matrix] = {"mass": matrices["mass"]}
    springs: dict[Kind, Matrix] = {
        kind: matrix for kind, matrix in matrices.items() if kind not in ("mass", "gyroscopic")
    }
    parts: list[tuple[set[str], dict[Kind, Matrix]]] = [
        ({Tag.MASS}, masses),
        ({Tag.STIFFNESS}, springs),
    ]
    if split:
        micro = {kind: _inner_share(matrix, inner) for kind, matrix in (masses | springs).items()}
        parts = [
            ({Tag.MASS, Tag.INNER_MASS}, {kind: micro[kind] for kind in masses}),
            ({Tag.MASS, Tag.OUTER_MASS}, {kind: masses[kind] - micro[kind] for kind in masses}),
            ({Tag.STIFFNESS, Tag.INNER_STIFFNESS}, {kind: micro[kind] for kind in springs}),
            ({Tag.STIFFNESS}, {kind: springs[kind] - micro[kind] for kind in springs}),
        ]
    if "gyroscopic" in matrices:
        parts.append(({Tag.SPIN}, {"gyroscopic": matrices["gyroscopic"]}))
    return tuple(
        Element(frozenset(tags), dofs, offsets, {kind: stored(m) for kind, m in terms.items()})
        for tags, terms in parts
    )


def _inner_share(matrix: Matrix, inner: Array) -> Matrix:
    """The matrix less its Schur complement on the outer DOFs.

    If it is semi-definite, so are both parts: either can be scaled, and the cell stays stable.
    """
    matrix = dense(matrix)
    block = matrix[np.ix_(inner, inner)]
    scale = unit_scaling(diagonal(block))
    inverse = scaled(np.linalg.pinv(scaled(block, scale), rtol=FLOPPY), scale)
    share = matrix.copy()
    share[np.ix_(~inner, ~inner)] = (
        matrix[np.ix_(~inner, inner)] @ inverse @ matrix[np.ix_(inner, ~inner)]
    )
    return share
