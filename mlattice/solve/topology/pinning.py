"""A weak spring to the ground, which gives a gyroscopic lattice's waves a shape at ω = 0.

A gyroscope lifts one of two rigid translations. The band that stays behind moves in ellipses that
lie along k, so its shape has no limit at Γ. With K + εM in place of K it has one. No ω² moves by
more than 2ε, so a gap much wider than that stays open, and keeps its topology.
"""

from dataclasses import replace

from mlattice.numerics.tolerances import CLEAR_OF_ZERO
from mlattice.solve.bloch.choice import spectrum_of
from mlattice.solve.bloch.gaps import Gaps
from mlattice.solve.bloch.spectrum import Spectrum

MOST_SHARE = 0.1
"""Of a gap's width: an ε that cannot close it."""


def needs_pinning(found: Gaps) -> bool:
    """Whether the lattice has gyroscopes, and a band that reaches ω = 0."""
    held = bool(found.gaps) and found.gaps[0].lo.band is None
    return found.spectrum.lattice.gyroscopic and not held


def pinned(spectrum: Spectrum, width: float, share: float) -> Spectrum:
    """The same bands with K + εM. ε is a `share` of a gap's `width`, or clear of round-off."""
    lattice, clear = spectrum.lattice, CLEAR_OF_ZERO * float(spectrum.resolution(0.0))
    omega2 = min(max(share * width, clear), MOST_SHARE * width)
    springs = [
        replace(element, matrices={"stiffness": omega2 * element.matrices["mass"]})
        for element in lattice.elements
        if "mass" in element.matrices
    ]
    held = replace(lattice, elements=(*lattice.elements, *springs))
    return spectrum_of(held, "full", spectrum.lowest)
