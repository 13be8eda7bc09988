"""What every figure shares: colours, shading, the legend, and users' text."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from mlattice.report.console import printable
from mlattice.report.marks import Interval, Marks

GAP = "#dcd0f0"
GAP_EDGE = "#8f77c4"
NEGATIVE_MASS = "#e8c47c"
WEAK_MASS = "#f8eed8"
POLE = "#d62728"
INK = "#1a1a1a"
GREY = "#8c8c8c"

COLOURS = ("#0072b2", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#1a1a1a", "#e69f00")
"""Okabe and Ito's colours, which survive colour blindness."""

LINES = ("-", "--", "-.", ":")

WIDTH, PAGE = 7.0, 9.5
"""Inches: a journal page's text width, and its height."""

STRIPES = 30
"""Of violet across a panel, where ochre would hide a gap."""

MOST_MARKS, MOST_EDGED_GAPS = 400, 30
"""More ranges of one kind are thinner than a pixel, and more edges would hide the curves."""

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.linewidth": 0.7,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "agg.path.chunksize": 10000,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "mlattice",
}

_UNDATED: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}

MOST_PATHS = 1500
"""More of one kind, as in a fine mesh, go into a PDF or an SVG as pixels, so that it opens."""


@contextmanager
def styled() -> Iterator[None]:
    """Our style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        # A title in a script that the font lacks is drawn as boxes, and is no cause for alarm.
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        warnings.filterwarnings("ignore", message="constrained_layout not applied")
        yield


def drawn(draw: Callable[[Figure], None], title: str) -> Figure:
    """A figure with the title above, and one legend below, where it covers no data."""
    with styled():
        figure = Figure(figsize=(WIDTH, 4.6), layout="constrained")
        draw(figure)
        figure.suptitle(literal("\n".join(textwrap.wrap(title, 80, max_lines=2))), fontsize=11)
        entries: dict[str, Any] = {}
        for axes in figure.axes:
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
        if entries:
            columns = max(1, int(13 * figure.get_figwidth() / (max(map(len, entries)) + 7)))
            rows = -(-len(entries) // columns)
            figure.legend(
                list(entries.values()),
                list(entries),
                loc="outside lower center",
                ncols=-(-len(entries) // rows),
            )
    return figure


def image(figure: Figure, plot_format: str = "png", dpi: int | None = None) -> bytes:
    """A PNG, PDF or SVG file, the same at every run. Pixels have the resolution of print."""
    for axes in figure.axes:
        crowded = len(axes.lines) > MOST_PATHS
        for line in axes.lines:
            line.set_rasterized(crowded)
        for collection in axes.collections:
            parts = max(len(collection.get_paths()), np.size(collection.get_offsets()) // 2)
            collection.set_rasterized(collection.get_rasterized() or parts > MOST_PATHS)
    buffer = io.BytesIO()
    with styled():
        dpi = dpi or (300 if figure.get_figheight() < 12 else 200)
        figure.savefig(buffer, format=plot_format, dpi=dpi, metadata=_UNDATED[plot_format])
    return buffer.getvalue()


def set_height(figure: Figure, inches: float) -> None:
    """As tall as its panels would like, but no taller than a page."""
    figure.set_size_inches(WIDTH, min(inches, PAGE))


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics or hidden from a legend."""
    lines = "\n".join(map(printable, text.split("\n"))).replace("$", r"\$")
    return f" {lines}" if lines.startswith("_") else lines


def shade(axes: Axes, marks: Marks, top: float, *, vertical: bool) -> None:
    """Gaps, negative mass and poles below `top`. `vertical` is whether frequency runs upwards."""
    span, line = (axes.axhspan, axes.axhline) if vertical else (axes.axvspan, axes.axvline)

    def ranges(intervals: Sequence[Interval] | None) -> list[tuple[float, float]]:
        parts = [part for part in intervals or () if part.lo < top][:MOST_MARKS]
        return [(part.lo, top if part.hi == math.inf else part.hi) for part in parts]

    undamped = " (undamped)" if marks.damped else ""
    for lo, hi in ranges(marks.gaps):
        span(lo, hi, color=GAP, linewidth=0.3, label=f"band gap{undamped}", zorder=0)
        for edge in (lo, hi) if len(marks.gaps or ()) <= MOST_EDGED_GAPS else ():
            line(edge, color=GAP_EDGE, linewidth=0.6, zorder=0.7)
    for lo, hi in ranges(marks.directional_gaps):
        span(lo, hi, fill=False, color=GAP, hatch="////", lw=0, label="directional gap", zorder=0.6)
    for lo, hi in ranges(marks.negative_mass):
        span(
            lo, hi, color=NEGATIVE_MASS, linewidth=0.3, label=f"negative mass{undamped}", zorder=0.5
        )
    for lo, hi in ranges(marks.weak_mass):
        label = f"negative in some directions{undamped}"
        span(lo, hi, color=WEAK_MASS, linewidth=0.3, label=label, zorder=0.4)
    negative = ranges(marks.negative_mass) + ranges(marks.weak_mass)
    both = [
        (max(gap[0], mass[0]), min(gap[1], mass[1]))
        for gap, mass in product(ranges(marks.gaps), negative)
    ]
    _stripe(axes, [(lo, hi) for lo, hi in both if lo < hi], vertical=vertical)
    for pole in () if marks.poles is None else marks.poles[marks.poles < top][:MOST_MARKS]:
        line(pole, color=POLE, linewidth=0.8, label="inner resonance", zorder=1)


def _stripe(axes: Axes, ranges: list[tuple[float, float]], *, vertical: bool) -> None:
    """Violet stripes along the frequency axis, which show in a range however narrow it is."""
    sides = [((n + 0.25) / STRIPES, (n + 0.75) / STRIPES) for n in range(STRIPES)]
    order = 1 if vertical else -1
    corners = [
        [corner[::order] for corner in ((a, lo), (b, lo), (b, hi), (a, hi))]
        for (lo, hi), (a, b) in product(ranges, sides)
    ]
    if corners:
        across = axes.get_yaxis_transform() if vertical else axes.get_xaxis_transform()
        stripes = PolyCollection(corners, color=GAP, lw=0.3, transform=across, zorder=0.55)
        axes.add_collection(stripes, autolim=False)
