"""What holds for every figure."""

import os
from itertools import combinations

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Text

import mlattice
from mlattice.batch.sweep.maps import Scale, draw_gap_map
from mlattice.report.figures.mode_grid import varied
from mlattice.report.figures.style import PAGE
from mlattice.solve.finite.shapes import Mode
from mlattice.units import UNITS

from support import CONFIGS, run, shipped


def titles(figure):
    return [axes.get_title() for axes in figure.axes if axes.get_title()]


def overlap(figure, texts):
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in texts()]
    assert len(boxes) > 1
    return any(first.overlaps(second) for first, second in combinations(boxes, 2))


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("chiral-cell", "meff"),
        ("odd-chain", "meff"),
        ("odd-chain", "bands"),
        ("odd-chain", "response"),
        ("chain-beta-1.0", "bands"),
        ("kagome", "bands"),
        ("chain-beta-0.7", "defects"),
        ("square-point-defect", "defects"),
        ("cubic-resonant", "show"),
        ("beam-period", "show"),
        ("swimmer", "modes"),
        ("interface", "topology"),
        ("topological-kagome", "topology"),
    ],
)
def test_figures_have_labelled_axes(name, command):
    result = getattr(mlattice, command)(shipped(name))
    for stem in result.figure_names():
        figure = result.figure(stem)
        assert any(axes.get_xlabel() for axes in figure.axes)
        assert any(axes.get_ylabel() for axes in figure.axes)
        assert not any(axes.get_legend() for axes in figure.axes)
        assert figure.get_figheight() <= PAGE


@pytest.mark.parametrize(
    ("name", "command", "settings"),
    [
        ("gyroscopic-honeycomb", "defects", {"finite.cells": [5, 5]}),
        ("gyroscopic-honeycomb", "modes", {"finite.cells": [3, 3]}),
        ("rainbow-trap", "defects", {}),
        ("beam-resonators", "modes", {}),
        ("beam-resonators", "response", {"response.at": [1, 2, 3, 4, 5, 6], "finite.cells": 2}),
    ],
)
def test_the_examples_with_most_shapes_fit_a_page(name, command, settings):
    figure = getattr(mlattice, command)(shipped(name, settings)).figure()
    assert figure.get_figheight() <= PAGE
    assert 6 <= len(titles(figure)) <= 12


def test_the_shapes_include_the_defects_mode_and_no_rigid_one():
    design = shipped("defect-bond", {"finite.cells": 20, "defect.1.bond": 10})
    result = mlattice.modes(design)
    # A stiff bond's mode is above the bands, so it is the last.
    assert titles(result.figure())[-1].startswith(f"Mode {len(result.frequencies)}:")
    assert titles(mlattice.modes(shipped("damped-chain")).figure())[0].startswith("Mode 2:")


def test_a_lone_kind_of_mode_is_drawn_among_many():
    modes = [Mode(n, None, None, (0, 0), 2.0 if n == 37 else 40.0) for n in range(100)]
    chosen = varied(modes, [1] * 70 + [2] + [3] * 29, 6)
    assert {37, 70} < set(chosen)
    assert len(set(chosen)) == 6


@pytest.mark.parametrize("command", ["bands", "defects", "attenuation", "topology", "response"])
def test_a_mesh_is_shown_up_to_its_first_gaps(command):
    """The one-element beam has gaps near 300 and 1,000 Hz, and ends at 4,800 Hz."""

    def top(settings):
        axes = getattr(mlattice, command)(shipped("beam-period", settings)).figure().axes[0]
        return (axes.get_xlim() if command == "response" else axes.get_ylim())[1]

    few = {"attenuation.points": 20, "response.refine": False}
    assert 1100 < top(few) < 2000
    if command != "topology":
        assert top(few | {f"{command}.range": [0, 4000]}) == pytest.approx(4000)


def test_deep_troughs_leave_a_response_unless_the_range_is_in_the_gap():
    result = mlattice.response(shipped("mass-in-mass"))
    assert result.least_transmissibility_db < -600
    assert all(-160 < axes.get_ylim()[0] < -80 for axes in result.figure().axes)
    inside = mlattice.response(shipped("mass-in-mass"), range=(0.95, 1.1))
    assert inside.figure().axes[0].get_ylim()[0] < inside.least_transmissibility_db


def test_the_numbers_of_the_density_stand_apart():
    result = mlattice.bands(shipped("beam-period"), range=(0, 9e5), points=3, colour="inner")
    figure = result.figure()
    assert not overlap(figure, figure.axes[1].get_xticklabels)


@pytest.mark.parametrize("name", ["cavities", "two-micro-masses", "diatomic-chain"])
def test_no_name_covers_a_springs_number(name):
    figure = mlattice.show(shipped(name)).figure()
    assert not overlap(figure, lambda: figure.axes[0].texts)


