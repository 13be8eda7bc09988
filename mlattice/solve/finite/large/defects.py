"""The gap modes of a piece of large cells, on reduced cells whose residuals bound their error."""

from dataclasses import replace
from functools import partial

import numpy as np

from mlattice.model.assembly import Assembly
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array
from mlattice.numerics.slicing import Window
from mlattice.solve.bloch.gaps import ON_EDGE, Gaps
from mlattice.solve.bloch.large.synthesis import SynthesisSpectrum
from mlattice.solve.finite.defects import GapModes, Solver, find_defects
from mlattice.solve.finite.full import assembled
from mlattice.solve.finite.large.piece import ReducedPiece, all_slots, sample_of
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.residuals import Motions, Residuals, refined

MODE_ERROR = 2e-6
"""The most energy that a cell's residual may have, as a share of the cell's."""

TRIAL_ERROR = 2e-5
"""The same for the trial motions, which only have to bring every mode into its gap."""

TRIAL_PLACES, TRIAL_MOTIONS, TRIAL_STEPS = (0.2, 0.97), 3, 3
"""Trial motions are random loads after so many steps of inverse iteration, at these shares of each
gap. A reduced mode is too high, so it is at the upper edge that one could be lost."""

MOST_JUDGED = 40
"""Of many modes, so many are judged, from the lowest to the highest."""


def find_reduced_defects(
    piece: Piece, gaps: Gaps, solver: Solver, between: tuple[float, float] | None
) -> tuple[GapModes, ReducedPiece, float]:
    """The modes, the piece that they are of, and the bound on their frequencies' relative error.

    The basis first learns what the piece does at frequencies inside the gaps. Then it grows until
    the modes themselves have small residuals.
    """
    spectrum = gaps.spectrum
    assert isinstance(spectrum, SynthesisSpectrum)
    lo, hi = between or (0.0, np.inf)
    ends = [(max(gap.lo.omega2, lo), min(gap.hi.omega2, hi)) for gap in gaps.gaps]
    levels = [a + share * (b - a) for a, b in ends if a < b for share in TRIAL_PLACES]
    basis, task = spectrum.basis, "fitting the reduced cell to the piece"
    if levels:
        basis = refined(basis, partial(_trials, sample_of(piece, ()), levels), task).basis
    searches: list[GapModes] = []

    def judge(basis: Basis) -> tuple[Residuals, float]:
        """Find the modes afresh, and take the residuals of each cell in them."""
        reduced = ReducedPiece(piece, basis)
        searches.append(find_defects(reduced.piece, spectrum, gaps, solver, between))
        modes = [each.mode for each in searches[-1].modes]
        chosen = np.unique(np.linspace(0, len(modes) - 1, min(len(modes), MOST_JUDGED)).astype(int))
        groups = [
            reduced.motions(mode.cells, mode.displacements, mode.omega2, forced=False)
            for mode in (modes[index] for index in chosen)
        ]
        return Residuals(basis, groups), MODE_ERROR

    residuals = refined(basis, judge, task)
    reduced, found = ReducedPiece(piece, residuals.basis), searches[-1]
    modes = tuple(replace(each, mode=reduced.mode(each.mode)) for each in found.modes)
    margin = max(found.edge_margin, 2 * TRIAL_ERROR)
    # The cells' energies, each with the mean added, come to twice the mode's.
    bound = 2 * float(residuals.errors.max(initial=0))
    return replace(found, modes=modes, edge_margin=margin), reduced, bound


def _trials(piece: Piece, levels: list[float], basis: Basis) -> tuple[Residuals, float]:
    """The residuals of motions that are made mostly of the piece's modes near each ω²."""
    reduced = ReducedPiece(piece, basis)
    assembly = assembled(reduced.piece)
    return Residuals(basis, [m for at in levels for m in _near(reduced, assembly, at)]), TRIAL_ERROR


def _near(reduced: ReducedPiece, assembly: Assembly, omega2: float) -> list[Motions]:
    """x ← (K − ω²M)⁻¹Mx from random x."""
    omega2, solve = assembly.pencil.shifted_solver(Window(omega2, omega2 * (1 + ON_EDGE), 0, 0))
    motions: Array = np.random.default_rng(0).standard_normal((assembly.size, TRIAL_MOTIONS))
    for _ in range(TRIAL_STEPS):
        before = motions / np.abs(motions).max()
        motions = solve(assembly.mass @ before)
    slots = all_slots(reduced.piece)
    return [
        reduced.motions(
            slots, assembly.by_cell(x), omega2, forced=False, inertia=assembly.by_cell(a)
        )
        for x, a in zip(motions.T, before.T, strict=True)
    ]
