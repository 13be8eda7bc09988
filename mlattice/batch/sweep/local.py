"""Running designs on this machine's cores."""

import pickle
import queue
import threading
from collections.abc import Generator, Sequence

from mlattice.batch.sweep.plan import Plan, Row
from mlattice.batch.sweep.worker import Worker

AHEAD = 4
"""Designs handed out for each worker beyond those collected, so that none waits for work."""


def local_rows(plan: Plan, pending: Sequence[int], jobs: int) -> Generator[Row, None, None]:
    """The rows of the pending designs, as they finish."""
    pickled = pickle.dumps(plan)
    workers = [Worker(pickled) for _ in range(min(jobs, len(pending)))]
    waiting: queue.SimpleQueue[int | None] = queue.SimpleQueue()
    finished: queue.SimpleQueue[Row | Exception] = queue.SimpleQueue()

    def attend(worker: Worker) -> None:
        try:
            while (index := waiting.get()) is not None and not over.is_set():
                finished.put(worker.row(index))
        except Exception as error:
            finished.put(error)
        finally:
            worker.close()

    over, lead = threading.Event(), AHEAD * len(workers)
    threads = [threading.Thread(target=attend, args=(each,), daemon=True) for each in workers]
    try:
        for thread in threads:
            thread.start()
        for index in pending[:lead]:
            waiting.put(int(index))
        for following in range(lead, lead + len(pending)):
            row = finished.get()
            if isinstance(row, Exception):
                raise row
            if following < len(pending):
                waiting.put(int(pending[following]))
            yield row
    finally:
        over.set()
        for worker in workers:
            worker.dismiss()
            waiting.put(None)
        for thread in threads:
            if thread.is_alive():
                thread.join()