def marker_areas(name, label):
    lines = mlattice.show(shipped(name)).figure().axes[0].lines
    return [line.get_markersize() ** 2 for line in lines if line.get_label() == label]


def test_show_draws_masses_by_area_and_marks_gyroscopes():
    light, heavy = marker_areas("diatomic-chain", "outer node")
    assert heavy == pytest.approx(2 * light)
    assert len(marker_areas("gyroscopic-honeycomb", "gyroscope, spin > 0")) == 2


def test_contours_have_the_zones_outline():
    design = shipped("honeycomb")
    (outline,) = mlattice.bands(design, points=3).figure("bands-contours").axes[0].patches
    # The corners K of a hexagonal zone are 4π/3a from its centre.
    radius = 4 * np.pi / 3 / np.linalg.norm(design.lattice.vectors[0])
    assert np.linalg.norm(outline.get_xy(), axis=1) == pytest.approx(radius)


def branches(axes):
    """Steps (step, end, [value, frequency]) by label."""
    lines = (each for each in axes.collections if isinstance(each, LineCollection))
    return {each.get_label(): np.array(each.get_segments()) for each in lines}


def test_attenuation_is_a_line_that_breaks_at_the_pole():
    decay, phase = mlattice.attenuation(shipped("mass-in-mass"), points=301).figure().axes
    (steps,) = branches(phase).values()
    # cos(k + iγ) = 1 − ω²M_eff/2, which has its pole at ω = 1.
    omega = steps[..., 1]
    cosine = 1 - omega**2 * (1 + 0.5 / (1 - omega**2)) / 2
    assert steps[..., 0] == pytest.approx(np.arccos(cosine.clip(-1, 1)), abs=1e-6)
    assert not ((omega[:, 0] < 1) & (omega[:, 1] > 1)).any()
    assert np.diff(omega).sum() == pytest.approx(phase.get_ylim()[1], rel=2e-3)
    assert next(iter(branches(decay).values()))[..., 0].max() > decay.get_xlim()[0]


def test_equally_undamped_waves_have_one_colour():
    lines = branches(mlattice.attenuation(shipped("roton-chain"), points=40).figure().axes[0])
    assert lines["waves that decay faster"][..., 0].max(axis=1).min() > 0


@pytest.mark.parametrize(
    ("steps", "least", "closed"), [(10, 0, True), (11, 0, True), (10, 0.05, False)]
)
def test_a_gap_map_closes_a_gap_only_where_its_edges_cross(steps, least, closed):
    """The edges are 3 ± √((β − 1)² + least²)."""
    beta = np.linspace(0.5, 1.5, steps)
    half = np.hypot(beta - 1, least)
    kept = np.flatnonzero(half > 1e-9)
    gaps = {"design": kept, "lo": 3 - half[kept], "hi": 3 + half[kept]}
    figure, scale = Figure(), Scale("beta", beta.tolist(), log=False)
    draw_gap_map(figure, scale, {"gaps": gaps}, beta > 0, UNITS["Hz"], ("top", half))
    corners = np.vstack([path.vertices for path in figure.axes[0].collections[0].get_paths()])
    at_one = corners[np.isclose(corners[:, 0], 1), 1]
    assert (np.ptp(at_one) < 1e-9) == closed


def test_no_line_is_drawn_through_a_pole():
    (curve,) = (
        line
        for line in mlattice.meff(shipped("mass-in-mass")).figure().axes[0].lines
        if len(line.get_xdata()) > 9
    )
    frequency, mass = curve.get_data()
    assert str(mass[frequency == 1.0]) == "[nan]"


@pytest.mark.parametrize(
    "backend", ["module://matplotlib_inline.backend_inline", "inline", "Qt5Agg"]
)
def test_figures_are_written_whatever_the_backend(tmp_path, backend):
    environment = os.environ | {"MPLBACKEND": backend}
    done = run("show", CONFIGS / "chain-si.toml", "-o", tmp_path, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "show.png").read_bytes().startswith(b"\x89PNG")


def test_a_tensor_that_is_negative_one_way_only_is_drawn_pale():
    config = {
        "lattice": {"name": "square", "beam": {"material": "steel", "section": {"radius": 0.01}}}
    }
    core = {"name": "core", "on": "a", "mass": 5.0, "inner": True}
    spring = {"from": "a", "to": "core", "matrix": [1e4, 1e6]}
    cell = {"type": "network", **config, "node": [core], "spring": [spring]}
    steel = {"steel": {"E": 2e11, "nu": 0.3, "rho": 7800}}
    result = mlattice.meff(mlattice.load({"cell": cell, "material": steel}), range=(0, 100))
    assert result.mass_tensor.negative[0].count == 1
    labels = [text.get_text() for text in result.figure().legends[0].get_texts()]
    assert "negative in some directions" in labels and "negative mass" not in labels
