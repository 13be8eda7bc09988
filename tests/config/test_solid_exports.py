"""Mesh files as Abaqus and Gmsh lay them out: a unit cell of an epoxy and a steel layer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mlattice

from solids import MATERIALS, omegas, solid, speeds

POINTS = [(i / 4, j) for i in range(5) for j in (0, 1)]
QUADS = [(n, n + 2, n + 3, n + 1) for n in (1, 3, 5, 7)]

NODES = "*Node\n" + "".join(f"{n:7}, {x}, {y}.\n" for n, (x, y) in enumerate(POINTS, 1))


def elements(options, *numbers):
    rows = "".join(f"{n}, {', '.join(map(str, QUADS[n - 1]))}\n" for n in numbers)
    return f"*Element, {options}\n{rows}"


FROM_CAE = f"""*Heading
** Job name: Job-1
*Part, name=Part-1
{NODES}{elements("type=CPE4R", 1, 2, 3, 4)}*Elset, elset=Set-1, generate
 1, 2, 1
*Elset, elset=Set-2
 3, 4
*Solid Section, elset=Set-1, material=Epoxy
,
*Solid Section, elset=SET-2, material=Steel
,
*End Part
*Assembly, name=Assembly
*Instance, name=Part-1-1, part=Part-1
*End Instance
*End Assembly
"""

BY_HAND = (
    NODES.replace("      5,", "** the interface\n*NODE\n5,")
    + "*ELEMENT, TYPE=T3D2\n9, 1, 2\n"
    + elements("type=cpe4", 1, 2)
    + elements("type=CPS4, elset=steel", 3)
    + elements("type=CPS4, elset=core", 4)
    + "*Elset, elset=EPOXY\n1, 2,\n*Elset, elset=Steel\ncore\n"
)


def gmsh_2(groups):
    """`groups` are the physical groups of each element, which is listed once for each."""
    rows = [(g, *quad) for quad, own in zip(QUADS, groups, strict=True) for g in own]
    return (
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n3\n"
        '2 1 "epoxy"\n2 2 "steel"\n2 3 "all"\n$EndPhysicalNames\n$Nodes\n10\n'
        + "".join(f"{n} {x} {y} 0\n" for n, (x, y) in enumerate(POINTS, 1))
        + f"$EndNodes\n$Elements\n{len(rows)}\n"
        + "".join("{} 3 2 {} 1 {} {} {} {}\n".format(n, *row) for n, row in enumerate(rows, 1))
        + "$EndElements\n"
    )


GMSH_4 = (
    "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n3\n"
    '1 1 "left"\n2 1 "epoxy"\n2 2 "steel"\n$EndPhysicalNames\n$Entities\n0 1 2 0\n'
    "1 0 0 0 0 1 0 1 1 0\n1 0 0 0 0.5 1 0 1 1 1 1\n2 0.5 0 0 1 1 0 1 2 0\n$EndEntities\n"
    "$Nodes\n1 10 1 10\n2 1 0 10\n"
    + "".join(f"{n}\n" for n in range(1, 11))
    + "".join(f"{x} {y} 0\n" for x, y in POINTS)
    + "$EndNodes\n$Elements\n3 5 1 5\n1 1 1 1\n5 1 2\n2 1 3 2\n1 1 3 4 2\n2 3 5 6 4\n"
    "2 2 3 2\n3 5 7 8 6\n4 7 9 10 8\n$EndElements\n"
)


def loaded(folder, text, encoding="utf-8", **keys):
    path = folder / ("cell.msh" if text.startswith("$") else "cell.inp")
    path.write_text(text, encoding)
    return solid(background=None, mesh=str(path), **keys)


def assert_layers(design, *names):
    """A long shear wave across equal layers has the mean compliance and the mean density."""
    densities = np.array([MATERIALS[name]["rho"] for name in names])
    moduli = densities * np.array([speeds(name)[1] for name in names]) ** 2
    speed = (np.mean(1 / moduli) * densities.mean()) ** -0.5
    assert_allclose(omegas(design, [0.005, 0], 1), 0.01 * np.pi * speed, rtol=1e-4)


@pytest.mark.parametrize(
    "text",
    [FROM_CAE, BY_HAND, GMSH_4, gmsh_2([(3, 1), (3, 1), (3, 2), (3, 2)])],
    ids=["Abaqus/CAE", "Abaqus by hand", "Gmsh 4.1", "Gmsh 2.2 in two groups"],
)
def test_an_export_gives_the_speed_of_its_layers(text, tmp_path):
    assert_layers(loaded(tmp_path, text), "epoxy", "steel")


def test_a_mapped_set_overrules_its_section(tmp_path):
    assert_layers(loaded(tmp_path, FROM_CAE, "utf-16", regions={"Set-2": "epoxy"}), "epoxy")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_gmsh_file_may_be_saved_by_an_editor(encoding, tmp_path):
    assert_layers(loaded(tmp_path, GMSH_4, encoding), "epoxy", "steel")


def test_one_material_needs_no_physical_group(tmp_path):
    design = loaded(tmp_path, gmsh_2([(0,)] * 4), material={"steel": MATERIALS["steel"]})
    assert_layers(design, "steel")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FROM_CAE.replace("CPE4R", "B21"), "inp:15: elements of type 'B21' are not read"),
        (FROM_CAE.replace("CPE4R", "CPE6"), "does not have 6 nodes"),
        (FROM_CAE.replace("4, 7, 9", "4, 7, 99"), "inp:19: an element has node 99"),
        (FROM_CAE.replace("*End Part", NODES), "node 1 is defined twice"),
        (FROM_CAE.replace("*End Part", "*Elgen"), "not listed below it"),
        (FROM_CAE.replace(" 3, 4\n*Solid", " 2, 3, 4\n*Solid"), "of another material too"),
        ("", "is empty"),
        (NODES, "no 2D or 3D elements"),
        (GMSH_4.replace("0 1 0 1 1 0\n", "0 1 0 0 0\n"), "Mesh.SaveAll"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_faulty_export_is_refused(text, message, tmp_path):
    with pytest.raises(mlattice.InputError, match=message):
        loaded(tmp_path, text)
