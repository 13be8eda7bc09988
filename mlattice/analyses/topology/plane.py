"""`topology` of a 2D lattice."""

import numpy as np

from mlattice.analyses.common.gaps import gap_search, spectrum_for, zone_grid
from mlattice.analyses.common.notes import bulk_note, gap_notes, undamped_note
from mlattice.analyses.common.running import analysing
from mlattice.analyses.topology import ANALYSIS
from mlattice.analyses.topology.entries import (
    DirectGap,
    GapWithChern,
    Maxwell,
    Touching,
    described,
    valley_entries,
)
from mlattice.analyses.topology.plane_result import PlaneTopology
from mlattice.config.design import Design
from mlattice.config.problems import fault
from mlattice.solve.bloch.choice import is_large
from mlattice.solve.bloch.gaps import Gap, Gaps, find_gaps
from mlattice.solve.topology.chern import MOST_PAIRS, Group, band_groups
from mlattice.solve.topology.compatibility import maxwell_determinant
from mlattice.solve.topology.maxwell import ZeroModes, zero_modes
from mlattice.solve.topology.plane import Plane
from mlattice.units import Unit

CONVENTION = (
    "C = ∫Ω d²k/2π, with Ω = ∇×i⟨u|∇u⟩ for waves u·exp i(k·r − ωt). With {} to the right and {} "
    "upwards, C more edge waves run clockwise round a piece than anticlockwise"
)
GAUGE = "each DOF's Bloch phase is taken at its own position, and waves are normalised by mass"

NAMED_TOUCHES = 3

BARELY_DECAYS = 1e-3
"""Nepers a cell. Nodes that are in line but for the digits typed leave less."""


def plane_topology(design: Design) -> PlaneTopology:
    """All that can be said of the lattice, even if that is only where its bands touch."""
    unit, search = design.frequency_unit, gap_search(design)
    with analysing(design, "topology", ANALYSIS.needs) as lattice:
        solver = "auto" if is_large(lattice) else "full"
        spectrum = spectrum_for(
            design, solver, search.lowest, None if search.lowest else search.range
        )
        plane, points = Plane(lattice.vectors), zone_grid(search, spectrum)
        found = find_gaps(spectrum, points)
        groups = band_groups(found, plane, points)
        structure = design.compiled.built.structure
        determinant = maxwell_determinant(structure) if structure else None
        modes = zero_modes(determinant, plane) if determinant else None
    by_bands = {group.closest.bands: group for group in groups}
    touching = [group.closest for group in groups if group.closest.touching]
    # The search for gaps can miss a slender cone that the grid of the curvature then finds.
    gaps = [gap for gap in found.gaps if gap.hi.band not in {each.bands for each in touching}]
    gapped = {gap.hi.band for gap in gaps}
    notes = bulk_note(design) + undamped_note(lattice, "the gaps and their topology")
    notes += gap_notes(found, unit) + _group_notes(found, groups, plane)
    return PlaneTopology(
        design=design,
        convention=CONVENTION.format(*plane.names),
        gauge=GAUGE,
        gaps=[_gap(gap, by_bands.get(gap.hi.band or 0), plane, unit) for gap in gaps],
        direct_gaps=[
            DirectGap.of(group, plane, unit)
            for group in groups
            if not group.closest.touching and group.closest.bands not in gapped
        ],
        touching=[Touching.of(each, plane, unit) for each in touching],
        maxwell=Maxwell.of(modes, plane) if modes else None,
        spectrum=found.spectrum,
        plane=plane,
        curvatures={bands: g.curvature for bands, g in by_bands.items() if g.curvature},
        zero_modes=modes,
        notes=notes + (_maxwell_notes(modes) if modes else []),
    )


def require_findings(result: PlaneTopology) -> None:
    """Refuse a lattice that has no bands apart from the rest, and is no Maxwell lattice."""
    if result.gaps or result.direct_gaps or result.maxwell:
        return
    unit, touching = result.frequency_unit, result.touching
    places = [
        f"bands {each.bands[0]} and {each.bands[1]} touch at {described(each.q, each.point)}, "
        f"at {unit.quantity(each.frequency)}"
        for each in touching[:NAMED_TOUCHES]
    ]
    places += ["and so on"] if len(touching) > NAMED_TOUCHES else []
    fix = "break a symmetry to part them: inversion with unequal masses, or time reversal with spin"
    if not touching:
        places, fix = ["there is only one band"], "give the cell more DOFs"
    if not result.spectrum.complete:
        fix = f"solve more bands with lowest in [bands], or {fix}"
    with result.guarded():
        raise fault(("cell",), f"has no gap, and so no Chern number: {'; '.join(places)}", fix)


def _gap(gap: Gap, group: Group | None, plane: Plane, unit: Unit) -> GapWithChern:
    """A gap that starts at 0 has no group below it."""
    if group is None:
        return GapWithChern.of(gap, unit, 0, 0, None, None)
    way = ("clockwise" if group.chern > 0 else "anticlockwise") if group.chern else None
    valleys = valley_entries(group, plane)
    return GapWithChern.of(gap, unit, group.chern, group.closest.bands, way, valleys)


def _group_notes(found: Gaps, groups: list[Group], plane: Plane) -> list[str]:
    spectrum, notes = found.spectrum, []
    if not spectrum.complete:
        notes.append(f"Only the lowest {spectrum.count} bands are solved.")
    if spectrum.count > MOST_PAIRS + 1:
        notes.append(f"Above band {MOST_PAIRS + 1}, only the band gaps are looked at.")
    if spectrum.lattice.meshed and any(group.closest.touching for group in groups):
        notes.append("Bands that come within the mesh's error of each other count as touching.")
    apart = [group for group in groups if not group.closest.touching]
    if apart and spectrum.lattice.reciprocal:
        notes.append("With no gyroscopes, time reversal makes every Chern number 0.")
    curved = [group.curvature.flux.any() for group in apart if group.curvature]
    if curved and not any(curved):
        notes.append("The Berry curvature is zero everywhere, as where there is inversion too.")
    for group in (group for group in apart if group.curvature is None):
        bands, q = group.closest.bands, group.closest.q
        lost = "Chern number" if group.chern is None else "map and no valleys"
        notes.append(
            f"Bands {bands} and {bands + 1} nearly touch, as at {described(q, plane.name_of(q))}, "
            f"and no grid within the limit resolves the curvature there. So they get no {lost}."
        )
    if any(group.valleys for group in groups):
        notes.append(
            "Each valley has the half of the zone that is nearer to it. Its Chern number is no "
            "invariant: it only tends to ±1/2 as the gap at a Dirac point closes."
        )
    return notes


def _maxwell_notes(modes: ZeroModes) -> list[str]:
    if modes.polarisation is None:
        return []
    # Long waves always decay slowly, so the wavenumbers in the middle are judged.
    slowest = [np.abs(cut.decays[np.abs(cut.q - 0.3) < 0.1]) for cut in modes.cuts]
    note = (
        f"Some zero modes decay by less than {BARELY_DECAYS:g} Np a cell, so the lattice is close "
        "to having a line of them. The polarisation may hang on the last digits of its positions."
    )
    return [note] if min(each.min(initial=np.inf) for each in slowest) < BARELY_DECAYS else []
