"""Recognising rigid translations among the motions of DOFs that have no names.

A translation moves the DOFs of one direction by 1 and all others by 0, whatever their units.
"""

import itertools

import numpy as np

from mlattice.numerics.arrays import Array, diagonal
from mlattice.numerics.matrices import Matrix, count_entries, triplets

MOST_SEARCHED = 10
"""Motions whose every combination is tried. A free body has six, so more mean mechanisms."""

NEAR_ONE = 0.1
"""A DOF takes part in a translation if it moves by 1 to within this."""

BALANCED = 1e-4
"""A row of K sums to zero within this share of its diagonal, if it has five digits or more."""

MOST_TRANSLATIONS = 3


def translations_in(motions: Array, weights: Array, mass: Matrix, tolerance: float) -> list[Array]:
    """The translations in the span of the columns `motions`, as masks that share no DOF.

    A motion is fixed by its values at d independent DOFs, so all 2^d choices of 0 and 1 there
    are tried. One passes if it is within `tolerance` of zeros and ones everywhere, in the norm
    that multiplies each DOF by its entry of `weights`.
    """
    unit = unit_basis(motions, weights)
    count = unit.shape[1]
    choices = np.eye(count)
    if count <= MOST_SEARCHED:
        choices = np.array(list(itertools.product((0.0, 1.0), repeat=count)))[1:]
    trials = choices @ unit.T
    masks = np.abs(trials - 1) < NEAR_ONE
    errors = np.linalg.norm((trials - masks) * weights, axis=1)
    masks = masks[errors <= tolerance * np.linalg.norm(masks * weights, axis=1)]
    # x and y together pass too, so a mask that holds another is dropped.
    single = [mask for mask in masks if (masks <= mask).all(axis=1).sum() == 1]
    found: list[Array] = []
    # A rotation can pass on a mesh of unit size, but it moves less mass than a translation.
    for mask in sorted(single, key=lambda mask: -float(mask @ mass @ mask)):
        if not any((mask & other).any() for other in found):
            found.append(mask)
    return found


def without_internal(named: Array, translations: list[Array], stiffness: Matrix) -> Array:
    """The mask of a named direction, less the DOFs that are labelled as nodes but are none.

    Elements with incompatible modes have such DOFs. They are joined to the mesh, and yet one of
    its strain-free `translations` leaves them still.
    """
    own = [mask for mask in translations if (mask <= named).all()]
    if not own:
        return named
    moving, mesh = np.any(own, axis=0), np.any(translations, axis=0)
    return np.asarray(moving if count_entries(stiffness[named & ~moving][:, mesh]) else named)


def unit_basis(motions: Array, weights: Array) -> Array:
    """The same span, in columns that each move one chosen DOF by 1 and the other chosen by 0."""
    from scipy.linalg import qr  # slow to load, and spring lattices never come here

    chosen = qr((motions * weights[:, None]).T, mode="r", pivoting=True)[1][: motions.shape[1]]
    return np.asarray(motions @ np.linalg.inv(motions[np.sort(chosen)]))


def spring_networks(stiffness: Matrix) -> list[Array]:
    """The connected parts, as masks, if K is made of plain springs between DOFs and to the ground.

    Such a K has no positive entry off its diagonal and no negative row sum. All DOFs of a part
    then move along one line. Any other K gives no parts.
    """
    from scipy.sparse.csgraph import connected_components

    rows, columns, values = triplets(stiffness)
    pulls = (values[rows != columns] > 0).any()
    if pulls or (stiffness.sum(axis=1) < -BALANCED * diagonal(stiffness)).any():
        return []
    count, parts = connected_components(stiffness != 0, directed=False)
    return [parts == part for part in range(count)]
