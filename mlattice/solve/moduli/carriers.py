"""A lattice's inertia, less that of being carried along, which belongs to the mass tensor.

A *part* is a group of inner nodes that are joined to one another, with the elements that touch
them, or else one element between outer nodes. Its *carrier* c is the mean translation of the outer
nodes that it hangs on, each weighted by the share of the part's mass that it bears. The part's mass
and dampers then act on the motion relative to the carrier:

    u − T c = P u,    M′ = PᵀM P.

So M′T = 0 for each part, just as K T = 0 for each spring, and it makes no difference in which cell
a part is counted. A resonator that hangs on one node is not strained, and adds no stiffness.

The inner DOFs are replaced by y = u − T c. In those, M′ is as well conditioned as M, even where a
node bears next to nothing.
"""

from dataclasses import replace

import numpy as np

from mlattice.model.lattice import Element, Lattice, Tag
from mlattice.model.network import AXES
from mlattice.model.terms import CONSERVATIVE, TERMS
from mlattice.numerics.arrays import Array, diagonal, scaled, unit_scaling
from mlattice.numerics.matrices import dense
from mlattice.numerics.tolerances import MASSLESS
from mlattice.solve.effective.condensing import condense
from mlattice.solve.moduli.patch import Patch, patch_of, transformed
from mlattice.solve.moduli.strains import Strains
from mlattice.solve.moduli.translations import floating


def relative_elements(strains: Strains, cell_dofs: int) -> list[Element]:
    """The period's elements, with mass and damping taken relative to the carriers.

    A period has `cell_dofs` DOFs in each of its cells, whose nodes have the same names.
    """
    period, motions = strains.period, strains.translations.motions
    names = [f"{row // cell_dofs} {dof.node}" for row, dof in enumerate(period.dofs)]
    nodes = np.unique(names, return_inverse=True)[1]
    parts = _parts(period, nodes)
    followers = [
        patch_of(period, part, ["mass"])
        for part in parts
        if _is_outer_node(period, part) and _has_many_nodes(part[0], nodes)
    ]
    elements = []
    for part in parts:
        kinds = {kind for element in part for kind in element.matrices}
        if not any(TERMS[kind].power for kind in kinds):
            elements += part
            continue
        patch = patch_of(period, part, kinds.union(CONSERVATIVE))
        terms, moves = {k: dense(m) for k, m in patch.terms.items()}, motions[patch.dofs]
        if _is_outer_node(period, part):
            terms["mass"] = floating(terms["mass"], moves, period.roundoff)  # its own carrier
        else:
            # Inner rows are relative already. The springs feel no difference, since K T = 0.
            outer_moves = moves * ~period.inner[patch.dofs, None]
            relative = _relative(outer_moves, _carrier(strains, patch, nodes, followers))
            terms = {k: transformed(k, m, relative, period.roundoff) for k, m in terms.items()}
        elements.append(Element(frozenset(), patch.dofs, patch.offsets, terms))
    return elements


def _is_outer_node(period: Lattice, part: list[Element]) -> bool:
    """Whether the part is the mass of one outer node."""
    return len(part) == 1 and Tag.OUTER_MASS in part[0].tags and not period.assembled


def _has_many_nodes(mass: Element, nodes: Array) -> bool:
    """Whether a rigid bar makes this mass follow the DOFs of other nodes."""
    return len(np.unique(nodes[mass.dofs])) > 1 or bool(mass.offsets.any())


def _relative(moves: Array, carrier: Array) -> Array:
    """P = I − T·carrier, with exact zeros where a node is its own carrier."""
    relative = np.eye(len(moves)) - moves @ carrier
    return np.where(np.abs(relative) > MASSLESS, relative, 0.0)


