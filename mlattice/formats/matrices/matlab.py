"""MATLAB .mat files, versions 4 to 7.

The tags are walked here because SciPy's compiled reader trusts them: a damaged type code can
crash the interpreter, and a false length is allocated before it is checked.
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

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

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_TYPES_V4 = ("f8", "f4", "i4", "i2", "u2", "u1")
_MATRIX, _COMPRESSED = 14, 15
_SPARSE, _SINGLE, _OPAQUE = 5, 7, 17
_LOGICAL, _COMPLEX = 0x200, 0x800
_OTHER_CLASSES = {1: "cell array", 2: "struct", 4: "text"}
_HEAD = 1024
"""Bytes that hold a variable's tag, shape and name."""


@dataclass(frozen=True)
class _Variable:
    """A variable's header. `shape` is None unless it holds numbers."""

    name: str
    shape: tuple[int, ...] | None
    kind: str
    sparse: bool
    load: Callable[[str], MatrixFile]
    """Reads the data, given the name of the format."""


def is_mat(data: bytes) -> bool:
    tagged = data[124:128] in (b"\x00\x01IM", b"\x01\x00MI", b"\x00\x02IM", b"\x02\x00MI")
    return (
        tagged or data.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or bool(_v4_order(data))
    )


def read_mat(source: DataFile, data: bytes) -> MatrixFile:
    if data.startswith(b"MATLAB 7.3") or data[124:128] in (b"\x00\x02IM", b"\x02\x00MI"):
        raise source.error(
            "this is a version 7.3 .mat file, which is HDF5 inside",
            "save it again in MATLAB with save('matrices.mat', 'K', 'M', '-v7')",
        )
    try:
        order = _v4_order(data)
        found = _variables_v4(source, data, order) if order else _variables(source, data)
        variables = {variable.name: variable for variable in found if variable.name}
        shapes = {name: v.shape for name, v in variables.items() if v.shape is not None}
        contents = {
            name: describe_shape(shapes[name]) if name in shapes else variable.kind
            for name, variable in variables.items()
        }
        name = source.choose(contents, square_names(shapes))
        if name not in shapes:
            cause = f"{name} is not a numeric matrix ({contents[name]})"
            raise source.error(cause, "save the matrix as a variable of its own")
        check = source.check_shape if variables[name].sparse else source.check_dense
        check(shapes[name])
        return variables[name].load(f"MATLAB .mat, variable {name}")
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError, struct.error, zlib.error) as error:
        raise source.error("the .mat file is truncated or damaged", EXPORT_AGAIN) from error


def _element(data: memoryview, order: str) -> tuple[int, memoryview, memoryview]:
    """The type and the body of the first tagged element, and what follows it."""
    (code,) = struct.unpack_from(order + "I", data)
    if code >> 16:  # up to four bytes of data share eight with their tag
        return code & 0xFFFF, data[4:8][: code >> 16], data[8:]
    (length,) = struct.unpack_from(order + "I", data, 4)
    if 8 + length > len(data):
        raise ValueError("element runs past the end")
    padding = 0 if code == _COMPRESSED else -length % 8
    return code, data[8 : 8 + length], data[8 + length + padding :]


def _array(data: memoryview, order: str) -> tuple[Array, memoryview]:
    code, body, rest = _element(data, order)
    return np.frombuffer(body, order + _TYPES[code]), rest


def _variables(source: DataFile, data: bytes) -> Iterator[_Variable]:
    order = {b"IM": "<", b"MI": ">"}[data[126:128]]
    rest = memoryview(data)[128:]
    while rest:
        code, body, rest = _element(rest, order)
        if code not in (_MATRIX, _COMPRESSED):
            raise ValueError("not a variable")
        packed = code == _COMPRESSED
        head = _unpacked_head(body)[8:] if packed else body
        flags, shape, name, _ = _header(head, order)
        numeric = _SPARSE <= flags & 0xFF <= 15 and not flags & _LOGICAL
        kind = "logical" if flags & _LOGICAL else _OTHER_CLASSES.get(flags & 0xFF, "object")
        load = partial(_load, source, body, order, packed)
        yield _Variable(name, shape if numeric else None, kind, flags & 0xFF == _SPARSE, load)


def _unpacked_head(body: memoryview) -> memoryview:
    return memoryview(zlib.decompressobj().decompress(body[: 8 * _HEAD], _HEAD))


