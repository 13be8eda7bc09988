"""The key `gyroscopic` of a `matrices` cell."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import mlattice

from support import refusal

SPIN = np.array([[0, 0.5], [-0.5, 0]])
WHIRLS = np.sqrt(1 + 0.25**2) + np.array([-0.25, 0.25])
"""The roots of ω² ± 0.5ω = 1."""

G = np.array([[0, 0.5, -0.25], [-0.5, 0, 0.125], [0.25, -0.125, 0]])
BANNER = "%%MatrixMarket matrix {} real {}\n"
FILES = {
    "skew": BANNER.format("coordinate", "skew-symmetric") + "3 3 3\n2 1 -.5\n3 1 .25\n3 2 -.125\n",
    "mixed": BANNER.format("coordinate", "skew-symmetric") + "3 3 3\n1 2 .5\n3 1 .25\n3 2 -.125\n",
    "array": BANNER.format("array", "skew-symmetric") + "3 3\n-0.5\n0.25\n-0.125\n",
    "triangle": BANNER.format("coordinate", "general") + "3 3 3\n1 2 .5\n1 3 -.25\n2 3 .125\n",
    "ragged": "0\n-0.5 0\n0.25 -0.125 0\n",
    "square": "0 0.5 -0.25\n-0.5 0 0.125\n0.25 -0.125 0\n",
}


def chain(size=2, outer=None, **keys):
    cell = {"type": "matrices", "stiffness": [1.0] * size, "mass": [1.0] * size, **keys}
    cell |= {"outer": outer} if outer else {}
    return {"cell": cell, "chain": {"spring": {"matrix": [1.0] * (len(outer or ()) or size)}}}


def at_rest(design):
    return mlattice.bands(design, at=[0], points=2).at[0].frequencies


@pytest.mark.parametrize("spin", [SPIN.tolist(), SPIN, sparse.csr_array(SPIN)])
def test_it_splits_the_frequencies_and_is_saved(spin, tmp_path):
    design = mlattice.load(chain(gyroscopic=spin))
    assert_allclose(at_rest(design), WHIRLS)
    assert_allclose(at_rest(mlattice.load(design.save(tmp_path / "saved.toml"))), WHIRLS)
    assert [matrix.toarray().tolist() for matrix in design.matrices(0)] == [np.eye(2).tolist()] * 2


@pytest.mark.parametrize("form", FILES)
def test_each_form_of_file_keeps_its_signs(form, tmp_path):
    (tmp_path / "G.txt").write_text(FILES[form])
    design = mlattice.load(chain(3, gyroscopic=str(tmp_path / "G.txt")))
    assert_allclose(design.lattice.cut_free("gyroscopic"), G)


def test_it_goes_through_fixed_dofs_and_constraints():
    assert_allclose(at_rest(mlattice.load(chain(3, [1, 2], gyroscopic=G, fixed=[3]))), WHIRLS)
    # A multiplier ties DOF 3 to DOF 2. They share its mass, its spring and its spin.
    stiffness = np.diag([1, 0.5, 0.5, 0])
    stiffness[3, 1:3] = stiffness[1:3, 3] = 1, -1
    spin = np.outer([1, 0, 0, 0], [0, 0.25, 0.25, 0])
    tied = chain(4, [1, 2], stiffness=stiffness, mass=[1, 0.5, 0.5, 0], gyroscopic=spin - spin.T)
    assert_allclose(at_rest(mlattice.load(tied)), WHIRLS)


def test_it_is_shared_between_faces_and_scaled_by_spin_alone():
    cell = {"type": "matrices", "stiffness": np.kron([[1.5, -1], [-1, 1.5]], np.eye(2))}
    cell |= {"mass": [0.5] * 4, "gyroscopic": np.kron(np.eye(2), SPIN / 2)}
    config = {"cell": cell | {"left": [1, 2], "right": [3, 4]}}
    assert_allclose(at_rest(mlattice.load(config)), WHIRLS)
    config |= {"finite": {"cells": 1, "sides": "periodic"}}
    config |= {"defect": [{"cell": 1, "stiffness": 4, "spin": 2}]}
    assert_allclose(mlattice.modes(mlattice.load(config)).frequencies, 2 * WHIRLS)


def test_it_is_paired_by_position():
    ends = {"x": [0, 0, 1, 1], "y": [0] * 4, "direction": ["x", "y"] * 2}
    cell = {"type": "matrices", "stiffness": np.kron([[1.5, -1], [-1, 1.5]], np.eye(2))}
    cell |= {"mass": [0.5] * 4, "gyroscopic": np.kron(np.eye(2), SPIN / 2)}
    design = mlattice.load({"cell": cell | {"positions": ends, "vectors": [[1, 0]]}})
    assert_allclose(at_rest(design), WHIRLS)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"gyroscopic": [[0, 0.5], [0.5, 0]]}, "is not skew: row 1, column 2 is 0.5, and row 2"),
        ({"gyroscopic": [[1, 0.5], [-0.5, 0]]}, "is not skew: row 1, column 1 is 1"),
        ({"gyroscopic": SPIN.tolist(), "mass": [1, 0]}, "no mass, mainly of DOF 2"),
        ({"gyroscopic": SPIN.tolist(), "mass": [[1, 1], [1, 1]]}, "a motion with no mass"),
        ({"gyroscopic": G.tolist()}, "has size 3×3"),
        ({"damping": SPIN.tolist()}, "cell.gyroscopic"),
    ],
)
def test_a_wrong_matrix_is_refused(keys, words):
    assert words in refusal(chain(**keys))


def test_files_and_periods_that_cannot_hold_it_are_refused(tmp_path):
    path = tmp_path / "G.mtx"
    path.write_text(FILES["skew"])
    assert "cell.gyroscopic" in refusal(chain(3, damping=str(path)))
    path.write_text(FILES["skew"].replace("skew-", ""))
    assert "declares its matrix symmetric" in refusal(chain(3, gyroscopic=str(path)))
    long = {"chain.pattern": [1, 2] * 1251}
    assert "limit with gyroscopes" in refusal(chain(gyroscopic=SPIN.tolist()), settings=long)
