"""[material.NAME]."""

from pydantic import Field

from mlattice.config.schema.values import NonNegative, Number, Positive, Table


class MaterialTable(Table):
    """An isotropic material, for solids and beams."""

    E: Positive = Field(description="Young's modulus")
    nu: Number = Field(description="Poisson's ratio, above -1 and below 0.5")
    rho: NonNegative = Field(description="Density")
    loss_factor: NonNegative = Field(0.0, description="E becomes E(1 + i·loss_factor)")
