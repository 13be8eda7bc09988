"""The mesh of a solid that is given as a file with named regions."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from mlattice.config.cells.built import Sources, require_size
from mlattice.config.cells.materials import VOID, material_number
from mlattice.config.cells.matrices.pairing import POSITIONS, SIX_DIGITS, pair_by_position
from mlattice.config.cells.matrices.points import Points, in_brackets
from mlattice.config.cells.matrices.rows import MatrixRows
from mlattice.config.cells.solid.whole import require_whole
from mlattice.config.problems import brief, dotted, fault, plural, suggest
from mlattice.config.schema.cells import MOST_MATRIX_ROWS
from mlattice.config.schema.solid import SolidCell
from mlattice.errors import InputError
from mlattice.formats.mesh_blocks import Block
from mlattice.formats.mesh_files import MeshFile
from mlattice.model.material import EMPTY, Material
from mlattice.model.matrix_cell import Pairing
from mlattice.model.partners import first_of_group, linked_groups
from mlattice.model.solid.mesh import SolidMesh
from mlattice.model.solid.splitting import QUADRATIC, TYPES, as_simplices
from mlattice.numerics.arrays import Array

KEY = ("cell", "mesh")

UNNAMED = EMPTY - 1

COINCIDENT = 1e-9
"""Of the mesh's size. Nodes this near were meshed twice, once for each region."""

PERIODIC_FIX = "mesh opposite sides alike, as with Periodic Curve or Periodic Surface in Gmsh"


def mesh_of_file(
    cell: SolidCell, vectors: Array, sources: Sources
) -> tuple[SolidMesh, Array, Pairing, list[str]]:
    """The mesh, the vectors in its coordinates, the pairing of its points, and notes."""
    with sources.files.named([(("cell", "mesh"), str(cell.mesh))]):
        file = sources.files.mesh(str(cell.mesh))
    require_size(len(file.points), KEY, "a mesh", MOST_MATRIX_ROWS)
    for kind in {block.type for block in file.blocks} - set(TYPES):
        raise fault(KEY, f"has elements of type {kind}", "export linear or quadratic elements")
    points, vectors = _in_its_dimensions(file, vectors)
    merged, notes = _merged(file)
    named = _named_regions(file, cell.regions, sources.materials)
    blocks = [
        (b.type, merged[b.nodes], _materials(b, named, cell.regions, sources.materials))
        for b in file.blocks
    ]
    blocks = [(kind, nodes[of != EMPTY], of[of != EMPTY]) for kind, nodes, of in blocks]
    if not any(len(nodes) for _, nodes, _ in blocks):
        raise fault(KEY, "has no material: all of it is void", "name a region as a material")
    mesh = as_simplices(points, blocks)
    for centre in mesh.centres[mesh.folded][:1]:
        cause = f"has an element at {in_brackets(centre)} that is flat or turned inside out"
        raise fault(KEY, cause, "mesh more finely there, where an edge may be too curved")
    if not all(block.type in QUADRATIC for block in file.blocks):
        notes.append(
            "The file's linear elements are made quadratic, but keep their straight edges. "
            "Export second-order elements for a curved boundary."
        )
    mesh = mesh.halved()[0] if sources.demand.refinement > 1 else mesh
    partners, doubts = _partners(mesh, vectors)
    require_whole(mesh, vectors, SIX_DIGITS)
    return mesh, vectors, partners, notes + doubts


def _in_its_dimensions(file: MeshFile, vectors: Array) -> tuple[Array, Array]:
    """The points and the vectors, with as many coordinates as the elements have dimensions."""
    count, points = file.dimensions, file.points
    if np.ptp(points[:, count:], axis=0).max(initial=0) > COINCIDENT * np.ptp(points, axis=0).max():
        cause = "has surface elements alone, and they do not lie in one x-y plane"
        raise fault(KEY, cause, "mesh the volume of a 3D solid, or turn a 2D one into that plane")
    if vectors[:, count:].any() or points.shape[1] < count:
        raise fault(("cell", "vectors"), "leave the plane of the 2D mesh", "give x and y alone")
    return points[:, :count], vectors @ np.eye(vectors.shape[1], count)


