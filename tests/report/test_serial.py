"""CSV text, against Python's own shortest digits."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mlattice.report.serial import csv_parts


def require_repr(floats):
    whole = np.arange(len(floats)) * 10**9 - 7
    text = b"".join(csv_parts({"a": floats, "n": whole, "b": -floats})).decode()
    rows = zip(floats.tolist(), whole.tolist(), strict=True)
    assert text == "a,n,b\n" + "".join(f"{x + 0.0!r},{n},{0.0 - x!r}\n" for x, n in rows)


def test_numbers_beside_every_power_of_ten_are_written_as_python_writes_them():
    powers = np.array([float(f"{digits}e{n}") for n in range(-320, 14) for digits in (1, 1.5, 7)])
    require_repr(np.r_[powers, np.nextafter(powers, 0), np.nextafter(powers, np.inf), 0.0])


@given(st.lists(st.floats(-1e-3, 1e-3) | st.floats(-1e20, 1e20), min_size=1))
def test_any_numbers_are_written_as_python_writes_them(floats):
    require_repr(np.array(floats))


def test_what_is_undefined_is_empty():
    table = {"x": np.array([np.nan, 1e-5, np.inf]), "n": np.arange(3)}
    assert b"".join(csv_parts(table)) == b"x,n\n,0\n1e-05,1\n,2\n"
