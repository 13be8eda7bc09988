"""One function of many designs, on this machine's cores: for a search, which asks in rounds."""

import pickle
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from mlattice.batch.sweep.worker import BROKEN, Worker
from mlattice.progress import advance, listening
from mlattice.threads import one_thread

WORTH_A_WORKER = 3.0
"""Seconds of work ahead for each process that is started. Starting one takes about a second."""

PARTS_PER_JOB, LARGEST_PART = 4, 16
"""A round is handed out in parts: small, so that all finish together, but not of one quick design
each, which would take as long to send as to solve."""


@dataclass(frozen=True)
class _Task:
    function: Callable[[Any], Any]

    def answer(self, items: Sequence[Any]) -> list[Any] | None:
        """None on any error. The parent then meets it too, and reports it as its own."""
        with suppress(Exception):
            return [self.function(item) for item in items]
        return None


class Pool:
    """This process works too, and never waits for a worker to start, so a short search has none.

    Every process has one BLAS thread, so it makes no difference which of them gives an answer.
    What a worker fails to answer is done here.
    """

    def __init__(self, function: Callable[[Any], Any], jobs: int, expected: int) -> None:
        self._task, self._jobs, self._expected = _Task(function), jobs, expected
        self._waiting: queue.SimpleQueue[tuple[int, Sequence[Any]] | None] = queue.SimpleQueue()
        self._finished: queue.SimpleQueue[tuple[int, list[Any] | None]] = queue.SimpleQueue()
        self._workers: list[tuple[Worker, threading.Thread]] = []
        self._seconds: list[float] = []
        self.done = 0

    def map(self, items: Sequence[Any]) -> list[Any]:
        """The function of each item, in order."""
        if len(items) == 1:
            self._count(1)
            return [self._here(items[0])]
        size = min(max(1, len(items) // (PARTS_PER_JOB * self._jobs)), LARGEST_PART)
        parts = [items[first : first + size] for first in range(0, len(items), size)]
        for numbered in enumerate(parts):
            self._waiting.put(numbered)
        found: dict[int, list[Any]] = {}
        while len(found) < len(parts):
            number, answers = self._next()
            found[number] = answers or [self._here(item) for item in parts[number]]
            self._count(len(parts[number]))
            self._recruit()
        return [answer for number in range(len(parts)) for answer in found[number]]

    def close(self) -> None:
        """End the workers, even in mid-design."""
        for worker, _ in self._workers:
            worker.dismiss()
            self._waiting.put(None)
        for _, thread in self._workers:
            if thread.is_alive():
                thread.join()

    def _next(self) -> tuple[int, list[Any] | None]:
        """A part that no worker has taken, with no answers, or else the next that one finishes."""
        with suppress(queue.Empty):
            if part := self._waiting.get_nowait():
                return part[0], None
        return self._finished.get()

    def _here(self, item: Any) -> Any:
        start = time.perf_counter()
        with listening(None):
            answer = self._task.function(item)
        self._seconds.append(time.perf_counter() - start)
        return answer

    def _count(self, more: int) -> None:
        self.done += more
        advance("designs", self.done, max(self.done, self._expected))

    def _recruit(self) -> None:
        """Start the workers that the work ahead is worth. The first design also loads modules."""
        timed = self._seconds[1:][-LARGEST_PART:]
        ahead = sum(timed) / max(len(timed), 1) * (self._expected - self.done)
        wanted = int(min(self._jobs - 1, ahead / WORTH_A_WORKER))
        if wanted > len(self._workers):
            pickled = pickle.dumps(self._task)
            for _ in range(wanted - len(self._workers)):
                worker = Worker(pickled)
                thread = threading.Thread(target=self._attend, args=(worker,), daemon=True)
                self._workers.append((worker, thread))
                thread.start()

    def _attend(self, worker: Worker) -> None:
        with ExitStack() as stack, suppress(*BROKEN):
            stack.callback(worker.close)
            worker.start()
            while (part := self._waiting.get()) is not None:
                answers = None
                try:
                    answers = worker.ask(part[1])
                finally:
                    self._finished.put((part[0], answers))


@contextmanager
def pooled(function: Callable[[Any], Any], jobs: int, expected: int) -> Iterator[Pool]:
    """A pool of up to `jobs` processes, for about `expected` items. The function is pickled."""
    pool = Pool(function, jobs, expected)
    try:
        with one_thread():
            yield pool
    finally:
        pool.close()
