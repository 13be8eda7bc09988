"""Refusing a lattice, or a piece of it, whose negative springs the others do not hold."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from mlattice.config.problems import dotted, fault
from mlattice.errors import InputError, Problem
from mlattice.model.lattice import Lattice
from mlattice.model.negative import with_negative_as_odd
from mlattice.model.piece import Piece
from mlattice.model.terms import Kind
from mlattice.numerics.arrays import Array, scaled, unit_scaling
from mlattice.numerics.matrices import dense, filled_rows
from mlattice.numerics.tolerances import SPLIT_ROOT
from mlattice.solve.bloch.spectrum import GENERIC_Q
from mlattice.solve.bloch.stability import Stability, stability
from mlattice.solve.bloch.zone import zone_corners

NAMED_SPRINGS = 6

YIELDING = {1: 10**6, 2: 40, 3: 8}
"""By dimensions: the cells beyond an open side that may give way when a piece buckles."""

LOSS_FIX = "give the springs that hold it a loss_factor as large, or give it none"


def judged(lattice: Lattice) -> Lattice:
    """A new lattice as solvers take it. With odd springs it may grow, and else it must not."""
    if not lattice.negative_springs:
        return lattice
    if not lattice.odd:
        require_stable(lattice)
        return lattice
    _require_finite_growth(lattice)
    return with_negative_as_odd(lattice)


def require_stable(lattice: Lattice) -> None:
    """Refuse any lattice that is unstable, or whose negative springs' loss feeds a wave."""
    for kind in _signed_terms(lattice):
        if (found := _stability(lattice, kind)).fails_at is None:
            continue
        whole = "ribbon" if lattice.across else "lattice" if lattice.dimensions else "structure"
        where = _where(found)
        if kind == "loss":
            raise _blaming(
                lattice, f"its loss_factor is a gain, which feeds a wave{where}", LOSS_FIX
            )
        verdict = f"the {whole} as a whole is unstable{where}"
        raise _blaming(lattice, verdict + ", with its gyroscopes at rest" * lattice.gyroscopic)


def piece_instability(piece: Piece) -> InputError | None:
    """Why a piece of a stable lattice has no frequencies, or None if it has."""
    if not (piece.cells and (kinds := _signed_terms(piece.lattice))):
        return None
    springs = [dotted(problem.key) for problem in piece.lattice.negative_springs]
    names = ", ".join(springs[:NAMED_SPRINGS]) + (", ..." if len(springs) > NAMED_SPRINGS else "")
    for lattice in piece.lattices[1:]:
        if (found := _stability(lattice, "stiffness")).fails_at is not None:
            cause = f"has a pattern whose lattice is unstable{_where(found)}"
            return fault(("finite", "section"), cause, f"stiffen it, or weaken {names}")
    for kind in kinds:
        if not _is_stable(piece, kind):
            state = "is unstable" if kind == "stiffness" else "has a loss that feeds some motion"
            loose = any(side not in (None, (1.0, 1.0)) for side in piece.sides)
            parts = {"sides": loose, "defects": piece.defects, "sections": piece.sections}
            blamed = " or ".join(name for name, present in parts.items() if present)
            cause = (
                f"gives a piece that {state}, though the infinite lattice is stable: "
                f"its {blamed} leave too little to hold what is negative ({names})"
            )
            fixes = ['give sides = "fixed"'] if loose else []
            fixes += ["give milder defects"] if piece.defects else []
            return fault(("finite",), cause, ", or ".join([*fixes, "weaken what is negative"]))
    return None


def stability_notes(lattice: Lattice) -> list[str]:
    if all(_stability(lattice, kind).proved for kind in _signed_terms(lattice)):
        return []
    return [
        "Some springs are negative. A search of the zone found no unstable wave, but could not "
        "prove that there is none: some waves have next to no stiffness."
    ]


def _signed_terms(lattice: Lattice) -> list[Kind]:
    """Those that some negative spring has. A loss factor makes its loss negative too."""
    signed: tuple[Kind, ...] = ("stiffness", "loss") if lattice.negative_springs else ()
    return [k for k in signed if any(e.negative and k in e.matrices for e in lattice.elements)]


@lru_cache(maxsize=8)
def _stability(lattice: Lattice, kind: Kind) -> Stability:
    """Loading, each analysis and its notes all ask."""
    return stability(lattice, kind)


@lru_cache(maxsize=2)
def _is_stable(piece: Piece, kind: Kind) -> bool:
    from mlattice.model.continued import continued  # these load SciPy
    from mlattice.solve.finite.stability import is_stable

    return is_stable(
        continued(piece, YIELDING[len(piece.cells)]).piece if piece.open else piece, kind
    )


def _require_finite_growth(lattice: Lattice) -> None:
    """Refuse DOFs that run away with no mass or damper to slow them: no root would show that."""
    blocks = lattice.blocks
    free = blocks.mass_diagonal == 0
    if "damping" in blocks.matrices:
        free &= ~filled_rows(blocks.matrices["damping"][0])
    if not free.any():
        return
    scale = unit_scaling(blocks.stiffness_diagonal[free])
    for q in np.vstack([zone_corners(lattice.dimensions), GENERIC_Q[:, : lattice.dimensions]]):
        whole = dense(blocks.bloch_matrix("stiffness", q) + blocks.bloch_matrix("odd", q))
        if np.linalg.eigvals(scaled(whole[free][:, free], scale)).real.min() < -SPLIT_ROOT:
            verdict = "DOFs with no mass are unstable, and would run away at once"
            raise _blaming(lattice, verdict, "give them a mass, or stiffen the springs on them")


def _blaming(lattice: Lattice, verdict: str, fix: str = "") -> InputError:
    """One problem for each negative spring, at its own line."""

    def completed(problem: Problem) -> Problem:
        own = f"{problem.fix}, or stiffen the springs that hold it"
        return replace(problem, cause=f"{problem.cause}; {verdict}", fix=fix or own)

    return InputError(map(completed, lattice.negative_springs))


def _where(found: Stability) -> str:
    """The wavevector at which it fails. A lone structure has none."""
    if found.direction is not None:
        along = f" along {_vector(found.direction)}" if len(found.direction) > 1 else ""
        return f" for the longest waves, as q → 0{along}"
    assert found.fails_at is not None
    return f" at q = {_vector(found.fails_at)}" if len(found.fails_at) else ""


def _vector(q: Array) -> str:
    parts = ", ".join(f"{part:.6g}" for part in q)
    return parts if len(q) == 1 else f"({parts})"
