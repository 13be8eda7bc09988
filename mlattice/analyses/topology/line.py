"""`topology` of a 1D lattice."""

from dataclasses import replace

import numpy as np

from mlattice.analyses.common.gaps import gap_search, gaps_of
from mlattice.analyses.common.notes import gap_notes, undamped_note
from mlattice.analyses.common.running import analysing
from mlattice.analyses.topology import ANALYSIS
from mlattice.analyses.topology.result import GapWithPhase, SectionPhases, Topology
from mlattice.config.design import Design
from mlattice.model.lattice import Lattice
from mlattice.solve.bloch.choice import has_default_bands, spectrum_of
from mlattice.solve.bloch.gaps import Gaps
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.bloch.zak import zak_phases
from mlattice.solve.topology.pinning import needs_pinning, pinned
from mlattice.units import Unit

ORIGIN = "the period starts at cell 1, with the nodes that the config puts in it"
GAUGE = "periodic: all DOFs of a period share one phase, u(q + 1) = u(q)"

ORIGIN_OF_FACES = "the period runs from its left face to its right"
ORIGIN_OF_BEAMS = "the period is the cell's nodes and the whole beams that start at them"

PINNING = 1e-7
"""Where gyroscopes need a spring to the ground: its ω², as a share of the narrowest gap."""


def line_topology(design: Design) -> Topology:
    """The Zak phase of all bands below each gap, and whether symmetry quantises it."""
    unit = design.frequency_unit
    with analysing(design, "topology", ANALYSIS.needs) as lattice:
        sections = design.piece.sections
        # Phases compare only from one origin, so each pattern is continued back to cell 1.
        patterns = [tuple(np.roll(part.pattern, part.start).tolist()) for part in sections]
        lattices = [lattice, *(replace(lattice, pattern=pattern) for pattern in patterns)]
        lowest = gap_search(design).lowest if has_default_bands(lattice) else None
        spectra = [spectrum_of(each, "full", lowest) for each in lattices]
        # A reduced cell finds the gaps far sooner, but its shapes are not symmetric to round-off.
        quick = (
            [spectrum_of(each, lowest=lowest) for each in lattices]
            if spectra[0].sparse
            else spectra
        )
        searches = [gaps_of(design, spectrum) for spectrum in quick]
        gaps = [_with_phases(s, found, unit) for s, found in zip(spectra, searches, strict=True)]
    notes = undamped_note(lattice, "the gaps and the phases")
    notes += [note for found in searches for note in gap_notes(found, unit)]
    if not spectra[0].complete:
        why = "meshed" if lattice.meshed else "large"
        notes.append(f"The cell is {why}, so only its lowest {spectra[0].count} bands are solved.")
    if not all(gap.quantised for found in gaps for gap in found):
        notes.append(
            "No mirror symmetry maps the period onto itself, so a phase can take any value "
            "and protects no mode."
        )
    return Topology(
        design=design,
        origin=_origin(lattice),
        gauge=GAUGE,
        gaps=gaps[0],
        sections=[
            SectionPhases(part.start + 1, g) for part, g in zip(sections, gaps[1:], strict=True)
        ],
        spectra=quick,
        notes=notes,
    )


def _origin(lattice: Lattice) -> str:
    if lattice.shared_faces:
        return ORIGIN_OF_FACES
    return ORIGIN_OF_BEAMS if lattice.meshed else ORIGIN


def _with_phases(spectrum: Spectrum, found: Gaps, unit: Unit) -> list[GapWithPhase]:
    if found.gaps and needs_pinning(found):
        widths = [min(gap.hi.omega2 - gap.lo.omega2, spectrum.low_scale) for gap in found.gaps]
        spectrum = pinned(spectrum, min(widths), PINNING)
    return [
        GapWithPhase.of(gap, unit, zak.phase, zak.group_phase, zak.bands, zak.quantised)
        for gap, zak in zip(found.gaps, zak_phases(spectrum, found.gaps), strict=True)
    ]
