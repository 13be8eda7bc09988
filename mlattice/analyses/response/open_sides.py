"""What `response` adds for open sides: the waves that pass and return, and the margin's echo."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mlattice.config.design import Design
from mlattice.config.problems import plural
from mlattice.model.piece import SIDE_NAMES
from mlattice.numerics.arrays import Array
from mlattice.progress import tracked
from mlattice.report.console import Listing, brief_error, shown
from mlattice.report.serial import Columns

if TYPE_CHECKING:
    from mlattice.solve.open.ends import OpenEnds, Scattering
    from mlattice.solve.open.margin import Margin

MOST_ROWS, MOST_LISTED = 500_000, 40
"""Of the table of every pair of waves, which is thinned to fit; and of the console's list."""

SHARE_DECIMALS = 18
"""On the console. A share is a squared amplitude, so its round-off lies far below ε."""

ECHO_SHARES = (1 / 6, 1 / 2, 5 / 6)
"""Of the range: where the margin's reflection is computed, if no frequency is asked for."""

LOUD_ECHO = 0.05
"""A margin that returns more than this share of the power gets a note."""

ON_EDGE = "This is a band edge, where a wave stands still: values are limits from inside the band."

UNRESOLVED = (
    "Round-off hides which way the waves go: the frequency is too low for the stiffness, or lies "
    "on a flat band."
)


@dataclass(frozen=True, eq=False)
class IncomingWave:
    """A wave that arrives at one end, and the shares of its power that leave."""

    side: str
    wave: int
    """From 1, the shortest first."""
    q: float
    group_velocity: float
    transmission: float
    reflection: float
    transmitted: Array
    reflected: Array
    """The same two, by the wave that leaves."""


@dataclass(frozen=True)
class Echo:
    frequency: float
    reflection: float
    """The share of a diffuse field's power. NaN where no wave travels."""


@dataclass(frozen=True)
class AbsorbingMargin:
    cells: int
    at: list[Echo]

    @classmethod
    def of(cls, margin: "Margin", design: Design, asked: Array, span: Array) -> "AbsorbingMargin":
        """At the frequencies `asked` for or, without any, at a few across those of `span`."""
        at = asked if len(asked) else span[0] + np.array(ECHO_SHARES) * (span[-1] - span[0])
        levels = design.frequency_unit.to_omega2(at).tolist()
        shares = map(margin.reflection, tracked("the margin's reflection", levels))
        return cls(margin.depth, list(map(Echo, at.tolist(), shares)))

    def listing(self, symbol: str) -> Listing:
        rows = [
            (e.frequency, "no wave" if np.isnan(e.reflection) else brief_error(e.reflection))
            for e in self.at
        ]
        title = f"The absorbing margin, of {plural(self.cells, 'cell')}"
        return Listing(title, (f"frequency ({symbol})", "share of the power reflected"), rows)

    def notes(self) -> list[str]:
        worst = max((e.reflection for e in self.at if e.reflection > LOUD_ECHO), default=None)
        note = "The margin reflects up to {:.0%} of the power. A larger finite.margin lowers that."
        return [] if worst is None else [note.format(worst)]


