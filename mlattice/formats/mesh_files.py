"""Mesh files, through meshio: opening one, and its elements by region."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mlattice.formats.data_file import DataFile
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


@dataclass(frozen=True)
class Block:
    """Elements of one type."""

    type: str
    """As meshio names it, such as "triangle6"."""
    nodes: Array
    regions: dict[str, Array]
    """The elements of each region, by its name, or else by its number."""


@dataclass(frozen=True)
class MeshFile:
    """The elements of a file's highest dimension. Lower ones only mark boundaries."""

    points: Array
    dimensions: int
    blocks: tuple[Block, ...]


def is_gmsh(data: bytes) -> bool:
    return data.startswith((b"$MeshFormat", b"$Comments"))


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
        ):
            warnings.simplefilter("ignore")
            yield meshio.read(source.path, "gmsh" if is_gmsh(data) else None)
    except ImportError as error:
        cause = f"meshio needs the package {error.name} for this format"
        raise source.error(cause, f"run `pip install {error.name}`, or {otherwise}") from None
    except (Exception, SystemExit) as error:
        reason = f": {str(error)[:200]}" if isinstance(error, Exception) and str(error) else ""
        cause = f"meshio cannot read the file as a {source.path.suffix} mesh{reason}"
        raise source.error(cause, f"export it again, or {otherwise}") from None


def require_finite(source: DataFile, coordinates: Array) -> None:
    if not len(coordinates):
        raise source.error("the file has no nodes", "check that this is the file you meant")
    if not (np.abs(coordinates) <= LARGEST_COORDINATE).all():
        cause = f"a coordinate is not a number within ±{LARGEST_COORDINATE:g}"
        raise source.error(cause, "correct the model, or choose a larger unit")


def read_mesh_file(path: Path) -> MeshFile:
    """Any fault raises InputError."""
    source = DataFile(path, MOST_ROWS)
    with opened(source, source.content(), AS_GMSH) as mesh:
        points = np.array(mesh.points, dtype=float).reshape(len(mesh.points), -1)[:, :3]
        dimensions = max((block.dim for block in mesh.cells if len(block)), default=0)
        blocks = tuple(
            Block(block.type, np.array(block.data, dtype=np.int64), _regions(mesh, index))
            for index, block in enumerate(mesh.cells)
            if block.dim == dimensions and len(block)
        )
    require_finite(source, points)
    if dimensions < 2:
        fix = "mesh its surfaces or volumes, and in Gmsh put them in physical groups"
        raise source.error("the mesh has no 2D or 3D elements", fix)
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(points) for block in blocks):
        raise source.error("an element has a node that the file lacks", "export it again")
    return MeshFile(points, dimensions, blocks)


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
        for number in np.unique(numbers).tolist():
            found.setdefault(names.get(number, f"{number:g}"), np.flatnonzero(numbers == number))
    return found
