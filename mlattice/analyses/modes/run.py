"""Running `modes`."""

from typing import Any

import numpy as np

from mlattice.analyses.common.notes import undamped_note
from mlattice.analyses.common.result import place
from mlattice.analyses.common.running import advising, analysing
from mlattice.analyses.modes import ANALYSIS, ModesTable
from mlattice.analyses.modes.complex_fields import (
    damped_fields,
    damped_notes,
    odd_fields,
    odd_notes,
)
from mlattice.analyses.modes.result import Modes
from mlattice.config.design import Design
from mlattice.config.piece import require_mass
from mlattice.config.solvable import require_solvable
from mlattice.model.resolution import DEFAULT_BANDS
from mlattice.solve.finite.complex_modes.damped import damped_modes
from mlattice.solve.finite.complex_modes.odd import odd_modes
from mlattice.solve.finite.natural import NaturalModes, natural_modes, unsure_below

_LOWEST = (
    f"The cell is meshed, so the lowest {DEFAULT_BANDS} modes are found by default. "
    "--lowest N or --range LO HI chooses others."
)


def modes(
    design: Design,
    *,
    lowest: int | None = None,
    range: tuple[float, float] | None = None,
    damped: int | None = None,
) -> Modes:
    """The modes of the [finite] piece, else of one free cell: all, the lowest, or a range.

    A damped piece also gets damped frequencies and damping ratios, for the first `damped` modes.
    Two unit masses between three unit springs have ω² = 1 and 3:

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 1}}
    >>> chain = {"cell": cell, "chain": {"spring": {"k": 1}}}
    >>> design = mlattice.load({**chain, "finite": {"cells": 2}, "unit": "omega2"})
    >>> mlattice.modes(design).frequencies.round(9)
    array([1., 3.])
    """
    design, table = design.options("modes", ModesTable, lowest=lowest, range=range, damped=damped)
    unit, by_default = design.frequency_unit, not (table.lowest or table.range)
    # The higher modes of a mesh are not those of the solid or the beams.
    count = DEFAULT_BANDS if by_default and design.lattice.meshed else table.lowest
    with (
        analysing(design, "modes", ANALYSIS.needs),
        advising(("modes",), "--lowest N or --range LO HI"),
    ):
        require_mass(design.piece)
        found, more, notes = _solved(design, count, table)
    frequencies = unit.from_omega2(np.array([mode.omega2 for mode in found.modes]))
    return Modes(
        design=design,
        cells=place(design.piece.cells),
        dofs=found.size,
        frequencies=frequencies,
        first_mode=more.pop("first_mode", found.first + 1),
        rigid_modes=int((frequencies == 0).sum()),
        infinite_modes=found.infinite,
        fixed_dofs=design.compiled.built.fixed,
        method=found.method,
        participations=np.array([mode.participation for mode in found.modes]),
        shapes=found.modes,
        notes=notes
        + _notes(design, found)
        + ([_LOWEST] if by_default and count == len(frequencies) else []),
        **more,
    )


def _solved(
    design: Design, count: int | None, table: ModesTable
) -> tuple[NaturalModes, dict[str, Any], list[str]]:
    """The modes, with the fields and the notes that damping or odd springs add."""
    piece, unit = design.piece, design.frequency_unit
    span = unit.span(table.range)
    if design.lattice.odd:
        try:
            odd = odd_modes(piece, count, span)
        except np.linalg.LinAlgError:
            # Only a symmetric lone cell may have a motion with neither mass nor stiffness.
            require_solvable(design.lattice)
            raise
        return odd, odd_fields(odd, unit), odd_notes(odd)
    if not design.lattice.damped or table.damped == 0:
        notes = undamped_note(design.lattice, "the frequencies and shapes")
        return natural_modes(piece, count, span), {}, notes
    found, damped = damped_modes(piece, count, span, table.damped)
    notes = damped_notes(damped, len(found.modes[: table.damped]))
    return found, damped_fields(damped, unit), notes


def _notes(design: Design, found: NaturalModes) -> list[str]:
    notes = []
    if not design.lattice.odd and (unsure := unsure_below(design.lattice, found.modes)):
        notes.append(
            f"Round-off may spoil frequencies below about {design.frequency_unit.about(unsure)}, "
            "and a zero among them need not be a rigid mode."
        )
    if design.compiled.piece is None and design.lattice.dimensions:
        notes.append("There is no [finite] table, so these are the modes of one cell, cut free.")
    return notes
