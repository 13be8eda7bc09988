"""A stretch of a chain as a row of substructures, solved at many frequencies at once.

Each link of a dozen cells is described by the motion u of its two faces, and by the amplitudes η
of all its modes with the faces clamped. None is dropped, so this is an exact change of basis.
The faces' shapes are made orthogonal to those modes through the mass, which leaves

    K = [[K_FF, Cᵀ], [C, Λ]],    M = [[M_FF, 0], [0, I]],    with Λ diagonal.

The dynamic stiffness of the faces is then D(ω) = K_FF − ω²M_FF − Cᵀ(Λ − ω²)⁻¹C. For many ω² that
is one matrix product a link, and only the faces are left to factor.

Arrays have the links as their first axis, and the frequencies or modes as their second.
"""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from mlattice.memory import fits
from mlattice.model.piece import Piece
from mlattice.numerics.arrays import Array, adjoint, chunks, diagonal, unit_scaling
from mlattice.numerics.factor import block_tridiagonal_solve
from mlattice.numerics.slicing import Counts
from mlattice.numerics.tolerances import EPS, HUGE
from mlattice.solve.finite.counting import join_segments
from mlattice.solve.finite.links import Links
from mlattice.solve.finite.shapes import STILL, Mode, normalised_mode
from mlattice.solve.inner_modes import inner_modes

LINK_DOFS = 64
"""About how many DOFs a link has. A longer one leaves fewer faces, but its modes cost more."""

BLOCK_LINKS, KEPT_BLOCKS = 128, 32
"""Links are condensed so many at a time, and so many such blocks are kept for the next stretch."""

FREE_ENTRIES = 2**16
"""Counts that hold so many numbers between them cost as much as NumPy's overhead for one."""

BYTES_PER_ENTRY = 32
"""Of a stretch's shapes and residues. The shorter stretches that led to it are held too."""


@dataclass(frozen=True)
class StretchMotions:
    """Several motions of a stretch, each with xᵀMx = 1."""

    omega2: Array
    """Their Rayleigh quotients."""
    faces: Array
    """u, shape (links + 1, motions, DOFs of a face)."""
    modal: Array
    """η, shape (links, motions, modes of a link)."""

    def only(self, chosen: Array | slice) -> "StretchMotions":
        """Those that a mask or a slice picks."""
        return StretchMotions(self.omega2[chosen], self.faces[:, chosen], self.modal[:, chosen])

    def padded(self, before: int, after: int) -> "StretchMotions":
        """The same motions of a stretch that has so many more links, which stand still."""
        more = ((before, after), (0, 0), (0, 0))
        return StretchMotions(self.omega2, np.pad(self.faces, more), np.pad(self.modal, more))

    def put(self, places: Array, others: "StretchMotions") -> None:
        """Overwrite the motions at these places."""
        self.omega2[places] = others.omega2
        self.faces[:, places], self.modal[:, places] = others.faces, others.modal


@dataclass(frozen=True, eq=False)
class ModalLinks:
    """Consecutive links in the basis of faces and clamped modes."""

    stiffness: Array
    """K_FF, over a link's left face and then its right one."""
    mass: Array
    """M_FF."""
    coupling: Array
    """C, shape (links, modes, DOFs of both faces)."""
    poles: Array
    """The diagonal of Λ. A massless mode is condensed statically, and keeps HUGE here."""
    shapes: Array
    """The displacements of the link's cells, as a row for each entry of (u, η)."""
    masses: Array
    """The link's share of M_ii: shape (links, 2, DOFs), for its own cells and the next link's."""

    def only(self, chosen: Array | slice) -> "ModalLinks":
        """The links that indices or a slice pick."""
        return ModalLinks(*(getattr(self, field.name)[chosen] for field in fields(self)))


