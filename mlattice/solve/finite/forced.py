"""The steady response of a finite piece to a harmonic drive, by a pivoted sparse solve."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mlattice.model.assembly import Assembly
from mlattice.model.terms import dissipative, dynamic_stiffness
from mlattice.numerics.arrays import Array, Sparse
from mlattice.numerics.balancing import similar
from mlattice.numerics.factor import pivoted_solver
from mlattice.solve.finite.drive import Drive, Point

RESONANT = 1e13
"""A response is infinite, to round-off, at this many times f/(K_ii + ω²M_ii)."""


@dataclass(frozen=True)
class Motion:
    """The probe moves by probe·e^{exponent}, which can be far below the smallest float.

    NaN marks an undamped resonance.
    """

    probe: Array
    exponent: Array
    source: Array


def free_row(assembly: Assembly, point: Point) -> int:
    """The point's row in the assembled matrices."""
    place = assembly.piece.places(np.array(point.cell, dtype=int), np.array(point.dof))
    return int(np.searchsorted(assembly.rows, place))


def deflection(
    assembly: Assembly, drive: Drive, omega2: float, logs: Array | None = None
) -> Array | None:
    """Solve D(iω) x = f for every free DOF. None at an undamped resonance.

    With the `logs` d of an imaginary gauge, which are 0 at the source, it gives y = e^{−d}x.
    """
    matrix = dynamic_stiffness(assembly.matrices, 1j * np.sqrt(omega2))
    matrix = matrix if logs is None else similar(matrix, logs)
    scale, source = assembly.pencil.equilibration(omega2), free_row(assembly, drive.source)
    return driven(matrix, scale, source, drive.imposed, assembly.piece.lattice.roundoff)


def driven(
    matrix: Sparse, scale: Array, source: int, imposed: bool, roundoff: float
) -> Array | None:
    """The same for any system. For an imposed displacement, the row `source` becomes x = 1."""
    load = np.zeros((len(scale), 1), dtype=matrix.dtype)
    load[source] = 1.0
    if imposed:
        held = sparse.diags_array(load[:, 0])
        others = sparse.diags_array(1 - load[:, 0])
        matrix = others @ matrix + held / scale[source] ** 2
        load /= scale[source] ** 2
    try:
        motion = pivoted_solver(matrix, scale)(load)[:, 0]
    except np.linalg.LinAlgError:
        return None
    gain = np.abs(motion / scale).max() / abs(load[source, 0] * scale[source])
    limit = min(RESONANT, 1 / roundoff)
    return motion.astype(complex) if gain < limit else None


def powers(assembly: Assembly, drive: Drive, omega2: float, motion: Array) -> tuple[float, float]:
    """The mean power put in, ½ Re(f* iωx), and that which damping takes out, ½ ω xᴴ(ωC + H)x."""
    omega = float(np.sqrt(omega2))
    source = free_row(assembly, drive.source)
    matrices = assembly.matrices
    force = (dynamic_stiffness(matrices, 1j * omega) @ motion)[source] if drive.imposed else 1.0
    losses = {kind: matrices[kind] for kind in dissipative(matrices)}
    lost = (
        omega * np.vdot(motion, dynamic_stiffness(losses, 1j * omega) @ motion).imag
        if losses
        else 0
    )
    return float((np.conj(force) * 1j * omega * motion[source]).real / 2) + 0.0, float(lost / 2)
