"""The compatibility matrix C(q) of a Maxwell lattice, which has as many constraints as DOFs.

C takes a wave's displacements to the extensions of the springs and rigid bars, so a zero mode is a
root of det C. That is a polynomial in the Bloch factors z_j = e^{2πi q_j}.
"""

from dataclasses import dataclass

import numpy as np

from mlattice.model.network import Link, Structure
from mlattice.numerics.arrays import Array, chunks, diagonal, unit_scaling
from mlattice.numerics.dense_eigen import weighted_eigh
from mlattice.solve.bloch.spectrum import GENERIC_Q

NO_STIFFNESS = 1e-10
"""A direction with less than this share of a spring's stiffness is round-off, and no constraint."""

SINGULAR = 1e-12
"""C has rows of order 1, so a singular value below this is zero."""

NO_TERM = 1e-13
"""A coefficient below this share of the largest is the round-off of the Fourier transform."""


@dataclass(frozen=True, eq=False)
class Determinant:
    """det C = Σ c[a, b] z₁^a z₂^b, with each constraint counted in the first cell that it joins."""

    coefficients: Array
    """All zero if there is a zero mode at every wavevector. Along each axis there is one more than
    the constraints that a cut between two rows of cells takes from each cell."""
    dipole: Array
    """The constraints' midpoints less the DOFs' positions, summed, in lattice vectors."""

    def at(self, q: Array) -> Array:
        """Its value at each row of q."""
        first, second = np.moveaxis(np.exp(2j * np.pi * q), -1, 0)
        return np.asarray(np.polynomial.polynomial.polyval2d(first, second, self.coefficients))


def maxwell_determinant(cell: Structure) -> Determinant | None:
    """None unless the cell is a network of springs and bars with as many constraints as DOFs."""
    if cell.beams:
        return None
    free = np.ones(len(cell.nodes) * len(cell.directions), dtype=bool)
    free[list(cell.fixed.values())] = False
    rows = [row for link in cell.links for row in _constraints(cell, link, free)]
    if len(rows) != free.sum():
        return None
    entries, cells, midpoints = (np.array(part) for part in zip(*rows, strict=True))
    positions = np.repeat([node.position for node in cell.nodes], len(cell.directions), axis=0)
    dipole = (midpoints.sum(axis=0) - positions[free].sum(axis=0)) @ np.linalg.pinv(cell.vectors)
    entries = entries * unit_scaling((entries**2).sum(axis=(0, 1)))
    entries /= np.linalg.norm(entries, axis=(1, 2), keepdims=True)
    return Determinant(_coefficients(entries, cells), dipole)


def _constraints(cell: Structure, link: Link, free: Array) -> list[tuple[Array, Array, Array]]:
    """For each of a link's: its entries (2, DOFs) and cells (2, 2) by end, and its midpoint."""
    even = (link.spring.stiffness + link.spring.stiffness.T) / 2
    ends = [(link.source, cell.home), *([(link.target, link.offset)] if link.target else [])]
    moving = np.array([free[cell.rows[node]] for node, _ in ends])
    # What acts on fixed DOFs alone constrains nothing.
    acting = moving.any(axis=0)
    whole = even / (np.abs(even).max() or 1.0)
    whole = whole if link.rigid is None else whole + link.rigid.T @ link.rigid
    whole = whole * np.outer(acting, acting)
    sizes, shapes = weighted_eigh(whole, np.abs(diagonal(whole)))
    offsets = np.array([at for (_, at), own in zip(ends, moving, strict=True) if own.any()])
    found = []
    for along in (whole @ shapes[:, np.abs(sizes) > NO_STIFFNESS]).T:
        entries = np.zeros((2, len(free)))
        for end, (node, _) in enumerate(ends):
            entries[end, cell.rows[node]] = along if end else -along
        cells = np.array([ends[0][1], ends[-1][1]]) if len(offsets) > 1 else offsets[[0, 0]]
        first = cells.min(axis=0)
        midpoint = np.mean([cell.place(node, at - first) for node, at in ends], axis=0)
        found.append((entries[:, free], cells - first, midpoint))
    return found


def _coefficients(entries: Array, cells: Array) -> Array:
    """From det C at the roots of unity, by a Fourier transform."""

    def matrices(q: Array) -> Array:
        """C at each row of q."""
        phases = np.exp(2j * np.pi * np.einsum("mj,rej->mre", q, cells))
        return np.asarray(np.einsum("mre,red->mrd", phases, entries))

    shape = cells.max(axis=1).sum(axis=0) + 1
    if np.linalg.svd(matrices(GENERIC_Q[:, :2]), compute_uv=False)[:, -1].max() < SINGULAR:
        return np.zeros(shape)
    q = np.indices(shape).reshape(2, -1).T / shape
    parts = [np.linalg.slogdet(matrices(q[batch])) for batch in chunks(len(q), entries.size)]
    signs, logarithms = (np.concatenate(part) for part in zip(*parts, strict=True))
    found = np.fft.fft2((signs * np.exp(logarithms - logarithms.max())).reshape(shape)).real
    found /= np.abs(found).max()
    return np.where(np.abs(found) > NO_TERM, found, 0.0)
