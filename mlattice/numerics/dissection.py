"""Nested dissection: a sparse matrix as a tree of substructures, from its pattern alone.

METIS orders the rows so that each separator follows the parts that it separates (George). The rows
of a small part, or of a separator, are then eliminated together as one dense front.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from mlattice.numerics.arrays import Array, Sparse

LEAF_ROWS = 128
"""A part with no more rows is not cut further: its dense solve costs no more than Python's
overhead for one more front."""


@dataclass(frozen=True)
class Front:
    """Rows that are eliminated together."""

    pivots: slice
    border: Array
    """The later rows that they couple to, once all earlier ones are gone. Ascending."""
    parent: int
    """The front that takes its Schur complement. One past the last stands for the kept rows."""


@dataclass(frozen=True)
class Dissection:
    """An order of the rows, with the kept ones last, and the fronts in that order."""

    order: Array
    fronts: list[Front]
    kept: int

    @property
    def factor_entries(self) -> int:
        """How many numbers a factorisation stores."""
        widths = [(f.pivots.stop - f.pivots.start, len(f.border)) for f in self.fronts]
        return sum(pivots * (pivots + border) for pivots, border in widths)

    @property
    def widest(self) -> int:
        """The rows of the largest dense matrix that it forms."""
        widths = (f.pivots.stop - f.pivots.start + len(f.border) for f in self.fronts)
        return max([self.kept, *widths])


def dissect(pattern: Sparse, kept: Array) -> Dissection:
    """The fronts that eliminate all rows of a symmetric pattern but `kept`, which end the order."""
    eliminated = np.setdiff1d(np.arange(pattern.shape[0]), kept)
    eliminated = eliminated[separators_last(pattern[eliminated][:, eliminated])]
    owners, parents = _grouped(_elimination_tree(pattern[eliminated][:, eliminated]))
    order = np.r_[eliminated[np.argsort(owners, kind="stable")], kept]
    ordered = pattern[order][:, order]
    stops = np.cumsum(np.bincount(owners, minlength=len(parents))).tolist()
    inherited: list[list[Array]] = [[] for _ in range(len(parents) + 1)]
    fronts = []
    for number, (start, stop) in enumerate(zip([0, *stops], stops, strict=False)):
        own = ordered.indices[ordered.indptr[start] : ordered.indptr[stop]]
        reached = np.concatenate([own, *inherited[number]])
        fronts.append(
            Front(slice(start, stop), np.unique(reached[reached >= stop]), parents[number])
        )
        inherited[parents[number]].append(fronts[-1].border)
    return Dissection(order, fronts, len(kept))


def separators_last(pattern: Sparse) -> Array:
    """METIS's order of the rows. It is the same in every run."""
    graph = sparse.triu(pattern, 1, "csr")
    if pattern.shape[0] <= LEAF_ROWS or not graph.nnz:
        return np.arange(pattern.shape[0])
    from pymetis import CSRAdjacency, nested_dissection

    graph = (graph + graph.T).tocsr()
    return np.asarray(nested_dissection(CSRAdjacency(graph.indptr, graph.indices))[0])


def _elimination_tree(pattern: Sparse) -> list[int]:
    """For each row, the first later one that it couples to once the earlier ones are gone (Liu).

    Only an entry that joins two parts matters, and those are a minimum spanning forest if each
    weighs as much as its later row. A root has the number of rows as its parent.
    """
    size, entries = pattern.shape[0], sparse.tril(pattern, -1, "coo")
    weighted = sparse.csr_array((entries.row + 0.0, (entries.row, entries.col)), pattern.shape)
    forest = minimum_spanning_tree(weighted).tocoo()
    joins = np.column_stack(
        [np.maximum(forest.row, forest.col), np.minimum(forest.row, forest.col)]
    )
    parents, roots = [size] * size, list(range(size))
    for later, earlier in joins[np.argsort(joins[:, 0])].tolist():
        while roots[earlier] != earlier:
            roots[earlier], earlier = later, roots[earlier]
        parents[earlier] = roots[earlier] = later
    return parents


def _grouped(parents: list[int]) -> tuple[Array, list[int]]:
    """Each row's front, and each front's parent. Every front is numbered after its children.

    A run of the tree with no large branch is a separator. The small subtrees below one are packed
    into leaves.
    """
    size = len(parents)
    rows_below, branches = [1] * (size + 1), [0] * (size + 1)
    for row, parent in enumerate(parents):
        rows_below[parent] += rows_below[row]
        branches[parent] += rows_below[row] > LEAF_ROWS
    # Fronts are made from the root down, from front 0 for the kept rows, and then renumbered.
    owners, above, open_leaves = [0] * (size + 1), [0], dict[int, tuple[int, int]]()
    for row in reversed(range(size)):
        parent = parents[row]
        owner, large = owners[parent], rows_below[row] > LEAF_ROWS
        if parent < size and (rows_below[parent] <= LEAF_ROWS or (large and branches[parent] == 1)):
            owners[row] = owner
            continue
        leaf, filled = open_leaves.get(owner, (0, LEAF_ROWS))
        if large or filled + rows_below[row] > LEAF_ROWS:
            leaf, filled = len(above), 0
            above.append(owner)
        if not large:
            open_leaves[owner] = leaf, filled + rows_below[row]
        owners[row] = leaf
    last = len(above) - 1
    return last - np.array(owners[:size], dtype=int), [last - front for front in above[:0:-1]]
