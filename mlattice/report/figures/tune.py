"""The bands before and after tuning."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from mlattice.report.console import shown
from mlattice.report.figures.bands import Diagram, plot_bands
from mlattice.report.figures.style import COLOURS, literal

MOST_KEYS = 4


def draw_tuning(figure: Figure, summary: Mapping[str, Any], diagrams: Sequence[Diagram]) -> None:
    lo, hi = summary["target"]["lo"], summary["target"]["hi"]
    # Bands far above the target would squeeze it into a line.
    top = max(1.1 * hi, min(max(diagram.top for diagram in diagrams), 4 * hi))
    names = "Before", "After" if summary["met"] else "Nearest design: the target is not met"
    row = figure.subplots(1, 2, sharey=True)
    for axes, diagram, part, name in zip(
        row, diagrams, (summary["before"], summary), names, strict=True
    ):
        plot_bands(axes, diagram, {"unit": summary["unit"], "gaps": part["gaps"]}, top)
        axes.axhspan(lo, hi, fill=False, color=COLOURS[0], hatch="///", lw=0.8, label="target")
        values = [f"{key} = {shown(value, 4)}" for key, value in part["values"].items()]
        more = ["..."] * (len(values) > MOST_KEYS)
        axes.set_title(literal("\n".join([name, *values[:MOST_KEYS], *more])))
        axes.label_outer()
