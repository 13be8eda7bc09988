"""Finding the places that are a whole number of lattice vectors apart."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from mlattice.model.matrix_cell import Pairing
from mlattice.numerics.arrays import Array


def pair_places(places: Array, vectors: Array, reach: Array | float) -> Pairing:
    """Partners may miss each other by `reach`. Too wide a mesh gets offsets past 1."""
    if not len(vectors):
        return Pairing.of_nothing(len(places))
    fractions = (places - places[0]) @ np.linalg.pinv(vectors)
    reach = np.broadcast_to(reach, len(places))
    masters = first_of_group(_partners(places, vectors, fractions, reach))
    offsets = np.rint(fractions - fractions[masters]).astype(int)
    least = np.zeros_like(offsets)
    np.minimum.at(least, masters, offsets)
    return Pairing(masters, offsets - least[masters])


def _partners(places: Array, vectors: Array, fractions: Array, reach: Array) -> Array:
    """A number for each point, which partners share.

    Wrapped into one period they coincide, so one search finds them for every offset.
    """
    heights = 1 / np.linalg.norm(np.linalg.pinv(vectors), axis=0)
    across = places @ np.linalg.svd(vectors)[2][len(vectors) :].T
    wrapped = np.c_[fractions * heights % heights % heights, across]
    tree = KDTree(wrapped, balanced_tree=False, boxsize=np.r_[heights, np.zeros(across.shape[1])])
    pairs = tree.query_pairs(reach.max(), p=np.inf, output_type="ndarray")
    first, second = pairs.T
    steps = np.rint(fractions[second] - fractions[first])
    misses = np.linalg.norm(places[second] - places[first] - steps @ vectors, axis=1)
    return linked_groups(pairs[misses <= reach[pairs].min(axis=1)], len(places))


def linked_groups(pairs: Array, count: int) -> Array:
    """A number for each of `count` things, which is the same for those that `pairs` link."""
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def first_of_group(groups: Array) -> Array:
    """For each thing, the first that has its group's number."""
    _, firsts, which = np.unique(groups, return_index=True, return_inverse=True)
    return np.asarray(firsts[which])
