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
    offsets, shape = lattice.elements[0].offsets, (2,) * lattice.dimensions
    # A DOF's offsets, as the bits of one number.
    bits = 2 ** np.ravel_multi_index(tuple(offsets.T), shape)
    patterns = np.bincount(lattice.cut_free_dofs, bits).astype(int)
    parts = []
    for pattern in np.unique(patterns[~lattice.inner]).tolist():
        steps = np.array([step for n, step in enumerate(np.ndindex(shape)) if pattern >> n & 1])
        rank = np.linalg.matrix_rank(steps - steps[0])
        kind = "face" if rank == 1 else "corner" if rank == lattice.vectors.shape[1] else "edge"
        dofs = np.flatnonzero(patterns == pattern)
        nodes = list({lattice.dofs[dof].node: dof for dof in dofs.tolist()}.values())
        places = (steps @ lattice.vectors)[:, None] + lattice.positions[nodes]
        parts.append(SharedPart(kind, steps, len(nodes), len(dofs), places))
    return sorted(parts, key=lambda part: (KINDS.index(part.kind), (-part.offsets).tolist()))
