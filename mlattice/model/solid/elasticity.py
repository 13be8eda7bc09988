"""The stiffness and mass of a meshed solid, assembled by scikit-fem on curved quadratic elements.

With D_ab = ∫ ∂_aN ∂_bN over one material, the force along a from a motion along b is

    K_ab = λ D_ab + μ D_ba + μ δ_ab Σ_c D_cc,    and    M_ab = ρ δ_ab ∫ N N.

Quadratic elements do not lock at ν = 0.47. Nearer to ½ they would, so whatever λ has beyond
that acts on each element's mean dilatation alone (Nagtegaal, Parks and Rice).
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import skfem
from scipy import sparse

from mlattice.model.material import Material
from mlattice.model.solid.mesh import SolidMesh
from mlattice.numerics.arrays import Array, Sparse, chunks

Motion: TypeAlias = Literal["plane-strain", "plane-stress", "out-of-plane", "3D"]

DIRECTIONS: dict[Motion, str] = {
    "plane-strain": "xy",
    "plane-stress": "xy",
    "out-of-plane": "z",
    "3D": "xyz",
}

MOST_POINTWISE = 20
"""Of λ/μ, which is ν = 0.476. Up to here the error from locking is below that of the mean."""

QUADRATURE_ORDER = {2: 4, 3: 5}
"""The mass of a straight element is of degree 4. In 3D that rule has a negative weight."""

ENTRIES_OF_BASIS = {2: 40, 3: 200}
"""A scale for the numbers that scikit-fem holds for each element, so that batches stay small."""

_MESHES = {2: skfem.MeshTri2, 3: skfem.MeshTet2}


@dataclass(frozen=True, eq=False)
class Part:
    """The matrices of one material. In 2D they are for a unit thickness."""

    pointwise: Sparse
    """K, with λ held to MOST_POINTWISE times μ."""
    mass: Sparse
    swelling: Sparse
    """B, with a row for each element's change in volume. It has none unless λ is held."""
    pressures: Sparse
    """C, which gives the rest of λ times each of those elements' mean dilatation."""

    @property
    def stiffness(self) -> Sparse:
        """K in whole, with BᵀC."""
        whole = self.pointwise + self.swelling.T @ self.pressures
        return ((whole + whole.T) / 2).tocsr()

    @classmethod
    def of_all(cls, parts: Iterable["Part"]) -> "Part":
        """Their sum."""
        pointwise, mass, swelling, pressures = zip(
            *((p.pointwise, p.mass, p.swelling, p.pressures) for p in parts), strict=True
        )
        stacked = (sparse.vstack(rows, format="csr") for rows in (swelling, pressures))
        return cls(sum(pointwise[1:], pointwise[0]), sum(mass[1:], mass[0]), *stacked)


@dataclass(frozen=True, eq=False)
class Solid:
    """A mesh with its materials. Its rows run point by point, through the directions."""

    mesh: SolidMesh
    materials: Sequence[Material]
    motion: Motion

    @property
    def directions(self) -> str:
        """In which each point moves."""
        return DIRECTIONS[self.motion]

    @property
    def size(self) -> int:
        """The rows."""
        return len(self.mesh.points) * len(self.directions)

    def parts(self) -> dict[Material, Part]:
        """Those of the materials that are present."""
        found = {}
        for number in np.unique(self.mesh.materials).tolist():
            elements, material = (
                self.mesh.elements[self.mesh.materials == number],
                self.materials[number],
            )
            batches = chunks(len(elements), ENTRIES_OF_BASIS[self.mesh.dimensions])
            found[material] = Part.of_all(self._part(elements[b], material) for b in batches)
        return found

    def _part(self, elements: Array, material: Material) -> Part:
        """That of some elements of one material."""
        basis, count = _basis(self.mesh.points, elements), len(self.directions)
        rows = count * elements[:, :, None] + np.arange(count)
        values = material.density * _by_element(basis, lambda u, v, _: u * v)
        mass = sum(self._summed(rows[..., way], values) for way in range(count))
        slopes, shear = _slope_products(basis), material.shear
        stiffness = shear * np.einsum("eicjc,ab->eiajb", slopes, np.eye(count))
        lame = 0.0 if self.motion == "out-of-plane" else material.lame
        if self.motion == "plane-stress":
            lame *= 2 * shear / (lame + 2 * shear)
        held, rows = min(lame, MOST_POINTWISE * shear), rows.reshape(len(rows), -1)
        if self.motion != "out-of-plane":
            stiffness += held * slopes + shear * slopes.swapaxes(2, 4)
        swelling = pressures = sparse.csr_array((0, self.size))
        if held < lame:
            sums = np.array([(field.grad * basis.dx).sum(axis=2) for (field,) in basis.basis])
            places = np.repeat(np.arange(len(rows)), rows.shape[1]), rows.ravel()
            entries = sums.transpose(2, 0, 1).ravel()
            swelling = sparse.csr_array((entries, places), (len(rows), self.size))
            pressures = sparse.diags_array((lame - held) / basis.dx.sum(axis=1)) @ swelling
        return Part(self._summed(rows, stiffness), mass, swelling, pressures)

    def _summed(self, rows: Array, matrices: Array) -> Sparse:
        """The elements' matrices, each added at its rows."""
        down, across = np.broadcast_arrays(rows[:, :, None], rows[:, None, :])
        return sparse.csr_array(
            (matrices.ravel(), (down.ravel(), across.ravel())), (self.size,) * 2
        )


def _basis(points: Array, elements: Array) -> Any:
    """The scalar shape functions N at the quadrature points, in the order of the nodes."""
    used, local = np.unique(elements, return_inverse=True)
    nodes = np.ascontiguousarray(local.reshape(elements.shape).T)
    mesh = _MESHES[points.shape[1]](np.ascontiguousarray(points[used].T), nodes)
    return skfem.Basis(mesh, mesh.elem(), intorder=QUADRATURE_ORDER[points.shape[1]])


def _slope_products(basis: Any) -> Array:
    """∫ ∂N_i/∂x_a ∂N_j/∂x_b, over (element, i, a, j, b)."""
    count = basis.mesh.dim()
    products = np.empty((basis.nelems, basis.Nbfun, count, basis.Nbfun, count))
    for a, b in itertools.combinations_with_replacement(range(count), 2):
        one = _by_element(basis, lambda u, v, _, a=a, b=b: u.grad[a] * v.grad[b])
        products[:, :, a, :, b], products[:, :, b, :, a] = one, one.swapaxes(1, 2)
    return products


def _by_element(basis: Any, integrand: Any) -> Array:
    """A bilinear form's matrix of each element, with u in its rows and v in its columns."""
    return np.asarray(skfem.BilinearForm(integrand).elemental(basis).tolocal())
