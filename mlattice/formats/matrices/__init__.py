"""Read a stiffness or mass matrix from a finite-element export, an array file or a table."""

from pathlib import Path

from mlattice.formats.data_file import DataFile
from mlattice.formats.foreign import foreign_text
from mlattice.formats.matrices import dmig, harwell_boeing, market, matlab, numpy_files, plain
from mlattice.formats.matrices.labels import with_ansys_labels
from mlattice.formats.matrices.matrix import MatrixFile

__all__ = ["MatrixFile", "read_matrix"]

MOST_ROWS = 1_000_000
"""The size that the readers, and the limits in `data_file`, are made and measured for."""

_HEAD = 2**14
"""Characters searched for a banner or a header, so that titles may stand above it."""


def read_matrix(
    path: Path,
    *,
    name: str | None = None,
    max_size: int = MOST_ROWS,
    mirror: bool = True,
    skew: bool = False,
    data: bytes | None = None,
) -> MatrixFile:
    """Read one square matrix of at most `max_size` rows. The content tells the format.

    `name` picks a matrix from a DMIG, .npz or .mat file. Without `mirror`, a lone triangle is
    mirrored only if the file declares it symmetric. With `skew`, its image has the other sign.
    `data` is the content of a file that is not on disk. Any fault raises InputError.
    """
    source = DataFile(path, max_size, name, mirror, skew)
    if data is not None:
        return _read(source, data)
    return with_ansys_labels(source, _read(source, source.content()))


def _read(source: DataFile, data: bytes) -> MatrixFile:
    if data.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(source, data)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return numpy_files.read_npz(source, data)
    if matlab.is_mat(data):
        return matlab.read_mat(source, data)
    text = source.text(data)
    del data
    if refusal := foreign_text(text, source.name):
        raise source.error(f"the file is {refusal[0]}, which is not read", refusal[1])
    banner = market.BANNER.search(text, 0, _HEAD)
    if not banner and dmig.has_dmig(text):
        return dmig.read_dmig(source, text)
    source.refuse_name()
    if banner:
        return market.read_market(source, text, banner)
    if header := harwell_boeing.HEADER.search(text, 0, _HEAD):
        return harwell_boeing.read_harwell_boeing(source, text, header)
    return plain.read_plain(source, text)
