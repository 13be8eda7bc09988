"""Solids against the closed forms of elasticity."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import jn_zeros

import mlattice
from mlattice.model.material import Material
from mlattice.model.resolution import Demand
from mlattice.model.solid.elasticity import Solid
from mlattice.model.solid.joints import is_cracked
from mlattice.model.solid.lattice import solid_lattice
from mlattice.model.solid.splitting import as_simplices
from mlattice.solve.bloch.choice import spectrum_of

from solids import MATERIALS, circle, omegas, rectangle, solid, speeds
from support import ROOT

HEXAGONAL = [[1, 0], [0.5, 0.75**0.5]]


def folded(vectors, q, wave_speeds, count):
    """c|k + G| for each speed c and each reciprocal vector G."""
    steps = np.array(list(itertools.product(range(-4, 5), repeat=len(q))))
    sizes = np.linalg.norm((q + steps) @ (2 * np.pi * np.linalg.inv(vectors).T), axis=1)
    return np.sort(np.outer(wave_speeds, sizes).ravel())[:count]


def roots(function, top, count):
    grid = np.linspace(top / 4000, top, 4000, endpoint=False)
    values = function(grid)
    return [
        brentq(function, grid[n], grid[n + 1])
        for n in np.flatnonzero(values[1:] * values[:-1] < 0)[:count]
    ]


def test_the_default_mesh_gives_a_uniform_solids_folded_bands():
    q = np.array([0.31, 0.12])
    errors = omegas(solid(vectors=HEXAGONAL), q, 12) / folded(HEXAGONAL, q, speeds("epoxy"), 12) - 1
    assert errors.min() > 0 and 1e-4 < errors.max() < 2e-3


def test_a_range_gets_the_mesh_that_it_needs():
    top, q = 16 * speeds("epoxy")[1], np.array([0.31, 0.12])
    design = solid(motion="out-of-plane", bands={"range": [0, top]})
    true = folded(np.eye(2), q, speeds("epoxy")[1:], 40)
    assert (true < top).sum() > 15
    assert_allclose(omegas(design, q, (true < top).sum()), true[true < top], rtol=2e-3)


@pytest.mark.parametrize("motion", ["plane-stress", "out-of-plane", None])
def test_each_motion_has_its_own_speeds(motion):
    pressure, shear = speeds("steel")
    vectors, q = (
        (HEXAGONAL, [0.1, 0.05]) if motion else (np.eye(3) + np.eye(3, k=1) / 4, [0.1, 0.05, 0.02])
    )
    known = {"plane-stress": [shear, shear * (2 / 0.7) ** 0.5], "out-of-plane": [shear]}
    waves = known.get(motion, [shear, shear, pressure])
    design = solid(
        background="steel", vectors=np.array(vectors).tolist(), motion=motion, mesh_size=0.3
    )
    assert_allclose(
        omegas(design, q, len(waves)), folded(vectors, np.array(q), waves, len(waves)), 1e-4
    )


@pytest.mark.parametrize("at", [0.15, 0.95])
def test_layers_obey_rytovs_relation(at):
    """One layer is flush with a side, and the other wraps around it."""
    layer = rectangle("steel", [0.3, 1], [at, 0])
    design = solid(layer, vectors=[[1, 0], [0, 0.04]], mesh_size=0.04)
    true = []
    for hard, soft in zip(speeds("steel"), speeds("epoxy"), strict=True):
        ratio = 7850 * hard / (1180 * soft)

        def rytov(omega, hard=hard, soft=soft, ratio=ratio):
            a, b = 0.3 * omega / hard, 0.7 * omega / soft
            mixed = (ratio + 1 / ratio) / 2 * np.sin(a) * np.sin(b)
            return np.cos(a) * np.cos(b) - mixed - np.cos(2 * np.pi * 0.3)

        true += roots(rytov, 2e4, 5)
    assert_allclose(omegas(design, [0.3, 0], 5), np.sort(true)[:5], rtol=5e-5)


def lamb_waves(k, thickness):
    """The lowest symmetric and antisymmetric root of the Rayleigh–Lamb equations in steel."""
    found = []
    for sign in (1, -1):

        def relation(omega, sign=sign):
            p, q = (np.sqrt((omega / c) ** 2 - k**2 + 0j) for c in speeds("steel"))
            one, other = (q, p)[::sign]
            halves = one * thickness / 2, other * thickness / 2
            first = (q**2 - k**2) ** 2 * np.sin(halves[0]) / one * np.cos(halves[1])
            return (first + 4 * k**2 * other * np.sin(halves[1]) * np.cos(halves[0])).real

        found += roots(relation, k * speeds("steel")[0], 1)
    return found


def test_a_strip_and_a_plate_carry_lamb_waves():
    k, steel = 2 * np.pi * 0.2, {"background": "steel", "thickness": 0.8}
    strip = solid(vectors=[[1, 0]], mesh_size=0.1, **steel)
    assert_allclose(omegas(strip, [0.2], 2), np.sort(lamb_waves(k, 0.8)), rtol=2e-5)
    plate = solid(vectors=[[1, 0, 0], [0, 0.3, 0]], mesh_size=0.17, **steel)
    true = np.sort([*lamb_waves(k, 0.8), k * speeds("steel")[1]])
    assert_allclose(omegas(plate, [0.2, 0], 3), true, rtol=3e-4)


def test_the_error_falls_as_the_fourth_power_of_the_element():
    points = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
    mesh = as_simplices(points, [("quad", np.arange(4)[None], np.zeros(1, int))]).halved()[0]
    q, errors = np.array([[0.4, 0.3]]), []
    for _ in range(3):
        mesh = mesh.halved()[0]
        body = Solid(mesh, [Material("epoxy", *MATERIALS["epoxy"].values())], "plane-strain")
        spectrum = spectrum_of(solid_lattice(body, np.eye(2), mesh.partners(np.eye(2))), "full", 1)
        errors += [
            np.sqrt(spectrum.values(q)[0, 0]) / folded(np.eye(2), q[0], speeds("epoxy"), 1)[0] - 1
        ]
    assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 4, atol=0.25)


@pytest.mark.parametrize("poisson", [0.47, 0.49999])
def test_a_rubber_disc_neither_locks_nor_has_corners(poisson):
    """Its first twisting mode changes no volume, and has J₂(ωr/c) = 0 on a true circle."""
    rubber = {"rubber": {"E": 2 + 2 * poisson, "nu": poisson, "rho": 1}}
    disc = solid(
        circle("rubber", 1), background=None, vectors=None, material=rubber, mesh_size=0.16
    )
    found = mlattice.modes(disc, lowest=24)
    assert found.rigid_modes == 3
    assert np.abs(found.frequencies / jn_zeros(2, 1)[0] - 1).min() < 8e-4
    assert mlattice.show(disc).total_mass == pytest.approx(np.pi, rel=1e-5)


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.tuples(*[st.integers(-9, 19)] * 2), st.integers(0, 3))
def test_a_shape_may_lie_anywhere(tenths, turns):
    def with_slot(at, angle):
        shapes = circle("steel", 0.33, at), rectangle("void", [0.3, 0.14], at, angle=angle)
        return solid(*shapes, motion="out-of-plane", mesh_size=0.08)

    moved = with_slot(np.divide(tenths, 10).tolist(), 20 + 90 * turns)
    mass = 7850 * (np.pi * 0.33**2 - 0.042) + 1180 * (1 - np.pi * 0.33**2)
    assert moved.lattice.cut_free("mass").sum() == pytest.approx(mass, rel=1e-5)
    assert_allclose(*(omegas(d, [0.5, 0.5], 4) for d in (moved, with_slot([0.5, 0.5], 20))), 1e-3)


def test_the_default_mesh_resolves_thin_ligaments_and_sharp_corners():
    """Square holes leave a grid of bars. A mesh of half the size must change little."""
    design = solid(rectangle("void", [0.9, 0.9]), bands={"lowest": 4})
    finer = design.meshed_for(Demand(4, refinement=2))
    changes = omegas(design, [0.5, 0.1], 4) / omegas(finer, [0.5, 0.1], 4) - 1
    assert finer.lattice.size > 2 * design.lattice.size and 0 < changes.max() < 1.5e-3


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        ({"sphere": {"at": [0.1, 0.5, 0.5], "radius": 0.3}}, 4 / 3 * np.pi * 0.3**3),
        ({"box": {"at": [0.6, 0.4, 0.2], "size": [0.5, 0.3, 0.4]}}, 0.06),
        ({"cylinder": {"at": [0.5] * 3, "radius": 0.3, "height": 1, "axis": "y"}}, np.pi * 0.09),
        ({"ellipse": {"at": [0.5, 0.5], "size": [0.6, 0.8], "angle": 30}}, np.pi * 0.12),
    ],
)
def test_holes_in_space_have_their_volumes_and_leave_the_sides_alike(shape, volume):
    design = solid(shape | {"material": "void"}, vectors=np.eye(3).tolist(), mesh_size=0.5)
    assert 1 - design.lattice.cut_free("mass").sum() / 3 / 1180 == pytest.approx(volume, rel=2e-3)
    on_sides = np.isclose(design.lattice.form.points[:, :2] % 1, 0) | np.isclose(
        design.lattice.form.points[:, :2], 1
    )
    inner = design.lattice.inner[design.lattice.cut_free_dofs[::3]]
    assert not (on_sides.any(axis=1) & inner).any()


def test_a_loss_factor_turns_a_uniform_solids_roots():
    lossy = {"epoxy": MATERIALS["epoxy"] | {"loss_factor": 0.1}}
    design = solid(
        material=lossy, vectors=[[1, 0]], thickness=0.2, motion="out-of-plane", mesh_size=0.2
    )
    [point] = mlattice.bands(design, lowest=2, points=3, at=[0.2]).at
    assert_allclose(point.damping_ratios, np.sin(np.arctan(0.1) / 2), rtol=1e-7)


def test_sides_that_are_meshed_unlike_are_a_crack():
    points = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0], [0, 0.5], [1, 0.5], [1, 0.4]])
    for middle, cracked in ((5, False), (6, True)):
        quads = np.array([[0, 1, middle, 4], [4, middle, 2, 3]])
        mesh = as_simplices(points, [("quad", quads, np.zeros(2, int))])
        assert is_cracked(mesh, np.eye(2), 1e-9) == cracked


def test_refining_estimates_the_true_error():
    design = solid(motion="out-of-plane", mesh_size=0.25)
    result = mlattice.bands(design, lowest=3, points=12, mesh_error=True)
    true = np.array([folded(np.eye(2), q, speeds("epoxy")[1:], 3) for q in result.q])
    error = (result.frequencies[:, -1] / true[:, -1] - 1).max()
    assert 0.9 * error < result.mesh_error.estimate < 2 * error
    assert result.summary["mesh"]["dofs"] < result.summary["mesh_error"]["finer_dofs"]
    with pytest.raises(mlattice.InputError, match="needs a solid or beams"):
        mlattice.bands(mlattice.load(ROOT / "configs" / "kagome.toml"), mesh_error=True)


def test_an_uneven_mesh_opens_no_gap_in_a_uniform_strip():
    design = solid(vectors=[[1, 0]], thickness=0.23, motion="out-of-plane", mesh_size=0.11)
    assert mlattice.bands(design, lowest=4, points=3).gaps == []


def test_a_coated_cores_negative_mass_is_its_gap():
    settings = {"cell.mesh_size": 0.003, "bands.lowest": 4}
    result = mlattice.bands(
        mlattice.load(ROOT / "configs" / "coated-cylinder.toml", settings), points=3
    )
    # So coarse a mesh is a little stiffer one way, which leaves thin weak ranges at the ends.
    [gap], [negative] = result.gaps, [part for part in result.negative_mass if part.count == 2]
    assert negative.verdict == "gap"
    assert_allclose([negative.lo, negative.hi], [gap.lo, gap.hi], rtol=1e-3)
