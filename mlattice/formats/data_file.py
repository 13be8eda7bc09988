"""The file being read: its bytes, its limits, and the errors that name it."""

import gzip
import io
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mlattice.errors import InputError
from mlattice.formats.foreign import foreign_binary
from mlattice.formats.text import decode, describe_size, file_error, read_bytes
from mlattice.memory import require_memory

MAX_BYTES = 2**33
"""Room for K and M of a million rows in one DMIG file: 40 million entries each, of 57 bytes."""
MAX_UNPACKED_BYTES = MAX_BYTES
"""Whatever may be read plain may be read compressed."""
MAX_LINES = 200_000_000
"""ANSYS gives an entry two lines, so 40 million take 80 million, and twice that in full."""

MEMORY_PER_BYTE = 4
"""About the least that any format takes at its peak. Readers check again as they learn more."""
BYTES_PER_DENSE_ENTRY = 40
"""A double as stored, unpacked and converted, and twice more while a triangle is mirrored."""
_UNPACKED_AT_ONCE = 2**24
"""Bytes between two checks of the limits."""

SMALLER_MODEL = "export one cell only, with a coarser mesh or reduced to fewer DOFs"
EXPORT_AGAIN = "export or copy the file again"

_ASCII_FORMS = {
    **dict.fromkeys("−–‐‑‒－", "-"),
    **dict.fromkeys("\u200b\ufeff", ""),
    **dict(zip("０１２３４５６７８９．＋", "0123456789.+", strict=True)),
}


@dataclass(frozen=True)
class DataFile:
    """A file, with the name of the matrix wanted from it and the most rows that it may have."""

    path: Path
    max_size: int
    name: str | None = None
    mirror: bool = True
    """Whether a lone triangle stands for a symmetric matrix, where the file does not say."""
    skew: bool = False
    """Whether the matrix wanted is skew, so that a mirrored entry changes its sign."""

    @property
    def title(self) -> str:
        """The matrix, for a note."""
        return self.path.name if self.name is None else f"{self.name} in {self.path.name}"

    def error(self, cause: str, fix: str, line: int | None = None) -> InputError:
        return file_error(self.path, cause, fix, None if line is None else int(line))

    def refuse_symmetric(self, declared: bool, line: int | None = None) -> None:
        """A file that is declared symmetric cannot hold a skew matrix."""
        if declared and self.skew:
            cause = "the file declares its matrix symmetric, but a gyroscopic matrix is skew"
            raise self.error(cause, "export it as skew-symmetric, or as a general matrix", line)

    def line_name(self, line: int) -> str:
        return f"line {line}"

    def content(self) -> bytes:
        """The file's bytes, unpacked if they are gzipped."""
        data = read_bytes(self.path, limit=MAX_BYTES, check=self._check_memory)
        if not data.startswith(b"\x1f\x8b"):
            return data
        parts, count = [], 0
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                while part := stream.read(_UNPACKED_AT_ONCE):
                    parts.append(part)
                    count += len(part)
                    self.check_unpacked(count)
        except (OSError, EOFError, zlib.error):
            raise self.error("the gzip data is truncated or damaged", EXPORT_AGAIN) from None
        return b"".join(parts)

    def text(self, data: bytes) -> str:
        """Decode the content, with ASCII in place of typographic signs and digits."""
        if refusal := foreign_binary(data, self.path):
            raise self.error(f"the file is {refusal[0]}", refusal[1])
        text = decode(data, self.path)
        if len(text) > MAX_LINES and text.count("\n") > MAX_LINES:
            raise self.error(f"the file has more than {MAX_LINES} lines", SMALLER_MODEL)
        if not text.isascii():
            for typographic, plain in _ASCII_FORMS.items():
                text = text.replace(typographic, plain)
        return text

    def check_unpacked(self, count: int) -> None:
        if count > MAX_UNPACKED_BYTES:
            raise self.error(
                f"the data unpacks to more than {describe_size(MAX_UNPACKED_BYTES)}",
                f"save the matrix alone in a file, in a sparse format; or {SMALLER_MODEL}",
            )
        self._check_memory(count)

    def _check_memory(self, count: int) -> None:
        self.require_memory(MEMORY_PER_BYTE * count)

    def require_memory(
        self,
        needed: float,
        fix: str = SMALLER_MODEL,
        job: str = "reading the file",
        line: int | None = None,
    ) -> None:
        try:
            require_memory(needed, job, fix)
        except InputError as error:
            raise self.error(error.problems[0].cause, fix, line) from None

    def check_dense(self, shape: tuple[int, ...], line: int | None = None) -> int:
        """As `check_shape`, for a format that stores every entry."""
        size = self.check_shape(shape, line)
        fix = "save it in a sparse format, such as Matrix Market coordinate or SciPy's .npz"
        job = f"a dense {describe_shape(shape)} matrix"
        self.require_memory(BYTES_PER_DENSE_ENTRY * size**2, fix, job, line)
        return size

    def check_shape(self, shape: tuple[int, ...], line: int | None = None) -> int:
        """The size of a matrix of this shape, which must be square and within the limit."""
        if len(shape) != 2 or shape[0] != shape[1]:
            raise self.error(
                f"the array is {describe_shape(shape)}, not a square matrix",
                "export a square stiffness or mass matrix",
                line,
            )
        if shape[0] < 1:
            raise self.error("the matrix is empty", EXPORT_AGAIN, line)
        if shape[0] > self.max_size:
            raise self.error(
                f"the matrix has {shape[0]} rows, more than the limit of {self.max_size}",
                SMALLER_MODEL,
                line,
            )
        return shape[0]

    def choose(self, contents: Mapping[str, str], square: list[str]) -> str:
        """The wanted name among `contents` (name: description), or else the only square one."""
        listing = ", ".join(f"{name} ({about})" for name, about in contents.items()) or "nothing"
        if self.name is not None:
            if self.name in contents:
                return self.name
            cause = f"the file has no matrix named {self.name!r}; it holds {listing}"
        elif len(square) == 1:
            return square[0]
        else:
            count = "several square matrices" if square else "no square matrix"
            cause = f"the file has {count}; it holds {listing}"
        if not square:
            raise self.error(cause, "save a square numeric matrix in it, under a name of its own")
        raise self.error(cause, f"give the matrix's name: {' or '.join(square)}")

    def refuse_name(self) -> None:
        """A name asks for one matrix of several, so to ignore it could return the wrong one."""
        if self.name is not None:
            raise self.error(
                f"the file holds one unnamed matrix, so {self.name!r} cannot be picked from it",
                "leave the name out",
            )


def describe_shape(shape: tuple[int, ...]) -> str:
    if len(shape) < 2:
        return f"a vector of {shape[0]}" if shape else "a scalar"
    return " × ".join(map(str, shape))


def square_names(shapes: Mapping[str, tuple[int, ...]]) -> list[str]:
    """The square arrays. A 1 × 1 array beside a larger one is taken for a stray parameter."""
    square = [name for name, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1]]
    return [name for name in square if shapes[name][0] > 1] or square
