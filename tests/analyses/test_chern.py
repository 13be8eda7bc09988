"""Chern numbers and the Berry curvature, against the edges of a ribbon and against closed forms."""

import copy
import itertools
import tomllib

import frames
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from trusses import HEXAGONAL, ROOT3, load, network

import mlattice
from mlattice.solve.topology import chern

import large
import meshes
from support import CONFIGS, refusal, saved, shipped

TURN = np.array([[0.0, 1.0], [-1.0, 0.0]])


@pytest.fixture(autouse=True)
def coarse_grids(monkeypatch):
    """They are quick, and leave more to the refinement."""
    for name in ("FINE_GRID", "MEDIUM_GRID"):
        monkeypatch.setattr(f"mlattice.solve.bloch.gaps.{name}", 12)


def honeycomb(spin=0.6, ground=1.0, a=None, b=None, bond=None, **keys):
    nodes = {
        "a": {"at": [0.0, 0.0], "spin": spin, **(a or {})},
        "b": {"at": [0.5, ROOT3 / 6], "spin": spin, **(b or {})},
    }
    springs = [("b", "a", step, {"k": 1.0, **(bond or {})}) for step in ([0, 0], [1, 0], [0, 1])]
    springs += [(name, "ground", None, {"k": ground}) for name in nodes if ground]
    return network(HEXAGONAL, nodes, springs, **keys)


def of_one_node(vectors, steps, spin):
    return network(
        vectors, {"a": {"at": [0.0, 0.0], "spin": spin}}, [("a", "a", *s) for s in steps]
    )


def with_massless_node():
    cell = honeycomb()
    cell["node"].append({"name": "c", "at": [0.2, 0.5], "mass": 0.0})
    cell["spring"] += [{"from": "c", "to": to, "k": 0.5, "shear": 0.1} for to in "ab"]
    return cell


def ribbon(cell, width):
    """K, M and G of a ribbon along the first vector: shape (3 offsets along it, 3, rows, rows)."""
    names = [node["name"] for node in cell["node"]]
    places = {node["name"]: np.array(node["at"]) for node in cell["node"]}
    terms = np.zeros((3, 3, width, len(names), 2, width, len(names), 2))
    for row, (n, node) in itertools.product(range(width), enumerate(cell["node"])):
        terms[1, 1:, row, n, :, row, n] = node["mass"] * np.eye(2), node.get("spin", 0) * TURN
    for row, spring in itertools.product(range(width), cell["spring"]):
        i = names.index(spring["from"])
        if spring["to"] == "ground":
            terms[1, 0, row, i, :, row, i] += spring["k"] * np.eye(2)
            continue
        j, (along, across) = names.index(spring["to"]), spring.get("offset", (0, 0))
        bond = places[spring["to"]] - places[spring["from"]]
        bond = bond + np.array([along, across]) @ cell["vectors"]
        axis = np.outer(bond, bond) / (bond @ bond)
        stiffness = spring["k"] * axis + spring.get("shear", 0) * (np.eye(2) - axis)
        pair = np.array([stiffness, spring.get("inertance", 0) * axis])
        if 0 <= (other := row + across) < width:
            terms[1, :2, row, i, :, row, i] += pair
            terms[1, :2, other, j, :, other, j] += pair
            terms[1 + along, :2, row, i, :, other, j] -= pair
            terms[1 - along, :2, other, j, :, row, i] -= pair
    return terms.reshape(3, 3, *[2 * width * len(names)] * 2)


