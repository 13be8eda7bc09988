"""The `matrices` cell from its table."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mlattice.config.cells.built import Built, Numbering
from mlattice.config.cells.checks import refuse_fluid_structure
from mlattice.config.cells.matrices.exports import (
    EXPORT_ROUNDOFF,
    Constrained,
    checked,
    constrained,
    listed,
)
from mlattice.config.cells.matrices.given import Given, aligned, read_given, with_shared_evidence
from mlattice.config.cells.matrices.repair import Geometry, unrounded_terms
from mlattice.config.cells.matrices.rows import MatrixRows, matrix_rows
from mlattice.config.cells.matrices.selection import select
from mlattice.config.cells.springs import build_chain
from mlattice.config.files import Files
from mlattice.config.problems import Key, Problems, fault, plural
from mlattice.config.schema.cells import MATRIX_KEYS, MOST_MATRIX_ROWS, ChainTable, MatricesCell
from mlattice.errors import InputError
from mlattice.model.lattice import Lattice
from mlattice.model.matrix_cell import MOST_SPLIT, Pairing, element_period, matrix_cell
from mlattice.numerics.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.numerics.matrices import dense, submatrix, zero_matrix
from mlattice.numerics.tolerances import MASSLESS, ROUNDOFF, SPLIT_ROOT
from mlattice.solve.bloch.spectrum import MOST_DENSE
from mlattice.solve.rounding import relative_rounding


@dataclass(frozen=True)
class _Repetition:
    """How a cell shares its faces. One that shares none has no vectors."""

    pairing: Pairing
    vectors: Array
    notes: tuple[str, ...] = ()


def build_matrices(
    cell: MatricesCell, chain: ChainTable | None, files: Files, problems: Problems, *, split: bool
) -> Built | None:
    _check_keys(cell, chain, problems)
    given: dict[str, Given] = {}
    for name in MATRIX_KEYS:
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
    rows, picked = matrix_rows(size, labels, cell.directions), dict[str, list[int]]()
    repetition = _Repetition(Pairing.of_nothing(size), np.zeros((0, 1)))
    at_fault = problems or any(np.isnan(vector).any() for vector in cell.vectors or ())
    if cell.positions is not None and not at_fault:
        with problems.gather():
            rows, repetition = _by_position(cell, rows, given, files)
            labels = labels or (rows.labels() if cell.fixed or cell.outer else None)
    for name in ("outer", "left", "right", "fixed"):
        if (items := getattr(cell, name)) is not None:
            with problems.gather():
                picked[name] = select(items, size, labels, ("cell", name))
    _check_faces(rows, picked, problems)
    if "left" in picked and not problems:
        faces = Pairing.of_faces(size, picked["left"], picked["right"])
        repetition = _Repetition(faces, np.array([[cell.length or 1.0]]))
    held = constrained(
        cell,
        given,
        rows.names,
        {} if problems else picked,
        repetition.pairing,
        chained=chain is not None,
    )
    for name, matrix in held.given.items():
        with problems.gather():
            held.given[name] = checked(name, matrix, odd=cell.odd)
    if not problems:
        return _assemble(cell, chain, held, rows, picked, repetition, split)
    if chain is not None and (cell.outer is None or "outer" in picked) and cell.left is None:
        with problems.gather():
            outer = len(picked.get("outer", range(size)))
            build_chain(chain, outer, size, twist=False, most=MOST_MATRIX_ROWS)
    return None


def _check_keys(cell: MatricesCell, chain: ChainTable | None, problems: Problems) -> None:
    """A cell repeats by a chain, by left and right, or by vectors, and by one of them only."""
    others: dict[Key, object] = {("cell", "outer"): cell.outer, ("chain",): chain}
    if cell.vectors is not None or cell.positions is not None:
        if cell.positions is None:
            fix = 'add positions = "dofs.csv", so that the faces can be paired'
            problems.add(("cell", "vectors"), "needs positions", fix)
        others |= {("cell", name): getattr(cell, name) for name in ("left", "right", "length")}
        if cell.vectors is None:
            del others["cell", "outer"]
        way = "positions" if cell.vectors is None else "vectors"
    elif cell.left is None and cell.right is None:
        if cell.length is not None:
            fix = "add them, or use chain.spacing"
            problems.add(("cell", "length"), "needs left and right", fix)
        return
    else:
        way = "left and right"
        for name in ("left", "right"):
            if getattr(cell, name) is None:
                problems.add(("cell", name), "is missing", "a period needs both left and right")
    for key, value in others.items():
        if value is not None:
            problems.add(key, f"does not go with {way}", "remove one or the other")


def _by_position(
    cell: MatricesCell, rows: MatrixRows, given: dict[str, Given], files: Files
) -> tuple[MatrixRows, _Repetition]:
    """The rows with their places, and the faces that those pair."""
    from mlattice.config.cells.matrices.pairing import pair_by_position  # these load SciPy
    from mlattice.config.cells.matrices.positions import located

    with files.named([(("cell", "positions"), str(cell.positions))]):
        places = files.places(str(cell.positions))
    points, vectors = located(cell, rows, places, given["stiffness"].values)
    pairing, notes = Pairing.of_nothing(len(rows)), list[str]()
    if len(vectors):
        pairing, notes = pair_by_position(points, vectors)
    return points.named_rows(), _Repetition(pairing, vectors, tuple(notes))


def _check_faces(rows: MatrixRows, picked: dict[str, list[int]], problems: Problems) -> None:
    key, fix = ("cell", "right"), "list matching DOFs in the same order"
    left, right = picked.get("left", []), picked.get("right", [])
    if left and right and len(left) != len(right):
        problems.add(key, f"has {plural(len(right), 'DOF')}, but left has {len(left)}", fix)
    elif shared := set(left) & set(right):
        problems.add(key, f"shares DOF {min(shared) + 1} with left", "keep them apart")
    for one, other in zip(left, right, strict=False):
        if rows.directions[one] != rows.directions[other]:
            first, second = rows.names[one], rows.names[other]
            cause = f"pairs DOF {second} with {first} of left, which moves in another direction"
            problems.add(key, cause, fix)
            return


def _assemble(
    cell: MatricesCell,
    chain: ChainTable | None,
    held: Constrained,
    rows: MatrixRows,
    picked: dict[str, list[int]],
    repetition: _Repetition,
    split: bool,
) -> Built:
    """The lattice over the DOFs that can move, with the outer ones first."""
    pairing, vectors = repetition.pairing, repetition.vectors
    filled = np.any([(m.values != 0).sum(axis=1) for m in held.given.values()], axis=0)
    empty = ~held.gone & ~pairing.on_any_image(filled)
    empty[picked.get("outer", [] if chain is None else slice(None))] = False
    free = ~held.gone & ~empty
    outer = np.flatnonzero(pairing.shared & pairing.own if len(vectors) else free)
    outer = np.array(picked.get("outer", picked.get("left", outer)))
    outer = outer[free[outer]]
    if not len(outer):
        raise fault(("cell",), "has no outer DOF that can move", "free a DOF, or pick other ones")
    order = np.r_[outer, np.setdiff1d(np.flatnonzero(free), outer, assume_unique=True)]
    if split and len(order) > MOST_SPLIT:
        cause = (
            f"scales an inner or outer part of a cell of {len(order):,} DOFs, "
            f"and the limit for that is {MOST_SPLIT:,}"
        )
        raise fault(("defect",), cause, "scale the whole cell's mass or stiffness, or coarsen it")
    given = {name: m.mapped(partial(submatrix, rows=order)) for name, m in held.given.items()}
    pairing, positions = pairing.among(order), rows.positions[order]
    geometry = Geometry(pairing, rows.translations()[order], rows.rotations()[order], positions)
    terms = unrounded_terms(given, cell, geometry)
    if cell.vectors is not None:
        positions = positions - pairing.offsets @ vectors
    dofs = rows.dofs(order, np.arange(len(order)) >= len(outer), positions)
    if len(vectors):
        lattice = element_period(terms.matrices, dofs, pairing, vectors, split=split)
    else:
        links = None
        if chain is not None:
            links = build_chain(chain, len(outer), len(order), twist=False, most=MOST_MATRIX_ROWS)
        lattice = matrix_cell(terms.matrices, dofs, links, split=split)
    if negative := given["stiffness"].negative:
        marked = (
            replace(e, negative=negative) if e.joins and not e.macro else e
            for e in lattice.elements
        )
        lattice = replace(lattice, elements=tuple(marked))
    if lattice.gyroscopic:
        _require_gyroscopes_solvable(lattice)
    precision = max(_precision(matrix) for matrix in given.values())
    roundoff = max(terms.roundoff, EXPORT_ROUNDOFF if precision else ROUNDOFF)
    numbering = Numbering(
        order,
        lattice.cut_free_dofs,
        lattice.elements[0].offsets,
        [dof.name for dof in dofs],
        [f"{dof.node}.{dof.direction}" for dof in dofs] if rows.has_nodes else [],
    )
    notes = [note for matrix in given.values() for note in matrix.notes]
    notes += [*repetition.notes, *held.notes]
    notes += listed(rows.names, empty, "left out, having neither mass nor stiffness") + terms.notes
    return Built(
        replace(
            lattice, precision=precision, roundoff=roundoff, turning_roundoff=terms.turning_roundoff
        ),
        tuple(dict.fromkeys(notes)),
        tuple(rows.names[row] for row in np.flatnonzero(held.clamped).tolist()),
        numbering,
        terms.unsure,
    )


def _require_gyroscopes_solvable(lattice: Lattice) -> None:
    """Gyroscopic modes are found densely, in the basis of the modes with mass."""
    key, size = ("cell", "gyroscopic"), lattice.size * len(lattice.pattern)
    if size > MOST_DENSE:
        cause = f"is of a period of {size:,} DOFs, and the limit with gyroscopes is {MOST_DENSE:,}"
        raise fault(key, cause, "use a coarser mesh, or reduce the model first")
    spin, mass = (dense(lattice.cut_free(kind)) for kind in ("gyroscopic", "mass"))
    scale = unit_scaling(diagonal(mass))
    masses, motions = np.linalg.eigh(scaled(mass, scale))
    massless, spin = motions[:, masses < MASSLESS], scaled(spin, scale)
    # Each row is judged beside its own entries, since a DOF with no mass has no scale.
    acted_on = np.abs(spin @ massless) > SPLIT_ROOT * np.abs(spin).sum(axis=1, keepdims=True)
    for motion in massless.T[acted_on.any(axis=0)][:1]:
        name = lattice.dofs[lattice.cut_free_dofs[np.abs(motion).argmax()]].name
        cause = f"acts on a motion with no mass, mainly of DOF {name}"
        raise fault(key, cause, "give it a mass, or a rotary inertia")


def _precision(matrix: Given) -> float:
    """The relative error of the entries."""
    rounding = relative_rounding(matrix.rounded.digits) if matrix.rounded else 0.0
    return max(rounding, EXPORT_ROUNDOFF * matrix.from_file)
