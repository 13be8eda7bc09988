"""Masses, decaying waves and finite pieces of reduced cells, against the unreduced ones."""

import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import eigsh, spsolve

import mlattice
from mlattice.analyses.common import gaps
from mlattice.numerics.inertia import sparse_inertia

from large import config_of, design_of, lowest_hertz, omega2
from meshes import EPOXY, LEAD, RUBBER, coated, solid
from support import saved

MESH = coated(13, centre=0.42)


def forbid_gap_search(monkeypatch):
    def search(*_):
        raise AssertionError("the gaps were searched for")

    monkeypatch.setattr(gaps, "find_gaps", search)


def tensor_of(mesh, hertz, loss=0.0):
    """TᵀDT less what the interior takes up, over −ω²."""
    inner = ((mesh.steps > 0) & (mesh.steps < mesh.divisions)).all(axis=1)
    along, level = 1.0 * (mesh.directions[:, None] == range(2)), omega2(hertz)
    dynamic = (mesh.stiffness * (1 + 1j * loss) - level * mesh.mass).tocsr()
    loads = (mesh.mass @ along)[inner]
    return along.T @ mesh.mass @ along + level * loads.T @ spsolve(dynamic[inner][:, inner], loads)


@pytest.mark.parametrize("loss", [0.0, 0.05])
def test_the_mass_tensor_is_that_of_a_sparse_solve(loss, monkeypatch):
    forbid_gap_search(monkeypatch)
    design = design_of(MESH, cell={"loss_factor": loss})
    result = mlattice.meff(design, at=[1, 500, 6000])
    for point in result.at:
        assert_allclose(point.mass_tensor, tensor_of(MESH, point.frequency, loss), 1e-7, 1e-8)
    assert_allclose(result.mass_tensor.static, MESH.mass.sum() / 2 * np.eye(2), 1e-8, 1e-8)
    assert not result.mass_tensor.static_stiffness.any()
    masses, _ = mlattice.effective_mass(design, 1000j * np.pi)
    assert_allclose(masses, tensor_of(MESH, 500, loss), 1e-7, 1e-8)


def test_strong_and_weak_gaps_have_as_many_negative_eigenmasses():
    oval = coated(13, [[0.02, 0], [0, 0.03]])
    ranges = mlattice.meff(design_of(oval), range=(0, 2000)).mass_tensor.negative
    assert {part.count for part in ranges} == {1, 2}
    for part in ranges:
        for hertz in (part.lo * (1 + 1e-6), part.hi * (1 - 1e-6)):
            assert (np.linalg.eigvalsh(tensor_of(oval, hertz)) < 0).sum() == part.count
    beyond = ranges[-1].hi * (1 + 1e-6)
    assert (np.linalg.eigvalsh(tensor_of(oval, beyond)) < 0).sum() != ranges[-1].count


def test_a_large_lone_cell_keeps_its_outer_dofs_its_force_and_its_response():
    """Pinned at one node, it has an inner mechanism too."""
    mesh, force = coated(50), np.eye(1, 5200, 2600).ravel()
    cell = {"type": "matrices", "stiffness": mesh.stiffness, "mass": mesh.mass, "outer": [1, 2]}
    design = mlattice.load({"unit": "Hz", "cell": cell, "force": {"inner": force}})
    dynamic = (mesh.stiffness - omega2(500) * mesh.mass).tocsc()
    inward = spsolve(dynamic[2:, 2:], np.c_[dynamic[2:, :2].toarray(), force])
    [point] = mlattice.meff(design, at=[500], range=(1, 600)).at
    mass = (dynamic[:2, 2:] @ inward[:, :2] - dynamic[:2, :2].toarray()) / omega2(500)
    assert_allclose(point.mass, mass, rtol=1e-6)
    assert_allclose(point.force, -dynamic[:2, 2:] @ inward[:, 2], rtol=1e-6)
    [forced] = mlattice.response(design, at=[500], range=(1, 600), points=5, refine=False).at
    assert forced.re == pytest.approx(spsolve(dynamic, np.eye(5202, 1))[1], rel=1e-6)


