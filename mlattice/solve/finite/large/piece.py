"""A finite piece of reduced cells: how its motions are judged, and what they are in the mesh.

A basis that serves Bloch waves lacks what ends, defects and loads do to a cell. So it grows by the
residuals of the piece's own motions, cell by cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from mlattice.errors import InputError, Problem
from mlattice.model.lattice import Lattice, Tag
from mlattice.model.piece import Piece, merge_spans, span_members
from mlattice.model.sampling import spread_dofs
from mlattice.model.terms import CONSERVATIVE, TERMS, Kind
from mlattice.numerics.arrays import Array, real_if_exact, real_times
from mlattice.numerics.tolerances import HUGE, TINY
from mlattice.solve.finite.drive import Drive, Point
from mlattice.solve.finite.shapes import Mode, first_peak
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.residuals import Motions
from mlattice.solve.synthesis.soft_modes import SEED_REACH, SoftModes

DRAWN_DOFS = 1200
"""Of a cell: a reduced piece's shapes are given at up to so many, spread evenly over it."""

FAINT = 1e-24
"""A cell with less than this share of the liveliest one's energy moves by round-off."""

LONGEST_JUDGED, MOST_MARKS, NEIGHBOURS = 100, 24, 4
"""Cells of a chain that are all judged; and in a longer one, the ends of its irregular spans that
are, and the cells on either side of each."""

MOST_SEEDS = 400
"""Inner modes of a defective cell. With more, the reduced cell would be large itself."""


@dataclass(frozen=True, eq=False)
class ReducedPiece:
    """The piece `whole`, with each cell held to the basis."""

    whole: Piece
    basis: Basis

    @cached_property
    def piece(self) -> Piece:
        """The same cells, sides and defects on the reduced lattice."""
        return replace(self.whole, lattice=self.basis.lattice)

    @cached_property
    def drawn(self) -> Lattice:
        """The DOFs at which shapes are given, as a lattice to name and draw them by."""
        lattice = self.whole.lattice
        return replace(lattice, dofs=tuple(lattice.dofs[dof] for dof in self._drawn), elements=())

    def drive(self, drive: Drive) -> Drive:
        """The same drive and probe, whose DOFs have stayed whole."""
        source, probe = self.basis.places(np.array([drive.source.dof, drive.probe.dof])).tolist()
        return Drive(
            Point(drive.source.cell, source), Point(drive.probe.cell, probe), drive.imposed
        )

    def displacements(self, slots: Array, table: Array) -> Array:
        """A motion (slots, coordinates) at the DOFs that are drawn, shape (slots, DOFs)."""
        cell = self.basis.cell
        rows = np.unique(cell.dofs, return_index=True)[1][self._drawn]
        found = np.zeros((len(slots), len(rows)), dtype=table.dtype)
        offsets, which = np.unique(cell.offsets[rows], axis=0, return_inverse=True)
        for number, offset in enumerate(offsets):
            chosen = which.ravel() == number
            shapes = np.hstack([block[rows[chosen]] for block in self.basis.shapes])
            found[:, chosen] = real_times(shapes, self._amplitudes(slots, table, slots - offset)).T
        return np.asarray(found * (self.whole.rows(slots[:, None], self._drawn) >= 0))

    def mode(self, reduced: Mode) -> Mode:
        """The mode at the DOFs that are drawn, with its peak and spread from the true energies."""
        cells = self._cells_among(reduced.cells)
        amplitudes = self._amplitudes(reduced.cells, reduced.displacements, cells)
        energies = self._energies("mass", amplitudes) * self._factors("mass", cells)
        table = self.displacements(reduced.cells, reduced.displacements)
        table /= table.flat[first_peak(np.abs(table).ravel())] or 1.0
        peak = tuple(cells[first_peak(energies)].tolist())
        spread = float(energies.sum() ** 2 / (energies**2).sum())
        return Mode(reduced.omega2, reduced.cells, table, peak, spread)

    def motions(
        self,
        slots: Array,
        table: Array,
        omega2: float,
        *,
        forced: bool,
        inertia: Array | None = None,
    ) -> Motions:
        """Each cell's part in a motion (slots, coordinates), under the load M·`inertia` if any.

        A `forced` motion feels damping, and is judged against each cell's own energy, so that a
        level far down a gap is right too. A mode is judged against that plus the mean.

        A cell whose amplitudes are a, and whose terms A defects scale by μ_A, is left with the
        force Σ μ_A c_A(iω) AVa − μ_M MVa′, for the amplitudes a′ of the load.
        """
        cells = self._cells_among(slots)
        amplitudes, s = self._amplitudes(slots, table, cells), 1j * np.sqrt(omega2)
        terms = {
            kind: amplitudes
            * self._factors(kind, cells)
            * real_if_exact(np.array(TERMS[kind].coefficient(s)))
            for kind in (self.basis.projected if forced else CONSERVATIVE)
        }
        if inertia is not None:
            terms["mass"] -= self._amplitudes(slots, inertia, cells) * self._factors("mass", cells)
        stiffness = self._factors("stiffness", cells)
        energies = stiffness * self._energies("stiffness", amplitudes)
        energies += (
            (omega2 + self.basis.cell.zero)
            * self._factors("mass", cells)
            * self._energies("mass", amplitudes)
        )
        energies = (energies + (FAINT * energies.max() if forced else energies.mean())) / 2
        # A stiffer cell deflects less under the same residual. One with no stiffness has none.
        energies *= np.where(stiffness > 0, stiffness, HUGE)
        share = (
            partial(self._shared_residual, cells, np.sqrt(energies))
            if self.whole.lattice.shared_faces
            else None
        )
        return Motions(terms, energies + TINY, share)

    def _shared_residual(self, cells: Array, roots: Array, forces: Array) -> Array:
        """Each cell's share of the forces that all leave unbalanced, by its stiffness.

        The forces, shape (boundary, cells), are over the `roots` of the cells' energies.
        """
        cell, inner = self.basis.cell, self.basis.cell.inner_size
        rows = self.whole.rows(cells + cell.offsets[inner:, None], cell.dofs[inner:, None])
        for axis, ends in enumerate(self.whole.open):
            # On an open face, as on a fixed one, what lies beyond takes up the force.
            along = cells[:, axis] + cell.offsets[inner:, axis, None]
            shared = np.isin(cell.dofs[inner:], cell.dofs[cell.offsets[:, axis] > 0])[:, None]
            last = self.whole.cells[axis]
            rows[shared & ((along == 0) & ends[0] | (along == last) & ends[1])] = -1
        which = np.unique(rows, return_inverse=True)[1].ravel()
        adding = sparse.csr_array((rows.ravel() >= 0, (which, np.arange(rows.size))), dtype=float)
        weights = (cell.weights[:, None] * self._factors("stiffness", cells)).ravel()
        unbalanced = adding @ (forces * roots).ravel() / (adding @ weights + TINY)
        return np.asarray((weights * unbalanced[which]).reshape(rows.shape) / (roots + TINY))

    def _cells_among(self, slots: Array) -> Array:
        """The slots that are cells, and not just the faces that end the piece."""
        return np.asarray(slots[(slots < np.array(self.whole.cells, dtype=int)).all(axis=1)])

    def _amplitudes(self, slots: Array, table: Array, cells: Array) -> Array:
        """Of the columns of V in each cell, shape (columns, cells). Other slots are still."""
        piece, basis = self.piece, self.basis
        known = piece.rows(slots[:, None], np.arange(table.shape[1])).ravel()
        order = np.argsort(known)
        wanted = piece.rows(cells + basis.offsets[:, None], basis.coordinates[:, None])
        places = order[np.searchsorted(known[order], wanted).clip(max=len(known) - 1)]
        return np.where((known[places] == wanted) & (wanted >= 0), table.ravel()[places], 0)

    def _factors(self, kind: Kind, cells: Array) -> Array:
        """What defects multiply a term by in each cell."""
        element = next(e for e in self.piece.lattice.own_elements if kind in e.matrices)
        return self.piece.weights(element, cells)

    def _energies(self, kind: Kind, amplitudes: Array) -> Array:
        """aᴴVᵀAVa of each column."""
        forces = real_times(self.basis.projected[kind], amplitudes)
        return np.asarray(np.abs((amplitudes.conj() * forces).real.sum(axis=0)))

    @cached_property
    def _drawn(self) -> Array:
        """The DOFs that stay whole, and those of nodes that are spread evenly over the cell."""
        whole = [face.dofs for face in self.basis.cell.faces if face.whole]
        return np.unique(np.concatenate([spread_dofs(self.whole.lattice, DRAWN_DOFS), *whole]))


