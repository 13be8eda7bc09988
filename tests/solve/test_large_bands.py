"""The bands of reduced cells, against dense solves of the unreduced ones and closed forms."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import mlattice
from mlattice import memory
from mlattice.progress import hinting, listening
from mlattice.solve.bloch.choice import spectrum_of
from mlattice.solve.bloch.large import training
from mlattice.solve.bloch.large.synthesis import SynthesisSpectrum
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.soft_modes import SoftModes
from mlattice.solve.synthesis.substructure import Substructure

from large import bands_of, design_of, lowest_hertz, omega2
from meshes import EPOXY, LEAD, RUBBER, coated, solid

MESH = coated(13, centre=0.42)
GENERIC = [0.21, 0.13, 0.37]
VOID = (0, 0.3, 0)


@pytest.fixture(scope="module")
def crystal():
    return mlattice.bands(design_of(MESH), at=[GENERIC[:2]], points=41)


def assert_bounded(mesh, q, frequencies, bound):
    """Ritz values are above the true ones, and by no more than the bound."""
    true = np.array([bands_of(mesh, point, frequencies.shape[1]) for point in q])
    errors = (frequencies / true - 1)[frequencies > 0]
    assert errors.min() > -1e-8 and errors.max() < bound + 1e-8 and bound <= 1e-4
    assert (true[frequencies == 0] < 1).all()


def assert_finished(mesh, result):
    for gap in result.gaps:
        for value, band, q in ((gap.lo, gap.lo_band, gap.lo_q), (gap.hi, gap.hi_band, gap.hi_q)):
            assert value == pytest.approx(bands_of(mesh, q, band)[-1], rel=1e-8)
    for point in result.at:
        assert_allclose(point.frequencies, bands_of(mesh, point.q, result.bands), rtol=1e-8)


def test_a_large_cell_gets_twelve_bands_within_their_bound_and_says_so(crystal):
    assert (crystal.bands, crystal.solver, crystal.top) == (12, "reduced", None)
    assert any("lowest 12 bands are solved by default" in note for note in crystal.notes)
    assert_bounded(MESH, crystal.q[::3], crystal.frequencies[::3], crystal.error_bound)
    assert crystal.summary["error_bound"] == crystal.error_bound > 0


def test_edges_and_points_are_those_of_the_unreduced_cell(crystal):
    assert len(crystal.gaps) >= 2
    assert_finished(MESH, crystal)


def test_no_wave_anywhere_in_the_zone_lies_in_a_gap(crystal):
    rng = np.random.default_rng(0)
    edges = np.array([q for gap in crystal.gaps for q in (gap.lo_q, gap.hi_q)])
    for q in np.vstack([rng.random((8, 2)), edges + 2e-3 * rng.standard_normal(edges.shape)]):
        found = bands_of(MESH, q, 12)
        for gap in crystal.gaps:
            assert found[gap.lo_band - 1] < gap.lo * (1 + 1e-8)
            assert found[gap.hi_band - 1] > gap.hi * (1 - 1e-8)


def test_velocities_and_shares_are_those_of_the_unreduced_shapes(crystal):
    point, step = crystal.at[0], 1e-4
    for axis, along in enumerate(step * np.eye(2)):
        rise = bands_of(MESH, point.q + along, 12) - bands_of(MESH, point.q - along, 12)
        assert_allclose(point.group_velocities[:, axis], 0.02 * rise / (2 * step), 1e-4, 1e-5)
    full = spectrum_of(crystal.design.lattice, "full", 12)
    weighted, inner, _ = full.weighted(np.array([point.q]), full.modes(np.array([point.q])).vectors)
    energies = np.abs(weighted[0]) ** 2
    assert_allclose(1 - point.inner_share, energies[~inner].sum(0) / energies.sum(0), 1e-2, 1e-9)


def test_nothing_is_listed_beyond_the_bands_shown(crystal):
    top = crystal.frequencies.max() * 1.001
    assert 0 < len(crystal.poles) <= 16 and crystal.poles.max() < top
    assert crystal.negative_mass and all(part.lo < top for part in crystal.negative_mass)


def test_a_result_survives_pickling(crystal):
    assert pickle.loads(pickle.dumps(crystal)).summary == crystal.summary


@pytest.mark.parametrize("lowest", [1, 8])
def test_a_uniform_solid_has_its_two_speeds_and_no_gap_where_bands_touch(lowest):
    result = mlattice.bands(design_of(coated(13, materials=(EPOXY,) * 3)), lowest=lowest, points=9)
    young, poisson, density = EPOXY
    shear = young / (2 + 2 * poisson)
    speeds = np.sqrt(np.array([1, (2 - 2 * poisson) / (1 - 2 * poisson)]) * shear / density)
    assert result.gaps == [] and result.directional_gaps == []
    for waves in result.long_wave_speeds:
        assert_allclose(waves.speeds, speeds[:lowest], rtol=1e-7)


def layers(places):
    return 1 * (places[:, 0] > 0.5)


@pytest.mark.parametrize(
    ("mesh", "axes"),
    [
        pytest.param(
            coated(13, [[0.02, 0], [0.01, 0.017]], 0.1), 2, id="skewed, core on the faces"
        ),
        pytest.param(solid(0.02 * np.eye(2), 13, (RUBBER, EPOXY), layers), 2, id="unlike faces"),
        pytest.param(
            solid(np.diag([0.02, 0.02, 0.002]), (6, 6, 2), (LEAD, EPOXY), layers), 2, id="plate"
        ),
        pytest.param(coated(5, 0.02 * np.eye(3), materials=(LEAD, EPOXY, EPOXY)), 3, id="solid"),
        pytest.param(coated(13, materials=(LEAD, (1e5, 0.4, 0), EPOXY)), 2, id="massless coat"),
        pytest.param(coated(13), 1, id="strip"),
    ],
)
def test_cells_of_every_kind_are_within_the_bound(mesh, axes):
    q = np.array([GENERIC, [0.5, 0, 0.5], [0.013, -0.004, 0]])[:, :axes]
    assert_bounded(mesh, q, mlattice.band_frequencies(design_of(mesh, axes), q, lowest=5), 1e-4)


@settings(max_examples=6)
@given(st.floats(0, 1), st.floats(-0.015, 0.015), st.floats(0, 5), st.integers(1, 9))
def test_the_bound_holds_for_any_place_skew_and_contrast(centre, skew, contrast, lowest):
    coat = (EPOXY[0] / 10**contrast, 0.4, 1300)
    mesh = coated(13, [[0.02, 0], [skew, 0.02]], centre, (LEAD, coat, EPOXY))
    q = np.random.default_rng(lowest).random((3, 2))
    design = design_of(mesh)
    spectrum, bound = spectrum_of(design.lattice, lowest=lowest).bounded(q)
    assert_bounded(mesh, q, design.frequency_unit.from_omega2(spectrum.values(q)), bound)


def test_a_loose_core_is_three_flat_bands_at_zero():
    result = mlattice.bands(design_of(coated(16, materials=(LEAD, VOID, EPOXY)), 1), lowest=6)
    assert result.floppy_bands == 3


def test_a_few_point_masses_have_all_their_bands_and_a_top():
    masses = np.zeros(392)
    masses[[100, 101, 210, 211]] = 1
    mesh = replace(coated(13, materials=(EPOXY,) * 3), mass=sparse.diags_array(masses).tocsr())
    result = mlattice.bands(design_of(mesh, 1))
    assert (result.bands, result.infinite_bands) == (4, 364 - 4)
    assert result.top == pytest.approx(max(bands_of(mesh, q, 4)[-1] for q in (0, 0.5)), rel=1e-8)


def test_a_range_sizes_the_reduction():
    result = mlattice.bands(design_of(MESH, 1), range=(0, 1000), at=[0.3])
    assert result.frequencies[:, -1].min() > 1000 > result.frequencies[:, -2].min()
    assert result.edges_proved
    assert_finished(MESH, result)


def test_the_full_solver_agrees_and_both_compare():
    design = design_of(MESH, 1)
    full, both = (mlattice.bands(design, lowest=4, solver=s, points=5) for s in ("full", "both"))
    assert (full.solver, full.error_bound, both.solver) == ("full", None, "both")
    assert_bounded(MESH, full.q, full.frequencies, 0)
    assert_allclose(*([(g.lo, g.hi) for g in r.gaps] for r in (full, both)), rtol=1e-8)
    assert_allclose(*(r.long_wave_speeds[0].speeds for r in (full, both)), rtol=1e-7)
    assert 0 < both.solver_difference <= 2 * both.error_bound


def test_both_solvers_fail_on_a_reduction_that_is_off(monkeypatch):
    values = SynthesisSpectrum.values
    monkeypatch.setattr(SynthesisSpectrum, "values", lambda self, q: values(self, q) * (1 + 1e-3))
    with pytest.raises(mlattice.SelfCheckError, match="the solvers disagree"):
        mlattice.bands(design_of(MESH, 1), lowest=4, solver="both", points=5)


def test_the_inertia_count_finds_a_band_that_the_basis_lacks():
    """The core's turning is uncoupled by symmetry, so no residual ever points to it."""
    cell = Substructure(design_of(coated(13)).lattice)
    modes = SoftModes(cell, clamped=False).lowest(6)
    basis = Basis.start(cell).seeded(modes.only(np.arange(6) != 3))
    with pytest.raises(mlattice.SelfCheckError, match=r"has 3 bands below .* the reduced cell 2"):
        SynthesisSpectrum(basis, 2, float(omega2(500))).require_counts(np.zeros((1, 2)))


