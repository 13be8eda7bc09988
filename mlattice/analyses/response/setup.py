"""What `response` solves: the piece itself or, if its cells are large, one of reduced cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from mlattice.analyses.common.gaps import gap_centres, piece_gaps, require_reduced, spectrum_for
from mlattice.analyses.common.grids import past_top
from mlattice.analyses.common.notes import piece_notes
from mlattice.analyses.response import ResponseTable
from mlattice.config.design import Design
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.choice import is_limited
from mlattice.solve.bloch.gaps import Gaps
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.finite.drive import Drive
from mlattice.solve.finite.response import Responder

if TYPE_CHECKING:
    from mlattice.solve.finite.large.piece import ReducedPiece

NO_GAPS = (
    "The gaps are not searched for, since the cell is large and the range is given. "
    "`mlattice bands` gives them."
)


@dataclass(frozen=True, eq=False)
class Setup:
    responder: Responder
    gaps: Gaps | None
    top: float | None
    """The ω² at which the default range ends. None leaves that to the piece's own modes."""
    drawn: Lattice
    """Has the DOFs that shapes are given at."""
    notes: list[str] = field(default_factory=list)
    reduced: "ReducedPiece | None" = None
    error_bound: float | None = None
    level_error: float | None = None

    def amplitudes(self, motion: Array) -> Array:
        """A motion of the responder's piece, over (cell, DOF of `drawn`)."""
        assembly = self.responder.assembly
        table = assembly.by_cell(motion)
        return table if self.reduced is None else self.reduced.displacements(assembly.cells, table)


def set_up(design: Design, table: ResponseTable, drive: Drive, measured: Sequence[float]) -> Setup:
    """`measured` are further frequencies at which the response will be wanted."""
    lattice, wanted = design.lattice, [*table.at, *measured]
    if not lattice.dimensions:
        if is_limited(lattice):
            return _of_reduced_cells(design, table, drive, None, wanted)
        return Setup(Responder(design.piece, drive), None, None, lattice)
    kept = {drive.source.dof, drive.probe.dof}
    spectrum = spectrum_for(design, "auto", table.lowest, table.range, wanted, kept)
    require_reduced(design, spectrum, "response")
    if spectrum.approximate:
        return _of_reduced_cells(design, table, drive, spectrum, wanted)
    responder, gaps = Responder(design.piece, drive), piece_gaps(design, spectrum)
    notes = piece_notes(lattice, spectrum, lattice, chosen=bool(table.lowest))
    return Setup(responder, gaps, past_top(gaps, spectrum), lattice, notes)


def _of_reduced_cells(
    design: Design,
    table: ResponseTable,
    drive: Drive,
    spectrum: Spectrum | None,
    wanted: list[float],
) -> Setup:
    from mlattice.solve.bloch.large.setup import basis_of  # few cells are large
    from mlattice.solve.finite.large.response import fitted_piece, lone_basis

    lattice, unit, gaps = design.lattice, design.frequency_unit, None
    span, highest = unit.span(table.range), unit.omega2(max(wanted, default=0.0))
    if spectrum is None:
        basis, top = lone_basis(lattice, drive, span and span[1], highest)
    elif span and lattice.dimensions > 1:
        basis, top = basis_of(spectrum), span[1]
    else:
        gaps = piece_gaps(design, spectrum)
        basis, top = basis_of(gaps.spectrum), past_top(gaps, spectrum)
    lo, hi = span or (0.0, top)
    covered = min(lo, unit.omega2(min(wanted, default=np.inf))), max(hi, highest)
    centres = gap_centres(gaps.gaps if gaps else (), unit)
    quiet = centres[(covered[0] < centres) & (centres < covered[1])]
    asked = unit.to_omega2(np.array(table.at))
    fitted = fitted_piece(design.piece, basis, drive, covered, asked, quiet)
    reduced, chosen = fitted.reduced, bool(table.lowest or table.range)
    notes = piece_notes(lattice, spectrum if gaps else None, reduced.drawn, chosen=chosen)
    notes += [NO_GAPS] if spectrum and not gaps else []
    responder = Responder(reduced.piece, reduced.drive(drive))
    return Setup(
        responder, gaps, top, reduced.drawn, notes, reduced, fitted.error_bound, fitted.level_error
    )
