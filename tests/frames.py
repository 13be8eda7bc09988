"""Networks of beams, and the exact waves of a uniform one."""

import numpy as np

import mlattice

E, NU, RHO = 200.0, 0.3, 3.0
G = E / (2 * (1 + NU))
MATERIALS = {"m": {"E": E, "nu": NU, "rho": RHO}}
STRIP = {"width": 0.1, "height": 0.04}
AREA, MOMENT = 0.004, 0.1 * 0.04**3 / 12


def beam(source, to, offset=None, **keys):
    table = {"from": source, "to": to, "material": "m", "section": STRIP, **keys}
    return table if offset is None else {**table, "offset": offset}


def config(cell, **tables):
    return {"material": MATERIALS, "cell": {"type": "network", **cell}, **tables}


def loaded(cell, **tables):
    return mlattice.load(config(cell, **tables))


def line(vector, dofs=None, **keys):
    """The cell of one endless beam."""
    cell = {"vectors": [vector], "node": [{"name": "a"}], "beam": [beam("a", "a", [1], **keys)]}
    return cell if dofs is None else {**cell, "dofs": dofs}


def named(name, **keys):
    return {"lattice": {"name": name, "beam": {"material": "m", "section": STRIP}, **keys}}


def folded(q, length=1.0):
    """The wavenumbers that a period cannot tell from q."""
    return np.abs(2 * np.pi * (q + np.arange(-20, 21)) / length)


def bending_waves(k, area, moment, kappa=None):
    """ω of Euler and Bernoulli or, with a shear coefficient, both branches of Timoshenko's."""
    if kappa is None:
        return k**2 * np.sqrt(E * moment / (RHO * area))
    shear = kappa * G * area
    a = RHO**2 * area * moment
    b = RHO * area * (E * moment * k**2 + shear) + RHO * moment * shear * k**2
    c = shear * E * moment * k**4
    root = np.sqrt(b**2 - 4 * a * c)
    return np.sqrt(np.r_[2 * c / (b + root), (b + root) / (2 * a)])


def assert_just_above(found, exact, slack=1e-6):
    """A Ritz value is never too low, and a default split leaves it under 0.2% too high."""
    errors = np.ravel(found) / np.sort(exact)[: np.size(found)] - 1
    assert errors.min() > -slack
    assert errors.max() < 2e-3
