"""Fixed DOFs and rigid bars, against closed forms and the limit of stiff springs."""

import numpy as np
import pytest
from frames import beam, config, loaded
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mlattice

from support import refusal, shipped

STIFF = 1e8


def bar(source, to, **keys):
    return {"from": source, "to": to, "rigid": True, **keys}


def spring(source, to, k, **keys):
    return {"from": source, "to": to, "k": k, **keys}


def penalised(cell):
    """With stiff springs for its bars."""
    return cell | {
        "spring": [
            s | {"rigid": False, "k": STIFF} if s.get("rigid") else s for s in cell["spring"]
        ]
    }


def linkage(height, mass=0.0):
    """A chain with two bars that meet above each spring."""
    return {
        "vectors": [[1.0, 0.0]],
        "node": [
            {"name": "a", "mass": 1.0, "fixed": ["y"]},
            {"name": "t", "at": [0.5, height], "mass": mass, "inner": True},
        ],
        "spring": [spring("a", "a", 1.0, offset=[1]), bar("a", "t"), bar("t", "a", offset=[1])],
    }


def lateral_resonator():
    """Huang and Sun's, whose modulus is negative from √0.4 to √0.5."""
    cell = linkage(0.25)
    cell["node"].append({"name": "r", "at": [0.5, 0.5], "mass": 0.5, "inner": True, "fixed": "x"})
    cell["spring"].append(spring("t", "r", 0.25))
    return cell


def test_a_lateral_resonator_has_a_gap_and_no_negative_mass():
    result = mlattice.bands(loaded(lateral_resonator()), points=3)
    [gap] = result.gaps
    # At q = ½: ω² = 4(1 + ¼ω²/(ω² − ½)).
    assert_allclose([gap.lo**2, gap.hi**2], [np.roots([1, -5.5, 2]).min(), 0.5], rtol=1e-12)
    assert (result.bands, result.negative_mass) == (2, [])
    model = mlattice.show(loaded(lateral_resonator()))
    assert ([dof.name for dof in model.dofs], model.fixed_dofs) == (["a.x", "r.y"], ("a.y", "r.x"))


@pytest.mark.parametrize("height", [0.02, 0.5])
def test_bars_amplify_inertia(height):
    q = np.array([0.1, 0.3, 0.5])
    sine2 = np.sin(np.pi * q) ** 2
    exact = 4 * sine2 / (1 + 0.3 * (1 - sine2) + 0.3 * sine2 * (0.5 / height) ** 2)
    design = loaded(linkage(height, 0.3), unit="omega2")
    assert_allclose(mlattice.band_frequencies(design, q)[:, 0], exact, rtol=1e-12)
    assert mlattice.show(design).total_mass == pytest.approx(1.3)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.integers(1, 3))
def test_bars_are_the_limit_of_stiff_springs(seed, dimensions, bars):
    rng = np.random.default_rng(seed)
    nodes = [{"name": n, "at": rng.random(dimensions), "mass": 0.5 + rng.random()} for n in "abcd"]

    def offset():
        return rng.integers(-1, 2, dimensions)

    springs = [spring(*pair, 1.0, shear=0.4, offset=offset()) for pair in ("ab", "bc", "cd", "da")]
    springs += [bar(*pair, offset=offset()) for pair in ("ac", "cb", "db")[:bars]]
    cell = {"vectors": np.eye(dimensions), "node": nodes, "spring": springs}
    exact, stiff = (
        mlattice.band_frequencies(loaded(each, unit="omega2"), [[0.3, 0.1, 0.4][:dimensions]])[0]
        for each in (cell, penalised(cell))
    )
    assert len(exact) == 4 * dimensions - bars
    assert_allclose(exact, stiff[: len(exact)], rtol=1e-5, atol=1e-5)


def test_a_wave_runs_backward_where_mass_and_stiffness_are_both_negative():
    q = np.array([0.1, 0.2, 0.4])
    omega2 = mlattice.band_frequencies(shipped("double-negative"), q)[:, 1] ** 2
    mass, stiffness = 1 + 0.18 / (0.36 - omega2), 1 + 0.25 * omega2 / (omega2 - 0.5)
    assert_allclose(mass * omega2, 4 * stiffness * np.sin(np.pi * q) ** 2)
    assert (np.r_[mass, stiffness, np.diff(omega2)] < 0).all()


