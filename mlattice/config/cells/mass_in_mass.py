"""The `mass-in-mass` cell from its table."""

import numpy as np

from mlattice.config.cells.built import Built, require_size
from mlattice.config.cells.springs import build_chain, chiral_spring
from mlattice.config.problems import Key, Problems, plural
from mlattice.config.schema.cells import Body, ChainTable, MassInMassCell
from mlattice.model.mass_in_mass import mass_in_mass, spring_ends
from mlattice.numerics.arrays import Array


def build_mass_in_mass(
    cell: MassInMassCell, chain: ChainTable | None, problems: Problems
) -> Built | None:
    twist = cell.outer.inertia is not None
    size, count = 1 + twist, sum(body.count for body in cell.inner)
    require_size(size * (count + 1), ("cell", "inner"))
    inner = []
    for key, body in zip(_keys("inner", len(cell.inner)), cell.inner, strict=True):
        if (body.inertia is not None) != twist:
            lacking = key if twist else ("cell", "outer")
            fix = "give every mass an inertia for a chiral cell, or none for a scalar one"
            problems.add((*lacking, "inertia"), "is missing", fix)
        inner += [_masses(body)] * body.count
    springs = []
    for key, table in zip(_keys("spring", len(cell.spring)), cell.spring, strict=True):
        with problems.gather():
            springs.append(chiral_spring(table, size, key, twist=twist))
    needed = len(spring_ends(cell.layout, count))
    given = len(cell.spring)
    if not count and given:
        problems.add(("cell", "spring"), "has no inner mass to hold", "add inner, or remove spring")
    elif count and not given:
        problems.add(
            ("cell", "spring"), "is missing", "give the micro spring: spring = { k = ... }"
        )
    elif count and given not in (1, needed, count if cell.layout == "cavities" else 1):
        problems.add(
            ("cell", "spring"),
            f'has {given} springs, but the "{cell.layout}" layout of '
            f"{plural(count, 'inner part')} has {needed}",
            f"give {needed}, or one that stands for all",
        )
    links = None
    if chain is not None:
        with problems.gather():
            links = build_chain(chain, size, size * (count + 1), twist=twist)
    if problems:
        # Micro springs cannot hold a negative bond, so that is known without the lattice.
        tables = [*cell.spring, *([chain.spring] if chain else [])]
        if (
            links
            and links.spring.negative
            and not any(t.odd or t.sideways or t.bias for t in tables)
        ):
            problems.append(links.spring.negative)
        return None
    springs = [spring for spring in springs for _ in range(needed // given)]
    return Built(mass_in_mass(_masses(cell.outer), inner, springs, cell.layout, links))


def _keys(name: str, count: int) -> list[Key]:
    return [("cell", name)] if count == 1 else [("cell", name, index) for index in range(count)]


def _masses(body: Body) -> Array:
    return np.array([body.mass] if body.inertia is None else [body.mass, body.inertia])
