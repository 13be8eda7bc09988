import gc
import os
import signal

# Tests run side by side, and BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import HealthCheck, settings

# A runner that starts the tests in the background ignores Ctrl-C, and commands would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Each full collection goes through every object of SciPy and Matplotlib.
gc.set_threshold(50_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    # Compressed bytes hold the time, and parallel workers must agree on every test's name.
    return argname if isinstance(val, bytes) else None
