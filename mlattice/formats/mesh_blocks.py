"""The elements of a mesh file, whichever reader gave them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlattice.numerics.arrays import Array


@dataclass(frozen=True)
class Block:
    """Elements of one type."""

    type: str
    """As meshio names it, such as "triangle6"."""
    dimensions: int
    nodes: Array
    regions: dict[str, Array]
    """The elements of each region, by its name, or else by its number."""


def joined(blocks: Sequence[Block]) -> Block:
    """Blocks of one type as one, with each element once.

    Gmsh's version 2 lists an element again for each physical group that it is in.
    """
    nodes = np.vstack([block.nodes for block in blocks])
    _, first, which = np.unique(np.sort(nodes), axis=0, return_index=True, return_inverse=True)
    kept = np.sort(first)
    places = np.searchsorted(kept, first[which.ravel()])
    regions: dict[str, list[Array]] = {}
    start = 0
    for block in blocks:
        for name, own in block.regions.items():
            regions.setdefault(name, []).append(places[start + own])
        start += len(block.nodes)
    members = {name: np.unique(np.concatenate(parts)) for name, parts in regions.items()}
    return Block(blocks[0].type, blocks[0].dimensions, nodes[kept], members)