def net_along_top(cell, omega, width=10):
    """Waves e^{i(kx − ωt)} of this frequency that run along the top to the right, less to the left.

    With x to the right and the ribbon below, those run clockwise.
    """
    stiffness, mass, spin = np.moveaxis(ribbon(cell, width), 1, 0)
    back, own, on = stiffness - 1j * omega * spin - omega**2 * mass
    size, unit = len(own), np.eye(len(own))
    pencil = np.block([[0 * unit, unit], [-back, -own]]), scipy.linalg.block_diag(unit, on)
    net = 0
    factors, shapes = scipy.linalg.eig(*pencil)
    for z, shape in zip(factors, shapes[:size].T, strict=True):
        weights = np.abs(shape) ** 2
        if abs(abs(z) - 1) < 1e-7 and weights[size // 2 :].sum() > weights.sum() / 2:
            net += int(np.sign((shape.conj() @ (1j * z * on - 1j * back / z) @ shape).real))
    return net


TRIANGLE = [([1, 0], {"k": 1.0}), ([0, 1], {"k": 1.0}), ([-1, 1], {"k": 1.0})]
CASES = {
    "pinned": (honeycomb(), [1, 1, 1]),
    "reversed": (honeycomb(-0.6), [-1, -1, -1]),
    "unequal": (honeycomb(0.3, b={"mass": 1.6}), None),
    "inerters": (honeycomb(0.8, bond={"inertance": 0.1}), None),
    "massless": (with_massless_node(), None),
    "free, with a floppy band": (honeycomb(1.0, ground=0), None),
    "free": (of_one_node(HEXAGONAL, TRIANGLE, 3.0), None),
    "free, with no net spin": (honeycomb(1.5, 0, b={"spin": -1.5}, bond={"shear": 0.2}), None),
}


@pytest.mark.parametrize("name", CASES)
def test_the_chern_number_counts_the_waves_that_run_clockwise(name):
    cell, expected = CASES[name]
    gaps = [gap for gap in mlattice.topology(load(cell)).gaps if gap.bands]
    counted = [net_along_top(cell, 0.43 * gap.lo + 0.57 * gap.hi) for gap in gaps]
    assert gaps and [gap.chern for gap in gaps] == counted == (expected or counted)
    ways = {1: "clockwise", 0: None, -1: "anticlockwise"}
    assert [gap.edge_waves for gap in gaps] == [ways[np.sign(net)] for net in counted]


def test_bands_counts_as_many_branches_on_a_ribbon():
    design = load(honeycomb(), finite={"cells": ["infinite", 8]}, bands={"points": 11})
    numbers = [gap.chern for gap in mlattice.topology(design).gaps if gap.bands]
    bulk_gaps = [gap for gap in mlattice.bands(design).summary["bulk_gaps"] if gap["lo"]]
    assert [gap["net"]["top"] for gap in bulk_gaps] == numbers == [1, 1, 1]
    assert [-gap["net"]["bottom"] for gap in bulk_gaps] == numbers


@pytest.mark.parametrize("change", [[[0, 1], [1, 0]], [[1, 0], [1, 1]]])
def test_the_choice_of_vectors_changes_nothing(change):
    cell = honeycomb(b={"mass": 1.2})
    other = copy.deepcopy(cell) | {"vectors": (np.array(change) @ HEXAGONAL).tolist()}
    for spring in other["spring"][:3]:
        spring["offset"] = np.rint(spring["offset"] @ np.linalg.inv(change)).astype(int).tolist()
    ours, theirs = (mlattice.topology(load(each)).gaps[-1] for each in (cell, other))
    assert ours.chern == theirs.chern == 1
    # A valley is known by its k, which is at a corner of the zone whose kx has a sign.
    by_corner = [
        sorted(gap.valleys, key=lambda v: np.cos(3 * np.arctan2(v.k[1], v.k[0])))
        for gap in (ours, theirs)
    ]
    assert_allclose(*[[valley.chern for valley in each] for each in by_corner], atol=2e-3)


def test_a_tiny_gap_off_the_grid_gets_the_number_of_a_wide_one():
    cell = honeycomb(-1e-8)
    cell["spring"][0]["k"] = 1.07  # moves the cones away from K
    tiny = mlattice.topology(load(cell)).gaps[2]
    for node in cell["node"]:
        node["spin"] = -0.4
    wide = mlattice.topology(load(cell)).gaps[2]
    assert tiny.width < 1e-8 and tiny.bands == wide.bands == 2
    assert tiny.chern == net_along_top(cell, 0.43 * wide.lo + 0.57 * wide.hi) == -1


def test_beams_have_the_numbers_of_their_dynamic_stiffness():
    cell = frames.named("honeycomb", mass=0.01, spin=0.1)
    cell["lattice"]["beam"]["elements"] = 1
    design = frames.loaded(cell, bands={"lowest": 4})
    q, gaps = np.indices((36, 36)).reshape(2, -1).T / 36, mlattice.topology(design).gaps
    k, g, m = (design.lattice.blocks.at(kind, q) for kind in ("stiffness", "gyroscopic", "mass"))
    for gap in gaps:
        # K − iωG − ω²M has a negative eigenvalue for each band below ω, whatever M(q) is.
        omega = (gap.lo + gap.hi) / 2
        states = np.linalg.eigh(k - 1j * omega * g - omega**2 * m)[1][..., : gap.bands]
        states = states.reshape(36, 36, -1, gap.bands)
        bras = states.conj().swapaxes(2, 3)
        first, second = (np.linalg.det(bras @ np.roll(states, -1, axis)) for axis in (0, 1))
        loops = first * np.roll(second, -1, 0) / (np.roll(first, -1, 1) * second)
        assert gap.chern == pytest.approx(-np.angle(loops).sum() / (2 * np.pi), abs=1e-9)
    assert [gap.chern for gap in gaps] == [1, 2, 0]


def test_a_number_that_is_not_certain_is_not_given(monkeypatch):
    monkeypatch.setattr(chern, "MOST_POINTS", 50)
    result = mlattice.topology(load(honeycomb(1e-6)))
    assert result.gaps[-1].chern is None and "get no Chern number" in " ".join(result.notes)


def test_bands_that_overlap_in_frequency_have_a_number_but_no_gap():
    result = mlattice.topology(load(of_one_node(HEXAGONAL, TRIANGLE, 0.01)))
    ((below,), (wide,)) = result.direct_gaps, mlattice.topology(load(CASES["free"][0])).gaps
    assert not result.gaps and (below.bands, below.chern) == (1, wide.chern)


def test_touching_bands_are_located_and_leave_the_open_gaps_their_numbers():
    result = mlattice.topology(load(honeycomb(0.0, b={"mass": 1.5}, bond={"shear": 0.3})))
    assert [(each.bands, each.point) for each in result.touching] == [([1, 2], "Γ"), ([3, 4], "Γ")]
    assert [(gap.bands, gap.chern) for gap in result.gaps] == [(0, 0), (2, 0)]


def test_a_lattice_with_no_gap_is_refused_with_the_place_of_its_cone():
    # 1.2 + e^{iα} + e^{−iα} = 0, at q = ±(α, −α)/2π.
    text = refusal(
        (CONFIGS / "honeycomb.toml").read_text(), mlattice.topology, {"cell.spring.1.k": 1.2}
    )
    place = f"{np.arccos(-0.6) / (2 * np.pi):.6g}"
    assert "bands 1 and 2 touch" in text and place in text and f"{3.2**0.5:.6g} rad/s" in text


def test_odd_springs_are_refused():
    cell = honeycomb(0.0)
    cell["spring"].append({"from": "a", "to": "b", "matrix": [[1, 0.1], [-0.1, 1]], "odd": True})
    assert "odd springs" in refusal({"cell": cell}, mlattice.topology)


def test_the_curvature_of_a_honeycomb_is_that_of_two_levels():
    result = mlattice.topology(shipped("honeycomb", {"mass_b": 1.5, "bands.grid": 48}))
    table = result.tables["topology-curvature"]
    k = np.c_[table["kx (rad/length)"], table["ky (rad/length)"]]
    # The dynamical matrix is d·σ and a constant. The lower band has Ω = d·(∂x d × ∂y d)/2|d|³.
    bonds = np.array([[0.5, ROOT3 / 6], [-0.5, ROOT3 / 6], [0, -ROOT3 / 3]])
    terms = -np.exp(1j * k @ bonds.T) / 1.5**0.5
    d, along_x, along_y = (
        np.c_[f.real, -f.imag, np.full(len(k), bias)]
        for f, bias in ((terms.sum(axis=1), 0.5), *((1j * terms @ part, 0.0) for part in bonds.T))
    )
    exact = (d * np.cross(along_x, along_y)).sum(axis=1) / 2 / np.linalg.norm(d, axis=1) ** 3
    assert_allclose(table["curvature (length^2)"], exact, atol=0.02 * exact.max())
    areas = table["area (rad^2/length^2)"]
    assert areas.sum() == pytest.approx(8 * np.pi**2 / ROOT3)
    assert np.linalg.norm(k, axis=1).max() <= 4 * np.pi / 3
    valley, opposite = result.gaps[0].valleys
    assert_allclose(valley.k, [4 * np.pi / 3, 0], atol=1e-12)
    assert valley.chern == -opposite.chern
    assert valley.chern == pytest.approx(np.minimum(exact, 0) @ areas / (2 * np.pi), abs=2e-3)


@pytest.mark.parametrize(("mass", "expected"), [(1 + 1e-7, -0.5), (1 - 1e-7, 0.5)])
def test_a_valley_tends_to_a_half(mass, expected):
    (gap,) = mlattice.topology(shipped("honeycomb", {"mass_b": mass})).gaps
    assert (gap.chern, gap.valleys[0].chern) == (0, expected)


def test_valleys_of_a_zone_that_is_not_hexagonal_are_at_its_cones():
    settings = {"mass_b": 1.001, "cell.vectors": [[1.0, 0.0], [0.4, 1.1]], "cell.spring.1.k": 1.2}
    valley = mlattice.topology(shipped("honeycomb", settings)).gaps[0].valleys[0]
    assert abs(1.2 + np.exp(2j * np.pi * np.array(valley.q)).sum()) < 1e-4
    assert valley.name == "V" and abs(valley.chern) == pytest.approx(0.5, abs=3e-3)


def test_a_reduced_mesh_has_the_curvature_of_the_whole_one(monkeypatch):
    def wedge(places):
        return ((places.sum(axis=1) < 0.7) & (places[:, 0] < 0.5)).astype(int)

    mesh = meshes.solid(HEXAGONAL, 4, [(1.0, 0.3, 1.0), (20.0, 0.3, 30.0)], wedge)
    config = large.config_of(mesh, bands={"lowest": 3})
    whole = mlattice.topology(mlattice.load(config))
    monkeypatch.setattr("mlattice.solve.bloch.choice.LARGE_MESH", 20)
    reduced = mlattice.topology(mlattice.load(config))
    assert reduced.spectrum.approximate and not whole.spectrum.approximate
    assert whole.gaps[0].valleys and whole.gaps[0].chern == reduced.gaps[0].chern == 0
    bands = whole.gaps[0].bands
    ours, theirs = reduced.curvatures[bands].flux, whole.curvatures[bands].flux
    assert_allclose(ours, theirs, atol=0.02 * np.abs(theirs).max())


def test_a_sweep_crosses_the_point_where_the_gaps_close():
    swept = mlattice.sweep(
        shipped("honeycomb"), command="topology", over={"mass_b": [0.9, 1.0, 1.1]}, jobs=1
    ).tables["sweep"]
    assert (swept["status"], swept["touching"]) == (["ok"] * 3, [0, 1, 0])
    assert swept["gap_1_chern"] == [0, None, 0] and "gap_1_zak_phase (rad)" not in swept
    assert_allclose(np.sign(swept["gap_1_valley_chern"]), [1, np.nan, -1])


def test_a_record_holds_the_numbers_and_an_older_one_still_passes(tmp_path):
    others = ["meff", "moduli", "bands", "modes", "attenuation"]
    config = saved({"cell": honeycomb(), "check": {"skip": others}}, tmp_path)
    record = config.with_suffix(".expected.toml")
    mlattice.check(config, update=True)
    assert [gap["chern"] for gap in tomllib.loads(record.read_text())["topology"]["gaps"]] == [
        0,
        1,
        1,
        1,
    ]
    reversed_spins = {"cell.node.1.spin": -0.6, "cell.node.2.spin": -0.6}
    assert not mlattice.check(config, set=reversed_spins).passed
    record.write_text(record.read_text().partition("[topology]")[0])
    assert mlattice.check(config).passed
