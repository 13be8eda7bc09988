"""The terms of a cell's dynamic stiffness, with the rounding of its files undone.

Making every rigid mode exact takes a dense solve, and fills the stiffness. So a cell with vectors,
and a large one, has only its translations made exact, which keeps it sparse. A cell of middle size
goes that way if it leaves the other rigid modes within round-off.
"""

from dataclasses import dataclass, replace

import numpy as np

from mlattice.config.cells.matrices.exports import EXPORT_ROUNDOFF
from mlattice.config.cells.matrices.given import Given
from mlattice.config.cells.matrices.precision import MOST_DIGITS, Rounding
from mlattice.config.problems import plural
from mlattice.config.schema.cells import MatricesCell
from mlattice.model.matrix_cell import Pairing
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, diagonal
from mlattice.numerics.matrices import Matrix, count_entries, dense, is_diagonal, zero_matrix
from mlattice.solve import rounding as undo
from mlattice.solve.softest import ALWAYS_FACTORED, MOST_DENSE, is_quick_to_factor

COARSE_MASS = 0.005
"""Half a unit of the second digit, as fixed decimals leave it in a small rotary inertia."""

AMPLE_DIGITS = 12
"""With so many, and the translations in balance, the other rigid modes are within round-off."""

NEGATIVE_NOTE = (
    "Cut free, the cell has a motion of negative stiffness, which is taken as meant. "
    "If rounding is the cause, give more digits, or say how many there are with cell.digits."
)


@dataclass(frozen=True)
class Geometry:
    """What is known of the rows, besides their matrices."""

    pairing: Pairing
    translations: Array
    """Columns of 0 and 1, as far as the directions name them."""
    rotations: Array
    """A mask of the rows that are angles."""
    positions: Array
    """Shape (rows, coordinates), with no coordinates if they are not known."""

    @property
    def placed(self) -> bool:
        return bool(self.positions.size and self.translations.size)

    @property
    def stays_sparse(self) -> bool:
        has_vectors = self.positions.size and self.pairing.offsets.size
        return bool(has_vectors) or len(self.positions) > ALWAYS_FACTORED


@dataclass(frozen=True)
class Terms:
    matrices: dict[Kind, Matrix]
    notes: list[str]
    unsure: float = 0.0
    """The ω² up to which rounding could not be told from the cell's own modes."""
    roundoff: float = 0.0
    """The relative strain energy that rounding leaves in rigid modes that were not made exact."""
    turning_roundoff: float = 0.0
    """The same, where only a finite piece of the lattice can turn."""


def unrounded_terms(given: dict[str, Given], cell: MatricesCell, geometry: Geometry) -> Terms:
    whole, mass = given["stiffness"].values, given["mass"].values
    rounding = given["mass"].rounded
    if rounding and rounding.digits < MOST_DIGITS and not is_diagonal(mass):
        mass = undo.without_false_mass(mass, rounding.worst)
    even = replace(given["stiffness"], values=(whole + whole.T) / 2 if cell.odd else whole)
    terms = _with_exact_rigid_modes(even, given.get("loss"), mass, geometry)
    if rounding and (diagonal(rounding.likely) > COARSE_MASS * diagonal(mass)).any():
        terms.notes.append(
            "Some masses are rounded to two digits or fewer, and the modes that move them are no "
            "better. Export with an exponent, as in %.15e."
        )
    if even.negative and count_entries(whole - even.values):
        terms = replace(terms, notes=[n for n in terms.notes if n != NEGATIVE_NOTE])
    nothing = zero_matrix(even.size)
    loss = cell.loss_factor * terms.matrices["stiffness"] if cell.loss_factor else nothing
    extra: dict[Kind, Matrix] = {
        "odd": whole - even.values if cell.odd else nothing,
        "loss": terms.matrices.pop("loss") + loss if "loss" in given else loss,
        "damping": given["damping"].values if "damping" in given else nothing,
        "gyroscopic": given["gyroscopic"].values if "gyroscopic" in given else nothing,
    }
    terms.matrices.update({kind: matrix for kind, matrix in extra.items() if count_entries(matrix)})
    return terms


