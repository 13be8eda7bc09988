"""The band diagram beside the density of states or the damping."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlattice.analyses.bands.colouring import Colouring
from mlattice.analyses.bands.result import Bands
from mlattice.analyses.bands.ribbon import Bulk
from mlattice.analyses.bands.ribbon_figure import plot_bulk, plot_places
from mlattice.analyses.bands.views import BandViews
from mlattice.analyses.common.shown_range import mesh_ceiling
from mlattice.report.figures.diagram import (
    SHARE_COLOURS,
    Diagram,
    path_axis,
    plot_bands,
    plot_curves,
)
from mlattice.report.figures.style import COLOURS, GREY, INK, POLE, literal, shade
from mlattice.solve.bloch import folding
from mlattice.solve.bloch.density import Density
from mlattice.units import Unit

LONGEST_LABEL = 60

BELOW_ZERO = 0.02
"""Of the height: the room under a ribbon's flat bands at zero."""


def draw_bands(figure: Figure, result: Bands) -> None:
    views, lossless = result.views, result.design.lattice.lossless
    diagram = _diagram(views)
    if views.bulk is not None and views.colouring is None:
        _draw_ribbon(figure, result, views.bulk, Diagram(views.samples, views.frequencies))
        return
    main, side = figure.subplots(1, 2, width_ratios=[3.0, 1.0 if lossless else 1.8])
    top = max(diagram.top, 1.03 * result.top if result.top and result.top < np.inf else 0)
    marks = replace(result.marks(result.gaps), directional_gaps=result.directional_gaps)
    plot_bands(main, diagram, marks, top)
    if views.bulk is not None:
        plot_bulk(main, diagram, views.bulk, views.unit)
    for flat in (
        ()
        if result.damped or views.colouring or result.flat_bands is None
        else dict.fromkeys(result.flat_bands)
    ):
        main.axhline(
            flat, color=COLOURS[1], linewidth=2, linestyle=":", label="flat band", zorder=3
        )
    if diagram.antisymmetric is not None and result.dirac_points:
        q, frequency = np.array([(point.q, point.frequency) for point in result.dirac_points]).T
        main.plot(
            q,
            frequency,
            "o",
            color=INK,
            mfc="white",
            ms=4,
            clip_on=False,
            zorder=4,
            label="Dirac point",
        )
    span = views.shown or (0, top)
    chosen = views.table.range or views.table.lowest
    ceiling = np.inf if chosen else mesh_ceiling(views.spectrum, views.unit)
    if cut := ceiling < span[1]:
        span = (0, ceiling)
    main.set_ylim(span)
    if lossless:
        shade(side, marks, top, vertical=True)
        density = views.density_below(ceiling) if cut else views.density
        _plot_density(side, density, views.unit, span)
    else:
        _plot_damping(side, result, diagram, span)
    if views.colouring is not None:
        _share_bar(figure, side, views.colouring)


def _draw_ribbon(figure: Figure, result: Bands, bulk: Bulk, diagram: Diagram) -> None:
    """Where its waves sit says more than their density. Damping keeps its panel."""
    views, lattice = result.views, result.design.lattice
    ratios = [3.0] if lattice.lossless else [3.0, 1.8]
    main, *side = figure.subplots(1, len(ratios), width_ratios=ratios, squeeze=False)[0]
    span = views.shown or (0, diagram.top)
    shade(main, result.marks(result.gaps), span[1], vertical=True)
    path_axis(main, diagram.samples)
    plot_bulk(main, diagram, bulk, views.unit)
    plot_places(figure, main, diagram, lattice.across[0], *views.drawn_waves.shares.places[0])
    # A Maxwell lattice's zero modes would lie under the axis, which hides their side's colour.
    floor = span[0] or (-BELOW_ZERO * span[1] if result.floppy_bands else 0)
    main.set(ylim=(floor, span[1]), ylabel=views.unit.axis_label)
    for axes in side:
        _plot_damping(axes, result, diagram, span)


def _share_bar(figure: Figure, axes: Axes, colouring: Colouring) -> None:
    scale = ScalarMappable(Normalize(0, 1), SHARE_COLOURS)
    bar = figure.colorbar(scale, ax=axes, fraction=0.14, aspect=30, ticks=(0, 0.5, 1))
    ends = f" (0: {colouring.ends[0]}, 1: {colouring.ends[1]})" if colouring.ends else ""
    bar.set_label(literal(colouring.label[:LONGEST_LABEL] + ends))


def _diagram(views: BandViews) -> Diagram:
    """Sorted bands, unless branches can be told apart by their symmetry or their shapes."""
    samples, table = views.samples, views.table
    if views.colouring is not None:
        return Diagram(samples, views.frequencies, shares=views.shares[views.colouring.column])
    if not views.spectrum.lattice.lossless:
        return Diagram(samples, views.frequencies, coloured=True)
    if views.single is not None and table.path is None and not table.lowest:
        even, odd = map(views.unit.from_omega2, folding.branches(views.single, samples.q[:, 0]))
        return Diagram(samples, even, odd)
    if views.branches is None:
        return Diagram(samples, views.frequencies)
    by_branch = np.take_along_axis(views.frequencies, np.argsort(views.branches, axis=1), axis=1)
    return Diagram(samples, by_branch, coloured=True)


def _plot_density(axes: Axes, density: Density, unit: Unit, span: tuple[float, float]) -> None:
    edges, states = density.edges, density.per_interval
    bars = axes.stairs(states, edges, orientation="horizontal", fill=True, color=GREY, lw=0.4)
    bars.set(edgecolor=GREY, zorder=0.9)  # under the inner resonances, where its peaks are
    # Peaks at band edges are infinite, so the axis follows the bulk of the range shown.
    seen = states[(states > 0) & (edges[1:] > span[0]) & (edges[:-1] < span[1])]
    reach = min(1.05 * seen.max(), 2.5 * np.quantile(seen, 0.9)) if len(seen) else 1.0
    axes.xaxis.set_major_locator(MaxNLocator(2))
    axes.xaxis.set_major_formatter("{x:.2g}")
    label = f"Density of states\n(per {unit.symbol})"
    axes.set(xlim=(0, reach), ylim=span, yticklabels=[], xlabel=label)


def _plot_damping(axes: Axes, result: Bands, diagram: Diagram, span: tuple[float, float]) -> None:
    path_axis(axes, diagram.samples)
    axes.axhline(0, color=GREY, linewidth=0.6)
    # Dots, since sorted bands swap their damping where they cross. A mode at rest has none.
    lo, hi = span
    in_view = (diagram.frequencies > lo) & (diagram.frequencies <= hi)
    ratios = np.where(in_view, result.views.complex.damping_ratio, np.nan)
    plot_curves(axes, diagram, ratios, style=".")
    axes.set_ylabel("Damping ratio")
    if result.unstable:
        low = axes.get_ylim()[0]
        axes.axhspan(low, 0, color=POLE, alpha=0.08, linewidth=0, label="waves grow")
        axes.set_ylim(bottom=low)
