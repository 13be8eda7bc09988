"""What the tests of solids share: configs, and the lowest frequencies by a sparse solve."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh, splu

import mlattice

MATERIALS = {
    "steel": {"E": 2.1e11, "nu": 0.3, "rho": 7850},
    "epoxy": {"E": 4.35e9, "nu": 0.368, "rho": 1180},
    "rubber": {"E": 1.175e5, "nu": 0.47, "rho": 1300},
}
SQUARE = [[1, 0], [0, 1]]


def config_of(*shapes, background="epoxy", vectors=SQUARE, material=MATERIALS, **keys):
    cell = {"type": "solid", "vectors": vectors, "background": background, "shape": list(shapes)}
    return {"material": material, "cell": {k: v for k, v in (cell | keys).items() if v}}


def solid(*shapes, bands=None, **keys):
    return mlattice.load(config_of(*shapes, **keys) | {"bands": bands or {}})


def circle(material, radius, at=(0.5, 0.5)):
    return {"material": material, "circle": {"at": at, "radius": radius}}


def rectangle(material, size, at=(0.5, 0.5), **keys):
    return {"material": material, "rectangle": {"at": at, "size": size, **keys}}


def speeds(name):
    """Of pressure and of shear waves."""
    young, poisson, density = MATERIALS[name].values()
    shear = np.sqrt(young / (2 + 2 * poisson) / density)
    return shear * np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson)), shear


def omegas(design, q, count):
    stiffness, mass = design.matrices(q)
    shift = -1e-9 * abs(stiffness.trace() / mass.trace())
    start = np.random.default_rng(0).standard_normal(mass.shape[0])
    options = {"SymmetricMode": True}
    factors = splu((stiffness - shift * mass).tocsc(), "MMD_AT_PLUS_A", 0.0, options=options)
    inverse = LinearOperator(mass.shape, factors.solve, dtype=stiffness.dtype)
    found = eigsh(stiffness, count, mass, shift, v0=start, tol=1e-10, OPinv=inverse)[0]
    return np.sqrt(np.sort(np.abs(found)))
