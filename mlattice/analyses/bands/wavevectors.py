"""The wavevectors and the path that the options name."""

import itertools
import math
from collections.abc import Mapping, Sequence

from mlattice.analyses.bands import BandsTable
from mlattice.config.expressions import BadValue, number
from mlattice.config.problems import Key, brief, fault, plural, suggest
from mlattice.model.lattice import Lattice
from mlattice.solve.bloch.paths import default_path, named_points, opposite
from mlattice.solve.bloch.zone import SAME_Q, Stop, ZonePath

FARTHEST_Q = 1000


def wavevector(q: Sequence[float], lattice: Lattice, key: Key) -> tuple[float, ...]:
    """The numbers, if they are a wavevector of this lattice."""
    if len(q) != lattice.dimensions:
        cause = f"has {plural(len(q), 'number')}, but the lattice is {lattice.dimensions}D"
        example = ",".join(["0.5", "0", "0"][: lattice.dimensions])
        raise fault(key, cause, f"write a wavevector as in {example}, with no decimal comma")
    if any(abs(part) > FARTHEST_Q for part in q):
        raise fault(key, f"is beyond the limit of ±{FARTHEST_Q}", "the zone's edge is at q = 0.5")
    return tuple(q)


def build_path(table: BandsTable, lattice: Lattice, parameters: Mapping[str, float]) -> ZonePath:
    """The path of the options, or else the lattice's usual one."""
    vectors, key = lattice.period.vectors, ("bands", "path")
    if table.path is None:
        return default_path(vectors, both_ways=not lattice.reciprocal)
    points = named_points(vectors)[0]
    points |= {
        name: wavevector(q, lattice, ("bands", "labels", name)) for name, q in table.labels.items()
    }

    def stop(word: str) -> Stop:
        word = "Γ" if word in ("G", "Gamma") and word not in points else word
        if word in points:
            return Stop(word, points[word])
        if word[-1] in "'′" and word[:-1] in points:
            return opposite(stop(word[:-1]))
        if word[0].isalpha() and "," not in word:
            raise fault(key, f"has {brief(word)}, an unknown point", suggest(word, ["G", *points]))
        try:
            q = [number(part, parameters) for part in word.split(",")]
        except BadValue as error:
            raise fault(key, f"has a point that {error.cause}", error.fix) from None
        return Stop(word, wavevector(q, lattice, key))

    runs = tuple(tuple(stop(word) for word in run.split()) for run in table.path.split("|"))
    if any(
        len(run) < 2 or any(math.dist(a.q, b.q) < SAME_Q for a, b in itertools.pairwise(run))
        for run in runs
    ):
        fix = 'give two or more different points between breaks, as in "G X M | X G"'
        raise fault(key, "has a stretch of no length", fix)
    return ZonePath(runs)