@pytest.mark.parametrize(("axes", "direction"), [(1, None), (2, [1, 0]), (2, [1, 1])])
def test_decaying_waves_are_roots_of_the_unreduced_cell(axes, direction):
    result = mlattice.attenuation(
        design_of(MESH, axes), at=[500], range=(0, 900), direction=direction
    )
    [point], along = result.at, np.array(direction or [1])
    assert result.error_bound < 1e-4 and point.waves[0].decay > 0 and len(point.waves) > 1
    cells, wrapped = np.divmod(MESH.steps[:, :axes], 13)
    keys = np.c_[wrapped, MESH.steps[:, axes:], MESH.directions]
    columns = np.unique(keys, axis=0, return_inverse=True)[1].ravel()

    def nearest_omega2(factor):
        right, left = (
            sparse.csr_array((w ** (cells @ along), (np.arange(len(cells)), columns)))
            for w in (factor, 1 / factor)
        )
        stiffness, mass = ((left.T @ m @ right).toarray() for m in (MESH.stiffness, MESH.mass))
        inverses = np.linalg.eigvals(np.linalg.solve(stiffness - 0.99 * omega2(500) * mass, mass))
        return np.abs(0.99 * omega2(500) + 1 / inverses - omega2(500)).min()

    for wave in point.waves[:2]:
        factors = np.exp(-wave.decay + 1j * wave.phase * np.array([1, -1]))
        assert min(map(nearest_omega2, factors)) < 1e-6 * omega2(500)


def whole_mesh(cells, light, factor=0.6):
    """The piece as one mesh, which shares nothing with mlattice's own assembly."""
    lighter = [
        (young, poisson, factor * density) for young, poisson, density in (LEAD, RUBBER, EPOXY)
    ]

    def region(places):
        cell, within = np.divmod(places * cells, 1)
        radius = np.linalg.norm((within - 0.42 + 0.5) % 1 - 0.5, axis=1)
        return np.searchsorted([0.25, 0.375], radius) + 3 * (cell + 1 == light).all(axis=1)

    materials = (LEAD, RUBBER, EPOXY, *lighter)
    return solid(0.02 * np.diag(cells), 13 * np.array(cells), materials, region)


PIECES = [([5], "free"), ([4], "fixed"), ([2, 3], "free"), ([3, 2], "fixed")]


def piece_and_mesh(cells, sides, **tables):
    """With one light cell. The mesh comes with the rows that its sides leave free."""
    defect = [{"cell": [2] * len(cells), "mass": 0.6}]
    finite = {"cells": cells, "sides": sides}
    design = design_of(MESH, len(cells), finite=finite, defect=defect, **tables)
    mesh = whole_mesh([*cells, 1][:2], [2, len(cells)])
    on_sides = ((mesh.steps == 0) | (mesh.steps == mesh.divisions))[:, : len(cells)].any(axis=1)
    return design, mesh, np.flatnonzero(~on_sides | (sides == "free"))


@pytest.mark.parametrize(("cells", "sides"), PIECES)
def test_every_gap_mode_is_found_within_its_bound(cells, sides):
    design, mesh, free = piece_and_mesh(cells, sides)
    result = mlattice.defects(design, lowest=5)
    stiffness, mass = (matrix[free][:, free] for matrix in (mesh.stiffness, mesh.mass))
    scale, margin = stiffness.diagonal() ** -0.5, result.edge_margin
    counts = [
        [sparse_inertia(stiffness - level * mass, scale)[0] for level in levels]
        for levels in (omega2([gap.lo, gap.hi]) * [1 + margin, 1 - margin] for gap in result.gaps)
    ]
    assert len(result.modes) == np.diff(counts).sum() > 0 and result.top is None
    for mode in result.modes:
        true, shape = eigsh(stiffness, 1, mass, sigma=omega2(mode.frequency))
        assert np.sqrt(omega2(mode.frequency) / true[0]) - 1 < result.error_bound + 1e-9 < 1e-5
    assert_same_shape(result.drawn, mode.shape.cells, mode.shape.displacements, mesh, free, shape)


def assert_same_shape(drawn, cells, table, mesh, free, shape):
    """The table (cell, DOF) is a multiple of the mesh's motion at the same places."""
    places = (cells @ drawn.vectors)[:, None] + drawn.positions
    steps = np.rint(places / 0.02 * 13).astype(int)
    inside = (steps <= mesh.divisions).all(axis=2)
    nodes = np.ravel_multi_index(tuple(steps[inside].T), mesh.divisions + 1)
    along = np.broadcast_to([dof.axis == "y" for dof in drawn.dofs], inside.shape)[inside]
    whole = np.zeros(mesh.mass.shape[0], dtype=shape.dtype)
    whole[free] = shape.ravel()
    true, ours = whole[2 * nodes + along], table[inside]
    assert not table[~inside].any()
    assert_allclose(
        ours, true * np.vdot(true, ours) / np.vdot(true, true), atol=2e-3 * abs(ours).max()
    )


