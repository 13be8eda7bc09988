"""Ribbons and slabs, against closed forms, rings of the same cells, and the dense solver."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mlattice
from mlattice.solve.bloch.banded import BandedSpectrum
from mlattice.solve.bloch.choice import spectrum_of
from mlattice.solve.bloch.full import FullSpectrum
from mlattice.solve.bloch.waves import waves_along
from mlattice.solve.bloch.zone import Stop, ZonePath, sample_path

from support import CONFIGS, refusal, shipped, summary_of


def scalar(name, cells, **finite):
    """A named lattice of unit masses and springs, which moves across its plane."""
    lattice = {"name": name, "mass": 1.0, "spring": {"k": 1.0}}
    cell = {"type": "network", "dofs": ["w"], "lattice": lattice}
    return {"unit": "omega2", "cell": cell, "finite": {"cells": cells, **finite}}


def chain(q):
    return 2 - 2 * np.cos(2 * np.pi * np.asarray(q))


ACROSS = {
    "fixed": np.arange(1, 6) / 12,
    "free": np.arange(5) / 10,
    "periodic": np.arange(5) / 5,
}
"""The wavenumbers that five masses in a row have."""


@pytest.mark.parametrize("sides", ACROSS)
@pytest.mark.parametrize("cells", [["infinite", 5], [5, "infinite"]])
def test_a_square_ribbon_has_standing_waves_across_it(cells, sides):
    result = mlattice.bands(mlattice.load(scalar("square", cells, sides=sides)), points=5)
    assert_allclose(result.frequencies, chain(result.q) + np.sort(chain(ACROSS[sides])), atol=1e-12)
    *_, lo, hi = result.tables["bands-bulk"].values()
    assert_allclose(np.c_[lo, hi - 4], chain(result.q).repeat(2, axis=1), atol=1e-12)


def test_a_slab_and_a_rod_of_a_cubic_lattice():
    across = chain(ACROSS["fixed"])
    slab = mlattice.load(scalar("cubic", ["infinite", 5, "infinite"]))
    assert_allclose(
        mlattice.band_frequencies(slab, [[0.1, 0.3]])[0], chain([0.1, 0.3]).sum() + across
    )
    rod = mlattice.bands(mlattice.load(scalar("cubic", [5, 5, "infinite"])), at=[0.2], points=2)
    assert_allclose(rod.at[0].frequencies, np.sort((chain(0.2) + across + across[:, None]).ravel()))
    assert_allclose([rod.at[0].mean_cell[0], rod.at[0].mean_cell_2[0]], 3)


def test_a_light_layer_binds_a_wave_in_a_slab():
    config = scalar("cubic", ["infinite", "infinite", 15]) | {"defect": [{"cell": 5, "mass": 0.5}]}
    [point] = mlattice.bands(mlattice.load(config), at=[[0.5, 0.5]], points=2).at
    # The wave falls as (−λ)^|n|, where ω² = 10 + λ + 1/λ and ω²/2 = 10 + 2λ.
    decay = (np.sqrt(112) - 10) / 6
    assert point.frequencies[-1] == pytest.approx(10 + decay + 1 / decay)
    assert point.mean_cell[-1] == pytest.approx(5)


def ring_frequencies(design, length):
    """Those of a ribbon that is closed on itself after so many cells: all its q = n/length."""
    cells = [length, *design.data["finite"]["cells"][1:]]
    defects = [
        each | {"cell": {"from": [1, each["cell"]], "to": [length, each["cell"]]}}
        for each in design.data.get("defect", [])
    ]
    ring = design.set({"finite.cells": cells, "finite.left": "periodic", "defect": defects})
    stiffness, mass = (matrix.toarray() for matrix in ring.matrices())
    inverses = scipy.linalg.eigvalsh(mass, stiffness + 1e6 * design.lattice.meshed * mass + mass)
    return (
        np.sort(1 / inverses[inverses > 1e-12 * inverses.max()]) - 1 - 1e6 * design.lattice.meshed
    )


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from(["honeycomb", "kagome", "triangular"]),
    st.sampled_from(["free", "fixed", 0.4]),
    st.sampled_from(["free", "fixed"]),
    st.booleans(),
    st.floats(0.2, 3),
)
def test_any_ribbon_has_the_modes_of_a_ring_cut_from_it(name, bottom, top, massless, factor):
    config = scalar(name, ["infinite", 3], bottom=bottom, top=top)
    del config["cell"]["dofs"]
    config["cell"]["node"] = [{"name": "b", "mass": 0.0}] * (massless and name == "kagome")
    config["defect"] = [{"cell": 2, "stiffness": factor}, {"cell": 3, "mass": factor}]
    design = mlattice.load(config)
    ours = mlattice.band_frequencies(design, [0, 1 / 3, 2 / 3])
    assert_allclose(np.sort(ours.ravel()), ring_frequencies(design, 3), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "changes"),
    [("hexagonal-beams", {}), ("coated-cylinder", {"cell.mesh_size": 0.01})],
)
def test_so_do_ribbons_of_beams_and_solids(name, changes):
    finite = {"cells": ["infinite", 2], "top": "free"}
    changes = changes | {"finite": finite, "defect": [{"cell": 2, "mass": 0.7}], "bands.lowest": 2}
    design = shipped(name, changes | {"unit": "omega2"})
    ours = np.sort(mlattice.band_frequencies(design, [0, 0.5]).ravel())
    assert_allclose(ours[:2], ring_frequencies(design, 2)[:2], rtol=2e-4)


def test_the_valley_wall_carries_one_wave_each_way():
    summary = summary_of("bands", CONFIGS / "valley-wall.toml", "--points", 3)
    [gap] = summary["bulk_gaps"]
    assert [gap["lo"], gap["hi"]] == pytest.approx(np.sqrt([3 / 1.25, 3]))
    found = [
        (each["side"], each["cell"], each["direction"], each["net"]) for each in gap["branches"]
    ]
    assert found == [("inside", 12.5, "backward", -1), ("inside", 12.5, "forward", 1)]
    assert gap["net"] == {"bottom": 0, "top": 0, "inside": 0}
    wide = {"finite.cells": ["infinite", 100], "defect.1.cell.to": 50, "defect.2.cell.from": 51}
    omega = mlattice.band_frequencies(shipped("valley-wall", wide), [1 / 3])
    [omega2] = omega[(omega > gap["lo"] + 0.01) & (omega < gap["hi"])] ** 2
    # At the valley the inclined bonds add up to 1. An even wave that falls by λ a cell has
    # (2 − ω²)(3 − 1.25ω²) = 1 + λ at the wall, and (3 − ω²)(3 − 1.25ω²) = 2 + λ + 1/λ beside it.
    decay = (2 - omega2) * (3 - 1.25 * omega2) - 1
    assert (3 - omega2) * (3 - 1.25 * omega2) == pytest.approx(2 + decay + 1 / decay, 1e-5)


@pytest.mark.parametrize(("width", "spin"), [(5, 0.6), (8, -0.6)])
def test_gyroscopes_send_edge_waves_one_way_even_where_the_sides_mix(width, spin):
    design = shipped(
        "gyroscopic-honeycomb", {"finite": {"cells": ["infinite", width]}, "g": spin, "c": 0}
    )
    result = mlattice.bands(design, points=3, at=[0.1])
    way = np.sign(spin)
    assert [gap.net for gap in result.bulk_gaps[1:]] == [{"bottom": -way, "top": way}] * 3
    [point] = result.at
    for branch in result.bulk_gaps[2].branches:
        # Beside the crossing, the wave at that side has the group velocity that its name says.
        inside = (point.frequencies > branch.lo) & (point.frequencies < branch.hi)
        own = inside & (np.abs(point.mean_cell - branch.cell) < 1)
        assert np.sign(point.group_velocities[own]) == [branch.net]


def test_a_wall_between_opposite_spins_carries_the_waves_of_both_sides():
    changes = {"finite": {"cells": ["infinite", 12]}, "defect": [{"cell": {"from": 7}, "spin": -1}]}
    result = mlattice.bands(shipped("gyroscopic-honeycomb", changes), points=3)
    assert result.bulk_gaps[2].net == {"bottom": -1, "top": -1, "inside": 2}


def test_a_waveguide_has_the_branch_of_its_closed_form():
    config = scalar("square", ["infinite", 21]) | {"defect": [{"cell": 11, "mass": 4.0}]}
    config["cell"]["spring"] = [{"from": "a", "to": "ground", "k": 5.0}]
    result = mlattice.bands(mlattice.load(config), points=3, shapes=True)
    [[branch]] = [gap.branches for gap in result.bulk_gaps]
    # With d = 7 + 4 sin²πq, a wave that falls by λ has ω² = d − λ − 1/λ and 4ω² = d − 2λ.
    d = np.array([7, 11])
    decay = (3 * d - np.sqrt(9 * d**2 - 32)) / 4
    assert [branch.lo, branch.hi] == pytest.approx((d - 2 * decay) / 4, rel=1e-6)
    assert (branch.side, branch.cell, branch.direction, branch.net) == ("inside", 11, "both", 0)
    [shape] = result.shapes
    assert (shape.band, np.abs(shape.displacements).argmax()) == (1, 10)


@pytest.mark.parametrize(
    ("name", "cells", "sides"),
    [
        ("honeycomb", ["infinite", 110], "free"),
        ("cubic", ["infinite", "infinite", 202], "periodic"),
    ],
)
def test_the_band_matrix_gives_the_waves_of_the_dense_solver(name, cells, sides):
    ramp = {"cell": "all", "mass": {"from": 1, "to": 2}}
    config = scalar(name, cells, sides=sides) | {"defect": [ramp]}
    lattice = mlattice.load(config).along_ribbon().lattice
    ends = (Stop("", q[: lattice.dimensions]) for q in ((0.1, 0.2), (0.4, 0.3)))
    samples = sample_path(ZonePath((tuple(ends),)), lattice.vectors, 2)
    banded = spectrum_of(lattice)
    assert isinstance(banded, BandedSpectrum)
    dense = waves_along(FullSpectrum(lattice), samples)
    for ours, error in ((banded.waves_along(samples), 1e-3), (waves_along(banded, samples), 1e-8)):
        assert_allclose(ours.omega2, dense.omega2, atol=1e-12)
        assert_allclose(ours.velocity, dense.velocity, atol=error / 10)
        assert_allclose(ours.shares.places[0][0], dense.shares.places[0][0], atol=100 * error)


def test_other_commands_take_the_bulk_or_say_why_not():
    ribbon, bulk = shipped("valley-wall"), shipped("valley-wall", {"finite": None, "defect": None})
    assert mlattice.show(ribbon).cells == ["infinite", 24]
    assert_allclose(mlattice.meff(ribbon).static_mass, mlattice.meff(bulk).static_mass)
    for analysis in (mlattice.modes, mlattice.defects, mlattice.response):
        with pytest.raises(mlattice.InputError, match="is a ribbon, and"):
            analysis(ribbon)


def test_waves_decay_along_a_ribbon_below_its_cut_off():
    design = mlattice.load(scalar("square", ["infinite", 5]))
    [point] = mlattice.attenuation(design, at=[0.1], points=2).summary["at"]
    assert point["waves"][0]["decay"] == pytest.approx(np.arccosh(1 + (chain(1 / 12) - 0.1) / 2))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"finite.cells": ["infinite", "infinite"]}, "is infinite in every direction"),
        ({"finite.cells": ["infinte", 4]}, 'did you mean "infinite"'),
        ({"finite.cells": ["infinite", 6000]}, "at most 5,000 cells across"),
        ({"finite.left": "free"}, "the sides are bottom, top"),
        ({"defect": [{"cell": [2, 3], "mass": 2}]}, "runs the whole length"),
        ({"defect": [{"cell": 6, "mass": 2}]}, "from 1 to 5"),
    ],
)
def test_mistakes_are_named(changes, words):
    assert words in refusal(scalar("square", ["infinite", 5]), settings=changes)
