"""The static elastic tensor, against closed forms and the long waves of the band solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy.spatial.transform import Rotation
from trusses import (
    HEXAGONAL,
    ROOT3,
    christoffel_speeds,
    doubled,
    full_tensor,
    irregular,
    isotropic,
    kagome,
    lame,
    load,
    nearest_neighbours,
    network,
    recut,
    turned,
)

import mlattice

import meshes
from large import design_of
from support import in_files, shipped

SQUARE = nearest_neighbours(np.eye(2), [[0, 0]], 1)
FCC = nearest_neighbours([[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]], [[0, 0, 0]], 0.5**0.5)


def moduli(cell, **tables):
    return mlattice.moduli(load(cell, **tables))


def test_a_triangular_lattice_is_isotropic_with_a_ratio_of_a_third():
    result = moduli(nearest_neighbours(HEXAGONAL, [[0, 0]], 1, k=2))
    assert result.components == ("xx", "yy", "xy")
    assert_allclose(result.stiffness, isotropic(ROOT3 / 2, ROOT3 / 2, 2), 1e-13)
    assert result.young == approx({"x": 4 / ROOT3, "y": 4 / ROOT3})
    assert (result.poisson["xy"], result.bulk) == approx((1 / 3, ROOT3))
    assert result.extremes["young"].max_direction is None
    assert result.notes == []


def test_a_kagome_lattice_is_half_as_stiff_and_loses_its_bulk_modulus_when_twisted():
    assert_allclose(moduli(kagome()).stiffness, isotropic(ROOT3 / 8, ROOT3 / 8, 2), 1e-12)
    for twist in (0.3, 1e-5):
        twisted = moduli(kagome(twist))
        assert (twisted.mechanisms, twisted.bulk, twisted.young["x"]) == (1, 0, 0)
        assert twisted.shear["xy"] == approx(ROOT3 / 8, rel=1e-6)
        assert (twisted.extremes["poisson"].min, twisted.extremes["poisson"].max) == approx(
            (-1, -1)
        )
        assert any("nearly in line" in note for note in twisted.notes) == (twist < 0.1)


def test_a_square_lattice_has_exact_zeros():
    result = moduli(SQUARE)
    assert result.stiffness.ravel().tolist() == [approx(1), 0, 0, 0, approx(1), 0, 0, 0, 0]
    assert (result.mechanisms, result.shear["xy"], result.poisson["xy"]) == (1, 0, 0)
    curves = result.tables["moduli-directions"]
    assert np.flatnonzero(curves["young (force/length)"]).tolist() == [0, 90, 180, 270]
    assert curves["poisson"][[30, 45]] == approx([1, 1])


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_few_stiff_directions_beside_a_mechanism_are_found_off_the_axes(dimensions):
    angles = [0.2 * (dimensions - 2), 0.7 * (dimensions - 2), 0.4]
    rotation = Rotation.from_rotvec(angles).as_matrix()[:dimensions, :dimensions]
    cell = nearest_neighbours(np.eye(dimensions), [[0] * dimensions], 1)
    result = moduli(turned(cell, rotation))
    young, shear = result.extremes["young"], result.extremes["shear"]
    assert (result.mechanisms, result.young["x"]) == (2 * dimensions - 3, 0)
    assert (young.min, young.max, shear.min, shear.max) == approx((0, 1, 0, 0.5))
    assert np.abs(young.max_direction @ rotation).max() == approx(1, abs=1e-5)


def test_a_pinned_honeycomb_resists_pressure_alone():
    result = moduli(nearest_neighbours(HEXAGONAL, [[0, 0], [0.5, ROOT3 / 6]], 1 / ROOT3))
    assert (result.mechanisms, result.extremes["young"].max, result.shear["xy"]) == (2, 0, 0)
    assert (result.bulk, result.poisson["xy"]) == approx((1 / (2 * ROOT3), 1))


def test_a_ratio_that_a_mechanism_leaves_open_is_null_with_a_note():
    rows = moduli(network(np.eye(2), {"a": {}}, [("a", "a", [1, 0], {"k": 1})]))
    assert rows.summary["young"] == {"x": approx(1), "y": 0}
    assert rows.summary["poisson"] == {"xy": None, "yx": 0}
    assert rows.summary["extremes"]["poisson"] is None
    assert "undefined" in rows.notes[1]


def test_loose_pieces_have_no_stiffness_at_all():
    nodes = {"a": {"at": [0.9, 0.1]}, "b": {"at": [0.2, 0.3]}}
    result = moduli(network(np.eye(2), nodes, [("a", "b", [1, 0], {"k": 1e9})]))
    assert (result.mechanisms, result.stiffness.any()) == (3, False)
    assert moduli(network(np.eye(2), nodes, [])).mechanisms == 3


def test_fcc_has_its_cubic_constants_and_extremes():
    result = moduli(FCC)
    expected = isotropic(1, 1, 3) - np.diag([1, 1, 1, 0, 0, 0])
    assert_allclose(result.stiffness, expected, 1e-13)
    young, shear, poisson = (result.extremes[name] for name in ("young", "shear", "poisson"))
    # S11 = 3/4, S12 = −1/4, S44 = 1. The extremes of a cubic crystal lie along [100], [111], [110].
    assert (young.min, young.max, shear.min, shear.max) == approx((4 / 3, 12 / 5, 0.5, 1))
    assert np.abs(young.max_direction) == approx([3**-0.5] * 3, abs=1e-4)
    assert (poisson.min, poisson.max) == approx((0, 0.5), abs=1e-9)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_no_direction_passes_the_extremes(seed, dimensions):
    result = moduli(irregular(seed, dimensions, count=2))
    engineering = np.r_[[1] * dimensions, [0.5] * (2 * dimensions - 3)]
    compliance = full_tensor(np.linalg.inv(result.stiffness) * np.outer(engineering, engineering))
    frames = np.linalg.qr(np.random.default_rng(0).normal(size=(4000, dimensions, dimensions)))[0]

    def values(n, m):
        def s(*vectors):
            return np.einsum("ijkl,...i,...j,...k,...l", compliance, *vectors)

        axial = s(n, n, n, n)
        return {
            "young": 1 / axial,
            "shear": 0.25 / s(n, m, n, m),
            "poisson": -s(m, m, n, n) / axial,
        }

    for name, sampled in values(frames[..., 0], frames[..., 1]).items():
        bounds = result.extremes[name]
        assert bounds.min - 1e-9 <= sampled.min() <= sampled.max() <= bounds.max + 1e-9
        across = bounds.max_direction if name == "young" else bounds.max_across
        assert values(bounds.max_direction, across)[name] == approx(bounds.max, rel=1e-4)


def assert_long_waves(design, tensor, density, rtol, **options):
    for waves in mlattice.bands(design, points=7, **options).long_wave_speeds:
        expected = christoffel_speeds(
            tensor, density, waves.direction / np.linalg.norm(waves.direction)
        )
        assert_allclose(np.sort(waves.speeds), expected, rtol)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_an_irregular_truss_has_the_long_waves_of_its_tensor_however_it_is_cut(seed):
    cell = irregular(seed, 2, count=2)
    result = moduli(cell)
    density = sum(node["mass"] for node in cell["node"]) / result.cell_size
    assert_long_waves(load(cell), full_tensor(result.stiffness), density, 1e-5, lowest=2)
    for same in (recut(cell, "n1", [2, -1]), doubled(cell)):
        assert_allclose(moduli(same).stiffness, result.stiffness, 1e-10)


def test_shear_springs_resist_a_turn_so_the_speeds_follow_from_the_gradients():
    design = shipped("square-anisotropic")
    result = mlattice.moduli(design)
    assert np.diagonal(result.stiffness) == approx([2, 2, 0.4])
    assert result.gradient_components == ("x,x", "x,y", "y,x", "y,y")
    assert_long_waves(design, result.gradient_stiffness.reshape(2, 2, 2, 2), 1.5, 1e-5)


def test_a_patterned_chiral_chain_is_its_bonds_in_series():
    result = mlattice.moduli(shipped("chain-beta-0.7", {"chain.spacing": 0.5}))
    assert result.components == ("xx", "theta,x")
    bond = np.array([[2, 1.4], [1.4, 2]])
    assert_allclose(result.stiffness, 0.5 * bond * 2 / (1 / 0.7 + 1), 1e-13)
    assert result.young["x"] == approx(result.stiffness[0, 0] * (1 - 0.7**2))


def test_a_scalar_lattice_has_a_tensor_of_gradients():
    result = mlattice.moduli(shipped("honeycomb"))
    assert (result.components, result.young) == (("xz", "yz"), None)
    assert_allclose(result.stiffness, np.eye(2) / ROOT3, 1e-13)
    springs = [("a", "a", offset, {"k": k}) for offset, k in (([1, 0], 2), ([0, 1], 3))]
    for name in ("p", "x"):
        result = moduli(network([[2, 0], [0, 1]], {"a": {}}, springs, dofs=[name]))
        assert result.components == (f"{name},x", f"{name},y")
        assert_allclose(result.stiffness, [[4, 0], [0, 1.5]], 1e-13)


def test_a_sheet_in_space_has_its_membrane_stiffness_in_its_own_axes():
    flat = nearest_neighbours(np.c_[HEXAGONAL, [0, 0]], [[0, 0, 0]], 1)
    upright, tilted = np.eye(3)[[0, 2, 1]], Rotation.from_rotvec([0.3, 0.5, 0.1]).as_matrix()
    for rotation, names in ((upright, ("xx", "zz", "xz")), (tilted, ("11", "22", "12"))):
        result = moduli(turned(flat, rotation))
        assert (result.components, result.gradient_stiffness) == (names, None)
        assert_allclose(result.stiffness, isotropic(ROOT3 / 4, ROOT3 / 4, 2), 1e-12)


def test_springs_to_the_ground_slide_along_the_strain():
    springs = [
        ("a", "b", None, {"k": 1}),
        ("b", "a", [1], {"k": 3}),
        ("b", "ground", None, {"k": 9}),
    ]
    result = moduli(network([[2]], {"a": {}, "b": {"at": [1]}}, springs))
    assert result.stiffness[0, 0] == approx(2 * 3 / 4)
    assert "slide" in result.notes[0]


def test_springs_to_the_ground_hold_across_the_strain():
    nodes = {"a": {"at": [0, 0]}, "b": {"at": [1, 1]}}
    springs = [("a", "b", None, {"k": 1}), ("b", "a", [1], {"k": 1})]
    assert moduli(network([[2, 0]], nodes, springs)).stiffness[0, 0] == 0
    springs += [(name, "ground", None, {"k": 2}) for name in "ab"]
    # A unit pull puts √2 in each bar and 2 in each ground spring: it stretches by 2·2/1 + 2·4/2.
    assert moduli(network([[2, 0]], nodes, springs)).stiffness[0, 0] == approx(2 / 8)


def test_odd_springs_give_a_tensor_that_is_not_symmetric():
    first, second = np.array([[2, 0.7], [-0.3, 1]]), np.array([[1, -0.2], [0.4, 3]])
    springs = [
        ("a", "b", None, {"matrix": first, "odd": True}),
        ("b", "a", [1], {"matrix": second, "odd": True}),
    ]
    nodes = {name: {"inertia": 1} for name in "ab"}
    result = moduli(network([[1]], nodes, springs, dofs=["x", "theta"]))
    in_series = np.linalg.inv(np.linalg.inv(first) + np.linalg.inv(second))
    assert_allclose(result.stiffness, in_series, 1e-12)


def test_springs_that_differ_a_billion_times_keep_their_digits():
    springs = [("a", "b", None, {"k": 1e9}), ("b", "a", [1], {"k": 1})]
    assert moduli(network([[1]], {"a": {}, "b": {}}, springs)).stiffness[0, 0] == approx(1, 1e-5)


def period(stiffness, **keys):
    mass = np.eye(len(stiffness))
    return {"type": "matrices", "stiffness": np.array(stiffness, float), "mass": mass, **keys}


def test_a_period_without_names_or_positions_is_its_springs_in_series():
    rod = [[1, -1, 0], [-1, 4, -3], [0, -3, 3]]
    result = moduli(period(rod, left=[1], right=[3], length=2))
    assert (result.components, result.stiffness[0, 0]) == (("1,x",), approx(1.5))
    named = moduli(period(rod, left=[1], right=[3], length=2, directions=["x"]))
    assert named.young == {"x": approx(1.5)}
    assert mlattice.moduli(shipped("beam-period")).stiffness.tolist() == [[0]]


def test_a_lever_inside_a_chain_of_matrices_is_not_strained():
    cell = period([[4, -2], [-2, 1]], outer=[1])
    result = mlattice.moduli(load(cell, chain={"spring": {"k": 3}, "pattern": [1, 3]}), at=[0.7])
    assert (result.stiffness[0, 0], result.at[0].stiffness[0, 0]) == approx((4.5, 4.5))


@pytest.mark.parametrize("divisions", [(3, 2), (14, 12), (2, 2, 2), (5, 4, 5)], ids=str)
def test_a_uniform_mesh_has_its_material_s_tensor(divisions):
    size = len(divisions)
    vectors = 0.02 * (np.eye(size) + np.tri(size, k=-1) / 4)
    mesh = meshes.solid(
        vectors, divisions, [meshes.EPOXY], lambda centres: 0 * centres[:, 0].astype(int)
    )
    result = mlattice.moduli(design_of(mesh))
    assert_allclose(result.stiffness, isotropic(*lame(*meshes.EPOXY[:2]), size), 1e-9)
    assert result.gradient_stiffness is None
    # With its last two sides free, the same mesh is a plate or a strip.
    young, poisson, _ = meshes.EPOXY
    sheet = (
        young
        / (1 - poisson**2)
        * np.array([[1, poisson, 0], [poisson, 1, 0], [0, 0, (1 - poisson) / 2]])
    )
    free = mlattice.moduli(design_of(mesh, axes=size - 1))
    assert_allclose(free.stiffness, 0.02 * (sheet if size == 3 else sheet[:1, :1]), 1e-9)


def test_a_soft_coating_in_a_mesh_has_the_long_waves_of_its_tensor():
    mesh = meshes.coated(10)
    design = design_of(mesh)
    result = mlattice.moduli(design)
    density = mesh.mass.sum() / 2 / result.cell_size
    assert_long_waves(design, full_tensor(result.stiffness), density, 1e-4, lowest=3)


@pytest.mark.parametrize("divisions", [4, 14])
def test_a_rounded_export_without_names_keeps_its_stiffness(divisions, tmp_path):
    mesh = meshes.solid(
        0.02 * np.eye(2), (divisions,) * 2, [meshes.EPOXY], lambda c: 0 * c[:, 0].astype(int)
    )
    faces = {
        side: (np.flatnonzero(mesh.steps[:, 0] == end) + 1).tolist()
        for side, end in (("left", 0), ("right", divisions))
    }
    config = in_files(
        tmp_path, mesh.stiffness.toarray(), mesh.mass.toarray(), 7, length=0.02, **faces
    )
    result = mlattice.moduli(mlattice.load(config))
    young, poisson, _ = meshes.EPOXY
    assert_allclose(result.stiffness, [[0.02 * young / (1 - poisson**2), 0], [0, 0]], 1e-4)
