"""Frequencies of 3D lattices at many wavevectors, against phonopy."""

import itertools

import numpy as np
from phonopy import Phonopy
from phonopy.structure.atoms import PhonopyAtoms

import mlattice

from harness import peak_mb, saved, timed

CELLS = 3
"""The edge of phonopy's supercell: the least in which no spring meets its own image."""


def crystal(places, reach, *, centred):
    """Nodes in a unit cube, with a spring between all that are closer than `reach`."""
    rng = np.random.default_rng(0)
    masses = rng.uniform(1, 3, len(places))
    nodes = [{"name": str(n), "at": at, "mass": masses[n]} for n, at in enumerate(places.tolist())]
    springs = []
    for first, second in itertools.combinations_with_replacement(range(len(places)), 2):
        for offset in itertools.product((-1, 0, 1), repeat=3):
            length = np.linalg.norm(places[second] + offset - places[first])
            if length < reach and (first < second or offset > (0, 0, 0)):
                k = 1 / length if centred else rng.uniform(1, 2)
                ends = {"from": str(first), "to": str(second), "offset": list(offset)}
                springs.append(ends | {"k": k, "shear": 0.2 * k})
    return {"type": "network", "vectors": np.eye(3).tolist(), "node": nodes, "spring": springs}


def as_phonopy(cell):
    """The same force constants, built from the config's numbers."""
    places = np.array([node["at"] for node in cell["node"]])
    masses = [node["mass"] for node in cell["node"]]
    atoms = PhonopyAtoms(
        ["H"] * len(places), masses=masses, cell=np.eye(3), scaled_positions=places
    )
    phonons = Phonopy(atoms, CELLS * np.eye(3, dtype=int), np.eye(3), is_symmetry=False)
    sites = phonons.supercell.positions

    def site(place):
        apart = (sites - place + CELLS / 2) % CELLS - CELLS / 2
        return np.abs(apart).sum(axis=1).argmin()

    constants = np.zeros((len(sites), len(sites), 3, 3))
    for spring, origin in itertools.product(cell["spring"], np.ndindex(CELLS, CELLS, CELLS)):
        start = places[int(spring["from"])] + origin
        end = places[int(spring["to"])] + origin + spring["offset"]
        along = np.outer(end - start, end - start) / np.sum((end - start) ** 2)
        block = spring["k"] * along + spring["shear"] * (np.eye(3) - along)
        ends = [site(start), site(end)]
        constants[np.ix_(ends, ends)] += np.multiply.outer([[1, -1], [-1, 1]], block)
    phonons.force_constants = constants
    return phonons


def against_phonopy(dofs, *, centred):
    places = (
        np.array([[0, 0, 0], [0.5, 0.5, 0.5]])
        if dofs == 6
        else np.array(list(np.ndindex(2, 2, 2))) / 2
    )
    cell = crystal(places, 1.01 if dofs == 6 else 0.75, centred=centred)
    design, phonons = mlattice.load(saved("crystal", {"cell": cell})), as_phonopy(cell)
    q = np.random.default_rng(1).random((100_000, 3))

    def work():
        return mlattice.band_frequencies(design, q)

    def peer():
        phonons.run_qpoints(q)
        return phonons.qpoints.frequencies / phonons.unit_conversion_factor

    (seconds, ours), (peer_seconds, theirs) = timed(work), timed(peer)
    return {
        "work": f"100,000 wavevectors, {dofs} DOFs, {'a' if centred else 'no'} centre of symmetry",
        "peer": "phonopy run_qpoints",
        "seconds": seconds,
        "peer_seconds": peer_seconds,
        "peak_mb": peak_mb(work),
        "difference": float(np.abs(ours - theirs).max() / theirs.max()),
    }
