"""The result of `modes`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mlattice.analyses.common.columns import mode_shapes, peak_columns
from mlattice.analyses.common.result import DesignResult, Place
from mlattice.numerics.arrays import Array
from mlattice.report.console import Listing, facts, shown
from mlattice.report.serial import Columns, optional, unlisted
from mlattice.solve.finite.shapes import Mode

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Modes(DesignResult):
    """Natural frequencies, ascending, with their shapes.

    They are those of the undamped piece, but with odd springs they are |s|, for motion as e^{st}.
    """

    command = "modes"

    cells: Place
    dofs: int
    frequencies: Array
    first_mode: int | None
    """The number, from 1, of the first frequency among all of the piece's, if that is known."""
    rigid_modes: int
    infinite_modes: int | None
    """Massless directions. They are counted only where the whole spectrum was solved."""
    fixed_dofs: tuple[str, ...]
    method: str
    participations: Array
    """About how many cells take part in each mode."""
    shapes: tuple[Mode, ...] = unlisted()

    damped_frequencies: Array | None = optional()
    """Im s. This list and the next three may end before `frequencies` does."""
    damping_ratios: Array | None = optional()
    absolute_frequencies: Array | None = optional()
    """|s|, of a damped piece with no odd springs."""
    growth_rates: Array | None = optional()
    """Re s, per unit of time."""
    damped_method: str | None = optional()
    damped_shapes: tuple[Mode, ...] | None = unlisted(default=None)
    """None with no damping, or where they are `shapes`."""

    unstable: bool | None = optional()
    """This and the rest are for odd springs."""
    growth_rate: float | None = optional()
    digits: Array | None = optional()
    """How many of each root's digits round-off has left right."""
    centres: Array | None = optional()
    """Of each mode's kinetic energy, as a cell's number from 1: one, or a row, for each mode."""

    @property
    def numbers(self) -> Array:
        return np.arange(len(self.frequencies)) + (self.first_mode or 1)

    def listings(self) -> list[Listing]:
        more = {
            "damped frequency": (self.damped_frequencies, 10),
            "damping ratio": (self.damping_ratios, 6),
            "centre (cell)": (self.centres, 4),
            "participation (cells)": (None if self.centres is None else self.participations, 3),
            "digits": (self.digits, 2),
        }
        given = {
            header: [shown(value, digits) for value in self._padded(values)]
            for header, (values, digits) in more.items()
            if values is not None
        }
        rows = list(zip(self.numbers, self.frequencies, *given.values(), strict=True))
        first = "frequency" if self.damped_method is None else "undamped frequency"
        return [
            facts(
                ("Cells", self.cells),
                ("DOFs", self.dofs),
                ("Rigid modes", self.rigid_modes or None),
                ("Infinite, dropped", self.infinite_modes or None),
                ("Method", self.method),
                ("Method, damped", self.damped_method),
                ("Fastest growth rate", self.growth_rate or None),
            ),
            Listing(
                f"Natural frequencies ({self.frequency_unit.symbol})", ("mode", first, *given), rows
            ),
        ]

    def tabulate(self) -> dict[str, Columns]:
        lattice, unit, first = self.design.lattice, self.frequency_unit, self.first_mode or 1
        more = {
            unit.header("damped_frequency"): self.damped_frequencies,
            "damping_ratio": self.damping_ratios,
            unit.header("absolute_frequency"): self.absolute_frequencies,
            "growth_rate (1/time)": self.growth_rates,
            "digits": self.digits,
        }
        if self.centres is not None and self.centres.ndim == 1:
            more["centre (cell)"] = self.centres
        elif self.centres is not None:
            more |= {f"centre_{n} (cell)": along for n, along in enumerate(self.centres.T, 1)}
        columns: Columns = {
            "mode": self.numbers,
            unit.header(): self.frequencies,
            **peak_columns(lattice, self.shapes),
            **{name: self._padded(values) for name, values in more.items() if values is not None},
        }
        tables = {"modes": columns, "modes-shapes": mode_shapes(lattice, self.shapes, first)}
        if self.damped_shapes:
            tables["modes-damped-shapes"] = mode_shapes(lattice, self.damped_shapes, first)
        return tables

    def _padded(self, values: Array) -> Array | list[Any]:
        """With None for each mode past the list's end."""
        missing = len(self.frequencies) - len(values)
        return [*values, *[None] * missing] if missing else values

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.analyses.modes.figure import draw_modes

        draw_modes(figure, self)
