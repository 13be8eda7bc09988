"""Notes on a solid that is valid, but may not be what was meant."""

from collections.abc import Sequence

import numpy as np

from mlattice.model.material import EMPTY, Material
from mlattice.model.matrix_cell import Pairing
from mlattice.model.solid.mesh import SolidMesh
from mlattice.model.solid.shapes import Drawing

SPECK = 1e-3
"""Of the cell's size. Any shape in metres is this small in a cell in millimetres."""

SOFTER = 100
"""A ratio of shear moduli, from which one material is a spring and the other a mass on it."""


def drawing_notes(drawing: Drawing, mesh: SolidMesh, materials: Sequence[Material]) -> list[str]:
    """Of shapes that leave little or no trace."""
    notes = []
    drawn = [drawing.background, *(material for _, material in drawing.shapes)]
    for number in np.setdiff1d(drawn, [EMPTY, *np.unique(mesh.materials)]):
        notes.append(
            f"No {materials[number].name} is left in the cell: each shape covers the background "
            "and the shapes before it."
        )
    for number, (shape, _) in enumerate(drawing.shapes, 1):
        if (width := np.ptp(shape.box(), axis=0).max()) <= SPECK * drawing.size:
            notes.append(
                f"Shape {number} is only {width:.3g} across, in a cell of {drawing.size:.3g}. "
                "Check that both are in one unit."
            )
    return notes


def side_notes(mesh: SolidMesh, partners: Pairing, materials: Sequence[Material]) -> list[str]:
    """The mass tensor moves the sides as one body, which clamps any resonator that they cut."""
    middles = mesh.elements[:, mesh.dimensions + 1 :]
    cut = [materials[n] for n in np.unique(mesh.materials[partners.shared[middles].any(axis=1)])]
    cut.sort(key=lambda material: material.shear)
    if not cut or cut[-1].shear < SOFTER * cut[0].shear:
        return []
    return [
        f"The cell's sides cut both {cut[-1].name} and the much softer {cut[0].name}. The bands "
        "do not depend on that, but the effective mass misses any resonator that a side cuts: "
        "draw those inside the cell."
    ]
