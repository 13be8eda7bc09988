"""A mesh with values at its points, as a VTK file for ParaView."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from mlattice.formats.output import write_error
from mlattice.numerics.arrays import Array


def vtu_bytes(
    points: Array,
    cells: Sequence[tuple[str, Array]],
    point_data: Mapping[str, Array],
    cell_data: Mapping[str, Sequence[Array]],
) -> bytes:
    """An unstructured grid. Each of `cells` is a kind of meshio's, with its nodes."""
    import meshio  # takes 0.2 s to load

    mesh = meshio.Mesh(points, cells, dict(point_data), {k: list(v) for k, v in cell_data.items()})
    try:
        # meshio writes to a path only, and the results' folder must see nothing half written.
        with TemporaryDirectory(prefix="mlattice-") as folder:
            path = Path(folder, "mesh.vtu")
            mesh.write(path)
            return path.read_bytes()
    except OSError as error:
        raise write_error(Path(error.filename or "mesh.vtu"), error, "TMPDIR") from None
