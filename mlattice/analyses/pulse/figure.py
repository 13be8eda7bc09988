"""The space-time map, the probe's history and spectrum, and the energy against time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlattice.analyses.pulse.result import Pulse
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import COLOURS, GREY, INK, set_height

MOTION_COLOURS = LinearSegmentedColormap.from_list(
    "motion", ["#7f2f00", "#e8803a", "#ffffff", "#3d9bd4", "#08306b"]
)

SATURATED = 0.002
"""The share of a map that is off its colour scale, so that the drive does not pale the waves."""

LEVELS = 80
"""Decibels of a spectrum that are in view. Below them lies the error of the history."""

_CURVES: dict[str, dict[str, Any]] = {
    "work": {"color": GREY, "linewidth": 2.6, "alpha": 0.6, "label": "work of the drive"},
    "stored": {"color": INK, "label": "stored"},
    "dissipated": {"color": COLOURS[2], "linestyle": "--", "label": "dissipated"},
    "radiated": {"color": COLOURS[0], "linestyle": "-.", "label": "radiated"},
    "odd_work": {"color": COLOURS[3], "linestyle": ":", "label": "work of odd springs"},
}


def draw_pulse(figure: Figure, result: Pulse) -> None:
    """The panels in time share their axis. A single DOF has no map."""
    names = ["map"] * (len(result.line.places) > 1) + ["history", "energy", "spectrum"]
    heights = [2.6 if name == "map" else 1.3 for name in names]
    set_height(figure, sum(heights) + 2.0)
    panels = dict(zip(names, figure.subplots(len(names), height_ratios=heights), strict=True))
    if "map" in panels:
        _plot_map(panels["map"], result)
    _plot_history(panels["history"], result)
    _plot_energy(panels["energy"], result)
    _plot_spectrum(panels["spectrum"], result)
    for name in names[:-1]:
        panels[name].set_xlim(0, result.duration)
        panels[name].tick_params(labelbottom=name == "energy")
    panels["energy"].set_xlabel("Time (s)")
    figure.align_ylabels()


def colour_limit(values: Array) -> float:
    """The displacement at which the colours end."""
    sizes = np.abs(values)
    return float(max(np.quantile(sizes, 1 - SATURATED), sizes.max() / 30)) or 1.0


def _plot_map(axes: Axes, result: Pulse) -> None:
    line, values = result.line, result.history.line
    label = "Displacement (length)"
    if result.history.grown:
        peaks = np.abs(values).max(axis=1, keepdims=True)
        values, label = values / np.where(peaks > 0, peaks, 1.0), "Displacement over its peak then"
    limit = colour_limit(values)
    mesh = axes.pcolormesh(
        result.history.schedule.map,
        line.places,
        values.T,
        shading="nearest",
        cmap=MOTION_COLOURS,
        norm=Normalize(-limit, limit),
        rasterized=True,
    )
    bar = axes.inset_axes((1.015, 0, 0.02, 1))
    axes.figure.colorbar(mesh, cax=bar, label=label, extend="both")
    axes.set_ylabel(line.label)
    if "length" not in line.label:
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    look: dict[str, Any] = {"color": COLOURS[1], "ms": 6, "clip_on": False, "zorder": 3}
    axes.plot(0, line.ends[0], ">", label="drive", **look)
    axes.plot(result.duration, line.ends[1], "<", label="probe", mfc="white", **look)
    arrival = result.arrival
    if arrival and arrival.predicted_time and None not in result.design.piece.sides:
        times = arrival.departure, arrival.predicted_time
        axes.plot(times, line.ends, color="white", linewidth=1.8)
        axes.plot(times, line.ends, "--", color=INK, linewidth=0.9, label="by the group velocity")


def _plot_history(axes: Axes, result: Pulse) -> None:
    axes.plot(result.times, result.displacement, color=COLOURS[0], linewidth=0.7)
    axes.set_ylabel("Probe (length)")
    if (arrival := result.arrival) and result.envelope is not None:
        axes.plot(result.times, result.envelope, color=GREY, linewidth=0.7, label="envelope")
        if arrival.time is not None:
            axes.axvline(arrival.time, color=COLOURS[1], linewidth=0.9, label="arrival")
        if arrival.predicted_time is not None:
            axes.axvline(arrival.predicted_time, color=INK, linestyle="--", linewidth=0.9)
    points = [(point.time, point.displacement) for point in result.at]
    if reached := [point for point in points if point[1] is not None]:
        axes.plot(*np.array(reached).T, "o", color=INK, ms=3)


def _plot_energy(axes: Axes, result: Pulse) -> None:
    curves, times = result.energies, result.energy_times
    for name, look in _CURVES.items():
        if name in curves and curves[name].any():
            axes.plot(times, curves[name], **look)
    axes.set_ylabel("Energy")
    work, stored = np.abs(curves["work"]).max(), curves["stored"].max()
    if 0 < 100 * work < stored:
        axes.set(yscale="log", ylim=(work / 10, 3 * stored))


def _plot_spectrum(axes: Axes, result: Pulse) -> None:
    """Each over its own peak, so that they share an axis."""
    spectra = (
        (result.signal_spectrum, {"color": COLOURS[6], "label": "signal's spectrum"}),
        (result.spectrum, {"color": COLOURS[0], "linewidth": 0.9, "label": "at the probe"}),
    )
    for spectrum, look in spectra:
        sizes = np.abs(spectrum) / (np.abs(spectrum).max() or 1.0)
        levels = 20 * np.log10(np.maximum(sizes, 10.0 ** (-LEVELS / 10)))
        axes.plot(result.frequencies, levels, **look)
    axes.set(xlim=(0, result.frequencies[-1]), ylim=(-LEVELS, 5))
    axes.set(xlabel=result.frequency_unit.axis_label, ylabel="Spectrum\n(dB re peak)")
