"""`bands --shapes`: the shapes against the Bloch matrices, and their files."""

import csv
import json
from functools import cache

import meshio
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.quiver import Quiver
from numpy.testing import assert_allclose
from PIL import Image

import mlattice
from mlattice.analyses.bands import shapes as choosing

import meshes
import waves
from large import design_of
from solids import solid
from support import CONFIGS, invoke, shipped

Q = 0.23


@cache
def strip(solver="auto"):
    design = waves.cell_of(waves.strip())
    return mlattice.bands(design, at=[Q], shapes=True, lowest=4, points=3, solver=solver)


def assert_waves_of(result, tolerance=1e-10):
    assert result.shapes
    for shape in result.shapes:
        omega2 = result.frequency_unit.omega2(shape.frequency)
        matrices = result.design.matrices(shape.q)
        assert waves.residual(*matrices, omega2, shape.displacements) < tolerance
        assert np.isclose(shape.displacements, 1, rtol=1e-12).any()


@pytest.mark.parametrize(
    "name", ["chain-beta-1.3", "diatomic-chain", "cubic-resonant", "beam-period"]
)
def test_by_default_the_shapes_are_the_waves_at_the_gaps_edges(name):
    result = mlattice.bands(shipped(name), shapes=True, points=3)
    assert_waves_of(result)
    edges = [(g.lo, g.lo_band, g.hi, g.hi_band) for g in result.gaps]
    found = [value for shape in result.shapes for value in (shape.frequency, shape.band)]
    assert_allclose(found, np.ravel(edges), 1e-9)
    assert result.shapes[1].edge == "upper edge of gap 1"


@settings(max_examples=8)
@given(st.floats(-1, 1), st.floats(0.1, 3), st.sampled_from(["full", "reduced"]))
def test_a_cores_motion_is_that_of_a_driven_oscillator(q, mass, solver):
    design = shipped("mass-in-mass", {"m": mass})
    result = mlattice.bands(design, at=[round(q, 3)], shapes=True, points=2, solver=solver)
    for shape in result.shapes:
        outer, inner = shape.displacements
        assert inner * (0.5 - mass * shape.frequency**2) == pytest.approx(0.5 * outer, abs=1e-9)


@pytest.mark.parametrize("cell", [waves.beam_with_resonator, waves.amplifier])
def test_beams_and_bars_give_their_waves(cell):
    assert_waves_of(mlattice.bands(waves.cell_of(cell()), at=[Q, 0.5], shapes=True, points=2), 1e-9)


def test_a_reduced_solid_gives_the_shapes_of_the_full_solver():
    reduced, full = strip(), strip("full")
    assert (reduced.solver, full.solver) == ("reduced", "full")
    assert_waves_of(full)
    assert_waves_of(reduced, 1e-5)
    for ours, theirs in zip(reduced.shapes, full.shapes, strict=True):
        assert_allclose(ours.displacements, theirs.displacements, atol=5e-4)


def test_the_copies_of_a_multiple_mode_do_not_depend_on_the_solver():
    # A square bar bends alike in y and z. With one band, the second copy is not solved for.
    design = design_of(
        meshes.solid(np.eye(3), [6, 2, 2], [meshes.EPOXY], lambda c: np.zeros(len(c), dtype=int)), 1
    )
    options = {"at": [0.1], "shapes": True, "points": 2}
    along = np.array([dof.axis for dof in design.lattice.dofs])
    first, second = mlattice.bands(design, lowest=2, solver="full", **options).shapes
    assert first.frequency == pytest.approx(second.frequency)
    for shape, axis in ((first, "y"), (second, "z")):
        assert np.abs(shape.displacements[along == axis]).min() > 0.9
    (reduced,) = mlattice.bands(design, lowest=1, **options).shapes
    assert_allclose(reduced.displacements, first.displacements, atol=1e-3)


