"""The result of `topology` in 1D."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mlattice.analyses.common.gaps import BandGap
from mlattice.analyses.common.result import DesignResult
from mlattice.report.console import Listing, facts
from mlattice.report.marks import ends
from mlattice.report.serial import Columns, unlisted
from mlattice.solve.bloch.spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class GapWithPhase(BandGap):
    """Phases are in radians, within (−π, π]."""

    zak_phase: float
    """Of all bands below the gap."""
    group_phase: float
    """Of those between it and the gap before."""
    bands: int
    quantised: bool
    """Whether a mirror symmetry holds the phase to 0 or π."""


@dataclass(frozen=True)
class SectionPhases:
    """The gaps of the pattern that starts at a bond."""

    bond: int
    gaps: list[GapWithPhase]


@dataclass(frozen=True, eq=False, kw_only=True)
class Topology(DesignResult):
    """The Zak phases of the lattice, and of each further section of its piece."""

    command = "topology"

    origin: str
    gauge: str
    gaps: list[GapWithPhase]
    sections: list[SectionPhases]
    spectra: list[Spectrum] = unlisted()

    @property
    def patterns(self) -> list[SectionPhases]:
        """The lattice's own, and then the sections."""
        return [SectionPhases(1, self.gaps), *self.sections]

    def listings(self) -> list[Listing]:
        listings = [facts(("Origin", self.origin), ("Gauge", self.gauge))]
        headers = ("gap", "from", "to", "bands below", "Zak phase", "of last group", "quantised")
        for index, part in enumerate(self.patterns):
            rows = [
                (
                    n,
                    *ends(gap),
                    gap.bands,
                    angle(gap.zak_phase),
                    angle(gap.group_phase),
                    gap.quantised,
                )
                for n, gap in enumerate(part.gaps, start=1)
            ]
            title = f"Band gaps from bond {part.bond} on" if index else "Band gaps"
            listings.append(Listing(f"{title} ({self.frequency_unit.symbol})", headers, rows))
        return listings

    def tabulate(self) -> dict[str, Columns]:
        unit, gaps = self.frequency_unit, [gap for part in self.patterns for gap in part.gaps]
        columns: Columns = {
            "from_bond": [part.bond for part in self.patterns for _ in part.gaps],
            "gap": [n + 1 for part in self.patterns for n in range(len(part.gaps))],
            unit.header("lo"): [gap.lo for gap in gaps],
            unit.header("hi"): [gap.hi for gap in gaps],
            "bands": [gap.bands for gap in gaps],
            "zak_phase (rad)": [gap.zak_phase for gap in gaps],
            "group_phase (rad)": [gap.group_phase for gap in gaps],
            "quantised": [int(gap.quantised) for gap in gaps],
        }
        return {"topology": columns}

    def draw(self, figure: "Figure", name: str) -> None:
        from mlattice.analyses.topology.figure import draw_topology

        draw_topology(figure, self)


def angle(phase: float) -> str:
    """A phase in multiples of π."""
    return {0.0: "0", math.pi: "π"}.get(phase, f"{phase / math.pi:.6f}π")
