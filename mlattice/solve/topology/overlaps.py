"""Overlaps of Bloch waves at nearby wavevectors, with each DOF's position in its phase.

The wave u at q and the wave u′ at q + Δ overlap by Σ u_i* M_ij e^{−iπΔ·(r_i + r_j)} u′_j. The sum
runs over the mass of one cell, with all the ends of its inerters, beams and elements, and r is in
lattice vectors. So no choice of the cell shows in it, and it has the lattice's symmetry.
"""

from functools import cached_property

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array, adjoint, chunks, real_times
from mlattice.numerics.dense_eigen import Eigenmodes
from mlattice.numerics.matrices import Matrix, from_triplets, triplets
from mlattice.solve.bloch.spectrum import Spectrum


class Overlaps:
    """A wave is held by the motions of the cell's rows or, if it is reduced, of its shapes V."""

    def __init__(self, spectrum: Spectrum) -> None:
        """Nothing is solved yet."""
        self.spectrum, lattice = spectrum, spectrum.given.period
        self._basis = None
        if spectrum.approximate:
            from mlattice.solve.bloch.large.setup import basis_of  # loads SciPy

            self._basis = basis = basis_of(spectrum)
            dofs, offsets, self._mass = (
                basis.cell.dofs,
                basis.cell.offsets,
                basis.cell.terms["mass"],
            )
            self._dofs, self._offsets = basis.coordinates, basis.offsets
        else:
            dofs, offsets, self._mass = _mass_of_cell(lattice)
            self._dofs, self._offsets = dofs, offsets
        self._places = lattice.positions[dofs] @ np.linalg.pinv(lattice.vectors) + offsets
        self._projected: dict[tuple[float, ...], Array] = {}

    @property
    def rows(self) -> int:
        """The numbers that hold one wave."""
        return len(self._dofs)

    def waves(self, q: Array, count: int) -> Eigenmodes:
        """The ω² of `count` + 1 bands, and the waves (q, rows, count) of all but the last.

        The first n waves are orthonormal in mass and span the first n bands, for every n.
        """
        values = np.empty((len(q), count + 1))
        waves = np.empty((len(q), self.rows, count), dtype=complex)
        spectrum = self.spectrum
        for batch in chunks(len(q), 4 * spectrum.blocks.size**2):
            modes = spectrum.modes(q[batch])
            values[batch] = modes.values[:, : count + 1]
            phases = np.exp(2j * np.pi * q[batch] @ self._offsets.T)
            found = modes.vectors[:, self._dofs, :count] * phases[..., None]
            if spectrum.lattice.gyroscopic:
                # Its shapes are orthogonal in energy only. Cholesky's factor keeps their order.
                factor = np.linalg.cholesky(self.between(found, found, np.zeros(2)))
                found = adjoint(np.linalg.solve(factor, adjoint(found)))
            waves[batch] = found
        return Eigenmodes(values, waves)

    def between(self, first: Array, second: Array, step: Array) -> Array:
        """The matrices of overlaps of a stack of waves with those that lie `step` further in q."""
        if self._basis is not None:
            return np.asarray(adjoint(first) @ (self._projected_mass(step) @ second))
        half = self._half_phases(step)
        columns = np.moveaxis(half * second, 1, 0)
        momenta = real_times(self._mass, columns.reshape(self.rows, -1)).reshape(columns.shape)
        return np.asarray(adjoint(first) @ (half * np.moveaxis(momenta, 0, 1)))

    def _half_phases(self, step: Array) -> Array:
        """e^{−iπΔ·r} of each row, as a column."""
        return np.asarray(np.exp(-1j * np.pi * self._places @ step)[:, None])

    def _projected_mass(self, step: Array) -> Array:
        """The phased mass between the columns of V. A grid has only a few distinct steps."""
        if (name := tuple(step.tolist())) not in self._projected:
            shapes = self._half_phases(step) * self._shapes
            self._projected[name] = shapes.T @ real_times(self._mass, shapes)
        return self._projected[name]

    @cached_property
    def _shapes(self) -> Array:
        """V."""
        assert self._basis is not None
        return np.hstack(self._basis.shapes)


def _mass_of_cell(lattice: Lattice) -> tuple[Array, Array, Matrix]:
    """The DOF and the cell of each row that the cell's mass acts on, and that mass."""
    elements = [element for element in lattice.elements if "mass" in element.matrices]
    ends = np.vstack([np.c_[element.dofs, element.offsets] for element in elements])
    places, rows = np.unique(ends, axis=0, return_inverse=True)
    stops = np.cumsum([len(element.dofs) for element in elements])
    entries = []
    for element, own in zip(elements, np.split(rows.ravel(), stops[:-1]), strict=True):
        down, across, values = triplets(element.matrices["mass"])
        entries.append((own[down], own[across], values))
    down, across, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    return places[:, 0], places[:, 1:], from_triplets(down, across, values, len(places))
