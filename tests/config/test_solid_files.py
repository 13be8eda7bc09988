"""Solids from mesh files, and what is said of a solid that is at fault."""

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mlattice
from mlattice.config.cells.solid import cell
from mlattice.model.solid import meshing
from mlattice.model.solid.job import Meshed, Piece
from mlattice.model.solid.splitting import as_simplices

import meshes
from solids import MATERIALS, SQUARE, circle, config_of, omegas, rectangle, solid, speeds


def grid(divisions, dimensions=2):
    """The points and the quadrilaterals or bricks of a unit cell, and which are in its middle."""
    steps = np.indices((divisions + 1,) * dimensions).reshape(dimensions, -1).T
    corners = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)])
    corners = np.vstack([corners, corners + [0, 0, 1]])[: 2**dimensions, :dimensions]  # noqa: RUF005
    origins = steps[(steps < divisions).all(axis=1)]
    nodes = np.ravel_multi_index(
        tuple((origins[:, None] + corners).T), (divisions + 1,) * dimensions
    ).T
    middle = (np.abs((origins + 0.5) / divisions - 0.5) < 0.25).all(axis=1)
    return steps / divisions @ np.eye(dimensions, 3), nodes, middle


def gmsh_file(path, points, kind, nodes, middle, names=("epoxy", "steel")):
    tags = dict.fromkeys(("gmsh:physical", "gmsh:geometrical"), [1 + middle])  # noqa: RUF024
    dimensions = meshio.CellBlock(kind, nodes).dim
    named = {name: [number, dimensions] for number, name in enumerate(names, 1)}
    meshio.Mesh(points, [(kind, nodes)], cell_data=tags, field_data=named).write(path, "gmsh22")
    return str(path)


def from_file(path, vectors=SQUARE, **keys):
    return solid(background=None, mesh=str(path), vectors=vectors, **keys)


def test_shapes_a_mesh_and_matrices_give_the_same_bands(tmp_path):
    """The matrices are of linear elements that owe nothing to mlattice, and are extrapolated."""
    q, pair = [0.5, 0.2], [tuple(MATERIALS[name].values()) for name in ("epoxy", "steel")]
    linear = []
    for divisions in (24, 48):
        mesh = meshes.solid(np.eye(2), divisions, pair, lambda p: 1 * (abs(p - 0.5) < 0.25).all(1))
        linear.append(omegas(mlattice.load(mesh.config(tmp_path)), q, 4))
    points, nodes, middle = grid(20)
    meshed = from_file(gmsh_file(tmp_path / "cell.msh", points, "quad", nodes, middle))
    drawn = omegas(solid(rectangle("steel", [0.5, 0.5]), bands={"lowest": 4}), q, 4)
    assert_allclose(omegas(meshed, q, 4), drawn, rtol=2e-3)
    assert_allclose((4 * linear[1] - linear[0]) / 3, drawn, rtol=2e-3)


@pytest.mark.parametrize("ending", ["vtu", "inp", "msh"])
def test_a_curved_mesh_comes_back_from_a_file(ending, tmp_path):
    drawn = solid(circle("steel", 0.3, [0.1, 0.5]), mesh_size=0.3)
    form, path = drawn.lattice.form, tmp_path / f"cell.{ending}"
    points, nodes = (
        np.pad(form.points, ((0, 0), (0, 1))),
        np.vstack([p.nodes for p in form.patches]),
    )
    steel = np.concatenate([np.full(len(p.nodes), p.material == "steel") for p in form.patches])
    keys = {}
    if ending == "msh":
        gmsh_file(path, points, "triangle6", nodes, steel)
    elif ending == "inp":
        sets = {"EPOXY": [np.flatnonzero(~steel)], "STEEL": [np.flatnonzero(steel)]}
        meshio.Mesh(points, [("triangle6", nodes)], cell_sets=sets).write(path)
    else:
        meshio.Mesh(points, [("triangle6", nodes)], cell_data={"region": [7 * steel]}).write(path)
        keys = {"regions": {"0": "epoxy", "7": "steel"}}
    assert_allclose(*(omegas(d, [0.3, 0.1], 5) for d in (from_file(path, **keys), drawn)), 1e-9)


@pytest.mark.parametrize("kind", ["hexahedron", "wedge"])
def test_bricks_and_wedges_are_split_periodically(kind, tmp_path):
    points, nodes, _ = grid(2, 3)
    if kind == "wedge":
        nodes = np.vstack([nodes[:, [0, 1, 2, 4, 5, 6]], nodes[:, [0, 2, 3, 4, 6, 7]]])
    order = np.random.default_rng(0).permutation(len(points))
    path = gmsh_file(
        tmp_path / "c.msh", points[order], kind, np.argsort(order)[nodes], np.zeros(len(nodes), int)
    )
    found = omegas(from_file(path, np.eye(3).tolist()), [0.05, 0, 0], 3)
    assert_allclose(found, 0.1 * np.pi * np.array(speeds("epoxy"))[[1, 1, 0]], rtol=1e-5)


def moved(points):
    return points + 0.03 * np.outer((points == [1, 0.5, 0]).all(axis=1), [0, 1, 0])


