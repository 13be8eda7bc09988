"""The response of a chain, by joining the dynamic stiffnesses of its segments pairwise.

Joining only multiplies the couplings from end to end, so they keep their relative accuracy
however small they get. A product of transfer matrices would lose them to the growing waves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.model.piece import Piece
from mlattice.model.terms import TERMS, Kind
from mlattice.numerics.arrays import Array, chunks, equilibration, scaled
from mlattice.progress import tracked
from mlattice.solve.finite.drive import Drive
from mlattice.solve.finite.forced import RESONANT, Motion
from mlattice.solve.finite.links import JoinPlan, Links

NUDGE = 1e-15j
"""A loss factor at round-off, which makes an exactly singular matrix regular."""


@dataclass(frozen=True)
class Segments:
    """Dynamic stiffnesses between two faces, over (segment, frequency).

    The couplings are stored at unit size: `logs[..., 0]` is the log of the one that acts on the
    left face, and `logs[..., 1]` of the one that acts on the right.
    """

    matrices: Array
    logs: Array


class ChainResponse:
    """Keeps the links of the drive and the probe whole, and reduces the rest to three segments."""

    def __init__(self, piece: Piece, drive: Drive) -> None:
        links = Links(piece, whole_beams=True)
        if any(links.locate(at.cell[0], at.dof)[0] == 0 for at in (drive.source, drive.probe)):
            links = Links(piece)  # the point is on a beam that comes in from the fixed left side
        self._links = links
        self._imposed = drive.imposed
        self._source = links.locate(drive.source.cell[0], drive.source.dof)
        self._probe = links.locate(drive.probe.cell[0], drive.probe.dof)
        self._kept = sorted({self._source[0], self._probe[0]})
        self._whole, self._which = links.matrices(np.array(self._kept))
        first, last = self._kept[0], self._kept[-1]
        self._before, self._after = links.plan(0, first), links.plan(last + 1, links.count)
        self._between = links.plan(first + 1, last) if last > first + 1 else None
        plans = [plan for plan in (self._before, self._between, self._after) if plan]
        self.distinct = sum(plan.distinct for plan in plans)

    def __call__(self, omega2: Array) -> tuple[Motion, Array]:
        """The motion at each ω², and how much the elimination magnified round-off there."""
        entries = 2 * (self.distinct + 4) * len(self._links.diagonals[0]) ** 2
        parts = [
            self._solve(omega2[b]) for b in tracked("frequencies", chunks(len(omega2), entries))
        ]
        probe, exponent, source, growth = map(np.concatenate, zip(*parts, strict=True))
        return Motion(probe, exponent, source), growth

    def _solve(self, omega2: Array) -> tuple[Array, Array, Array, Array]:
        """The probe's motion and its exponent, the drive's motion, and the growth of round-off."""
        k_diagonal, m_diagonal = self._links.diagonals
        scale = equilibration(k_diagonal, m_diagonal, omega2[:, None])
        growth = np.ones(len(omega2))
        system, exponent = self._system(omega2, scale, growth)
        source_rows, probe_rows = (
            self._rows[self._kept.index(p[0])] for p in (self._source, self._probe)
        )
        source, probe = source_rows[self._source[1]], probe_rows[self._probe[1]]
        load = np.zeros((*system.shape[:2], 1))
        load[:, source] = 1.0
        if self._imposed:
            system[:, source] = load[..., 0]
        motion = _solve(system, load)[..., 0]
        motion[np.abs(motion[:, source_rows]).max(axis=1) > RESONANT] = np.nan
        source_scale, probe_scale = scale[:, self._source[1]], scale[:, self._probe[1]]
        unit = 1 / source_scale if self._imposed else source_scale
        return (
            motion[:, probe] * probe_scale * unit,
            exponent,
            motion[:, source] * source_scale * unit,
            growth,
        )

    @cached_property
    def _rows(self) -> list[Array]:
        """Each kept link's rows in the small system. Neighbours share a face."""
        face, first = self._links.face, np.arange(len(self._links.diagonals[0]))
        second = first + len(first)
        if self._between is None:
            second = np.r_[first[face : 2 * face], second[:-face]]
        return [first, second][: len(self._kept)]

    def _system(self, omega2: Array, scale: Array, growth: Array) -> tuple[Array, Array]:
        """The dynamic stiffness of the kept links, with the rest of the chain on their faces.

        The probe's link is solved for in units of the coupling towards it, whose log comes too.
        """
        face, rows = self._links.face, self._rows
        whole = _dynamic(self._whole, omega2, scale)
        before, after = (
            self._reduce(p, omega2, scale, growth) for p in (self._before, self._after)
        )
        parts = [(at, whole[which]) for at, which in zip(rows, self._which, strict=True)]
        parts.append((rows[0][:face], before.matrices[0, :, face:, face:]))
        parts.append((rows[-1][face : 2 * face], after.matrices[0, :, :face, :face]))
        exponent = np.zeros(len(omega2))
        if self._between is not None:
            between = self._reduce(self._between, omega2, scale, growth)
            block, logs = between.matrices[0], between.logs[0]
            forward = self._probe[0] > self._source[0]
            exponent = logs[:, int(forward)]
            back = block[:, :face, face:] if forward else block[:, face:, :face]
            back *= np.exp(logs.sum(axis=1))[:, None, None]
            parts.append((np.r_[rows[0][face : 2 * face], rows[1][:face]], block))
        system = np.zeros((len(omega2), rows[-1].max() + 1, rows[-1].max() + 1), dtype=complex)
        for at, block in parts:
            system[:, at[:, None], at] += block
        return system, exponent

    def _reduce(self, plan: JoinPlan, omega2: Array, scale: Array, growth: Array) -> Segments:
        """Join a plan's links into one segment, and raise `growth` in place."""
        face, ends = self._links.face, 2 * self._links.face
        links = _dynamic(plan.links, omega2, scale)
        inner = links[..., :ends, ends:] @ _solve(
            links[..., ends:, ends:], links[..., ends:, :ends]
        )
        np.maximum(growth, np.abs(inner).max(axis=(0, 2, 3)), out=growth)
        segments = _normalised(links[..., :ends, :ends] - inner, np.zeros((*links.shape[:2], 2)))
        for left, right in plan.levels:
            joined = right >= 0
            first, second = (
                Segments(segments.matrices[side[joined]], segments.logs[side[joined]])
                for side in (left, right)
            )
            merged = _join(first, second, face)
            np.maximum(growth, np.abs(merged.matrices).max(axis=(0, 2, 3), initial=0), out=growth)
            segments = Segments(segments.matrices[left], segments.logs[left])
            segments.matrices[joined], segments.logs[joined] = merged.matrices, merged.logs
        return segments


