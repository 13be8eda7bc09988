"""Fitting reduced cells to the forced motion of a piece, and the error that is left in it."""

from dataclasses import dataclass, replace

import numpy as np

from mlattice.model.continued import continued
from mlattice.model.lattice import Lattice
from mlattice.model.piece import Piece, all_slots
from mlattice.numerics.arrays import Array
from mlattice.solve.effective.large import clamped_basis
from mlattice.solve.finite.drive import Drive, Point
from mlattice.solve.finite.forced import free_row
from mlattice.solve.finite.large.piece import ReducedPiece, sample_of, seeded_for
from mlattice.solve.finite.response import DB_PER_NEPER, Responder
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.curves import fitted_to_curve
from mlattice.solve.synthesis.residuals import Residuals
from mlattice.solve.synthesis.substructure import Substructure

JUDGED_BEYOND = 2
"""Cells beyond an open side. Further out there are only Bloch waves that these have too."""


@dataclass(frozen=True)
class FittedPiece:
    """A piece of reduced cells, and its accuracy at the frequencies that were checked."""

    reduced: ReducedPiece
    error_bound: float
    """The relative shift in frequency that the residuals amount to."""
    level_error: float | None
    """In dB, of the probe's motion. None where a sample of a long chain stood in for it."""


def fitted_piece(
    piece: Piece, basis: Basis, drive: Drive, span: tuple[float, float], asked: Array, quiet: Array
) -> FittedPiece:
    """Grow the basis by the motions under a force at the drive, and one at the probe.

    `span` and `asked` are in ω², and so are the `quiet` centres of gaps, where an error shows most.
    The probe's error is r′ᵀK⁻¹r to first order, for the residuals r
    and r′ of those two motions. So it is at most Σ √(e e′) over the cells, for their energies.
    """
    basis = seeded_for(piece, basis, span[1])
    sample = sample_of(piece, [*drive.source.cell, *drive.probe.cell])
    force = Drive(_in_sample(sample, drive.source), _in_sample(sample, drive.probe))
    is_whole = sample is piece
    if piece.open:
        sample, force = _widened(piece, force)
    decibels: dict[bytes, float] = {}

    def judge(levels: Array, tolerances: Array, basis: Basis) -> tuple[Residuals, Array]:
        """Both motions at each frequency that is no undamped resonance."""
        reduced = ReducedPiece(sample, basis)
        there, slots = reduced.drive(force), all_slots(sample)
        responder = Responder(reduced.piece, there)
        assembly = responder.assembly
        groups, allowed, probes = [], [], []
        for omega2, tolerance in zip(levels.tolist(), tolerances, strict=True):
            shapes = [responder.deflection(omega2, each) for each in (there, there.swapped)]
            if shapes[0] is not None and shapes[1] is not None:
                tables = [assembly.by_cell(shape) for shape in shapes if shape is not None]
                groups += [reduced.motions(slots, table, omega2, forced=True) for table in tables]
                allowed.append(np.full(2 * len(groups[-1].energies), tolerance))
                probes.append(abs(shapes[0][free_row(assembly, there.probe)]))
        residuals = Residuals(basis, groups)
        decibels[levels.tobytes()] = _level_error(residuals, np.array(probes))
        if responder.open is not None:
            # A drive need not excite every wave that can arrive from outside.
            waves = []
            for omega2, tolerance in zip(levels.tolist(), tolerances, strict=True):
                for shape in responder.open.scattered(omega2):
                    waves.append(
                        reduced.motions(slots, assembly.by_cell(shape), omega2, forced=True)
                    )
                    allowed.append(np.full(len(waves[-1].energies), tolerance))
            residuals = Residuals(basis, groups + waves)
        return residuals, np.concatenate([np.zeros(0), *allowed])

    task = "fitting the reduced cell to the piece"
    basis, bound = fitted_to_curve(basis, judge, span, asked, np.r_[quiet, span], task)
    level_error = max(decibels.values()) if is_whole else None
    return FittedPiece(ReducedPiece(piece, basis), bound, level_error)


def _widened(piece: Piece, drive: Drive) -> tuple[Piece, Drive]:
    """The same open piece with more of its cells counted, so that those beyond are judged too."""
    wider = continued(piece, JUDGED_BEYOND)
    source, probe = (Point(wider.cell(at.cell), at.dof) for at in (drive.source, drive.probe))
    same = replace(wider.piece, sides=piece.sides, open=piece.open, margin=piece.margin)
    return same, Drive(source, probe)


def lone_basis(
    lattice: Lattice, drive: Drive, top: float | None, least: float
) -> tuple[Basis, float]:
    """A lone cell reduced to the drive's and the probe's DOFs, and the ω² up to which it is."""
    kept = {drive.source.dof, drive.probe.dof}
    dofs = tuple(replace(dof, inner=number not in kept) for number, dof in enumerate(lattice.dofs))
    return clamped_basis(Substructure(replace(lattice, dofs=dofs)), top, least)


def _level_error(residuals: Residuals, probes: Array) -> float:
    """The largest in dB, with the factor 2 by which a dynamic error may exceed the static one."""
    if not len(probes):
        return 0.0
    energies = (residuals.errors * residuals.energies).reshape(len(probes), 2, -1)
    errors = 2 * np.sqrt(energies[:, 0] * energies[:, 1]).sum(axis=1)
    moving = probes > 0
    return float(DB_PER_NEPER * np.log1p(errors[moving] / probes[moving]).max(initial=0))


def _in_sample(sample: Piece, point: Point) -> Point:
    """The same point among the slots of an excerpt."""
    if sample.origins is None:
        return point
    return Point((int(np.searchsorted(sample.origins, point.cell[0])),), point.dof)
