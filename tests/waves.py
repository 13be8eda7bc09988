"""Small cells of each kind, for the tests of shapes and shares."""

import numpy as np

import mlattice

MATERIALS = {
    "epoxy": {"E": 4.35e9, "nu": 0.368, "rho": 1180},
    "steel": {"E": 2.1e11, "nu": 0.3, "rho": 7850},
}

BEAM = {"material": "steel", "section": {"width": 0.01, "height": 0.002}}


def cell_of(cell, materials=MATERIALS, **tables):
    return mlattice.load({"unit": "rad/s", "material": materials, "cell": cell, **tables})


def disc(**more):
    """A steel disc in epoxy, coarsely meshed."""
    shape = {"circle": {"at": [0.5, 0.5], "radius": 0.3}, "material": "steel"}
    cell = {"type": "solid", "vectors": np.eye(2), "background": "epoxy", "shape": shape}
    return cell | {"mesh_size": 0.4} | more


def strip(**more):
    """The same with free sides, which repeats along x alone."""
    return disc(vectors=[[1, 0]], thickness=1, **more)


def ball():
    """A steel ball that is hidden in a cube of epoxy."""
    shape = {"sphere": {"at": [0.5] * 3, "radius": 0.3}, "material": "steel"}
    return disc(vectors=np.eye(3), shape=shape, mesh_size=0.7)


def beam_with_resonator():
    """A mass of 0.03 on a spring of 30,000, every 0.1 along a beam."""
    nodes = [
        {"name": "a", "at": [0, 0]},
        {"name": "r", "at": [0, 0], "mass": 0.03, "inner": True, "fixed": ["x"]},
    ]
    return {
        "type": "network",
        "vectors": [[0.1, 0]],
        "node": nodes,
        "beam": [{"from": "a", "to": "a", "offset": [1], "elements": 4, **BEAM}],
        "spring": [{"from": "a", "to": "r", "k": 3e4, "direction": [0, 1]}],
    }


def amplifier():
    """Two rigid bars from neighbouring masses meet at a third, at (0.5, 0.2)."""
    nodes = [
        {"name": "a", "at": [0, 0], "mass": 1, "fixed": ["y"]},
        {"name": "tip", "at": [0.5, 0.2], "mass": 0.1},
    ]
    springs = [
        {"from": "a", "to": "a", "offset": [1], "k": 1},
        {"from": "a", "to": "tip", "rigid": True},
        {"from": "tip", "to": "a", "offset": [1], "rigid": True},
    ]
    return {"type": "network", "vectors": [[1, 0]], "node": nodes, "spring": springs}


def triangular(**spring):
    """Unit masses on central springs."""
    lattice = {"name": "triangular", "mass": 1, "spring": {"k": 1, **spring}}
    return cell_of({"type": "network", "lattice": lattice})


def residual(stiffness, mass, omega2, shape):
    """|(K − ω²M)x| over the size of the terms that cancel in it, with each row in its own unit."""
    scale = 1 / np.sqrt(np.abs(stiffness.diagonal()) + np.abs(omega2 * mass.diagonal()))
    left = np.linalg.norm(scale * ((stiffness - omega2 * mass) @ shape))
    return left / np.linalg.norm(shape / scale)
