"""The effective mass against frequency."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlattice.analyses.common.negative_mass import with_negative_mass
from mlattice.analyses.meff.result import EffectiveMass
from mlattice.numerics.arrays import Array
from mlattice.report.figures.style import COLOURS, GREY, INK, LINES, literal, set_height, shade
from mlattice.report.marks import Marks
from mlattice.solve.effective.cell import CondensedCell
from mlattice.solve.effective.values import EffectiveValues

MOST_ENTRIES = 3
"""Outer DOFs up to which the entries of M_eff get a panel."""


DRAWN_RANGES, DRAWN_SPREAD = 4, 25
"""The tensor's figure shows up to this many negative ranges, within this ratio in ω²."""


BESIDE_POLE = 1e-8, 0.02
"""The least and greatest relative distance of the points that are drawn beside a pole."""


MOST_POLES, POINTS_BESIDE_POLE, MOST_ZEROS = 300, 14, 100

Panel = tuple[str, list[tuple[str | None, Array]]]
"""An axis's name, and its curves with their labels."""


def draw_meff(figure: Figure, result: EffectiveMass) -> None:
    """M_eff, or the mass tensor if the cell ties its outer DOFs together."""
    curves, tensor = result.curves, result.mass_tensor
    cell, poles = (curves.tensor.cell, tensor.poles) if result.tied else (curves.cell, result.poles)
    frequency = _frequencies(result, poles)
    values = curves.of(cell, frequency)
    names, symbol = (
        (tensor.directions, "mass tensor") if result.tied else (result.dofs, "$M_\\mathrm{eff}$")
    )
    panels = _panels(values, names, symbol, cell)
    set_height(figure, 1.9 + 2.1 * len(panels))
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    marks = Marks(curves.unit, poles=poles, damped=result.damped)
    marks = with_negative_mass(marks, result.inertial_ranges, names if result.tied else None)
    for axes, (name, lines) in zip(column, panels, strict=True):
        shade(axes, marks, frequency[-1], vertical=False)
        axes.axhline(0, color=GREY, linewidth=0.6)
        for index, (label, curve) in enumerate(lines):
            colour = INK if label is None else COLOURS[index % len(COLOURS)]
            style = "-" if label is None else LINES[index % len(LINES)]
            axes.plot(frequency, curve, style, color=colour, label=label)
        axes.margins(y=0.1)
        _limit(axes, np.array([curve for _, curve in lines]), np.abs(cell.static_mass).max())
        axes.set_ylabel(f"{name[0].upper()}{name[1:]} (mass)")
    # A pole of the whole matrix that no translation excites is a hidden mode of the tensor.
    hidden = [] if result.hidden_modes is None else list(result.hidden_modes)
    hidden += [pole for pole in result.poles if not np.isclose(poles, pole, atol=0).any()]
    for mode in (mode for mode in hidden if mode < frequency[-1]):
        column[0].axvline(mode, color=GREY, linestyle=":", linewidth=1, label="hidden mode")
    zeros = [p.hi for p in result.inertial_ranges or () if p.hi < np.inf and p.hi not in poles][
        :MOST_ZEROS
    ]
    if zeros and not np.iscomplexobj(values.eigenmasses):
        column[0].plot(
            zeros, np.zeros(len(zeros)), "o", color=INK, mfc="white", ms=4, label="zero eigen-mass"
        )
    column[-1].set(xlim=(frequency[0], frequency[-1]), xlabel=curves.unit.axis_label)


def _frequencies(result: EffectiveMass, poles: Array) -> Array:
    """Points beside each pole make a narrow range show, and the one on it lifts the pen."""
    lo, hi = result.options.range or (0.0, _tensor_top(result) if result.tied else result.top)
    beside = np.outer([-1, 1], np.geomspace(*BESIDE_POLE, POINTS_BESIDE_POLE)).ravel()
    near = np.outer(poles[(poles > lo) & (poles < hi)][:MOST_POLES], 1 + np.r_[0, beside])
    return np.unique(np.r_[np.linspace(lo, hi, result.points), near[(near > lo) & (near < hi)]])


def _tensor_top(result: EffectiveMass) -> float:
    """Past the first few negative ranges. A mesh has hundreds more, which would hide them."""
    unit, first = result.frequency_unit, (result.mass_tensor.negative or [])[:DRAWN_RANGES]
    omega2 = [unit.omega2(part.hi) for part in first if part.hi < np.inf]
    near = [end for end in omega2 if end <= DRAWN_SPREAD * omega2[0]]
    return min(unit.value(2 * near[-1]), result.top) if near else result.top


def _panels(
    values: EffectiveValues, names: Sequence[str], symbol: str, cell: CondensedCell
) -> list[Panel]:
    """The eigen-masses and, of a small matrix, its entries: real, imaginary and odd parts."""
    mass, size = values.mass, len(names)
    even = (mass + np.swapaxes(mass, 1, 2)) / 2

    def entries(stack: Array) -> list[tuple[str | None, Array]]:
        return [
            (literal(f"{names[i]}, {names[j]}") if size > 1 else None, stack[:, i, j])
            for i, j in itertools.combinations_with_replacement(range(size), 2)
        ]

    real = "Re " if np.iscomplexobj(mass) else ""
    first = ("" if cell.lossless else real) + (symbol if size == 1 else "eigen-masses")
    panels: list[Panel] = [(first, [(None, curve) for curve in values.eigenmasses.real.T])]
    if 1 < size <= MOST_ENTRIES:
        panels.append((f"{real}entries of {symbol}", entries(even.real)))
    if real and size <= MOST_ENTRIES and (size > 1 or not cell.lossless):
        # A gyroscope's imaginary part is skew. NaN lifts the pen at a pole.
        imaginary = np.where(np.isnan(mass), np.nan, (mass if cell.gyroscopic else even).imag)
        panels.append((f"Im {symbol}", entries(imaginary)))
    elif real and not cell.lossless:
        panels.append(("Im eigen-masses", [(None, curve) for curve in values.eigenmasses.imag.T]))
    if cell.odd and 1 < size <= MOST_ENTRIES:
        panels.append((f"Odd part of {symbol}", entries((mass - even).real)))
    return panels


def _limit(axes: Axes, curves: Array, typical: float) -> None:
    """Show all of a bounded curve, and a few static masses of one that runs off to a pole."""
    finite = curves[np.isfinite(curves)]
    if not len(finite):
        return
    reach = 4 * max(typical, np.median(np.abs(finite))) or 1.0
    if np.abs(finite).max() > 5 * reach:
        axes.set_ylim(
            max(-0.75 * reach, 1.1 * min(finite.min(), -0.02 * reach)),
            min(reach, 1.1 * max(finite.max(), 0.02 * reach)),
        )