@pytest.mark.parametrize(("cells", "sides"), PIECES[::3])
def test_the_response_is_within_its_stated_error(cells, sides):
    # Rows 211 and 76 are inner DOFs: the x of node (7, 7), and the y of node (2, 9).
    points = {"drive": {"cell": [1] * len(cells), "dof": 211}, "probe": {"cell": cells, "dof": 76}}
    design, mesh, free = piece_and_mesh(cells, sides, cell={"loss_factor": 0.02}, response=points)
    result = mlattice.response(design, at=[500], range=(100, 900), points=4, refine=False)
    last = 13 * (np.array([*cells, 1][:2]) - 1) + [2, 9]
    source, probe = 2 * np.ravel_multi_index(([7, last[0]], [7, last[1]]), mesh.divisions + 1) + [
        0,
        1,
    ]

    def motion(hertz):
        dynamic = (mesh.stiffness * (1 + 0.02j) - omega2(hertz) * mesh.mass)[free][:, free]
        return spsolve(dynamic.tocsc(), 1.0 * (free == source))

    true = [motion(hertz)[free == probe][0] for hertz in [500, *result.frequencies]]
    [point] = result.at
    assert abs(point.level_db - 20 * np.log10(abs(true[0]))) < result.level_error_db < 0.01
    assert complex(point.re, point.im) == pytest.approx(true[0], rel=1e-5, abs=0)
    assert_allclose(result.displacement, true[1:], rtol=1e-3)
    slots = result.responder.assembly.cells
    assert_same_shape(result.drawn, slots, point.amplitudes, mesh, free, motion(500))


def test_a_response_over_a_range_waits_for_no_gap_search(monkeypatch):
    forbid_gap_search(monkeypatch)
    design = design_of(MESH, finite={"cells": [2, 1], "sides": "free"})
    result = mlattice.response(design, range=(100, 200), points=3, refine=False)
    assert result.gaps is None and any("not searched for" in note for note in result.notes)


def test_a_long_chain_falls_as_its_slowest_wave_does():
    levels = []
    for cells in (1000, 2000):
        design = design_of(MESH, 1, finite={"cells": cells, "sides": "free"})
        result = mlattice.response(design, at=[500], range=(450, 550), points=2, refine=False)
        levels.append(result.at[0].level_db)
    assert result.level_error_db is None and result.error_bound < 1e-4
    [wave, *_] = mlattice.attenuation(design, at=[500], range=(450, 550)).at[0].waves
    assert levels[0] - levels[1] == pytest.approx(1000 * wave.decay * 20 / np.log(10), rel=1e-3)


@pytest.mark.parametrize(("cells", "sides"), PIECES[2:])
def test_the_modes_of_a_piece_are_those_of_one_mesh(cells, sides):
    design, mesh, free = piece_and_mesh(cells, sides)
    result = mlattice.modes(design, lowest=6)
    true = eigsh(*(mesh.stiffness[free][:, free], 6, mesh.mass[free][:, free]), sigma=-1e5)[0]
    assert result.dofs == len(free)
    assert_allclose(omega2(result.frequencies), np.sort(true), rtol=1e-7, atol=1)


def test_a_piece_that_repeats_one_way_has_the_bloch_waves_that_fit():
    finite = {"cells": [2, 1], "left": "periodic", "right": "periodic", "sides": "free"}
    ring = mlattice.modes(design_of(MESH, finite=finite), lowest=8).frequencies
    true = np.sort([lowest_hertz(*MESH.bloch([q]), 8) for q in (0, 0.5)], axis=None)[:8]
    assert_allclose(ring[2:], true[2:], rtol=1e-7)


def test_a_very_large_cell_has_a_row_for_each_dof_in_its_shapes():
    mesh = coated(51, materials=(EPOXY,) * 3)
    table = mlattice.modes(design_of(mesh), lowest=4).tables["modes-shapes"]
    shape = table["mode_4 (relative)"]
    places = np.column_stack([table["x (length)"], table["y (length)"]])
    assert len(shape) == 4 * 5202 and np.abs(shape).max() == 1
    assert_allclose([places[shape != 0].min(), places[shape != 0].max()], [0, 0.02], atol=1e-12)


def test_what_a_reduced_cell_cannot_scale_is_refused():
    design = design_of(MESH, 1, finite={"cells": 4}, defect=[{"cell": 2, "inner_mass": 2}])
    with pytest.raises(mlattice.InputError, match="inner_mass"):
        mlattice.defects(design)


def test_the_zak_phase_of_a_mirrored_mesh_flips_with_the_origin():
    def phase(stiff_in_the_middle):
        def region(places):
            return 1 * ((abs(places[:, 0] - 0.5) < 0.25) == stiff_in_the_middle)

        bar = solid(np.diag([0.02, 0.001]), (160, 1), (EPOXY, LEAD), region)
        along = {"fixed": (np.flatnonzero(bar.directions == 1) + 1).tolist()}
        [gap] = mlattice.topology(design_of(bar, 1, along, bands={"lowest": 2})).gaps
        assert gap.quantised
        return gap.zak_phase

    assert {phase(True), phase(False)} == {0, np.pi}


