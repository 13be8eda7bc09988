"""The moduli of beam lattices and solids, against the formulas of their textbooks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from trusses import isotropic, lame

import mlattice

STEEL = {"E": 210e9, "nu": 0.3, "rho": 7850}
RUBBER = {"E": 1.2e5, "nu": 0.47, "rho": 1300}
EPOXY = {"E": 4.35e9, "nu": 0.368, "rho": 1180}


def design(cell):
    materials = {"steel": STEEL, "rubber": RUBBER, "epoxy": EPOXY}
    return mlattice.load({"material": materials, "cell": cell, "bands": {"lowest": 3}})


def frame(name, section, theory="euler", **keys):
    beam = {"material": "steel", "section": section, "theory": theory}
    return design({"type": "network", "lattice": {"name": name, "beam": beam, **keys}})


@pytest.mark.parametrize(("angle", "ratio"), [(30, 1), (-30, 2), (15, 1.4)])
def test_a_slender_honeycomb_has_gibson_and_ashby_s_moduli(angle, ratio):
    wall, length, width = 2e-5, 0.02, 0.01
    section = {"width": width, "height": wall}
    result = mlattice.moduli(frame("honeycomb", section, length=length, angle=angle, ratio=ratio))
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    bending, rise = STEEL["E"] * width * (wall / length) ** 3, ratio + sin
    # They leave out the walls' stretch, which is of the order of (wall/length)² = 1e-6.
    young = {"x": bending * cos / (rise * sin**2), "y": bending * rise / cos**3}
    assert result.young == approx(young, 5e-5)
    poisson = cos**2 / (rise * sin)
    assert result.poisson == approx({"xy": poisson, "yx": 1 / poisson}, 5e-5)
    assert result.shear["xy"] == approx(bending * rise / (ratio**2 * (1 + 2 * ratio) * cos), 5e-5)
    assert (result.mechanisms, result.gradient_stiffness) == (0, None)


def test_a_stocky_honeycomb_stretches_and_shears_too():
    wall = 0.2
    section = {"width": 1, "height": wall, "shear_coefficient": 5 / 6}
    result = mlattice.moduli(frame("honeycomb", section, "timoshenko"))
    slender = 4 / np.sqrt(3) * STEEL["E"] * wall**3
    assert result.young["x"] == approx(slender / (1 + (3 + 2.4 * 1.3) * wall**2), 1e-9)
    assert result.bulk == approx(STEEL["E"] * wall / (2 * np.sqrt(3)), 1e-9)


def test_a_cubic_frame_shears_by_bending_its_struts():
    radius = 0.02
    result = mlattice.moduli(frame("cubic", {"radius": radius}))
    stretch, bending = STEEL["E"] * np.pi * radius**2, STEEL["E"] * np.pi * radius**4 / 4
    assert_allclose(result.stiffness, np.diag([stretch] * 3 + [6 * bending] * 3), 1e-9)


def test_a_rod_between_its_nodes_has_its_own_resonance():
    beam = {"from": "a", "to": "a", "offset": [1], "material": "steel", "section": {"radius": 0.1}}
    rod = design({"type": "network", "vectors": [[1, 0]], "node": [{"name": "a"}], "beam": [beam]})
    speed, stretch = np.sqrt(STEEL["E"] / STEEL["rho"]), STEEL["E"] * np.pi * 0.1**2
    assert mlattice.moduli(rod).dynamic is None
    result = mlattice.moduli(rod, at=[2 * speed], range=(0, 7 * speed))
    # Its ends move against each other, so C = EA·(κ/2)·cot(κ/2), with κ = ωL/c.
    assert (result.stiffness[0, 0], result.at[0].stiffness[0, 0]) == approx(
        (stretch, stretch / np.tan(1)), 1e-3
    )
    (negative,) = result.negative_stiffness
    assert (negative.lo, negative.hi) == approx((np.pi * speed, 2 * np.pi * speed), 2e-3)


def solid(vectors, **keys):
    cell = {"type": "solid", "vectors": vectors, "background": "epoxy", "mesh_size": 0.5}
    return mlattice.moduli(design(cell | keys))


def test_a_uniform_solid_has_its_material_s_moduli():
    first, shear = lame(EPOXY["E"], EPOXY["nu"])
    oblique = [[1, 0], [0.3, 0.8]]
    assert_allclose(solid(oblique).stiffness, isotropic(first, shear, 2), 1e-9)
    thin = solid(oblique, motion="plane-stress")
    assert (thin.young["y"], thin.poisson["xy"]) == approx((EPOXY["E"], EPOXY["nu"]))
    assert_allclose(solid(oblique, motion="out-of-plane").stiffness, shear * np.eye(2), 1e-9)
    plate = solid([[1, 0, 0], [0, 1, 0]], thickness=0.4)
    assert_allclose(plate.stiffness, 0.4 * thin.stiffness, 1e-9)
    assert (thin.modulus_unit, plate.modulus_unit) == ("force/area", "force/length")
    crystal = solid(np.eye(3), mesh_size=1)
    assert_allclose(crystal.stiffness, isotropic(first, shear, 3), 1e-9)


@pytest.mark.parametrize("middle", [0.5, 0.05])
def test_a_laminate_has_backus_s_averages_wherever_it_is_cut(middle):
    layer = {"rectangle": {"at": [0.5, middle], "size": [2, 0.3]}, "material": "rubber"}
    first, shear = np.array([lame(m["E"], m["nu"]) for m in (EPOXY, RUBBER)]).T
    shares, axial = np.array([0.7, 0.3]), first + 2 * shear
    across, coupling = 1 / (shares @ (1 / axial)), shares @ (first / axial)
    along = shares @ (axial - first**2 / axial) + across * coupling**2
    expected = np.diag([along, across, 1 / (shares @ (1 / shear))])
    expected[0, 1] = expected[1, 0] = across * coupling
    assert_allclose(solid(np.eye(2), shape=[layer]).stiffness, expected, 1e-7)


def test_a_strip_has_the_stiffness_of_its_section():
    strip = solid([[1, 0]], thickness=0.7, motion="plane-stress")
    assert_allclose(strip.stiffness, [[0.7 * EPOXY["E"]]], 1e-9)
