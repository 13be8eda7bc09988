"""Exact constraints on a lattice: DOFs that are held still, and DOFs that follow others.

A constraint Σ c·u(DOF, offset) = 0 holds in every cell. It is solved for a DOF that it has at one
offset only, which then follows the others: u = T v. Each element's matrices become TᵀAT. So no
penalty spring blurs the result or adds a band, and the lattice stays one of local elements.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from mlattice.model.form import Form
from mlattice.model.lattice import Element, Lattice
from mlattice.numerics.arrays import Array
from mlattice.numerics.matrices import Matrix, dense, stored
from mlattice.numerics.tolerances import ROUNDOFF

Place: TypeAlias = tuple[int, tuple[int, ...]]
"""A DOF, and the offset of its cell."""

Combination: TypeAlias = dict[Place, float]
"""Σ c·u, as the coefficient of each place. An empty one is zero."""

CANCELLED = 1e-10
"""A coefficient below this share of the terms that it sums is round-off. A redundant bar leaves
no others."""

LEAST_PIVOT = 1e-5
"""A constraint is not solved for a DOF with less than this share of its largest coefficient. Bars
at so small an angle are in line but for the digits that their ends are typed to."""

PIVOT_DECIMALS = 6
"""Coefficients that agree to so many decimals tie, so that round-off does not pick the follower."""


class NotLocal(ValueError):
    """No DOF can be made to follow its neighbours. The argument is the constraint's number."""


def followers_of(
    lattice: Lattice, fixed: Collection[int], constraints: Sequence[Combination]
) -> dict[int, Combination]:
    """Each DOF that is not free, in terms of free ones. This is Gauss–Jordan elimination."""
    followers: dict[int, Combination] = {dof: {} for dof in fixed}
    pending = list(range(len(constraints)))
    while pending:
        waiting = []
        for number in pending:
            row = _substituted(constraints[number], followers)
            if pivot := _pivot(lattice, row):
                # An outer DOF is the pivot only if the inner ones are too slight to count. They
                # are dropped, or its springs would join the inner DOFs of two cells.
                is_outer = not lattice.inner[pivot[0]]
                row = {at: c for at, c in row.items() if not (is_outer and lattice.inner[at[0]])}
                _eliminate(row, pivot, followers)
            elif row:
                waiting.append(number)  # a later constraint may yet hold one of its DOFs
        if waiting == pending:
            raise NotLocal(waiting[0])
        pending = waiting
    return followers


def constrained(lattice: Lattice, followers: Mapping[int, Combination]) -> Lattice:
    """The lattice on its free DOFs. An element that has none left is dropped."""
    free = np.array([dof not in followers for dof in range(lattice.size)])
    numbers = np.cumsum(free) - 1
    elements = (_on_free_dofs(element, followers) for element in lattice.elements)
    form = lattice.form and _following(lattice.form, followers)
    return replace(
        lattice,
        dofs=tuple(dof for dof, kept in zip(lattice.dofs, free, strict=True) if kept),
        elements=tuple(replace(e, dofs=numbers[e.dofs]) for e in elements if len(e.dofs)),
        form=form and replace(form, dofs=numbers[form.dofs]),
    )


def _substituted(row: Combination, followers: Mapping[int, Combination]) -> Combination:
    """The same combination, of free DOFs alone."""
    terms: dict[Place, list[float]] = {}
    for (dof, offset), factor in row.items():
        for (leader, step), share in followers.get(dof, {(dof, (0,) * len(offset)): 1.0}).items():
            cell = tuple(a + b for a, b in zip(offset, step, strict=True))
            terms.setdefault((leader, cell), []).append(factor * share)
    return {
        place: sum(parts)
        for place, parts in terms.items()
        if abs(sum(parts)) > CANCELLED * sum(map(abs, parts))
    }


def _pivot(lattice: Lattice, row: Combination) -> Place | None:
    """The DOF to solve for: inner before outer, massless before heavy, and then the best pivot."""
    largest, dofs = max(map(abs, row.values()), default=0.0), [dof for dof, _ in row]
    ranked = [
        (
            lattice.dofs[dof].inner,
            lattice.blocks.mass_diagonal[dof] == 0,
            round(abs(factor) / largest, PIVOT_DECIMALS),
            (dof, offset),
        )
        for (dof, offset), factor in row.items()
        if dofs.count(dof) == 1 and abs(factor) > LEAST_PIVOT * largest
    ]
    return max(ranked)[-1] if ranked else None


def _eliminate(row: Combination, pivot: Place, followers: dict[int, Combination]) -> None:
    """Solve the constraint for its pivot, and take that DOF out of all other followers."""
    dof, cell = pivot
    solved = {
        (other, tuple(a - b for a, b in zip(offset, cell, strict=True))): -factor / row[pivot]
        for (other, offset), factor in row.items()
        if other != dof
    }
    for other, leaders in followers.items():
        if any(leader == dof for leader, _ in leaders):
            followers[other] = _substituted(leaders, {dof: solved})
    followers[dof] = solved


def _transformation(
    dofs: Array, offsets: Array, followers: Mapping[int, Combination]
) -> tuple[Matrix, Array, Array]:
    """T, shape (rows, free places), and the DOF and the offset of each of its columns."""
    from scipy.sparse import csr_array  # a network with no constraints starts without SciPy

    columns: dict[Place, int] = {}
    entries = [
        (row, columns.setdefault(place, len(columns)), factor)
        for row, given in enumerate(zip(dofs.tolist(), map(tuple, offsets.tolist()), strict=True))
        for place, factor in _substituted({given: 1.0}, followers).items()
    ]
    down, across, values = np.array(entries).reshape(-1, 3).T
    return (
        csr_array((values, (down.astype(int), across.astype(int))), (len(dofs), len(columns))),
        np.array([dof for dof, _ in columns], dtype=int),
        np.array([cell for _, cell in columns], dtype=int).reshape(len(columns), offsets.shape[1]),
    )


def _on_free_dofs(element: Element, followers: Mapping[int, Combination]) -> Element:
    """TᵀAT of each term. A spring that the constraints keep from stretching is exactly zero."""
    if not any(dof in followers for dof in element.dofs.tolist()):
        return element
    transformation, dofs, offsets = _transformation(element.dofs, element.offsets, followers)
    matrices = {}
    for kind, matrix in element.matrices.items():
        net = dense(transformation.T @ matrix @ transformation)
        gross = dense(abs(transformation.T) @ abs(matrix) @ abs(transformation))
        matrices[kind] = stored(np.where(np.abs(net) > ROUNDOFF * gross, net, 0.0))
    return replace(element, dofs=dofs, offsets=offsets, matrices=matrices)


def _following(form: Form, followers: Mapping[int, Combination]) -> Form:
    """The form whose points move as the free DOFs make them."""
    transformation, dofs, offsets = _transformation(form.dofs, form.offsets, followers)
    return replace(form, dofs=dofs, offsets=offsets, transfer=form.transfer @ transformation)
