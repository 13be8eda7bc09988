"""A figure in motion, as a GIF: one cycle of its waves, or any run of instants."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mlattice.numerics.arrays import Array
from mlattice.progress import tracked
from mlattice.report.figures.style import drawn, styled

FRAMES, MILLISECONDS, DPI = 16, 80, 100

NEARLY_WHITE = 250

SAMPLED_FRAMES = 3
"""Their colours make the palette."""

Paint = Callable[[Axes, Any], None]
"""Draws what moves at one instant. For a wave, that is the value of e^{±iωt}."""

Panels = list[tuple[Axes, Paint]]


def gif(lay_out: Callable[[Figure], Panels], title: str, *, time_sign: int) -> bytes:
    """One cycle of e^{iωt}, or with a `time_sign` of −1 of e^{−iωt}."""
    phases = np.exp(2j * np.pi * time_sign * np.arange(FRAMES) / FRAMES)
    return film_of(lay_out, title, phases.tolist())


def film_of(lay_out: Callable[[Figure], Panels], title: str, instants: Sequence[Any]) -> bytes:
    """A frame for each instant.

    `lay_out` draws all that stands still. That is rendered once, as each frame's background.
    """
    panels: Panels = []
    first: list[Artist] = []

    def draw(figure: Figure) -> None:
        """Each panel is painted once, for its limits and its entries in the legend."""
        panels.extend(lay_out(figure))
        first.extend(
            artist for axes, paint in panels for artist in _painted(axes, paint, instants[0])
        )

    figure = drawn(draw, title)
    for artist in first:
        artist.remove()
    with styled():
        return _encoded(_frames(figure, panels, instants))


def _painted(axes: Axes, paint: Paint, instant: Any) -> list[Artist]:
    before = set(axes.get_children())
    paint(axes, instant)
    return sorted((a for a in axes.get_children() if a not in before), key=Artist.get_zorder)


def _frames(figure: Figure, panels: Panels, instants: Sequence[Any]) -> list[Array]:
    figure.set_dpi(DPI)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    for axes, _ in panels:
        axes.set_autoscale_on(False)
    background, frames = canvas.copy_from_bbox(figure.bbox), []
    for instant in tracked("frames", instants):
        canvas.restore_region(background)
        for axes, paint in panels:
            for artist in _painted(axes, paint, instant):
                axes.draw_artist(artist)
                artist.remove()
        frames.append(np.array(canvas.buffer_rgba())[..., :3])
    return frames


def _encoded(frames: list[Array]) -> bytes:
    """One palette, from frames an eighth of the film apart, keeps the colours from flickering."""
    sample = Image.fromarray(np.vstack(frames[:: max(1, len(frames) // 8)][:SAMPLED_FRAMES]))
    palette = sample.quantize(method=Image.Quantize.MEDIANCUT)
    colours = np.reshape(palette.getpalette() or (), (-1, 3))
    colours[colours.min(axis=1) >= NEARLY_WHITE] = 255  # the paper is averaged with faint edges
    palette.putpalette(colours.ravel().tolist())
    first, *others = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    # Pillow matches colours coarsely, and may take a pale tint for the paper.
    colours[np.asarray(first)[0, 0]] = 255
    for image in (first, *others):
        image.putpalette(colours.ravel().tolist())
    buffer = io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=others, duration=MILLISECONDS, loop=0)
    return buffer.getvalue()
