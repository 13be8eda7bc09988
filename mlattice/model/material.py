"""Isotropic, linearly elastic materials."""

from dataclasses import dataclass

EMPTY = -1
"""In place of a material's number, for a void."""


@dataclass(frozen=True)
class Material:
    """With a `loss_factor` η, every modulus is times 1 + iη."""

    name: str
    young: float
    poisson: float
    density: float
    loss_factor: float = 0.0

    @property
    def shear(self) -> float:
        """μ = E/(2(1 + ν))."""
        return self.young / (2 * (1 + self.poisson))

    @property
    def lame(self) -> float:
        """λ = 2μν/(1 − 2ν)."""
        return 2 * self.shear * self.poisson / (1 - 2 * self.poisson)
