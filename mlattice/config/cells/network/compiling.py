"""From a checked network to its lattice: splitting its beams, and imposing its constraints."""

from collections.abc import Sequence
from dataclasses import replace

from mlattice.config.cells.built import Built, Sources, require_size
from mlattice.config.cells.network.parts import Parts
from mlattice.config.problems import brief, fault, plural
from mlattice.config.schema.cells import MOST_DOFS
from mlattice.config.solvable import require_solvable
from mlattice.config.stable import judged
from mlattice.errors import InputError
from mlattice.memory import require_memory
from mlattice.model.beams.beam import Split, clamped_bound
from mlattice.model.constraints import NotLocal
from mlattice.model.lattice import Lattice
from mlattice.model.network import Structure, on_free_dofs, unconstrained
from mlattice.model.network_form import network_form
from mlattice.model.resolution import MESH_ERROR, Demand, MeshSize
from mlattice.solve.bloch.extent import bands_reaching, sampled_top

BETWEEN_SAMPLES = 1.1
"""A band may rise this far, in ω², between the wavevectors at which its top is sampled."""

TRIAL_DOFS = 4 * MOST_DOFS
"""The most in a first, cautious split. It is solved at a few wavevectors only."""

NAMED_IN_NOTE = 6


def compiled(cell: Structure, parts: Parts, sources: Sources) -> Built | None:
    if not (cell.beams or cell.fixed or cell.bars):
        return Built(_lattice(cell, parts, [])[0], structure=cell)
    if not sources.sound:
        return None
    top = _top(cell, parts, sources.demand) if cell.beams else 0.0
    splits = [beam.split_for(top).refined(sources.demand.refinement) for beam in cell.beams]
    lattice, followers = _lattice(cell, parts, splits, drawn=True)
    mesh = None
    if cell.beams:
        longest = max(
            b.length / split.elements for b, split in zip(cell.beams, splits, strict=True)
        )
        mesh = MeshSize(
            sum(each.elements for each in splits), "beam element", lattice.size, longest
        )
    notes = _bar_notes(followers) + _beam_notes(cell, splits, top)
    return Built(
        lattice,
        tuple(notes),
        tuple(cell.fixed),
        mesh=mesh,
        followers=tuple(followers),
        structure=cell,
    )


def _top(cell: Structure, parts: Parts, demand: Demand) -> float:
    """The highest ω² that the beams must resolve: that of the bands asked for, or in the range.

    A bound needs no solve, but is often twice too high. The split for it shows the true top.
    """
    bands, bound = demand.bands, clamped_bound(cell.beams, demand.bands)
    if demand.omega2 and (trial := _trial(cell, parts, demand.omega2)):
        bands = max(bands, bands_reaching(trial, demand.omega2))
        bound = clamped_bound(cell.beams, bands)
    if trial := _trial(cell, parts, bound):
        bound = min(bound, BETWEEN_SAMPLES * sampled_top(trial, bands) or bound)
    return max(bound, demand.omega2)


def _trial(cell: Structure, parts: Parts, omega2: float) -> Lattice | None:
    """The lattice that resolves this ω². None if it has no frequencies: analyses say why."""
    lattice, _ = _lattice(cell, parts, [b.split_for(omega2) for b in cell.beams], most=TRIAL_DOFS)
    try:
        lattice = judged(lattice)
        require_solvable(lattice)
    except InputError:
        return None
    return lattice


def _lattice(
    cell: Structure,
    parts: Parts,
    splits: Sequence[Split],
    *,
    drawn: bool = False,
    most: int = MOST_DOFS,
) -> tuple[Lattice, list[str]]:
    """On its free DOFs, and the names of those that rigid bars make follow others."""
    _require_room(cell, splits, most)
    whole = unconstrained(cell, splits)
    if drawn:
        whole = replace(whole, form=network_form(cell, splits, whole))
    try:
        lattice, followers = on_free_dofs(cell, whole)
    except NotLocal as error:
        name = cell.bars[error.args[0]][0].name
        cause = (
            "is rigid, and so are others in an unbroken line or truss through the whole lattice: "
            "a push on it would reach every cell at once"
        )
        fix = "give one bar of that line a k, or hold its nodes with fixed = [...]"
        raise fault(next(k for k, t in parts.springs if t.name == name), cause, fix) from None
    if not lattice.size:
        fix = "free a DOF, or split a beam into more elements" if cell.beams else "free a DOF"
        raise fault(("cell",), "cannot move: every DOF is fixed, or held by rigid bars", fix)
    return lattice, followers


def _require_room(cell: Structure, splits: Sequence[Split], most: int) -> None:
    size = len(cell.directions) * (len(cell.nodes) + sum(split.nodes for split in splits))
    if cell.beams and size > most:
        cause = f"has {size:,} DOFs once its beams are split, and the limit is {MOST_DOFS:,}"
        raise fault(("cell",), cause, "ask for fewer bands or lower frequencies, or fewer elements")
    require_size(size, ("cell", "node"), most=most)
    offsets = len({link.offset for link in cell.links})
    job = f"a cell of {size:,} DOFs with {offsets} neighbours"
    if not cell.beams:  # those are solved as sparse matrices when large
        require_memory(200.0 * offsets * size**2, job, "use a smaller cell", ("cell",))
    for beam, split in zip(cell.beams, splits, strict=True):
        for name in map(beam.node_name, range(1, split.nodes + 1)):
            if name in cell.by_name:
                cause = f"has a node {brief(name)}, and so is a node along a beam called"
                raise fault(("cell", "node"), cause, "rename it")


def _bar_notes(followers: list[str]) -> list[str]:
    more = len(followers) - NAMED_IN_NOTE
    names = ", ".join(followers[:NAMED_IN_NOTE]) + (f" and {more:,} more" if more > 0 else "")
    note = f"Rigid bars leave no freedom to {names}: these follow the DOFs that are listed."
    return [note] if followers else []


def _beam_notes(cell: Structure, splits: Sequence[Split], top: float) -> list[str]:
    notes = []
    coarse = [
        beam
        for beam, split in zip(cell.beams, splits, strict=True)
        if beam.elements is not None and beam.error(split, top) > MESH_ERROR
    ]
    if coarse:
        notes.append(
            f"With the elements given for {plural(len(coarse), 'beam')}, the highest frequencies "
            f"may be over {MESH_ERROR:.1%} too high. Leave out `elements` to have enough."
        )
    if stubby := [beam for beam in cell.beams if beam.area > beam.length**2]:
        notes.append(
            f"Beam {stubby[0].name} is thicker than it is long, which beam theory does not cover. "
            "Check that its section and the nodes' places are in the same unit."
        )
    if cell.beams and cell.vectors.shape[1] == 1 and cell.directions == ("x",):
        notes.append(
            "The beams only stretch, since the nodes move in x alone. "
            'For bending, give dofs = ["y"] or ["x", "y"].'
        )
    return notes
