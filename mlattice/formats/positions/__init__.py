"""Read where a model's DOFs are: from a table, or from its own mesh or input file."""

from pathlib import Path

from mlattice.formats.data_file import DataFile
from mlattice.formats.positions.places import Places
from mlattice.formats.positions.table import read_places_table
from mlattice.formats.tables import MOST_ROWS

__all__ = ["Places", "read_places"]


def read_places(path: Path, *, data: bytes | None = None) -> Places:
    """`data` is the content of a file that is not on disk. Any fault raises InputError."""
    source = DataFile(path, MOST_ROWS)
    return read_places_table(source, source.text(source.content() if data is None else data))
