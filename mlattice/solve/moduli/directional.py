"""Young's modulus, Poisson's ratio, and the shear and bulk moduli, from a tensor in Voigt's form.

Each is the answer to one stress σ, with the compliance S = C⁻¹. For unit vectors n ⟂ m,

    1/E = nn·S·nn,    ν = −E mm·S·nn,    1/G = τ·S·τ with τ = nm + mn,    1/K = I·S·I.

With mechanisms, S inverts C on the other strains, and each value is its limit as the mechanisms'
stiffness goes to zero. A stress that does work on one meets a modulus of zero. Poisson's ratio is
NaN where its limit depends on how they go to zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.numerics.arrays import Array
from mlattice.solve.moduli.static import ElasticTensor
from mlattice.solve.moduli.strains import VOIGT

NO_WORK = 1e-7
"""A unit stress that does less work on a unit mechanism does none. The mechanism's shape is no
better known where the moduli differ a billion times."""

NO_RATIO = 1e-12
"""A smaller Poisson's ratio is the round-off of a sine or a cosine."""


def stress(first: Array, second: Array) -> Array:
    """The symmetric part of first ⊗ second in Voigt's order, for stacks of vectors."""
    i, j = np.array(VOIGT[first.shape[-1]]).T
    return np.asarray((first[..., i] * second[..., j] + first[..., j] * second[..., i]) / 2)


@dataclass(frozen=True, eq=False)
class Compliance:
    """The methods take stacks of unit vectors, shape (..., axes)."""

    tensor: ElasticTensor

    @cached_property
    def matrix(self) -> Array:
        """S."""
        mechanisms = self.tensor.mechanisms
        stiff = np.linalg.qr(mechanisms, mode="complete")[0][:, mechanisms.shape[1] :]
        return np.asarray(stiff @ np.linalg.solve(stiff.T @ self.tensor.stiffness @ stiff, stiff.T))

    def work(self, stresses: Array) -> Array:
        """Of each stress on each mechanism."""
        return np.asarray(stresses @ self.tensor.mechanisms)

    def modulus(self, stresses: Array) -> Array:
        """1/(σ·S·σ), or zero where a mechanism gives way."""
        strains = self._product(stresses, stresses)
        # Odd springs alone may answer a stress with no strain along it: the modulus is undefined.
        moduli = 1 / np.where(strains > 0, strains, np.nan)
        return np.where(np.linalg.norm(self.work(stresses), axis=-1) > NO_WORK, 0.0, moduli)

    def young(self, along: Array) -> Array:
        """E."""
        return self.modulus(stress(along, along))

    def shear(self, along: Array, across: Array) -> Array:
        """G."""
        return self.modulus(2 * stress(along, across))

    def bulk(self, dimensions: int) -> float:
        """K: the pressure over the loss of area in 2D, or of volume in 3D."""
        return float(self.modulus(stress(np.eye(dimensions), np.eye(dimensions)).sum(axis=0)))

    def poisson(self, along: Array, across: Array) -> Array:
        """The contraction `across` over the stretch `along`, under a stress along."""
        load, gauge = stress(along, along), stress(across, across)
        stretch, widening = self.work(load), self.work(gauge)
        gives = np.linalg.norm(stretch, axis=-1) > NO_WORK
        lateral = np.where(gives, (stretch * widening).sum(axis=-1), self._product(gauge, load))
        axial = np.where(gives, (stretch**2).sum(axis=-1), self._product(load, load))
        ratio = -lateral / np.where(axial > 0, axial, np.nan)
        # Whichever mechanism moves, it must keep to the same ratio.
        stray = widening + np.where(gives, ratio, 0.0)[..., None] * stretch
        ratio = np.where(np.abs(ratio) < NO_RATIO, 0.0, ratio)
        return np.where(np.linalg.norm(stray, axis=-1) > NO_WORK, np.nan, ratio)

    def _product(self, gauge: Array, load: Array) -> Array:
        """gauge·S·load."""
        return np.asarray(((gauge @ self.matrix) * load).sum(axis=-1))
