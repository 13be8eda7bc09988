"""The processes that `tune` and `fit` share their searches among."""

import os
import signal

import psutil
import pytest
from batch_support import is_gone, started, wait_until

import mlattice
from mlattice.batch import pool
from mlattice.batch.sweep.worker import Worker

from support import CONFIGS, shipped


@pytest.fixture
def answered(monkeypatch):
    """Workers start at once, and the search waits for them. It lists the parts that they answer."""
    parts, recruit, ask = [], pool.Pool._recruit, Worker.ask

    def counted(self, request):
        parts.append(answer := ask(self, request))
        return answer

    def eager(self):
        recruit(self)
        wait_until(lambda: len(parts) >= len(self._workers))

    monkeypatch.setattr(pool, "WORTH_A_WORKER", 1e-12)
    monkeypatch.setattr(pool.Pool, "_recruit", eager)
    monkeypatch.setattr(Worker, "ask", counted)
    return parts


def test_a_fit_is_the_same_with_a_worker(answered):
    options = {"vary": {"cell.spring.k": [10, 100]}, "evaluations": 50, "range": (1, 5)}
    design, before = shipped("fit-chain"), psutil.Process().children()
    alone, shared = (mlattice.fit(design, jobs=jobs, **options).summary for jobs in (1, 2))
    assert alone == shared and any(answered)
    assert psutil.Process().children() == before


def test_a_dead_worker_costs_no_answer_and_an_error_is_raised_here(answered):
    with pool.pooled(int, 2, 1000) as running:
        assert running.map(["1", "2", "3"]) == [1, 2, 3]
        with pytest.raises(ValueError, match="invalid literal"):
            running.map(["x", "y"])
    with pool.pooled(abs, 2, 10**6) as running:
        answered.clear()
        running.map(range(9))
        running._workers[0][0]._process.kill()
        assert running.map(range(-5000, 0)) == list(range(5000, 0, -1))


def test_a_short_search_starts_no_worker(monkeypatch):
    monkeypatch.setattr(pool, "Worker", None)
    with pool.pooled(abs, 8, 1000) as running:
        assert running.map(range(-1000, 0)) == list(range(1000, 0, -1))


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_leaves_no_process_and_no_file(tmp_path):
    flags = "--evaluations", 100_000, "-j", 2, "-o", tmp_path
    with started("tune", CONFIGS / "tune-gap.toml", *flags) as process:
        wait_until(psutil.Process(process.pid).children)
        workers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
    assert (process.returncode, errors) == (130, "interrupted; earlier results are unchanged\n")
    assert all(map(is_gone, workers)) and not list(tmp_path.iterdir())
