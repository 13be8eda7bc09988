"""The one immutable lattice that every kind of cell compiles to."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from mlattice.errors import Problem
from mlattice.model.across import Across
from mlattice.model.blocks import Blocks
from mlattice.model.form import Form
from mlattice.model.resolution import UNEVEN_MESH
from mlattice.model.terms import CONSERVATIVE, TERMS, Kind, dissipative, hermitian, skew
from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import Matrix, dense, from_triplets, magnitude, triplets
from mlattice.numerics.tolerances import ROUNDOFF


class Tag(StrEnum):
    """The parts of a cell that a defect can scale. The values are the config's keys."""

    BOND = "bond"
    MASS = "mass"
    STIFFNESS = "stiffness"
    INNER_MASS = "inner_mass"
    OUTER_MASS = "outer_mass"
    INNER_STIFFNESS = "inner_stiffness"
    SPIN = "spin"


def node_tag(name: str) -> str:
    """The tag of a network node's mass."""
    return f"node:{name}"


def spin_tag(name: str) -> str:
    """The tag of the gyroscope on a network's node."""
    return f"spin:{name}"


def material_tag(name: str) -> str:
    """The tag of the elements that hold one material's mass."""
    return f"material:{name}"


def spring_tag(name: str) -> str:
    """The tag of a network's spring."""
    return f"spring:{name}"


@dataclass(frozen=True, slots=True)
class Dof:
    """One degree of freedom of a cell."""

    name: str
    node: str
    direction: str
    inner: bool = False
    rotation: bool = False
    position: tuple[float, ...] = ()
    internal: bool = False
    """Whether a finite-element program added it inside an element: it is no point's motion."""
    axis: str = ""
    """The direction of the mass tensor that moves it by 1. Empty if none does, or none is known."""


@dataclass(frozen=True, eq=False)
class Element:
    """A mass, a spring or a gyroscope, repeated in every cell.

    Row i of its matrices acts on DOF `dofs[i]` of the cell at `offsets[i]` from its own.
    """

    tags: frozenset[str]
    dofs: Array
    offsets: Array
    matrices: dict[Kind, Matrix]
    macro: bool = False
    """Whether its stiffness and damping belong to K in det(K − ω²M_eff), and not to M_eff."""
    grounded: bool = False
    """Whether it is a spring with one end on the ground."""
    negative: Problem | None = None
    """If its stiffness is not semi-definite: what to say of it, should the lattice be unstable."""

    @property
    def joins(self) -> bool:
        """Whether it is a spring, a bar or the stiffness of a beam, and no mass or gyroscope."""
        return not {Tag.MASS, Tag.SPIN} & self.tags

    def __post_init__(self) -> None:
        for array in (self.dofs, self.offsets, *self.matrices.values()):
            (array if isinstance(array, np.ndarray) else array.data).setflags(write=False)


