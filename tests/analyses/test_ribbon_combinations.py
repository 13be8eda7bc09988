"""Ribbons with odd bonds, gyroscopes and zero modes, and bands that are hard to tell apart."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mlattice
from mlattice.analyses.bands.entries import bands_at
from mlattice.analyses.bands.ribbon import skin_note
from mlattice.solve.bloch.choice import spectrum_of

from support import CONFIGS


def ribbon(cell, width, sides="fixed"):
    finite = {"cells": ["infinite", width], "sides": sides}
    return mlattice.load({"cell": {"type": "network", **cell}, "finite": finite})


def spinning(width):
    lattice = {"name": "honeycomb", "mass": 1, "spin": 0.6, "spring": {"k": 1}}
    ground = [{"from": node, "to": "ground", "k": 1} for node in "ab"]
    return ribbon({"lattice": lattice, "spring": ground}, width)


def test_the_skin_effect_across_a_ribbon_costs_no_digits():
    width, bias, q = 80, 0.5, np.array([[0.21]])
    bond = {"from": "a", "to": "a", "k": 1}
    springs = [bond | {"offset": [1, 0]}, bond | {"offset": [0, 1], "bias": bias}]
    cell = {"vectors": [[1, 0], [0, 1]], "dofs": ["w"], "node": [{"name": "a", "mass": 1}]}
    design = ribbon(cell | {"spring": springs}, width).along_ribbon()
    spectrum = spectrum_of(design.lattice)
    [found] = bands_at(spectrum, q, design.frequency_unit)
    # Hatano and Nelson's chain across, and a plain one along.
    n = np.arange(1, width + 1)
    angles = n * np.pi / (width + 1)
    omega2 = 4 - 2 * np.cos(2 * np.pi * 0.21) - 2 * np.sqrt(1 - bias**2) * np.cos(angles)
    energy = (((1 + bias) / (1 - bias)) ** n)[:, None] * np.sin(np.outer(n, angles)) ** 2
    assert_allclose(found.frequencies**2, omega2, atol=1e-11)
    assert_allclose(found.mean_cell, n @ energy / energy.sum(axis=0), atol=1e-8)
    assert not found.damping_ratios.any()
    assert skin_note(spectrum, q) == []


def test_a_skin_effect_that_no_gauge_removes_gets_a_note():
    lattice = {"name": "triangular", "mass": 1, "spring": {"k": 1, "bias": 0.8}}
    spectrum = spectrum_of(ribbon({"lattice": lattice}, 70, "free").along_ribbon().lattice)
    [note] = skin_note(spectrum, np.array([[0.21]]))
    assert note.startswith("At and near q = 0.5,")


def test_one_cell_across_has_no_sides_to_tell_apart():
    result = mlattice.bands(spinning(1), points=3)
    assert {branch.side for gap in result.bulk_gaps for branch in gap.branches} == {"inside"}
    assert any("too narrow" in note for note in result.notes)


def test_branches_that_cross_each_get_the_shape_at_their_own_side():
    result = mlattice.bands(spinning(4), points=3, lowest=6, shapes=True)
    branches = [branch for gap in result.bulk_gaps for branch in gap.branches]
    assert [branch.side for branch in branches] == ["bottom", "top"]
    for branch, shape in zip(branches, result.shapes, strict=True):
        energy = (np.abs(shape.displacements) ** 2).reshape(4, -1).sum(axis=1)
        assert energy @ np.arange(1, 5) / energy.sum() == pytest.approx(branch.cell, abs=0.02)
    assert any("A larger --lowest" in note for note in result.notes)


def test_zero_modes_are_drawn_clear_of_the_axis():
    cut = {"finite.cells": [3, "infinite"], "finite.sides": "free"}
    result = mlattice.bands(mlattice.load(CONFIGS / "topological-kagome.toml", set=cut), points=3)
    result.draw(figure := Figure(), "bands")
    assert result.floppy_bands == 2
    assert figure.axes[0].get_ylim()[0] < 0


def test_a_search_that_gives_up_leaves_no_sliver_of_a_gap():
    bent = {"x1": -1e-4, "x2": 1e-4, "x3": 1e-4}
    result = mlattice.bands(mlattice.load(CONFIGS / "topological-kagome.toml", set=bent), points=3)
    assert [gap.lo_band for gap in result.gaps] == [3]


def test_an_overdamped_band_with_a_loss_factor_gives_its_slower_root():
    spring = {"k": 1, "damping": 3, "loss_factor": 0.1}
    cell = {"type": "mass-in-mass", "outer": {"mass": 1}}
    design = mlattice.load({"cell": cell, "chain": {"spring": spring}})
    edge, long = mlattice.bands(design, at=[0.5, 0.01], points=3).at
    assert edge.frequencies == pytest.approx([-np.roots([1, 12, 4 + 0.4j]).real.max()])
    assert edge.damping_ratios == pytest.approx([1])
    roots = np.roots([1, *(4 * np.sin(0.01 * np.pi) ** 2 * np.array([3, 1 + 0.1j]))])
    assert long.frequencies == pytest.approx(abs(roots[roots.imag > 0]))