def _with_exact_rigid_modes(
    stiffness: Given, loss: Given | None, mass: Matrix, geometry: Geometry
) -> Terms:
    matrices: dict[Kind, Matrix] = {"stiffness": stiffness.values, "mass": mass}
    matrices |= {} if loss is None else {"loss": loss.values}
    rounding = stiffness.rounding
    if stiffness.negative:
        return _of_negative_cell(stiffness, matrices)
    if not (
        rounding and rounding.evidence and rounding.digits <= MOST_DIGITS and count_entries(mass)
    ):
        return Terms(matrices, [])
    low = _sparse_low_modes(stiffness.values, mass, rounding, geometry)
    sparse = low is not None
    if low is None:
        parts = stiffness.values, mass, rounding.worst, rounding.likely
        low = undo.low_modes(*map(dense, parts))
    count, digits = low.rigid.shape[1], rounding.digits
    if not stiffness.rounded:
        doubt = (
            f"The stiffness is taken as exact. If it is rounded to its {digits} digits, that alone "
            "could cause the cell's lowest mode, or a gap from 0: give more digits, or say "
            f"cell.digits = {digits}. With cell.digits = 17 this note goes."
        )
        return Terms(matrices, [doubt] if count > low.exact or (low.unsure and not count) else [])
    if not count:
        return Terms(matrices, [], low.unsure, low.leftover)
    matrices |= _balanced(low, loss) if sparse else _projected(low, loss, mass, geometry, digits)
    within = f"within the rounding of the stiffness's {digits} digits"
    note = f"Taken as rigid: {plural(count, 'mode')} of the cell, {within}."
    # A lattice that repeats in every direction cannot turn, and bends in none.
    turns = geometry.pairing.offsets.shape[1] < max(2, geometry.translations.shape[1])
    leftover = low.leftover if sparse else 0.0
    return Terms(matrices, [note], low.unsure, leftover if turns else 0.0, leftover)


def _of_negative_cell(stiffness: Given, matrices: dict[Kind, Matrix]) -> Terms:
    """Its rigid modes are not its lowest. So what rounding leaves in them counts as round-off."""
    notes = [NEGATIVE_NOTE]
    if (rounding := stiffness.rounded) is None or not count_entries(matrices["mass"]):
        return Terms(matrices, notes)
    nothing = np.zeros((stiffness.size, 0))
    low = undo.LowModes(abs(stiffness.values), nothing, nothing, 0)
    low = undo.with_gross_noise(low, matrices["mass"], rounding.worst)
    return Terms(matrices, notes, low.unsure, low.leftover)


def _sparse_low_modes(
    stiffness: Matrix, mass: Matrix, rounding: Rounding, geometry: Geometry
) -> undo.LowModes | None:
    """None where the dense route is to be taken."""
    errors, named = (rounding.worst, rounding.likely), geometry.translations
    if not geometry.stays_sparse:
        if len(named) <= MOST_DENSE or isinstance(stiffness, np.ndarray):
            return None
        low = undo.sparse_low_modes(stiffness, mass, *errors)
        return low if low.complete and low.leftover <= EXPORT_ROUNDOFF else None
    ample, quick = rounding.digits >= AMPLE_DIGITS, is_quick_to_factor(stiffness)
    if quick and not (geometry.placed or (ample and named.size)):
        return undo.sparse_low_modes(stiffness, mass, *errors)
    low = undo.named_low_modes(stiffness, named, *errors)
    free = 0 < named.shape[1] == low.translations.shape[1]
    if free and geometry.placed:
        where = geometry.positions, geometry.rotations
        low = undo.with_turning_noise(low, mass, rounding.likely, *where)
        return replace(low, unsure=0.0) if ample else low
    if free and ample:
        return low
    if quick:
        return undo.sparse_low_modes(stiffness, mass, *errors)
    low = undo.with_gross_noise(low, mass, rounding.likely)
    return replace(low, unsure=0.0) if ample else low


def _balanced(low: undo.LowModes, loss: Given | None) -> dict[Kind, Matrix]:
    matrices: dict[Kind, Matrix] = {"stiffness": low.stiffness}
    if loss and (own := loss.rounding):
        mended = undo.named_low_modes(loss.values, low.translations, own.worst, own.worst)
        matrices["loss"] = mended.stiffness
    return matrices


def _projected(
    low: undo.LowModes, loss: Given | None, mass: Matrix, geometry: Geometry, digits: int
) -> dict[Kind, Matrix]:
    mass, images = dense(mass), np.flatnonzero(~geometry.pairing.own)
    faces = geometry.pairing.masters[images].tolist(), images.tolist()
    rigid = undo.with_periodic_translations(low.rigid, mass, faces, digits)
    projector = undo.elastic_projector(rigid, mass)
    matrices: dict[Kind, Matrix] = {"stiffness": undo.projected(low.stiffness, projector)}
    if (
        loss
        and loss.rounding
        and undo.strains_nothing(dense(loss.values), dense(loss.rounding.worst), rigid)
    ):
        matrices["loss"] = undo.projected(dense(loss.values), projector)
    return matrices
