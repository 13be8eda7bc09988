"""An absorbing margin round a piece that is open along several axes, and what it reflects."""

from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from mlattice.model.continued import margin_damping, margin_rate
from mlattice.model.lattice import Lattice
from mlattice.model.piece import Piece
from mlattice.model.terms import Kind, dissipative, dynamic_stiffness, hermitian
from mlattice.numerics.arrays import Array, Sparse
from mlattice.numerics.matrices import triplets
from mlattice.solve.finite.drive import Drive
from mlattice.solve.finite.forced import driven
from mlattice.solve.open.lead import Lead, Unresolved
from mlattice.solve.open.steady import OpenPiece, Steady
from mlattice.solve.open.strip import Strip

DEPTHS, LARGE_CELL = {2: (24, 8), 3: (6, 3)}, 16
"""By dimensions: the default cells of a margin, and those for a cell of more DOFs than this."""

SPEED_SAMPLES = (0, 1 / 6, 1 / 3, 1 / 2)
"""The wavenumbers along a side at which the fastest wave towards it is looked for."""

GUIDED_SPEED, LEAST_SPEED = 1 / 4, 1 / 30
"""In cells per radian: the speed that is assumed where no bulk wave travels, for those on walls and
edges, and the least that is. Too high a speed does little harm: it shortens the ramp by its fourth
root."""

LINE_SAMPLES, LINES = 12, 6
"""Wavenumbers along a side at which the reflection is first sampled; in 3D, on so many lines."""

STEP_ERROR, FINEST_STEP, MOST_HALVINGS = 0.2, 1 / 1000, 24
"""A step is halved if a wave starts in it, grazing the side, or if it leaves the first share of the
integral unsure. None gets finer than the second share of the range that has waves."""


def margin_depth(piece: Piece) -> int:
    """The config's, or else one that keeps the solve affordable."""
    return piece.margin or DEPTHS[len(piece.cells)][piece.lattice.size > LARGE_CELL]


