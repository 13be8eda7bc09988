"""The result of `topology` in 2D."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mlattice.analyses.common.result import DesignResult
from mlattice.analyses.topology.entries import (
    DirectGap,
    GapWithChern,
    Maxwell,
    Touching,
    ValleyChern,
    described,
)
from mlattice.report.console import Listing, facts, shown
from mlattice.report.marks import ends
from mlattice.report.serial import Columns, unlisted
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.topology.curvature import Curvature
from mlattice.solve.topology.maxwell import ZeroModes
from mlattice.solve.topology.plane import Plane

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CURVATURE, ZERO_MODES = "topology-curvature", "topology-zero-modes"


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaneTopology(DesignResult):
    """Each band and the next are parted by a gap or by a direct gap, or else they touch."""

    command = "topology"

    convention: str
    gauge: str
    gaps: list[GapWithChern]
    direct_gaps: list[DirectGap]
    touching: list[Touching]
    maxwell: Maxwell | None
    spectrum: Spectrum = unlisted()
    plane: Plane = unlisted()
    curvatures: dict[int, Curvature] = unlisted()
    """By the number of bands."""
    zero_modes: ZeroModes | None = unlisted()

    def listings(self) -> list[Listing]:
        symbol = self.frequency_unit.symbol
        gaps = [
            (n, *ends(gap), gap.bands, gap.chern, gap.edge_waves, _valleys(gap.valleys))
            for n, gap in enumerate(self.gaps, start=1)
        ]
        headers = ("gap", "from", "to", "bands below", "Chern number", "edge waves", "valleys")
        listings = [
            facts(("Convention", self.convention), ("Gauge", self.gauge)),
            Listing(f"Band gaps ({symbol})", headers, gaps),
        ]
        if self.direct_gaps:
            title = f"Bands apart at every wavevector, but with no gap for edge waves ({symbol})"
            direct = [
                (e.bands, e.chern, _valleys(e.valleys), _where(e), shown(e.frequencies, 6))
                for e in self.direct_gaps
            ]
            columns = ("bands below", "Chern number", "valleys", "closest at", "frequencies")
            listings.append(Listing(title, columns, direct))
        if self.touching:
            title = f"Bands that touch, and have no Chern number between them ({symbol})"
            rows = [(each.bands, _where(each), each.frequency) for each in self.touching]
            listings.append(Listing(title, ("bands", "at", "frequency"), rows))
        return listings + (_maxwell_listings(self.maxwell) if self.maxwell else [])

    def tabulate(self) -> dict[str, Columns]:
        unit, gaps = self.frequency_unit, self.gaps
        tables: dict[str, Columns] = {
            "topology": {
                "gap": list(range(1, len(gaps) + 1)),
                unit.header("lo"): [gap.lo for gap in gaps],
                unit.header("hi"): [gap.hi for gap in gaps],
                "bands": [gap.bands for gap in gaps],
                "chern": [gap.chern for gap in gaps],
                "valley_chern": [gap.valleys and gap.valleys[0].chern for gap in gaps],
                "opposite_valley_chern": [gap.valleys and gap.valleys[1].chern for gap in gaps],
            }
        }
        if self.curvatures:
            tables[CURVATURE] = self._curvature_table()
        if self.zero_modes and self.zero_modes.cuts:
            tables[ZERO_MODES] = _decay_table(self.zero_modes)
        return tables

    def _curvature_table(self) -> Columns:
        """A row for each plaquette, at its centre in the first zone."""
        plane, maps = self.plane, self.curvatures
        q = plane.folded(np.vstack([each.q for each in maps.values()]))
        k = q @ plane.reciprocal
        areas = plane.area * np.concatenate([each.widths for each in maps.values()]) ** 2
        return {
            "bands": np.repeat(list(maps), [len(each.flux) for each in maps.values()]),
            **{f"q{axis + 1} (reciprocal vectors)": q[:, axis] for axis in range(2)},
            **{f"k{name} (rad/length)": k[:, axis] for axis, name in enumerate(plane.names)},
            "area (rad^2/length^2)": areas,
            "curvature (length^2)": np.concatenate([each.flux for each in maps.values()]) / areas,
        }

    def figure_names(self) -> list[str]:
        names = [self.command]
        names += [CURVATURE] if any(each.flux.any() for each in self.curvatures.values()) else []
        return names + ([ZERO_MODES] if self.zero_modes and self.zero_modes.cuts else [])

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.analyses.topology import plane_figures as figures

        others = {CURVATURE: figures.draw_curvature, ZERO_MODES: figures.draw_zero_modes}
        others.get(name, figures.draw_gaps)(figure, self)


def _valleys(valleys: list[ValleyChern] | None) -> str | None:
    return ", ".join(f"{each.name} {each.chern:+.3f}" for each in valleys or ()) or None


def _where(entry: DirectGap | Touching) -> str:
    return described(entry.q, entry.point)


def _maxwell_listings(maxwell: Maxwell) -> list[Listing]:
    bulk = {
        "none": "none away from Γ",
        "lines": f"lines of them, as through {described(maxwell.line_q or ())}",
        "everywhere": "at every wavevector: the constraints are not independent",
    }.get(maxwell.bulk_zero_modes, maxwell.bulk_zero_modes)
    listings = [
        facts(
            ("Zero modes of the bulk", bulk),
            ("Polarisation", maxwell.polarisation or "undefined, because of those"),
            ("In lattice vectors", maxwell.in_vectors),
            title="Maxwell lattice",
        )
    ]
    if maxwell.weyl_points:
        points = [(shown(p.q, 6), shown(p.k, 6), p.winding) for p in maxwell.weyl_points]
        listings.append(Listing("Weyl points", ("q", "k", "winding"), points))
    if maxwell.sides:
        rows = [(each.side, each.q_from, each.q_to, each.zero_modes) for each in maxwell.sides]
        title = "Zero modes at each free side, for each wavenumber q along it"
        listings.append(Listing(title, ("side", "|q| from", "to", "zero modes"), rows))
    return listings


def _decay_table(modes: ZeroModes) -> Columns:
    """A row for each zero mode of a ribbon, at each wavenumber along it."""
    decays = [cut.decays for cut in modes.cuts]
    return {
        "across_vector": np.repeat([1, 2], [each.size for each in decays]),
        "q (2pi/period)": np.concatenate(
            [np.repeat(cut.q, cut.roots.shape[1]) for cut in modes.cuts]
        ),
        "decay (Np/cell)": np.concatenate([each.ravel() for each in decays]),
    }
