"""A finite piece of a lattice, with its sides and defects.

Nothing here is stored cell by cell, so a piece of a billion cells costs no memory.
Cells count from 0 in this layer.

A side severs a beam as it does a spring, whole: a free side leaves it out, and a fixed one clamps
its far end. What rigid bars make follow other nodes goes with those nodes.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlattice.model.beams.beam import BeamPart
from mlattice.model.lattice import Element, Lattice, Tag
from mlattice.numerics.arrays import Array

Side = tuple[float, float] | None
"""The factors on the springs that the two cuts along one axis sever, or None for periodic.
Where cells share faces no spring is severed, and any factor but 0 clamps the face."""

SIDE_NAMES = (("left", "right"), ("bottom", "top"), ("front", "back"))


@dataclass(frozen=True, eq=False)
class Defect:
    """A factor on the elements with one tag, in a box of cells from `first` to `last`."""

    tag: str
    first: tuple[int, ...]
    last: tuple[int, ...]
    factors: Array
    """One number (0-D), or one for each cell of the box."""


@dataclass(frozen=True)
class Section:
    """Another pattern, which starts afresh at bond `start` and runs to the next section."""

    start: int
    pattern: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Piece:
    """So many `cells` along each lattice vector, with a `Side` for each; none if it is lone."""

    lattice: Lattice
    cells: tuple[int, ...] = ()
    sides: tuple[Side, ...] = ()
    defects: tuple[Defect, ...] = ()
    sections: tuple[Section, ...] = ()
    origins: Array | None = None
    """In an excerpt of a chain: which cell of the whole chain each slot is."""
    excerpt_of: int | None = None
    """In an excerpt: how many cells the whole chain has."""
    open: tuple[tuple[bool, bool], ...] = ()
    """Whether the lattice goes on beyond each side, or () if beyond none: see `continued.py`.
    In `sides`, an open one has the factor that leaves the last cells all their DOFs."""
    margin: int | None = None
    """The cells of an absorbing margin beyond each open side, if the config gives a number."""

    @property
    def open_axes(self) -> list[int]:
        """Those with an open side."""
        return [axis for axis, ends in enumerate(self.open) if any(ends)]

    @property
    def open_sides(self) -> list[str]:
        """Their names."""
        return [SIDE_NAMES[a][end] for a in self.open_axes for end in (0, 1) if self.open[a][end]]

    @property
    def whole_cells(self) -> int:
        """How many cells the piece has, or the chain that it is an excerpt of."""
        return self.excerpt_of or math.prod(self.cells)

    @property
    def roundoff(self) -> float:
        """Relative size below which a strain energy is zero. With no side held, it can turn."""
        free = (0.0, 0.0) in self.sides and not any(any(side or ()) for side in self.sides)
        own = max(self.lattice.roundoff, self.lattice.turning_roundoff * free)
        return own * self.lattice.blocks.cancellation if self.lattice.negative_springs else own

    @cached_property
    def has_end_face(self) -> bool:
        """Whether one more slot along each axis that has sides holds the last cells' faces."""
        return self.lattice.shared_faces and any(side is not None for side in self.sides)

    @cached_property
    def slots(self) -> tuple[int, ...]:
        """How many places hold DOFs, along each axis."""
        return tuple(count + more for count, more in zip(self.cells, self._overhang, strict=True))

    @cached_property
    def _overhang(self) -> tuple[int, ...]:
        """The slots past the last cell: for its face, or for beams that run on to a fixed side."""
        more = np.zeros(len(self.cells), dtype=int)
        for beam in self._beams.values():
            more = np.maximum(more, beam.home - np.min(beam.ends, axis=0).astype(int))
        return tuple(
            0 if side is None else 1 if self.has_end_face else extra if side[1] else 0
            for extra, side in zip(more.tolist(), self.sides, strict=True)
        )

    @cached_property
    def _beams(self) -> dict[str, BeamPart]:
        """The stiffness of each beam, by name."""
        parts = (part for part in self.lattice.elements if isinstance(part, BeamPart))
        return {part.name: part for part in parts if "stiffness" in part.matrices}

    @property
    def size(self) -> int:
        """The number of DOFs, clamped ones included."""
        return math.prod(self.slots) * self.lattice.size

    @cached_property
    def lattices(self) -> tuple[Lattice, ...]:
        """The infinite lattices that the piece is cut from: one for each pattern."""
        others = dict.fromkeys(section.pattern for section in self.sections)
        others.pop(self.lattice.pattern, None)
        return (self.lattice, *(replace(self.lattice, pattern=pattern) for pattern in others))

    @cached_property
    def repeat(self) -> int:
        """The fewest cells after which every pattern repeats."""
        return math.lcm(*(len(lattice.pattern) for lattice in self.lattices))

    def origin(self, cells: Array) -> Array:
        """Where the given slots (rows) lie in the whole piece."""
        if self.origins is None:
            return cells
        inside = np.clip(cells, 0, len(self.origins) - 1)
        return np.asarray(self.origins[inside] + cells - inside)

    def excerpt(self, kept: Array) -> "Piece":
        """The chain made of the slots `kept`, spliced together, and fixed where it is cut."""
        side = self.sides[0]
        if side is not None:
            side = (
                side[0] if kept[0] == 0 else 1.0,
                side[1] if kept[-1] == self.slots[0] - 1 else 1.0,
            )
        cut = replace(self, sides=(side,), origins=kept, excerpt_of=self.whole_cells)
        return replace(cut, cells=(len(kept) - cut._overhang[0],))

    def weights(self, element: Element, anchors: Array) -> Array:
        """The factor on the element in each cell (row of `anchors`); 0 where it is absent."""
        weights = self._side_factors(element, anchors)
        if isinstance(element, BeamPart):
            # The factor of a side is on a severed beam's stiffness, and not on its mass.
            weights = weights if "stiffness" in element.matrices else np.ones(len(anchors))
            weights *= self._has_beam(self._beams[element.name], anchors)
        if Tag.BOND in element.tags:
            weights *= self._pattern_factors(self.origin(anchors)[:, 0])
        return np.asarray(weights * self.defect_factors(element, anchors))

    def anchors(self, element: Element) -> tuple[Array, Array]:
        """The cells (rows) whose copy of the element the piece has, and the factor on each."""
        ranges = [
            range(count) if side is None else range(-int(steps.max()), count - int(steps.min()))
            for count, side, steps in zip(self.cells, self.sides, element.offsets.T, strict=True)
        ]
        anchors = grid(ranges)
        weights = self.weights(element, anchors)
        return anchors[weights != 0], weights[weights != 0]

    def free_dofs(self) -> tuple[Array, Array]:
        """The places of the DOFs that can move, and each place's number among them, or −1."""
        slots = all_slots(self)
        places = self.rows(slots[:, None], np.arange(self.lattice.size))
        free = places[places >= 0]
        # One entry more, so that the −1 of a DOF outside the slots maps to −1.
        numbers = np.full(self.size + 1, -1, dtype=np.int32)
        numbers[free] = np.arange(len(free))
        return free, numbers

    def places(self, cells: Array, dofs: Array) -> Array:
        """Each DOF's place among all the piece's, or −1 where it is outside the slots.

        `cells` has the shape of `dofs`, or one that broadcasts with it, and one more axis.
        """
        slot = np.zeros(cells.shape[:-1], dtype=np.int64)
        inside = np.ones(np.broadcast_shapes(slot.shape, dofs.shape), dtype=bool)
        for axis, (count, side) in enumerate(zip(self.slots, self.sides, strict=True)):
            at = cells[..., axis] % count if side is None else cells[..., axis]
            inside &= (at >= 0) & (at < count)
            slot = slot * count + at
        return np.where(inside, slot * self.lattice.size + dofs, -1)

    def rows(self, cells: Array, dofs: Array) -> Array:
        """The same, with −1 too where a DOF is clamped, or has gone with its beams."""
        places = self.places(cells, dofs)
        if self.has_end_face:
            return np.where(self._on_free_face(cells, dofs), places, -1)
        return np.where(self._among_beams(cells, dofs), places, -1) if self._beams else places

    def has_mass_everywhere(self) -> bool:
        """Whether every DOF of a chain keeps some mass, where its ends and defects take some."""
        lattice = self.lattice
        if not lattice.blocks.mass_diagonal.all():
            return False
        if lattice.form is None:
            return True  # only beams and rigid bars carry mass from cell to cell
        if not all(defect.factors.all() for defect in self.defects):
            return False
        last, near = self.slots[0] - 1, 2 * lattice.reach
        slots = span_members(merge_spans(np.array([[0, near], [last - near, last]]), last + 1))
        heavy = [element for element in lattice.elements if "mass" in element.matrices]
        free = self.rows(slots[:, None, None], np.arange(lattice.size)) >= 0
        return bool((self._reached(heavy, slots[:, None]) | ~free).all())

    def _side_factors(self, element: Element, anchors: Array) -> Array:
        """The factor of each side that severs the element."""
        factors = np.ones(len(anchors))
        for axis, (count, side) in enumerate(zip(self.cells, self.sides, strict=True)):
            at = anchors[:, axis]
            if side is None or self.has_end_face:
                factors[(at < 0) | (at >= count)] = 0
            else:
                factors[at + element.offsets[:, axis].min() < 0] *= side[0]
                factors[at + element.offsets[:, axis].max() >= count] *= side[1]
        return factors

    def defect_factors(self, element: Element, anchors: Array) -> Array:
        """The product of the defects on the element."""
        factors, anchors = np.ones(len(anchors)), self.origin(anchors)
        for defect in self.defects:
            if defect.tag in element.tags:
                hit = ((anchors >= defect.first) & (anchors <= defect.last)).all(axis=1)
                within = tuple((anchors[hit] - defect.first).T) if defect.factors.ndim else ()
                factors[hit] *= defect.factors[within]
        return factors

    def _has_beam(self, beam: BeamPart, anchors: Array) -> Array:
        """Whether it has an end in the piece, and neither a free side nor a defect removes it."""
        held = np.any([self._is_cell(anchors + end) for end in beam.ends], axis=0)
        factors = self._side_factors(beam, anchors) * self.defect_factors(beam, anchors)
        return np.asarray(held & (factors != 0))

    def _is_cell(self, slots: Array) -> Array:
        """Whether each slot (row) lies within the sides."""
        periodic = np.array([side is None for side in self.sides], dtype=bool)
        return np.asarray((periodic | ((slots >= 0) & (slots < self.cells))).all(axis=-1))

    def _among_beams(self, cells: Array, dofs: Array) -> Array:
        """Whether the piece has each DOF. It lacks those that only absent beams would move."""
        slots = cells.reshape(math.prod(cells.shape[:-1]), len(self.cells))
        present = self._is_cell(slots)[:, None] | self._along_beams
        present &= self._reached(self._beams.values(), slots) | ~self._of_beams_alone
        return np.asarray(present[np.arange(len(slots)).reshape(cells.shape[:-1]), dofs])

    @cached_property
    def _along_beams(self) -> Array:
        """A mask of the DOFs between the ends of beams."""
        nodes = {node for beam in self._beams.values() for node in beam.between}
        return np.array([dof.node in nodes for dof in self.lattice.dofs])

    @cached_property
    def _of_beams_alone(self) -> Array:
        """A mask of the DOFs that no point mass or spring acts on."""
        alone = np.ones(self.lattice.size, dtype=bool)
        for element in self.lattice.elements:
            if not isinstance(element, BeamPart):
                alone[element.dofs[_acting(element)]] = False
        return alone

    def _reached(self, elements: Iterable[Element], slots: Array) -> Array:
        """Whether the piece has one of the elements at each DOF, shape (slots, DOFs)."""
        reached = np.zeros((len(slots), self.lattice.size), dtype=bool)
        periodic = np.array([side is None for side in self.sides], dtype=bool)
        for element in elements:
            acting = _acting(element)
            for offset in set(map(tuple, element.offsets[acting].tolist())):
                anchors = slots - np.array(offset, dtype=int)
                anchors[:, periodic] %= np.array(self.cells, dtype=int)[periodic]
                there = acting & (element.offsets == offset).all(axis=1)
                reached[:, element.dofs[there]] |= self.weights(element, anchors)[:, None] != 0
        return reached

    def _on_free_face(self, slots: Array, dofs: Array) -> Array:
        """Whether a cell of the piece has each DOF, and no cell beyond a fixed side has it too."""
        present, clamped = np.zeros((2, *np.broadcast_shapes(slots.shape[:-1], dofs.shape)), bool)
        has_sides = np.array([side is not None for side in self.sides])
        fixed = np.array([side or (0, 0) for side in self.sides], dtype=bool).T
        for offset, has_image in zip(*self.lattice.images, strict=True):
            owners = slots - offset
            before, after = (owners < 0) & has_sides, (owners >= self.cells) & has_sides
            present |= has_image[dofs] & ~(before | after).any(axis=-1)
            clamped |= has_image[dofs] & ((before & fixed[0]) | (after & fixed[1])).any(axis=-1)
        return np.asarray(present & ~clamped)

    def irregular_spans(self, *, uniform_ranges: bool) -> Array:
        """Rows (first, last) of the chain's slots outside which it simply repeats.

        A range with one factor repeats too, apart from its ends. `uniform_ranges` says whether
        to list it whole.
        """
        spans = [(0, 0), (self.slots[0] - 1,) * 2, *((s.start, s.start) for s in self.sections)]
        for defect in self.defects:
            first, last = defect.first[0], defect.last[0]
            whole = uniform_ranges or defect.factors.ndim
            spans += [(first, last)] if whole else [(first, first), (last, last)]
        return np.array(spans, dtype=np.int64)

    def _pattern_factors(self, bonds: Array) -> Array:
        """The factor on each bond, from the pattern of the section that it lies in."""
        factors = np.array(self.lattice.pattern)[bonds % len(self.lattice.pattern)]
        for section in self.sections:
            later = bonds >= section.start
            phase = (bonds[later] - section.start) % len(section.pattern)
            factors[later] = np.array(section.pattern)[phase]
        return np.asarray(factors)


