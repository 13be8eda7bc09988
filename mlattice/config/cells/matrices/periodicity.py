"""Finding the nodes that should have a partner, in a cell of any shape.

Left unpaired, such a node would be a crack in every cell. But a face may rightly have nodes with
no partner: beside a void that starts at the face, or on a beam that runs along it. So nodes are
first suspected, and then judged. A suspect that no sign convicts gets a note.

| a node is suspect if     |                                                                    |
| it lies on a flat face   | the plane of the paired nodes, with the whole mesh on one side     |
| it nearly has a partner  | on any other face                                                  |
| it lies in an opening    | it joins two paired nodes, which no other paired node joins        |

| it is at fault if        |                                                                    |
| its partner has moved    | a node is close to its image, or near with the same neighbours     |
| it hangs                 | its image lies on the line between two joined nodes                |
| its partner is lost      | a rigid motion strains the nodes around its image, and not its own |
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlattice.config.cells.matrices.tiling import Tiling
from mlattice.config.problems import fault, plural
from mlattice.numerics.arrays import Array

TOUCHING, CLOSE, NEARLY, MOVED, BESIDE = 0.1, 0.3, 0.5, 0.9, 2.0
"""Distances from a node's image, as shares of the way to its own nearest neighbour. In a sound
mesh the next cell's inner nodes are 1.4 or more away, and those beside a void about 1."""

IN_SPAN = 1e-2
"""A unit vector lies in a line or a plane if it is this near, which allows for rounded places."""

NEAREST = 8
"""Nodes around an image that are looked at: enough for the corners of one element."""

MOST_JUDGED = 500
"""Suspects on one face, spread over it. Faces that are meshed unlike fail at the first few."""


