"""Names and numbers in a drawing of a cell, each where it covers least."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import GREY, WIDTH, literal

LETTER, LINE, BADGE = 5.6, 9.0, 6.0
"""Points: about a letter's width, a name's height, and the radius of a spring's number."""

ROOM = 3.0
"""Points: a label this far from all else is clear, and the first such place is taken."""

SIDES = np.array([(-1, 1), (1, 1), (-1, -1), (1, -1), (0, 1), (0, -1), (-1, 0), (1, 0)])
"""Of a node, in the order in which its name tries them."""

AXES_WIDTH = WIDTH - 0.9
"""Inches, about."""

STROKE, SOLID = 0.2, 1.0
"""The harm of covering a line, and of covering a node or another label."""


class Labels:
    """Keeps the discs, in points, that a drawing at equal scales has filled."""

    def __init__(self, axes: Axes, spans: Array, height: float) -> None:
        """The data's `spans` across and up are to fit axes about `height` inches tall."""
        self._axes = axes
        self._scale = 72 / float(max(spans[0] / AXES_WIDTH, spans[1] / height) or 1.0)
        self._discs = np.zeros((0, 4))
        """Rows (x, y, radius, harm)."""

    def avoid(self, places: Array, radius: float, harm: float = SOLID) -> None:
        """Keep labels off discs of `radius` points round these places of the data."""
        centres = self._scale * np.reshape(places, (-1, 2))
        discs = np.column_stack([centres, np.tile((radius, harm), (len(centres), 1))])
        self._discs = np.vstack([self._discs, discs])

    def avoid_line(self, corners: Array) -> None:
        """The same for a line through these places."""
        self.avoid(np.linspace(corners[:-1], corners[1:], max(2, 40 // len(corners))), 1.0, STROKE)

    def number(self, number: int, places: Array) -> None:
        """A ringed number at one of the `places`, the best of which come first."""
        place = places[
            np.argmin([self._harm(self._scale * at, np.zeros(2), BADGE) for at in places])
        ]
        badge = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": GREY, "lw": 0.5}
        x, y = place
        self._axes.text(x, y, str(number), size=7, ha="center", va="center", bbox=badge, zorder=5)
        self.avoid(place, BADGE)

    def name(self, name: str, place: Array, radius: float, **style: Any) -> None:
        """Beside a node that is `radius` points in radius."""
        half = np.array([LETTER * len(name), LINE]) / 2
        ways = SIDES / np.linalg.norm(SIDES, axis=1, keepdims=True)
        shifts = np.vstack([ways * (radius + ROOM + far) + SIDES * half for far in (0.01, LINE)])
        shift = shifts[np.argmin([self._harm(self._scale * place + s, half, 0) for s in shifts])]
        style |= {"textcoords": "offset points", "ha": "center", "va": "center", "zorder": 6}
        self._axes.annotate(literal(name), (place[0], place[1]), tuple(shift), **style)
        along = np.linspace(-1, 1, len(name) + 1)[:, None] * [half[0] - half[1] / 2, 0]
        self.avoid(place + (shift + along) / self._scale, LINE / 2)

    def _harm(self, centre: Array, half: Array, radius: float) -> float:
        """How deep the discs reach into the room round a box with rounded corners."""
        outside = np.maximum(np.abs(self._discs[:, :2] - centre) - half, 0)
        gaps = np.linalg.norm(outside, axis=1) - self._discs[:, 2] - radius
        return float(np.maximum(ROOM - gaps, 0) @ self._discs[:, 3])