def _dynamic(stacks: dict[Kind, Array], omega2: Array, scale: Array) -> Array:
    """The scaled dynamic stiffness over (link, frequency)."""
    s = 1j * np.sqrt(omega2)
    terms = (
        TERMS[kind].coefficient(s)[:, None, None] * stack[:, None] for kind, stack in stacks.items()
    )
    return scaled(np.asarray(sum(terms)), scale)


def _join(first: Segments, second: Segments, face: int) -> Segments:
    """Two segments as one, by condensing the face between them: D_EE − D_EF D_FF⁻¹ D_FE."""
    one, two = first.matrices, second.matrices
    inward = np.concatenate([one[..., face:, :face], two[..., :face, face:]], axis=-1)
    outward = np.concatenate([one[..., :face, face:], two[..., face:, :face]], axis=-2)
    merged = -outward @ _solve(one[..., face:, face:] + two[..., :face, :face], inward)
    for end, part in ((slice(0, face), first), (slice(face, None), second)):
        merged[..., end, end] *= np.exp(part.logs.sum(axis=-1))[..., None, None]
        merged[..., end, end] += part.matrices[..., end, end]
    return _normalised(merged, first.logs + second.logs)


def _normalised(matrices: Array, logs: Array) -> Segments:
    """The segments with each coupling divided by its largest entry, whose log is added."""
    face = matrices.shape[-1] // 2
    for side, coupling in enumerate((matrices[..., :face, face:], matrices[..., face:, :face])):
        size = np.abs(coupling).max(axis=(-2, -1))
        size[size == 0] = 1.0
        coupling /= size[..., None, None]
        logs[..., side] += np.log(size)
    return Segments(matrices, logs)


def _solve(matrices: Array, loads: Array) -> Array:
    """Solve a stack. An exactly singular matrix gives a huge answer, which the caller sees."""
    try:
        return np.asarray(np.linalg.solve(matrices, loads))
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices)[0] == 0
        nudge = NUDGE * singular[..., None, None] * np.eye(matrices.shape[-1])
        return np.asarray(np.linalg.solve(matrices + nudge, loads))
