"""Drawings of forms: their geometry against closed forms, and each kind of cell on a page."""

import io

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose
from PIL import Image

import mlattice
from mlattice.analyses.bands.contour_figure import _fill
from mlattice.model.forms import form_of
from mlattice.model.motion import piece_motion
from mlattice.report.figures import facets, style
from mlattice.report.figures.sketch import CUT_NORMALS, sketch_of
from mlattice.report.marks import Marks

import waves
from support import shipped


def areas(corners):
    sides = np.diff(corners, axis=1)
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2


def test_show_gives_and_draws_a_solid_by_material():
    result = mlattice.show(waves.cell_of(waves.disc()))
    steel = next(each for each in result.materials if each.name == "steel")
    assert steel.volume_fraction == pytest.approx(np.pi * 0.09, 2e-3)
    assert steel.mass == pytest.approx(7850 * steel.volume)
    assert sum(each.volume for each in result.materials) == pytest.approx(1)
    assert "of the cell" in str(result) and "Pairing" not in str(result)
    assert {text.get_text() for text in result.figure().legends[0].texts} == {"steel", "epoxy"}
    # Straight edges would miss the disc's area by several percent.
    sketch = sketch_of(result.design.lattice.form, 10**6)
    number = [patch.material for patch in sketch.form.patches].index("steel")
    drawn = areas(sketch.surface.at(sketch.points[None]))[sketch.surface.patch == number]
    assert drawn.sum() == pytest.approx(np.pi * 0.09, 1e-2)


def test_a_cut_shows_the_hidden_ball():
    result = mlattice.show(waves.cell_of(waves.ball()))
    form = result.design.lattice.form
    elements = facets.Elements.of(form)
    cut = facets.cut_away(elements, facets.skin(elements), np.array([0.51, 0.47, 0]), CUT_NORMALS)
    sizes = areas(cut.barycentric @ elements.corners[cut.element])
    # The sides that go are as large as the cuts. The top and the bottom each lose a corner.
    assert sizes.sum() == pytest.approx(6 - 2 * 0.49 * 0.47)
    assert_allclose(sizes @ cut.normals, 0, atol=1e-12)
    sketch = sketch_of(form, 10**6, cut=True)
    number = [patch.material for patch in form.patches].index("steel")
    drawn = areas(sketch.surface.at(sketch.points[None]))[sketch.surface.patch == number]
    assert drawn.sum() == pytest.approx(np.pi * 0.09, 0.05)
    assert [axes.get_title() for axes in result.figure().axes] == ["Whole", "Cut away"]


@pytest.mark.parametrize(
    ("cell", "entries"),
    [
        (waves.amplifier, {"mass", "spring", "rigid bar", "fixed in y"}),
        (
            waves.beam_with_resonator,
            {"inner mass", "spring", "steel beam", "node of the mesh", "fixed in x"},
        ),
    ],
)
def test_show_draws_beams_bars_and_supports(cell, entries):
    legend = mlattice.show(waves.cell_of(cell())).figure().legends[0]
    assert {text.get_text() for text in legend.texts} == entries


def test_a_derived_form_turns_its_pointers():
    net = mlattice.Network(vectors=[[2, 0], [0, 2]], dofs=["x", "y", "theta"])
    net.node("a", mass=1, inertia=1)
    net.spring("a", "a", offset=[1, 0], k=1)
    form = form_of(net.design().lattice)
    moved = (form.transfer @ (form.dofs == 2).astype(float)).reshape(-1, 3)
    assert form.points[:2].tolist() == [[0, 0], [2, 0]]
    assert_allclose(moved, [[0, 0, 0], [0, 0, 0], [-form.points[2, 1], form.points[2, 0], 0]])


@pytest.mark.parametrize(("right", "end"), [("free", 0.2), ("fixed", 0.3), ("periodic", 0.3)])
def test_a_piece_has_the_beams_that_its_sides_leave(right, end):
    sides = {"left": right, "right": right}
    design = waves.cell_of(waves.beam_with_resonator(), finite={"cells": 3, **sides})
    (mode,), lattice = mlattice.modes(design, lowest=4).shapes[-1:], design.lattice
    cells = np.arange(3)[:, None]
    motion = piece_motion(
        design.piece, lattice.form, lattice, mode.cells, mode.displacements, cells
    )
    x = (motion.origins[:, None] + lattice.form.points)[..., 0]
    assert x[motion.present].max() == pytest.approx(end)
    at_end = motion.displacements[np.isclose(x, 0.3)][0]
    assert_allclose(at_end, motion.displacements[0, 0] * (right == "periodic"))


