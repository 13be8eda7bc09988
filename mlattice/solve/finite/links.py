"""A chain as a row of links, and a plan to join them pairwise in log N steps.

A link holds every element that starts in its cells. It shares only its `face` DOFs with the
link before, and those of the next link with the one after. The first and last links lie outside
the chain, and carry its boundary springs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.memory import require_memory
from mlattice.model.beams.beam import BeamPart
from mlattice.model.lattice import Element, Lattice
from mlattice.model.piece import Piece, merge_spans, span_members
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import from_triplets, triplets

BYTES_PER_ENTRY = 96
"""Of a link's matrix: a dozen real copies are alive while links are joined."""


@dataclass(frozen=True)
class JoinPlan:
    """Distinct links, and levels of joins that reduce them to one segment.

    A level has a column (left, right) of the last level's segments for each segment that it
    makes. A right of −1 means that the left one is carried over as it is.
    """

    links: dict[Kind, Array]
    levels: list[Array]

    @property
    def distinct(self) -> int:
        """How many different links there are."""
        return len(self.links["mass"])


def is_linkable(piece: Piece) -> bool:
    """Whether the piece is a chain with two ends, and no cut can leave a massless node loose."""
    lattice = piece.lattice
    if lattice.dimensions != 1 or piece.sides[0] is None:
        return False
    return piece.has_end_face or piece.has_mass_everywhere()


