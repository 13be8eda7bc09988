"""The shapes V in which a reduced cell moves, and the small lattice VᵀKV, VᵀMV that they give.

There are two kinds, as in Craig and Bampton's method and in Bloch mode synthesis (Krattiger and
Hussein). A face shape moves one face, edge or corner, and the interior follows it statically. It
has a column for each of that face's images, so that cells fit together at any wavevector. An inner
shape leaves the boundary still. All are real, and have unit strain energy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, cholesky, solve_triangular

from mlattice.model.lattice import Dof, Lattice
from mlattice.model.mass_parts import MassParts
from mlattice.model.matrix_cell import elements_of
from mlattice.model.terms import TERMS, Kind
from mlattice.numerics.arrays import Array, chunks, real_times
from mlattice.numerics.dense_eigen import Eigenmodes, weighted_eigh
from mlattice.numerics.matrices import triplets
from mlattice.numerics.tolerances import TINY
from mlattice.solve.synthesis.substructure import (
    BOUNDARY_SUPPORT,
    INNER_SUPPORT,
    Face,
    Substructure,
)

SEED_ERROR = 0.02
"""The share of a soft mode's strain energy that the basis may lose. Residuals find the rest."""

DEPENDENT = 1e-12
"""A direction with less than this share of the energy of the vectors that it comes from is their
round-off."""


SUPPORTED = 0.3
"""A motion with less than this share of its energy in K is within two round-offs of a mechanism."""

COARSEST_ROUNDOFF = 1e-9
"""Of a reduced cell. If its softest mode strains no shape at all, round-off has no scale."""


