"""The result of `moduli`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mlattice.analyses.common.negative_mass import NegativeMass
from mlattice.analyses.common.result import DesignResult
from mlattice.analyses.moduli.constants import ANGLES, Bounds, Polar, polars
from mlattice.analyses.moduli.frequency import DoubleNegative, NegativeStiffness, StiffnessAt
from mlattice.numerics.arrays import Array
from mlattice.report.console import Listing, facts, shown
from mlattice.report.marks import ends
from mlattice.report.serial import Columns, optional, unlisted
from mlattice.solve.moduli.dynamic import DynamicStiffness
from mlattice.solve.moduli.static import ElasticTensor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNITS = {1: "force", 2: "force/length", 3: "force/area"}
"""Of a modulus, by the lattice's dimensions. A plane solid has unit thickness, so one more."""

NAMES = {"young": "Young's modulus", "shear": "Shear modulus", "poisson": "Poisson's ratio"}

CONSOLE_DIGITS = 7
"""So that a row of six fits a line."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Moduli(DesignResult):
    """The tensor over its `components`. What a lattice does not have, or leaves open, is None."""

    command = "moduli"

    components: tuple[str, ...]
    axes: dict[str, Array]
    """The unit vector of each axis that the components name."""
    cell_size: float
    """The length, area or volume of a period."""
    stiffness: Array
    mechanisms: int
    """How many independent strains take no stress."""
    young: dict[str, float | None] | None
    poisson: dict[str, float | None] | None
    """Under "xy": the contraction along y over the stretch along x, for a stress along x."""
    shear: dict[str, float | None] | None
    bulk: float | None
    extremes: dict[str, Bounds | None] | None
    """Of "young", "shear" and "poisson", over all directions."""
    gradient_components: tuple[str, ...] | None = optional()
    gradient_stiffness: Array | None = optional()
    """Over all displacement gradients, where one that is no component takes stress."""
    poles: Array | None
    negative_stiffness: list[NegativeStiffness] | None
    negative_mass: list[NegativeMass] | None
    double_negative: list[DoubleNegative] | None
    at: list[StiffnessAt]
    tensor: ElasticTensor = unlisted()
    fields: int = unlisted()
    """The translations whose gradients are imposed."""
    dynamic: DynamicStiffness | None = unlisted()
    grid: Array = unlisted()
    """The frequencies of the table."""

    @property
    def modulus_unit(self) -> str:
        solid = self.design.lattice.meshed and self.design.lattice.shared_faces
        plane = solid and self.design.lattice.vectors.shape[1] == 2
        return UNITS[len(self.axes) + plane]

    def polars(self, degrees: Array = ANGLES) -> list[Polar]:
        """None in a chain, or for several fields that are not a displacement."""
        voigt = self.young is not None
        if not (voigt or self.fields == 1):
            return []
        return polars(tuple(self.axes), self.tensor, degrees, voigt=voigt)

    def listings(self) -> list[Listing]:
        unit, symbol = self.modulus_unit, self.frequency_unit.symbol
        listings = [_matrix(f"Stiffness ({unit})", self.components, self.stiffness)]
        named = {"young": self.young, "shear": self.shear, "poisson": self.poisson}
        listings.append(
            facts(
                *((NAMES[name], _by_axis(values)) for name, values in named.items()),
                ("Bulk modulus", self.bulk),
                ("Mechanisms", self.mechanisms or None),
            )
        )
        if self.extremes:
            rows = [
                (
                    NAMES[name],
                    b.min,
                    _direction(b.min_direction),
                    b.max,
                    _direction(b.max_direction),
                )
                for name, b in self.extremes.items()
                if b is not None
            ]
            listings.append(
                Listing("Over all directions", ("", "least", "along", "greatest", "along"), rows)
            )
        if self.gradient_components and self.gradient_stiffness is not None:
            title = f"Stiffness against each gradient ({unit})"
            listings.append(_matrix(title, self.gradient_components, self.gradient_stiffness))
        if self.negative_stiffness is not None:
            listings += [
                facts((f"Poles of the stiffness ({symbol})", self.poles)),
                _ranges(f"Negative stiffness ({symbol})", self.negative_stiffness, "eigenvalues"),
                _ranges(f"Negative mass ({symbol})", self.negative_mass or [], "eigen-masses"),
                Listing(
                    f"Both negative ({symbol})",
                    ("from", "to"),
                    list(map(ends, self.double_negative or ())),
                ),
            ]
        for point in self.at:
            title = f"At {shown(point.frequency)} ({symbol})"
            if point.stiffness is None:
                listings.append(facts(("Note", point.note), title=title))
                continue
            listings.append(_matrix(title, self.components, point.stiffness.real))
            if point.damped:
                listings.append(
                    _matrix("Its imaginary part", self.components, point.stiffness.imag)
                )
        return listings

    def tabulate(self) -> dict[str, Columns]:
        unit = self.modulus_unit
        columns = zip(self.components, self.stiffness.T, strict=True)
        tables: dict[str, Columns] = {
            "moduli": {"component": self.components, **{f"{c} ({unit})": v for c, v in columns}}
        }
        if planes := self.polars():
            tables["moduli-directions"] = {
                "plane": [p.first + p.second for p in planes for _ in p.degrees],
                "angle (degrees)": np.concatenate([p.degrees for p in planes]),
                **{
                    name if name == "poisson" else f"{name} ({unit})": np.concatenate(
                        [p.curves[name] for p in planes]
                    )
                    for name in planes[0].curves
                },
            }
        if self.dynamic is not None:
            tables["moduli-frequency"] = self._curves(self.dynamic)
        return tables

    def entries(self) -> list[tuple[int, int]]:
        """Those that can differ: the upper triangle, or all with odd springs."""
        size, odd = len(self.components), self.design.lattice.odd
        return [(i, j) for i in range(size) for j in range(size) if odd or i <= j]

    def _curves(self, dynamic: DynamicStiffness) -> Columns:
        values = dynamic.values(self.frequency_unit.to_omega2(self.grid))
        finite = np.isfinite(values).all(axis=(1, 2))
        columns = {self.frequency_unit.header(): self.grid[finite]}
        parts = {"": values.real} | ({"_imag": values.imag} if dynamic.cell.damped else {})
        for suffix, part in parts.items():
            for i, j in self.entries():
                name = f"stiffness_{self.components[i]}_{self.components[j]}{suffix}"
                columns[f"{name} ({self.modulus_unit})"] = part[finite, i, j]
        return columns

    def figure_names(self) -> list[str]:
        both = self.dynamic is not None and self.dynamic.varies and self.polars(ANGLES[:1])
        return ["moduli", "moduli-frequency"] if both else ["moduli"]

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.analyses.moduli.figure import draw_frequency
        from mlattice.analyses.moduli.static_figure import draw_matrix, draw_polars

        if name == "moduli" and self.polars(ANGLES[:1]):
            draw_polars(figure, self)
        elif self.dynamic is not None:
            draw_frequency(figure, self, self.dynamic)
        else:
            draw_matrix(figure, self)


def _matrix(title: str, names: tuple[str, ...], matrix: Array) -> Listing:
    digits = 10 if len(names) <= 4 else CONSOLE_DIGITS
    rows = [
        (name, *(shown(v, digits) for v in row)) for name, row in zip(names, matrix, strict=True)
    ]
    return Listing(title, ("", *names), rows)


def _by_axis(values: dict[str, float | None] | None) -> str | None:
    if values is None:
        return None
    return ", ".join(f"{k}: {'undefined' if v is None else shown(v)}" for k, v in values.items())


def _direction(vector: Array | None) -> str | None:
    return None if vector is None else shown(vector.round(4))


def _ranges(title: str, parts: list[Any], noun: str) -> Listing:
    return Listing(title, ("from", "to", f"negative {noun}"), [(*ends(p), p.count) for p in parts])
