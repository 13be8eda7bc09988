"""Springs from their tables."""

import math
from dataclasses import replace

import numpy as np

from mlattice.config.cells.built import require_size
from mlattice.config.cells.checks import negative_stiffness, require_semidefinite, square, symmetric
from mlattice.config.problems import Key, Problems, fault, plural
from mlattice.config.schema.cells import MOST_DOFS, ChainTable, ChiralSpring, SpringTable
from mlattice.errors import InputError, Problem
from mlattice.model.springs import Chain, Spring
from mlattice.numerics.arrays import Array
from mlattice.numerics.tolerances import EPS


def finish_spring(table: SpringTable, stiffness: Array | None, along: Array, key: Key) -> Spring:
    """Add what every kind of spring may carry. A plain number acts in the directions `along`."""
    problems = Problems()
    size, negative = len(along), None
    if table.matrix is not None:
        with problems.gather():
            if stiffness is not None:
                raise fault(
                    key, "has both a matrix and its entries", "keep matrix, or k and the rest"
                )
            place = (*key, "matrix")
            stiffness = symmetric(square(table.matrix, place, size), place, odd=table.odd)
            negative = negative_stiffness(stiffness, place)
    elif stiffness is None and table.damping is None and table.inertance is None:
        problems.add(key, "has no stiffness", "give k, or a matrix")
    if table.sideways and table.k is None:
        problems.add((*key, "sideways"), "needs k", "give k, or put the odd part in the matrix")
    if table.bias and stiffness is None:
        problems.add((*key, "bias"), "has no stiffness to act on", "give k, or a matrix")
    extras: dict[str, Array] = {}
    for name, noun in (("damping", "damping"), ("inertance", "mass")):
        if (rows := getattr(table, name)) is not None:
            with problems.gather():
                extras[name] = number_or_matrix(rows, along, (*key, name), noun)
    if problems:
        raise InputError(problems)
    return Spring(
        np.zeros((size, size)) if stiffness is None else stiffness,
        extras.get("damping"),
        extras.get("inertance"),
        table.loss_factor,
        bias=table.bias,
        negative=negative,
    )


def number_or_matrix(rows: list[list[float]], along: Array, key: Key, noun: str) -> Array:
    """A checked mass or damping matrix. A plain number multiplies `along`."""
    plain = len(rows) == 1 and len(rows[0]) == 1
    matrix = symmetric(square(rows, key, None if plain else len(along)), key)
    require_semidefinite(matrix, key, noun)
    return np.asarray(matrix[0, 0] * along if plain else matrix)


def negative_entry(key: Key, **stiffnesses: float | None) -> Problem | None:
    """What to say of the first that is negative. The lattice may yet hold it."""
    for name, value in stiffnesses.items():
        if value is not None and value < 0:
            return fault((*key, name), f"is negative: {value:g}", f"raise {name}").problems[0]
    return None


def chiral_spring(table: ChiralSpring, size: int, key: Key, *, twist: bool) -> Spring:
    """A spring on `size` DOFs. With `twist`, the second DOF is a rotation."""
    along = np.diag([1.0, 0.0]) if twist else np.eye(size)
    coupled = table.kc is not None or table.chirality is not None
    if table.k is None:
        if table.kt is not None or coupled:
            raise fault((*key, "k"), "is missing", "add k = ..., or give only a matrix")
        return finish_spring(table, None, along, key)
    if table.kt is None and coupled:
        raise fault((*key, "kt"), "is missing", "a chiral spring needs its torsional stiffness kt")
    given = 1 if table.kt is None else 2
    stiffness, negative = np.array([[table.k]]), negative_entry(key, k=table.k, kt=table.kt)
    if table.kt is not None:
        stiffness, too_chiral = _chiral(table, table.k, table.kt, key)
        negative = negative or too_chiral
    if given != size:
        fixes = {1: "remove kt, or give the masses an inertia", 2: "add kt, or give a 2×2 matrix"}
        cause = f"has the wrong size: it acts on {plural(given, 'DOF')}, but it joins {size}"
        raise fault(key, cause, fixes.get(size, f"give a {size}×{size} matrix"))
    if table.sideways and size == 1:
        cause = "has no direction: the spring acts on a single DOF"
        raise fault((*key, "sideways"), cause, "use bias, or give the masses a second DOF")
    sideways = np.array([[0.0, 0.0], [table.sideways, 0.0]]) if table.sideways else None
    return replace(
        finish_spring(table, stiffness, along, key), sideways=sideways, negative=negative
    )


def _chiral(table: ChiralSpring, k: float, kt: float, key: Key) -> tuple[Array, Problem | None]:
    """The stiffness, and what to say of it if its coupling makes some motion's energy negative."""
    if table.kc is not None and table.chirality is not None:
        raise fault(key, "has both kc and chirality", "keep one: kc = chirality·sqrt(k·kt)")
    if table.chirality and min(k, kt) < 0:
        name, value = ("k", k) if k < 0 else ("kt", kt)
        cause = f"is negative, so the spring is unstable by itself and has no chirality: {value:g}"
        raise fault((*key, name), cause, f"give {name} ≥ 0 or, if the lattice holds it, give kc")
    most, negative = math.sqrt(abs(k * kt)), None
    kc = table.kc if table.kc is not None else (table.chirality or 0.0) * most
    if abs(kc) > most * (1 + 8 * EPS) or abs(table.chirality or 0.0) > 1:
        why = f"kc² = {kc * kc:.6g} exceeds k·kt = {k * kt:.6g}"
        why = why if table.chirality is None else f"chirality is {table.chirality:g}, so {why}"
        fix = f"keep |kc| at or below {most:.4g}, or give chirality between -1 and 1"
        refusal = fault(key, f"is unstable: {why}", fix)
        if table.chirality is not None:
            raise refusal
        negative = refusal.problems[0]
    return np.array([[k, kc], [kc, kt]]), negative


def build_chain(
    table: ChainTable, outer: int, dofs: int, *, twist: bool, most: int = MOST_DOFS
) -> Chain:
    require_size(dofs * len(table.pattern), ("chain", "pattern"), "a period", most)
    spring = chiral_spring(table.spring, outer, ("chain", "spring"), twist=twist)
    return Chain(spring, tuple(table.pattern), table.spacing)
