"""The faces, edges and corners that a meshed cell shares with its neighbours."""

from dataclasses import dataclass

import numpy as np

from mlattice.model.lattice import Lattice
from mlattice.numerics.arrays import Array
from mlattice.report.serial import unlisted

KINDS = ("face", "edge", "corner")


@dataclass(frozen=True, eq=False)
class SharedPart:
    """The nodes that the mesh holds once at each of the same few offsets."""

    kind: str
    offsets: Array
    """In vectors: [[0, 0], [1, 0]] for the two faces that the first vector pairs."""
    nodes: int
    """At one of the offsets."""
    dofs: int
    places: Array = unlisted()
    """Of the nodes, shape (offsets, nodes, coordinates)."""

    def brief_offsets(self) -> str:
        return " ".join(f"[{','.join(map(str, offset))}]" for offset in self.offsets.tolist())


def shared_parts(lattice: Lattice) -> list[SharedPart]:
    """Faces first. The offsets of a corner span the whole space, and those of an edge a plane."""
    offsets, has_image = lattice.images
    outer = np.flatnonzero(~lattice.inner)
    patterns, which = np.unique(has_image[:, outer].T, axis=0, return_inverse=True)
    parts = []
    for number, pattern in enumerate(patterns):
        steps = np.unique(offsets[pattern], axis=0)
        rank = np.linalg.matrix_rank(steps - steps[0])
        kind = "face" if rank == 1 else "corner" if rank == lattice.vectors.shape[1] else "edge"
        dofs = outer[which.ravel() == number]
        nodes = list({lattice.dofs[dof].node: dof for dof in dofs.tolist()}.values())
        places = (steps @ lattice.vectors)[:, None] + lattice.positions[nodes]
        parts.append(SharedPart(kind, steps, len(nodes), len(dofs), places))
    return sorted(parts, key=lambda part: (KINDS.index(part.kind), (-part.offsets).tolist()))
