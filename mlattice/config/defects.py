"""[[defect]]: where each lies in the piece, and what it scales."""

from collections.abc import Sequence

from mlattice.config.factors import factors, signed_factor
from mlattice.config.files import Files
from mlattice.config.problems import Key, Problems, brief, fault, plural, suggest
from mlattice.config.schema.finite import (
    INFINITE,
    DefectTable,
    PlaceTable,
)
from mlattice.model.lattice import Lattice, Tag, node_tag, spin_tag, spring_tag
from mlattice.model.network import BAR, beam_tag
from mlattice.model.piece import Defect

FACTOR_KEYS = (
    Tag.STIFFNESS,
    Tag.MASS,
    Tag.INNER_MASS,
    Tag.OUTER_MASS,
    Tag.INNER_STIFFNESS,
    Tag.SPIN,
)


def build_defects(
    table: DefectTable,
    key: Key,
    cells: tuple[int, ...],
    bonds: int,
    lattice: Lattice | None,
    files: Files,
    problems: Problems,
) -> list[Defect]:
    """One for each factor of the table. `cells` are the counts of [finite], as given."""
    place = table.cell if table.bond is None else table.bond
    if place is None or (table.bond is not None and table.cell is not None):
        raise fault(key, "needs exactly one of bond and cell", "give bond = N or cell = N")
    if table.bond is not None and lattice is not None and not has_part(lattice, Tag.BOND):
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
    if name == Tag.SPIN and table.node is not None and has_part(lattice, name):
        return _named(lattice, table.node, spin_tag(""), (*key, "node"))
    if named is not None and (part := getattr(table, named[0])) is not None:
        return _named(lattice, part, named[1](""), (*key, named[0]))
    if named is not None and table.beam is not None:
        prefix = beam_tag("", "mass" if name == Tag.MASS else "stiffness")
        return _named(lattice, table.beam, prefix, (*key, "beam"))
    if name == Tag.STIFFNESS and has_part(lattice, Tag.BOND):
        fix = "give bond = N for the chain's spring, or inner_stiffness for the cell's"
        raise fault((*key, name.value), "is ambiguous on a cell", fix)
    if not has_part(lattice, name) or ("inner" in name and not lattice.inner.any()):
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


def has_part(lattice: Lattice, tag: str) -> bool:
    return any(tag in element.tags for element in lattice.elements)