@dataclass(frozen=True, eq=False)
class Lattice:
    """A cell's DOFs and elements, and how the cell repeats.

    `vectors` has one row for each direction of repetition, and none for a lone structure.
    Inner DOFs couple to no other cell's inner DOFs.
    """

    dofs: tuple[Dof, ...]
    elements: tuple[Element, ...]
    vectors: Array = field(default_factory=lambda: np.zeros((0, 1)))
    pattern: tuple[float, ...] = (1.0,)
    """Factors on a chain's bonds. The period is as many cells as there are factors."""
    shared_faces: bool = False
    """Whether the outer DOFs are a face shared with the cell before, as in a finite-element
    period. A finite piece then ends on one more face."""
    assembled: bool = False
    """Whether the cell came as assembled matrices. Its elements are then no single springs or
    masses, and its DOFs have positions only if the config gave them."""
    precision: float = 0.0
    """Relative rounding of the data, where they come from a file."""
    roundoff: float = ROUNDOFF
    """Relative size below which a strain energy is zero."""
    turning_roundoff: float = 0.0
    """The same for the rigid turn of a free piece, which an export's rounding leaves some."""
    meshed: bool = False
    """Whether mlattice split a solid or beams into finite elements. Only the lowest bands are then
    the continuum's."""
    form: Form | None = None
    """Of a cell whose points are not simply its DOFs' nodes. It is of one cell of a period."""
    across: tuple[Across, ...] = ()
    """Of a ribbon or a slab, whose cell is one slice through it."""

    @property
    def dimensions(self) -> int:
        """In how many directions it repeats."""
        return len(self.vectors)

    @property
    def width(self) -> int:
        """The cells in one slice of a ribbon or a slab. For any other lattice, 1."""
        return math.prod(each.count for each in self.across)

    @property
    def size(self) -> int:
        """The DOFs of one cell."""
        return len(self.dofs)

    @cached_property
    def inner(self) -> Array:
        """Which DOFs are inner, as a mask."""
        return np.array([dof.inner for dof in self.dofs], dtype=bool)

    @cached_property
    def positions(self) -> Array:
        """Of the DOFs, shape (DOFs, coordinates). Matrices may have no coordinates."""
        return np.array([dof.position for dof in self.dofs], dtype=float)

    @cached_property
    def reach(self) -> int:
        """The largest offset between two cells of one element, and at least 1."""
        spans = [np.ptp(element.offsets, axis=0).max(initial=0) for element in self.elements]
        return int(max([1, *spans]))

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        """The terms that it has, in the order of TERMS. An unknown one is a ValueError."""
        present = set(CONSERVATIVE).union(*(element.matrices for element in self.elements))
        return tuple(sorted(present, key=list(TERMS).index))

    @property
    def unevenness(self) -> float:
        """The share by which a solid's mesh may set two equal ω² apart. For any other cell, 0."""
        return 2 * UNEVEN_MESH if self.meshed and self.assembled else 0.0

    @property
    def damped(self) -> bool:
        """Whether some term takes energy out."""
        return bool(dissipative(self.kinds))

    @property
    def reciprocal(self) -> bool:
        """Whether every term is symmetric. Then ω(−q) = ω(q), with conjugate shapes."""
        return not skew(self.kinds)

    @property
    def odd(self) -> bool:
        """Whether some springs are odd. They can feed a wave, so frequencies may be complex."""
        return "odd" in self.kinds

    @cached_property
    def negative_springs(self) -> tuple[Problem, ...]:
        """What to say of each. A lattice that has none is stable, and so is every piece of it."""
        return tuple(dict.fromkeys(e.negative for e in self.elements if e.negative))

    @property
    def gyroscopic(self) -> bool:
        """Whether it has gyroscopic terms. They break reciprocity, but do no work."""
        return "gyroscopic" in self.kinds

    @property
    def waves_against_q(self) -> bool:
        """Whether its Bloch waves go as e^{i(2πq·r + ωt)}, as stored results of odd springs do.

        All others go as e^{i(2πq·r − ωt)}, and so travel towards q.
        """
        return self.odd and not self.gyroscopic

    @property
    def band_sign(self) -> int:
        """The factor between a band's q and that at which D(q, iω) has the same root.

        With e^{+iωt}, the wave that travels towards q is that of −q. A gyroscope tells them apart.
        """
        return -1 if self.gyroscopic else 1

    @property
    def lossless(self) -> bool:
        """Whether no term takes or gives energy, so that frequencies are real."""
        return len(hermitian(self.kinds)) == len(self.kinds)

    @property
    def conservative(self) -> bool:
        """Whether K and M are all that there is."""
        return self.kinds == CONSERVATIVE

    @property
    def coordinates(self) -> int:
        """How many coordinates a node's position has: none in assembled matrices."""
        return 0 if self.assembled else int(self.vectors.shape[1])

    @cached_property
    def period(self) -> "Lattice":
        """The same lattice with one whole repeat of the pattern as its cell."""
        if self.pattern == (1.0,):
            return self
        count = len(self.pattern)
        dofs = tuple(
            replace(dof, position=tuple(np.add(dof.position, cell * self.vectors[0]).tolist()))
            for cell in range(count)
            for dof in self.dofs
        )
        elements = []
        for cell, factor in enumerate(self.pattern):
            for element in self.elements:
                offsets, within = np.divmod(element.offsets + cell, count)
                weight = factor if Tag.BOND in element.tags else 1.0
                elements.append(
                    replace(
                        element,
                        dofs=element.dofs + self.size * within[:, 0],
                        offsets=offsets,
                        matrices={kind: weight * m for kind, m in element.matrices.items()},
                    )
                )
        return replace(
            self, dofs=dofs, elements=tuple(elements), vectors=count * self.vectors, pattern=(1.0,)
        )

    @cached_property
    def blocks(self) -> Blocks:
        """The matrices of the whole period, by offset."""
        if self.period is not self:
            return self.period.blocks
        numbers = {(0,) * self.dimensions: 0}
        parts = []
        for element in self.elements:
            # An element joins a few cells. Each pair of them is an offset, and gets a number.
            cells, ends = _distinct(element.offsets)
            steps = [
                tuple(b - a for a, b in zip(one, other, strict=True))
                for one in cells
                for other in cells
            ]
            pairs = np.array([numbers.setdefault(step, len(numbers)) for step in steps])
            for kind, matrix in element.matrices.items():
                rows, columns, values = triplets(matrix)
                block = pairs[ends[rows] * len(cells) + ends[columns]]
                parts.append((kind, block, element.dofs[rows], element.dofs[columns], values))
        matrices = {}
        for kind in self.kinds:
            block, *listed = _joined([part[1:] for part in parts if part[0] == kind], 4)
            # Nearly all entries lie within one cell, so the others are taken out once.
            home = block == 0
            others = np.flatnonzero(~home)
            matrices[kind] = [
                from_triplets(listed[0][chosen], listed[1][chosen], listed[2][chosen], self.size)
                for chosen in (home, *(others[block[others] == n] for n in range(1, len(numbers))))
            ]
        offsets = np.array(list(numbers), dtype=int).reshape(len(numbers), self.dimensions)
        return Blocks(offsets, matrices, self._cancelled())

    def _cancelled(self) -> Array:
        """The diagonal of |K| − K, over the negative springs."""
        total = np.zeros(self.size)
        for element in self.elements:
            if element.negative and (own := element.matrices.get("stiffness")) is not None:
                np.add.at(total, element.dofs, (magnitude(own) - own).diagonal())
        return total

    @cached_property
    def microstructure(self) -> dict[Kind, Array]:
        """The dense matrices that M_eff condenses, for outer DOFs that move alike in every cell."""
        total = {}
        for kind in self.kinds:
            inside = [
                e for e in self.elements if kind in e.matrices and (kind == "mass" or not e.macro)
            ]
            if inside or kind in CONSERVATIVE:
                total[kind] = dense(self.summed(kind, inside))
        return total

    def summed(self, kind: Kind, elements: Iterable[Element]) -> Matrix:
        """One term of some elements over a cell's DOFs, where every cell moves alike."""
        parts = []
        for element in elements:
            rows, columns, values = triplets(element.matrices[kind])
            parts.append((element.dofs[rows], element.dofs[columns], values))
        rows, columns, values = _joined(parts, 3)
        return from_triplets(rows, columns, values, self.size)

    @cached_property
    def images(self) -> tuple[Array, Array]:
        """The offsets of an assembled cell's rows, and a mask (offsets, DOFs) of what each has."""
        given = self.elements[0]
        codes = given.offsets @ 2 ** np.arange(self.dimensions)
        _, first, which = np.unique(codes, return_index=True, return_inverse=True)
        has_image = np.zeros((len(first), self.size), dtype=bool)
        has_image[which, given.dofs] = True
        return given.offsets[first], has_image

    @property
    def own_elements(self) -> list[Element]:
        """Those of an assembled cell that its matrices gave: all but a chain's bond."""
        return [element for element in self.elements if not element.macro]

    def cut_free(self, kind: Kind) -> Matrix:
        """A term of an assembled cell as it was given, with all its faces."""
        first, *others = (e.matrices[kind] for e in self.own_elements if kind in e.matrices)
        return sum(others, first)

    @property
    def cut_free_dofs(self) -> Array:
        """The cell's DOF that each row of `cut_free` is."""
        return self.elements[0].dofs


def _distinct(offsets: Array) -> tuple[list[tuple[int, ...]], Array]:
    """The distinct rows in the order in which they first come, and each row's place among them."""
    changes = np.r_[True, (offsets[1:] != offsets[:-1]).any(axis=1)]
    cells: dict[tuple[int, ...], int] = {}
    runs = [cells.setdefault(tuple(at), len(cells)) for at in offsets[changes].tolist()]
    return list(cells), np.array(runs)[changes.cumsum() - 1]


def _joined(parts: Sequence[tuple[Array, ...]], width: int) -> list[Array]:
    """Lists of entries, each `width` arrays, end to end."""
    nothing = (np.zeros(0, dtype=int),) * width
    return [np.concatenate(column) for column in zip(nothing, *parts, strict=True)]
