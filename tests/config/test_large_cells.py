"""Rounding, checks and `show` on cells that must stay sparse."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import mlattice
from mlattice.config.cells.matrices import repair
from mlattice.solve import rigid_motions

import meshes
from cuts import Cut, Q, block, frame, printed, recut, spectrum
from support import invoke, saved, summary_of

LARGE = Cut.of(block(np.eye(2), 51))
"""5,408 rows."""


def rounded(cut, digits):
    return replace(cut, stiffness=printed(cut.stiffness, digits), mass=printed(cut.mass, digits))


def assert_balanced(design, entries):
    stiffness = design.lattice.cut_free("stiffness")
    axes = np.array([dof.axis for dof in design.lattice.dofs])[design.lattice.cut_free_dofs]
    for axis in set(axes) - {""}:
        moved = 1.0 * (axes == axis)
        assert (np.abs(stiffness @ moved) <= 1e-13 * abs(stiffness).sum(axis=1)).all()
    assert (stiffness != stiffness.T).sum() == 0
    assert (stiffness != 0).sum() <= entries


@pytest.mark.parametrize("digits", [6, 8, 10, 13])
@pytest.mark.parametrize("size", [2, 3])
def test_rounded_exports_keep_their_translations_and_their_pattern(size, digits):
    mesh = meshes.coated(14 if size == 2 else 5, 0.02 * (np.eye(size) + np.eye(size, k=1) / 7))
    design = rounded(Cut.of(mesh), digits).load(digits=digits)
    assert_balanced(design, mesh.stiffness.nnz)
    assert mlattice.show(design).rigid_modes >= size
    ours, theirs = (
        spectrum(pair)[:12] for pair in (design.matrices(Q[:size]), mesh.bloch(Q[:size]))
    )
    # Above the limit that the note gives, ω² is good to 2%. So this is the most it may be off.
    unsure = design.compiled.built.unsure
    assert_allclose(ours, theirs, max(1e-6, 10.0 ** (2 - digits)), 0.02 * unsure)
    assert (unsure > 0) == (digits < 12)


@pytest.mark.parametrize("digits", [8, 9, 12])
def test_a_rounded_export_keeps_its_cores_resonances_and_its_rigid_modes(digits):
    mesh = meshes.coated(14, [[0.02, 0], [0.003, 0.021]], centre=0.45)
    design = rounded(Cut.of(mesh), digits).load(digits=digits)
    found = mlattice.band_frequencies(design, [[0.5, 0]], lowest=4)[0]
    assert_allclose(found**2, spectrum(mesh.bloch([0.5, 0]))[:4], rtol=2e-3)
    assert mlattice.modes(design, lowest=4).rigid_modes == 3


def test_rows_of_rotations_are_balanced_too():
    cut = frame([[1, 0], [0.3, 1]], [((0, 0), (1, 0), 1), ((0, 0), (0.3, 1), 1)], 7)
    assert_balanced(rounded(cut, 6).load(digits=6), cut.stiffness.nnz)


def test_a_spring_to_the_ground_is_not_taken_for_rounding():
    cut = recut(np.eye(2), 6)
    ground = sparse.diags_array(0.01 * (cut.at([0.5, 0.5]) & (cut.directions == 1)))
    design = rounded(replace(cut, stiffness=cut.stiffness + ground), 7).load(digits=7)
    assert mlattice.show(design).rigid_modes == 1


@pytest.mark.parametrize(
    "keys", [{}, {"positions": None}, {"positions": None, "directions": ["x", "y"]}]
)
def test_a_large_lone_export_has_its_three_rigid_modes(keys):
    design = rounded(LARGE, 8).load(vectors=None, digits=8, **keys)
    assert design.lattice.cut_free("stiffness").nnz <= LARGE.stiffness.nnz
    model = mlattice.show(design)
    assert model.rigid_modes == 3
    assert model.total_mass == pytest.approx(LARGE.mass.sum() / 2, 1e-6)


def test_an_export_too_large_to_factor_is_left_as_it_is_with_a_limit(monkeypatch):
    monkeypatch.setattr(repair, "is_quick_to_factor", lambda _: False)
    design = rounded(LARGE, 10).load(vectors=None, positions=None, digits=10)
    lowest = mlattice.modes(design, lowest=4).frequencies
    assert (lowest[:3] == 0).all() and 0 < design.compiled.built.unsure < lowest[3] ** 2


@pytest.mark.parametrize("digits", [8, 13])
def test_a_period_of_middle_size_is_sparse_only_where_that_changes_nothing(monkeypatch, digits):
    cut = rounded(Cut.of(block([[1, 0], [0, 0.93]], 13)), digits)
    keys = {
        "vectors": None,
        "positions": None,
        "left": "1-28",
        "right": "365-392",
        "digits": digits,
    }
    design = cut.load(**keys)
    assert sparse.issparse(design.lattice.cut_free("stiffness")) == (digits == 13)
    monkeypatch.setattr(repair, "MOST_DENSE", 1000)
    filled = cut.load(**keys)
    assert design.compiled.built.notes == filled.compiled.built.notes
    ours, theirs = (spectrum(each.matrices(0.05)) for each in (design, filled))
    # The dense solve that compares them is itself right to a few round-offs of the highest ω².
    assert_allclose(ours, theirs, 1e-9, 16 * np.finfo(float).eps * theirs.max())


@pytest.mark.parametrize("cut", [LARGE, recut(np.eye(2), 15)])
def test_an_unstable_stiffness_is_refused_with_its_rows(cut):
    wrong = sparse.coo_array(([99.0, 99.0], ([100, 102], [102, 100])), cut.stiffness.shape)
    with pytest.raises(mlattice.InputError, match=r"unstable: .*101, 103"):
        replace(cut, stiffness=cut.stiffness + wrong).load()


def test_a_large_cell_has_no_inner_share_to_scale():
    config = {"cell": LARGE.cell(), "finite": {"cells": [2, 2]}}
    mlattice.load(config | {"defect": [{"cell": [1, 1], "mass": 2}]})
    with pytest.raises(mlattice.InputError, match="scale the whole cell's mass"):
        mlattice.load(config | {"defect": [{"cell": [1, 1], "inner_mass": 2}]})


@pytest.mark.parametrize(
    ("size", "axes", "rigid", "parts"),
    [
        (2, 1, 2, [("face", 4)]),
        (2, 2, 2, [("face", 2), ("face", 2), ("corner", 1)]),
        (3, 1, 4, [("face", 16)]),
        (3, 2, 3, [("face", 8), ("face", 8), ("edge", 4)]),
        (3, 3, 3, [("face", 4)] * 3 + [("edge", 2)] * 3 + [("corner", 1)]),
    ],
)
def test_show_lists_and_draws_the_pairing(tmp_path, size, axes, rigid, parts):
    mesh = block(np.eye(size), 3)
    config = saved(mesh.config(tmp_path, axes), tmp_path)
    summary = summary_of("show", config, "--out", tmp_path)
    assert [(part["kind"], part["nodes"]) for part in summary["pairing"]] == parts
    assert summary["rigid_modes"] == rigid
    assert summary["total_mass"] == pytest.approx(mesh.mass.sum() / size)
    if axes == size:
        assert invoke("show", config, "--out", tmp_path).exit_code == 0


def test_show_is_brief_on_a_large_cell():
    model = mlattice.show(LARGE.load())
    assert (model.rigid_modes, len(model.dofs), model.summary["notes"]) == (2, 40, [])
    table = model.tables["show"]
    places = np.c_[table["x (length)"], table["y (length)"]]
    assert_allclose(places, LARGE.positions[table["dof"] - 1], atol=1e-14)


@pytest.mark.parametrize(("axes", "rigid"), [(0, 6), (1, 4), (3, 3)])
def test_a_cell_too_large_to_factor_has_the_modes_of_a_rigid_body(monkeypatch, axes, rigid):
    monkeypatch.setattr(rigid_motions, "is_quick_to_factor", lambda _: False)
    cut = Cut.of(block([[1, 0.2, 0.1], [0, 1, 0], [0, 0, 1]], 7))
    model = mlattice.show(cut.load(vectors=cut.vectors[:axes] if axes else None))
    assert model.rigid_modes == rigid
    assert "may have more rigid modes" in model.summary["notes"][0]
