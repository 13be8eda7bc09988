"""Copies of a form, displaced and coloured by how far each point moves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from mlattice.model.form import Patch
from mlattice.model.lattice import Lattice
from mlattice.model.motion import Motion
from mlattice.numerics.arrays import Array
from mlattice.report.figures import painting
from mlattice.report.figures.facets import OUTLINE
from mlattice.report.figures.sketch import Sketch, padded
from mlattice.report.figures.style import INK

STILL = "#d4d4d4"

SIZE_COLOURS = LinearSegmentedColormap.from_list("size", [STILL, "#7fc3e8", "#1a80c0", "#08306b"])
SIGN_COLOURS = LinearSegmentedColormap.from_list(
    "sign", ["#7f2f00", "#e8803a", STILL, "#3d9bd4", "#08306b"]
)
"""Both darken steadily with the size, so they survive colour blindness and grey print."""

AT_REST = "#b5b5b5"

MOST_FACETS, MOST_DOTS = 150_000, 20_000
"""In one panel. Past the first, a solid is drawn as a sample of its points."""

MESH_INK, MASS_INK = 14_000, 700
"""The area of all dots of a mesh, and of all masses, in square points."""

MOST_DISTORTION = {True: 0.16, False: 0.4}
"""Of a solid and of a frame, in cell sizes: how far two points of one cell are moved apart."""

FAINT_BESIDE_TWIST = 1e-3
"""Of the displacement that a rotation would give across the cell."""

ARROWS_ACROSS, SHORTEST_ARROW = 8, 0.15
"""On a plane solid, where colour does not tell turning from sliding. The second is relative."""

ARROWS_UP, MOST_ARROWS_ALONG = 2, 24
"""A long panel has smaller arrows, so that this many fit its height."""

ARROW_WIDTH = 0.09
"""Of the shaft, over the longest arrow's length."""

ARROW_HEAD: dict[str, Any] = {"headwidth": 3, "headlength": 3, "headaxislength": 3, "minshaft": 2}
"""In shaft widths. An arrow under twice its head's length shrinks as a whole, and keeps a shaft."""