def test_a_path_that_training_did_not_serve_is_mended(monkeypatch):
    monkeypatch.setattr(training, "TRAINING_SHARE", 500)
    q, design = np.array([GENERIC[:2]]), design_of(MESH)
    rough = spectrum_of(design.lattice, lowest=6)
    mended, bound = rough.bounded(q)
    assert mended.blocks.size > rough.blocks.size
    assert_bounded(MESH, q, design.frequency_unit.from_omega2(mended.values(q)), bound)


def test_a_loss_factor_turns_every_root_alike():
    result = mlattice.bands(design_of(MESH, 1, {"loss_factor": 0.1}), lowest=5, at=[0.2], points=5)
    assert_allclose(result.at[0].frequencies, bands_of(MESH, 0.2, 5) * 1.01**0.25, rtol=1e-8)
    assert_allclose(result.at[0].damping_ratios, np.sin(np.arctan(0.1) / 2), rtol=1e-7)


def test_a_lossy_coat_has_the_roots_of_the_complex_stiffness():
    loss = coated(13, centre=0.42, materials=(VOID, (0.2 * RUBBER[0], *RUBBER[1:]), VOID)).stiffness
    mesh = replace(MESH, stiffness=MESH.stiffness + 1j * loss)
    result = mlattice.bands(design_of(mesh, 1), lowest=5, at=[0.2], points=5)
    stiffness, mass = (matrix.toarray() for matrix in mesh.bloch([0.2]))
    roots = np.sort(np.abs(1 / np.linalg.eigvals(np.linalg.solve(stiffness, mass))))[:5]
    assert_allclose(omega2(result.at[0].frequencies), roots, rtol=2e-8)