def test_a_square_with_a_redundant_bar_is_one_rigid_body():
    corners = {"a": [1, 0], "b": [0, 1], "c": [-1, 0], "d": [0, -1]}
    nodes = [{"name": name, "at": at, "mass": 1.0} for name, at in corners.items()]
    springs = [bar(*pair) for pair in ("ab", "bc", "cd", "da", "ac", "bd")]
    springs += [spring("a", "c", 1e3), *(spring(name, "ground", 4.0) for name in corners)]
    found = mlattice.modes(loaded({"node": nodes, "spring": springs})).frequencies
    assert_allclose(found, [2, 2, 2], rtol=1e-12)


def test_a_bar_to_the_ground_is_a_roller():
    springs = [bar("a", "ground", direction=[1, 1]), spring("a", "ground", 8.0, direction=[1, 0])]
    design = loaded({"node": [{"name": "a", "at": [0, 0], "mass": 1.0}], "spring": springs})
    assert_allclose(mlattice.modes(design).frequencies, [2.0])


def test_a_support_leaves_its_inner_mass_to_move():
    nodes = [{"name": "wall", "fixed": True}, {"name": "m", "mass": 1.0, "inner": True}]
    design = loaded({"node": nodes, "spring": [spring("wall", "m", 9.0)]})
    assert_allclose(mlattice.modes(design).frequencies, [3.0])


def test_a_bar_props_a_beam():
    nodes = [{"name": "a", "at": [0, 0], "fixed": True}, {"name": "b", "at": [1, 0]}]
    nodes.append({"name": "c", "at": [0.7, -1], "fixed": True})
    cell = {"node": nodes, "beam": [beam("a", "b", elements=4)], "spring": [bar("b", "c")]}
    exact, stiff = (
        mlattice.modes(loaded(c), lowest=4).frequencies for c in (cell, penalised(cell))
    )
    assert_allclose(exact, stiff, rtol=1e-6)


def test_a_free_side_leaves_out_the_whole_linkage():
    nodes = [{"name": f"a{n}", "at": [n, 0], "mass": 1.0, "fixed": "y"} for n in range(3)]
    nodes += [{"name": f"t{n}", "at": [n + 0.5, 0.2], "mass": 0.3} for n in range(2)]
    springs = [spring(f"a{n}", f"a{n + 1}", 1.0) for n in range(2)]
    springs += [bar(f"t{n}", f"a{n + step}") for n in range(2) for step in (0, 1)]
    for sides, cells, held in (("free", 3, ()), ("fixed", 1, (0, 2))):
        for index in held:
            nodes[index]["fixed"] = True
        piece = loaded(linkage(0.2, 0.3), finite={"cells": cells, "sides": sides})
        typed = loaded(penalised({"node": nodes, "spring": springs}))
        assert_allclose(
            mlattice.modes(piece).frequencies,
            mlattice.modes(typed, lowest=cells).frequencies,
            rtol=1e-6,
        )


def test_the_form_moves_a_follower_with_its_bars():
    form = loaded(linkage(0.25)).lattice.form
    stretched = (form.transfer @ form.offsets[:, 0]).reshape(-1, 3)
    apex = form.points.tolist().index([0.5, 0.25])
    assert_allclose(stretched[apex], [0.5, -1, 0])
    assert {patch.role: len(patch.nodes) for patch in form.patches} == {
        "mass": 1,
        "spring": 1,
        "bar": 2,
    }


def chain(*springs, **node):
    return {"vectors": [[1]], "node": [{"name": "a", "mass": 1, **node}], "spring": list(springs)}


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (
            chain(bar("a", "a", offset=1)),
            "cell.spring.1 is rigid, and so are others in an unbroken",
        ),
        (linkage(1e-8), "cell.spring.3 is rigid, and so are others"),
        (chain(bar("a", "a", offset=1, k=1)), "k has nothing to act on"),
        (chain(bar("a", "ground")), "cannot move"),
        (chain(fixed=["y"]), 'fixed has "y", which is no DOF'),
        (chain(bar("a", "a", offset=1)) | {"dofs": ["y", "z"]}, "no DOF moves that way"),
    ],
)
def test_messages(cell, message):
    assert message in refusal(config(cell))


def test_what_cannot_move_cannot_be_driven_or_scaled():
    tables = {"finite": {"cells": 3}, "response": {"drive": {"dof": "a.y"}}}
    assert "which is fixed" in refusal(config(linkage(0.2), **tables), mlattice.response)
    tables["response"] = {"drive": {"dof": "t.y"}}
    assert "make follow other" in refusal(config(linkage(0.2), **tables), mlattice.response)
    tables["defect"] = [{"cell": 1, "spring": 2, "stiffness": 2}]
    assert "a rigid bar, which has no stiffness" in refusal(config(linkage(0.2), **tables))
