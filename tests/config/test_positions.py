"""Every form of `positions` gives the bands of the same tied grid, or is refused."""

import pickle
import shutil
import subprocess

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import mlattice

from cuts import Cut, Q, block, spectrum
from support import invoke, saved

VECTORS = [[0.5, 0.125], [-0.25, 0.75]]
MESH = block(VECTORS, 4)
PLACES = np.c_[MESH.positions[::2], np.zeros(25)]
QUADS = np.array([[5 * i + j + n for n in (0, 5, 6, 1)] for i in range(4) for j in range(4)])
NUMBERS = np.random.default_rng(0).permutation(25) * 7 + 100
LISTED = np.random.default_rng(1).permutation(25)
NODES = [(NUMBERS[n], *PLACES[n]) for n in LISTED]
ROWS = [(x, y, "xy"[way]) for (x, y), way in zip(MESH.positions, MESH.directions, strict=True)]


def assert_right(design):
    assert_allclose(spectrum(design.matrices(Q[:2])), spectrum(MESH.bloch(Q[:2])), 1e-9)


def lines(form, rows):
    return "".join(form.format(*row) + "\n" for row in rows)


def unlabelled(folder, text=None, name="dofs.csv", **keys):
    if text is not None:
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return mlattice.load({"cell": Cut.of(MESH).cell(positions=folder / name, **keys)})


