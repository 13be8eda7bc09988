"""The finite piece, from [finite] and [[defect]]."""

import itertools
import math
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mlattice.config.cells.built import Built, require_size
from mlattice.config.factors import LARGEST_FACTOR, factors, signed_factor
from mlattice.config.files import Files
from mlattice.config.problems import Key, Problems, brief, fault, plural, suggest
from mlattice.config.schema.cells import MOST_DOFS, MOST_MATRIX_ROWS
from mlattice.config.schema.finite import (
    INFINITE,
    OPEN,
    PERIODIC,
    DefectTable,
    FiniteTable,
    PlaceTable,
)
from mlattice.model.lattice import Lattice, Tag, node_tag, spin_tag, spring_tag
from mlattice.model.network import BAR, beam_tag
from mlattice.model.piece import SIDE_NAMES, Defect, Piece, Section, Side

if TYPE_CHECKING:
    from mlattice.model.ribbon import Ribbon

FACTOR_KEYS = (
    Tag.STIFFNESS,
    Tag.MASS,
    Tag.INNER_MASS,
    Tag.OUTER_MASS,
    Tag.INNER_STIFFNESS,
    Tag.SPIN,
)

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
    if lattice is not None and len(cells) != lattice.dimensions:
        if not lattice.dimensions:
            raise fault(
                ("finite",), "needs a cell that repeats", "add [chain], vectors, or left and right"
            )
        cause = f"has {plural(len(cells), 'number')}, but the lattice is {lattice.dimensions}D"
        raise fault(("finite", "cells"), cause, f"give cells = {[10] * lattice.dimensions}")
    if not 1 <= len(cells) <= 3 or math.prod(cells) > 10**12:
        raise fault(
            ("finite", "cells"), "is past the limit", "give 1 to 3 counts, 1e12 cells in all"
        )
    if not any(counts):
        fix = 'give a number of cells across, as in ["infinite", 12], or remove [finite]'
        raise fault(("finite", "cells"), "is infinite in every direction, as the lattice is", fix)
    sides = _sides(finite, lattice, problems)
    bonds = cells[0] - (sides[0] is not None)
    defects: list[Defect] = []
    for index, table in enumerate(tables):
        if table is not None:
            with problems.gather():
                defects += _defects(
                    table, ("defect", index), counts, bonds, lattice, files, problems
                )
    sections: list[Section] = []
    for index, section in enumerate(finite.section):
        key: Key = ("finite", "section", index)
        after = sections[-1].start + 1 if sections else 0
        if not after < section.bond <= bonds:
            cause = f"is {section.bond}, outside the chain or out of order"
            problems.add((*key, "bond"), cause, f"give a bond from {after + 1} to {bonds}")
        sections.append(Section(section.bond - 1, tuple(section.pattern)))
    if lattice is None or problems:
        return None
    piece = Piece(lattice, cells, sides, tuple(defects), tuple(sections))
    piece = _opened(piece, finite)
    if sections:
        if not _has(lattice, Tag.BOND):
            raise fault(("finite", "section"), "needs a [chain]", "use ranges of defects instead")
        most = MOST_MATRIX_ROWS if lattice.assembled else MOST_DOFS
        require_size(piece.repeat * lattice.size, ("finite", "section"), "a common period", most)
    if sides[0] is None and not sections and cells[0] % piece.repeat:
        cause = f"is {cells[0]}, so a pattern of {piece.repeat} does not close the ring"
        raise fault(("finite", "cells"), cause, f"give a multiple of {piece.repeat}")
    require_mass(piece)
    return piece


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
    return [note] if any(0 in (piece.sides[axis] or ()) for axis in built.barred_axes) else []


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


