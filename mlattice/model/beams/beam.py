"""A straight beam between two nodes: how finely it is split, and its matrices."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mlattice.model.beams.element import CACHED, MOST_INSIDE, BeamElement
from mlattice.model.beams.section import Deformation
from mlattice.model.lattice import Element, Lattice
from mlattice.model.material import Material
from mlattice.model.resolution import MESH_ERROR
from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import Matrix, from_triplets

MOST_ELEMENTS = 5000
"""Of one beam. Each adds a DOF or more, so no cell has room for more."""

LEAST_SEGMENTS, SEGMENTS_PER_NODE = 12, 5
"""A beam is drawn in so many straight pieces, and more where its nodes can hold short waves."""


@dataclass(frozen=True)
class Split:
    """So many equal elements, each with so many nodes `inside` it."""

    elements: int
    inside: int = 0

    @property
    def nodes(self) -> int:
        """Between the beam's ends."""
        return self.elements * (self.inside + 1) - 1

    def refined(self, factor: float) -> "Split":
        """With elements at least so many times shorter."""
        return Split(math.ceil(self.elements * factor), self.inside)


@dataclass(frozen=True, eq=False)
class Beam:
    """From a node to a node of the cell at `offset`, and joined rigidly to both."""

    name: str
    source: str
    target: str
    offset: tuple[int, ...]
    length: float
    material: Material
    area: float
    deformations: tuple[tuple[Deformation, Array], ...]
    """Those that the nodes' DOFs allow, each with its fields as rows over those DOFs."""
    elements: int | None = None
    """As the config gives it."""

    def node_name(self, number: int) -> str:
        """Of a node between its ends, counted from 1 at the source."""
        return f"{'beam' if self.name.isdecimal() else ''}{self.name}:{number}"

    def split_for(self, omega2: float) -> Split:
        """The given elements, or else the fewest nodes that are right to MESH_ERROR up to ω²."""
        if self.elements is not None:
            return Split(self.elements)
        return _fewest_nodes(tuple(own for own, _ in self.deformations), self.length, omega2)

    def error(self, split: Split, omega2: float) -> float:
        """A bound on the relative error that the split leaves in a frequency of up to ω²."""
        return _error(tuple(own for own, _ in self.deformations), self.length, split, omega2)

    def matrices(self, split: Split) -> tuple[Matrix, Matrix]:
        """K and M over the DOFs of each node in turn, from the source to the target."""
        stiffness, mass = [], []
        for element, fields in self._elements(split):
            stiffness.append(fields.T @ element.stiffness @ fields)
            mass.append(fields.T @ element.mass @ fields)
        rows = self._rows(split)
        down, across = (
            part.ravel() for part in np.broadcast_arrays(rows[..., None], rows[:, None])
        )
        first, second = (
            from_triplets(
                down, across, np.tile((one + one.T).ravel() / 2, len(rows)), rows.max() + 1
            )
            for one in (np.sum(stiffness, axis=0), np.sum(mass, axis=0))
        )
        return first, second

    def drawn(self, split: Split) -> tuple[Array, Array, Array]:
        """Points along it, short of its target, and how they move.

        They are: each point's share of the length; its motion in a node's directions for a unit
        motion of its element's DOFs, shape (points, directions, DOFs); and those DOFs' rows.
        """
        count = math.ceil(LEAST_SEGMENTS / split.elements)
        count = max(count, SEGMENTS_PER_NODE * (split.inside + 1) if split.inside else 2)
        places = np.arange(count) / count
        motions = [
            directions[0][:, None] * (element.displacements(places) @ fields)[:, None]
            for (element, fields), (_, directions) in zip(
                self._elements(split), self.deformations, strict=True
            )
        ]
        return (
            np.arange(count * split.elements) / (count * split.elements),
            np.tile(np.sum(motions, axis=0), (split.elements, 1, 1)),
            np.repeat(self._rows(split), count, axis=0),
        )

    def _elements(self, split: Split) -> list[tuple[BeamElement, Array]]:
        """One element in each deformation, and its DOFs as rows over those of its nodes."""
        length, nodes = self.length / split.elements, np.eye(split.inside + 2)
        return [
            (_element(own, length, split.inside), np.kron(nodes, fields))
            for own, fields in self.deformations
        ]

    def _rows(self, split: Split) -> Array:
        """Each element's DOFs among the beam's, shape (elements, DOFs of an element)."""
        width = self.deformations[0][1].shape[1]
        firsts = width * (split.inside + 1) * np.arange(split.elements)
        return np.asarray(firsts[:, None] + np.arange(width * (split.inside + 2)))


@dataclass(frozen=True, eq=False, kw_only=True)
class BeamPart(Element):
    """The mass or the stiffness of one whole beam. A finite piece has all of a beam, or none."""

    beam: Beam
    split: Split
    home: tuple[int, ...]
    """The offset of the cell that has the nodes between its ends."""
    ends: tuple[tuple[int, ...], ...]
    """The offsets of its ends. A piece has it only with one of them."""

    @property
    def name(self) -> str:
        """The beam's."""
        return self.beam.name

    @property
    def whole_mass(self) -> float:
        """ρAL, with the share that fixed ends hold still."""
        return self.beam.material.density * self.beam.area * self.beam.length

    @property
    def between(self) -> list[str]:
        """The nodes between its ends."""
        return [self.beam.node_name(number + 1) for number in range(self.split.nodes)]


def splitting_error(lattice: Lattice, omega2: float) -> float:
    """A bound on the relative error in a frequency of up to ω², from beams that mlattice split.

    Beams whose elements the config gives are taken to be meant as they are.
    """
    parts = (part for part in lattice.elements if isinstance(part, BeamPart))
    errors = (part.beam.error(part.split, omega2) for part in parts if part.beam.elements is None)
    return max(errors, default=0.0)


def clamped_bound(beams: Sequence[Beam], bands: int) -> float:
    """An ω² that the lowest so many bands do not pass.

    Clamping every node can only raise them (Rayleigh), and leaves the beams' own modes. Massless
    beams have none, and nothing to resolve: with no others it is 0.
    """
    heavy = [beam for beam in beams if beam.material.density]
    modes = [own.clamped_omega2(b.length, bands) for b in heavy for own, _ in b.deformations]
    return float(np.partition(np.concatenate(modes), bands - 1)[bands - 1]) if heavy else 0.0


_element = lru_cache(CACHED)(BeamElement)


@lru_cache(CACHED)
def _error(each: tuple[Deformation, ...], length: float, split: Split, omega2: float) -> float:
    """The largest over the deformations."""
    return max(_element(own, length / split.elements, split.inside).error(omega2) for own in each)


def _fewest_nodes(each: tuple[Deformation, ...], length: float, omega2: float) -> Split:
    """As few elements as will do, and then as few nodes inside them."""

    def will_do(elements: int, inside: int) -> bool:
        """Whether this split is fine enough."""
        return _error(each, length, Split(elements, inside), omega2) <= MESH_ERROR

    for inside in range(MOST_INSIDE):
        if will_do(1, inside):
            return Split(1, inside)
    elements = _first(lambda count: will_do(count, MOST_INSIDE))
    orders = (inside for inside in range(MOST_INSIDE) if will_do(elements, inside))
    return Split(elements, next(orders, MOST_INSIDE))


def _first(passes: Callable[[int], bool]) -> int:
    """The least count that passes, by doubling and then bisection; or one past all limits."""
    most = 1
    while not passes(most):
        if most > MOST_ELEMENTS:
            return most
        most *= 2
    return bisect_left(range(most), True, lo=most // 2 + 1, key=passes)
