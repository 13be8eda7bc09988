"""A frequency grid that resolves a piece's resonances, however sharp."""

from bisect import bisect_left

import numpy as np

from mlattice.errors import InputError
from mlattice.model.assembly import Assembly
from mlattice.model.beams.beam import splitting_error
from mlattice.model.piece import Piece
from mlattice.model.resolution import MESH_ERROR
from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import SAME_FREQUENCY, TINY
from mlattice.solve.bloch.gaps import Gaps
from mlattice.solve.finite.defects import find_defects
from mlattice.solve.finite.full import assembled, dense_modes, dense_size
from mlattice.solve.finite.reduced import irregular_cells
from mlattice.solve.finite.response import Responder, ResponseCurve

ALL_MODES_DOFS = 2000
"""Up to this size all natural frequencies seed the grid, from a dense solve of a few seconds."""

BEND = 0.1
"""The grid is refined where the curve lies further than this from a straight line, in dB."""

MOST_ADDED = 20_000
"""Points that refining may add: more than a figure can show."""

DAMPED_HALVINGS, UNDAMPED_HALVINGS = 30, 2
"""Of a step of the grid. Thirty reach SAME_FREQUENCY. An undamped peak would bend at any step."""

OPEN_HALVINGS = 8
"""The same in an undamped open piece. Its peaks are finite, but for band edges and bound modes."""

TRAPPED = 1e-2
"""A mode is trapped if the cells at the open sides have less than this of their even share."""

REFINING_MICROSECONDS = 1e7
"""The time that added points may take, by the responder's estimate. It is the same everywhere."""

MOST_IRREGULAR = 20_000
"""Cells of a chain that differ. With more, listing its gap modes takes minutes."""

FEWEST_ADDED = 60
"""Points that refining may add however slow each is."""

BESIDE_PEAK = 1e-7
"""An undamped peak has no top, so it is marked by a point this far to either side, in ω²."""

DEEP_LEVEL = 300
"""Below minus this many dB, the bend that is allowed grows with the depth."""


def resonances(piece: Piece, gaps: Gaps | None) -> Array | None:
    """The undamped ω² at which peaks stand: all of them, or in a large piece those in the gaps.

    A peak in a gap can be too narrow for any grid to come upon by chance. None means that there
    are too many to list. A lone cell has no `gaps`, and is never too large.
    """
    if dense_size(piece) <= ALL_MODES_DOFS or not piece.cells:
        assembly = assembled(piece)
        modes = dense_modes(assembly, vectors=bool(piece.open))
        values = modes.values[_trapped(assembly, modes.vectors)] if piece.open else modes.values
        return _resolved(piece, values[np.isfinite(values)])
    if gaps is None or (len(piece.cells) == 1 and irregular_cells(piece) > MOST_IRREGULAR):
        return None
    try:
        return np.array(
            [each.mode.omega2 for each in find_defects(piece, gaps.spectrum, gaps, "auto").modes]
        )
    except InputError:
        return None


def _trapped(assembly: Assembly, shapes: Array) -> Array:
    """A mask of the modes that barely move the cells at the open sides. Only those ring on."""
    piece = assembly.piece
    cells, ends = assembly.row_cells, np.array(piece.open)
    last = np.array(piece.cells) - 1
    outermost = (((cells == 0) & ends[:, 0]) | ((cells >= last) & ends[:, 1])).any(axis=1)
    energies = assembly.mass.diagonal()[:, None] * np.abs(shapes) ** 2
    return np.asarray(energies[outermost].sum(0) < TRAPPED * outermost.mean() * energies.sum(0))


def _resolved(piece: Piece, values: Array) -> Array:
    """Those of the ascending ω² that beams are split finely enough for. The rest are the mesh's."""

    def too_high(omega2: float) -> bool:
        """Whether a mode there may be off by more than a mesh is allowed."""
        return omega2 > 0 and splitting_error(piece.lattice, omega2) > MESH_ERROR

    return values[: bisect_left(values.tolist(), True, key=too_high)]


def resolved_curve(responder: Responder, grid: Array, peaks: Array) -> tuple[ResponseCurve, bool]:
    """The curve on the grid, at the peaks and wherever it bends, and whether that sufficed."""
    damped = responder.piece.lattice.damped
    budget = int(np.clip(REFINING_MICROSECONDS / responder.cost, FEWEST_ADDED, MOST_ADDED))
    inside = peaks[(peaks > grid[0]) & (peaks < grid[-1])]
    inside = inside[np.diff(inside, prepend=0) > SAME_FREQUENCY * inside]
    seeds = np.outer(inside, [1.0] if damped else [1 - BESIDE_PEAK, 1 + BESIDE_PEAK]).ravel()
    curve = responder(np.unique(np.r_[grid, seeds[:budget]]))
    resolved = len(seeds) <= budget and (damped or dense_size(responder.piece) <= ALL_MODES_DOFS)
    resolved |= bool(responder.open) and len(seeds) <= budget
    undamped = OPEN_HALVINGS if responder.open else UNDAMPED_HALVINGS
    for halving in range(1, 1 + (DAMPED_HALVINGS if damped else undamped)):
        omega, bends = np.sqrt(curve.omega2), _bends(curve)
        wanted, room = int((bends > BEND).sum()), len(grid) + budget - len(omega)
        resolved &= wanted <= room or not damped
        chosen = np.argsort(-bends, kind="stable")[: max(0, min(wanted, room))]
        if not len(chosen):
            break
        resolved &= not (damped and halving == DAMPED_HALVINGS)
        added = responder(((omega[chosen] + omega[chosen + 1]) / 2) ** 2)
        order = np.argsort(np.r_[curve.omega2, added.omega2])
        pairs = zip(vars(curve).values(), vars(added).values(), strict=True)
        curve = ResponseCurve(*(np.r_[old, new][order] for old, new in pairs))
    return curve, resolved


def _bends(curve: ResponseCurve) -> Array:
    """For each step of the grid, how far its ends lie from the line through their neighbours."""
    omega, bend = np.sqrt(curve.omega2), np.zeros(len(curve.omega2))
    along = (omega[1:-1] - omega[:-2]) / np.maximum(omega[2:] - omega[:-2], TINY)
    for level in (curve.level, curve.transmissibility):
        level = np.where(np.isfinite(level), level, np.nan)
        straight = level[:-2] + along * (level[2:] - level[:-2])
        # Deep in a gap the level runs to thousands of dB, and a tenth of one shows nothing.
        bend[1:-1] = np.fmax(
            bend[1:-1], np.abs(level[1:-1] - straight) / np.maximum(1, -level[1:-1] / DEEP_LEVEL)
        )
    return np.asarray(
        np.maximum(bend[1:], bend[:-1]) * (np.diff(omega) > SAME_FREQUENCY * omega[-1])
    )
