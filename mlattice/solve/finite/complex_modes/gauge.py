"""The imaginary gauge x = e^d y, which takes the skin effect out of a piece's matrices.

Springs that are stiffer one way make every mode grow along the piece, as e^{κn}. The roots'
condition numbers then grow as e^{κN}, and a plain solve of 200 cells has no right digit. In terms
of y the roots are the same, and the growth is gone (Hatano and Nelson).
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from mlattice.model.assembly import Assembly
from mlattice.numerics.arrays import Array, scaled
from mlattice.numerics.balancing import balancing_logs, similar
from mlattice.numerics.dense_eigen import dof_omega2
from mlattice.numerics.factor import pivoted_solver
from mlattice.numerics.inertia import is_definite
from mlattice.numerics.tolerances import ROUNDOFF, SPLIT_ROOT, TINY
from mlattice.solve.bloch.complex_bands import SHIFT_FACTOR
from mlattice.solve.finite.complex_modes.roots import Quadratic, Roots, equal_roots
from mlattice.solve.finite.shapes import STILL

SYMMETRIC = 1e-9
"""An entry this near its mirror image, relatively, is equal to it. Their mean moves a root by the
square of that."""

MOST_MAGNIFIED = 1e4
"""Where e^d could magnify the error of y by more than this, the shape is solved afresh."""

UNDERFLOWING, MOST_HALVINGS = 1e-250, 30
"""An entry below this may have lost its digits. So many bisections find a share of d in which a
shape of any length neither overflows nor underflows."""


@dataclass(frozen=True, eq=False)
class Gauge:
    """A piece's matrices, and the logarithms d over its free DOFs."""

    assembly: Assembly
    logs: Array

    @cached_property
    def shift(self) -> float:
        """A real s amid the DOFs' own frequencies."""
        matrices = self.assembly.matrices
        springs = abs(matrices["stiffness"] + matrices.get("odd", 0)).max(axis=1).toarray()
        own = dof_omega2(springs, self.assembly.mass.diagonal())
        own = own[own > 0]
        return float(SHIFT_FACTOR * (own.min() * own.max()) ** 0.25) if len(own) else 1.0

    @cached_property
    def scale(self) -> Array:
        """Takes out the DOFs' units."""
        return self.assembly.pencil.equilibration(self.shift**2)

    @cached_property
    def problem(self) -> Quadratic:
        """For y over `scale`."""
        terms = {
            kind: sparse.csr_array(scaled(similar(matrix, self.logs), self.scale))
            for kind, matrix in self.assembly.matrices.items()
        }
        return Quadratic(terms, self.shift, self.assembly.piece.roundoff)

    def balanced(self) -> "Gauge":
        """The gauge in which the terms are together as near to normal as they can be."""
        parts = enumerate(self.problem.by_power)
        sizes = sum(self.shift**power * abs(part) for power, part in parts)
        return Gauge(self.assembly, self.logs + balancing_logs(sizes))

    def tilted(self, axis: int, nepers: float) -> "Gauge":
        """With so much more growth from one side of the piece to the other."""
        assembly, piece = self.assembly, self.assembly.piece
        along = assembly.row_cells[:, axis] / piece.cells[axis]
        return Gauge(assembly, self.logs + nepers * along)

    def conservative(self) -> Assembly | None:
        """The piece for y, if that is a stable one of symmetric K and M alone."""
        if self.assembly.matrices.keys() - {"stiffness", "odd", "mass"}:
            return None
        stiffness, _, mass = self.problem.by_power
        for part in (stiffness, mass):
            if (abs(part - part.T) - SYMMETRIC * abs(part)).max() > ROUNDOFF * abs(part).max():
                return None
        stiffness, mass = ((part + part.T) / 2 for part in (stiffness, mass))
        if not is_definite(stiffness, -self.problem.roundoff):
            return None
        return replace(
            self.assembly, matrices={"stiffness": stiffness.tocsc(), "mass": mass.tocsc()}
        )

    def physical(self, modes: Roots) -> Array:
        """The shapes x of modes of `problem`, each with a largest entry of about 1."""
        shapes, heights = _times_exp(modes.vectors, self.logs)
        sizes = np.log(np.abs(modes.vectors).max(axis=0))
        noisy = self.logs.max() + sizes - heights > np.log(MOST_MAGNIFIED)
        for group in equal_roots(modes.values):
            if noisy[group].any() and (again := self._with_tails(modes.only(group))) is not None:
                shapes[:, group] = again if np.iscomplexobj(shapes) else _realigned(again)
        return np.asarray(self.scale[:, None] * shapes)

    def _with_tails(self, copies: Roots) -> Array | None:
        """The shapes of one root, as the response to a force at the peak of each y.

        A mode that is bound to a defect has a tail in y far below round-off, which e^d may lift
        above the rest. Elimination gives such a tail to all its digits.
        """
        size, count = copies.vectors.shape
        loads = np.zeros((size, count), dtype=complex)
        loads[qr(copies.vectors.T, mode="r", pivoting=True)[1][:count], np.arange(count)] = 1
        s = copies.values[0] * (1 + ROUNDOFF) or SPLIT_ROOT * self.shift
        lo, hi, share = 0.0, 1.0, 1.0
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            for _ in range(MOST_HALVINGS):
                matrix = similar(self.problem.at(s), (share - 1) * self.logs).astype(complex)
                motion = pivoted_solver(matrix, np.ones(size))(loads)
                if np.isfinite(motion).all():
                    shapes = _times_exp(motion, share * self.logs)[0]
                    if (np.abs(motion[np.abs(shapes) > STILL]) > UNDERFLOWING).all():
                        return shapes
                    hi = share
                else:
                    lo = share
                share = (lo + hi) / 2
        return None


def _times_exp(vectors: Array, logs: Array) -> tuple[Array, Array]:
    """e^d times each column over its largest entry, and the logarithms of those entries."""
    sizes = np.abs(vectors)
    heights = np.where(sizes > TINY, np.log(np.maximum(sizes, TINY)) + logs[:, None], -np.inf)
    tops = heights.max(axis=0)
    return vectors / np.maximum(sizes, TINY) * np.exp(heights - tops), tops


def _realigned(shapes: Array) -> Array:
    """Real shapes, from those shapes times some complex number."""
    peaks = shapes[np.abs(shapes).argmax(axis=0), np.arange(shapes.shape[1])]
    return np.asarray((shapes / peaks).real)