def _header(body: memoryview, order: str) -> tuple[int, tuple[int, ...], str, memoryview]:
    flags, rest = _array(body, order)
    shape: tuple[int, ...] = ()
    if int(flags[0]) & 0xFF != _OPAQUE:
        dimensions, rest = _array(rest, order)
        shape = tuple(map(int, dimensions))
    _, name, rest = _element(rest, order)
    return int(flags[0]), shape, bytes(name).decode("latin-1"), rest


def _load(source: DataFile, body: memoryview, order: str, packed: bool, format: str) -> MatrixFile:
    if packed:
        (length,) = struct.unpack_from(order + "I", _unpacked_head(body), 4)
        source.check_unpacked(length)
        # Asking for more than the stated length reaches the checksum at the end.
        body = memoryview(zlib.decompressobj().decompress(body, _HEAD + length))[8:]
    flags, shape, _, rest = _header(body, order)
    arrays = []
    for _part in range((3 if flags & 0xFF == _SPARSE else 1) + bool(flags & _COMPLEX)):
        array, rest = _array(rest, order)
        arrays.append(array)
    if flags & 0xFF == _SPARSE:
        source.require_memory(BYTES_PER_ENTRY * len(arrays[-1]))
    if flags & _COMPLEX:
        arrays[-2:] = [_complex(*arrays[-2:])]
    # MATLAB stores whole-numbered values in a smaller type, so the class gives the precision.
    values, digits = stored_values(arrays.pop())[0], 7 if flags & 0xFF == _SINGLE else None
    if not arrays:
        return from_square(source, values.reshape(shape, order="F"), digits, format)
    rows, pointers = arrays
    count = min(int(pointers[-1]), len(rows), len(values))
    entries = Entries(
        rows[:count], expand_pointers(source, pointers, count), values[:count], digits
    )
    return from_entries(source, entries, shape[0], format, repeats="add")


def _complex(real: Array, imaginary: Array) -> Array:
    """Put together part by part, so that an infinite one makes no NaN of the other."""
    if real.shape != imaginary.shape:
        raise ValueError("the parts differ in length")
    values = real.astype(complex)
    values.imag = imaginary
    return values


def _v4_order(data: bytes) -> str | None:
    """The byte order of a version 4 file, which has no magic number, only a plausible header."""
    for order, machine in (("<", 0), (">", 1000)):
        if len(data) > 20:
            code, rows, columns, imaginary, length = struct.unpack_from(order + "5i", data)
            known = 0 <= code - machine <= 52 and code % 10 <= 2 and imaginary in (0, 1)
            if known and min(rows, columns) >= 0 and 1 < length <= 64:
                return order
    return None


def _variables_v4(source: DataFile, data: bytes, order: str) -> Iterator[_Variable]:
    start = 0
    while start < len(data):
        code, rows, columns, imaginary, length = struct.unpack_from(order + "5I", data, start)
        name = data[start + 20 : start + 20 + length].rstrip(b"\0").decode("latin-1")
        start += 20 + length
        parts = 2 if imaginary else 1
        flat = np.frombuffer(
            data, order + _TYPES_V4[code // 10 % 10], parts * rows * columns, start
        )
        start += flat.nbytes
        stored = flat.reshape(parts * columns, rows).T
        sparse = code % 10 == 2
        # A sparse matrix is a list of triplets, the last of which gives the size.
        shape = tuple(map(int, stored[-1, :2])) if sparse else (rows, columns)
        load = partial(_load_v4, source, stored, shape, sparse)
        yield _Variable(name, None if code % 10 == 1 else shape, "text", sparse, load)


def _load_v4(
    source: DataFile, stored: Array, shape: tuple[int, ...], sparse: bool, format: str
) -> MatrixFile:
    values, digits = stored_values(stored)
    if not sparse:
        real, imaginary = values[:, : shape[1]], values[:, shape[1] :]
        return from_square(
            source, _complex(real, imaginary) if imaginary.size else real, digits, format
        )
    if not np.isfinite(values[:, :2]).all():
        raise ValueError("index is not finite")
    rows, columns, *parts = values[:-1].T
    entries = _complex(*parts[:2]) if len(parts) > 1 else parts[0]
    listed = Entries(rows, columns, entries, digits, base=1)
    return from_entries(source, listed, shape[0], format, repeats="add")
