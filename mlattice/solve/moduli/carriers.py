"""A lattice's inertia, less that of being carried along, which belongs to the mass tensor.

A *part* is a group of inner nodes that are joined to one another, with the elements that touch
them, or else one element between outer nodes. Its *carrier* c is the mean translation of the outer
nodes that it hangs on, each weighted by the share of the part's mass that it bears. The part's mass
and dampers then act on the motion relative to the carrier:

    u − T c = P u,    M′ = PᵀM P.

So M′T = 0 for each part, just as K T = 0 for each spring, and it makes no difference in which cell
a part is counted. A resonator that hangs on one node is not strained, and adds no stiffness.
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
from mlattice.solve.moduli.patch import Patch, patch_of
from mlattice.solve.moduli.strains import Strains
from mlattice.solve.moduli.translations import floating


def relative_elements(strains: Strains, cell_dofs: int) -> list[Element]:
    """The period's elements, with mass and damping taken relative to the carriers.

    A period has `cell_dofs` DOFs in each of its cells, whose nodes have the same names.
    """
    period, motions = strains.period, strains.translations.motions
    names = [f"{row // cell_dofs} {dof.node}" for row, dof in enumerate(period.dofs)]
    nodes = np.unique(names, return_inverse=True)[1]
    elements = []
    for part in _parts(period, nodes):
        kinds = {kind for element in part for kind in element.matrices}
        if not any(TERMS[kind].power for kind in kinds):
            elements += part
            continue
        patch = patch_of(period, part, kinds.union(CONSERVATIVE))
        terms, moves = {k: dense(m) for k, m in patch.terms.items()}, motions[patch.dofs]
        if Tag.OUTER_MASS in part[0].tags and not period.assembled:
            terms["mass"] = floating(terms["mass"], moves, period.roundoff)  # its own carrier
        else:
            relative = np.eye(len(moves)) - moves @ _carrier(strains, patch, nodes)
            for kind in (kind for kind in kinds if TERMS[kind].power):
                net = relative.T @ terms[kind] @ relative
                gross = np.abs(relative).T @ np.abs(terms[kind]) @ np.abs(relative)
                terms[kind] = np.where(np.abs(net) > period.roundoff * gross, net, 0.0)
        elements.append(Element(frozenset(), patch.dofs, patch.offsets, terms))
    return elements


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


def _carrier(strains: Strains, patch: Patch, nodes: Array) -> Array:
    """The map from a part's rows to c, shape (directions, rows): a weighted mean, by least squares.

    A node has one weight for x, y and z, so that the choice of axes makes no difference.
    """
    outer = ~strains.period.inner[patch.dofs]
    moves = strains.translations.motions[patch.dofs][outer]
    places = np.column_stack([nodes[patch.dofs], patch.offsets])[outer]
    points = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    weights = np.ones(len(moves))
    if points.any() and (mass := diagonal(patch.terms["mass"]).sum()):
        borne = moves * (_static_mass(strains.period, patch) @ moves)
        spatial = np.isin(strains.translations.names, AXES)
        by_node = np.bincount(points, borne[:, spatial].sum(axis=1))[points]
        weights = np.where(moves[:, spatial].any(axis=1), by_node, borne.sum(axis=1))
        weights += MASSLESS * mass  # the plain mean, where a translation moves no mass
    gram = moves.T @ (weights[:, None] * moves)
    scale = unit_scaling(np.abs(diagonal(gram)))
    carrier = np.zeros((moves.shape[1], len(outer)))
    carrier[:, outer] = scaled(np.linalg.pinv(scaled(gram, scale)), scale) @ (moves.T * weights)
    return carrier


def _static_mass(period: Lattice, patch: Patch) -> Array:
    """The mass that a part puts on its outer rows in a slow motion (Guyan)."""
    rows = np.arange(len(patch.dofs))
    terms = {kind: patch.terms[kind] for kind in CONSERVATIVE}
    alone = Element(frozenset(), rows, np.zeros((len(rows), 0), dtype=int), terms)
    dofs = tuple(period.dofs[dof] for dof in patch.dofs.tolist())
    return condense(Lattice(dofs, (alone,), roundoff=period.roundoff)).static_mass
