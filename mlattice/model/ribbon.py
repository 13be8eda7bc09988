"""Ribbons and slabs: a lattice that is cut to a finite width, and still repeats along the rest.

A ribbon is a `Lattice` again, whose cell is one slice through it. The sides and defects are those
of a `Piece` that is one cell long, and periodic, in each direction that goes on for ever.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mlattice.model.across import Across
from mlattice.model.assembly import pins
from mlattice.model.form import Form
from mlattice.model.lattice import Dof, Element, Lattice, Tag
from mlattice.model.motion import present_points
from mlattice.model.network import AXES
from mlattice.model.piece import SIDE_NAMES, Piece, grid
from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import from_triplets, stored, submatrix, triplets

DOMAIN_SHARE, LEAST_DOMAIN = 0.25, 3
"""Cells that are alike form a bulk of their own if they are this share of the width, and so many.
Fewer are a wall or a waveguide."""


@dataclass(frozen=True, eq=False)
class Ribbon:
    """One `piece` across, which repeats along the vectors that `infinite` marks."""

    piece: Piece
    infinite: tuple[bool, ...]

    @cached_property
    def lattice(self) -> Lattice:
        """The ribbon itself. Its DOFs run cell by cell, but a mesh's shared ones come first."""
        bulk = self.piece.lattice
        gather = self._merged if bulk.assembled else self._copies
        cells = np.minimum(self._slots, np.array(self.piece.cells) - 1) + 1
        across = (
            Across(cells[:, axis], count, None if side is None else SIDE_NAMES[axis])
            for axis, (count, side) in enumerate(
                zip(self.piece.cells, self.piece.sides, strict=True)
            )
            if not self.infinite[axis]
        )
        lattice = replace(
            bulk,
            dofs=self._dofs(),
            elements=tuple(copy for element in bulk.elements for copy in gather(element)),
            vectors=bulk.vectors[self._along],
            roundoff=self.piece.roundoff,
            form=None if bulk.form is None else self._form(bulk.form),
            across=tuple(across),
        )
        return self._pinned(lattice)

    @cached_property
    def bulks(self) -> tuple[Lattice, ...]:
        """The infinite lattices of its wide domains or, if it has none, the one it is cut from."""
        bulk, cells = self.piece.lattice, grid([range(count) for count in self.piece.cells])
        factors = np.column_stack([self.piece.defect_factors(e, cells) for e in bulk.elements])
        kinds, first, counts = np.unique(factors, axis=0, return_index=True, return_counts=True)
        wide = np.flatnonzero(counts >= max(LEAST_DOMAIN, DOMAIN_SHARE * len(cells)))
        domains = (_scaled(bulk, kinds[row]) for row in wide[np.argsort(first[wide])])
        return tuple(domains) or (bulk,)

    @property
    def _along(self) -> Array:
        """`infinite` as a mask."""
        return np.array(self.infinite)

    @cached_property
    def _numbering(self) -> tuple[Array, Array, Array]:
        """The DOFs' places in the piece, each place's DOF or −1, and which DOFs are inner."""
        bulk, (free, numbers) = self.piece.lattice, self.piece.free_dofs()
        if not bulk.shared_faces:
            return free, numbers, bulk.inner[free % bulk.size]
        given = bulk.elements[0]
        inner = np.ones(len(free) + 1, dtype=bool)
        rows = numbers[self._places(given, self.piece.anchors(given)[0])]
        inner[rows[:, given.offsets[:, self._along].any(axis=1)]] = False
        order = np.argsort(inner[:-1], kind="stable")
        numbers[free[order]] = np.arange(len(free))
        return free[order], numbers, inner[order]

    @cached_property
    def _slots(self) -> Array:
        """Of each DOF, as rows."""
        slots = self._numbering[0] // self.piece.lattice.size
        return np.column_stack(np.unravel_index(slots, self.piece.slots))

    def _places(self, part: Element | Form, anchors: Array) -> Array:
        """Of its rows in each copy, shape (copies, rows)."""
        return self.piece.places(anchors[:, None] + part.offsets, part.dofs)

    def _dofs(self) -> tuple[Dof, ...]:
        """Those of the cell, with the number of their cell across, as in a[3].x."""
        bulk, (places, _, inner) = self.piece.lattice, self._numbering
        labels = [
            f"[{','.join(map(str, at))}]" for at in (self._slots[:, ~self._along] + 1).tolist()
        ]
        own = places % bulk.size
        positions = bulk.positions[own] + self._slots @ bulk.vectors
        return tuple(
            replace(
                dof, name=dof.name + label, node=dof.node + label, position=tuple(at), inner=flag
            )
            for dof, label, at, flag in zip(
                map(bulk.dofs.__getitem__, own.tolist()),
                labels,
                positions.tolist(),
                inner.tolist(),
                strict=True,
            )
        )

    def _copies(self, element: Element) -> list[Element]:
        """One for each cell. A spring that a fixed side severs is left with one end."""
        anchors, weights = self.piece.anchors(element)
        copies = []
        for rows, weight in zip(
            self._numbering[1][self._places(element, anchors)], weights, strict=True
        ):
            kept = np.flatnonzero(rows >= 0)
            whole = len(kept) == len(rows)
            copies.append(
                replace(
                    element,
                    dofs=rows[kept],
                    offsets=element.offsets[kept][:, self._along],
                    matrices={
                        kind: weight * (matrix if whole else submatrix(matrix, kept))
                        for kind, matrix in element.matrices.items()
                    },
                    grounded=element.grounded or not whole,
                )
            )
        return [copy for copy in copies if len(copy.dofs)]

    @cached_property
    def _cut_free(self) -> tuple[Array, Array]:
        """A mesh's rows as (DOF, *offset), and which of them each row of each cell is, or −1."""
        given, cells = self.piece.lattice.elements[0], grid([range(n) for n in self.piece.cells])
        dofs = self._numbering[1][self._places(given, cells)]
        offsets = np.broadcast_to(given.offsets[:, self._along], (*dofs.shape, sum(self.infinite)))
        moving, which = dofs >= 0, np.full(dofs.shape, -1)
        listed = np.column_stack([dofs[moving], offsets[moving]])
        rows, which[moving] = np.unique(listed, axis=0, return_inverse=True)
        return rows, which

    def _merged(self, element: Element) -> list[Element]:
        """A mesh's element summed over the cells, since all of a mesh's have the same rows."""
        rows, which = self._cut_free
        weights = self.piece.weights(element, grid([range(n) for n in self.piece.cells]))
        matrices = {}
        for kind, matrix in element.matrices.items():
            i, j, values = triplets(matrix)
            down, across = which[:, i], which[:, j]
            kept = (down >= 0) & (across >= 0)
            entries = (weights[:, None] * values)[kept]
            matrices[kind] = from_triplets(down[kept], across[kept], entries, len(rows))
        return [replace(element, dofs=rows[:, 0], offsets=rows[:, 1:], matrices=matrices)]

    def _pinned(self, lattice: Lattice) -> Lattice:
        """With springs on the directions in which a free side leaves a massless node loose."""
        blocks = lattice.blocks
        if lattice.assembled or blocks.mass_diagonal.all():
            return lattice
        within = (sparse.csr_array(blocks.matrices[kind][0]) for kind in ("stiffness", "mass"))
        springs = pins(self.piece, self._numbering[0], *within)
        rows = np.flatnonzero(springs.diagonal())
        if not len(rows):
            return lattice
        offsets = np.zeros((len(rows), lattice.dimensions), dtype=int)
        matrix = stored(submatrix(springs.tocsr(), rows))
        held = Element(
            frozenset({Tag.STIFFNESS}), rows, offsets, {"stiffness": matrix}, grounded=True
        )
        return replace(lattice, elements=(*lattice.elements, held))

    def _form(self, form: Form) -> Form:
        """A copy of the cell's for each cell across, less what the sides sever."""
        piece, bulk = self.piece, self.piece.lattice
        reach = 0 if bulk.assembled else bulk.reach
        cells = grid(
            [
                range(count) if side is None else range(-reach, count + reach)
                for count, side in zip(piece.cells, piece.sides, strict=True)
            ]
        )
        present = np.ones((len(cells), len(form.points)), dtype=bool)
        if not bulk.assembled:
            present = present_points(piece, form, cells)
        first = len(form.points) * np.arange(len(cells))[:, None, None]
        pieces = [(first + p.nodes)[present[:, p.nodes].all(axis=2)] for p in form.patches]
        used = np.unique(np.concatenate([nodes.ravel() for nodes in pieces]))
        patches = (
            replace(patch, nodes=np.searchsorted(used, nodes), masses=())
            for patch, nodes in zip(form.patches, pieces, strict=True)
            if len(nodes)
        )
        points = ((cells @ bulk.vectors)[:, None] + form.points).reshape(-1, form.points.shape[1])
        dofs = self._numbering[1][self._places(form, cells)].ravel()
        offsets = np.tile(form.offsets[:, self._along], (len(cells), 1))
        transfer = sparse.block_diag([form.transfer] * len(cells), format="csr")
        rows = (len(AXES) * used[:, None] + np.arange(len(AXES))).ravel()
        moving = np.flatnonzero(dofs >= 0)
        transfer = sparse.csr_array(transfer[rows][:, moving])
        return Form(points[used], tuple(patches), dofs[moving], offsets[moving], transfer)


def _scaled(lattice: Lattice, factors: Array) -> Lattice:
    """With a factor on each element."""
    if (factors == 1).all():
        return lattice
    elements = (
        replace(element, matrices={kind: factor * m for kind, m in element.matrices.items()})
        for element, factor in zip(lattice.elements, factors, strict=True)
    )
    return replace(lattice, elements=tuple(elements))
