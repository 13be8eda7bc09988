"""Axes over the first Brillouin zone of a 2D lattice."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from mlattice.report.figures.style import INK
from mlattice.solve.topology.plane import Plane

MARGIN = 1.18
"""A map reaches this far beyond the zone, so that a peak at a corner is seen whole."""


def zone_reach(plane: Plane) -> float:
    """The greatest k in view along either axis."""
    return MARGIN * float(np.abs(plane.outline).max())


def zone_axes(axes: Axes, plane: Plane, *, labelled: bool) -> None:
    """Draw the zone's outline, edged in white to show on any colour. `labelled` is for k_y."""
    (outline,) = axes.fill(*plane.outline.T, fill=False, color=INK, lw=0.8, label="Brillouin zone")
    outline.set(zorder=2.5, path_effects=[withStroke(linewidth=1.6, foreground="white")])
    across, up = (f"$k_{name}$ (rad/length)" for name in plane.names)
    reach = zone_reach(plane)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    axes.set(xlabel=across, ylabel=up if labelled else "")
