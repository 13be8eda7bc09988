"""A sweep gives the same files however it is run, stopped or disturbed."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from batch_support import (
    CHAIN,
    is_gone,
    long_sweep,
    results_in,
    started,
    wait_for_rows,
    wait_until,
)

import mlattice
from mlattice.batch.sweep import worker
from mlattice.batch.sweep.journal import open_journal

from support import design, invoke, saved

STEPS = 300

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")


@pytest.fixture(scope="module")
def config():
    return saved(long_sweep(STEPS))


@pytest.fixture(scope="module")
def undisturbed(config, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    assert invoke("sweep", config, "-o", folder, "-j", 1, "--no-plot").exit_code == 0
    return results_in(folder)


def test_a_killed_sweep_leaves_no_worker_and_resumes(config, undisturbed, tmp_path):
    with started("sweep", config, "-o", tmp_path, "-j", 2, "--no-plot") as process:
        wait_for_rows(tmp_path, 10)
        workers = psutil.Process(process.pid).children()
        process.kill()
    assert len(workers) == 2
    wait_until(lambda: all(map(is_gone, workers)))
    journal = tmp_path / ".sweep.journal"
    lines = journal.read_bytes().splitlines(keepends=True)
    lines[2] = lines[2].replace(b"1", b"2")
    journal.write_bytes(b"".join(lines)[:-20])
    for reused in (len(lines) - 3, STEPS):
        result = mlattice.sweep(mlattice.load(config), jobs=2, journal=tmp_path)
        result.write(tmp_path, plot=False)
        assert result.reused == reused
        assert results_in(tmp_path) == undisturbed


def test_a_crashed_worker_costs_no_row(config, undisturbed, tmp_path):
    with started("sweep", config, "-o", tmp_path, "-j", 1, "--no-plot", "--json") as process:
        wait_for_rows(tmp_path, 5)
        psutil.Process(process.pid).children()[0].kill()
        printed, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    assert results_in(tmp_path) == undisturbed
    assert printed.encode() == undisturbed["sweep.json"]


def test_a_design_that_always_crashes_is_a_failed_row_and_is_tried_again(tmp_path, monkeypatch):
    ask = worker.Worker.ask

    def fatal(self, request):
        if request == 1:
            self._process.kill()
            self._process.wait()
        return ask(self, request)

    config = saved(long_sweep(2))
    with monkeypatch.context() as patch:
        patch.setattr(worker.Worker, "ask", fatal)
        result = invoke("sweep", config, "-o", tmp_path, "-j", 1, "--no-plot")
    assert result.exit_code == 3
    assert "1 ok, 0 invalid, 1 failed" in result.stdout and "signal 9" in result.stdout
    again = mlattice.sweep(mlattice.load(config), journal=tmp_path)
    assert (again.reused, again.summary["ok"]) == (1, 2)


def test_ctrl_c(tmp_path):
    with started("sweep", saved(long_sweep(50_000)), "-o", tmp_path, "-j", 1) as process:
        wait_for_rows(tmp_path, 1)
        workers = psutil.Process(process.pid).children()
        # A test runner in the background hands down an ignored SIGINT. SIGTERM takes its path.
        ignored = signal.getsignal(signal.SIGINT) == signal.SIG_IGN
        process.send_signal(signal.SIGTERM if ignored else signal.SIGINT)
        errors = process.communicate()[1]
    assert process.returncode == 130
    assert errors.startswith("interrupted") and "Traceback" not in errors
    assert all(map(is_gone, workers))
    assert not (tmp_path / "sweep.csv").exists()


def test_rows_of_a_changed_data_file_are_not_reused(tmp_path):
    text = '[cell]\ntype = "matrices"\nmass = [[1.0]]\nstiffness = [[1.0]]\n'
    text += '[sweep]\ncommand = "modes"\nover = { "cell.stiffness" = ["k.csv"] }'
    for stiffness, comment, reused in ((4, "", 0), (4, "# new\n", 1), (9, "", 0)):
        (tmp_path / "k.csv").write_text(f"{stiffness}\n")
        result = mlattice.sweep(mlattice.load(saved(comment + text, tmp_path)), journal=tmp_path)
        assert result.reused == reused
        assert result.tables["sweep"]["mode_1_frequency (rad/s)"] == pytest.approx([stiffness**0.5])


def test_the_fingerprint_follows_values_order_and_version(monkeypatch, tmp_path):
    def heading(over, settings=None):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr("mlattice.batch.sweep.run.local_rows", interrupt)
            mlattice.sweep(design(CHAIN, settings), over=over, journal=tmp_path)
        return (tmp_path / ".sweep.journal").read_text()

    def interrupt(*arguments):
        raise KeyboardInterrupt

    over = {"m": [1, 2], "k": [1, 2]}
    headings = [heading(over), heading(dict(reversed(over.items())))]
    headings.append(heading(over, {"cell.outer.mass": 2}))
    assert heading(over) == headings[0]
    monkeypatch.setattr("mlattice.batch.sweep.plan.__version__", "99")
    assert len({*headings, heading(over)}) == 4


def test_a_folder_in_use_or_unwritable_is_refused(config, tmp_path):
    with open_journal(tmp_path, "another"):
        result = invoke("sweep", config, "-o", tmp_path)
    assert result.exit_code == 2 and "another sweep is running" in result.stderr
    result = invoke("sweep", config, "-o", config)
    assert result.exit_code == 2 and "cannot write here" in result.stderr


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    call = f"mlattice.sweep(mlattice.load({str(saved(long_sweep(2)))!r}), jobs=1)"
    script.write_text(f"import mlattice\nprint('start')\nprint({call}.summary['ok'])")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("start\n2\n", "")
    assert list(tmp_path.iterdir()) == [script]
