"""The points of a mesh file, through meshio: Gmsh, VTK, MED, Exodus, XDMF and others."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mlattice.formats.data_file import DataFile
from mlattice.formats.mesh_files import is_gmsh, opened
from mlattice.formats.positions.places import AS_TABLE, AXES, Places
from mlattice.numerics.arrays import Array, Sparse

ENDINGS = (
    *(".msh", ".vtk", ".vtu", ".xdmf", ".xmf", ".med", ".e", ".exo", ".ex2", ".cgns", ".h5m"),
    *(".mesh", ".meshb", ".vol", ".mdpa", ".su2", ".avs", ".ugrid", ".xml", ".post", ".dato"),
)
"""meshio tells a format by its ending. Those of surfaces alone, such as STL, hold no model."""

_NODE_NUMBERS = re.compile(r"(global|original)?_?node_?(ids?|numbers?|labels?|nums?)?|nid", re.I)
"""The names of point data that hold the model's own node numbers."""


def is_mesh(path: Path, data: bytes) -> bool:
    """CalculiX's pre-processor gives the ending .msh to a deck too."""
    return is_gmsh(data) or (path.suffix.lower() in ENDINGS and data.lstrip()[:1] != b"*")


def read_mesh(source: DataFile, data: bytes) -> Places:
    """meshio numbers the points afresh, so the model's own numbers are looked for apart."""
    with opened(source, data, AS_TABLE) as mesh:
        points = np.array(mesh.points, dtype=float).reshape(len(mesh.points), -1)[:, :3]
        nodes = _gmsh_tags(data, len(points)) if is_gmsh(data) else _point_numbers(mesh)
        elements = _elements(mesh) if nodes is None else None
    nodes = np.arange(1, len(points) + 1) if nodes is None else nodes
    return Places(points, AXES[: points.shape[1]], nodes, elements=elements)


def _point_numbers(mesh: Any) -> Array | None:
    for name, values in mesh.point_data.items():
        if _NODE_NUMBERS.fullmatch(name.replace(" ", "")) and values.size == len(mesh.points):
            return np.asarray(values, dtype=np.int64).ravel()
    return None


def _gmsh_tags(data: bytes, count: int) -> Array | None:
    """The nodes' tags in the order of the file, which meshio keeps. None for an unknown layout."""
    version, binary, width = data.partition(b"$MeshFormat")[2][:40].split()[:3]
    block = data.partition(b"$Nodes")[2].partition(b"\n")[2].rpartition(b"$EndNodes")[0]
    if version.startswith(b"2"):
        # meshio reads a binary file of this version only if the tags count from 1.
        tags = np.arange(1, count + 1) if binary == b"1" else block.split()[1::4]
        return np.array(tags, dtype=float).astype(np.int64)
    if version != b"4.1" or (binary == b"1" and width != b"8"):
        return None
    # After four counts, each entity has three numbers, its count of nodes, their tags and places.
    if binary == b"1":
        found, at = [], 32
        for _ in range(int(np.frombuffer(block, np.int64, 1)[0])):
            size = int(np.frombuffer(block, np.int64, 1, at + 12)[0])
            found.append(np.frombuffer(block, np.int64, size, at + 20))
            at += 20 + 32 * size
        return np.concatenate(found)
    numbers, found, at = np.array(block.split(), dtype=float), [], 4
    for _ in range(int(numbers[0])):
        size = int(numbers[at + 3])
        found.append(numbers[at + 4 : at + 4 + size].astype(np.int64))
        at += 4 + 4 * size
    return np.concatenate(found)


def _elements(mesh: Any) -> Sparse:
    from scipy.sparse import csr_array

    blocks = [block.data for block in mesh.cells if isinstance(block.data, np.ndarray)]
    points = np.concatenate([np.zeros(0, dtype=int), *(b.ravel().astype(int) for b in blocks)])
    ends = np.cumsum(np.concatenate([[0], *(np.full(len(b), b.shape[1]) for b in blocks)]))
    elements = csr_array((np.ones(len(points)), points, ends), (len(ends) - 1, len(mesh.points)))
    elements.check_format()
    return elements
