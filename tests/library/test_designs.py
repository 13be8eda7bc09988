"""Designs that are made in Python: mappings, arrays and networks; saving them; their matrices."""

import json
import re
import tomllib

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mlattice

from oracles import beam, network_bloch, paper_chain, random_network
from support import CONFIGS, assert_same_run, invoke, refusal, shipped

FORMS = [
    np.array,
    np.asfortranarray,
    np.ndarray.tolist,
    scipy.sparse.csr_array,
    scipy.sparse.coo_matrix,
    scipy.sparse.lil_array,
]


def lone(stiffness, mass, **keys):
    return {
        "unit": "omega2",
        "cell": {"type": "matrices", "stiffness": stiffness, "mass": mass, **keys},
    }


def message(config):
    with pytest.raises(mlattice.InputError) as caught:
        mlattice.load(config)
    return str(caught.value)


def periodic_beam(form=scipy.sparse.csr_array):
    stiffness, mass = beam(7)
    mass[8, 8] += 0.7
    return mlattice.load(lone(form(stiffness), form(mass), left=[1, 2], right=np.array([15, 16])))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("elements", [2, 9])
def test_any_form_of_matrix_gives_the_dense_solve(form, elements):
    stiffness, mass = beam(elements)
    result = mlattice.modes(mlattice.load(lone(form(stiffness), form(mass), fixed="1-2")))
    assert_allclose(
        result.frequencies, scipy.linalg.eigvalsh(stiffness[2:, 2:], mass[2:, 2:]), 1e-8
    )


def test_a_complex_array_is_a_stiffness_with_losses():
    design = mlattice.load(lone(np.array([[4 + 1j]]), np.eye(1)))
    assert mlattice.response(design, at=[1]).at[0].re == pytest.approx((1 / (3 + 1j)).real)


@pytest.mark.parametrize("name", ["defect-bond", "kagome", "swimmer"])
def test_a_mapping_gives_what_its_file_does(name):
    config = tomllib.loads((CONFIGS / f"{name}.toml").read_text("utf-8"))
    assert_same_run(
        mlattice.meff(mlattice.load(config)).summary, mlattice.meff(shipped(name)).summary
    )


@pytest.mark.parametrize(
    "config",
    [
        lone([[1, 2], [3, 4]], [1, 1]),
        lone([[1, 0], [0, 1]], [1, 1, 1]),
        lone([[1, 0], [0, 1]], [1, 1], outre=[1]),
        {"cell": {"type": "mass-in-mass", "outer": {"mass": "2*m"}}, "bands": {"points": 1}},
    ],
)
def test_a_mapping_gets_the_messages_of_a_file(config):
    from_file = re.sub(r"^\S+\.toml(:\d+)?: ", "", refusal(config), flags=re.M)
    assert sorted(message(config).split("\n")) == sorted(from_file.split("\n"))


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (lone(np.ones((20, 21)), np.eye(20)), "cell.stiffness: the array is 20 × 21"),
        (
            lone(np.eye(20), np.full((20, 20), np.inf)),
            "cell.mass: the entry in row 1, column 1 is inf",
        ),
        (lone(np.eye(2), np.diag([1, np.nan])), "cell.mass.2.2 is nan"),
        (lone(scipy.sparse.eye_array(1_000_001), [1]), "more than the limit of 1000000"),
        (lone(np.ones((2, 2, 2)), [1, 1]), "not a number"),
        (lone(np.eye(2), np.eye(2) * 1j), "cell.mass is complex"),
        ({"cell": {"type": "mass-in-mass", "outer": {"mass": object()}}}, "cell.outer.mass is"),
        ({}, "cell is missing"),
        ([1, 2], "give a path or a mapping"),
    ],
)
def test_bad_values_are_named(config, cause):
    assert cause in message(config)


def test_a_design_keeps_its_own_copy_of_the_arrays():
    stiffness = np.diag(np.arange(1.0, 21))
    config = lone(stiffness, np.eye(20), outer=None)
    design = mlattice.load(config)
    stiffness *= 4
    config["unit"] = "Hz"
    assert mlattice.modes(design.set({"title": "again"})).frequencies[-1] == pytest.approx(20)
    assert mlattice.modes(design.set({"cell.stiffness": stiffness})).frequencies[
        -1
    ] == pytest.approx(80)


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_a_network_built_in_a_loop_has_the_bloch_matrices_of_its_springs(seed, dimensions):
    config = random_network(seed, dimensions, inerters=True)
    cell = config["cell"]
    net = mlattice.Network(np.array(cell["vectors"]), dofs=cell.get("dofs"))
    for node in cell["node"]:
        net.node(**node)
    for spring in cell["spring"]:
        net.spring(spring["from"], **{key: value for key, value in spring.items() if key != "from"})
    q = np.array([0.31, 0.17, 0.43][:dimensions])
    exact = network_bloch(config, np.exp(2j * np.pi * q))
    for found, expected in zip(net.design().matrices(q), exact, strict=False):
        assert scipy.sparse.issparse(found)
        assert_allclose(found.toarray(), expected, atol=1e-12)


