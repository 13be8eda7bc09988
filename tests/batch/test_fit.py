"""`fit`, on synthetic data from a dense solve (synthetic.py)."""

import json
import pickle

import numpy as np
import pytest
import pyuff
from batch_support import rows_of
from numpy.testing import assert_allclose
from synthetic import (
    HZ,
    INNER,
    OUTER,
    TRUE,
    averaged,
    db,
    measured,
    receptances,
    transmissibility,
    write,
)

import mlattice
from mlattice.batch.fit import run
from mlattice.formats.measured.floor import plateau

from support import CONFIGS, invoke, saved, shipped

EXACT = transmissibility()
K, BOND, DAMPING = TRUE
BOUNDS = {K: [10, 100], BOND: [50, 300], DAMPING: [0.001, 1]}


@pytest.fixture
def fit(monkeypatch, tmp_path):
    """Least squares alone, from the config's values: the global search has tests of its own."""
    monkeypatch.setattr(run, "_starts", lambda pool, bounds, *_: [tuple(b.start for b in bounds)])

    def fitted(levels=None, *more, header="Hz,dB", vary=BOUNDS, set=(), **options):
        if levels is not None:
            options["data"] = write(tmp_path / "curve.csv", HZ, levels, *more, header=header)
        return mlattice.fit(shipped("fit-chain", TRUE | dict(set)), vary=vary, jobs=1, **options)

    return fitted


def misses(result):
    """In standard errors."""
    return np.array([(result.values[k] - TRUE[k]) / result.errors[k] for k in TRUE])


def says(result, text):
    return any(text in note for note in result.notes)