@dataclass(frozen=True, eq=False)
class Deformed:
    """One panel. The largest displacement is drawn `stretch` long."""

    sketch: Sketch
    motion: Motion
    stretch: float
    floor: float = 0.0
    """Displacements below this are not magnified, since they are round-off beside a twist."""

    @cached_property
    def rest(self) -> Array:
        """The points on paper, shape (cells, points, 3)."""
        return np.asarray(
            (padded(self.motion.origins)[:, None] + self.sketch.points) @ self.sketch.view
        )

    @cached_property
    def relative(self) -> Array:
        """The displacements on paper, over the largest that a point reaches in a cycle."""
        moved = self.motion.displacements * self.motion.present[..., None]
        # A point runs round an ellipse, whose longer half axis this is.
        peaks = np.sqrt(((np.abs(moved) ** 2).sum(axis=2) + np.abs((moved**2).sum(axis=2))) / 2)
        return np.asarray(moved @ self.sketch.view / (max(peaks.max(), self.floor) or 1.0))

    def untangled(self) -> "Deformed":
        """With a stretch at which no part of a cell is moved through another."""
        shown = np.ma.masked_array(self.relative.real, ~self.motion.present[..., None].repeat(3, 2))
        within = float(shown.ptp(axis=1).max())
        size = MOST_DISTORTION[self.sketch.solid] * np.ptp(self.sketch.points, axis=0).max()
        return self if within * self.stretch <= size else replace(self, stretch=size / within)

    def frame(self, axes: Axes) -> None:
        """The limits, and the form at rest behind it."""
        sketch = self.sketch
        margin = self.stretch * (0.3 if sketch.across else 1.0)
        painting.frame(axes, self.rest[self.motion.present], margin, sketch.spatial)
        if self.floor and np.abs(self.motion.displacements).max() < self.floor:
            axes.text(0.5, 0.9, "twist only", transform=axes.transAxes, size=8, ha="center")
        if sketch.across:
            return
        ghost = {"color": AT_REST, "linewidth": 0.5, "zorder": 0.5}
        for patch in sketch.form.patches:
            if patch.kind == "line" and patch.role != "pointer":
                painting.paint_strokes(axes, self._of(patch, self.rest), **ghost)
        if sketch.surface and self._filled and not sketch.spatial:
            corners = sketch.surface.at(self.rest)
            sides = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2)
            painting.paint_strokes(axes, sides[self._outline > 0], **ghost)

    def paint(self, axes: Axes, phase: complex = 1.0) -> None:
        """At the instant when e^{iωt} is `phase`."""
        sketch, now = self.sketch, (self.relative * phase).real
        state = np.concatenate([self.rest + self.stretch * now, now], axis=2)
        if sketch.surface and self._filled:
            corners = sketch.surface.at(state)
            colours = self._colours(corners[..., 3:])
            painting.paint_facets(axes, corners[..., :3], colours, self._outline, sketch.spatial)
            if not (sketch.spatial or sketch.across):
                self._arrows(axes, state.reshape(-1, 6)[self._arrowed])
        elif sketch.surface:
            self._dots(axes, state.reshape(-1, 6), "material")
        thin = 1 / max(1.0, len(self.rest) / 16) ** 0.25
        for patch in sketch.form.patches:
            if patch.kind == "vertex":
                self._dots(axes, self._of(patch, state)[:, 0], patch.role)
            elif patch.kind == "line" and patch.role == "material":
                ends = self._of(patch, state)
                colours = self._colours(ends[..., 3:].mean(axis=1))
                painting.paint_lines(axes, ends[..., :3], colours, 1.6 * thin)
            elif patch.kind == "line":
                colour, width, label = painting.LINKS[patch.role]
                style = {"color": colour, "linewidth": width * thin, "label": label}
                painting.paint_strokes(axes, self._of(patch, state), zorder=2, **style)

    @property
    def _filled(self) -> bool:
        assert self.sketch.surface
        return len(self.sketch.surface.patch) * len(self.rest) <= MOST_FACETS

    @cached_property
    def _outline(self) -> Array:
        assert self.sketch.surface
        return np.tile(OUTLINE * (self.sketch.surface.edges == OUTLINE), (len(self.rest), 1))

    @cached_property
    def _arrow_spacing(self) -> float:
        low, long = np.sort(np.ptp(self.rest[..., :2], axis=(0, 1)))
        return float(np.clip(low / ARROWS_UP, long / MOST_ARROWS_ALONG, long / ARROWS_ACROSS))

    @cached_property
    def _arrowed(self) -> Array:
        """The point nearest the middle of each box of a grid."""
        places = self.rest[..., :2].reshape(-1, 2)
        steps = (places - places.min(axis=0)) / self._arrow_spacing
        boxes = np.minimum(steps // 1, np.maximum(steps.max(axis=0).round() - 1, 0))
        order = np.argsort(np.linalg.norm(steps - boxes - 0.5, axis=1), kind="stable")
        return np.asarray(order[np.unique(boxes[order], axis=0, return_index=True)[1]])

    def _arrows(self, axes: Axes, state: Array) -> None:
        state = state[np.linalg.norm(state[:, 3:], axis=1) > SHORTEST_ARROW]
        if len(state):
            length = 0.9 * self._arrow_spacing
            arrows = axes.quiver(
                *state[:, :2].T,
                *(length * state[:, 3:5].T),
                angles="xy",
                scale_units="xy",
                scale=1,
                pivot="middle",
                units="xy",
                width=ARROW_WIDTH * length,
                **ARROW_HEAD,
            )
            arrows.set(facecolor="white", edgecolor=INK, linewidth=0.3, zorder=3)

    def _dots(self, axes: Axes, state: Array, role: str) -> None:
        if len(state) > MOST_DOTS:
            state = state[np.random.default_rng(0).choice(len(state), MOST_DOTS, replace=False)]
        if role == "material":
            area = float(np.clip(MESH_INK / max(1, len(state)), 0.3, 12))
        else:
            area = float(np.clip(MASS_INK / max(1, len(state)), 2, 50))
            marker = painting.DOTS[role][0]
            axes.plot([], [], marker, color=STILL, mec=INK, mew=0.5, ms=5, label=role)
        painting.paint_dots(axes, state[:, :3], self._colours(state[:, 3:]), role, area)

    def _of(self, patch: Patch, values: Array) -> Array:
        """At the nodes of the patch's pieces that are present, shape (pieces, nodes, k)."""
        return np.asarray(values[:, patch.nodes][self.motion.present[:, patch.nodes].all(axis=2)])

    def _colours(self, now: Array) -> Array:
        if self.sketch.across:
            return np.asarray(SIGN_COLOURS((1 + now[..., 2]) / 2))
        return np.asarray(SIZE_COLOURS(np.linalg.norm(now, axis=-1)))


def twist_floor(lattice: Lattice, values: Array) -> float:
    """The displacement that is round-off beside the largest rotation of (..., DOF) `values`."""
    turns = np.abs(values[..., [dof.rotation for dof in lattice.dofs]]).max(initial=0)
    size = np.linalg.norm(lattice.vectors).item() or np.ptp(lattice.positions)
    return float(FAINT_BESIDE_TWIST * turns * size)