def test_a_large_cell_is_swept_and_checked(tmp_path):
    tables = {name: {"lowest": 5} for name in ("bands", "defects", "attenuation", "response")}
    defect, parameters = [{"cell": 2, "mass": "m"}], {"m": 0.6}
    config = config_of(
        MESH, 2, finite={"cells": [2, 1], "sides": "free"}, **tables, parameters=parameters
    )
    path = saved(config | {"defect": [defect[0] | {"cell": [2, 1]}]}, tmp_path)
    assert mlattice.check(path, update=True).passed and mlattice.check(path).passed
    record = tomllib.loads(path.with_suffix(".expected.toml").read_text())
    assert {"bands", "meff", "defects", "modes", "attenuation", "response"} <= record.keys()
    stiffer = {"cell.stiffness": [MESH.stiffness, 4 * MESH.stiffness]}
    swept = mlattice.sweep(mlattice.load(path), command="bands", over=stiffer, jobs=1)
    assert_allclose(
        swept.tables["sweep"]["gap_1_lo (Hz)"],
        record["bands"]["gaps"][0]["lo"] * np.array([1, 2]),
        rtol=1e-8,
    )


def test_the_bond_of_a_large_cell_is_tuned():
    mesh = coated(12)
    cell = {"type": "matrices", "stiffness": mesh.stiffness, "mass": mesh.mass, "outer": [1, 2]}
    chain = {"spring": {"matrix": ["k", "k"]}}
    config = {"unit": "Hz", "parameters": {"k": 1e7}, "bands": {"lowest": 4}}
    design = mlattice.load(config | {"cell": cell, "chain": chain})
    tuned = mlattice.tune(design, gap=(100, 110), vary={"k": [1e3, 1e7]}, evaluations=50)
    assert tuned.met and tuned.before.margin < 0
    edge = lowest_hertz(*design.set(tuned.values).matrices(tuned.gap.lo_q), tuned.gap.lo_band)
    assert tuned.gap.lo == pytest.approx(edge[-1], rel=1e-6)


LOOSE = coated(16, materials=(LEAD, (0, 0.3, 0), EPOXY))


def test_a_core_that_nothing_holds_has_three_bands_at_zero():
    assert mlattice.bands(design_of(LOOSE, 1), lowest=3, points=5).floppy_bands == 3


def test_a_cell_with_no_inner_dofs_is_reduced_too():
    thin = solid(np.diag([5e-4, 0.04]), (1, 40), (EPOXY, LEAD), lambda p: 1 * (p[:, 1] > 0.5))
    result = mlattice.bands(design_of(thin, 1), lowest=2, points=3, at=[0.01])
    assert_allclose(result.at[0].frequencies, lowest_hertz(*thin.bloch([0.01]), 2), rtol=1e-7)
    assert not len(result.poles)


def test_the_waves_of_a_range_within_round_off_of_zero_are_finite():
    result = mlattice.attenuation(design_of(MESH, 1), range=(0, 1e-3), points=3)
    assert 0 < result.error_bound < 1e-4


def test_a_free_piece_under_a_static_force_is_a_resonance():
    design = design_of(MESH, 1, finite={"cells": 3, "sides": "free"})
    result = mlattice.response(design, range=(0, 500), at=[0], points=3, refine=False)
    assert result.summary["at"][0]["re"] is None


def test_a_heavy_cell_has_all_its_modes_to_the_accuracy_asked_for():
    design = design_of(MESH, 1, finite={"cells": 3}, defect=[{"cell": 2, "mass": 200}])
    result = mlattice.defects(design, lowest=4, accuracy=1e-7)
    mesh = whole_mesh([3, 1], [2, 1], factor=200)
    free = np.flatnonzero(mesh.steps[:, 0] % 39 > 0)
    true = lowest_hertz(*(matrix[free][:, free] for matrix in (mesh.stiffness, mesh.mass)), 80)
    true = [f for f in true for gap in result.gaps if 1.0001 * gap.lo < f < gap.hi / 1.0001]
    assert true and result.error_bound < 1e-7
    assert_allclose([mode.frequency for mode in result.modes], true, rtol=1e-7)


def test_a_cell_with_too_many_modes_in_the_range_is_refused():
    mesh = coated(17)
    design = design_of(mesh, 1, finite={"cells": 3}, defect=[{"cell": 2, "mass": 1e9}])
    with pytest.raises(mlattice.InputError, match="so heavy or soft"):
        mlattice.defects(design, lowest=4)


def test_a_drive_and_a_probe_may_be_placed_by_position():
    by_place = {
        "drive": {"cell": 1, "at": [0.0108, 0.0107]},
        "probe": {"cell": 2, "at": [0.003, 0.014], "dof": "y"},
    }
    design = design_of(MESH, 1, finite={"cells": 2}, response=by_place)
    result = mlattice.response(design, range=(100, 200), points=2, refine=False)
    assert (result.drive.dof, result.probe.dof) == ("211", "76")
    assert "y at 0.003077, 0.01385" in str(result.probe)
