"""NumPy's .npy and .npz, and the .npz of `scipy.sparse.save_npz`.

Headers are checked before any data is read, which `numpy.load` does not do. Nothing is unpickled.
"""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from mlattice.errors import InputError
from mlattice.formats.data_file import (
    EXPORT_AGAIN,
    DataFile,
    describe_shape,
    square_names,
)
from mlattice.formats.matrices.matrix import (
    BYTES_PER_ENTRY,
    Entries,
    MatrixFile,
    expand_pointers,
    from_entries,
    from_square,
    stored_values,
)
from mlattice.numerics.arrays import Array

_NUMERIC = "iufc"


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]


def read_npy(source: DataFile, data: bytes) -> MatrixFile:
    source.refuse_name()
    with _reporting_damage(source, ".npy"):
        return _dense(source, io.BytesIO(data), "NumPy .npy")


def read_npz(source: DataFile, data: bytes) -> MatrixFile:
    with _reporting_damage(source, ".npz or zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise source.error(
                "the file is a workbook or a zip archive, with no NumPy arrays in it",
                "save the sheet as CSV, or unpack the archive",
            )
        headers = {}
        for member in members:
            with archive.open(member) as stream:
                headers[member.filename.removesuffix(".npy")] = _header(stream)
        if {"format", "shape", "data"} <= headers.keys():
            source.refuse_name()
            return _sparse(source, archive)
        shapes = {name: h.shape for name, h in headers.items() if h.dtype.kind in _NUMERIC}
        contents = {
            name: describe_shape(shapes[name]) if name in shapes else "not numbers"
            for name in headers
        }
        name = source.choose(contents, square_names(shapes))
        with archive.open(f"{name}.npy") as stream:
            return _dense(source, stream, f"NumPy .npz, array {name}")


@contextmanager
def _reporting_damage(source: DataFile, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    # The zip and header parsers raise a dozen unrelated types, from KeyError to TokenError.
    except Exception as error:
        raise source.error(f"the {kind} file is truncated or damaged", EXPORT_AGAIN) from error


def _header(stream: IO[bytes]) -> _Header:
    version = np.lib.format.read_magic(stream)
    if version == (1, 0):
        return _Header(*np.lib.format.read_array_header_1_0(stream))
    return _Header(*np.lib.format.read_array_header_2_0(stream))


def _body(source: DataFile, stream: IO[bytes], header: _Header, kinds: str) -> Array:
    if header.dtype.kind not in kinds:
        what = "pickled Python objects" if header.dtype.hasobject else f"{header.dtype} data"
        raise source.error(
            f"the array holds {what}, not numbers",
            "save a float array with numpy.save, or a sparse one with scipy.sparse.save_npz",
        )
    if min(header.shape, default=0) < 0:
        raise ValueError("negative dimension")
    length = math.prod(header.shape) * header.dtype.itemsize
    if not isinstance(stream, io.BytesIO):
        source.check_unpacked(length)
    flat = np.frombuffer(stream.read(length), header.dtype)
    return flat.reshape(header.shape, order="F" if header.fortran_order else "C")


def _dense(source: DataFile, stream: IO[bytes], format: str) -> MatrixFile:
    header = _header(stream)
    if header.dtype.kind in _NUMERIC:
        source.check_dense(header.shape)
    return from_square(source, *stored_values(_body(source, stream, header, _NUMERIC)), format)


def _sparse(source: DataFile, archive: zipfile.ZipFile) -> MatrixFile:
    """Indices are expanded here, since SciPy's compiled conversions trust them to be in range."""

    def load(name: str, kinds: str = "iu") -> Array:
        with archive.open(f"{name}.npy") as stream:
            header = _header(stream)
            source.require_memory(BYTES_PER_ENTRY * math.prod(header.shape))
            return _body(source, stream, header, kinds)

    size = source.check_shape(tuple(load("shape").tolist()))
    layout = load("format", "SU").astype(str).item()
    values, digits = stored_values(load("data", _NUMERIC))
    if layout == "coo":
        has_coords = "coords.npy" in archive.namelist()
        rows, columns = load("coords") if has_coords else (load("row"), load("col"))
    elif layout == "dia":
        columns = np.broadcast_to(np.arange(values.shape[1]), values.shape)
        rows = columns - load("offsets").astype(np.int64)[:, None]
        inside = (rows >= 0) & (rows < size) & (columns < size)
        rows, columns, values = rows[inside], columns[inside], values[inside]
    else:
        major, minor = expand_pointers(source, load("indptr"), len(values)), load("indices")
        rows, columns = {"csr": (major, minor), "bsr": (major, minor), "csc": (minor, major)}[
            layout
        ]
        if layout == "bsr":
            _, height, width = values.shape
            rows, columns = np.broadcast_arrays(
                rows.astype(np.int64)[:, None, None] * height + np.arange(height)[:, None],
                columns.astype(np.int64)[:, None, None] * width + np.arange(width),
            )
    entries = Entries(rows.ravel(), columns.ravel(), values.ravel(), digits)
    return from_entries(source, entries, size, "SciPy sparse .npz", repeats="add")
