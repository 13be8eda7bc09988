"""Which figure a sweep gets: a gap map for one key, a heat map for more."""

import re
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from mlattice.analyses.common.batch import FREQUENCY
from mlattice.analyses.common.shown_range import drawn_bands, is_cut
from mlattice.batch.sweep.maps import Items, Scale, draw_gap_map, draw_heat_map
from mlattice.batch.sweep.plan import OK
from mlattice.batch.sweep.table import STATUSES, GatheredRows
from mlattice.config.design import Design


def draw_sweep(figure: Figure, gathered: GatheredRows, plotted: str) -> None:
    plan = gathered.plan
    unit, values = gathered.column(plotted)
    label = _label(gathered, plotted, unit)
    solved = gathered.status == STATUSES.index(OK)
    # A key with one value is a setting, and needs no axis.
    axes = [axis for axis in plan.axes if len(axis.values) > 1] or [plan.axes[0]]
    scales = [Scale(axis.name, axis.values, axis.log) for axis in axes[:2]]
    if len(axes) == 1:
        series = {name: gathered.items(name) for name in gathered.series}
        frequency_unit, ceiling = plan.design.frequency_unit, _ceiling(plan.design, series)
        draw_gap_map(figure, scales[0], series, solved, frequency_unit, (label, values), ceiling)
        return
    shape = len(axes[0].values), len(axes[1].values), -1
    if len(axes) > 2:
        label += f",\ngreatest over {', '.join(axis.name for axis in axes[2:])}"
    greatest = np.fmax.reduce(values.reshape(shape), axis=2)
    draw_heat_map(figure, scales, solved.reshape(shape).any(axis=2), (label, greatest))


def _ceiling(design: Design, series: Mapping[str, Items]) -> float:
    """Of a mesh: just above the first few gaps, or other ranges, of every design."""
    ranges = next((items for items in series.values() if "lo" in items), None)
    if ranges is None or not is_cut(design.lattice, partial=design.lattice.meshed):
        return np.inf
    designs = ranges["design"]
    first = (
        np.arange(len(designs)) - np.searchsorted(designs, designs)
        < drawn_bands(design.lattice) - 1
    )
    edges = np.fmax(ranges["lo"], ranges["hi"])[first]
    return float(np.nextafter(edges.max(), np.inf)) if len(edges) else np.inf


def _label(gathered: GatheredRows, name: str, unit: str) -> str:
    """A column's name in words. One of an `at` point names its frequency, if all share it."""
    where = ""
    if point := re.fullmatch(r"(at_\d+)_(.*)", name):
        asked = gathered.column(f"{point[1]}_frequency")[1]
        asked = np.unique(asked[np.isfinite(asked)])
        name = point[2]
        where = (
            f" at {gathered.plan.design.frequency_unit.quantity(asked[0])}"
            if len(asked) == 1
            else ""
        )
    words = name.replace("mode_free", "mode-free").replace("_", " ").capitalize()
    unit = (
        gathered.plan.design.frequency_unit.symbol
        if unit == FREQUENCY
        else gathered.unit_name(unit)
    )
    return f"{words}{where} ({unit})" if unit else words + where
