"""How many threads to use. BLAS can be held to one only before NumPy loads."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)


def prefer_one_thread() -> None:
    """For this process, unless the user has chosen a number.

    On a busy machine, such as a CI runner, BLAS threads spin as they wait for one another, and
    small problems take several times longer than on one thread.
    """
    if "numpy" not in sys.modules and not ONE_THREAD.keys() & os.environ.keys():
        os.environ.update(ONE_THREAD)


def usable_cores() -> int:
    """The cores that this process may use. OMP_NUM_THREADS limits them, as it does for BLAS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit))) if limit.isdecimal() else cores or 1


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread within the block.

    NumPy and SciPy each bring a pool of threads. Work that goes from one to the other, on small
    matrices, leaves each spinning on the cores that the other needs.
    """
    with _pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401  (only a pool that is loaded can be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