class ModalChain:
    """A chain's links, condensed when a stretch first needs them."""

    def __init__(self, piece: Piece) -> None:
        lattice = piece.lattice
        self.links = Links(piece, max(1, LINK_DOFS // (lattice.reach * lattice.size)))
        self.face_scale = unit_scaling(self.links.diagonals[0][: 2 * self.links.face])
        """u is in these units, so that K_FF is of order 1 whatever the DOFs' own are."""
        self._block = lru_cache(KEPT_BLOCKS)(self._condense)

    def holds(self, links: int) -> bool:
        """Whether a stretch of so many links fits in memory."""
        size, ends = len(self.links.diagonals[0]), 2 * self.links.face
        return fits(BYTES_PER_ENTRY * min(links, self.links.count) * size * (size + ends**2))

    def stretch(self, first: int, stop: int) -> "Stretch":
        """Links first..stop − 1, as far as the chain has them, clamped at both ends."""
        first, stop = max(0, first), min(self.links.count, stop)
        starts = range(first - first % BLOCK_LINKS, stop, BLOCK_LINKS)
        blocks = [self._block(at).only(slice(max(0, first - at), stop - at)) for at in starts]
        return Stretch(self, first, stop, blocks)

    def _condense(self, first: int) -> ModalLinks:
        """One block of links. With the clamped modes Φ, the faces' shapes are Ψ = −ΦΦᵀM_IF.

        A massless mode φ follows the faces statically, which adds −φφᵀK_IF.
        """
        links, ends = self.links, 2 * self.links.face
        stacks, which = links.matrices(np.arange(first, min(first + BLOCK_LINKS, links.count)))
        stiffness, mass = stacks["stiffness"], stacks["mass"]
        modes = inner_modes(
            stiffness[:, ends:, ends:], mass[:, ends:, ends:], links.piece.lattice.roundoff
        )
        modal, heavy = adjoint(modes.shapes), modes.masses[..., None] > 0
        carried = np.where(heavy, modal @ mass[:, ends:, :ends], modal @ stiffness[:, ends:, :ends])
        inside = -modes.shapes @ carried
        basis = np.hstack([np.broadcast_to(np.eye(ends), (len(mass), ends, ends)), inside])
        basis *= self.face_scale
        forces = stiffness @ basis
        shapes = np.hstack([adjoint(basis), np.pad(modal, ((0, 0), (0, 0), (ends, 0)))])
        return ModalLinks(
            adjoint(basis) @ forces,
            adjoint(basis) @ mass @ basis,
            heavy * (modal @ forces[:, ends:]),
            np.minimum(modes.omega2, HUGE),
            np.ascontiguousarray(links.by_cell(shapes)[:, :, 0]),
            links.by_cell(diagonal(mass)),
        ).only(which)


class Stretch:
    """Links first..stop − 1 between two clamped faces. It is the `Counter` of its own modes."""

    def __init__(self, chain: ModalChain, first: int, stop: int, blocks: list[ModalLinks]) -> None:
        self.chain, self.first, self.stop, self._blocks = chain, first, stop, blocks
        self._stiffness = np.concatenate([block.stiffness for block in blocks])
        self._mass = np.concatenate([block.mass for block in blocks])
        self._coupling = np.concatenate([block.coupling for block in blocks])
        self._poles = np.concatenate([block.poles for block in blocks])
        self._sorted_poles = np.sort(self._poles, axis=None)
        # D = [1, −ω²]·[K_FF, M_FF] − Σ ccᵀ/(λ − ω²) over the rows c of C, with matrices flattened.
        links, modes, ends = self._coupling.shape
        self._terms = np.stack([self._stiffness, self._mass], axis=1).reshape(links, 2, ends**2)
        down, across = np.divmod(np.arange(ends**2), ends)
        self._residues = self._coupling.take(down, axis=2) * self._coupling.take(across, axis=2)
        self.entries = links * (modes + ends**2)
        """About how many numbers one frequency or motion takes."""
        self.cuts = max(1, FREE_ENTRIES // self.entries)

    def __call__(self, omega2: Array) -> Counts:
        """The count at each ω²."""
        parts = [self._count(omega2[batch]) for batch in chunks(len(omega2), self.entries)]
        return Counts(*(np.concatenate(part) for part in zip(*parts, strict=True)))

    def _count(self, omega2: Array) -> tuple[Array, Array]:
        """The Wittrick–Williams count: the poles below ω², plus the negative pivots of D(ω)."""
        face = self.chain.links.face
        below, growth = np.searchsorted(self._sorted_poles, omega2), np.ones(len(omega2))
        segments = np.ascontiguousarray(self._dynamic_stiffness(omega2)[0].transpose(2, 3, 0, 1))
        while (length := segments.shape[2]) > 1:
            left, right = segments[:, :, : length - 1 : 2], segments[:, :, 1::2]
            merged, negatives, grown = join_segments(left, right, face)
            below, growth = below + negatives.sum(axis=0), np.maximum(growth, grown)
            segments = np.dstack([merged, segments[:, :, -1:]]) if length % 2 else merged
        return below, growth

    def random_motions(self, omega2: Array) -> StretchMotions:
        """A start for inverse iteration at each ω², with a share of every mode in it."""
        (links, modes), random = self._poles.shape, np.random.default_rng(0)
        modal = random.standard_normal((links, 1, modes)) * (self._poles < HUGE)[:, None]
        inertia = diagonal(self._mass).max(axis=0).reshape(2, -1).sum(axis=0)
        faces = random.standard_normal((links + 1, 1, len(inertia))) * unit_scaling(inertia)
        faces[[0, -1]] = 0
        size = np.sqrt(self._energies(_by_link(faces), modal).sum())
        return StretchMotions(
            omega2, *(np.repeat(x / size, len(omega2), axis=1) for x in (faces, modal))
        )

    def iterate(self, motions: StretchMotions, shifts: Array) -> tuple[StretchMotions, Array]:
        """A step of inverse iteration, y = (K − σM)⁻¹Mx, and the sine of the angle from x to y.

        With R = (Λ − σ)⁻¹: D(σ) u_y = M_FF u_x − CᵀRη_x, and then η_y = R(η_x − C u_y).
        The Rayleigh quotient of y is σ + yᵀMx/yᵀMy.
        """
        face = self.chain.links.face
        dynamic, receptances = self._dynamic_stiffness(shifts)
        momenta = _by_link(motions.faces) @ self._mass
        loads = momenta - (receptances * motions.modal) @ self._coupling
        faces = np.zeros_like(motions.faces)
        faces[1:-1] = block_tridiagonal_solve(
            dynamic[:-1, :, face:, face:] + dynamic[1:, :, :face, :face],
            dynamic[1:-1, :, :face, face:],
            _by_face(loads),
        )
        sides = _by_link(faces)
        modal = sides @ self._coupling.swapaxes(1, 2)
        np.subtract(motions.modal, modal, out=modal)
        modal *= receptances
        size = np.sqrt(self._energies(sides, modal).sum(axis=0))
        cosine = (_dots(sides, momenta) + _dots(modal, motions.modal)).sum(axis=0) / size
        faces /= size[:, None]
        modal *= 1 / size[:, None]
        return StretchMotions(shifts + cosine / size, faces, modal), np.sqrt(np.abs(1 - cosine**2))

    def places(self, motions: StretchMotions) -> tuple[Array, Array]:
        """Each motion's link of most kinetic energy, and the share of that peak beside a cut.

        The share is of amplitudes, and an end of the chain is no cut.
        """
        energies = np.abs(self._energies(_by_link(motions.faces), motions.modal))
        cuts = [self.first > 0, self.stop < self.chain.links.count]
        beside = energies[[0, -1]][cuts].max(axis=0, initial=0)
        return self.first + energies.argmax(axis=0), np.sqrt(beside / energies.max(axis=0))

    def imbalance(self, motions: StretchMotions) -> Array:
        """The largest force that (K − ω²M)x leaves on a face, as a share of the gross forces.

        Round-off in D beside a pole shows here. The modes' own rows hold by construction.
        """
        faces = _by_link(motions.faces)
        inertia = motions.omega2[:, None] * (faces @ self._mass)
        forces = faces @ self._stiffness - inertia + motions.modal @ self._coupling
        gross = np.abs(faces) @ np.abs(self._stiffness) + np.abs(inertia)
        least = np.sqrt(np.abs(motions.omega2))  # K_ii = 1 on a face, and xᵀKx = ω²
        return np.asarray(
            np.abs(_by_face(forces)).max(axis=(0, 2)) / np.maximum(gross.max(axis=(0, 2)), least)
        )

    def modes(self, motions: StretchMotions) -> list[Mode]:
        """The motions as displacements, cell by cell."""
        piece, span = self.chain.links.piece, self.chain.links.span
        amplitudes = np.dstack([_by_link(motions.faces), motions.modal])
        shares = np.vstack([block.masses for block in self._blocks])
        masses = (shares[:, 0] + np.pad(shares[:-1, 1], ((1, 0), (0, 0)))).reshape(
            -1, piece.lattice.size
        )
        tables = np.empty((len(motions.omega2), *shares[:, 0].shape))
        ends = np.cumsum([0, *(len(block.poles) for block in self._blocks)])
        for block, start, stop in zip(self._blocks, ends, ends[1:], strict=False):
            np.matmul(amplitudes[start:stop], block.shapes, out=tables.swapaxes(0, 1)[start:stop])
        cells = np.arange(len(masses))[:, None] + (self.first - 1) * span
        found = []
        for omega2, table in zip(motions.omega2.tolist(), tables, strict=True):
            # Most of a stretch stands still, and so do the links beyond the chain's ends.
            sizes = np.abs(table).ravel()
            moving = sizes >= STILL * sizes.max()
            first, stop = moving.argmax(), len(moving) - moving[::-1].argmax()
            kept = slice(first // masses.shape[1], -(-stop // masses.shape[1]))
            by_cell = table.reshape(masses.shape)[kept]
            found.append(normalised_mode(piece, cells[kept], masses[kept], omega2, by_cell))
        return found

    def _dynamic_stiffness(self, omega2: Array) -> tuple[Array, Array]:
        """Each link's D(ω), and the diagonal of (Λ − ω²)⁻¹."""
        poles = self._sorted_poles
        # A mode that lies wholly inside a link is a pole to the last digit.
        on_pole = np.searchsorted(poles, omega2) < np.searchsorted(poles, omega2, "right")
        receptances = self._poles[:, None] - (omega2 * (1 - EPS * on_pole))[:, None]
        np.divide(1, receptances, out=receptances)
        dynamic = np.column_stack([np.ones(len(omega2)), -omega2]) @ self._terms
        dynamic -= receptances @ self._residues
        return dynamic.reshape(*dynamic.shape[:2], *self._mass.shape[1:]), receptances

    def _energies(self, sides: Array, modal: Array) -> Array:
        """Each link's part of xᵀMx, from the motion of its two faces and of its modes."""
        return np.asarray(_dots(sides @ self._mass, sides) + _dots(modal, modal))


def _dots(first: Array, second: Array) -> Array:
    """The scalar product for each link and motion."""
    return np.asarray(np.einsum("lmi,lmi->lm", first, second))


def _by_link(faces: Array) -> Array:
    """Each link's left and right face, side by side."""
    return np.concatenate([faces[:-1], faces[1:]], axis=2)


def _by_face(forces: Array) -> Array:
    """The links' forces, added up on each face that is not clamped."""
    face = forces.shape[2] // 2
    return np.asarray(forces[:-1, :, face:] + forces[1:, :, :face])