class Links:
    """A link's DOFs are ordered: its face, the next link's face, its private DOFs."""

    def __init__(self, piece: Piece, reaches: int = 1, *, whole_beams: bool = False) -> None:
        """Place each element in the link where it starts, and find the DOFs that links share.

        A link has `reaches` times the fewest cells that no spring can jump over. With
        `whole_beams` it has the DOFs along its beams too, and not the next link, whose face they
        would swell. `by_cell` then does not apply.
        """
        self._lags = _beam_lags(piece.lattice) * whole_beams
        self.piece = piece
        self.span = reaches * piece.lattice.reach
        self.count = -(-piece.slots[0] // self.span) + 2
        self._width = self.span * piece.lattice.size
        self._placed: list[tuple[Element, int, Array]] = []
        on_face = np.zeros(self._width, dtype=bool)
        for element in piece.lattice.elements:
            for start in range(self.span):
                anchor = start - int(element.offsets.min())
                cells = anchor + element.offsets[:, 0] - self._lags[element.dofs]
                rows = cells * piece.lattice.size + element.dofs
                on_face[rows[rows >= self._width] - self._width] = True
                self._placed.append((element, anchor, rows))
        on_face[0] |= not on_face.any()
        face = np.flatnonzero(on_face)
        self.face = len(face)
        self._order = np.r_[face, face + self._width, np.flatnonzero(~on_face)]
        self._place = np.zeros(2 * self._width, dtype=int)
        self._place[self._order] = np.arange(len(self._order))

    @cached_property
    def diagonals(self) -> tuple[Array, Array]:
        """The typical stiffness and mass of each of a link's DOFs."""
        lattice = self.piece.lattice
        dofs = self._order % lattice.size
        k_diagonal, m_diagonal = lattice.blocks.stiffness_diagonal, lattice.blocks.mass_diagonal
        return k_diagonal.reshape(-1, lattice.size).max(axis=0)[dofs], m_diagonal[dofs]

    def locate(self, cell: int, dof: int) -> tuple[int, int]:
        """The link that owns a DOF of the chain, and the DOF's row in it."""
        link, within = divmod(cell - int(self._lags[dof]), self.span)
        return link + 1, int(self._place[within * self.piece.lattice.size + dof])

    def by_cell(self, values: Array) -> Array:
        """Values on a link's DOFs, cell by cell: shape (..., 2, DOFs), for it and the next link."""
        spread = np.zeros((*values.shape[:-1], 2 * self._width))
        spread[..., self._order] = values
        return spread.reshape(*values.shape[:-1], 2, self._width)

    def matrices(self, numbers: Array) -> tuple[dict[Kind, Array], Array]:
        """The matrices of the distinct links among `numbers`, and which one each is."""
        first = (numbers[:, None] - 1) * self.span
        weights = np.column_stack(
            [self.piece.weights(element, first + anchor) for element, anchor, _ in self._placed]
        )
        cells, dofs = np.divmod(self._order, self.piece.lattice.size)
        free = self.piece.rows((first + cells + self._lags[dofs])[..., None], dofs) >= 0
        signatures = np.hstack([weights, np.packbits(free, axis=1)])
        keys = signatures.view(np.dtype((np.void, signatures[0].nbytes))).ravel()
        _, chosen, which = np.unique(keys, return_index=True, return_inverse=True)
        weights, free, size = weights[chosen], free[chosen], len(self._order)
        require_memory(
            len(chosen) * size**2 * BYTES_PER_ENTRY,
            f"condensing {len(chosen):,} different cells",
            "vary fewer cells, or use a cell with fewer DOFs",
            ("defect",),
        )
        stacks: dict[Kind, Array] = {
            kind: np.zeros((len(chosen), size, size)) for kind in self.piece.lattice.kinds
        }
        for (element, _, rows), weight in zip(self._placed, weights.T, strict=True):
            at = self._place[rows]
            for kind, matrix in element.matrices.items():
                down, across, values = triplets(matrix)
                down, across, values = triplets(from_triplets(at[down], at[across], values, size))
                stacks[kind][:, down, across] += weight[:, None] * values
        for stack in stacks.values():
            stack *= free[:, :, None] & free[:, None, :]
        # A clamped DOF stays as a lone spring with no mass, which has no mode at any frequency.
        own = np.flatnonzero(self._order < self._width)
        springs = np.where(self.diagonals[0] > 0, self.diagonals[0], self.diagonals[1])
        stacks["stiffness"][:, own, own] += ~free[:, own] * springs[own]
        return stacks, which

    def plan(self, start: int, stop: int) -> JoinPlan:
        """How to join links start..stop − 1, doing the work of equal neighbours once."""
        repeat = self.piece.repeat
        groups = -(-(stop - start) // repeat)
        # A cell is in two links, and its springs reach one further each way.
        near = self.piece.irregular_spans(uniform_ranges=False) // self.span + 1 + [-2, 3]
        spans = np.vstack([(near - start) // repeat + [0, 1], [[0, 0], [groups - 1] * 2]])
        runs = span_members(merge_spans(spans, groups))
        numbers = start + runs[:, None] * repeat + np.arange(repeat)
        links, which = self.matrices(numbers[numbers < stop])
        table = np.full(numbers.shape, -1)
        table[numbers < stop] = which
        levels: list[Array] = []
        while table.shape[1] > 1:
            table = np.pad(table, ((0, 0), (0, table.shape[1] % 2)), constant_values=-1)
            table = _pair(table[:, ::2], table[:, 1::2], levels)
        segments = table[:, 0]
        while groups > 1:
            changed = np.r_[True, segments[1:] != segments[:-1]]
            runs, segments = runs[changed], segments[changed]
            pairs = np.unique(np.r_[runs // 2, (runs + 1) // 2, (groups - 1) // 2])
            pairs = pairs[2 * pairs < groups]
            left, right = segments[np.searchsorted(runs, [2 * pairs, 2 * pairs + 1], "right") - 1]
            segments = _pair(left, np.where(2 * pairs + 1 < groups, right, -1), levels)
            runs, groups = pairs, (groups + 1) // 2
        return JoinPlan(links, levels)


def _beam_lags(lattice: Lattice) -> Array:
    """For each DOF along a beam: how many cells after the beam's start its own cell lies."""
    beams = (element for element in lattice.elements if isinstance(element, BeamPart))
    lags = {node: beam.home[0] - int(beam.offsets.min()) for beam in beams for node in beam.between}
    return np.array([lags.get(dof.node, 0) for dof in lattice.dofs])


def _pair(left: Array, right: Array, levels: list[Array]) -> Array:
    """Append the level that joins the distinct pairs, and return each pair's new segment."""
    base = int(right.max()) + 2
    present = left >= 0
    keys, which = np.unique((left * base + right + 1)[present], return_inverse=True)
    levels.append(np.array([keys // base, keys % base - 1]))
    joined = np.full(left.shape, -1)
    joined[present] = which
    return joined