def test_points_between_a_reduced_piece_s_dofs_are_interpolated():
    design = waves.cell_of(
        waves.strip(mesh_size=0.15), finite={"cells": 2, "left": "free", "right": "free"}
    )
    lattice, slots = design.lattice, np.arange(3)[:, None]
    kept = np.flatnonzero(~lattice.inner | (np.arange(lattice.size) // 2 % 3 == 0))
    drawn = type(lattice)(tuple(lattice.dofs[n] for n in kept), ())
    along = np.array([dof.axis == "y" for dof in drawn.dofs])
    table = np.sin(slots + drawn.positions[:, 0]) * along
    motion = piece_motion(design.piece, lattice.form, drawn, slots, table, slots[:2])
    expected = np.sin(slots[:2] + lattice.form.points[:, 0])
    assert_allclose(motion.displacements[..., 1], expected, atol=0.02)


@pytest.mark.parametrize(
    ("make", "at"),
    [
        (lambda: shipped("chain-beta-1.3"), np.linspace(0.1, 0.5, 4)),
        (lambda: shipped("diatomic-chain"), [0.2]),
        (lambda: shipped("honeycomb"), [[0.2, 0]]),
        (lambda: waves.cell_of(waves.beam_with_resonator(), bands={"lowest": 2}), [0.2]),
        (lambda: waves.cell_of(waves.strip(), bands={"lowest": 2}), [0.2]),
    ],
)
def test_shapes_fit_a_page_and_are_labelled(make, at):
    result = mlattice.bands(make(), at=at, shapes=True, points=4)
    figure = result.figure("bands-shapes")
    titles = [axes.get_title() for axes in figure.axes if axes.get_title()]
    first = result.shapes[0]
    assert figure.get_figheight() <= style.PAGE
    assert len(titles) == min(24, len(result.shapes))
    assert titles[0].startswith("Band 1, q = ")
    assert titles[0].endswith(result.frequency_unit.quantity(first.frequency))


def test_a_strip_of_beams_is_drawn_in_space():
    design = waves.cell_of(waves.beam_with_resonator(), finite={"cells": 3})
    labels = {axes.get_xlabel() for axes in mlattice.modes(design, lowest=1).figure().axes}
    assert "x (length)" in labels and "Cell" not in labels


@pytest.mark.parametrize("vertical", [True, False])
def test_negative_mass_and_a_gap_both_show_where_they_coincide(vertical):
    result = mlattice.bands(shipped("mass-in-mass"), points=2)
    (gap,) = result.gaps

    def draw(figure):
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(gap.lo, gap.hi), ylim=(gap.lo, gap.hi))
        style.shade(axes, Marks(result.frequency_unit, [gap], [gap]), 9, vertical=vertical)

    pixels = (
        np.array(Image.open(io.BytesIO(style.image(style.drawn(draw, ""), dpi=100))))[..., :3] / 255
    )
    for colour in (style.GAP, style.NEGATIVE_MASS):
        assert 0.3 < np.isclose(pixels, to_rgb(colour), atol=0.01).all(axis=2).mean() < 0.6


@pytest.mark.parametrize(("ripple", "filled"), [(1e-2, True), (0, False)])
def test_a_band_with_a_narrow_dip_is_no_solid_colour(ripple, filled):
    k = np.stack(np.meshgrid(*[np.linspace(-1, 1, 41)] * 2, indexing="ij"), axis=-1)
    radius = np.linalg.norm(k, axis=-1)
    band = np.minimum(10 * radius, 1 + ripple * radius)
    axes = style.Figure().subplots()
    found = _fill(axes, k, band, band.ravel(), 5e-5)
    if filled:
        assert np.histogram(band, found.levels)[0].max() < 0.2 * band.size
    else:
        assert axes.texts[0].get_text() == "flat at 1\nover 99%\nof the zone"
