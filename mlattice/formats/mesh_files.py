"""Mesh files, most through meshio: opening one, and its elements by region."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mlattice.formats.data_file import DataFile
from mlattice.formats.mesh_blocks import Block, joined
from mlattice.formats.tables import MOST_ROWS
from mlattice.numerics.arrays import Array

LARGEST_COORDINATE = 1e40
"""As for the numbers of a config. The square of a distance must not overflow."""

_REGION_NUMBERS = re.compile(
    r"gmsh:physical|(netgen:index|medit:ref|nastran:ref|cell_tags)|(material|region)s?_?(ids?)?",
    re.I,
)
"""The names of cell data that number the regions."""

AS_GMSH = "save it in Gmsh's format"

_UNSEEN = b"\0\xef\xbb\xbf\xfe\xff"
"""The bytes that a byte-order mark and a wide encoding put around ASCII text."""


@dataclass(frozen=True)
class MeshFile:
    """The elements of a file's highest dimension. Lower ones only mark boundaries."""

    points: Array
    dimensions: int
    blocks: tuple[Block, ...]


def is_gmsh(data: bytes) -> bool:
    return data.startswith((b"$MeshFormat", b"$Comments"))


@contextmanager
def _on_disk(source: DataFile, data: bytes) -> Iterator[Path]:
    """meshio reads from a path, so a Gmsh file that was unpacked or decoded needs a copy."""
    if not is_gmsh(data) or source.path.stat().st_size == len(data):
        yield source.path
        return
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "mesh.msh").write_bytes(data)
        yield path


@contextmanager
def opened(source: DataFile, data: bytes, otherwise: str) -> Iterator[Any]:
    """meshio's mesh. Any error in the block is the file's, and `otherwise` is a way round it."""
    import meshio  # most configs name no mesh

    try:
        # It prints its complaints, exits, and lets any error of a damaged file through.
        with (
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
            warnings.catch_warnings(),
            _on_disk(source, data) as path,
        ):
            warnings.simplefilter("ignore")
            yield meshio.read(path, "gmsh" if is_gmsh(data) else None)
    except ImportError as error:
        cause = f"meshio needs the package {error.name} for this format"
        raise source.error(cause, f"run `pip install {error.name}`, or {otherwise}") from None
    except (Exception, SystemExit) as error:
        if "'gmsh:physical' has" in str(error):
            cause = "some elements are in physical groups and some are not, which meshio refuses"
            raise source.error(cause, "save it without Gmsh's Mesh.SaveAll") from None
        reason = f": {str(error)[:200]}" if isinstance(error, Exception) and str(error) else ""
        cause = f"meshio cannot read the file as a {source.path.suffix} mesh{reason}"
        no_way_round = is_gmsh(data) and otherwise == AS_GMSH
        fix = ", in version 4.1 or 2.2" if no_way_round else f", or {otherwise}"
        raise source.error(cause, f"export it again{fix}") from None


def require_finite(source: DataFile, coordinates: Array) -> None:
    if not len(coordinates):
        raise source.error("the file has no nodes", "check that this is the file you meant")
    if not (np.abs(coordinates) <= LARGEST_COORDINATE).all():
        cause = f"a coordinate is not a number within ±{LARGEST_COORDINATE:g}"
        raise source.error(cause, "correct the model, or choose a larger unit")


def read_mesh_file(path: Path) -> MeshFile:
    """Any fault raises InputError."""
    source = DataFile(path, MOST_ROWS)
    points, every = _read(source, source.content())
    dimensions = max((block.dimensions for block in every), default=0)
    kinds = dict.fromkeys(block.type for block in every if block.dimensions == dimensions)
    require_finite(source, points)
    if dimensions < 2:
        fix = "mesh its surfaces or volumes, and in Gmsh put them in physical groups"
        raise source.error("the mesh has no 2D or 3D elements", fix)
    blocks = tuple(joined([block for block in every if block.type == kind]) for kind in kinds)
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(points) for block in blocks):
        raise source.error("an element has a node that the file lacks", "export it again")
    return MeshFile(points, dimensions, blocks)


def _read(source: DataFile, data: bytes) -> tuple[Array, list[Block]]:
    """The points, and the blocks of surface and volume elements."""
    start = data[:200].translate(None, _UNSEEN).lstrip()
    if not data:
        raise source.error("the file is empty", "export it again")
    if is_gmsh(start) and not is_gmsh(data):
        data = source.text(data).lstrip().encode()
    if source.path.suffix.lower() == ".inp" or start.startswith(b"*"):
        # The readers of positions, which it uses, import this module.
        from mlattice.formats.abaqus_elements import read_abaqus_elements

        return read_abaqus_elements(source, source.text(data))
    with opened(source, data, AS_GMSH) as mesh:
        points = np.array(mesh.points, dtype=float).reshape(len(mesh.points), -1)[:, :3]
        return points, [
            Block(block.type, block.dim, np.array(block.data, np.int64), _regions(mesh, index))
            for index, block in enumerate(mesh.cells)
            if block.dim >= 2 and len(block)
        ]


def _regions(mesh: Any, index: int) -> dict[str, Array]:
    """Of one block: its named sets, and its numbered regions, with their names where known."""
    found = {
        name: np.array(sets[index], dtype=np.int64)
        for name, sets in mesh.cell_sets.items()
        if not name.startswith("gmsh:") and sets[index] is not None and len(sets[index])
    }
    names = {number: tags[0] for number, tags in getattr(mesh, "cell_tags", {}).items() if tags}
    for name, value in mesh.field_data.items():
        # Gmsh gives a region's number and its dimension.
        if np.size(value) == 1 or np.ravel(value)[1:].tolist() == [mesh.cells[index].dim]:
            names[np.ravel(value)[0]] = name
    for key in [key for key in mesh.cell_data if _REGION_NUMBERS.fullmatch(key)][:1]:
        numbers = np.ravel(mesh.cell_data[key][index])
        # Gmsh's version 2 puts an element that is in no group into group 0.
        for number in np.setdiff1d(numbers, [0] if key == "gmsh:physical" else []).tolist():
            found.setdefault(names.get(number, f"{number:g}"), np.flatnonzero(numbers == number))
    return found