def _merged(file: MeshFile) -> tuple[Array, list[str]]:
    """For each node, the first of those at its place; and a note if any elements' are merged."""
    used = np.unique(np.concatenate([block.nodes.ravel() for block in file.blocks]))
    near = COINCIDENT * np.ptp(file.points, axis=0).max()
    pairs = used[KDTree(file.points[used]).query_pairs(near, output_type="ndarray")]
    merged = first_of_group(linked_groups(pairs, len(file.points)))
    count = int((merged != np.arange(len(merged))).sum())
    note = f"Merged with others at the same place: {plural(count, 'node')}. Give a crack a width."
    return merged, [note] if count else []


def _named_regions(
    file: MeshFile, given: Mapping[str, str], materials: Mapping[str, Material]
) -> dict[str, int]:
    """The material's number for each region that has one. Some programs change a name's case."""
    regions = list(dict.fromkeys(name for block in file.blocks for name in block.regions))
    by_lower = {name.lower(): name for name in (*materials, VOID)}
    names = {r: r if r in materials else by_lower.get(r.strip().lower()) for r in regions}
    for region in given.keys() - set(regions):
        raise fault(
            ("cell", "regions", region), "is no region of the mesh", suggest(region, regions)
        )
    return {
        region: material_number(name, materials, ("cell", "regions", region))
        for region, name in (names | dict(given)).items()
        if name is not None
    }


def _materials(
    block: Block, named: Mapping[str, int], given: Collection[str], materials: Collection[str]
) -> Array:
    """Each element's. With one material and no regions, all are of that.

    The regions that are `given` a material overrule those that are only named as one.
    """
    numbers = np.full(len(block.nodes), 0 if len(materials) == 1 and not block.regions else UNNAMED)
    for regions in (given, named):
        unsettled = numbers == UNNAMED
        for region in (region for region in block.regions if region in regions):
            own = block.regions[region][unsettled[block.regions[region]]]
            if not np.isin(numbers[own], [UNNAMED, named[region]]).all():
                cause = f"has elements of {brief(region)} that are of another material too"
                raise fault(KEY, cause, "put each element in one material's region")
            numbers[own] = named[region]
    if (numbers != UNNAMED).all():
        return numbers
    lacking = [name for name, own in block.regions.items() if (numbers[own] == UNNAMED).all()]
    if not lacking:
        cause = f"has {plural(int((numbers == UNNAMED).sum()), 'element')} in no region"
        raise fault(KEY, cause, "name the regions as the materials, as physical groups or sets")
    region, example = lacking[0], next(iter(materials), "steel")
    fix = f'define [material.{region}], or map it, as in regions = {{ "{region}" = "{example}" }}'
    raise fault(KEY, f"has the region {brief(region)}, an unknown material", fix)


def _partners(mesh: SolidMesh, vectors: Array) -> tuple[Pairing, list[str]]:
    """As for matrices with positions, with the same checks. A graph's Laplacian stands for K."""
    count = len(mesh.points)
    if not len(vectors):
        return Pairing.of_nothing(count), []
    starts = np.arange(0, mesh.elements.size + 1, mesh.elements.shape[1])
    members = sparse.csr_array((np.ones(mesh.elements.size), mesh.elements.ravel(), starts))
    links = members.T @ members
    laplacian = (sparse.diags_array(links.sum(axis=1)) - links).tocsr()
    no, numbers = np.zeros(count, dtype=bool), np.arange(1, count + 1)
    rows = MatrixRows([""] * count, numbers, np.full(count, ""), no, mesh.points, has_nodes=False)
    try:
        return pair_by_position(_MeshPoints(rows, laplacian), vectors)
    except InputError as error:
        raise InputError(
            replace(
                p,
                key=KEY,
                cause=p.cause.replace(f"{dotted(POSITIONS)} is of", "cell.mesh is"),
                fix=PERIODIC_FIX,
            )
            if p.key == POSITIONS
            else p
            for p in error.problems
        ) from None


class _MeshPoints(Points):
    """They go by their places, since splitting has numbered them anew."""

    def named(self, point: int) -> str:
        return f"the node at {in_brackets(self.places[point])}"
