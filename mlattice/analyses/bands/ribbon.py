"""What `bands` adds for a ribbon or a slab: its bulk, and the branches in the bulk's gaps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.analyses.common.gaps import gaps_of
from mlattice.analyses.common.result import Place, place
from mlattice.config.design import Design
from mlattice.numerics.arrays import Array
from mlattice.report.console import Listing, shown
from mlattice.report.serial import Columns
from mlattice.solve.bloch.choice import has_default_bands, spectrum_of
from mlattice.solve.bloch.complex_bands import root_error
from mlattice.solve.bloch.gaps import Gaps, common_gaps
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.ribbon.bound_waves import INSIDE
from mlattice.solve.ribbon.projection import projected_bands
from mlattice.units import Unit

CELL_DECIMALS = 2
"""Of a branch's mean cell, which changes along it by far more."""

FEW_DIGITS = 6
"""A ribbon's complex roots get a note if fewer are right."""


@dataclass(frozen=True)
class GapBranch:
    """A branch of the ribbon's bands, as far as it lies in a gap of the bulk."""

    lo: float
    hi: float
    side: str
    """The name of a side, or "inside"."""
    cell: Place
    q: Place
    frequency: float
    """The mean cell, the wavevector and the frequency of its wave that is bound most tightly."""
    direction: str | None
    """Along the ribbon's vector: "forward", "backward", "both" or "none". None in a slab."""
    net: int | None
    """1 or −1 if it crosses the gap forward or backward, and else 0."""


@dataclass(frozen=True)
class BulkGap:
    lo: float
    hi: float
    branches: list[GapBranch]
    net: dict[str, int] | None
    """For each side, the sum over its branches. None in a slab."""


@dataclass(frozen=True, eq=False)
class Bulk:
    """The lattices that a ribbon's wide domains are cut from."""

    spectra: Sequence[Spectrum]
    infinite: Array
    """A mask of the vectors along which the ribbon repeats."""
    q: Array
    """Of the ribbon's path."""

    @classmethod
    def of(cls, design: Design, spectrum: Spectrum, q: Array) -> "Bulk | None":
        """With as many bands as fill those of the ribbon's `spectrum`. None for no ribbon."""
        if (ribbon := design.compiled.ribbon) is None:
            return None
        count = math.ceil(spectrum.count / ribbon.lattice.width) + 1
        spectra = [
            spectrum_of(bulk, lowest=count if has_default_bands(bulk) else None)
            for bulk in ribbon.bulks
        ]
        return cls(spectra, np.array(ribbon.infinite), q)

    @cached_property
    def projected(self) -> list[Array]:
        """For each lattice, the least and the greatest ω², shape (2, q, band)."""
        return [projected_bands(each, self.infinite, self.q) for each in self.spectra]

    def table(self, wavevectors: Columns, unit: Unit) -> Columns:
        """A row for each wavevector, lattice and band. `wavevectors` are the path's columns."""
        counts = [each.shape[2] for each in self.projected]
        lo, hi = unit.from_omega2(np.concatenate(self.projected, axis=2)).reshape(2, -1)
        return {
            **{name: np.repeat(column, sum(counts)) for name, column in wavevectors.items()},
            "domain": np.tile(np.repeat(np.arange(len(counts)), counts), len(self.q)) + 1,
            "band": np.tile(np.concatenate([np.arange(n) for n in counts]), len(self.q)) + 1,
            unit.header("lo"): lo,
            unit.header("hi"): hi,
        }


