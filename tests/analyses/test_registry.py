"""What every analysis in the registry owes to the command, the library, `sweep` and `check`."""

import inspect
import json
import pickle
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

import mlattice
from mlattice.analyses import registry
from mlattice.batch.check import run as checking
from mlattice.report.serial import as_json

from support import CONFIGS, invoke, saved, shipped


def chain():
    return shipped("defect-bond", {"finite.cells": 12, "defect.1.bond": 6})


@pytest.fixture(params=registry.NAMES)
def analysis(request):
    return registry.analysis(request.param)


def test_it_is_a_command_a_function_and_a_table(analysis):
    assert getattr(mlattice, analysis.name).__wrapped__ is analysis.run
    assert analysis.name in json.loads(invoke("schema").stdout)["properties"]
    text = invoke(analysis.name, "--help").stdout
    assert [flag.name for flag in analysis.flags if flag.name not in text] == []
    keywords = list(inspect.signature(analysis.run).parameters)[1:]
    assert len(keywords) == len(analysis.flags)
    assert set(keywords) <= set(analysis.options.model_fields)


def test_each_key_of_its_summary_is_an_attribute(analysis):
    result = analysis.run(chain())
    assert isinstance(result, mlattice.Result)
    assert {key: as_json(getattr(result, key)) for key in result.summary} == result.summary


def test_its_result_is_whole_after_pickling(analysis, tmp_path):
    result = analysis.run(chain())
    copy = pickle.loads(pickle.dumps(result))
    pairs = zip(
        result.write(tmp_path / "a", plot=False),
        copy.write(tmp_path / "b", plot=False),
        strict=True,
    )
    assert all(first.read_bytes() == second.read_bytes() for first, second in pairs)
    assert all(copy.figure(name).axes for name in copy.figure_names())


@pytest.mark.parametrize("name", registry.batched_names())
def test_it_sweeps(name):
    swept = mlattice.sweep(chain(), command=name, over={"beta": [1.3, -1]}, jobs=1)
    assert pickle.loads(pickle.dumps(swept)).tables["sweep"]["status"] == ["ok", "invalid"]


def test_check_records_every_analysis_that_applies():
    config = chain().set({"pulse.signal.cycles": 3}).save(saved(""))
    assert mlattice.check(config, update=True).configs[0].analyses == list(registry.batched_names())


def test_a_record_from_before_an_analysis_still_passes(monkeypatch):
    config = chain().save(saved(""))
    mlattice.check(config, update=True)
    record = config.with_suffix(".expected.toml")
    record.write_text(re.sub(r"\[topology\].*?(\n\n|\Z)", "", record.read_text(), flags=re.S))
    assert not mlattice.check(config).passed
    monkeypatch.setattr(checking, "FIRST_ANALYSES", checking.FIRST_ANALYSES - {"topology"})
    result = mlattice.check(config)
    assert result.passed
    assert "no topology to compare" in result.notes[0]


def test_results_come_back_from_a_process_pool():
    designs = [shipped("mass-in-mass", {"k": k}) for k in (0.25, 1.0)]
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        results = list(pool.map(mlattice.meff, designs))
    # The pole is at √(2k/m), with m = 0.5.
    assert [result.poles[0] for result in results] == pytest.approx([1, 2])


def test_tune_and_check_can_be_pickled():
    tuned = mlattice.tune(shipped("tune-gap"), evaluations=50)
    for result in (tuned, mlattice.check(CONFIGS / "swimmer.toml")):
        assert pickle.loads(pickle.dumps(result)).summary == result.summary