class Margin(OpenPiece):
    """The margin's damping is set at each frequency, for the fastest wave along each axis."""

    def __init__(self, piece: Piece) -> None:
        self.depth, self._piece = margin_depth(piece), piece
        super().__init__(piece, self.depth, "use fewer cells, or a smaller finite.margin")
        assembly = self.assembly
        depths = self.continued.depths(assembly.row_cells)
        self._dashpots = {
            axis: margin_damping(assembly.mass, depths[:, [axis]], self.depth)
            for axis in piece.open_axes
        }

    @property
    def cost(self) -> float:
        """The waves that set the damping, and one factorisation."""
        return 1500 * sum(map(len, self._leads.values())) + self.bytes / 4000

    def steady(self, drive: Drive, omega2: float, *, power: bool = False) -> Steady | None:
        """One solve of the larger piece. At rest no margin can stand for an endless lattice."""
        if not omega2 and self._carries_waves_from_rest:
            return None
        terms, s = dict(self.assembly.matrices), 1j * np.sqrt(omega2)
        dashpots = sum(self._rate(axis, omega2) * c for axis, c in self._dashpots.items())
        terms["damping"] = terms.get("damping", 0) + dashpots
        matrix, source = dynamic_stiffness(terms, s), self.row(drive.source)
        scale = self.assembly.pencil.equilibration(omega2)
        motion = driven(matrix, scale, source, drive.imposed, self._piece.lattice.roundoff)
        if motion is None:
            return None
        losses = {kind: terms[kind] for kind in dissipative(terms)}
        outflow = np.vdot(motion, dynamic_stiffness(losses, s) @ motion).imag if power else 0.0
        return Steady(motion, (matrix @ motion)[source] if drive.imposed else 1.0, float(outflow))

    @cached_property
    def _carries_waves_from_rest(self) -> bool:
        """Whether a band starts at ω = 0, so that a static load is felt at any distance."""
        try:
            for leads in self._leads.values():
                leads[0].waves(0.0)
        except Unresolved:
            return True
        return False

    @cached_property
    def _leads(self) -> dict[int, list[Lead]]:
        """For each open axis, the lattice at a few wavevectors along the side."""
        lattice = self._piece.lattice
        across = list(product(SPEED_SAMPLES, repeat=lattice.dimensions - 1))
        return {
            axis: [_lead(lattice, _plane(lattice, axis, 1, q, 2 * lattice.reach)) for q in across]
            for axis in self._dashpots
        }

    def _rate(self, axis: int, omega2: float) -> float:
        """The factor on the dashpots of one axis."""
        speeds: list[float] = []
        for lead in self._leads[axis]:
            try:
                waves = lead.waves(omega2)
            except Unresolved:
                continue  # a wave on a band edge has no speed
            speeds += np.abs(np.r_[waves.rightward.speed, waves.leftward.speed]).tolist()
        omega = float(np.sqrt(omega2))
        speed = max(*speeds, LEAST_SPEED * omega) if speeds else GUIDED_SPEED * omega
        return margin_rate(speed, self.depth)

    def reflection(self, omega2: float) -> float:
        """The share of a diffuse field's power that the worst side returns. NaN with no wave.

        In a diffuse field, every wave at every wavevector along the side brings equal power. Each
        is scattered by the margin exactly, in the lattice without its own damping. In a reciprocal
        lattice, opposite sides differ only by the make of one cell, and one stands for both.
        """
        lattice, shares = self._piece.lattice, []
        lines = list(product(np.arange(LINES) / LINES, repeat=lattice.dimensions - 2))
        for axis in self._dashpots:
            rate = self._rate(axis, omega2)
            ways = [way for way, on in zip((-1, 1), self._piece.open[axis], strict=True) if on]
            for way in ways[-1:] if lattice.reciprocal else ways:
                powers = [self._along(axis, way, line, rate, omega2) for line in lines]
                back, arriving = np.sum(powers, axis=0)
                shares += [back / arriving] if arriving else []
        return float(max(shares, default=np.nan))

    def _along(
        self, axis: int, way: int, line: tuple[float, ...], rate: float, omega2: float
    ) -> Array:
        """The powers that return and that arrive, integrated over one wavenumber along the side."""
        lattice, found = self._piece.lattice, dict[float, tuple[float, int]]()
        # A reciprocal lattice returns as much at −q, and the lines come in such pairs.
        end = 1 / 2 if lattice.reciprocal else 1
        wanted = np.linspace(0, end, round(LINE_SAMPLES * end) + 1)
        for _ in range(MOST_HALVINGS):
            for at in wanted.tolist():
                found[at] = self._returned(axis, way, (at, *line), rate, omega2)
            q = np.array(sorted(found))
            powers = np.array([found[at] for at in q.tolist()])
            totals = np.diff(q) @ (powers[1:] + powers[:-1]) / 2
            unsure = np.abs(np.diff(powers, axis=0)) * np.diff(q)[:, None]
            coarse = (unsure > STEP_ERROR * totals).any(axis=1) | (np.diff(powers[:, 1]) != 0)
            coarse &= np.diff(q) > FINEST_STEP * totals[1]
            if not len(wanted := ((q[1:] + q[:-1]) / 2)[coarse]):
                break
        return np.asarray(totals)

    def _returned(
        self, axis: int, way: int, q: tuple[float, ...], rate: float, omega2: float
    ) -> tuple[float, int]:
        """The power that returns from unit power in each wave at this q, and how many there are."""
        lattice = self._piece.lattice
        before = 2 * lattice.reach
        matrices = _plane(lattice, axis, way, q, before + self.depth)
        lead = _lead(lattice, matrices)
        depths = np.r_[np.zeros(before), 1 : self.depth + 1].repeat(lattice.size)[:, None]
        matrices["damping"] = rate * margin_damping(matrices["mass"], depths, self.depth)
        found = Strip(matrices, lead.size, len(depths), (lead, None)).scattering(omega2)
        return (0.0, 0) if found is None else (float(found[1].sum()), found[1].shape[1])


def _plane(
    lattice: Lattice, axis: int, way: int, q: tuple[float, ...], cells: int
) -> dict[Kind, Sparse]:
    """The lossless terms of a row of cells along ±axis, for plane waves with q along the others."""
    blocks, size = lattice.blocks, lattice.size
    phases = blocks.phases(np.insert(np.array(q), axis, 0.0))
    steps, along = way * blocks.offsets[:, axis], np.arange(cells)[:, None]
    matrices = {}
    for kind in hermitian(lattice.kinds):
        parts = []
        for step, phase, block in zip(steps, phases, blocks.matrices[kind], strict=True):
            down, across, values = triplets(block)
            rows = along[max(0, -step) : cells - max(0, step)]
            places = rows * size + down, (rows + step) * size + across
            parts.append((np.tile(phase * values, len(rows)), *(p.ravel() for p in places)))
        values, down, across = map(np.concatenate, zip(*parts, strict=True))
        matrices[kind] = sparse.csr_array((values, (down, across)), shape=(cells * size,) * 2)
    return matrices


def _lead(lattice: Lattice, matrices: dict[Kind, Sparse]) -> Lead:
    """From the first cells of such a row."""
    return Lead(matrices, 0, lattice.reach * lattice.size, lattice.reach, lattice.reach)
