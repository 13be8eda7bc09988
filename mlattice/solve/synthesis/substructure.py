"""A large cell cut free of its neighbours, with its interior condensed onto its boundary.

This is the one large factorisation. It is real, and holds for every wavevector.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, cholesky

from mlattice.memory import require_memory, usable_bytes
from mlattice.model.lattice import Lattice
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, Sparse, scaled, unit_scaling
from mlattice.numerics.dense_eigen import Unstable
from mlattice.numerics.dissection import dissect
from mlattice.numerics.frontal import Condensation, condensed
from mlattice.numerics.inertia import hermitian_inertia
from mlattice.numerics.tolerances import TINY

INNER_SUPPORT, BOUNDARY_SUPPORT = 4, 1000
"""In round-offs of its own stiffness: the spring to the ground that each DOF gets, so that
mechanisms and the free cell can be factored. It shapes the basis alone, not the reduced model."""

ROUNDED_SUPPORT, STIFFER = 10, 10
"""Where an export's rounding has made a rigid motion's energy negative, the supports grow by the
second factor until they hold it, up to so many roundings. Any more would hold up a soft mode."""

DENSE_COPIES = 5
"""Of the widest front: so many are alive while it is assembled, and while modes are counted."""


SUBSPACE_COPIES = 6
"""Of a subspace: its loads, motions and momenta, before and after a step."""

WORK_COLUMNS, COLUMNS_PER_MODE = 500, 40
"""Measured: the motions of the whole cell that are alive while a basis grows, and how many more
each mode adds for each direction in which the cell repeats."""


@dataclass(frozen=True, eq=False)
class Face:
    """The DOFs that the same cells share: those of a face, an edge or a corner."""

    dofs: Array
    offsets: Array
    """Of the cell that owns each image, shape (images, axes). A corner in 3D has eight."""
    rows: Array
    """Among the boundary's rows, shape (images, DOFs)."""
    whole: bool
    """Whether its DOFs stay as they are in the reduced cell."""


