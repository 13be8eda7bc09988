"""Finite pieces of beam lattices, against the same frames typed out node by node."""

import itertools

import numpy as np
import pytest
from frames import AREA, MOMENT, RHO, E, assert_just_above, beam, config, line, loaded, named
from numpy.testing import assert_allclose

import mlattice
from mlattice.solve.finite.drive import Drive, Point
from mlattice.solve.finite.response import Responder

from support import refusal

FLEXURE = np.sqrt(E * MOMENT / (RHO * AREA))

TRUSS = {
    "vectors": [[1.0, 0.0], [0.3, 0.9]],
    "node": [
        {"name": "a", "at": [0, 0]},
        {"name": "b", "at": [0.4, 0.3], "mass": 0.01, "inner": True},
    ],
    "beam": [
        beam("a", "b", [0, 0], elements=2),
        beam("a", "a", [1, -1], elements=3),
        beam("a", "a", [-2, 0], elements=2),
        beam("b", "a", [0, 1], elements=2),
    ],
}


def typed_out(cell, counts, fixed):
    """The piece as a lone frame. A beam that crosses fixed sides only ends on a support."""
    nodes, beams = {}, []
    given = {node["name"]: node for node in cell["node"]}
    for index, table in itertools.product(
        itertools.product(*(range(-2, count + 2) for count in counts)), cell["beam"]
    ):
        ends = [(table["from"], np.array(index)), (table["to"], np.add(index, table["offset"]))]
        beyond = [np.c_[at < 0, at >= counts] for _, at in ends]
        lost = [
            given[name].get("inner")
            for (name, _), out in zip(ends, beyond, strict=True)
            if out.any()
        ]
        if len(lost) == 2 or any(lost) or any((out & ~fixed).any() for out in beyond):
            continue
        for (name, at), out in zip(ends, beyond, strict=True):
            place = (given[name]["at"] + at @ cell["vectors"]).tolist()
            own = {"name": f"{name}{at}", "at": place, "fixed": bool(out.any()), "inner": False}
            nodes[own["name"]] = given[name] | own
        names = (f"{name}{at}" for name, at in ends)
        beams.append(beam(*names, elements=table["elements"]))
    return {"node": list(nodes.values()), "beam": beams}


@pytest.mark.parametrize("held", [(0, 0, 0, 0), (1, 1, 1, 1), (1, 0, 0, 1), (0, 1, 1, 0)])
def test_a_piece_is_the_frame_that_its_sides_leave(held):
    sides = dict(zip(("left", "right", "bottom", "top"), held, strict=True))
    piece = mlattice.modes(loaded(TRUSS, finite={"cells": [3, 2], **sides}))
    frame = mlattice.modes(loaded(typed_out(TRUSS, (3, 2), np.array(held, bool).reshape(2, 2))))
    assert piece.dofs == frame.dofs
    assert_allclose(piece.frequencies, frame.frequencies, rtol=1e-7)


@pytest.mark.parametrize(
    ("left", "right", "length", "roots"),
    [
        ("fixed", "free", 5, [1.875104069, 4.694091133]),
        ("free", "fixed", 5, [1.875104069, 4.694091133]),
        ("fixed", "fixed", 6, [4.730040745, 7.853204624]),
        ("free", "free", 4, [4.730040745, 7.853204624]),
    ],
)
def test_five_cells_are_five_nodes_of_one_beam(left, right, length, roots):
    design = loaded(
        line([1], ["y"], theory="euler"), finite={"cells": 5, "left": left, "right": right}
    )
    found = mlattice.modes(design).frequencies
    assert_just_above(found[found > 1e-9][:2], (np.array(roots) / length) ** 2 * FLEXURE)


def test_a_ring_has_the_bands_at_its_own_wavevectors():
    design = loaded(named("honeycomb"), finite={"cells": [2, 1], "sides": "periodic"})
    bands = mlattice.band_frequencies(design, [[0, 0], [0.5, 0]])
    assert_allclose(mlattice.modes(design).frequencies, np.sort(bands.ravel())[:12], rtol=1e-7)


def test_a_defect_scales_one_beam_and_can_remove_it():
    cell, finite = line([1], ["y"], theory="euler", name="span"), {"cells": 5}
    plain = mlattice.modes(loaded(cell, finite=finite)).frequencies
    cut = [{"cell": 2, "beam": "span", "stiffness": 0}]
    roots = np.array([1.875104069 / 3, 1.875104069 / 2, 4.694091133 / 3])
    found = mlattice.modes(loaded(cell, finite=finite, defect=cut), lowest=3).frequencies
    assert_just_above(found, roots**2 * FLEXURE)
    free = {"cells": 7, "sides": "free"}
    heavy = [{"cell": "all", "beam": "span", "mass": 8, "stiffness": 2}]
    found = mlattice.modes(loaded(cell, finite=free, defect=heavy)).frequencies
    assert_allclose(found[2:5], plain[:3] / 2, rtol=1e-6)


def supported(**finite):
    cell = line([1], ["y"], theory="euler") | {"node": [{"name": "a", "fixed": ["y"]}]}
    defect = [{"cell": 5, "beam": 1, "mass": 2}]
    return loaded(cell, finite=finite, defect=defect, bands={"lowest": 3}, defects={"lowest": 3})


def test_both_solvers_find_the_gap_modes_of_a_chain_of_any_length():
    short = mlattice.defects(supported(cells=30, right="free"), solver="both")
    long = mlattice.defects(supported(cells=10**9, right="free"))
    assert short.solver_difference < 1e-8
    assert len(short.modes) >= 2
    assert_allclose([m.frequency for m in long.modes], [m.frequency for m in short.modes], 1e-6)


def test_both_solvers_find_the_gap_modes_of_a_plane_piece():
    cell = named("square", beam={"material": "m", "section": {"radius": 0.02}, "elements": 2})
    cell["node"] = [{"name": "a", "fixed": ["x", "y"]}]
    tables = {"finite": {"cells": [3, 3], "top": "free"}, "defect": [{"cell": [2, 2], "mass": 3}]}
    result = mlattice.defects(loaded(cell, **tables), solver="both", lowest=2)
    assert result.modes
    assert result.solver_difference < 1e-8


@pytest.mark.parametrize("source", [Point((0,), 0), Point((0,), 3), Point((2,), 4)])
def test_doubling_agrees_with_a_direct_solve(source):
    responder = Responder(supported(cells=9).piece, Drive(source, Point((9,), 2), False))
    omega2 = np.array([0.3, 1.7, 9.0])
    assert responder.method == "doubling"
    assert_allclose(
        responder(omega2).displacement, responder(omega2, pivoted=True).displacement, 1e-7
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"defect": [{"cell": 1, "beam": "x", "mass": 2}]}, '"x", an unknown beam'),
        ({"defect": [{"cell": 1, "beam": 1, "node": "a", "mass": 2}]}, "beam is not used"),
        ({"finite": {"cells": 1, "sides": "free"}}, "finite leaves no mass"),
    ],
)
def test_messages(tables, message):
    assert message in refusal(config(line([1]), **{"finite": {"cells": 3}, **tables}))


def test_one_cell_of_an_endless_beam_has_no_modes_of_its_own():
    assert "give [finite] with more cells" in refusal(config(line([1])), mlattice.modes)


def test_a_probe_finds_the_node_along_a_beam():
    response = {"probe": {"cell": 2, "at": [0.5], "dof": "y"}, "points": 2, "refine": False}
    design = loaded(line([1], ["y"], elements=2), finite={"cells": 4}, response=response)
    probe = mlattice.response(design).probe
    assert (probe.cell, probe.dof) == (3, "beam1:1.y")
