"""Pairing the faces, edges and corners of a mesh by position."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from mlattice.config.cells.matrices.rows import MatrixRows
from mlattice.model.matrix_cell import Pairing
from mlattice.numerics.arrays import Array

SIX_DIGITS = 2e-5


def pair_by_position(rows: MatrixRows, vectors: Array) -> tuple[Pairing, list[str]]:
    fractions = rows.positions @ np.linalg.pinv(vectors)
    across = (rows.positions - fractions @ vectors) / np.abs(vectors).max()
    kinds = np.unique(rows.directions, return_inverse=True)[1]
    places = np.c_[fractions % 1 % 1, across - across.min(axis=0), kinds]
    box = np.r_[np.ones(len(vectors)), places[:, len(vectors) :].max(axis=0) + 1]
    pairs = KDTree(places, boxsize=box).query_pairs(SIX_DIGITS, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(rows),) * 2)
    groups = connected_components(links, directed=False)[1]
    order = np.argsort(rows.nodes, kind="stable")
    masters = order[np.unique(groups[order], return_index=True)[1]][groups]
    offsets = np.rint(fractions - fractions[masters]).astype(int)
    least = np.zeros_like(offsets)
    np.minimum.at(least, masters, offsets)
    return Pairing(masters, offsets - least[masters]), []
