"""Around the work of every analysis: what it needs of a design, and how its failures read."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np

from mlattice.analyses.common.analysis import Needs
from mlattice.config.design import Design
from mlattice.config.piece import open_key
from mlattice.config.problems import Key, fault
from mlattice.config.solvable import require_solvable
from mlattice.config.stable import piece_instability
from mlattice.errors import InputError, Problem, SelfCheckError
from mlattice.model.lattice import Lattice
from mlattice.numerics.dense_eigen import Unstable
from mlattice.solve.bloch.choice import is_large, is_limited
from mlattice.threads import one_thread

THREADED_FACES = 1500
"""From so many outer DOFs on, as in a solid, a reduction's products are worth several threads."""


@contextmanager
def analysing(design: Design, command: str, needs: Needs) -> Iterator[Lattice]:
    """The design's lattice, if it meets the needs. A fault in the block is placed in the config."""
    with guarded(design):
        if refusal := unmet_need(design, command, needs):
            raise refusal
        require_solvable(design.lattice, lone_modes=not needs.regular)
        yield design.lattice


def unmet_need(design: Design, command: str, needs: Needs) -> InputError | None:
    """Why the command cannot take the design, or None if it can."""
    lattice = design.lattice
    if needs.periodic and not lattice.dimensions:
        fix = "add [chain], vectors, or left and right; `mlattice modes` takes a lone cell"
        return fault(("cell",), f"does not repeat, and `{command}` needs a lattice", fix)
    if needs.no_odd and lattice.odd:
        return fault(
            ("cell",),
            f"has odd springs, and `{command}` needs a symmetric stiffness: only then are "
            "frequencies real and modes countable",
            "remove odd = true, or use meff, bands, modes, attenuation, response or pulse",
        )
    if lattice.dimensions > needs.most_dimensions:
        cause = f"is {lattice.dimensions}D, and `{command}` has the invariants of 1D and 2D only"
        return fault(("cell",), cause, "give a lattice with one or two vectors")
    if (needs.piece or needs.stable_piece) and design.compiled.ribbon:
        fix = 'give a number in place of "infinite"; `mlattice bands` takes a ribbon'
        return fault(("finite", "cells"), f"is a ribbon, and `{command}` needs a finite piece", fix)
    if needs.piece and lattice.dimensions and design.compiled.piece is None:
        cause = f"is missing, and `{command}` needs a finite piece"
        return fault(("finite",), cause, "add [finite] with cells = ...")
    if needs.closed and design.piece.open:
        cause = f'is "open", and `{command}` needs a piece that ends: an endless one has a '
        cause += "continuum of modes"
        fix = 'give "fixed". A mode in a gap radiates nothing, so enough cells give the same one'
        return fault(open_key(design.piece, design.data["finite"]), cause, fix)
    if needs.outgoing_waves and lattice.odd and design.piece.open:
        cause = 'is "open", but odd springs feed the waves: neither its power nor its decay then '
        cause += "tells whether a wave leaves or arrives"
        fix = 'give "fixed" or "free", or follow the motion in time with `mlattice pulse`'
        return fault(open_key(design.piece, design.data["finite"]), cause, fix)
    return piece_instability(design.piece) if needs.piece or needs.stable_piece else None


@contextmanager
def guarded(design: Design) -> Iterator[None]:
    """Turn the solvers' failures into an InputError at the config's line, or a SelfCheckError."""
    with design.blamed(), one_thread() if _has_small_products(design) else nullcontext():
        try:
            yield
        except Unstable as error:
            lowest = f"ω² = {error.args[0]:.6g}" if error.args else "a negative ω²"
            cause = f"the lattice is unstable: a mode has {lowest}"
            fix = "check the signs in the stiffness matrix, or export it with more digits"
            if design.lattice.negative_springs:
                cause = "negative springs leave some part of the cell too soft for this analysis"
                fix = "weaken them, or cut the cell so that it is stable by itself"
            raise InputError(Problem(cause, fix, ("cell",))) from None
        except np.linalg.LinAlgError as error:
            raise SelfCheckError(f"a matrix factorisation failed: {error}") from error


def _has_small_products(design: Design) -> bool:
    """Whether a large cell is solved for a few bands, and has faces too small to share out."""
    lattice = design.lattice
    if not (lattice.shared_faces and is_large(lattice)):
        return False
    few = is_limited(lattice) or any(
        "lowest" in design.data.get(name, ()) for name in design.tables
    )
    return few and bool((~lattice.inner).sum() < THREADED_FACES)


@contextmanager
def advising(key: Key, flags: str) -> Iterator[None]:
    """Name the flags that carry out a solver's advice about this key. Solvers know none."""
    try:
        yield
    except InputError as error:
        raise InputError(
            replace(problem, fix=f"{problem.fix}, with {flags}") if problem.key == key else problem
            for problem in error.problems
        ) from None