def _acting(element: Element) -> Array:
    """A mask of the element's rows on which it has some term."""
    rows = [abs(matrix).sum(axis=1) > 0 for matrix in element.matrices.values()]
    return np.asarray(np.any([np.zeros(len(element.dofs), dtype=bool), *rows], axis=0))


def grid(ranges: Sequence[range]) -> Array:
    """Every combination of indices, as rows, the last varying fastest. No ranges give one row."""
    if not ranges:
        return np.zeros((1, 0), dtype=np.int64)
    mesh = np.meshgrid(*(np.arange(r.start, r.stop) for r in ranges), indexing="ij")
    return np.stack(mesh, axis=-1).reshape(-1, len(ranges))


def all_slots(piece: Piece) -> Array:
    """Every slot's indices, as rows. In an excerpt they are its own."""
    return grid([range(count) for count in piece.slots])


def merge_spans(spans: Array, count: int) -> Array:
    """Sorted, disjoint rows (first, last) that cover the same cells of 0..count − 1."""
    spans = np.clip(spans[np.argsort(spans[:, 0])], 0, count - 1)
    reached = np.maximum.accumulate(spans[:, 1])
    starts = np.flatnonzero(np.r_[True, spans[1:, 0] > reached[:-1] + 1])
    return np.column_stack([spans[starts, 0], reached[np.r_[starts[1:] - 1, -1]]])


def span_members(spans: Array) -> Array:
    """Every index that the rows (first, last) cover."""
    return np.concatenate([np.arange(first, last + 1) for first, last in spans])
