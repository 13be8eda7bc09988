"""Cells with vectors and positions, against Bloch matrices that are tied by grid index."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import null_space

import mlattice

from cuts import Cut, Q, block, frame, mottled, nearest_lattice_point, printed, recut, spectrum

SQUARE, HEXAGONAL = np.eye(2), np.array([[1, 0], [0.5, 0.75**0.5]])
SKEW = np.array([[1, 0, 0.1], [0.5, 0.8, 0], [0.2, 0.3, 0.7]])
FCC = 1 - np.eye(3)


def assert_same_bands(design, pair, rtol=1e-9):
    assert_allclose(spectrum(design.matrices(Q[: design.lattice.dimensions])), spectrum(pair), rtol)


def refused(cut, **keys):
    with pytest.raises(mlattice.InputError) as caught:
        cut.load(**keys)
    return str(caught.value)


def notes(design):
    return " ".join(design.compiled.built.notes)


@pytest.mark.parametrize(
    ("vectors", "divisions", "axes"),
    [
        (SQUARE, 4, 2),
        ([[1, 0.2], [-0.6, 0.9]], (5, 3), 2),
        ([[1, 0.2], [-0.6, 0.9]], (5, 3), 1),
        (SQUARE, 1, 2),
        (SKEW, (3, 2, 2), 3),
        (SKEW, (3, 2, 2), 2),
        (SKEW, (3, 2, 2), 1),
        ([[2.0]], 5, 1),
    ],
)
def test_bloch_matrices_have_the_spectrum_of_the_tied_grid(tmp_path, vectors, divisions, axes):
    mesh = block(vectors, divisions)
    design = mlattice.load(mesh.config(tmp_path, axes))
    assert_same_bands(design, mesh.bloch(Q[:axes]))
    assert notes(design) == ""
    for row, place in enumerate(mesh.positions):
        offset, dof = design.compiled.built.rows[str(row + 1)]
        found = design.lattice.dofs[dof]
        assert_allclose(found.position + np.array(offset) @ mesh.vectors[:axes], place, atol=1e-12)
        assert found.axis == found.direction == "xyz"[mesh.directions[row]]
    places = {(dof.node, dof.position) for dof in design.lattice.dofs}
    assert len(places) == len(dict(places)) == design.lattice.size // len(vectors)


@seed(11)
@settings(max_examples=40, deadline=None, database=None)
@given(st.integers(2, 3), st.integers(1, 3), st.sampled_from([6, 17]), st.integers(0, 10**6))
def test_any_order_skew_unit_and_place(size, axes, digits, number):
    rng, axes = np.random.default_rng(number), min(axes, size)
    turn = np.linalg.qr(rng.normal(size=(size, size)))[0] * 10.0 ** rng.integers(-6, 4)
    vectors = (np.eye(size) + rng.uniform(-0.3, 0.3, (size, size))) @ turn
    mesh = block(vectors, rng.integers(1, 8 if size == 2 else 4, size))
    cut = Cut.of(mesh).rows(rng.permutation(len(mesh.steps)))
    places = printed(cut.positions + rng.uniform(-5, 5, size) @ vectors, digits)
    design = replace(cut, positions=places, vectors=printed(vectors[:axes], digits)).load()
    assert_same_bands(design, mesh.bloch(Q[:axes]), 1e-8)
    assert "unpaired" not in notes(design)


def jagged(centres):
    """Each face has teeth, which are two elements wide and one deep on a grid of 8."""
    steps = np.floor(8 * centres).astype(int)
    others = steps.sum(axis=1, keepdims=True) - steps
    inside = ((steps > 1) & (steps < 6)).sum(axis=1, keepdims=True) == centres.shape[1] - 1
    return 1 * ((steps == 0) & (others % 4 < 2) & inside)


def bricks(centres):
    return np.c_[
        np.floor(0.5 * (centres[:, 1] > 0.5) - centres[:, 0] + 1), 0 * centres[:, 0]
    ].astype(int)


SHAPES = {
    "parallelogram": (HEXAGONAL, 6, None),
    "hexagon": (HEXAGONAL, 9, nearest_lattice_point(HEXAGONAL)),
    "jagged": (SQUARE, 8, jagged),
    "stepped": (SQUARE, 6, bricks),
    "cube": (SKEW, 3, None),
    "dodecahedron": (FCC, 4, nearest_lattice_point(FCC)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_cell_of_any_shape_has_the_same_bands(shape):
    vectors, divisions, cell_of = SHAPES[shape]
    design = recut(vectors, divisions, cell_of).load()
    assert_same_bands(design, block(vectors, divisions).bloch(Q[: len(vectors)]))
    assert notes(design) == ""


@pytest.mark.parametrize("shape", SHAPES)
def test_no_moved_or_missing_face_node_passes_in_silence(shape):
    vectors, divisions, cell_of = SHAPES[shape]
    cut, rng = recut(vectors, divisions, cell_of), np.random.default_rng(0)
    built = cut.load().compiled.built
    shared = built.numbering.rows[~built.lattice.inner[built.numbering.dofs]]
    for place in rng.permutation(np.unique(cut.positions[shared], axis=0))[:8]:
        way = rng.normal(size=len(vectors))
        way *= 1 / divisions / np.linalg.norm(way)
        assert "not periodic" in refused(cut.moved(place, 0.003 * way))
        assert "not periodic" in refused(cut.moved(place, 0.2 * way))
        for changed in (cut.moved(place, 1.7 * way), cut.rows(~cut.at(place))):
            try:
                assert "unpaired" in notes(changed.load()) and cell_of is not None
            except mlattice.InputError as error:
                assert "not periodic" in str(error)


def test_the_refusal_gives_the_place_and_the_distance():
    message = refused(recut(SQUARE, 4).moved([1, 0.5], [0, 0.01]))
    assert "(0, 0.5) (row 5) has no partner at (1, 0.5)" in message
    assert "(1, 0.51) (row 45), at a distance of 0.01" in message


@pytest.mark.parametrize("counts", [(4, 8), (3, 9), (6, 8)])
def test_faces_that_are_meshed_unlike_are_refused(counts):
    from scipy.spatial import Delaunay

    lines = [
        np.linspace([x, 0], [x, 1], n + 1)
        for x, n in zip((0, 0.5, 1), (counts[0], 5, counts[1]), strict=True)
    ]
    points = np.vstack(lines)
    sides = Delaunay(points).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    stretch = sparse.csr_array(np.eye(len(points))[sides[:, 0]] - np.eye(len(points))[sides[:, 1]])
    cut = Cut(stretch.T @ stretch, np.eye(len(points)), SQUARE, points, np.full(len(points), 3))
    assert "not periodic" in refused(cut)


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("centre", [(0, 0.5, 0.5), (0, 0, 0), (0.17, 0.5, 0.5)])
def test_voids_may_cut_the_faces(size, centre):
    def region(places):
        apart = (places - centre[:size] + 0.5) % 1 - 0.5
        return np.where(np.abs(apart).max(axis=1) < 0.2, 2, mottled(places))

    mesh = block(np.eye(size), 6, region)
    design = recut(np.eye(size), 6, region=region).load()
    assert_same_bands(design, mesh.bloch(Q[:size]))
    # The last void starts at the face, so the nodes opposite it have no partner.
    assert ("unpaired" in notes(design)) == (centre[0] > 0)
    assert_same_bands(Cut.of(mesh).load(), mesh.bloch(Q[:size]))


@pytest.mark.parametrize("elements", [1, 2, 3])
@pytest.mark.parametrize("second", [(0, 1), (0.5, 0.75**0.5), (0.9, 0.4)])
def test_beams_may_cross_the_faces_or_lie_in_them(second, elements):
    origin, (a, b) = np.zeros(2), np.array([(1, 0), second])
    bent = [(origin, a, 1), (origin, b, 1)]
    halved = [(origin, a, 0.5), (origin, b, 0.5), (b, a + b, 0.5), (a, a + b, 0.5)]
    crossed = [(origin, end / 2, 1) for end in (a, b, -a, -b)]
    truth = frame([a, b], crossed, elements).load()
    assert notes(truth) == notes(frame([a, b], halved, 2 * elements).load()) == ""
    for beams in (bent, halved):
        assert_same_bands(frame([a, b], beams, 2 * elements).load(), truth.matrices(Q[:2]), 1e-7)
        frame([a, b], [*beams, (a, b, 1)], elements).load()


def test_a_honeycomb_pairs_three_ways_and_misses_no_tip():
    tips = [0.5 * np.array([np.cos(t), np.sin(t)]) for t in np.radians([0, 60, 120])]
    star = frame(HEXAGONAL, [((0, 0), sign * tip, 1) for tip in tips for sign in (1, -1)])
    assert len(mlattice.show(star.load()).pairing) == 3
    assert "not periodic" in refused(star.moved(tips[2], [0.02, 0.01]))
    assert "not periodic" in refused(star.rows(~star.at(tips[2])))


def test_six_digits_suffice_on_a_mesh_that_is_finer_than_they_are():
    mesh = block([[0.02, 0.003], [0.007, 0.02]], (4, 3))
    # The elements next to the faces are 1e-4 of the cell thick.
    fractions = np.c_[np.array([0, 1e-4, 0.5, 1 - 1e-4, 1])[mesh.steps[:, 0]], mesh.steps[:, 1] / 3]
    design = replace(Cut.of(mesh), positions=printed(fractions @ mesh.vectors, 6)).load()
    assert_same_bands(design, mesh.bloch(Q[:2]))


def test_far_from_the_origin_full_digits_still_catch_a_moved_node():
    cut = recut(HEXAGONAL, 6)
    far = replace(cut, positions=cut.positions + 1e5 * np.pi)
    assert notes(far.load()) == ""
    assert "not periodic" in refused(far.moved(far.positions[4], [0, 1e-3]))


@pytest.mark.parametrize(
    ("vectors", "expected"),
    [
        (1e3 * SQUARE, "pair no nodes along vector 1.*multiply them by 0.001"),
        (1e-3 * SQUARE, "more than one period.*multiply them by 1000"),
        ([[1, 0], [0, 1.01]], "along vector 2.*at a distance of 0.01"),
        ([[1, 0], [2, 0]], "not independent"),
        ([[1, 0], [0, 1], [1, 1]], "not independent"),
        ([[1, 0], [0, 0]], "length 0"),
        ([[1, 0], [1]], "1 and 2 coordinates"),
        ([[]], "0 coordinates"),
        ([[1, 0, 0], [0, 1, 0], [0, 0, 1]], "along vector 3"),
        ([[0.5, 0], [0, 1]], "more than one period: 2 times vector 1"),
        ([[0.875, 0], [0, 1]], "more than one period: it overlaps"),
        ([[0.625, 0]], "more than one period: it overlaps"),
        ([[1, 0], [1, 1]], "more than one period"),
        ([["nonsense", 0]], "nonsense"),
    ],
)
def test_wrong_vectors_are_refused(vectors, expected):
    assert re.search(expected, refused(replace(recut(SQUARE, 8), vectors=vectors)), re.DOTALL)


def test_keys_that_do_not_go_together():
    cut = recut(SQUARE, 2)
    assert "needs positions" in refused(cut, positions=None)
    assert "cell.left does not go with vectors" in refused(cut, left=[1], right=[2])
    assert "cell.outer does not go with vectors" in refused(cut, outer=[1])
    assert "the positions have them" in refused(cut, directions=["x", "y"])


def test_partners_must_have_the_same_dofs():
    cut = recut(SQUARE, 4)
    message = refused(cut.rows(~(cut.at([1, 0.5]) & (cut.directions == 2))))
    assert re.search(r"different DOFs.*\(0, 0.5\).* has x, y, but .*\(1, 0.5\).* has x\b", message)


def with_resonator(cut, place):
    """A mass on a spring along x, at the place of the node that carries it."""
    host, size = np.flatnonzero(cut.at(place))[0], len(cut.positions)
    stretch = sparse.csr_array(([1.0, -1.0], ([0, 0], [host, size])))
    stiffness, mass = (
        sparse.block_diag([m, [[v]]], "csr") for m, v in ((cut.stiffness, 0.0), (cut.mass, 1.0))
    )
    places = np.vstack([cut.positions, place])
    return Cut(stiffness + stretch.T @ stretch, mass, cut.vectors, places, np.r_[cut.directions, 1])


def test_nodes_may_coincide_inside_but_not_on_a_face():
    cut = recut(SQUARE, 4)
    assert with_resonator(cut, [0.5, 0.5]).load().lattice.size == 33
    assert "coincident nodes on a face: rows 5 and 51" in refused(with_resonator(cut, [0, 0.5]))


def test_positions_in_another_order_than_the_rows_are_refused():
    cut = recut(SQUARE, 8)
    nodes = np.random.default_rng(0).permutation(81)
    shuffled = cut.positions.reshape(81, 2, 2)[nodes].reshape(-1, 2)
    assert "not in the order of the matrices" in refused(replace(cut, positions=shuffled))


def constrained_truth(mesh, relations):
    """The Bloch matrices on the null space of relations that are given by (steps, axis)."""
    stiffness, mass = mesh.bloch(Q[:2])
    rows = np.zeros((len(relations), stiffness.shape[0]))
    for row, relation in zip(rows, relations, strict=True):
        for (i, j, axis), coefficient in relation.items():
            row[2 * (4 * i + j) + axis] = coefficient
    basis = null_space(rows)
    return [sparse.csr_array(basis.T @ matrix @ basis) for matrix in (stiffness, mass)]


def with_multiplier(mesh, relation):
    row = np.zeros((1, len(mesh.steps)))
    for (i, j, axis), coefficient in relation.items():
        row[0, 2 * (5 * i + j) + axis] = coefficient
    stiffness = sparse.block_array([[mesh.stiffness, row.T], [row, None]], format="csr")
    mass = sparse.block_diag([mesh.mass, [[0.0]]], "csr")
    places, ways = np.vstack([mesh.positions, [0, 0]]), [*(mesh.directions + 1), "none"]
    return Cut(stiffness, mass, mesh.vectors, places, ways)


def test_fixing_one_image_clamps_them_all():
    mesh = block(SQUARE, 4)
    design = Cut.of(mesh).load(fixed="node 25")
    assert len(design.compiled.built.fixed) == 8
    assert_same_bands(design, constrained_truth(mesh, [{(0, 0, 0): 1}, {(0, 0, 1): 1}]))


@pytest.mark.parametrize(
    "relation",
    [
        {(0, 1, 0): 1, (0, 2, 1): -2},
        {(0, 1, 0): 1, (0, 0, 0): -3},
        {(0, 0, 0): 1, (0, 0, 1): 2},
        {(2, 2, 0): 1, (0, 2, 0): -5},
    ],
)
def test_a_constraint_on_one_face_holds_on_the_opposite_one(relation):
    mesh = block(SQUARE, 4)
    assert_same_bands(with_multiplier(mesh, relation).load(), constrained_truth(mesh, [relation]))


def test_a_periodic_constraint_is_refused():
    cut = with_multiplier(block(SQUARE, 4), {(0, 1, 0): 1, (4, 1, 0): -1})
    assert "without periodic constraints" in refused(cut)


def test_one_vector_is_left_and_right():
    cut = recut(SQUARE, 3)
    faces = {"left": ["1-8"], "right": ["25-32"], "vectors": None, "positions": None}
    ends = {
        "finite": {"cells": 3, "sides": "free"},
        "response": {"drive": {"dof": 2}, "probe": {"dof": 28}},
    }
    results = [
        mlattice.response(mlattice.load({"cell": cell, **ends}), at=[0.7], points=10)
        for cell in (cut.cell(vectors=[[1, 0]]), cut.cell(**faces))
    ]
    assert results[0].summary["at"] == results[1].summary["at"]


def test_a_lone_cell_may_have_positions():
    model = mlattice.show(recut(SQUARE, 3).load(vectors=None, outer="node 1"))
    assert (model.dimensions, model.rigid_modes, model.outer_dofs) == (0, 3, 2)
