"""The named lattices, against closed forms and the same cells typed bond by bond."""

import itertools

import numpy as np
import pytest
from frames import beam, config, loaded, named
from numpy.testing import assert_allclose

import mlattice

from support import refusal

NEIGHBOURS = {
    "square": (4, 1),
    "triangular": (6, 3**0.5 / 2),
    "honeycomb": (3, 1.5 * 3**0.5),
    "kagome": (4, 2 * 3**0.5),
    "cubic": (6, 1),
    "octet": (12, 0.5**0.5),
}
"""Of each node, and the area or volume of a cell with bonds of unit length."""


def of_springs(name, **keys):
    return {"lattice": {"name": name, "mass": 2.0, "spring": {"k": 3.0, "shear": 0.5}, **keys}}


@pytest.mark.parametrize("name", NEIGHBOURS)
def test_bonds_join_all_nearest_neighbours(name):
    design = loaded(of_springs(name, length=0.7))
    vectors, (neighbours, size) = design.lattice.vectors, NEIGHBOURS[name]
    places = {dof.node: np.array(dof.position) for dof in design.lattice.dofs}
    net, bonds = mlattice.Network(vectors=vectors), 0
    for node, place in places.items():
        net.node(node, at=place, mass=2.0)
        for other, offset in itertools.product(places, np.ndindex(*[3] * len(vectors))):
            span = places[other] + np.subtract(offset, 1) @ vectors - place
            if np.isclose(np.linalg.norm(span), 0.7):
                net.spring(node, other, offset=np.subtract(offset, 1), k=1.5, shear=0.25)
                bonds += 1
    assert bonds == neighbours * len(places)
    assert abs(np.linalg.det(vectors)) == pytest.approx(size * 0.7 ** len(vectors))
    q = [0.1, 0.27, 0.4][: len(vectors)]
    assert_allclose(
        design.matrices(q)[0].toarray(), net.design().matrices(q)[0].toarray(), atol=1e-12
    )


def test_a_reentrant_honeycomb_is_gibson_and_ashbys():
    run, rise = 0.5 * np.cos(np.radians(20)), -0.5 * np.sin(np.radians(20))
    typed = {
        "vectors": [[2 * run, 0], [run, 0.75 + rise]],
        "node": [{"name": "p", "at": [0, 0]}, {"name": "q", "at": [run, rise]}],
        "beam": [beam("p", "q", [0, 0]), beam("q", "p", [1, 0]), beam("q", "p", [0, 1])],
    }
    ours = named("re-entrant", length=0.5, angle=-20, ratio=1.5)
    assert_allclose(
        *(mlattice.band_frequencies(loaded(c), [[0.2, 0.4]]) for c in (ours, typed)), 1e-7
    )


def test_nodes_can_be_changed_and_added_to():
    cell = of_springs("honeycomb") | {"dofs": ["x", "y"]}
    cell["node"] = [{"name": "r", "on": "b", "mass": 1, "inner": True}, {"name": "b", "mass": 5}]
    cell["spring"] = [{"from": "b", "to": "r", "k": 4}]
    defect = [{"cell": [1, 1], "spring": "upright", "stiffness": 2}]
    design = loaded(cell, finite={"cells": [2, 2]}, defect=defect)
    assert mlattice.show(design).total_mass == pytest.approx(8)
    assert_allclose(mlattice.meff(design, points=2).poles, [2, 2])


def test_every_dimension_is_a_parameter():
    design = loaded(of_springs("honeycomb", angle="tilt"), parameters={"tilt": 30})
    changed = design.set({"tilt": 0, "cell.lattice.length": 2, "cell.lattice.ratio": 3})
    assert_allclose(changed.lattice.vectors, [[4, 0], [2, 6]])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (of_springs("hexagon"), "cell.lattice.name cannot be"),
        ({"lattice": {"name": "square"}}, "needs exactly one of spring and beam"),
        (of_springs("square") | {"vectors": [[1]]}, "vectors does not go with a named lattice"),
        (of_springs("square", angle=10), "only honeycombs have one"),
        (of_springs("honeycomb", angle=90), "the cell has no width"),
        (of_springs("re-entrant", angle=30), "is not re-entrant"),
        (of_springs("re-entrant", ratio=1), "give a ratio above 1"),
        (of_springs("square", spring={"k": -1}), "cell.lattice.spring.k is negative"),
        (of_springs("kagome", spring={"rigid": True}), "cell.lattice.spring is rigid"),
        (of_springs("square") | {"node": [{"name": "r", "on": "c"}]}, "no earlier node"),
        (named("square", length=1e-5), "the bonds are only 1e-05 long"),
        ({}, "cell.node is missing"),
    ],
)
def test_messages(cell, message):
    assert message in refusal(config(cell))
