"""The polarisation of Maxwell lattices, against the zero modes of ribbons."""

import copy
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from trusses import HEXAGONAL, ROOT3, kagome, load, network

import mlattice
from mlattice.analyses.topology.entries import Maxwell
from mlattice.solve.topology.compatibility import maxwell_determinant
from mlattice.solve.topology.maxwell import zero_modes
from mlattice.solve.topology.plane import Plane

from support import shipped

SIDES = {"left": (0, 0), "right": (0, 1), "bottom": (1, 0), "top": (1, 1)}


def maxwell(cell):
    """What `topology` says of the zero modes, without its work on the bands."""
    design = load(cell)
    plane = Plane(design.lattice.vectors)
    determinant = maxwell_determinant(design.compiled.built.structure)
    return determinant and Maxwell.of(zero_modes(determinant, plane), plane)


def deformed(x1=-0.05, x2=0.05, x3=0.05):
    cell = copy.deepcopy(shipped("topological-kagome").data["cell"]) | {"vectors": HEXAGONAL}
    cell["node"][1]["at"] = [0.5, x1]
    cell["node"][2]["at"] = [0.25 + (x1 / 2 - x2 - x3) / ROOT3, ROOT3 / 4 + x1 / 2 - x2 + x3]
    return cell


def squares(seed):
    """A square lattice of four nodes a cell, each moved at random."""
    rng, points = np.random.default_rng(seed), list(itertools.product((0, 1), repeat=2))
    nodes = {
        f"n{i}{j}": {"at": (np.array([i, j]) + rng.uniform(-0.3, 0.3, 2)).tolist()}
        for i, j in points
    }
    springs = [(f"n{i}{j}", f"n{1 - i}{j}", [i, 0], {"k": 1.0}) for i, j in points]
    springs += [(f"n{i}{j}", f"n{i}{1 - j}", [0, j], {"k": 1.0}) for i, j in points]
    return network(2 * np.eye(2), nodes, springs)


def counted(cell, side, q, width=60):
    """The motions of a free ribbon that stretch no spring, and lie in the half at this side."""
    (across, end), names = SIDES[side], [node["name"] for node in cell["node"]]
    places, rows = np.array([node["at"] for node in cell["node"]]), []
    for row, spring in itertools.product(range(width), cell["spring"]):
        i, j, step = (
            names.index(spring["from"]),
            names.index(spring["to"]),
            spring.get("offset", [0, 0]),
        )
        if 0 <= row + step[across] < width:
            bond = places[j] - places[i] + np.array(step) @ cell["vectors"]
            rows.append(stretch := np.zeros((width, len(names), 2), dtype=complex))
            stretch[row, i] -= bond
            stretch[row + step[across], j] += bond * np.exp(2j * np.pi * q * step[1 - across])
    free = np.linalg.svd(np.reshape(rows, (len(rows), -1)))[2][len(rows) :]
    half = np.split(free, 2, axis=1)[end]
    return int((np.linalg.svd(half, compute_uv=False) ** 2 > 0.5).sum())


def assert_sides_are_a_ribbons(found, cell):
    for each in found.sides:
        if each.q_to - each.q_from > 0.1:
            assert each.zero_modes == counted(cell, each.side, (each.q_from + each.q_to) / 2), each


def test_the_example_gathers_its_zero_modes_where_its_polarisation_points():
    found = mlattice.topology(shipped("topological-kagome")).maxwell
    assert (found.bulk_zero_modes, found.polarisation) == ("none", [1, 0])
    counts = {each.side: each.zero_modes for each in found.sides}
    assert counts == {"left": 0, "right": 2, "bottom": 1, "top": 1}
    assert_sides_are_a_ribbons(found, deformed())


@pytest.mark.parametrize("signs", list(itertools.product((1, -1), repeat=3)))
def test_a_kagome_lattice_is_polarised_by_the_signs_of_its_zigzags(signs):
    # Kane and Lubensky: R = ±Σ a_p sgn(x_p)/2, over three vectors that add up to zero.
    cell = deformed(*(signs * np.array([0.06, 0.05, 0.04])))
    found = maxwell(cell)
    assert found.in_vectors == (-np.array(signs) @ [[1, 0], [-1, 1], [0, -1]] / 2).tolist()


def test_the_cell_changes_the_counts_but_not_the_polarisation():
    cell = deformed()
    cell["node"][0]["at"] = [1.0, 0.0]
    for spring in cell["spring"]:
        along, across = spring.get("offset", [0, 0])
        spring["offset"] = [along + (spring["from"] == "a") - (spring["to"] == "a"), across]
    cell["vectors"] = HEXAGONAL[::-1]
    for spring in cell["spring"]:
        spring["offset"].reverse()
    found = maxwell(cell)
    assert_allclose(found.polarisation, [1, 0], atol=1e-12)
    assert_sides_are_a_ribbons(found, cell)


def test_a_rigid_bar_is_a_constraint_like_a_spring():
    cell = deformed()
    cell["spring"][0] = {"from": "a", "to": "b", "rigid": True}
    assert maxwell(cell) == maxwell(deformed())


@pytest.mark.parametrize("seed", [0, 9])
def test_weyl_points_are_zero_modes_of_the_bulk_and_move_modes_from_side_to_side(seed):
    cell = squares(seed)
    found = maxwell(cell)
    points = found.weyl_points
    assert points and found.polarisation is None
    assert sum(point.winding for point in points) == 0
    for point in points:
        assert np.linalg.eigvalsh(load(cell).matrices(point.q)[0].toarray())[0] < 1e-14
    assert_sides_are_a_ribbons(found, cell)


@pytest.mark.parametrize("cell", [kagome(), deformed(0.0), deformed(0.05, 0.0, 0.0)])
def test_straight_lines_of_bonds_give_lines_of_zero_modes(cell):
    found = maxwell(cell)
    assert (found.bulk_zero_modes, found.polarisation) == ("lines", None)
    assert np.linalg.eigvalsh(load(cell).matrices(found.line_q)[0].toarray())[0] < 1e-14


def test_a_maxwell_lattice_needs_no_gap():
    square = {"type": "network", "lattice": {"name": "square", "mass": 1.0, "spring": {"k": 1.0}}}
    result = mlattice.topology(load(square))
    assert not result.gaps and result.maxwell.bulk_zero_modes == "lines"
    assert result.figure("topology-zero-modes").axes


def test_constraints_that_repeat_leave_zero_modes_everywhere():
    springs = [("a", "a", [step, 0], {"k": 1.0}) for step in (1, 2)]
    assert maxwell(network(np.eye(2), {"a": {}}, springs)).bulk_zero_modes == "everywhere"


def test_one_more_spring_makes_it_no_maxwell_lattice():
    cell = deformed()
    cell["spring"].append({"from": "a", "to": "a", "offset": [1, 0], "k": 0.1})
    assert maxwell(cell) is None