@dataclass(frozen=True, eq=False)
class Scatterer:
    """A piece with two open ends, in the design's names and units."""

    ends: "OpenEnds"
    design: Design
    omega2: Array
    """Of the curves."""

    @property
    def sides(self) -> tuple[str, str]:
        return SIDE_NAMES[self.design.piece.open_axes[0]]

    @cached_property
    def curve(self) -> list["Scattering | None"]:
        return [self.ends.scattering(at) for at in tracked("frequencies", self.omega2.tolist())]

    @cached_property
    def totals(self) -> Array:
        """Over (frequency, end): the waves that arrive, and their transmission and reflection."""
        totals = np.full((len(self.omega2), 2, 3), np.nan)
        for row, found in zip(totals, self.curve, strict=True):
            if found is not None:
                row[:] = [(len(found.q[end]), *found.totals(end)) for end in (0, 1)]
        return totals

    def fields(self, omega2: float) -> dict[str, Any]:
        """Those of a `ResponseAt`."""
        if (found := self.ends.scattering(omega2)) is None:
            return {"transmission": np.nan, "reflection": np.nan, "waves": [], "note": UNRESOLVED}
        passed, returned = found.totals(0)
        fields = {"transmission": passed, "reflection": returned, "waves": self._waves(found)}
        return fields | ({"note": ON_EDGE} if found.on_edge else {})

    @property
    def _length(self) -> float:
        """Of a cell, along the open axis."""
        return float(np.linalg.norm(self.design.lattice.vectors[self.design.piece.open_axes[0]]))

    def _waves(self, found: "Scattering") -> list[IncomingWave]:
        parts = zip(
            self.sides, found.q, found.speeds, found.transmitted, found.reflected, strict=True
        )
        return [
            IncomingWave(
                side, n, float(q), float(speed * self._length), float(t.sum()), float(r.sum()), t, r
            )
            for side, *arrays in parts
            for n, (q, speed, t, r) in enumerate(zip(*arrays, strict=True), 1)
        ]

    def tables(self) -> dict[str, Columns]:
        unit = self.design.frequency_unit
        totals: dict[str, Any] = {unit.header(): unit.from_omega2(self.omega2)}
        for end, side in enumerate(self.sides):
            count, passed, returned = self.totals[:, end].T
            totals[f"waves_from_{side}"] = [None if np.isnan(n) else int(n) for n in count.tolist()]
            totals[f"transmission_from_{side} (share of power)"] = passed
            totals[f"reflection_from_{side} (share of power)"] = returned
        return {"response-scattering": totals, "response-conversion": self._pairs()}

    def _pairs(self) -> Columns:
        """A row for each frequency, each wave that arrives and each that leaves."""
        unit, length = self.design.frequency_unit, self._length
        step = 1 + int((np.nansum(self.totals[..., 0], axis=1) ** 2).sum() // MOST_ROWS)
        sampled = zip(unit.from_omega2(self.omega2).tolist(), self.curve, strict=True)
        rows = [
            (
                at,
                self.sides[end],
                i + 1,
                found.q[end][i],
                length * found.speeds[end][i],
                self.sides[to],
                j + 1,
                found.leaving_q[to][j],
                share,
            )
            for at, found in list(sampled)[::step]
            if found is not None
            for end in (0, 1)
            for to, shares in ((1 - end, found.transmitted[end]), (end, found.reflected[end]))
            for (i, j), share in np.ndenumerate(shares)
        ]
        headers = unit.header(), "from", "wave", "q (2pi/period)", "group_velocity (length/time)"
        leaving = "to", "outgoing_wave", "outgoing_q (2pi/period)", "power (share)"
        return {name: [row[n] for row in rows] for n, name in enumerate((*headers, *leaving))}

    def listings(self, points: Sequence[Any]) -> list[Listing]:
        """Of these `ResponseAt`: the totals and, where several waves arrive, each of them."""
        frequency, side = f"frequency ({self.design.frequency_unit.symbol})", self.sides[0]
        waves = [(p.frequency, w) for p in points for w in p.waves if w.side == side]
        counts = [sum(w.side == side for w in p.waves) for p in points]
        totals = [
            (
                p.frequency,
                count,
                *(_share(x) if count else "" for x in (p.transmission, p.reflection)),
            )
            for p, count in zip(points, counts, strict=True)
        ]
        title, shares = f"Power from the {side}", ("transmission", "reflection")
        listings = [Listing(title, (frequency, "waves", *shares), totals)] if totals else []
        if max(counts, default=0) > 1 and len(waves) <= MOST_LISTED:
            rows = [
                (at, w.wave, shown(w.q, 6), _share(w.transmission), _share(w.reflection))
                for at, w in waves
            ]
            listings.append(Listing(f"{title}, by wave", (frequency, "wave", "q", *shares), rows))
        return listings


def _share(share: float) -> str:
    """Round-off, as in the reflection of a perfect lattice, reads as 0."""
    return shown(round(share, SHARE_DECIMALS), 6)


def open_notes(design: Design, *, two_ended: bool) -> list[str]:
    """Which defects go on beyond the piece, and what damping does to the shares."""
    from mlattice.model.continued import goes_on  # few pieces are open

    piece, notes = design.piece, []
    if any(goes_on(defect, piece) for defect in piece.defects):
        notes.append(
            "A defect that runs the whole length of the piece, and not its whole width, goes on "
            "beyond the open sides."
        )
    if piece.margin and len(piece.open_axes) == 1:
        notes.append(
            "finite.margin has no effect here: a piece that is open along one axis is continued "
            "exactly."
        )
    if two_ended and piece.lattice.damped:
        notes.append(
            "The lattice beyond the ends is damped too, so each wave's power is taken where the "
            "piece begins or ends."
        )
    return notes
