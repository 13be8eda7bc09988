"""The finite piece or the ribbon, from [finite] and its defects."""

import itertools
import math
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mlattice.config.cells.built import Built, require_size
from mlattice.config.defects import build_defects, has_part
from mlattice.config.factors import LARGEST_FACTOR
from mlattice.config.files import Files
from mlattice.config.problems import Key, Problems, fault, plural
from mlattice.config.schema.cells import MOST_DOFS, MOST_MATRIX_ROWS
from mlattice.config.schema.finite import (
    INFINITE,
    OPEN,
    PERIODIC,
    DefectTable,
    FiniteTable,
)
from mlattice.model.lattice import Lattice, Tag
from mlattice.model.piece import SIDE_NAMES, Defect, Piece, Section, Side

if TYPE_CHECKING:
    from mlattice.model.ribbon import Ribbon


ON_A_FACE = (0, 1, PERIODIC, OPEN)


def build_piece(
    finite: FiniteTable,
    tables: Sequence[DefectTable | None],
    lattice: Lattice | None,
    files: Files,
    problems: Problems,
) -> Piece | None:
    """Where the lattice or a defect is at fault (None), what can be checked still is.

    A ribbon's piece is one cell long, and periodic, in each direction that is infinite.
    """
    counts = tuple(finite.cells)
    cells = tuple(count or 1 for count in counts)
    _require_counts(counts, lattice)
    sides = _sides(finite, lattice, problems)
    bonds = cells[0] - (sides[0] is not None)
    defects: list[Defect] = []
    for index, table in enumerate(tables):
        if table is not None:
            with problems.gather():
                defects += build_defects(
                    table, ("defect", index), counts, bonds, lattice, files, problems
                )
    sections = _sections(finite, bonds, problems)
    if lattice is None or problems:
        return None
    piece = Piece(lattice, cells, sides, tuple(defects), tuple(sections))
    piece = _opened(piece, finite)
    if sections:
        if not has_part(lattice, Tag.BOND):
            raise fault(("finite", "section"), "needs a [chain]", "use ranges of defects instead")
        most = MOST_MATRIX_ROWS if lattice.assembled else MOST_DOFS
        require_size(piece.repeat * lattice.size, ("finite", "section"), "a common period", most)
    if sides[0] is None and not sections and cells[0] % piece.repeat:
        cause = f"is {cells[0]}, so a pattern of {piece.repeat} does not close the ring"
        raise fault(("finite", "cells"), cause, f"give a multiple of {piece.repeat}")
    require_mass(piece)
    return piece


def _require_counts(counts: tuple[int, ...], lattice: Lattice | None) -> None:
    """One for each vector, of which not all are infinite."""
    if lattice is not None and len(counts) != lattice.dimensions:
        if not lattice.dimensions:
            raise fault(
                ("finite",), "needs a cell that repeats", "add [chain], vectors, or left and right"
            )
        cause = f"has {plural(len(counts), 'number')}, but the lattice is {lattice.dimensions}D"
        raise fault(("finite", "cells"), cause, f"give cells = {[10] * lattice.dimensions}")
    if not 1 <= len(counts) <= 3 or math.prod(filter(None, counts)) > 10**12:
        raise fault(
            ("finite", "cells"), "is past the limit", "give 1 to 3 counts, 1e12 cells in all"
        )
    if not any(counts):
        fix = 'give a number of cells across, as in ["infinite", 12], or remove [finite]'
        raise fault(("finite", "cells"), "is infinite in every direction, as the lattice is", fix)


def _sections(finite: FiniteTable, bonds: int, problems: Problems) -> list[Section]:
    sections: list[Section] = []
    for index, section in enumerate(finite.section):
        key: Key = ("finite", "section", index)
        after = sections[-1].start + 1 if sections else 0
        if not after < section.bond <= bonds:
            cause = f"is {section.bond}, outside the chain or out of order"
            problems.add((*key, "bond"), cause, f"give a bond from {after + 1} to {bonds}")
        sections.append(Section(section.bond - 1, tuple(section.pattern)))
    return sections


def _opened(piece: Piece, finite: FiniteTable) -> Piece:
    """With the sides that stand as OPEN marked so, and given a factor."""
    ends = tuple((low == OPEN, high == OPEN) for low, high in (s or (0, 0) for s in piece.sides))
    if not any(map(any, ends)):
        if finite.margin is not None:
            raise fault(("finite", "margin"), "is not used", 'make a side "open", or remove it')
        return piece
    # A fixed side would clamp a shared face, and a free one would sever beams.
    factor = 0.0 if piece.lattice.shared_faces else 1.0
    sides = tuple(
        side and (factor if low else side[0], factor if high else side[1])
        for side, (low, high) in zip(piece.sides, ends, strict=True)
    )
    piece = replace(piece, sides=sides, open=ends, margin=finite.margin)
    if INFINITE in finite.cells:
        cause = 'is "open", but a ribbon has bands only if its width is finite'
        fix = 'give "free" or "fixed", and enough cells across for its bound waves to die out'
        raise fault(open_key(piece, finite.model_fields_set), cause, fix)
    return piece


