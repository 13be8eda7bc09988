"""Running `defects`."""

from mlattice.analyses.common.gaps import BandGap, piece_gaps, require_reduced, spectrum_for
from mlattice.analyses.common.negative_mass import Microstructure, microstructure
from mlattice.analyses.common.notes import gap_notes, piece_notes, undamped_note
from mlattice.analyses.common.options import SolverName
from mlattice.analyses.common.result import place
from mlattice.analyses.common.running import advising, analysing
from mlattice.analyses.defects import ANALYSIS, DefectsTable
from mlattice.analyses.defects.result import DefectMode, Defects
from mlattice.config.design import Design
from mlattice.model.lattice import Lattice
from mlattice.model.piece import Piece
from mlattice.solve.bloch.gaps import Gaps
from mlattice.solve.finite.defects import GapMode, GapModes, find_defects
from mlattice.units import Unit

NOTED_MARGIN = 1e-7
"""A mode this close to a band spreads over thousands of cells, so a smaller margin hides none
that could be called a defect mode."""


def defects(
    design: Design,
    *,
    solver: SolverName | None = None,
    range: tuple[float, float] | None = None,
    lowest: int | None = None,
    accuracy: float | None = None,
) -> Defects:
    """Every mode of the [finite] piece in a gap or above the spectrum, with its shape.

    A mass of ½ in a chain of unit masses and springs has a mode at ω² = 16/3:

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 1}}
    >>> chain = {"cell": cell, "chain": {"spring": {"k": 1}}}
    >>> light = {"finite": {"cells": 99}, "defect": [{"cell": 50, "mass": 0.5}]}
    >>> [mode] = mlattice.defects(mlattice.load({**chain, **light, "unit": "omega2"})).modes
    >>> round(mode.frequency, 6), mode.cell
    (5.333333, 50)
    """
    design, table = design.options(
        "defects", DefectsTable, solver=solver, range=range, lowest=lowest, accuracy=accuracy
    )
    unit = design.frequency_unit
    with analysing(design, "defects", ANALYSIS.needs) as lattice:
        spectrum = spectrum_for(design, "auto", table.lowest, table.range)
        require_reduced(design, spectrum, "defects")
        gaps = piece_gaps(design, spectrum)
        with advising(("defects", "solver"), "--solver reduced"):
            found, drawn, error_bound = _search(design, gaps, table)
        micro = microstructure(spectrum, lattice, gaps.top.omega2)
    notes = undamped_note(lattice, "the gaps and the modes") + micro.notes + gap_notes(gaps, unit)
    return Defects(
        design=design,
        cells=place(design.piece.cells),
        modes=[_mode(each, micro, unit) for each in found.modes],
        gaps=[BandGap.of(gap, unit) for gap in gaps.gaps],
        top=unit.value(gaps.top.omega2) if spectrum.complete else None,
        error_bound=error_bound,
        drawn=drawn,
        edges_proved=gaps.proved,
        edge_margin=found.edge_margin,
        **micro.fields(unit),
        solver=found.solver,
        method=found.method,
        solver_difference=found.solver_difference,
        spectrum=spectrum,
        options=table,
        notes=notes
        + _notes(design.piece, found)
        + piece_notes(design.lattice, spectrum, drawn, chosen=bool(table.lowest or table.range)),
    )


def _search(
    design: Design, gaps: Gaps, table: DefectsTable
) -> tuple[GapModes, Lattice, float | None]:
    """The modes, the DOFs that their shapes are given at and, on reduced cells, an error bound."""
    between = design.frequency_unit.span(table.range)
    if not gaps.spectrum.approximate:
        return (
            find_defects(design.piece, gaps.spectrum, gaps, table.solver, between),
            design.lattice,
            None,
        )
    from mlattice.solve.finite.large.defects import find_reduced_defects  # few cells are large

    found, reduced, bound = find_reduced_defects(
        design.piece, gaps, table.solver, between, table.accuracy
    )
    return found, reduced.drawn, bound


def _mode(found: GapMode, micro: Microstructure, unit: Unit) -> DefectMode:
    return DefectMode(
        frequency=unit.value(found.mode.omega2),
        gap=None if found.gap is None else found.gap + 1,
        cell=place([index + 1 for index in found.mode.peak]),
        participation=found.mode.participation,
        decay_length=1 / found.decay if found.decay > 0 else None,
        negative_mass=micro.is_negative(found.mode.omega2),
        shape=found.mode,
    )


def _notes(piece: Piece, found: GapModes) -> list[str]:
    notes = []
    if found.edge_margin > NOTED_MARGIN:
        notes.append(
            "Round-off, rounding or reduction blurs the band edges: a mode within "
            f"{found.edge_margin:.0e} of one, in relative ω², may be counted to the band."
        )
    if len(piece.lattices) > 1:
        notes.append("The chain has several patterns. The gaps are those that all of them share.")
    return notes
