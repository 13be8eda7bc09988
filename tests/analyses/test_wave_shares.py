"""The shares of a wave's kinetic energy against closed forms, and colouring the bands by them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from numpy.testing import assert_allclose

import mlattice

import meshes
import waves
from large import design_of
from support import CONFIGS, invoke, shipped


@settings(max_examples=6)
@given(st.floats(0.05, 0.45), st.floats(-0.45, 0.45), st.sampled_from([0, 0.05]))
def test_polarisation_of_a_triangular_lattice(first, second, loss):
    design = waves.triangular(loss_factor=loss)
    (point,) = mlattice.bands(design, at=[[first, second]], points=4, solver="full").at
    a, b = design.lattice.vectors
    wavevector = 2 * np.pi * np.linalg.solve([a, b], [first, second])
    shortest = min(a - b, a + b, key=np.linalg.norm)
    dynamical = sum((1 - np.cos(wavevector @ d)) * np.outer(d, d) for d in (a, b, shortest))
    motions = np.linalg.eigh(dynamical)[1]
    along = (wavevector @ motions) ** 2 / (wavevector @ wavevector)
    assert_allclose(point.longitudinal_share, along, atol=1e-9)
    assert_allclose(point.transverse_share, 1 - along, atol=1e-9)
    assert_allclose([point.x_share, point.y_share], motions**2, atol=1e-9)


def test_plane_waves_in_a_reduced_solid_are_pure_along_any_heading():
    mesh = meshes.solid(np.eye(2), 8, [meshes.EPOXY], lambda c: np.zeros(len(c), dtype=int))
    result = mlattice.bands(design_of(mesh), path="G 0.1,0.1", points=3, lowest=2)
    table = result.tables["bands"]
    assert result.solver == "reduced"
    assert_allclose(table["longitudinal_share"], [0, 1] * 3, atol=1e-4)
    assert_allclose(table["x_share"], 0.5, atol=1e-3)


def test_layers_share_energy_as_their_standing_waves_do():
    # Shear waves across two layers. At the zone's edge the lowest is cos(k₁x) in the steel, about
    # its middle, and B sin(k₂x) in the epoxy, about its own. B makes them meet.
    layer = {"rectangle": {"at": [0.5, 0.05], "size": [0.4, 0.1]}, "material": "steel"}
    cell = waves.disc(
        vectors=[[1, 0]], thickness=0.1, shape=layer, mesh_size=0.02, motion="out-of-plane"
    )
    result = mlattice.bands(waves.cell_of(cell), at=[0.5, 0], points=2, lowest=2)
    edge, centre = result.at
    steel, epoxy = waves.MATERIALS["steel"], waves.MATERIALS["epoxy"]
    k1, k2 = (
        edge.frequencies[0] * np.sqrt(2 * m["rho"] * (1 + m["nu"]) / m["E"]) for m in (steel, epoxy)
    )
    in_steel = steel["rho"] * (0.2 + np.sin(0.4 * k1) / (2 * k1))
    in_epoxy = epoxy["rho"] * (0.3 - np.sin(0.6 * k2) / (2 * k2))
    in_epoxy *= (np.cos(0.2 * k1) / np.sin(0.3 * k2)) ** 2
    assert edge.material_shares["steel"][0] == pytest.approx(in_steel / (in_steel + in_epoxy), 1e-6)
    by_mass = 0.4 * steel["rho"] / (0.4 * steel["rho"] + 0.6 * epoxy["rho"])
    assert centre.material_shares["steel"][0] == pytest.approx(by_mass, 1e-9)
    table = result.tables["bands"]
    assert result.solver == "reduced"
    assert_allclose(table["share_in_steel"] + table["share_in_epoxy"], 1, 1e-9)
    assert_allclose(table["share_in_steel"][2:], edge.material_shares["steel"], atol=1e-3)


def test_a_resonator_on_a_beam_has_its_own_energy():
    design = waves.cell_of(waves.beam_with_resonator())
    result = mlattice.bands(design, at=[0.3], points=2, shapes=True, colour="microstructure")
    row, mass = (
        [dof.name for dof in design.lattice.dofs].index("r.y"),
        result.design.matrices(0.3)[1],
    )
    shapes = [shape.displacements for shape in result.shapes]
    expected = np.array([0.03 * abs(x[row]) ** 2 / (x.conj() @ mass @ x).real for x in shapes])
    (point,) = result.at
    assert expected[0] > 0.5
    assert_allclose(point.microstructure_share, expected, atol=1e-10)
    assert_allclose(point.material_shares["steel"], 1 - expected, atol=1e-9)
    assert result.views.colouring.column == "microstructure_share"


@pytest.mark.parametrize(
    ("name", "colour", "column"),
    [
        ("square-anisotropic", "Polarization", "longitudinal_share"),
        ("damped-chain", "microstructure", "inner_share"),
    ],
)
def test_bands_are_coloured_by_the_column(name, colour, column):
    result = mlattice.bands(shipped(name), colour=colour, points=9)
    figure = result.figure()
    (lines,) = (c for c in figure.axes[0].collections if isinstance(c, LineCollection))
    table, first = result.tables["bands"], result.bands
    frequency = next(values for header, values in table.items() if header.startswith("frequency"))
    painted = {
        round(s[0, 1], 12): c for s, c in zip(lines.get_segments(), lines.get_colors(), strict=True)
    }
    for row in range(first, 2 * first):
        assert painted[round(frequency[row], 12)] == pytest.approx(
            colormaps["viridis"](table[column][row])
        )
    assert "share" in figure.axes[-1].get_ylabel().lower()


@pytest.mark.parametrize(
    ("make", "colour", "message"),
    [
        (lambda: waves.cell_of(waves.strip()), "stele", 'did you mean "steel"?'),
        (lambda: waves.cell_of(waves.strip()), "inner", "the cell has no inner masses"),
        (waves.triangular, "out-of-plane", "use one of: polarisation, transverse, x, y"),
        (waves.triangular, "z", "not known to move along that axis"),
        (waves.triangular, "twist", "no rotations"),
        (lambda: waves.cell_of(waves.amplifier()), "x", "rigid bars mix the directions"),
        (lambda: shipped("honeycomb"), "polarisation", "two or three axes"),
    ],
)
def test_a_colour_that_the_cell_lacks_is_refused(make, colour, message):
    with pytest.raises(mlattice.InputError) as caught:
        mlattice.bands(make(), colour=colour)
    assert "bands.colour" in str(caught.value)
    assert message in str(caught.value)


def test_a_material_may_be_named_as_an_axis_is():
    cell = waves.beam_with_resonator()
    cell["beam"][0]["material"] = "x"
    design = waves.cell_of(cell, {"x": waves.MATERIALS["steel"]})
    for colour, column in (("x", "x_share"), ("material.x", "share_in_x")):
        assert mlattice.bands(design, colour=colour, points=2).views.colouring.column == column


def test_the_flag_has_both_spellings(tmp_path):
    done = invoke("bands", CONFIGS / "mass-in-mass.toml", "--color", "lead", "-o", tmp_path)
    assert done.exit_code == 2
    assert "use one of: microstructure" in done.stderr
