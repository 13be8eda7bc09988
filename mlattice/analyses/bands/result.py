"""The result of `bands`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mlattice.analyses.bands.entries import (
    BandsAt,
    Crossing,
    FloppySpring,
    JudgedNegativeMass,
    LongWaves,
)
from mlattice.analyses.bands.mesh_error import MeshError
from mlattice.analyses.bands.ribbon import BulkGap, bulk_listings
from mlattice.analyses.bands.shapes import WaveShape, shapes_listing
from mlattice.analyses.bands.tables import band_tables
from mlattice.analyses.bands.views import BandViews
from mlattice.analyses.common.gaps import BandGap, solver_facts
from mlattice.analyses.common.negative_mass import MicrostructureResult
from mlattice.analyses.common.result import Place
from mlattice.numerics.arrays import Array
from mlattice.report.console import Listing, brief_error, facts, shown
from mlattice.report.marks import ends
from mlattice.report.serial import Columns, as_json, optional, unlisted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VERDICTS = {
    "gap": "lies in a gap",
    "pass": "waves still pass",
    "partly": "partly in a gap; waves pass in the rest",
    "above": "above the top: no wave passes",
    None: "beyond the bands solved for",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Bands(MicrostructureResult):
    """The bands along a path, and the gaps over the whole zone.

    What needs real frequencies is None for a lattice with odd springs.
    """

    command = "bands"

    gaps: list[BandGap] | None = None
    top: float | None = None
    """Where the highest band ends. None unless all bands are solved."""
    edges_proved: bool | None = None
    directional_gaps: list[BandGap] | None = None
    """Those along the path that are not complete."""
    flat_bands: Array | None = None
    floppy_bands: int | None = None
    long_wave_speeds: list[LongWaves] | None = None
    dirac_points: list[Crossing] | None = None
    floppy_modes: Sequence[FloppySpring] = ()
    negative_mass: list[JudgedNegativeMass] | None
    solver: str
    solver_difference: float | None
    error_bound: float | None
    """Of a reduced cell: on the relative error of the path's frequencies."""
    bands: int
    infinite_bands: int
    unstable: bool
    growth_rate: float
    growth_q: Place = optional()
    """Of the wave that grows fastest."""
    growth_frequency: float | None = optional()
    """Its Im s, which is 0 if it runs away without oscillating."""
    at: list[BandsAt]
    shapes: list[WaveShape] | None = optional()
    """If they were asked for."""
    mesh_error: MeshError | None = optional()
    bulk_gaps: list[BulkGap] | None = optional()
    """Of a ribbon or a slab: the gaps of its bulk, and its own branches in each."""
    views: BandViews = unlisted()

    @property
    def q(self) -> Array:
        """The wavevectors of the path, shape (points, dimensions), in reciprocal vectors."""
        return self.views.samples.q

    @property
    def frequencies(self) -> Array:
        """Along the path, shape (points, bands), ascending at each point. With damping, |s|."""
        with self.guarded():
            return self.views.frequencies

    def listings(self) -> list[Listing]:
        unit, listings = self.frequency_unit.symbol, [self._facts()]
        if self.gaps is not None:
            listings.append(_gap_edges(f"Band gaps ({unit})", self.gaps))
        if self.bulk_gaps is not None:
            listings += bulk_listings(self.bulk_gaps, self.frequency_unit)
        if self.directional_gaps:
            title = f"Directional gaps, along the path only ({unit})"
            listings.append(_gap_edges(title, self.directional_gaps))
        if self.negative_mass:
            rows = [
                (*ends(part), part.count, _VERDICTS[part.verdict]) for part in self.negative_mass
            ]
            directions = self.mass_directions
            count = f"count, of {len(directions)}" if directions else "count"
            title = f"Negative mass{' of the mass tensor' if directions else ''} ({unit})"
            listings.append(Listing(title, ("from", "to", count, "verdict"), rows))
        if self.dirac_points:
            points = [(point.frequency, shown(point.q, 6)) for point in self.dirac_points]
            title = f"Dirac points, where symmetric and antisymmetric branches cross ({unit})"
            listings.append(Listing(title, ("frequency", "q"), points))
        listings += [point.listing(self.frequency_unit) for point in self.at]
        if self.shapes is not None and not self.at:
            listings.append(shapes_listing(self.shapes, self.frequency_unit))
        return listings

    def _facts(self) -> Listing:
        unit, long_waves = self.frequency_unit.symbol, self.long_wave_speeds or ()
        mesh = self.mesh_error
        return facts(
            ("Bands", self.bands),
            (f"Top ({unit})", self.top),
            (f"Flat bands ({unit})", as_json(self.flat_bands) or None),
            ("Floppy bands", self.floppy_bands or None),
            *(
                (f"Floppy {m.spring} spring", f"x : theta = {m.x:.6g} : 1")
                for m in self.floppy_modes
            ),
            *(
                (_speeds_label(w.direction), shown(w.speeds, 7))
                for w in long_waves
                if len(w.speeds)
            ),
            ("Unstable", "yes: waves grow" if self.unstable else None),
            ("Fastest growth rate", self.growth_rate if self.unstable else None),
            ("Fastest growth at q", shown(self.growth_q, 4) if self.unstable else None),
            (f"Its frequency ({unit})", self.growth_frequency),
            *solver_facts(self.solver, self.solver_difference),
            ("Error bound on the path", brief_error(self.error_bound)),
            ("Mesh error, estimated", brief_error(mesh.estimate if mesh else None)),
        )

    def tabulate(self) -> dict[str, Columns]:
        tables = band_tables(self.views)
        if self.shapes is not None:
            from mlattice.analyses.bands.shape_files import shape_tables  # loads SciPy

            tables |= shape_tables(self.shapes, self.design.lattice, self.frequency_unit)
        return tables

    def other_files(self) -> dict[str, Iterable[bytes]]:
        if not self.shapes:
            return {}
        from mlattice.analyses.bands.shape_files import vtk_files

        moving = {"bands-shapes.gif": self._animation()} if self.views.table.animate else {}
        return {**vtk_files(self.shapes, self.design.lattice), **moving}

    def figure_names(self) -> list[str]:
        contoured = self.design.lattice.dimensions == 2 and not self.design.lattice.odd
        wanted = {"bands": True, "bands-contours": contoured, "bands-shapes": self.shapes}
        return [name for name, drawn in wanted.items() if drawn]

    def draw(self, figure: "Figure", name: str) -> None:
        if name == "bands":
            from mlattice.analyses.bands.figure import draw_bands

            draw_bands(figure, self)
        elif name == "bands-contours":
            from mlattice.analyses.bands.contour_figure import draw_contours

            draw_contours(figure, self)
        else:
            from mlattice.analyses.bands.shapes_figure import WavePage

            WavePage(self.design.lattice, self.frequency_unit, self.shapes or ()).draw(figure)

    def _animation(self) -> Iterator[bytes]:
        from mlattice.analyses.bands.shapes_figure import FACETS_IN_FRAME, WavePage

        page = WavePage(
            self.design.lattice, self.frequency_unit, self.shapes or (), FACETS_IN_FRAME
        )
        yield page.animation(self.title)


def _speeds_label(direction: Array) -> str:
    along = f" along {shown(direction, 3)}" if len(direction) > 1 else ""
    return f"Long-wave speeds{along} (length/time)"


def _gap_edges(title: str, gaps: list[BandGap]) -> Listing:
    def edge(band: int | None, q: Place) -> str | None:
        return None if band is None else f"band {band}, q = {shown(q, 4)}"

    rows = [
        (
            n,
            *ends(gap),
            shown(gap.width, 6),
            f"{100 * gap.relative_width:.4g}%",
            edge(gap.lo_band, gap.lo_q),
            edge(gap.hi_band, gap.hi_q),
        )
        for n, gap in enumerate(gaps, start=1)
    ]
    return Listing(
        title, ("gap", "from", "to", "width", "of centre", "lower edge", "upper edge"), rows
    )
