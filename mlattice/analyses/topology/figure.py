"""The bands of each pattern, with the Zak phase written beside each gap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlattice.analyses.common.grids import diagram_of
from mlattice.analyses.common.shown_range import mesh_ceiling
from mlattice.analyses.topology.result import Topology, angle
from mlattice.report.figures.diagram import plot_bands
from mlattice.report.figures.style import GAP_EDGE
from mlattice.report.marks import Interval, Marks

MOST_PATTERNS, MOST_GAPS = 4, 40

LINE = 0.03
"""The height of a line of text, as a share of the axes'."""


def draw_topology(figure: Figure, result: Topology) -> None:
    diagrams = [diagram_of(result.design, each) for each in result.spectra[:MOST_PATTERNS]]
    row = figure.subplots(1, len(diagrams), sharey=True, squeeze=False)[0]
    ceiling = mesh_ceiling(result.spectra[0], result.frequency_unit)
    top = min(max(diagram.top for diagram in diagrams), ceiling)
    for axes, diagram, part in zip(row, diagrams, result.patterns, strict=False):
        plot_bands(axes, diagram, Marks(result.frequency_unit, part.gaps), top)
        gaps = [gap for gap in part.gaps[:MOST_GAPS] if gap.lo < top]
        for gap in gaps:
            if gap.zak_phase == np.pi:
                hatch(axes, gap, "Zak phase π")
        names = [angle(gap.zak_phase).replace("-", "−") for gap in gaps]
        label_gaps(axes, gaps, names, "Zak phase" if axes is row[-1] else "")
        if len(diagrams) > 1:
            axes.set_title(f"From bond {part.bond}")
            axes.label_outer()


def label_gaps(axes: Axes, gaps: Sequence[Interval], texts: list[str], title: str = "") -> None:
    """Beside the axes, where no band runs through them. Where two touch, the wider gap's."""
    if not gaps:
        return
    top, kept = axes.get_ylim()[1], dict[float, str]()
    for gap, text in sorted(
        zip(gaps, texts, strict=True), key=lambda pair: pair[0].lo - pair[0].hi
    ):
        middle, room = (gap.lo + min(gap.hi, top)) / 2, LINE * top * len(text.splitlines())
        if all(abs(middle - other) > room for other in kept):
            kept[middle] = text
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(list(kept), list(kept.values()))
    beside.set_ylabel(title)


def hatch(axes: Axes, gap: Interval, label: str) -> None:
    """Mark a gap whose topology is not trivial."""
    style: dict[str, Any] = {
        "fill": False,
        "color": GAP_EDGE,
        "alpha": 0.35,
        "hatch": "\\\\\\",
        "lw": 0,
    }
    axes.axhspan(gap.lo, gap.hi, label=label, **style)
