"""Finite-element cells on structured grids, assembled here so that they owe nothing to mlattice."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

# Young's modulus, Poisson's ratio and density, as in Liu et al., Science 289, 1734 (2000).
LEAD, RUBBER, EPOXY = (4.08e10, 0.369, 11600), (1.175e5, 0.469, 1300), (4.35e9, 0.368, 1180)


@dataclass
class Mesh:
    """A cell cut free. Its rows run node by node, and through x, y and z within a node."""

    stiffness: sparse.csr_array
    mass: sparse.csr_array
    vectors: np.ndarray
    steps: np.ndarray
    """Each row's node, as its steps along the grid."""
    directions: np.ndarray
    """Each row's axis, from 0."""
    divisions: np.ndarray

    @property
    def positions(self):
        return self.steps / self.divisions @ self.vectors

    def bloch(self, q):
        """K(q) and M(q). The cell repeats along as many of its vectors as q has numbers."""
        wrapped, axes = self.steps.copy(), len(q)
        cells, wrapped[:, :axes] = np.divmod(self.steps[:, :axes], self.divisions[:axes])
        columns = np.unique(np.c_[wrapped, self.directions], axis=0, return_inverse=True)[1]
        phases = np.exp(2j * np.pi * (cells @ np.asarray(q, dtype=float)))
        tie = sparse.csr_array((phases, (np.arange(len(phases)), columns.ravel())))
        return tuple(tie.conj().T @ matrix @ tie for matrix in (self.stiffness, self.mass))

    def config(self, folder, axes=None):
        """Write the cell's files, and return its config. It repeats along `axes` vectors."""
        sparse.save_npz(folder / "K.npz", self.stiffness, compressed=False)
        sparse.save_npz(folder / "M.npz", self.mass, compressed=False)
        header = ",".join([*"xyz"[: len(self.vectors)], "direction"])
        table = np.c_[self.positions, self.directions + 1]
        np.savetxt(folder / "dofs.csv", table, "%.17g", ",", header=header, comments="")
        files = {"stiffness": "K.npz", "mass": "M.npz", "positions": "dofs.csv"}
        cell = {"type": "matrices", "vectors": self.vectors[:axes].tolist()}
        return {"unit": "Hz", "cell": cell | {key: str(folder / f) for key, f in files.items()}}


def solid(vectors, divisions, materials, region):
    """Bilinear or trilinear elements, in plane strain in 2D, with consistent mass.

    `region` takes the elements' centres, as fractions of the vectors, to places in `materials`.
    """
    vectors = np.array(vectors, dtype=float)
    size = len(vectors)
    divisions = np.broadcast_to(divisions, size)
    corners = np.array(list(itertools.product((0, 1), repeat=size)))
    origins = np.indices(divisions).reshape(size, -1).T
    nodes = np.ravel_multi_index(tuple((origins[:, None] + corners).T), divisions + 1).T
    rows = (size * nodes[:, :, None] + np.arange(size)).reshape(len(nodes), -1)
    places = np.repeat(rows, rows.shape[1], axis=1).ravel(), np.tile(rows, rows.shape[1]).ravel()
    which = region((origins + 0.5) / divisions)
    elements = np.array([_element(vectors / divisions[:, None], corners, *m) for m in materials])
    terms = [sparse.csr_array((elements[which, term].ravel(), places)) for term in range(2)]
    for term in terms:
        term.eliminate_zeros()
    steps = np.repeat(np.indices(divisions + 1).reshape(size, -1).T, size, axis=0)
    return Mesh(*terms, vectors, steps, np.arange(len(steps)) % size, divisions)


def coated(divisions, vectors=((0.02, 0), (0, 0.02)), centre=0.5, materials=(LEAD, RUBBER, EPOXY)):
    """A lead core in rubber in epoxy: a locally resonant crystal, in 2D or 3D."""

    def region(places):
        apart = (places - centre + 0.5) % 1 - 0.5
        return np.searchsorted([0.25, 0.375], np.linalg.norm(apart, axis=1))

    return solid(vectors, divisions, materials, region)


def _element(edges, corners, young, poisson, density):
    """K and M of a parallelogram or a parallelepiped, by two Gauss points along each edge."""
    size = len(edges)
    shear, lame = young / (2 + 2 * poisson), young * poisson / (1 + poisson) / (1 - 2 * poisson)
    weight, unit = abs(np.linalg.det(edges)) / len(corners), np.eye(size)
    stiffness, mass = 0, 0
    for point in 0.5 + (corners - 0.5) / np.sqrt(3):
        factors = np.where(corners, point, 1 - point)
        shapes = factors.prod(axis=1)
        slopes = shapes[:, None] / factors * (2 * corners - 1) @ np.linalg.inv(edges).T
        products = np.einsum("ai,bj->aibj", slopes, slopes)
        stiffness += (lame * products + shear * products.swapaxes(1, 3)).reshape(slopes.size, -1)
        stiffness += shear * np.kron(slopes @ slopes.T, unit)
        mass += density * np.kron(np.outer(shapes, shapes), unit)
    return weight * stiffness, weight * mass