def test_a_network_is_checked_as_a_file_is():
    net = mlattice.Network(vectors=[[1]])
    net.node("frame", mas=1.0)
    net.spring("frame", "frme", offset=1, k=1.0)
    with pytest.raises(
        mlattice.InputError, match=r'(?s)node.1.mas .*"mass".*spring.1.to .*"frame"'
    ):
        net.design()


def test_the_matrices_of_a_piece_have_its_sides_and_defects():
    design = shipped("defect-bond", {"finite.cells": 9, "defect.1.bond": 4})
    found = [matrix.toarray() for matrix in design.matrices()]
    assert_allclose(found, paper_chain(9, [1.3, 1.0], bonds={4: 4.0}), rtol=1e-11)


def test_matrices_are_the_callers_own():
    design = mlattice.load(lone(np.eye(2), np.eye(2)))
    design.matrices()[0].data[:] = 9
    assert design.matrices()[0].toarray().tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("q", "cause"),
    [(None, "add .finite"), ([0.1], "is 2D"), ("X", "real numbers"), ([0, np.nan], "finite")],
)
def test_matrices_need_a_piece_or_a_whole_wavevector(q, cause):
    config = {"cell": shipped("kagome").data["cell"], "parameters": shipped("kagome").parameters}
    with pytest.raises(mlattice.InputError, match=cause):
        mlattice.load(config).matrices(q)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_saved_design_reruns_after_its_folder_has_moved(form, tmp_path):
    design = periodic_beam(form)
    design.save(tmp_path / "first" / "cell.toml")
    mlattice.bands(design).write(tmp_path / "first", plot=False)
    folder = (tmp_path / "first").rename(tmp_path / "moved")
    assert len(list(folder.glob("*.np?"))) == 2
    for config in ("cell.toml", "bands.toml"):
        rerun = invoke("bands", folder / config, "--json", "--no-plot", "-o", tmp_path / "out")
        assert_same_run(json.loads(rerun.stdout), mlattice.bands(design).summary)
    assert mlattice.check(folder / "cell.toml", update=True).passed


def test_a_saved_design_finds_the_files_that_it_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("K.txt", [[4.0]])
    design = mlattice.load(lone("K.txt", [1]))
    assert '"K.txt"' in design.save("beside.toml").read_text()
    monkeypatch.chdir(CONFIGS)
    assert mlattice.modes(mlattice.load(design.save(tmp_path / "far" / "c.toml"))).frequencies == [
        4
    ]
    with pytest.raises(mlattice.InputError, match="overwrite"):
        design.save(tmp_path / "K.txt")


def test_a_design_with_no_file_has_no_record():
    with pytest.raises(mlattice.InputError, match=r"design\.save"):
        mlattice.check(periodic_beam())


def test_arrays_travel_to_the_workers_of_a_sweep(tmp_path):
    springs = scipy.sparse.diags_array(np.arange(1.0, 21))
    design = mlattice.load(lone(springs, scipy.sparse.eye_array(20)))
    options = {"command": "modes", "jobs": 2, "journal": tmp_path}
    for factors, reused in (([1, 2], 0), ([1, 2], 2), ([1, 3], 0)):
        swept = mlattice.sweep(
            design, over={"cell.stiffness": [f * springs for f in factors]}, **options
        )
        assert_allclose(swept.tables["sweep"]["mode_1_frequency (omega2)"], factors)
        assert swept.reused == reused


def test_a_network_can_be_tuned():
    net = mlattice.Network(vectors=[[1]])
    net.spring(net.node("a", mass=1), net.node("b", at=[0.5], mass="m"), k=1)
    net.spring("b", "a", offset=1, k=1)
    design = net.design(unit="omega2", parameters={"m": 1})
    tuned = mlattice.tune(design, gap=(3, 4), vary={"m": [0.1, 1]}, evaluations=50)
    # The gap of a diatomic chain runs from 2k/M to 2k/m.
    assert tuned.met
    assert (tuned.gap.lo, tuned.gap.hi) == pytest.approx((2, 2 / tuned.values["m"]))
