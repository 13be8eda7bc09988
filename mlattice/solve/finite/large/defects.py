"""The gap modes of a piece of large cells, on reduced cells whose residuals bound their error."""

from dataclasses import replace
from functools import partial

import numpy as np

from mlattice.model.assembly import Assembly
from mlattice.model.piece import Piece, all_slots
from mlattice.numerics.arrays import Array
from mlattice.numerics.slicing import Window
from mlattice.solve.bloch.gaps import ON_EDGE, Gaps
from mlattice.solve.bloch.large.synthesis import SynthesisSpectrum
from mlattice.solve.finite.defects import GapModes, Solver, find_defects
from mlattice.solve.finite.full import assembled
from mlattice.solve.finite.large.piece import ReducedPiece, sample_of, seeded_for
from mlattice.solve.finite.shapes import Mode
from mlattice.solve.synthesis.basis import Basis
from mlattice.solve.synthesis.residuals import Motions, Residuals, grown_until_accurate

TRIAL_ERROR = 2e-5
"""The same for the trial motions, which only have to bring every mode into its gap."""

TRIAL_PLACES, TRIAL_MOTIONS, TRIAL_STEPS = (0.2, 0.97), 3, 3
"""Trial motions are random loads after so many steps of inverse iteration, at these shares of each
gap. A reduced mode is too high, so it is at the upper edge that one could be lost."""

JUDGED_AT_ONCE = 40
"""Modes whose residuals are held together. Of more, the basis grows by the worst so many."""


def find_reduced_defects(
    piece: Piece, gaps: Gaps, solver: Solver, between: tuple[float, float] | None, accuracy: float
) -> tuple[GapModes, ReducedPiece, float]:
    """The modes, the piece that they are of, and the bound on their frequencies' relative error.

    The basis first learns what the piece does at frequencies inside the gaps. Then it grows until
    the modes' residuals show the relative `accuracy`.
    """
    spectrum = gaps.spectrum
    assert isinstance(spectrum, SynthesisSpectrum)
    lo, hi = between or (0.0, np.inf)
    ends = [(max(gap.lo.omega2, lo), min(gap.hi.omega2, hi)) for gap in gaps.gaps]
    levels = [a + share * (b - a) for a, b in ends if a < b for share in TRIAL_PLACES]
    basis, task = spectrum.basis, "fitting the reduced cell to the piece"
    if levels:
        basis = seeded_for(piece, basis, max(levels))
        basis = grown_until_accurate(
            basis, partial(_trials, sample_of(piece, ()), levels), task
        ).basis
    searches: list[GapModes] = []

    def judge(basis: Basis) -> tuple[Residuals, float]:
        """Find the modes afresh, and take the residuals of each cell in them."""
        reduced = ReducedPiece(piece, basis)
        searches.append(find_defects(reduced.piece, spectrum, gaps, solver, between))
        modes = _worst(reduced, [each.mode for each in searches[-1].modes])
        return _residuals(reduced, modes), accuracy / 2

    residuals = grown_until_accurate(basis, judge, task)
    reduced, found = ReducedPiece(piece, residuals.basis), searches[-1]
    modes = tuple(replace(each, mode=reduced.mode(each.mode)) for each in found.modes)
    margin = max(found.edge_margin, 2 * TRIAL_ERROR)
    # The cells' energies, each with the mean added, come to twice the mode's.
    bound = 2 * float(residuals.errors.max(initial=0))
    return replace(found, modes=modes, edge_margin=margin), reduced, bound


def _residuals(reduced: ReducedPiece, modes: list[Mode]) -> Residuals:
    """Those of each cell in each mode."""
    groups = [reduced.motions(m.cells, m.displacements, m.omega2, forced=False) for m in modes]
    return Residuals(reduced.basis, groups)


def _worst(reduced: ReducedPiece, modes: list[Mode]) -> list[Mode]:
    """The modes with the largest residuals, or all of a few."""
    if len(modes) <= JUDGED_AT_ONCE:
        return modes
    errors: list[float] = []
    for start in range(0, len(modes), JUDGED_AT_ONCE):
        errors += _residuals(reduced, modes[start : start + JUDGED_AT_ONCE]).worst_of_groups()
    return [modes[index] for index in np.argsort(errors, kind="stable")[-JUDGED_AT_ONCE:]]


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
