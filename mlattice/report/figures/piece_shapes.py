"""The shapes of a finite piece, each drawn in the way that suits its cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from mlattice.model.forms import form_of
from mlattice.model.lattice import Lattice
from mlattice.model.motion import piece_motion
from mlattice.model.piece import Piece, grid
from mlattice.numerics.arrays import Array
from mlattice.report.figures.deformed import Deformed, twist_floor
from mlattice.report.figures.panels import label_form, panel_grid
from mlattice.report.figures.shapes import along_chain, by_dof, on_lattice
from mlattice.report.figures.sketch import Sketch, padded, sketch_of

MOST_POINTS, LONGEST_STRIP = 600_000, 60
"""In a panel: the points of a form's copies, and the cells of a strip."""

FACETS = 12_000
"""Curved elements are split while a panel has fewer."""

STRETCH = 0.05
"""The largest displacement of a form as it is drawn, as a share of all that is in view."""


@dataclass(frozen=True, eq=False)
class PieceShapes:
    """Draws the shapes of one piece, which are given at the DOFs of `drawn`."""

    piece: Piece
    drawn: Lattice

    @cached_property
    def sketch(self) -> Sketch | None:
        """Of a mesh, beams or bars. Masses on springs are too many and too alike to need one."""
        lattice = self.piece.lattice
        if lattice.form is None and not (lattice.assembled and lattice.positions.shape[1] > 1):
            return None
        form, cells = form_of(lattice), self.piece.whole_cells
        assert form is not None
        return sketch_of(form, FACETS // cells, cut=cells == 1)

    @property
    def spatial(self) -> bool:
        """Whether shapes are drawn on the lattice itself, not as curves."""
        lattice = self.piece.lattice
        placed = lattice.positions.shape[1] > 1
        return lattice.dimensions > 1 or (placed and bool(self.sketch or not lattice.dimensions))

    @property
    def aspect(self) -> float:
        """About a spatial panel's height over its width."""
        if self.sketch is None:
            return 1.0
        lengths = np.minimum(np.array(self.piece.cells, dtype=int) - 1, LONGEST_STRIP)
        corners = grid([range(2)] * len(lengths)) * lengths @ self.piece.lattice.vectors
        places = (padded(corners)[:, None] + self.sketch.points).reshape(-1, 3) @ self.sketch.view
        spans = np.ptp(places[:, :2], axis=0)
        spans += 2.3 * STRETCH * spans.max()
        return float(spans[1] / spans[0])

    def plot(self, axes: Axes, cells: Array, displacements: Array) -> None:
        """`displacements` is (cell, DOF), with a peak of about +1.

        A complex shape is drawn at the instant of that peak. Envelopes and the areas of dots
        give its amplitudes.
        """
        if self.sketch and self.spatial:
            self._on_form(axes, self.sketch, cells, displacements)
        elif self.spatial:
            on_lattice(axes, self.drawn, cells, displacements)
        elif self.drawn.dimensions == 1:
            along_chain(axes, self.drawn, cells[:, 0] + 1, displacements)
        else:
            by_dof(axes, self.drawn, displacements[0].real)

    def label(self, axes: Axes, *, x: bool, y: bool) -> None:
        if self.sketch and self.spatial:
            label_form(axes, self.sketch, x=x, y=y)
            return
        if not self.spatial:
            names = ("Cell" if self.drawn.dimensions else "DOF", "Displacement")
        elif self.drawn.positions.shape[1] == 3:
            names = ("x, with y receding", "z")
        else:
            names = ("x (length)", "y (length)")
        axes.set(xlabel=names[0] if x else "", ylabel=names[1] if y else "")

    def panels(self, figure: SubFigure, count: int, columns: int) -> list[Axes]:
        """Empty axes for so many shapes, above a colour bar if they need one."""
        return panel_grid(figure, count, columns, self.sketch if self.spatial else None)

    def _on_form(self, axes: Axes, sketch: Sketch, slots: Array, displacements: Array) -> None:
        """The cells that move and their neighbours, deformed."""
        piece, sizes = self.piece, np.abs(displacements).max(axis=1)
        moving = slots[sizes > min(0.03, sizes.max() / 2)] if sizes.any() else slots
        near = ((slots >= moving.min(axis=0) - 1) & (slots <= moving.max(axis=0) + 1)).all(axis=1)
        kept = np.flatnonzero(near & (slots < np.array(piece.cells, dtype=int)).all(axis=1))
        most = max(1, MOST_POINTS // len(sketch.points))
        most = min(most, LONGEST_STRIP) if piece.lattice.dimensions == 1 else most
        distances = np.abs(slots[kept] - slots[sizes.argmax()]).max(axis=1, initial=0)
        cells = slots[np.sort(kept[np.argsort(distances, kind="stable")[:most]])]
        count, cells = len(cells), _with_walls(piece, cells)
        motion = piece_motion(piece, sketch.form, self.drawn, slots, displacements.real, cells)
        extent = np.ptp(padded(motion.origins), axis=0) + np.ptp(sketch.points, axis=0)
        floor = twist_floor(self.drawn, displacements)
        deformed = Deformed(sketch, motion, STRETCH * extent.max(), floor).untangled()
        deformed.frame(axes)
        deformed.paint(axes)
        if count < len(kept):
            text = f"{count:,} cells round the peak"
            axes.text(0.99, 0.01, text, transform=axes.transAxes, size=6, ha="right", va="bottom")


def _with_walls(piece: Piece, cells: Array) -> Array:
    """With the cells beyond a fixed side, whose beams reach into the piece."""
    for axis, side in enumerate(() if piece.lattice.assembled else piece.sides):
        step = np.eye(len(piece.cells), dtype=int)[axis]
        for factor, end, way in zip(side or (), (0, piece.cells[axis] - 1), (-1, 1), strict=False):
            if factor:
                cells = np.vstack([cells, cells[cells[:, axis] == end] + way * step])
    return cells