def _parts(period: Lattice, nodes: Array) -> list[list[Element]]:
    """The elements of each part, moved by whole cells so that its inner DOFs are at offset 0."""
    owners, parts, touching = np.arange(period.size), dict[int, list[Element]](), []
    for element in period.elements:
        inner = np.flatnonzero(period.inner[element.dofs])
        if len(inner):
            joined = owners[nodes[element.dofs[inner]]]
            owners[np.isin(owners, joined)] = joined.min()
            moved = replace(element, offsets=element.offsets - element.offsets[inner[0]])
            touching.append((nodes[element.dofs[inner[0]]], moved))
        else:
            parts[-1 - len(parts)] = [element]
    for node, element in touching:
        parts.setdefault(int(owners[node]), []).append(element)
    return list(parts.values())


def _carrier(strains: Strains, patch: Patch, nodes: Array, followers: list[Patch]) -> Array:
    """The map from a part's rows to c, shape (directions, rows).

    `followers` are the masses of the outer nodes that have no DOFs of their own in some direction.
    A part that hangs on one of those alone has the rows of several nodes, and still one carrier.
    """
    period = strains.period
    outer = ~period.inner[patch.dofs]
    moves = strains.translations.motions[patch.dofs][outer]
    carrier = np.zeros((moves.shape[1], len(outer)))
    for node in followers:
        same_dofs = np.array_equal(node.dofs, patch.dofs[outer])
        if same_dofs and not np.ptp(node.offsets - patch.offsets[outer], axis=0).any():
            mass = dense(node.terms["mass"])  # with none, its weights would carry nothing
            carrier[:, outer] = _mean(moves, mass if mass.any() else np.eye(len(mass)))
            springs = dense(patch.terms["stiffness"])[np.ix_(outer, outer)]
            if not transformed(
                "stiffness", springs, _relative(moves, carrier[:, outer]), period.roundoff
            ).any():
                return carrier
    carrier[:, outer] = _mean(moves, np.diag(_weights(strains, patch, nodes)))
    return carrier


def _weights(strains: Strains, patch: Patch, nodes: Array) -> Array:
    """Of a part's outer rows. A node has one for x, y and z, so that the axes do not matter."""
    outer = ~strains.period.inner[patch.dofs]
    moves = strains.translations.motions[patch.dofs][outer]
    places = np.column_stack([nodes[patch.dofs], patch.offsets])[outer]
    points = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    mass = diagonal(patch.terms["mass"]).sum()
    if not (points.any() and mass):
        return np.ones(len(moves))
    borne = moves * (_static_mass(strains.period, patch) @ moves)
    spatial = np.isin(strains.translations.names, AXES)
    by_node = np.bincount(points, borne[:, spatial].sum(axis=1))[points]
    weights = np.where(moves[:, spatial].any(axis=1), by_node, borne.sum(axis=1))
    weights[np.abs(weights) <= MASSLESS * mass] = 0.0
    # Along a translation that moves no mass, the plain mean will do.
    weightless = weights @ moves**2 <= MASSLESS * mass
    return np.where(moves[:, weightless].any(axis=1), 1.0, weights)


def _mean(moves: Array, weights: Array) -> Array:
    """(TᵀW T)⁺TᵀW: the translation nearest to a motion, by weighted least squares."""
    gram = moves.T @ weights @ moves
    scale = unit_scaling(np.abs(diagonal(gram)))
    return np.asarray(scaled(np.linalg.pinv(scaled(gram, scale)), scale) @ moves.T @ weights)


def _static_mass(period: Lattice, patch: Patch) -> Array:
    """The mass that a part puts on its outer rows in a slow motion (Guyan)."""
    rows = np.arange(len(patch.dofs))
    terms = {kind: patch.terms[kind] for kind in CONSERVATIVE}
    alone = Element(frozenset(), rows, np.zeros((len(rows), 0), dtype=int), terms)
    dofs = tuple(period.dofs[dof] for dof in patch.dofs.tolist())
    return condense(Lattice(dofs, (alone,), roundoff=period.roundoff)).static_mass