def test_the_creep_of_high_modes_takes_no_bands_place():
    """With C = βK each mode has s² + βω²s + ω² = 0, so every high one creeps at about −1/β."""
    beta = 1e-4
    design = design_of(MESH, 1, {"damping": beta * MESH.stiffness})
    levels = omega2(bands_of(MESH, 0.2, 5))
    slower = [np.abs(np.roots([1, beta * level, level])).min() for level in levels]
    found = mlattice.band_frequencies(design, [0.2], lowest=5)[0]
    assert_allclose(2 * np.pi * found, np.sort(slower), rtol=1e-6)


@pytest.mark.parametrize("pattern", [[1], [1, 2]])
def test_a_chain_keeps_its_outer_dofs_and_its_bonds(pattern):
    mesh = coated(12)
    cell = {"type": "matrices", "stiffness": mesh.stiffness, "mass": mesh.mass, "outer": "1-4"}
    chain = {"spring": {"matrix": [1e8, 3e7, 2e7, 1e7]}, "pattern": pattern}
    design = mlattice.load({"unit": "Hz", "cell": cell, "chain": chain})
    result = mlattice.bands(design, lowest=6, at=[0.2], points=5)
    assert result.error_bound <= 1e-4
    assert_allclose(result.at[0].frequencies, lowest_hertz(*design.matrices(0.2), 6), rtol=1e-8)


