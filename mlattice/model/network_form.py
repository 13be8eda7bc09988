"""The form of a network with beams or constraints: its points, and how they follow its DOFs."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mlattice.model.beams.beam import Beam, BeamPart, Split
from mlattice.model.constraints import Place
from mlattice.model.form import Form, Patch
from mlattice.model.lattice import Lattice
from mlattice.model.network import AXES, Structure
from mlattice.numerics.arrays import Array


def network_form(cell: Structure, splits: Sequence[Split], whole: Lattice) -> Form:
    """Over the DOFs of the unconstrained lattice `whole`. Springs to the ground are left out."""
    drawing = _Drawing(cell)
    pieces: dict[tuple[str, str, str], list[Sequence[int]]] = defaultdict(list)
    masses: dict[str, list[float]] = defaultdict(list)
    moves = [way in AXES for way in cell.directions]
    for node in cell.nodes:
        point = drawing.node(node.name, cell.home)
        if node.mass.any():
            role, diagonal = "inner mass" if node.inner else "mass", node.mass.diagonal()
            pieces["vertex", "", role].append([point])
            masses[role].append(float((diagonal[moves] if any(moves) else diagonal).max()))
    for link in cell.links:
        if link.target is not None:
            ends = [drawing.node(link.source, cell.home), drawing.node(link.target, link.offset)]
            pieces["line", "", "spring" if link.rigid is None else "bar"].append(ends)
    parts = {part.name: part for part in whole.elements if isinstance(part, BeamPart)}
    for beam, split in zip(cell.beams, splits, strict=True):
        line = drawing.beam(beam, split, parts[beam.name])
        pieces["line", beam.material.name, "material"] += pairwise(line)
    patches = (
        Patch(kind, np.array(nodes), material, role, tuple(masses[role]))
        for (kind, material, role), nodes in pieces.items()
    )
    return drawing.form(tuple(patches))


class _Drawing:
    """Gathers points, and the entries of the transfer matrix."""

    def __init__(self, cell: Structure) -> None:
        self._cell = cell
        # A lone DOF that is named for no axis, such as a scalar wave's, is drawn along x.
        ways = cell.directions
        self._axes = np.array([[float(way == axis) for way in ways] for axis in AXES])
        self._axes[0, 0] += len(ways) == 1 and ways[0] not in AXES and not cell.beams
        self._points: list[Array] = []
        self._nodes: dict[tuple[str, tuple[int, ...]], int] = {}
        self._columns: dict[Place, int] = {}
        self._entries: list[tuple[Array, Array, Array]] = []

    def node(self, name: str, offset: tuple[int, ...]) -> int:
        """The point of a node of the cell at this offset."""
        if (name, offset) not in self._nodes:
            columns = self._numbered([(dof, offset) for dof in self._cell.rows[name]])
            place = self._cell.place(name, offset)
            [self._nodes[name, offset]] = self._add(place[None], self._axes[None], columns[None])
        return self._nodes[name, offset]

    def beam(self, beam: Beam, split: Split, part: BeamPart) -> list[int]:
        """Its points, from the source to the target."""
        first, last = self.node(beam.source, self._cell.home), self.node(beam.target, beam.offset)
        shares, motions, rows = (each[1:] for each in beam.drawn(split))
        places = self._points[first] + shares[:, None] * (self._points[last] - self._points[first])
        offsets = map(tuple, part.offsets.tolist())
        columns = self._numbered(list(zip(part.dofs.tolist(), offsets, strict=True)))
        return [first, *self._add(places, self._axes @ motions, columns[rows]), last]

    def form(self, patches: tuple[Patch, ...]) -> Form:
        """All that was gathered."""
        from scipy.sparse import csr_array  # a plain network starts without SciPy

        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        shape = len(AXES) * len(self._points), len(self._columns)
        return Form(
            np.array(self._points),
            patches,
            np.array([dof for dof, _ in self._columns]),
            np.array([offset for _, offset in self._columns], dtype=int),
            csr_array((values, (rows, columns)), shape),
        )

    def _numbered(self, places: list[Place]) -> Array:
        """Their columns."""
        return np.array([self._columns.setdefault(at, len(self._columns)) for at in places])

    def _add(self, places: Array, motions: Array, columns: Array) -> range:
        """New points, which move by `motions` (points, 3, DOFs) with `columns` (points, DOFs)."""
        first = len(self._points)
        self._points += list(places)
        point, axis, dof = np.nonzero(motions)
        rows = len(AXES) * (first + point) + axis
        self._entries.append((motions[point, axis, dof], rows, columns[point, dof]))
        return range(first, len(self._points))