def sample_of(piece: Piece, cells: Sequence[int]) -> Piece:
    """A long chain cut down to the cells about its ends, its first defects and `cells`.

    What a cell must be able to do depends on its neighbours, and not on the chain's length.
    """
    if len(piece.cells) != 1 or piece.cells[0] <= LONGEST_JUDGED or piece.open:
        return piece
    marks = np.r_[piece.irregular_spans(uniform_ranges=False).ravel()[:MOST_MARKS], cells].astype(
        int
    )
    spans = merge_spans(marks[:, None] + np.array([-NEIGHBOURS, NEIGHBOURS]), piece.slots[0])
    return piece.excerpt(span_members(spans))


def seeded_for(piece: Piece, basis: Basis, omega2: float) -> Basis:
    """With the modes that a heavy or a soft cell has below ω².

    A cell with its mass times μ and its stiffness times κ moves at ω² as others do at ω²μ/κ.
    """
    masses, stiffnesses = (
        np.concatenate([[1.0], *(d.factors.ravel() for d in piece.defects if d.tag == tag)])
        for tag in (Tag.MASS, Tag.STIFFNESS)
    )
    slowness = float(masses.max() / stiffnesses[stiffnesses > 0].min())
    if slowness <= SEED_REACH:
        return basis
    cell = basis.cell
    count = cell.clamped_modes_below(slowness * omega2)
    if count > MOST_SEEDS:
        cause = (
            f"makes a cell so heavy or soft that it has {count:,} inner modes in the range, and a "
            f"reduced cell holds at most {MOST_SEEDS}"
        )
        fix = "ask for lower frequencies, or scale the cell less"
        raise InputError(Problem(cause, fix, ("defect",)))
    cell.require_room(count)
    own = SoftModes(cell, clamped=not cell.lattice.shared_faces)
    return basis.seeded(own.below(SEED_REACH * slowness * omega2))
