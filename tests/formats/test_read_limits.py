"""What is too large is refused with its cause, and a size that is only claimed is not allocated."""

import gzip
import io
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from mlattice.errors import InputError
from mlattice.formats.matrices import read_matrix

COORDINATE = b"%%MatrixMarket matrix coordinate real general\n"
ARRAY = b"%%MatrixMarket matrix array real general\n"
TINY_FILE_PEAK = 2**25


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def npy_header(size):
    header = {"descr": "<f8", "fortran_order": False, "shape": (size, size)}
    return saved(np.lib.format.write_array_header_1_0, header)


def mat_claiming(length):
    data = saved(scipy.io.savemat, {"K": sparse.eye_array(3, format="csc")})
    packed = zlib.compress(struct.pack("=2I", 14, length) + data[136:])
    return data[:128] + struct.pack("=2I", 15, len(packed)) + packed


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr("mlattice.memory.usable_bytes", lambda: 2**32)

    def write_and_read(data):
        (tmp_path / "matrix").write_bytes(data)
        return read_matrix(tmp_path / "matrix")

    return write_and_read


def test_a_million_rows_are_read_and_no_more(read):
    matrix = read(COORDINATE + b"1000000 1000000 2\n1 1 2.\n1000000 1 3.\n").values
    assert (matrix.shape, matrix.nnz, matrix[0, 999_999]) == ((10**6, 10**6), 3, 3)
    with pytest.raises(InputError, match="limit of 1000000"):
        read(COORDINATE + b"1000001 1000001 1\n1 1 2.\n")


CLAIMS = {
    "entries": (COORDINATE + b"900000 900000 40000000\n1 1 2.\n", "truncated"),
    "dense market": (ARRAY + b"900000 900000\n1.\n", "dense 900000 × 900000 matrix would need"),
    "dense market that fits": (ARRAY + b"9000 9000\n1.\n", "truncated"),
    "no banner": (b"900000 900000\n1.\n2.\n3.\n", "dense 900000 × 900000 matrix would need"),
    "npy": (npy_header(900_000), "dense 900000 × 900000 matrix would need"),
    "npy that fits": (gzip.compress(npy_header(9000)), "truncated"),
    "boeing": (b"K\nRSA 900000 900000 40000000 0\n(8I9) (8I9) (4E20.12)\n1 2\n", "truncated"),
    "mat": (mat_claiming(2**32 - 8), "would need"),
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_tiny_file_that_claims_much_allocates_little(read, claim):
    data, cause = CLAIMS[claim]
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < TINY_FILE_PEAK
    finally:
        tracemalloc.stop()


ROWS = b"".join(b"%d %d 2.\n" % (row, row) for row in range(1, 2000))
TOO_LARGE = {
    "file": ROWS + b" " * 10**5,
    "unpacked": gzip.compress(ROWS + b" " * 10**5),
    "rows": ROWS,
    "npz": saved(sparse.save_npz, sparse.eye_array(2000, format="csr")),
    "mat": saved(scipy.io.savemat, {"K": sparse.eye_array(2000)}, do_compression=True),
}


@pytest.mark.parametrize("kind", TOO_LARGE)
def test_what_would_exhaust_memory_is_refused_by_name(read, monkeypatch, kind):
    monkeypatch.setattr("mlattice.memory.usable_bytes", lambda: 140_000)
    monkeypatch.setattr("mlattice.memory.ALWAYS_FITS", 0)
    with pytest.raises(InputError, match=r"matrix: reading the file would need .* memory"):
        read(TOO_LARGE[kind])
