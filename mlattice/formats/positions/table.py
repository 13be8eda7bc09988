"""A table of positions, with the headers x, y, z, direction and node."""

import numpy as np

from mlattice.formats.data_file import DataFile
from mlattice.formats.positions.places import AXES, Places
from mlattice.formats.tables import table_dialect, table_of, table_rows


def read_places_table(source: DataFile, text: str) -> Places:
    rows = table_rows(source, text)
    table = table_of(source, rows, table_dialect(source, rows))
    columns = dict(zip(table.headers or (), table.values.real.T, strict=False))
    axes = "".join(axis for axis in AXES if axis in columns)
    nodes, directions = (
        columns[name].astype(int) if name in columns else None for name in ("node", "direction")
    )
    return Places(np.column_stack([columns[a] for a in axes]), axes, nodes, directions, table.lines)