class Substructure:
    """The rows of a cell that is given as matrices: its interior, and then its boundary."""

    def __init__(self, lattice: Lattice, kept: Collection[int] = ()) -> None:
        """The DOFs `kept` are never reduced. Nor are the outer ones, unless cells share them."""
        self.lattice, given = lattice, lattice.elements[0]
        self.faces, boundary = _faces(lattice, kept)
        kinds = [k for k in lattice.kinds if any(k in e.matrices for e in lattice.own_elements)]
        terms = {kind: sparse.csr_array(lattice.cut_free(kind)) for kind in kinds}
        self._plan = dissect(abs(terms["stiffness"]) + abs(terms["mass"]), boundary)
        order = self._plan.order
        self.size, self.inner_size = len(order), len(order) - len(boundary)
        self.dofs, self.offsets = given.dofs[order], given.offsets[order]
        self.terms: dict[Kind, Sparse] = {kind: m[order][:, order] for kind, m in terms.items()}
        self.stiffness_diagonal = self.terms["stiffness"].diagonal()
        self.mass_diagonal = self.terms["mass"].diagonal()
        self.zero = rigid_roundoff(lattice)
        gross_omega2 = self.zero / lattice.roundoff
        # A mass that no spring holds has no stiffness of its own to take a share of.
        self.sizes = self.stiffness_diagonal + gross_omega2 * self.mass_diagonal * (
            self.stiffness_diagonal == 0
        )
        self._dynamic: tuple[float, int, Array] | None = None
        self._counts: dict[tuple[float, ...], int] = {}
        self.require_room(0)

    def require_room(self, modes: int, *, columns: int = 0) -> None:
        """Refuse to go on unless a basis for so many modes fits in memory, and say what would.

        `columns` are those of a subspace that is to be iterated.
        """
        plan = self._plan
        factors = 8.0 * (2 * plan.factor_entries + DENSE_COPIES * plan.widest**2)
        factors += 8.0 * max(WORK_COLUMNS, SUBSPACE_COPIES * columns) * self.size
        each_mode = 8.0 * COLUMNS_PER_MODE * max(1, self.lattice.dimensions) * self.size
        needed, spare = factors + modes * each_mode, usable_bytes() - factors
        fix = f"use a mesh of up to about {self.size * usable_bytes() / needed:,.0f} DOFs"
        if spare > each_mode:
            fix = f"ask for at most {spare // each_mode:,.0f} bands or modes, or {fix}"
        job = f"reducing a cell of {self.size:,} DOFs, {plan.kept:,} of them on its boundary,"
        require_memory(needed, job, fix, ("cell",))

    @cached_property
    def _factors(self) -> tuple[Condensation, Array, Array]:
        """The condensed stiffness, the supported boundary's Cholesky factor, and the supports."""
        for support in self._supports_from(INNER_SUPPORT):
            springs = sparse.diags_array(support * self.sizes)
            statics = condensed((self.terms["stiffness"] + springs).tocsr(), self._plan, self.sizes)
            if not statics.negatives:
                return statics, self._supported_factor(statics.schur), springs.diagonal()
        raise Unstable

    def _supported_factor(self, schur: Array) -> Array:
        """R, with RᵀR = S on the softest supports that make it definite."""
        for support in self._supports_from(BOUNDARY_SUPPORT):
            supported = schur.copy()
            supported[np.diag_indices_from(supported)] += support * self.sizes[self.inner_size :]
            with suppress(np.linalg.LinAlgError):
                return np.asarray(cholesky(supported.T, overwrite_a=True, check_finite=False))
        raise Unstable

    def _supports_from(self, roundoffs: float) -> Iterator[float]:
        """Ever stiffer supports, as shares of a DOF's own stiffness."""
        support = roundoffs * self.lattice.roundoff
        yield support
        while support < roundoffs * ROUNDED_SUPPORT * self.lattice.precision:
            yield (support := STIFFER * support)

    @property
    def statics(self) -> Condensation:
        """K = LLᵀ over the interior, and the static stiffness S of the boundary."""
        return self._factors[0]

    @property
    def boundary_factor(self) -> Array:
        """R, with RᵀR = S on soft supports."""
        return self._factors[1]

    @property
    def supports(self) -> Array:
        """The soft spring to the ground on each row."""
        return self._factors[2]

    def on_rows(self, force: Array | None) -> Array:
        """A force on each DOF as one on each row. It acts on the first of a DOF's images."""
        loads, (dofs, first) = np.zeros(self.size), np.unique(self.dofs, return_index=True)
        loads[first] = 0 if force is None else force[dofs]
        return loads

    def motions(self, columns: Array) -> Array:
        """The motions of all rows for the columns (Lᵀy, x_B), which are overwritten.

        The soft supports hold a static shape back a little. One step of iterative refinement
        undoes that, so that a translation has its whole mass.
        """
        moves_boundary, motions = columns[self.inner_size :].any(), self.statics.backward(columns)
        if moves_boundary:
            motions -= self.deflections(self.terms["stiffness"] @ motions, clamped=True)
        return motions

    def deflections(self, loads: Array, *, clamped: bool) -> Array:
        """K⁻¹f for the columns f, which are overwritten: with the boundary clamped, or free."""
        self.statics.forward(loads)
        boundary = loads[self.inner_size :]
        boundary[:] = (
            0 if clamped else cho_solve((self.boundary_factor, False), boundary, check_finite=False)
        )
        return self.statics.backward(loads)

    def shared_residual(self, factors: Array, forces: Array) -> Array:
        """Each boundary row's share of the forces that its images leave unbalanced in a Bloch wave.

        The wave changes by the complex `factors` from cell to cell along each vector.
        """
        phases = (factors ** self.offsets[self.inner_size :]).prod(axis=1)[:, None]
        return np.asarray((self._sharing @ (forces / phases)) * phases)

    @cached_property
    def _sharing(self) -> Sparse:
        """The same where all cells move alike: the sum over a DOF's images, shared by weight."""
        tie = self._tie(np.ones(self.lattice.dimensions))
        return sparse.diags_array(self.weights) @ tie @ tie.T

    @cached_property
    def weights(self) -> Array:
        """For each boundary row: its image's part of the stiffness of all its face's images."""
        weights, sizes = np.zeros(self._plan.kept), self.sizes[self.inner_size :]
        for face in self.faces:
            images = sizes[face.rows].sum(axis=1, keepdims=True) + TINY
            weights[face.rows] = images / images.sum()
        return weights

    def clamped_modes_below(self, omega2: float) -> int:
        """The Sturm count of the unreduced interior."""
        return self._condensed_at(omega2)[0]

    def waves_below(self, omega2: float, q: Array) -> int:
        """The same of the unreduced lattice at a wavevector, by Wittrick and Williams's sum.

        It has the clamped modes, plus the negative eigenvalues of PᴴS(ω)P, where S is the
        boundary's dynamic stiffness and P ties its images together.
        """
        if (omega2, *q) in self._counts:
            return self._counts[omega2, *q]
        clamped, dynamic = self._condensed_at(omega2)
        tie = self._tie(bloch_factors(q))
        sizes = abs(tie).T @ (self.sizes + omega2 * self.mass_diagonal)[self.inner_size :]
        tied = tie.T @ np.ascontiguousarray((tie.conj().T @ dynamic).T)
        self._counts[omega2, *q] = clamped + hermitian_inertia(scaled(tied, unit_scaling(sizes)))
        return self._counts[omega2, *q]

    def _condensed_at(self, omega2: float) -> tuple[int, Array]:
        """The clamped modes below ω², and S(ω). The last is kept, since wavevectors share it."""
        if self._dynamic is None or self._dynamic[0] != omega2:
            self._dynamic = None
            # Only a motion with no mass needs the support.
            springs = INNER_SUPPORT * self.lattice.roundoff * self.sizes * (self.mass_diagonal == 0)
            matrix = (
                self.terms["stiffness"] - omega2 * self.terms["mass"] + sparse.diags_array(springs)
            )
            found = condensed(matrix.tocsr(), self._plan, self.sizes + omega2 * self.mass_diagonal)
            self._dynamic = omega2, found.negatives, found.schur
        return self._dynamic[1:]

    def _tie(self, factors: Array) -> Sparse:
        """P, with x_B = P x_F: each image of a DOF gets the factor of its cell."""
        columns = np.unique(self.dofs[self.inner_size :], return_inverse=True)[1]
        phases = (factors ** self.offsets[self.inner_size :]).prod(axis=1)
        return sparse.csr_array((phases, (np.arange(len(columns)), columns)))


