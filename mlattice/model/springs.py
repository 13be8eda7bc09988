"""Springs, point masses and gyroscopes, as elements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mlattice.errors import Problem
from mlattice.model.lattice import Element, Tag
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Spring:
    """The force on one end for a unit motion of the other, as square matrices over a node's DOFs.

    A damper and an inerter may act in parallel with it.
    """

    stiffness: Array
    damping: Array | None = None
    inertance: Array | None = None
    loss_factor: float = 0.0
    sideways: Array | None = None
    """More stiffness, which is odd: a force across the bond for a stretch along it."""
    bias: float = 0.0
    """Its second end feels 1 + bias times the stiffness, and its first 1 − bias times."""
    negative: Problem | None = None
    """As of an `Element`."""

    def matrices(self) -> dict[Kind, Array]:
        """Its non-zero terms of the dynamic stiffness."""
        even = (self.stiffness + self.stiffness.T) / 2
        terms: dict[Kind, Array | None] = {
            "stiffness": even,
            "odd": self.stiffness - even + (0.0 if self.sideways is None else self.sideways),
            "loss": self.loss_factor * even,
            "damping": self.damping,
            "mass": self.inertance,
        }
        return {kind: term for kind, term in terms.items() if term is not None and term.any()}


def join(
    spring: Spring,
    first: Sequence[int],
    second: Sequence[int] | None,
    offset: Sequence[int],
    tags: Iterable[str],
    *,
    macro: bool,
) -> Element:
    """The spring from DOFs `first` to DOFs `second` of the cell at `offset`, or to the ground."""
    offsets = [[0] * len(offset)] * len(first) + [list(offset)] * len(second or ())
    matrices = spring.matrices()
    if second is not None:
        for kind, term in matrices.items():
            row = np.hstack([term, -term])
            matrices[kind] = np.vstack([row, -row])
        if spring.bias and spring.stiffness.any():
            row = spring.bias * np.hstack([-spring.stiffness, spring.stiffness])
            matrices["odd"] = matrices.get("odd", 0.0) + np.vstack([row, row])
    return Element(
        frozenset(tags),
        np.array([*first, *(second or ())]),
        np.array(offsets, dtype=int),
        matrices,
        macro,
        grounded=second is None,
        negative=spring.negative,
    )


def point_mass(
    mass: Array, dofs: Sequence[int], dimensions: int, *, inner: bool, tags: Iterable[str] = ()
) -> Element:
    """A mass matrix on some DOFs of one cell."""
    return Element(
        frozenset({Tag.MASS, Tag.INNER_MASS if inner else Tag.OUTER_MASS, *tags}),
        np.array(dofs),
        np.zeros((len(dofs), dimensions), dtype=int),
        {"mass": mass},
    )


def gyroscope(spin: float, dofs: Sequence[int], dimensions: int, tag: str) -> Element:
    """The force g [[0, 1], [−1, 0]] u̇ on a node's x and y, which are `dofs`."""
    return Element(
        frozenset({Tag.SPIN, tag}),
        np.array(dofs),
        np.zeros((2, dimensions), dtype=int),
        {"gyroscopic": spin * np.array([[0.0, 1.0], [-1.0, 0.0]])},
    )


@dataclass(frozen=True, eq=False)
class Chain:
    """How cells are linked in a line: one spring between the outer DOFs of neighbours."""

    spring: Spring
    pattern: tuple[float, ...] = (1.0,)
    spacing: float = 1.0

    def bond(self, outer: Sequence[int]) -> Element:
        """The spring from these DOFs to the same ones of the next cell."""
        return join(self.spring, outer, outer, [1], [Tag.BOND], macro=True)
