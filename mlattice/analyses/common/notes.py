"""The notes that several analyses give."""

from mlattice.config.design import Design
from mlattice.config.problems import plural
from mlattice.config.solvable import accuracy_notes
from mlattice.model.lattice import Lattice
from mlattice.solve.bloch.choice import has_beams, has_default_bands, is_large, is_limited
from mlattice.solve.bloch.gaps import SIDES_TOUCH, Gaps
from mlattice.solve.bloch.spectrum import Spectrum
from mlattice.solve.inventory import faces_mismatch
from mlattice.units import Unit


def model_notes(design: Design) -> list[str]:
    """What was done to the input, and how many digits it leaves: for every result to repeat."""
    built = design.compiled.built
    notes = [*built.notes, *accuracy_notes(built.lattice)]
    if mesh := built.mesh:
        part = "element" if has_beams(built.lattice) else "edge"
        notes.append(
            f"The mesh has {plural(mesh.elements, mesh.element)} and {mesh.dofs:,} DOFs. "
            f"Its longest {part} is {mesh.longest:.3g}."
        )
    if built.unsure:
        limit = design.frequency_unit.about(built.unsure)
        notes.append(
            f"Do not trust frequencies, gaps or speeds below about {limit}: "
            "the stiffness is rounded to too few digits, and rigid modes are mixed with elastic "
            "ones. Export 12 digits or more."
        )
    return notes


def undamped_note(lattice: Lattice, what: str) -> list[str]:
    """That some results leave out the lattice's damping, if it has any."""
    note = f"Damping is left out of {what}: they hold for the undamped lattice."
    return [note] if lattice.damped else []


def bulk_note(design: Design) -> list[str]:
    """That the results are not the ribbon's, as those of `bands` on the same config are."""
    note = "[finite] is a ribbon, but these results are of the bulk lattice that it is cut from."
    return [note] if design.compiled.ribbon else []


def faces_note(lattice: Lattice) -> list[str]:
    note = (
        "The free cell has a rigid motion that the lattice lacks. "
        "Check that left and right list matching DOFs in the same order."
    )
    return [note] if faces_mismatch(lattice) else []


def gap_notes(gaps: Gaps, unit: Unit) -> list[str]:
    """What the search for the gaps could not prove or decide."""
    notes = []
    if not gaps.settled:
        notes.append(
            "The search for a band edge gave up before it was proved or had converged, so a gap "
            "may be narrower than stated, or the top higher. Try a larger bands.grid."
        )
    elif not gaps.proved:
        where = "In 2D and 3D" if gaps.spectrum.lattice.dimensions > 1 else "In so large a period"
        notes.append(
            f"{where} the band edges are refined from a grid, and not proved: a very narrow "
            "peak of a band could escape. A larger bands.grid tests that."
        )
    if gaps.closed:
        lattice = gaps.spectrum.lattice
        cause = "the mesh's error" if lattice.meshed else "the rounding of the matrices"
        cause = "the splitting of the beams" if has_beams(lattice) else cause
        why = f"narrower than {cause} could open"
        if lattice.across and not lattice.meshed:
            why = f"narrower than {SIDES_TOUCH:.4%}, where waves along the two sides cross"
        notes.append(
            f"Left out: {plural(len(gaps.closed), 'gap')} {why}, "
            f"the lowest at about {unit.about(gaps.closed[0])}."
        )
    return notes


def size_notes(lattice: Lattice, spectrum: Spectrum, *, chosen: bool) -> list[str]:
    """What a large cell gets by default, unless bands or a range were `chosen`."""
    if not has_default_bands(lattice):
        return slow_hint(lattice, spectrum.lowest)
    why = "meshed" if lattice.meshed else f"large, with {lattice.period.size:,} DOFs"
    note = (
        f"The cell is {why}, so its lowest {spectrum.count} "
        "bands are solved by default. --lowest N or --range LO HI chooses others."
    )
    return [] if chosen or spectrum.complete else [note]


def slow_hint(lattice: Lattice, lowest: int | None) -> list[str]:
    """That a large cell has all its bands solved, though a few would take far less time."""
    note = (
        f"All bands of this period of {lattice.period.size:,} DOFs are solved, which is slow. "
        "--lowest N solves the lowest few in far less time."
    )
    return [note] if is_large(lattice) and lowest is None and not is_limited(lattice) else []


def piece_notes(
    lattice: Lattice, spectrum: Spectrum | None, drawn: Lattice, *, chosen: bool
) -> list[str]:
    """What is left out of a piece of large cells. Its shapes are given at the DOFs of `drawn`."""
    notes = [] if spectrum is None else size_notes(lattice, spectrum, chosen=chosen)
    if spectrum is not None and not spectrum.complete:
        notes.append(f"Only the gaps among the lowest {spectrum.count} bands are known.")
    if drawn.size < lattice.size:
        notes.append(f"Shapes are given at {drawn.size:,} of a cell's {lattice.size:,} DOFs.")
    return notes