def _defects(
    table: DefectTable,
    key: Key,
    cells: tuple[int, ...],
    bonds: int,
    lattice: Lattice | None,
    files: Files,
    problems: Problems,
) -> list[Defect]:
    place = table.cell if table.bond is None else table.bond
    if place is None or (table.bond is not None and table.cell is not None):
        raise fault(key, "needs exactly one of bond and cell", "give bond = N or cell = N")
    if table.bond is not None and lattice is not None and not _has(lattice, Tag.BOND):
        fix = 'give cell = ..., and in a network spring = "name"'
        raise fault((*key, "bond"), "needs a [chain]", fix)
    noun = "cell" if table.bond is None else "bond"
    counts = cells if table.bond is None else (bonds,)
    is_ribbon = table.bond is None and INFINITE in cells
    first, last = (_box_across if is_ribbon else _box)(place, (*key, noun), counts)
    shape = tuple(hi - lo + 1 for lo, hi in zip(first, last, strict=True))
    scaled = [name for name in FACTOR_KEYS if getattr(table, name) is not None]
    if not scaled:
        raise fault(key, "changes nothing", f"give one of {', '.join(FACTOR_KEYS)}")
    for name, users in (("node", (Tag.MASS, Tag.SPIN)), ("spring", (Tag.STIFFNESS,))):
        if getattr(table, name) is not None and (
            not set(users) & set(scaled) or table.bond is not None
        ):
            raise fault(
                (*key, name), "is not used", f"give it with cell and {users[0]}, or remove it"
            )
    if table.beam is not None:
        used = (table.stiffness and table.spring is None) or (table.mass and table.node is None)
        if not used or table.bond is not None:
            fix = "give it with cell, and a stiffness or a mass that no spring or node takes"
            raise fault((*key, "beam"), "is not used", fix)
    found = []
    for name in scaled:
        with problems.gather():
            tag = _tag(table, name, key, lattice)
            given, place_key = getattr(table, name), (*key, name.value)
            if name == Tag.SPIN:
                values = signed_factor(given, place_key)
            else:
                # A ribbon's ramps and files run over the directions across it.
                axes = [axis for axis, count in enumerate(counts) if count or not is_ribbon]
                start, sizes = (tuple(box[axis] for axis in axes) for box in (first, shape))
                values = factors(given, start, sizes, tag, place_key, files)
                values = values.reshape(shape) if values.ndim else values
            found.append(Defect(tag, first, last, values))
    return found


