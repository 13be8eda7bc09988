"""What the tests of large cells share: designs of meshes, and dense solves of the same."""

import tempfile
from pathlib import Path

import numpy as np
import scipy.linalg

import mlattice

_FOLDER = tempfile.TemporaryDirectory(prefix="mlattice-meshes-")

SHIFT = 1e6
"""In (rad/s)². The inverted problem keeps the digits of the lowest modes."""


def config_of(mesh, axes=None, cell=None, **tables):
    config = mesh.config(Path(tempfile.mkdtemp(dir=_FOLDER.name)), axes)
    return config | {"cell": config["cell"] | (cell or {})} | tables


def design_of(mesh, axes=None, cell=None, **tables):
    return mlattice.load(config_of(mesh, axes, cell, **tables))


def omega2(hertz):
    return (2 * np.pi * np.asarray(hertz)) ** 2


def lowest_hertz(stiffness, mass, count):
    """By a dense solve."""
    size, mass = mass.shape[0], mass.toarray()
    inverses = scipy.linalg.eigh(
        mass,
        stiffness.toarray() + SHIFT * mass,
        eigvals_only=True,
        subset_by_index=(size - count, size - 1),
    )
    return np.sqrt(np.abs(1 / inverses[::-1] - SHIFT)) / (2 * np.pi)


def bands_of(mesh, q, count):
    return lowest_hertz(*mesh.bloch(np.atleast_1d(q)), count)
