"""A beam's cross-section, and the ways in which a straight beam deforms."""

import math
from dataclasses import dataclass

import numpy as np

from mlattice.model.material import Material
from mlattice.numerics.arrays import Array

TORSION_TERMS = 200
"""Of Saint-Venant's series, whose tail falls as the fourth power: these leave 1e-11."""


@dataclass(frozen=True)
class CrossSection:
    """About its centroid, which is taken to be its shear centre too."""

    area: float
    second_moments: tuple[float, float]
    """For bending across the height, and across the width."""
    torsion_constant: float
    shear_coefficient: float

    @classmethod
    def rectangle(cls, width: float, height: float, poisson: float) -> "CrossSection":
        """With Saint-Venant's torsion constant, and Cowper's shear coefficient."""
        short, long = sorted((width, height))
        odd = np.arange(1.0, 2 * TORSION_TERMS, 2)
        series = float((np.tanh(odd * np.pi * long / (2 * short)) / odd**5).sum())
        torsion = long * short**3 / 3 * (1 - 192 / np.pi**5 * short / long * series)
        moments = width * height**3 / 12, height * width**3 / 12
        return cls(width * height, moments, torsion, 10 * (1 + poisson) / (12 + 11 * poisson))

    @classmethod
    def tube(cls, radius: float, bore: float, poisson: float) -> "CrossSection":
        """A round bar with a hole of radius `bore`, and Cowper's shear coefficient."""
        area, hollow = math.pi * (radius**2 - bore**2), (bore / radius) ** 2
        moment, solid = area * (radius**2 + bore**2) / 4, (1 + hollow) ** 2
        shear = 6 * (1 + poisson) * solid
        shear /= (7 + 6 * poisson) * solid + (20 + 12 * poisson) * hollow
        return cls(area, (moment, moment), 2 * moment, shear)


@dataclass(frozen=True)
class Deformation:
    """Stretch or twist, with one field u; or bending in one plane, with the fields w and θ.

    Per unit length, twice the energies are S u′² and ω² μ u² for one field, and
    S (θ′² + (w′ − θ)²/shear) and ω² μ (w² + rotary θ²) for two.
    """

    stiffness: float
    """S: EA, GJ or EI."""
    inertia: float
    """μ: ρA, or ρ times the polar moment in twist."""
    bending: bool = False
    shear: float = 0.0
    """EI/(κGA). It is 0 in an Euler–Bernoulli beam, where w′ = θ."""
    rotary: float = 0.0
    """I/A, or 0 in an Euler–Bernoulli beam."""

    def clamped_omega2(self, length: float, count: int) -> Array:
        """About the ω² of the lowest modes with both ends clamped, and hardly below them.

        They are those of waves with kL = nπ or, in bending, (n + ½)π on the lower branch.
        """
        k2 = ((np.arange(1, count + 1) + self.bending / 2) * np.pi / length) ** 2
        if not self.bending:
            return np.asarray(self.stiffness / self.inertia * k2)
        # The smaller root x = μω²/S of shear·rotary·x² − middle·x + k⁴ = 0.
        middle = 1 + (self.shear + self.rotary) * k2
        root = np.sqrt(middle**2 - 4 * self.shear * self.rotary * k2**2)
        return np.asarray(self.stiffness / self.inertia * 2 * k2**2 / (middle + root))


def deformations(
    section: CrossSection, material: Material, along: Array, up: Array, *, timoshenko: bool
) -> dict[str, tuple[Deformation, Array]]:
    """The four of a beam, each with its fields as rows over a node's x, y, z, rx, ry and rz.

    `along` and `up` are unit vectors at right angles: the beam's axis, and its section's height.
    """
    line_density, nothing = material.density * section.area, np.zeros(3)
    polar = material.density * sum(section.second_moments)
    found = {
        "stretch": (
            Deformation(material.young * section.area, line_density),
            np.array([[*along, *nothing]]),
        ),
        "twist": (
            Deformation(material.shear * section.torsion_constant, polar),
            np.array([[*nothing, *along]]),
        ),
    }
    sides = {"height": up, "width": np.cross(along, up)}
    for (side, across), moment in zip(sides.items(), section.second_moments, strict=True):
        rigidity, rotary = material.young * moment, moment / section.area if timoshenko else 0.0
        shear = rotary * material.young / (section.shear_coefficient * material.shear)
        found[f"bending across its {side}"] = (
            Deformation(rigidity, line_density, True, shear, rotary),
            np.array([[*across, *nothing], [*nothing, *np.cross(along, across)]]),
        )
    return found