def _box(
    place: PlaceTable, key: Key, counts: tuple[int, ...]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The first and last cell or bond, from 0."""

    def corner(given: list[int | None] | None, own: Sequence[int]) -> Sequence[int]:
        if given is None:
            return own
        if len(given) != len(counts):
            cause = f"has {plural(len(given), 'number')}, but a place here has {len(counts)}"
            fix = "give one for each direction"
            if len(counts) == 1:
                fix = "give one number, a range as { from = 2, to = 4 }, or a [[defect]] for each"
            raise fault(key, cause, fix)
        found = [end if index is None else index for index, end in zip(given, own, strict=True)]
        require_inside(found, counts, key)
        return found

    first = corner(place.first if place.at is None else place.at, [1] * len(counts))
    last = corner(place.to if place.at is None else place.at, counts)
    require_inside(first, counts, key)  # one cell has no bond
    if any(lo > hi for lo, hi in zip(first, last, strict=True)):
        raise fault(key, "runs backwards", "give the lower end as from")
    return tuple(index - 1 for index in first), tuple(index - 1 for index in last)


def _box_across(
    place: PlaceTable, key: Key, counts: tuple[int, ...]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The same in a ribbon. A place has a number for each finite direction, and may have 1 or
    "all" for the others.
    """
    finite = [axis for axis, count in enumerate(counts) if count != INFINITE]

    def across(end: list[int | None] | None) -> list[int | None] | None:
        if end is None or len(end) != len(counts):
            return end
        along = (index for index, count in zip(end, counts, strict=True) if count == INFINITE)
        if any(index not in (1, None) for index in along):
            shown = ["all" if index is None else index for index in end]
            fix = f"give only the place across it, as in {[shown[axis] for axis in finite]}"
            raise fault(key, f"is {shown}, but a defect runs the whole length of a ribbon", fix)
        return [end[axis] for axis in finite]

    ends = {name: across(getattr(place, name)) for name in ("first", "to", "at")}
    box = _box(place.model_copy(update=ends), key, tuple(counts[axis] for axis in finite))
    first, last = (dict(zip(finite, end, strict=True)) for end in box)
    every = range(len(counts))
    return tuple(first.get(n, 0) for n in every), tuple(last.get(n, 0) for n in every)


def require_inside(cell: Sequence[int], counts: Sequence[int], key: Key) -> None:
    """`cell` counts from 1. The key's last part says whether it is a cell or a bond."""
    shown = [
        list(part) if len(part) != 1 else part[0] for part in (cell, [1] * len(counts), counts)
    ]
    if len(cell) != len(counts) or not all(1 <= i <= n for i, n in zip(cell, counts, strict=True)):
        whole = "chain" if len(counts) == 1 else "piece"
        fix = f"give a {key[-1]} from {shown[1]} to {shown[2]}"
        fix = fix if all(counts) else "use two cells or more"
        ends = "; finite.left and finite.right scale the ends" if key[-1] == "bond" else ""
        raise fault(key, f"is {shown[0]}, outside the {whole}", fix + ends)


def _tag(table: DefectTable, name: Tag, key: Key, lattice: Lattice | None) -> str:
    """What one of the defect's factors scales."""
    if table.bond is not None:
        if name != Tag.STIFFNESS:
            raise fault(
                (*key, name.value), "is no property of a bond", "give cell in place of bond"
            )
        return Tag.BOND
    named = {Tag.MASS: ("node", node_tag), Tag.STIFFNESS: ("spring", spring_tag)}.get(name)
    if lattice is None:
        return name
    if name == Tag.SPIN and table.node is not None and _has(lattice, name):
        return _named(lattice, table.node, spin_tag(""), (*key, "node"))
    if named is not None and (part := getattr(table, named[0])) is not None:
        return _named(lattice, part, named[1](""), (*key, named[0]))
    if named is not None and table.beam is not None:
        prefix = beam_tag("", "mass" if name == Tag.MASS else "stiffness")
        return _named(lattice, table.beam, prefix, (*key, "beam"))
    if name == Tag.STIFFNESS and _has(lattice, Tag.BOND):
        fix = "give bond = N for the chain's spring, or inner_stiffness for the cell's"
        raise fault((*key, name.value), "is ambiguous on a cell", fix)
    if not _has(lattice, name) or ("inner" in name and not lattice.inner.any()):
        raise fault((*key, name.value), "has nothing to scale in this cell", "remove it")
    return name


def _named(lattice: Lattice, name: str | int, prefix: str, key: Key) -> str:
    """The tag of a node, a spring or a beam, as the key's last part says."""
    noun, tag = key[-1], f"{prefix}{name}"
    tags = (each for e in lattice.elements for each in e.tags if each.startswith(prefix))
    known = [each.removeprefix(prefix) for each in tags]
    if str(name) not in known:
        fix = suggest(str(name), known) if known else f"only a network has named {noun}s"
        held = ", or one that cannot move" if lattice.form and noun != "beam" else ""
        fix = "remove it: the cell has no beams" if noun == "beam" and not known else fix
        raise fault(key, f"is {brief(name)}, an unknown {noun}{held}", fix)
    if any({tag, BAR} <= e.tags and not e.matrices for e in lattice.elements):
        cause = f"is {brief(name)}, a rigid bar, which has no stiffness to scale"
        raise fault(key, cause, "give it a k in place of rigid")
    return tag


def _has(lattice: Lattice, tag: str) -> bool:
    return any(tag in element.tags for element in lattice.elements)
