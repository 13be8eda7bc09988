"""The figures of a 2D lattice: its gaps, its Berry curvature and a Maxwell lattice's zero modes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import griddata

from mlattice.analyses.common.grids import diagram_of
from mlattice.analyses.common.shown_range import mesh_ceiling
from mlattice.analyses.topology.entries import DirectGap, GapWithChern
from mlattice.analyses.topology.figure import MOST_GAPS, hatch, label_gaps
from mlattice.analyses.topology.plane_result import PlaneTopology
from mlattice.model.piece import SIDE_NAMES
from mlattice.numerics.arrays import Array
from mlattice.report.figures.diagram import plot_bands
from mlattice.report.figures.style import COLOURS, GREY, set_height
from mlattice.report.figures.zone import zone_axes, zone_reach
from mlattice.report.marks import Marks
from mlattice.solve.topology.curvature import Curvature
from mlattice.solve.topology.maxwell import Cut
from mlattice.solve.topology.plane import NEIGHBOURS, Plane

MOST_MAPS, PIXELS = 6, 401

SHARP_PEAK = 50
"""Times the mean size of the curvature, past which the colours are logarithmic."""

FAINTEST = 1e-6
"""Of the peak: the least curvature that logarithmic colours show."""

POINTER = {"arrowstyle": "-", "linewidth": 0.6, "shrinkB": 4}

DEEPEST = 1e-3
"""Of |det C|, as a share of its greatest: the end of the colours."""


def draw_gaps(figure: Figure, result: PlaneTopology) -> None:
    """The bands along the usual path, with the Chern number beside each gap."""
    axes, diagram = figure.subplots(), diagram_of(result.design, result.spectrum)
    top = min(diagram.top, mesh_ceiling(result.spectrum, result.frequency_unit))
    plot_bands(axes, diagram, Marks(result.frequency_unit, result.gaps), top)
    gaps = [gap for gap in result.gaps[:MOST_GAPS] if gap.bands and gap.lo < top]
    for gap in gaps:
        if gap.chern:
            hatch(axes, gap, "one-way edge waves")
    label_gaps(axes, gaps, [_numbers(gap, "\n") for gap in gaps])


def draw_curvature(figure: Figure, result: PlaneTopology) -> None:
    """A map for each group of lowest bands, those with a gap above them first."""
    entries: list[GapWithChern | DirectGap] = [*result.gaps, *result.direct_gaps]
    curved = {bands for bands, each in result.curvatures.items() if each.flux.any()}
    entries = [entry for entry in entries if entry.bands in curved][:MOST_MAPS]
    columns = 2 if len(entries) == 4 else min(len(entries), 3)
    rows, plane = -(-len(entries) // columns), result.plane
    set_height(figure, 0.7 + rows * (4.2, 3.9, 3.4)[columns - 1])
    figure.set_layout_engine("compressed" if rows == 1 else "constrained", h_pad=0.07)
    for index, entry in enumerate(sorted(entries, key=lambda entry: entry.bands)):
        axes = figure.add_subplot(rows, columns, index + 1)
        k = _zone_axes(axes, plane, labelled=index % columns == 0)
        values = _resampled(result.curvatures[entry.bands], plane, k)
        top, usual = np.abs(values).max(), np.abs(values).mean()
        sharp = top > SHARP_PEAK * usual
        linear = 10 ** np.ceil(np.log10(max(np.median(np.abs(values)), FAINTEST * top)))
        norm = SymLogNorm(linear, vmin=-top, vmax=top) if sharp else Normalize(-top, top)
        image = axes.imshow(values, "RdBu_r", norm, origin="lower", extent=_extent(k))
        side = "right" if columns == 1 else "bottom"
        label = "Berry curvature Ω (length²)"
        bar = figure.colorbar(image, ax=axes, location=side, shrink=0.9, label=label)
        if sharp and columns > 1:
            peak = 10 ** np.floor(np.log10(top))
            bar.set_ticks([-peak, 0, peak])
        elif columns > 1:
            bar.locator = MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True)
        bands = "Band 1" if entry.bands == 1 else f"Bands 1–{entry.bands}"
        axes.set_title(f"{bands}: " + _numbers(entry, ", " if columns == 1 else "\n"))
        for valley in entry.valleys or ():
            across, up = valley.k
            size = np.hypot(across, up)
            aside = (-26 if size > k.max() / 2 else 20) * np.array(valley.k) / size
            style: dict[str, Any] = {"ha": "center", "va": "center", "arrowprops": POINTER}
            axes.annotate(valley.name, (across, up), tuple(aside), "data", "offset points", **style)


def draw_zero_modes(figure: Figure, result: PlaneTopology) -> None:
    """|det C| over the zone, and how fast the zero modes decay from each side."""
    modes, maxwell, plane = result.zero_modes, result.maxwell, result.plane
    assert modes is not None and maxwell is not None
    set_height(figure, 5.0)
    panels = figure.subplot_mosaic([["zone", "1"], ["zone", "2"]])
    axes = panels["zone"]
    k = _zone_axes(axes, plane, labelled=True)
    sizes = np.abs(modes.determinant.at(k @ np.linalg.inv(plane.reciprocal)))
    sizes = np.maximum(sizes / sizes.max(), DEEPEST)
    image = axes.imshow(sizes, "Greys_r", LogNorm(DEEPEST, 1), origin="lower", extent=_extent(k))
    label = "|det C| over its greatest: 0 at a zero mode"
    figure.colorbar(image, ax=axes, location="bottom", shrink=0.9, label=label)
    for point in maxwell.weyl_points:
        marker, label = "o" if point.winding > 0 else "s", f"Weyl point, {_signed(point.winding)}"
        axes.plot(*point.k, marker, mfc="none", color=COLOURS[1], ms=7, label=label)
    if maxwell.in_vectors is None:
        where = "on lines" if maxwell.line_q else "at Weyl points"
        axes.set_title(f"No polarisation: zero modes {where}")
    else:
        steps = ", ".join(f"{part:.3g}" for part in maxwell.in_vectors).replace("-", "−")
        axes.set_title(f"Polarisation ({steps}) in lattice vectors")
    for number, (cut, names) in enumerate(zip(modes.cuts, SIDE_NAMES, strict=False), start=1):
        _plot_decays(panels[str(number)], cut, names)
    panels["2"].set_xlabel("Wavenumber q along the side (2π/period)")


def _plot_decays(axes: Axes, cut: Cut, names: tuple[str, str]) -> None:
    """Above the line are the modes of the near side, and below it those of the far one."""
    decays = np.where(np.isfinite(cut.decays), cut.decays, np.nan)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.plot(cut.q, decays, color=COLOURS[0])
    reach = 1.5 * np.nan_to_num(np.abs(decays)).max(initial=0)
    reach = reach if reach > DEEPEST else 1.0
    axes.set(xlim=(0, 0.5), ylim=(-reach, reach), ylabel="Decay (Np/cell)")
    for end, (name, height, align) in enumerate(
        zip(names, (0.97, 0.03), ("top", "bottom"), strict=True)
    ):
        counts = [] if cut.line.any() else [str(each[2 + end]) for each in cut.ranges()]
        text = f"{name} side" + (f": {', then '.join(counts)}" if counts else "")
        axes.text(0.02, height, text, transform=axes.transAxes, size=8, va=align)


def _zone_axes(axes: Axes, plane: Plane, *, labelled: bool) -> Array:
    """Draw the zone's outline, and return the k of each pixel, shape (rows, columns, 2)."""
    zone_axes(axes, plane, labelled=labelled)
    reach = zone_reach(plane)
    return np.stack(np.meshgrid(*[np.linspace(-reach, reach, PIXELS)] * 2), axis=-1)


