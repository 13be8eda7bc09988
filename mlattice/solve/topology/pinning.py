"""A weak spring to the ground, which gives a gyroscopic lattice's waves a shape at ω = 0.

A gyroscope lifts one of two rigid translations. The band that stays behind moves in ellipses that
lie along k, so its shape has no limit at Γ. With K + εM in place of K it has one. No ω² moves by
more than 2ε, so a gap much wider than that stays open, and keeps its topology.
"""

from dataclasses import replace

from mlattice.solve.bloch.choice import spectrum_of
from mlattice.solve.bloch.gaps import Gaps
from mlattice.solve.bloch.spectrum import Spectrum


def needs_pinning(found: Gaps) -> bool:
    """Whether the lattice has gyroscopes, and a band that reaches ω = 0."""
    held = bool(found.gaps) and found.gaps[0].lo.band is None
    return found.spectrum.lattice.gyroscopic and not held


def pinned(spectrum: Spectrum, omega2: float) -> Spectrum:
    """The same bands with K + εM, where ε is `omega2`."""
    lattice = spectrum.lattice
    springs = [
        replace(element, matrices={"stiffness": omega2 * element.matrices["mass"]})
        for element in lattice.elements
        if "mass" in element.matrices
    ]
    held = replace(lattice, elements=(*lattice.elements, *springs))
    return spectrum_of(held, "full", spectrum.lowest)
