"""One periodic structure, cut into cells of several shapes. Every cut has the same bands."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

import mlattice

import meshes

SOFT, STIFF, VOID = (1.0, 0.3, 1.0), (7.0, 0.2, 3.0), (0.0, 0.3, 0.0)
Q = np.array([0.13, 0.37, -0.21])


@dataclass(frozen=True)
class Cut:
    stiffness: sparse.csr_array
    mass: sparse.csr_array
    vectors: np.ndarray
    positions: np.ndarray
    directions: np.ndarray
    """From 1."""

    @classmethod
    def of(cls, mesh):
        return cls(mesh.stiffness, mesh.mass, mesh.vectors, mesh.positions, mesh.directions + 1)

    def cell(self, **keys):
        columns = dict(zip("xyz", self.positions.T, strict=False)) | {"direction": self.directions}
        cell = {"type": "matrices", "stiffness": self.stiffness, "mass": self.mass}
        return cell | {"vectors": self.vectors, "positions": columns} | keys

    def load(self, **keys):
        return mlattice.load({"cell": self.cell(**keys)})

    def rows(self, chosen):
        stiffness, mass = (matrix[chosen][:, chosen] for matrix in (self.stiffness, self.mass))
        return Cut(stiffness, mass, self.vectors, self.positions[chosen], self.directions[chosen])

    def at(self, place):
        return np.isclose(self.positions, place, 0, 1e-9).all(axis=1)

    def moved(self, place, by):
        return replace(self, positions=self.positions + self.at(place)[:, None] * np.array(by))


def spectrum(pair):
    """Rows with no mass are those of a void."""
    kept = pair[1].diagonal() != 0
    return eigh(*(matrix[kept][:, kept].toarray() for matrix in pair), eigvals_only=True)


def mottled(centres):
    """Two materials with no symmetry, so that a wrong offset changes the spectrum."""
    return 1 * (np.sin(63 * centres @ Q[: centres.shape[1]]) > 0)


def block(vectors, divisions, region=mottled):
    return meshes.solid(vectors, divisions, (SOFT, STIFF, VOID), region)


def recut(vectors, divisions, cell_of=None, region=mottled):
    """`block` with each element taken from the cell that `cell_of` gives for its centre."""
    vectors, size = np.array(vectors, dtype=float), len(vectors)
    corners = np.array(list(itertools.product((0, 1), repeat=size)))
    origins = np.indices([divisions] * size).reshape(size, -1).T
    which = region((origins + 0.5) / divisions)
    if cell_of is not None:
        origins = origins + divisions * cell_of((origins + 0.5) / divisions)
    origins, which = origins[which < 2], which[which < 2]
    steps, nodes = np.unique(
        (origins[:, None] + corners).reshape(-1, size), axis=0, return_inverse=True
    )
    rows = (size * nodes.reshape(len(origins), -1, 1) + np.arange(size)).reshape(len(origins), -1)
    elements = np.array([meshes._element(vectors / divisions, corners, *m) for m in (SOFT, STIFF)])
    positions = np.repeat(steps, size, axis=0) / divisions @ vectors
    return Cut(
        *_assembled(rows, elements[which]), vectors, positions, np.arange(len(positions)) % size + 1
    )


def nearest_lattice_point(vectors):
    """For `recut`: the Wigner–Seitz cell, such as a hexagon, in steps of the grid."""
    steps = np.array(list(itertools.product((0, 1), repeat=len(vectors))))

    def cell_of(centres):
        apart = (centres[:, None] - steps + 1e-3 * Q[: len(vectors)]) @ np.array(vectors)
        return -steps[np.linalg.norm(apart, axis=2).argmin(axis=1)]

    return cell_of


def frame(vectors, beams, elements=3):
    """Plane Euler beams with lumped masses, each as (start, end, share of a whole section)."""
    places, parts = [], []
    for start, end, share in beams:
        line = np.linspace(start, end, elements + 1)
        places += itertools.pairwise(line)
        parts += [share * _beam(line[1] - line[0])] * elements
    points, nodes = np.unique(
        np.round(np.reshape(places, (-1, 2)), 12), axis=0, return_inverse=True
    )
    rows = (3 * nodes.reshape(-1, 2, 1) + np.arange(3)).reshape(-1, 6)
    positions, directions = np.repeat(points, 3, axis=0), np.tile([1, 2, 6], len(points))
    return Cut(*_assembled(rows, np.array(parts)), np.array(vectors, float), positions, directions)


def _beam(line):
    length = np.linalg.norm(line)
    (c, s), local = line / length, np.zeros((6, 6))
    local[np.ix_([0, 3], [0, 3])] = np.array([[1, -1], [-1, 1]]) / length
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    units = np.array([1, length, 1, length])
    local[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = 1e-3 * bending * np.outer(units, units) / length**3
    turn = np.kron(np.eye(2), [[c, s, 0], [-s, c, 0], [0, 0, 1]])
    return np.array([turn.T @ local @ turn, np.diag([1, 1, 1e-3] * 2) * length / 2])


def _assembled(rows, elements):
    places = np.repeat(rows, rows.shape[1], axis=1).ravel(), np.tile(rows, rows.shape[1]).ravel()
    return [sparse.csr_array((elements[:, term].ravel(), places)) for term in range(2)]


def printed(values, digits):
    """As a file with so many significant digits holds them."""
    if sparse.issparse(values):
        values = (values + values.T) / 2
        values.data = printed(values.data, digits)
        return values
    distinct, which = np.unique(values, return_inverse=True)
    return np.array([float(f"{v:.{digits - 1}e}") for v in distinct])[which].reshape(values.shape)