def rigid_roundoff(lattice: Lattice) -> float:
    """The round-off in the ω² of a translation, whose gross energy is Σ K_ii over Σ M_ii."""
    blocks = lattice.blocks
    return float(
        lattice.roundoff * (blocks.stiffness_diagonal.sum() / blocks.mass_diagonal.sum() or 1)
    )


def bloch_factors(q: Array) -> Array:
    """e^{2πi q} along each vector: real at the zone's centre and corners, which is quicker."""
    factors = np.exp(2j * np.pi * q)
    return np.asarray(factors if ((2 * q) % 1).any() else factors.real)


def _faces(lattice: Lattice, kept: Collection[int]) -> tuple[list[Face], Array]:
    """The boundary's DOFs in groups with the same images, and their given rows in turn."""
    given, whole = lattice.elements[0], ~lattice.inner & (not lattice.shared_faces)
    whole[list(kept)] = True
    offsets, images = np.unique(given.offsets, axis=0, return_inverse=True)
    rows = np.full((lattice.size, len(offsets)), -1)
    rows[given.dofs, images.ravel()] = np.arange(len(given.dofs))
    boundary = np.flatnonzero(whole | ~lattice.inner)
    kinds, which = np.unique(np.c_[whole, rows >= 0][boundary], axis=0, return_inverse=True)
    faces, order = [], np.zeros(0, dtype=int)
    for number, (is_whole, *has_image) in enumerate(kinds.tolist()):
        dofs = boundary[which.ravel() == number]
        own = rows[dofs][:, has_image].T
        places = len(order) + np.arange(own.size).reshape(own.shape)
        faces.append(Face(dofs, offsets[has_image], places, is_whole))
        order = np.r_[order, own.ravel()]
    return faces, order
