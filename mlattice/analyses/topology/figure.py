"""The bands of each pattern, with the Zak phase written in each gap."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlattice.analyses.common.grids import diagram_of
from mlattice.analyses.topology.result import Topology, angle
from mlattice.report.figures.diagram import plot_bands
from mlattice.report.figures.style import GAP_EDGE
from mlattice.report.marks import Interval, Marks

MOST_PATTERNS, MOST_GAPS = 4, 40


def draw_topology(figure: Figure, result: Topology) -> None:
    diagrams = [diagram_of(result.design, each) for each in result.spectra[:MOST_PATTERNS]]
    row = figure.subplots(1, len(diagrams), sharey=True, squeeze=False)[0]
    top = max(diagram.top for diagram in diagrams)
    for axes, diagram, part in zip(row, diagrams, result.patterns, strict=False):
        plot_bands(axes, diagram, Marks(result.frequency_unit, part.gaps), top)
        for gap in part.gaps[:MOST_GAPS]:
            middle = (gap.lo + gap.hi) / 2
            if gap.zak_phase == np.pi:
                hatch(axes, gap, "Zak phase π")
            axes.text(
                0.25,
                middle,
                f"Zak phase {angle(gap.zak_phase)}",
                ha="center",
                va="center",
                fontsize=8,
            )
        if len(diagrams) > 1:
            axes.set_title(f"From bond {part.bond}")
            axes.label_outer()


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
