"""The static elastic tensor, by periodic homogenisation.

Under a gradient h, the rows of the cell cut free move by u = A h + w, where A h is imposed through
the cells' offsets and w repeats from cell to cell. Every DOF relaxes, rotations included:

    K₀ w = −PᵀK A h,    C = UᵀK U / V,    U = A + P w/h.

P spreads w over the rows, K₀ = PᵀK P is the stiffness at q = 0, and V is the cell's size. C is an
energy at its minimum, so the error of w enters it squared. With odd springs the same product is the
stress, and is not symmetric.
"""

from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.numerics.dense_eigen import CLEARLY_NEGATIVE, Unstable, weighted_eigh
from mlattice.numerics.tolerances import EPS, ROUNDOFF
from mlattice.solve.moduli.relaxing import relaxed
from mlattice.solve.moduli.strains import Strains
from mlattice.solve.moduli.translations import elastic_matrix

MOST_NOISE = 1e-9
"""An entry above this share of the largest is kept, however much cancelled in it."""

ENTRY_ROUNDINGS = 2
"""An entry within so many roundings of an export, beside its two diagonal entries, is zero."""


@dataclass(frozen=True, eq=False)
class ElasticTensor:
    """C, with stress = C·strain, and the strains that take no stress as orthonormal columns."""

    stiffness: Array
    mechanisms: Array


@dataclass(frozen=True, eq=False)
class StaticModuli:
    """The tensor over the components, and what it leaves out."""

    tensor: ElasticTensor
    gradient_stiffness: Array | None
    """The same over all gradients, if one that is no component takes stress, as a turn may."""
    leverage: float
    """The most that a point moves under a unit strain, in lengths of the longest vector."""


def static_moduli(strains: Strains) -> StaticModuli:
    """Relax the cell under each gradient, with one factorisation."""
    period, patch = strains.period, strains.patch
    stiffness, imposed = elastic_matrix(patch), strains.imposed(patch)
    field = relaxed(
        patch.periodic(stiffness),
        -patch.gathered(stiffness @ imposed),
        patch.gathered(patch.stiffness_diagonal),
        (period.roundoff, period.precision),
        symmetric=not period.odd,
    )
    motions = imposed + field[patch.dofs]

    def over(gradients: Array) -> ElasticTensor:
        """The tensor over these combinations of the gradients."""
        return _tensor(strains, motions @ gradients, imposed @ gradients)

    others = np.linalg.svd(strains.gradients)[0][:, len(strains.components) :]
    resisted = others.size and over(others).stiffness.any()
    points = np.array([dof.axis in strains.axis_names for dof in period.dofs])
    return StaticModuli(
        over(strains.gradients),
        over(np.eye(len(others))).stiffness if resisted else None,
        float(np.abs(field[points]).max(initial=0) / np.abs(period.vectors).max()),
    )


def _tensor(strains: Strains, motions: Array, imposed: Array) -> ElasticTensor:
    """UᵀK U / V, with its mechanisms and its round-off made exactly zero.

    A strain is a mechanism if its energy is round-off beside its gross energy Σ K_ii u_i². That is
    judged in the axes of the gross energy, so that a strain which moves some node very far does
    not hide the stiffness of another.
    """
    period, sizes = strains.period, strains.patch.stiffness_diagonal[:, None]
    roundoff, count = max(period.roundoff, period.turning_roundoff), motions.shape[1]
    # A strain that meets no spring at all still has the round-off of the others in it.
    least = EPS * strains.gross_energy
    gram = motions.T @ (sizes * motions) + imposed.T @ (sizes * imposed) + least * np.eye(count)
    basis = weighted_eigh(gram, diagonal(gram))[1]
    turned = motions @ basis
    gross = (sizes * (turned**2 + (imposed @ basis) ** 2)).sum(axis=0)
    scale = unit_scaling(gross + least * (basis**2).sum(axis=0))
    basis, energies = (
        basis * scale,
        scaled(turned.T @ (elastic_matrix(strains.patch) @ turned), scale),
    )
    lowest = 0.0 if period.odd else np.linalg.eigvalsh(energies + energies.T)[0]
    if lowest < -CLEARLY_NEGATIVE * (roundoff + period.precision):
        raise Unstable
    left, values, right = np.linalg.svd(energies)
    # A negative energy this small is the rounding of an export.
    stiff = (values > roundoff) & (True if period.odd else (left.T * right).sum(axis=1) > 0)
    dual = np.linalg.inv(basis)
    tensor = dual.T @ (left[:, stiff] * values[stiff]) @ right[stiff] @ dual
    if not period.odd:
        tensor = (tensor + tensor.T) / 2
    roots, own = np.sqrt(diagonal(gram)), np.sqrt(np.abs(diagonal(tensor)))
    noise = np.minimum(roundoff * np.outer(roots, roots), MOST_NOISE * np.abs(tensor).max())
    # Taking the mechanisms out mixes every entry with the largest.
    noise += 0.0 if stiff.all() else ROUNDOFF * np.abs(tensor).max()
    noise += ENTRY_ROUNDINGS * period.precision * np.outer(own, own)
    tensor = np.where(np.abs(tensor) > noise, tensor, 0.0) / strains.cell_size
    return ElasticTensor(tensor, np.linalg.qr(basis @ right[~stiff].T)[0])