@dataclass(frozen=True, eq=False)
class Basis:
    """V over the rows of the substructure, with all that is needed to judge and extend it."""

    cell: Substructure
    dofs: tuple[Dof, ...]
    """The reduced cell's coordinates."""
    coordinates: Array
    """Which of them moves each column of V,"""
    offsets: Array
    """and in the cell at which offset."""
    shapes: tuple[Array, ...]
    """V, in blocks of columns as they were added."""
    projected: dict[Kind, Array]
    """VᵀAV of each term A."""
    gross: dict[Kind, Array]
    """Σ A_ii V_i² of each column, to which the round-off of that is proportional."""
    boundary_loads: dict[Kind, Array]
    """AV, condensed onto the boundary."""
    inner_loads: dict[Kind, Array]
    """L⁻¹(AV)_I, less the part that the inner shapes take up. For K there is none left."""
    inner_shapes: Array
    """Lᵀ times the inner shapes, which makes them orthonormal."""
    face_shapes: tuple[Array, ...]
    """For each face, its shapes over its DOFs."""

    @classmethod
    def start(cls, cell: Substructure) -> "Basis":
        """With the DOFs that stay whole, and nothing else."""
        basis = cls.empty(cell)
        units = [np.eye(len(f.dofs), len(f.dofs) * f.whole) for f in cell.faces]
        return basis._with_face_shapes(units)

    @classmethod
    def empty(cls, cell: Substructure) -> "Basis":
        """With no shape at all."""
        inner, boundary = np.zeros((cell.inner_size, 0)), np.zeros((len(cell.statics.schur), 0))
        return cls(
            cell,
            (),
            np.zeros(0, dtype=int),
            cell.offsets[:0],
            (),
            dict.fromkeys(cell.terms, np.zeros((0, 0))),
            dict.fromkeys(cell.terms, np.zeros(0)),
            dict.fromkeys(cell.terms, boundary),
            {kind: inner for kind in cell.terms if kind != "stiffness"},
            inner,
            tuple(np.zeros((len(face.dofs), 0)) for face in cell.faces),
        )

    @cached_property
    def lattice(self) -> Lattice:
        """The reduced cell, which any solver takes. Springs between cells stay as they are."""
        whole, inner = self.cell.lattice, np.array([dof.inner for dof in self.dofs])
        terms = {kind: self._without_roundoff(kind) for kind in self.projected}
        own = elements_of(terms, self.coordinates, self.offsets, inner, split=False)
        bonds = [replace(e, dofs=self.places(e.dofs)) for e in whole.elements if e.macro]
        return replace(
            whole, dofs=self.dofs, elements=(*own, *bonds), roundoff=self._roundoff(), form=None
        )

    @cached_property
    def mass_roots(self) -> tuple[Array, Array, Array]:
        """R with RᵀR = Vᵀ diag(M) V, and masks of its rows for inner and for turning DOFs."""
        cell = self.cell
        kinds = np.array([(dof.inner, dof.rotation) for dof in cell.lattice.dofs])[cell.dofs]
        roots, masks = [], []
        for kind in np.unique(kinds, axis=0):
            rows = np.flatnonzero((kinds == kind).all(axis=1))
            gram = np.zeros((len(self.coordinates),) * 2)
            for part in (rows[batch] for batch in chunks(len(rows), len(gram))):
                weighted = np.hstack([block[part] for block in self.shapes])
                weighted *= np.sqrt(cell.mass_diagonal[part])[:, None]
                gram += weighted.T @ weighted
            masses, motions = weighted_eigh(gram, gram.diagonal())
            kept = masses > DEPENDENT
            roots.append((motions[:, kept] * np.sqrt(masses[kept])).T * gram.diagonal())
            masks.append(np.tile(kind, (kept.sum(), 1)))
        inner, twist = np.vstack(masks).T
        return np.vstack(roots), inner, twist

    def projected_parts(self, parts: MassParts) -> MassParts:
        """VᵀAV of each part A of the cell's mass. Only the rows that a part fills take time."""
        cell, width = self.cell, len(self.coordinates)
        listed = np.r_[np.c_[cell.dofs, cell.offsets], np.c_[parts.dofs, parts.offsets]]
        numbers = np.unique(listed, axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(numbers[: cell.size])[numbers[cell.size :]]
        matrices = {}
        for part, matrix in parts.matrices.items():
            rows, columns, values = triplets(matrix)
            own = sparse.csr_array((values, (order[rows], order[columns])), (cell.size,) * 2)
            filled, matrices[part] = np.flatnonzero(np.diff(own.indptr)), np.zeros((width, width))
            for some in (filled[batch] for batch in chunks(len(filled), width)):
                shapes, loaded = np.hstack([block[some] for block in self.shapes]), own[some]
                matrices[part] += shapes.T @ np.hstack([loaded @ block for block in self.shapes])
        return MassParts(len(self.dofs), self.coordinates, self.offsets, matrices)

    def places(self, dofs: Array) -> Array:
        """The coordinates that these DOFs are, which must have stayed whole."""
        kept = np.concatenate([face.dofs for face in self.cell.faces if face.whole])
        order = np.argsort(kept)
        return np.asarray(order[np.searchsorted(kept[order], dofs)])

    def expanded(self, amplitudes: Array) -> Array:
        """The motions V a of every row, for the columns a."""
        stops = np.cumsum([block.shape[1] for block in self.shapes])[:-1]
        parts = zip(self.shapes, np.split(amplitudes, stops), strict=True)
        return np.asarray(sum(real_times(block, part) for block, part in parts))

    def beyond_face_shapes(self, forces: Array) -> Array:
        """The forces on the boundary, less what the face shapes take up.

        Galerkin's condition leaves that part round-off, which soft supports would magnify.
        """
        forces = forces.copy()
        for face, shapes in zip(self.cell.faces, self.face_shapes, strict=True):
            orthonormal = np.linalg.qr(shapes)[0]
            forces[face.rows] = _without(orthonormal, forces[face.rows])
        return forces

    def generalised(self, loads: Array) -> Array:
        """Vᵀf: the work of a load on each row along each column."""
        return np.concatenate([block.T @ loads for block in self.shapes])

    def loaded(self, loads: Array) -> "Basis":
        """With the interior's static deflection under a load, which then leaves no residual."""
        whitened = self.cell.statics.forward(loads[:, None].copy())[: self.cell.inner_size]
        size = np.linalg.norm(whitened) * np.sqrt(DEPENDENT)
        return (
            self.extended(whitened / size, np.zeros((len(loads) - len(whitened), 1)))
            if size
            else self
        )

    def seeded(self, modes: Eigenmodes) -> "Basis":
        """With the cell's own soft modes in it.

        Inside, a mode is its static shape + K⁻¹(Kx)_I, where K has its soft supports. Those are
        all that holds an inner mechanism.
        """
        cell = self.cell
        shapes = modes.vectors / np.sqrt(SEED_ERROR * (modes.values + cell.zero))
        loads = cell.terms["stiffness"] @ shapes + cell.supports[:, None] * shapes
        inertia = cell.statics.forward(loads)
        return self.extended(inertia[: cell.inner_size], shapes[cell.inner_size :])

    def extended(self, inner: Array, boundary: Array) -> "Basis":
        """With as few more shapes as leave under a unit of strain energy of each column out.

        `inner` has Lᵀ times motions of the interior, and `boundary` motions of the boundary.
        """
        pairs = zip(self.cell.faces, self.face_shapes, strict=True)
        basis = self._with_face_shapes(
            [self._new_face_shapes(face, known, boundary) for face, known in pairs]
        )
        added = _new_inner_shapes(self.inner_shapes, inner)
        count = added.shape[1]
        if not count:
            return basis
        basis = replace(
            basis,
            inner_shapes=np.hstack([basis.inner_shapes, added]),
            inner_loads={k: _without(added, loads) for k, loads in basis.inner_loads.items()},
        )
        return basis.with_columns(
            np.vstack([added, np.zeros((len(boundary), count))]),
            [_coordinate(len(basis.dofs) + n, inner=True) for n in range(count)],
            np.arange(count),
            np.zeros((count, self.offsets.shape[1]), dtype=int),
        )

    def with_columns(
        self, columns: Array, dofs: Sequence[Dof], coordinates: Array, offsets: Array
    ) -> "Basis":
        """With new coordinates `dofs`, which move the columns (Lᵀy, x_B) from these offsets."""
        cell, inner = self.cell, self.cell.inner_size
        shapes = (*self.shapes, cell.motions(columns))
        projected, gross, boundary_loads, inner_loads = {}, {}, {}, {}
        for kind, matrix in cell.terms.items():
            loads = matrix @ shapes[-1]
            products = np.vstack([block.T @ loads for block in shapes])
            rows = products.T
            if not TERMS[kind].symmetric:
                backward = matrix.T @ shapes[-1]
                rows = np.hstack([backward.T @ block for block in shapes])
            projected[kind] = _bordered(self.projected[kind], products, rows)
            own = np.einsum("i,ij,ij->j", matrix.diagonal(), shapes[-1], shapes[-1])
            gross[kind] = np.r_[self.gross[kind], own]
            whitened, condensed = np.split(cell.statics.forward(loads), [inner])
            if kind in self.inner_loads:
                left = _without(self.inner_shapes, whitened)
                inner_loads[kind] = np.hstack([self.inner_loads[kind], left])
            boundary_loads[kind] = np.hstack([self.boundary_loads[kind], condensed])
        return replace(
            self,
            dofs=(*self.dofs, *dofs),
            coordinates=np.r_[self.coordinates, len(self.dofs) + coordinates],
            offsets=np.vstack([self.offsets, offsets]),
            shapes=shapes,
            projected=projected,
            gross=gross,
            boundary_loads=boundary_loads,
            inner_loads=inner_loads,
        )

    def _with_face_shapes(self, added: Sequence[Array]) -> "Basis":
        """With more shapes for each face, each of which gets a column for every image."""
        cell, dofs = self.cell, list[Dof]()
        blocks, coordinates, offsets = [], [], []
        for face, shapes in zip(cell.faces, added, strict=True):
            numbers = len(dofs) + np.arange(shapes.shape[1])
            dofs += [
                cell.lattice.dofs[dof] if face.whole else _coordinate(len(self.dofs) + number)
                for dof, number in zip(face.dofs, numbers.tolist(), strict=False)
            ]
            blocks += [shapes] * len(face.offsets)
            coordinates += [numbers] * len(face.offsets)
            offsets.append(np.repeat(face.offsets, len(numbers), axis=0))
        if not dofs:
            return self
        boundary = block_diag(*blocks)
        columns = np.vstack([np.zeros((cell.inner_size, boundary.shape[1])), boundary])
        basis = self.with_columns(columns, dofs, np.concatenate(coordinates), np.vstack(offsets))
        pairs = zip(self.face_shapes, added, strict=True)
        return replace(basis, face_shapes=tuple(np.hstack(pair) for pair in pairs))

    def _new_face_shapes(self, face: Face, known: Array, boundary: Array) -> Array:
        """What the boundary's motions add to a face's shapes, in the energy of all its images."""
        cell = self.cell
        if face.whole or known.shape[1] == len(face.dofs) or not boundary.any():
            return known[:, :0]
        support = BOUNDARY_SUPPORT * cell.lattice.roundoff * cell.sizes[cell.inner_size :]
        root = cholesky(
            sum(cell.statics.schur[np.ix_(r, r)] + np.diag(support[r]) for r in face.rows)
        )
        motions, known = root @ np.hstack(list(boundary[face.rows])), root @ known
        directions, sizes, mix = np.linalg.svd(_without(known, motions), full_matrices=False)
        count = _needed(sizes**2, mix, np.linalg.norm(motions) ** 2 * DEPENDENT)
        count = min(count, len(face.dofs) - known.shape[1])
        added = np.linalg.qr(_without(known, directions[:, :count]))[0]
        return np.asarray(solve_triangular(root, added))

    def _without_roundoff(self, kind: Kind) -> Array:
        """VᵀAV, in which a translation or an inner mechanism strains exactly nothing.

        The inner shapes have unit energy on their soft supports. So a mix of them with far less
        in K itself is held by those supports alone.
        """
        matrix = self.projected[kind]
        if kind == "mass" or not TERMS[kind].symmetric:
            return matrix
        strained = matrix.diagonal() > INNER_SUPPORT * self.cell.lattice.roundoff * self.gross[kind]
        inner = np.flatnonzero(
            [self.dofs[c].inner and self.dofs[c].internal for c in self.coordinates]
        )
        strained[inner] = True
        matrix = matrix * np.outer(strained, strained)
        if kind != "stiffness":
            return np.asarray(matrix)
        energies, mixes = np.linalg.eigh(matrix[np.ix_(inner, inner)])
        floppy = np.zeros((len(matrix), (energies < SUPPORTED).sum()))
        floppy[inner] = mixes[:, energies < SUPPORTED]
        return _without(floppy, _without(floppy, matrix).T)

    def _roundoff(self) -> float:
        """The share of the reduced cell's gross energy that is the unreduced cell's round-off.

        They are compared in the free cell's softest motion x, from one step of inverse iteration.
        """
        stiffness, mass = self.projected["stiffness"], self.projected["mass"]
        zero, least = self.cell.zero, self.cell.lattice.roundoff
        supports = BOUNDARY_SUPPORT * (zero * mass + least * np.diag(stiffness.diagonal()))
        softest = np.linalg.solve(stiffness + supports, mass.sum(axis=1))
        softest /= np.abs(softest).max() or 1.0
        gross_energy, kinetic = stiffness.diagonal() @ softest**2, softest @ mass @ softest
        return float(np.clip(zero * kinetic / max(gross_energy, TINY), least, COARSEST_ROUNDOFF))


def _coordinate(number: int, *, inner: bool = False) -> Dof:
    """The amplitude of a shape, which is no point's motion."""
    name = f"shape {number + 1}"
    return Dof(name, name, "", inner, internal=True)


def _new_inner_shapes(known: Array, motions: Array) -> Array:
    """Orthonormal columns for what the motions add to the known ones, by their Gram matrix."""
    left = _without(known, motions)
    energies, mix = (part[..., ::-1] for part in np.linalg.eigh(left.T @ left))
    count = _needed(energies, mix.T, np.linalg.norm(motions) ** 2 * DEPENDENT)
    added = _without(known, left @ (mix[:, :count] / np.sqrt(energies[:count])))
    return np.asarray(added @ np.linalg.inv(np.linalg.cholesky(added.T @ added)).T)


def _needed(energies: Array, mix: Array, noise: float) -> int:
    """How many principal directions leave under a unit of energy of every vector out.

    `energies` descend, and row j of `mix` is how much of direction j each vector has.
    """
    left_out = np.cumsum((energies[:, None] * mix**2)[::-1], axis=0)[::-1]
    return int(((left_out.max(axis=1, initial=0) > 1) & (energies > noise)).sum())


def _without(orthonormal: Array, columns: Array) -> Array:
    """The columns less their parts along the orthonormal ones."""
    return np.asarray(columns - orthonormal @ (orthonormal.T @ columns))


def _bordered(matrix: Array, columns: Array, rows: Array) -> Array:
    """The matrix with more columns and rows. Both hold the corner, which gets their mean."""
    size = len(matrix)
    corner = (columns[size:] + rows[:, size:]) / 2
    return np.block([[matrix, columns[:size]], [rows[:, :size], corner]])
