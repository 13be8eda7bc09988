"""Spring lattices whose moduli are known, other cuts of them, and the formulas of elasticity."""

import itertools

import numpy as np

import mlattice

ROOT3 = np.sqrt(3)
HEXAGONAL = [[1, 0], [0.5, ROOT3 / 2]]


def network(vectors, nodes, springs, **cell):
    """`nodes` maps a name to its keys, and a spring is (from, to, offset, keys)."""
    return {
        "type": "network",
        "vectors": np.asarray(vectors, dtype=float).tolist(),
        "node": [{"name": name, "mass": 1.0, **keys} for name, keys in nodes.items()],
        "spring": [
            {"from": a, "to": b, **({"offset": list(offset)} if offset else {}), **keys}
            for a, b, offset, keys in springs
        ],
        **cell,
    }


def load(cell, **tables):
    return mlattice.load({"cell": cell, **tables})


def nearest_neighbours(vectors, places, length, k=1.0):
    """A spring between every two nodes that are `length` apart."""
    vectors, places = np.array(vectors, dtype=float), np.array(places, dtype=float)
    springs = [
        (f"n{i}", f"n{j}", offset, {"k": k})
        for i, j in itertools.product(range(len(places)), repeat=2)
        for offset in itertools.product((-1, 0, 1), repeat=len(vectors))
        if (j, offset) > (i, (0,) * len(offset))
        and np.isclose(np.linalg.norm(places[j] + offset @ vectors - places[i]), length)
    ]
    return network(vectors, {f"n{i}": {"at": at.tolist()} for i, at in enumerate(places)}, springs)


def kagome(twist=0.0):
    """Triangles of side 1/2 that meet at their corners, each turned by `twist` radians."""
    turn = np.array([[np.cos(twist), np.sin(twist)], [-np.sin(twist), np.cos(twist)]])
    places = np.array([[0, 0], [0.5, 0], [0.25, ROOT3 / 4]]) @ turn
    bonds = [(0, 1, 0, 0), (1, 2, 0, 0), (2, 0, 0, 0), (1, 0, 1, 0), (2, 0, 0, 1), (1, 2, 1, -1)]
    return network(
        np.cos(twist) * np.array(HEXAGONAL),
        {f"n{i}": {"at": at.tolist()} for i, at in enumerate(places)},
        [(f"n{i}", f"n{j}", offset, {"k": 1.0}) for i, j, *offset in bonds],
    )


def irregular(seed, dimensions, count=3, inner=0):
    """A rigid truss of random springs. Each `inner` mass hangs on random outer nodes."""
    rng = np.random.default_rng(seed)
    vectors = np.eye(dimensions) + rng.uniform(-0.2, 0.2, (dimensions, dimensions))
    nodes = {
        f"n{i}": {
            "at": (rng.random(dimensions) @ vectors).tolist(),
            "mass": rng.uniform(0.5, 2),
            "inner": i >= count,
        }
        for i in range(count + inner)
    }
    offsets = list(itertools.product((0, 1), repeat=dimensions))
    springs = [
        (f"n{i}", f"n{j}", offset, {"k": rng.uniform(0.5, 2) * (0.1 if i >= count else 1)})
        for i, j in itertools.product(range(count + inner), range(count))
        for offset in offsets
        if i != j or any(offset)
    ]
    return network(vectors, nodes, springs)


def recut(cell, name, step):
    """The same lattice, with one node counted in the cell at `step`."""
    shift = np.array(step) @ cell["vectors"]
    nodes = [
        n | {"at": (n["at"] + shift).tolist()} if n["name"] == name else n for n in cell["node"]
    ]
    springs = []
    for spring in cell["spring"]:
        sign = (spring["from"] == name) - (spring["to"] == name)
        springs.append(
            spring | {"offset": (spring.get("offset", 0) + sign * np.array(step)).tolist()}
        )
    return cell | {"node": nodes, "spring": springs}


def doubled(cell):
    """The same lattice, with two cells along the first vector as one."""
    vectors = np.array(cell["vectors"])
    nodes = [
        node | {"name": f"{node['name']}_{half}", "at": (node["at"] + half * vectors[0]).tolist()}
        for half in (0, 1)
        for node in cell["node"]
    ]
    springs = []
    for half, spring in itertools.product((0, 1), cell["spring"]):
        first, *others = spring.get("offset", [0] * len(vectors))
        step, other = divmod(half + first, 2)
        ends = {"from": f"{spring['from']}_{half}", "to": f"{spring['to']}_{other}"}
        springs.append(spring | ends | {"offset": [step, *others]})
    vectors[0] *= 2
    return cell | {"vectors": vectors.tolist(), "node": nodes, "spring": springs}


def turned(cell, rotation):
    nodes = [node | {"at": (rotation @ node["at"]).tolist()} for node in cell["node"]]
    return cell | {"vectors": (cell["vectors"] @ rotation.T).tolist(), "node": nodes}


def full_tensor(voigt):
    """C_ijkl from Voigt's matrix."""
    index = np.array([[0, 2], [2, 1]] if len(voigt) == 3 else [[0, 5, 4], [5, 1, 3], [4, 3, 2]])
    return np.asarray(voigt)[index[:, :, None, None], index]


def christoffel_speeds(tensor, density, direction):
    """Of the waves along a unit vector, from C_ijkl, ascending."""
    acoustic = np.einsum("ijkl,j,l->ik", tensor, direction, direction)
    return np.sqrt(np.linalg.eigvalsh(acoustic).clip(0) / density)


def lateral(stiff=None, core=None, **spring):
    """Huang and Sun's chain: a mass that a truss shakes sideways as the bond stretches.

    Its bars are rigid, or springs so `stiff`. `core` is the mass and spring of a second resonator.
    """
    bar = {"k": stiff} if stiff else {"rigid": True}
    nodes = {
        "a": {"at": [0, 0]},
        "t": {"at": [0.5, 0.25], "mass": 0.0, "inner": True},
        "r": {"at": [0.5, 0.5], "mass": 0.5, "inner": True},
    }
    springs = [
        ("a", "a", [1], {"k": 1.0}),
        ("a", "t", None, bar),
        ("t", "a", [1], bar),
        ("t", "r", None, {"k": 0.25, **spring}),
    ]
    held = {"a": "y", "r": "x"}
    if core:
        nodes["c"] = {"at": [0, 0], "mass": core[0], "inner": True}
        springs.append(("a", "c", None, {"k": core[1], "direction": [1, 0]}))
        held["c"] = "y"
    for name, way in held.items():
        if stiff:
            springs.append(
                (name, "ground", None, bar | {"direction": [1, 0] if way == "x" else [0, 1]})
            )
        else:
            nodes[name]["fixed"] = [way]
    return network([[1, 0]], nodes, springs)


def lateral_stiffness(omega2, k=0.25):
    """The truss's tip moves by the bond's stretch, so the resonator is in parallel with it."""
    return 1 - k * 0.5 * omega2 / (k - 0.5 * omega2)


def isotropic(lame, shear, dimensions):
    stiffness = np.diag([2.0 * shear] * dimensions + [shear] * (2 * dimensions - 3))
    stiffness[:dimensions, :dimensions] += lame
    return stiffness


def lame(young, poisson):
    return young * poisson / (1 + poisson) / (1 - 2 * poisson), young / 2 / (1 + poisson)
