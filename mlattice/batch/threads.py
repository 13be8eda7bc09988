"""Holding BLAS to one thread, which can only be done before NumPy loads."""

import os
import sys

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