def labelled(folder, text, name, numbers=NUMBERS):
    """With matrices as Abaqus lists them: node, DOF, node, DOF, value."""
    for term, matrix in (("K", MESH.stiffness), ("M", MESH.mass)):
        entries = zip(*sparse.find(sparse.tril(matrix)), strict=True)
        rows = ((numbers[i // 2], i % 2 + 1, numbers[j // 2], j % 2 + 1, v) for i, j, v in entries)
        (folder / f"{term}.mtx").write_text(lines("{},{}, {},{}, {:.16e}", rows))
    return unlabelled(folder, text, name, stiffness=folder / "K.mtx", mass=folder / "M.mtx")


TABLE = "x,y,direction\n" + lines("{},{},{}", ROWS)
TABLES = {
    "plain": TABLE,
    "german": ("\ufeff" + TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n")),
    "unicode text": TABLE.replace(",", "\t").encode("utf-16"),
    "numpy": "# x y direction\n" + lines("{} {} {}", np.c_[MESH.positions, MESH.directions + 1]),
    "titled": "Cell 3, x and y\n\n"
    + 'Direction,"X (m)",Y [m],note\n-,m,m\n'
    + lines('U{2},"{0}",{1},a b', ROWS),
    "pandas": ",x,y,z,direction\n"
    + lines("{},{},{},0.0,{}", ((n, *r) for n, r in enumerate(ROWS))),
    "in x and z": TABLE.replace("y", "z"),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables(tmp_path, name):
    assert_right(unlabelled(tmp_path, TABLES[name]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TABLE.partition("\n")[2], "no row names the columns"),
        (TABLE.replace("x,y,direction", "x,x,direction"), "dofs.csv:1: two columns are named x"),
        (TABLE.replace("0.0,0.0,y", "0.0,0.0,0"), "dofs.csv:3: '0' is not a direction"),
        (TABLE.replace("0.0,0.0,y", "0.0,,y"), "dofs.csv:3: a cell is empty"),
        (TABLE.replace("0.0,0.0,x", "nan,nan,x"), "dofs.csv:2: 'nan' is not a finite number"),
        (TABLE.replace(".", ","), "dofs.csv:2: this row has 5 cells"),
        (TABLE + "1,1,x\n", "has 51 places, but the matrices have 50 rows"),
        ("x,y\n" + lines("{},{}", ROWS), "gives no directions"),
        ("x,y,direction\n", "has no nodes"),
        ("x,y,direction\n" + "0,0,x\n" * 50, "pair no nodes"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_tables(tmp_path, text, expected):
    with pytest.raises(mlattice.InputError, match=expected):
        unlabelled(tmp_path, text)


def gmsh41():
    blocks = (NODES[:10], NODES[10:])
    body = "".join(f"2 1 0 {len(b)}\n" + lines("{}", b) + lines("{1} {2} {3}", b) for b in blocks)
    quads = lines("{} {} {} {} {}", np.c_[1:17, NUMBERS[QUADS]])
    return (
        f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n2 25 100 268\n{body}$EndNodes\n"
        f"$Elements\n1 16 1 16\n2 1 3 16\n{quads}$EndElements\n"
    )


INP = (
    "*Heading\n** x, y\n*Node\n" + lines("{}, {}, {}", NODES[:9]) + "*ELEMENT, TYPE=CPE4R\n"
    "1, 1, 2, 3, 4\n*NODE, NSET=rest\n" + lines("{}, {}, {}, {},", NODES[9:]) + "*NODE PRINT\nU\n"
)
BDF = lines("GRID    {:8d}        {:8.5f}{:8.5f}", NODES[:9]) + lines(
    "GRID,{},0,{},{},{}", NODES[9:20]
)
BDF += lines("GRID*   {:16d}                {:16.8E}{:16.8E}\n*       {:16.8E}", NODES[20:])
BY_NODE = {
    "nodes.csv": "node,x,y\n" + lines("{},{},{}", NODES) + "9999,5,5\n",
    "cell.inp": INP,
    "all.msh": INP,
    "cell.bdf": "SOL 103\nCEND\nBEGIN BULK\n" + BDF + "ENDDATA\n",
    "grids.dat": BDF,
    "cell.cdb": "/PREP7\nNBLOCK,6,SOLID,268,25\n(3i9,6e21.13e3)\n"
    + lines("{:9d}        0        0{:21.13E}{:21.13E}", NODES)
    + "N,R5.3,LOC,-1,\n",
    "two.msh": "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n25\n"
    + lines("{} {} {} {}", NODES)
    + "$EndNodes\n$Elements\n16\n"
    + lines("{} 3 2 1 1 {} {} {} {}", np.c_[1:17, NUMBERS[QUADS]])
    + "$EndElements\n",
    "four.msh": gmsh41(),
}


@pytest.mark.parametrize("name", BY_NODE)
def test_labels_with_gaps_in_any_order_find_their_nodes(tmp_path, name, capsys):
    design = labelled(tmp_path, BY_NODE[name], name)
    assert_right(design)
    offset, dof = design.compiled.built.rows[f"{NUMBERS[24]}.2"]
    assert offset == (1, 1) and design.lattice.dofs[dof].axis == "y"
    assert capsys.readouterr() == ("", "")


def test_includes_are_followed(tmp_path):
    (tmp_path / "mesh.inp").write_text(INP)
    assert_right(labelled(tmp_path, "*INCLUDE, INPUT=mesh.inp\n", "job.inp"))


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.inp", INP + "*TRANSFORM, NSET=rest\n", "in other axes"),
        (
            "a.inp",
            INP + "*Instance, name=a\n*End Instance\n*Instance, name=b\n",
            "several instances",
        ),
        ("a.inp", INP + "*NODE\n100, 7, 7\n", "puts node 100 at"),
        ("a.inp", "*INCLUDE, INPUT=a.inp\n", "nested over"),
        ("a.bdf", BDF + "GRID,5,2,0.,0.,0.\n", "a.bdf:31: this card names a coordinate system"),
        ("a.csv", "node,x,y\n" + lines("{},{},{}", NODES[1:]), f"lacks node {NODES[0][0]} "),
        ("a.csv", "x,y\n" + lines("{1},{2}", NODES), "no node numbers"),
        ("a.csv", TABLE.replace(",x\n", ",z\n"), "the direction z"),
        ("a.msh", gmsh41()[:300], "meshio cannot read"),
        ("a.vtu", "<VTKFile>", "meshio cannot read"),
    ],
)
def test_files_that_would_misplace_a_node_are_refused(tmp_path, name, text, expected, capsys):
    with pytest.raises(mlattice.InputError, match=expected):
        labelled(tmp_path, text, name)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "form"), [("a.vtu", "vtu"), ("a.msh", "gmsh"), ("a.msh", "gmsh22")]
)
def test_a_mesh_in_the_order_of_the_rows(tmp_path, name, form):
    meshio.write_points_cells(tmp_path / name, PLACES, [("quad", QUADS)], file_format=form)
    assert_right(unlabelled(tmp_path, None, name, directions=["x", "y"]))
    assert_right(labelled(tmp_path, None, name, np.arange(1, 26)))


def test_a_mesh_without_numbers_must_be_counted_as_the_labels_are(tmp_path):
    meshio.write_points_cells(tmp_path / "a.vtk", PLACES, [("quad", QUADS)])
    for numbers in (NUMBERS, np.r_[1, 3, 2, 4:26]):
        with pytest.raises(mlattice.InputError, match="keeps no node numbers"):
            labelled(tmp_path, None, "a.vtk", numbers)
    meshio.write_points_cells(tmp_path / "a.vtk", PLACES, [("quad", QUADS)], {"node": NUMBERS})
    assert_right(labelled(tmp_path, None, "a.vtk"))
    with pytest.raises(mlattice.InputError, match="out of order"):
        unlabelled(tmp_path, None, "a.vtk", directions=["x", "y"])


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"positions": MESH.positions, "directions": ["x", "y"]},
        {"positions": PLACES.tolist(), "directions": ["x", "y"]},
        {"positions": np.rec.fromrecords(ROWS, names="x,y,direction")},
    ],
)
def test_python_values_are_saved_and_travel(tmp_path, keys):
    design = Cut.of(MESH).load(**keys)
    assert_right(design)
    assert_right(mlattice.load(design.save(tmp_path / "cell.toml")))
    assert_right(pickle.loads(pickle.dumps(design)).set({"cell.loss_factor": 0.1}))