def open_key(piece: Piece, given: Container[str]) -> Key:
    """Where the config opens a side, if these keys of [finite] are `given`."""
    return "finite", next((name for name in piece.open_sides if name in given), "sides")


def ribbon_of(finite: FiniteTable, piece: Piece) -> "Ribbon":
    """From the piece that `build_piece` gave for a table with infinite directions."""
    from mlattice.model.ribbon import Ribbon  # loads SciPy

    most = MOST_MATRIX_ROWS if piece.lattice.assembled else MOST_DOFS
    most = MOST_DOFS if piece.lattice.gyroscopic else most
    if (size := math.prod(piece.cells) * piece.lattice.size) > most:
        cause = f"gives {size:,} DOFs across the ribbon, and the limit is {most:,}"
        fix = f"use at most {most // piece.lattice.size:,} cells across"
        raise fault(("finite", "cells"), cause, fix)
    if not len(piece.free_dofs()[0]):
        raise fault(("finite", "cells"), "leaves no DOF between the fixed sides", "use more cells")
    return Ribbon(piece, tuple(count == INFINITE for count in finite.cells))


def side_notes(built: Built, piece: Piece) -> list[str]:
    """That a free side cannot sever a rigid bar, if one crosses it."""
    note = (
        "A rigid bar crosses a free side of the finite piece, and cannot be severed: both its ends "
        "are kept, or neither. To choose, cut the cell so that no bar crosses that side."
    )
    bars = built.structure.bars if built.structure else []
    crossed = {axis for link, _ in bars for axis, step in enumerate(link.offset) if step}
    return [note] if any(0 in (piece.sides[axis] or ()) for axis in crossed) else []


def require_mass(piece: Piece) -> None:
    """Refuse a piece so short that its free sides sever all the beams or bars that have mass."""
    heavy = [
        e for e in piece.lattice.elements if "mass" in e.matrices and abs(e.matrices["mass"]).sum()
    ]
    if piece.lattice.form is None or piece.lattice.assembled or not heavy:
        return
    perfect, reach = replace(piece, defects=()), piece.lattice.reach
    anchors = np.array(
        list(itertools.product(range(-reach, reach + 1), repeat=len(piece.cells))), dtype=int
    )
    if not any(perfect.weights(element, anchors).any() for element in heavy):
        cause = "leaves no mass: the free sides of so short a piece sever every beam and linkage"
        raise fault(("finite",), cause, "give [finite] with more cells, or with a fixed side")


def _sides(finite: FiniteTable, lattice: Lattice | None, problems: Problems) -> tuple[Side, ...]:
    sides: list[Side] = []
    for axis, names in enumerate(SIDE_NAMES):
        given = {name: value for name in names if (value := getattr(finite, name)) is not None}
        if axis >= len(finite.cells):
            for name in given:
                problems.add(
                    ("finite", name), f"is no side of a {len(finite.cells)}D piece", "remove it"
                )
            continue
        if finite.cells[axis] == INFINITE:
            real = (SIDE_NAMES[n] for n, count in enumerate(finite.cells) if count)
            fix = f"remove it; the sides are {', '.join(itertools.chain(*real))}"
            for name in given:
                problems.add(("finite", name), "is no side: the ribbon goes on for ever there", fix)
            sides.append(None)
            continue
        default = PERIODIC if PERIODIC in given.values() else finite.sides
        low, high = (given.get(name, default) for name in names)
        if (low == PERIODIC) != (high == PERIODIC):
            fix = f'make both {names[0]} and {names[1]} "periodic", or neither'
            problems.add(("finite", next(iter(given))), "is opposite a side unlike it", fix)
        for name, value in zip(names, (low, high), strict=True):
            key = ("finite", name if name in given else "sides")
            if value > LARGEST_FACTOR:
                problems.add(
                    key, f"is past the limit of {LARGEST_FACTOR:g}", "give a smaller factor"
                )
            elif lattice is not None and lattice.shared_faces and value not in ON_A_FACE:
                fix = 'a finite-element period ends on a face: give "free", "fixed", "periodic"'
                fix += ' or "open"'
                problems.add(key, "has no bond to scale", fix)
        sides.append(None if low == PERIODIC else (low, high))
    return tuple(sides)