def require_periodic(tiling: Tiling) -> list[str]:
    """Refuse a mesh that is not periodic. The note is on the nodes that are left in doubt."""
    faces = [_Face(tiling, step, tiling.partners(step)) for step in tiling.steps()]
    for face, opposite in ((face, _opposite(face, faces)) for face in faces):
        if (point := face.overlap()) is not None and opposite.overlap() is not None:
            raise fault(
                ("cell", "vectors"),
                "do not fit the mesh, which spans more than one period: it overlaps the next "
                f"cell around {tiling.points.named(point)}",
                "export one cell, and give the vectors that carry its faces onto the opposite ones",
            )
    doubts: dict[int, Array] = {}
    for face in faces:
        suspects, convicted = face.suspects(faces)
        back = _opposite(face, faces).partners
        for point in [*convicted, *suspects[:: len(suspects) // MOST_JUDGED + 1]]:
            if point in convicted or face.is_at_fault(point, suspects, back):
                raise fault(
                    ("cell", "positions"),
                    f"is of a mesh that is not periodic: {tiling.unmatched(point, face.step)}",
                    "mesh opposite faces alike, export the cell with no node clamped, and give "
                    "positions and vectors with six digits or more; if a narrow void is meant "
                    "there, cut the cell elsewhere",
                )
        doubts = dict.fromkeys(suspects.tolist(), face.step) | doubts
    for face in faces if not doubts else ():
        doubts |= dict.fromkeys(face.opposite_strain(faces), face.step)
    if not doubts:
        return []
    first = min(doubts)
    return [
        f"Left unpaired, as beside a void or on a beam along a face: {plural(len(doubts), 'node')}"
        f". For one, {tiling.unmatched(first, doubts[first])}. If the cells should be joined "
        "there, mesh opposite faces alike."
    ]


@dataclass(frozen=True)
class _Face:
    """What a cell shares with one neighbour, which may be a face, an edge, a corner or nothing."""

    tiling: Tiling
    step: Array
    partners: Array
    """For each point, the one that lies `step` vectors on, or −1."""

    @cached_property
    def paired(self) -> Array:
        return np.flatnonzero(self.partners >= 0)

    @cached_property
    def is_whole(self) -> bool:
        """Whether it has points that no third cell shares, as an edge or a corner has not."""
        masters = self.tiling.pairing.masters
        return bool((np.bincount(masters)[masters[self.paired]] == 2).any())

    @property
    def shift(self) -> Array:
        return np.asarray(self.step @ self.tiling.vectors)

    def overlap(self) -> int | None:
        """A point whose elements are all there again at its partner, with depth along the step.

        Without depth they are beams or shells in the face, of which each cell may hold half.
        """
        points, paired = self.tiling.points, self.paired
        images = self.partners[paired]
        twice = points.links[paired][:, paired] * points.links[images][:, images]
        whole = (twice.sum(axis=1) - 1 == points.degrees[paired]) & (points.degrees[paired] > 0)
        along = self.shift / np.linalg.norm(self.shift)
        for point in paired[whole & (points.degrees[images] > points.degrees[paired])].tolist():
            span = _span(points.places[points.around(point)], self.tiling.reach[point])
            if np.linalg.norm(along - span.T @ (span @ along)) < IN_SPAN:
                return int(point)
        return None

    def suspects(self, faces: list["_Face"]) -> tuple[Array, Array]:
        """The points that perhaps should have a partner, and those of them that surely should."""
        strays = self._on_flat_face(faces)
        if strays is None:
            return np.union1d(self._near_misses(), self._in_openings()), np.zeros(0, dtype=int)
        return strays, np.intersect1d(strays, self._in_openings()) if len(strays) else strays

    def _on_flat_face(self, faces: list["_Face"]) -> Array | None:
        """The points in the face's plane that have no partner across it. None if it has no plane.

        A few paired points do not fix the plane, so it is tried as a parallelogram's first.
        """
        points, paired, slack = self.tiling.points, self.paired, 2 * self.tiling.reach
        if not len(paired) or not (self.is_whole or np.count_nonzero(self.step) == 1):
            return None
        centre = points.places[paired].mean(axis=0)
        guesses = np.vstack([np.linalg.pinv(self.tiling.vectors).T[self.step != 0], self.shift])
        span = _span(points.places[paired], slack.max())
        for normal in (*guesses, *(guesses - guesses @ span.T @ span)):
            depth, length = normal @ self.shift, np.linalg.norm(normal)
            if abs(depth) <= slack.max() * length:
                continue
            normal = normal * np.sign(depth) / length
            heights = points.places @ normal - centre @ normal
            if (heights >= -slack).all() and (heights[paired] <= slack[paired]).all():
                strays = (heights <= slack) & (points.degrees > 0)
                # Cells that are laid like bricks have two neighbours across one plane.
                for other in faces:
                    across = abs(normal @ (other.shift - self.shift)) <= slack.max()
                    if other is self or (across and other.is_whole):
                        strays &= other.partners < 0
                return np.flatnonzero(strays)
        return None

    def _near_misses(self) -> Array:
        """The points whose images lie near a node. The free end of a beam may be further off."""
        points, fractions = self.tiling.points, self.tiling.fractions
        limits = points.spacing * np.where(points.degrees == 1, BESIDE, NEARLY)
        near = (self.partners < 0) & (points.degrees > 0)
        margins = limits.max() * np.linalg.norm(np.linalg.pinv(self.tiling.vectors), axis=0)
        for along, step, margin in zip(fractions.T, self.step, margins, strict=True):
            near &= (along + step > along.min() - margin) & (along + step < along.max() + margin)
        chosen = np.flatnonzero(near)
        distances, nearest = points.tree.query(
            self.tiling.image(chosen, self.step), distance_upper_bound=limits.max()
        )
        close = distances < limits[chosen]
        chosen, nearest, distances = chosen[close], nearest[close], distances[close]
        shared = self.tiling.pairing.shared[[chosen, nearest]]
        loose_ends = (points.degrees[nearest] == 1) & ~shared.any(axis=0)
        nearly = (distances < NEARLY * points.spacing[chosen]) & ~shared.all(axis=0)
        return np.asarray(chosen[loose_ends | nearly])

    def _in_openings(self) -> Array:
        """The points that join two paired ones which are joined on the other side too.

        Where the face is closed, those two are neighbours or have a paired neighbour in common.
        """
        points, paired = self.tiling.points, self.paired
        if not len(paired):
            return paired
        own, other = points.links[paired], points.links[self.partners[paired]]
        within = own[:, paired]
        joined = (own @ own.T).sign() * (other @ other.T).sign()
        first, second = (joined - joined * (within @ within).sign()).nonzero()
        found = set()
        for ends in np.c_[paired[first], paired[second]][first < second][:MOST_JUDGED]:
            common = np.intersect1d(points.around(ends[0]), points.around(ends[1]))
            apart = np.linalg.norm(points.places[common] - points.places[ends].mean(axis=0), axis=1)
            found.add(common[apart.argmin()])
        return np.array(sorted(found), dtype=int)

    def opposite_strain(self, faces: list["_Face"]) -> list[int]:
        """On a face that is not flat, the point amid those whose partners a rigid motion strains.

        Those partners have lost a neighbour, or its place is not the one that K was made with.
        """
        points, paired = self.tiling.points, self.paired
        if not len(paired) or self._on_flat_face(faces) is not None:
            return []
        lopsided = paired[points.strained[self.partners[paired]] & ~points.strained[paired]]
        counts = points.links[lopsided].sum(axis=0) * (self.partners < 0)
        candidates = np.flatnonzero(counts == max(1, counts.max()))
        apart = points.places[candidates, None] - points.places[lopsided[:NEAREST]]
        return list(candidates[np.argsort((apart**2).sum(axis=(1, 2)))[:1]].tolist())

    def is_at_fault(self, point: int, suspects: Array, back: Array) -> bool:
        """`back` holds the partners in the opposite direction."""
        points, image = self.tiling.points, self.tiling.image(point, self.step)
        spacing, around = points.spacing[point], points.around(point)
        distances, nearest = points.tree.query(image, min(NEAREST, len(points)))
        for node in nearest:
            gap = _distance_to_lines(image, points.places[node], points.places[points.around(node)])
            if gap < TOUCHING * spacing:
                return True
        held = points.strained[nearest] & (back[nearest] < 0) & (distances < BESIDE * spacing)
        if held.any() and not points.strained[around].any():
            return True
        if distances[0] < CLOSE * spacing and points.degrees[point] > 2:
            return True
        ours = {*self.partners[around]} - {-1}
        theirs = {node for node in points.around(nearest[0]) if back[node] >= 0}
        # Two beams that leave a joint at a sharp angle have that one neighbour in common.
        beam = len(ours) == 1 and points.degrees[point] <= 2
        alone = np.isin(around, suspects).sum() == 1
        return bool(distances[0] < MOVED * spacing and ours == theirs and alone and not beam)


def _opposite(face: _Face, faces: list[_Face]) -> _Face:
    return next(other for other in faces if (other.step == -face.step).all())


def _span(places: Array, slack: float) -> Array:
    """Orthonormal rows for the directions in which the places differ by more than `slack`."""
    centred = places - places.mean(axis=0)
    directions = np.linalg.svd(centred, full_matrices=False)[2]
    return np.asarray(directions[np.abs(centred @ directions.T).max(axis=0) > slack])


def _distance_to_lines(place: Array, start: Array, ends: Array) -> float:
    """From a place to the nearest of the segments that run from `start` to each of `ends`."""
    lines = ends - start
    lengths = (lines**2).sum(axis=1)
    shares = np.clip(lines @ (place - start) / np.where(lengths > 0, lengths, 1), 0, 1)
    return float(
        np.linalg.norm(start + shares[:, None] * lines - place, axis=1).min(initial=np.inf)
    )
