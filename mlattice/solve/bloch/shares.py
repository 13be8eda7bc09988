"""The shares of a wave's kinetic energy: in each material, along each axis and along the wave."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.model.mass_parts import Part
from mlattice.model.network import AXES
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.zone import SAME_Q, reciprocal_vectors


@dataclass(frozen=True)
class Shares:
    """Arrays over (wavevector, band), from 0 to 1."""

    materials: dict[str, Array]
    motions: dict[str, Array]
    """Those of longitudinal, transverse, x, y, z and microstructure that the lattice has."""
    places: list[tuple[Array, Array]]
    """For each direction across a ribbon: the mean cell of the energy, and its spread in cells."""


def shares_of(lattice: Lattice, q: Array, heading: Array, parts: list[dict[Part, Array]]) -> Shares:
    """From the energies of waves with xᴴMx = 1, batch by batch.

    A wave is longitudinal along its wavevector or, at q = 0, along the `heading`.
    """
    energies = {part: np.concatenate([batch[part] for batch in parts]) for part in parts[0]}
    tensor = {part.name: values for part, values in energies.items() if part.kind == "axes"}
    polarisation = {axis: tensor[axis + axis] for axis in AXES if axis + axis in tensor}
    if len(tensor) > len(polarisation):
        wavevectors = q @ reciprocal_vectors(lattice.vectors)
        along = np.where(np.abs(q).max(axis=1, keepdims=True) > SAME_Q, wavevectors, heading)
        along = along @ np.eye(along.shape[1], len(AXES)) / np.linalg.norm(along, axis=1)[:, None]
        unit = dict(zip(AXES, along.T[..., None], strict=True))
        terms = [len(set(ab)) * unit[ab[0]] * unit[ab[1]] * t_ab for ab, t_ab in tensor.items()]
        longitudinal = np.sum(terms, axis=0)
        transverse = np.sum(list(polarisation.values()), axis=0) - longitudinal
        polarisation = {"longitudinal": longitudinal, "transverse": transverse, **polarisation}
    materials = {part.name: values for part, values in energies.items() if part.kind == "material"}
    inner: dict[str, Array] = {
        part.kind: values for part, values in energies.items() if not part.name
    }
    moments = [values for part, values in energies.items() if part.kind == "across"]
    places = places_of(lattice, moments) if moments else []
    return Shares(_clipped(materials), _clipped({**polarisation, **inner}), places)


def places_of(lattice: Lattice, moments: Sequence[Array]) -> list[tuple[Array, Array]]:
    """From the energies in a ribbon's `place_parts`."""
    whole, *others = moments
    means = np.array(others) / np.where(whole > 0, whole, np.inf)
    return [each.place(*means[2 * n : 2 * n + 2]) for n, each in enumerate(lattice.across)]


def _clipped(shares: dict[str, Array]) -> dict[str, Array]:
    """Without the round-off that takes them past 0 or 1."""
    return {name: np.clip(values, 0.0, 1.0) for name, values in shares.items()}
