"""A page of Bloch waves, still or moving."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlattice.analyses.bands.shapes import MOST_PANELS, WaveShape
from mlattice.model.forms import form_of
from mlattice.model.lattice import Lattice
from mlattice.model.motion import wave_motion, wave_values
from mlattice.model.piece import grid
from mlattice.numerics.arrays import Array
from mlattice.report.console import shown
from mlattice.report.figures.animation import Paint, Panels, gif
from mlattice.report.figures.deformed import Deformed, twist_floor
from mlattice.report.figures.panels import label_form, panel_grid, plot_profile
from mlattice.report.figures.shapes import along_chain, by_dof
from mlattice.report.figures.sketch import Sketch, padded, sketch_of
from mlattice.report.figures.style import PAGE, WIDTH, set_height
from mlattice.units import Unit

FACETS_ON_PAGE, FACETS_IN_FRAME = 200_000, 25_000
"""Curved elements are split while all panels together have fewer."""

CHAIN_CELLS, STRIP_CELLS, MOST_CURVED_DOFS = 8, 3, 12
"""The cells that are drawn. Matrices with no positions and more DOFs are drawn by DOF."""

FEW_POINTS = {2: 1000, 3: 200}
"""By dimension: a network with fewer points is drawn with its neighbours."""

STRETCH = {"solid": 0.08, "beams": 0.1, "network": 0.2, "strip": 0.25}
"""The largest displacement as it is drawn, in sizes of one cell."""

Q_DECIMALS = 3

MARGINS, LINE, BETWEEN = 1.7, 0.125, 0.17
"""Inches: of the page for its title, legend and colour bar, of a line of text, and between rows."""

FEW_PANELS, MOST_COLUMNS = 6, 4

LOW_PANEL = 0.8
"""Inches. The labels of lower ones would run into each other, so one stands for all."""


@dataclass(frozen=True, eq=False)
class WavePage:
    lattice: Lattice
    unit: Unit
    shapes: Sequence[WaveShape]
    facets: int = FACETS_ON_PAGE

    def draw(self, figure: Figure) -> None:
        for axes, paint in self._lay_out(figure):
            paint(axes, 1.0)

    def animation(self, title: str) -> bytes:
        return gif(self._lay_out, title, time_sign=1 if self.lattice.waves_against_q else -1)

    @cached_property
    def _drawn(self) -> list[WaveShape]:
        """Of too many, those of the lowest bands."""
        lowest = np.argsort([shape.band for shape in self.shapes], kind="stable")[:MOST_PANELS]
        return [self.shapes[n] for n in sorted(lowest.tolist())]

    @cached_property
    def _sketch(self) -> Sketch | None:
        """None for a chain whose DOFs have no places, or one place, or turn. It gets curves."""
        lattice, form = self.lattice, form_of(self.lattice)
        if form is None:
            return None
        if lattice.positions.shape[1] == 1 and lattice.form is None:
            turns = not lattice.assembled and any(dof.rotation for dof in lattice.dofs)
            if turns or not np.ptp(lattice.positions):
                return None
        copies = STRIP_CELLS if lattice.dimensions == 1 else 1
        return sketch_of(form, self.facets // len(self._drawn) // copies, cut=True)

    @property
    def _in_space(self) -> bool:
        return self._sketch is not None and self._sketch.form.points.shape[1] > 1

    @cached_property
    def _cells(self) -> Array:
        """Those that are drawn, as rows."""
        lattice, sketch, repeat = self.lattice, self._sketch, len(self.lattice.pattern)
        if sketch is None or not self._in_space:
            return grid([range(max(CHAIN_CELLS, 2 * repeat))])
        if lattice.dimensions == 1:
            spans = np.ptp(sketch.points, axis=0)
            slender = np.linalg.norm(spans) < 2 * np.linalg.norm(lattice.vectors)
            return grid([range(STRIP_CELLS if slender else 2)])
        dimensions = 3 if sketch.spatial else 2
        few = not sketch.solid and len(sketch.points) < FEW_POINTS[dimensions]
        across = 3 if dimensions == 2 and len(self._drawn) <= FEW_PANELS else 2
        return grid([range(across if few else 1)] * lattice.dimensions)

    def _lay_out(self, figure: Figure) -> Panels:
        """The axes with all that stands still, and what paints the rest."""
        count, panels = len(self._drawn), []
        columns, height = self._grid()
        rows = -(-count // columns)
        set_height(figure, MARGINS + rows * height)
        empty = panel_grid(figure, count, columns, self._sketch if self._in_space else None)
        for index, (axes, shape) in enumerate(zip(empty, self._drawn, strict=True)):
            axes.set_title(self._title(shape, columns), fontsize=8 if columns < 3 else 7, pad=3)
            panels.append((axes, self._panel(axes, shape)))
            row, column = divmod(index, columns)
            self._label(axes, x=index + columns >= count, y=column == 0)
            if height < LOW_PANEL + self._heading(columns) and row != rows // 2:
                axes.set_ylabel("")
        return panels

    def _grid(self) -> tuple[int, float]:
        """The columns, and the height of a row, that give the largest panels on one page."""
        count, room, aspect = len(self._drawn), PAGE - MARGINS, 0.4
        if self._sketch and self._in_space:
            places = padded(self._cells @ self.lattice.vectors)[:, None] + self._sketch.points
            spans = np.ptp(places @ self._sketch.view, axis=(0, 1))[:2] + 2 * self._stretch
            aspect = float(spans[1] / spans[0])
        options = []
        for columns in range(1, min(count, MOST_COLUMNS) + 1):
            rows = -(-count // columns)
            width = (WIDTH - 0.8) / columns
            heading = self._heading(columns)
            height = min(room / rows - heading, width * aspect, 2.9 if self._in_space else 1.1)
            # A grid with empty room has to give much larger panels to be worth it.
            filled = count / (columns * rows) * np.sqrt(height / aspect / width)
            worth = height * float(filled)
            options.append((round(worth, 2), columns, height + heading))
        return max(options)[1:]

    @cached_property
    def _stretch(self) -> float:
        assert self._sketch
        size = np.linalg.norm(self.lattice.vectors, axis=1).min()
        if self._sketch.solid:
            # What stands on a thin strip or plate is small beside the cell's length.
            spans = np.ptp(self._sketch.points, axis=0)
            longest, least = spans.max(), spans[spans > 0].min()
            return STRETCH["solid"] * float(np.clip(2 * least, longest / 2, longest))
        beams = "strip" if self.lattice.dimensions == 1 else "beams"
        kind = beams if self.lattice.meshed else "network"
        return float(STRETCH[kind] * min(size, 1.5 * self._sketch.member))

    def _panel(self, axes: Axes, shape: WaveShape) -> Paint:
        lattice, sketch, cells = self.lattice, self._sketch, self._cells
        q, values = np.atleast_1d(shape.q), shape.displacements
        if sketch is None:
            values = values / np.abs(values).max()
            if self._by_dof:
                return lambda axes, phase: by_dof(axes, lattice.period, (values * phase).real)
            table = wave_values(lattice, q, values, cells[:, None], np.arange(lattice.size))
            return lambda axes, phase: along_chain(
                axes, lattice, cells[:, 0] + 1, (table * phase).real, whole=True
            )
        motion = wave_motion(lattice, sketch.form, q, values, cells)
        if not self._in_space:
            return partial(plot_profile, sketch, motion)
        deformed = Deformed(sketch, motion, self._stretch, twist_floor(lattice.period, values))
        deformed.frame(axes)
        return deformed.paint

    @property
    def _by_dof(self) -> bool:
        return self.lattice.assembled and self.lattice.size > MOST_CURVED_DOFS

    def _label(self, axes: Axes, *, x: bool, y: bool) -> None:
        if self._sketch:
            label_form(axes, self._sketch, x=x, y=y)
        else:
            across = "DOF" if self._by_dof else "Cell"
            axes.set(xlabel=across if x else "", ylabel="Displacement" if y else "")
        axes.tick_params(labelbottom=x, labelleft=y)

    def _heading(self, columns: int) -> float:
        """The inches above each panel."""
        return BETWEEN + LINE * len(self._title(self._drawn[0], columns).splitlines())

    def _title(self, shape: WaveShape, columns: int) -> str:
        q = shown(np.round(shape.q, Q_DECIMALS))
        band = f"Band {shape.band}, q = {f'({q})' if np.ndim(shape.q) else q}"
        wide = columns <= (3 if self.lattice.dimensions == 1 else 2)
        title = ("; " if wide else "\n").join([band, self.unit.quantity(shape.frequency)])
        return f"{shape.edge.capitalize()}\n{title}" if shape.edge else title
