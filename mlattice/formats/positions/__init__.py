"""Read where a model's DOFs are: from a table, or from its own mesh or input file."""

from pathlib import Path

from mlattice.formats.data_file import DataFile
from mlattice.formats.mesh_files import require_finite
from mlattice.formats.positions import decks
from mlattice.formats.positions.meshes import is_mesh, read_mesh
from mlattice.formats.positions.places import Places
from mlattice.formats.positions.table import read_places_table
from mlattice.formats.tables import MOST_ROWS

__all__ = ["Places", "read_places"]


def read_places(path: Path, *, data: bytes | None = None) -> Places:
    """`data` is the content of a table that is not on disk. Any fault raises InputError."""
    source = DataFile(path, MOST_ROWS)
    places = _read(source, source.content() if data is None else data)
    require_finite(source, places.coordinates)
    return places


def _read(source: DataFile, data: bytes) -> Places:
    if is_mesh(source.path, data):
        return read_mesh(source, data)
    text = source.text(data)
    for sign, read in decks.READERS:
        if sign.search(text):
            return read(source, text)
    return read_places_table(source, text)