def _extent(k: Array) -> tuple[float, float, float, float]:
    return k[0, 0, 0], k[0, -1, 0], k[0, 0, 1], k[-1, 0, 1]


def _resampled(curvature: Curvature, plane: Plane, k: Array) -> Array:
    """The curvature at the pixels. Plaquettes smaller than one are pooled, so no peak is lost."""
    inverse = np.linalg.inv(plane.basis)
    places, widths = curvature.q @ inverse % 1, curvature.widths
    pool = widths.max() / 2 ** np.ceil(np.log2(max(1.0, widths.max() * PIXELS / 4)))
    _, which = np.unique(np.floor(places / pool), axis=0, return_inverse=True)
    which, shares = which.ravel(), widths**2
    areas = np.bincount(which, shares)
    centres = np.array([np.bincount(which, shares * part) / areas for part in places.T]).T
    values = np.bincount(which, curvature.flux) / (areas * plane.area)
    tiled = (centres + NEIGHBOURS[:, None]).reshape(-1, 2)
    near = (np.abs(tiled - 0.5) < 0.5 + 2 * widths.max()).all(axis=1)
    short = plane.basis @ plane.reciprocal
    pixels = k @ np.linalg.inv(short) % 1 @ short
    return np.asarray(griddata(tiled[near] @ short, np.tile(values, len(NEIGHBOURS))[near], pixels))


def _numbers(entry: GapWithChern | DirectGap, between: str) -> str:
    """The Chern number, and the first valley's."""
    text = "C uncertain" if entry.chern is None else f"C = {_signed(entry.chern)}"
    for valley in (entry.valleys or [])[:1]:
        text += f"{between}{valley.name}: {valley.chern:+.3f}".replace("-", "−")
    return text


def _signed(number: int) -> str:
    return f"{number:+d}".replace("-", "−") if number else "0"