@pytest.mark.parametrize(
    ("change", "names", "message"),
    [
        (moved, ("epoxy", "steel"), r"cell.mesh is a mesh that is not periodic: the node at"),
        (lambda p: 1e3 * p, ("epoxy", "steel"), "multiply them by 1000"),
        (lambda p: p[:, ::-1], ("epoxy", "steel"), "do not lie in one x-y plane"),
        (lambda p: p, ("epoxy", "Core"), 'region "Core", an unknown material'),
        (lambda p: p, ("void", "steel"), "pair no nodes|touches nothing"),
    ],
)
def test_a_faulty_mesh_is_refused(change, names, message, tmp_path):
    points, nodes, middle = grid(4)
    with pytest.raises(mlattice.InputError, match=message):
        from_file(gmsh_file(tmp_path / "c.msh", change(points), "quad", nodes, middle, names))


def steel_with(poisson):
    return {"material": MATERIALS | {"steel": MATERIALS["steel"] | {"nu": poisson}}}


BOW_TIE = {"material": "steel", "polygon": [[0, 0], [0.5, 0.5], [0.5, 0], [0, 0.4]]}
BALL = {"material": "steel", "sphere": {"at": [0.5, 0.5, 0.5], "radius": 0.2}}


@pytest.mark.parametrize(
    ("shapes", "keys", "message"),
    [
        (
            [circle("void", 0.3), circle("steel", 0.2)],
            {},
            r"piece at \(0.[45]\d*, 0.[45]\d*\) that touches nothing",
        ),
        ([rectangle("void", [0.5, 0.5], [x, x]) for x in (0.25, 0.75)], {}, "or only at a point"),
        ([rectangle("void", [2, 0.2])], {}, "along vector 2, but no material joins"),
        (
            [rectangle("steel", [0.5, 0.5]), rectangle("void", [0.499998, 0.6])],
            {},
            "sliver too thin to mesh at",
        ),
        ([rectangle("steel", [0.5, 1e-7])], {}, "shape.1 is a sliver"),
        ([circle("stel", 0.2)], {}, 'unknown material\n.*did you mean "steel"'),
        ([], {"background": "glass"}, r"add \[material.glass\]"),
        ([], steel_with(0.5), "nu is 0.5, so the material is incompressible"),
        ([], steel_with(0.7), "no isotropic material has"),
        ([circle("steel", 7.5)], {}, "in the unit of the vectors"),
        ([circle("steel", 0.2, [500, 500])], {}, "lies 499 cells away"),
        ([circle("rubber", 0.3), circle("steel", 0.299999)], {}, r"sliver .* at \(0.8, 0.5\)"),
        ([BOW_TIE], {}, "crosses itself"),
        ([BALL], {}, "3D shape in a 2D cell"),
        ([circle("steel", 0.2) | BALL], {}, "both a circle and a sphere"),
        ([], {"background": "void"}, "all of it is void"),
        ([], {"vectors": [[1, 0, 0], [0, 1, 0]]}, "thickness is missing"),
        ([], {"vectors": [[1, 0], [2, 0]]}, "not independent"),
        ([], {"mesh_size": 1e-5}, "needs a mesh of over"),
        ([], {"mesh": "cell.msh"}, "does not go with a mesh file"),
    ],
)
def test_each_fault_has_its_own_message(shapes, keys, message):
    with pytest.raises(mlattice.InputError, match=message):
        mlattice.load(config_of(*shapes, **{"mesh_size": 0.3} | keys))


COATED = [("rubber", 0.35), ("steel", 0.2)]


@pytest.mark.parametrize(
    ("shapes", "note"),
    [
        ([circle(*each) for each in COATED], None),
        ([circle(*each, [0, 0]) for each in COATED], "cut both steel and the much softer rubber"),
        ([circle(*each) for each in COATED[::-1]], "No steel is left"),
        ([circle("steel", 2e-4)], "Shape 1 is only 0.0004 across"),
    ],
)
def test_a_doubtful_drawing_has_a_note(shapes, note):
    notes = mlattice.show(solid(*shapes, mesh_size=0.3)).notes
    doubts = [each for each in notes if not each.startswith("The mesh has")]
    assert [note in each for each in doubts] == ([True] if note else [])


def test_a_thin_coat_is_meshed_whole():
    design = solid(circle("rubber", 0.1), circle("steel", 0.0999), mesh_size=0.3)
    volumes = {each.name: each.volume for each in mlattice.show(design).materials}
    assert_allclose(volumes["rubber"], np.pi * (0.1**2 - 0.0999**2), rtol=1e-3)


def test_a_thin_piece_that_the_mesher_leaves_out_is_missed(monkeypatch):
    points, nodes, _ = grid(1)
    mesh = as_simplices(points[:, :2], [("quad", nodes, np.zeros(1, int))])
    pieces = Piece(1.0, 0.5, (0.0, 0.0)), Piece(1e-4, 1e-4, (0.25, 0.75))
    made = Meshed(mesh.points, mesh.elements, mesh.materials, np.zeros(2, int), pieces)
    monkeypatch.setattr(meshing, "_run", lambda job: made)
    with pytest.raises(mlattice.InputError, match=r"sliver too thin to mesh at \(0.25, 0.75\)"):
        solid(mesh_size=0.987)


def test_a_missing_extra_gives_its_install_command(monkeypatch):
    monkeypatch.setattr(cell, "find_spec", lambda module: None)
    with pytest.raises(mlattice.InputError, match=r"pip install '\.\[solid\]'"):
        solid()