@pytest.mark.parametrize(
    "value", [{"x": [1, 2], "y": [1]}, np.zeros((50, 4)), [[1], [1, 2]], {}, []]
)
def test_python_values_of_the_wrong_shape(value):
    with pytest.raises(mlattice.InputError, match=r"cell\.positions"):
        Cut.of(MESH).load(positions=value)


def test_the_file_travels_and_is_fingerprinted(tmp_path):
    config = saved(MESH.config(tmp_path), tmp_path)
    design = mlattice.load(config)
    assert invoke("show", config, "--out", tmp_path / "out", "--no-plot").exit_code == 0
    assert_right(mlattice.load(next((tmp_path / "out").rglob("*.toml"))))
    (tmp_path / "dofs.csv").write_text(
        "x,y,direction\n" + lines("{},{},{}", [(x + 1, y, way) for x, y, way in ROWS])
    )
    assert mlattice.load(config).fingerprint() != design.fingerprint()
    (tmp_path / "dofs.csv").unlink()
    assert_right(pickle.loads(pickle.dumps(design)).set({"cell.loss_factor": 0.1}))


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
@pytest.mark.parametrize("element", ["C3D8", "C3D8I"])
def test_a_calculix_export_with_its_input_file(tmp_path, element):
    mesh = block([[1, 0, 0], [0.3, 1, 0], [0, 0.2, 1]], 3, lambda at: np.zeros(len(at), int))
    numbers = np.random.default_rng(0).permutation(64) * 3 + 5
    origins = np.indices((3, 3, 3)).reshape(3, -1).T @ [16, 4, 1]
    bricks = numbers[origins[:, None] + [0, 16, 20, 4, 1, 17, 21, 5]]
    (tmp_path / "job.inp").write_text(
        "*NODE\n"
        + lines("{:.0f}, {:.12f}, {:.12f}, {:.12f}", np.c_[numbers, mesh.positions[::3]])
        + f"*ELEMENT, TYPE={element}, ELSET=all\n"
        + lines(", ".join(["{}"] * 9), np.c_[1:28, bricks])
        + "*MATERIAL, NAME=m\n*ELASTIC\n1., .3\n*DENSITY\n1.\n"
        "*SOLID SECTION, ELSET=all, MATERIAL=m\n"
        "*STEP\n*FREQUENCY, SOLVER=MATRIXSTORAGE\n*END STEP\n"
    )
    subprocess.run(["ccx", "job"], cwd=tmp_path, check=True, capture_output=True)
    files = {"stiffness": "job.sti", "mass": "job.mas", "positions": "job.inp"}
    cell = {"type": "matrices", "vectors": mesh.vectors.tolist(), **files}
    design = mlattice.load(saved({"cell": cell}, tmp_path))
    model = mlattice.show(design)
    assert (model.total_mass, model.rigid_modes) == (pytest.approx(1), 3)
    # Incompatible modes soften the element a little.
    # Their mass is singular, so the eigenvalues are 1/ω².
    ours, theirs = (
        spectrum(pair[::-1])[-3:] for pair in (design.matrices(Q / 10), mesh.bloch(Q / 10))
    )
    assert_allclose(ours, theirs, 1e-9 if element == "C3D8" else 0.01)
