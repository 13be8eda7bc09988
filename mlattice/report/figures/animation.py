"""One cycle of a figure's waves, as a GIF."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import drawn, styled

FRAMES, MILLISECONDS, DPI = 16, 80, 100

NEARLY_WHITE = 250

Paint = Callable[[Axes, complex], None]
"""Draws what moves, at the instant when e^{±iωt} is the number."""

Panels = list[tuple[Axes, Paint]]


def gif(lay_out: Callable[[Figure], Panels], title: str, *, time_sign: int) -> bytes:
    """One cycle of e^{iωt}, or with a `time_sign` of −1 of e^{−iωt}.

    `lay_out` draws all that stands still. That is rendered once, as each frame's background.
    """
    panels: Panels = []
    first: list[Artist] = []

    def draw(figure: Figure) -> None:
        """Each panel is painted once, for its limits and its entries in the legend."""
        panels.extend(lay_out(figure))
        first.extend(artist for axes, paint in panels for artist in _painted(axes, paint, 1.0))

    figure = drawn(draw, title)
    for artist in first:
        artist.remove()
    with styled():
        return _encoded(_frames(figure, panels, time_sign))


def _painted(axes: Axes, paint: Paint, phase: complex) -> list[Artist]:
    before = set(axes.get_children())
    paint(axes, phase)
    return sorted((a for a in axes.get_children() if a not in before), key=Artist.get_zorder)


def _frames(figure: Figure, panels: Panels, time_sign: int) -> list[Array]:
    figure.set_dpi(DPI)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    for axes, _ in panels:
        axes.set_autoscale_on(False)
    background, frames = canvas.copy_from_bbox(figure.bbox), []
    for phase in np.exp(2j * np.pi * time_sign * np.arange(FRAMES) / FRAMES):
        canvas.restore_region(background)
        for axes, paint in panels:
            for artist in _painted(axes, paint, phase):
                axes.draw_artist(artist)
                artist.remove()
        frames.append(np.array(canvas.buffer_rgba())[..., :3])
    return frames


def _encoded(frames: list[Array]) -> bytes:
    """One palette, from the first quarter cycle, keeps the colours from flickering."""
    sample = Image.fromarray(np.vstack(frames[: FRAMES // 4 + 1 : FRAMES // 8]))
    palette = sample.quantize(method=Image.Quantize.MEDIANCUT)
    colours = np.reshape(palette.getpalette() or (), (-1, 3))
    colours[colours.min(axis=1) >= NEARLY_WHITE] = 255  # the paper is averaged with faint edges
    palette.putpalette(colours.ravel().tolist())
    first, *others = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    buffer = io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=others, duration=MILLISECONDS, loop=0)
    return buffer.getvalue()
