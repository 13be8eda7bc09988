"""Running `attenuation`."""

import math
from collections.abc import Sequence

import numpy as np

from mlattice.analyses.attenuation import ANALYSIS, AttenuationTable
from mlattice.analyses.attenuation.result import Attenuation, GapWithDecay, Wave, WavesAt
from mlattice.analyses.common.gaps import gap_centres, gaps_of, require_reduced, spectrum_for
from mlattice.analyses.common.grids import ascending, past_top
from mlattice.analyses.common.negative_mass import microstructure
from mlattice.analyses.common.notes import gap_notes, size_notes, undamped_note
from mlattice.analyses.common.running import analysing
from mlattice.config.design import Design
from mlattice.config.problems import fault
from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.solve.bloch.finder import MOST_REDUCED_DECAY, wave_finder
from mlattice.solve.bloch.gaps import Gaps, path_gaps
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.zone import Stop, ZonePath


def attenuation(
    design: Design,
    *,
    at: Sequence[float] | Array | None = None,
    range: tuple[float, float] | None = None,
    points: int | None = None,
    direction: Sequence[int] | None = None,
    lowest: int | None = None,
) -> Attenuation:
    """The phase and decay per period of every wave, damping included.

    With odd springs or gyroscopes, the waves that go backward are given too.

    In 2D and 3D, the wavevector runs along the sum `direction` of reciprocal vectors. An option
    left as None comes from [attenuation]. Above its band, a plain chain has cosh γ = ω²/2 − 1:

    >>> cell = {"type": "mass-in-mass", "outer": {"mass": 1}}
    >>> chain = {"cell": cell, "chain": {"spring": {"k": 1}}}
    >>> [wave] = mlattice.attenuation(mlattice.load(chain), at=[3]).at[0].waves
    >>> round(wave.phase, 4), round(wave.decay, 4)
    (3.1416, 1.9248)
    """
    design, table = design.options(
        "attenuation",
        AttenuationTable,
        at=at,
        range=range,
        points=points,
        direction=direction,
        lowest=lowest,
    )
    design, unit = design.along_ribbon(), design.frequency_unit
    with analysing(design, "attenuation", ANALYSIS.needs) as lattice:
        along, frequencies = _direction(table, lattice), ascending(table.at)
        spectrum = spectrum_for(design, "auto", table.lowest, table.range, table.at)
        require_reduced(design, spectrum, "attenuation")
        start = 0.0 * along if lattice.reciprocal else -along / 2
        line = ZonePath(((Stop("", tuple(start)), Stop("", tuple(along / 2))),))
        found = gaps_of(design, spectrum) if len(along) == 1 else path_gaps(spectrum, line)
        span, centres = (
            table.range or (0.0, unit.value(past_top(found, spectrum))),
            gap_centres(found.gaps, unit),
        )
        waves = wave_finder(
            lattice,
            found.spectrum,
            along,
            unit.span(span),
            np.r_[centres, unit.to_omega2(frequencies)],
        )
        gaps = [
            GapWithDecay.of(gap, unit, min(np.vstack(waves(centre))[:, 1].tolist(), default=None))
            for gap, centre in zip(found.gaps, centres, strict=True)
            if not lattice.odd
        ]
        asked = [_waves_at(f, waves(unit.omega2(f)), lattice) for f in frequencies.tolist()]
        micro = microstructure(spectrum, lattice, unit.omega2(span[1]))
    notes = micro.notes + _notes(design, found, gaps, asked) + _way_notes(lattice, waves.growth)
    return Attenuation(
        design=design,
        direction=along if len(along) > 1 else None,
        gaps=None if lattice.odd else gaps,
        **micro.fields(unit),
        at=asked,
        range=span,
        error_bound=waves.error_bound,
        waves=waves,
        spectrum=spectrum,
        options=table,
        notes=notes + _size_notes(design, spectrum, table),
    )


def _waves_at(frequency: float, ways: tuple[Array, Array], lattice: Lattice) -> WavesAt:
    forward, backward = ([Wave(*row) for row in waves.tolist()] for waves in ways)
    return WavesAt(frequency, forward, None if lattice.reciprocal else backward)


def _direction(table: AttenuationTable, lattice: Lattice) -> Array:
    """The whole reciprocal vectors along which q runs."""
    if table.direction is None:
        return np.eye(1, lattice.dimensions, dtype=int).ravel()
    if len(table.direction) != lattice.dimensions or math.gcd(*table.direction) != 1:
        fix = f"give {lattice.dimensions} whole numbers with no common factor"
        raise fault(
            ("attenuation", "direction"), f"is {table.direction}, no lattice direction", fix
        )
    return np.array(table.direction)


def _notes(
    design: Design, found: Gaps, gaps: list[GapWithDecay], asked: list[WavesAt]
) -> list[str]:
    lattice, notes = design.lattice, []
    if not lattice.odd:
        notes += undamped_note(lattice, "the gaps' edges and the negative-mass ranges")
        notes += gap_notes(found, design.frequency_unit)
    no_decay = any(gap.centre_decay is None for gap in gaps)
    if no_decay or any(not point.waves for point in asked):
        notes.append(
            "Where no wave or decay is given, every wave falls by more than about 30 Np in one "
            "cell, which is beyond round-off, or none passes from cell to cell at all."
        )
    if lattice.dimensions > 1 and not lattice.odd:
        notes.append(
            "The gaps are those of this direction. `mlattice bands` gives the complete ones."
        )
    return notes


def _way_notes(lattice: Lattice, growth: float) -> list[str]:
    if lattice.reciprocal:
        return []
    ahead = "towards higher cell numbers" if lattice.dimensions == 1 else "along the direction"
    notes = [f"Forward waves go {ahead}, and backward ones the other way."]
    if growth:
        notes.append(
            f"Free waves grow in this lattice, at rates up to {growth:.4g}. A wave with a negative "
            "decay grows as it goes. If a disturbance also grows where it stands, no steady wave "
            "is ever seen."
        )
    return notes


def _size_notes(design: Design, spectrum: Spectrum, table: AttenuationTable) -> list[str]:
    notes = size_notes(design.lattice, spectrum, chosen=bool(table.lowest or table.range))
    faster = (
        f"The cell is reduced, so waves that fall by more than {MOST_REDUCED_DECAY:g} Np in a "
        "period are left out, unless none is slower."
    )
    return [*notes, faster] if spectrum.approximate else notes