def period_by_rows(mesh):
    left, right = (np.flatnonzero(mesh.steps[:, 0] == s) + 1 for s in (0, mesh.divisions[0]))
    cell = {"type": "matrices", "stiffness": mesh.stiffness, "mass": mesh.mass}
    return mlattice.load({"unit": "Hz", "cell": cell | {"left": left, "right": right}})


def test_a_period_given_by_rows_is_reduced_only_when_asked():
    design = period_by_rows(MESH)
    assert mlattice.band_frequencies(design, [0.2]).shape == (1, 364)
    result = mlattice.bands(design, lowest=4)
    assert result.error_bound and len(result.mass_directions) == 2
    assert_finished(MESH, result)

    def stop(advice):
        raise KeyboardInterrupt(advice)

    with hinting(stop), pytest.raises(KeyboardInterrupt, match="--lowest N"):
        mlattice.bands(design)


def test_the_long_steps_report_their_progress():
    tasks = set()
    with listening(lambda task, done, total: tasks.add(task)):
        mlattice.bands(design_of(MESH, 1), lowest=4)
    assert {"condensing", "reducing the cell", "bounding the error", "wavevectors"} <= tasks


def test_a_job_too_large_is_refused_with_what_would_fit(monkeypatch):
    design = design_of(coated(40))
    with pytest.raises(mlattice.InputError, match=r"the range holds about [\d,]+ bands"):
        mlattice.bands(design, range=(0, 1e5))
    monkeypatch.setattr(memory, "ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "USABLE_SHARE", memory.USABLE_SHARE * 5e7 / memory.usable_bytes())
    with pytest.raises(mlattice.InputError, match=r"ask for at most \d\d? bands"):
        mlattice.bands(design, lowest=100)


def test_an_unstable_large_cell_is_refused():
    mesh = coated(50, materials=(EPOXY,) * 3)
    softened = replace(mesh, stiffness=mesh.stiffness - 1e11 * mesh.mass)
    with pytest.raises(mlattice.InputError, match="unstable"):
        mlattice.bands(design_of(softened))


def test_a_contour_has_every_band_that_crosses_it_or_a_note():
    design = design_of(coated(8))
    few = mlattice.bands(design, lowest=2, points=3, contours=[2e4])
    assert any("may lack lines" in note for note in few.notes)
    enough = mlattice.bands(design, range=(0, 100), points=3, contours=[2e4])
    assert enough.frequencies[:, -1].min() > 2e4


def test_a_wave_that_is_lost_in_round_off_still_heads_outward_with_a_note():
    result = mlattice.bands(design_of(MESH, 1), lowest=2, points=3, at=[1e-8])
    [point], [long_waves] = result.at, result.long_wave_speeds
    assert_allclose(point.group_velocities[-1], long_waves.speeds[-1], rtol=1e-4)
    assert point.frequencies[0] == 0 and any("given as 0" in note for note in result.notes)