@pytest.mark.parametrize("odd", [0.0, 0.3])
def test_damped_and_odd_waves_are_those_of_the_quadratic_problem(odd):
    result = mlattice.bands(shipped("odd-chain", {"odd": odd}), at=[Q], shapes=True, points=2)
    stiffness, mass = (matrix.toarray() for matrix in result.design.matrices(Q))
    damping = 0.04 * np.kron([[2 - np.cos(2 * np.pi * Q), -1], [-1, 1]], np.eye(2))
    first_order = np.block(
        [[0 * mass, np.eye(4)], [-np.linalg.solve(mass, np.c_[stiffness, damping])]]
    )
    roots, vectors = scipy.linalg.eig(first_order)
    # Odd springs' waves go as e^{+iωt}, and all others as e^{−iωt}, so that they travel towards q.
    chosen = sorted(
        np.flatnonzero(roots.imag > 0 if odd else roots.imag < 0), key=lambda n: abs(roots[n])
    )
    assert_allclose([shape.frequency for shape in result.shapes], np.abs(roots[chosen]))
    for shape, vector in zip(result.shapes, vectors[:4, chosen].T, strict=True):
        assert_allclose(shape.displacements, vector * shape.displacements[0] / vector[0], 1e-8)


def test_a_lossy_solid_gives_damped_waves_where_asked():
    lossy = {name: each | {"loss_factor": 0.2} for name, each in waves.MATERIALS.items()}
    result = mlattice.bands(
        waves.cell_of(waves.strip(), lossy), at=[Q], shapes=True, lowest=4, points=2
    )
    # With one loss factor throughout, the waves are the undamped ones.
    for ours, theirs in zip(result.shapes, strip().shapes, strict=True):
        assert ours.frequency == pytest.approx(theirs.frequency * 1.04**0.25)
        assert_allclose(ours.displacements, theirs.displacements, atol=1e-3)
    shares = result.at[0].material_shares["steel"]
    assert_allclose(shares, strip().at[0].material_shares["steel"], atol=1e-4)


