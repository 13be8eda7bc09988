"""The stiffness and mass of a meshed solid, assembled by scikit-fem on curved quadratic elements.

With D_ab = ∫ ∂_aN ∂_bN over one material, the force along a from a motion along b is

    K_ab = λ D_ab + μ D_ba + μ δ_ab Σ_c D_cc,    and    M_ab = ρ δ_ab ∫ N N.

Quadratic elements do not lock at ν = 0.47. Nearer to ½ they would, so whatever λ has beyond
that acts on each element's mean dilatation alone (Nagtegaal, Parks and Rice).
"""

from collections.abc import Sequence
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

ENTRIES_OF_BASIS = 200
"""A scale for the numbers that scikit-fem holds for each element, so that batches stay small."""

_MESHES = {2: skfem.MeshTri2, 3: skfem.MeshTet2}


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

    def matrices(self) -> dict[Material, tuple[Sparse, Sparse]]:
        """K and M of each material that is present. In 2D they are for a unit thickness."""
        found = {}
        for number in np.unique(self.mesh.materials).tolist():
            elements, material = (
                self.mesh.elements[self.mesh.materials == number],
                self.materials[number],
            )
            batches = chunks(len(elements), ENTRIES_OF_BASIS)
            parts = [self._of_elements(elements[batch], material) for batch in batches]
            stiffness, mass = (sum(terms[1:], terms[0]) for terms in zip(*parts, strict=True))
            found[material] = ((stiffness + stiffness.T) / 2).tocsr(), ((mass + mass.T) / 2).tocsr()
        return found

    def _of_elements(self, elements: Array, material: Material) -> tuple[Sparse, Sparse]:
        """K and M of some elements of one material."""
        integrals, axes = _Integrals(self.mesh.points, elements), range(self.mesh.dimensions)
        shear, count = material.shear, len(self.directions)
        mass = sparse.kron(material.density * integrals.values(), sparse.eye_array(count), "csr")
        slopes = {(a, b): integrals.slopes(a, b) for a in axes for b in axes if a <= b}
        slopes |= {(b, a): matrix.T for (a, b), matrix in slopes.items()}
        laplacian = sum(slopes[a, a] for a in axes)
        if self.motion == "out-of-plane":
            return shear * laplacian, mass
        lame = material.lame
        if self.motion == "plane-stress":
            lame *= 2 * shear / (lame + 2 * shear)
        pointwise = min(lame, MOST_POINTWISE * shear)
        blocks = {(a, b): pointwise * slopes[a, b] + shear * slopes[b, a] for a, b in slopes}
        if lame > pointwise:
            means = [integrals.mean_slopes(a) for a in axes]
            blocks = {
                (a, b): block + (lame - pointwise) * (means[a].T @ means[b])
                for (a, b), block in blocks.items()
            }
        stiffness = sparse.kron(shear * laplacian, sparse.eye_array(count), "csr")
        for (a, b), block in blocks.items():
            stiffness += sparse.kron(
                block, sparse.coo_array(([1.0], ([a], [b])), (count,) * 2), "csr"
            )
        return stiffness, mass


class _Integrals:
    """Of the scalar shape functions N over some elements, with a row for every point."""

    def __init__(self, points: Array, elements: Array) -> None:
        used, local = np.unique(elements, return_inverse=True)
        dimensions = points.shape[1]
        nodes = np.ascontiguousarray(local.reshape(elements.shape).T)
        mesh = _MESHES[dimensions](np.ascontiguousarray(points[used].T), nodes)
        self._basis = skfem.Basis(mesh, mesh.elem(), intorder=QUADRATURE_ORDER[dimensions])
        # scikit-fem numbers the nodes its own way.
        numbers = np.empty(len(used), dtype=int)
        numbers[self._basis.element_dofs] = elements.T
        self._renumbered = sparse.eye_array(len(points), format="csr")[numbers]

    def values(self) -> Sparse:
        """∫ N N."""
        return self._assembled(lambda u, v, _: u * v)

    def slopes(self, first: int, second: int) -> Sparse:
        """∫ ∂N/∂x_first ∂N/∂x_second, with the first in the rows."""
        return self._assembled(lambda u, v, _: v.grad[first] * u.grad[second])

    def mean_slopes(self, axis: int) -> Sparse:
        """∫ ∂N/∂x over each element, divided by the root of its volume."""
        constant = skfem.ElementTriP0 if self._basis.mesh.dim() == 2 else skfem.ElementTetP0
        form = skfem.BilinearForm(lambda u, v, _: v * u.grad[axis])
        slopes = form.assemble(self._basis, self._basis.with_element(constant()))
        weights = sparse.diags_array(self._basis.dx.sum(axis=1) ** -0.5)
        return weights @ sparse.csr_array(slopes) @ self._renumbered

    def _assembled(self, integrand: Any) -> Sparse:
        """A bilinear form's matrix."""
        matrix = sparse.csr_array(skfem.BilinearForm(integrand).assemble(self._basis))
        return (self._renumbered.T @ matrix @ self._renumbered).tocsr()