def bulk_gaps(design: Design, bulk: Bulk, own: Gaps) -> tuple[list[BulkGap], list[str]]:
    """Those that all domains share, and notes. `own` are the ribbon's gaps."""
    from mlattice.solve.ribbon.branches import branches_in  # loads SciPy

    spectrum, unit = own.spectrum, design.frequency_unit
    shared = common_gaps([gaps_of(design, each) for each in bulk.spectra])
    # The ribbon's bands that are left out all lie above `reach`.
    whole = spectrum.complete or not shared.gaps
    reach = np.inf if whole else spectrum.values(bulk.q)[:, -1].min()
    solved = [gap for gap in shared.gaps if gap.hi.omega2 <= reach]
    found = []
    for gap in solved:
        branches = [
            GapBranch(
                unit.value(each.lo),
                unit.value(each.hi),
                each.tightest.side,
                place([round(cell, CELL_DECIMALS) for cell in each.tightest.cells]),
                place(each.tightest.q),
                unit.value(each.tightest.omega2),
                each.direction,
                each.net,
            )
            for each in branches_in(spectrum, gap)
        ]
        ends = unit.value(gap.lo.omega2), unit.value(gap.hi.omega2)
        found.append(BulkGap(*ends, branches, _net_counts(design, branches)))
    notes = []
    if len(solved) < len(shared.gaps):
        notes.append(
            f"The bulk's gap up to {unit.about(shared.gaps[len(solved)].hi.omega2)} reaches past "
            "the ribbon's bands that are solved, so it is left out, with any above it. "
            "A larger --lowest takes it in."
        )
    loose = [n for n, gap in enumerate(found, 1) if any(b.side == INSIDE for b in gap.branches)]
    if loose and not design.piece.defects and all(a.sides for a in design.lattice.across):
        notes.append(
            f"In the bulk's gap {loose[0]}, a branch is bound to neither side. "
            "The ribbon is too narrow to keep the sides apart, so their net counts may miss "
            "the Chern number. Give it more cells."
        )
    if len(bulk.spectra) > 1:
        notes.append(
            f"The ribbon has {len(bulk.spectra)} domains. Bulk gaps are those that all have."
        )
    return found, notes


def skin_note(spectrum: Spectrum, q: Array) -> list[str]:
    """That a ribbon's complex roots have lost digits, at these wavevectors or at a few others.

    Those are a generic one, and the zone's centre and corner, where bonds may cancel.
    """
    lattice = spectrum.lattice
    if not lattice.across or lattice.lossless or lattice.reciprocal or spectrum.partial:
        return []
    q = np.vstack([q, spectrum.generic_q[:1], np.outer([0, 0.5], np.ones(lattice.dimensions))])
    error, worst = max((root_error(spectrum, point[None]), point.tolist()) for point in q)
    if error < 10.0**-FEW_DIGITS:
        return []
    return [
        f"At and near q = {shown(place(worst), 4)}, frequencies and growth rates may be wrong by "
        f"{error:.0e} of the highest frequency: the waves pile up at a side, which makes their "
        "roots ill-conditioned. A narrower ribbon keeps more digits."
    ]


def _net_counts(design: Design, branches: Sequence[GapBranch]) -> dict[str, int] | None:
    if design.lattice.dimensions > 1:
        return None
    counts = {name: 0 for across in design.lattice.across for name in across.sides or ()}
    for branch in branches:
        counts[branch.side] = counts.get(branch.side, 0) + (branch.net or 0)
    return counts


def bulk_listings(gaps: Sequence[BulkGap], unit: Unit) -> list[Listing]:
    def net(gap: BulkGap) -> str | None:
        one_way = [f"{side} {count:+d}" for side, count in (gap.net or {}).items() if count]
        return ", ".join(one_way) or None

    rows = [(n, gap.lo, gap.hi, len(gap.branches), net(gap)) for n, gap in enumerate(gaps, 1)]
    branches = [
        (n, shown(each.lo, 5), shown(each.hi, 5), each.side, shown(each.cell), each.direction)
        for n, gap in enumerate(gaps, 1)
        for each in gap.branches
    ]
    headers = ("gap", "from", "to", "branches", "forward less backward")
    listings = [Listing(f"Gaps of the bulk ({unit.symbol})", headers, rows)]
    columns = ("gap", "from", "to", "side", "cell", "direction")
    title = f"Branches in the bulk's gaps ({unit.symbol})"
    return [*listings, Listing(title, columns, branches)] if branches else listings
