"""The items in the summary of a 2D lattice. Frequencies are in the design's unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mlattice.analyses.common.gaps import BandGap
from mlattice.model.piece import SIDE_NAMES
from mlattice.numerics.arrays import Array
from mlattice.solve.topology.approach import Approach
from mlattice.solve.topology.chern import Group
from mlattice.solve.topology.maxwell import ZeroModes
from mlattice.solve.topology.plane import Plane
from mlattice.units import Unit

VALLEY_DECIMALS = 3
"""The grid leaves an error in the last of them."""

PLACE_DECIMALS = 9
"""Of q and of lattice vectors. More are round-off."""


@dataclass(frozen=True)
class ValleyChern:
    """The Berry flux over 2π through the half of the zone that is nearer to a valley."""

    name: str
    q: list[float]
    k: list[float]
    chern: float


@dataclass(frozen=True)
class GapWithChern(BandGap):
    """A band gap, and the topology of all bands below it."""

    chern: int | None
    """None if it could not be made certain."""
    bands: int
    edge_waves: str | None
    """Which way they run round a piece, on balance."""
    valleys: list[ValleyChern] | None
    """Where inversion is broken."""


@dataclass(frozen=True)
class DirectGap:
    """The lowest bands lie below the next at every wavevector, but overlap it in frequency."""

    bands: int
    chern: int | None
    valleys: list[ValleyChern] | None
    q: list[float]
    """Where they come closest."""
    point: str | None
    frequencies: list[float]
    """Of the two bands there."""

    @classmethod
    def of(cls, group: Group, plane: Plane, unit: Unit) -> Self:
        closest = group.closest
        return cls(
            closest.bands,
            group.chern,
            valley_entries(group, plane),
            _listed(closest.q),
            plane.name_of(closest.q),
            [unit.value(closest.lo), unit.value(closest.hi)],
        )


@dataclass(frozen=True)
class Touching:
    """One place where two bands meet, so that those below have no Chern number."""

    bands: list[int]
    q: list[float]
    point: str | None
    frequency: float

    @classmethod
    def of(cls, closest: Approach, plane: Plane, unit: Unit) -> Self:
        bands, q = [closest.bands, closest.bands + 1], closest.q
        return cls(bands, _listed(q), plane.name_of(q), unit.value(closest.lo))


@dataclass(frozen=True)
class WeylPoint:
    """A wavevector at which the bulk has a zero mode."""

    q: list[float]
    k: list[float]
    winding: int


@dataclass(frozen=True)
class SideModes:
    """The zero modes of a free side, at each wavenumber along it whose size is in a range."""

    side: str
    q_from: float
    q_to: float
    zero_modes: int


@dataclass(frozen=True)
class Maxwell:
    """Of a lattice with as many constraints as DOFs."""

    bulk_zero_modes: str
    """Away from Γ: "none", "Weyl points", "lines" or "everywhere"."""
    polarisation: list[float] | None
    """Cartesian. It points to the sides that gain zero modes."""
    in_vectors: list[float] | None
    weyl_points: list[WeylPoint]
    line_q: list[float] | None
    """A wavevector on a line of zero modes."""
    sides: list[SideModes]

    @classmethod
    def of(cls, modes: ZeroModes, plane: Plane) -> Self:
        if not modes.cuts:
            return cls("everywhere", None, None, [], None, [])
        if modes.on_line is not None:
            return cls("lines", None, None, [], _listed(modes.on_line), [])
        sides = [
            SideModes(side, round(start, PLACE_DECIMALS), round(stop, PLACE_DECIMALS), counts[end])
            for cut, names in zip(modes.cuts, SIDE_NAMES, strict=False)
            for end, side in enumerate(names)
            for start, stop, *counts in cut.ranges()
        ]
        if modes.polarisation is None:
            points = [
                WeylPoint(_listed(q), (q @ plane.reciprocal).tolist(), winding)
                for q, winding in modes.weyl_points
            ]
            return cls("Weyl points", None, None, points, None, sides)
        steps = _listed(modes.polarisation)
        return cls("none", (np.array(steps) @ plane.vectors).tolist(), steps, [], None, sides)


def valley_entries(group: Group, plane: Plane) -> list[ValleyChern] | None:
    if group.valleys is None:
        return None
    return [
        ValleyChern(
            valley.name,
            _listed(valley.q),
            (valley.q @ plane.reciprocal).tolist(),
            round(valley.chern, VALLEY_DECIMALS),
        )
        for valley in group.valleys
    ]


def described(q: Sequence[float] | Array, point: str | None = None) -> str:
    """A wavevector for a sentence, with its name if it has one."""
    numbers = ", ".join(f"{round(part, 6) + 0.0:.6g}" for part in q)
    return f"q = ({numbers})" + (f", which is {point}" if point else "")


def _listed(values: Array) -> list[float]:
    return list((values.round(PLACE_DECIMALS) + 0.0).tolist())