def test_vtk_has_the_table_s_displacements_and_meets_bloch_s_condition(tmp_path):
    result = strip()
    names = [path.name for path in result.write(tmp_path, plot=False)]
    assert [n for n in names if "shapes" in n] == [
        "bands-shapes.csv",
        *(f"bands-shapes-{n}.vtu" for n in (1, 2, 3, 4)),
    ]
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(names)
    mesh = meshio.read(tmp_path / "bands-shapes-3.vtu")
    moved = mesh.point_data["displacement_re"] + 1j * mesh.point_data["displacement_im"]
    at = {tuple(p): u for p, u in zip(mesh.points[:, :2].round(9).tolist(), moved, strict=True)}
    left = [y for x, y in at if x == 0]
    assert len(left) > 4
    assert_allclose([at[1, y] for y in left], [at[0, y] * np.exp(2j * np.pi * Q) for y in left])
    with (tmp_path / "bands-shapes.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["shape"] == "3"]
    assert len(rows) == result.design.lattice.size
    for row in rows:
        point = at[round(float(row["x (length)"]), 9), round(float(row["y (length)"]), 9)]
        value = complex(float(row["re (relative)"]), float(row["im (relative)"]))
        assert point["xy".index(row["direction"])] == pytest.approx(value, abs=1e-12)
    (cells,) = mesh.cells
    radii = np.linalg.norm(mesh.points[cells.data].mean(axis=1) - [0.5, 0.5, 0], axis=1)
    numbered = ["", *result.at[0].material_shares]
    materials = [numbered[n] for n in mesh.cell_data["material"][0]]
    assert cells.type == "triangle6"
    assert materials == np.where(radii < 0.3, "steel", "epoxy").tolist()


def test_an_imported_mesh_gets_its_triangles_back(tmp_path):
    design = design_of(meshes.coated(4), 1)
    mlattice.bands(design, at=[Q], shapes=True, lowest=1, points=2).write(tmp_path, plot=False)
    mesh = meshio.read(tmp_path / "bands-shapes-1.vtu")
    sides = np.diff(mesh.points[mesh.cells_dict["triangle"]], axis=1)
    assert np.linalg.norm(np.cross(sides[:, 0], sides[:, 1])) / 2 == pytest.approx(
        0.02**2 / 32**0.5
    )


def test_rigid_bars_keep_their_length_in_the_table_of_points():
    result = mlattice.bands(waves.cell_of(waves.amplifier()), at=[Q], shapes=True, points=2)
    table = result.tables["bands-shapes-points"]
    places = np.c_[table["x (length)"], table["y (length)"]]
    moved = np.transpose(
        [table[f"u{a}_re (relative)"] + 1j * table[f"u{a}_im (relative)"] for a in "xy"]
    )
    assert places.tolist() == [[0, 0], [0.5, 0.2], [1, 0]]
    assert_allclose((np.diff(moved, axis=0) * np.diff(places, axis=0)).sum(axis=1), 0, atol=1e-12)
    assert abs(moved[1, 1]) == pytest.approx(np.sin(np.pi * Q) * 0.5 / 0.2 * abs(moved[0, 0]))


def test_the_animation_is_one_cycle_and_is_written_with_no_plot(tmp_path):
    config = CONFIGS / "mass-in-mass.toml"
    done = invoke("bands", config, "--animate", "--no-plot", "--json", "-o", tmp_path)
    assert [shape["band"] for shape in json.loads(done.stdout)["shapes"]] == [1, 2]
    assert not list(tmp_path.glob("*.png"))
    with Image.open(tmp_path / "bands-shapes.gif") as gif:
        assert (gif.n_frames, gif.info["loop"]) == (16, 0)
        frames = [gif.seek(n) or np.array(gif.convert("L"), dtype=float) for n in range(16)]
    # These are standing waves, which pass through the same states on their way back.
    changes = [np.abs(frames[2] - frames[n]).mean() for n in (14, 6)]
    assert changes[0] < 0.02 * changes[1]
    again = invoke("bands", config, "--no-plot", "-o", tmp_path)
    assert "not from this run: bands-shapes.csv, bands-shapes.gif" in again.stderr


def test_notes_say_which_shapes_these_are(monkeypatch):
    def noted(name, **options):
        result = mlattice.bands(shipped(name), shapes=True, points=7, **options)
        return [(shape.band, shape.q) for shape in result.shapes], " ".join(result.notes)

    shapes, notes = noted("honeycomb")
    assert shapes == [(1, [0.5, 0]), (2, [0.5, 0])]
    assert "With no gap edges to show" in notes
    assert "edges are undamped" in noted("damped-chain")[1]
    shapes, notes = noted("mass-in-mass", at=[Q], range=(1.1, 9))
    assert shapes == [(2, Q)]
    assert "for the bands in the range" in notes
    assert "lowest 24 of the 26 shapes" in noted("mass-in-mass", at=np.linspace(0, 0.5, 13))[1]
    monkeypatch.setattr(choosing, "MOST_SHAPES", 3)
    with pytest.raises(mlattice.InputError, match="would give 4 shapes, and the limit is 3"):
        noted("mass-in-mass", at=[0.1, 0.2])


def test_a_range_with_no_wave_gives_an_empty_table(tmp_path):
    result = mlattice.bands(shipped("mass-in-mass"), at=[Q], animate=True, range=(50, 60))
    assert result.figure_names() == ["bands"]
    result.write(tmp_path, plot=False)
    assert len((tmp_path / "bands-shapes.csv").read_text().splitlines()) == 1


def test_a_strip_has_arrows_that_fit_it_and_every_column_an_axis():
    design = solid(vectors=[[1, 0]], thickness=0.3, mesh_size=0.3)
    figure = mlattice.bands(design, at=[Q], shapes=True, lowest=5, points=3).figure("bands-shapes")
    panels = [axes for axes in figure.axes if axes.get_title()]
    arrows = [each for axes in panels for each in axes.collections if isinstance(each, Quiver)]
    assert 0.1 < max(np.hypot(each.U, each.V).max() for each in arrows) < 0.15
    lowest = {axes.get_subplotspec().colspan.start: axes for axes in panels}
    assert all(axes.get_xlabel() for axes in lowest.values())
