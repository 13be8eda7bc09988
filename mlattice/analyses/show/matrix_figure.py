"""A drawing of a cell that is given as matrices."""

import numpy as np
from matplotlib.figure import Figure

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array, diagonal, unit_scaling
from mlattice.numerics.matrices import Matrix, triplets
from mlattice.report.figures.style import COLOURS, literal, set_height

VISIBLE_ENTRY = 1e-9
"""Beside its diagonal, a smaller entry is the exporter's round-off, and is left blank."""

MOST_PIXELS = 600
"""Along a side of the picture. In a larger matrix a pixel shows the largest of its entries."""


def draw_matrices(figure: Figure, lattice: Lattice) -> None:
    """Where the cell's matrices have entries, and how large they are beside their diagonals."""
    set_height(figure, 3.9)
    row = figure.subplots(1, 2, sharey=True)
    blocks, outer = lattice.blocks, int((~lattice.inner).sum())
    size = lattice.size
    for axes, name in zip(row, ("stiffness", "mass"), strict=True):
        entries = _largest_entries(blocks.matrices["mass" if name == "mass" else "stiffness"], size)
        levels = np.log10(np.where(entries > VISIBLE_ENTRY, np.minimum(entries, 1), np.nan))
        image = axes.imshow(
            levels,
            cmap="viridis_r",
            vmin=-4,
            vmax=0,
            extent=(0.5, size + 0.5, size + 0.5, 0.5),
            interpolation="nearest",
        )
        axes.set(title=name.capitalize(), xlabel="DOF")
        if outer < size:
            for line in (axes.axhline, axes.axvline):
                line(outer + 0.5, color=COLOURS[2], linewidth=1, label="outer DOFs, then inner")
        if size <= 20:
            names = [literal(dof.name) for dof in lattice.dofs]
            axes.set_xticks(range(1, size + 1), names, rotation=90 if size > 8 else 0)
            axes.set_yticks(range(1, size + 1), names)
    row[0].set_ylabel("DOF")
    figure.colorbar(image, ax=list(row), shrink=0.7, label="log₁₀ of entry over diagonal")


def _largest_entries(blocks: list[Matrix], size: int) -> Array:
    """Of the first `size` rows and columns, each over its diagonals."""
    rows, columns, values = triplets(sum(map(abs, blocks[1:]), abs(blocks[0]))[:size, :size])
    scale, pixels = unit_scaling(diagonal(blocks[0])), min(size, MOST_PIXELS)
    picture = np.zeros((pixels, pixels))
    places = rows * pixels // size, columns * pixels // size
    np.maximum.at(picture, places, values * scale[rows] * scale[columns])
    return picture
