"""A process that computes a sweep's rows or a search's costs, and the handle on it.

A sweep runs each design in one of these, even with one job and on a cluster. BLAS can only be held
to one thread before it loads, and its thread count changes last digits. The process is a fresh
interpreter, not a child of `multiprocessing`, so that a user's script is never run again in it.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from mlattice.batch.sweep.plan import FAILED, Row
from mlattice.errors import InputError, Problem
from mlattice.threads import ONE_THREAD, usable_cores

ATTEMPTS = 2
"""A design that takes down this many processes in a row is the cause, and not just unlucky."""

MOST_JOBS = 256

BROKEN = (EOFError, OSError, pickle.UnpicklingError)
"""How the death of a process shows."""


def job_count(jobs: int | None) -> int:
    """The processes to use: by default, one for each core."""
    if jobs is not None and jobs not in range(1, MOST_JOBS + 1):
        fix = f"give a number from 1 to {MOST_JOBS}, or leave it out to use every core"
        raise InputError(Problem(f"--jobs cannot be {jobs}", fix))
    return int(jobs or usable_cores())


class Worker:
    """The plan is any object with a method `answer`, which the process calls on each request.

    `row` starts the process when first needed, and again after a crash.
    """

    def __init__(self, pickled_plan: bytes) -> None:
        self.pickled_plan = pickled_plan
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissed = False

    def row(self, index: int) -> Row:
        started, ending = False, ""
        for _ in range(ATTEMPTS):
            try:
                started = self._process is not None
                if not started:
                    self.start()
                    started = True
                return Row(*self.ask(index))
            except BROKEN as error:
                ending = self.close() or str(error)
                if self._dismissed:
                    break
        if not started:
            fix = "use fewer --jobs, and check that this Python can import mlattice"
            raise InputError(Problem(f"a worker process could not start: {ending}", fix))
        return Row(index, FAILED, f"its worker process died ({ending}), perhaps for lack of memory")

    def dismiss(self) -> None:
        """From any thread: end the process at once, and start no other."""
        self._dismissed = True
        if (process := self._process) is not None:
            process.kill()

    def close(self) -> str:
        """End the process, and say how it ended."""
        process, self._process = self._process, None
        if process is None:
            return ""
        with suppress(OSError), process:
            process.kill()
        status = process.wait()
        return f"signal {-status}" if status < 0 else f"exit status {status}"

    def start(self) -> None:
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": path},
            # Ctrl-C then reaches the parent alone, which ends its workers.
            start_new_session=True,
        )
        if self._dismissed:
            raise EOFError
        self.ask(self.pickled_plan)

    def ask(self, request: object) -> Any:
        assert self._process and self._process.stdin and self._process.stdout
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


def serve() -> None:
    """The worker's side: take a plan, and then answer each request."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not get among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    try:
        plan = pickle.loads(requests.get())
        answer = None
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            answer = plan.answer(requests.get())
    except BrokenPipeError:
        pass
    except Exception as error:
        print(f"error: in a worker process: {error!r}", file=sys.stderr)
    os._exit(1)


def _listen(requests: "queue.SimpleQueue[Any]") -> None:
    """The pipe closes however the parent ends, so the worker stops even in mid-design."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
