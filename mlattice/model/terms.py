"""The terms of the dynamic stiffness D(s) = K + K_odd + iH + s(C + G) + s²M.

Each states how it depends on the Laplace variable s, and which symmetry its matrix has. Solvers
ask for those properties, so a new term is a new name in `Kind` and a new row of `TERMS`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

Kind: TypeAlias = Literal["stiffness", "mass", "damping", "loss", "odd", "gyroscopic"]


@dataclass(frozen=True)
class Term:
    """A real matrix A that enters the dynamic stiffness as s^power·A, or as i times that."""

    power: int
    symmetric: bool = True
    """Aᵀ = A. Else it breaks reciprocity: waves at q and −q differ. G is skew. K_odd is any
    matrix: what an odd lattice's stiffness has beyond a semi-definite K."""
    hysteretic: bool = False
    """Whether it has the factor i, with the sign of the frequency."""

    @property
    def dissipative(self) -> bool:
        """Whether it takes energy out of every harmonic motion."""
        return self.symmetric and (self.hysteretic or self.power % 2 == 1)

    @property
    def hermitian(self) -> bool:
        """Whether it does no work over a cycle, so that its part of D(iω) is Hermitian."""
        return not self.hysteretic and self.symmetric == (self.power % 2 == 0)

    def coefficient(self, s: Any) -> Any:
        """What multiplies the matrix at each s, which is iω for motion as e^{+iωt}."""
        factor = s**self.power
        return factor * np.where(np.imag(s) < 0, -1j, 1j) if self.hysteretic else factor


TERMS: dict[Kind, Term] = {
    "stiffness": Term(0),
    "mass": Term(2),
    "damping": Term(1),
    "loss": Term(0, hysteretic=True),
    "odd": Term(0, symmetric=False),
    "gyroscopic": Term(1, symmetric=False),
}

CONSERVATIVE: tuple[Kind, ...] = ("stiffness", "mass")
"""The terms of K − ω²M, whose frequencies are real and can be counted. Every lattice has both."""


def dissipative(kinds: Iterable[Kind]) -> list[Kind]:
    """Those of the kinds that damp."""
    return [kind for kind in kinds if TERMS[kind].dissipative]


def hermitian(kinds: Iterable[Kind]) -> list[Kind]:
    """Those of the kinds that neither take nor give energy: K, M and the gyroscopic G."""
    return [kind for kind in kinds if TERMS[kind].hermitian]


def skew(kinds: Iterable[Kind]) -> list[Kind]:
    """Those of the kinds that break reciprocity."""
    return [kind for kind in kinds if not TERMS[kind].symmetric]


def dynamic_stiffness(matrices: Mapping[Kind, Any], s: complex) -> Any:
    """D(s) at one s, real where it can be. It takes dense or sparse matrices, or stacks."""
    factors = {kind: complex(TERMS[kind].coefficient(s)) for kind in matrices}
    real = not any(factor.imag for factor in factors.values())
    return sum(matrices[kind] * (f.real if real else f) for kind, f in factors.items())
