"""The `matrices` cell from its table."""

from dataclasses import replace
from functools import partial

import numpy as np

from mlattice.config.cells.built import Built
from mlattice.config.cells.checks import refuse_fluid_structure
from mlattice.config.cells.matrices.exports import (
    EXPORT_ROUNDOFF,
    Constrained,
    checked,
    constrained,
    listed,
    unrounded_terms,
)
from mlattice.config.cells.matrices.given import Given, aligned, read_given, with_shared_evidence
from mlattice.config.cells.matrices.rows import row_dofs, with_axes
from mlattice.config.cells.matrices.selection import select
from mlattice.config.cells.springs import build_chain
from mlattice.config.files import Files
from mlattice.config.problems import Problems, fault, plural
from mlattice.config.schema.cells import ChainTable, MatricesCell
from mlattice.errors import InputError
from mlattice.model.lattice import Dof
from mlattice.model.matrix_cell import Pairing, element_period, matrix_cell
from mlattice.numerics.matrices import filled_rows, submatrix, zero_matrix
from mlattice.numerics.tolerances import ROUNDOFF
from mlattice.solve.rounding import relative_rounding


def build_matrices(
    cell: MatricesCell, chain: ChainTable | None, files: Files, problems: Problems, *, split: bool
) -> Built | None:
    given: dict[str, Given] = {}
    for name in ("stiffness", "mass", "damping"):
        if getattr(cell, name) is not None:
            with problems.gather():
                given |= read_given(cell, name, files)
    if "stiffness" not in given:
        return None
    labels = None
    try:
        given, labels = aligned(with_shared_evidence(given))
    except InputError as error:
        problems += error.problems
        given = {"stiffness": given["stiffness"]}
    size = given["stiffness"].size
    given.setdefault("mass", Given(zero_matrix(size)))
    mass = given["mass"]
    refuse_fluid_structure(given["stiffness"].values, mass.values, mirrored=mass.mirrored)
    dofs, picked = row_dofs(size, labels, cell.directions), dict[str, list[int]]()
    for name in ("outer", "left", "right", "fixed"):
        if (items := getattr(cell, name)) is not None:
            with problems.gather():
                picked[name] = select(items, size, labels, ("cell", name))
    _check_faces(cell, chain, picked, problems)
    _check_directions(dofs, picked, problems)
    held = constrained(cell, given, dofs, {} if problems else picked, chained=chain is not None)
    for name, matrix in held.given.items():
        with problems.gather():
            held.given[name] = checked(name, matrix, odd=cell.odd)
    if not problems:
        return _assemble(cell, chain, held, dofs, picked, split)
    if chain is not None and (cell.outer is None or "outer" in picked) and cell.left is None:
        with problems.gather():
            build_chain(chain, len(picked.get("outer", range(size))), size, twist=False)
    return None


def _check_faces(
    cell: MatricesCell, chain: ChainTable | None, picked: dict[str, list[int]], problems: Problems
) -> None:
    if cell.left is None and cell.right is None:
        if cell.length is not None:
            problems.add(
                ("cell", "length"), "needs left and right", "add them, or use chain.spacing"
            )
        return
    for name in ("left", "right"):
        if getattr(cell, name) is None:
            problems.add(("cell", name), "is missing", "a period needs both left and right")
    for key, value in ((("cell", "outer"), cell.outer), (("chain",), chain)):
        if value is not None:
            problems.add(key, "does not go with left and right", "remove one or the other")
    left, right = picked.get("left"), picked.get("right")
    if left and right and len(left) != len(right):
        cause = f"has {plural(len(right), 'DOF')}, but left has {len(left)}"
        problems.add(("cell", "right"), cause, "list matching DOFs in the same order")
    elif left and right and (shared := set(left) & set(right)):
        problems.add(
            ("cell", "right"), f"shares DOF {min(shared) + 1} with left", "keep them apart"
        )


def _check_directions(dofs: list[Dof], picked: dict[str, list[int]], problems: Problems) -> None:
    for left, right in zip(picked.get("left", ()), picked.get("right", ()), strict=False):
        if dofs[left].direction != dofs[right].direction:
            first, second = dofs[left].name, dofs[right].name
            cause = f"pairs DOF {second} with {first} of left, which moves in another direction"
            problems.add(("cell", "right"), cause, "list matching DOFs in the same order")
            return


def _assemble(
    cell: MatricesCell,
    chain: ChainTable | None,
    held: Constrained,
    dofs: list[Dof],
    picked: dict[str, list[int]],
    split: bool,
) -> Built:
    """The lattice over the DOFs that can move, with the outer ones first."""
    left, right = picked.get("left", []), picked.get("right", [])
    empty = ~held.gone & ~np.any([filled_rows(m.values) for m in held.given.values()], axis=0)
    empty[left] = empty[right] = empty[left] & empty[right]
    empty[picked.get("outer", [] if chain is None else slice(None))] = False
    free = ~held.gone & ~empty
    outer = [row for row in picked.get("outer", left or range(len(dofs))) if free[row]]
    if not outer:
        raise fault(("cell",), "has no outer DOF that can move", "free a DOF, or pick other ones")
    order = outer + sorted(set(np.flatnonzero(free).tolist()) - set(outer))
    place = {row: index for index, row in enumerate(order)}
    faces = ([place[row] for row in left if free[row]], [place[row] for row in right if free[row]])
    given = {name: m.mapped(partial(submatrix, rows=order)) for name, m in held.given.items()}
    terms = unrounded_terms(given, cell.loss_factor, faces)
    kept = with_axes([replace(dofs[row], inner=n >= len(outer)) for n, row in enumerate(order)])
    if left:
        pairing, vectors = Pairing.of_faces(len(kept), *faces), np.array([[cell.length or 1.0]])
        lattice = element_period(terms.matrices, kept, pairing, vectors, split=split)
    else:
        links = None if chain is None else build_chain(chain, len(outer), len(order), twist=False)
        lattice = matrix_cell(terms.matrices, kept, links, split=split)
    precision = max(_precision(matrix) for matrix in given.values())
    roundoff = EXPORT_ROUNDOFF if precision else ROUNDOFF
    rows = {dof.name: (0, index) for index, dof in enumerate(lattice.dofs)}
    rows |= {kept[row].name: (1, index) for index, row in enumerate(faces[1])}
    rows |= {str(row + 1): rows[dofs[row].name] for row in order}
    for row in sorted(order) if dofs[0].direction.isdecimal() else ():
        rows.setdefault(f"{dofs[row].node}.{dofs[row].direction}", rows[dofs[row].name])
    notes = [note for matrix in given.values() for note in matrix.notes] + held.notes
    notes += listed(dofs, empty, "left out, having neither mass nor stiffness") + terms.notes
    return Built(
        replace(lattice, precision=precision, roundoff=roundoff),
        tuple(dict.fromkeys(notes)),
        tuple(dof.name for dof, clamped in zip(dofs, held.clamped, strict=True) if clamped),
        rows,
        terms.unsure,
    )


def _precision(matrix: Given) -> float:
    """The relative error of the entries."""
    rounding = relative_rounding(matrix.rounded.digits) if matrix.rounded else 0.0
    return max(rounding, EXPORT_ROUNDOFF * matrix.from_file)