def test_the_example_from_init_to_a_config_that_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke("init", "fit-chain").exit_code == 0
    done = invoke("fit", "fit-chain.toml", "-o", "out", "--evaluations", 50, "--json", "-j", 1)
    found = json.loads(done.stdout, parse_constant=pytest.fail)
    for key, true in TRUE.items():
        assert abs(found["values"][key] - true) < 2 * found["errors"][key] < true / 30
    rows = {
        k: np.array([float(r[k]) for r in rows_of(tmp_path / "out/fit.csv")])
        for k in ("frequency (Hz)", "start (dB)", "model (dB)", "residual (dB)")
    }
    hz = rows["frequency (Hz)"]
    assert_allclose(
        rows["start (dB)"], db(transmissibility(hz, k=30, bond=140, damping=0.1)), atol=1e-6
    )
    assert found["rms_difference_db"] == pytest.approx(np.sqrt(np.mean(rows["residual (dB)"] ** 2)))
    monkeypatch.chdir(CONFIGS)
    again = mlattice.response(mlattice.load(tmp_path / "out/fit.toml"), at=[hz[40]], points=2)
    assert again.at[0].transmissibility_db == pytest.approx(rows["model (dB)"][40])
    assert (tmp_path / "out/fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_truth_is_within_two_standard_errors_about_95_times_in_100(fit):
    kinds = ["none", "clipped", "power", "complex"] * 3
    results = [fit(measured(EXACT, seed, kind)) for seed, kind in enumerate(kinds)]
    apart = np.array([misses(result) for result in results])
    # Of 36 normal values, more than 5 lie beyond 2 once in 200 draws, and their rms is 1 ± 0.12.
    assert (np.abs(apart) > 2).sum() <= 5 and 0.7 < np.sqrt(np.mean(apart**2)) < 1.3
    assert [r.curves[0].floor_db is None for r in results] == [kind == "none" for kind in kinds]
    assert not any(says(result, "not noise") for result in results)


def test_errors_and_correlations_are_those_of_linear_regression(fit):
    result = fit(levels := measured(EXACT, 0), floor="none")
    best = np.array(list(result.values.values()))

    def model(values):
        return db(transmissibility(**dict(zip(("k", "bond", "damping"), values, strict=True))))

    slopes = np.array(
        [(model(best + h) - model(best - h)) / (2 * h.sum()) for h in np.diag(1e-5 * best)]
    )
    residuals = levels - model(best)
    covariance = np.linalg.inv(slopes @ slopes.T) * (residuals @ residuals) / (len(HZ) - 3)
    errors = np.sqrt(np.diag(covariance))
    assert_allclose(list(result.errors.values()), errors, rtol=1e-3)
    assert result.correlations[K][BOND] == pytest.approx(
        covariance[0, 1] / errors[0] / errors[1], 1e-3
    )
    assert (np.abs(np.linalg.lstsq(slopes.T, residuals)[0]) < errors / 100).all()
    assert pickle.loads(pickle.dumps(result)).summary == result.summary


def test_a_floor_that_is_ignored_spoils_the_damping_and_shows_in_the_residuals(fit):
    levels = measured(EXACT, 0, "clipped")
    ignored, stated = fit(levels, floor="none"), fit(levels, set={"response.floor": -50})
    assert ignored.values[DAMPING] > 0.09 and says(ignored, "The errors are too small")
    assert np.abs(misses(stated)).max() < 3 and stated.curves[0].floor_db == -50


def test_masses_and_springs_that_scale_alike_are_told_apart_by_a_force(fit, tmp_path):
    vary = BOUNDS | {"cell.outer.mass": [0.05, 0.2], "cell.inner.mass": [0.02, 0.1]}
    ratio = fit(measured(EXACT, 1), vary=vary)
    assert ratio.undetermined == list(vary) and set(ratio.errors.values()) == {None}
    assert says(ratio, "scaling them all alike")
    force = write(tmp_path / "force.csv", HZ, measured(receptances()[:, 2], 2), header="Hz,dB")
    own = {"file": force, "probe": {"cell": 3}, "quantity": "receptance", "range": [0, 5.05]}
    both = fit(vary=vary, data=[tmp_path / "curve.csv", own])
    for key, true in (TRUE | {"cell.outer.mass": OUTER, "cell.inner.mass": INNER}).items():
        assert abs(both.values[key] - true) < 3 * both.errors[key] < true / 10
    assert [curve.rows for curve in both.curves] == [111, 41]
    assert len(mlattice.load(both.design.save(tmp_path / "both.toml")).inputs()) == 3


def test_a_product_leaves_the_others_their_errors_and_an_idle_value_stays(fit):
    settings = {"parameters": {"a": 2, "b": 18.5, "c": 3}, K: "a*b"}
    vary = {"a": [1, 4], "b": [5, 50], "c": [0, 9], BOND: BOUNDS[BOND]}
    result = fit(levels := measured(EXACT, 3), vary=vary, set=settings)
    plain = fit(levels, vary={key: BOUNDS[key] for key in (K, BOND)})
    assert result.undetermined == ["a", "b", "c"] and result.values["c"] == 3
    assert result.errors[BOND] == pytest.approx(plain.errors[BOND], rel=0.03)
    assert says(result, "cannot tell a and b apart: some") and says(result, "c has no effect")
    alone = fit(levels, vary={"c": [0, 9]}, set=settings, floor="none")
    assert (alone.values, alone.errors) == ({"c": 3}, {"c": None})


def test_a_value_on_its_bound(fit):
    result = fit(measured(EXACT, 4), vary={DAMPING: [0.04, 1]}, set={DAMPING: 0.1})
    assert result.values == {DAMPING: 0.04} and result.at_bound == [DAMPING]
    assert says(result, "sits on its lower bound")


def test_a_count_and_a_sign_that_the_data_cannot_see(tmp_path):
    design = shipped(
        "fit-chain", TRUE | {"response.probe": None, "parameters": {"r": 5}, K: "r**2"}
    )
    data = write(tmp_path / "curve.csv", HZ, measured(EXACT, 5))
    options = {"data": data, "evaluations": 50, "jobs": 1}
    signed = mlattice.fit(
        design.set({"r": -6}), vary={"r": [-6.2, 9]}, **options | {"evaluations": 200}
    )
    assert abs(signed.values["r"]) == pytest.approx(37**0.5, 1e-3) and says(signed, "from another")
    counted = mlattice.fit(design.set({"r": 37**0.5}), vary={"finite.cells": [2, 12]}, **options)
    assert (counted.values, counted.errors) == ({"finite.cells": 7}, {"finite.cells": None})


def test_coherence_weighs_the_rows_in_a_table_and_in_a_universal_file(fit, tmp_path):
    levels, coherence = averaged(EXACT, 6, noise=np.where(HZ % 2 < 1, 0.02, 0.6))
    table = fit(levels, 100 * coherence, header="Hz,dB,Coherence (%)")
    unweighed = fit(levels, coherence, header="Hz,dB,γ²", set={"response.columns.coherence": False})
    assert table.curves[0].rows == (coherence >= 0.5).sum() < len(HZ) == unweighed.curves[0].rows
    assert np.abs(misses(table)).max() < 3 and table.errors[BOND] < unweighed.errors[BOND] / 3
    common = dict.fromkeys(("rsp_dir", "ref_node", "ref_dir", "abscissa_spacing"), 1)
    common |= {"type": 58, "binary": 0, "x": HZ, "abscissa_spec_data_type": 18}
    common |= {"rsp_ent_name": "NONE", "ref_ent_name": "NONE", "orddenom_spec_data_type": 12}
    for kind, node, values in ((6, 3, 0 * HZ), (4, 7, 10 ** (levels / 20)), (6, 7, coherence)):
        function = {
            "func_type": kind,
            "rsp_node": node,
            "data": values,
            "ordinate_spec_data_type": 12,
        }
        pyuff.UFF(str(tmp_path / "curve.uff")).write_sets(common | function, mode="add")
    assert fit(data=tmp_path / "curve.uff").values == pytest.approx(table.values, rel=1e-5)


def test_a_spike_is_no_noise(fit):
    result = fit(measured(EXACT, 7) + 15 * np.isclose(HZ, 10))
    assert says(result, "far out in 1 row, most at the frequency 10.")


def test_noise_that_is_largest_where_it_matters_widens_the_errors(fit):
    noise = np.where(db(EXACT) < -30, 3.0, 0.2)
    result = fit(measured(EXACT, 8, noise=noise), vary={K: BOUNDS[K]}, floor="none")
    slope = (db(transmissibility(k=37.0001)) - db(EXACT)) / 0.0001
    true = np.linalg.norm(slope * noise) / (slope @ slope)
    assert says(result, "widened") and true / 2 < result.errors[K] < 2 * true


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "fit.data is missing"),
        ('data = "absent.csv"', 'fit.data is "absent.csv"'),
        ('data = "c.csv"\nfloor = 90', ":3: fit.floor is 90 dB, which leaves nothing"),
        ('data = "c.csv"\nfloor = "-70 dB"', "give a bare number of dB"),
        ('data = "c.csv"\nrange = [500, 600]', ":3: fit.range holds 0 rows"),
        ('data = ["c.csv", "c.csv"]', "fit.data.2 has the same values"),
        ('[[fit.data]]\nfile = "c.csv"\nprobe = { cell = 9 }', ":4: fit.data.1.probe.cell"),
        ('data = { file = "c.csv", flor = 1 }', 'did you mean "floor"?'),
        ('data = "c.csv"\ncolumns = { output = 2, coherence = 1 }', "not between 0 and 1"),
        ('data = "c.csv"', "fit.vary names nothing"),
        ('data = "c.csv"\nvary = { cell.spring.k = [-2, -1] }', "holds no valid design"),
    ],
)
def test_faulty_tables(tmp_path, keys, message):
    write(tmp_path / "c.csv", HZ, db(EXACT))
    chain = "[cell]" + (CONFIGS / "chain-si.toml").read_text("utf-8").partition("[cell]")[2]
    done = invoke("fit", saved(f"[fit]\n{keys}\n{chain}", tmp_path), "-o", tmp_path, "-j", 1)
    assert done.exit_code == 2 and message in done.stderr


@pytest.mark.parametrize("kind", ["clipped", "power", "complex"])
def test_a_comparison_honours_the_floor(tmp_path, kind):
    hz = np.linspace(1, 12, 441)
    data = write(tmp_path / "c.csv", hz, measured(transmissibility(hz), 0, kind))

    def compared(damping, floor=None):
        design = shipped("fit-chain", TRUE | {DAMPING: damping, "response.floor": floor})
        return mlattice.response(design, compare=data, points=2, refine=False)

    for floor, wins in ((-50, True), (None, True), ("none", False)):
        true, wrong = (compared(each, floor).compare.rms_difference_db for each in (0.03, 0.1))
        assert (true < wrong) == wins
    assert compared(0.03).measured.floor_db == pytest.approx(
        -50, abs=5 if kind == "complex" else 0.5
    )


def test_the_bottom_of_a_damped_gap_is_no_floor():
    for rows in (100, 441, 2000):
        for damping in (0.03, 0.2, 0.6):
            exact = transmissibility(np.linspace(1, 10, rows), damping=damping)
            assert [plateau(measured(exact, 0, noise=each)) for each in (0, 0.5)] == [None, None]
